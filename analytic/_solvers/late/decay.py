"""Route: the rate at which the survival of a finite system decays."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..._core.errors import AccuracyError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import WaitingLaw, period_of, tail_rate_of
from ..finite.problem import FiniteProblem
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Floats, Offer
from .spectrum import RESOLUTION, levels


def _reachable(problem: FiniteProblem, law: WaitingLaw) -> Array:
    """An orthonormal basis, in the eigenbasis, of the least subspace that holds the evolution."""
    groups = levels(problem.energies, law)[1]

    def span(rho: Array) -> Array:
        weights, vectors = np.linalg.eigh(rho)
        return np.asarray(vectors[:, weights > 1e-14 * problem.size])

    basis = span(problem.eigen_initial.density)
    while True:
        # Free evolution separates the levels, and each part counts however slowly it arrives.
        parts = (linalg.svd(basis * (groups == g)[:, None], False) for g in np.unique(groups))
        moved = np.hstack([vectors[:, sizes > RESOLUTION] for vectors, sizes, _ in parts])
        rho = moved @ dagger(moved)
        grown = span(rho + problem.eigen_channel.apply(rho))
        if grown.shape[1] <= basis.shape[1]:
            return grown
        basis = grown


def _radius(apply: Callable[[Array], Array], rank: int) -> float:
    """The spectral radius of a positive map on rank × rank matrices."""
    if rank <= 12:
        images = apply(np.eye(rank**2, dtype=complex).reshape(-1, rank, rank))
        return float(np.abs(np.linalg.eigvals(images.reshape(rank**2, -1))).max())
    operator = LinearOperator(
        (rank**2,) * 2, lambda x: apply(x.reshape(rank, rank)).ravel(), dtype=complex
    )
    try:
        top = eigs(operator, 1, which="LR", v0=np.eye(rank).ravel(), ncv=60, maxiter=300)[0]
    except ArpackNoConvergence:
        raise AccuracyError("the slowest decay did not converge; use survival instead") from None
    return float(top[0].real)


def decay_rate(problem: FiniteProblem) -> Estimate:
    """The κ at which T p̃(−κ + iL) reaches the spectral radius 1 on the states that are visited."""
    law = problem.law
    if law is None:
        return Estimate(np.zeros((1, 1)), np.zeros((1, 1)))
    if tail_rate_of(law) == 0:
        raise UndefinedError(
            f"no decay rate: {law!r} has a tail slower than any exponential, and the survival "
            "cannot fall faster than that"
        )
    if (limit := tail_rate_of(law)) is None:
        raise UnsupportedError(
            f"the decay rate depends on the far tail of {law!r}, which is not known; "
            "use a built-in law, or survival at late times"
        )
    channel, basis = problem.eigen_channel, _reachable(problem, law)
    adjoint = dagger(basis)

    rank = basis.shape[1]
    left, right = np.random.default_rng(0).normal(size=(2, rank, rank)) / rank**0.5

    def excess(rate: float, shake: float = 0.0) -> float:
        """The spectral radius minus 1, with the map disturbed by `shake` of its size."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean = 1 - transforms(law, 1j * problem.frequencies - rate)[1]
        if not np.isfinite(mean).all():
            raise AccuracyError("the survival falls too fast for float64 to find its rate")
        shake *= float(np.abs(mean).max())
        if channel.prepared is not None:
            weights = np.abs(channel.prepared.factor[:, 0]) ** 2
            visited = np.linalg.norm(adjoint @ channel.prepared.factor) > 0.5
            return float(visited * ((weights @ mean @ weights).real + shake) - 1)

        def apply(x: Array) -> Array:
            image = adjoint @ channel.apply(mean * (basis @ x @ adjoint)) @ basis
            return np.asarray(image + shake * (x + left @ x @ left.T + right @ x @ right.T))

        return _radius(apply, rank) - 1

    if excess(0.0) > -RESOLUTION:
        raise UndefinedError(
            "no decay rate: part of the state is dark and survives for ever, or loses less than "
            f"{RESOLUTION:g} at each event, which float64 cannot tell apart"
        )
    low = 0.0
    high = min(1 / law.mean_interval, limit / 2)
    while excess(high) < 0:
        low, high = high, min(2 * high, (high + limit) / 2)
        if limit - high < 1e-14 * limit < math.inf:
            # The histories with no interaction at all are then the slowest to decay.
            return Estimate(np.array([[limit]]), np.array([[2e-14 * limit]]))
        if high * law.mean_interval > 600:
            raise UndefinedError("no decay rate: to float64, nothing survives an event")
    rate = optimize.brentq(excess, low, high, xtol=1e-300, rtol=4 * EPSILON)
    slope = -excess(rate * (1 - 1e-4)) / (1e-4 * rate)
    # Next to a defective eigenvalue the shaken map moves the root by much more than the shake.
    noise = transform_error(law) + float(problem.noise(np.array(float(period_of(law) or 0))))
    error = 4 * EPSILON * rate + (abs(excess(rate, noise)) + EPSILON) / abs(slope)
    require_accuracy(
        error, rate, "the decay is too slow or too fast for float64, or two modes nearly coincide"
    )
    return Estimate(np.array([[rate]]), np.array([[error]]))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    problem.require_dense()
    return Floats(lambda: decay_rate(problem), problem.eigenbasis_seconds)
