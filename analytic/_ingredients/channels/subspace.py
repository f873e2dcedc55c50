"""Projection on a subspace, or on what lies outside it."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from ..._core.balls import Ball
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..algebra import dagger, identity_like, is_diagonal, positive_space
from ..ball_algebra import ball_diagonal, ball_projector
from ..matrix import Matrix
from ..states import State
from .base import Channel, matrices_among
from .effect import Effect


class SubspaceChannel(Channel):
    """P ρ P, or with `complement` (1 − P) ρ (1 − P), with P = B B† for an orthonormal `basis` B.

    `given` is a list of sites, a matrix near P, or states that span the subspace. In place of a
    basis, the number of levels says that the basis is the one of `given`. `levels` lists the sites
    where P is diagonal in this channel's basis, and is None otherwise.
    """

    acts_on_vectors = True

    def __init__(self, basis: Array | int, given: list[int] | Matrix, complement: bool) -> None:
        self.given, self.complement = given, complement
        self._as_given = isinstance(basis, int)
        if isinstance(basis, int):
            self.size, self.rank = basis, _rank(given)
        else:
            self.basis, (self.size, self.rank) = basis, basis.shape
        self.levels = given if self._as_given and isinstance(given, list) else None
        self.rounded = isinstance(given, Matrix)
        self.keeps_trace = self.rank == self.size and not complement
        if self.rank == 1 and not complement:
            self.prepared = State(self.basis, given[0] if isinstance(given, list) else given, True)
            self.branches = [(self.inside, self.prepared)]
        self.inputs = matrices_among([given])

    @classmethod
    def of(cls, given: list[int] | Matrix, size: int, complement: bool) -> SubspaceChannel:
        if isinstance(given, Matrix):
            given = _sites(given) or given
        return cls(size, given, complement)

    @cached_property
    def basis(self) -> Array:
        require_memory(32.0 * self.size * self.rank, f"a basis of {self.rank} states")
        basis = np.zeros((self.size, self.rank), dtype=complex)
        if isinstance(self.given, list):
            basis[self.given, range(self.rank)] = 1
        elif _is_square(self.given):
            levels, block = self.given.occupied_block()
            basis[levels] = np.linalg.eigh(block + dagger(block))[1][:, -self.rank :]
        else:
            array = self.given.array
            columns = (array if len(array) == self.size else array.T).reshape(self.size, -1)
            occupied = columns.any(axis=1)
            basis[occupied] = np.linalg.qr(columns[occupied])[0]
        return basis

    @cached_property
    def _kept(self) -> Array:
        """The diagonal of the one Kraus operator, where there are `levels`."""
        kept = np.full(self.size, float(self.complement))
        kept[self.levels] = not self.complement
        return kept

    @cached_property
    def inside(self) -> Effect:
        """P."""
        given = self.given
        if self.levels is not None:
            return Effect.of_levels(self.levels, self.size)
        exact = partial(_ball_projector, given, self.size)
        if self._as_given and isinstance(given, Matrix) and _is_square(given) and given.is_sparse:
            reflection = given.sparse + given.sparse.conj().T - identity_like(given.sparse)
            return Effect.of_matrix(positive_space(reflection, gap=0.5), exact)
        return Effect.of_basis(self.basis, exact)

    def _kept_effect(self) -> Effect:
        return self.inside.complement if self.complement else self.inside

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        from scipy import sparse

        if self.levels is not None:
            kept = np.flatnonzero(self._kept)
            return [sparse.csr_array((np.ones(len(kept)), (kept, kept)), (self.size,) * 2)]
        return [self._kept_effect().matrix]

    def apply(self, rho: Array) -> Array:
        if self.levels is not None:
            return np.asarray(rho * np.outer(self._kept, self._kept), dtype=complex)
        basis, adjoint = self.basis, dagger(self.basis)
        if not self.complement:
            return np.asarray(basis @ (adjoint @ rho @ basis) @ adjoint)
        rho = rho - basis @ (adjoint @ rho)
        return np.asarray(rho - (rho @ basis) @ adjoint)

    def on_vectors(self, rows: Array) -> Array:
        if self.levels is not None:
            return np.asarray(rows * self._kept, dtype=complex)
        flat = rows.reshape(-1, rows.shape[-1])
        inside: Array = ((flat @ self.basis.conj()) @ self.basis.T).reshape(rows.shape)
        return rows - inside if self.complement else inside

    def in_basis(self, vectors: Array) -> SubspaceChannel:
        basis = (
            dagger(vectors) @ self.basis if self.levels is None else dagger(vectors[self.levels])
        )
        return SubspaceChannel(basis.astype(complex), self.given, self.complement)

    def ball_operators(self) -> list[Ball]:
        exact = _ball_projector(self.given, self.size)
        return [1 - exact if self.complement else exact]


def _ball_projector(given: list[int] | Matrix, size: int) -> Ball:
    return ball_diagonal(given, size) if isinstance(given, list) else ball_projector(given)


def _is_square(given: Matrix) -> bool:
    return given.shape == (given.shape[0],) * 2


def _rank(given: list[int] | Matrix) -> int:
    if isinstance(given, list):
        return len(given)
    if _is_square(given):
        return round(float(given.floats.diagonal().sum().real))
    return min(given.shape) if len(given.shape) == 2 else 1


def _sites(given: Matrix) -> list[int]:
    """The sites that span the subspace; none if it is not of that kind."""
    if not all(complex(float(x), float(y)) for x, y in given.beyond.values()):
        # An entry is too small for float64 to show.
        return []
    if _is_square(given):
        inside = given.floats.diagonal().real > 0.5
        return np.flatnonzero(inside).tolist() if is_diagonal(given.floats) else []
    places = given.floats.nonzero()
    sites = np.unique(places[0] if given.shape[0] == max(given.shape) else places[1])
    return sites.tolist() if len(sites) == _rank(given) else []
