"""ρ̃(s) from the exact inputs at high precision, rounded to float64."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from flint import acb

from ..._core.balls import Ball, ball, precision
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import WaitingLaw, noise_of
from ..precise.arrays import precise, rounded, solve
from ..precise.transform import DEGREES, Deficit, is_fitted
from ..query import EPSILON, TINY
from ..renewal.panels import Spread
from .event_sum import FINE, inverse_of, of_rank_one
from .precise_model import PreciseModel
from .problem import FiniteProblem

# The most levels that are solved within seconds: by refinement, and with the whole matrix of T.
MAX_LEVELS, _MOST_DIRECT_LEVELS = 128, 24
# Bits beyond those that a small s takes away.
_SPARE_BITS = 160
# Refinement ends at this relative error. Each correction must be below this share of the last.
_SETTLED, _CONTRACTION = EPSILON / 16, 0.1
# A fitted law may differ from the given one by this share, and this margin times what two fits do.
_FIT_ERROR, _FIT_MARGIN = 1e-14, 3


def lost_bits(law: WaitingLaw, real: float) -> int:
    """The bits that 1 − p̃(s) cancels at Re s = `real`."""
    return max(
        0, math.ceil(-math.log2(real) - math.log2(max(min(Spread.of(law).median, 1 / TINY), TINY)))
    )


def _by_refinement(model: PreciseModel, deficit: Array, slowest: float) -> Array | None:
    """Correct in float64 what is left of the precise equation. None if that does not converge.

    No mode of 1 − T p̃ is slower than `slowest` = 1 − p̃(Re s), even one that float64 cannot see.
    """
    assert model.problem.channel is not None
    inverse = inverse_of(model.problem.channel.in_basis(rounded(model.vectors)), rounded(deficit))
    events, residual, last = model.initial * 0, model.initial, math.inf
    while np.abs(rounded(residual)).max() > _SETTLED * slowest * np.abs(rounded(events)).max():
        try:
            with np.errstate(all="ignore"):
                change = inverse(rounded(residual), complex(residual.diagonal().sum()), FINE)
        except AccuracyError:
            return None
        if not (size := float(np.abs(change).max())) < _CONTRACTION * last:
            return None
        events, last = events + precise(change), size
        flown = (1 - deficit) * events
        residual = sum((k @ flown @ dagger(k) for k in model.operators), model.initial - events)
    return events


def _directly(model: PreciseModel, deficit: Array) -> Array:
    if len(deficit) > _MOST_DIRECT_LEVELS:
        raise AccuracyError(
            f"this s is too near a pole for float64, and the whole equation is solved at high "
            f"precision only up to {_MOST_DIRECT_LEVELS} levels; take s further from the imaginary "
            "axis"
        )
    return solve(model.defect(deficit), model.initial.ravel()).reshape(deficit.shape)


def _precisely(model: PreciseModel, law: Deficit | None, s: Ball) -> Array:
    """ρ̃(s) in the given basis."""
    problem, z = model.problem, model.frequencies * acb(0, 1) + s
    if law is None or problem.channel is None:
        return rounded(model.outward(model.initial / z))
    deficit = law.between(model.energies, s)
    if problem.channel.prepared is None:
        events = _by_refinement(model, deficit, float(law.at(acb(s.real)).real))
        events = _directly(model, deficit) if events is None else events
    else:
        target = model.inward(precise(problem.channel.prepared.balls()))
        accept = precise(np.eye(problem.size)) if problem.keeps_trace else target.conj()
        events = of_rank_one(accept, target, deficit, model.initial)
    return rounded(model.outward(deficit / z * events))


class PreciseLaplace:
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
        error = _FIT_MARGIN * np.linalg.norm(results[0] - results[-1])
        return results[0], float(error + self.share * np.linalg.norm(results[0]))
