"""Sums of curves over the intervals of a geometric law, which may go on for very long."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import acb, acb_poly, arb

from ..._core.balls import Ball, ball, midpoint, within
from ..._ingredients.laws import Geometric
from .curves import Late, LateTerm, conjugate, norm, target_bits, tolerance
from .quadrature import Cell, Integrals, Piece, cells
from .tails import Tail, fading, integral, late_integral

# A search for a root sums over the steps about this often.
_SUMS = 12
# The late form takes over no sooner than this many steps, so that it is smooth over one.
_FEWEST = 8
# It costs as much as this many times the steps before it.
_FOLLOWED = 30
# One late sum of a few waves costs as much as this many values of the curve.
_LATE_VALUES = 4000


def tail_rate(law: Geometric) -> Ball:
    return -ball(1 - law.probability).log() / ball(law.step)


def _aliased(late: Late, step: Ball, age: Ball) -> Late:
    """The same values at whole steps from this age, from frequencies of at most π/step."""
    waves, turn = [], 2 * arb.pi() / step
    for frequency, series in late.waves:
        skipped = turn * (frequency / turn + 0.5).mid().floor()
        least, turned = frequency - skipped, series * acb(0, skipped * age).exp()
        waves.append((abs(least), conjugate(turned) if least < 0 else turned))
    return late._replace(waves=waves)


def _damped_integral(term: LateTerm, rate: Ball, onset: Ball, allowed: Ball) -> Ball:
    """∫ e^{−zτ} term(τ) dτ. A wave that turns more slowly than it is damped counts as steady."""

    def damped(exponent: Ball, form: Late) -> Ball:
        tail = Tail(lambda x: (exponent * x).exp(), lambda x: (-rate * x).exp() / rate, Fraction(0))
        return late_integral(tail, term._replace(form=form), onset, allowed)

    late = term.form
    quick = [wave for wave in late.waves if wave[0] > rate]
    slow = [wave for wave in late.waves if not wave[0] > rate]
    turning = (damped(acb(-rate, frequency), Late(late.power, x, [])) for frequency, x in slow)
    return damped(-rate, late._replace(waves=quick)) + sum(turning)


def _late_sum(
    kept: dict[object, Ball], term: LateTerm, rate: Ball, onset: Ball, step: Ball, allowed: Ball
) -> Ball:
    """Σ e^{−zτ} curve(τ) over the steps past an `onset` that lies halfway between two.

    By Abel and Plana it is ∫ f − i ∫₀^∞ (f(a + iy) − f(a − iy))/(e^{2πy} + 1) dy, in steps.
    In a static field the waves do not fade, and each is a geometric series.
    """
    late = _aliased(term.form, step, onset + step / 2)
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

    # The integrand is below twice the size of the form × logs! e^{−3y}.
    end = ball(math.ceil(target_bits() * math.log(2) / 3))
    rest = within(sum(norm(x) for _, x in waves) * (-3 * end).exp() * math.factorial(term.logs))
    smooth = _damped_integral(term._replace(form=late), rate, onset, allowed * step) / step
    return smooth + integral(correction, end, allowed).real + rest


def _odds(law: Geometric) -> Ball:
    return ball(law.probability / (1 - law.probability))


def _counts(integrals: Integrals, law: Geometric, rate: Ball) -> tuple[float, float]:
    """Of the steps that matter, and of those before the late forms."""
    nats = rate * ball(law.step)
    count = float((tolerance() * -(-nats).expm1() / _odds(law).max(ball(1))).log() / -nats)
    return count, max(integrals.onset() / float(law.step), _FEWEST)


def over_steps(integrals: Integrals, law: Geometric, rate: Ball) -> list[Ball]:
    """Σ p(τ) e^{κτ} curve(τ), for the `rate` z by which κ is below that of the tail."""
    count, early = _counts(integrals, law, rate)
    follows = count < _FOLLOWED * early
    return _summed(integrals, law, rate, count if follows else early, follows, Fraction(0))


def _summed(
    integrals: Integrals, law: Geometric, rate: Ball, count: float, follows: bool, lead: Fraction
) -> list[Ball]:
    """That sum for curve(τ − `lead`). The late forms take over after `count` steps, if any do."""
    step, odds = ball(law.step), _odds(law) * (-rate * ball(lead)).exp()
    integrals.require_nodes(_SUMS * count, law.step)
    last = math.ceil(count) + 1
    for curve in integrals.curves:
        curve.expect((last + 1) * law.step)
    name, back = str(lead), ball(lead)
    ages = (((n, name), n * step - back) for n in range(1, last + 1))
    head = integrals.summed(Cell(key, [x], [(-rate * x).exp()], ball(0)) for key, x in ages)
    if follows:
        end = last * step - back
        rest = within(integrals.beyond(end, (-rate * end).exp() / (rate * step).expm1()))
        tails = [rest * placed for placed in integrals.places]
    else:
        onset, allowed = (last + Fraction(1, 2)) * law.step - lead, tolerance() / odds
        tails = integrals.late(
            onset, lambda x: _late_sum(integrals.kept, x, rate, ball(onset), step, allowed)
        )
    return [odds * (x + y) for x, y in zip(head, tails, strict=True)]


def outlasts(law: Geometric, integrals: Integrals) -> bool:
    """Whether bounded curves take their late forms long before the law has ended."""
    count, early = _counts(integrals, law, tail_rate(law))
    if integrals.degree or not count > early + _LATE_VALUES:
        return False
    return bool(integrals.bound(ball(math.inf), 1 / ball(integrals.width)).is_finite())


def under_stairs(integrals: Integrals, law: Geometric) -> list[Ball]:
    """∫ F(τ) curve(τ) dτ, by one rule for all steps, and one sum over the steps for each node."""

    def bound(_: Ball, height: Ball) -> Ball:
        return integrals.bound(ball(math.inf), height)

    # A node is rounded to a fraction. Cauchy's bound on the slope covers that.
    slope = bound(None, 1 / ball(integrals.width)) * integrals.width
    one_step = Piece(Fraction(0), law.step, lambda _: acb(1))
    _, early = _counts(integrals, law, rate := tail_rate(law))
    totals, error = [ball(0)] * len(integrals.places), ball(0)
    for cell in cells(one_step, bound, ball(law.step) * tolerance()):
        error += cell.error
        for lead, weight in zip(cell.ages, cell.weights, strict=True):
            sums = _summed(integrals, law, rate, early, False, midpoint(lead))
            totals = [total + weight * x for total, x in zip(totals, sums, strict=True)]
            error += weight * slope * lead.rad()
    pairs = zip(totals, integrals.places, strict=True)
    return [(total + within(error) * placed) / ball(law.probability) for total, placed in pairs]
