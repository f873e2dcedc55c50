"""The decay rate κ, between a rate at which ∫ e^{κt} S(t) dt converges and one at which not."""

from __future__ import annotations

import math

import numpy as np

from ..._core.balls import Ball, ball
from .space import Space, Verdict
from .tails import tail_of

# The first bracket about a rate from float64, as a share of it, and the factor that widens it.
_NEAR, _WIDER = 2.0**-44, 2.0**6
# A bracket that is this wide, as a ratio, is halved in the logarithm, unless two points are close.
_WIDE, _CLOSE = 4, 2.0**-20
# A rate that is not bracketed within 2^±this of the guess does not exist, or is out of reach.
_MOST_OCTAVES = 400
# After this many steps that have not halved the bracket, it is halved.
_PATIENCE = 5
# So many of the latest points are interpolated.
_POINTS = 3
# Without a guess, the search starts at this share of one over the median interval.
_FIRST_SHARE, _HALF = 0.31, np.array([0.5])


def _root(points: list[tuple[Ball, Ball]]) -> Ball:
    """Neville's rule for the place x at which y is 0, from pairs (x, y)."""
    if len(points) == 1:
        return points[0][0]
    first, last = points[0][1], points[-1][1]
    return ((last * _root(points[:-1]) - first * _root(points[1:])) / (last - first)).mid()


class _Search:
    """`low` and `high` are proven. It interpolates 1/trace, which vanishes at the pole."""

    def __init__(self, space: Space) -> None:
        self.space, self.low, self.high = space, ball(0), ball(math.inf)
        self.tried: list[tuple[Ball, Ball]] = []
        tail = None if space.setting.problem.leaks else tail_of(space.setting.law)
        if tail is not None:
            # No survival falls faster than the probability that nothing has happened.
            self.high = tail.upper()

    def judge(self, rate: Ball) -> bool:
        """Whether the rate could be placed on one side."""
        rate = rate.mid()
        if not self.low < rate < self.high:
            return True
        verdict: Verdict = self.space.survives(rate)
        if verdict.converges is None:
            return False
        self.low, self.high = (rate, self.high) if verdict.converges else (self.low, rate)
        self.tried.append((rate, (1 / verdict.trace).mid()))
        return True

    def bracket(self, guess: Ball, width: Ball) -> bool:
        while width < 2**_MOST_OCTAVES:
            if not (self.judge(guess / (1 + width)) and self.judge(guess * (1 + width))):
                return False
            if self.low > 0 and self.high.is_finite():
                return True
            width *= _WIDER if width < _WIDER else width
        return False

    def proposal(self, tolerance: Ball) -> Ball:
        """It keeps clear of the root itself, where nothing can be decided, and of the ends."""
        close = len(self.tried) > 1 and abs(self.tried[-1][0] / self.tried[-2][0] - 1) < _CLOSE
        if self.high > _WIDE * self.low and not close:
            return (self.low * self.high).sqrt()
        if len(self.tried) > 1:
            root, gap = _root(self.tried[-_POINTS:]), tolerance * self.low / 4
            if self.low - gap < root < self.high + gap:
                return root - gap if root - self.low > self.high - root else root + gap
        return self.middle

    @property
    def middle(self) -> Ball:
        """Not quite, because a rate is often a short fraction."""
        return self.low + (self.high - self.low) * ball(2).log() ** 2


def decay_rate(space: Space, rough: float | None, bits: int) -> Ball:
    """To about so many bits. Near the pole the space needs twice as many."""
    law, tolerance, search = space.law, ball(2) ** -bits, _Search(space)
    first = rough or _FIRST_SHARE / (1 if law is None else float(law.inverse_survival(_HALF)[0]))
    guess, width = ball(first), ball(_NEAR if rough else 1)
    if abs(search.high - guess) < _NEAR * guess:
        search.judge(search.high * (1 - tolerance / 2))
    if not search.bracket(guess, width):
        return ball(math.nan)
    widths: list[Ball] = []
    while (gap := search.high - search.low) > tolerance * search.low:
        # The points may close in from one side for some steps, but not for ever.
        stalled = len(widths) >= _PATIENCE and gap > widths[-_PATIENCE] / 2
        widths.append(gap)
        if not search.judge(search.middle if stalled else search.proposal(tolerance)):
            break
    return search.low.union(search.high)
