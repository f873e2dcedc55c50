"""States and interactions made concrete for a system of N levels, in float64 and in balls."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import acb, acb_mat

from .._core.balls import Ball, ball, within, working_bits
from .._core.errors import InputError
from .._core.lazy import Array
from .matrix import TOLERANCE, Matrix

BallMap = Callable[[Ball], Ball]


def dagger(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2).conj()


def ball_dagger(matrix: Ball) -> Ball:
    return matrix.transpose().conjugate()


def ball_matrix(matrix: Matrix) -> Ball:
    """The exact entries as balls; a vector becomes a column."""
    rows = matrix.shape[0]
    entries = [acb(ball(x), ball(y)) for x, y in matrix.entries()]
    return acb_mat(rows, len(entries) // rows, entries)


def _ball_diagonal(levels: Sequence[int], size: int) -> Ball:
    result: Ball = acb_mat(size, size)
    for level in levels:
        result[level, level] = 1
    return result


@dataclass(frozen=True, eq=False)
class State:
    """A density matrix A A†, held by its factor A of shape (N, rank)."""

    factor: Array
    given: int | Matrix

    @classmethod
    def of(cls, given: int | Matrix, size: int) -> State:
        if isinstance(given, int):
            factor = np.eye(size, 1, -given, dtype=complex)
        elif given.array.ndim == 1:
            factor = given.array[:, None]
        else:
            weights, vectors = np.linalg.eigh(given.array)
            kept = weights > 4e-16
            factor = vectors[:, kept] * np.sqrt(weights[kept])
        # The input was checked to be normalised; this removes only its rounding.
        return cls(factor / np.linalg.norm(factor), given)

    @cached_property
    def density(self) -> Array:
        return self.factor @ dagger(self.factor)

    def in_basis(self, vectors: Array) -> State:
        return State(dagger(vectors) @ self.factor, self.given)

    def balls(self) -> Ball:
        """The density matrix in the basis that it was given in."""
        if isinstance(self.given, int):
            return _ball_diagonal([self.given], len(self.factor))
        given = ball_matrix(self.given)
        vector = self.given.array.ndim == 1
        density = given * ball_dagger(given) if vector else given + ball_dagger(given)
        return density / density.trace().real


class Channel:
    """T acting on arrays of shape (..., N, N)."""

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

    def balls(self) -> BallMap:
        """The exact map, in the basis that it was given in."""
        raise NotImplementedError

    def elements(self, a: Array, b: Array, size: int) -> Array:
        """(a_i b_i|T|a_j b_j) for the given pairs of levels."""
        units = np.zeros((len(a), size, size), dtype=complex)
        units[np.arange(len(a)), a, b] = 1
        return np.asarray(self.apply(units)[:, a, b].T)

    def dense(self, size: int) -> Array:
        """The N² × N² matrix that acts on ρ stacked by rows."""
        units = np.eye(size**2, dtype=complex).reshape(-1, size, size)
        return self.apply(units).reshape(size**2, -1).T


class ResetChannel(Channel):
    keeps_trace = acts_on_vectors = True
    rounded = False
    prepared: State

    def __init__(self, prepared: State) -> None:
        self.prepared = prepared

    def apply(self, rho: Array) -> Array:
        return np.asarray(np.einsum("...ii", rho)[..., None, None] * self.prepared.density)

    def in_basis(self, vectors: Array) -> Channel:
        return ResetChannel(self.prepared.in_basis(vectors))

    def balls(self) -> BallMap:
        prepared = self.prepared.balls()
        return lambda rho: prepared * rho.trace()


class SubspaceChannel(Channel):
    """P ρ P, or with `complement` (1 − P) ρ (1 − P), with P = B B† for an orthonormal basis B."""

    acts_on_vectors = True

    def __init__(self, basis: Array, given: list[int] | Matrix, complement: bool) -> None:
        self.basis, self.given, self.complement = basis, given, complement
        size, rank = basis.shape
        self.rounded = isinstance(given, Matrix)
        self.keeps_trace = rank == size and not complement
        if rank == 1 and not complement:
            self.prepared = State(basis, given[0] if isinstance(given, list) else given)

    @classmethod
    def of(cls, given: list[int] | Matrix, size: int, complement: bool) -> SubspaceChannel:
        if isinstance(given, list):
            basis = np.zeros((size, len(given)), dtype=complex)
            basis[given, range(len(given))] = 1
        elif given.shape == (size, size):
            weights, vectors = np.linalg.eigh(given.array)
            basis = vectors[:, weights > 0.5]
        else:
            columns = given.array if given.shape[0] == size else given.array.T
            basis = np.linalg.qr(columns.reshape(size, -1))[0]
        return cls(basis, given, complement)

    def apply(self, rho: Array) -> Array:
        basis, adjoint = self.basis, dagger(self.basis)
        if not self.complement:
            return np.asarray(basis @ (adjoint @ rho @ basis) @ adjoint)
        rho = rho - basis @ (adjoint @ rho)
        return np.asarray(rho - (rho @ basis) @ adjoint)

    def on_vectors(self, rows: Array) -> Array:
        flat = rows.reshape(-1, rows.shape[-1])
        inside: Array = ((flat @ self.basis.conj()) @ self.basis.T).reshape(rows.shape)
        return rows - inside if self.complement else inside

    def in_basis(self, vectors: Array) -> SubspaceChannel:
        return SubspaceChannel(dagger(vectors) @ self.basis, self.given, self.complement)

    def balls(self) -> BallMap:
        size = len(self.basis)
        if isinstance(self.given, list):
            projector = _ball_diagonal(self.given, size)
        elif self.given.shape == (size, size):
            projector = ball_matrix(self.given)
        else:
            span = ball_matrix(self.given)
            span = span if span.nrows() == size else span.transpose()
            projector = span * (ball_dagger(span) * span).solve(ball_dagger(span))
        if self.complement:
            projector = _ball_diagonal(range(size), size) - projector
        return lambda rho: projector * rho * ball_dagger(projector)


@dataclass(eq=False)
class KrausChannel(Channel):
    operators: Array
    given: tuple[Matrix, ...]

    @classmethod
    def of(cls, given: tuple[Matrix, ...]) -> KrausChannel:
        operators = np.array([operator.array for operator in given])
        return cls(operators @ _normaliser((dagger(operators) @ operators).sum(axis=0)), given)

    def __post_init__(self) -> None:
        self.adjoints = np.ascontiguousarray(dagger(self.operators))
        self.keeps_trace = _is_identity((self.adjoints @ self.operators).sum(axis=0))
        self.acts_on_vectors = len(self.operators) == 1

    def apply(self, rho: Array) -> Array:
        if rho.size * len(self.operators) < 10**5:
            return np.asarray((self.operators @ rho[..., None, :, :] @ self.adjoints).sum(axis=-3))
        # One operator at a time keeps the memory of a large batch low.
        pairs = zip(self.operators, self.adjoints, strict=True)
        return np.asarray(sum(operator @ rho @ adjoint for operator, adjoint in pairs))

    def on_vectors(self, rows: Array) -> Array:
        return np.asarray(rows @ self.operators[0].T)

    def elements(self, a: Array, b: Array, size: int) -> Array:
        left, right = self.operators[:, a[:, None], a], self.operators[:, b[:, None], b]
        return np.asarray((left * right.conj()).sum(axis=0))

    def in_basis(self, vectors: Array) -> Channel:
        return replace(self, operators=dagger(vectors) @ self.operators @ vectors)

    def balls(self) -> BallMap:
        pairs = [(k, ball_dagger(k)) for k in map(ball_matrix, self.given)]

        def apply(rho: Ball) -> Ball:
            return sum((k * rho * adjoint for k, adjoint in pairs), rho * 0)

        if not self.keeps_trace:
            return apply
        return _normalised(apply, sum((adjoint * k for k, adjoint in pairs), pairs[0][0] * 0))


@dataclass(eq=False)
class MatrixChannel(Channel):
    """T by its elements (ab|T|cd), as `tensor[a, b, c, d]`."""

    tensor: Array
    given: Matrix
    by_column: bool

    @classmethod
    def of(cls, given: Matrix, by_column: bool) -> MatrixChannel:
        tensor = given.array.reshape((math.isqrt(given.shape[0]),) * 4)
        tensor = tensor.transpose(1, 0, 3, 2) if by_column else tensor
        root = _normaliser(np.einsum("aacd->dc", tensor))
        return cls(root.T @ tensor @ root.conj(), given, by_column)

    def __post_init__(self) -> None:
        self.keeps_trace = _is_identity(np.einsum("aacd", self.tensor))

    def check_physical(self) -> None:
        size = len(self.tensor)
        choi = self.tensor.transpose(0, 2, 1, 3).reshape(size**2, -1)
        defect = max(np.abs(choi - dagger(choi)).max(), -np.linalg.eigvalsh(choi)[0])
        if defect > TOLERANCE * size:
            raise InputError(
                "matrix must be a completely positive map, but its Choi matrix misses being "
                f"positive by {defect:.6g}"
            )
        if (largest := np.linalg.eigvalsh(np.einsum("aacd", self.tensor))[-1]) > 1 + TOLERANCE:
            raise InputError(
                f"matrix must not raise the trace, but it multiplies one by {largest:.15g}"
            )

    def apply(self, rho: Array) -> Array:
        return np.tensordot(rho, self.tensor, axes=([-2, -1], [2, 3]))

    def in_basis(self, vectors: Array) -> Channel:
        tensor = self.tensor
        for factor in (vectors.conj(), vectors, vectors, vectors.conj()):
            tensor = np.tensordot(tensor, factor, axes=(0, 0))
        return replace(self, tensor=tensor)

    def balls(self) -> BallMap:
        matrix, size = ball_matrix(self.given), len(self.tensor)

        def as_given(rho: Ball) -> Ball:
            rho = rho.transpose() if self.by_column else rho
            result = acb_mat(size, size, (matrix * acb_mat(size**2, 1, rho.entries())).entries())
            return result.transpose() if self.by_column else result

        def apply(rho: Ball) -> Ball:
            # The matrix may keep ρ Hermitian only up to its rounding.
            return (as_given(rho) + ball_dagger(as_given(ball_dagger(rho)))) / 2

        if not self.keeps_trace:
            return apply
        entries, diagonal = matrix.tolist(), range(0, size**2, size + 1)
        traces = acb_mat(size, size, [sum(entries[i][j] for i in diagonal) for j in range(size**2)])
        return _normalised(apply, traces if self.by_column else traces.transpose())


def _normaliser(effect: Array) -> Array:
    """E^{−1/2} if E, with tr T(ρ) = tr Eρ, is 1 up to rounding; otherwise 1."""
    one = np.eye(len(effect))
    return np.asarray(one - (effect - one) / 2 if _is_identity(effect) else one)


def _normalised(apply: BallMap, effect: Ball) -> BallMap:
    """ρ → T(E^{−1/2} ρ E^{−1/2}), which keeps the trace exactly, by the binomial series."""
    size = effect.nrows()
    excess = (effect + ball_dagger(effect)) / 2 - 1
    if all(entry.contains(0) for entry in excess.entries()):
        return apply
    # Each power of the excess is below 2^{−25} of the one before, for any size that is solved.
    root = term = _ball_diagonal(range(size), size)
    count = working_bits() // 25 + 2
    for k in range(1, count):
        term = term * excess * (1 - 2 * k) / (2 * k)
        root = root + term
    tail = within(2 * ball(2) ** (-25 * count))
    root = root + acb_mat(size, size, [acb(tail, tail)] * size**2)
    return lambda rho: apply(root * rho * root)


def _is_identity(matrix: Array) -> bool:
    return bool(np.abs(matrix - np.eye(len(matrix))).max() <= TOLERANCE)
