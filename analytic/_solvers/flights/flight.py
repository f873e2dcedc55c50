"""What the renewal solver needs to know of a system: its free evolution from a few states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of
from ..chain.bessel import reach
from ..query import EPSILON, Estimate, floats_of
from ..renewal.quadrature import MAX_CELLS, RADIANS, Rule, even_edges, gauss
from .ages import Cells, longest_age, smooth_edges
from .curves import blocks
from .low_rank import LowRank, S

# Two Gauss rules, whose difference estimates the error of the coarser.
RULE_SIZES = (22, 30)
# The stationary state is followed to at most this age.
LATEST = 1e300
# A Gauss rule of n nodes misses e^{iωτ} by about J_2n(radians/2); this is −ln of what is allowed.
_GAUSS_FADING = 38


class Return(NamedTuple):
    """Under a projection: the probability M to be back at the target, 1 − M, and their error."""

    back: Array
    escape: Array
    error: Array


class Leaks(NamedTuple):
    """The trace that a flight loses, as `amounts` at rising `ages`.

    Their running sum has the `errors`, and besides each amount may be off by its `misses`.
    """

    ages: Array
    amounts: Array
    errors: Array
    misses: Array


class Flight(Protocol[S]):
    """The curves tr(E e^{τ𝓛} σ), where σ is the start or a state that the interaction prepares.

    A flight defines the first five methods. It inherits the others, and replaces those for which
    it knows a better way. In an `Estimate` from a flight, the values have a row for each age or
    rule, and the error is one number for each row, as a share of the total probability.
    """

    start: S
    interaction: LowRank[S]
    # The highest angular frequency in any curve.
    bandwidth: float
    # The number of readouts.
    width: int
    # The readouts grow at most like this power of the age.
    degree: int = 0
    # The share of the flights that may be left out for being too old.
    negligible: float = 1e-17
    # Whether a flight depends only on its age, and not on the date.
    restarts: bool = True
    # Whether `passing` holds past the latest time that was asked for, at no further cost.
    endless: bool = False
    # The age from which `smooth_return` holds.
    smooth_from: float = math.inf
    # Whether a flight loses trace. Its last readout is then the trace, and `leaked` is defined.
    leaks: bool = False
    # False only if it is certain that the start never reaches what loses trace.
    can_lose: bool = True
    # Where the attempts at detection are made within a flight, the time between them.
    attempt_period: float | None = None

    def curve(self, origin: S, ages: Array) -> Array:
        """The readouts that are linear in the state, a row for each age."""

    def passing(self, origin: S, ages: Array) -> Array:
        """⟨b_j|e^{τ𝓛} origin|b_j⟩ for the interaction's probes b_j, a row for each age."""

    def escape(self, ages: Array) -> Array:
        """Under a projection, 1 − `passing` from the target, to its own relative accuracy."""

    def error(self, ages: Array) -> Array:
        """The error in the state vector at each age, which rises with the age."""

    def scales(self, values: Array, totals: Array) -> Array:
        """The sizes that the errors of the finished `values` are measured against."""

    @property
    def power(self) -> int:
        """The degree of the finished values in the linear readouts."""
        return 1

    def finish(self, linear: Array) -> Array:
        """The values that were asked for, from rows of linear readouts."""
        return linear

    def passing_error(self, origin: S, ages: Array) -> Array:
        """The error of `passing`. A probability is the square of an amplitude."""
        error = self.error(ages)[:, None]
        return np.asarray((2 * np.sqrt(self.passing(origin, ages)) + error) * error)

    def escape_error(self, ages: Array) -> Array:
        """The error of `escape`. The amplitude that has left grows from 0 like the age."""
        share = np.minimum(self.bandwidth * ages, 1)
        return np.asarray(2 * np.sqrt(self.escape(ages)) * share * self.error(ages))

    def changes(self, origin: S, ages: Array) -> Estimate:
        """`passing` less its value at the age 0, and the error of each entry."""
        passing, at_once = self.passing(origin, ages), self.passing(origin, np.zeros(1))
        errors = self.passing_error(origin, ages) + self.passing_error(origin, np.zeros(1))
        return Estimate(passing - at_once, errors)

    def smooth_return(self, ages: Array) -> Return:
        """What stands for M in a Gauss sum against a smooth weight, on cells of any width."""
        raise AssertionError("a flight that sets smooth_from defines smooth_return")

    def features(self, end: float) -> Array:
        """Edges on [0, end] that resolve what `passing` has besides its steady oscillation."""
        return np.zeros(1)

    def jumps(self, end: float) -> Array:
        """The ages up to `end` at which the curves jump or have a kink."""
        return np.zeros(0)

    def discarded(self, origin: S, ages: Array) -> Estimate | None:
        """The trace that an event removes at each age, if the flight knows it by itself."""
        return None

    def leaked(self, origin: S, edges: Array, rule: Rule) -> Leaks:
        """A rule for integrals against the trace that is lost on the way, up to the last edge."""
        raise AssertionError("a flight that leaks defines leaked")

    def outlives(self, origin: S) -> bool:
        """Whether some of the trace is never lost, however long the flight."""
        return True

    def conserved(self) -> int | None:
        """The exact number of independent quantities that the whole model keeps, if it is known."""
        return None

    def extend(self, end: float) -> bool:
        """Get ready to give M up to that age, however rare it is; or say that it is too far."""
        return self.bandwidth * min(end, self.smooth_from) <= MAX_CELLS * RADIANS

    def edges(self, end: float) -> Array:
        """Edges on [0, end] of the cells that `integrals` needs."""
        return even_edges(end, self.bandwidth)

    def at(self, origin: S, ages: Sequence[Fraction]) -> Estimate:
        """The curve at exact ages."""
        rounded = np.array(floats_of(ages))
        return Estimate(self.curve(origin, rounded), self.error(rounded))

    def integrals(self, origin: S, rules: Sequence[Cells], dates: Array) -> Estimate:
        """The curve integrated over the age by each rule, for flights that end at the `dates`."""
        rows = []
        for rule in rules:
            ages, weights = rule.ages.ravel(), rule.weights.ravel()
            parts = (
                weights[b] @ self.curve(origin, ages[b]) for b in blocks(len(ages), self.width)
            )
            rows.append(sum(parts, np.zeros(self.width)))
        return Estimate(np.array(rows), self.integrated_errors(rules))

    def integrated_errors(self, rules: Sequence[Cells]) -> Array:
        """Each cell counts with the error at its oldest age."""
        return np.array([np.abs(w).sum(axis=1) @ self.error(ages[:, -1]) for ages, w in rules])

    def discounted(self, origin: S, rate: float, times: Sequence[Fraction]) -> Estimate:
        """∫₀^t λ e^{−λτ} curve(τ) dτ at each time t, by one running quadrature."""
        end = -math.log(self.negligible) / rate
        ends = np.minimum(floats_of(times), end)
        edges = np.unique([*ends, *self.edges(ends.max()), *even_edges(ends.max(), rate)])
        frequency = self.bandwidth + rate
        size = reach(min(frequency * np.diff(edges).max() / 2, RADIANS), _GAUSS_FADING) // 2
        ages, weights = gauss(size + self.degree // 2 + 1).on(edges[:-1], edges[1:])
        weights = weights * rate * np.exp(-rate * ages)
        wanted, index = np.unique(np.searchsorted(edges, ends), return_inverse=True)
        rows, total = [np.zeros((int(wanted[0] == 0), self.width))], np.zeros(self.width)
        for block in blocks(len(ages), ages.shape[1] * self.width):
            values = self.curve(origin, ages[block].ravel()).reshape(*ages[block].shape, -1)
            sums = total + np.cumsum(np.einsum("cq,cqr->cr", weights[block], values), axis=0)
            inside = wanted[(wanted > block.start) & (wanted <= block.stop)]
            rows.append(sums[inside - block.start - 1])
            total = sums[-1]
        errors = np.append(0, np.cumsum(weights.sum(axis=1) * self.error(edges[1:])))
        # A steep exponential leans on the rule's outer weights, and their sum shows their error.
        errors[1:] += 2 * np.abs(np.cumsum(weights.sum(axis=1)) + np.expm1(-rate * edges[1:]))
        return Estimate(np.concatenate(rows)[index], errors[wanted][index] + self.negligible)

    def settled(self, origin: S, law: WaitingLaw) -> Estimate:
        """∫₀^∞ F(τ) curve(τ) dτ/⟨τ⟩ by two rules, the finer one last."""
        end, mean = longest_age(law, LATEST, self.negligible), mean_of(law)
        if end == LATEST:
            raise LimitError(f"the tail of {law!r} does not end within the range of float64")
        rules = []
        for rule in map(gauss, RULE_SIZES):
            edges = np.union1d(smooth_edges(law, end, self.bandwidth, rule), self.edges(end))
            ages, weights = rule.on(edges[:-1], edges[1:])
            rules.append(Cells(ages, weights * law.survival(ages) / mean.value))
        rows, errors = self.integrals(origin, rules, np.zeros(2))
        return Estimate(rows, errors + self.negligible + mean.error / mean.value + 8 * EPSILON)
