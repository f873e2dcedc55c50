"""Solutions of x′ = (A + Σ_j f_j(t) A_j) x, for many columns x between their own two times.

The f_j are read once, on cells that resolve them and end where they jump.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import report
from ..._solvers.finite.products import cheaper_form
from ..._solvers.flights.curves import NODES, POINTS
from ..._solvers.flights.track import MAX_CELLS, interpolation
from ..._solvers.open.motion import Motion
from ..._solvers.open.steppers import PLACES, Picard
from ..._solvers.query import EPSILON


def require_cells(cells: float, numbers_each: int) -> None:
    if cells > MAX_CELLS:
        raise LimitError(
            f"following this drive takes over {cells:.2g} steps, past the limit of {MAX_CELLS}; "
            "ask for an earlier time, or for fewer attempts"
        )
    require_memory(32.0 * NODES * numbers_each * cells, "the table of a drive")


def _cells(stepper: Picard, end: float, numbers_each: int) -> Iterator[tuple[float, float]]:
    """The two edges of each, up to the `end`. Without one, nothing ever flies."""
    left, end, cells = 0.0, end or EPSILON, 0
    while left < end:
        width = stepper.allowed(left, end - left)
        right = end if width == end - left else left + width
        require_cells(cells := cells + 1, numbers_each)
        yield left, right
        report("drive", left := right, end)


def _located(edges: Array, times: Array) -> Array:
    return np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)


def _interpolated(values: Array, edges: Array, cells: Array, times: Array) -> Array:
    """From `values` by (cell, node, …), a row for each time."""
    left = edges[cells]
    weights = interpolation(np.clip((times - left) / (edges[cells + 1] - left), 0, 1))
    columns = NODES * cells[:, None] + np.arange(NODES)
    entries = weights.ravel(), columns.ravel(), NODES * np.arange(len(times) + 1)
    matrix = sparse.csr_array(entries, shape=(len(times), NODES * len(values)))
    rows = matrix @ values.reshape(NODES * len(values), -1).view(float)
    return np.asarray(rows.view(values.dtype).reshape(len(times), *values.shape[2:]))


def _applied(matrices: Array, states: Array) -> Array:
    return np.asarray(np.einsum("hab,bh->ah", matrices, states))


class Tabulated:
    """For a few rows: the map from the start of each cell to its nodes, and back.

    A cell is too short for its damping to spoil the way back.
    """

    drift = 200.0

    def __init__(self, motion: Motion, end: float) -> None:
        stepper, rows = Picard(motion), motion.constant.shape[0]
        one, edges, maps = np.eye(rows, dtype=motion.constant.dtype), [0.0], []
        for left, right in _cells(stepper, end, 2 * rows**2):
            maps.append(np.moveaxis(stepper.flown(one, left, right - left, PLACES), -1, 0))
            edges.append(right)
        self.edges, table = np.array(edges), np.array(maps)
        self.onward, self.across = np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()
        self.back = np.linalg.inv(self.onward)

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        ends = begins + durations
        first, last = _located(self.edges, begins), _located(self.edges, ends)
        if begins.any():
            states = _applied(_interpolated(self.back, self.edges, first, begins), states)
        for crossed in range((last - first).max()):
            which = np.flatnonzero(last - first > crossed)
            states[:, which] = _applied(self.across[first[which] + crossed], states[:, which])
        return _applied(_interpolated(self.onward, self.edges, last, ends), states)


class Stepped:
    """For many rows: Dormand and Prince's method of order 8, in even steps within each cell."""

    STEPS, STAGES = 10, DOP853.n_stages
    # Measured: a step of half a radian misses the exponential by 1.3e-10.
    drift = 4e-10 / EPSILON

    def __init__(self, motion: Motion, end: float) -> None:
        assert motion.driven is not None
        cells = np.array(list(_cells(Picard(motion), end, len(motion.terms))))
        self.edges, widths = np.append(0, cells[:, 1]), np.diff(cells, axis=1)
        self.stops = np.append(cells[:, :1] + widths * np.arange(self.STEPS) / self.STEPS, np.inf)
        values = np.array([motion.driven.coefficients(x) for x in cells[:, :1] + widths * POINTS])
        parts = np.stack([values.real, values.imag], axis=2).reshape(len(cells), -1, NODES)
        used = np.flatnonzero(parts.any(axis=(0, 2)))
        self.strengths = np.ascontiguousarray(parts[:, used].transpose(0, 2, 1))
        maps = (motion.constant, *(motion.terms[j] for j in used.tolist()))
        self.constant, *self.terms = (cheaper_form(x) for x in maps)

    def _step(self, states: Array, cells: Array, begins: Array, widths: Array) -> Array:
        times = (begins + np.outer(DOP853.C, widths)).ravel()
        strengths = np.zeros((len(times), 0))
        if self.terms:
            strengths = _interpolated(
                self.strengths, self.edges, np.tile(cells, self.STAGES), times
            )
        changes = np.empty((self.STAGES, *states.shape), dtype=states.dtype)
        parts = changes.reshape(self.STAGES, -1).view(float)

        def moved(weights: Array) -> Array:
            change = (weights @ parts[: len(weights)]).view(states.dtype)
            return np.asarray(states + change.reshape(states.shape))

        for stage, each in enumerate(np.split(strengths, self.STAGES)):
            x = moved(DOP853.A[stage, :stage])
            slope = self.constant @ x
            for term, strength in zip(self.terms, each.T, strict=True):
                slope += term @ x * strength
            np.multiply(slope, widths, out=changes[stage])
        return moved(DOP853.B)

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        ends = begins + durations
        first, last = _located(self.stops, begins), _located(self.stops, ends)
        for done in range((last - first).max() + 1):
            which = np.flatnonzero(last - first >= done)
            steps = first[which] + done
            left = np.maximum(begins[which], self.stops[steps])
            widths = np.minimum(ends[which], self.stops[steps + 1]) - left
            some = states.take(which, axis=1)
            states[:, which] = self._step(some, steps // self.STEPS, left, widths)
        return states
