"""What happens at an event: the superoperator T of the paper."""

from .base import Interaction, WeightedSum
from .conditional import ConditionalReset
from .maps import Dephasing, Identity, Kraus, Superoperator
from .on_lattices import kept_shares, require_no_gain
from .targeted import Detection, Projection, Reset

__all__ = [
    "ConditionalReset",
    "Dephasing",
    "Detection",
    "Identity",
    "Interaction",
    "Kraus",
    "Projection",
    "Reset",
    "Superoperator",
    "WeightedSum",
    "kept_shares",
    "require_no_gain",
]
