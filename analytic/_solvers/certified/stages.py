"""The master equation of events in exponential stages, as one real matrix of balls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb_mat

from ..._core.balls import Ball, ball
from ..._ingredients.ball_algebra import as_array, column
from ..._ingredients.laws import stages_of
from ..finite.ball_powers import exponentials
from .large.marching import terms_for
from .rational import total
from .setting import Setting, capped
from .space import Snapshot

# Measured at 256 bits: a term of a product of balls; a term of a polynomial on long numbers, what
# an entry of the matrix adds to it, and what it takes to convert that entry.
_PRODUCT, _TERM, _ENTRY, _SETTING_UP = 2e-8, 8e-4, 5e-9, 2e-5
# The products of an exponential without its squarings.
_EXPONENTIAL = 20


def staged_seconds(
    setting: Setting, rows: int, times: Sequence[Fraction], order: int | None, bits: int
) -> tuple[float, float]:
    """With whole matrices of so many rows: by squaring, and by steps on long numbers."""
    count, rate = stages_of(setting.law) or (1, Fraction(0))
    copies, end = capped(count * (1 + (order or 0))), capped(max(times))
    squarings = _EXPONENTIAL + math.log2(2 + end)
    terms = terms_for((setting.norm + 2 * capped(rate)) * end, len(times), bits)
    stepping = terms * (_TERM + _ENTRY * copies * rows**2) + _SETTING_UP * rows**2
    return _PRODUCT * (copies * rows) ** 3 * squarings, stepping


@dataclass(frozen=True)
class Stages:
    """An interval is `count` stages of this `rate`."""

    generator: Ball
    channel: Ball
    start: Ball
    count: int
    rate: Ball

    def equation(self, order: int | None) -> tuple[Ball, Ball]:
        """The generator and the start, with a copy of the state for each stage and each order."""
        size, blocks = self.start.nrows(), self.count * (1 + (order or 0))
        matrix = np.full((blocks, size, blocks, size), ball(0), dtype=object)
        own, one = as_array(self.generator - self.rate), self.generator**0
        for j in range(blocks):
            matrix[j, :, j] = own
            if j or order is None:
                fed = one if j % self.count else self.channel
                matrix[j, :, j - 1] += as_array(fed * self.rate)
        start = self.start.entries() + [ball(0)] * (size * (blocks - 1))
        return arb_mat(matrix.reshape(len(start), -1).tolist()), column(start)

    def followed(self, generator: Ball, start: Ball, times: Sequence[Fraction]) -> list[Snapshot]:
        """From the stages of the last order."""
        size = self.start.nrows()
        last = range(start.nrows() - size * self.count, start.nrows(), size)
        vectors = exponentials(generator, start.entries(), times)
        copies = ([column(x[i : i + size]) for i in last] for x in vectors)
        return [Snapshot(total(x), x[-1] * self.rate) for x in copies]

    def spread(self, after: Ball) -> Ball:
        """The stationary copies, from the state just after a late event."""
        entries, x = [], after / self.count
        for _ in range(self.count):
            x = (1 - self.generator / self.rate).solve(x, nonstop=True)
            entries += x.entries()
        return column(entries)
