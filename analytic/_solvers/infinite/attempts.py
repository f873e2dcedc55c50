"""First detection on one site, attempt by attempt."""

from __future__ import annotations

import math
from fractions import Fraction
from operator import mul

from flint import acb, acb_mat, acb_series, arb

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._core.errors import UnsupportedError
from ..._ingredients.laws import WaitingLaw, ball_transform_of, tail_rate_of
from ..lattice.band import Point
from ..query import Query
from .curves import effort, require_affordable, tolerance
from .occupation import squared
from .scene import Scene

# Measured costs: of one attempt at regular times, and of one element of ρ in one attempt.
ATTEMPT_SECONDS, _ELEMENT_SECONDS = 1e-4, 1.5e-6
# An attempt widens the balls of ρ by at most this many bits.
_ATTEMPT_BITS = 3
# Trial decay rates of the bound on the way round a ring: so many, each this share of the last.
_TRIALS, _RATIO, _STEEPEST = 120, 0.9, 12.0


def _amplitude(scene: Scene, source: Point, site: Point, age: Fraction) -> Ball:
    free = scene.free(source, site)
    if not scene.field:
        return free.amplitude(ball(age))
    angle = ball(scene.field * age / 2)
    turn = acb(0, -angle * (source[0] + site[0])).exp()
    return free.amplitude(angle.sin() / ball(scene.field / 2)) * turn


def _first_arrivals(scene: Scene, period: Fraction, last: int) -> list[Ball]:
    """φ_1, …, φ_last: to be at the detector is to have first arrived, and then returned."""

    def series(source: Point, attempts: range) -> acb_series:
        terms = [_amplitude(scene, source, scene.target, n * period) for n in attempts]
        return acb_series(terms, prec=last)

    if not last:
        return []
    terms = (series(scene.origin, range(1, last + 1)) / series(scene.target, range(last))).coeffs()
    return [*terms, *[acb(0)] * (last - len(terms))]


def regular(scene: Scene, period: Fraction, query: Query) -> list[Ball]:
    """Each attempt, the survival or occupations, under periodic probing."""
    if query.kind == "detection-at":
        arrivals = _first_arrivals(scene, period, max(query.points))
        return [squared(arrivals[n - 1]) for n in query.points]
    arrivals, values = _first_arrivals(scene, period, max(query.points) // period), []
    for time in query.points:
        found = arrivals[: time // period]
        for index in query.readout.indices:
            site = scene.point(index)
            if query.order not in (None, len(found)):
                values.append(ball(0))
            elif query.readout.kind == "moments":
                values.append(1 - sum(map(squared, found), ball(0)))
            elif site == scene.target and found and not time % period:
                values.append(ball(0))
            else:
                ages = (time - n * period for n in range(1, len(found) + 1))
                holes = (_amplitude(scene, scene.target, site, age) for age in ages)
                free = _amplitude(scene, scene.origin, site, time)
                values.append(squared(free - sum(map(mul, found, holes))))
    return values


def _transform(law: WaitingLaw, s: Ball) -> Ball:
    return sum(x * (-s * ball(delay)).exp() for delay, x in ball_transform_of(law, s) or ())


def has_ring(law: WaitingLaw) -> bool:
    """Whether the law has a closed transform and an exponential or shorter tail."""
    return bool(tail_rate_of(law)) and ball_transform_of(law, acb(1)) is not None


def _ring(law: WaitingLaw, hopping: Fraction, distance: int, last: int) -> tuple[int, Ball]:
    """An even number of sites, and by how much its probabilities can differ from the chain's.

    A ring is the chain with a copy of the detector at every turn. In the time T the amplitude D
    sites away is below e^{ΔT sinh a − aD} for every a, whatever sites were emptied meanwhile.
    """
    plans, limit = [], tail_rate_of(law) or 0.0
    steepest = min(math.asinh(0.99 * limit / float(hopping)), _STEEPEST)
    for a in (ball(steepest * _RATIO**j) for j in range(_TRIALS)):
        gain = _transform(law, acb(-ball(hopping) * a.sinh())).real ** last
        size = 16 * last * gain * (a * distance).exp()
        if (sites := float((size / tolerance()).log() / a)) < math.inf:
            plans.append((2 * math.ceil(sites / 2), float(a), size))
    if not plans:
        raise UnsupportedError(f"no ring is wide enough for the digits of attempts under {law!r}")
    sites, rate, size = min(plans)
    return sites, size * (-ball(rate) * sites).exp()


def at_random_times(law: WaitingLaw, hopping: Fraction, distance: int, query: Query) -> list[Ball]:
    """On a ring, in the waves that are even about the detector, each divided by its value there.

    An interval multiplies ρ_kk′ by p̃(i(E_k − E_k′)), and an attempt takes out the detector's row
    and column.
    """
    last = max(query.points)
    sites, error = _ring(law, hopping, distance, last)
    size, found = sites // 2 + 1, []
    with precision(working_bits() + _ATTEMPT_BITS * last):
        seconds = float(size) ** 2 * (last + 4) * _ELEMENT_SECONDS * effort()
        require_affordable(seconds, "ask for an earlier attempt")
        angles = [ball(Fraction(2 * j, sites)) for j in range(size)]
        energies = [-ball(hopping) * arb.cos_pi(k) for k in angles]
        lower = [
            [_transform(law, acb(0, x - y)) for y in energies[:i]] for i, x in enumerate(energies)
        ]
        fading = [
            lower[i][j] if j < i else lower[j][i].conjugate() if j > i else acb(1)
            for i in range(size)
            for j in range(size)
        ]
        start = acb_mat(size, 1, [arb.cos_pi(k * distance) for k in angles])
        weights = acb_mat(size, 1, [1, *[2] * (size - 2), 1]) / sites
        state = start * start.transpose()
        for _ in range(last):
            state = acb_mat(size, size, list(map(mul, state.entries(), fading)))
            column = state * weights
            found.append((weights.transpose() * column)[0, 0].real)
            lost = [x - found[-1] / 2 for x in column.entries()]
            across = acb_mat([[1] * size, [x.conjugate() for x in lost]])
            state -= acb_mat([[x, 1] for x in lost]) * across
    return [found[n - 1] + within(error) for n in query.points]
