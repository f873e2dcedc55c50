"""Route: the paper's Laplace-domain propagator.

In the eigenbasis F̃(s + iL) and p̃(s + iL) multiply each element, and
ρ̃(s) = F̃ (1 − T p̃)⁻¹ ρ(0).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import TypeAlias

import numpy as np
from flint import acb
from scipy import linalg

from ..._core.balls import Ball, ball, precision
from ..._core.lazy import Array
from ..._core.progress import tracked
from ..._ingredients.channels import Channel
from ..._ingredients.laws import WaitingLaw, is_irregular, noise_of
from ..iteration import iterated
from ..precise.arrays import precise, rounded, solve
from ..precise.transform import DEGREES, Deficit, is_fitted
from ..query import COARSE, EPSILON, TINY, Estimate, Query, require_accuracy
from ..renewal.panels import Spread
from ..renewal.transform import transform_error, transforms
from ..route import Offer
from .offers import in_float64
from .precise_model import PreciseModel
from .problem import FiniteProblem
from .reader import Reader

# Above this many levels, GMRES is quicker than factorising the whole matrix of T.
MAX_DENSE_LEVELS = 40
# The most levels that are solved at high precision within seconds: with the whole matrix of T,
# and without it.
MAX_PRECISE_LEVELS, _MOST_REFINED_LEVELS = 24, 128
# Bits beyond those that a small s takes away.
_SPARE_BITS = 160
# Its residual for a value, and for an error.
_FINE, _ROUGH = 1e-14, 1e-4
# The error is this margin times the largest response to that many random samples of rounding.
_MARGIN, _SAMPLES = 3, 2
# What a fitted law may differ by from the given one, beyond what two fits show.
_FIT_ERROR = 1e-14

# (1 − T p̃)⁻¹ applied to a source, given the trace of that source and a tolerance.
_Inverse: TypeAlias = Callable[[Array, complex, float], Array]


def lost_bits(law: WaitingLaw, real: float) -> int:
    """The bits that 1 − p̃(s) cancels at Re s = `real`."""
    return max(
        0, math.ceil(-math.log2(real) - math.log2(max(min(Spread.of(law).median, 1 / TINY), TINY)))
    )


def _iterated(
    channel: Channel, deficit: Array, source: Array, tolerance: float, lift: float
) -> Array:
    """(1 − T p̃ + lift × 1 tr)⁻¹ source by GMRES."""
    one = lift * np.eye(len(source))

    return iterated(
        lambda x: x - channel.apply((1 - deficit) * x) + np.trace(x) * one, source, tolerance
    )


def _of_rank_one(accept: Array, target: Array, deficit: Array, source: Array) -> Array:
    """(1 − T p̃)⁻¹ source for T ρ = target × Σ accept ρ, in either arithmetic."""
    kept = (accept * (1 - deficit) * source).ravel().sum()
    total: Array = source + target * (kept / (accept * deficit * target).ravel().sum())
    return total


def _inverse(channel: Channel, deficit: Array) -> _Inverse:
    """If T keeps the trace, tr x = tr source/(1 − p̃(s)). Using that lifts the pole at s = 0."""
    size = len(deficit)
    one, lift = np.eye(size), channel.keeps_trace / size
    if channel.prepared is not None:
        target = channel.prepared.density
        accept = one if channel.keeps_trace else target.conj()
        return lambda source, trace, tolerance: _of_rank_one(accept, target, deficit, source)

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
    inverse = _inverse(channel, deficit)
    events = inverse(initial, 1, _FINE)
    rho = survival * events
    # The error of 1 − p̃: its own, and that of the phases.
    span = float(transforms(law, np.array([s.real]))[0][0].real)
    # The terms of a discrete law may cancel in p̃, and not in its slope.
    slope = span * (1 if is_irregular(law) else np.abs(1 - deficit))
    doubt = share * np.minimum(1, np.abs(z) * span) + blur * slope
    error = np.linalg.norm(doubt / np.maximum(np.abs(z), 1 / span) * events)
    random, responses = np.random.default_rng(0), []
    for a, b, c in np.exp(2j * np.pi * random.random((_SAMPLES, 3, size, size))):
        # The rounding of T and of H, which cannot add to a trace that is kept; and that of p̃.
        source = rounding * np.linalg.norm(events) * a + shake * (b @ rho - rho @ b) / size**0.5
        source -= channel.keeps_trace * np.trace(source) / size * one
        from_law = channel.apply(doubt * events * c)
        response = inverse(source + from_law, np.trace(doubt * events * c), _ROUGH)
        responses.append(np.linalg.norm(survival * response))
    return rho, float(_MARGIN * (error + max(responses)) + rounding * np.linalg.norm(rho))


def _precisely(model: PreciseModel, law: Deficit | None, s: Ball) -> Array:
    """ρ̃(s) in the given basis."""
    problem, z = model.problem, model.frequencies * acb(0, 1) + s
    if law is None or problem.channel is None:
        return rounded(model.outward(model.initial / z))
    deficit = law.between(model.energies, s)
    if problem.channel.prepared is None:
        events = solve(model.defect(deficit), model.initial.ravel()).reshape(z.shape)
    else:
        target = model.inward(precise(problem.channel.prepared.balls()))
        accept = precise(np.eye(problem.size)) if problem.keeps_trace else target.conj()
        events = _of_rank_one(accept, target, deficit, model.initial)
    return rounded(model.outward(deficit / z * events))


class _Precise:
    """The model and the law at the precision that the smallest Re s needs."""

    def __init__(self, problem: FiniteProblem, least: float) -> None:
        law = problem.law
        self.bits = _SPARE_BITS + max(
            0, math.ceil(math.log2(problem.bandwidth + TINY) - math.log2(least))
        )
        self.bits += 0 if law is None else lost_bits(law, least)
        with precision(self.bits):
            self.model = PreciseModel(problem)
        self.laws: list[Deficit | None] = [None]
        self.share = problem.size * EPSILON
        if law is not None and is_fitted(law):
            self.laws = [Deficit(law, degree) for degree in DEGREES]
            self.share += _FIT_ERROR + noise_of(law)
        elif law is not None:
            self.laws = [Deficit(law)]

    def at(self, real: Fraction, imaginary: Fraction) -> tuple[Array, float]:
        with precision(self.bits):
            s = acb(ball(real), ball(imaginary)).mid()
            results = [_precisely(self.model, law, s) for law in self.laws]
        error = _MARGIN * np.linalg.norm(results[0] - results[-1])
        return results[0], float(error + self.share * np.linalg.norm(results[0]))


def _can_be_precise(problem: FiniteProblem) -> bool:
    simple = problem.law is None or problem.eigen_channel.prepared is not None
    return problem.size <= (_MOST_REFINED_LEVELS if simple else MAX_PRECISE_LEVELS)


def transform(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    """The error is promised as a share of 1/Re s, and sought as a share of ρ̃(s) itself."""
    least = float(min(real for real, _ in query.points))
    sharper = cache(partial(_Precise, problem, least))
    rows, errors = [], []
    for real, imaginary in tracked("values of s", query.points):
        with np.errstate(all="ignore"):
            rho, error = _in_float64(problem, complex(real, imaginary))
            enough = error <= COARSE * np.abs(rho).max() / problem.size**0.5 < math.inf
        if enough or not _can_be_precise(problem):
            require_accuracy(error, 1 / float(real), "take s further from the imaginary axis")
            linear = reader.of_eigenstate(rho)
        else:
            rho, error = sharper().at(real, imaginary)
            require_accuracy(error, 1 / float(real), "this s is too near a resonance of the law")
            linear = reader.of_state(rho)
        rows.append(reader.finish(linear))
        errors.append(error * reader.gains * (1 if reader.kind == "matrix" else problem.size**0.5))
    return Estimate(np.array(rows), np.array(errors))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    problem.require_dense()
    return in_float64(transform, problem, query, problem.eigenbasis_seconds)
