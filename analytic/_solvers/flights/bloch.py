"""In a static field every flight repeats after Bloch's period, so it is a short cosine series."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..._core.balls import DOUBLE_BITS, ball, precision
from ..._core.lazy import Array
from ..._ingredients.systems import Chain
from ..chain.bessel import reach
from .curves import blocks
from .field import bandwidth_of
from .filon import filon, smoothed_waves

# Up to this F₀ × age, following the oscillation costs less than Filon's rule on its harmonics.
_FOLLOWED = 2000.0
# A weak field has many harmonics, and hands over sooner: at this bandwidth × age for a readout, or
# for the return, which is read many times. It does not before that F₀ × age.
_READOUT_RADIANS, _RETURN_RADIANS, _LEAST_FOLLOWED = 4e5, 2e4, 60.0
# −ln of the largest harmonic that is left out.
_FADING = 45.0


class Bloch:
    """Curves Σ_n c_n cos(n F₀ τ). A moment of the given `degree` has half as many harmonics."""

    def __init__(self, chain: Chain, degree: int) -> None:
        self.field = abs(chain.field_amplitude)
        self.period = 2 * math.pi / float(self.field)
        self.swing, self.degree = float(2 * chain.hopping / self.field), degree
        self.readout_onset, self.return_onset = (
            min(
                max(radians / bandwidth_of(chain), _LEAST_FOLLOWED / self.field),
                _FOLLOWED / self.field,
            )
            for radians in (_READOUT_RADIANS, _RETURN_RADIANS)
        )

    @property
    def harmonics(self) -> int:
        return 2 + (reach(self.swing, _FADING) if self.swing else 0) + self.degree // 2

    def angle(self, age: Fraction) -> float:
        """F₀ × age less the nearest multiple of 2π, with no loss of digits."""
        radians = self.field * age
        with precision(3 * DOUBLE_BITS + int(radians).bit_length()):
            return math.atan2(float(ball(radians).sin()), float(ball(radians).cos()))

    def series(self, curve: Callable[[Array], Array]) -> Array:
        """The c_n of a curve, a row for each n."""
        count = self.harmonics
        half = curve(self.period * np.arange(count + 1) / (2 * count))
        series = np.fft.rfft(np.concatenate([half, half[-2:0:-1]]), axis=0).real[:count] / count
        series[0] /= 2
        return np.asarray(series)

    def integral(self, series: Array, ages: Array, weights: Array) -> Array:
        """∫ w × curve over cells of any width, on each of which w is smooth."""
        frequencies = float(self.field) * np.arange(len(series))
        parts = (filon(ages[b], weights[b], frequencies) for b in blocks(len(ages), len(series)))
        return np.asarray(sum(part.real.sum(axis=0) for part in parts) @ series)

    def discounted(self, series: Array, rate: float, time: Fraction) -> Array:
        """∫₀^t λ e^{−λτ} curve(τ) dτ."""
        orders = np.arange(len(series))
        ends = np.exp(1j * orders * self.angle(time) - rate * float(time))
        return np.asarray(
            (rate * (1 - ends) / (rate - 1j * float(self.field) * orders)).real @ series
        )

    def smoothed(self, series: Array, ages: Array) -> Array:
        """One curve on such cells, as a smooth weight sees it."""
        frequencies = float(self.field) * np.arange(len(series))
        parts = blocks(len(ages), len(series) * ages.shape[1])
        return np.concatenate([series @ smoothed_waves(ages[b], frequencies).real for b in parts])
