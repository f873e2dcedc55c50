"""Route: free evolution, and interactions of rank one, in the eigenbasis of H."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, period_of
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..query import EPSILON, Estimate, Query, floats_of
from ..renewal.quadrature import Tabulated, cutoff, even_edges
from ..route import Offer
from .arrival import EarlyArrival
from .in_time import evolve


class _Flights:
    def __init__(self, problem: FiniteProblem, reader: Reader, times: Array, events: bool) -> None:
        self.problem, self.reader = problem, reader
        self.keeps_trace, self.bandwidth = problem.never_loses or not events, problem.bandwidth
        self.start = problem.eigen_initial
        prepared = problem.eigen_channel.prepared if problem.law else None
        self.target = prepared or self.start
        self.amplitudes: Tabulated | None = None
        self.occupations: Tabulated | None = None
        self.early: EarlyArrival | None = None
        law, horizon = problem.law, float(times.max())
        if law is None or not events:
            return
        if not self.keeps_trace and self._arrival(law, horizon)[0] < 1e-6:
            self.early = EarlyArrival(problem)
        if period_of(law) is not None:
            return
        # Each flight costs N or N² operations, so with many levels or times a table pays.
        end = cutoff(law, horizon, 1e-300)
        nodes = Tabulated.size(end, self.bandwidth)
        if problem.size > 64 and not self.keeps_trace and nodes < 10**5:
            self.amplitudes = Tabulated(self._amplitudes, end, self.bandwidth)
        if reader.diagonal and len(times) > 4 and nodes * (len(reader.rows) + 1) < 10**7:
            self.occupations = Tabulated(
                partial(reader.occupations, self.target), end, self.bandwidth
            )

    def _amplitudes(self, ages: Array) -> Array:
        columns = np.hstack([self.start.factor, self.target.factor]) * self.target.factor.conj()
        return np.asarray(np.exp(-1j * np.outer(ages, self.problem.energies)) @ columns)

    def arrivals(self, ages: Array) -> Array:
        amplitudes = self.amplitudes.at if self.amplitudes else self._amplitudes
        flat, size = ages.ravel(), 10**5 // self.problem.size + 1
        result = np.empty((2, len(flat)))
        for i in range(0, len(flat), size):
            squares = np.abs(amplitudes(flat[i : i + size])) ** 2
            result[:, i : i + size] = squares[:, :-1].sum(axis=1), squares[:, -1]
            if self.early:
                better, rounding = self.early.at(flat[i : i + size])
                np.copyto(result[0, i : i + size], better, where=rounding < 1)
        return result.reshape(2, *ages.shape)

    def _arrival(self, law: WaitingLaw, horizon: float) -> tuple[float, float]:
        """Roughly the probability of passing the first projection, and its error in units of ε."""
        end = cutoff(law, horizon, 1e-100)
        ages = np.array([law.mean_interval]) if period_of(law) else np.linspace(0, end, 400)
        weights = np.ones(1) if period_of(law) else law.survival(ages)
        passing = self.arrivals(ages)[0]
        rounding = self.early.at(ages)[1] if self.early else 1
        return float((weights * passing).max()), float((weights * passing**0.5 * rounding).max())

    def edges(self, end: float) -> Array:
        constant = self.reader.diagonal and not len(self.reader.rows)
        return even_edges(end, 0 if constant else self.bandwidth)

    def read(self, time: float, first: float, ages: Array, weights: Array) -> Array:
        linear = self.reader.of_flights(self.start, np.array([time]), np.array([first]))
        if self.occupations:
            linear = linear + self.occupations.summed(ages, weights)
        elif len(ages):
            kept = np.abs(weights) >= 1e-24 * np.abs(weights).max()
            linear = linear + self.reader.of_flights(self.target, ages[kept], weights[kept])
        return self.reader.finish(linear)

    def scales(self, values: Array, totals: Array) -> Array:
        return self.reader.scales(totals)

    def noise(self, times: Array) -> Array:
        share = self.problem.noise(times)
        law = self.problem.law
        if self.keeps_trace or law is None:
            return share
        # A small probability of arrival is the square of an amplitude with an absolute error.
        arrival, error = self._arrival(law, float(times.max()))
        total = np.maximum(arrival, law.survival(times))
        return np.asarray(share + 8 * EPSILON * error / np.where(total > 0, total, 1))


def by_renewal(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    times = np.array(floats_of(query.points))
    periodic = problem.law is not None and period_of(problem.law) is not None
    flights = _Flights(problem, reader, times, bool(times.any()) and (periodic or query.order != 0))
    return evolve(flights, problem.law, query.points, query.order)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    rank_one = problem.channel is not None and problem.channel.prepared is not None
    undisturbed = query.order == 0 and period_of(problem.law) is None
    if not (rank_one or undisturbed or problem.law is None or not max(query.points)):
        return None
    problem.require_dense()
    return in_float64(by_renewal, problem, query, 0.1 + problem.eigenbasis_seconds)
