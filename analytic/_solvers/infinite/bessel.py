"""Bessel functions of a real ball, and their power series."""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import cache

from flint import arb, arb_poly

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..chain.bessel import BIT, first_where

# A step of the recurrence below the turning point widens a ball by at most this many bits.
_STEP_BITS = 1.3
# Taylor series are centred at the multiples of this. The first is left out: it is so near to the
# singular point of Bessel's equation that its recurrence would widen the balls.
_SPACING = 4
# A series costs as much as this many values from Arb, so it is made only after as many.
_VISITS = 4


def kapteyn(x: Ball, order: int) -> tuple[Ball, Ball]:
    """|J_m(x)| ≤ e^{x sinh a − ma} for any a > 0. The least for an order above x; and its a."""
    a = (order / x).acosh().mid()
    return (x * a.sinh() - order * a).exp(), a


def bessel_tail(x: Ball, first: int) -> Ball:
    """A bound on Σ |J_m(x)| from a `first` order above x on."""
    size, a = kapteyn(x, first)
    return size / -(-a).expm1()


def _exactly_at(x: Ball, order: int) -> Ball:
    """J at an exact x. Arb's series and expansion both cancel, so the precision follows them."""
    bits = working_bits()
    extra = int(1.5 * float(x)) + 8 if x < bits else 8
    while True:
        with precision(bits + extra):
            value = x.bessel_j(order)
        if value.rel_accuracy_bits() >= bits - 8 or extra > 2 * float(x) + bits:
            return value
        extra = 2 * extra + bits


def bessel(x: Ball, order: int) -> Ball:
    """J_order(x) for a real ball.

    Its radius enters through |J′| ≤ 1, or below the turning point through 0 < J′/J < order/x.
    """
    if not x.is_finite():
        return within(ball(1))
    middle, n = x.mid(), abs(order)
    value = _exactly_at(abs(middle), n)
    slack = x.rad()
    if 0 < abs(x) < n:
        slack = slack.min(value * (n * slack / x.abs_lower()).expm1())
    return (-value if n % 2 and (middle < 0) != (order < 0) else value) + within(slack)


def taylor_terms(distance: float) -> int:
    """The power from which distance^k/k! is below the working precision."""
    size, floor = math.log(distance), -BIT * working_bits()
    return first_where(lambda k: k * size - math.lgamma(k + 1) < floor, math.ceil(distance))


def _about_zero(n: int) -> Callable[[Ball], Ball]:
    """The terms alternate and fall, so the size of the last one bounds the rest."""
    terms = [1 / (arb.fac_ui(n) * 2**n)]
    for k in range(1, taylor_terms(1.5 * _SPACING) // 2 + 2):
        terms.append(terms[-1] / (-4 * k * (n + k)))

    @cache
    def series(count: int) -> Ball:
        return arb_poly([*terms[:count], within(terms[count])])

    def at(x: Ball) -> Ball:
        # The quadratures crowd towards 0, where few terms count.
        bits = -2 * math.log2(min(max(float(x.abs_upper()), sys.float_info.min), 0.9))
        own = series(min(int(working_bits() / bits) + 1, len(terms) - 1))(x * x)
        return own * (x**n if x > 0 else within(x.abs_upper() ** n) if n else 1)

    return at


def _about(c: int, n: int) -> Callable[[Ball], Ball]:
    """From Bessel's equation. No derivative exceeds 1, which bounds Lagrange's remainder."""
    value, count = _exactly_at(ball(c), n), taylor_terms(_SPACING / 2)
    a = [ball(0), ball(0), value, value * n / c - _exactly_at(ball(c), n + 1)]
    for k in range(count - 2):
        known = c * (k + 1) * (2 * k + 1) * a[-1] + (k * k + c * c - n * n) * a[-2]
        a.append((known + 2 * c * a[-3] + a[-4]) / (-c * c * (k + 1) * (k + 2)))
    series: Ball = arb_poly([*a[2:], within(1 / arb.fac_ui(count))])
    return lambda x: series(x - c)


class Bessel:
    """±J_order(τ √square) at one precision, where many ages τ ≥ 0 share Taylor series."""

    def __init__(self, square: Fraction, order: int) -> None:
        self.speed, self.order = ball(square).sqrt(), abs(order)
        self._visits: Counter[int] = Counter()
        self._series: dict[int, Callable[[Ball], Ball]] = {}

    def __call__(self, age: Ball) -> Ball:
        x, n = self.speed * age, self.order
        place = float(x) / _SPACING
        centre = round(place) * _SPACING if 1.5 < place < 2**40 else 0 if 0 < place <= 1.5 else -1
        if series := self._series.get(centre):
            return series(x)
        self._visits[centre] += 1
        if self._visits[centre] >= _VISITS and (centre == 0 or centre > n):
            self._series[centre] = _about(centre, n) if centre else _about_zero(n)
        return bessel(x, n)


def bessel_row(x: Ball, top: int) -> list[Ball]:
    """J_m(x) for x ≥ 0 and |m| ≤ top, each at the index m."""
    middle, slack = x.mid(), within(x.rad())
    row = [ball(1)] + [ball(0)] * top
    if not middle.is_zero():
        with precision(working_bits() + int(_STEP_BITS * min(top, float(x))) + 16):
            step, row = 2 / middle, [_exactly_at(middle, top + 1), _exactly_at(middle, top)]
            for m in range(top, 0, -1):
                row.append(m * step * row[-1] - row[-2])
        row = row[:0:-1]
    row = [value + slack for value in row]
    return row + [-row[m] if m % 2 else row[m] for m in range(top, 0, -1)]


def bessel_series(size: Ball, order: int, count: int) -> arb_poly:
    n, terms = abs(order), [ball(0)] * count
    term, square = (size / 2 * (-1 if order < 0 else 1)) ** n / arb.fac_ui(n), -(size**2) / 4
    for j, power in enumerate(range(n, count, 2), 1):
        terms[power] = term
        term = term * square / (j * (j + n))
    return arb_poly(terms)
