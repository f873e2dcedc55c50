"""Averages of curves over all ages: against F, and against p e^{κτ}."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

from flint import acb

from ..._core.balls import Ball, ball, within
from ..._core.errors import LimitError
from ..._ingredients.laws import Geometric
from ..._ingredients.laws.in_balls import BallAtoms, BallLaw, GammaBalls, PowerBalls, WeibullBalls
from .curves import tolerance
from .quadrature import Cell, Integrals, Piece
from .steps import outlasts, over_steps, tail_rate, under_stairs
from .tails import Tail, late_integral

# The search for the age at which a law has ended spans this many octaves about its scale.
_OCTAVES = 64
_LATE_ONSET = (
    "the flight takes its late form only very late, as it does at a far site, or where two "
    "stationary values of the band nearly tie; use fewer digits or a shorter tail"
)


def _constant(value: Ball) -> Callable[[Ball], Ball]:
    return lambda _: acb(value)


def _plus(first: Sequence[Ball], second: Sequence[Ball]) -> list[Ball]:
    return [x + y for x, y in zip(first, second, strict=True)]


def _to_infinity(
    integrals: Integrals,
    head: Callable[[Fraction], list[Piece]],
    tail: Tail,
    low: Fraction,
    scale: Ball,
    unit: Fraction,
) -> list[Ball]:
    """The `head` up to where the tail is negligible, or the curves have their late form.

    Or else no age is followed, if a sum over the curves' spectra is quicker.
    """
    summed = integrals.spectrum_age() if tail.transform else math.inf
    onset = math.inf if tail.growth is None else integrals.onset()
    followed = max((curve.followed for curve in integrals.curves), default=1)
    shares = integrals.shares(ball(low + unit))
    for j in range(8 * _OCTAVES):
        end = low + unit * 2 ** (j // 8) * Fraction(8 + j % 8, 8)
        mass = tail.beyond(ball(end))
        if any(share < 1 for share in shares):
            shares = list(map(max, shares, integrals.shares(ball(end), abs(mass) / scale)))
        if (rest := integrals.beyond(ball(end), mass, shares)) < scale * tolerance():
            slack = integrals.placed([within(rest * share) for share in shares])
            return _plus(integrals.over(head(end), scale, shares), slack)
        far = end if j < 8 * _OCTAVES - 1 else math.inf
        if tail.transform and far > summed:
            return integrals.over_spectra(tail.transform)
        if far > followed * onset:
            end, allowed = max(Fraction(onset), 2 * low), scale * min(shares) * tolerance()
            integrals.require_followed(end, _LATE_ONSET)
            rest_of = partial(late_integral, tail, onset=ball(end), allowed=allowed)
            return _plus(integrals.over(head(end), scale, shares), integrals.late(end, rest_of))
    raise too_long_a_tail()


def too_long_a_tail() -> LimitError:
    return LimitError(
        "digits are past the limit for so long a tail in a very weak field or a slow drive, and on "
        "a lattice with very many or very unequal hoppings, or hundreds of steps from the target; "
        "ask without digits"
    )


def _unit(law: BallLaw) -> Fraction:
    """A power of 2 near the median interval."""
    unit = Fraction(1)
    while law.longer(unit) > 0.5:
        unit *= 2
    while law.longer(unit) < 0.5 and unit > Fraction(1, 2**4000):
        unit /= 2
    return unit


def survival_pieces(law: BallLaw, end: Fraction) -> list[Piece]:
    def first(age: Fraction) -> Ball:
        return ball(age) * law.longer(age).union(ball(1))

    near = law.survival_near if isinstance(law, GammaBalls | WeibullBalls) else None
    waiting = [Piece(Fraction(0), min(law.low, end), _constant(1))] if law.low else []
    return waiting + [Piece(law.low, end, law.survival, first, near=near)] * (end > law.low)


def over_survival(integrals: Integrals, law: BallLaw | BallAtoms, mean: Ball) -> list[Ball]:
    """∫ F(τ) curve(τ) dτ."""
    if isinstance(law, BallAtoms):
        if law.high is None and isinstance(law.law, Geometric) and outlasts(law.law, integrals):
            return under_stairs(integrals, law.law)
        end, rest = _last_atom(law, integrals, mean)
        edges = [Fraction(0), *(age for age, _ in law.atoms(end))]
        pieces = [Piece(a, b, _constant(law.longer(a))) for a, b in pairwise(edges)]
        return _plus(integrals.over(pieces, mean), rest)
    if law.high is not None:
        return integrals.over(survival_pieces(law, law.high), mean)
    transform = law.survival_transform if isinstance(law, PowerBalls) else None
    tail = Tail(law.survival, law.excess, law.growth, transform)
    return _to_infinity(
        integrals, lambda end: survival_pieces(law, end), tail, law.low, mean, _unit(law)
    )


def _last_atom(law: BallAtoms, integrals: Integrals, mean: Ball) -> tuple[Fraction, list[Ball]]:
    """The last interval that counts, and for each curve a ball that holds the integral beyond."""
    if law.high is not None:
        return law.high, [ball(0)] * len(integrals.places)
    count = float(tolerance().log() / law.longer(law.step).log()) * (2 if integrals.degree else 1)
    integrals.require_nodes(count, law.step)
    end = math.ceil(count) * law.step
    rest = within(integrals.beyond(ball(end), mean * law.longer(end)))
    return end, [rest * placed for placed in integrals.places]


def _tilted(law: BallLaw, rate: Ball) -> Tail:
    """p e^{κτ}, where κ is 0 or below the rate of the law's own tail."""

    def function(age: Ball) -> Ball:
        return law.density(age) * (rate * age).exp()

    def beyond(age: Ball) -> Ball:
        left = law.survival(acb(age)).real
        if rate.is_zero():
            return left
        # By parts, as the hazard h only rises.
        assert isinstance(law, WeibullBalls)
        hazard = law.hazard(acb(age)).real
        return (
            left * (rate * age).exp() * hazard / (hazard - rate)
            if hazard > rate
            else ball(math.inf)
        )

    transform = law.density_transform if isinstance(law, PowerBalls) else None
    return Tail(function, beyond, law.growth, transform)


