"""The mean state in time, where a flight multiplies each element by e^{−sτ}.

There is one way for whole gamma laws, one for discrete laws and one for uniform laws. Neither a
flight nor an attempt raises the trace norm, which bounds every element and every reading.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Protocol

import numpy as np
from flint import acb

from ..._core.balls import Ball, ball, within
from ..._core.lazy import Array
from ..._ingredients.laws import Geometric, WaitingLaw, stages_of
from ..._ingredients.laws.in_balls import BallAtoms, UniformBalls, in_balls
from ..infinite.curves import target_bits
from ..infinite.stages import length_for

# An attempt widens the balls by this factor, and a product with a complex number by that.
_ATTEMPT, _PRODUCT = 4.0, math.sqrt(2)
# The operations on an element in an attempt, in reading a site, and in a term of a uniform law.
_ATTEMPT_OPERATIONS, _SITE_OPERATIONS, _TERM_OPERATIONS = 3, 2, 13
# No plan counts beyond this.
_ENDLESS = 10**9


class Flow(Protocol):
    """The elements' `rates` s and their values at the `start`, and the number of `sites` read."""

    rates: Array
    start: Array
    sites: int

    def fading(self, age: Fraction) -> Array: ...

    def attempted(self, state: Array, chance: Ball = 1) -> Array: ...

    def read(self, state: Array) -> Array: ...


def _capped(value: Fraction) -> float:
    return float(min(value, Fraction(_ENDLESS)))


def _rest(swing: Ball, count: int) -> Ball:
    """The terms of e^swing from this one on."""
    ratio = swing / count
    return within((ball(1).exp() * ratio) ** count / (1 - ratio))


class Stepper(ABC):
    """Up to the last of the `times`, the mean number of attempts is at most `attempts`."""

    attempts: Fraction

    def __init__(self, times: tuple[Fraction, ...]) -> None:
        self.times, self.end = times, max(times)

    def is_certain(self, time: Fraction) -> bool:
        """Whether every history has an attempt at this very time."""
        return False

    def _order(self, flow: Flow) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """What to do before and after the terms of a time are summed. One of them is to read."""
        few = flow.sites <= len(self.times)
        return (flow.read, np.asarray) if few else (np.asarray, flow.read)

    def _reading(self, terms: float, sites: int) -> float:
        """The operations that this takes on each element."""
        times = len(self.times)
        return _SITE_OPERATIONS * (terms * min(sites, times) + sites * times)

    @abstractmethod
    def plan(self, width: float, sites: int) -> tuple[float, int]:
        """The operations on each element, and the bits that the balls lose, if |s| ≤ `width`."""

    @abstractmethod
    def readings(self, flow: Flow, width: Ball, bits: int) -> list[Array]:
        """At each time, to about 2^−bits."""


class _Stages(Stepper):
    """One state for each of k stages of the rate r. e^{rt} times it is a power series in rt."""

    def __init__(self, times: tuple[Fraction, ...], stages: int, rate: Fraction) -> None:
        super().__init__(times)
        self.stages, self.rate, self.attempts = stages, rate, rate * self.end

    def plan(self, width: float, sites: int) -> tuple[float, int]:
        steps, swing = _capped(self.attempts), width * _capped(self.end)
        count = length_for(min(steps + swing, _ENDLESS), target_bits())
        nats = swing + steps * (_ATTEMPT ** (1 / self.stages) - 1)
        each = min(self.stages, _ENDLESS) * (2 + bool(sites)) + _ATTEMPT_OPERATIONS
        return count * each + self._reading(count, sites), math.ceil(
            min(nats, _ENDLESS) / math.log(2)
        )

    def readings(self, flow: Flow, width: Ball, bits: int) -> list[Array]:
        rate = ball(self.rate)
        count = length_for(float((rate + width) * ball(self.end)), bits)
        turns, (first, last) = flow.rates * (-1 / rate), self._order(flow)
        states = [flow.start] + [0 * flow.start] * (self.stages - 1)
        times = list(map(ball, self.times))
        weights, sums = [(-rate * t).exp() for t in times], [0 * first(flow.start)] * len(times)
        for n in range(1, count + 1):
            term = first(reduce(add, states)) if flow.sites else sum(map(first, states))
            sums = [x + term * weight for x, weight in zip(sums, weights, strict=True)]
            weights = [x * rate * t / n for x, t in zip(weights, times, strict=True)]
            before = [flow.attempted(states[-1]), *states[:-1]]
            states = [turns * x + y for x, y in zip(states, before, strict=True)]
        rests = (_rest((rate + width) * t, count) * (-rate * t).exp() for t in times)
        return [last(x) + rest for x, rest in zip(sums, rests, strict=True)]


