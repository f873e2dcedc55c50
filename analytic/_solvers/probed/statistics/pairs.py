"""A real function K of s_j + s_k*, for the modes on arcs, as a matrix that is never written out.

Seen from a mode at the depth v, K is analytic in the other's depth v′ wherever Re v′ > −v. So a
few points interpolate it over all the modes that lie much deeper, and stand in for them. A level of
modes is paired with itself, with a few more, and with such stand-ins. The symmetry gives the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat

from ...._core.balls import Ball, ball
from ...._core.lazy import Array
from ...._ingredients.ball_algebra import as_array

# The nodes of a level, and those after it that it meets themselves.
_LEVEL, _NEAR = 24, 12
# The first level reaches this v at least, from where the arcs are nearly straight.
_STRAIGHT = 0.15
# K is taken to be of its usual size over this share of the way to its singularity.
_USED = 0.75
# About so many stand-ins are needed for each nat.
_PER_NAT = 0.25


def _product(matrix: Ball, columns: Array) -> Array:
    return as_array((matrix * acb_mat(columns.tolist())).mid())


class _StandIns:
    """For the depths up to the `highest`, seen from the depth `seen` or from shallower ones.

    They are Chebyshev's points in v/(v + pole), which maps the half-plane to a disc about them.
    """

    def __init__(self, seen: Ball, highest: Ball, nats: float) -> None:
        root = (1 + highest / (_USED * seen)).sqrt()
        self.count = math.ceil(nats / float(((root + 1) / (root - 1)).acosh()))
        self.pole = (_USED * seen * (1 + root)).mid()
        angles = [ball(j + 0.5) / self.count for j in range(self.count)]
        self.places = [self._place(highest) * (x / 2).cos_pi() ** 2 for x in angles]
        self.weights = np.array([(-1) ** j * x.sin_pi() for j, x in enumerate(angles)])
        self.depths = [(self.pole * u / (1 - u)).mid() for u in self.places]

    def _place(self, depth: Ball) -> Ball:
        return depth / (depth + self.pole)

    def lagrange(self, depths: list[Ball], arcs: int) -> Ball:
        """The weight of each stand-in (row) at each of these depths, for all arcs in turn."""
        terms = self.weights[:, None] / np.subtract.outer(self.places, [*map(self._place, depths)])
        shares = terms / terms.sum(axis=0)
        return acb_mat(np.kron(shares, np.eye(arcs, dtype=object)).tolist()).mid()


class _Level(NamedTuple):
    """The first `size` of its `rates` are its own, and all are its columns.

    The next level's columns are the `near` ones after those, and more that `merged` stands in for.
    """

    rates: list[Ball]
    size: int
    near: int = 0
    merged: Ball = None


def count_pairs(nodes: float, arcs: int, nats: float) -> float:
    """About the number of sums at which K is needed."""
    return 2 * arcs**2 * nodes * min(nodes / 2, _LEVEL / 2 + _NEAR + _PER_NAT * nats)


class Pairs:
    """The nodes have these falling `depths`, and `rates_at` one of them has a rate for each arc."""

    def __init__(
        self, depths: list[Ball], rates_at: Callable[[Ball], list[Ball]], nats: float
    ) -> None:
        arcs, straight = len(rates_at(depths[0])), sum(v > _STRAIGHT for v in depths)
        last = len(depths) - _NEAR - math.ceil(_PER_NAT * nats)
        starts = [0, *range(max(straight + 1, _LEVEL), last, _LEVEL)]

        def rates(points: list[Ball]) -> list[Ball]:
            return [s for v in points for s in rates_at(v)]

        columns = depths[starts[-1] :]
        self.levels = [_Level(rates(columns), arcs * len(columns))]
        for start, stop in reversed(list(pairwise(starts))):
            others = _StandIns(depths[stop - 1], depths[stop + _NEAR], nats)
            merged = others.lagrange(columns[_NEAR:], arcs)
            columns = depths[start : stop + _NEAR] + others.depths
            level = _Level(rates(columns), arcs * (stop - start), arcs * _NEAR, merged)
            self.levels.insert(0, level)

    def sums(self) -> Iterator[Ball]:
        """Where K is needed: for each mode j, s_j + s_k* and then s_j + s_k from k = j on."""
        for level in self.levels:
            bra = [s.conjugate() for s in level.rates]
            for j, s in enumerate(level.rates[: level.size]):
                yield from (s + other for other in bra[j:] + level.rates[j:])


class Kernel:
    """K from its `values` at the sums of the `pairs`.

    Towards the listed modes it is a Hermitian matrix, and towards their mirror images a symmetric
    one. The blocks hold the upper triangles of both, with half their diagonals.
    """

    def __init__(self, pairs: Pairs, values: Sequence[Ball]) -> None:
        self.levels, self.blocks, place = pairs.levels, [], 0
        for level in self.levels:
            halves: tuple[list[Ball], list[Ball]] = [], []
            for j in range(level.size):
                for half in halves:
                    row = values[place : (place := place + len(level.rates) - j)]
                    half += [*[acb(0)] * j, row[0] / 2, *row[1:]]
            self.blocks.append([acb_mat(level.size, len(level.rates), x).mid() for x in halves])
        self._turned = [[x.transpose() for x in block] for block in self.blocks]

    def times(self, columns: Array) -> Array:
        """Σ_k K_jk x_k* over all modes k, for each column x."""
        starts = np.cumsum([0] + [level.size for level in self.levels])
        gathered = [columns[starts[-2] :]]
        for level, start in zip(self.levels[-2::-1], starts[-3::-1], strict=True):
            far = _product(level.merged, gathered[0][level.near :])
            gathered.insert(0, np.vstack([columns[start : start + level.size + level.near], far]))
        rows, sums = [], 0 * gathered[0]
        each = zip(self.levels, self.blocks, self._turned, gathered, strict=True)
        for level, (hermitian, symmetric), turned, x in each:
            own = x[: level.size]
            sums = sums + _product(turned[0], own).conj() + _product(turned[1], own)
            rows.append(sums[: level.size] + _product(hermitian, x.conj()) + _product(symmetric, x))
            if level.near:
                near, far = np.split(sums[level.size :], [level.near])
                sums = np.vstack([near, _product(level.merged.transpose(), far)])
        return np.vstack(rows)

    def floats(self) -> tuple[Array, Array]:
        """Both matrices in full, in float64."""
        size = sum(level.size for level in self.levels)
        upper, stop = np.zeros((2, size, size), complex), size
        spread = np.eye(self.levels[-1].size)
        for level, block in zip(self.levels[::-1], self.blocks[::-1], strict=True):
            if level.near:
                far = as_array(level.merged, complex).real @ spread[level.near :]
                far = np.pad(far, ((0, 0), (level.size, 0)))
                spread = np.vstack([np.eye(level.size + level.near, far.shape[1]), far])
            start = stop - level.size
            upper[:, start:stop, start:] = [as_array(x, complex) @ spread for x in block]
            stop = start
        return upper[0] + upper[0].conj().T, upper[1] + upper[1].T
