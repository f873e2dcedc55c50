"""`Dephasing` on the chain: a random walk whose steps are the flights.

A flight multiplies f(q) = Σ_m P_m e^{iqm} by J₀(2Δτ sin(q/2)). So each wave number obeys the
equation of a projection, with that factor for the share that passes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

from flint import arb

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._ingredients.systems import Chain
from ..chain.bessel import BIT, reach
from ..lattice.band import Point
from ..problem import Problem
from ..query import Query, Readout
from .bessel import Bessel, bessel_series, kapteyn
from .curves import Curve, StandIn, target_bits
from .scene import Added, Scene, evolve

# A float that bounds a rounded speed.
_UPWARDS = 1 + 1e-12

# f at each time, for q = 2π × this many turns.
Samples = Callable[[Fraction], list[Ball]]


class _Wave(Curve, StandIn):
    """J₀(2Δτ sin(q/2)), which is its own stand-in."""

    def __init__(self, hopping: Fraction, turns: Fraction) -> None:
        self.hopping, self.turns = hopping, turns
        self.width = self.rate = _UPWARDS * float(self.speed())
        self.size, self.error = ball(1), ball(0)
        self._bessels: dict[int, Bessel] = {}

    def speed(self) -> Ball:
        return ball(2 * self.hopping) * arb.sin_pi(ball(self.turns))

    def at(self, age: Ball) -> Ball:
        if (bits := working_bits()) not in self._bessels:
            self._bessels[bits] = Bessel(self.speed() ** 2, 0)
        return self._bessels[bits](age)

    def bound(self, size: Ball, height: Ball) -> Ball:
        return (height * self.width).exp()

    def stand_in(self, horizon: Fraction) -> StandIn:
        return self

    def taylor(self, count: int) -> list[Ball]:
        return list(bessel_series(self.speed(), 0, count).coeffs())

    def seconds(self, age: float) -> float:
        return Curve.seconds(self, age)


class WaveScene(Scene):
    """Every curve is the factor of one wave number; by default of the fastest, q = π."""

    def __init__(self, problem: Problem, turns: Fraction = Fraction(1, 2)) -> None:
        assert isinstance(problem.system, Chain)
        super().__init__(problem, problem.system.start)
        self.problem, self.resets, self.hopping = problem, False, self.bonds[1,][0]
        self._wave = _Wave(self.hopping, turns)

    def speed(self) -> Ball:
        return self._wave.speed()

    def occupation(self, source: Point, site: Point) -> Curve:
        return self._in_field(self._wave)


def _ring_size(scene: WaveScene, query: Query) -> int:
    """That of a ring on which nothing that counts gets round to the sites."""
    far = max(abs(scene.point(site)[0]) for site in query.readout.indices)
    way = float(2 * scene.hopping * max(query.points))
    return 2 * far + reach(way, BIT * target_bits()) // 2 + 2


def count_waves(scene: WaveScene, query: Query) -> float:
    """The cost, in solves at the working precision."""
    if query.readout.kind == "sites":
        return _ring_size(scene, query) / 2
    return sum(k / 2 * (1 + k / 2) ** 2 for k in query.readout.indices if not k % 2)


def _occupations(scene: WaveScene, query: Query, samples: Samples) -> list[list[Ball]]:
    """By the trapezoid rule in q, which adds the images of a site round the ring.

    ⟨e^{2am}⟩ is below e^{2Δt sinh a}, which bounds those by Chernoff's inequality.
    """
    size, way = _ring_size(scene, query), ball(2 * scene.hopping * max(query.points))
    waves = [samples(Fraction(min(j, size - j), size)) for j in range(size)]
    columns = []
    for site in query.readout.indices:
        (m,) = scene.point(site)
        images = within(2 * kapteyn(way, 2 * (size - abs(m)))[0])
        weights = [arb.cos_pi(ball(Fraction(2 * j * m, size))) / size for j in range(size)]
        columns.append(
            [sum(map(arb.__mul__, weights, f)) + images for f in zip(*waves, strict=True)]
        )
    return columns


def _moment(scene: WaveScene, query: Query, samples: Samples, k: int) -> list[Ball]:
    """The k-th central difference of f with the step q is ±⟨(2 sin(mq/2))^k⟩.

    Divided by q^k, it is within k q² ⟨m^{k+2}⟩/24 of the moment; and ⟨cosh(m/(1 + Δt))⟩ < 3.
    """
    if k % 2:
        return [ball(0)] * len(query.points)
    if not k:
        return samples(Fraction(0))
    spread = 1 + scene.hopping * max(query.points)
    highest = 3 * math.factorial(k + 2) * spread ** (k + 2)
    bits = (target_bits() + math.ceil(highest).bit_length()) // 2
    with precision(working_bits() + k * bits):
        turns, half = Fraction(1, 2**bits), k // 2
        q = 2 * arb.pi() * ball(turns)
        waves = [samples(abs(j - half) * turns) for j in range(k + 1)]
        weights = [(-1) ** (j + half) * math.comb(k, j) / q**k for j in range(k + 1)]
        slack = within(k * q * q * ball(highest) / 24)
        return [sum(map(arb.__mul__, weights, f)) + slack for f in zip(*waves, strict=True)]


def evolve_walk(scene: WaveScene, query: Query, added: Added | None) -> list[Ball]:
    """As `evolve`, from a solve for each wave number."""
    start = query._replace(readout=Readout("sites", (scene.system.start,)))

    @cache
    def solved(turns: Fraction, bits: int) -> list[Ball]:
        if not turns and query.order is None:
            return [ball(1)] * len(query.points)
        return evolve(WaveScene(scene.problem, turns), start, added)

    def samples(turns: Fraction) -> list[Ball]:
        return solved(turns, working_bits())

    traces, by_site = samples(Fraction(0)), query.readout.kind == "sites"
    indices = query.readout.indices
    unmoved = [x == (scene.system.start if by_site else 0) for x in indices]
    if not any(query.points):
        return [trace * x for trace in traces for x in unmoved]
    columns = (
        _occupations(scene, query, samples)
        if by_site
        else [_moment(scene, query, samples, k) for k in indices]
    )
    return [
        column[i] if time and not trace.is_zero() else trace * x
        for i, (time, trace) in enumerate(zip(query.points, traces, strict=True))
        for column, x in zip(columns, unmoved, strict=True)
    ]
