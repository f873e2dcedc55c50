"""A channel given by its Kraus operators, which stay sparse if they came so."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat

from ..._core.balls import Ball
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..algebra import Operator, compressed, dagger, identity_like, is_dense, ritz_values
from ..ball_algebra import ball_matrix, from_parts
from ..entries import Parts
from ..matrix import Matrix
from ..rounding import FLOAT64_MISS, Rounding
from .balance import Balance, resolved
from .base import Channel, require_operators
from .effect import Effect

# Above this many entries of a result, one operator at a time keeps the memory of a batch low.
_LARGEST_BATCH = 10**5
# Σ K†K is formed if it has no more entries than this, or this many for each of the operators'.
_EFFECT_ENTRIES, _EFFECT_FILL = 10**7, 16
# A repair direction by direction would fill the sparse operators of a channel that loses trace. If
# they connect more levels than this, which is past the reach of digits, they are only scaled down.
_LARGEST_BLOCK = 400


class KrausChannel(Channel):
    """`floats` are the repaired operators in this channel's basis, all dense or all sparse."""

    def __init__(
        self, floats: Sequence[Operator], given: tuple[Matrix, ...], balance: Balance
    ) -> None:
        self._floats, self.given, self._balance = floats, given, balance
        self.keeps_trace = balance.keeps_trace
        self.acts_on_vectors = len(given) == 1
        self.inputs, self.size = given, given[0].shape[0]

    @property
    def operator_count(self) -> int:
        return len(self.given)

    def _kept_effect(self) -> Effect:
        stack = _stacked(list(self._floats))
        if not is_dense(stack):
            require_memory(60 * _effect_entries(stack), "the sum Σ K†K")
        return Effect.of_matrix(stack.conj().T @ stack, self._ball_effect)

    @classmethod
    def of(cls, given: tuple[Matrix, ...]) -> KrausChannel:
        """Refuses operators that raise the trace by more than rounding."""
        any_sparse = any(k.is_sparse for k in given)
        floats = [k.sparse if any_sparse else k.floats for k in given]
        stack, rounding = _stacked(floats), Rounding.of(given)
        if rounding.beyond_float64:
            parts = [complex(float(x), float(y)) for x, y in _exact_excess(given)]
            values = resolved(np.reshape(parts, given[0].shape))
        else:
            values = _excess_eigenvalues(stack)
        balance = Balance.of(values, max(rounding.relative, _typed_miss(stack, rounding)))
        given[0].allow(balance.miss, balance.fault("operators", "Σ K†K"), "they are normalised")
        if balance.shows_in_floats:
            floats = _repaired(floats, stack, balance)
        return cls(floats, given, balance)

    @cached_property
    def operators(self) -> Array:
        """Dense, of shape (count, N, N)."""
        require_operators(len(self.given), self.given[0].shape[0])
        return np.array([k if is_dense(k) else k.toarray() for k in self._floats], dtype=complex)

    @cached_property
    def adjoints(self) -> Array:
        return np.ascontiguousarray(dagger(self.operators))

    def kraus_arrays(self) -> Array:
        return self.operators

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        return [compressed(k) for k in self._floats]

    def apply(self, rho: Array) -> Array:
        if rho.size * len(self.given) < _LARGEST_BATCH:
            return np.asarray((self.operators @ rho[..., None, :, :] @ self.adjoints).sum(axis=-3))
        pairs = zip(self.operators, self.adjoints, strict=True)
        return np.asarray(sum(operator @ rho @ adjoint for operator, adjoint in pairs))

    def on_vectors(self, rows: Array) -> Array:
        flat = rows.reshape(-1, rows.shape[-1])
        return np.asarray(flat @ self._floats[0].T, dtype=complex).reshape(rows.shape)

    def elements(self, a: Array, b: Array, size: int) -> Array:
        left, right = self.operators[:, a[:, None], a], self.operators[:, b[:, None], b]
        return np.asarray((left * right.conj()).sum(axis=0))

    def in_basis(self, vectors: Array) -> Channel:
        require_operators(len(self.given), len(vectors))
        turned = [dagger(vectors) @ (k @ vectors) for k in self._floats]
        return KrausChannel(turned, self.given, self._balance)

    def ball_operators(self) -> list[Ball]:
        size = self.given[0].shape[0]
        root = self._balance.ball_root(lambda: from_parts(self._exact_excess, size))
        return [ball_matrix(k) * root for k in self.given]

    @cached_property
    def _exact_excess(self) -> list[Parts]:
        return _exact_excess(self.given)


