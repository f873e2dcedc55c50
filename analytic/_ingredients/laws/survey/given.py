"""A law's functions as their author wrote them, and how far out they can be followed."""

from __future__ import annotations

import math
import os
import threading
import warnings
from collections.abc import Callable
from typing import NamedTuple

from ...._core.errors import AccuracyError, InputError, QrenewalError
from ...._core.lazy import Array, np

EPSILON = 2.0**-52
# Values and intervals keep their relative accuracy between this and its inverse.
SMALLEST = 1e-290
# F = 1 − cdf is a multiple of ε/2. If the cdf is a quadrature, it says nothing below this.
ROUNDED_SURVIVAL = 1e-12

# The grid passes through this multiple of the median, so that it misses any round number.
_OFFSET = 0.9137254901960733
# It starts this many doublings before the median; what lies before is below the mean's rounding.
_BEFORE_MEDIAN = 57
# It grows by this many doublings at once, until the law has vanished on all of them.
_BLOCK = 32
# A survival function that rises by more than this has failed, as numerical integrals do far out.
_RISE = 1e-9
# A probability that even 1 − cdf could not have missed.
_MISSED = 1e-9
# A logarithm and an exponential that follow 1 − cdf move it by this share.
_LATER_ROUNDING = 64 * EPSILON

# Python's warning filters belong to the whole process, so our calls take turns.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lock._at_fork_reinit)  # type: ignore[attr-defined]


class Given(NamedTuple):
    """The functions raise `InputError` if they fail. `high` is a known bound on τ, or infinity."""

    name: str
    density: Callable[[Array], Array]
    survival: Callable[[Array], Array]
    median: float
    breakpoints: tuple[float, ...]
    high: float


def guarded(function: Callable[[Array], object], argument: Array, what: Callable[[], str]) -> Array:
    """The values of someone else's function, in the shape of its argument."""
    argument = np.asarray(argument, dtype=float)
    if not argument.size:
        return np.zeros(argument.shape)
    try:
        with _lock, np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            values = np.array(function(argument.flatten()), dtype=float)
            return values.reshape(argument.shape) if values.ndim else values + 0 * argument
    except QrenewalError:
        raise
    except NotImplementedError:
        raise InputError(
            f"{what()} is missing; a waiting law defines density, survival and inverse_survival"
        ) from None
    except Exception as error:
        raise InputError(
            f"{what()} must turn an array of floats into one of the same shape, but it raised "
            f"{type(error).__name__}: {' '.join(str(error).split())}"
        ) from error


def where_defined(function: Callable[[Array], Array], points: Array) -> Array:
    """NaN from the first of the rising `points` at which the function fails, as by overflow."""
    try:
        return function(points)
    except InputError:
        if len(points) == 1:
            return np.full(1, np.nan)
    half = len(points) // 2
    first = where_defined(function, points[:half])
    if np.isnan(first[-1]):
        return np.append(first, np.full(len(points) - half, np.nan))
    return np.append(first, where_defined(function, points[half:]))


def is_rounded(survival: Array) -> Array:
    """Whether each value may have been formed as 1 − cdf."""
    units = survival * (2 / EPSILON)
    return np.asarray(np.abs(units - np.round(units)) <= _LATER_ROUNDING * units)


class Scan(NamedTuple):
    """p and F on a grid of doublings. p is 0 where it has vanished, and F NaN once it failed."""

    points: Array
    density: Array
    survival: Array
    middle: int


def scan(law: Given) -> Scan:
    if not 0 <= law.median < 1 / SMALLEST:
        raise AccuracyError(f"the median interval of {law.name} was not found: got {law.median}")
    anchor = _OFFSET * max(law.median, SMALLEST)
    # The first call is in the body of the law, where a failure is the law's own fault.
    law.density(np.full(2, anchor)), law.survival(np.full(2, anchor))
    before = min(_BEFORE_MEDIAN, max(1, int(math.log2(anchor) - math.log2(SMALLEST))))
    points = anchor * 2.0 ** np.arange(-before, 1)
    density, survival = (where_defined(f, points[::-1])[::-1] for f in (law.density, law.survival))
    start = np.flatnonzero(np.isnan(survival[:-1])).max(initial=-1) + 1
    points, density, survival = points[start:], density[start:], survival[start:]
    middle, lasting = len(points) - 1, True
    while lasting and points[-1] < min(law.high, 1 / SMALLEST):
        block = points[-1] * 2.0 ** np.arange(1, _BLOCK + 1)
        values = where_defined(law.density, block)
        points, density = np.append(points, block), np.append(density, values)
        survival = np.append(survival, _further_survival(law, block, survival[-1]))
        lasting = bool((values > SMALLEST).any() or survival[-1] > 0)
    density = np.where(np.isfinite(density) & (density > SMALLEST), density, 0)
    # A numerical derivative keeps a floor of noise where nothing is left.
    gone = np.append(False, survival[:-1] == 0)
    if (density > _MISSED / points)[gone].any():
        density[gone] = 0
    return Scan(points, density, survival, middle)


def _further_survival(law: Given, block: Array, last: float) -> Array:
    if not last > 0:
        return np.full(len(block), last)
    values = where_defined(law.survival, block)
    failed = np.logical_or.accumulate(~(np.diff(values, prepend=last) <= _RISE))
    gone = (values <= 0) | (is_rounded(values) & (values < ROUNDED_SURVIVAL))
    return np.where(np.logical_or.accumulate(gone & ~failed), 0, np.where(failed, np.nan, values))
