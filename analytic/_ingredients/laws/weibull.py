"""The Weibull law."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Self

from ..._core.balls import Ball, ball
from ..._core.exact import Number, positive
from ..._core.lazy import Array, np, special
from .base import WaitingLaw

# e^{−power} underflows long before this, and the density stays 0 and not 0 × ∞.
_LARGEST_POWER = 1e4


class Weibull(WaitingLaw):
    """The Weibull law: an interval is longer than τ with probability exp(−(τ/scale)^shape).

    Args:
        shape: 1 is the exponential law, and below 1 the tail is a stretched exponential.
        scale: The interval that a share 1/e of the intervals exceed.

    >>> Weibull(shape=0.5, scale=3).mean_interval
    6.0
    """

    def __init__(self, shape: Number, scale: Number = 1) -> None:
        self.shape = positive(shape, "shape")
        self.scale = positive(scale, "scale")

    def _power(self, interval: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(
                np.minimum((interval / float(self.scale)) ** float(self.shape), _LARGEST_POWER)
            )

    def density(self, interval: Array) -> Array:
        power = self._power(interval)
        return np.asarray(float(self.shape) * power / interval * np.exp(-power))

    def survival(self, interval: Array) -> Array:
        return np.asarray(np.exp(-self._power(interval)))

    def inverse_survival(self, probability: Array) -> Array:
        return np.asarray(float(self.scale) * (-np.log(probability)) ** float(1 / self.shape))

    @property
    def mean_interval(self) -> float:
        return float(self.scale) * float(special.gamma(1 + float(1 / self.shape)))

    def _stages(self) -> tuple[int, Fraction] | None:
        return (1, 1 / self.scale) if self.shape == 1 else None

    def _tail_rate(self) -> float:
        return float(1 / self.scale) if self.shape == 1 else math.inf if self.shape > 1 else 0.0

    def _closed_moment(self, order: int) -> Ball:
        return ball(self.scale) ** order * ball(1 + order / self.shape).gamma()

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(scale=self.scale * factor)
