"""The share M that passes an event, for very many flights; and its harmonics in their phase.

It is even in the middle c of a flight, so M = Σ M_k e^{2ikωc} with M_{−k} = M_k.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly

from ...._core.balls import Ball, ball, within
from ..bessel import bessel_row, taylor_terms
from ..curves import heights
from ..drive import Driven
from .aims import require_feasible

# A series of J₀ serves this much of its argument, and its variable σ stays below the second number.
_PATCH, _REACH = 0.5, 0.4


class Shares:
    """J₀²(x) from Lommel's series about the nearest centre: J₀ = Σ J_m(centre) (−σ)^m/m!.

    Here σ = (x² − centre²)/(2 centre).
    """

    def __init__(self) -> None:
        self._count = taylor_terms(_REACH)
        self._series: dict[int, tuple[Ball, Ball]] = {}

    def _about(self, place: int) -> tuple[Ball, Ball]:
        """The square of the centre, and the series in x² less that. No J_m exceeds 1."""
        centre, front, terms = ball(_PATCH) * (place + 0.5), ball(1), []
        for m, size in enumerate(bessel_row(centre, self._count)[: self._count], 1):
            terms.append(front * size)
            front /= -2 * m * centre
        self._series[place] = centre * centre, arb_poly([*terms, within(2 * front)])
        return self._series[place]

    def of(self, alongs: list[Ball], across: list[Ball], way: Ball) -> Iterator[Ball]:
        """Where x² is the square of one of the `alongs` plus the `way`, plus one of `across`."""
        for along, rest in zip(alongs, across, strict=True):
            square = (x := along + way) * x + rest
            place = int(math.sqrt(abs(float(square))) / _PATCH)
            middle, series = self._series.get(place) or self._about(place)
            yield (amplitude := series(square - middle)) * amplitude


class Harmonics(NamedTuple):
    """Those of a flight from the `number` on are left out. The k-th is below `size` e^{−k fall}."""

    number: int
    fall: Ball
    size: Ball

    def error(self, height: Ball = 0) -> Ball:
        """Of the series through as many samples, at a height of the phase. Aliasing doubles it."""
        fall = self.fall - height
        return 4 * self.size * (-self.number * fall).exp() / -(-fall).expm1()


def harmonics(flight: Driven, age: Ball, nats: float) -> Harmonics:
    """For flights up to this age."""
    plans = []
    for y in heights(1 / float(flight.frequency))[::2]:
        plan = Harmonics(0, 2 * ball(flight.frequency) * y, flight.phase_bound(age, y))
        if plan.size.is_finite():
            plans.append((min(float((plan.error().log() + nats) / plan.fall), 1e50), plan))
    require_feasible(0 if plans else math.inf, "use a weaker field")
    count, plan = min(plans, key=lambda x: x[0])
    return plan._replace(number=max(math.ceil(count), 2))


def middles(flight: Driven, count: int) -> list[Ball]:
    """The c at which a flight is sampled."""
    return [arb.pi() * (2 * j + 1) / ball(4 * count * flight.frequency) for j in range(count)]


def cosines(count: int) -> list[list[Ball]]:
    """From those samples to the harmonics, a row for each."""
    turns = [arb.cos_pi(ball(Fraction(j, 2 * count))) / count for j in range(4 * count)]
    return [[turns[k * (2 * j + 1) % len(turns)] for j in range(count)] for k in range(count)]
