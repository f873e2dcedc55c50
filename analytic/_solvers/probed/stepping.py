"""The even state in time, step by step: one way for whole gamma, discrete and uniform laws each.

Each takes its series until the terms vanish at the working precision. What it finds then obeys the
exact equations up to the rounding, and those do not magnify an error.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from fractions import Fraction
from functools import reduce
from itertools import count

from ..._core.balls import ball, precision, within, working_bits
from ..._core.lazy import Array
from ..._ingredients.laws import Geometric, WaitingLaw, stages_of
from ..._ingredients.laws.in_balls import BallAtoms, UniformBalls, in_balls
from ..infinite.curves import SLACK_BITS, target_bits
from ..infinite.stages import length_for
from .even import Even, EvenRing
from .fixed import Fixed, product_effort, rounding, total

# The terms of a step of a gamma law grow by at most this many nats.
_SWING = 24
# The products of two states that an attempt, a site, and a term of a uniform law are worth.
_ATTEMPT_PRODUCTS, _SITE_PRODUCTS, _TERM_PRODUCTS = 1.0, 0.1, 3.0
# Measured costs of a product at 50 digits: for itself, and for each element.
_PRODUCT_SECONDS, _ELEMENT_SECONDS = 6e-4, 2e-7
# No product with its sums holds more roundings than this.
_SLIPS = 64
# No plan counts beyond this.
_ENDLESS = 10**9
# Errors stay this many bits above the usual truncations, which leaves enough for the digits.
SPARE_BITS = 16


def _capped(value: Fraction | float) -> float:
    return float(min(value, _ENDLESS))


class Method(ABC):
    """A way to the readings of a ring at the `times`, before which come at most `attempts`."""

    attempts: Fraction

    def __init__(self, times: tuple[Fraction, ...]) -> None:
        self.times, self.end = times, max(times)

    def is_certain(self, time: Fraction) -> bool:
        """Whether every history has an attempt at this very time."""
        return False

    @abstractmethod
    def seconds(self, ring: EvenRing) -> float: ...

    @abstractmethod
    def readings(self, ring: EvenRing) -> list[Array]: ...


class _Stepper(Method):
    @abstractmethod
    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        """The products of states, and the nats by which a term may exceed 1, if |s| ≤ `width`."""

    @abstractmethod
    def _march(self, even: Even, width: float) -> list[Array]: ...

    def _growth(self, ring: EvenRing) -> tuple[float, int]:
        """The products, and the bits by which the error may exceed one rounding.

        An error lasts through all later steps. What is not Hermitian in it acts at each attempt.
        """
        products, nats = self._plan(2 * math.sqrt(ring.square), len(ring.distances))
        factor = _SLIPS * ring.size**3 * ((1 + products) * (1 + _capped(self.attempts))) ** 2
        return products, math.ceil(math.log2(factor) + _capped(nats) / math.log(2))

    def _bits(self, ring: EvenRing) -> int:
        return target_bits() - SPARE_BITS + SLACK_BITS // 2 + min(self._growth(ring)[1], 10**6)

    def seconds(self, ring: EvenRing) -> float:
        with precision(self._bits(ring)):
            each = _PRODUCT_SECONDS + _ELEMENT_SECONDS * ring.size**2 / 2
            return self._growth(ring)[0] * each * product_effort()

    def readings(self, ring: EvenRing) -> list[Array]:
        lost = self._growth(ring)[1]
        with precision(self._bits(ring)):
            error = within(rounding() * ball(2) ** lost)
            return [row + error for row in self._march(Even(ring), 2 * math.sqrt(ring.square))]

    def _reading(self, terms: float, sites: int) -> float:
        """The products that `_summed` takes in all."""
        return len(self.times) * (terms + _SITE_PRODUCTS * sites)


def _summed(even: Even, terms: list[Fixed], places: list[Fraction]) -> list[Array]:
    """The readings of a power series of states. Few sites are read before the terms are summed."""
    if places and _SITE_PRODUCTS * even.sites < len(places):
        rows = [even.read(x) for x in reversed(terms)]
        return [reduce(lambda x, y: x * ball(place) + y, rows) for place in places]
    factors = (Fixed.of(ball(place)) for place in places)
    return [even.read(reduce(lambda x, y: x * factor + y, reversed(terms))) for factor in factors]


class _Stages(_Stepper):
    """A state for each of k stages of the rate r. In a step, e^{rt} times it is a power series."""

    def __init__(self, times: tuple[Fraction, ...], stages: int, rate: Fraction) -> None:
        super().__init__(times)
        self.stages, self.rate, self.attempts = stages, rate, rate * self.end

    def _steps(self, width: float) -> tuple[int, float]:
        """Their number, and the swing of each."""
        swing = _capped(self.attempts) + width * _capped(self.end)
        return (steps := max(math.ceil(swing / _SWING), 1)), swing / steps

    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        steps, swing = self._steps(width)
        terms = length_for(swing, working_bits())
        products = steps * terms * (_capped(self.stages) + _ATTEMPT_PRODUCTS)
        turning = float((1 + width / ball(self.rate)).log())
        return products + self._reading(terms, sites), swing + turning

    def _march(self, even: Even, width: float) -> list[Array]:
        steps, rows = self._steps(width)[0], {}
        length, turns = self.end / steps, even.turns(1 / self.rate)
        states = [even.start] + [even.start - even.start] * (self.stages - 1)
        fading = Fixed.of(ball(-self.rate * length).exp())
        for step in range(steps):
            times = [t for t in self.times if min(t // length, steps - 1) == step]
            terms, series = states, []
            for n in count(1):
                series += [total(terms)] if times else []
                before = [terms[-1] - even.taken(terms[-1]), *terms[:-1]]
                factor = Fixed.of(ball(self.rate * length / n))
                terms = [(turns * x + y) * factor for x, y in zip(terms, before, strict=True)]
                if not any(terms):
                    break
                states = [x + y for x, y in zip(states, terms, strict=True)]
            states, places = [x * fading for x in states], [t / length - step for t in times]
            for time, place, row in zip(times, places, _summed(even, series, places), strict=True):
                rows[time] = row * ball(-self.rate * length * place).exp()
        return [rows[time] for time in self.times]


class _Dates(_Stepper):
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

    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        most, atoms = math.floor(_capped(self.attempts)), len(self.weights)
        dates = min(self.end // self.step + 1, math.comb(most + atoms, atoms), _ENDLESS)
        recent = min(_capped(max(self.weights) / self.end * atoms), 1.0) * dates + 1
        products = dates * (atoms + _ATTEMPT_PRODUCTS) + self._reading(3 * recent, sites)
        # The phase of a flight is rounded in proportion to its size.
        return products, math.log1p(width * _capped(self.end))

    def _march(self, even: Even, width: float) -> list[Array]:
        fadings = {x: even.fading(x, p) for x, p in self.weights.items() if x <= self.end}
        due, rows = {Fraction(0): even.start}, [even.start - even.start] * len(self.times)
        chance = Fixed.of(ball(self.chance)) if self.chance < 1 else None
        while due:
            state = due.pop(date := min(due))
            state = state - even.taken(state, chance) if date else state
            for i, time in enumerate(self.times):
                if time >= date and (share := self._longer(time - date)):
                    rows[i] += state * even.fading(time - date, share)
            for age, fading in fadings.items():
                if (later := date + age) <= self.end:
                    due[later] = due[later] + state * fading if later in due else state * fading
        return list(map(even.read, rows))


class _Pieces(_Stepper):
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
        self.length = min(self.step, self.end)

    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        swing = _capped(width * _capped(self.length) + 2 * self.length / self.span)
        terms = length_for(swing, working_bits())
        products = _capped(self.pieces) * terms * (_TERM_PRODUCTS + _ATTEMPT_PRODUCTS) / 2
        return products + self._reading(terms, sites), swing

    def _march(self, even: Even, width: float) -> list[Array]:
        """Time counts in pieces."""
        lags, turns = [int(x / self.step) for x in self.ends], even.turns(self.length)
        signed = zip(self.ends, (self.length, -self.length), strict=True)
        gates = [even.fading(x, length / self.span) for x, length in signed]
        state, rate, rows = even.start, even.start - even.start, dict[Fraction, Array]()
        history: deque[list[Fixed]] = deque(maxlen=min(lags[1], self.pieces) + 1)
        for piece in range(self.pieces):
            opened = [(lag, gate) for lag, gate in zip(lags, gates, strict=True) if lag <= piece]
            rate = total([rate, *(gate * even.start for lag, gate in opened if lag == piece)])
            history.appendleft([])
            series, z = [state], rate
            for n in count():
                history[0] += [z - (taken := even.taken(z))]
                arriving = [gate * x for lag, gate in opened for x in history[lag][n : n + 1]]
                # The trace does not turn.
                change = turns * series[-1] - taken if even.sites else -taken
                factor = Fixed.of(ball(1) / (n + 1))
                series.append(change * factor)
                rate += (z := total([turns * z, *arriving]) * factor)
                if not (z or series[-1] or any(history[lag][n + 1 :] for lag, _ in opened)):
                    break
            times = [t for t in self.times if t // self.step == piece]
            places = [t % self.step / self.length for t in times]
            rows |= dict(zip(times, _summed(even, series, places), strict=True))
            state = total(series)
        return [rows[time] for time in self.times]


def stepper_for(law: WaitingLaw, times: tuple[Fraction, ...]) -> Method | None:
    if stages := stages_of(law):
        return _Stages(times, *stages)
    if isinstance(own := in_balls(law), BallAtoms):
        return _Dates(times, own)
    return _Pieces(times, own) if isinstance(own, UniformBalls) else None
