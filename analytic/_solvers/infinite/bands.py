"""Amplitudes on a line with several hoppings, as Taylor series about a few ages.

With z for a step, the wave is Π exp(|Δ|τ (u z^d − z^{−d}/u)/2) over the bonds, where u = i e^{iφ}.
One product of polynomials gives it at all sites, and the sites near one give its derivatives.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

from flint import acb_mat, acb_poly, arb

from ..._core.balls import Ball, ball, precision
from .bessel import bessel_row, taylor_terms
from .hops import Hops
from .line import powers
from .patches import Patches

# The radians in half a patch. The series cancels by e^this, which the bits in hand cover.
_RADIANS = 16
# The derivatives reach so many times the longest step. Past this step, that costs too much.
_LONGEST = 12
# A patch is made once it has been asked for more values than this.
_WORTH = 1


def is_band(hops: Hops) -> bool:
    """Whether all its steps are short, and along one axis."""
    axes = {axis for step in hops.steps for axis, n in enumerate(step) if n}
    return len(axes) == 1 and max(abs(sum(step)) for step in hops.steps) <= _LONGEST


class Band(Patches):
    def __init__(self, hops: Hops, speed: float) -> None:
        super().__init__(hops.at, speed)
        self.hops, self.strides = hops, [sum(step) for step in hops.steps]
        self.half, self.worth, self.cancelled = Fraction(_RADIANS / speed), _WORTH, 0
        with precision(self.bits):
            self.degree = taylor_terms(_RADIANS)
        self.longest = max(map(abs, self.strides))

    @cached_property
    def _derivatives(self) -> acb_mat:
        """Row j has the terms of (−iH × half)^j/j! in z, with z⁰ in the middle."""
        terms, width = [0] * (2 * self.longest + 1), self.longest * self.degree
        for d, size, turn in zip(self.strides, self.hops.sizes(), self.hops.turns(), strict=True):
            terms[self.longest + d] += size * turn * ball(self.half / 2)
            terms[self.longest - d] -= size / turn * ball(self.half / 2)
        rows, power = [], acb_poly([1])
        for j in range(self.degree):
            row = [0] * (width - j * self.longest) + power.coeffs()
            rows.append(row + [0] * (2 * width + 1 - len(row)))
            power *= acb_poly(terms) * ball(Fraction(1, j + 1))
        return acb_mat(rows)

    def _wave(self, age: Ball, tops: tuple[int, ...]) -> tuple[acb_poly, int]:
        """From the routes within `tops`; and the power of z that stands for the start."""
        wave, start = acb_poly([1]), 0
        bonds = zip(self.strides, self.hops.sizes(), self.hops.turns(), tops, strict=True)
        for d, size, turn, top in bonds:
            row, terms = bessel_row(size * age, top), [0] * (2 * top * abs(d) + 1)
            for m, phase in enumerate(powers(turn**-top, turn, 2 * top + 1), -top):
                terms[top * abs(d) + m * d] = phase * row[m]
            wave, start = wave * acb_poly(terms), start + top * abs(d)
        return wave, start

    def _fit(self, place: int) -> tuple[acb_poly, Ball]:
        """What is omitted evolves unitarily, and the n-th derivative is below speedⁿ."""
        with precision(self.bits):
            age, width = ball(self.half * (2 * place + 1)), self.longest * self.degree
            tops = self.hops.tops(float(age))
            wave, start = self._wave(age, tops)
            sites = (start + sum(self.hops.way) + width - n for n in range(2 * width + 1))
            near = acb_mat([[wave[n] if n >= 0 else 0] for n in sites])
            omitted = self.hops.omitted(tops, age)
            rest = (self.speed * ball(self.half)) ** self.degree / arb.fac_ui(self.degree)
            return acb_poly((self._derivatives * near).entries()), omitted + (1 + omitted) * rest
