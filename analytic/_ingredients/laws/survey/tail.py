"""Where a law ends, and what its tail adds to the mean beyond the range of float64."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ...._core.lazy import Array, np
from ..structure import Mean
from .given import EPSILON, SMALLEST, Given, Scan, where_defined

# A share of the mean that is below its rounding.
_NEGLIGIBLE = 1e-18
# A density that vanishes from below this value has underflowed; one that vanishes after this
# interval has overflowed in a power.
_UNDERFLOW, _OVERFLOW = 1e-280, 1e50
# F is level if it keeps this share of its value.
_LEVEL = 0.999
# If F stays level above this for ever, the next event may never come.
_NEVER = 1e-6
# The fewest doublings after the median from which a power can be read.
_FEWEST_DOUBLINGS = 16
# The rounding of ln p, where p is formed as the exponential of a number up to 700.
_LOG_ROUNDING = 1400 * EPSILON
# A drifting power may go on to drift this many times as far as it was seen to.
_DRIFT = 10
# A slope has a limit if its change shrinks to this share when ln τ doubles, as a logarithm's does.
_SETTLING = 0.75

# Multiples of a long interval at which ln p tells the tail, each with the hazard's least growth
# that counts there. The nearer ones serve tails so steep that even ln p overflows further out.
_PROBES = (((1e30, 1e35, 1e40), 1e-9), ((1e3, 1e4, 1e5), 2.0), ((2.0, 4.0, 8.0), 2.0))
# A power of τ in the hazard is steady if it keeps this share from one probe to the next.
_STEADY = 0.9
# Without ln p, a hazard that falls faster than this power is taken to go to zero.
_FALLING = -0.2
# Two hazards that differ by this share are one.
_SAME_HAZARD = 1e-14


class Tail(NamedTuple):
    """The law is followed up to `end`. Beyond, F falls as τ^−power, and ∫ F dτ is `rest`.

    `power` is infinite if nothing is left there. The error of `rest` is infinite if the tail does
    not tell whether the mean is finite.
    """

    end: float
    power: float = math.inf
    rest: Mean = Mean(0.0, 0.0)


def tail_of(law: Given, grid: Scan) -> Tail:
    if law.high < math.inf:
        return Tail(law.high)
    points, density, survival, middle = grid
    last = int(np.flatnonzero(density).max(initial=middle))
    if last == len(points) - 1:
        return _power_tail(grid, last)
    # A narrow bump may lie between two points, at the end of a stretch on which F is level.
    alive = int(np.flatnonzero(survival > 0).max(initial=0))
    if alive > last and survival[alive] > _LEVEL * survival[last + 1]:
        if alive == len(points) - 1 and survival[alive] > _NEVER:
            return Tail(points[last + 1], 0.0, Mean(math.inf, 0.0))
        if alive < len(points) - 1 and survival[alive + 1] == 0 and points[alive] < _OVERFLOW:
            return Tail(points[alive + 1])
    with np.errstate(divide="ignore"):
        shares = 2 * np.log(points) + np.log(density)
    if shares[last] < min(
        shares.max() + math.log(_NEGLIGIBLE), shares[last - 1] + math.log(_LEVEL)
    ):
        return Tail(points[last + 1])
    if alive > last or density[last] < _UNDERFLOW * (density[last] > 0) or points[last] > _OVERFLOW:
        return _power_tail(grid, last)
    if alive >= last - 1 or any(point >= points[last] for point in law.breakpoints):
        return Tail(points[last + 1])
    # The density stops where F is lost in rounding, so either the law or its formula ends there.
    return Tail(points[last + 1], math.inf, Mean(0.0, math.inf))


def _power_tail(grid: Scan, last: int) -> Tail:
    """Extrapolate τ² p, the mean's density in ln τ, by its slope against ln τ."""
    end, eighth = float(grid.points[last]), (last - grid.middle) // 8
    values = grid.density[last - 8 * eighth : last + 1 : max(eighth, 1)]
    if 8 * eighth < _FEWEST_DOUBLINGS or not values[1:].all():
        return Tail(end, 1.0, Mean(0.0, math.inf))

    def slope(a: int, b: int) -> float:
        """Between the a-th and the b-th eighth of the way from the median to the end."""
        ratio = math.log2(values[b] / values[a]) if values[b] / values[a] > 0 else -math.inf
        return 2 + ratio / ((b - a) * eighth)

    late, noise = slope(6, 8), _LOG_ROUNDING / (2 * eighth)
    power, drift = max(1 - late, 0.0), late - slope(4, 6)
    level = late > -noise and drift > -2 * noise
    first, second, third = slope(1, 2), slope(2, 4), slope(4, 8)
    settles_above = 0 < second - third <= _SETTLING * (first - second)
    if level or (settles_above and third > (second - third) / (1 - _SETTLING)):
        return Tail(end, power, Mean(math.inf, 0.0))
    doubt = _DRIFT * abs(drift) + noise
    if not late + doubt < 0:
        return Tail(end, power, Mean(0.0, math.inf))
    rest = float(values[8]) * end * end / (power * -late)
    return Tail(end, power, Mean(rest, 2 * rest * doubt / -(late + doubt)))


def rate_from_logarithm(log_density: Callable[[Array], Array], long: float) -> float | None:
    """The limit of the hazard −ln p(τ)/τ, from far beyond the range in which p is a double."""
    for multiples, least in _PROBES:
        if not SMALLEST < long < 1 / (SMALLEST * multiples[-1]):
            continue
        points = long * np.array(multiples)
        hazards = -where_defined(log_density, points) / points
        # Where τ p is not small, p is the noise of a numerical derivative.
        if not (np.isfinite(hazards) & (hazards > np.log(points).clip(0) / points)).all():
            continue
        far = least < 1
        if far and abs(hazards[2] / hazards[1] - 1) < _SAME_HAZARD:
            return float(hazards[2])
        early, late = np.diff(np.log(hazards)) / np.diff(np.log(points))
        if late > max(least, _STEADY * early):
            return math.inf
        return 0.0 if far and late < min(-least, _STEADY * early) else None
    return None


def rate_from_scan(grid: Scan) -> float | None:
    """The same from p itself, which shows only a pure exponential or a clearly slower tail."""
    last = int(np.flatnonzero(grid.density).max(initial=0))
    points, density = grid.points[last - 3 : last + 1], grid.density[last - 3 : last + 1]
    if last < grid.middle + 4 or not density.all() or density[-1] * points[-1] > _NEGLIGIBLE**2:
        return None
    hazards = -np.diff(np.log(density)) / np.diff(points)
    if not (hazards > 0).all():
        return None
    if np.ptp(hazards) < _SAME_HAZARD * hazards[-1]:
        return float(hazards[-1])
    early, late = np.diff(np.log2(hazards))
    return 0.0 if late < min(_FALLING, _STEADY * early) else None
