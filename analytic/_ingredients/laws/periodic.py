"""Events at regular times."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Self

from ..._core.balls import Ball, ball
from ..._core.exact import Number, positive
from ..._core.lazy import Array, np, special
from .base import WaitingLaw
from .structure import Delayed


def _mean_decay(x: Array) -> Array:
    """(1 − e^{−x})/x without cancellation."""
    safe = np.where(x == 0, 1, x)
    return np.where(x == 0, 1, -special.expm1(-safe) / safe)


class Periodic(WaitingLaw):
    """Events at every multiple of a period: p(τ) = δ(τ − period).

    At the time of an event, that event has already happened.

    Args:
        period: The interval between events.

    >>> Periodic(period=0.25).mean_interval
    0.25
    """

    def __init__(self, period: Number) -> None:
        self.period = positive(period, "period")

    def survival(self, interval: Array) -> Array:
        return np.where(interval < float(self.period), 1.0, 0.0)

    def inverse_survival(self, probability: Array) -> Array:
        return np.full(np.shape(probability), float(self.period))

    @property
    def mean_interval(self) -> float:
        return float(self.period)

    def _period(self) -> Fraction:
        return self.period

    def _tail_rate(self) -> float:
        return math.inf

    def _closed_moment(self, order: int) -> Ball:
        return ball(self.period) ** order

    def _survival_transform(self, s: Array) -> Array:
        return float(self.period) * _mean_decay(s * float(self.period))

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        return [Delayed(self.period, ball(1))]

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(period=self.period * factor)
