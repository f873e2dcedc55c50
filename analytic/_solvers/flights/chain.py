"""The chain under any waiting law, with or without a field, in float64."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from ..._core.balls import DOUBLE_BITS, Ball, ball, certify, to_float
from ..._core.errors import LimitError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, poisson_rate_of
from ..chain.grid import free_occupation
from ..chain.moments import moment_coefficients
from ..chain.problem import ChainProblem
from ..query import EPSILON, Estimate, Query, Readout, require_accuracy
from ..renewal.quadrature import cutoff, even_edges, gauss, law_edges
from ..route import Floats, Offer
from .field import Field
from .in_time import evolve

MAX_MOMENT = 40


def _bessel(n: int, x: Array) -> Array:
    """J_n(x). Well past the turning point, the upward recurrence is stable and far quicker."""
    if n == 0 or n > 100 or (x < 2 * n).any():
        return np.asarray(special.jv(n, x) if n else special.j0(x))
    below, value = special.j0(x), special.j1(x)
    for k in range(1, n):
        below, value = value, 2 * k / x * value - below
    return np.asarray(value)


def _squared_bessel(x: Array, distances: Array) -> Array:
    """J_n²(x), with the distances n along a new last axis."""
    if x.size > 200 and x.max() < 60 * len(distances):
        return free_occupation(x.ravel(), distances).reshape(*x.shape, -1)
    columns = [_bessel(n, x) for n in distances]
    return np.stack(columns, axis=-1) ** 2


class _ChainFlights:
    def __init__(self, problem: ChainProblem, readout: Readout, horizon: float) -> None:
        self.problem, self.keeps_trace = problem, problem.keeps_trace
        self.hopping, self.field = float(problem.system.hopping), Field(problem.system, horizon)
        self.bandwidth = 2 * self.hopping + self.field.bandwidth
        self.by_site, self.indices = readout.kind == "sites", readout.indices
        origins = (problem.start, problem.target)
        if self.by_site:
            self.tables = [np.array([abs(m - origin) for m in self.indices]) for origin in origins]
            return
        if max(self.indices) > MAX_MOMENT:
            raise LimitError(
                f"order is past the limit of {MAX_MOMENT} for moments with this law or field, "
                f"got {max(self.indices)}"
            )
        self.tables = [np.zeros((max(self.indices) // 2 + 1, len(self.indices))) for _ in origins]
        for table, origin in zip(self.tables, origins, strict=True):
            for column, order in enumerate(self.indices):
                table[: order // 2 + 1, column] = moment_coefficients(order, origin - problem.start)

    def arrivals(self, ages: Array) -> Array:
        x = self.hopping * self.field.path(ages, 0.0)
        back = special.j0(x) ** 2
        distance = abs(self.problem.target - self.problem.start)
        return np.stack([_bessel(distance, x) ** 2 if distance else back, back])

    def edges(self, end: float) -> Array:
        if self.by_site:
            return even_edges(end, self.bandwidth)
        return even_edges(end, self.field.bandwidth * max(self.indices) / 2)

    def flight(self, origin: int, ages: Array, time: float) -> Array:
        x, table = self.hopping * self.field.path(ages, time), self.tables[origin]
        if self.by_site:
            return _squared_bessel(x, table)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray((x[:, None] ** 2) ** np.arange(len(table)) @ table)

    def read(self, time: float, first: float, ages: Array, weights: Array) -> Array:
        total = np.zeros(len(self.indices))
        if first:
            total += first * self.flight(0, np.array([time]), time)[0]
        if self.by_site and len(ages):
            # No probability exceeds 1, so flights of negligible weight can be left out.
            kept = np.abs(weights) > 1e-30 * np.abs(weights).max()
            ages, weights = ages[kept], weights[kept]
        size = max(1, 2 * 10**6 // max(len(self.indices), 32))
        for i in range(0, len(ages), size):
            total += weights[i : i + size] @ self.flight(1, ages[i : i + size], time)
        if not np.isfinite(total).all():
            raise LimitError("this moment is past the limit of float64, about 1e308")
        return total

    def scales(self, values: Array, totals: Array) -> Array:
        if self.by_site:
            return np.broadcast_to(totals[:, None], values.shape)
        # In a field a moment returns to zero, where only an absolute error has a meaning.
        size = np.abs(values)
        return np.maximum(size, totals[:, None]) if self.field.amplitude else size

    def noise(self, times: Array) -> Array:
        # The phase Δt of a flight is rounded; J² falls as 1/Δt, but a field can hold it up.
        law, phases = self.problem.law, 0 * times
        if self.field.amplitude:
            phases = self.bandwidth * times
            if law is not None and self.keeps_trace and not self.field.runs and times.any():
                phases = np.minimum(phases, self.bandwidth * cutoff(law, float(times.max()), 1e-18))
        return np.asarray(EPSILON * (20 + phases))


class RenewalChain:
    """No interaction, resets or projections on one site, under any law or in a field."""

    def __init__(self, problem: ChainProblem) -> None:
        self.problem = problem

    def floats(self, query: Query) -> Estimate:
        problem, law = self.problem, self.problem.law
        if query.kind == "stationary":
            assert law is not None
            if query.readout.kind == "moments" and not problem.system.field_amplitude:
                orders = query.readout.indices
                moments = certify(lambda: [self._settled(k) for k in orders], DOUBLE_BITS)
                values = np.array([[to_float(moment) for moment in moments]])
                return Estimate(values, np.where(np.isinf(values), 0, EPSILON * np.abs(values)))
            coarse, fine = (self._stationary(law, query.readout, size) for size in (22, 30))
            scale = np.maximum(np.abs(fine), 1)
            error = np.abs(fine - coarse) + 50 * EPSILON * np.abs(fine)
            require_accuracy(error, scale, "the law's density may be too rough")
            return Estimate(fine[None], error[None])
        if law is not None and poisson_rate_of(law) == 0:
            law = None
        times: Sequence[Fraction] = query.points
        problem.scaled(max(times))
        flights = _ChainFlights(problem, query.readout, float(max(times)))
        return evolve(flights, law, times, query.order)

    def _settled(self, order: int) -> Ball:
        """The stationary age has the density F/⟨τ⟩, so its moments are ⟨τ^{k+1}⟩/((k + 1)⟨τ⟩)."""
        total, hopping, law = ball(0), self.problem.system.hopping, self.problem.law
        assert law is not None
        for i, c in enumerate(moment_coefficients(order, self.problem.target - self.problem.start)):
            if not (c := c * hopping ** (2 * i)):
                continue
            moment = law._moment(2 * i + 1)
            if moment is None:
                raise UnsupportedError(
                    f"stationary moments need the moments of {law!r} in closed form, which only "
                    "the built-in laws have; use moment at a late time"
                )
            if not moment.is_finite():
                if order % 2:
                    raise UnsupportedError(
                        f"the stationary moment of order {order} does not converge for {law!r}"
                    )
                return moment
            total += ball(c) * moment / law._moment(1) / (2 * i + 1)
        return total

    def _stationary(self, law: WaitingLaw, readout: Readout, size: int) -> Array:
        """∫ F(τ) × flight(τ) dτ/⟨τ⟩."""
        rule, mean = gauss(size), law.mean_interval
        hopping = float(self.problem.system.hopping)
        by_site = readout.kind == "sites"
        end = cutoff(law, 1e18 * max(mean, 1 / (hopping or 1)), 1e-30 if by_site else 1e-100)
        flights = _ChainFlights(self.problem, readout, end)
        if not hopping:
            return flights.read(0.0, 0.0, np.ones(1), np.ones(1))
        cells = law_edges(law, end, 1e-15 * min(mean, 1 / hopping), rule)
        # Far out, F is smooth over many oscillations of J², which then average out. A smooth
        # window hands over from J² to its mean (J² + Y²)/2 with an error like e^{−width²}.
        narrow = cells[1:][np.diff(cells) * hopping < 100]
        begin = max([narrow.max(initial=0), *law.breakpoints]) * hopping
        centre, width = begin + 1.5 * flights.tables[1].max() + 8 * size, size / 2
        stop = (centre + 7 * width) / hopping
        if flights.field.amplitude or not by_site or end <= stop:
            ages, weights = rule.over(np.union1d(cells, flights.edges(end)))
            return flights.read(0.0, 0.0, ages, weights * law.survival(ages) / mean)

        edges = np.union1d(cells, even_edges(stop, 2 * flights.bandwidth))
        edges = np.union1d(edges, np.geomspace(stop, end, int(math.log2(end / stop)) + 2))
        ages, weights = rule.over(edges)
        weights = weights * law.survival(ages) / mean
        x = hopping * ages
        near, far = ages < stop, x > centre - 7 * width
        window = special.erfc((x - centre) / width) / 2
        total = flights.read(0.0, 0.0, ages[near], (weights * window)[near])
        tail = (weights * (1 - window))[far]
        return np.asarray(total + [tail @ _modulus(n, x[far]) / 2 for n in flights.tables[1]])


def _modulus(n: int, x: Array) -> Array:
    """J_n² + Y_n² for x > 1.5 n + 80, by its asymptotic series (DLMF 10.18.17)."""
    term, total = np.ones_like(x), np.ones_like(x)
    for k in range(1, 50):
        term = term * (2 * k - 1) / (2 * k) * (float(n) ** 2 - (k - 0.5) ** 2) / x / x
        total += term
    return np.asarray(2 * total / (math.pi * x))


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    if problem.paper_rate is not None or query.kind == "relaxation":
        return None
    if query.kind == "decay-rate" and problem.detects:
        raise UnsupportedError(
            "no decay rate: on the chain part of the probability is never detected; "
            "use detection-probability"
        )
    if query.kind == "decay-rate":
        raise UnsupportedError(
            "the chain's decay rate is solved at Poisson times without a field; "
            "use survival at late times"
        )
    if problem.detects:
        return None
    idle = poisson_rate_of(problem.law) == 0
    if query.kind == "stationary" and idle:
        raise UndefinedError(f"no stationary state: {problem.law!r} has an infinite mean interval")
    if problem.system._clock_runs and not (problem.keeps_trace or idle):
        raise UnsupportedError(
            'projections in a drive with field_phase="runs" are only sampled; use simulate. '
            'With field_phase="restarts" or a static field they are solved'
        )
    return Floats(partial(RenewalChain(problem).floats, query), 0.1)
