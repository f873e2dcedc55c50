"""The inner model's solution as a flight."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.errors import QrenewalError
from ..._core.floats import rounding_of
from ..._core.lazy import Array
from ..._ingredients.circuit import Circuit
from ..._ingredients.interrupted import clocks, innermost
from ..._ingredients.laws import period_of, step_of
from ..._ingredients.systems import FiniteSystem
from .. import table
from ..flights.ages import median_of
from ..flights.track import Cell, Fitted, Source
from ..flights.tracked import TrackedFlight, has_long_tail, numbered
from ..problem import NestedProblem, Problem
from ..query import EPSILON, TINY, Estimate, Query
from ..renewal.atoms import Calendar
from ..renewal.panels import kinks
from .inner import Inner

# Below this, 1 less the summed detections has lost too many digits to serve as the survival.
_MOSTLY_DETECTED = 1e-2
# A probability of detection this far below 1 is not its error.
_UNDETECTED = 1e-8
# More than the share by which a track takes an age for the edge that follows it.
_BEFORE = 32 * EPSILON
_AHEAD = 4
# The detections that are left out may add this share of a typical interval to the mean time.
_LEFT_OUT = 1e-13


class NestedFlight(TrackedFlight):
    def __init__(self, problem: NestedProblem, inner: Inner, horizon: float) -> None:
        self.inner, self.law = inner, problem.inner.law
        start, form = numbered(inner.rank, inner.shares_start, problem.never_loses)
        super().__init__(start, form, inner.width, problem.leaks)
        assert self.law is not None and problem.law is not None
        self.first = min(horizon or 1.0, *map(median_of, [problem.law, *clocks(problem.system)]))
        # Cells that change only at dates are worked out at least this far, and a date further.
        self.ahead = _AHEAD * min(map(median_of, clocks(problem.system)))
        # Only a long tail of the restarts is worth knowing how the search ends.
        self.restarts_after, self.endless = (
            problem.law,
            horizon == math.inf and has_long_tail(problem.law),
        )
        self.in_steps = isinstance(innermost(problem.system), Circuit)
        self.is_exponential = isinstance(innermost(problem.system), FiniteSystem) and not any(
            map(has_long_tail, clocks(problem.system))
        )
        self.between_events = inner.only_trace and not problem.inner.leaks
        self.exact = not rounding_of(step_of(problem.law) or Fraction(1))
        if (period := period_of(self.law)) and not problem.inner.keeps_trace:
            self.attempt_period = float(period)
        self.degree = inner.degree
        self.negligible *= 0.1**self.degree

    def _dates(self, end: float) -> list[Fraction]:
        """The ages up to `end` at which the inner state can jump, from 0."""
        assert self.law is not None
        if self.in_steps:
            return list(map(Fraction, range(math.floor(end) + 1)))
        calendar = Calendar(self.law, Fraction(end), TINY)
        return [count * calendar.step for count in calendar.counts.tolist()]

    def jumps(self, end: float) -> Array:
        if step_of(self.law) is None or (self.inner.only_trace and not self.leaks):
            return np.zeros(0)
        return np.array(self._dates(end)[1:], dtype=float)

    def _cuts(self, begin: float, end: float) -> Array:
        assert self.law is not None
        return self.jumps(end) if step_of(self.law) else kinks(self.law, end)

    def at(self, origin: int, ages: Sequence[Fraction]) -> Estimate:
        """An exact age just before an inner event stays before it."""
        if self.exact and (step := step_of(self.law)) and not rounding_of(step):
            near = (0 < -age % step < _BEFORE * age for age in ages)
            ages = [age * (1 - Fraction(_BEFORE) * x) for age, x in zip(ages, near, strict=True)]
        return super().at(origin, ages)

    def source(self, origin: int) -> Source:
        problem = self.inner.problem(origin)
        cells: Source = Fitted(
            partial(self._at_ages, problem), self.first, self._cuts, self._cell_scales
        )
        if self.in_steps or (self.between_events and self.leaks and step_of(self.law)):
            cells = _Steps(self, problem)
        if self.leaks and self.inner.only_trace and self.endless:
            return partial(self._until_detected, cells, problem)
        return cells

    def _until_detected(self, cells: Source, problem: Problem, end: float) -> Iterator[Cell]:
        """The survival only falls, so it lies between its last value and what is never detected."""
        try:
            total, doubt = (x.item() for x in table.floats(problem, Query("detection-probability")))
        except QrenewalError:
            yield from cells(end)
            return
        for cell in cells(end):
            yield cell
            rest = max(total - cell.values[-1, -1].real, 0) + doubt + cell.errors[-1]
            older = self.restarts_after.survival(np.array([cell.right])).item()
            if (
                rest < 4 * (doubt + cell.errors[-1])
                or rest * older * cell.right < _LEFT_OUT * self.first
            ):
                last = np.repeat(cell.values[-1:], len(cell.values), axis=0)
                yield Cell(cell.right, math.inf, last, cell.errors + rest)
                return

    def _cell_scales(self, values: Array) -> Array:
        trace = np.abs(values[:, self.width - 1]).min()
        sizes = self.sizes(np.abs(values[:, : self.width]).max(axis=0) / max(trace, TINY))
        return np.append(trace * sizes, [trace] * (values.shape[1] - self.width - 1) + [1])

    def _at_ages(self, problem: Problem, ages: Array) -> Estimate:
        return self.rows(problem, tuple(map(Fraction, ages.tolist())))

    def rows(
        self, problem: Problem, times: tuple[Fraction, ...], gone: Estimate | None = None
    ) -> Estimate:
        """All columns at these times. `gone` is the summed loss, where that is known by itself."""
        trace = None
        if not self.leaks:
            trace = Estimate(np.ones((len(times), 1)), np.zeros((len(times), 1)))
        elif gone is not None and gone.value.max() < 1 - _MOSTLY_DETECTED:
            trace = Estimate(1 - gone.value, gone.error + EPSILON)
        columns = self.inner.columns(problem, times, trace)
        left, doubt = (x[:, self.width - 1, None].real for x in columns)
        gone = gone or Estimate((1 - left) * self.leaks, (doubt + EPSILON) * self.leaks)
        return Estimate(*(np.hstack(pair) for pair in zip(columns, gone, strict=True)))

    def outlives(self, origin: int) -> bool:
        found = table.floats(self.inner.problem(origin), Query("detection-probability")).value
        return bool(found.item() < 1 - _UNDETECTED)

    def sizes(self, linear: Array) -> Array:
        return self.inner.sizes(linear)

    @property
    def power(self) -> int:
        return self.inner.power

    def scales(self, values: Array, totals: Array) -> Array:
        return self.inner.scales(values, totals)

    def finish(self, linear: Array) -> Array:
        return self.inner.finish(linear)


class _Steps:
    """The cells of curves that change only at the inner dates."""

    def __init__(self, flight: NestedFlight, problem: Problem) -> None:
        self.flight, self.problem, self.done, self.end = flight, problem, 0, 0.0
        self.ready = iter(list[Cell]())

    def __call__(self, end: float) -> Iterator[Cell]:
        yield from self.ready
        flight = self.flight
        while True:
            self.end = max(end + flight.ahead / _AHEAD, 2 * self.end, flight.ahead)
            dates, gone = flight._dates(self.end), None
            if flight.attempt_period and flight.between_events and not flight.in_steps:
                attempts = Query("detection-at", points=tuple(range(1, len(dates) + 1)))
                found, errors = (
                    np.cumsum(x) - x[:, 0] for x in table.floats(self.problem, attempts)
                )
                errors = errors + EPSILON * found * np.sqrt(np.arange(len(dates)))
                gone = Estimate(found[self.done : -1, None], errors[self.done : -1, None])
            if len(dates) > self.done + 1:
                values, errors = flight.rows(self.problem, tuple(dates[self.done : -1]), gone)
                edges, self.done = list(map(float, dates[self.done :])), len(dates) - 1
                self.ready = map(Cell, edges, edges[1:], values[:, None], errors)
                yield from self.ready
