"""Route: the paper's Laplace-domain propagator.

In the eigenbasis F̃(s + iL) and p̃(s + iL) multiply each element, and
ρ̃(s) = F̃ (1 − T p̃)⁻¹ ρ(0).
"""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.progress import tracked
from ..query import COARSE, EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Offer
from .event_sum import FINE, ROUGH, inverse_of
from .offers import in_float64
from .precise_laplace import MAX_LEVELS, PreciseLaplace
from .problem import FiniteProblem
from .reader import Reader

# The error is this margin times the largest response to that many random samples of rounding.
_MARGIN, _SAMPLES = 3, 2


def _in_float64(problem: FiniteProblem, s: complex) -> tuple[Array, float]:
    """ρ̃(s) in the eigenbasis, and the Frobenius norm of its error."""
    law, size, initial = problem.law, problem.size, problem.eigen_initial.density
    z, one = s + 1j * problem.frequencies, np.eye(size)
    rounding = float(problem.noise(np.zeros(())))
    shake = rounding * float(np.abs(problem.energies).max())
    blur = shake * (1 - one) + EPSILON * abs(s)
    if law is None:
        rho = initial / z
        return rho, float(np.linalg.norm((rounding + blur * np.linalg.norm(rho)) / z)) / size**0.5
    channel, share = problem.eigen_channel, transform_error(law)
    survival, deficit = transforms(law, z)
    inverse = inverse_of(channel, deficit)
    events = inverse(initial, 1, FINE)
    rho = survival * events
    # The error of 1 − p̃: its own, and that of the phases.
    span = float(transforms(law, np.array([s.real]))[0][0].real)
    doubt = share * np.minimum(1, np.abs(z) * span) + blur * span * np.abs(1 - deficit)
    error = np.linalg.norm(doubt / np.maximum(np.abs(z), 1 / span) * events)
    random, responses = np.random.default_rng(0), []
    for a, b, c in np.exp(2j * np.pi * random.random((_SAMPLES, 3, size, size))):
        # The rounding of T and of H, which cannot add to a trace that is kept; and that of p̃.
        source = rounding * np.linalg.norm(events) * a + shake * (b @ rho - rho @ b) / size**0.5
        source -= channel.keeps_trace * np.trace(source) / size * one
        from_law = channel.apply(doubt * events * c)
        response = inverse(source + from_law, np.trace(doubt * events * c), ROUGH)
        responses.append(np.linalg.norm(survival * response))
    return rho, float(_MARGIN * (error + max(responses)) + rounding * np.linalg.norm(rho))


def transform(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    """The error is promised as a share of 1/Re s, and sought as a share of ρ̃(s) itself."""
    least = float(min(real for real, _ in query.points))
    sharper = cache(partial(PreciseLaplace, problem, least))
    rows, errors = [], []
    for real, imaginary in tracked("values of s", query.points):
        with np.errstate(all="ignore"):
            rho, error = _in_float64(problem, complex(real, imaginary))
            enough = error <= COARSE * np.abs(rho).max() / problem.size**0.5 < math.inf
        read = reader.of_eigenstate
        if not enough and problem.size <= MAX_LEVELS:
            try:
                (rho, error), read = sharper().at(real, imaginary), reader.of_state
            except AccuracyError:
                if not error <= COARSE / float(real):
                    raise
        require_accuracy(error, 1 / float(real), "take s further from the imaginary axis")
        rows.append(reader.finish(read(rho)))
        errors.append(error * reader.gains * (1 if reader.kind == "matrix" else problem.size**0.5))
    return Estimate(np.array(rows), np.array(errors))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    problem.require_dense()
    return in_float64(transform, problem, query, problem.eigenbasis_seconds)
