"""Measures on cells of time, each held as its Legendre moments ∫ P_m or as masses at Gauss nodes.

A law may be singular or kinked. Its moments still give its convolution with polynomials
exactly. All numbers here are midpoints: two solutions are compared instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import count as naturals
from operator import mul
from typing import NamedTuple

from flint import acb, arb_mat

from ...._core.balls import Ball, ball, working_bits
from ...._ingredients.ball_algebra import column
from ...._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls
from ..quadrature import gauss
from ..transforms import double_exponential

# The nats that a node gains on a cell that is its own length away from a singular point.
NEXT_CELL = math.acosh(3)
# The double-exponential rule sees this many radians for each degree of a polynomial.
_RADIANS_PER_DEGREE = 2
# It takes the law up to where this share is left, or less if it is steep. It would resolve a
# narrow peak poorly.
_EARLY = 0.2
# Past the last moment that counts, so many more show that the rest do not.
_SPARE_DEGREES = 4
# A probability below this is dropped. Its exponent alone could use up the precision.
VANISHED = ball(2) ** -(10**5)

Function = Callable[[Ball], Ball]
# Places, each with its weight.
Points = list[tuple[Ball, Ball]]


def even(least: float) -> int:
    return 2 * math.ceil(least / 2)


def table(points: Sequence[Ball], count: int) -> list[list[Ball]]:
    """P_m at the points, with a row for each m below `count`."""
    rows = [[ball(1)] * len(points), list(points)]
    for m in range(1, count - 1):
        share, triples = ball(m) / (m + 1), zip(points, rows[m], rows[m - 1], strict=True)
        rows.append([(y := x * last) + share * (y - before) for x, last, before in triples])
    return rows[:count]


class Rule:
    """Gauss's, from −1 to 1. `analysis` turns masses into moments, and `masses` back."""

    def __init__(self, count: int) -> None:
        self.nodes, self.weights = zip(*gauss(count, working_bits()), strict=True)
        rows = table(self.nodes, count)
        self.analysis = arb_mat(rows).mid()
        self._densities = [[(x * (m + 0.5)).mid() for x in row] for m, row in enumerate(rows)]
        self._masses = [list(map(mul, row, self.weights)) for row in self._densities]
        self._whole = arb_mat(self._densities), arb_mat(self._masses).transpose()

    def densities(self, count: int) -> arb_mat:
        """From that many moments, a row each, to the density at each node."""
        return self._whole[0] if count == len(self.nodes) else arb_mat(self._densities[:count])

    def masses(self, count: int) -> arb_mat:
        """From that many moments to the mass at each node, a row each."""
        whole = count == len(self.nodes)
        return self._whole[1] if whole else arb_mat(self._masses[:count]).transpose()


@lru_cache(maxsize=8)
def _rule(count: int, bits: int) -> Rule:
    return Rule(count)


def rule_of(count: int) -> Rule:
    return _rule(count, working_bits())


def _integrated(moments: Sequence[Ball], first: int) -> list[Ball]:
    """Those of ∫P_m = (P_{m+1} − P_{m−1})/(2m + 1), where the `moments` begin at `first` − 1."""
    triples = zip(moments, moments[2:], naturals(2 * first + 1, 2), strict=False)
    return [(after - before) / odd for before, after, odd in triples]


def _recur(columns: list[list[Ball]], size: int) -> list[list[Ball]]:
    """C_mn for n ≤ m < `size`, a list for each n, from the first two."""
    columns = [x[: 2 * size - 1 - 2 * n] for n, x in enumerate(columns)]
    for n in range(1, size - 1):
        terms = zip(columns[n - 1][2:], _integrated(columns[n], n + 1), strict=False)
        columns.append([a - (2 * n + 1) * b for a, b in terms])
    return [[x.mid() for x in entries[: size - n]] for n, entries in enumerate(columns)]


def convolution(before: list[Ball], after: list[Ball], rule: Rule, floor: Ball) -> arb_mat:
    """From masses in one cell to those in another, which the intervals of two cells join.

    These have the given moments, twice as many as the nodes. By parts, C_mn = ∬ P_m(x) p(x − y)
    P_n(y) stays the same if one polynomial is integrated in place of minus the other. That is a
    recurrence in n, which is stable for m ≥ n; and C_nm = (−1)^{m+n} C_mn.
    """
    whole, pairs = len(rule.nodes), list(zip(before, after, strict=True))
    change, total = [a - b for a, b in pairs], [a + b for a, b in pairs]
    once = [change[0] + change[1], *_integrated(change, 1)]
    second = [a - b for a, b in zip(_integrated(total, 1), _integrated(once, 1), strict=False)]
    first = [[once[0] + 2 * after[0], *once[1:]], [second[0] + 2 * after[0] / 3, *second[1:]]]
    # Where the law is smooth, only a corner counts. At a kink, the whole diagonal does.
    last = max((m for m, x in enumerate(first[0]) if abs(x.mid()) > floor), default=0)
    lower = _recur(first, size := min(last + _SPARE_DEGREES, whole))
    if size < whole and any(abs(x) > floor for entries in lower for x in entries[-2:]):
        lower = _recur(first, size := whole)
    rows = [
        [lower[n][m - n] for n in range(m)] + [-x if j % 2 else x for j, x in enumerate(lower[m])]
        for m in range(size)
    ]
    return rule.masses(size) * arb_mat(rows) * rule.densities(size)


