"""Repeat the solution of a renewal equation until its error is known to be small."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, noise_of
from ..query import COARSE, EPSILON, TINY, Estimate, require_accuracy
from .panels import Spread, kinks, reach
from .quadrature import gauss, law_edges
from .volterra import Equation, Settings

# (degree, tolerance). On a long run, higher degrees keep the panels equal, so their weights recur.
_PASSES = ((14, 1e-10), (18, 1e-11), (20, 1e-12), (22, 3e-13))
_LONG_PASSES = ((20, 1e-8), (23, 1e-9), (26, 1e-11))
_LONG_RADIANS = 2000
# Where the law's kinks keep the panels narrow, low degrees are enough. The keys are the least
# number of kinks for each radian or event.
_CROWDED_PASSES = {
    30: ((5, 1e-9), (6, 1e-10), (9, 1e-11), (14, 1e-12)),
    4: ((8, 1e-10), (10, 1e-11), (14, 1e-12), (18, 3e-13)),
}
# With fewer kinks than this, any degree is quick.
_MANY_KINKS = 50
# Two passes agree if they differ by this share of the promised error.
_AGREEMENT = 1 / 30
# The rounding of one pass, which two passes may share.
_ROUNDING = 20 * EPSILON
# The total probability that the first pass is ready for, the factor by which that falls after a
# disagreement, and its lowest value that is safely above underflow.
_FIRST_FLOOR, _FLOOR_STEP, _LOWEST_FLOOR = 1e-2, 1e-3, 1e-280
# X has to fall a little faster than the probability does, or X′ + cX would cancel.
_DAMPING_MARGIN = 1.3
# The rate of events is needed only roughly: cells end at this share of the shortest time.
_ROUGH_CELL, _ROUGH_NODES = 1e-9, 22
# The roundings of a time, of a law's parameters and of their sums, as a share of the time.
_TIME_ROUNDING = 2 * EPSILON
# An event's peak reaches this many standard deviations.
_PEAK_SIGMAS = 9


class Pass(NamedTuple):
    """One solution: the values, the size that each is measured against, the traces, X's peak."""

    values: Array
    scales: Array
    totals: Array
    peak: tuple[float, float]


def event_rate(law: WaitingLaw, horizon: float, earliest: float) -> float:
    """1/∫ F dτ up to the horizon: about the rate of events, whether the mean is finite or not."""
    rule, shortest = gauss(_ROUGH_NODES), min(earliest, max(Spread.of(law).median, TINY))
    ages, weights = rule.over(law_edges(law, reach(law, horizon), _ROUGH_CELL * shortest, rule))
    return 1 / float(weights @ law.survival(ages))


def _passes(
    law: WaitingLaw, horizon: float, frequency: float, damping: float
) -> tuple[tuple[int, float], ...]:
    if reach(law, horizon) * frequency > _LONG_RADIANS:
        return _LONG_PASSES
    stops = kinks(law, horizon)
    if len(stops) > _MANY_KINKS:
        crowding = len(stops) / (stops[-2] * max(frequency, damping))
        for least, passes in _CROWDED_PASSES.items():
            if crowding > least:
                return passes
    return _PASSES


def _jitter(law: WaitingLaw, times: Array) -> Array:
    """The probability that rounding moves an event from one side of a time to the other.

    It matters within the peaks of a narrow law, and at a point where the density diverges.
    """
    shift, (median, width) = _TIME_ROUNDING * times, Spread.of(law)
    first = np.abs(law.survival(times - shift) - law.survival(times + shift))
    if not width < median < math.inf:
        return np.asarray(first)
    count = np.maximum(np.round(times / median), 1)
    peak = width * np.sqrt(count)
    inside = (np.abs(times - count * median) < _PEAK_SIGMAS * peak) & (_PEAK_SIGMAS * peak < median)
    return np.asarray(first + inside * shift / peak / 2)


def refine(
    law: WaitingLaw,
    times: Array,
    solve: Callable[[Settings], Pass],
    equation: Equation,
    keeps_trace: bool,
    noise: Array,
) -> Estimate:
    """Solve at rising degrees, on different panels and cells, until two solutions agree.

    `noise` is, at each time, the relative error that all the solutions have in common.
    """
    horizon, earliest = float(times.max()), float(times[times > 0].min())
    # With c the rate of events up to the horizon, X stays near the total probability.
    damping = event_rate(law, horizon, earliest)
    end = reach(law, horizon)
    noise = (
        noise + noise_of(law) + (end < horizon) * damping * times * law.survival(np.array([end]))
    )
    # Panels must not chase that noise, and no work is needed to see that it is too large.
    least = float(noise.max())
    require_accuracy(
        least, 1.0, "the time is too late, or the start too weakly coupled to the target"
    )
    floor, peak, previous = _FIRST_FLOOR, (0.0, 0.0), None
    for degree, tolerance in _passes(law, horizon, equation.frequency, damping):
        current = solve(Settings(degree, max(tolerance, least), floor, damping, earliest, peak))
        # What the first interaction leaves has the absolute rounding error of the whole state.
        # If that is too much, finer passes would only chase it.
        first = np.maximum(np.abs(current.totals), max(current.peak[1], TINY))
        leaked = bool(equation.leak) * EPSILON / first
        require_accuracy(leaked, 1.0, "too little of the state passes the first interaction")
        if previous is not None:
            error = np.abs(current.values - previous.values) + _ROUNDING * current.scales
            if (error <= _AGREEMENT * COARSE * current.scales + TINY).all():
                break
            floor *= _FLOOR_STEP
        previous, peak = current, current.peak
        totals = np.clip(np.abs(current.totals), _LOWEST_FLOOR, 1)
        floor = max(min(floor, float(totals.min())), _LOWEST_FLOOR)
        damping = max(damping, -_DAMPING_MARGIN * math.log(totals[times.argmax()]) / horizon)
    # Where the trace is known to be 1, it checks the solution from outside.
    share = noise + _jitter(law, times) + keeps_trace * np.abs(current.totals - 1)
    error = error + (share + leaked)[:, None] * current.scales
    require_accuracy(error, current.scales, "ask for an earlier time, or use simulate")
    return Estimate(current.values, error)
