"""Linear equations for a density matrix, whose N² × N² matrix is never formed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .._core.lazy import Array
from .query import Unresolved

# GMRES keeps this many vectors, and restarts this often.
VECTORS, _RESTARTS = 100, 20


def iterated(apply: Callable[[Array], Array], source: Array, tolerance: float) -> Array:
    """The matrix x with apply(x) = source, up to a residual of `tolerance` times the source."""
    operator = LinearOperator(
        (source.size,) * 2, lambda x: apply(x.reshape(source.shape)).ravel(), dtype=complex
    )
    x, failed = gmres(operator, source.ravel(), rtol=tolerance, restart=VECTORS, maxiter=_RESTARTS)
    if failed:
        raise Unresolved("some process is too slow beside the others")
    return np.asarray(x.reshape(source.shape))