def _weighed(function: Function, low: Fraction, high: Fraction, rule: Points) -> Points:
    """The ages and their masses, for a `rule` from −1 to 1."""
    middle, half = ball((low + high) / 2), ball((high - low) / 2)
    ages = ((middle + half * x, half * weight) for x, weight in rule)
    return [(age, weight * function(acb(age)).real) for age, weight in ages]


class _Piece(NamedTuple):
    """With its own `moments`, or none if it is singular at the age 0."""

    low: Fraction
    high: Fraction
    function: Function
    moments: list[Ball]


def _of_points(points: Points, low: Fraction, high: Fraction, count: int) -> list[Ball]:
    if not points:
        return [ball(0)] * count
    middle, half = ball((low + high) / 2), ball((high - low) / 2)
    rows = table([(age - middle) / half for age, _ in points], count)
    return list((arb_mat(rows).mid() * column([mass for _, mass in points])).entries())


def least_area(law: BallLaw, start: Fraction, length: Fraction) -> Ball:
    """A lower bound on ∫ F over a cell, which is far below its length if events are frequent."""
    area, top = ball(0), law.longer(start)
    while top > VANISHED and top * ball(length) > 4 * area:
        area, length = area.max(law.longer(start + length) * ball(length)), length / 4
    return area


class Moments:
    """Of a law's p and F on any cell, to e^{−nats} of what is left of the law there."""

    def __init__(self, law: BallLaw, nats: float) -> None:
        self.law, self.nats, self.floor = law, nats, ball(-nats).exp()
        self._size = even(nats / NEXT_CELL + 8)

    def of_density(self, low: Fraction, high: Fraction, count: int) -> list[Ball]:
        allowed = self.floor * self.law.longer(low)
        return self._summed(self._pieces(True, low, high, allowed), low, high, count)

    def of_survival(self, low: Fraction, high: Fraction, count: int) -> list[Ball]:
        """The cell may begin before the age 0."""
        law = self.law
        start = max(low, Fraction(0))
        allowed = self.floor * least_area(law, start, high - start)
        pieces = list(self._pieces(False, start, high, allowed))
        if start < (stop := min(high, law.low)):
            pieces.append(_Piece(start, stop, lambda _: acb(1), [ball(stop - start)]))
        return self._summed(pieces, low, high, count)

    def _summed(
        self, pieces: Iterable[_Piece], low: Fraction, high: Fraction, count: int
    ) -> list[Ball]:
        points: Points = []
        for a, b, function, moments in pieces:
            if moments and (a, b) == (low, high):
                return [*moments, *[ball(0)] * count][:count]
            if moments:
                rule = gauss(even((count + len(moments)) / 2), working_bits())
                points += _weighed(function, a, b, rule)
                continue
            radians = _RADIANS_PER_DEGREE * count * math.sqrt(b / (high - low))
            end, rule = ball(b), double_exponential(self.law, self.nats, radians + self.nats)
            points += [(end * x, end * w * function(acb(end * x)).real) for x, w in rule]
        return _of_points(points, low, high, count)

    def _pieces(
        self, density: bool, low: Fraction, high: Fraction, allowed: Ball
    ) -> Iterator[_Piece]:
        """Halved until a polynomial fits, or the double-exponential rule takes the start."""
        law = self.law
        function, rule = law.density if density else law.survival, rule_of(self._size)
        nodes = gauss(self._size, working_bits())
        pending = [(max(low, law.low), min(high, law.high or high))]
        while pending:
            a, b = pending.pop()
            left = law.longer(a)
            if a >= b or not left > VANISHED or left * (1 if density else ball(b - a)) <= allowed:
                continue
            if not a and isinstance(law, GammaBalls | WeibullBalls) and law.shape % 1:
                if law.longer(b) > _EARLY * min(float(law.shape), 1) ** 2:
                    yield _Piece(a, b, function, [])
                    continue
            else:
                masses = [mass for _, mass in _weighed(function, a, b, nodes)]
                moments = (rule.analysis * column(masses)).entries()
                # All the nodes may have missed a narrow peak.
                missed = moments[0] - left + law.longer(b) if density else ball(0)
                if all(x.abs_lower() < allowed for x in (missed, *moments[-2:])):
                    yield _Piece(a, b, function, moments)
                    continue
            pending += [(a, (a + b) / 2), ((a + b) / 2, b)]
