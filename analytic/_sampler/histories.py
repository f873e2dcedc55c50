"""Run one block of histories from event to event, and sum what is read from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.lazy import Array
from .._ingredients.laws import period_of
from .._solvers.query import EPSILON, Query, floats_of
from .ensemble import ensemble
from .intervals import Plain
from .space import Space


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
        scaled = (samples - mean[:, None]) / np.maximum(size, 1e-300)[:, None]
        spread = np.sqrt(np.einsum("ir,ir->i", scaled, scaled.conj()).real)
        return cls(count, mean, size, spread * np.maximum(size, 1e-300), 0 * size)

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


def over_times(
    space: Space,
    first: Plain,
    later: Plain,
    query: Query,
    generator: np.random.Generator,
    count: int,
) -> Sums:
    states, times = ensemble(space, count), floats_of(query.points)
    last, events, weights = np.zeros(count), np.zeros(count, dtype=int), np.ones(count)
    upcoming, factors = first.draw(generator, count)
    pending = np.full(count, factors)
    period = period_of(first.law) if first.law else None
    lossy = space.channel is not None and not space.channel.keeps_trace
    traces, noisy = np.ones(count), np.zeros(count, dtype=bool)
    rows = {}
    for i in sorted(range(len(times)), key=times.__getitem__):
        time = times[i]
        while True:
            # Periodic events are counted exactly: 3 × 0.1 must not fall after 0.3.
            due = upcoming <= time if period is None else events < query.points[i] // period
            if not len(which := np.flatnonzero(due)):
                break
            now = upcoming[which]
            states.interact(which, now, now - last[which])
            if lossy:
                after = states.traces(which)
                noisy[which] |= after < states.resolution * traces[which]
                traces[which] = after
            last[which] = now
            events[which] += 1
            weights[which] *= pending[which]
            intervals, pending[which] = later.draw(generator, len(which))
            upcoming[which] = now + intervals
        ages = np.maximum(time - last, 0)
        samples = states.read(query.readout, time, ages)
        shares = traces
        if (running := later.waiting(ages)) is not None:
            running[events == 0] = first.waiting(np.array([time]))
            samples, shares = samples * (weights * running)[:, None], traces * weights * running
        if query.order is not None:
            samples = samples * (events == query.order)[:, None]
        sums, total = Sums.of(samples), max(shares.mean(), 0.0)
        noise = EPSILON * (8 + space.bandwidth * time)
        doubt = noise * (sums.size + np.sqrt(sums.size) * total**0.5) + noise**2 * total
        rows[i] = sums._replace(doubt=doubt + np.abs(samples[noisy]).sum(axis=0) / count)
    return Sums.joined([rows[i] for i in range(len(times))])


def over_attempts(space: Space, intervals: Array, attempts: tuple[int, ...]) -> Sums:
    """The probability that each attempt takes out of a history; `intervals[attempt, history]`."""
    count = intervals.shape[1]
    states, everyone = ensemble(space, count), np.arange(count)
    traces = [states.traces()]
    for ages, times in zip(intervals, np.cumsum(intervals, axis=0), strict=True):
        states.interact(everyone, times, ages)
        traces.append(states.traces())
    return Sums.of(np.maximum(-np.diff(traces, axis=0), 0)[[n - 1 for n in attempts]].T)
