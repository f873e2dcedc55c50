"""(1 − T p̃)⁻¹ in float64: the sum over any number of events, at one value of s."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.channels import Channel

# Above this many levels, GMRES is quicker than factorising the whole matrix of T.
MAX_DENSE_LEVELS = 40
# GMRES keeps this many vectors, and restarts this often.
_VECTORS, _RESTARTS = 50, 40
# Its residual for a value, and for an error.
FINE, ROUGH = 1e-14, 1e-4

# Takes a source, the trace of that source and a tolerance.
Inverse: TypeAlias = Callable[[Array, complex, float], Array]


def _iterated(
    channel: Channel, deficit: Array, source: Array, tolerance: float, lift: float
) -> Array:
    """(1 − T p̃ + lift × 1 tr)⁻¹ source by GMRES."""
    one = lift * np.eye(len(source))

    def apply(flat: Array) -> Array:
        x = flat.reshape(source.shape)
        return np.asarray(x - channel.apply((1 - deficit) * x) + np.trace(x) * one).ravel()

    operator = LinearOperator((source.size,) * 2, apply, dtype=complex)
    x, failed = gmres(operator, source.ravel(), rtol=tolerance, restart=_VECTORS, maxiter=_RESTARTS)
    if failed:
        raise AccuracyError("the linear system for this interaction did not converge")
    return np.asarray(x.reshape(source.shape))


def of_rank_one(accept: Array, target: Array, deficit: Array, source: Array) -> Array:
    """(1 − T p̃)⁻¹ source for T ρ = target × Σ accept ρ, in either arithmetic."""
    kept = (accept * (1 - deficit) * source).ravel().sum()
    return np.asanyarray(source + target * (kept / (accept * deficit * target).ravel().sum()))


def inverse_of(channel: Channel, deficit: Array) -> Inverse:
    """If T keeps the trace, tr x = tr source/(1 − p̃(s)). Using that lifts the pole at s = 0."""
    size = len(deficit)
    one, lift = np.eye(size), channel.keeps_trace / size
    if channel.prepared is not None:
        target = channel.prepared.density
        accept = one if channel.keeps_trace else target.conj()
        return lambda source, trace, tolerance: of_rank_one(accept, target, deficit, source)

    def lifted(source: Array, trace: complex) -> Array:
        return np.asarray(source + lift * trace / deficit[0, 0] * one)

    if size > MAX_DENSE_LEVELS:
        return lambda x, trace, goal: _iterated(channel, deficit, lifted(x, trace), goal, lift)
    dense = channel.dense(size)
    matrix = np.eye(size**2) - dense + dense * deficit.ravel() + lift * np.outer(one, one)
    factors = linalg.lapack.zgetrf(matrix)[:2]
    return lambda x, trace, goal: linalg.lapack.zgetrs(*factors, lifted(x, trace).ravel())[
        0
    ].reshape(x.shape)
