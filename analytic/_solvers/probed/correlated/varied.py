"""Numbers and power series together with their derivative by a damping σ, at σ = 0."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb_mat, arb_poly

from ...._core.balls import Ball, ball
from ...infinite.curves import padded


@dataclass(frozen=True, slots=True)
class Varied:
    """Its size is |value| + |slope|, and that of a product is at most the product of the sizes."""

    value: Ball
    slope: Ball

    def __add__(self, other: Varied) -> Varied:
        return Varied(self.value + other.value, self.slope + other.slope)

    def __neg__(self) -> Varied:
        return Varied(-self.value, -self.slope)

    def __sub__(self, other: Varied) -> Varied:
        return Varied(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: Varied) -> Varied:
        slope = self.value * other.slope + self.slope * other.value
        return Varied(self.value * other.value, slope)

    def __getitem__(self, n: int) -> Varied:
        return Varied(self.value[n], self.slope[n])

    def map(self, linear: Callable[[Ball], Ball]) -> Varied:
        return Varied(linear(self.value), linear(self.slope))

    def inverse(self) -> Varied:
        return Varied(1 / self.value, -self.slope / (self.value * self.value))

    def size(self) -> Ball:
        return (abs(self.value) + abs(self.slope)).upper()


ZERO = Varied(ball(0), ball(0))


class Envelope(NamedTuple):
    """Says that the n-th coefficient of a series has a size below `size`/`radius`ⁿ."""

    size: Ball
    radius: Ball

    def beyond(self, length: int, power: int) -> Ball:
        """A bound on Σ (1 + n)^power × size, from the `length` on."""
        ratio = (ball(power) / (1 + length)).exp() / self.radius
        first = self.size * (1 + length) ** power / self.radius**length
        return (first / (1 - ratio)).upper() if ratio < 1 else ball(math.inf)

    def length_for(self, rest: Ball, power: int) -> int:
        """From which `beyond` is below the `rest`. Raises ZeroDivisionError if it never is."""
        if not (rest > 0 and self.size.is_finite()):
            raise ZeroDivisionError
        length = 2
        while not self.beyond(length, power) < rest:
            length += 1 + length // 64
        return length

    def weighted(self, series: Varied, length: int, power: int) -> Ball:
        """A bound on the whole sum, given so many coefficients."""
        early = sum((1 + n) ** power * series[n].size() for n in range(length))
        return (early + self.beyond(length, power)).upper()


def series_of(terms: Iterable[Varied]) -> Varied:
    values, slopes = zip(*((x.value, x.slope) for x in terms), strict=True)
    return Varied(arb_poly(list(values)), arb_poly(list(slopes)))


def widened(series: Varied, error: Ball, length: int) -> Varied:
    """With this `error` on each coefficient and on its slope."""
    errors = arb_poly([error] * length)
    return series.map(lambda x: x + errors)


def column(series: Varied, length: int) -> Varied:
    return series.map(lambda x: arb_mat(length, 1, padded(x, length)))


def termwise(f: Varied, h: Varied) -> Varied:
    """The series of f_n h_n."""

    def product(x: Ball, y: Ball) -> Ball:
        return arb_poly(list(map(operator.mul, x.coeffs(), y.coeffs())))

    return Varied(product(f.value, h.value), product(f.value, h.slope) + product(f.slope, h.value))


def correlation(f: Varied, h: Varied, length: int) -> Varied:
    """Σ_i f_{n+i} h_i, for i and n below the `length`."""
    backwards = h.map(lambda x: arb_poly(padded(x, length)[::-1]))
    return (f * backwards).map(lambda x: x.right_shift(length - 1).truncate(length))
