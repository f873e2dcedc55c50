"""Intervals spread evenly over a range."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Self

from ..._core.balls import Ball, ball
from ..._core.errors import InputError
from ..._core.exact import Number, nonnegative, positive, show
from ..._core.lazy import Array, np
from .base import WaitingLaw
from .structure import Delayed


class Uniform(WaitingLaw):
    """Intervals spread evenly: p(τ) = 1/(high − low) for low ≤ τ < high.

    Args:
        low: The shortest interval, which may be 0.
        high: The longest interval.

    >>> Uniform(low=0.5, high=1.5).mean_interval
    1.0
    """

    def __init__(self, low: Number, high: Number) -> None:
        self.low = nonnegative(low, "low")
        self.high = positive(high, "high")
        if float(self.high) <= float(self.low):
            raise InputError(
                f"high must be above low, got low={show(self.low)} and high={show(self.high)}; "
                "equal intervals are Periodic"
            )

    def density(self, interval: Array) -> Array:
        low, high = float(self.low), float(self.high)
        return np.where((interval >= low) & (interval < high), 1 / (high - low), 0.0)

    def survival(self, interval: Array) -> Array:
        low, high = float(self.low), float(self.high)
        return np.asarray(np.clip((high - interval) / (high - low), 0, 1))

    def inverse_survival(self, probability: Array) -> Array:
        return float(self.high) - float(self.high - self.low) * probability

    @property
    def mean_interval(self) -> float:
        return float(self.low + self.high) / 2

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(float(end) for end in (self.low, self.high) if end)

    def _tail_rate(self) -> float:
        return math.inf

    def _closed_moment(self, order: int) -> Ball:
        rise = self.high ** (order + 1) - self.low ** (order + 1)
        return ball(rise / ((order + 1) * (self.high - self.low)))

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        height = 1 / (s * ball(self.high - self.low))
        return [Delayed(self.low, height), Delayed(self.high, -height)]

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(low=self.low * factor, high=self.high * factor)
