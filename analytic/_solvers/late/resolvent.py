"""Σ_n (TΦ)^n, the sum over any number of events, as a dense or an iterative solve."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._core.lazy import Array
from ..iteration import iterated
from ..precise.arrays import is_precise, like, solver
from ..query import EPSILON
from .bordered import Bordered, require_small
from .events import Events, step_matrix

# The most levels whose N² × N² matrix is factorised within a second: in float64, and precisely.
MAX_DENSE_LEVELS, _MOST_PRECISE_DENSE = 48, 12
# The residual of a first solve, as a share of the source; and the last, as one of the solution.
_ROUGH, _RESIDUAL = 1e-7, 4 * EPSILON


def _by_iteration(defect: Callable[[Array], Array], source: Array) -> Array:
    """A rough solution shows how small a residual its own rounding allows."""
    rough = iterated(defect, source, _ROUGH)
    rest, floor = source - defect(rough), _RESIDUAL * np.linalg.norm(rough)
    if (size := np.linalg.norm(rest)) <= floor:
        return rough
    return np.asarray(rough + iterated(defect, rest, float(floor / size)))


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
        return partial(_by_iteration, lambda x: x - moved(x))
    step = step_matrix([k.value for k in events.operators], 1 - deficit, support)
    solve = solver(like(step, np.eye(size**2)) - step, often)
    return lambda source: solve(source.ravel()).reshape(size, size)
