"""Under a discrete law, events fall only on sums of its intervals, and the integrals are sums."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, atoms_of

MAX_DATES = 2 * 10**6
# Counts of steps up to this fit in NumPy's integers, sums included.
_LARGEST_COUNT = 2**61


class LastEvents(NamedTuple):
    """Dates that can be the last before a time, the whole steps since each, and F at that age.

    `rest` is what the time has beyond whole steps.
    """

    dates: Array
    steps: Array
    survival: Array
    rest: Fraction


class Calendar:
    """The dates up to `horizon` at which an event can fall, as `counts` of the law's `step`.

    The first date is 0, the start. Intervals beyond a `negligible` F are left out.
    """

    def __init__(self, law: WaitingLaw, horizon: Fraction, negligible: float) -> None:
        self.atoms = atoms_of(law, horizon, negligible)
        self.step, last = self.atoms.step, math.floor(horizon / self.atoms.step)
        self.lengths = np.array(self.atoms.counts, dtype=int if last < _LARGEST_COUNT else object)
        self.longer = np.append(1.0, self.atoms.longer)
        self.ended = self.longer[-1] <= negligible
        self.counts = _sums(self.lengths[self.atoms.masses > 0], last, law)

    def __len__(self) -> int:
        return len(self.counts)

    def before(self, date: int) -> tuple[Array, Array]:
        """The dates from which one interval leads to this one, and which interval each takes."""
        wanted = self.counts[date] - self.lengths
        if len(self.counts) > self.counts[-1]:
            which = np.flatnonzero(wanted >= 0)
            return wanted[which], which
        places = np.searchsorted(self.counts, wanted)
        which = np.flatnonzero(self.counts[places] == wanted)
        return places[which], which

    def last_events(self, time: Fraction) -> LastEvents:
        count, rest = divmod(time, self.step)
        oldest = count - self.lengths[-1] if self.ended else -1
        dates = np.arange(*np.searchsorted(self.counts, [oldest, count], side="right"))
        steps = count - self.counts[dates]
        survival = self.longer[np.searchsorted(self.lengths, steps, side="right")]
        return LastEvents(dates, steps, survival, rest)


def _sums(lengths: Array, last: int, law: WaitingLaw) -> Array:
    """Every sum of the `lengths` up to `last`. Each length is added once, twice, four times, …"""
    sums = np.zeros(1, dtype=lengths.dtype)
    for length in lengths.tolist():
        if len(sums) > last:
            break
        if sums[min(np.searchsorted(sums, length), len(sums) - 1)] == length:
            continue
        while length <= last:
            sums = np.union1d(sums, sums[sums <= last - length] + length)
            length *= 2
            if len(sums) > MAX_DATES:
                raise LimitError(
                    f"up to this time, the events of {law!r} can fall on more dates than the limit "
                    f"of {MAX_DATES:.0e}; ask for an earlier time, or use simulate"
                )
    return sums
