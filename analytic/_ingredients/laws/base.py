"""What every waiting law gives."""

from __future__ import annotations

from ..._core.lazy import Array
from ..base import Frozen


class WaitingLaw(Frozen):
    """Base class of the laws p(τ) of the interval between interactions.

    A new law defines `density`, `survival` and `inverse_survival`, which take and return float
    arrays. The solvers find its mean and its kinks by themselves; `breakpoints` spares them the
    search.

    >>> import numpy as np
    >>> class Triangle(WaitingLaw):
    ...     def density(self, interval):
    ...         return 2 * np.maximum(1 - interval, 0)
    ...     def survival(self, interval):
    ...         return np.maximum(1 - interval, 0) ** 2
    ...     def inverse_survival(self, probability):
    ...         return 1 - np.sqrt(probability)
    >>> model = Model(System([[0, 0], [0, 1]]), Detection(0), Triangle())
    >>> round(model.detection_time(), 9)
    0.333333333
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
