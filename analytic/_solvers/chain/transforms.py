"""The paper's results in the Laplace domain, as power series in x, where z = s + λ = 1/x − x.

Every result is a kernel, which sums the histories up to the last interaction, times a factor,
which carries the particle from the target to what is read. All coefficients are ≥ 0, so the
value at a real x bounds the whole circle and the tail of the series. The hopping is 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Protocol

from flint import arb_series

from ..._core.balls import Ball, ball
from .bessel import BIT
from .green import (
    green_coefficients,
    green_in_reciprocal,
    green_slope,
    green_values,
    green_zero,
    pole,
    pole_estimate,
    x_of,
)


class Point:
    """A real z > 0, with what the bounds need there."""

    def __init__(self, z: Ball) -> None:
        self.z, self.x = z, x_of(z)
        self.green = green_zero(z)

    def green_bound(self, n: int) -> Ball:
        """At least g_n(z), since a_{m+n} ≤ a_m."""
        return self.green * self.x ** (2 * n)


def _series(values: Sequence[Ball], count: int) -> Ball:
    return arb_series(list(values), prec=count)


def _listed(series: Ball, count: int) -> list[Ball]:
    values = list(series.coeffs())[:count]
    return values + [ball(0)] * (count - len(values))


def _interleaved(parts: Sequence[Ball | None], count: int) -> list[Ball]:
    """The coefficients of Σ_r x^r parts[r](x⁴)."""
    result = [ball(0)] * count
    for r, part in enumerate(parts):
        if part is not None:
            result[r::4] = _listed(part, len(result[r::4]))
    return result


def _green_series(n: int, count: int) -> Ball:
    """g_n/x^{2n+1} as a series in x⁴, long enough for `count` powers of x."""
    return _series(green_coefficients(n, count // 4 + 1), count // 4 + 1)


def _times_power(result: Ball, base: Ball, exponent: int) -> Ball:
    while exponent:
        if exponent & 1:
            result *= base
        if exponent := exponent >> 1:
            base *= base
    return result


class Kernel:
    """A series x^start Σ c_k x^k."""

    start: int
    # The pole z* in float64, or 0 if there is none.
    pole_estimate: float = 0.0
    # The order of the singularity on the cut, which sets how fast the coefficients grow.
    power: int = 0
    exact_rate: Fraction

    @property
    def rate(self) -> Ball:
        return ball(self.exact_rate)

    def coefficients(self, count: int) -> list[Ball]:
        raise NotImplementedError

    def in_reciprocal(self, count: int) -> Ball:
        """The same function as a series in 1/z, with `count` terms."""
        raise NotImplementedError

    def bound(self, point: Point) -> Ball:
        """At least the sum of the series, or infinity where it diverges."""
        raise NotImplementedError

    @property
    def pole_and_residue(self) -> tuple[Ball, Ball]:
        raise NotImplementedError

    def bound_inside(self, point: Point) -> Ball:
        """At least the kernel's size on the ellipse through a point inside the pole."""
        raise NotImplementedError


def _reciprocal(gap: Ball) -> Ball:
    return 1 / gap if gap > 0 else ball(math.inf)


class ResetSum(Kernel):
    """λ/(z − λ) = λx/(1 − λx − x²)."""

    start = 1

    def __init__(self, rate: Fraction) -> None:
        self.exact_rate, self.pole_estimate = rate, float(rate)

    def coefficients(self, count: int) -> list[Ball]:
        values = [ball(0), rate := self.rate]
        for _ in range(count - 1):
            values.append(rate * values[-1] + values[-2])
        return values[1:]

    def in_reciprocal(self, count: int) -> Ball:
        return _series([0, *accumulate([self.rate] * (count - 1), mul)], count)

    def bound(self, point: Point) -> Ball:
        return self.rate * _reciprocal(point.z - self.rate)

    @property
    def pole_and_residue(self) -> tuple[Ball, Ball]:
        return self.rate, self.rate

    def bound_inside(self, point: Point) -> Ball:
        return self.rate * _reciprocal(self.rate - point.z)


