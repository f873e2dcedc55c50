"""The Laplace transform of a Weibull law in balls: a series where that is short, or an integral."""

from __future__ import annotations

import math
from bisect import bisect_left
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, repeat
from operator import mul

from flint import acb, acb_mat

from ..._core.balls import DOUBLE_BITS, Ball, ball, precision, within, working_bits
from ..._core.integral import integrate
from ..._ingredients.laws import Weibull

# The series may have this many terms, and cancel this multiple of the bits.
_MOST_TERMS, _CANCELLED = 32768, 4
# So many terms are summed at once, and their coefficients are kept at precisions this far apart.
_WIDTH, _BITS_APART = 32, 256
# A coefficient comes from an earlier one, if that takes no more factors than this.
_LONGEST_PRODUCT = 200
# The integral gives up this many bits, so that the radii of its inputs do not stall it.
_SLACK_BITS = 16
# An angle just below π/2.
_NEARLY_RIGHT = 1.5


class _Coefficients:
    """Γ(1 + na)/n!, worked out as far as they are needed, in rows of `_WIDTH`."""

    def __init__(self, exponent: Fraction) -> None:
        self.exponent, self.values, self.rows = exponent, list[Ball](), list[Ball]()

    def _next(self) -> Ball:
        n, (p, q) = len(self.values), self.exponent.as_integer_ratio()
        if n < q or max(p, q) > _LONGEST_PRODUCT:
            return ball(1 + n * self.exponent).gamma() / ball(n + 1).gamma()
        rise = ball(1 + (n - q) * self.exponent).rising(p) / ball(n - q + 1).rising(q)
        return self.values[n - q] * rise

    def first(self, rows: int) -> list[Ball]:
        while len(self.values) < rows * _WIDTH:
            self.values.append(self._next())
            if not len(self.values) % _WIDTH:
                self.rows.append(acb_mat([self.values[-_WIDTH:]]))
        return self.rows[:rows]


@lru_cache(maxsize=32)
def _coefficients(exponent: Fraction, bits: int) -> _Coefficients:
    return _Coefficients(exponent)


def _sum(exponent: Fraction, y: Ball, count: int, cancelled: float) -> Ball:
    """Σ Γ(1 + na) yⁿ/n! for n below the count, by Horner's rule in y^_WIDTH.

    That rule widens a complex ball by up to half a bit at each step.
    """
    rows, part = divmod(count, _WIDTH)
    bits = working_bits() + cancelled + _WIDTH + rows / 2
    with precision(bits := _BITS_APART * math.ceil(bits / _BITS_APART)):
        *powers, stride = accumulate(repeat(y, _WIDTH), mul, initial=acb(1))
        *whole, last = _coefficients(exponent, bits).first(rows + 1)
        column = acb_mat(_WIDTH, 1, powers)
        value = (last * acb_mat(_WIDTH, 1, powers[:part] + [0] * (_WIDTH - part)))[0, 0]
        for row in reversed(whole):
            value = value * stride + (row * column)[0, 0]
    return value


def _term(exponent: Fraction, size: Ball, count: int) -> Ball:
    """A bound on the size of one term."""
    with precision(DOUBLE_BITS):
        return (ball(1 + count * exponent).gamma() / ball(count + 1).gamma() * size**count).upper()


def _count(exponent: Fraction, size: Ball) -> int | None:
    """The number of terms before the first that is negligible.

    They rise up to a `turn` and then fall if a < 1, and the other way round if a > 1.
    """
    a, logarithm = float(exponent), float(size.log())
    turn = math.ceil(math.exp(min((logarithm + a * math.log(a)) / (1 - a), math.log(_MOST_TERMS))))
    falling = range(turn, _MOST_TERMS) if a < 1 else range(1, turn + 1)

    def is_negligible(n: int) -> bool:
        term = math.lgamma(1 + n * a) - math.lgamma(1 + n) + n * logarithm
        return term < -working_bits() * math.log(2)

    place = bisect_left(falling, True, key=is_negligible)
    return falling[place] if place < len(falling) else None


