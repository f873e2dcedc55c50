"""Times under periodic events, as a number of events and the age since the last."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from .rounding import ENDLESS


class Schedule(NamedTuple):
    """Reading i comes after `counts[i]` events and a further flight of `ages[i]`."""

    period: float
    counts: list[int]
    ages: Array

    @classmethod
    def at_times(cls, period: Fraction, times: Sequence[Fraction]) -> Schedule:
        # The same as divmod of fractions, without its many greatest common divisors.
        p, q = period.numerator, period.denominator
        splits = [divmod(t.numerator * q, t.denominator * p) for t in times]
        ages = [rest / (t.denominator * q) for (_, rest), t in zip(splits, times, strict=True)]
        counts = [count for count, _ in splits]
        # A period that outlasts all the times is never flown, so its length does not matter.
        return cls(
            float(period) if any(counts) else max(ages), counts, np.array(ages)
        )._within_reach()

    @classmethod
    def before_attempts(cls, period: Fraction, attempts: Sequence[int]) -> Schedule:
        ages = np.full(len(attempts), float(period))
        return cls(float(period), [n - 1 for n in attempts], ages)._within_reach()

    def _within_reach(self) -> Schedule:
        if self.last > ENDLESS or self.last * self.period + self.ages.max() > ENDLESS:
            raise LimitError(f"the time or the number of events is past the limit of {ENDLESS:.0e}")
        return self

    @property
    def last(self) -> int:
        return max(self.counts)

    @property
    def events(self) -> Array:
        return np.array(self.counts, dtype=float)

    @property
    def times(self) -> Array:
        return np.asarray(self.events * self.period + self.ages)

    def rising(self) -> list[int]:
        """The positions of the readings, by their counts."""
        return sorted(range(len(self.counts)), key=self.counts.__getitem__)

    def periods(self) -> Iterator[tuple[int, Array]]:
        """Every count up to the last, with the positions of the readings that follow it."""
        done, nothing = 0, np.zeros(0, dtype=int)
        for count, positions in groupby(self.rising(), self.counts.__getitem__):
            yield from ((n, nothing) for n in range(done, count))
            yield count, np.array(list(positions))
            done = count + 1

    def flight(self, count: int) -> float:
        """How long the flight after that many events has to last."""
        if count < self.last:
            return self.period
        return float(self.ages[self.events == count].max())

    def of_order(self, values: Array, order: int | None) -> Array:
        """The rows of the histories with that many events; None takes all."""
        return values if order is None else values * (self.events == order)[:, None]
