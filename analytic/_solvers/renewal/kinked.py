"""A law with more breakpoints than its own: those of a curve that multiplies its density."""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, noise_of


class Kinked(WaitingLaw):
    def __init__(self, law: WaitingLaw, kinks: Array) -> None:
        self.law, self._kinks = law, tuple(np.union1d(law.breakpoints, kinks).tolist())

    def density(self, interval: Array) -> Array:
        return self.law.density(interval)

    def survival(self, interval: Array) -> Array:
        return self.law.survival(interval)

    def inverse_survival(self, probability: Array) -> Array:
        return self.law.inverse_survival(probability)

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return self._kinks

    def _noise(self) -> float:
        return noise_of(self.law)

    def __repr__(self) -> str:
        return repr(self.law)
