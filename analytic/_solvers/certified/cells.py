"""The moments of a law with a light tail over one cell of time, for a flight in Taylor steps."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import arb_poly

from ..._core.balls import GUARD_BITS, Ball, ball, precision, working_bits
from ..._ingredients.laws import Gamma, Geometric, Uniform, WaitingLaw, Weibull
from ..._ingredients.laws.in_balls import in_balls


def has_cells(law: WaitingLaw | None) -> bool:
    return isinstance(law, Gamma | Geometric | Uniform | Weibull)


def _partial_moments(law: WaitingLaw, time: Fraction, count: int) -> list[Ball]:
    """⟨τ^m; τ ≤ t⟩ for each m below the count."""
    if isinstance(law, Gamma):
        k, rate = ball(law.shape), ball(law.shape / law.mean)
        lower = (rate * ball(time)).gamma_lower
        return [lower(k + m) * k.rgamma() / rate**m for m in range(count)]
    if isinstance(law, Weibull):
        lower = (ball(time / law.scale) ** ball(law.shape)).gamma_lower
        return [lower(ball(1 + m / law.shape)) * ball(law.scale) ** m for m in range(count)]
    if isinstance(law, Uniform):
        low, end = ball(law.low), ball(min(max(time, law.low), law.high))
        return [(end**m - low**m) / (m * ball(law.high - law.low)) for m in range(1, count + 1)]
    assert isinstance(law, Geometric)
    q, dates = ball(law.probability), range(time // law.step)
    terms, found = [q * (1 - q) ** n for n in dates], []
    for _ in range(count):
        found.append(sum(terms, ball(0)))
        terms = [x * (n + 1) * ball(law.step) for n, x in enumerate(terms)]
    return found


def _of_survival(law: WaitingLaw, time: Fraction, count: int) -> list[Ball]:
    """∫₀ᵗ τ^m F(τ) dτ, by parts."""
    longer, moments = in_balls(law).longer(time), _partial_moments(law, time, count + 1)
    return [(moments[m] + longer * ball(time) ** m) / m for m in range(1, count + 1)]


def cell_moments(
    law: WaitingLaw, left: Fraction, width: Fraction, count: int, power: int, survival: bool
) -> list[Ball]:
    """∫ τ^j x^k w(τ) dτ with x = (τ − left)/width from 0 to 1, where w is F or p, for each k."""
    cancelled = (count + power) * math.ceil(math.log2(2 + 2 * left / width))
    with precision(working_bits() + GUARD_BITS + cancelled):
        until = _of_survival if survival else _partial_moments
        ends = (until(law, time, count + power) for time in (left, left + width))
        moments = [b - a for a, b in zip(*ends, strict=True)][power:]
        found, shape, x = [], arb_poly([1]), arb_poly([ball(-left / width), ball(1 / width)])
        for _ in range(count):
            found.append(sum(c * m for c, m in zip(shape.coeffs(), moments, strict=False)))
            shape *= x
    return found
