"""Many early times at once: the same series, re-expanded in 1/z, is a polynomial in t.

Its terms cancel to e^{2t}, so it pays only at early times; there FLINT evaluates a whole curve
from one set of coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb_poly

from ..._core.balls import Ball, ball, precision, within, working_bits
from .bessel import BIT, BITS_PER_EXPONENT, first_where, planned
from .transforms import Factor, Kernel, Point

# One set of coefficients costs as much as the Bessel series at about this many times.
_FEWEST_TIMES = 40
# Past this exponent of the cancellation, or this first power, the Bessel series is quicker.
_LATEST_SPAN, _FARTHEST_START = 120, 100
# The tail is bounded at a z this far beyond the pole, by a factor and a step: nearer, the series'
# value is large, and farther, its terms fall slowly.
_BEYOND_FACTOR, _BEYOND_STEP = 1.01, 0.3


def _growth(kernel: Kernel) -> float:
    return kernel.pole_estimate * _BEYOND_FACTOR + _BEYOND_STEP


def pays(kernel: Kernel, factors: Sequence[Factor], times: Sequence[Fraction]) -> bool:
    return (
        len(times) >= _FEWEST_TIMES * len(factors)
        and 0 < max(times) <= _LATEST_SPAN / math.hypot(_growth(kernel), 2)
        and all(kernel.start + factor.start + factor.power <= _FARTHEST_START for factor in factors)
    )


def curve(kernel: Kernel, factor: Factor, times: Sequence[Fraction]) -> list[Ball]:
    start, latest = kernel.start + factor.start, planned(max(times))
    span = latest * math.hypot(_growth(kernel), 2)
    floor = min(0, start * math.log(latest) - math.lgamma(start + 1)) - BIT * working_bits()
    count = first_where(
        lambda k: k * math.log(span) - math.lgamma(k + 1) < floor, max(start, math.ceil(2 * span))
    )
    with precision(working_bits() + int(BITS_PER_EXPONENT * span) + 16):
        in_u = (kernel.in_reciprocal(count + 1) * factor.in_reciprocal(count + 1)).coeffs()
        polynomial: Ball = arb_poly([c / ball(k).fac() for k, c in enumerate(in_u[1:])])
        # On the circle |z| = x + 1/x the series is below its value at x (Cauchy's bound), and
        # past twice the span each term is below half the one before.
        point = Point(ball(_growth(kernel)))
        radius = point.x + 1 / point.x
        size = kernel.bound(point) * factor.bound(point)
        tail = within(2 * size * radius ** (count + 1) / ball(count).fac())
        return [polynomial(t) + tail * t**count for t in map(ball, times)]
