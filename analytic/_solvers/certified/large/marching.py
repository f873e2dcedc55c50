"""The master equation of events in exponential stages, followed on long numbers.

The state has a copy of ρ for each stage and for each count of events. Their trace norms add up to
a norm that never grows, so a polynomial in the generator crosses each stretch of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from ...._core.balls import Ball, ball, precision, working_bits
from ...._core.lazy import Array
from ...precise.wide import Near, Wide
from .actions import SLACK_BITS
from .faber import Faber, Flow, Transform, ellipse_for
from .motion import Fading

# One polynomial crosses at most this many lifetimes of the quickest mode, for each bit.
_LIFETIMES = 2
# A polynomial cancels up to about so many bits, by which the entries of its generator are finer.
FINER_BITS = 128


@dataclass(frozen=True)
class March:
    """`generate` is 𝓛 and `event` is `rate` × T, both times the `scale` and within the `slack`.

    The spectrum of 𝓛 is within `damping` of 0, and within `frequency` of the real axis.
    """

    generate: Callable[[Wide], Wide]
    event: Callable[[Wide], Wide]
    scale: int
    slack: Ball
    damping: float
    frequency: float
    stages: int
    rate: Fraction

    def _flow(self, closed: bool) -> Flow:
        """If it is `closed`, the last copy feeds the first."""
        with precision(bits := working_bits() + FINER_BITS):
            rate = ball(self.rate * self.scale)
            number, slip = Near.of(np.array(rate), rate * ball(2) ** -bits)

        def apply(x: Wide) -> Wide:
            fed = np.roll((x := x.carried()).limbs, 1, axis=1)
            fed[:, 0] *= closed
            met = self.event(Wide(fed[:, :: self.stages].copy(), x.low))
            fed[:, :: self.stages] = 0
            renewed = np.zeros((len(met.limbs), *fed.shape[1:]), dtype=met.limbs.dtype)
            renewed[:, :: self.stages] = met.limbs
            passing = (Wide(fed, x.low) - x) * number
            return Wide.total([self.generate(x), passing, Wide(renewed, met.low, met.height)])

        return Flow(apply, self.scale, self.slack + 2 * slip)

    def followed(self, start: Array, times: Sequence[Fraction], order: int | None) -> list[Near]:
        """The stages of the last count of events, at each time."""
        bits, rate = working_bits() - SLACK_BITS, float(self.rate)
        damping, frequency = self.damping + 2 * rate, self.frequency + rate
        flow = self._flow(order is None)

        @cache
        def across(length: Fraction) -> Faber:
            def growth(z: Ball) -> Ball:
                return (z * ball(length)).exp()

            transform = Transform(growth, growth, None, real=True)
            ellipse = ellipse_for(transform, damping, frequency, 0, bits)
            return Faber(flow, transform, ellipse, Fading(ball(1), ball(0)), bits)

        copies = np.array([start] + [start * 0] * (self.stages * (1 + (order or 0)) - 1))
        x, now, found = Near.of(copies, ball(2) ** -bits), Fraction(0), {}
        for time in sorted(set(times)):
            steps = math.ceil((time - now) * Fraction(damping) / (_LIFETIMES * bits))
            for _ in range(steps):
                x = across((time - now) / steps)(x)
            last = x.centre[-self.stages :].moved(np.copy)
            now, found[time] = time, Near(last, x.error)
        return [found[time] for time in times]


def terms_for(span: float, times: int, bits: int) -> float:
    """For costs: those of all polynomials, where the generator's norm times the time is `span`."""
    return 1.5 * span + times * bits / 2
