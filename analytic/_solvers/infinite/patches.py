"""Chebyshev interpolants of an amplitude whose every value is a long sum."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction

from flint import acb, acb_poly, arb

from ..._core.balls import Ball, ball, precision, within, working_bits

# Half a patch has one radian for so many bits. Then the ellipse below is about the best.
_BITS_PER_RADIAN, _ELLIPSE = 6, 6
# In powers of the age, a Chebyshev series cancels by this many bits for each degree.
_BITS_PER_DEGREE = 1.3
# A patch is made once it has been asked for this share of the values that it takes.
_WORTH = 0.2
# The bits that a patch has in hand, so that it also serves a slightly higher precision.
_AHEAD = 32


def chebyshev_nodes(degree: int) -> list[Ball]:
    return [arb.cos_pi(ball(Fraction(j, degree))) for j in range(degree + 1)]


def interpolant(values: list[Ball]) -> tuple[acb_poly, Ball]:
    """Through the `values` at those nodes, and what their radii leave open between −1 and 1."""
    n, spectrum = len(values) - 1, acb.dft(values + values[-2:0:-1])
    terms = [c / (n if 0 < j < n else 2 * n) for j, c in enumerate(spectrum[: n + 1])]
    with precision(working_bits() + 2 * math.ceil(_BITS_PER_DEGREE * n)):
        last, before = acb_poly([]), acb_poly([])
        for c in terms[:0:-1]:
            last, before = 2 * last.left_shift(1) - before + c.mid(), last
        return last.left_shift(1) - before + terms[0].mid(), 2 * sum(c.rad() for c in terms)


class Patches:
    """Of a `function` of the age that is below e^{`speed` |Im τ|}, at about one precision."""

    def __init__(self, function: Callable[[Ball], Ball], speed: float) -> None:
        self.function, self.speed, self.bits = function, speed, working_bits() + _AHEAD
        radians = self.bits / _BITS_PER_RADIAN
        self.half = Fraction(radians / speed)
        growth = radians * (_ELLIPSE - 1 / _ELLIPSE) / 2
        self.degree = math.ceil((self.bits * math.log(2) + growth) / math.log(_ELLIPSE))
        self.cancelled = math.ceil(_BITS_PER_DEGREE * self.degree)
        self._visits: Counter[int] = Counter()
        self._made: dict[int, tuple[acb_poly, Ball]] = {}

    def serves(self, bits: int) -> bool:
        return self.bits - 2 * _AHEAD <= bits <= self.bits

    def _fit(self, place: int) -> tuple[acb_poly, Ball]:
        """The interpolant errs by at most 4Mρ^{−n}/(ρ − 1), where M bounds it in the ellipse ρ."""
        n, half, rho = self.degree, ball(self.half), ball(_ELLIPSE)
        with precision(self.bits):
            values = [self.function(half * (2 * place + 1 + x)) for x in chebyshev_nodes(n)]
            series, rounding = interpolant(values)
            error = 4 * (self.speed * half * (rho - 1 / rho) / 2).exp() / (rho**n * (rho - 1))
            return series, error + rounding

    def __call__(self, age: Ball) -> Ball:
        place = math.floor(min(abs(float(age)) / (2 * self.half), 1e15))
        self._visits[place] += 1
        if self._visits[place] > _WORTH * self.degree:
            with precision(self.bits + self.cancelled):
                x = age.mid() / ball(self.half) - (2 * place + 1)
                if abs(x) < 1:
                    if place not in self._made:
                        self._made[place] = self._fit(place)
                    series, error = self._made[place]
                    slack = within(error + self.speed * age.rad())
                    return series(x) + acb(slack, slack)
        return self.function(age)
