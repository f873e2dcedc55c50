"""The Laplace transform of a Weibull law in balls: a series where that is short, or an integral."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from flint import acb, acb_poly

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._ingredients.laws import Weibull

# The series may have this many terms, and cancel this multiple of the bits.
_MOST_TERMS, _CANCELLED = 8192, 4
# The integral gives up this many bits, so that the radii of its inputs do not stall it.
_SLACK_BITS = 16
# An angle just below π/2.
_NEARLY_RIGHT = 1.5


@lru_cache(maxsize=64)
def _coefficients(exponent: Fraction, count: int, bits: int) -> Ball:
    return acb_poly([ball(1 + n * exponent).gamma() / ball(n + 1).gamma() for n in range(count)])


def _slope(exponent: Fraction, growth: Ball) -> Ball:
    """A bound on ∫ u^a exp(−u + g u^a) du, from g u^a ≤ u/2 + g (2g)^{a/(1−a)} and u^a ≤ 1 + u."""
    if growth.is_zero():
        return ball(1)
    return 6 * (growth * (2 * growth) ** ball(exponent / (1 - exponent))).exp()


def _series(exponent: Fraction, y: Ball) -> Ball | None:
    """∫ exp(−u − y u^a) du = Σ Γ(1 + na) (−y)ⁿ/n! for a < 1.

    By Wendel's inequality a term is at most |y| (n + 1)^{a−1} times the one before.
    """
    a, bits, count, size = float(exponent), working_bits(), 32, abs(y).upper()
    if size.log() > (1 - a) * math.log(_MOST_TERMS):
        return None
    cancelled = (1 - a) * a ** (a / (1 - a)) * float(size) ** (1 / (1 - a)) / math.log(2)
    while count <= _MOST_TERMS and cancelled <= _CANCELLED * bits:
        ratio = size * ball(count + 1) ** ball(exponent - 1)
        first = ball(1 + count * exponent).gamma() / ball(count + 1).gamma() * size**count
        if ratio < 1 and (rest := first / (1 - ratio)) < ball(2) ** -bits:
            # Horner's rule widens a complex ball by up to half a bit at each term.
            with precision(finer := bits * (2 + int(cancelled) // bits) + count // 2):
                value = _coefficients(exponent, count, finer)(-y.mid())
            growth = (-y.real).max(0).upper()
            slope = _slope(exponent, growth) * 2 * y.rad()
            return value + acb(*[within(rest + slope)] * 2)
        count *= 2
    return None


def _asymptotic(shape: Fraction, x: Ball) -> Ball | None:
    """For a shape above 1 and a large x: the terms of F = exp(−τ^k), transformed one by one.

    On a ray with Re τ^k ≥ 0, the rest of that series is no larger than its next term.
    """
    k, bits, angle = ball(shape), working_bits(), x.arg()
    turn = abs(angle).min(ball(_NEARLY_RIGHT) / k).lower() * (1 if angle > 0 else -1)
    if not (damping := (x * acb(0, -turn).exp()).real) > 0:
        return None
    logarithm, s, least = float(damping.log()), float(shape), 0.0
    for count in range(1, _MOST_TERMS):
        term = math.lgamma(1 + count * s) - math.lgamma(1 + count) - count * s * logarithm
        if term > least:
            return None
        if (least := term) < -bits * math.log(2):
            rest = (
                ball(1 + count * shape).gamma() / ball(1 + count).gamma() / damping ** (count * k)
            )
            powers = _coefficients(shape, 1 << count.bit_length(), bits).truncate(count)
            return 1 - powers(-(x**-k)) + acb(*[within(rest * abs(x) / damping)] * 2)
    return None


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
    value = acb.integral(
        lambda w, _: (w - w.exp() - x * (w / k).exp()).exp(),
        acb(left, turn),
        acb(right, turn),
        rel_tol=goal,
        abs_tol=goal,
    )
    return value + acb(within(ends), within(ends))


def weibull_transform(law: Weibull, z: Ball) -> Ball:
    x, shape = z * ball(law.scale), law.shape
    if not x.is_finite() or (shape < 1 and x.real < 0):
        return acb(math.nan)
    if shape > 1:
        value = _asymptotic(shape, x) if x.real >= 0 else None
        value = _series(1 / shape, x) if value is None else value
    elif (value := _series(shape, x ** -ball(shape))) is not None:
        value = 1 - value
    return _integral(shape, x) if value is None else value
