"""The decay rate of a large open system under a detector, from the slowest mode of TᵀΦᵀ.

Take W > 0. If Φᵀ(κ) TᵀW < W, then tr Wρ falls from event to event in spite of the factor e^{κτ},
so κ is below the decay rate; if it is > W, then κ is above. This is Collatz's and Wielandt's bound.
Newton's method finds the W that decides both within the last digit.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core.balls import DOUBLE_BITS, Ball, ball, precision
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..flights.ages import median_of
from .cycle import ROUND_BITS, Cycle
from .motion import hermitian
from .refined import Refined
from .rough import iterated
from .space import positivity
from .wide import Near, Wide

# The search in float64 takes at most so many steps, and ends on a step of this share of the rate.
_MOST_STEPS, _SETTLED = 60, 2.0**-24
# Its solves leave this share of their residual, and so negative a part counts as their error.
_ROUGH, _NEGATIVE = 2.0**-16, 2.0**-10
# Averages, events and the test of positivity lose about this many bits.
_LOST_BITS = 56
# Float64 resolves an eigenvalue of W down to this share of its trace.
_RESOLVED = 2.0**-40
_UNPROVEN = (
    "digits of the decay rate of a large open system need every state to lead to the slowest mode, "
    "and here some seem not to; leave those levels out, or ask without digits"
)


class _Search:
    """It follows X = TᵀW, for which the cycle is TᵀΦᵀ. A rate times `time` is about a number."""

    def __init__(self, space: Refined) -> None:
        assert space.law is not None
        self.space, self.time = space, median_of(space.law)

    def cycle(self, rate: Ball) -> Cycle:
        return Cycle(self.space, self.space.interval(-rate))

    def roughly(self) -> tuple[float, Array]:
        """Inverse iteration. A step that leaves the positive matrices has gone too far."""
        rate, below, x = 0.0, 0.0, np.eye(self.space.size) / self.space.size
        for _ in range(_MOST_STEPS):
            cycle, step = self.cycle(ball(rate)), _SETTLED / self.time
            y = x * math.nan
            if cycle.interval.average.converges:
                slope = (cycle.roughly(x) - self.cycle(ball(rate - step)).roughly(x)) / step
                y = cycle.solved(slope, _ROUGH)
            change = 1 / trace if (trace := float(y.trace().real)) else math.nan
            if not (math.isfinite(change) and np.linalg.eigvalsh(y * change)[0] > -_NEGATIVE):
                rate = (rate + below) / 2
                continue
            x, below, rate = y * change, rate if change > 0 else below, rate + change
            if abs(change) < _SETTLED * rate:
                return rate, x
        raise AccuracyError(_UNPROVEN)

    def sharpened(self, first: float, x: Array, bits: int) -> tuple[Ball, Wide]:
        """Newton's method, in which the trace of a correction to X moves the rate."""
        rate, mode, known = ball(first), Wide.of_floats(x), 0
        for _ in range(bits // 8):
            if known < ROUND_BITS:
                cycle, slope = self.cycle(rate), self._slope(rate, mode)
                size = complex(slope.trace())
            goal = ball(2) ** -min(known + 2 * ROUND_BITS, bits)
            residual = self.cycle(rate).change(mode, goal).centre
            before, known = known, -math.ceil(float(residual.norm.max(goal).log()) / math.log(2))
            floats, place = (-residual).floats()
            change = iterated(
                lambda y, a=cycle, b=slope / size: y - a.roughly(y) - b * y.trace(),  # type: ignore[misc]
                cycle.guess,
                floats,
            )
            if not np.isfinite(change).all():
                break
            moved = Wide.of_floats(np.array([(change.trace() / size).real]), place)
            mode = mode + Wide.of_floats(change, place)
            rate = (rate + Near(moved, ball(0)).balls()[0].real).mid()
            if known + ROUND_BITS // 2 >= bits or (before > 2 * ROUND_BITS and known <= before):
                break
        return rate, mode

    def _slope(self, rate: Ball, mode: Wide) -> Array:
        step = ball(2) ** -ROUND_BITS / self.time
        goal = ball(2) ** (-2 * ROUND_BITS)
        lower, upper = (self.cycle(x).change(mode, goal).centre for x in (rate - step, rate))
        return np.asarray(
            Near(lower + -upper, ball(0)).balls().astype(complex) / float(step)
        ).reshape(self.space.size, -1)


def decay_rate(space: Refined, bits: int) -> Ball:
    """To so many bits, in the transposed space."""
    search = _Search(space)
    with precision(DOUBLE_BITS + _LOST_BITS):
        first, x = search.roughly()
        least = np.linalg.eigvalsh(search.cycle(ball(first)).flown(x))[0]
    spare = -math.log2(least) if least > _RESOLVED else bits
    accuracy = bits + math.ceil(spare + max(-math.log2(first * search.time), 0)) + 8
    with precision(accuracy + _LOST_BITS):
        rate, mode = search.sharpened(first, x, accuracy)
        flown = space.interval(-rate) * Near(mode, ball(0)).balls()
        w = hermitian(flown).mid()
        after, flat = space.event(np.array(w.entries())), np.array(w.entries())
        low, high = (rate * (1 + sign * ball(2) ** -bits) for sign in (-1, 1))
        below, above = (hermitian(space.interval(-y.mid()) * after - flat) for y in (low, high))
        if positivity(w) and positivity(-below) and positivity(above):
            return low.union(high)
    raise AccuracyError(_UNPROVEN)
