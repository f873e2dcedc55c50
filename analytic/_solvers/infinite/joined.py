"""An amplitude to which many routes lead, as there are more hoppings than dimensions."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

from flint import acb, fmpq_poly

from ..._core.balls import Ball, ball, working_bits
from ..lattice.band import Point
from .asymptotic import late_terms, onset_of
from .curves import LateTerm, effort
from .hops import Hops
from .march import March, Marched
from .patches import Patches

# The measured cost of a value from a series, and the share of all values that patches sum.
_SERIES_SECONDS, _SAMPLED = 1e-4, 0.2
# The least that the closed system and its first series cost.
_CLOSURE_SECONDS = 0.02
# Unannounced values are expected to go on to so many times the age.
_AHEAD = 2
# The halvings that find the best tilt of the waves, and the most nats that it gives a step.
_HALVINGS, _MOST_TILT = 12, 512.0


class Joined:
    """The product of the `factors`, whose k-th derivative is below `speed`^k.

    A few values are sums over routes. Many come from the march, or else from interpolants.
    """

    def __init__(self, factors: list[Hops], way: Point, march: March, speed: float) -> None:
        self.factors, self.way, self.march, self.speed = factors, way, march, speed
        self._patches: Patches | None = None
        self._marched: dict[int, Marched] = {}
        self._spent, self._marches_to = 0.0, -1.0

    def _summed(self, age: Ball) -> Ball:
        return math.prod((x.at(age) for x in self.factors), start=acb(1))

    @cached_property
    def _parts(self) -> list[list[fmpq_poly]] | None:
        closure = self.march.closure
        return closure.expressed(self.way) if closure.seconds(self.way) < math.inf else None

    def _amplitude(self) -> Marched:
        if (bits := working_bits()) not in self._marched:
            assert self._parts is not None
            self._marched[bits] = Marched(
                self.march, self._parts, self.march.closure.level(self.way)
            )
        return self._marched[bits]

    def _sum_seconds(self, age: float) -> float:
        return sum(factor.seconds(age) for factor in self.factors)

    def _march_seconds(self, age: float) -> float:
        closure = self.march.closure
        if (first := closure.seconds(self.way)) == math.inf:
            return first
        return first + self.march.seconds(age * float(closure.unit)) / effort()

    def _shares(self, age: float) -> tuple[float, float]:
        """Of one value among many: by patches, and by the march."""
        values = 2 * self.speed * age + working_bits()
        return _SAMPLED * self._sum_seconds(age), self._march_seconds(age) / values

    def seconds(self, age: float) -> float:
        return _SERIES_SECONDS + min(self._shares(age))

    def expect(self, age: float) -> None:
        """Choose the march for many values up to this age, if it is the quicker."""
        patched, marched = self._shares(age)
        if age > self._marches_to and marched < patched and self._parts:
            self._marches_to = age
            self.march.horizon = max(self.march.horizon, age * float(self.march.closure.unit))

    def at(self, age: Ball) -> Ball:
        if (x := float(age)) > self._marches_to:
            # Unannounced values are many once their sums have cost as much as the march would.
            self._spent += self._sum_seconds(x)
            if self._spent > _CLOSURE_SECONDS and self._spent > self._march_seconds(x):
                self.expect(_AHEAD * x)
        if x <= self._marches_to:
            return self._amplitude()(age)
        if not (self._patches and self._patches.serves(working_bits())):
            self._patches = Patches(self._summed, self.speed)
        return self._patches(age)

    @cached_property
    def _advances(self) -> list[tuple[int, float, Fraction]]:
        """For each bond |step · way|, |Δ| and |Δ|²."""
        bonds = (x for f in self.factors for x in zip(f.steps, f.speeds, f.squares, strict=True))
        return [(abs(sum(map(int.__mul__, d, self.way))), x, square) for d, x, square in bonds]

    def outside(self, size: Ball, height: Ball) -> Ball:
        """The share of e^{speed × height} that bounds it, which is small outside the light cone.

        With the waves tilted by k → k + iκ × way, the amplitude is below the exponential of
        −κ way² + Σ |Δ| (|Re τ| sinh κa + |Im τ| cosh κa), where a = |step · way|.
        """
        distance, span = sum(x * x for x in self.way), float(size)

        def falls(tilt: float) -> bool:
            return span * sum(x * a * math.cosh(tilt * a) for a, x, _ in self._advances) < distance

        if not falls(0.0):
            return ball(1)
        low, high = 0.0, _MOST_TILT / max(a for a, _, _ in self._advances)
        while not falls(high / 2):
            high /= 2
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if falls(middle) else (low, middle)
        tilt = ball(low)
        growth = (
            ball(square).sqrt() * (size * (tilt * a).sinh() + height * ((tilt * a).cosh() - 1))
            for a, _, square in self._advances
        )
        return (sum(growth) - tilt * distance).exp().min(ball(1))

    def onset(self) -> float:
        return onset_of(self._amplitude()) if self._parts else math.inf

    def late_terms(self, onset: Fraction) -> list[LateTerm]:
        return late_terms(self._amplitude(), onset)
