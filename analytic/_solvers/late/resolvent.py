"""Σ_n (TΦ)^n, the sum over any number of events, as a dense or an iterative solve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._core.lazy import Array
from ..iteration import iterated
from ..precise.arrays import is_precise, like, solver
from .bordered import Bordered, require_small
from .events import Events, step_matrix

# The most levels whose N² × N² matrix is factorised within a second: in float64, and precisely.
MAX_DENSE_LEVELS, _MOST_PRECISE_DENSE = 48, 12
# The residual that GMRES can reach while the solution is up to 1e3 times the source.
_TOLERANCE = 3e-13


def resolvent(
    events: Events, deficit: Array, support: Array | None = None, often: bool = False
) -> Callable[[Array], Array]:
    """(1 − TΦ)⁻¹, where the columns of `support`, if given, span what an event leaves."""
    size, moved = (
        events.size if support is None else support.shape[1],
        events.step(deficit, support),
    )
    if is_precise(deficit) and size > _MOST_PRECISE_DENSE:
        require_small(size)
        return Bordered(events.rough_defect(deficit, support)).inverse(moved)
    if size > MAX_DENSE_LEVELS:
        return lambda source: iterated(lambda x: x - moved(x), source, _TOLERANCE)
    step = step_matrix([k.value for k in events.operators], 1 - deficit, support)
    solve = solver(like(step, np.eye(size**2)) - step, often)
    return lambda source: solve(source.ravel()).reshape(size, size)
