"""What every channel offers, and the simplest one."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._core.balls import Ball
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..algebra import compressed
from ..ball_algebra import BallMap, ball_dagger, ball_diagonal, submatrix
from ..states import State


class Channel:
    """T ρ = Σ K ρ K†, acting on arrays of shape (..., N, N). Every form of it is after repair."""

    keeps_trace: bool = False
    # Where T has rank one, T ρ = prepared × tr ρ if it keeps the trace, else × tr(prepared ρ).
    prepared: State | None = None
    # Whether `on_vectors` works: pure states stay pure, or T is a reset.
    acts_on_vectors: bool = False
    # Whether float64 rounds how much of the trace each event keeps.
    rounded: bool = True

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


class ResetChannel(Channel):
    """T ρ = tr(ρ) A A†, whose operators are |a⟩⟨n| for each column a of A and each level n."""

    keeps_trace = acts_on_vectors = True
    rounded = False
    prepared: State

    def __init__(self, prepared: State) -> None:
        self.prepared = prepared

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
