"""A measurement that is followed by a reset to a state chosen by its outcome."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from ..._core.balls import Ball, precision, working_bits
from ..._core.errors import InputError
from ..._core.lazy import Array, Sparse
from ..algebra import dagger, eigenvalues, is_diagonal, random_phases
from ..ball_algebra import BallMap, ball_hermitian, ball_matrix
from ..matrix import Matrix
from ..positive import Positive
from ..rounding import FLOAT64_MISS, Rounding
from ..states import State
from .base import Channel, ResetChannel, matrices_among
from .effect import Effect
from .factors import ball_factor, outer_operators, sparse_factor
from .repair import EXACT_BITS, Repair, typed_miss
from .subspace import SubspaceChannel

# The negative part of a larger effect would take longer to drop than any route takes to run.
_MOST_REPAIRED = 2000


class ConditionalChannel(Channel):
    """T ρ = Σ_k tr(E_k ρ) σ_k. `noise` is what float64 may leave of an eigenvalue 0 of an E_k."""

    branches: list[tuple[Effect, State]]

    def __init__(
        self,
        branches: list[tuple[Effect, State]],
        lost: Effect | None,
        inputs: tuple[Matrix, ...],
        noise: list[float],
    ) -> None:
        self.branches, self._lost, self.inputs, self.noise = branches, lost, inputs, noise
        self.keeps_trace, self.size = lost is None, branches[0][0].size
        self.rounded = bool(inputs)

    @classmethod
    def of(
        cls,
        cases: Sequence[tuple[list[int] | Matrix, int | Matrix]],
        otherwise: int | Matrix | None,
        size: int,
    ) -> Channel:
        """Refuses cases that overlap by more than rounding."""
        places, targets = [where for where, _ in cases], [target for _, target in cases]
        _require_apart(places)
        effects, given = [_effect_of(where, size) for where in places], matrices_among(places)
        repair = Repair.of(
            Effect.combined((Fraction(1), effect) for effect in effects),
            given,
            "the cases",
            sum(map(typed_miss, given)),
            "the cases overlap" if len(cases) > 1 else "",
        )
        effects = [repair.applied(effect, repair.root) for effect in effects]
        noise = [0.0 if repair.root is None else FLOAT64_MISS / 4] * len(effects)
        lost = None if repair.balance.keeps_trace else repair.rest
        if lost is not None and otherwise is not None:
            effects, targets, lost = [*effects, lost], [*targets, otherwise], None
            noise.append(max(repair.noise, *noise))
        states = {target: State.of(target, size) for target in targets}
        if lost is None and len(states) == 1:
            return ResetChannel(states[targets[0]])
        branches = [(effect, states[x]) for effect, x in zip(effects, targets, strict=True)]
        return cls(branches, lost, given + matrices_among(states), noise)

    def _kept_effect(self) -> Effect:
        return Effect.combined((Fraction(1), effect) for effect, _ in self.branches)

    @cached_property
    def lost(self) -> Effect:
        return self._lost or self.kept.complement

    @property
    def operator_count(self) -> int:
        return self.size * max(int(state.factor.shape[1]) for _, state in self.branches)

    def apply(self, rho: Array) -> Array:
        image = np.zeros(rho.shape, dtype=complex)
        for effect, state in self.branches:
            image += effect.probability(rho)[..., None, None] * state.density
        return image

    def in_basis(self, vectors: Array) -> Channel:
        turned = [(e.in_basis(vectors), state.in_basis(vectors)) for e, state in self.branches]
        lost = self._lost and self._lost.in_basis(vectors)
        return ConditionalChannel(turned, lost, self.inputs, [FLOAT64_MISS / 4] * len(turned))

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        return [
            operator
            for (effect, state), noise in zip(self.branches, self.noise, strict=True)
            for operator in outer_operators(state.factor, sparse_factor(effect.matrix, noise))
        ] or [self.effect]

    def elements(self, a: Array, b: Array, size: int) -> Array:
        terms = (np.outer(s.density[a, b], e.matrix.toarray()[b, a]) for e, s in self.branches)
        return np.asarray(sum(terms))

    def ball_operators(self) -> list[Ball]:
        # The smallest weight that counts must be told from 0, and radii can double at each step.
        with precision(working_bits() + EXACT_BITS * bool(self.inputs) + 2 * self.size):
            return [
                column * row
                for effect, state in self.branches
                for rows in [ball_factor(effect.balls())]
                for column in state.ball_columns()
                for row in rows
            ] or [self.kept.balls()]

    def balls(self) -> BallMap:
        pairs = [(effect.balls(), state.balls()) for effect, state in self.branches]
        return lambda rho: sum((state * (effect * rho).trace() for effect, state in pairs), rho * 0)


def _require_apart(places: list[list[int] | Matrix]) -> None:
    listed = [(i, set(x)) for i, x in enumerate(places) if isinstance(x, list)]
    if sum(len(x) for _, x in listed) == len(set().union(*(x for _, x in listed))):
        return
    for (i, a), (j, b) in combinations(listed, 2):
        if a & b:
            raise InputError(f"cases[{i}] and cases[{j}] overlap: both hold level {min(a & b)}")


def _effect_of(where: list[int] | Matrix, size: int) -> Effect:
    if isinstance(where, list) or where.shape != (size, size) or _is_projector(where):
        return SubspaceChannel.of(where, size, complement=False).inside
    floats = (where.floats + where.floats.conj().T) / 2
    if is_diagonal(floats):
        from scipy import sparse

        diagonal = sparse.diags_array(np.maximum(floats.diagonal().real, 0), format="csr")
        return Effect.of_matrix(diagonal, partial(_ball_diagonal_effect, where))
    if size > _MOST_REPAIRED and eigenvalues(floats)[0] > -FLOAT64_MISS:
        return Effect.of_matrix(floats, partial(_ball_effect, where))
    positive = Positive(where.array, partial(ball_matrix, where), Rounding.of([where]))
    repaired = positive.factor @ dagger(positive.factor) if positive.violation else floats
    return Effect.of_matrix(repaired, positive.balls)


def _is_projector(where: Matrix) -> bool:
    """To within its own rounding. So diag(1, 1e-6), a detector with dark counts, is none."""
    floats = where.floats
    if floats.diagonal().sum().real < 1 / 2:
        return False
    if is_diagonal(floats):
        return bool(np.isin(floats.diagonal(), (0, 1)).all()) and not where.beyond
    image = floats @ random_phases(where.shape[0])
    miss = float(np.abs(floats @ image - image).max())
    if Rounding.of([where]).beyond_float64:
        return False
    return miss <= max(FLOAT64_MISS, 2 * typed_miss(where))


def _ball_effect(where: Matrix) -> Ball:
    return ball_hermitian(ball_matrix(where))


def _ball_diagonal_effect(where: Matrix) -> Ball:
    effect = _ball_effect(where)
    for level in range(effect.nrows()):
        if effect[level, level].real < 0:
            effect[level, level] = 0
    return effect
