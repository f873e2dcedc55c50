"""The discrete distributions of scipy.stats as waiting laws."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from ..._core.errors import AccuracyError, InputError, LimitError
from ..._core.extrapolation import limit_of
from ..._core.lazy import Array, np
from ..algebra import EPSILON
from .base import WaitingLaw
from .discrete import Discrete, Geometric
from .scipy_law import FromScipy, ScipyLaw, is_discrete
from .structure import Atoms, Mean

# The table of probabilities doubles from the first of these lengths to at most the second.
_SHORTEST, _LONGEST = 2**6, 2**20
_VANISHED = 1e-300
# The sums up to this many doublings extrapolate a power-law tail.
_DOUBLINGS = 9
# The probabilities may miss a sum of 1 by this, which then counts as their error.
_LARGEST_MISS = 1e-10
# Sums over octaves that fall by less than this share do not fall.
_LEVEL = 1e-4
# Over the last doubling, −ln of that ratio grows by ln 2 in a Poisson law.
_STEEPENS = 0.3


class _Table(NamedTuple):
    """P(n) and P(> n) for n = 1, 2, …; beyond them, P(> n) falls as n^−`power`."""

    masses: Array
    longer: Array
    power: float
    miss: float


class ScipyCounts(FromScipy, WaitingLaw):
    """A discrete scipy.stats distribution on the positive integers. Only its `pmf` is believed."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        low, self._last = self._support()
        if not (low >= 1 and low == round(low)) and not (low == 0 == distribution.pmf(0)):
            raise InputError(
                f"waiting must be a law on the positive integers, but {self!r} starts at {low:g}; "
                "shift it with loc=1"
            )

    @cached_property
    def _table(self) -> _Table:
        length = _SHORTEST
        while True:
            with np.errstate(all="ignore"):
                masses = np.asarray(self.distribution.pmf(np.arange(1, length + 1)), dtype=float)
            ended = length >= self._last or (masses[-1] < _VANISHED and masses.sum() > 0.5)
            if ended or length == _LONGEST:
                break
            length *= 2
        beyond, power = (0.0, math.inf) if ended else _tail(masses)[:2]
        longer = np.append(np.cumsum(masses[:0:-1], dtype=np.longdouble)[::-1], 0) + beyond
        total = float(longer[0] + masses[0])
        if not abs(total - 1) <= _LARGEST_MISS:
            raise AccuracyError(
                f"the probabilities of {self!r} sum to {total:.12g} as far as they are followed, "
                f"up to {length}; use Discrete or Geometric"
            )
        return _Table(masses / total, (longer / total).astype(float), power, abs(total - 1))

    def survival(self, interval: Array) -> Array:
        table, counts = self._table, np.floor(np.asarray(interval, dtype=float))
        last = len(table.longer)
        known = np.append(1.0, table.longer)[np.clip(counts, 0, last).astype(int)]
        return np.asarray(known * ((np.maximum(counts, last) + 0.5) / (last + 0.5)) ** -table.power)

    def inverse_survival(self, probability: Array) -> Array:
        table, last = self._table, len(self._table.longer)
        inside = np.searchsorted(-table.longer, -np.asarray(probability), side="right")
        ratio = np.maximum(table.longer[-1] / probability, 1)
        return np.where(inside < last, inside + 1.0, np.ceil(last * ratio ** (1 / table.power)))

    def _measured_mean(self) -> Mean:
        table = self._table
        terms = np.arange(1, len(table.masses) + 1) * table.masses
        beyond, _, doubt = (0.0, 0.0, 0.0) if table.power == math.inf else _tail(terms)
        value = float(terms.sum()) + beyond
        return Mean(value, doubt + value * self._noise() if value < math.inf else 0.0)

    @property
    def mean_interval(self) -> float:
        return self._measured_mean().value

    def _noise(self) -> float:
        return self._table.miss + 16 * EPSILON

    def _step(self) -> Fraction:
        return Fraction(int(np.gcd.reduce(np.flatnonzero(self._table.masses) + 1)))

    def _atoms(self, end: Fraction | float, negligible: float) -> Atoms:
        table, step = self._table, int(self._step())
        count = min(math.floor(end), int(np.count_nonzero(table.longer > negligible)) + 1)
        if count > len(table.masses):
            raise LimitError(
                f"intervals of {self!r} past the limit of {_LONGEST} count here; ask for a value "
                "at an earlier time"
            )
        used = slice(step - 1, count, step)
        intervals = np.arange(step, count + 1.0, step)
        counts = range(1, len(intervals) + 1)
        return Atoms(Fraction(step), counts, intervals, table.masses[used], table.longer[used])

    def _tail_rate(self) -> float | None:
        if self._last < math.inf:
            return math.inf
        if self._table.power < math.inf:
            return 0.0
        # Where the ratio of neighbours keeps falling, the tail is shorter than any exponential.
        masses = self._table.masses[self._table.masses > _VANISHED]
        rates = np.log(masses[:-1] / masses[1:])
        return math.inf if rates[-1] > rates[len(rates) // 2] + _STEEPENS else None


def _tail(terms: Array) -> tuple[float, float, float]:
    """The sum beyond the last of the terms, the power by which it falls, and its error."""
    edges = len(terms) >> np.arange(_DOUBLINGS, -1, -1)
    octaves = np.add.reduceat(terms, edges[:-1])
    if not octaves[-1] < (1 - _LEVEL) * octaves[-2]:
        return math.inf, 0.0, 0.0
    sums = -np.append(np.cumsum(octaves[:0:-1])[::-1], 0)[:, None] / octaves[-1]
    coarse, fine = (float(limit_of(x)[0] * octaves[-1]) for x in (sums[2:], sums))
    return fine, math.log2(1 + octaves[-1] / fine) if fine > 0 else math.inf, abs(fine - coarse)


def law_from(distribution: Any) -> WaitingLaw:
    """A scipy.stats distribution as a waiting law: as a built-in one where it is the same."""
    if not is_discrete(distribution):
        return ScipyLaw(distribution)
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        shift = distribution.support()[0] - family.xk[0]
        return Discrete({x + shift: p for x, p in zip(family.xk, family.pk, strict=True) if p})
    law = ScipyCounts(distribution)
    if type(family).__name__ == "geom_gen" and distribution.support()[0] == 1:
        return Geometric(distribution.kwds.get("p") or distribution.args[0])
    return law
