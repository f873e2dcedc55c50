"""g_n(z), the Laplace transform of J_n²(t), for real z > 0 in units of the hopping.

With z = 1/x − x and a_m = C(2m, m)/4^m,

    g_n = Q_{n−1/2}(1 + z²/2)/π = Σ_m a_m a_{m+n} x^{2n+1+4m}.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import accumulate
from operator import mul, truediv

from flint import acb, arb, arb_series

from ..._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits
from ..._core.errors import AccuracyError

# Below this rate, ln z* = ln 8 − π/rate to float64; above it, ln z* is over the second number.
_SMALL_RATE, _LOWEST_LOG_POLE = 0.1, -40.0
# Enough to narrow that range to float64.
_BISECTIONS = 55
# The next mean squares this relative gap, and so is right to float64.
_MEAN_GAP = 1e-8
# The secant method gains 1.6 times the bits at each step, so it needs far fewer.
_MOST_SECANT_STEPS = 100
# With a longer numerator or denominator, a ball is quicker than the integers.
_SHORT = 1000


def x_of(z: Ball) -> Ball:
    return 2 / (z + (z * z + 4).sqrt())


def green_zero(z: Ball) -> Ball:
    return 1 / z.agm((z * z + 4).sqrt())


def _elliptic_e(z: Ball) -> Ball:
    """E(k) at k² = 4/(z² + 4), with the extra bits that 1 − k² needs at small z."""
    with precision(working_bits() + max(0, -2 * int(z.log_base(2).mid().floor().unique_fmpz()))):
        return acb(1 - z * z / (z * z + 4)).elliptic_e().real


def green_slope(z: Ball) -> Ball:
    """−g_0′(z)."""
    return 2 * _elliptic_e(z) / (arb.pi() * z * (z * z + 4).sqrt())


def _downwards(z: Ball, square: Ball, scale: int, first: int, top: int) -> list[Ball]:
    """The ratios g_n/g_{n−1} for n = 1 … top, from n = `first` down. z² is `square`/`scale`.

    v_n = scale × (2n − 1) g_n/g_{n−1} costs two operations on balls if `square` is an integer.
    """
    twice, v = 4 * scale + 2 * square, within(x_of(z) ** 2 * (scale * (2 * first + 1)))
    odd = range(scale * (2 * first - 1), 0, -2 * scale)
    steps = [v := k * k / (twice * n - v) for n, k in zip(range(first, 0, -1), odd, strict=True)]
    return list(map(truediv, steps[: -top - 1 : -1], reversed(odd)))


def green_values(z: Ball, top: int, factor: Ball = 1) -> list[Ball]:
    """`factor` × g_0(z), …, g_top(z), from (2n+1) g_{n+1} = 2n (2 + z²) g_n − (2n−1) g_{n−1}.

    A z that is given as a short fraction is quicker.
    """
    bits = working_bits()
    exact, z = (z, ball(z)) if isinstance(z, Fraction) else (None, z)
    square, scale = z * z, 1
    if exact and max(exact.as_integer_ratio()) < _SHORT:
        square, scale = (exact * exact).as_integer_ratio()
    # g is the minimal solution: each step upwards loses this many bits, each one down gains them.
    gain = 4 * math.asinh(float(z) / 2) / math.log(2)
    ratios = []
    if gain * top > bits:
        ratios = _downwards(z, square, scale, top + math.ceil(bits / gain) + 1, top)
    elif top:
        # Upwards from the exact midpoint, so that the radius of z is not amplified.
        with precision(bits + math.ceil(gain * top) + 2 * top.bit_length() + 16):
            middle = z.mid()
            square = middle * middle
            edge = (square + 4).sqrt() * _elliptic_e(middle) / arb.pi()
            twice, ratio = 4 + 2 * square, 1 + square / 2 - edge / green_zero(middle)
            for n in range(1, top + 1):
                ratios.append(ratio)
                ratio = (n * twice - (2 * n - 1) / ratio) / (2 * n + 1)
        # |d ln g_n/dz| ≤ (2n + 2)/z, as the series in x shows.
        spread = 1 + within(((2 * top + 2) * z.rad() / z.lower()).expm1())
        return list(accumulate(ratios, mul, initial=factor * green_zero(middle) * spread))
    return list(accumulate(ratios, mul, initial=factor * green_zero(z)))


def green_coefficients(n: int, count: int) -> list[Ball]:
    """a_m a_{m+n} for m below `count`."""
    value = arb.bin_uiui(2 * n, n) / ball(4) ** n
    values = [value]
    for m in range(1, count):
        value = value * ((2 * m - 1) * (2 * (m + n) - 1)) / (4 * m * (m + n))
        values.append(value)
    return values


def green_in_reciprocal(n: int, count: int) -> Ball:
    """g_n = Σ_k (−1)^{k−n} a_k C(2k, k − n) u^{2k+1} in u = 1/z, up to the power `count` − 1."""
    values, value = [ball(0)] * count, arb.bin_uiui(2 * n, n) / ball(4) ** n
    for k in range(n, count // 2):
        values[2 * k + 1] = value
        value = value * (2 * k + 1) ** 2 / ((n - k - 1) * (n + k + 1))
    return arb_series(values, prec=count)


def _log_pole(rate: float) -> float:
    """ln z* in float64, where AGM(z*, √(z*² + 4)) equals the rate."""
    if rate < _SMALL_RATE:
        return math.log(8) - math.pi / rate
    low, high = _LOWEST_LOG_POLE, math.log(rate)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        a, b = math.exp(middle), math.hypot(math.exp(middle), 2)
        while b - a > _MEAN_GAP * b:
            a, b = math.sqrt(a * b), (a + b) / 2
        low, high = (middle, high) if (a + b) / 2 < rate else (low, middle)
    return high


def pole_estimate(rate: Fraction) -> float:
    return math.exp(_log_pole(float(rate)))


def pole(rate: Fraction) -> Ball:
    """The one root z* of rate × g_0(z) = 1, enclosed by a change of sign."""
    bits, guess = working_bits(), _log_pole(float(rate))
    with precision(bits + GUARD_BITS + 2 * round(abs(guess)).bit_length()):

        def excess(log_z: Ball) -> Ball:
            return ball(rate) * green_zero(log_z.exp()) - 1

        width = ball(2) ** (-bits - 8)
        old, new = (ball(guess) * (1 + 1e-14) + 1e-12).mid(), ball(guess)
        old_excess = excess(old)
        for _ in range(_MOST_SECANT_STEPS):
            new_excess = excess(new)
            step = (new_excess * (new - old) / (new_excess - old_excess)).mid()
            old, old_excess, new = new, new_excess, (new - step).mid()
            if abs(step) < width / 16:
                break
        if not excess(new - width) > 0 > excess(new + width):
            raise AccuracyError(f"the pole at rate/hopping = {float(rate):g} was not enclosed")
        return (new + within(width)).exp()