def _repaired(operators: list[Operator], stack: Operator, balance: Balance) -> list[Operator]:
    if balance.keeps_trace or is_dense(stack) or _largest_block(stack) <= _LARGEST_BLOCK:
        root = balance.root(_excess(stack))
        return [k @ root for k in operators]
    return [k / math.sqrt(1 + max(balance.gain, 0)) for k in operators]


def _largest_block(stack: Sparse) -> int:
    """The most levels that S†S connects with each other."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    # Each row of S joins the levels in it to its first one.
    firsts = stack.indices[np.repeat(stack.indptr[:-1], np.diff(stack.indptr))]
    links = sparse.coo_array((np.ones(stack.nnz), (firsts, stack.indices)), (stack.shape[1],) * 2)
    return int(np.bincount(connected_components(links)[1]).max())


def _stacked(operators: list[Operator]) -> Operator:
    """S, the operators one above the other, so that Σ K†K = S†S."""
    if is_dense(operators[0]):
        return np.vstack(operators)
    from scipy import sparse

    return sparse.vstack(operators, format="csr")


def _effect_entries(stack: Sparse) -> float:
    """A bound on the number of entries of S†S."""
    return float(min((np.diff(stack.indptr).astype(float) ** 2).sum(), stack.shape[1] ** 2))


def _excess(stack: Operator) -> Operator:
    if not is_dense(stack):
        require_memory(60 * _effect_entries(stack), "the repair of the operators")
    effect = stack.conj().T @ stack
    return effect - identity_like(effect)


def _excess_eigenvalues(stack: Operator) -> Array:
    if is_dense(stack) or _effect_entries(stack) <= max(_EFFECT_ENTRIES, _EFFECT_FILL * stack.nnz):
        excess = _excess(stack)
        if abs(excess).sum(axis=1).max() < FLOAT64_MISS:
            # All of it is noise, and the diagonal shows how much.
            return np.sort(excess.diagonal().real)
        return resolved(excess)
    from scipy.sparse.linalg import aslinearoperator

    return ritz_values(aslinearoperator(stack).H @ aslinearoperator(stack)) - 1


def _typed_miss(stack: Operator, rounding: Rounding) -> float:
    """The largest row sum of |S|ᵀ δS + δSᵀ |S|, which bounds the change of S†S to first order."""
    sizes, errors = abs(stack), abs(stack)
    if is_dense(stack):
        errors = rounding.errors(stack)
    else:
        errors.data = rounding.errors(stack.data)
    return float((sizes.T @ errors.sum(axis=1) + errors.T @ sizes.sum(axis=1)).max())


def _exact_excess(given: Sequence[Matrix]) -> list[Parts]:
    """Σ K†K − 1 in fractions, row by row: a ball could not show that an entry is exactly zero."""
    size = given[0].shape[0]
    entries = [parts for k in given for parts in k.entries()]
    a, b = (
        fmpq_mat(len(entries) // size, size, [fmpq(x.numerator, x.denominator) for x in part])
        for part in zip(*entries, strict=True)
    )
    mixed = a.transpose() * b
    real, imaginary = a.transpose() * a + b.transpose() * b, mixed - mixed.transpose()
    for level in range(size):
        real[level, level] -= 1
    return [
        (Fraction(int(x.p), int(x.q)), Fraction(int(y.p), int(y.q)))
        for x, y in zip(real.entries(), imaginary.entries(), strict=True)
    ]
