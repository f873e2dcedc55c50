"""All of J_0(x), …, J_n(x) at once, by recurrences on the ratios J_k/J_{k−1}.

A ratio depends on one earlier ratio only, so balls grow no faster than the true error does. The
three-term recurrence itself would widen them exponentially.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate
from operator import mul

from flint import arb_poly

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._core.lazy import Array, np

# A little over ln 2: the exponent that stands for one bit.
BIT = 0.7
# Arb's series beats the recurrence for this few orders, up to this argument. It cancels to e^x.
_FEW_ORDERS, _LARGEST_SERIES_ARGUMENT = 3, 50
# The coefficients of one order's series cost as much as Arb's own J at about this many arguments.
_MANY_ARGUMENTS = 10
# A little over 1/ln 2: the bits that a cancellation to e^x loses, divided by x.
BITS_PER_EXPONENT = 1.5
# A term that has fallen by the exponential of this no longer shows in a float64 sum.
FLOAT_LOSS = 45
# Plans are made in float64. Beyond this argument one would overflow, and it does not change.
_LARGEST_PLANNED = 1e200
_LARGEST_WHOLE = int(_LARGEST_PLANNED)


def decay(order: float, x: float) -> float:
    """The exponent in Kapteyn's bound |J_order(x)| ≤ e^{−decay}."""
    if order <= x:
        return 0.0
    root = math.sqrt(1 - (x / order) ** 2)
    return order * (math.log(order * (1 + root)) - math.log(x) - root)


def planned(x: Fraction) -> float:
    """A positive number as a plan sees it. No bound rests on this value."""
    top, bottom = x.as_integer_ratio()
    return _LARGEST_PLANNED if top > bottom * _LARGEST_WHOLE else top / bottom


def first_where(holds: Callable[[int], bool], start: int) -> int:
    """An integer from `start` on where a condition that stays true holds, close to the first."""
    step = 8
    while not holds(start + step):
        start, step = start + step, 2 * step
    while step > 2:
        step //= 2
        if not holds(start + step):
            start += step
    return start + step


def reach(x: float, loss: float, beyond: int = 0) -> int:
    """An order where J(x) has fallen by e^{−loss} from its size at the order `beyond`."""
    if x == 0:
        return beyond + 1
    floor = decay(beyond, x) + loss
    return first_where(lambda k: decay(k, x) > floor, max(beyond, math.ceil(x)))


def bessel_balls(x: Fraction, top: int, faded: bool = False) -> list[Ball]:
    """J_0(x), …, J_top(x) for x ≥ 0. With `faded`, the last ones may come as wide balls."""
    if not x:
        return [ball(1)] + [ball(0)] * top
    argument = ball(x)
    first, step = argument.bessel_j(0), 2 / argument
    ratios = []
    if top < x:
        ratio = argument.bessel_j(1) / first
        for k in range(1, top + 1):
            ratios.append(ratio)
            ratio = k * step - 1 / ratio
    else:
        # Past the turning point each ratio lies in (0, 1), and the recurrence contracts that ball.
        ratio = within(ball(1))
        last = top + 1 if faded else reach(planned(x), BIT / 2 * working_bits(), top)
        one, slope = ball(1), (last + 1) * step
        ratios = [ratio := one / ((slope := slope - step) - ratio) for _ in range(last)]
        ratios = ratios[: -top - 1 : -1]
    return list(accumulate(ratios, mul, initial=first))


def bessel_at(x: Fraction, orders: Sequence[int]) -> list[Ball]:
    """J_n(x) for the given n ≥ 0. Arb's own series is quicker for a few small ones."""
    if len(orders) <= _FEW_ORDERS and x <= _LARGEST_SERIES_ARGUMENT:
        with precision(working_bits() + int(BITS_PER_EXPONENT * x)):
            return [ball(x).bessel_j(n) for n in orders]
    values = bessel_balls(x, max(orders))
    return [values[n] for n in orders]


def bessel_rows(arguments: Sequence[Fraction], orders: Sequence[int]) -> list[list[Ball]]:
    """`bessel_at` each argument. Many small ones share the coefficients of the power series."""
    largest = max(arguments, default=Fraction(0))
    by_series = len(orders) <= _FEW_ORDERS and largest <= _LARGEST_SERIES_ARGUMENT
    if len(arguments) < _MANY_ARGUMENTS or not by_series:
        return [bessel_at(x, orders) for x in arguments]
    with precision(working_bits() + int(BITS_PER_EXPONENT * largest)):
        halves = [ball(x) / 2 for x in arguments]
        columns = [_power_series(n, halves, float(largest) / 2) for n in orders]
    return [list(row) for row in zip(*columns, strict=True)]


def _power_series(n: int, halves: Sequence[Ball], largest: float) -> list[Ball]:
    """J_n(2h) = hⁿ Σ_k (−h²)^k/(k! (n + k)!) for each h up to the `largest`.

    Past k = h the terms alternate and fall, so the size of the last one bounds the tail.
    """
    size, floor = math.log(max(largest, 1)), -BIT / 2 * working_bits()
    count = first_where(lambda k: k * size - math.lgamma(k + 1) < floor, math.ceil(largest))
    terms = [1 / ball(n).fac()]
    for k in range(1, count + 1):
        terms.append(terms[-1] / (-k * (n + k)))
    series: Ball = arb_poly([*terms[:-1], within(terms[-1])])
    return [series(h * h) * h**n for h in halves]


def bessel_floats(x: Array, top: int, w: float = 1.0) -> Array:
    """J_k(x) w^k exp(−x(w − 1/w)/2) for k = 0 … top (rows) and each x ≥ 0 (columns).

    The generating function fixes the scale, so the zeros of J_0 cost no accuracy. The exponent
    x(w − 1/w)/2 must stay below about 650.
    """
    largest = max(float(x.max()), 1e-300)
    peak = largest * (w + 1 / w) / 2
    height = peak * math.log(w) - decay(peak, largest)
    start = first_where(
        lambda k: height - k * math.log(w) + decay(k, largest) > FLOAT_LOSS,
        max(top, math.ceil(peak)),
    )
    rows = np.ones((start + 1, len(x)))
    ratio = np.zeros(len(x))
    for k in range(start, 0, -1):
        denominator = 2 * k - x * ratio
        denominator[denominator == 0] = 1e-16 * k
        rows[k] = ratio = x / denominator
    rows[1:] *= w
    np.cumprod(rows, axis=0, out=rows)
    weights = 1 + (-(w**-2.0)) ** np.arange(start + 1)
    weights[0] = 1
    return np.asarray(rows[: top + 1] / (weights @ rows))
