"""Periodic projections in a drive whose phase runs on.

A rational period is never in tune with the drive, so the events fill its phases evenly, and the
decay rate is the mean of −ln J₀² over them. J₀ is nearly a polynomial in the cosine of the phase
at the middle of a flight, and Jensen's formula gives that mean from its roots.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

from flint import acb, acb_poly, arb, arb_mat, arb_poly, fmpz_poly

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...._ingredients.laws import step_of
from ...query import Query
from ..bessel import bessel
from ..curves import effort
from ..drive import Driven
from ..scene import Scene
from .aims import aim, require_feasible
from .shares import cosines, harmonics, middles

# A step is in tune with the drive if it is this near a fraction of M's period, with such a divisor.
_IN_TUNE, _DIVISOR = 1e-12, 100
# The measured costs of the roots, over the cube of their number; and of one attempt.
_ROOT_SECONDS, _ATTEMPT_SECONDS = 2e-6, 1e-4
# In powers of the cosine, the polynomial cancels by this many bits for each degree.
_BITS_PER_DEGREE = 3
# An ellipse is cut into so many arcs for each degree.
_ARCS_PER_DEGREE = 4


def tuning(scene: Scene) -> Fraction | None:
    """The step of a discrete law in periods of M, if that is a fraction but for a rounding."""
    if not (step := step_of(scene.law)):
        return None
    turns = step * scene.frequency / Fraction(math.pi)
    nearest = turns.limit_denominator(_DIVISOR)
    return nearest if abs(turns - nearest) < Fraction(_IN_TUNE) * min(turns, Fraction(1)) else None


def _passing(scene: Scene, period: Ball, count: int) -> list[Ball]:
    """M for each of so many intervals, of which the first begins at the time 0."""
    drive = scene.transfer
    assert isinstance(drive, Driven)
    paths = (drive.path(n * period) for n in range(count + 1))
    return [drive.free.at(abs(b - a)) for a, b in pairwise(paths)]


def attempts(scene: Scene, period: Fraction, query: Query) -> list[Ball]:
    last = int(max(query.points))
    require_feasible(last * _ATTEMPT_SECONDS * effort(), "ask for an earlier attempt")
    shares = [scene.arrival.at(ball(period)), *_passing(scene, ball(period), last)[1:]]
    passed = [ball(1)]
    for share in shares:
        passed.append(passed[-1] * share)
    return [passed[n - 1] * (1 - shares[n - 1]) for n in map(int, query.points)]


def tuned_rate(scene: Scene, period: Fraction, turns: Fraction) -> list[Ball]:
    """The events come back to the phase 0. Either the period or the frequency may be rounded."""
    periods = ball(period), arb.pi() * ball(turns / scene.frequency)
    given, tuned = (
        -sum(map(arb.log, _passing(scene, x, turns.denominator))) / (x * turns.denominator)
        for x in periods
    )
    return [tuned + within(2 * (given - tuned))]


def _least_on_ellipse(roots: list[Ball], depths: list[Ball], height: Ball) -> Ball:
    """Of Π |cos φ − root| where Im φ is the `height`. A root is at Im φ = its depth."""
    count, lows = _ARCS_PER_DEGREE * len(roots), []
    gaps = [(x.cosh() - height.cosh()).abs_lower() for x in depths]
    for j in range(count):
        arc = acb(arb.pi() * (j + 0.5 + within(ball(0.5))) / count, height).cos()
        factors = ((arc - x).abs_lower().max(gap) for x, gap in zip(roots, gaps, strict=True))
        lows.append(math.prod(factors, start=ball(1)).lower())
    return min(lows)


def _mean_logarithm(series: Ball, error: Ball, top: Ball) -> Ball:
    """Of a real function of cos φ that is within the `error` of the `series` up to Im φ = `top`.

    Take an ellipse that holds only the roots between −1 and 1. By Rouché's theorem the function has
    as many in it, and its changes of sign put them there too. Then both means fall alike from the
    ellipse to the real phases.
    """
    roots = acb_poly(series).roots(tol=error.upper() ** 2, maxprec=8 * working_bits())
    crossing = [x.imag.contains(0) and abs(x.real) < 1 for x in roots]
    zeros = sorted(x.real.mid() for x, real in zip(roots, crossing, strict=True) if real)
    depths = [
        ball(0) if real else ((abs(x - 1) + abs(x + 1)) / 2).acosh()
        for x, real in zip(roots, crossing, strict=True)
    ]
    fences = [series(x) for x in (-1, *((a + b) / 2 for a, b in pairwise(zeros)), 1)]
    signs = [x + within(error) for x in fences] if zeros else []
    height = min([top, *((x / 2).lower() for x in depths if not x.is_zero())])
    front = abs(series.coeffs()[-1])
    share = error / (front * _least_on_ellipse(roots, depths, height))
    if not (height > 0 and share < 0.5 and all(a * b < 0 for a, b in pairwise(signs))):
        return ball(math.nan)
    # The mean of ln |cos φ − root| is its depth less ln 2.
    return front.log() + sum(depths) - len(roots) * arb.const_log2() + within(2 * share)


def decay_rate(scene: Scene, period: Fraction) -> list[Ball]:
    drive = scene.transfer
    assert isinstance(drive, Driven)
    plan = harmonics(drive, ball(period), aim())
    require_feasible(plan.number**3 * _ROOT_SECONDS, "use a faster drive or fewer digits")
    (chords,) = drive.chords([ball(period)], middles(drive, plan.number))
    values = arb_mat([[bessel(scene.speed() * abs(z), 0)] for z in chords])
    first, *rest = (arb_mat(cosines(plan.number)) * values).entries()
    # No harmonic grows by more than a factor e up to the top.
    top = (plan.fall / 2).min(1 / ball(plan.number)).lower()
    error = plan.error(top) + 6 * sum(x.rad() for x in (first, *rest))
    terms = [first.mid(), *(2 * x.mid() for x in rest)]
    # There must be a leading term. One that is as small as the error will do.
    terms[-1] = error.upper() if terms[-1].is_zero() else terms[-1]
    with precision(2 * working_bits() + _BITS_PER_DEGREE * plan.number):
        series = sum(arb_poly(fmpz_poly.chebyshev_t(k)) * x for k, x in enumerate(terms))
        return [-2 * _mean_logarithm(series, 4 * error, top) / ball(period)]
