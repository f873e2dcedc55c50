"""Repeat the solution of a renewal equation until its error is known to be small."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import COARSE, EPSILON, TINY, Estimate, require_accuracy
from .quadrature import cutoff, gauss, law_edges
from .volterra import Equation, Settings

# (degree, tolerance). On a long run, higher degrees keep the panels equal, so their weights recur.
_PASSES = ((14, 1e-10), (18, 1e-11), (20, 1e-12), (22, 3e-13))
_LONG_PASSES = ((20, 1e-8), (23, 1e-9), (26, 1e-11))


class Pass(NamedTuple):
    """One solution: the values, the size that each is measured against, the traces, X's peak."""

    values: Array
    scales: Array
    totals: Array
    peak: tuple[float, float]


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
    rule = gauss(22)
    ages, weights = rule.over(law_edges(law, cutoff(law, horizon, 1e-18), 1e-9 * earliest, rule))
    # With c the rate of events up to the horizon, X stays near the total probability.
    damping = 1 / float(weights @ law.survival(ages))
    # Panels must not chase that noise, and no work is needed to see that it is too large.
    least = float(noise.max())
    require_accuracy(
        least, 1.0, "the time is too late, or the start too weakly coupled to the target"
    )
    floor, peak, previous = 1e-2, (0.0, 0.0), None
    for degree, tolerance in _LONG_PASSES if horizon * equation.frequency > 2000 else _PASSES:
        current = solve(Settings(degree, max(tolerance, least), floor, damping, earliest, peak))
        # What the first interaction leaves has the absolute rounding error of the whole state.
        # If that is too much, finer passes would only chase it.
        first = np.maximum(np.abs(current.totals), max(current.peak[1], TINY))
        leaked = bool(equation.leak) * EPSILON / first
        require_accuracy(leaked, 1.0, "too little of the state passes the first interaction")
        if previous is not None:
            error = np.abs(current.values - previous.values) + 20 * EPSILON * current.scales
            if (error <= COARSE / 30 * current.scales + TINY).all():
                break
            floor *= 1e-3
        previous, peak = current, current.peak
        totals = np.clip(np.abs(current.totals), 1e-280, 1)
        floor = max(min(floor, float(totals.min())), 1e-280)
        # X has to fall as fast as the probability does, or X′ + cX would cancel.
        damping = max(damping, -1.3 * math.log(totals[times.argmax()]) / horizon)
    # Where the trace is known to be 1, it checks the solution from outside.
    share = noise + keeps_trace * np.abs(current.totals - 1)
    error = error + (share + leaked)[:, None] * current.scales
    require_accuracy(error, current.scales, "ask for an earlier time, or use simulate")
    return Estimate(current.values, error)
