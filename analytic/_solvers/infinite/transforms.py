"""Laplace transforms of weight × curve at all the points of a Bromwich line."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from operator import mul

from flint import acb, acb_mat, arb

from ..._core.balls import Ball, ball, working_bits
from ..._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls
from .curves import Curve
from .line import Line, along, powers
from .quadrature import gauss, rule_error

# The double-exponential rule is taken to be analytic in a strip of this half-width.
_STRIP = 0.6
# Measured costs: of a weight and a Fourier transform at one node, and of a term of a product.
_NODE_SECONDS, _TERM_SECONDS = 2e-5, 5e-7
# A law's whole range takes at least one cell for this many nats.
_NATS_PER_CELL = 32
# A fast Fourier transform costs as much as a product of matrices with this many cells.
_FEW_CELLS = 16

Weight = Callable[[Ball], Ball]


def smooth_length(least: float) -> int:
    """A length from `least` on for which the Fourier transform is quick."""
    return min(x << max(math.ceil(math.log2(least / x)), 0) for x in (1, 3, 5, 7, 9, 15))


def double_exponential(law: BallLaw, nats: float, radians: float) -> list[tuple[Ball, Ball]]:
    """Nodes and weights from 0 to 1, for a law that is singular at or near its start."""
    density = (nats / _STRIP + radians) / (2 * math.pi)
    weakest = min(float(law.shape), 1) if isinstance(law, GammaBalls | WeibullBalls) else 1
    left, right = (math.ceil(density * math.asinh(nats / math.pi / x)) for x in (weakest, 1))
    rule = []
    for j in range(-left, right + 1):
        u = ball(j) / density
        odds = (-arb.pi() * u.sinh()).exp()
        rule.append((1 / (1 + odds), odds / (1 + odds) ** 2 * arb.pi() * u.cosh() / density))
    return rule


class Transforms:
    """Over the ages from `start` to `stop`, at most 2T later, which count from the `origin`.

    The cells share one Gauss rule and divide 2T, so the sum over them is a discrete Fourier
    transform. Only a singular first cell and a shorter last one have `loose` nodes of their own.
    `own` gives the nats by which the integrands grow at a height above the real axis.
    """

    def __init__(
        self,
        line: Line,
        law: BallLaw,
        own: Callable[[float], float],
        span: tuple[Fraction, Fraction],
        origin: Fraction,
    ) -> None:
        (self.start, self.stop), self.line, self.law, self.origin = span, line, law, origin
        self.size, whole = 2 * math.ceil(line.nats / 4), 2 * line.half
        least = float(whole) * line.highest / self.size
        if law.high is None and self.start == law.low:
            least = max(least, line.nats / _NATS_PER_CELL * float(whole / (self.stop - self.start)))
        self.period = smooth_length(least)
        # Each node takes a radian, as seen from the best ellipse, which is twice as high as a cell.
        while (length := float(whole) / self.period) * line.highest + own(
            2 * length
        ) / 2 > self.size:
            self.period = smooth_length(self.period * 1.01)
        self.length = whole / self.period
        self.singular = self.start == law.low and not law.is_smooth(self.length)
        self.cells = range(self.singular, (self.stop - self.start) // self.length)
        self._sampled: dict[Curve, list[Ball]] = {}
        self._weighed: dict[Weight, list[Ball]] = {}

    def seconds(self, curves: Sequence[Curve]) -> float:
        each = sum(x.seconds(float(self.stop)) + _NODE_SECONDS for x in curves)
        rules = self.size * (2 + 4 * self.singular)
        terms = rules * self.line.points * len(curves)
        return (rules + self.cells.stop * self.size) * each + terms * _TERM_SECONDS

    def _gauss(self, start: Fraction, stop: Fraction) -> list[tuple[Ball, Ball]]:
        middle, half = ball((start + stop) / 2), ball((stop - start) / 2)
        return [(middle + half * x, half * w) for x, w in gauss(self.size, working_bits())]

    @cached_property
    def _rules(self) -> tuple[list[tuple[Ball, Ball]], list[tuple[Ball, Ball]]]:
        """The loose nodes with their weights, and those of the first cell."""
        start, length, loose = self.start, self.length, []
        if self.singular:
            rule = double_exponential(self.law, self.line.nats, self.size)
            low, size = ball(start), ball(length)
            loose += [(low + size * x, size * w) for x, w in rule]
        if (last := start + self.cells.stop * length) < self.stop:
            loose += self._gauss(last, self.stop)
        return loose, self._gauss(start, start + length)

    @cached_property
    def _nodes(self) -> tuple[list[Ball], list[Ball]]:
        """All ages, and their weights. Those of later cells hold the damping from the first."""
        loose, first = self._rules
        starts = [ball(cell * self.length) for cell in self.cells]
        fadings = [(-self.line.shift * start).exp() for start in starts]
        ages = [x for x, _ in loose] + [start + x for x, _ in first for start in starts]
        return ages, [w for _, w in loose] + [w * y for _, w in first for y in fadings]

    @cached_property
    def _waves(self) -> tuple[list[list[Ball]], acb_mat]:
        """The factors of e^{−sτ} at the point j = a + b × period: for each a, and for each b."""
        line, origin = self.line, ball(self.origin)
        ages = [age - origin for rule in self._rules for age, _ in rule]
        turn, rows = ball(-self.period / line.half), math.ceil(line.points / self.period)
        strides = acb_mat([powers(acb(1), acb(turn * x).exp_pi_i(), rows) for x in ages])
        return [along(line, x, min(self.period, line.points)) for x in ages], strides.transpose()

    def _over_cells(self, terms: list[Ball]) -> list[list[Ball]]:
        """For each node of the rule, the Fourier transform of its terms in all cells."""
        count, period = len(self.cells), self.period
        columns = [terms[m * count : (m + 1) * count] for m in range(self.size)]
        if count * min(period, self.line.points) > _FEW_CELLS * period:
            before, after = [0] * self.cells.start, [0] * (period - self.cells.stop)
            return [acb.dft(before + column + after) for column in columns]
        if not count:
            return [[ball(0)] * min(period, self.line.points)] * self.size
        roots = (acb(ball(Fraction(-2 * cell, period))).exp_pi_i() for cell in self.cells)
        turns = acb_mat([powers(acb(1), x, min(period, self.line.points)) for x in roots])
        return list((acb_mat(columns) * turns).tolist())

    def of(self, weight: Weight, curve: Curve) -> list[Ball]:
        (ages, sizes), (steps, strides), loose = self._nodes, self._waves, len(self._rules[0])
        if curve not in self._sampled:
            curve.expect(self.stop)
            self._sampled[curve] = list(map(curve.at, ages))
        if weight not in self._weighed:
            pairs = zip(ages, sizes, strict=True)
            self._weighed[weight] = [size * weight(acb(age)).real for age, size in pairs]
        terms = list(map(mul, self._weighed[weight], self._sampled[curve]))
        rows = [[x * term for x in row] for term, row in zip(terms[:loose], steps, strict=False)]
        spectra = zip(self._over_cells(terms[loose:]), steps[loose:], strict=True)
        rows += [list(map(mul, spectrum, row)) for spectrum, row in spectra]
        return list((strides * acb_mat(rows)).entries()[: self.line.points])

    def error(self, weight: Weight, curve: Curve) -> Ball:
        """A bound at every point, where the law is not singular."""
        line, origin = self.line, ball(self.origin)
        highest, total = arb.pi() * line.points / ball(line.half), ball(0)
        for cell in range(self.cells.stop + 1):
            low = self.start + cell * self.length
            if (high := min(low + self.length, self.stop)) > low:
                total += rule_error(
                    lambda age: weight(age) * (line.shift * (origin - age.real)).exp(),
                    lambda size, height: curve.bound(size, height) * (highest * height).exp(),
                    ball((low + high) / 2),
                    ball((high - low) / 2),
                    self.size,
                )
        return total
