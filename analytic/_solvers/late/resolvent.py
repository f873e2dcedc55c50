"""Σ_n (TΦ)^n, the sum over any number of events, as a dense or an iterative solve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..precise.arrays import is_precise, like, solve
from .events import Events, step_matrix
from .judge import Unresolved

# The most levels whose N² × N² matrix is factorised within seconds: in float64, and precisely.
MAX_DENSE_LEVELS, MAX_PRECISE_DENSE_LEVELS = 48, 24
# GMRES keeps this many vectors, and restarts this often.
VECTORS, _RESTARTS = 100, 20
# The residual that it can reach while the solution is up to 1e3 times the source.
_TOLERANCE = 3e-13


def require_dense(size: int) -> None:
    if size > MAX_PRECISE_DENSE_LEVELS:
        raise AccuracyError(
            f"float64 does not resolve this model, and for this interaction the precision rises "
            f"only for up to {MAX_PRECISE_DENSE_LEVELS} levels, where it reaches {size}. Ask for "
            "values at given times"
        )


def factorised(matrix: Array) -> tuple[Array, Array]:
    """As `scipy.linalg.lu_factor`, which would warn of a singular matrix."""
    factors, pivots, _ = linalg.lapack.zgetrf(matrix)
    return factors, pivots


def iterated(apply: Callable[[Array], Array], source: Array, tolerance: float) -> Array:
    """The matrix x with apply(x) = source."""
    operator = LinearOperator(
        (source.size,) * 2, lambda x: apply(x.reshape(source.shape)).ravel(), dtype=complex
    )
    x, failed = gmres(operator, source.ravel(), rtol=tolerance, restart=VECTORS, maxiter=_RESTARTS)
    if failed:
        raise Unresolved("some process is too slow beside the others")
    return np.asarray(x.reshape(source.shape))


def summed(events: Events, deficit: Array, source: Array, support: Array | None = None) -> Array:
    """(1 − TΦ)⁻¹ source, where the columns of `support`, if given, span what an event leaves."""
    size = len(source)
    if is_precise(deficit):
        require_dense(size)
    elif size > MAX_DENSE_LEVELS:
        assert support is None
        return iterated(lambda x: x - events.apply((1 - deficit) * x), source, _TOLERANCE)
    step = step_matrix([k.value for k in events.operators], 1 - deficit, support)
    return solve(like(step, np.eye(size**2)) - step, source.ravel()).reshape(size, size)