def density_piece(law: BallLaw, end: Fraction, rate: Ball) -> Piece:
    near = law.density_near if isinstance(law, GammaBalls | WeibullBalls) else None
    return Piece(law.low, end, law.density, lambda age: 1 - law.longer(age), rate, near)


def over_density(integrals: Integrals, law: BallLaw | BallAtoms, rate: Ball) -> list[Ball]:
    """∫ p(τ) e^{κτ} curve(τ) dτ. Under a gamma or geometric law, this is for κ = 0 only."""
    if isinstance(law, BallAtoms):
        if law.high is None:
            assert isinstance(law.law, Geometric)
            return over_steps(integrals, law.law, tail_rate(law.law))
        atoms = ((age, ball(age), mass) for age, mass in law.atoms(law.high))
        rule = (Cell(age, [x], [mass * (rate * x).exp()], ball(0)) for age, x, mass in atoms)
        return integrals.summed(rule)
    if law.high is not None:
        return integrals.over([density_piece(law, law.high, rate)], ball(1))
    return _to_infinity(
        integrals,
        lambda end: [density_piece(law, end, rate)],
        _tilted(law, rate),
        law.low,
        ball(1),
        _unit(law),
    )


def over_slower_gamma(integrals: Integrals, law: GammaBalls, rate: Fraction) -> list[Ball]:
    """As `over_density`: p e^{κτ} is (r/z)^k times the gamma density with the `rate` z = r − κ."""
    slower, gain = GammaBalls(law.shape, rate), ball(law.rate / rate) ** ball(law.shape)

    def first(age: Fraction) -> Ball:
        return law.undamped(acb(ball(age))).real * ball(age / law.shape)

    def head(end: Fraction) -> list[Piece]:
        return [Piece(Fraction(0), end, law.undamped, first, -ball(rate), law.density_near)]

    def transform(n: int, frequency: Ball) -> Ball:
        k, s = ball(law.shape), acb(ball(rate), -frequency)
        return k.rising(n) * (ball(law.rate) / s) ** k / s**n

    tail = Tail(
        lambda age: law.undamped(age) * (-ball(rate) * age).exp(),
        lambda age: gain * slower.survival(acb(age)).real,
        law.growth,
        transform,
    )
    return _to_infinity(integrals, head, tail, law.low, ball(1), _unit(law))
