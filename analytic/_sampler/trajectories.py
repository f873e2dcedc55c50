"""Histories as single wave functions, for systems whose density matrices would cost too much.

A mixed state is replaced by one of its components, and an event by one of its Kraus operators,
each drawn with its probability. What an event loses of the trace stays as a factor, and is not
drawn. The average over histories is the same density matrix.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._core.lazy import Array
from .._ingredients.channels import State
from .._solvers.finite.operators import event_on_rows
from .._solvers.finite.problem import FiniteProblem
from .._solvers.finite.reader import Reader
from .._solvers.finite.wave_functions import read_states
from .._solvers.finite.waves import States
from .._solvers.query import EPSILON, Query, Readout
from .ensemble import Vectors
from .histories import Events, Reading, Sums, summed
from .outcomes import Outcomes, most_rows
from .propagators import DenseFlights, SparseFlights

# The roundings of one flight and one event, apart from those of the phases.
_ROUNDINGS = 32


class Bundle(NamedTuple):
    """History i is in the unit vector `vectors[sources[i]]`. Many may share one."""

    vectors: Array
    sources: Array


def _squared_norms(rows: Array) -> Array:
    return np.asarray((rows.real**2 + rows.imag**2).sum(axis=1))


def _normalised(rows: Array) -> tuple[Array, Array]:
    """Unit vectors, or 0; and the squared norms."""
    squares = _squared_norms(rows)
    return rows / np.sqrt(np.where(squares, squares, 1))[:, None], squares


def _components(state: State, generator: np.random.Generator, count: int) -> Bundle:
    vectors, weights = _normalised(state.factor.T.astype(complex))
    return Bundle(vectors, generator.choice(len(weights), count, p=weights / weights.sum()))


class Trajectories:
    """All histories of a block take their n-th flight together."""

    runs = False

    def __init__(
        self, problem: FiniteProblem, readout: Readout, flights: DenseFlights | SparseFlights
    ) -> None:
        self.size, self.initial, self.channel = problem.size, problem.initial, problem.channel
        self.flights, self.bandwidth = flights, flights.bandwidth
        self.reader, channel = Reader(problem, readout), self.channel
        mixes = channel is not None and not channel.acts_on_vectors
        self.outcomes = Outcomes(channel.sparse_operators) if channel and mixes else None
        self.target = channel.prepared if channel and channel.keeps_trace else None

    @staticmethod
    def numbers_each(problem: FiniteProblem, query: Query) -> int:
        """How many complex numbers one history holds at once: its states and its samples."""
        channel, rows = problem.channel, problem.size
        if channel and not channel.acts_on_vectors:
            rows += most_rows(channel.sparse_operators)
        return int(rows + len(query.points) * (Reader(problem, query.readout).width + 2))

    def passing(self, ages: Array) -> Array:
        """The probability to pass a projection of rank one: from the start, and from its target."""
        assert self.channel is not None and self.channel.prepared is not None
        target = self.channel.prepared.factor
        vectors = np.hstack([self.initial.factor, target]).T.astype(complex)
        sources = np.repeat(np.arange(len(vectors)), len(ages))
        squares = np.empty(len(sources))
        for some, rows in self.flights.fly(vectors, sources, np.tile(ages, len(vectors))):
            squares[some] = _squared_norms(rows @ target.conj())
        each = squares.reshape(len(vectors), -1)
        return np.array([each[:-1].sum(axis=0), each[-1]])

    def _interact(self, rows: Array, generator: np.random.Generator) -> tuple[Bundle, Array]:
        """The states after an event, and the share of the trace that it keeps in each."""
        assert self.channel is not None
        if self.target is not None:
            return _components(self.target, generator, len(rows)), np.ones(len(rows))
        if self.outcomes is None:
            vectors, kept = _normalised(event_on_rows(self.channel)(rows))
        else:
            after, kept = self.outcomes.drawn(rows, generator)
            vectors = _normalised(after)[0]
        kept = np.ones(len(rows)) if self.channel.keeps_trace else kept
        return Bundle(vectors, np.arange(len(rows))), kept

    def _flown(
        self, bundle: Bundle, readers: Array, ages: Array, movers: Array, intervals: Array
    ) -> tuple[Array, Array]:
        """The values of the bundle's members `readers`, and the final states of the `movers`."""
        values = np.empty((len(ages), self.reader.width), float if self.reader.real else complex)
        ends = np.zeros((len(movers), self.size), dtype=complex)
        if self.target is None:
            readers, ages = np.concatenate([readers, movers]), np.concatenate([ages, intervals])
        for some, rows in self.flights.fly(bundle.vectors, bundle.sources[readers], ages):
            read = some < len(values)
            ends[some[~read] - len(values)] = rows[~read]
            if read.any():
                states = States(some[read], rows[read, None], None)
                values[states.positions] = read_states(self.reader, states)[0]
        return values, ends

    def over_times(
        self,
        query: Query,
        happenings: Iterable[Events | Reading],
        count: int,
        generator: np.random.Generator,
    ) -> Sums:
        readings, intervals = _recorded(happenings, count)
        events = np.array([reading.events for reading in readings])
        ages = np.array([reading.ages for reading in readings])
        if self.outcomes is not None and self.outcomes.idle:
            acting = generator.random(intervals.shape) >= self.outcomes.idle
            intervals, events, ages = _without_idle(acting, intervals, events, ages)
        samples = np.empty((*ages.shape, self.reader.width), float if self.reader.real else complex)
        traces, lost = np.ones((2, len(intervals) + 1, count))
        lost[0] = 0
        members, bundle = np.arange(count), _components(self.initial, generator, count)
        for n in range(len(intervals) + 1):
            points, readers = np.nonzero(events[:, members] == n)
            movers = np.flatnonzero(events[:, members].max(axis=0) > n)
            at, members = (points, members[readers]), members[movers]
            lengths = intervals[n][members] if len(members) else np.zeros(0)
            samples[at], ends = self._flown(bundle, readers, ages[at], movers, lengths)
            if len(members):
                bundle, kept = self._interact(ends, generator)
                before = traces[n, members]
                traces[n + 1, members] = before * kept
                # An event that keeps next to nothing may have kept as much as rounding hides.
                hidden = Vectors.resolution * before * (kept < Vectors.resolution)
                lost[n + 1, members] = lost[n, members] + hidden
        parts = []
        for reading, numbers, values in zip(readings, events, samples, strict=True):
            at = numbers, np.arange(count)
            roundings = _ROUNDINGS * (reading.events.max() + 1) + self.bandwidth * reading.time
            values, weights = values * traces[at][:, None], reading.weights
            sums = summed(reading, query.order, values, traces[at], lost[at] > 0, roundings)
            unseen = np.mean(lost[at] * (1 if weights is None else weights)) * self.reader.gains
            parts.append(sums._replace(doubt=sums.doubt + unseen))
        return Sums.joined(parts)

    def over_attempts(
        self, intervals: Array, attempts: tuple[int, ...], generator: np.random.Generator
    ) -> Sums:
        """What each attempt takes out of a history; `intervals[attempt, history]`."""
        everyone, nobody = np.arange(intervals.shape[1]), np.zeros(0, dtype=int)
        bundle = _components(self.initial, generator, len(everyone))
        traces = [np.ones(len(everyone))]
        for lengths in intervals:
            ends = self._flown(bundle, nobody, np.zeros(0), everyone, lengths)[1]
            bundle, kept = self._interact(ends, generator)
            traces.append(traces[-1] * kept)
        sums = Sums.of(np.maximum(-np.diff(traces, axis=0), 0)[[n - 1 for n in attempts]].T)
        return sums._replace(doubt=sums.doubt + EPSILON * _ROUNDINGS)


