"""What can be foreseen about the panels of a renewal equation: where they end, and how many."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from .quadrature import cutoff

MAX_PANELS = 8000
MAX_INTERVALS = 1e24
# The most radians of a kernel's oscillation that one panel may span.
PANEL_RADIANS = 24.0
# A solution that oscillates as fast as its kernel needs about four panels for those radians.
MAX_RADIANS = MAX_PANELS * PANEL_RADIANS / 4

# The most panel ends for the sums of two, three, … breakpoints. Each further term in a sum moves
# the jump to a higher derivative, where it is worth fewer panels.
_MOST_SUMS = (3000, *[150] * 8)
# Sums that differ by this share are one, up to rounding.
_SAME_TIME = 1e-12
# The probability of the intervals that are left out: for each event, and for all together.
_DROPPED_PER_EVENT, _DROPPED_IN_ALL = 1e-22, 1e-13
_LEAST_PROBABILITY = 1e-300
# The standard deviation of a normal law lies between the median and these values of F.
_ONE_SIGMA = (0.8413, 0.1587)
# A wide law passes for narrow if its centre is; its far quantiles tell. These are 3.09 σ out.
_FAR, _FAR_SIGMAS = (0.999, 0.001), 3.09
# The measured least number of panels for each event, while the events' peaks stand apart.
_PANELS_PER_PEAK = 2.0
# The same for each event while their overlapping peaks still ring.
_PANELS_PER_RING = 0.25
# From this many breakpoints on, their sums set the cost.
MANY_BREAKPOINTS = 6
# The measured cuts that cost as much as a plain panel: among uneven kinks, and where the panels
# differ only after the last kink.
_CUTS_PER_PANEL, _LATE_CUTS_PER_PANEL = 2, 10


class Spread(NamedTuple):
    """The median interval, and the standard deviation of a normal law of the same width."""

    median: float
    width: float

    @classmethod
    def of(cls, law: WaitingLaw) -> Spread:
        with np.errstate(all="ignore"):
            median, a, b, c, d = law.inverse_survival(np.array([0.5, *_ONE_SIGMA, *_FAR])).tolist()
        return cls(median, max((b - a) / 2, (d - c) / (2 * _FAR_SIGMAS), math.ulp(median)))


def kinks(law: WaitingLaw, horizon: float) -> Array:
    """Sums of a few breakpoints, where low derivatives of X jump, and then the horizon."""
    end = horizon * (1 - _SAME_TIME / 10)
    points = np.unique([point for point in law.breakpoints if 0 < point < end])
    stops = fresh = points
    for most in _MOST_SUMS:
        sums = np.sort(np.add.outer(fresh, points), axis=None)
        sums = sums[(sums < end) & (np.diff(sums, prepend=0) > _SAME_TIME * sums)]
        below, above = (np.searchsorted(stops, sums * (1 + x)) for x in (-_SAME_TIME, _SAME_TIME))
        fresh = sums[below == above]
        if not len(fresh) or len(stops) + len(fresh) > most:
            break
        stops = np.union1d(stops, fresh)
    return np.append(stops, horizon)


def reach(law: WaitingLaw, horizon: float, floor: float = 1.0) -> float:
    """The longest interval that matters for a total probability as small as `floor`."""
    events = max(1.0, horizon / max(Spread.of(law).median, horizon / MAX_INTERVALS))
    dropped = min(floor * _DROPPED_PER_EVENT, _DROPPED_IN_ALL / events)
    return cutoff(law, horizon, max(dropped, _LEAST_PROBABILITY))


def panel_count(law: WaitingLaw, horizon: float) -> float:
    """How many panels the law alone needs at least.

    The n-th event of a narrow law is a peak of width σ√n. The peaks overlap after (median/σ)²/36
    events, and their ringing has died after about (median/σ)².
    """
    median, width = Spread.of(law)
    ringing = 0.0
    if width < median < math.inf:
        events, memory = horizon / median, (median / width) ** 2
        ringing = _PANELS_PER_PEAK * min(events, memory / 36)
        ringing = max(ringing, _PANELS_PER_RING * min(events, memory))
    return max(ringing, len(kinks(law, horizon)))


def least_panels(law: WaitingLaw, horizon: float) -> float:
    """The work that the law alone needs at least, in panels under a law with few breakpoints.

    Under many, every panel is cut at each of them, and only equal panels share that work.
    """
    count, points = panel_count(law, horizon), np.array(law.breakpoints)
    if len(points) < MANY_BREAKPOINTS:
        return count
    widths, cuts = np.diff(kinks(law, horizon), prepend=0), np.count_nonzero(points < horizon)
    differs = np.abs(widths - widths[0]) > _SAME_TIME * horizon
    if differs[:-1].any():
        return count * (1 + cuts / _CUTS_PER_PANEL)
    lasting = widths[-1] - widths[0] > _SAME_TIME * horizon
    return count * (1 + bool(lasting) * cuts / _LATE_CUTS_PER_PANEL)


def require_resolvable(law: WaitingLaw, horizon: float, frequency: float) -> None:
    """Refuse what the panels cannot resolve, for kernels that oscillate up to `frequency`."""
    with np.errstate(all="ignore"):
        long = float(law.inverse_survival(np.array([0.01]))[0])
    if horizon > MAX_INTERVALS * long:
        raise LimitError(
            f"time is past the limit of {MAX_INTERVALS:.0e} times a long interval of this law "
            f"({long:.3g}); for late times use stationary"
        )
    if horizon * frequency > MAX_RADIANS and reach(law, horizon) * frequency > MAX_RADIANS:
        raise LimitError(
            f"bandwidth × time is {horizon * frequency:.3g}, past the limit of {MAX_RADIANS:.0f} "
            "for the renewal equation; ask for an earlier time, or use simulate"
        )
    if (count := panel_count(law, horizon)) > MAX_PANELS:
        raise LimitError(
            f"{law!r} is so narrow that the renewal equation would need {count:.2g} panels up to "
            f"this time, past the limit of {MAX_PANELS}; ask for an earlier time, or use Periodic "
            "or simulate"
        )
