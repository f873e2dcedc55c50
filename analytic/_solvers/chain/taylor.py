"""Many early times at once: the same series, re-expanded in 1/z, is a polynomial in t.

Its terms cancel to e^{2t}, so it pays only at early times; there FLINT evaluates a whole curve
from one set of coefficients.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from operator import mul, truediv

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
# The times fall into this many bands. A sum may stop short by half the guard bits.
_BANDS, _SPARE_BITS = 8, 32


def _growth(kernel: Kernel) -> float:
    return kernel.pole_estimate * _BEYOND_FACTOR + _BEYOND_STEP


def pays(kernel: Kernel, factors: Sequence[Factor], times: Sequence[Fraction]) -> bool:
    return (
        len(times) >= _FEWEST_TIMES * len(factors)
        and 0 < max(map(planned, times)) <= _LATEST_SPAN / math.hypot(_growth(kernel), 2)
        and all(kernel.start + factor.start + factor.power <= _FARTHEST_START for factor in factors)
    )


def _plan(kernel: Kernel, start: int, latest: float) -> tuple[int, int]:
    """The terms and the bits that the times up to the `latest` need."""
    span = latest * math.hypot(_growth(kernel), 2)
    floor = min(0, start * math.log(latest) - math.lgamma(start + 1))
    floor -= BIT * (working_bits() - _SPARE_BITS)
    count = first_where(
        lambda k: k * math.log(span) - math.lgamma(k + 1) < floor,
        max(start, math.ceil(2 * span) + 1),
    )
    return count, working_bits() - _SPARE_BITS + int(BITS_PER_EXPONENT * span)


def curve(
    kernel: Kernel, factor: Factor, times: Sequence[Fraction], free: Factor | None = None
) -> list[Ball]:
    """The inverse transform of kernel × factor + free. Earlier times take fewer terms."""
    sizes = list(map(planned, times))
    bands, start = defaultdict(list), kernel.start + factor.start
    latest, values = max(sizes), [ball(0)] * len(times)
    for i, time in enumerate(sizes):
        bands[max(math.ceil(time / latest * _BANDS), 1)].append(i)
    plans = {band: _plan(kernel, start, latest * band / _BANDS) for band in bands}
    longest, most_bits = map(max, zip(*plans.values(), strict=True))
    with precision(most_bits):
        series = kernel.in_reciprocal(longest + 1) * factor.in_reciprocal(longest + 1)
        in_u = (series + free.in_reciprocal(longest + 1) if free else series).coeffs()[1:]
        terms = list(map(truediv, in_u, accumulate(range(1, longest), mul, initial=ball(1))))
        terms += [ball(0)] * (longest - len(terms))
        # On the circle |z| = x + 1/x the series is below its value at x (Cauchy's bound), and
        # past twice the span each term is below half the one before.
        point = Point(ball(_growth(kernel)))
        radius = point.x + 1 / point.x
        size = kernel.bound(point) * factor.bound(point) + (free.bound(point) if free else 0)
    for band, (count, bits) in plans.items():
        with precision(bits):
            tail = within(2 * size * radius ** (count + 1) / ball(count).fac())
            polynomial: Ball = arb_poly([*terms[:count], tail])
            for i in bands[band]:
                values[i] = polynomial(ball(times[i]))
    return values
