"""Moments of the free chain, as polynomials in time."""

from __future__ import annotations

import math
from fractions import Fraction


def moment_weights(order: int, shift: int) -> list[Fraction]:
    """The w_i in Σ_n (n + shift)^order J_n²(x) = Σ_i w_i x^{2i}/(2i)!, all of one sign.

    Σ_n J_n²(x) e^{ikn} = J_0(2x sin(k/2)), and −4 sin²(k/2) acts as the second difference δ², so
    w_i = C(2i, i)/4^i × δ^{2i} n^order at n = shift.
    """
    half = order // 2
    values = [(shift + n) ** order for n in range(-half, half + 1)]
    weights = []
    for i in range(half + 1):
        weights.append(Fraction(math.comb(2 * i, i) * values[len(values) // 2], 4**i))
        values = [a - 2 * b + c for a, b, c in zip(values, values[1:], values[2:], strict=False)]
    return weights


def moment_coefficients(order: int, shift: int) -> list[Fraction]:
    """The same moment's coefficients of x^0, x², x⁴, …"""
    return [w / math.factorial(2 * i) for i, w in enumerate(moment_weights(order, shift))]
