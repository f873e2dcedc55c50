"""The averages ⟨τ^j e^{−zτ}⟩ over a waiting law, in balls, where z is a number or a matrix."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, cast

from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq_poly

from ..._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits
from ..._ingredients.laws import (
    Discrete,
    Exponential,
    Gamma,
    Geometric,
    Periodic,
    WaitingLaw,
    Weibull,
    moment_of,
    period_of,
    stages_of,
)
from ..._ingredients.laws.structure import HasBallTransform
from .rational import Rational, total
from .tails import tail_of
from .weibull import weibull_transform

# A polynomial through the eigenvalues cancels about this many bits for each of them.
_BITS_PER_ROOT = 4


class Calculus(NamedTuple):
    """The functions τ → e^{−zτ}, r → (r + z)⁻¹ and x → (1 − x)⁻¹ of some z."""

    flight: Callable[[Fraction], Ball]
    resolvent: Callable[[Fraction], Ball]
    series: Callable[[Ball], Ball]

    @classmethod
    def of_number(cls, z: Ball) -> Calculus:
        return cls(
            lambda t: (-z * ball(t)).exp(), lambda r: 1 / (z + ball(r)), lambda x: 1 / (1 - x)
        )


def weights_of(law: WaitingLaw | None) -> Mapping[Fraction, Fraction] | None:
    """The intervals and their probabilities, if they are finitely many."""
    if (period := period_of(law)) is not None:
        return {period: Fraction(1)}
    return law._weights if isinstance(law, Discrete | Periodic) else None


@lru_cache(maxsize=16)
def _has_stages(law: WaitingLaw) -> bool:
    """Remembered, since it is asked for each frequency."""
    return stages_of(law) is not None


def is_elementary(law: WaitingLaw | None) -> bool:
    if isinstance(law, Gamma | Weibull):
        return _has_stages(law)
    return law is None or isinstance(law, Exponential | Discrete | Periodic | Geometric)


def elementary(law: WaitingLaw, z: Calculus, power: int) -> Ball:
    """For exponential stages, finitely many intervals, or a geometric law."""
    if stages := stages_of(law):
        count, rate = stages
        factor = ball(count).rising(power) / ball(rate) ** power
        return (z.resolvent(rate) * ball(rate)) ** (count + power) * factor
    if weights := weights_of(law):
        return total(z.flight(t) * ball(w * t**power) for t, w in weights.items())
    assert isinstance(law, Geometric)
    # τ is one step, and with the probability 1 − q another such interval.
    q, h, step = ball(law.probability), ball(law.step), z.flight(law.step)
    again, found = step * z.series(step * (1 - q)), list[Ball]()
    for j in range(power + 1):
        later = (x * (math.comb(j, i) * h ** (j - i) * (1 - q)) for i, x in enumerate(found))
        found.append(total([again * (q * h**j), *(again * x for x in later)]))
    return found[-1]


def _transform(law: WaitingLaw, z: Ball) -> Ball:
    if z.is_zero():
        return acb(1)
    if isinstance(law, Weibull):
        return weibull_transform(law, z)
    # Every other built-in law has it, and asking that each time would take as long as the answer.
    parts = cast("HasBallTransform", law)._ball_transform(z)
    return total(x * (-z * ball(delay)).exp() if delay else x for delay, x in parts)


def _difference(law: WaitingLaw, z: Ball, power: int, step: Ball) -> Ball:
    """⟨u^j e^{−zτ}⟩ with u = (1 − e^{−hτ})/h, which lies between τ − hτ²/2 and τ."""
    signs = ((-1) ** i * math.comb(power, i) for i in range(power + 1))
    return total(c * _transform(law, z + i * step) for i, c in enumerate(signs)) / step**power


def average(law: WaitingLaw, z: Ball, power: int = 0) -> Ball:
    """Of a number z. Under a law that is not elementary, a power j keeps 1/(j + 2) of the bits."""
    if z.is_zero():
        moment: Ball = moment_of(law, power) if power else 1
        return acb(moment)
    if is_elementary(law):
        return elementary(law, Calculus.of_number(z), power)
    if not power:
        return _transform(law, z)
    bits = min(working_bits(), z.rel_accuracy_bits())
    step = abs(z).mid() * ball(2) ** -(bits // (power + 2))
    if z.real > 0:
        # τ^{j+1} e^{−aτ} is largest at τ = (j + 1)/a.
        error = power * step * ((power + 1) / z.real) ** (power + 1)
    elif (tail := tail_of(law)) is None or (room := z.real + tail) > 0:
        # Likewise for τ^{j+1} e^{−δτ}, times what the law's tail makes up for.
        mean: Ball = moment_of(law, 1)
        delta = (1 / (mean + (0 if tail is None else 2 / room))).mid()
        growth = abs(_transform(law, acb(z.real.lower() - delta)))
        error = power * step * ((power + 1) / delta) ** (power + 1) * growth
    elif z.real < 0:
        error = ball(math.inf)
    else:
        # Only a ball about the imaginary axis comes here, and its true value is not left of it.
        error = moment_of(law, power) - _difference(law, acb(0), power, step).real
    return _difference(law, z, power, step) + acb(within(error), within(error))


def survival_average(law: WaitingLaw, z: Ball, power: int = 0) -> Ball:
    """∫ τ^j F(τ) e^{−zτ} dτ, by parts."""
    if z.is_zero():
        return average(law, z, power + 1) / (power + 1)
    earlier = power * survival_average(law, z, power - 1) if power else 1
    return (earlier - average(law, z, power)) / z


@lru_cache(maxsize=4)
def _roots(coefficients: tuple[Rational, ...], bits: int) -> list[tuple[Ball, int]]:
    """Each as often as it counts, with the number of its copies before it."""
    roots: Ball = fmpq_poly(list(coefficients)).complex_roots()
    return [(x, i) for x, count in roots for i in range(count)]


def _interpolating(law: WaitingLaw, minimal: Rational, s: Ball, power: int) -> Ball:
    """Newton's form of the polynomial that has ⟨τ^j e^{(x − s)τ}⟩ at the roots, counted in full."""
    nodes = _roots(tuple(minimal.coeffs()), working_bits())
    places = [x for x, _ in nodes]
    taylor = [average(law, s - x, power + i) / math.factorial(i) for x, i in nodes]
    column = [taylor[k - i] for k, (_, i) in enumerate(nodes)]
    result, product = acb_poly([column[0]]), acb_poly([1])
    for depth in range(1, len(nodes)):
        column = [
            taylor[k - nodes[k][1] + depth]
            if nodes[k][1] >= depth
            else (column[k - depth + 1] - column[k - depth]) / (places[k] - places[k - depth])
            for k in range(depth, len(nodes))
        ]
        product *= acb_poly([-places[depth - 1], 1])
        result += product * column[0]
    return result


def spectral(law: WaitingLaw, generator: Rational, minimal: Rational, s: Ball, power: int) -> Ball:
    """⟨τ^j e^{(𝓛 − s)τ}⟩ under any law, as a polynomial in 𝓛, which needs no eigenvectors."""
    repeats = max(count for _, count in minimal.factor_squarefree()[1])
    bits = working_bits() + GUARD_BITS + _BITS_PER_ROOT * minimal.degree()
    with precision(bits * (power + repeats + (power + repeats > 1))):
        factors = _interpolating(law, minimal, acb(s), power).coeffs() or [acb(0)]
    with precision(bits):
        real = isinstance(s, arb)
        matrix = (arb_mat if real else acb_mat)(generator)
        factors = [x.real for x in factors] if real else factors
        # Paterson and Stockmeyer's rule takes two roots of the degree in products.
        width, powers, result = math.isqrt(len(factors)) + 1, [matrix**0], matrix * 0
        for _ in range(width):
            powers.append(powers[-1] * matrix)
        for first in reversed(range(0, len(factors), width)):
            pairs = zip(powers, factors[first : first + width], strict=False)
            result = result * powers[-1] + total(x * c for x, c in pairs)
        return result
