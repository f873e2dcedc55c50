"""ρ̄(t) as a mixture of flights: the first one, and those from the σ_k at every age."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Generic

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, period_of, poisson_rate_of
from ..query import EPSILON, TINY, Estimate, floats_of, require_accuracy
from ..renewal.quadrature import law_edges
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings, Solution
from .ages import Cells, longest_age
from .curves import blocks
from .equation import RenewalEquation
from .flight import Flight
from .kernel import NEGLIGIBLE, Kernel
from .low_rank import S

# A number of periods is cut off here, where any loss that float64 can hold has long been total.
_MOST_PERIODS = 10**300
# The rounding of F, for each unit of −ln F. Special functions have that of about four.
_LAW_ROUNDING = 32 * EPSILON
# An error of this many e-folds says as much as any larger one, and does not overflow.
_HOPELESS = 100.0
# −ln of the smallest double, with some room.
_UNDERFLOW = 800.0


def evolve(
    flight: Flight[S], law: WaitingLaw | None, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """The readouts at the `times`, of the whole series or of its term of one `order`."""
    if (period := period_of(law)) is not None:
        return _periodic(flight, period, times, order)
    if law is None or order == 0 or not any(times):
        return _undisturbed(flight, law, times, order)
    rate = poisson_rate_of(law)
    if rate and order is None and flight.interaction.is_reset and flight.restarts:
        return _poisson_resets(flight, float(rate), times)
    return _Renewal(flight, law, times, order).solve()


def _finished(flight: Flight[S], linear: Estimate, totals: Array, remedy: str) -> Estimate:
    """The values and their errors, from linear readouts whose errors are probabilities."""
    values = flight.finish(linear.value)
    scales = flight.scales(values, totals)
    error = (linear.error / np.maximum(totals, TINY))[:, None] * scales
    require_accuracy(error, scales, remedy)
    return Estimate(values, error)


def _weighted(flight: Flight[S], origin: S, ages: Sequence[Fraction], weights: Array) -> Estimate:
    """One flight for each row. Those of weight 0 are not followed."""
    if not len(used := np.flatnonzero(weights)):
        return Estimate(np.zeros((len(ages), flight.width)), np.zeros(len(ages)))
    values, errors = flight.at(origin, [ages[i] for i in used.tolist()])
    rows, shares = np.zeros((len(ages), flight.width), dtype=values.dtype), np.zeros(len(ages))
    rows[used], shares[used] = weights[used, None] * values, np.abs(weights[used]) * errors
    return Estimate(rows, shares)


def _added(*parts: Estimate) -> Estimate:
    return Estimate(sum(part.value for part in parts), sum(part.error for part in parts))


def _undisturbed(
    flight: Flight[S], law: WaitingLaw | None, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """F(t) e^{t𝓛} ρ(0), the term of order 0."""
    survival = np.ones(len(times)) if law is None else law.survival(np.array(floats_of(times)))
    linear = _weighted(flight, flight.start, times, survival * (not order))
    if law is not None:
        exponent = np.abs(np.log(np.maximum(survival, TINY)))
        linear = _added(linear, Estimate(0, _LAW_ROUNDING * (4 + exponent) * survival))
    return _finished(flight, linear, survival, "ask for an earlier time")


def _poisson_resets(flight: Flight[S], rate: float, times: Sequence[Fraction]) -> Estimate:
    """ν = λ, so ρ̄(t) = e^{−λt} e^{t𝓛} ρ(0) + ∫₀^t λ e^{−λτ} e^{τ𝓛} σ dτ."""
    later = flight.discounted(flight.interaction.states[0], rate, times)
    survival = np.exp(-rate * np.minimum(floats_of(times), _UNDERFLOW / rate))
    first = _weighted(flight, flight.start, times, survival * (survival > flight.negligible))
    return _finished(flight, _added(first, later), np.ones(len(times)), "ask for an earlier time")


def _periodic(
    flight: Flight[S], period: Fraction, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """After n periods the state is Σ_k (M^{n−1} a)_k σ_k."""
    counts, ages = zip(*(divmod(time, period) for time in times), strict=True)
    early = np.array([not count for count in counts])
    kept = np.array([order in (None, count) for count in counts])
    weights, doubt = np.zeros((len(times), flight.interaction.rank)), np.zeros(len(times))
    if not early.all():
        repeats = [min(count - 1, _MOST_PERIODS) for count in counts if count]
        powers = _scalar_powers if flight.interaction.rank == 1 else _matrix_powers
        weights[~early], doubt[~early] = powers(Kernel(flight), np.array([float(period)]), repeats)
    parts = [_weighted(flight, flight.start, times, 1.0 * (early & kept))]
    dates = np.array(floats_of(times))
    for state, column in zip(flight.interaction.states, weights.T, strict=True):
        parts.append(_last_flights(flight, state, ages, dates, column * kept))
    linear = _added(*parts, Estimate(0, doubt))
    totals = np.abs(early + weights.sum(axis=1))
    return _finished(flight, linear, totals, "ask for fewer periods, or for digits")


def _last_flights(
    flight: Flight[S], origin: S, ages: Sequence[Fraction], dates: Array, weights: Array
) -> Estimate:
    """As `_weighted`, where a flight may also depend on the date."""
    if flight.restarts:
        return _weighted(flight, origin, ages, weights)
    pairs = zip(floats_of(ages), weights, strict=True)
    return flight.integrals(origin, [Cells(*np.reshape(pair, (2, 1, 1))) for pair in pairs], dates)


def _scalar_powers(kernel: Kernel[S], period: Array, repeats: list[int]) -> Estimate:
    """a Mⁿ. Next to M = 1 it comes from the loss itself, so that n may be 1e16."""
    arrival, back, escape = (float(curve.item()) for curve in kernel.at(period))
    back, counts = max(back, TINY), np.array(repeats, dtype=float)
    logarithm = math.log1p(-escape) if escape < 0.5 else math.log(back)
    powers = np.exp(counts * logarithm)
    # Each repeat of the factor M repeats its error.
    share = counts * (kernel.transfer_error(period) / back + 2 * EPSILON * abs(logarithm))
    error = powers * (
        kernel.arrival_error(period) + arrival * np.expm1(np.minimum(share, _HOPELESS))
    )
    return Estimate(arrival * powers[:, None], error)


def _matrix_powers(kernel: Kernel[S], period: Array, repeats: list[int]) -> Estimate:
    """Mⁿ a, and its change when a and M are shaken by their errors."""
    runs = []
    for shaken in (False, True):
        arrival, transfer, _ = (curve[..., 0] for curve in kernel.at(period, shaken))
        with np.errstate(over="ignore", invalid="ignore"):
            powers = {n: np.linalg.matrix_power(transfer, n) @ arrival for n in set(repeats)}
        runs.append(np.array([powers[n] for n in repeats]))
    with np.errstate(over="ignore", invalid="ignore"):
        rounding = EPSILON * kernel.rank * np.array(repeats, dtype=float)[:, None]
        errors = np.abs(runs[1] - runs[0]) + rounding * np.abs(runs[0])
    return Estimate(runs[0], errors.sum(axis=1))


class _Renewal(Generic[S]):
    """Solve for ν at rising degrees, and read the flights with the weights F(τ) ν_k(t − τ)."""

    def __init__(
        self, flight: Flight[S], law: WaitingLaw, times: Sequence[Fraction], order: int | None
    ) -> None:
        self.flight, self.law, self.exact_times, self.order = flight, law, times, order
        self.times = np.array(floats_of(times))
        self.horizon, self.survival = float(self.times.max()), law.survival(self.times)
        self.form, self.kernel = flight.interaction, Kernel(flight)
        frequency = 0.0 if self.form.is_reset else flight.bandwidth
        self.equation = RenewalEquation(self.kernel, law, order or 0, frequency)

    def solve(self) -> Estimate:
        noise = self.kernel.noise(self.law, self.times)
        values, error = refine(
            self.law, self.times, self._pass, self.equation, self.form.keeps_trace, noise
        )
        error = error + self.reading_error
        require_accuracy(error, self.scales, "ask for an earlier time, or use simulate")
        return Estimate(values, error)

    def _pass(self, settings: Settings) -> Pass:
        flight, law = self.flight, self.law
        solution = Solution(law, self.equation, self.horizon, settings)
        # Of several modes, one that decays more slowly may grow out of the curves' errors.
        self.equation.shaken ^= self.form.rank > 1 and not self.form.keeps_trace
        negligible = flight.negligible
        if not self.form.keeps_trace:
            negligible = max(min(negligible, NEGLIGIBLE * settings.floor), TINY)
        end = longest_age(law, self.horizon, negligible)
        cells = np.union1d(law_edges(law, end, solution.finest, solution.rule), flight.edges(end))
        size = (len(cells) + len(solution.edges)) * len(solution.rule.nodes) * self.form.rank
        parts = [self._later(solution, cells, block) for block in blocks(len(self.times), 2 * size)]
        rows, doubt, totals = map(np.concatenate, zip(*parts, strict=True))
        totals = totals + self.survival
        used = (self.survival > negligible * np.abs(totals)) & (not self.order)
        first = _weighted(flight, flight.start, self.exact_times, self.survival * used)
        values = flight.finish(first.value + rows)
        self.scales = flight.scales(values, totals)
        share = (first.error + doubt) / np.maximum(np.abs(totals), TINY) + 2 * negligible
        # Two passes may agree by chance more closely than the rounding of X′ and of the march.
        share += EPSILON * (settings.degree**2 + len(solution.edges))
        self.reading_error = share[:, None] * self.scales
        return Pass(values, self.scales, totals, solution.peak())

    def _later(self, solution: Solution, cells: Array, block: slice) -> tuple[Array, Array, Array]:
        """Of the flights after an event: the readouts, their errors, the trace of all orders."""
        whole = solution.rates(1).sum(axis=-1)
        chosen = solution.rates(1 + (self.order or 0))
        rules: list[list[Cells]] = [[] for _ in self.form.states]
        totals = []
        for time in self.times[block]:
            ages, weights, panel, matrix = solution.last_event(time, cells)
            totals.append(np.vdot(weights, matrix @ whole[panel, :, None]))
            rates = matrix @ chosen[panel]
            for k, rule in enumerate(rules):
                rule.append(Cells(ages, weights * rates[..., k]))
        pairs = zip(self.form.states, rules, strict=True)
        parts = (self.flight.integrals(state, rule, self.times[block]) for state, rule in pairs)
        return *_added(*parts), np.array(totals)