class _Dates(Stepper):
    """The state just after an attempt, on each date that a sum of intervals gives.

    Under a geometric law, each step is a date and brings an attempt by chance.
    """

    def __init__(self, times: tuple[Fraction, ...], law: BallAtoms) -> None:
        super().__init__(times)
        own = law.law
        self.chance = own.probability if isinstance(own, Geometric) else Fraction(1)
        self.weights = {own.step: Fraction(1)} if isinstance(own, Geometric) else own._weights
        self.step, self.attempts = law.step, self.end / min(self.weights)

    def _longer(self, age: Fraction) -> Fraction:
        return sum((p for x, p in self.weights.items() if x > age), Fraction(0))

    def is_certain(self, time: Fraction) -> bool:
        """Every earlier date must lead to it, or to another one before it."""
        dates = {Fraction(0)}
        while dates and max(dates) <= time:
            if (first := min(dates)) == time:
                return self.chance == 1 and time > 0
            dates = dates - {first} | {first + x for x in self.weights}
        return False

    def plan(self, width: float, sites: int) -> tuple[float, int]:
        most, atoms = math.floor(_capped(self.attempts)), len(self.weights)
        dates = min(self.end // self.step + 1, math.comb(most + atoms, atoms), _ENDLESS)
        recent = min(_capped(max(self.weights) / self.end * atoms), 1.0) * dates + 1
        reading = 4 * recent * len(self.times) + self._reading(0, sites)
        growth = _PRODUCT * (1 + (_ATTEMPT - 1) * self.chance)
        return dates * (3 * atoms + _ATTEMPT_OPERATIONS) + reading, int(most * math.log2(growth))

    def readings(self, flow: Flow, width: Ball, bits: int) -> list[Array]:
        fadings = {x: flow.fading(x) * ball(p) for x, p in self.weights.items() if x <= self.end}
        due, rows = {Fraction(0): flow.start}, [0 * flow.start] * len(self.times)
        while due:
            state = due.pop(date := min(due))
            state = flow.attempted(state, ball(self.chance)) if date else state
            for i, time in enumerate(self.times):
                if time >= date and (share := self._longer(time - date)):
                    rows[i] = rows[i] + state * flow.fading(time - date) * ball(share)
            for age, fading in fadings.items():
                if (later := date + age) <= self.end:
                    due[later] = due[later] + state * fading if later in due else state * fading
        return list(map(flow.read, rows))


class _Pieces(Stepper):
    """A power series on each piece of the grid that holds both ends a and b of a uniform law.

    Let z be the rate of the states that meet an attempt, and q what that leaves. Then
    z′ = −sz + [e^{−sa} q(t − a) − e^{−sb} q(t − b)]/(b − a) and ρ′ = −sρ + q − z. The start makes z
    jump at a and b. The density of attempts, and so z, is below 3/(b − a).
    """

    def __init__(self, times: tuple[Fraction, ...], law: UniformBalls) -> None:
        super().__init__(times)
        self.ends, self.span = (law.low, law.high), law.high - law.low
        self.step = law.high / (law.low / law.high).denominator
        self.pieces, self.attempts = self.end // self.step + 1, 3 * self.end / self.span

    def _lost(self, width: float) -> int:
        """The balls grow at the rate κ = |s| + c e^{−κa}, of which this is an upper bound."""
        coupling, low = 2 * _PRODUCT * _ATTEMPT / float(self.span), float(self.ends[0])
        rate = width + (math.log1p(coupling * low) / low if low else coupling)
        return math.ceil(min(rate * _capped(self.end) / math.log(2), _ENDLESS))

    def _count(self, width: float, bits: int) -> int:
        swing = (width + 2 / float(self.span)) * float(min(self.step, self.end))
        return length_for(min(swing, _ENDLESS), bits + self._lost(width))

    def plan(self, width: float, sites: int) -> tuple[float, int]:
        count = self._count(width, target_bits())
        steps = min(self.pieces, _ENDLESS) * count * (_TERM_OPERATIONS + _ATTEMPT_OPERATIONS)
        return steps + self._reading(count, sites), self._lost(width)

    def readings(self, flow: Flow, width: Ball, bits: int) -> list[Array]:
        count, length = self._count(float(width), bits), min(self.step, self.end)
        unit, density = ball(length), ball(1 / self.span)
        rest = 3 * _rest((width + 2 * density) * unit, count)
        rest = acb(rest, rest)
        lags = [int(x / self.step) for x in self.ends]
        gates = [
            flow.fading(x) * (sign * density) for x, sign in zip(self.ends, (1, -1), strict=True)
        ]
        state, rate, rows = flow.start, 0 * flow.start, {}
        turns, (first, last) = -flow.rates, self._order(flow)
        history: deque[list[Array]] = deque(maxlen=min(lags[1], self.pieces) + 1)
        for piece in range(self.pieces):
            opened = [(lag, gate) for lag, gate in zip(lags, gates, strict=True) if lag <= piece]
            rate = rate + sum(gate * flow.start for lag, gate in opened if lag == piece)
            history.appendleft([])
            places = {t: t % self.step / length for t in self.times if t // self.step == piece}
            rho, z, readings = state, rate, []
            for n in range(1, count):
                readings.append(first(rho) if places else 0)
                history[0].append(q := flow.attempted(z))
                arriving = (gate * history[lag][n - 1] for lag, gate in opened)
                factor = acb(unit / n)
                rho, z = (q - z + turns * rho) * factor, sum(arriving, turns * z) * factor
                state, rate = state + rho, rate + z
            readings.append(first(rho))
            for time, place in places.items():
                terms = (x * ball(place) ** n for n, x in enumerate(readings))
                rows[time] = last(reduce(add, terms)) + rest.real
            state, rate = state + rest, rate + rest * density
        return [rows[time] for time in self.times]


def stepper_for(law: WaitingLaw, times: tuple[Fraction, ...]) -> Stepper | None:
    if stages := stages_of(law):
        return _Stages(times, *stages)
    if isinstance(own := in_balls(law), BallAtoms):
        return _Dates(times, own)
    return _Pieces(times, own) if isinstance(own, UniformBalls) else None
