"""What the solvers and the sampler may ask of any law."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import overload

from ..._core.balls import DOUBLE_BITS, GUARD_BITS, Ball, ball, precision, to_float
from ..._core.lazy import Array, np
from .base import WaitingLaw
from .structure import (
    Atoms,
    Delayed,
    HasAtoms,
    HasBallTransform,
    HasFloatTransform,
    HasMean,
    HasMoments,
    HasPeriod,
    HasStages,
    HasTail,
    KnowsItsErrors,
    Mean,
    Scalable,
    Steps,
)
from .surveyed import SurveyedLaw, UsersLaw

# The surveys of users' laws, by identity, for as long as those laws are among the latest in use.
_REMEMBERED = 16
_vetted: dict[int, UsersLaw] = {}


def _is_ours(law: WaitingLaw) -> bool:
    """Whether the law is a class of this package, or a subclass that leaves its functions alone."""
    foreign = [
        kind for kind in type(law).__mro__ if not kind.__module__.startswith(f"{__package__}.")
    ]
    rewritten = any(name in vars(x) for x in (law, *foreign) for name in ("density", "survival"))
    return not rewritten and isinstance(law, SurveyedLaw | HasMoments | HasAtoms)


@overload
def vetted(law: WaitingLaw) -> WaitingLaw: ...
@overload
def vetted(law: None) -> None: ...
def vetted(law: WaitingLaw | None) -> WaitingLaw | None:
    """The law as the solvers may rely on it. A user's own is surveyed at its first use."""
    if law is None or _is_ours(law) or isinstance(law, KnowsItsErrors):
        return law
    if (known := _vetted.get(id(law))) is None:
        for key in list(_vetted)[:-_REMEMBERED]:
            _vetted.pop(key, None)
        known = _vetted[id(law)] = UsersLaw(law)
    return known


def period_of(law: WaitingLaw | None) -> Fraction | None:
    """The interval between regular events."""
    return law._period() if isinstance(law, HasPeriod) else None


def step_of(law: WaitingLaw | None) -> Fraction | None:
    """Of a discrete law, a periodic one included: the time of which all intervals are multiples."""
    return law._step() if isinstance(law, HasAtoms) else None


def is_irregular(law: WaitingLaw | None) -> bool:
    """Whether the law is discrete, with more than one interval."""
    return isinstance(law, HasAtoms) and period_of(law) is None


def atoms_of(law: WaitingLaw, end: Fraction | float, negligible: float = 1e-300) -> Atoms:
    """The intervals of a discrete law up to `end`, perhaps less those beyond a `negligible` F."""
    assert isinstance(law, HasAtoms)
    return law._atoms(end, negligible)


def stages_of(law: WaitingLaw | None) -> tuple[int, Fraction] | None:
    """(k, r) if τ is the sum of k exponential stages of rate r."""
    return law._stages() if isinstance(law, HasStages) else None


def poisson_rate_of(law: WaitingLaw | None) -> Fraction | None:
    """The rate of events at Poisson times."""
    stages = stages_of(law)
    return stages[1] if stages and stages[0] == 1 else None


def tail_rate_of(law: WaitingLaw) -> float | None:
    """The limit of −ln F(τ)/τ, or None if it is not known."""
    law = vetted(law)
    return law._tail_rate() if isinstance(law, HasTail) else None


def moment_of(law: WaitingLaw, order: int) -> Ball | None:
    """The mean of τ^order, infinity included, or None if no closed form is known."""
    return law._closed_moment(order) if isinstance(law, HasMoments) else None


def mean_and_variance_of(law: WaitingLaw) -> tuple[Ball, Ball]:
    """For a law whose moments have a closed form."""
    mean, square = (moment_of(law, k) or ball(1) for k in (1, 2))
    return mean, square - mean * mean


def mean_of(law: WaitingLaw) -> Mean:
    """⟨τ⟩ and its error. Raises AccuracyError if the law's tail does not decide it."""
    law = vetted(law)
    if isinstance(law, SurveyedLaw):
        return law._mean
    if isinstance(law, HasMean):
        return law._measured_mean()
    value = law.mean_interval
    if value < math.inf:
        with precision(DOUBLE_BITS + GUARD_BITS):
            value = to_float(moment_of(law, 1))
    return Mean(value, math.ulp(value) / 2 if value < math.inf else 0.0)


def noise_of(law: WaitingLaw) -> float:
    """The probability by which the law's float64 functions may be off, beyond their rounding."""
    law = vetted(law)
    if isinstance(law, KnowsItsErrors):
        return law._noise()
    return law._survey.noise if isinstance(law, SurveyedLaw) else 0.0


def steps_of(law: WaitingLaw) -> Steps | None:
    """The bins of a law that its survey has shown to be a histogram."""
    law = vetted(law)
    return law._survey.steps if isinstance(law, SurveyedLaw) else None


def survival_transform_of(law: WaitingLaw, s: Array) -> Array | None:
    """The Laplace transform of F in float64, or None if no closed form is known."""
    return law._survival_transform(s) if isinstance(law, HasFloatTransform) else None


def ball_transform_of(law: WaitingLaw, s: Ball) -> list[Delayed] | None:
    """The Laplace transform of p, split by delays, or None if no closed form is known."""
    return law._ball_transform(s) if isinstance(law, HasBallTransform) else None


def stretched(law: WaitingLaw, factor: Fraction) -> WaitingLaw | None:
    """The law of factor × τ, or None if its class does not say how to build that."""
    return law._scaled(factor) if isinstance(law, Scalable) else None


def draw(law: WaitingLaw, generator: np.random.Generator, count: int) -> Array:
    """`count` independent intervals."""
    return vetted(law).inverse_survival(1 - generator.random(count))
