"""The state in time, step by step, under whole gamma and discrete laws. See also pieces.py.

Each takes its series until the terms vanish at the working precision. What it finds then obeys the
exact equations up to the rounding, and those do not magnify an error.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import reduce
from itertools import count

from ...._core.balls import ball, precision, within, working_bits
from ...._core.lazy import Array
from ...._ingredients.laws import Geometric
from ...._ingredients.laws.in_balls import BallAtoms
from ...infinite.curves import SLACK_BITS, target_bits
from ...infinite.stages import length_for
from ...precise.fixed import Fixed, product_effort, rounding
from .basis import Basis, States

# The terms of a step of a gamma law grow by at most this many nats.
_SWING = 24
# The products of two states that an attempt and a site are worth.
_ATTEMPT_PRODUCTS, _SITE_PRODUCTS = 1.0, 0.1
# Measured costs of a product at 50 digits: for itself, and for each element.
_PRODUCT_SECONDS, _ELEMENT_SECONDS = 6e-4, 2e-7
# No product with its sums holds more roundings than this.
_SLIPS = 64
# No plan counts beyond this.
_ENDLESS = 10**9
# Errors stay this many bits above the usual truncations, which leaves enough for the digits.
SPARE_BITS = 16


def capped(value: Fraction | float) -> float:
    return float(min(value, _ENDLESS))


class Method(ABC):
    """A way to the readings of a basis at the `times`, before which come at most `attempts`."""

    attempts: Fraction

    def __init__(self, times: tuple[Fraction, ...]) -> None:
        self.times, self.end = times, max(times)

    def is_certain(self, time: Fraction) -> bool:
        """Whether every history has an attempt at this very time."""
        return False

    @abstractmethod
    def seconds(self, basis: Basis) -> float: ...

    @abstractmethod
    def readings(self, basis: Basis) -> list[Array]: ...


class Stepper(Method):
    @abstractmethod
    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        """The products of states, and the nats by which a term may exceed 1, if |s| ≤ `width`."""

    @abstractmethod
    def _march(self, space: States, width: float) -> list[Array]: ...

    def _growth(self, basis: Basis) -> tuple[float, int]:
        """The products, and the bits by which the error may exceed one rounding.

        An error lasts through all later steps. What is not Hermitian in it acts at each attempt.
        """
        products, nats = self._plan(basis.width, len(basis.sites))
        products = capped(products)
        factor = _SLIPS * basis.size**3 * ((1 + products) * (1 + capped(self.attempts))) ** 2
        if excess := basis.excess_bits():
            # The weights are rounded too, and meet elements that grow with each product.
            factor *= (1 + products) ** 2
        return products, excess + math.ceil(math.log2(factor) + capped(nats) / math.log(2))

    def _bits(self, basis: Basis) -> int:
        return target_bits() - SPARE_BITS + SLACK_BITS // 2 + min(self._growth(basis)[1], 10**6)

    def seconds(self, basis: Basis) -> float:
        with precision(self._bits(basis)):
            each = _PRODUCT_SECONDS + _ELEMENT_SECONDS * basis.size**2 * (
                0.5 if basis.share < 1 else 1.5
            )
            return self._growth(basis)[0] * each * product_effort()

    def readings(self, basis: Basis) -> list[Array]:
        lost = self._growth(basis)[1]
        with precision(self._bits(basis)):
            error = within(rounding() * ball(2) ** lost)
            return [row + error for row in self._march(States(basis), basis.width)]

    def _reading(self, terms: float, sites: int) -> float:
        """The products that `summed` takes in all."""
        return len(self.times) * (terms + _SITE_PRODUCTS * sites)


def summed(space: States, terms: list[Fixed], places: list[Fraction]) -> list[Array]:
    """The readings of a power series of states. Few sites are read before the terms are summed."""
    if places and _SITE_PRODUCTS * space.sites < len(places):
        rows = [space.read(x) for x in reversed(terms)]
        return [reduce(lambda x, y: x * ball(place) + y, rows) for place in places]
    factors = (Fixed.of(ball(place)) for place in places)
    return [space.read(reduce(lambda x, y: x * factor + y, reversed(terms))) for factor in factors]


class Stages(Stepper):
    """A state for each of k stages of the rate r. In a step, e^{rt} times it is a power series."""

    def __init__(self, times: tuple[Fraction, ...], stages: int, rate: Fraction) -> None:
        super().__init__(times)
        self.stages, self.rate, self.attempts = stages, rate, rate * self.end

    def _steps(self, width: float) -> tuple[int, float]:
        """Their number, and the swing of each."""
        swing = capped(capped(self.attempts) + width * capped(self.end))
        return (steps := max(math.ceil(swing / _SWING), 1)), swing / steps

    def _plan(self, width: float, sites: int) -> tuple[float, float]:
        steps, swing = self._steps(width)
        terms = length_for(swing, working_bits())
        products = steps * terms * (capped(self.stages) + _ATTEMPT_PRODUCTS)
        turning = float((1 + width / ball(self.rate)).log())
        return products + self._reading(terms, sites), swing + turning

    def _march(self, space: States, width: float) -> list[Array]:
        steps, rows = self._steps(width)[0], {}
        length, turns = self.end / steps, space.turns(1 / self.rate)
        states = [space.start] + [space.start - space.start] * (self.stages - 1)
        fading = Fixed.of(ball(-self.rate * length).exp())
        for step in range(steps):
            times = [t for t in self.times if min(t // length, steps - 1) == step]
            terms, series = states, []
            for n in count(1):
                series += [Fixed.total(terms)] if times else []
                before = [terms[-1] - space.taken(terms[-1]), *terms[:-1]]
                factor = Fixed.of(ball(self.rate * length / n))
                terms = [(turns * x + y) * factor for x, y in zip(terms, before, strict=True)]
                if not any(terms):
                    break
                states = [x + y for x, y in zip(states, terms, strict=True)]
            states, places = [x * fading for x in states], [t / length - step for t in times]
            for time, place, row in zip(times, places, summed(space, series, places), strict=True):
                rows[time] = row * ball(-self.rate * length * place).exp()
        return [rows[time] for time in self.times]


class Dates(Stepper):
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
        most, atoms = math.floor(capped(self.attempts)), len(self.weights)
        dates = min(self.end // self.step + 1, math.comb(most + atoms, atoms), _ENDLESS)
        recent = min(capped(max(self.weights) / self.end * atoms), 1.0) * dates + 1
        products = dates * (atoms + _ATTEMPT_PRODUCTS) + self._reading(3 * recent, sites)
        # The phase of a flight is rounded in proportion to its size.
        return products, math.log1p(width * capped(self.end))

    def _march(self, space: States, width: float) -> list[Array]:
        fadings = {x: space.fading(x, p) for x, p in self.weights.items() if x <= self.end}
        due, rows = {Fraction(0): space.start}, [space.start - space.start] * len(self.times)
        chance = Fixed.of(ball(self.chance)) if self.chance < 1 else None
        while due:
            state = due.pop(date := min(due))
            state = state - space.taken(state, chance) if date else state
            for i, time in enumerate(self.times):
                if time >= date and (share := self._longer(time - date)):
                    rows[i] += state * space.fading(time - date, share)
            for age, fading in fadings.items():
                if (later := date + age) <= self.end:
                    due[later] = due[later] + state * fading if later in due else state * fading
        return list(map(space.read, rows))
