"""Sums of curves over the intervals of a geometric law, which may go on for very long."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import acb, acb_poly, arb

from ..._core.balls import Ball, ball, within
from ..._ingredients.laws import Geometric
from .curves import Late, LateTerm, conjugate, norm, target_bits, tolerance
from .quadrature import Cell, Integrals
from .tails import Tail, fading, integral, late_integral

# A search for a root sums over the steps about this often.
_SUMS = 12
# The late form takes over no sooner than this many steps, so that it is smooth over one.
_FEWEST = 8
# It costs as much as this many times the steps before it.
_FOLLOWED = 30


def tail_rate(law: Geometric) -> Ball:
    return -ball(1 - law.probability).log() / ball(law.step)


def _aliased(late: Late, step: Ball) -> Late:
    """The same values at the multiples of the step, from frequencies of at most π/step."""
    waves, turn = [], 2 * arb.pi() / step
    for frequency, series in late.waves:
        least = frequency - turn * (frequency / turn + 0.5).mid().floor()
        waves.append((abs(least), conjugate(series) if least < 0 else series))
    return late._replace(waves=waves)


def _late_sum(
    kept: dict[object, Ball], term: LateTerm, rate: Ball, onset: Ball, step: Ball, allowed: Ball
) -> Ball:
    """Σ e^{−zτ} curve(τ) over the steps past an `onset` that lies halfway between two.

    By Abel and Plana it is ∫ f − i ∫₀^∞ (f(a + iy) − f(a − iy))/(e^{2πy} + 1) dy, in steps.
    In a static field the waves do not fade, and each is a geometric series.
    """
    late = _aliased(term.form, step)
    waves: list[tuple[Ball, acb_poly]] = [(ball(0), late.steady), *late.waves]

    if not late.power:
        ratios = ((x[0], acb(-rate, frequency)) for frequency, x in waves)
        return sum(c * (z * (onset + step / 2)).exp() / -(z * step).expm1() for c, z in ratios).real

    def summand(age: Ball) -> Ball:
        if (key := (id(term), age.repr())) not in kept:
            v = onset / age
            sums = (x(v) * (acb(0, frequency) * age).exp() for frequency, x in waves)
            kept[key] = sum(sums) * fading(term, v)
        return kept[key] * (-rate * age).exp()

    def correction(y: Ball, analytic: bool) -> Ball:
        rise, fall = 1j * y * step, (-2 * arb.pi() * y).exp()
        return -1j * (summand(onset + rise) - summand(onset - rise)) * fall / (1 + fall)

    tail = Tail(lambda x: (-rate * x).exp(), lambda x: (-rate * x).exp() / rate, Fraction(0))
    # The integrand is below twice the size of the form × logs! e^{−3y}.
    end = ball(math.ceil(target_bits() * math.log(2) / 3))
    rest = within(sum(norm(x) for _, x in waves) * (-3 * end).exp() * math.factorial(term.logs))
    smooth = late_integral(tail, term._replace(form=late), onset, allowed * step) / step
    return smooth + integral(correction, end, allowed).real + rest


def over_steps(integrals: Integrals, law: Geometric, rate: Ball) -> list[Ball]:
    """Σ p(τ) e^{κτ} curve(τ), for the `rate` z by which κ is below that of the tail."""
    step, odds = ball(law.step), ball(law.probability / (1 - law.probability))
    fall = -(-rate * step).expm1()
    count = float((tolerance() * fall / odds.max(ball(1))).log() / (-rate * step))
    early = max(integrals.onset() / float(law.step), _FEWEST)
    follows = count < _FOLLOWED * early
    integrals.require_nodes(_SUMS * (count if follows else early), law.step)
    last = math.ceil(count if follows else early) + 1
    for curve in integrals.curves:
        curve.expect((last + 1) * law.step)
    ages = ((n, n * step) for n in range(1, last + 1))
    head = integrals.summed(Cell(n, [x], [(-rate * x).exp()], ball(0)) for n, x in ages)
    if follows:
        rest = within(integrals.beyond(last * step, (-rate * step * (last + 1)).exp() / fall))
        tails = [rest * placed for placed in integrals.places]
    else:
        onset, allowed = (last + Fraction(1, 2)) * law.step, tolerance() / odds
        tails = integrals.late(
            onset, lambda x: _late_sum(integrals.kept, x, rate, ball(onset), step, allowed)
        )
    return [odds * (x + y) for x, y in zip(head, tails, strict=True)]
