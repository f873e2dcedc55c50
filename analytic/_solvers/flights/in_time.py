"""Interactions that always leave the same state, so that only the time since the last one counts.

The average state is then a mixture of free flights over that age, and the weights of the mixture
come from a scalar renewal equation, however large the system is.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, period_of
from ..query import EPSILON, Estimate, floats_of, require_accuracy
from ..renewal.quadrature import cutoff, law_edges
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings, Solution, require_resolvable

_NONE = np.zeros(0)


class Flights(Protocol):
    """Free evolution from the start and from the target, and what is read from it."""

    keeps_trace: bool
    # The highest angular frequency in `arrivals`.
    bandwidth: float

    def arrivals(self, ages: Array) -> Array:
        """The probability of passing a projection, coming from the start and from the target."""

    def edges(self, end: float) -> Array:
        """Edges on [0, end] between which the readout is smooth in the age."""

    def read(self, time: float, first: float, ages: Array, weights: Array) -> Array:
        """The readout of the first flight, with the weight `first`, plus the later flights."""

    def scales(self, values: Array, totals: Array) -> Array:
        """The sizes that the errors of `values` are measured against."""

    def noise(self, times: Array) -> Array:
        """The relative error that the flights themselves bring in."""


class _ScalarEquation:
    leak = 0.0

    def __init__(self, flights: Flights, order: int) -> None:
        self.flights, self.order = flights, order
        self.frequency = 0.0 if flights.keeps_trace else flights.bandwidth

    def start(self) -> Array:
        return np.eye(1, 2 + self.order).ravel()

    def factors(self, ages: Array) -> Array | None:
        return None if self.flights.keeps_trace else self.flights.arrivals(ages)

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        new = np.empty((len(times), 2 + self.order))
        new[:, 0] = np.exp(-damping * times)
        first = known[0, :, 0] + own[0] @ new[:, 0]
        new[:, 1] = np.linalg.solve(implicit, first + known[-1, :, 1])
        new[:, 2:3] = first[:, None]
        for part in range(3, 2 + self.order):
            new[:, part] = known[-1, :, part - 1] + own[-1] @ new[:, part - 1]
        return new


def evolve(
    flights: Flights, law: WaitingLaw | None, exact_times: Sequence[Fraction], order: int | None
) -> Estimate:
    times = np.array(floats_of(exact_times))
    if law is None or not times.any() or (order == 0 and period_of(law) is None):
        survival = np.ones(len(times)) if law is None else law.survival(times)
        pairs = zip(times, survival * (not order), strict=True)
        values = np.array([flights.read(time, first, _NONE, _NONE) for time, first in pairs])
        error = flights.noise(times)[:, None] * flights.scales(values, survival)
        require_accuracy(error, flights.scales(values, survival), "ask for an earlier time")
        return Estimate(values, error)
    if (period := period_of(law)) is not None:
        return _periodic(flights, period, exact_times, order)

    horizon = float(times.max())
    equation = _ScalarEquation(flights, order or 0)
    require_resolvable(law, horizon, equation.frequency)
    reach = cutoff(law, horizon, 1e-300)
    oscillation = flights.edges(reach)

    def solve(settings: Settings) -> Pass:
        solution = Solution(law, equation, horizon, settings)
        cells = np.union1d(law_edges(law, reach, solution.finest, solution.rule), oscillation)
        whole = solution.rates(1)
        chosen = whole if order is None else solution.rates(1 + order)
        rows, totals = [], np.array(law.survival(times), dtype=float)
        for i, time in enumerate(times):
            ages, weights, panel, matrix = solution.last_event(time, cells)
            first = 0.0 if order else float(totals[i])
            totals[i] += np.einsum("cq,cqn,cn", weights, matrix, whole[panel])
            weights = weights * np.einsum("cqn,cn->cq", matrix, chosen[panel])
            rows.append(flights.read(time, first, ages.ravel(), weights.ravel()))
        values = np.array(rows)
        return Pass(values, flights.scales(values, totals), totals, solution.peak())

    return refine(law, times, solve, equation, flights.keeps_trace, flights.noise(times))


def _periodic(
    flights: Flights, period: Fraction, times: Sequence[Fraction], order: int | None
) -> Estimate:
    arrival = back = 1.0
    if not flights.keeps_trace and max(times) >= period:
        arrival, back = map(float, flights.arrivals(np.array([float(period)]))[:, 0])
    rows, totals, counts = [], np.ones(len(times)), np.zeros(len(times))
    for i, time in enumerate(times):
        count, age = divmod(time, period)
        kept = float(order is None or order == count)
        if count:
            counts[i] = min(count, 1e300)
            totals[i] = arrival * min(back, 1) ** (counts[i] - 1)
            ages, weights = np.array([float(age)]), totals[i : i + 1] * kept
            rows.append(flights.read(float(time), 0.0, ages, weights))
        else:
            rows.append(flights.read(float(time), kept, _NONE, _NONE))
    values = np.array(rows)
    scales = flights.scales(values, totals)
    flight = np.array(floats_of([min(time, period) for time in times]))
    share = flights.noise(flight)
    if not flights.keeps_trace:
        # Each repeat of the factor `back` repeats its error.
        repeat = 2 * EPSILON * (1 + flights.bandwidth * float(period)) / max(back, 1e-300) ** 0.5
        share = share + np.minimum(np.maximum(counts - 1, 0), 1e100) * repeat
    error = share[:, None] * scales
    require_accuracy(error, scales, "ask for fewer periods, or for digits")
    return Estimate(values, error)
