"""A costly curve with no frequency above a known one, held as piecewise polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..._core.lazy import Array
from ..renewal.quadrature import lagrange
from .ages import Cells

# Chebyshev interpolation at n nodes misses e^{iωτ} by 2 J_n(radians/2), here 1e-16.
NODES, RADIANS = 32, 16.0
# A piece of one radian needs this many terms for the same error.
_PIECES, _TERMS = 16, 12
# What a table holds for each radian of one real curve.
BYTES_PER_RADIAN = 8.0 * (NODES + _PIECES * _TERMS) / RADIANS
# A flight that stands still is given this bandwidth, whose inverse can still be squared.
LEAST_BANDWIDTH = 1e-100
# The numbers in one temporary array.
BLOCK = 2 * 10**6
# Such an array is this many times as large as one that stays in the cache.
_PAST_THE_CACHE = 100
# A table with more numbers than this is not kept, but computed again at each use.
_MOST_KEPT = 3 * 10**7
# Up to this many curves are cheaper to evaluate at a rule's ages than to move its weights.
_NARROW = 6

_ANGLES = math.pi * (np.arange(NODES) + 0.5) / NODES
POINTS = np.sin(_ANGLES / 2) ** 2
BARYCENTRIC = (-1) ** np.arange(NODES) * np.sin(_ANGLES)


@cache
def _to_pieces() -> Array:
    """From a cell's values (last axis) to the Chebyshev coefficients (first) of each piece."""
    x = chebyshev.chebpts1(_TERMS)
    positions = (np.arange(_PIECES) + (x[:, None] + 1) / 2) / _PIECES
    analysis = np.linalg.inv(chebyshev.chebvander(x, _TERMS - 1))
    return np.tensordot(analysis, lagrange(BARYCENTRIC, positions[..., None] - POINTS), axes=1)


@cache
def _to_powers() -> Array:
    """From Chebyshev coefficients to powers. Applied by itself, it meets only small high terms."""
    columns = [chebyshev.cheb2poly(unit) for unit in np.eye(_TERMS)]
    return np.array([np.pad(column, (0, _TERMS - len(column))) for column in columns]).T


def cell_width(bandwidth: float) -> float:
    return RADIANS / max(bandwidth, LEAST_BANDWIDTH)


def blocks(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices of range(count) that keep a temporary array small."""
    size = max(1, BLOCK // max(numbers_each, 1))
    return (slice(i, min(i + size, count)) for i in range(0, count, size))


def _past_the_end(ages: Array) -> Array:
    raise IndexError(f"a sealed table was read at the age {ages.min()}")


class Table:
    """`function` maps ages to rows of `width` numbers. The table grows as far as it is read."""

    def __init__(self, function: Callable[[Array], Array], bandwidth: float, width: int) -> None:
        self.function, self.width = function, width
        self.step = cell_width(bandwidth)
        self.values = np.zeros((0, NODES, width))
        self.powers = np.zeros((_TERMS, 0, width))

    def _computed(self, cells: Array) -> Array:
        ages = self.step * (cells[:, None] + POINTS)
        return self.function(ages.ravel()).reshape(len(cells), NODES, self.width)

    def _grow(self, count: int) -> None:
        if count > len(self.values):
            more = self._computed(np.arange(len(self.values), count))
            self.values = np.concatenate([self.values, more])

    def _interpolation(self, ages: Array) -> tuple[Array, Array]:
        """Each age's cell, and the factors of that cell's values."""
        position = ages / self.step
        cell = position.astype(int)
        return cell, lagrange(BARYCENTRIC, (position - cell)[:, None] - POINTS)

    def at(self, ages: Array) -> Array:
        """By Horner's rule on short pieces, which costs a tenth of interpolating in a cell."""
        position = ages * (_PIECES / self.step)
        piece = position.astype(int)
        self._grow(int(piece.max(initial=0)) // _PIECES + 1)
        if (done := self.powers.shape[1] // _PIECES) < len(self.values):
            series = np.einsum("kpn,cnr->kcpr", _to_pieces(), self.values[done:], optimize=True)
            more = np.tensordot(_to_powers(), series, axes=1).reshape(_TERMS, -1, self.width)
            self.powers = np.concatenate([self.powers, more], axis=1)
        x = (2 * (position - piece) - 1)[:, None]
        rows: Array = self.powers[-1].take(piece, axis=0)
        for block in blocks(len(ages), _PAST_THE_CACHE * self.width):
            # NumPy is slow on short rows, so both factors have the full width.
            part, factor = rows[block], np.repeat(x[block], self.width, axis=1)
            for coefficients in self.powers[-2::-1]:
                part *= factor
                part += coefficients.take(piece[block], axis=0)
        return rows

    def sealed(self, end: float) -> Table:
        """Grow up to `end` and let the function go, so that the table is light to send."""
        self.at(np.array([end]))
        self.function = _past_the_end
        return self

    def integrals(self, rules: Sequence[Cells]) -> Array:
        """A row for each rule. All of them share one sweep over the ages."""
        count = int(max(rule.ages.max(initial=0) for rule in rules) / self.step) + 1
        if self.width <= _NARROW and count * NODES * _PIECES * self.width <= _MOST_KEPT:
            return self._integrals_by_values(rules)
        return self._integrals_by_nodes(rules, count)

    def _integrals_by_values(self, rules: Sequence[Cells]) -> Array:
        values = self.at(np.concatenate([rule.ages.ravel() for rule in rules]))
        parts = np.split(values, np.cumsum([rule.ages.size for rule in rules])[:-1])
        return np.array([rule.weights.ravel() @ x for rule, x in zip(rules, parts, strict=True)])

    def _integrals_by_nodes(self, rules: Sequence[Cells], count: int) -> Array:
        nodal = np.array([self._nodal(rule, count) for rule in rules])
        if count * NODES * self.width <= _MOST_KEPT:
            self._grow(count)
            return np.tensordot(nodal, self.values[:count], axes=2)
        parts = (
            np.tensordot(nodal[:, block], self._computed(np.arange(count)[block]), axes=2)
            for block in blocks(count, NODES * self.width)
        )
        return sum(parts, np.zeros(1))

    def _nodal(self, rule: Cells, count: int) -> Array:
        """The rule's weights, moved onto the table's nodes."""
        nodal = np.zeros((count, NODES))
        ages, weights = rule.ages.ravel(), rule.weights.ravel()
        for block in blocks(len(ages), NODES):
            cell, factors = self._interpolation(ages[block])
            starts = np.flatnonzero(np.diff(cell, prepend=-1))
            np.add.at(nodal, cell[starts], np.add.reduceat(factors * weights[block, None], starts))
        return nodal
