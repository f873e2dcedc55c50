"""Run one block of histories from event to event, and sum what is read from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._core.lazy import Array
from .._ingredients.laws import period_of
from .._solvers.query import EPSILON, Query, floats_of
from .ensemble import ensemble
from .intervals import Plain
from .space import Space

# The roundings that go into one sample, apart from those of its phases.
_READING_ROUNDINGS = 8
# Samples are scaled by their mean size, or by this where they all vanish.
_SMALLEST = 1e-300


class Sums(NamedTuple):
    """Of samples x: the mean, the mean of |x|, and √Σ|x − mean|², formed without underflow.

    `doubt` is the part of the mean that rounding may have made.
    """

    samples: int
    mean: Array
    size: Array
    spread: Array
    doubt: Array

    @classmethod
    def of(cls, samples: Array) -> Sums:
        """From the samples along the first axis."""
        samples = np.ascontiguousarray(samples.T)
        count = samples.shape[1]
        mean, size = samples.sum(axis=1) / count, np.abs(samples).sum(axis=1) / count
        scaled = (samples - mean[:, None]) / np.maximum(size, _SMALLEST)[:, None]
        spread = np.sqrt(np.einsum("ir,ir->i", scaled, scaled.conj()).real)
        return cls(count, mean, size, spread * np.maximum(size, _SMALLEST), 0 * size)

    @classmethod
    def joined(cls, parts: list[Sums]) -> Sums:
        return cls(
            parts[0].samples, *(np.concatenate(x) for x in list(zip(*parts, strict=True))[1:])
        )

    def merged(self, other: Sums) -> Sums:
        total = self.samples + other.samples
        share, step = other.samples / total, other.mean - self.mean
        between = np.abs(step) * np.sqrt(self.samples * share)
        return Sums(
            total,
            self.mean + share * step,
            self.size + share * (other.size - self.size),
            np.hypot(np.hypot(self.spread, other.spread), between),
            self.doubt + share * (other.doubt - self.doubt),
        )


class Events(NamedTuple):
    """The histories `which` meet their next event at `times`, after intervals of `ages`.

    In a nested model it is an event of this `layer`, counted from the inside.
    """

    which: Array
    times: Array
    ages: Array
    layer: int = 0


class Reading(NamedTuple):
    """At the query's point `position`: each history's age, number of events, and weight.

    Without importance sampling there are no weights.
    """

    position: int
    time: float
    ages: Array
    events: Array
    weights: Array | None


def timeline(
    first: Plain, later: Plain, query: Query, generator: np.random.Generator, count: int
) -> Iterator[Events | Reading]:
    """What happens to `count` histories, in order. It does not depend on their states."""
    times = floats_of(query.points)
    last, events, weights = np.zeros(count), np.zeros(count, dtype=int), np.ones(count)
    upcoming, factors = first.draw(generator, count)
    pending = np.full(count, factors)
    period = period_of(first.law)
    for i in sorted(range(len(times)), key=times.__getitem__):
        time = times[i]
        while True:
            # Periodic events are counted exactly: 3 × 0.1 must not fall after 0.3.
            due = upcoming <= time if period is None else events < query.points[i] // period
            if not len(which := np.flatnonzero(due)):
                break
            now = upcoming[which]
            yield Events(which, now, now - last[which])
            last[which] = now
            events[which] += 1
            weights[which] *= pending[which]
            intervals, pending[which] = later.draw(generator, len(which))
            upcoming[which] = now + intervals
        ages = np.maximum(time - last, 0)
        if (running := later.waiting(ages)) is not None:
            running[events == 0] = first.waiting(np.array([time]))
            running *= weights
        yield Reading(i, time, ages, events.copy(), running)


def summed(
    reading: Reading, order: int | None, samples: Array, traces: Array, noisy: Array, phase: float
) -> Sums:
    """The sums of one reading, with its weights.

    Rounding has decided the samples of the `noisy` histories, and the others as far as the
    accumulated `phase` carries it.
    """
    if reading.weights is not None:
        samples, traces = samples * reading.weights[:, None], traces * reading.weights
    if order is not None:
        samples = samples * (reading.events == order)[:, None]
    sums, total = Sums.of(samples), max(traces.mean(), 0.0)
    noise = EPSILON * (_READING_ROUNDINGS + phase)
    doubt = noise * (sums.size + np.sqrt(sums.size) * total**0.5) + noise**2 * total
    return sums._replace(doubt=doubt + np.abs(samples[noisy]).sum(axis=0) / len(samples))


def over_times(
    space: Space, query: Query, happenings: Iterable[Events | Reading], count: int
) -> Sums:
    """All histories move through the times together, and only their events touch them."""
    states = ensemble(space, count)
    lossy = space.channel is not None and not space.channel.keeps_trace
    traces, noisy = np.ones(count), np.zeros(count, dtype=bool)
    rows = {}
    for step in happenings:
        if isinstance(step, Reading):
            samples = states.read(query.readout, step.time, step.ages)
            phase = space.bandwidth * step.time
            rows[step.position] = summed(step, query.order, samples, traces, noisy, phase)
            continue
        states.interact(step.which, step.times, step.ages)
        if lossy:
            after = states.traces(step.which)
            noisy[step.which] |= after < states.resolution * traces[step.which]
            traces[step.which] = after
    return Sums.joined([rows[i] for i in range(len(rows))])


def over_attempts(space: Space, intervals: Array, attempts: tuple[int, ...]) -> Sums:
    """The probability that each attempt takes out of a history; `intervals[attempt, history]`."""
    count = intervals.shape[1]
    states, everyone = ensemble(space, count), np.arange(count)
    traces = [states.traces()]
    for ages, times in zip(intervals, np.cumsum(intervals, axis=0), strict=True):
        states.interact(everyone, times, ages)
        traces.append(states.traces())
    return Sums.of(np.maximum(-np.diff(traces, axis=0), 0)[[n - 1 for n in attempts]].T)
