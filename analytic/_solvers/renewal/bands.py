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
FLANK = 6.0
# A flank of width Δ blurs by e^{−(Δt)²/4}, which is below rounding after this Δ × t.
BLUR = 12.5
# The law's finest feature is the typical gap between this many quantiles.
_QUANTILES = 16
# For a gap g, 1 − |p̃(iy)| is at least (yg)²/48. After n events, e^{−40} is left of a frequency
# y with n (yg)² above this.
_RINGING = 2000.0
# Past this y × g, p̃ is small, and what is left are kinks, which the flanks deal with.
_PAST_POLES = 6.0
# The windows' widths: to check a result, and to extrapolate one.
_SCALES, _KINK_SCALES = (1.0, 1.5), (1.0, 1.25, 1.6, 2.1, 2.8)
# A time within this share of a kink lies on it.
_ON_KINK = 1e-15
# Close to a kink no blur is short enough; this many gaps is the shortest that is tried.
_SHORTEST_BLUR = 1.5
# A cell spans at most this many flank widths.
_CELL_WIDTHS = 4


class Window(NamedTuple):
    """Σ ½ [erf((y − low)/flank) − erf((y − high)/flank)] over the bands."""

    low: Array
    high: Array
    flank: float

    @classmethod
    def about(cls, frequencies: Array, plateau: float, flank: float) -> Window:
        """Equal to 1 within `plateau` of each of the frequencies."""
        centres, reach = np.unique(frequencies), plateau + FLANK * flank
        apart = np.diff(centres, prepend=-np.inf) > 2 * (reach + FLANK * flank)
        starts = np.flatnonzero(apart)
        return cls(centres[starts] - reach, centres[np.roll(starts, -1) - 1] + reach, flank)

    def at(self, left: float, offsets: Array) -> Array:
        rise, fall = ((left - y + offsets[:, None]) / self.flank for y in (self.low, self.high))
        return np.asarray((special.erfc(fall) - special.erfc(rise)).sum(axis=1) / 2)

    def cells(self) -> tuple[Array, float]:
        """The left ends and the width of cells that cover the window for y ≥ 0, all exact."""
        width = 2.0 ** math.floor(math.log2(_CELL_WIDTHS * self.flank))
        ends = (self.low - FLANK * self.flank) // width, (self.high + FLANK * self.flank) // width
        indices = [np.arange(max(a, 0), b + 1) for a, b in zip(*ends, strict=True)]
        return np.unique(np.concatenate(indices)) * width, width


def typical_gap(law: WaitingLaw) -> float:
    # Two neighbouring quantiles in each quarter of the law.
    probabilities = (np.arange(0, _QUANTILES, 4)[:, None] + [2.5, 1.5]) / _QUANTILES
    with np.errstate(all="ignore"):
        gaps = np.sort(np.diff(law.inverse_survival(probabilities))[:, 0])
    return max(float(gaps[2]), TINY)


class Bands:
    """Windows of rising widths that leave ρ at the positive `times` as it is, in the limit.

    Away from the kinks of ρ(t) the narrowest is already enough, and the widest checks it. On a kink
    the blur is a series in odd powers of the inverse width, which is extrapolated to zero.
    """

    def __init__(self, law: WaitingLaw, times: Array) -> None:
        gap, earliest = typical_gap(law), float(times.min())
        events = max(1, earliest / max(Spread.of(law).median, TINY))
        self.plateau = float(min((_RINGING / events) ** 0.5, _PAST_POLES) / gap)
        stops = np.append(0, kinks(law, 2 * float(times.max())))
        before, after = (np.searchsorted(stops, times * (1 + x)) for x in (-_ON_KINK, _ON_KINK))
        self.on_kink = before < after
        clear = float(np.minimum(times - stops[before - 1], stops[after] - times).min())
        clear = min(earliest, max(clear, _SHORTEST_BLUR * gap))
        self.flank = max(self.plateau / FLANK, BLUR / clear)
        self.scales = np.array(_KINK_SCALES if self.on_kink.any() else _SCALES)

    @property
    def half_width(self) -> float:
        """How far the widest window reaches from a frequency."""
        return float(self.scales[-1] * (self.plateau + 2 * FLANK * self.flank))

    def windows(self, frequencies: Array) -> list[Window]:
        return [Window.about(frequencies, k * self.plateau, k * self.flank) for k in self.scales]

    def limit(self) -> tuple[Array, Array]:
        """Weights by (time, window) that give the unblurred result, and the size of its error."""
        best, check = np.zeros((2, len(self.on_kink), len(self.scales)))
        best[:, -1] = 1
        check[:, [0, -1]] = np.array([-1, 1]) / (self.scales[-1] - 1)
        if self.on_kink.any():
            fine, coarse = (
                _extrapolation(self.scales),
                np.append(0, _extrapolation(self.scales[1:])),
            )
            best[self.on_kink], check[self.on_kink] = fine, fine - coarse
        return best, check


def _extrapolation(scales: Array) -> Array:
    """Weights that leave c₀ of c₀ + c₁/k + c₃/k³ + …, from its values at the `scales` k."""
    powers = np.append(0, np.arange(1, 2 * len(scales) - 2, 2))
    return np.asarray(np.linalg.inv(scales[:, None] ** -powers.astype(float))[0])
