"""The decay rate κ, between a rate at which ∫ e^{κt} S(t) dt converges and one at which not."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ..._core.balls import Ball, ball
from .averages import is_elementary
from .dense import Dense
from .modal import Modal
from .modes import FEW_ROWS
from .space import Space, Verdict
from .tails import tail_of

# The first bracket about a rate from float64, as a share of it, and the factor that widens it.
_NEAR, _WIDER = 2.0**-40, 2.0**6
# A bracket that is this wide, as a ratio, is halved in the logarithm.
_WIDE = 4
# A rate that is not bracketed within 2^±this of the guess does not exist, or is out of reach.
_MOST_OCTAVES = 400
# After this many steps that have not halved the bracket, it is halved.
_PATIENCE = 5
# Without a guess, the search starts at this share of one over the median interval.
_FIRST_SHARE, _HALF = 0.31, np.array([0.5])


class _Search:
    """`low` and `high` are proven. The secant follows 1/trace, which vanishes at the pole."""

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
        if self.high > _WIDE * self.low:
            return (self.low * self.high).sqrt()
        if len(self.tried) > 1:
            (a, at_a), (b, at_b) = self.tried[-2:]
            root, gap = (b - at_b * (b - a) / (at_b - at_a)).mid(), tolerance * self.low / 4
            if self.low - gap < root < self.high + gap:
                return root - gap if root - self.low > self.high - root else root + gap
        return self.middle

    @property
    def middle(self) -> Ball:
        """Not quite, because a rate is often a short fraction."""
        return self.low + (self.high - self.low) * ball(2).log() ** 2


def decay_rate(space: Space, rough: float | None, bits: int) -> Ball:
    """To about so many bits. Near the pole the space needs twice as many.

    Large whole matrices only confirm the rate that their modes have found.
    """
    law, tolerance = space.law, ball(2) ** -bits
    first = rough or _FIRST_SHARE / (1 if law is None else float(law.inverse_survival(_HALF)[0]))
    guess, width = ball(first), ball(_NEAR if rough else 1)
    large = isinstance(space, Dense) and space.generator.nrows() > FEW_ROWS
    if large and not is_elementary(law) and (modal := Modal.of(cast("Dense", space))):
        found = _narrowed(modal, guess, width, tolerance / 4)
        if found.rad() < tolerance * found:
            guess, width = found.mid(), tolerance / 4
    return _narrowed(space, guess, width, tolerance)


def _narrowed(space: Space, guess: Ball, width: Ball, tolerance: Ball) -> Ball:
    search = _Search(space)
    if abs(search.high - guess) < _NEAR * guess:
        search.judge(search.high * (1 - tolerance / 2))
    if not search.bracket(guess, width):
        return ball(math.nan)
    widths: list[Ball] = []
    while (gap := search.high - search.low) > tolerance * search.low:
        # The secant may close in from one side for some steps, but not for ever.
        stalled = len(widths) >= _PATIENCE and gap > widths[-_PATIENCE] / 2
        widths.append(gap)
        if not search.judge(search.middle if stalled else search.proposal(tolerance)):
            break
    return search.low.union(search.high)
