"""What evolves between interactions."""

from .base import BaseSystem, FiniteSystem, check_dims, check_fits, is_array, site_or_state
from .matrices import System
from .tight_binding import Chain, Ring

__all__ = [
    "BaseSystem",
    "Chain",
    "FiniteSystem",
    "Ring",
    "System",
    "check_dims",
    "check_fits",
    "is_array",
    "site_or_state",
]
