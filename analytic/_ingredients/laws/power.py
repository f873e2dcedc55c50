"""Laws whose tail is a power of the interval."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Self

from ..._core.balls import Ball, ball
from ..._core.exact import Number, positive
from ..._core.lazy import Array, np
from .base import WaitingLaw
from .power_transform import power_transform
from .structure import Delayed


class _PowerLaw(WaitingLaw):
    """F(τ) = (1 + (τ − delay)/scale)^−alpha after a delay."""

    def __init__(self, alpha: Number, scale: Number = 1) -> None:
        self.alpha = positive(alpha, "alpha")
        self.scale = positive(scale, "scale")

    @property
    def _delay(self) -> Fraction:
        raise NotImplementedError

    def _logarithm(self, interval: Array) -> Array:
        return np.asarray(
            np.log1p(np.maximum(interval - float(self._delay), 0) / float(self.scale))
        )

    def density(self, interval: Array) -> Array:
        tail = np.exp(-float(self.alpha + 1) * self._logarithm(interval))
        return np.where(interval >= float(self._delay), float(self.alpha / self.scale) * tail, 0.0)

    def survival(self, interval: Array) -> Array:
        return np.asarray(np.exp(-float(self.alpha) * self._logarithm(interval)))

    def inverse_survival(self, probability: Array) -> Array:
        with np.errstate(over="ignore"):
            excess = float(self.scale) * np.expm1(-np.log(probability) / float(self.alpha))
        return np.asarray(float(self._delay) + excess)

    @property
    def mean_interval(self) -> float:
        return float(self._delay + self.scale / (self.alpha - 1)) if self.alpha > 1 else math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return (float(self._delay),) if self._delay else ()

    def _tail_rate(self) -> float:
        return 0.0

    def _closed_moment(self, order: int) -> Ball:
        if self.alpha <= order:
            return ball(math.inf)
        # By parts: ⟨τ^k⟩ (alpha − k) = alpha delay^k + k (scale − delay) ⟨τ^{k−1}⟩.
        value = ball(1)
        for k in range(1, order + 1):
            edge = ball(self.alpha) * ball(self._delay) ** k
            value = (edge + k * ball(self.scale - self._delay) * value) / ball(self.alpha - k)
        return value

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        return [Delayed(self._delay, power_transform(self.alpha, s * ball(self.scale)))]

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(scale=self.scale * factor)


class Lomax(_PowerLaw):
    """A power law: an interval is longer than τ with probability (1 + τ/scale)^−alpha.

    Args:
        alpha: The power of the tail. The mean interval is infinite for alpha ≤ 1.
        scale: The interval at which the power law sets in.

    >>> Lomax(alpha=1.5, scale=2).mean_interval
    4.0
    """

    _delay = Fraction(0)


class Pareto(_PowerLaw):
    """A power law: an interval is longer than τ ≥ scale with probability (τ/scale)^−alpha.

    Args:
        alpha: The power of the tail. The mean interval is infinite for alpha ≤ 1.
        scale: The shortest interval.

    >>> Pareto(alpha=1, scale=2).mean_interval
    inf
    """

    @property
    def _delay(self) -> Fraction:
        return self.scale
