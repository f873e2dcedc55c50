"""Moments of a free flight, which are polynomials in its age: x(τ) = x + τ v, with v = i[H, x]."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..query import EPSILON
from .band import Band, Point

MAX_MOMENT = 40
# The most products of numbers for one polynomial, which take some seconds.
_MOST_PRODUCTS = 2e9
# A coefficient below this share of its terms' sizes, for each order, is 0 but for rounding.
_CANCELLED = 4 * EPSILON


def _radii(band: Band, order: int) -> Array:
    """Paths of `order` steps that end near their beginning stay within this distance of it."""
    return np.asarray(np.abs(band.steps).max(axis=0, initial=0) * ((order + 1) // 2))


def require_moment(band: Band, order: int, span: Point) -> None:
    if order > MAX_MOMENT:
        raise LimitError(f"order is past the limit of {MAX_MOMENT} for this model, got {order}")
    sites = np.prod(2.0 * (_radii(band, order) + np.minimum(span, _radii(band, order))) + 1)
    if sites * order**2 * band.steps.size > _MOST_PRODUCTS:
        raise LimitError(
            f"the moment of order {order} is past the limit for a lattice with these steps; "
            "ask for a lower order"
        )


class Positions:
    """x(τ) along each axis, on polynomials in τ whose coefficients are waves round a `source`.

    Arrays have the axes (kind, power of τ, *sites). The second kind takes every factor by its
    size, and so measures the rounding of the first.
    """

    def __init__(self, band: Band, source: Point, order: int, shift: Point) -> None:
        self.band, self.source, self.order = band, source, order
        self.radii = _radii(band, order) + np.abs(shift)
        self.end = tuple(self.radii + shift)
        self.first = np.zeros((2, order + 1, *(2 * self.radii + 1)), dtype=complex)
        middle: Any = (slice(None), 0, *self.radii.tolist())
        self.first[middle] = 1

    def times(self, axis: int, waves: Array) -> Array:
        sites, radius = tuple(range(2, waves.ndim)), self.radii[axis]
        x = self.source[axis] + np.arange(-radius, radius + 1.0)

        def both(factor: Array | complex) -> Array:
            shape = [2] + [1] * (waves.ndim - 1)
            shape[2 + axis] = -1
            return np.array([factor, np.abs(factor)]).reshape(shape)

        result = both(x) * waves
        for step, hopping in zip(self.band.steps, self.band.hoppings, strict=True):
            if speed := 0.5j * step[axis] * hopping:
                result[:, 1:] += both(speed) * np.roll(waves[:, :-1], step, sites)
                result[:, 1:] += both(np.conj(speed)) * np.roll(waves[:, :-1], -step, sites)
        return np.asarray(result)

    def read(self, waves: Array) -> Array:
        """The coefficients at the site `shift` from the source, and the sizes of their terms."""
        return np.asarray(waves[:, :, *self.end])


def cleaned(pair: Array, order: int) -> Array:
    """Coefficients and sizes, without those that are 0 but for rounding."""
    if not np.isfinite(pair).all():
        raise LimitError("this moment is past the limit of float64, about 1e308")
    return np.asarray(pair * (np.abs(pair[0]) > _CANCELLED * order * pair[1].real))


def polynomial(band: Band, left: Point, right: Point, order: int, axis: int) -> Array:
    """⟨left| |x(τ)|^order |right⟩, or x(τ)^order along the `axis` for an odd one.

    The first row has the coefficients of τ⁰, τ¹, …, and the second the sizes of their terms.
    """
    shift = tuple(np.subtract(left, right).tolist())
    if (np.abs(shift) > 2 * _radii(band, order)).any():
        return np.zeros((2, order + 1), dtype=complex)
    x = Positions(band, right, order, shift)
    waves = x.first
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(order if order % 2 else 0):
            waves = x.times(axis, waves)
        for _ in range(0 if order % 2 else order // 2):
            waves = np.sum([x.times(i, x.times(i, waves)) for i in range(band.dimensions)], axis=0)
    return cleaned(x.read(waves), order)


def joint_polynomials(band: Band, powers: Sequence[Point]) -> Array:
    """⟨0|Π x_i(τ)^{α_i}/α_i!|0⟩ for each α of the `powers`, which list every lower one before."""
    origin, order = (0,) * band.dimensions, max(map(sum, powers))
    x = Positions(band, origin, order, origin)
    found: dict[Point, Array] = {}

    def climb(power: Point, waves: Array, lowest: int) -> None:
        found[power] = cleaned(x.read(waves), order)[0].real / math.prod(map(math.factorial, power))
        for axis in range(lowest, len(power)):
            if (higher := (*power[:axis], power[axis] + 1, *power[axis + 1 :])) in powers:
                climb(higher, x.times(axis, waves), axis)

    with np.errstate(over="ignore", invalid="ignore"):
        climb(origin, x.first, 0)
    return np.array([found[power] for power in powers])
