"""The averages of a large system's flight over an interval, as operators on its states.

An interval is a sum of independent pieces: a delay, exponential stages, a mixture of exponentials,
repeats of a step, or a law with a light tail. Each has its own method, and their averages multiply.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np
from flint import acb, arb

from ...._core.balls import Ball, ball, bits_in, precision, working_bits
from ...._core.lazy import Array
from ...._ingredients.laws import (
    Gamma,
    Geometric,
    Lomax,
    Pareto,
    Periodic,
    WaitingLaw,
    Weibull,
    stages_of,
)
from ...._ingredients.laws.in_balls import undefined
from ...precise.wide import Near, Wide, refined, trace_norm
from ..averages import average, is_elementary, survival_average
from ..tails import tail_of
from .faber import Faber, Flow, Transform, ellipse_for
from .mixtures import Mixture
from .motion import Fading, Motion
from .rough import Rough, Unjumped, iterated

# An average keeps this many bits less than the working precision, which its inputs have.
SLACK_BITS = 16
# The accuracy of an average in float64.
_ROUGH_BITS = 46


class _Function(Protocol):
    """Of 𝓛, with a norm of at most `size`."""

    size: Ball

    def __call__(self, x: Near) -> Near: ...

    def roughly(self, rough: Rough | Unjumped, x: Array) -> Array: ...


class _Stage:
    """factor × (z − 𝓛)⁻¹."""

    def __init__(self, motion: Motion, z: Ball, factor: Ball, fading: Fading, bits: int) -> None:
        self.motion, self.z, self.factor, self.accuracy = motion, z, factor, ball(2) ** -bits
        self.size = factor * fading.gain / (z.real + fading.rate)

    def __call__(self, x: Near) -> Near:
        y, residual = self.motion.resolved(self.z, x.centre, goal := x.norm * self.accuracy)
        found = Near(y).times(self.factor, goal * self.size)
        error = found.error + (residual + x.error) * self.size
        return Near(found.centre, error).rounded(goal * self.size)

    def roughly(self, rough: Rough | Unjumped, x: Array) -> Array:
        return float(self.factor) * rough.resolve(complex(self.z), x)


class _Repeats:
    """(1 − cS)⁻¹, where S is the flight over the `step` of a geometric law, and c its `chance`."""

    def __init__(self, step: Average, chance: Ball, bits: int) -> None:
        self.motion, self.chance, self.accuracy = step.motion, chance, ball(2) ** -bits
        self.flight = cache(lambda bits: step.chains(bits)[0][0][0])
        self.gain = Action(step).size * chance
        self.size = step.fading.gain / (1 - self.gain / step.fading.gain)

    def __call__(self, x: Near) -> Near:
        goal = x.norm * self.accuracy

        def apply(change: Wide) -> Near:
            y = Near(change)
            bits = bits_in((y.norm * self.gain / goal).max(1))
            return y.plus(self.flight(bits + SLACK_BITS)(y).times(-self.chance, goal / 64))

        solve = partial(self.roughly, self.motion.rough)
        y, residual = refined(Near(x.centre), apply, solve, goal)
        return Near(y, (residual + x.error) * self.size).rounded(goal * self.size)

    def roughly(self, rough: Rough | Unjumped, x: Array, share: float = 0) -> Array:
        flight, chance = self.flight(_ROUGH_BITS), float(self.chance)
        if isinstance(rough, Unjumped):
            return np.asarray(x / (1 - chance * flight.roughly(rough, np.ones(x.shape))))
        free = rough.unjumped
        factors = self.roughly(free, np.ones(x.shape))
        return iterated(
            lambda y: y - chance * flight.roughly(rough, y),
            lambda y: free.outward(factors * free.inward(y)),
            x,
            share,
        )


# Functions that act one after the other. Each result enters a sum with its weight.
Chain = list[tuple[_Function, Ball]]


def is_mixture(law: WaitingLaw | None) -> bool:
    return isinstance(law, Lomax) or (isinstance(law, Gamma | Weibull) and law.shape < 1)


def pieces_of(law: WaitingLaw) -> tuple[WaitingLaw | None, WaitingLaw]:
    """An interval as the sum of a first part, if it has one, and the rest."""
    if isinstance(law, Pareto):
        return Periodic(law.scale), Lomax(law.alpha, law.scale)
    if isinstance(law, Gamma) and law.shape > 1 and (part := law.shape % 1):
        stage = law.mean / law.shape
        return Gamma(law.shape - part, law.mean - part * stage), Gamma(part, part * stage)
    return None, law


def transform_of(law: WaitingLaw, s: Ball, power: int, survival: bool) -> Transform:
    averaged, tail = survival_average if survival else average, tail_of(law)
    return Transform(
        lambda z: averaged(law, s - z, power),
        lambda x: averaged(law, acb(s.real - x), power).real,
        None if tail is None else s.real + tail,
        isinstance(s, arb),
        1 if is_elementary(law) or not power else power + 2,
    )


class Average(NamedTuple):
    """∫ τ^j w(τ) e^{(𝓛 − s)τ} dτ, where w is the law's `survival` or its density."""

    motion: Motion
    fading: Fading
    law: WaitingLaw | None
    s: Ball
    power: int = 0
    survival: bool = False

    def _staged(self, count: int, rate: Fraction, bits: int) -> Chain:
        r, j = ball(rate), self.power
        stage = _Stage(self.motion, self.s + r, r, self.fading, bits)
        weights = [ball(i).rising(j) / r ** (j + self.survival) for i in range(1, count + 1)]
        counted = weights if self.survival else [ball(0)] * (count - 1) + weights[-1:]
        return [(stage, x) for x in [ball(0)] * j + counted]

    def _whole(self, law: WaitingLaw, bits: int) -> Chain:
        motion, fading, tail = self.motion, self.fading, tail_of(law)
        if stages := stages_of(law):
            return self._staged(*stages, bits)
        if isinstance(law, Geometric) and not self.power:
            step, chance = self._replace(law=Periodic(law.step)), ball(1 - law.probability)
            repeats = _Repeats(step._replace(survival=False), chance, bits)
            ((last, _),) = step._whole(Periodic(law.step), bits)
            return [(repeats, ball(0)), (last, ball(1) if self.survival else 1 - chance)]
        if is_mixture(law) and not self.power:
            averaged = survival_average if self.survival else average

            def g(node: Ball) -> Ball:
                return averaged(law, acb(node - tail_of(law))).real

            return [(Mixture(motion, g, self.s + tail, fading, bits), ball(1))]
        transform, rough = transform_of(law, self.s, self.power, self.survival), motion.rough
        ellipse = ellipse_for(transform, rough.damping, rough.frequency, float(fading.rate), bits)
        return [
            (Faber(Flow(motion.apply, motion.scale), transform, ellipse, fading, bits), ball(1))
        ]

    @property
    def converges(self) -> bool:
        s, tail = self.s, tail_of(self.law)
        undamped = s.is_zero() and not self.power and self.law is not None
        return bool(tail is None or undamped or s.real + tail + self.fading.rate > 0)

    def chains(self, bits: int) -> list[Chain]:
        """Their sum is this operator."""
        law, s = self.law, self.s
        if law is None:
            whole = _Stage(self.motion, s, ball(1), self.fading, bits)
            return [[(whole, ball(1))]] if self.survival else []
        first, rest = (None, law) if self.power else pieces_of(law)
        if first is None:
            return [self._whole(rest, bits)]
        passed = [(f, ball(0)) for f, _ in self._replace(survival=False)._whole(first, bits)]
        return [passed + self._whole(rest, bits), *[self._whole(first, bits)] * self.survival]


