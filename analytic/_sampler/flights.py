"""Histories under an interaction of low rank, which hold only an age and K weights.

After an event the state is Σ_k w_k σ_k, so a history is read from the curves of the σ_k. Its cost
does not depend on the size of the system, and any system with a flight can be sampled.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Generic

import numpy as np

from .._core.lazy import Array
from .._core.limits import require_memory
from .._ingredients.laws import WaitingLaw
from .._solvers.flights.ages import longest_age
from .._solvers.flights.curves import BYTES_PER_RADIAN, RADIANS, Table
from .._solvers.flights.flight import Flight
from .._solvers.flights.kernel import Kernel
from .._solvers.flights.low_rank import LowRank, S
from .._solvers.query import TINY, Query
from .ensemble import Vectors
from .histories import Events, Reading, Sums, summed

# The measured cost of one number of one history, at an event or a reading.
NUMBER_SECONDS = 1e-7
# No history draws an interval as rare as this, unless importance sampling seeks it out.
NEVER_DRAWN = 1e-14


def longest_flight(form: LowRank[S], law: WaitingLaw | None, horizon: float) -> float:
    return longest_age(law, horizon, NEVER_DRAWN if form.keeps_trace else TINY)


def require_tables(width: int, radians: float) -> None:
    require_memory(2 * BYTES_PER_RADIAN * width * (radians + RADIANS), "the curves to sample")


class FlightHistories(Generic[S]):
    """The curves are tabulated once, so that every block of histories reads the same numbers."""

    size = 1

    def __init__(self, flight: Flight[S], law: WaitingLaw | None, horizon: float) -> None:
        form, self.bandwidth = flight.interaction, flight.bandwidth
        self.rank, self.is_projection = form.rank, form.is_projection
        self.longest = longest_flight(form, law, horizon)
        origins = (flight.start, *form.states)
        tables = {
            origin: Table(partial(flight.curve, origin), self.bandwidth, flight.width)
            for origin in origins
        }
        self.curves = [tables[origin].sealed(self.longest) for origin in origins]
        # A reset needs nothing more, so its flight does not travel to other processes.
        self.kernel = None if form.is_reset else Kernel(flight)

    def passing(self, ages: Array) -> Array:
        """Under a projection, the probabilities to pass from the start and from the target."""
        assert self.kernel is not None
        ages = np.minimum(ages, self.longest)
        return np.vstack([self.kernel.effects(origin, ages) for origin in self.kernel.origins])

    def _after(self, weights: Array, ages: Array) -> Array:
        """The weights of the start and of each σ_k after an event, a row for each history."""
        after = np.zeros(weights.shape)
        if self.kernel is None:
            after[:, 1] = 1
            return after
        for column, origin in zip(weights.T, self.kernel.origins, strict=True):
            used = np.flatnonzero(column)
            after[used, 1:] += (column[used] * self.kernel.effects(origin, ages[used])).T
        return after

    def _read(self, weights: Array, ages: Array) -> Array:
        samples = np.zeros((len(ages), self.curves[0].width), dtype=self.curves[0].values.dtype)
        for column, curve in zip(weights.T, self.curves, strict=True):
            used = np.flatnonzero(column)
            samples[used] += column[used, None] * curve.at(ages[used])
        return samples

    def over_times(self, query: Query, happenings: Iterable[Events | Reading], count: int) -> Sums:
        weights, noisy = np.zeros((count, 1 + self.rank)), np.zeros(count, dtype=bool)
        weights[:, 0] = 1
        rows = {}
        for step in happenings:
            ages = np.minimum(step.ages, self.longest)
            if isinstance(step, Reading):
                samples, traces = self._read(weights, ages), weights.sum(axis=1)
                phase = RADIANS + self.bandwidth * step.time
                rows[step.position] = summed(step, query.order, samples, traces, noisy, phase)
                continue
            before = weights[step.which]
            weights[step.which] = after = self._after(before, ages)
            noisy[step.which] |= after.sum(axis=1) < Vectors.resolution * before.sum(axis=1)
        return Sums.joined([rows[i] for i in range(len(rows))])
