"""First detection on one site, attempt by attempt."""

from __future__ import annotations

from fractions import Fraction
from itertools import chain
from operator import mul, truediv

import numpy as np
from flint import acb, acb_series

from ...._core.balls import Ball, ball, within, working_bits
from ...._core.limits import require_memory
from ...infinite.occupation import squared
from ...infinite.scene import Scene
from ...lattice.band import Point
from ...precise.fixed import CACHED, Fixed, joined, product_effort, rounding
from ...query import Query
from ..waves.modes import Modes

# Measured costs: of one attempt at regular times, and at random times; there, of an element of ρ in
# one attempt, and of its conversion.
ATTEMPT_SECONDS, _STEP_SECONDS, _ELEMENT_SECONDS, _CONVERSION_SECONDS = 1e-4, 1e-3, 4e-7, 4e-6
# The memory of an element, for each 100 bits.
_ELEMENT_BYTES = 200
# No more roundings than this meet in an element at one attempt, for each mode.
_SLIPS = 16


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


def at_random_times(modes: Modes, fading: list[list[Ball]], last: int) -> list[Ball]:
    """The attempts up to the `last`. Each takes the amplitude at the detector out of the wave.

    The state is ρ_jk/(μ_j μ_k*), in blocks of rows. If the μ are positive, no step raises its mean
    square under them, and the part of an error that is not Hermitian adds no more at each attempt.
    Otherwise an attempt multiplies the largest element by at most (1 + Σ|μ|)².
    """
    size, ratios = len(modes.rates), list(map(truediv, modes.arrivals, modes.returns))
    height = max(CACHED // len(fading[0]), 1)
    blocks = [slice(j, j + height) for j in range(0, size, height)]
    fadings, start = [Fixed.of(fading[rows]) for rows in blocks], Fixed.of(ratios)[:, None]
    bra, across = Fixed.of(modes.bra(modes.returns))[:, None], Fixed.of(modes.bra(ratios))
    weights, states = Fixed.of([modes.returns]), [start[rows] * across for rows in blocks]
    found, largest = [], ball(1)
    for _ in range(last):
        states = list(map(mul, states, fadings))
        largest = largest.max(max(state.largest() for state in states))
        sums = joined([state @ bra for state in states], -2)
        half = (weights @ sums).moved(np.real)
        found.append((here := half + half if modes.mirrored else half).balls().item().real)
        row = joined([sums.moved(np.conj), sums][: 1 + modes.mirrored], -2)[:, 0] - here[0]
        states = [x - (sums[rows] + row) for x, rows in zip(states, blocks, strict=True)]
    inputs = chain(ratios, modes.returns, *fading)
    slip = (rounding() + max(x.rad() for x in inputs)) * (largest + start.largest() ** 2)
    weight = modes.total(list(map(abs, modes.returns)))
    is_positive = weight < 2 and all(x.imag.is_zero() and x.real > 0 for x in modes.returns)
    growth = ball(1) if is_positive else (1 + weight) ** 2
    each = _SLIPS * len(fading[0]) * (1 + weight) ** 4 * slip
    return [x + within(each * n * n * growth**n) for n, x in enumerate(found, 1)]


def seconds_for(elements: float, last: int) -> float:
    """The rough cost of that, once the `fading` is known."""
    require_memory(elements * _ELEMENT_BYTES * (1 + working_bits() / 100), "these attempts")
    each = _STEP_SECONDS + _ELEMENT_SECONDS * elements
    return _CONVERSION_SECONDS * elements + each * min(last, 10**100) * product_effort()
