"""The points of a Bromwich line, transforms at those points, and their filtered Fourier sum."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate, repeat
from operator import add, mul
from typing import NamedTuple

from flint import acb, acb_mat, arb

from ..._core.balls import Ball, ball, working_bits
from ..._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls
from .curves import Curve, require_affordable
from .quadrature import gauss

# The double-exponential rule is taken to be analytic in a strip of this half-width.
_STRIP = 0.6
# Measured costs: of a step in Python, and of a term of a product of matrices.
STEP_SECONDS, _TERM_SECONDS = 8e-7, 2e-7
REMEDY = "ask for an earlier time or fewer digits"

# A function that sets in at each delay; and its transform, at each point of the line.
Parts = dict[Fraction, Callable[[Ball], Ball]]
Spectra = dict[Fraction, list[Ball]]


class Line(NamedTuple):
    """The points s = `shift` + iπj/`half` for j below `points`, which pass `clear` unfiltered."""

    half: Fraction
    shift: float
    clear: float
    points: int
    nats: float


def _filter_width(half: Fraction, shift: float, nats: float, age: Fraction) -> float:
    return 2 * float(half / age) / math.pi * math.sqrt(nats + shift * float(age))


def line_for(law: BallLaw, ages: Sequence[Fraction], nats: float, highest: float) -> Line:
    half = max(ages)
    # The part of a uniform law that starts at once would go on for ever, and grow at this rate.
    shift = nats / float(2 * half) + (float(1 / law.high) if law.high and not law.low else 0.0)
    clear = highest * float(half) / math.pi + 4
    width = max(_filter_width(half, shift, nats, age) for age in (min(ages), half))
    count = clear + 2 * width * math.sqrt(nats + shift * float(half))
    require_affordable(count * 1e3 * STEP_SECONDS, REMEDY)
    return Line(half, shift, clear, math.ceil(count), nats)


def _powers(line: Line, age: Ball) -> list[Ball]:
    """e^{−s × age} along the line. Midpoints only, as turning a box would widen it at each step."""
    turn = acb(-age / ball(line.half)).exp_pi_i().mid()
    first = acb(-line.shift * age).exp()
    return list(
        accumulate(repeat(turn, line.points - 1), lambda x, y: (x * y).mid(), initial=first)
    )


class Transforms:
    """Up to the age 2T, where the cut falls on the series' own seam.

    The cells share one Gauss rule, so the sum over them is a discrete Fourier transform. Where the
    law is singular at or near its start, the first cell has the double-exponential rule instead.
    """

    def __init__(self, line: Line, law: BallLaw, highest: float) -> None:
        self.line, nats = line, line.nats + line.shift * float(line.half)
        end = 2 * line.half
        while not (law.low or law.high) and law.longer(end * 3 / 4) < ball(-1.1 * nats).exp():
            end *= Fraction(3, 4)
        size = 2 * math.ceil(nats / 4)
        radians = 2 * (highest * float(line.half) + math.pi * line.points)
        self.period = math.ceil(max(radians / size, nats / 32 * float(2 * line.half / end)))
        length = 2 * line.half / self.period
        self.length, self.cells = ball(length), math.ceil(end / length)
        rule = gauss(size, working_bits())
        self.later = [(self.length * (1 + x) / 2, self.length * w / 2) for x, w in rule]
        self.first: list[tuple[Ball, Ball]] = []
        if not law.is_smooth(length):
            density = (nats / _STRIP + radians / self.period) / (2 * math.pi)
            weakest = min(float(law.shape), 1) if isinstance(law, GammaBalls | WeibullBalls) else 1
            left, right = (
                math.ceil(density * math.asinh(nats / math.pi / x)) for x in (weakest, 1)
            )
            self.first = [self._node(ball(j) / density, density) for j in range(-left, right + 1)]

    def _node(self, u: Ball, density: float) -> tuple[Ball, Ball]:
        odds = (-arb.pi() * u.sinh()).exp()
        age = self.length / (1 + odds)
        return age, age * odds / (1 + odds) * arb.pi() * u.cosh() / density

    def seconds(self, curves: Sequence[Curve]) -> float:
        each = sum(x.seconds(float(2 * self.line.half)) + 20 * STEP_SECONDS for x in curves)
        terms = self.line.points * (len(self.first) + len(self.later))
        nodes = len(self.first) + self.cells * len(self.later)
        return nodes * each + terms * (2 * STEP_SECONDS + _TERM_SECONDS * len(curves))

    @cached_property
    def _waves(self) -> tuple[acb_mat, list[acb_mat]]:
        """e^{−sτ} in the first cell; and in any other, for each remainder of j by the period."""
        first, later = (
            [_powers(self.line, x) for x, _ in rule] for rule in (self.first, self.later)
        )
        remainders = range(min(self.period, self.line.points))
        return acb_mat(first), [
            acb_mat([row[j :: self.period] for row in later]) for j in remainders
        ]

    def _transform(self, terms: list[Ball]) -> list[Ball]:
        (first, later), cut, size = self._waves, len(self.first), len(self.later)
        skipped = [0] * bool(cut)
        columns = [skipped + terms[cut + m :: size] for m in range(size)]
        if self.cells * len(later) < 16 * self.period:
            angles = [ball(Fraction(-2 * j, self.period)) for j in range(len(later))]
            turns = acb_mat(
                [[acb(x * cell).exp_pi_i() for x in angles] for cell in range(self.cells)]
            )
            spectra = (acb_mat(columns) * turns).tolist()
        else:
            spectra = [acb.dft(x + [0] * (self.period - self.cells)) for x in columns]
        total: list[Ball] = (
            (acb_mat([terms[:cut]]) * first).entries() if cut else [0] * self.line.points
        )
        for j, waves in enumerate(later):
            sums = (acb_mat([[x[j] for x in spectra]]) * waves).entries()
            total[j :: self.period] = map(add, total[j :: self.period], sums)
        return [x.mid() for x in total]

    def of(self, products: Sequence[tuple[Parts, Curve]]) -> list[Spectra]:
        starts = [self.length * cell for cell in range(bool(self.first), self.cells)]
        fadings = [(start, (-self.line.shift * start).exp()) for start in starts]
        nodes = self.first + [(x + age, y * w) for x, y in fadings for age, w in self.later]

        @cache
        def weighed(function: Callable[[Ball], Ball], delay: Fraction) -> list[Ball]:
            start = acb(ball(delay))
            return [weight * function(start + age).real.mid() for age, weight in nodes]

        @cache
        def sampled(curve: Curve, delay: Fraction) -> list[Ball]:
            start = ball(delay)
            return [curve.at(start + age).mid() for age, _ in nodes]

        return [
            {
                delay: self._transform(
                    list(map(mul, weighed(function, delay), sampled(curve, delay)))
                )
                for delay, function in parts.items()
            }
            for parts, curve in products
        ]


def inverter(line: Line, age: Fraction) -> list[Ball]:
    """The weights of the line's points in the value at this age."""
    width = _filter_width(line.half, line.shift, line.nats, age)
    middle = ball((line.clear + line.points) / 2)
    weights = [((j - middle) / width).erfc() / ball(2 * line.half) for j in range(line.points)]
    return list(map(mul, [weights[0] / 2, *weights[1:]], _powers(line, ball(-age))))