def _slope(exponent: Fraction, growth: Ball) -> Ball:
    """A bound on ∫ u^a exp(−u + g u^a) du, from u^a ≤ 1 + u.

    For any θ in (0, 1), a tangent gives g u^a ≤ (1 − θ) u + (1 − a) g (a g/(1 − θ))^{a/(1−a)}.
    """
    if growth.is_zero():
        return ball(1)
    a, power = ball(exponent), ball(exponent / (1 - exponent))
    theta = 1 / (2 + (a * growth) ** (power + 1) / (1 - a)).mid()
    return (1 + theta) / theta**2 * ((1 - a) * growth * (a * growth / (1 - theta)) ** power).exp()


def _series(exponent: Fraction, y: Ball) -> Ball | None:
    """∫ exp(−u − y u^a) du = Σ Γ(1 + na) (−y)ⁿ/n! for a < 1.

    By Wendel's inequality a term is at most |y| (n + 1)^{a−1} times the one before.
    """
    a, size = float(exponent), abs(y).upper()
    if size.log() > (1 - a) * math.log(_MOST_TERMS):
        return None
    cancelled = (1 - a) * a ** (a / (1 - a)) * float(size) ** (1 / (1 - a)) / math.log(2)
    if cancelled > _CANCELLED * working_bits() or not (count := _count(exponent, size)):
        return None
    count = max(count, math.ceil(float(size) ** (1 / (1 - a))) + _WIDTH)
    if not (ratio := size * ball(count + 1) ** ball(exponent - 1)) < 1:
        return None
    rest = _term(exponent, size, count) / (1 - ratio)
    slope = _slope(exponent, (-y.real).max(0).upper()) * 2 * y.rad()
    return _sum(exponent, -y.mid(), count, cancelled) + acb(*[within(rest + slope)] * 2)


def _asymptotic(shape: Fraction, x: Ball) -> Ball | None:
    """For a shape above 1 and a large x: the terms of F = exp(−τ^k), transformed one by one.

    On a ray with Re τ^k ≥ 0, the rest of that series is no larger than its next term.
    """
    k, angle = ball(shape), x.arg()
    turn = abs(angle).min(ball(_NEARLY_RIGHT) / k).lower() * (1 if angle > 0 else -1)
    if not (damping := (x * acb(0, -turn).exp()).real) > 0:
        return None
    if not (count := _count(shape, size := damping**-k)):
        return None
    rest = within(_term(shape, size, count) * abs(x) / damping)
    return 1 - _sum(shape, -(x**-k), count, 0) + acb(rest, rest)


def _of_moments(shape: Fraction, x: Ball) -> Ball | None:
    """For a shape below 1 and a small x. With Re x ≥ 0, the next term bounds the rest."""
    if not (x.real >= 0 and (count := _count(1 / shape, size := abs(x).upper()))):
        return None
    rest = within(_term(1 / shape, size, count))
    return _sum(1 / shape, -x, count, 0) + acb(rest, rest)


def _integral(shape: Fraction, x: Ball) -> Ball:
    """∫ exp(−u − x u^{1/k}) du in ln u, on a ray along which both terms damp."""
    k, bits = ball(shape), working_bits() - _SLACK_BITS
    turn = ball(0) if x.real < 0 else (-x.arg() * k / (k + 1)).mid()
    damping, growth = turn.cos(), -(x * acb(0, turn / k).exp()).real
    left, right = -bits * ball(2).log().mid(), (2 * bits / damping).log().mid()
    if not growth <= 0:
        if shape < 1:
            return acb(math.nan)
        # From here on the growth takes at most half of the damping.
        right = right.max((2 * growth.abs_upper() / damping).log() * k / (k - 1)).upper()
    ends = (left + growth.abs_upper() * (left / k).exp() * (not growth <= 0)).exp()
    ends += 2 / damping * (-damping * right.exp() / 2).exp()
    goal = (ball(2) ** -bits + x.rad() * 2**_SLACK_BITS).upper()
    value = integrate(
        lambda w, _: (w - w.exp() - x * (w / k).exp()).exp(),
        acb(left, turn),
        acb(right, turn),
        goal,
        goal,
    )
    return value + acb(within(ends), within(ends))


def weibull_transform(law: Weibull, z: Ball) -> Ball:
    x, shape = z * ball(law.scale), law.shape
    if not x.is_finite() or (shape < 1 and x.real < 0):
        return acb(math.nan)
    if shape > 1:
        value = _asymptotic(shape, x)
        value = _series(1 / shape, x) if value is None else value
    elif (value := _series(shape, x ** -ball(shape))) is not None:
        value = 1 - value
    else:
        value = _of_moments(shape, x)
    return _integral(shape, x) if value is None else value
