"""What every channel offers, and the simplest one."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.balls import Ball
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..algebra import compressed
from ..ball_algebra import BallMap, ball_dagger, ball_diagonal, submatrix
from ..matrix import Matrix
from ..states import State
from .effect import Effect
from .factors import outer_operators


class Channel:
    """T ρ = Σ K ρ K†, acting on arrays of shape (..., N, N). Every form of it is after repair."""

    keeps_trace: bool = False
    # Where T has rank one, T ρ = prepared × tr ρ if it keeps the trace, else × tr(prepared ρ).
    prepared: State | None = None
    # Whether `on_vectors` works: pure states stay pure, or T is a reset.
    acts_on_vectors: bool = False
    # Whether float64 rounds how much of the trace each event keeps.
    rounded: bool = True
    # The matrices and the weights that it was made of, whose digits tell how it was rounded.
    inputs: tuple[Matrix, ...] = ()
    weights: tuple[Fraction, ...] = ()
    # (E_k, σ_k) with T ρ = Σ_k tr(E_k ρ) σ_k and each E_k positive, where T was given so.
    branches: list[tuple[Effect, State]] | None = None
    size: int

    @property
    def outcomes(self) -> list[tuple[Sparse, State]] | None:
        """`branches`, with each effect as a sparse matrix."""
        return self.branches and [(effect.matrix, state) for effect, state in self.branches]

    @cached_property
    def kept(self) -> Effect:
        """T†1 = Σ K†K, whose expectation is the trace that an event keeps."""
        return Effect.one(self.size) if self.keeps_trace else self._kept_effect()

    def _kept_effect(self) -> Effect:
        from scipy import sparse

        stack = sparse.vstack(self.sparse_operators, format="csr")
        return Effect.of_matrix(stack.conj().T @ stack, self._ball_effect)

    def _ball_effect(self) -> Ball:
        first, *others = (ball_dagger(k) * k for k in self.ball_operators())
        return sum(others, first)

    @cached_property
    def lost(self) -> Effect:
        """1 − T†1."""
        return self.kept.complement

    @property
    def effect(self) -> Sparse:
        """T†1 as a sparse matrix."""
        return self.kept.matrix

    @property
    def operator_count(self) -> int:
        """Roughly how many Kraus operators there are, without forming them."""
        return 1

    def apply(self, rho: Array) -> Array:
        raise NotImplementedError

    def on_vectors(self, rows: Array) -> Array:
        """The one Kraus operator, applied to vectors along the last axis."""
        raise NotImplementedError

    def in_basis(self, vectors: Array) -> Channel:
        """The same map in the basis given by the orthonormal columns of `vectors`."""
        raise NotImplementedError

    def kraus_arrays(self) -> Array:
        """The operators K in float64, of shape (count, N, N)."""
        operators = self.sparse_operators
        require_operators(len(operators), operators[0].shape[0])
        return np.array([operator.toarray() for operator in operators], dtype=complex)

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        """The operators K in compressed rows. A subclass defines these or `kraus_arrays`."""
        return [compressed(operator) for operator in self.kraus_arrays()]

    def ball_operators(self) -> list[Ball]:
        """The exact operators K, in the basis that the map was given in."""
        raise NotImplementedError

    def balls(self) -> BallMap:
        """The exact map, in the basis that it was given in."""
        pairs = [(k, ball_dagger(k)) for k in self.ball_operators()]
        return lambda rho: sum((k * rho * adjoint for k, adjoint in pairs), rho * 0)

    def elements(self, a: Array, b: Array, size: int) -> Array:
        """(a_i b_i|T|a_j b_j) for the given pairs of levels."""
        units = np.zeros((len(a), size, size), dtype=complex)
        units[np.arange(len(a)), a, b] = 1
        return np.asarray(self.apply(units)[:, a, b].T)

    def dense(self, size: int) -> Array:
        """The N² × N² matrix that acts on ρ stacked by rows."""
        units = np.eye(size**2, dtype=complex).reshape(-1, size, size)
        return self.apply(units).reshape(size**2, -1).T


def require_operators(count: int, size: int) -> None:
    require_memory(32.0 * count * size**2, f"{count} dense Kraus operators of {size} levels")


def matrices_among(given: Iterable[object]) -> tuple[Matrix, ...]:
    return tuple(x for x in given if isinstance(x, Matrix))


class ResetChannel(Channel):
    """T ρ = tr(ρ) A A†, whose operators are |a⟩⟨n| for each column a of A and each level n."""

    keeps_trace = acts_on_vectors = True
    rounded = False
    prepared: State

    def __init__(self, prepared: State) -> None:
        self.prepared, self.size = prepared, len(prepared.factor)
        self.inputs = matrices_among([prepared.given])
        self.branches = [(Effect.one(self.size), prepared)]

    @property
    def operator_count(self) -> int:
        return int(self.prepared.factor.size)

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        return outer_operators(self.prepared.factor, self.effect)

    def apply(self, rho: Array) -> Array:
        return np.asarray(np.einsum("...ii", rho)[..., None, None] * self.prepared.density)

    def in_basis(self, vectors: Array) -> Channel:
        return ResetChannel(self.prepared.in_basis(vectors))

    def kraus_arrays(self) -> Array:
        size, rank = self.prepared.factor.shape
        require_operators(size * rank, size)
        operators = np.einsum("ia,nj->anij", self.prepared.factor, np.eye(size))
        return np.asarray(operators.reshape(-1, size, size))

    def ball_operators(self) -> list[Ball]:
        levels = range(len(self.prepared.factor))
        one = ball_diagonal(levels, len(levels))
        return [
            a * submatrix(one, [n], levels) for a in self.prepared.ball_columns() for n in levels
        ]

    def balls(self) -> BallMap:
        prepared = self.prepared.balls()
        return lambda rho: prepared * rho.trace()