class Action:
    """An average that multiplies flattened matrices of balls, at the working precision."""

    def __init__(self, average: Average) -> None:
        self.average, self._chains = average, cache(average.chains)
        self._latest: tuple[object, Array] | None = None

    @property
    def size(self) -> Ball:
        """A bound on its norm."""
        _, fading, law, s, power, survival = self.average
        assert law is not None
        return fading.gain * transform_of(law, s, power, survival).bound(-fading.rate)

    def __mul__(self, x: Array) -> Array:
        """Each function of a chain may lose the gain in the bound on a fading flight."""
        law, gain = self.average.law, float(self.average.fading.gain)
        functions = 1 + math.ceil(law.shape if isinstance(law, Gamma) else 1)
        with precision(working_bits() + math.ceil(functions * math.log2(gain))):
            return self._times(x)

    def _times(self, x: Array) -> Array:
        bits, size = working_bits() - SLACK_BITS, trace_norm(x)
        if size.is_zero():
            return x
        if not (size.is_finite() and self.average.converges):
            return _unknown(len(x))
        start = Near.of(x.reshape(math.isqrt(len(x)), -1), size * ball(2) ** -bits)
        # The start is often the very state that an event leaves.
        key = bits, start.centre.limbs.tobytes(), start.centre.low, start.error.upper().man_exp()
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._applied(start, bits)
        return self._latest[1]

    def _applied(self, start: Near, bits: int) -> Array:
        total, accuracy = Near(start.centre.zero()), ball(2) ** -bits
        for chain in self._chains(bits):
            state = start
            for function, weight in chain:
                if not (function.size.is_finite() and (state := function(state)).error.is_finite()):
                    return _unknown(start.centre.size)
                if not weight.is_zero():
                    total = total.plus(state.times(weight, state.norm * weight * accuracy))
        return total.balls()

    def roughly(self, rough: Rough | Unjumped) -> Callable[[Array], Array]:
        """In float64, for this generator or for the flight without its jumps."""
        return partial(_roughly, self._chains(_ROUGH_BITS), rough)


def _unknown(count: int) -> Array:
    return np.full(count, undefined(), dtype=object)


def _roughly(chains: list[Chain], rough: Rough | Unjumped, x: Array) -> Array:
    total = x * 0j
    for chain in chains:
        state = x
        for function, weight in chain:
            total += float(weight) * (state := function.roughly(rough, state))
    return total
