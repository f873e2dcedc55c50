"""What every waiting law gives."""

from __future__ import annotations

from fractions import Fraction

from ..._core.balls import Ball
from ..._core.lazy import Array, np
from ..base import Frozen
from .structure import HasMoments, Scalable


class WaitingLaw(Frozen):
    """Base class of waiting laws.

    A new law defines `density`, `survival`, `inverse_survival` and `mean_interval`; the first
    three take and return float arrays. It lists `breakpoints` if its density has any.
    """

    def density(self, interval: Array) -> Array:
        """p(τ)."""
        raise NotImplementedError

    def survival(self, interval: Array) -> Array:
        """F(τ), the probability that an interval is longer than τ."""
        raise NotImplementedError

    def inverse_survival(self, probability: Array) -> Array:
        """The τ with F(τ) = probability."""
        raise NotImplementedError

    @property
    def mean_interval(self) -> float:
        """The mean of τ, or infinity."""
        raise NotImplementedError

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The τ > 0 where the density jumps, has a kink or diverges."""
        return ()

    def _moment(self, order: int) -> Ball | None:
        return self._closed_moment(order) if isinstance(self, HasMoments) else None

    def _stretched(self, factor: Fraction) -> WaitingLaw | None:
        return self._scaled(factor) if isinstance(self, Scalable) else None

    def _sample(self, generator: np.random.Generator, count: int) -> Array:
        return self.inverse_survival(1 - generator.random(count))
