"""The decay rate of a large system under any channel, from the slowest mode of A = TᵀΦᵀ(κ).

If X > 0 and AX < X, then tr Xρ falls from event to event in spite of the factor e^{κτ}, so κ is
below the decay rate. If AX > X and tr Xρ starts positive, it never falls, so κ is above. This is
Collatz's and Wielandt's bound. Newton's method finds the mode, and a small tilt to either side
makes it decide both, however singular it is.
"""

from __future__ import annotations

import math

import numpy as np

from ...._core.balls import DOUBLE_BITS, Ball, ball, bits_in, precision
from ...._core.errors import AccuracyError
from ...._core.lazy import Array
from ...flights.ages import median_of
from ...precise.wide import Near, Wide
from ..low_rank import flat
from ..space import positivity
from .cycle import Cycle
from .motion import hermitian
from .refined import Refined
from .rough import iterated

# The search in float64 takes at most so many steps, and ends on a step of this share of the rate.
_MOST_STEPS, _SETTLED = 60, 2.0**-24
# Its solves leave this share of their residual, and so negative a part counts as their error.
_ROUGH, _NEGATIVE = 2.0**-16, 2.0**-10
# A round of Newton's method gains at most about the first number of bits, and at least the second.
_ROUND_BITS, _LEAST_GAIN = 44, 4
# Averages, events and the test of positivity lose about this many bits.
_LOST_BITS = 56
# The residual ends this many bits below the tilt, and its rounding as many below that.
_MARGIN_BITS = 10
_UNPROVEN = (
    "digits of the decay rate of a large system need one slowest mode that the start excites, "
    "and none could be proven here; ask without digits"
)


def _cycle(space: Refined, rate: Ball) -> Cycle:
    return Cycle(space, space.interval(-rate), space.reached)


def _roughly(space: Refined, time: float) -> tuple[float, Array]:
    """Inverse iteration. A step that leaves the positive matrices has gone too far."""
    rate, below, x, step = 0.0, 0.0, np.eye(space.size) / space.size, _SETTLED / time
    for _ in range(_MOST_STEPS):
        cycle, y = _cycle(space, ball(rate)), x * math.nan
        if cycle.interval.average.converges:
            slope = (cycle.roughly(x) - _cycle(space, ball(rate - step)).roughly(x)) / step
            y = cycle.solved(slope, _ROUGH)
        change = 1 / trace if (trace := float(y.trace().real)) else math.nan
        if not (math.isfinite(change) and np.linalg.eigvalsh(y * change)[0] > -_NEGATIVE):
            if rate == below:
                break
            rate = (rate + below) / 2
            continue
        x, below, rate = y * change, rate if change > 0 else below, rate + change
        if abs(change) < _SETTLED * rate:
            return rate, x
    raise AccuracyError(_UNPROVEN)


class _Linearised:
    """About a rate and a mode. The trace of a change in the mode, over `pace`, moves the rate."""

    def __init__(self, space: Refined, rate: Ball, mode: Wide, time: float) -> None:
        step, goal = ball(2) ** -_ROUND_BITS / time, ball(2) ** (-2 * _ROUND_BITS)
        self.cycle = _cycle(space, rate)
        lower, upper = (x.change(mode, goal) for x in (_cycle(space, rate - step), self.cycle))
        difference = Near(lower.centre - upper.centre).balls() / step
        slope = difference.astype(complex).reshape(space.size, -1)
        self.pace = float(slope.trace().real)
        self.slope = slope / self.pace

    def solved(self, source: Array) -> Array:
        cycle = self.cycle
        x = iterated(lambda y: y - cycle.roughly(y) - self.slope * y.trace(), cycle.guess, source)
        if not np.isfinite(x).all():
            raise AccuracyError(_UNPROVEN)
        return x


def _corrected(
    space: Refined, linear: _Linearised, rate: Ball, mode: Wide, bits: int
) -> tuple[Ball, Wide, int]:
    """One round of Newton's method on a residual of so many bits, and the bits that it showed."""
    residual = _cycle(space, rate).change(mode, goal := ball(2) ** -bits).centre
    floats, place = (-residual).floats()
    change = linear.solved(floats)
    moved = Near(Wide.of_floats(change.trace().real[None] / linear.pace, place))
    known = -bits_in(residual.norm.max(goal))
    return (rate + moved.balls()[0].real).mid(), mode + Wide.of_floats(change, place), known


def _decides(space: Refined, rate: Ball, x: Array, above: bool) -> bool:
    square, cycle = hermitian(x).mid(), _cycle(space, rate)
    change = hermitian(cycle(x := flat(square)) - x)
    if above:
        return bool(positivity(change) and ((cycle.interval * x) @ space.start).real > 0)
    return bool(positivity(square) and positivity(-change))


def decay_rate(space: Refined, bits: int) -> Ball:
    """To so many bits, in the transposed space."""
    assert space.law is not None
    time = median_of(space.law)
    with precision(2 * DOUBLE_BITS + _LOST_BITS):
        first, x = _roughly(space, time)
        rate, mode, known = ball(first), Wide.of_floats(x), 0
        for _ in range(2):
            linear = _Linearised(space, rate, mode, time)
            rate, mode, known = _corrected(space, linear, rate, mode, 2 * _ROUND_BITS)
    # (1 − A) tilt is the identity, less a multiple of the slope that a lower rate makes up for.
    tilt = linear.solved(np.eye(space.size))
    share = first * linear.pace / (2 * abs(float(tilt.trace().real)) + space.size)
    accuracy = bits + 2 * _MARGIN_BITS - min(math.floor(math.log2(abs(share))), 0)
    with precision(accuracy + _LOST_BITS):
        while known + _MARGIN_BITS < accuracy:
            before, wanted = known, min(known + 3 * _ROUND_BITS, accuracy)
            rate, mode, known = _corrected(space, linear, rate, mode, wanted)
            if known < before + _LEAST_GAIN:
                break
        width, centre = ball(2) ** -bits, Near(mode).balls()
        aside = Near(Wide.of_floats(tilt * share)).balls() * width
        low, high = (rate * (1 - width)).mid(), (rate * (1 + width)).mid()
        if _decides(space, low, centre + aside, False) and _decides(
            space, high, centre - aside, True
        ):
            return low.union(high)
    raise AccuracyError(_UNPROVEN)
