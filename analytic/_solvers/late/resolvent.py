"""Σ_n (TΦ)^n, the sum over any number of events, as a dense or an iterative solve."""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array
from ..iteration import iterated
from ..precise.arrays import is_precise, like, solve
from .bordered import Bordered, require_small
from .events import Events, step_matrix

# The most levels whose N² × N² matrix is factorised within a second: in float64, and precisely.
MAX_DENSE_LEVELS, _MOST_PRECISE_DENSE = 48, 12
# The residual that GMRES can reach while the solution is up to 1e3 times the source.
_TOLERANCE = 3e-13


def summed(events: Events, deficit: Array, source: Array, support: Array | None = None) -> Array:
    """(1 − TΦ)⁻¹ source, where the columns of `support`, if given, span what an event leaves."""
    size = len(source)
    if is_precise(deficit) and size > _MOST_PRECISE_DENSE:
        require_small(size)
        bordered = Bordered(events.rough_defect(deficit, support))
        return bordered.inverse(events.step(deficit, support), source)
    if size > MAX_DENSE_LEVELS:
        moved = events.step(deficit, support)
        return iterated(lambda x: x - moved(x), source, _TOLERANCE)
    step = step_matrix([k.value for k in events.operators], 1 - deficit, support)
    return solve(like(step, np.eye(size**2)) - step, source.ravel()).reshape(size, size)
