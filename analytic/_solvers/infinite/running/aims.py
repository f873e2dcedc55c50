"""The accuracy and the work that the methods for a running drive allow themselves."""

from __future__ import annotations

import math

from ..curves import require_in_time, target_bits

# The work grows as the cube of the nats, so these many of the guard are given up.
_SPARED_NATS = 13.5


def aim() -> float:
    """In nats, at the working precision."""
    return target_bits() * math.log(2) - _SPARED_NATS


def require_feasible(seconds: float, remedy: str) -> None:
    """Float64 comes from here too, so it is no way out."""
    require_in_time(seconds, "these projections in a drive that runs on", remedy)
