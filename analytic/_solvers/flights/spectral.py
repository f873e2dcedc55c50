"""What the flights of finite systems share: amplitudes that are sums of phases e^{−iEτ}."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import State
from ..._ingredients.laws import period_of
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..query import COARSE, EPSILON, Estimate
from .ages import Cells
from .arrival import EarlyArrival
from .curves import Table, blocks
from .flight import Flight
from .low_rank import LowRank

# Past this many levels, an amplitude costs more to compute than to interpolate.
_FEW_LEVELS = 8
# An arrival whose relative error is above this is taken from its Taylor series where it can be.
_DOUBTFUL = COARSE / 100
# The ages at which that is judged, as the shares of the intervals that are longer.
_QUANTILES = np.array([0.9, 0.7, 0.5, 0.3, 0.1])
# Interpolation multiplies the rounding of a table's values by at most this.
_LEBESGUE = 8.0


def leaving(energies: Array, weights: Array, ages: Array) -> Array:
    """1 − |Σ weights e^{−iEτ}|², as the variance of the phases, in which nothing cancels."""
    result, shifted = np.empty(len(ages)), energies - weights @ energies
    for block in blocks(len(ages), len(energies)):
        changes = np.expm1(-1j * np.outer(ages[block], shifted))
        result[block] = np.abs(changes - (changes @ weights)[:, None]) ** 2 @ weights
    return result


class SpectralFlight(Flight[State]):
    """A subclass defines `curve`, `error`, `amplitudes`, `weighed` and `left`."""

    def __init__(
        self, problem: FiniteProblem, form: LowRank[State], reader: Reader, horizon: float
    ) -> None:
        self.problem, self.reader, self.horizon = problem, reader, horizon
        self.start, self.interaction = problem.initial, form
        pure = [b.factor for b in form.probes if isinstance(b, State)]
        self.probes = np.hstack([np.zeros((problem.size, 0)), *pure])
        # The probes of any rank.
        self.wide: Sequence[Sparse] = form.probes[len(pure) :]
        self.tabulated = problem.size > _FEW_LEVELS and period_of(problem.law) is None
        self.tables: dict[tuple[str, State], Table] = {}

    def amplitudes(self, origin: State, ages: Array) -> Array:
        """⟨b_j|e^{−iHτ}|each column of the origin⟩, a flat row for each age."""
        raise NotImplementedError

    def weighed(self, origin: State, ages: Array) -> Array:
        """tr B ρ(τ) for the `wide` probes B, a row for each age."""
        raise NotImplementedError

    def left(self, ages: Array) -> Array:
        """`escape`, computed at each age."""
        raise NotImplementedError

    def amplitude_error(self, origin: State, ages: Array) -> Array:
        """The error of the amplitude at each probe, a row for each age."""
        return self.error(ages)[:, None]

    @property
    def power(self) -> int:
        return self.reader.power

    def scales(self, values: Array, totals: Array) -> Array:
        return self.reader.scales(totals)

    def _table(self, name: str, origin: State, width: int) -> Table:
        if (name, origin) not in self.tables:
            function = partial(getattr(self, name), origin)
            self.tables[name, origin] = Table(function, self.bandwidth, width)
        return self.tables[name, origin]

    def integrals_by_table(self, origin: State, rules: Sequence[Cells]) -> Estimate:
        rows = self._table("curve", origin, self.width).integrals(rules)
        return Estimate(rows, self.integrated_errors(rules))

    def _squares(self, origin: State, ages: Array) -> Array:
        shape = (self.probes.shape[1], origin.factor.shape[1])
        if self.tabulated:
            flat = self._table("amplitudes", origin, shape[0] * shape[1]).at(ages)
        else:
            flat = self.amplitudes(origin, ages)
        return np.asarray((flat.real**2 + flat.imag**2).reshape(len(ages), *shape).sum(axis=2))

    @cached_property
    def _early(self) -> EarlyArrival | None:
        """The series, if the arrival after a typical interval is small enough to need it."""
        assert self.problem.law is not None
        ages = np.minimum(self.problem.law.inverse_survival(_QUANTILES), self.horizon)
        passing = self._squares(self.start, ages).max(axis=1)
        if (np.sqrt(passing) * self.error(ages)).sum() <= _DOUBTFUL * passing.sum() > 0:
            return None
        return EarlyArrival(self.problem.sparse_hamiltonian, self.start.factor, self.probes)

    def _passing(self, origin: State, ages: Array) -> tuple[Array, Array]:
        """The probabilities, and the errors of their amplitudes."""
        passing, errors = self._squares(origin, ages), self.amplitude_error(origin, ages)
        if origin is not self.start or self._early is None:
            return passing, errors
        series, rounding = self._early.at(ages)
        return np.where(rounding < errors, series, passing), np.minimum(rounding, errors)

    def passing(self, origin: State, ages: Array) -> Array:
        parts = [self._passing(origin, ages)[0]] if self.probes.size else []
        if self.wide and self.tabulated:
            parts.append(self._table("weighed", origin, len(self.wide)).at(ages))
        elif self.wide:
            parts.append(self.weighed(origin, ages))
        return parts[0] if len(parts) == 1 else np.hstack([np.zeros((len(ages), 0)), *parts])

    def passing_error(self, origin: State, ages: Array) -> Array:
        wide = np.repeat(2 * self.error(ages)[:, None], len(self.wide), axis=1)
        if not self.probes.size:
            return wide
        passing, errors = self._passing(origin, ages)
        return np.hstack([(2 * np.sqrt(passing) + errors) * errors, wide])

    def _left_by_square(self, _: State, ages: Array) -> Array:
        """Divided by τ², so that a table keeps the relative accuracy at small ages."""
        return np.asarray((self.left(ages) / ages**2)[:, None])

    def escape(self, ages: Array) -> Array:
        if not self.tabulated:
            return self.left(ages)
        table = self._table("_left_by_square", self.interaction.states[0], 1)
        return np.asarray(np.maximum(table.at(ages)[:, 0], 0) * ages**2)

    def escape_error(self, ages: Array) -> Array:
        interpolation = _LEBESGUE * EPSILON * np.minimum(self.bandwidth * ages, 2) ** 2
        return np.asarray(super().escape_error(ages) + self.tabulated * interpolation)
