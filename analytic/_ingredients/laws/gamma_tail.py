"""The survival of a gamma law to full relative accuracy, quickly at many ages."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from flint import arb_poly, arb_series

from ..._core.balls import Ball, ball, certify, precision, within, working_bits

# Arb's own function cancels by e^x, and is slow in places. It serves below this, with more bits.
_NEAR, _CANCELLED_BITS = 30, 48
# Beyond, Taylor series are centred at the multiples of twice this, up to the second number.
_HALF, _FAR = 2, 10**4
# Cauchy's bound is taken on a circle of at most this radius.
_RADIUS = 64


@lru_cache(maxsize=512)
def _about(shape: Fraction, centre: int, bits: int) -> Ball:
    """At c + y the density is its value at c times (1 + y/c)^{k−1} e^{−y}."""
    k, c, radius = ball(shape), ball(centre), min(centre // 2, _RADIUS)
    density = ((k - 1) * c.log() - c - k.lgamma()).exp()
    # On the circle |y/c| ≤ 1/2, so |ln(1 + y/c)| ≤ 2|y|/c.
    growth = radius * (1 + 2 * abs(shape - 1) / centre)
    count = math.ceil((bits * math.log(2) + growth) / math.log(radius / _HALF))
    with precision(bits):
        y = arb_series([0, 1], prec=count)
        fallen = arb_poly(((1 + y / c).log() * (k - 1) - y).exp().coeffs()).integral()
    rest = 2 * _HALF * ball(growth).exp() * ball(Fraction(_HALF, radius)) ** count
    (value,) = certify(lambda: [c.gamma_upper(ball(shape), regularized=1)], bits)
    return value - density * (fallen + within(rest))


def gamma_survival(shape: Fraction, x: Ball) -> Ball:
    """Γ(k, x)/Γ(k), for a narrow real ball."""
    if _NEAR < x < _FAR:
        centre = 2 * _HALF * round(float(x) / (2 * _HALF))
        if abs(y := x - centre) <= _HALF:
            return _about(shape, centre, working_bits())(y)
    with precision(working_bits() + _CANCELLED_BITS * (x > 1)):
        return x.gamma_upper(ball(shape), regularized=1)
