"""Curves that are worked out cell by cell, on cells of any width, and kept as polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ..._core.errors import AccuracyError, LimitError
from ..._core.gauss import lagrange
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..query import EPSILON, TINY, Estimate
from .curves import BARYCENTRIC, NODES, POINTS

MAX_CELLS = 200_000
# An age that misses an edge by this share has passed it, as a time has that misses an event.
_ON_THE_EDGE = 8 * EPSILON
# The last coefficients show what a polynomial misses, which is at most this multiple of them.
_TAIL_TERMS, _TAIL_MARGIN = 4, 4.0
# A fit is good if it misses no more than this share of the curve, beyond the curve's own errors.
FIT = 1e-14
# Within a cell the trace may fall by this factor, and still keep its relative accuracy.
STEEPEST = 3e3
# A cell narrower than this share of its age, or of the first cell, holds a jump.
_NARROWEST = 4e-15
# A miss below this share of the curve is its noise, if halving the cell leaves that much of it.
_NOISE, _NO_BETTER = 1e-4, 0.7
# A fit goes this much further than it is asked to, so that it is not soon asked again.
_AHEAD = 1.05
# Edges that lie within this share of each other are one.
_SLIVER = 1e-9
_MOST_FITTED = 20_000


class Cell(NamedTuple):
    """The `values` at the nodes (rows), or one row for a constant; and each column's error."""

    left: float
    right: float
    values: Array
    errors: Array


# Called with an age, it goes on from the last cell that it gave, at least up to that age.
Source = Callable[[float], Iterable[Cell]]


@cache
def _analysis() -> Array:
    return np.asarray(np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, NODES - 1)))


@cache
def antiderivative() -> Array:
    """From the values at the nodes of [0, 1] to their integral up to each node, and up to 1."""
    series = chebyshev.chebint(_analysis(), lbnd=-1, scl=0.5)
    return np.asarray(chebyshev.chebval(np.append(2 * POINTS - 1, 1), series).T)


@cache
def derivative() -> Array:
    """From the values at the nodes of [0, 1] to the slopes there."""
    return np.asarray(chebyshev.chebval(2 * POINTS - 1, chebyshev.chebder(_analysis(), scl=2)).T)


def interpolation(places: Array) -> Array:
    """The weights of the nodes' values, a row for each place in [0, 1]."""
    return lagrange(BARYCENTRIC, places[:, None] - POINTS)


def misfit(values: Array) -> Array:
    """What the polynomial through `values`, along their first axis, is likely to miss."""
    tail = np.tensordot(_analysis()[-_TAIL_TERMS:], values - values[:1], axes=1)
    return np.asarray(_TAIL_MARGIN * np.abs(tail).max(axis=0))


class Track:
    """It grows as far as it is read. At an edge, the later cell holds."""

    def __init__(self, source: Source) -> None:
        self.source, self.cells = source, list[Cell]()
        self._edges, self._errors = np.zeros(1), np.zeros(0)
        self._values: Array = np.zeros(0)
        self._slopes: dict[int, Array] = {}

    @classmethod
    def of(cls, cells: Iterator[Cell]) -> Track:
        return cls(lambda _: cells)

    def reach(self, end: float, most: int = MAX_CELLS) -> bool:
        """Grow past `end`, unless that takes more than the `most` cells."""
        end *= 1 + 2 * _ON_THE_EDGE
        if self._edges[-1] <= end and len(self.cells) < most:
            for cell in self.source(end):
                self.cells.append(cell)
                if len(self.cells).bit_count() == 1:
                    require_memory(4.0 * len(self.cells) * cell.values.nbytes, "a flight's curves")
                if cell.right > end or len(self.cells) >= most:
                    break
            self._stack()
        return bool(self._edges[-1] > end)

    def _stack(self) -> None:
        self._slopes.clear()
        shape = max(cell.values.shape for cell in self.cells)
        self._edges = np.array([0, *(cell.right for cell in self.cells)])
        self._values = np.array([np.broadcast_to(cell.values, shape) for cell in self.cells])
        self._errors = np.array([cell.errors for cell in self.cells])

    def _require(self, end: float) -> None:
        if not self.reach(end):
            raise LimitError(
                f"a flight of the age {end:.3g} needs more than the limit of {MAX_CELLS} steps, "
                f"which reach {self._edges[-1]:.3g}; ask for an earlier time, or use simulate"
            )

    @property
    def is_stepwise(self) -> bool:
        return bool(self._values.shape[1] == 1)

    def edges(self, end: float) -> Array:
        self._require(end)
        return np.append(self._edges[self._edges < end], end)

    def _interpolation(self, ages: Array) -> tuple[Array, Sparse]:
        """Each age's cell, and the matrix that takes all the values to those at the ages."""
        self._require(float(ages.max(initial=0)))
        cell = np.searchsorted(self._edges, ages * (1 + _ON_THE_EDGE), side="right") - 1
        count, nodes = self._values.shape[:2]
        places = (ages - self._edges[cell]) / np.diff(self._edges)[cell]
        weights = interpolation(np.maximum(places, 0)) if nodes > 1 else np.ones(len(ages))
        columns = nodes * cell[:, None] + np.arange(nodes)
        entries = weights.ravel(), columns.ravel(), nodes * np.arange(len(ages) + 1)
        return cell, sparse.csr_array(entries, shape=(len(ages), count * nodes))

    def _flat(self, columns: slice) -> Array:
        chosen = self._values[..., columns]
        return chosen.reshape(chosen.shape[0] * chosen.shape[1], chosen.shape[2])

    def at(self, ages: Array, columns: slice) -> Estimate:
        cell, matrix = self._interpolation(ages)
        return Estimate(matrix @ self._flat(columns), self._errors[cell, columns])

    def integral(self, ages: Array, weights: Array, columns: slice) -> Estimate:
        """Σ `weights` × the curves at the `ages`."""
        cell, matrix = self._interpolation(ages)
        shares = np.bincount(cell, np.abs(weights), len(self.cells))
        return Estimate((weights @ matrix) @ self._flat(columns), shares @ self._errors[:, columns])

    def slopes(self, ages: Array, column: int) -> Array:
        cell, matrix = self._interpolation(ages)
        if column not in self._slopes:
            values = self._values[..., column].real
            self._slopes[column] = ((values - values[:, :1]) @ derivative().T).ravel()
        return np.asarray(matrix @ self._slopes[column] / np.diff(self._edges)[cell])

    def steps(self, end: float, column: int) -> tuple[Array, Array]:
        """The edges after 0 and up to `end`, and by how much the curve jumps at each."""
        self._require(end)
        count = np.searchsorted(self._edges, end * (1 + _ON_THE_EDGE), side="right")
        values = self._values[:count, :, column].real
        ends = np.ones((2, 1)) if self.is_stepwise else interpolation(np.array([0.0, 1.0]))
        first, last = ends @ (values - values[:, :1]).T
        return self._edges[1:count], np.diff(values[:, 0]) + first[1:] - last[:-1]


