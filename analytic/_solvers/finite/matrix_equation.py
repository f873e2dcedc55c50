"""The renewal equation for the density matrix, one panel at a time.

In the interaction picture the free evolution drops out of the integral, which leaves the scalar
kernel p(τ). T is only ever applied, never stored as a dense N² × N² matrix, except for small N.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import KrausChannel, dagger
from ..query import EPSILON
from .passage import Passage
from .problem import FiniteProblem

# Up to this many levels, a panel's implicit equation is solved as one dense matrix.
DIRECT_LEVELS = 4
# From this many levels on, Kraus operators are applied in the given basis if T has no more than
# this many entries there for each entry of ρ.
_SPARSE_LEVELS, _SPARSE_FILL = 32, 16
# GMRES keeps at most this many vectors or bytes, and takes at most this many steps.
_VECTORS, VECTOR_BYTES, _STEPS = 40, 4e8, 160
# Where a panel holds most of its own intervals, the plain iteration would take one step for each.
_FREQUENT = 0.5
# The residual that rounding lets GMRES reach, as a share of the solution.
_RESIDUAL = 6 * EPSILON
# X carries the rounding of the start, so it is not resolved below this share of that.
_LEAK = 1e-2


def _changed_basis(vectors: Array, rho: Array) -> Array:
    """V ρ V†, at half the cost where V is real."""
    if np.iscomplexobj(vectors):
        return np.asarray(vectors @ rho @ dagger(vectors))
    half = (vectors @ np.ascontiguousarray(rho).view(float)).view(complex)
    both = (vectors @ np.ascontiguousarray(half.swapaxes(-1, -2)).view(float)).view(complex)
    return np.asarray(both.swapaxes(-1, -2))


def _in_given_basis(matrix: Sparse, vectors: Array, rho: Array) -> Array:
    flat = _changed_basis(vectors, rho).reshape(len(rho), -1)
    return _changed_basis(dagger(vectors), np.array([matrix @ x for x in flat]).reshape(rho.shape))


def _eigen_map(problem: FiniteProblem) -> Callable[[Array], Array]:
    """T on a stack of matrices in the eigenbasis."""
    if isinstance(problem.channel, KrausChannel) and problem.size >= _SPARSE_LEVELS:
        operators, vectors = problem.channel.sparse_operators, problem.vectors
        if sum(k.nnz**2 for k in operators) <= _SPARSE_FILL * problem.size**2:
            matrix = sum(sparse.kron(k, k.conj(), format="csr") for k in operators)
            real = np.ascontiguousarray(vectors.real)
            return partial(_in_given_basis, matrix, vectors if vectors.imag.any() else real)
    return problem.eigen_channel.apply


class MatrixEquation:
    """The source is the start; or, with a `passage`, what the first interaction leaves of it."""

    def __init__(self, problem: FiniteProblem, order: int, passage: Passage | None) -> None:
        self.problem, self.order, self.passage = problem, order, passage
        self.frequency, self.leak = problem.bandwidth, 0.0 if passage else _LEAK
        self.apply, self.initial = _eigen_map(problem), problem.eigen_initial.density
        direct = problem.size <= DIRECT_LEVELS
        self.dense = problem.eigen_channel.dense(problem.size) if direct else None

    def start(self) -> Array:
        x = np.zeros((2 + self.order, *self.initial.shape), dtype=complex)
        x[0] = 0 if self.passage else self.initial
        return x

    def factors(self, ages: Array) -> None:
        return None

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        known, own = known[0], own[0]
        phases = np.exp(1j * times[:, None] * self.problem.energies)
        turn = phases[:, :, None] * phases.conj()[:, None, :]

        def interact(x: Array) -> Array:
            return np.asarray(turn * self.apply(turn.conj() * x))

        def earlier(part: int) -> Array:
            """∫ p(τ) X(t − τ) dτ."""
            return np.asarray(known[:, part] + _mixed(own, new[:, part]))

        new = np.empty((len(times), *known.shape[1:]), dtype=complex)
        if self.passage:
            first = new[:, 0] = turn * self.passage.averaged(times, damping)
            source = first + interact(known[:, 1])
        else:
            new[:, 0] = turn * self.initial * np.exp(-damping * times)[:, None, None]
            source = interact(earlier(0) + known[:, 1])
        if not own.any():
            new[:, 1] = source
        elif self.dense is not None:
            new[:, 1] = _solved_directly(self.dense, turn, implicit, source)
        else:
            new[:, 1] = _solved_iteratively(self.apply, turn, implicit, source)
        for part in range(2, 2 + self.order):
            if part == 2:
                new[:, part] = first if self.passage else interact(earlier(0))
            else:
                new[:, part] = interact(earlier(part - 1))
        return new


def _mixed(weights: Array, x: Array) -> Array:
    """Σ_j weights[i, j] x[j], for real weights."""
    flat = np.ascontiguousarray(x).reshape(len(x), -1).view(float)
    return np.asarray((weights @ flat).view(complex).reshape(x.shape))


# The new nodes solve x − T x + T (implicit x) = source, with T turned to each node's time.


def _solved_directly(dense: Array, turn: Array, implicit: Array, source: Array) -> Array:
    flat, nodes = turn.reshape(len(turn), -1), np.arange(len(turn))
    local = flat[:, :, None] * dense * flat.conj()[:, None, :]
    matrix = np.einsum("iab,ij->iajb", local, implicit)
    matrix[nodes, :, nodes] += np.eye(len(dense)) - local
    return np.linalg.solve(matrix.reshape(source.size, -1), source.ravel()).reshape(source.shape)


def _solved_iteratively(
    apply: Callable[[Array], Array], turn: Array, implicit: Array, source: Array
) -> Array:
    """A solve that falls short shows in the panel's tail, or between the two passes."""
    frequent = np.abs(implicit.sum(axis=1)[-1]) < _FREQUENT
    repeats = np.linalg.inv(implicit) - np.eye(len(implicit))

    def guessed(x: Array) -> Array:
        """The solution if H were 0 and T a projector."""
        return x + turn * _mixed(repeats, apply(turn.conj() * x)) if frequent else x

    def residual(flat: Array) -> Array:
        x = guessed(flat.reshape(source.shape))
        return np.asarray(x - turn * apply(turn.conj() * (x - _mixed(implicit, x)))).ravel()

    size = np.abs(source).max() or 1.0
    source = source / size
    vectors = int(np.clip(VECTOR_BYTES // source.nbytes, 4, _VECTORS))
    operator = LinearOperator((source.size,) * 2, residual, dtype=complex)
    floor = _RESIDUAL * float(np.linalg.norm(guessed(source)))
    x = gmres(
        operator, source.ravel(), rtol=0, atol=floor, restart=vectors, maxiter=_STEPS // vectors
    )
    return np.asarray(size * guessed(x[0].reshape(source.shape)))
