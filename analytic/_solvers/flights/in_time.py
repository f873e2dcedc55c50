"""ρ̄(t) as a mixture of flights: the first one, and those from the σ_k at every age."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Generic

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, is_irregular, period_of, poisson_rate_of
from ..query import EPSILON, TINY, Estimate, floats_of, require_accuracy
from ..renewal.kinked import Kinked
from ..renewal.quadrature import law_edges
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings, Solution
from .ages import Cells, longest_age
from .curves import blocks
from .equation import RenewalEquation
from .flight import Flight
from .kernel import NEGLIGIBLE, Kernel
from .low_rank import S
from .on_dates import irregular, periodic
from .weights import added, finished, kept_share, weighted

# The rounding of F, for each unit of −ln F. Special functions have that of about four.
_LAW_ROUNDING = 32 * EPSILON
# −ln of the smallest double, with some room.
_UNDERFLOW = 800.0


def evolve(
    flight: Flight[S], law: WaitingLaw | None, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """The readouts at the `times`, of the whole series or of its term of one `order`."""
    if (period := period_of(law)) is not None:
        return periodic(flight, period, times, order)
    if law is not None and is_irregular(law):
        return irregular(flight, law, times, order)
    if law is None or order == 0 or not any(times):
        return _undisturbed(flight, law, times, order)
    rate = poisson_rate_of(law)
    if rate and order is None and flight.interaction.is_reset and flight.restarts:
        return _poisson_resets(flight, float(rate), times)
    return _Renewal(flight, law, times, order).solve()


def _undisturbed(
    flight: Flight[S], law: WaitingLaw | None, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """F(t) e^{t𝓛} ρ(0), the term of order 0."""
    survival = np.ones(len(times)) if law is None else law.survival(np.array(floats_of(times)))
    linear = weighted(flight, flight.start, times, survival * (not order))
    totals = survival * kept_share(flight, linear.value, survival, order)
    if law is not None:
        exponent = np.abs(np.log(np.maximum(survival, TINY)))
        linear = added(linear, Estimate(0, _LAW_ROUNDING * (4 + exponent) * totals))
    return finished(flight, linear, totals, "ask for an earlier time")


def _poisson_resets(flight: Flight[S], rate: float, times: Sequence[Fraction]) -> Estimate:
    """ν = λ, so ρ̄(t) = e^{−λt} e^{t𝓛} ρ(0) + ∫₀^t λ e^{−λτ} e^{τ𝓛} σ dτ."""
    later = flight.discounted(flight.interaction.states[0], rate, times)
    survival = np.exp(-rate * np.minimum(floats_of(times), _UNDERFLOW / rate))
    first = weighted(flight, flight.start, times, survival * (survival > flight.negligible))
    return finished(flight, added(first, later), np.ones(len(times)), "ask for an earlier time")


class _Renewal(Generic[S]):
    """Solve for ν at rising degrees, and read the flights with the weights F(τ) ν_k(t − τ)."""

    def __init__(
        self, flight: Flight[S], law: WaitingLaw, times: Sequence[Fraction], order: int | None
    ) -> None:
        self.flight, self.exact_times, self.order = flight, times, order
        self.times = np.array(floats_of(times))
        if not flight.interaction.is_reset and len(jumps := flight.jumps(self.times.max())):
            law = Kinked(law, jumps)
        self.law = law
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
        solution = Solution(law, self.equation, self.horizon, settings, endless=flight.endless)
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
        first = weighted(flight, flight.start, self.exact_times, self.survival * used)
        values = flight.finish(first.value + rows)
        totals = totals * kept_share(flight, first.value + rows, totals, self.order)
        self.scales = flight.scales(values, totals)
        share = (first.error + doubt) / np.maximum(np.abs(totals), TINY) + 2 * negligible
        # Two passes may agree by chance more closely than the rounding of X′ and of the march.
        share += EPSILON * (settings.degree**2 + len(solution.edges))
        self.reading_error = flight.power * share[:, None] * self.scales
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
        return *added(*parts), np.array(totals)