def nodes_of(left: Array, right: Array) -> Array:
    return np.asarray(left[:, None] + (right - left)[:, None] * POINTS)


def _nearest(cuts: Array, edge: float) -> float:
    """The edge, or a cut so near it that a jump could hide in the sliver between them."""
    return float(cuts[np.abs(cuts - edge) < _SLIVER * edge / 2].max(initial=0)) or edge


class Fitted:
    """The cells of a `function` that gives many ages at once, as values and errors in rows.

    `cuts` gives the edges that are known between two ages, and `scales` the size against which
    each column of a cell is resolved. Cells are halved until a polynomial fits; unless that is
    `strict`, a cell narrower than the `first` may miss by more, as only integrals will read it.
    Unless it may work `ahead`, the function is not called at a later age than it has to be.
    """

    def __init__(
        self,
        function: Callable[[Array], Estimate],
        first: float,
        cuts: Callable[[float, float], Array],
        scales: Callable[[Array], Array],
        strict: bool = False,
        ahead: bool = True,
    ) -> None:
        self.function, self.first, self.cuts, self.scales = function, first, cuts, scales
        self.lenient, self.ahead = 0.0 if strict else first, ahead
        self.done, self.ready = 0.0, iter(list[Cell]())

    def __call__(self, end: float) -> Iterator[Cell]:
        yield from self.ready
        while self.done <= end:
            stop = max(_AHEAD * end, 2 * self.done) if self.ahead else end * (1 + _ON_THE_EDGE)
            stop = max(stop, self.first)
            doublings = self.first * 2.0 ** np.arange(math.log2(stop / self.first) - 0.5)
            cuts = self.cuts(self.done, stop * (1 + _SLIVER))
            *own, stop = (_nearest(cuts, edge) for edge in (*doublings, stop))
            edges = np.unique([self.done, *own, *cuts, stop])
            edges = edges[(edges >= self.done) & (edges <= stop)]
            self.done, self.ready = stop, iter(self._fit(edges[:-1], edges[1:]))
            yield from self.ready

    def _fit(self, left: Array, right: Array) -> list[Cell]:
        cells: list[Cell] = []
        before = np.full(len(left), np.inf)
        while len(left):
            if len(cells) + len(left) > _MOST_FITTED:
                raise AccuracyError(
                    f"the curve is too rough, or oscillates too long, to be followed up to the age "
                    f"{right.max():.3g} in {_MOST_FITTED} pieces"
                )
            rows = self.function(nodes_of(left, right).ravel())
            values, errors = (x.reshape(len(left), NODES, -1) for x in rows)
            fits, shares = np.zeros(len(left), dtype=bool), np.zeros(len(left))
            for i, (a, b) in enumerate(zip(left.tolist(), right.tolist(), strict=True)):
                miss, scale = misfit(values[i]), self.scales(values[i])
                # The rounding of the ages shows in a curve as its slope times theirs.
                jitter = 16 * EPSILON * b / (b - a) * np.abs(np.diff(values[i], axis=0)).max(axis=0)
                own = errors[i].max(axis=0)
                allowed = FIT * scale * max(1, self.lenient / (b - a)) + own + jitter + TINY
                fits[i] = (miss <= allowed).all() or b - a < _NARROWEST * max(b, self.first)
                shares[i] = (miss / (scale + TINY)).max()
                fits[i] |= _NO_BETTER * before[i] < shares[i] < _NOISE
                if fits[i]:
                    rounding = 8 * EPSILON * np.abs(values[i]).max(axis=0)
                    cells.append(Cell(a, b, values[i], miss + own + rounding))
            left, right, before = left[~fits], right[~fits], np.tile(shares[~fits], 2)
            middle = np.where(left == 0, right / 8, (left + right) / 2)
            left, right = np.append(left, middle), np.append(middle, right)
        return sorted(cells, key=lambda cell: cell.left)
