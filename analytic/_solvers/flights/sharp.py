"""Route: the eigenbasis refined at high precision, for scales that lie many decades apart.

LAPACK misses each energy by ε × bandwidth, which a flight of 1e8 periods turns into a visible
phase, and which swamps the splitting that a far-detuned level leaves. Here each gap and each
eigenvector is right to its own rounding, and no oscillation is followed: rare events cost no more
than frequent ones.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.balls import DOUBLE_BITS, ball, precision
from ..._core.lazy import Array
from ..._ingredients.channels import State, ball_matrix, dagger
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..precise.arrays import exp, precise, rounded
from ..precise.eigenbasis import SECONDS_PER_CUBE, eigh
from ..query import EPSILON, Estimate, Query, floats_of
from ..route import Offer
from .ages import Cells
from .cost import require_solvable, work_of
from .curves import LEAST_BANDWIDTH, blocks
from .eigenbasis import EigenFlight, form_for, horizon_of
from .filon import filon
from .flight import LATEST
from .low_rank import LowRank
from .solve import solve

# The eigenvectors then take about half a minute.
_MOST_LEVELS = 200
# Measured costs at each time: of one pair of levels in all the cells, and of one exact phase.
_PAIR_SECONDS, _PHASE_SECONDS = 4e-4, 1e-5
# Rounding a cell's ends by ετ moves its integral by at most this × ετ/width of its weight.
_ENDS = 8.0


class SharpFlight(EigenFlight):
    def _eigensystem(self) -> tuple[Array, Array]:
        radians = max(self.problem.widest_band * self.horizon, 1.0)
        self.bits = 3 * DOUBLE_BITS + math.ceil(math.log2(min(radians, LATEST)))
        self.tabulated = False
        with precision(self.bits):
            given = precise(ball_matrix(self.problem.system._exact_hamiltonian()))
            mean = given.trace() / len(given)
            given = (given + dagger(given)) / 2 - np.diag(precise([mean.real] * len(given)))
            self.exact, vectors = eigh(given)
            self.frequencies = rounded(self.exact[:, None] - self.exact).real
            vectors = rounded(vectors)
        # Energies count from the level that holds most of the target, so its phase is exact.
        held = np.linalg.norm(self.interaction.states[0].in_basis(vectors).factor, axis=1)
        return self.frequencies[:, held.argmax()], vectors

    def _exact_phases(self, ages: Sequence[Fraction]) -> Array:
        with precision(self.bits):
            return np.array([rounded(exp(self.exact * ball(age) * -1j)) for age in ages])

    def _rounding(self, count: int) -> Array:
        return self.problem.noise(np.zeros(count))

    def amplitude_error(self, origin: State, ages: Array) -> Array:
        """The error of a phase counts only as much as its level takes part."""
        shares = np.abs(self.bras) * np.linalg.norm(self.turned[origin].factor, axis=1)
        drift = 2 * EPSILON * np.outer(ages, shares @ np.abs(self.energies))
        return np.asarray(self._rounding(len(ages))[:, None] + drift)

    def escape_error(self, ages: Array) -> Array:
        spread = float(np.linalg.norm(self.bras[0] * self.energies))
        changed = np.minimum(self.bandwidth * ages, 1) * self._rounding(len(ages))
        return np.asarray(2 * np.sqrt(self.escape(ages)) * (changed + 4 * EPSILON * spread * ages))

    def at(self, origin: State, ages: Sequence[Fraction]) -> Estimate:
        return Estimate(self.flown(origin, self._exact_phases(ages)), self._rounding(len(ages)))

    def discounted(self, origin: State, rate: float, times: Sequence[Fraction]) -> Estimate:
        ends = np.minimum(floats_of(times), -math.log(self.negligible) / rate)
        rows = self.relaxed(origin, rate, self.frequencies, ends, self._exact_phases(times))
        return Estimate(rows, 2 * self._rounding(len(times)))

    def edges(self, end: float) -> Array:
        return np.array([0, end])

    def integrals(self, origin: State, rules: Sequence[Cells], dates: Array) -> Estimate:
        gaps, index = np.unique(np.abs(self.frequencies), return_inverse=True)
        rows, errors = [], []
        for ages, weights in rules:
            parts = (filon(ages[b], weights[b], gaps) for b in blocks(len(ages), len(gaps)))
            values = sum((part.sum(axis=0) for part in parts), np.zeros(len(gaps)))
            dephasing = values[index.reshape(self.frequencies.shape)]
            rows.append(
                self.dephased(origin, np.where(self.frequencies < 0, dephasing.conj(), dephasing))
            )
            widths = np.maximum(
                ages[:, -1] - ages[:, 0], _ENDS / max(self.bandwidth, LEAST_BANDWIDTH)
            )
            shares = self._rounding(len(ages)) + _ENDS * EPSILON * ages[:, -1] / widths
            errors.append(np.abs(weights).sum(axis=1) @ shares)
        return Estimate(np.array(rows), np.array(errors))


def _solve(form: LowRank[State], problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    require_solvable(form, problem.law, query, problem.bandwidth)
    return solve(SharpFlight(problem, form, reader, horizon_of(query)), problem.law, query)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    size = problem.size
    if size > _MOST_LEVELS or (form := form_for(problem, query)) is None:
        return None
    if query.kind == "laplace" and not (problem.law and form.is_reset):
        return None
    require_solvable(form, problem.law, query, problem.narrowest_band)
    followed = 0.0 if form.is_reset else problem.typical_band
    work = work_of(form, problem.law, query, followed, SharpFlight.negligible)
    integrated = work.marches or query.kind == "laplace"
    each = _PHASE_SECONDS * size + integrated * _PAIR_SECONDS * form.rank * size**2
    seconds = SECONDS_PER_CUBE * size**3 + work.seconds + len(query.points) * each
    return in_float64(partial(_solve, form), problem, query, seconds)
