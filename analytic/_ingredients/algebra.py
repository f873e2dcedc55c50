"""Linear algebra in float64 that takes dense arrays and compressed rows alike."""

from __future__ import annotations

import math
import sys
from typing import Any, TypeAlias

from .._core.lazy import Array, Sparse, np
from .._core.limits import require_memory

# A dense array or compressed rows.
Operator: TypeAlias = Any

EPSILON = sys.float_info.epsilon
# Up to this size all eigenvalues cost less than the Lanczos steps below.
_LARGEST_DENSE = 256
# Enough to find the end of a continuous spectrum to about 1e-4 of its width, and an isolated
# eigenvalue to rounding.
_LANCZOS_STEPS = 120
# Near convergence the error of the sign iteration squares, so this many steps give 2^16 bits.
_FINAL_SIGN_STEPS = 20


def dagger(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2).conj()


def is_dense(matrix: Operator) -> bool:
    return isinstance(matrix, np.ndarray)


def compressed(matrix: Operator) -> Sparse:
    """Compressed rows, real where the entries are."""
    from scipy import sparse

    rows = sparse.csr_array(matrix)
    return rows.real.copy() if rows.dtype == complex and not rows.data.imag.any() else rows


def identity_like(matrix: Operator) -> Operator:
    if is_dense(matrix):
        return np.eye(len(matrix))
    from scipy import sparse

    return sparse.eye_array(matrix.shape[1], format="csr")


def is_diagonal(matrix: Operator) -> bool:
    stored = matrix if is_dense(matrix) else matrix.data
    return bool(np.count_nonzero(stored) == np.count_nonzero(matrix.diagonal()))


def row_norm(matrix: Operator) -> float:
    """The largest sum of a row's absolute values, which bounds every eigenvalue."""
    return float(abs(matrix).sum(axis=1).max())


def random_phases(size: int) -> Array:
    """The same vector at each call, with no relation to any matrix."""
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(0).random(size)))


def eigenvalues(matrix: Operator) -> Array:
    """Of a Hermitian matrix, rising. For a large sparse one, Lanczos' estimates of them."""
    if is_diagonal(matrix):
        return np.asarray(np.sort(matrix.diagonal().real))
    if is_dense(matrix) or matrix.shape[0] <= _LARGEST_DENSE:
        return np.linalg.eigvalsh(matrix if is_dense(matrix) else matrix.toarray())
    # The diagonal lies within the spectrum too, and shows a level that stands out.
    diagonal = matrix.diagonal().real
    return np.sort([*ritz_values(matrix), diagonal.min(), diagonal.max()])


def ritz_values(operator: Any) -> Array:
    """Numbers within a Hermitian operator's spectrum, which close in on both its ends.

    ARPACK does not converge where many eigenvalues crowd at an end, as they do for Σ K†K.
    """
    from scipy.linalg import eigvalsh_tridiagonal

    size = operator.shape[0]
    vector, before = random_phases(size) / math.sqrt(size), np.zeros(size)
    alphas, betas = [], [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = operator @ vector - betas[-1] * before
        alphas.append(np.vdot(vector, image).real)
        image -= alphas[-1] * vector
        betas.append(float(np.linalg.norm(image)))
        if betas[-1] <= 8 * EPSILON * max(*map(abs, alphas), *betas):
            break
        before, vector = vector, image / betas[-1]
    return np.asarray(eigvalsh_tridiagonal(alphas, betas[1:-1], lapack_driver="stebz"))


def sign_steps(nearest: float) -> int:
    """Steps of X → X (3 − X²)/2 that take eigenvalues from `nearest` to 1 in size to ±1."""
    return math.ceil(-math.log(min(nearest, 1.0), 1.5)) + _FINAL_SIGN_STEPS


def positive_space(matrix: Operator, gap: float) -> Operator:
    """The projector on the positive eigenvalues of a Hermitian matrix with none within `gap` of 0.

    Products alone make it, so levels that the matrix does not connect stay unconnected.
    """
    if not is_dense(matrix):
        from scipy.sparse.csgraph import connected_components

        sizes = np.bincount(connected_components(abs(matrix))[1]).astype(float)
        require_memory(100 * (sizes**2).sum(), f"the repair of {int(sizes.max())} coupled levels")
    one, scale = identity_like(matrix), row_norm(matrix)
    sign = matrix / scale
    for _ in range(sign_steps(gap / scale)):
        defect = one - sign @ sign
        sign = sign + sign @ defect / 2
        if row_norm(defect) ** 2 < EPSILON:
            break
    return (one + sign) / 2


def inverse_root(excess: Operator) -> Operator:
    """(1 + X)^{−1/2} by its series, for an `excess` X below 1e-4."""
    root = term = identity_like(excess)
    for k in range(1, 4):
        term = term @ excess * ((1 - 2 * k) / (2 * k))
        # Entries that change nothing would still fill a sparse matrix.
        term = term * (abs(term) > EPSILON / 16)
        root = root + term
    return root
