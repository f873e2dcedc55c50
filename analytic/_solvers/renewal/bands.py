"""The parts of a Bromwich line that matter at given times.

A smooth window on the line blurs ρ(t) over a short time, and leaves each frequency under its
plateau as it is. A pole lies near the line only where some |p̃(s + iω)| is near 1, so the plateau
covers a band about each frequency ω of H.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import TINY
from .panels import Spread, kinks

# erfc falls below rounding after this many widths.
_FLANK = 6.0
# A flank of width Δ blurs by e^{−(Δt)²/4}, which is below rounding after this Δ × t.
_BLUR = 12.5
# The law's finest feature is the typical gap between this many quantiles.
_QUANTILES = 16
# For a gap g, 1 − |p̃(iy)| is at least (yg)²/48. After n events, e^{−40} is left of a frequency
# y with n (yg)² above this.
_RINGING = 2000.0
# At a kink no blur is short enough; this many gaps is the shortest that is tried.
_SHORTEST_BLUR = 1 / 16
# A cell spans at most this many flank widths.
_CELL_WIDTHS = 4


class Window(NamedTuple):
    """Σ ½ [erf((y − low)/flank) − erf((y − high)/flank)] over the bands."""

    low: Array
    high: Array
    flank: float

    @classmethod
    def about(cls, frequencies: Array, flank: float) -> Window:
        """With a plateau of `_FLANK` widths on each side of each of the frequencies."""
        centres, reach = np.unique(frequencies), 2 * _FLANK * flank
        starts = np.flatnonzero(np.diff(centres, prepend=-np.inf) > 3 * reach)
        return cls(centres[starts] - reach, centres[np.roll(starts, -1) - 1] + reach, flank)

    def at(self, left: float, offsets: Array) -> Array:
        rise, fall = ((left - y + offsets[:, None]) / self.flank for y in (self.low, self.high))
        return np.asarray((special.erfc(fall) - special.erfc(rise)).sum(axis=1) / 2)

    def cells(self) -> tuple[Array, float]:
        """The left ends and the width of cells that cover the window for y ≥ 0, all exact."""
        width = 2.0 ** math.floor(math.log2(_CELL_WIDTHS * self.flank))
        ends = (self.low - _FLANK * self.flank) // width, (self.high + _FLANK * self.flank) // width
        indices = [np.arange(max(a, 0), b + 1) for a, b in zip(*ends, strict=True)]
        return np.unique(np.concatenate(indices)) * width, width


def typical_gap(law: WaitingLaw) -> float:
    # Two neighbouring quantiles in each quarter of the law.
    probabilities = (np.arange(0, _QUANTILES, 4)[:, None] + [2.5, 1.5]) / _QUANTILES
    with np.errstate(all="ignore"):
        gaps = np.sort(np.diff(law.inverse_survival(probabilities))[:, 0])
    return max(float(gaps[2]), TINY)


def flank_for(law: WaitingLaw, times: Array) -> float:
    """The width of a window's flanks that leaves ρ at these positive times as it is."""
    gap, earliest = typical_gap(law), float(times.min())
    events = max(1, earliest / max(Spread.of(law).median, TINY))
    ringing = (_RINGING / events) ** 0.5 / gap
    stops = np.append(0, kinks(law, 2 * float(times.max())))
    after = np.searchsorted(stops, times)
    clear = float(np.minimum(times - stops[after - 1], stops[after] - times).min())
    return float(max(ringing / _FLANK, _BLUR / min(earliest, max(clear, _SHORTEST_BLUR * gap))))
