"""f(x) = α ∫ e^{−xu} (1 + u)^{−α−1} du in balls, the transform of a power law.

An inverse transform asks for it at thousands of points that lie close together. So it is expanded
about the points of a grid, by its equation x f′ = (x + α) f − α.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from flint import acb, acb_poly

from ..._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits

# The grid's step is below 2^−this of |x|, so that each term gains at least as many bits.
_STEP_BITS = 4
# Outside these sizes of x, the latter times the bits, Arb's own series are short.
_SMALLEST, _ASYMPTOTIC = 2.0**-10, 0.8


def _direct(alpha: Fraction, x: Ball) -> Ball:
    return ball(alpha) * x.hypgeom_u(1, 1 - ball(alpha))


@lru_cache(maxsize=256)
def _about(alpha: Fraction, centre: complex, bits: int) -> tuple[Ball, Ball]:
    """Taylor's polynomial, and a bound on the rest within 2^−_STEP_BITS of |centre|.

    On the cut plane |f| ≤ 2^{(α+1)/2}, from a ray of u on which Re xu and Re u are not negative.
    """
    size = math.ceil((alpha + 1) / 2)
    count = (bits + size + bits.bit_length()) // _STEP_BITS + 1
    with precision(3 * bits // 2 + size + GUARD_BITS):
        x, a = acb(centre), ball(alpha)
        terms = [-a, _direct(alpha, x)]
        for n in range(count - 1):
            terms.append(((x + a - n) * terms[-1] + terms[-2]) / (x * (n + 1)))
    rest = within(ball(2) ** (size + 1 - _STEP_BITS * count))
    return acb_poly([+x for x in terms[1:]]), acb(rest, rest)


def power_transform(alpha: Fraction, x: Ball) -> Ball:
    bits, near = working_bits(), complex(x)
    if not (near.imag and near.real >= 0 and alpha < bits):
        return _direct(alpha, x)
    if not _SMALLEST < abs(near) < _ASYMPTOTIC * bits:
        return _direct(alpha, x)
    step = 2.0 ** (math.floor(math.log2(abs(near))) - _STEP_BITS)
    centre = complex(round(near.real / step), round(near.imag / step)) * step
    if not abs(x - centre) * 2**_STEP_BITS < abs(acb(centre)):
        return _direct(alpha, x)
    polynomial, rest = _about(alpha, centre, bits)
    return polynomial(x - centre) + rest
