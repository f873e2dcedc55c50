"""The gamma laws, and among them events at Poisson times."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Self

from ..._core.balls import Ball, ball
from ..._core.exact import Number, nonnegative, positive
from ..._core.lazy import Array, np, special
from .base import WaitingLaw
from .structure import Delayed

# From this shape on, four terms of Stirling's series reach rounding.
_STIRLING_SHAPE = 30
# Above this shape, SciPy's gammaincc cuts its series short before the peak: by 1e-6 at shape 1e8.
_TEMME_SHAPE = 1e5
# This far from the peak, F is 0 or 1 in float64 at those shapes.
_FAR_FROM_PEAK = 0.2
# The series in η of Temme's c₀, c₁ and c₂ (DLMF §8.12), as far as they matter there.
_C0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600)
_C1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760)
_C2 = 25 / 6048
# Terms of the series of x − ln(1 + x) that reach rounding within that distance.
_LOG_TERMS = 24
_SMALLEST = 1e-300


def _narrow_survival(k: float, y: Array) -> Array:
    """Q(k, k y) by Temme's uniform expansion (DLMF 8.12.4), with η²/2 = y − 1 − ln y."""
    polyval = np.polynomial.polynomial.polyval
    x = np.clip(y - 1, -_FAR_FROM_PEAK, _FAR_FROM_PEAK)
    eta = x * np.sqrt(2 * polyval(-x, 1 / np.arange(2, _LOG_TERMS + 2)))
    series = polyval(eta, _C0) + (polyval(eta, _C1) + _C2 / k) / k
    rest = np.exp(-k * eta**2 / 2) * series / (2 * math.pi * k) ** 0.5
    return np.asarray(np.maximum(special.erfc(eta * (k / 2) ** 0.5) / 2 + rest, 0))


class _GammaFamily(WaitingLaw):
    """p(τ) = r^k τ^{k−1} e^{−rτ}/Γ(k)."""

    @property
    def _shape_and_rate(self) -> tuple[Fraction, Fraction]:
        raise NotImplementedError

    def density(self, interval: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        if k < _STIRLING_SHAPE:
            x = r * interval
            return np.asarray(r * np.exp(special.xlogy(k - 1, x) - x - math.lgamma(k)))
        # Stirling's series about the peak; the terms of the plain form cancel to k·ε.
        y = np.maximum(r * interval / k, _SMALLEST)
        rest = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * k**2)) / k**2) / k**2) / k
        return np.asarray(
            r / y * np.exp(k * (np.log(y) - (y - 1)) - rest) / (2 * math.pi * k) ** 0.5
        )

    def survival(self, interval: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        if k > _TEMME_SHAPE:
            return _narrow_survival(k, r * interval / k)
        return np.asarray(np.exp(-r * interval) if k == 1 else special.gammaincc(k, r * interval))

    def inverse_survival(self, probability: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        scaled = -np.log(probability) if k == 1 else special.gammainccinv(k, probability)
        return np.asarray(scaled / r) if r else np.full(np.shape(probability), np.inf)

    @property
    def mean_interval(self) -> float:
        k, r = self._shape_and_rate
        return float(k / r) if r else math.inf

    def _stages(self) -> tuple[int, Fraction] | None:
        k, r = self._shape_and_rate
        return (k.numerator, r) if k.denominator == 1 else None

    def _tail_rate(self) -> float:
        return float(self._shape_and_rate[1])

    def _closed_moment(self, order: int) -> Ball:
        k, r = map(ball, self._shape_and_rate)
        return k.rising(order) / r**order

    def _survival_transform(self, s: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        if k == 1:
            return np.asarray(1 / (s + r))
        safe = np.where(s == 0, 1, s)
        return np.where(s == 0, k / r, -special.expm1(-k * special.log1p(safe / r)) / safe)

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        k, r = map(ball, self._shape_and_rate)
        return [Delayed(Fraction(0), (r / (r + s)) ** k)]


class Exponential(_GammaFamily):
    """Events at Poisson times: p(τ) = λ e^{−λτ}.

    Args:
        rate: λ, the mean number of events in unit time. A rate of 0 means no events.

    >>> Exponential(rate=0.5).mean_interval
    2.0
    """

    def __init__(self, rate: Number) -> None:
        self.rate = nonnegative(rate, "rate")

    @property
    def _shape_and_rate(self) -> tuple[Fraction, Fraction]:
        return Fraction(1), self.rate

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(rate=self.rate / factor)


class Gamma(_GammaFamily):
    """The gamma law: p(τ) = r^k τ^{k−1} e^{−rτ}/Γ(k), with the rate r = k/⟨τ⟩.

    Args:
        shape: k. Shape 1 is the exponential law, a smaller one bunches the events, and a large
            one makes them almost periodic.
        mean: ⟨τ⟩, the mean interval.

    >>> Gamma(shape=2, mean=0.5).mean_interval
    0.5
    """

    def __init__(self, shape: Number, mean: Number) -> None:
        self.shape = positive(shape, "shape")
        self.mean = positive(mean, "mean")
        positive(self.shape / self.mean, "shape/mean")

    @property
    def _shape_and_rate(self) -> tuple[Fraction, Fraction]:
        return self.shape, self.shape / self.mean

    def _scaled(self, factor: Fraction) -> Self:
        return self._replace(mean=self.mean * factor)
