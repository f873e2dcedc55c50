"""The mean of an oscillating curve at ages too late to follow, fitted as a series in 1/τ."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..._core.lazy import Array
from .curves import blocks

# Averages are taken round these shares of the known ages, with Gaussians of that relative width.
_CENTRES, _WIDTH = 0.55 * 2.0 ** (-np.arange(6) / 2), 0.1
# The curve hands over round this share of them, or the second for a rough mean, in that width.
_HANDOVER, _EDGE = (0.72, 0.6), 0.04
# This many edges after its middle, the handover is over.
_CLEAR = 7
# Where a band is flat to the fourth or third order, the series begins this much lower, and goes on
# in such steps.
_FLAT = (1 / 2, 1 / 3)
# A series is believed if one with a term less begins the same, to this share of the curve.
_BELIEVED = 1e-3
# Otherwise the curve is a plain power, and a rough mean takes one that is this much slower.
_SLOWER = 0.25
# Below this, a mean is rounding.
_NOTHING = 1e-26


def handover(ages: Array, end: float, rough: bool) -> Array:
    """The share of a curve that is known up to `end`, beside that of its mean."""
    x = (np.minimum(ages, 2 * end) / end - _HANDOVER[rough]) / _EDGE
    return np.where(x < _CLEAR, special.erfc(x / 2**0.5) / 2, 0)


class LateMean:
    """Of each column of a `curve`, which should fall as τ^−`powers`, from a `rule` up to `end`.

    A `rough` mean is worse, and shows the error of the other. Unless the wave has `passed`, it
    allows for anything.
    """

    def __init__(
        self,
        curve: Callable[[Array], Array],
        powers: Array,
        rule: tuple[Array, Array],
        end: float,
        rough: bool,
        passed: bool,
    ) -> None:
        (ages, lengths), self.unit = rule, _CENTRES[0] * end
        bumps = lengths * np.exp(-(((ages / end / _CENTRES[:, None] - 1) / _WIDTH) ** 2) / 2)
        bumps /= bumps.sum(axis=1, keepdims=True)
        means = np.sum([bumps[:, b] @ curve(ages[b]) for b in blocks(len(ages), len(powers))], 0)
        level, earlier = np.abs(means)[[0, 2]]
        seen = np.log2((earlier + _NOTHING) / (level + _NOTHING))
        self.series, self.steps = np.zeros(means.shape), np.ones(len(powers))
        self.series[0], self.powers = means[0] * (1 + rough), np.maximum(seen - _SLOWER * rough, 0)
        doubted = np.ones(len(powers), dtype=bool)
        for power in np.unique(powers).tolist():
            for first, step in [(power, 1), *((power - x, x) for x in _FLAT if power)]:
                own = np.flatnonzero(doubted & (powers == power))
                exponents = first + step * np.arange(len(_CENTRES))
                matrix = bumps @ (self.unit / ages[:, None]) ** exponents
                fine = np.linalg.solve(matrix, means[:, own])
                coarse = np.zeros(fine.shape)
                coarse[:-1] = np.linalg.solve(matrix[1:, :-1], means[1:, own])
                good = np.abs(fine[0] - coarse[0]) <= _BELIEVED * level[own]
                own = own[good]
                self.series[:, own] = (coarse if rough else fine)[:, good]
                self.powers[own], self.steps[own], doubted[own] = first, step, False
        self.series[:, level < _NOTHING] = 0
        if rough:
            arriving = (not passed) | (doubted & (seen < -_SLOWER) & (level > _NOTHING))
            self.series[0, arriving] += 1
            self.powers[arriving] = 0

    def at(self, ages: Array) -> Array:
        x = self.unit / ages[:, None]
        series = np.polynomial.polynomial.polyval(x**self.steps, self.series, tensor=False)
        return np.asarray(series * x**self.powers)
