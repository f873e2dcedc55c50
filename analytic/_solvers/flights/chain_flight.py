"""Free evolution on the chain, with or without a field, in Bessel functions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of, step_of
from ..chain.moments import moment_coefficients
from ..chain.problem import ChainProblem
from ..query import EPSILON, TINY, Estimate, Readout, floats_of
from ..renewal.quadrature import Rule, cutoff, even_edges, gauss
from .ages import Cells, longest_age, smooth_edges
from .bloch import Bloch
from .chain_curves import (
    bessel,
    hankel_onset,
    late_integral,
    late_return,
    left_origin,
    modulus,
    squared_bessel,
)
from .curves import blocks
from .field import Field, bandwidth_of
from .filon import cell_widths
from .flight import LATEST, RULE_SIZES, Flight, Return
from .low_rank import LowRank

# The rounding of a Bessel function, in units of ε.
_ROUNDING = 20.0
# Occupations of far sites are small, so their flights are followed beyond what 1e-16 would need.
NEGLIGIBLE = 1e-30
# A stationary state follows the tail for this many mean intervals, past which J² has faded.
_LONGEST_TAIL = 1e18
# ∫ F beyond an age is at most this many times age × F, for the tails that can be followed.
_SLOWEST = 1e3
# The oldest flights are allowed to have spread this much further than the typical one.
_GROWTH = 100.0
# F counts as smooth over the oscillation of J² on a cell that spans this much of hopping × τ.
_SMOOTH = 100.0
# Past this many widths from its centre, an erfc window is 0 or 1 to rounding.
_WINDOW = 7.0
# A weight that is fitted by a polynomial needs cells this much narrower than one that is summed.
_FITTED = 2
# Rounding a cell's ends by ετ moves its integral by at most this × ετ/width of its weight.
_ENDS = 8.0
# A cosine series is off by at most this many times the error of the values that it is made from.
_LEBESGUE = 4.0


def negligible_in_field(degree: int) -> float:
    """The share of stationary flights that may be left out. In a drive a moment keeps growing."""
    return Flight.negligible * _GROWTH**-degree


class ChainFlight(Flight[int]):
    """P_m = J_m²(Δ|w|), where |w| is the age τ if there is no field."""

    def __init__(
        self, problem: ChainProblem, form: LowRank[int], readout: Readout, horizon: float
    ) -> None:
        self.start, self.interaction = problem.start, form
        self.hopping, self.field = float(problem.system.hopping), Field(problem.system, horizon)
        self.bandwidth, self.restarts = bandwidth_of(problem.system), not self.field.runs
        self.endless = not self.field.driven
        self.by_site, self.width = readout.kind == "sites", len(readout.indices)
        self.degree = 0 if self.by_site else max(readout.indices)
        self.negligible = TINY if self.degree else NEGLIGIBLE
        # For each origin, the distances of the sites, or the moments' coefficients of x⁰, x², …
        self.tables = {x: self._table(x, readout.indices) for x in (self.start, *form.states)}
        # From the age `onset` on, the curve is integrated over cells of any width.
        self.onset, self.bloch = math.inf, None
        if self.field.amplitude and not self.field.driven:
            self.bloch = Bloch(problem.system, self.degree)
            self.smooth_from = self.bloch.return_onset
            self.onset = self.bloch.readout_onset if self.by_site or self.degree else math.inf
        elif self.hopping and not self.field.amplitude:
            self.smooth_from = hankel_onset(0) / self.hopping
            if self.by_site:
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

    def at(self, origin: int, ages: Sequence[Fraction]) -> Estimate:
        if self.bloch is None:
            return super().at(origin, ages)
        near = np.array(floats_of(ages))
        for index in np.flatnonzero(near > self.smooth_from).tolist():
            near[index] = abs(self.bloch.angle(ages[index]) / self.field.amplitude)
        return Estimate(self.curve(origin, near), self.error(near))

    def _late_error(self, ages: Array) -> Array:
        """For each late cell, as a share of the curve's size. Only its ends have phases."""
        followed = _ENDS / np.maximum(cell_widths(ages), _ENDS / self.bandwidth) * ages[:, -1]
        period = self.bloch.period if self.bloch else 0.0
        return np.asarray(_LEBESGUE * self.error(np.array([period])) + EPSILON * followed)

    def smooth_return(self, ages: Array) -> Return:
        error = np.broadcast_to(self._late_error(ages)[:, None], ages.shape)
        if self.bloch is None:
            back = late_return(self.hopping * ages)
            return Return(back, 1 - back, error / (self.hopping * ages))
        series = self.bloch.series(self.escape)
        escape = self.bloch.smoothed(series, ages)
        return Return(1 - escape, escape, error * np.abs(series).sum())

    def passing(self, origin: int, ages: Array) -> Array:
        x = self.hopping * self.field.path(ages, ages)
        return bessel(abs(self.interaction.probes[0] - origin), x)[:, None] ** 2

    def passing_error(self, origin: int, ages: Array) -> Array:
        """Ahead of the wave front J keeps its relative accuracy. Behind it, Δτ is rounded."""
        size = np.sqrt(self.passing(origin, ages)[:, 0])
        distance = abs(self.interaction.probes[0] - origin)
        x, share = self.hopping * self.field.path(ages, ages), np.minimum(size * (1 + distance), 1)
        # Where J oscillates, its error goes with its envelope, even next to a zero.
        behind = x > max(distance, 1)
        error = self.error(ages) * np.maximum(share, behind / np.sqrt(np.maximum(x, 1)))
        error += EPSILON * np.sqrt(self.hopping * ages) * np.maximum(share, behind)
        return np.asarray(2 * size * error)[:, None]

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
        frequency = self.bandwidth if self.by_site else self.field.bandwidth * self.degree / 2
        if end <= self.onset:
            return even_edges(end, frequency)
        late = np.geomspace(self.onset, end, int(2 * math.log2(end / self.onset)) + 2)
        return np.union1d(even_edges(self.onset, frequency), late)

    def integrals(self, origin: int, rules: Sequence[Cells], dates: Array) -> Estimate:
        rows, errors, series = [], self.integrated_errors(rules), None
        for index, ((ages, weights), date) in enumerate(zip(rules, dates, strict=True)):
            late = ages[:, 0] >= self.onset
            rows.append(self._summed(origin, ages[~late].ravel(), weights[~late].ravel(), date))
            if late.any() and self.bloch:
                series = (
                    self.bloch.series(partial(self.curve, origin)) if series is None else series
                )
                rows[-1] += self.bloch.integral(series, ages[late], weights[late])
                shares = self.error(ages[:, -1])
                shares[late] = self._late_error(ages[late])
                errors[index] = np.abs(weights).sum(axis=1) @ shares
            elif late.any():
                x = self.hopping * ages[late]
                rows[-1] += [late_integral(n, x, weights[late]) for n in self.tables[origin]]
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
        if self.bloch:
            series = self.bloch.series(partial(self.curve, origin))
            rows = np.array([self.bloch.discounted(series, rate, time) for time in times])
            errors = _LEBESGUE * self.error(np.full(len(times), self.bloch.period))
            # In a short time, small values would be lost in the rounding of the series.
            if len(early := np.flatnonzero(ends < self.onset)):
                some = [times[index] for index in early.tolist()]
                rows[early], errors[early] = super().discounted(origin, rate, some)
            return Estimate(rows, errors)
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
        if self.field.amplitude:
            end = longest_age(law, LATEST, negligible_in_field(self.degree))
        else:
            end = cutoff(law, _LONGEST_TAIL * max(mean.value, 1 / self.hopping), NEGLIGIBLE)
        parts = [self._windowed(origin, law, end, gauss(size)) for size in RULE_SIZES]
        rows, errors = map(np.array, zip(*parts, strict=True))
        # A field holds the curve up, so that a tail beyond the range of float64 would count.
        beyond = end * float(law.survival(np.array([end]))[0]) * bool(self.field.amplitude)
        return Estimate(rows / mean.value, (errors + mean.error + _SLOWEST * beyond) / mean.value)

    @property
    def _pace(self) -> float:
        """Half the lowest frequency in a late flight; 0 in a drive, where there is none."""
        return 0.0 if self.field.driven else abs(self.field.amplitude) / 2 or self.hopping

    def _mean_curve(self, origin: int, ages: Array, weights: Array) -> Array:
        """Σ weights × the curve's mean over an oscillation: (J² + Y²)/2, or over Bloch's period."""
        if not self.field.amplitude:
            x = self.hopping * ages
            return np.array([weights @ modulus(n, x) / 2 for n in self.tables[origin]])
        period = math.pi / self._pace
        nodes, shares = gauss(RULE_SIZES[-1]).over(self.edges(period))
        return np.asarray(self._summed(origin, nodes, shares) * weights.sum() / period)

    def _windowed(self, origin: int, law: WaitingLaw, end: float, rule: Rule) -> Estimate:
        """∫₀^end F(τ) curve(τ) dτ.

        Far out, F is smooth over many oscillations of the curve, which then average out. A smooth
        window in x = pace × τ hands over to their mean, with an error like e^{−width²}.
        """
        pace, size = self._pace, len(rule.nodes)
        cells = smooth_edges(law, end, self.bandwidth, rule)
        narrow = cells[1:][np.diff(cells) * pace < _SMOOTH]
        begin = max([narrow.max(initial=0), *law.breakpoints]) * pace
        # Without a field, the wave has first to pass the farthest site.
        passage = 0 if self.field.amplitude else 1.5 * self.tables[origin].max()
        centre, width = begin + passage + 8 * size, size / 2
        stop = (centre + _WINDOW * width) / pace if pace and not step_of(law) else math.inf
        if min(end, self.onset) <= stop:
            edges = np.union1d(cells, self.edges(end))
            ages, weights = rule.on(edges[:-1], edges[1:])
            whole = [Cells(ages, weights * law.survival(ages))]
            rows, errors = self.integrals(origin, whole, np.zeros(1))
            return Estimate(rows[0], errors[0])

        late = np.geomspace(stop, end, int(math.log2(end / stop)) + 2)
        edges = np.unique([*cells, *self.edges(stop), *even_edges(stop, 4 * pace), *late])
        ages, weights = rule.over(edges)
        weights, x = weights * law.survival(ages), pace * ages
        near, far = ages < stop, x > centre - _WINDOW * width
        window = special.erfc((x - centre) / width) / 2
        total = self._summed(origin, ages[near], (weights * window)[near])
        total = total + self._mean_curve(origin, ages[far], (weights * (1 - window))[far])
        # The mean needs the phases of one oscillation only.
        return Estimate(total, weights @ self.error(np.where(near, ages, math.pi / pace)))
