"""Sums over all histories: the statistics of a loss of trace."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from ..._core.balls import Ball, ball
from .rational import total
from .space import Space


def at_attempts(space: Space, attempts: Sequence[int]) -> list[Ball]:
    """What is lost in the n-th interval and at the event that ends it."""
    zero, interval = ball(0), space.interval(ball(0))
    states = space.repeated(interval, Fraction(1), [n - 1 for n in attempts])
    if not space.setting.problem.leaks:
        return [space.lost(interval * x) for x in states]
    between = space.between(zero)
    return [space.lost(interval * x) + space.leak(between * x) for x in states]


def loss_moments(space: Space, order: int, timed: bool) -> list[Ball]:
    """⟨cʲ; lost⟩ for j up to the order, where the clock c is the time or the attempt.

    X_j sums the states after each event, weighted by cʲ. Each interval adds to the clock, so its
    averages Φ_j enter by the binomial theorem.
    """
    if (known := space.emptied(order, timed)) is not None:
        return known
    zero, powers, leaks = ball(0), range(order + 1), space.setting.problem.leaks
    intervals = [space.interval(zero, j) for j in (powers if timed else [0])]
    flights = [space.between(zero, j) for j in range(len(intervals) * leaks)]
    solve, states, moments = space.drained(intervals[0]), list[Ball](), []

    def advanced(operators: list[Ball], j: int) -> Ball:
        if not timed:
            return operators[0] * total(x * math.comb(j, i) for i, x in enumerate(states))
        return total(operators[j - i] * (x * math.comb(j, i)) for i, x in enumerate(states))

    for j in powers:
        states.append(solve(space.event(advanced(intervals, j)) if j else space.start))
        lost = space.lost(advanced(intervals, j))
        moments.append(lost + space.leak(advanced(flights, j)) if leaks else lost)
    return moments
