"""A curve from any other code as a flight."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import interpolate

from ..._core.errors import AccuracyError
from ..._core.gauss import gauss
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import TINY, Estimate
from ..renewal.quadrature import cutoff
from .curves import NODES
from .flight import LATEST
from .track import Cell, Fitted, Source, nodes_of
from .tracked import TrackedFlight, has_long_tail, numbered

# Samples are joined by splines of this degree, whose error the next odd degree shows.
_DEGREE = 5
# The share of the flights that is left out, at each try; and what they may add to the average.
_NEGLIGIBLE, _FADED = (1e-24, 1e-60, 1e-140, 1e-250), 1e-17
# They are judged from this share of the longest age on.
_LAST = 0.9


class GivenFlight(TrackedFlight):
    """Its readouts are the curve's `count` columns, the doubt in each, a 1 past its end, and 1.

    The doubt is a readout and not an error, because the curve is the user's own to judge.
    """

    negligible = _NEGLIGIBLE[0]

    def __init__(self, cells: Source, count: int, size: Array) -> None:
        super().__init__(*numbered(1, True, True), 2 * count + 2, False)
        self.cells, self.count, self.size = cells, count, np.append(np.tile(size, 2), [1, 1])

    def reach_far_enough(self, law: WaitingLaw, horizon: float) -> None:
        """Leave out fewer of the old flights, if the curve grows so fast that they count."""
        for negligible in _NEGLIGIBLE:
            self.negligible = negligible
            end = cutoff(law, min(horizon, LATEST), negligible)
            whole = law.survival(np.array([end]))[0] > negligible
            if whole or (horizon == math.inf and has_long_tail(law)):
                return
            ages = gauss(NODES).over(np.append(self.edges(end * _LAST), end))[0]
            weighted = law.survival(ages) * np.abs(self.curve(1, ages)[:, : self.count]).max(axis=1)
            if (
                not law.survival(np.array([end]))[0]
                or weighted[-NODES:].max() <= _FADED * weighted.max()
            ):
                return
        raise AccuracyError(
            f"the curve grows about as fast as the tail of {law!r} falls, or faster, so its "
            "average is infinite or not resolved; ask for an earlier time"
        )

    def source(self, origin: int) -> Source:
        def widened(end: float) -> Iterator[Cell]:
            for left, right, values, errors in self.cells(end):
                rest = np.array([*errors, right == math.inf, 1, 1, 0, 0])
                columns = np.hstack([values, np.broadcast_to(rest, (NODES, len(rest)))])
                yield Cell(left, right, columns, np.zeros(columns.shape[1]))

        return widened

    def sizes(self, linear: Array) -> Array:
        largest = np.abs(linear[:, : self.count]).max(axis=1, keepdims=True)
        return np.asarray(
            np.maximum(np.append(np.ones(2 * self.count), [0, 0]) * largest, self.size)
        )

    def scales(self, values: Array, totals: Array) -> Array:
        return self.sizes(values)


def _size(rows: Array) -> Array:
    """For each column, that of the whole curve: a component may be nothing but its rounding."""
    return np.full(rows.shape[1], max(np.abs(rows).max(), TINY))


def of_function(function: Callable[[Array], Array], first: float) -> GivenFlight:
    """`function` gives a row for each age. Its size is judged over the `first` stretch."""
    early = function(nodes_of(np.zeros(1), np.array([first]))[0])
    size = _size(early)

    def exact(ages: Array) -> Estimate:
        values = function(ages)
        return Estimate(values, np.zeros(values.shape))

    def scales(values: Array) -> Array:
        """Of the cell's earlier half, so that a growing curve keeps its digits throughout."""
        return np.asarray(np.maximum(_size(values[: NODES // 2]), size))

    return GivenFlight(
        Fitted(exact, first, lambda *_: np.zeros(0), scales, ahead=False), len(size), size
    )


def of_samples(times: Array, values: Array, stepwise: bool) -> GivenFlight:
    """Joined by splines, or held until the next if `stepwise`. Past the last, its value stays."""
    if stepwise:
        times = np.append(times, times[-1] + times[1])
        rows = rough = np.repeat(values[:, None], NODES, axis=1)
    else:
        degree = min(_DEGREE, len(times) - 1 - len(times) % 2)
        other = degree + 2 if len(times) > degree + 2 else max(degree - 2, 0)
        splines = (interpolate.make_interp_spline(times, values, k) for k in (degree, other))
        rows, rough = (spline(nodes_of(times[:-1], times[1:])) for spline in splines)
    cells = list(map(Cell, times[:-1], times[1:], rows, np.abs(rows - rough).max(axis=1)))
    cells.append(Cell(times[-1], math.inf, np.tile(values[-1], (NODES, 1)), 0 * cells[0].errors))
    remaining, size = iter(cells), _size(values)
    return GivenFlight(lambda _: remaining, len(size), size)
