"""Route: the chain under any waiting law, with or without a field, in float64."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from ..._core.balls import DOUBLE_BITS, Ball, ball, certify, to_float
from ..._core.errors import LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._core.limits import MAX_SERIES_TIME
from ..._ingredients.laws import WaitingLaw, mean_of, moment_of
from ..chain.moments import moment_coefficients
from ..chain.problem import ChainProblem
from ..query import EPSILON, TINY, Estimate, Query, Readout, floats_of
from ..renewal.quadrature import Rule, cutoff, even_edges, gauss
from ..route import Floats, Offer
from .ages import Cells, smooth_edges
from .chain_curves import bessel, hankel_onset, late_integral, left_origin, modulus, squared_bessel
from .cost import require_followed, require_solvable, work_of
from .curves import blocks
from .field import Field, bandwidth_of
from .flight import RULE_SIZES, Flight
from .low_rank import LowRank
from .sites import form_on_sites, law_of
from .solve import solve
from .transform import require_short_tail

MAX_MOMENT = 40
# The rounding of a Bessel function, in units of ε.
_ROUNDING = 20.0
# Occupations of far sites are small, so their flights are followed beyond what 1e-16 would need.
_NEGLIGIBLE = 1e-30
# A stationary state follows the tail for this many mean intervals, or until F is negligible; for a
# moment in a field, until it is below that.
_LONGEST_TAIL, _NEGLIGIBLE_FOR_MOMENTS = 1e18, 1e-100
# F counts as smooth over the oscillation of J² on a cell that spans this much of hopping × τ.
_SMOOTH = 100.0
# Past this many widths from its centre, an erfc window is 0 or 1 to rounding.
_WINDOW = 7.0
# A weight that is fitted by a polynomial needs cells this much narrower than one that is summed.
_FITTED = 2
# Past this rate × time, the pole of the proven route carries all the digits of float64.
_SETTLED = 100
# The measured cost of one J² at one age.
_VALUE_SECONDS = 2e-7


class ChainFlight(Flight[int]):
    """P_m = J_m²(Δ|w|), where |w| is the age τ if there is no field."""

    def __init__(
        self, problem: ChainProblem, form: LowRank[int], readout: Readout, horizon: float
    ) -> None:
        self.start, self.interaction = problem.start, form
        self.hopping, self.field = float(problem.system.hopping), Field(problem.system, horizon)
        self.bandwidth, self.restarts = bandwidth_of(problem.system), not self.field.runs
        self.by_site, self.width = readout.kind == "sites", len(readout.indices)
        self.degree = 0 if self.by_site else max(readout.indices)
        self.negligible = TINY if self.degree else _NEGLIGIBLE
        # For each origin, the distances of the sites, or the moments' coefficients of x⁰, x², …
        self.tables = {x: self._table(x, readout.indices) for x in (self.start, *form.states)}
        self.onset = math.inf
        if self.by_site and self.hopping and not self.field.amplitude:
            self.onset = hankel_onset(self.tables[form.states[0]].max()) / self.hopping

    def _table(self, origin: int, indices: tuple[int, ...]) -> Array:
        if self.by_site:
            return np.array([abs(site - origin) for site in indices])
        table = np.zeros((self.degree // 2 + 1, self.width))
        for column, order in enumerate(indices):
            table[: order // 2 + 1, column] = moment_coefficients(order, origin - self.start)
        return table

    def _until(self, origin: int, ages: Array, date: Array | float) -> Array:
        """The curve, for flights that end at the `date`."""
        x, table = self.hopping * self.field.path(ages, date), self.tables[origin]
        if self.by_site:
            return squared_bessel(x, table)
        with np.errstate(over="ignore", invalid="ignore"):
            values = (x[:, None] ** 2) ** np.arange(len(table)) @ table
        if not np.isfinite(values).all():
            raise LimitError("this moment is past the limit of float64, about 1e308")
        return np.asarray(values)

    def curve(self, origin: int, ages: Array) -> Array:
        return self._until(origin, ages, ages)

    def passing(self, origin: int, ages: Array) -> Array:
        x = self.hopping * self.field.path(ages, ages)
        return bessel(abs(self.interaction.probes[0] - origin), x)[:, None] ** 2

    def passing_error(self, origin: int, ages: Array) -> Array:
        """Ahead of the wave front J keeps its relative accuracy. Behind it, Δτ is rounded."""
        size = np.sqrt(self.passing(origin, ages)[:, 0])
        share = np.minimum(size * (1 + abs(self.interaction.probes[0] - origin)), 1)
        phase = EPSILON * np.sqrt(self.hopping * ages) * (size > 0)
        return np.asarray(2 * size * (self.error(ages) * share + phase * share))[:, None]

    def escape(self, ages: Array) -> Array:
        return left_origin(self.hopping * self.field.path(ages, ages))

    def escape_error(self, ages: Array) -> Array:
        """The series keeps its relative accuracy, so only that of Δ|w| counts."""
        share = np.minimum(self.hopping * ages, 1) * 4 * EPSILON
        driven = self.hopping / (self.bandwidth or 1) * self.error(ages) * self.field.driven
        driven = driven * np.minimum(self.bandwidth * ages, 1)
        escape = self.escape(ages)
        return np.asarray(
            2 * np.sqrt(escape) * (share * np.maximum(self.hopping * ages, 1) + driven)
        )

    def error(self, ages: Array) -> Array:
        # The phase Δτ of a flight is rounded; J² falls as 1/Δτ, but a field can hold it up.
        return np.asarray(
            EPSILON * (_ROUNDING + bool(self.field.amplitude) * self.bandwidth * ages)
        )

    def scales(self, values: Array, totals: Array) -> Array:
        if self.by_site:
            return np.broadcast_to(totals[:, None], values.shape)
        # In a field a moment returns to zero, where only an absolute error has a meaning.
        size = np.abs(values)
        return np.maximum(size, totals[:, None]) if self.field.amplitude else size

    def edges(self, end: float) -> Array:
        if not self.by_site:
            return even_edges(end, self.field.bandwidth * self.degree / 2)
        if end <= self.onset:
            return even_edges(end, self.bandwidth)
        late = np.geomspace(self.onset, end, int(2 * math.log2(end / self.onset)) + 2)
        return np.union1d(even_edges(self.onset, self.bandwidth), late)

    def integrals(self, origin: int, rules: Sequence[Cells], dates: Array) -> Estimate:
        rows = []
        for (ages, weights), date in zip(rules, dates, strict=True):
            late = ages[:, 0] >= self.onset
            rows.append(self._summed(origin, ages[~late].ravel(), weights[~late].ravel(), date))
            if late.any():
                x = self.hopping * ages[late]
                rows[-1] += [late_integral(n, x, weights[late]) for n in self.tables[origin]]
        errors = self.integrated_errors(rules)
        if not self.restarts:
            errors += self.error(dates) * [np.abs(rule.weights).sum() for rule in rules]
        return Estimate(np.array(rows), errors)

    def _summed(self, origin: int, ages: Array, weights: Array, date: float = 0.0) -> Array:
        parts = (
            weights[block] @ self._until(origin, ages[block], date)
            for block in blocks(len(ages), max(self.width, RULE_SIZES[-1]))
        )
        return sum(parts, np.zeros(self.width))

    def discounted(self, origin: int, rate: float, times: Sequence[Fraction]) -> Estimate:
        ends = np.minimum(floats_of(times), -math.log(self.negligible) / rate)
        if ends.max() <= self.onset:
            return super().discounted(origin, rate, times)
        rules = []
        for end in ends:
            edges = np.union1d(self.edges(end), even_edges(end, _FITTED * rate))
            ages, weights = gauss(RULE_SIZES[-1]).on(edges[:-1], edges[1:])
            rules.append(Cells(ages, weights * rate * np.exp(-rate * ages)))
        return self.integrals(origin, rules, ends)

    def settled(self, origin: int, law: WaitingLaw) -> Estimate:
        mean = mean_of(law)
        if not self.hopping:
            return Estimate(self.curve(origin, np.ones(2)), np.zeros(2))
        negligible = _NEGLIGIBLE if self.by_site else _NEGLIGIBLE_FOR_MOMENTS
        end = cutoff(law, _LONGEST_TAIL * max(mean.value, 1 / self.hopping), negligible)
        rows = np.array([self._windowed(origin, law, end, gauss(size)) for size in RULE_SIZES])
        share = self.error(np.full(2, mean.value)) + mean.error / mean.value
        return Estimate(rows / mean.value, share)

    def _windowed(self, origin: int, law: WaitingLaw, end: float, rule: Rule) -> Array:
        """∫₀^end F(τ) curve(τ) dτ.

        Far out, F is smooth over many oscillations of J², which then average out. A smooth window
        hands over from J² to its mean (J² + Y²)/2 with an error like e^{−width²}.
        """
        hopping, size, distances = self.hopping, len(rule.nodes), self.tables[origin]
        cells = smooth_edges(law, end, hopping, rule)
        narrow = cells[1:][np.diff(cells) * hopping < _SMOOTH]
        begin = max([narrow.max(initial=0), *law.breakpoints]) * hopping
        centre, width = begin + 1.5 * distances.max() + 8 * size, size / 2
        stop = (centre + _WINDOW * width) / hopping
        if self.field.amplitude or not self.by_site or min(end, self.onset) <= stop:
            edges = np.union1d(cells, self.edges(end))
            ages, weights = rule.on(edges[:-1], edges[1:])
            whole = [Cells(ages, weights * law.survival(ages))]
            return np.asarray(self.integrals(origin, whole, np.zeros(1)).value[0])

        edges = np.union1d(cells, even_edges(stop, 2 * self.bandwidth))
        edges = np.union1d(edges, np.geomspace(stop, end, int(math.log2(end / stop)) + 2))
        ages, weights = rule.over(edges)
        weights, x = weights * law.survival(ages), hopping * ages
        near, far = ages < stop, x > centre - _WINDOW * width
        window = special.erfc((x - centre) / width) / 2
        total = self._summed(origin, ages[near], (weights * window)[near])
        tail = (weights * (1 - window))[far]
        return np.asarray(total + [tail @ modulus(n, x[far]) / 2 for n in distances])


def _stationary_moment(problem: ChainProblem, law: WaitingLaw, order: int) -> Ball:
    """The stationary age has the density F/⟨τ⟩, so its moments are ⟨τ^{k+1}⟩/((k + 1)⟨τ⟩)."""
    total, hopping = ball(0), problem.system.hopping
    for i, c in enumerate(moment_coefficients(order, problem.target - problem.start)):
        if not (c := c * hopping ** (2 * i)):
            continue
        moment = moment_of(law, 2 * i + 1)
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
        total += ball(c) * moment / moment_of(law, 1) / (2 * i + 1)
    return total


def _stationary_moments(problem: ChainProblem, law: WaitingLaw, orders: Sequence[int]) -> Estimate:
    moments = certify(lambda: [_stationary_moment(problem, law, k) for k in orders], DOUBLE_BITS)
    values = np.array([[to_float(moment) for moment in moments]])
    return Estimate(values, np.where(np.isinf(values), 0, EPSILON * np.abs(values)))


def _solve(
    problem: ChainProblem, form: LowRank[int], law: WaitingLaw | None, query: Query
) -> Estimate:
    horizon = float(max(query.points)) if query.kind == "evolution" else math.inf
    return solve(ChainFlight(problem, form, query.readout, horizon), law, query)


def _rare_and_late(problem: ChainProblem, query: Query) -> bool:
    """Whether resets at Poisson times are past the proven series, and not yet at their pole."""
    rate = problem.paper_rate
    if not (rate and problem.keeps_trace and query.kind == "evolution"):
        return False
    late = (t for t in query.points if problem.system.hopping * t > MAX_SERIES_TIME)
    return query.readout.kind == "sites" and any(rate * time < _SETTLED for time in late)


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    if problem.paper_rate is not None and not _rare_and_late(problem, query):
        return None
    if query.kind == "decay-rate" and problem.detects:
        raise UnsupportedError(
            "no decay rate: on the chain part of the probability is never detected; "
            "use detection-probability"
        )
    if problem.detects:
        return None
    chain, readout = problem.system, query.readout
    form, law = form_on_sites(problem, chain.start), law_of(problem, query)
    if chain._clock_runs and not form.keeps_trace:
        raise UnsupportedError(
            'projections in a drive with field_phase="runs" are only sampled; use simulate. '
            'With field_phase="restarts" or a static field they are solved'
        )
    if (
        law
        and query.kind == "stationary"
        and readout.kind == "moments"
        and not chain.field_amplitude
    ):
        return Floats(partial(_stationary_moments, problem, law, readout.indices), 0.0)
    if readout.kind == "moments" and max(readout.indices) > MAX_MOMENT:
        raise LimitError(
            f"order is past the limit of {MAX_MOMENT} for moments with this law or field, "
            f"got {max(readout.indices)}"
        )
    if law and query.kind == "decay-rate":
        require_short_tail(law)
    if query.kind == "evolution":
        problem.scaled(max(query.points))
    bandwidth = bandwidth_of(chain)
    require_solvable(form, law, query, bandwidth)
    work = work_of(form, law, query, bandwidth, _NEGLIGIBLE)
    if form.is_reset and not chain.field_amplitude:
        farthest = max(abs(site - form.states[0]) for site in readout.indices)
        followed = 2 * hankel_onset(farthest) if readout.kind == "sites" else 0.0
        if query.kind == "stationary":
            followed = min(followed, 2 * hankel_onset(0) + 4 * farthest)
        bandwidth = min(bandwidth, followed / (work.longest or 1))
        work = work_of(form, law, query, bandwidth, _NEGLIGIBLE)
    if readout.kind == "sites" or any(readout.indices):
        require_followed(law, query, bandwidth * work.longest)
    values = work.ages * len(readout.indices) * (len(query.points) if work.marches else 1)
    return Floats(
        partial(_solve, problem, form, law, query), work.seconds + _VALUE_SECONDS * values
    )
