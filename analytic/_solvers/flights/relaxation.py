"""ρ̄(t) − ρ̄(∞) by itself, however small it is, for any flight and any law with a density.

Events come at the rate ν∞ + δ(t), with ν∞ = π/⟨τ⟩, so δ = −ν∞ before the start. Then

    ρ̄(t) − ρ̄(∞) = F(t) e^{t𝓛} ρ(0) + Σ_k ∫₀^∞ F(τ) δ_k(t − τ) e^{τ𝓛} σ_k dτ,    δ = p a + p M ∗ δ.

Any rounding would settle into a constant δ. But the trace is kept, F + F ∗ Σ_k δ_k = 0, and cπ
times that is subtracted from the equation. This moves its pole from 0 to −c, and changes no other.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Generic

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of, noise_of
from ..query import EPSILON, TINY, Estimate, floats_of
from ..renewal.kinked import Kinked
from ..renewal.quadrature import density_weights, gauss
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings, Solution
from .ages import Cells, longest_age, smooth_edges
from .cycle import resolving
from .flight import LATEST, RULE_SIZES, Flight
from .kernel import Kernel
from .low_rank import S
from .transform import fixed_point
from .weights import added, weighted

# c⟨τ⟩. The usual laws forget their start by at most 5 e-folds in a mean interval.
_DAMPING = 8.0
# Old flights are left out if they weigh less than this share of the others.
_FADED = 1e-18
# δ is resolved down to this size, just above underflow.
_FLOOR = 1e5 * TINY
# The measured mismatch of a surveyed law's p and F in its tail, as a share of its mean's doubt.
_MISMATCH = 1 / 64


def oldest_age(law: WaitingLaw, horizon: float) -> float:
    """Of the flights that count beside those which have lasted up to the horizon."""
    unbroken = law.survival(np.array([horizon])).item()
    return longest_age(law, LATEST, max(_FADED * unbroken, TINY))


def _twice_unbroken(law: WaitingLaw, time: float, cells: Array) -> float:
    """F ∗ F. A mismatch of p and F at one age feeds δ, and a second long flight carries that on."""
    ages, weights = gauss(RULE_SIZES[0]).over(np.append(cells[cells < time / 2], time / 2))
    return 2 * float(weights @ (law.survival(ages) * law.survival(time - ages)))


class _Equation(Generic[S]):
    """For X = δ ∗ e^{−ct}, with the parts (the size of its source, X, e^{−ct}).

    Each curve, and π, is moved by `shake` times its error, with signs that feed every mode.
    """

    leak = 1.0

    def __init__(
        self, flight: Flight[S], law: WaitingLaw, shares: Estimate, end: float, shake: int
    ) -> None:
        self.kernel, self.law, self.shake = Kernel(flight), law, shake
        self.frequency = 0.0 if flight.interaction.is_reset else flight.bandwidth
        self.rank, self.mean = flight.interaction.rank, mean_of(law).value
        self.signs = np.random.default_rng(0).choice([-1, 1], (self.rank + 2, self.rank))
        self.shares = shares.value + shake * self.signs[-1] * shares.error / self.rank
        self.rule = gauss(RULE_SIZES[-1])
        self.cells = smooth_edges(law, end, 0.0, self.rule)
        if not flight.interaction.is_reset:
            self.cells = resolving(flight, law, end, flight.bandwidth, self.rule)
        own = self._of_the_past(self.cells[:-1], self.cells[1:])
        self.older = np.vstack([np.cumsum(own[::-1], axis=0)[::-1], np.zeros(self.rank)])

    def start(self) -> Array:
        ones = np.ones(self.rank)
        return np.array([ones, -self.shares / _DAMPING, ones])

    def edges(self, end: float) -> Array:
        return np.zeros(1) if self.kernel.interaction.is_reset else self.kernel.flight.features(end)

    def factors(self, ages: Array) -> Array:
        """K curves a, and then K curves M for each σ_l."""
        origins = self.kernel.origins
        known = {x: self.kernel.resolved_effects(x, ages.ravel()) for x in set(origins)}
        values, errors = map(np.array, zip(*(known[x] for x in origins), strict=True))
        errors = errors + (noise_of(self.law) + EPSILON) * np.abs(values)
        shaken = values + self.shake * self.signs[:-1, :, None] * errors
        return np.asarray(shaken.reshape(self.rank * len(origins), *ages.shape))

    def _of_the_past(self, left: Array, right: Array) -> Array:
        """What X gains over these cells of the age from the times before the start."""
        ages, masses = density_weights(self.law, left, right, self.rule)
        transfer = self.factors(ages)[self.rank :].reshape(self.rank, self.rank, *ages.shape)
        passed = np.einsum("l,lkcq,cq->ck", self.shares, transfer, masses)
        waiting = (self.rule.on(left, right)[1] * self.law.survival(ages)).sum(axis=1)
        return np.asarray(np.outer(waiting, self.shares) / self.mean - passed / _DAMPING)

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        """The kernels are p a, p M and, last, F."""
        rank, nodes, decay = self.rank, len(times), np.exp(-damping * times)
        first = known[:, :, 2, 0] + own @ decay
        size = decay + damping * first[-1]
        ages = np.minimum(times, self.cells[-1])
        cell = np.searchsorted(self.cells, ages)
        source = first[:rank].T + self.older[cell] + self._of_the_past(ages, self.cells[cell])
        source += np.einsum("lkil->ik", known[rank:-1, :, 1].reshape(rank, rank, nodes, rank))
        source -= np.outer(size + damping * known[-1, :, 1].sum(axis=1), self.shares)
        blocks = own[rank:-1].reshape(rank, rank, nodes, nodes)
        blocks = blocks - damping * self.shares[:, None, None] * own[-1]
        matrix = np.eye(nodes * rank) - blocks.transpose(2, 1, 3, 0).reshape(nodes * rank, -1)
        new = np.linalg.solve(matrix, source.ravel()).reshape(nodes, rank)
        return np.stack(np.broadcast_arrays(size[:, None], new, decay[:, None]), axis=1)


class _Relaxation(Generic[S]):
    def __init__(self, flight: Flight[S], law: WaitingLaw, times: Sequence[Fraction]) -> None:
        self.flight, self.exact_times, self.times = flight, times, np.array(floats_of(times))
        self.horizon, self.mean = float(self.times.max()), mean_of(law)
        shares = (np.ones(1), 0.0) if flight.interaction.rank == 1 else fixed_point(flight, law)
        if not flight.interaction.is_reset and len(jumps := flight.jumps(self.horizon)):
            law = Kinked(law, jumps)
        self.law, self.end = law, oldest_age(law, self.horizon)
        self.equations = [_Equation(flight, law, Estimate(*shares), self.end, x) for x in (1, 0)]

    def solve(self) -> Estimate:
        quiet = np.zeros(len(self.times))
        values, error = refine(self.law, self.times, self._pass, self.equations[0], False, quiet)
        return Estimate(values, error + self.reading_error[:, None])

    def _pass(self, settings: Settings) -> Pass:
        flight, law, (mean, doubt) = self.flight, self.law, self.mean
        settings = settings._replace(floor=_FLOOR, damping=_DAMPING / mean)
        solution = Solution(law, self.equations[0], self.horizon, settings, with_survival=True)
        cells = smooth_edges(law, self.end, 0.0, solution.rule)
        rates, shares = solution.rates(1), self.equations[0].shares
        rows = [self._at(time, solution, rates, shares, cells) for time in self.times]
        later, errors, sizes = map(np.array, zip(*rows, strict=True))
        unbroken = law.survival(self.times)
        unbroken = unbroken * (unbroken > _FADED * sizes + EPSILON * TINY)
        first = weighted(flight, flight.start, self.exact_times, unbroken)
        share = EPSILON * (settings.degree**2 + len(solution.edges)) + noise_of(law) + doubt / mean
        self.reading_error = first.error + errors + share * (sizes + unbroken)
        carried = np.array([time and _twice_unbroken(law, time, cells) for time in self.times])
        self.reading_error += (EPSILON + _MISMATCH * doubt / mean) * settings.damping * carried
        values = flight.finish(first.value + later)
        self.equations.reverse()
        return Pass(values, np.abs(values), np.ones(len(values)), (0.0, 0.0))

    def _at(
        self, time: float, solution: Solution, rates: Array, shares: Array, cells: Array
    ) -> tuple[Array, float, float]:
        """Of the flights after an event: the readouts, their error, and the weights' sizes."""
        flight = self.flight
        ages, weights = self._weights(time, solution, rates, shares, cells)
        older = np.cumsum(np.abs(weights).sum(axis=(1, 2))[::-1])[::-1]
        if not (count := np.count_nonzero(older > _FADED * older[0] + EPSILON * TINY)):
            return np.zeros(flight.width), 0.0, 0.0
        end = ages[count, 0] if count < len(ages) else cells[-1]
        cells = np.union1d(cells, flight.edges(end))
        ages, weights = self._weights(time, solution, rates, shares, cells)
        kept = ages[:, 0] < end
        rows, errors = added(
            *(
                flight.integrals(state, [Cells(ages[kept], weights[kept, :, k])], np.array([time]))
                for k, state in enumerate(flight.interaction.states)
            )
        )
        return rows[0], errors[0] + np.abs(weights[~kept]).sum(), older[0]

    def _weights(
        self, time: float, solution: Solution, rates: Array, shares: Array, cells: Array
    ) -> tuple[Array, Array]:
        """Rising ages τ by cell and node, and F(τ) δ_k(t − τ) dτ with k along the last axis."""
        ages, weights, panel, matrix = solution.last_event(time, cells)
        edges = np.append(time, cells[cells > time])
        old, lengths = solution.rule.on(edges[:-1], edges[1:])
        before = -(lengths * self.law.survival(old))[..., None] * shares / self.mean.value
        since = weights[..., None] * (matrix @ rates[panel])
        return np.vstack([ages, old]), np.concatenate([since, before])


def relaxation(flight: Flight[S], law: WaitingLaw, times: Sequence[Fraction]) -> Estimate:
    """Of a model that settles. Some of the `times` must be positive."""
    return _Relaxation(flight, law, times).solve()