def _recorded(happenings: Iterable[Events | Reading], count: int) -> tuple[list[Reading], Array]:
    """The readings in the query's order, and `intervals[n, history]` before each event."""
    readings, numbers, events = [], np.zeros(count, dtype=int), []
    for step in happenings:
        if isinstance(step, Reading):
            readings.append(step)
        else:
            events.append((numbers[step.which], step))
            numbers[step.which] += 1
    intervals = np.zeros((numbers.max(), count))
    for number, step in events:
        intervals[number, step.which] = step.ages
    return sorted(readings, key=lambda reading: reading.position), intervals


def _without_idle(
    acting: Array, intervals: Array, events: Array, ages: Array
) -> tuple[Array, Array, Array]:
    """The intervals, and the readings' counts and ages, if only the `acting` events count."""
    count = intervals.shape[1]
    numbers = np.vstack([np.zeros(count, dtype=int), np.cumsum(acting, axis=0)])
    joined, carried = np.zeros((numbers.max(), count)), np.zeros(numbers.shape)
    for n, acts in enumerate(acting):
        flown = carried[n] + intervals[n]
        joined[numbers[n, acts], acts] = flown[acts]
        carried[n + 1] = flown * ~acts
    at = events, np.arange(count)
    return joined, numbers[at], ages + carried[at]
