"""The Hamiltonian as something to multiply by: dense or sparse, and the range of its spectrum."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..._core.lazy import Array, Sparse
from ..._ingredients.algebra import Operator
from .problem import FiniteProblem

# Up to this size, the overhead of a sparse product outweighs all that it saves.
ALWAYS_DENSE = 48
# Measured seconds for a real multiplication and addition in a product with many columns, and for
# the same with one column, which is bound by memory.
DENSE_SECONDS, SPARSE_SECONDS, COLUMN_SECONDS = 5e-11, 4e-10, 4e-10
# One pass of NumPy over a real number, and one call of NumPy or SciPy.
PASS_SECONDS, CALL_SECONDS = 1e-9, 2e-6

# Up to this size the eigenvalues cost less than Lanczos' iteration.
_EXACT_SPECTRUM = 128
# From a random start, 60 steps leave an edge further off than this share of the width with a
# probability below 1e-8 √N (Kuczyński and Woźniakowski's bound).
_LANCZOS_STEPS, _LANCZOS_MARGIN = 60, 0.025


def cheaper_form(matrix: Sparse) -> Operator:
    """The matrix, dense or sparse, whichever multiplies faster."""
    size = matrix.shape[0]
    full = size <= ALWAYS_DENSE or SPARSE_SECONDS * matrix.nnz > DENSE_SECONDS * size**2
    return matrix.toarray() if full else matrix


def product_seconds(matrix: Operator, columns: int) -> float:
    """The rough cost of a product with that many real columns."""
    parts = 2 if np.iscomplexobj(matrix) else 1
    if sparse.issparse(matrix):
        return float(3 * CALL_SECONDS + SPARSE_SECONDS * matrix.nnz * parts * (columns + 2))
    return float(CALL_SECONDS + matrix.size * parts * (COLUMN_SECONDS + DENSE_SECONDS * columns))


def _ritz_values(matrix: Operator) -> Array:
    vector = np.random.default_rng(0).normal(size=(int(matrix.shape[0]),)).astype(matrix.dtype)
    vector /= np.linalg.norm(vector)
    previous, diagonal, couplings = 0 * vector, [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = matrix @ vector - couplings[-1] * previous
        diagonal.append(np.vdot(vector, image).real)
        image -= diagonal[-1] * vector
        couplings.append(float(linalg.norm(image)))
        if not couplings[-1]:
            break
        previous, vector = vector, image / couplings[-1]
    return np.asarray(linalg.eigvalsh_tridiagonal(diagonal, couplings[1:-1]))


class Hamiltonian:
    """H as `matrix`, in its cheaper form."""

    def __init__(self, matrix: Operator) -> None:
        self.matrix, self.size = matrix, int(matrix.shape[0])

    @classmethod
    def of(cls, problem: FiniteProblem) -> Hamiltonian:
        small = problem.size <= ALWAYS_DENSE
        return cls(problem.hamiltonian if small else cheaper_form(problem.sparse_hamiltonian))

    @cached_property
    def edges(self) -> tuple[float, float]:
        """An interval that holds the spectrum, and is at most a few per cent too wide."""
        matrix = self.matrix
        if self.size <= _EXACT_SPECTRUM:
            energies = np.linalg.eigvalsh(matrix.toarray() if sparse.issparse(matrix) else matrix)
            return float(energies[0]), float(energies[-1])
        (low, high), ritz = self._gershgorin(), _ritz_values(matrix)
        margin = _LANCZOS_MARGIN * (ritz[-1] - ritz[0])
        return float(max(ritz[0] - margin, low)), float(min(ritz[-1] + margin, high))

    def _gershgorin(self) -> tuple[float, float]:
        centres = self.matrix.diagonal().real
        radii = abs(self.matrix).sum(axis=1) - np.abs(centres)
        return float((centres - radii).min()), float((centres + radii).max())

    @property
    def bandwidth(self) -> float:
        return self.edges[1] - self.edges[0]

    @cached_property
    def rough_bandwidth(self) -> float:
        """For a cost: Gershgorin's bound, which is near enough where the matrix is sparse."""
        return np.ptp(self._gershgorin()).item() if sparse.issparse(self.matrix) else self.bandwidth

    @cached_property
    def _centred(self) -> Operator:
        one = sparse.eye_array(self.size) if sparse.issparse(self.matrix) else np.eye(self.size)
        return self.matrix - sum(self.edges) / 2 * one

    @cached_property
    def _turning(self) -> Operator:
        return -1j * self._centred

    def velocity(self, columns: Array) -> Array:
        """−i (H − E) ψ for each complex column ψ, with E the middle of the spectrum."""
        if columns.shape[1] == 1 or np.iscomplexobj(self.matrix):
            return np.asarray(self._turning @ columns)
        # A real H acts on the real and imaginary parts alike, at half the cost.
        image = (self._centred @ np.ascontiguousarray(columns).view(float)).view(complex)
        image *= -1j
        return np.asarray(image)
