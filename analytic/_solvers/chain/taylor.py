"""Many early times at once: the same series, re-expanded in 1/z, is a polynomial in t.

Its terms cancel to e^{2t}, so it pays only at early times; there FLINT evaluates a whole curve
from one set of coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb_poly, arb_series

from ..._core.balls import Ball, ball, precision, within, working_bits
from .bessel import first_where
from .transforms import Factor, Kernel, Point

_FEWEST_TIMES = 40
_LATEST_SPAN = 120
_FARTHEST_START = 100


def _growth(kernel: Kernel) -> float:
    return kernel.pole_estimate * 1.01 + 0.3


def pays(kernel: Kernel, factors: Sequence[Factor], times: Sequence[Fraction]) -> bool:
    return (
        len(times) >= _FEWEST_TIMES * len(factors)
        and 0 < max(times) <= _LATEST_SPAN / math.hypot(_growth(kernel), 2)
        and all(kernel.start + factor.start + factor.power <= _FARTHEST_START for factor in factors)
    )


def curve(kernel: Kernel, factor: Factor, times: Sequence[Fraction]) -> list[Ball]:
    start, latest = kernel.start + factor.start, float(max(times))
    span = latest * math.hypot(_growth(kernel), 2)
    floor = min(0, start * math.log(latest) - math.lgamma(start + 1)) - 0.7 * working_bits()
    count = first_where(
        lambda k: k * math.log(span) - math.lgamma(k + 1) < floor, max(start, math.ceil(2 * span))
    )
    with precision(working_bits() + int(1.5 * span) + 16):
        # x = u − u³ + 2u⁵ − … in u = 1/z, with Catalan's numbers.
        x = [0] * (count + 1)
        x[1::2] = [(-1) ** j * math.comb(2 * j, j) // (j + 1) for j in range((count + 1) // 2)]
        in_x = [0] * start + factor.times(kernel.coefficients(count + 1 - start))
        in_u = arb_series(in_x, prec=count + 1)(arb_series(x, prec=count + 1)).coeffs()
        polynomial: Ball = arb_poly([c / ball(k).fac() for k, c in enumerate(in_u[1:])])
        # On the circle |z| = x + 1/x the series is below its value at x (Cauchy's bound), and
        # past twice the span each term is below half the one before.
        point = Point(ball(_growth(kernel)))
        radius = point.x + 1 / point.x
        size = kernel.bound(point) * factor.bound(point)
        tail = within(2 * size * radius ** (count + 1) / ball(count).fac())
        return [polynomial(t) + tail * t**count for t in map(ball, times)]
