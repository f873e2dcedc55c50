"""Route: any interaction under a discrete law, from one date of events to the next.

The histories whose last event fell on the same date share one column of the state.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import sparse

from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import report
from ..._ingredients.drive import clock_runs
from ..._ingredients.laws import Geometric, is_irregular, noise_of, period_of, step_of
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..flights.cost import require_hours
from ..problem import Problem
from ..query import EPSILON, TINY, Estimate, Query, require_accuracy
from ..renewal import markov
from ..renewal.atoms import Calendar
from ..route import Offer
from .evolution import evolution_of
from .following import Follower
from .motion import embedded, event_map
from .spaces import functionals
from .steppers import advanced
from .tracing import MARGIN

# The rounding of a reading, and that which each date adds.
_READING, _PER_DATE = 16 * EPSILON, 4 * EPSILON
# The share of the flights that may be left out for being too old, where the trace is kept.
_NEGLIGIBLE = 1e-22


class _March:
    def __init__(self, follower: Follower, calendar: Calendar, shaken: bool, runs: bool) -> None:
        self.follower, self.calendar, self.runs = follower, calendar, runs
        self.evolution, self.space = evolution, space = follower.evolution, follower.space
        assert evolution.outer.channel is not None
        self.event = event_map(evolution, space, evolution.outer.channel, shaken)
        self.gate = evolution.step and event_map(evolution, space, evolution.step, shaken)
        self.stepper = None if evolution.step else follower.stepper(shaken)
        self.states = self._prepared(space.state(evolution.start))
        # Each column's last event, in steps, and its number of events.
        self.births = np.zeros(self.states.shape[1], dtype=calendar.counts.dtype)
        self.orders = np.zeros(self.states.shape[1], dtype=int)
        self.now, self.missed = Fraction(0), 0.0

    def _prepared(self, state: Array) -> Array:
        return state if self.stepper is None else embedded(state, self.follower.motion)

    def fly(self, time: Fraction) -> None:
        if self.stepper is None:
            for _ in range(int(time - self.now)):
                self.states = self.gate @ self.states
        elif len(self.births):
            date = self.now if self.runs else self.now - int(self.births[0]) * self.calendar.step
            self.states, missed = advanced(
                self.stepper, self.states, float(date), float(time - self.now)
            )
            self.missed += missed
        self.now = time

    def summed(self, states: Array) -> Array:
        """Over the readings of the inner clocks."""
        return np.asarray(states.reshape(-1, self.space.rows, states.shape[1]).sum(axis=0))

    def interrupt(self, count: int, order: int | None) -> None:
        """The events at this date. Past an `order`, histories are kept only for their trace."""
        calendar, law = self.calendar, self.evolution.outer.law
        if period_of(law) is not None:
            self.states = self._prepared(self.event @ self.summed(self.states))
            self.births[:], self.orders = count, self.orders + 1
            return
        ages = (
            np.ones_like(self.births)
            if isinstance(law, Geometric) and not self.follower.layers
            else count - self.births
        )
        atom = np.minimum(np.searchsorted(calendar.lengths, ages), len(calendar.lengths) - 1)
        due, before = calendar.lengths[atom] == ages, calendar.longer[atom]
        hazard = np.where(due, calendar.atoms.masses[atom] / before, 0)
        spared = np.where(due, calendar.longer[atom + 1] / before, 1)
        spared *= ~(due & (atom == len(calendar.lengths) - 1) & calendar.ended)
        following = (
            np.zeros_like(self.orders) if order is None else np.minimum(self.orders + 1, order + 1)
        )
        orders = np.unique(following[due])
        fresh = self.summed(self.states) @ (hazard[:, None] * (following[:, None] == orders))
        self.states = np.hstack(
            [(self.states * spared)[:, spared > 0], self._prepared(self.event @ fresh)]
        )
        self.births = np.append(
            self.births[spared > 0], np.full(len(orders), count, self.births.dtype)
        )
        self.orders = np.append(self.orders[spared > 0], orders)
        if isinstance(law, Geometric) and not self.follower.layers:
            # This law has no memory, so all ages are alike.
            orders = np.unique(self.orders)
            self.states = self.states @ (self.orders[:, None] == orders)
            self.births, self.orders = np.full(len(orders), count), orders


def _stops(calendar: Calendar, times: list[Fraction]) -> Iterator[tuple[Fraction, int | None]]:
    """In order: the dates of events with their counts, and the times of readings with None."""
    counts, position = calendar.counts.tolist(), 1
    for time in times:
        while position < len(counts) and counts[position] * calendar.step <= time:
            yield counts[position] * calendar.step, counts[position]
            position += 1
        yield time, None


def _readings(march: _March, read: Callable[[Array], Array], query: Query) -> tuple[Array, Array]:
    """The linear readouts at the rising times, and the trace of all orders last; and the errors."""
    rows, errors, times, law = [], [], sorted(set(query.points)), march.evolution.outer.law
    noise = noise_of(law) if law else 0.0
    for done, (time, count) in enumerate(_stops(march.calendar, times)):
        march.fly(time)
        if count is not None:
            march.interrupt(count, query.order)
            report("dates", float(time), float(times[-1]))
            continue
        states = march.summed(march.states)[..., None]
        chosen = states if query.order is None else states[:, march.orders == query.order]
        rows.append(np.append(read(chosen)[0], read(states)[0, -1]))
        errors.append(march.missed + _READING + done * (_PER_DATE + noise))
    index = np.searchsorted(np.array(times, dtype=object), np.array(query.points, dtype=object))
    return np.array(rows)[index], np.array(errors)[index]


def _solve(marches: Callable[[bool], _March], _: Problem, reader: Reader, query: Query) -> Estimate:
    first = marches(False)
    real = reader.real and reader.kind != "purity"
    read = first.space.reader(first.evolution.readouts(reader), real)
    (linear, shares), other = (
        _readings(first, read, query),
        _readings(marches(True), read, query)[0],
    )
    values, totals = reader.finish(linear[:, :-1]), np.abs(linear[:, -1])
    scales, moved = (
        reader.scales(totals),
        np.abs(other[:, -1] - linear[:, -1]) / np.maximum(totals, TINY),
    )
    times = np.array([float(time) for time in query.points])
    phases = 0.0 if first.stepper is None else EPSILON * first.follower.rounding_rate * times
    errors = MARGIN * np.abs(reader.finish(other[:, :-1]) - values)
    errors += reader.power * (shares + MARGIN * moved + phases)[:, None] * scales
    require_accuracy(errors, scales, "ask for an earlier time, or use simulate")
    return Estimate(values, errors)


def _attempts(marches: Callable[[bool], _March], _: Problem, __: Reader, query: Query) -> Estimate:
    """Under a period: what the flight loses, and what its event discards."""
    runs = []
    for march in map(marches, (False, True)):
        evolution, found = march.evolution, [0.0]
        effects = [sparse.eye_array(evolution.size), evolution.discarded(evolution.outer.channel)]
        read = march.space.reader(functionals(effects, evolution.size), True)
        for count in range(1, max(query.points) + 1):
            before = read(march.summed(march.states)[..., None])[0, 0]
            march.fly(count * march.calendar.step)
            left, discarded = read(march.summed(march.states)[..., None])[0]
            found.append(discarded + march.follower.leaks * (before - left))
            march.interrupt(count, None)
        runs.append(np.array(found)[list(query.points), None])
    value, error = markov.of_attempts(runs, query.points, MARGIN)
    return Estimate(value, error + march.missed + _READING * march.follower.leaks)


def offer(problem: Problem, query: Query) -> Offer | None:
    law = problem.law
    if (
        law is None
        or step_of(law) is None
        or (isinstance(problem, FiniteProblem) and not is_irregular(law))
    ):
        return None
    if (evolution := evolution_of(problem)) is None or problem.counts_inner_events(query):
        return None
    period, runs = period_of(law), clock_runs(problem.system)
    if period is None and (query.kind != "evolution" or (evolution.driven and not runs)):
        return None
    horizon = max(query.points) * (period if query.kind == "detection-at" else 1)
    calendar = Calendar(law, horizon, _NEGLIGIBLE if problem.never_loses else TINY)
    channel = evolution.outer.channel
    assert channel is not None
    pure = period is not None and channel.operator_count == 1 and len(channel.sparse_operators) == 1
    follower = Follower(evolution, evolution.layers, float(min(horizon, period or horizon)), pure)
    memory = 1 if period or isinstance(law, Geometric) else len(calendar.last_events(horizon).dates)
    columns = memory * (1 if query.order is None or period else query.order + 2)
    require_memory(1000.0 * follower.rows * columns, f"{columns} states of {follower.rows} numbers")
    stops = len(calendar) + len(query.points)
    cells = stops + (float(horizon) if evolution.step else follower.cells_until(float(horizon)))
    require_hours(seconds := 2 * cells * follower.cell_seconds * (1 + columns / 10))
    marches = partial(_March, follower, calendar, runs=runs)
    solve = _solve if query.kind == "evolution" else _attempts
    return in_float64(partial(solve, marches), evolution.outer, query, seconds)
