"""Route: the paper's Laplace-domain propagator.

In the eigenbasis F̃(s + iL) and p̃(s + iL) multiply each element, and
ρ̃(s) = F̃ (1 − T p̃)⁻¹ ρ(0).
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.channels import Channel
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Offer
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader

MAX_DENSE_LEVELS = 40


def _events(problem: FiniteProblem, deficit: Array, source: Array) -> Array:
    """(1 − T p̃)⁻¹ source, where deficit = 1 − p̃."""
    channel, size = problem.eigen_channel, problem.size
    if channel.prepared is not None:
        target = channel.prepared.density
        accept = np.eye(size) if channel.keeps_trace else target.conj()
        kept = np.sum(accept * (1 - deficit) * source)
        return np.asarray(source + target * kept / np.sum(accept * deficit * target))
    if size <= MAX_DENSE_LEVELS:
        matrix = defect(channel.dense(size), deficit)
        return np.linalg.solve(matrix, source.ravel()).reshape(size, size)
    return iterate(channel, deficit, source)


def defect(dense: Array, deficit: Array) -> Array:
    """1 − T p̃ as a matrix."""
    return np.asarray(np.eye(len(dense)) - dense + dense * deficit.ravel())


def iterate(channel: Channel, deficit: Array, source: Array, tolerance: float = 1e-14) -> Array:
    """(1 − T p̃)⁻¹ source by GMRES, which stays in the range of a singular 1 − T p̃."""

    def apply(x: Array) -> Array:
        return np.asarray(x - channel.apply((1 - deficit) * x.reshape(source.shape)).ravel())

    operator = LinearOperator((source.size,) * 2, apply, dtype=complex)
    x, failed = gmres(operator, source.ravel(), rtol=tolerance, restart=50, maxiter=40)
    if failed:
        raise AccuracyError("the linear system for this interaction did not converge")
    return np.asarray(x.reshape(source.shape))


def transform(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    rows, errors, initial = [], [], problem.eigen_initial.density
    for real, imaginary in query.points:
        s = complex(real, imaginary) + 1j * problem.frequencies
        if problem.law is None:
            rho, share = initial / s, 0.0
        else:
            survival, deficit = transforms(problem.law, s)
            rho = survival * _events(problem, deficit, initial)
            share = transform_error(problem.law)
            if problem.eigen_channel.prepared is None:
                # 1 − T p̃ is as close to singular as 1 − p̃(Re s) is small.
                share += 8 * EPSILON / transforms(problem.law, s.real[:1, 0])[1].real[0]
        rows.append(reader.finish(reader.of_eigenstate(rho)))
        share += float(problem.noise(np.array(1 / float(real))))
        errors.append(share * reader.gains / float(real))
        require_accuracy(share, 1.0, "take s further from the imaginary axis")
    return Estimate(np.array(rows), np.array(errors))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    problem.require_dense()
    return in_float64(transform, problem, query, problem.eigenbasis_seconds)
