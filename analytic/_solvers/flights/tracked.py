"""A flight whose curves are worked out step by step: open, driven, stepwise, nested or a user's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import COARSE, TINY, Estimate, floats_of
from ..renewal.quadrature import Rule, gauss
from .ages import Cells, longest_age, median_of
from .curves import RADIANS
from .flight import LATEST, Flight, Leaks
from .low_rank import LowRank
from .track import Source, Track
from .windows import windowed

# With more cells than this, the last ones show a lasting oscillation.
_FEW_CELLS = 64
# Under a long tail, a flight that never settles is followed over so many cells, or if need be more.
_WINDOWED_CELLS = (400, 1600, 6400)
# A tail is long if this share of the flights lasts so many medians; it begins at that F.
_RARE, _LONG, _TAIL = 1e-24, 1e4, 0.1
# The shortest window must end this many times later than the tail begins.
_WINDOW_ROOM = 300.0


def has_long_tail(law: WaitingLaw) -> bool:
    return longest_age(law, LATEST, _RARE) > _LONG * median_of(law)


def numbered(rank: int, shares_start: bool, keeps_trace: bool) -> tuple[int, LowRank[int]]:
    """The start and the form, where the origin 0 is the start and k ≥ 1 is σ_k."""
    states = tuple(range(1, rank + 1))
    if rank == 1 and keeps_trace:
        return int(shares_start), LowRank.reset(1)
    return int(shares_start), LowRank(states, states, np.zeros(rank), np.eye(rank), keeps_trace)


class TrackedFlight(Flight[int]):
    """A subclass defines `source`, `scales` and `sizes`.

    A track's columns are the `width` readouts, of which the last is the trace; each tr(E_k ρ); what
    an event would discard; and what the flight has lost so far.
    """

    # Whether the curves are sums of exponentials, as on finitely many levels.
    is_exponential = False

    def __init__(self, start: int, form: LowRank[int], width: int, leaks: bool) -> None:
        self.start, self.interaction, self.width, self.leaks = start, form, width, leaks
        self.bandwidth = 0.0
        self._tracks: dict[int, Track] = {}
        self._readouts, self._effects = slice(0, width), slice(width, -2)

    def source(self, origin: int) -> Source:
        raise NotImplementedError

    def sizes(self, linear: Array) -> Array:
        """What each of these readouts would be measured against in a state of trace 1."""
        raise NotImplementedError

    def track(self, origin: int) -> Track:
        if origin not in self._tracks:
            self._tracks[origin] = Track(self.source(origin))
        return self._tracks[origin]

    def follow(self, end: float) -> None:
        """Find the `bandwidth` that the curves still have at this age."""
        edges = self.features(end)
        if len(edges) > _FEW_CELLS and not len(self.jumps(end)):
            self.bandwidth = RADIANS / np.diff(edges[-_FEW_CELLS // 4 :]).max()

    def _shares(self, linear: Estimate) -> Estimate:
        traces = np.maximum(np.abs(linear.value[:, -1:]), TINY)
        return Estimate(
            linear.value, (linear.error / self.sizes(linear.value / traces)).max(axis=1)
        )

    def curve(self, origin: int, ages: Array) -> Array:
        return np.asarray(self.track(origin).at(ages, self._readouts).value)

    def at(self, origin: int, ages: Sequence[Fraction]) -> Estimate:
        return self._shares(self.track(origin).at(np.array(floats_of(ages)), self._readouts))

    def integrals(self, origin: int, rules: Sequence[Cells], dates: Array) -> Estimate:
        track = self.track(origin)
        track.reach(max(float(rule.ages.max(initial=0)) for rule in rules))
        rows = [track.integral(a.ravel(), w.ravel(), self._readouts) for a, w in rules]
        return self._shares(Estimate(*map(np.array, zip(*rows, strict=True))))

    def discounted(self, origin: int, rate: float, times: Sequence[Fraction]) -> Estimate:
        end = -math.log(self.negligible) / rate
        ends = np.minimum(floats_of(times), end)
        edges = np.unique([*ends, *self.edges(ends.max()), *np.arange(0, ends.max(), 4 / rate)])
        ages, weights = gauss(len(self.track(origin).cells[0].values) // 2 + 16).on(
            edges[:-1], edges[1:]
        )
        weights = weights * rate * np.exp(-rate * ages)
        stops = np.unique(np.searchsorted(edges, ends))
        pieces = zip(np.split(ages, stops)[:-1], np.split(weights, stops)[:-1], strict=True)
        track = self.track(origin)
        rows = [track.integral(a.ravel(), w.ravel(), self._readouts) for a, w in pieces]
        sums = Estimate(*(np.cumsum(column, axis=0) for column in zip(*rows, strict=True)))
        values, errors = self._shares(sums)
        index = np.searchsorted(stops, np.searchsorted(edges, ends))
        return Estimate(values[index], errors[index] + self.negligible)

    def passing(self, origin: int, ages: Array) -> Array:
        return np.asarray(self.track(origin).at(ages, self._effects).value.real)

    def passing_error(self, origin: int, ages: Array) -> Array:
        return np.asarray(self.track(origin).at(ages, self._effects).error)

    def error(self, ages: Array) -> Array:
        return np.asarray(self._shares(self.track(self.start).at(ages, self._readouts)).error)

    def discarded(self, origin: int, ages: Array) -> Estimate:
        values, errors = self.track(origin).at(ages, slice(-2, -1))
        return Estimate(values[:, 0].real, errors[:, 0])

    def escape(self, ages: Array) -> Array:
        return np.asarray(self.track(1).at(ages, slice(-2, None)).value.real.sum(axis=1))

    def escape_error(self, ages: Array) -> Array:
        return np.asarray(self.track(1).at(ages, slice(-2, None)).error.sum(axis=1))

    def leaked(self, origin: int, edges: Array, rule: Rule) -> Leaks:
        """From what is lost while that is little, and later from what is left."""
        track, trace = self.track(origin), self.width - 1
        dates, rises = track.steps(edges[-1], -1)
        falls = track.steps(edges[-1], trace)[1]
        if not track.is_stepwise:
            ages, weights = rule.over(edges)
            dates = np.append(dates, ages)
            rises = np.append(rises, weights * track.slopes(ages, -1))
            falls = np.append(falls, weights * track.slopes(ages, trace))
        order = np.argsort(dates)
        left, gone = (track.at(dates[order], x) for x in (slice(trace, trace + 1), slice(-1, None)))
        late = left.value[:, 0].real < 0.5
        doubts = np.where(late, left.error[:, 0], gone.error[:, 0])
        seam = np.diff(late, prepend=False) * (left.error + gone.error)[:, 0]
        return Leaks(dates[order], np.where(late, -falls[order], rises[order]), doubts, seam)

    def edges(self, end: float) -> Array:
        origins = {self.start, *self.interaction.states}
        return np.unique(np.concatenate([self.track(origin).edges(end) for origin in origins]))

    def features(self, end: float) -> Array:
        return self.edges(end)

    def settled(self, origin: int, law: WaitingLaw) -> Estimate:
        found = self._windowed(origin, law) if has_long_tail(law) else super().settled(origin, law)
        # The trace is known to be 1, so its drift shows what a long flight has gathered.
        drift = 0.0 if self.leaks else np.abs(found.value[:, -1] - 1)
        return Estimate(found.value, np.maximum(found.error, drift))

    def _windowed(self, origin: int, law: WaitingLaw) -> Estimate:
        track, end = self.track(origin), longest_age(law, LATEST, self.negligible)
        begin = max([float(law.inverse_survival(np.array([_TAIL]))[0]), *law.breakpoints])
        track.reach(min(end, _WINDOW_ROOM * begin))
        for most in _WINDOWED_CELLS:
            while (reached := track.cells[-1].right) <= end and len(track.cells) < most:
                track.reach(min(end, 1.5 * reached))
            edges = track.edges(end if reached > end else track.cells[-1].left)
            integrals = partial(self.integrals, origin, dates=edges)
            found = windowed(law, edges, integrals, reached > end, self.is_exponential)
            if reached > end or self._is_settled(found):
                break
        return found

    def _is_settled(self, found: Estimate) -> bool:
        coarse, fine = found.value
        return bool(
            (np.abs(fine - coarse) / self.sizes(fine[None])).max() + found.error[-1] < COARSE / 10
        )
