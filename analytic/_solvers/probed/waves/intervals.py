"""What one interval does to the modes: the law's transform p̃ at all sums of two rates."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from flint import acb

from ...._core.balls import Ball, ball
from ...._ingredients.laws import Geometric, WaitingLaw, Weibull
from ...._ingredients.laws.in_balls import (
    BallAtoms,
    GammaBalls,
    UniformBalls,
    WeibullBalls,
    in_balls,
)
from ...certified.weibull import weibull_transform
from .modes import Modes

# The series of a Weibull law's p̃(s) is short while (s × scale)^{k/(k − 1)} is below this.
_WEIBULL_GROWTH = 300.0
# Measured costs at 50 digits: of an elementary function, and of Weibull's transform by its series.
# Each serves two entries.
_PLAIN_SECONDS, _SERIES_SECONDS = 3e-6, 2e-4


def series_radius(law: WaitingLaw) -> float:
    """For a Weibull law of a shape above 1, the |s| up to which p̃ is a short series; else 0."""
    if isinstance(law, Weibull) and law.shape > 1:
        return float(_WEIBULL_GROWTH ** float(1 - 1 / law.shape) / law.scale)
    return 0.0


def transform_of(law: WaitingLaw) -> Callable[[Ball], Ball]:
    """p̃ of any but a power law. Its constants are converted once, for a million calls."""
    own = in_balls(law)
    if isinstance(own, GammaBalls):
        rate, shape = ball(own.rate), ball(own.shape)
        return lambda s: (rate / (rate + s)) ** shape
    if isinstance(own, UniformBalls):
        middle, half = ball((own.low + own.high) / 2), acb(0, ball((own.high - own.low) / 2))
        return lambda s: (-s * middle).exp() * (s * half).sinc()
    if isinstance(law, Geometric):
        chance, step = ball(law.probability), ball(law.step)
        return lambda s: chance / (chance + (s * step).expm1())
    if isinstance(own, BallAtoms) and own.high:
        atoms = [(-ball(age), mass) for age, mass in own.atoms(own.high)]
        return lambda s: sum(mass * (s * age).exp() for age, mass in atoms)
    assert isinstance(law, Weibull)
    return partial(weibull_transform, law)


def fading(transform: Callable[[Ball], Ball], modes: Modes) -> list[list[Ball]]:
    """p̃(s_j + s_k*), with a row for each listed mode j and a column for every mode k."""
    left, right, size = modes.rates, modes.bra(modes.rates), len(modes.rates)

    def entry(j: int, k: int) -> Ball:
        s = left[j] + right[k]
        return acb(1) if j == k and not s.real > 0 else transform(s)

    rows: list[list[Ball]] = [[] for _ in left]
    for first in range(0, len(right), size):
        # The first block is Hermitian, and that of the mirror images is symmetric.
        lower = [[entry(j, first + k) for k in range(j + 1)] for j in range(size)]
        for j, row in enumerate(rows):
            upper = [x[j] for x in lower[j + 1 :]]
            row += lower[j] + (upper if first else [x.conjugate() for x in upper])
    return rows


def entry_seconds(law: WaitingLaw) -> float:
    """The rough cost of one entry of `fading` by `transform_of`, at 50 digits."""
    own = in_balls(law)
    if isinstance(own, WeibullBalls):
        return _SERIES_SECONDS
    return _PLAIN_SECONDS * (own.count(own.high) if isinstance(own, BallAtoms) and own.high else 1)
