"""What histories move in, and the one loop that takes any of those from event to event."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Self

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.drive import clock_runs
from ..._ingredients.interactions import Reset
from ..._ingredients.laws import WaitingLaw
from ..._solvers.flights.ages import longest_age
from ..._solvers.flights.curves import blocks
from ..._solvers.problem import Problem
from ..._solvers.query import EPSILON, TINY, Query
from ..flights import NEVER_DRAWN
from ..histories import Events, Reading, Sums, summed
from ..workload import laws_of, layers_of

# The roundings of one flight and one event, apart from those that grow with the time.
_ROUNDINGS = 32
# The measured cost of one event or one reading in one history, apart from that of its state.
HISTORY_SECONDS = 1e-6


def longest_interval(laws: Iterable[WaitingLaw | None], latest: float, projects: bool) -> float:
    """No flight outlasts it. Where the model `projects`, importance sampling seeks rare ones."""
    rarest = TINY if projects else NEVER_DRAWN
    return min((longest_age(law, latest, rarest) for law in laws), default=latest)


def pick(chances: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """A row for each column, drawn in proportion to the `chances`; and their sums."""
    cumulative = np.cumsum(np.maximum(chances, 0), axis=0)
    thresholds = generator.random(cumulative.shape[1]) * cumulative[-1]
    return (cumulative[:-1] <= thresholds).sum(axis=0), cumulative[-1]


class Medium:
    """The states of many histories. A subclass defines the last five methods.

    It is built once and never changed: each block of histories works on a `started` copy.
    """

    # The highest angular frequency, and the numbers that one history holds.
    bandwidth: float
    size: int
    # The largest size of each value in a state of trace 1.
    gains: Array
    # Rounding hides this share of the trace in any value, and in what an event keeps.
    floor: float
    # The relative error that each radian of a flight adds, in units of ε.
    drift: float = 1.0
    generator: np.random.Generator

    def __init__(self, problem: Problem, latest: float, projects: bool) -> None:
        layers = layers_of(problem)
        self.runs, self.projects = clock_runs(problem.system), projects
        self.longest = longest_interval(laws_of(problem), latest, projects)
        self.loses = [not layer.keeps_trace for layer in layers]
        self.leaks = layers[0].leaks
        # The flight before a reset need not be followed, unless it changes the trace.
        self.forgets = [isinstance(x.interaction, Reset) and not self.leaks for x in layers]

    def started(self, count: int, generator: np.random.Generator, at_target: bool = False) -> Self:
        block = copy.copy(self)
        block.generator = generator
        block.start(count, at_target)
        return block

    def passing(self, ages: Array) -> Array:
        """The probability to pass a projection of rank one: from the start, and from its target."""
        rows = np.zeros((2, len(ages)))
        for at_target, row in zip((False, True), rows, strict=True):
            for some in blocks(len(ages), self.size):
                everyone = np.arange(len(row[some]))
                block = self.started(len(everyone), np.random.default_rng(0), at_target)
                block.fly(everyone, np.zeros(len(everyone)), np.minimum(ages[some], self.longest))
                block.interact(0, everyone)
                row[some] = np.maximum(block.traces(everyone), 0)
        return rows

    def start(self, count: int, at_target: bool) -> None:
        """Put all histories into the initial state, or into that on which the model `projects`."""
        raise NotImplementedError

    def fly(self, which: Array, begins: Array, durations: Array) -> None:
        """Free evolution, from the times `begins` on the drive's clock."""
        raise NotImplementedError

    def interact(self, layer: int, which: Array) -> None:
        raise NotImplementedError

    def traces(self, which: Array) -> Array:
        raise NotImplementedError

    def read(self) -> Array:
        """The values, a row for each history."""
        raise NotImplementedError


class Course:
    """One block of histories in a medium. `hidden` is the trace that rounding may have moved."""

    def __init__(self, medium: Medium, count: int, generator: np.random.Generator) -> None:
        self.medium, self.everyone = medium.started(count, generator), np.arange(count)
        # The date of each history's last event, and the age that its state has reached since.
        self.since, self.ages, self.hidden, self.events = np.zeros((4, count))
        self.traces = np.ones(count)

    def _weigh(self, which: Array, floor: float) -> None:
        before, after = self.traces[which], np.maximum(self.medium.traces(which), 0)
        kept = np.where(before > 0, np.minimum(after, before) / np.where(before, before, 1), 1)
        self.hidden[which] = self.hidden[which] * kept + floor * before
        self.traces[which] = after

    def _fly(self, which: Array, ages: Array) -> None:
        ages = np.minimum(ages, self.medium.longest)
        moving = ages > self.ages[which]
        which, ages = which[moving], ages[moving]
        if len(which):
            begins = self.ages[which] + self.medium.runs * self.since[which]
            self.medium.fly(which, begins, ages - self.ages[which])
            self.ages[which] = ages
            if self.medium.leaks:
                self._weigh(which, 0.0)

    def meet(self, events: Events) -> None:
        which, medium = events.which, self.medium
        if not medium.forgets[events.layer]:
            self._fly(which, events.ages)
        medium.interact(events.layer, which)
        self.since[which], self.ages[which] = events.times, 0
        self.events[which] += 1
        if medium.loses[events.layer]:
            self._weigh(which, medium.floor)

    def roundings(self, time: float) -> float:
        """The relative error of a state, in units of ε."""
        radians = self.medium.bandwidth * time
        return float(_ROUNDINGS * (1 + self.events.max()) + self.medium.drift * radians)

    def read(self, reading: Reading, order: int | None) -> Sums:
        self._fly(self.everyone, reading.ages)
        samples, nobody = self.medium.read(), np.zeros(len(self.traces), dtype=bool)
        sums = summed(reading, order, samples, self.traces, nobody, self.roundings(reading.time))
        unseen = self.hidden + self.medium.floor * self.traces
        unseen = unseen if reading.weights is None else unseen * reading.weights
        return sums._replace(doubt=sums.doubt + unseen.mean() * self.medium.gains)


def over_times(course: Course, query: Query, happenings: Iterable[Events | Reading]) -> Sums:
    rows = {}
    for step in happenings:
        if isinstance(step, Reading):
            rows[step.position] = course.read(step, query.order)
        else:
            course.meet(step)
    return Sums.joined([rows[i] for i in range(len(rows))])


def over_attempts(course: Course, query: Query, happenings: Iterable[Events], counted: int) -> Sums:
    """The trace that is lost from one event of the `counted` layer to the next."""
    made = np.zeros(len(course.traces), dtype=int)
    left = np.ones((max(query.points) + 1, len(made)))
    for events in happenings:
        course.meet(events)
        if events.layer == counted:
            made[events.which] += 1
            left[made[events.which], events.which] = course.traces[events.which]
    before, after = left[np.array(query.points) - 1], left[list(query.points)]
    sums, total = Sums.of(np.maximum(before - after, 0).T), before.mean(axis=1)
    noise = EPSILON * course.roundings(course.since.mean()) + course.medium.floor
    return sums._replace(doubt=noise * total + course.hidden.mean())