class ResetTerm(Kernel):
    """(λ/z)^p = (λx)^p/(1 − x²)^p."""

    def __init__(self, rate: Fraction, order: int) -> None:
        self.exact_rate, self.start, self.power = rate, order, order

    def coefficients(self, count: int) -> list[Ball]:
        values = [ball(0)] * count
        value = self.rate**self.power
        for j in range((count + 1) // 2):
            values[2 * j] = value
            value = value * (self.power + j) / (j + 1)
        return values

    def in_reciprocal(self, count: int) -> Ball:
        return _series([0] * self.power + [self.rate**self.power], count)

    def bound(self, point: Point) -> Ball:
        return (self.rate / point.z) ** self.power


class ProjectionSum(Kernel):
    """λ g_b/(1 − λ g_0), with b the distance from the start to the target."""

    def __init__(self, rate: Fraction, distance: int) -> None:
        self.exact_rate, self.distance = rate, distance
        self.start, self.pole_estimate = 2 * distance + 1, pole_estimate(rate)

    def coefficients(self, count: int) -> list[Ball]:
        # With u = λ g_0, 1/(1 − u) = (1 + u + u² + u³)/(1 − u⁴), and u⁴ is a series in x⁴.
        length = count // 4 + 1
        u = _green_series(0, count) * self.rate
        square = u * u
        fourth = _listed(square * square, length - 1)
        denominator = _series([ball(1), *(-c for c in fourth)], length)
        first = _green_series(self.distance, count) * self.rate / denominator
        second = first * u
        return _interleaved([first, second, first * square, second * square], count)

    def in_reciprocal(self, count: int) -> Ball:
        arrival, back = (green_in_reciprocal(n, count) * self.rate for n in (self.distance, 0))
        return arrival / (1 - back)

    def bound(self, point: Point) -> Ball:
        gap = 1 - self.rate * point.green
        return self.rate * point.green_bound(self.distance) * _reciprocal(gap)

    @cached_property
    def pole_and_residue(self) -> tuple[Ball, Ball]:
        z = pole(self.exact_rate)
        return z, green_values(z, self.distance)[-1] / green_slope(z)

    def bound_inside(self, point: Point) -> Ball:
        # On the cut |Im g_0| ≥ 1/2, so by the maximum principle |λ (x − x*)/(1 − λ g_0)| ≤ 4.
        gap = point.x - x_of(self.pole_and_residue[0])
        return 4 * point.green_bound(self.distance) * _reciprocal(gap)


class ProjectionTerm(Kernel):
    """λ^p g_b g_0^{p−1}."""

    def __init__(self, rate: Fraction, distance: int, order: int) -> None:
        self.exact_rate, self.distance, self.power = rate, distance, order
        self.start = 2 * distance + order

    def coefficients(self, count: int) -> list[Ball]:
        result = _green_series(self.distance, count) * self.rate**self.power
        return _interleaved([_times_power(result, _green_series(0, count), self.power - 1)], count)

    def in_reciprocal(self, count: int) -> Ball:
        result = green_in_reciprocal(self.distance, count) * self.rate**self.power
        return _times_power(result, green_in_reciprocal(0, count), self.power - 1)

    def bound(self, point: Point) -> Ball:
        rest = point.green ** (self.power - 1)
        return self.rate**self.power * point.green_bound(self.distance) * rest


class Factor(Protocol):
    """A series x^start Σ c_k x^k that multiplies a kernel."""

    start: int
    power: int

    def times(self, kernel: list[Ball]) -> list[Ball]:
        """The coefficients of the product."""

    def in_reciprocal(self, count: int) -> Ball: ...

    def bound(self, point: Point) -> Ball: ...


class SiteFactor:
    """g_n."""

    power = 0

    def __init__(self, distance: int) -> None:
        self.distance, self.start = distance, 2 * distance + 1

    def times(self, kernel: list[Ball]) -> list[Ball]:
        count = len(kernel)
        green = _green_series(self.distance, count)
        parts = [_series(kernel[r::4], count // 4 + 1) * green for r in range(4)]
        return _interleaved(parts, count)

    def in_reciprocal(self, count: int) -> Ball:
        return green_in_reciprocal(self.distance, count)

    def bound(self, point: Point) -> Ball:
        return point.green_bound(self.distance)


class MomentFactor:
    """Σ_i weights[i]/z^{2i+1}, the transform of Σ_i weights[i] t^{2i}/(2i)!, with weights ≥ 0."""

    start = 1

    def __init__(self, weights: Sequence[Fraction]) -> None:
        self.weights = weights
        self.power = 2 * len(weights) - 1

    def times(self, kernel: list[Ball]) -> list[Ball]:
        def summed(values: list[Ball]) -> list[Ball]:
            """values/(1 − x²)."""
            values[0::2], values[1::2] = accumulate(values[0::2]), accumulate(values[1::2])
            return values

        highest, *lower = map(ball, reversed(self.weights))
        result = [highest * c for c in kernel]
        for weight in lower:
            shifted = [0, 0, *summed(summed(result))]
            result = [weight * c + rest for c, rest in zip(kernel, shifted, strict=False)]
        return summed(result)

    def in_reciprocal(self, count: int) -> Ball:
        return _series([c for weight in self.weights for c in (0, ball(weight))], count)

    def bound(self, point: Point) -> Ball:
        return sum(ball(w) / point.z ** (2 * i + 1) for i, w in enumerate(self.weights))


class Relaxation(Kernel):
    """λ (g_n(λ) − g_n(z))/(z − λ): the reset integral from t to infinity, times e^{λt}.

    It equals λx/(x + 1/x*) × Σ d_k x^k, where d_k = Σ_{j>k} [x^j]g_n x*^{j−k−1} ≤ 1/(1 − x*).
    """

    start = 1

    def __init__(self, rate: Fraction, distance: int, bits: int) -> None:
        self.exact_rate, self.distance = rate, distance
        self.x = x_of(self.rate)
        self.margin = math.ceil(BIT * bits / math.asinh(float(rate) / 2))

    def coefficients(self, count: int) -> list[Ball]:
        first = 2 * self.distance + 1
        total = max(count, first) + self.margin
        green = [ball(0)] * first + _interleaved([_green_series(self.distance, total)], total)
        tail = ball(0).union(1 / (1 - self.x))
        tails = []
        for k in range(total, 0, -1):
            tail = green[k] + self.x * tail
            tails.append(tail)
        value, rate, values = ball(0), self.rate, []
        for tail in tails[: -count - 1 : -1]:
            value = self.x * (rate * tail - value)
            values.append(value)
        return values

    def bound(self, point: Point) -> Ball:
        return self.rate * self.x / (1 - self.x) ** 2 / (1 - point.x)


class Unit:
    """The factor 1, with the Bessel series made to run past the order `power`."""

    start = power = 0

    def times(self, kernel: list[Ball]) -> list[Ball]:
        return kernel

    def in_reciprocal(self, count: int) -> Ball:
        return _series([1], count)

    def bound(self, point: Point) -> Ball:
        return ball(1)
