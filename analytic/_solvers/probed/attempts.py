"""First detection on one site, attempt by attempt."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from operator import mul

from flint import acb, acb_mat, acb_series

from ..._core.balls import Ball, ball
from ..infinite.occupation import squared
from ..infinite.scene import Scene
from ..lattice.band import Point
from ..query import Query
from .modes import Modes

# Measured costs: of one attempt at regular times, and of one element of ρ in one attempt.
ATTEMPT_SECONDS, ELEMENT_SECONDS = 1e-4, 1.5e-6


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


def at_random_times(modes: Modes, fading: list[Ball], bounded: bool) -> Iterator[Ball]:
    """Each attempt in turn. It takes the amplitude at the detector, times μ, out of the wave.

    Unless the rounding is to be `bounded`, only midpoints are kept, as the balls would widen.
    """
    rows, bra = len(modes.rates), modes.bra(modes.returns)
    state = acb_mat(rows, 1, modes.arrivals) * acb_mat([modes.bra(modes.arrivals)])
    ones = acb_mat([[1]] * len(bra))
    while True:
        state = acb_mat(rows, len(bra), list(map(mul, state.entries(), fading)))
        state = state if bounded else state.mid()
        sums = (state * ones).entries()
        yield (found := modes.total(sums))
        lost = [x - found / 2 * mu for x, mu in zip(sums, modes.returns, strict=True)]
        state -= acb_mat([lost, modes.returns]).transpose() * acb_mat([bra, modes.bra(lost)])
