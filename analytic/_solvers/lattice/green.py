"""Transforms of a cubic lattice's amplitudes over all ages, next to their singular points too.

Late amplitudes are Σ_Ω e^{iΩτ} τ^{−d/2} × a series in 1/τ, by Hankel's expansion of each Bessel
function. With τ^{−p} = ∫ v^{p−1} e^{−vτ} dv/Γ(p), their sum or integral over the age is geometric.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy import special

from ..._core.lazy import Array
from ..flights.curves import blocks
from ..query import EPSILON
from ..renewal.quadrature import even_edges, gauss
from .factors import Bessel
from .waves import Waves

# Hankel's series reaches rounding with so many terms, from this argument on or the order's square.
_TERMS, _LEAST_ARGUMENT = 20, 40.0
# The trapezoidal rule in ln v misses e^{−π²/step}. Its range covers every phase that is asked for.
_STEP = 0.25
_RATES = np.exp(np.arange(-120, 5, _STEP))
# Singular points that are closer than this many of their roundings are one.
_RESONANT = 64
_NODES = 24
# Beyond this multiple of the band's edge, the transform is a series in 1/θ with so many terms.
OUTSIDE, _POWERS = 2.0, 64
_NEGLIGIBLE = 1e-18


def cubic_factors(waves: Waves) -> list[tuple[int, Bessel]] | None:
    """The axes that a wave moves along, if each has a Bessel function."""
    found = [(axes[0], f) for axes, f in waves.factors if isinstance(f, Bessel)]
    if waves.field or len(found) < len(waves.factors):
        return None
    return [(axis, factor) for axis, factor in found if factor.size]


def onset(factors: list[tuple[int, Bessel]], offsets: Array) -> float:
    """The age from which the late form holds."""
    hops = [(float(np.abs(offsets[:, axis]).max() // f.stride), f.size) for axis, f in factors]
    return max(max(_LEAST_ARGUMENT, n**2) / size for n, size in hops)


def _hankel(orders: Array, x: float, sign: int) -> Array:
    """The factors of e^{±ixs} s^{−1/2−k} in J_n(xs), a row for each k."""
    k = np.arange(1, _TERMS)[:, None]
    ratios = sign * 1j * (orders**2.0 - (k - 0.5) ** 2) / (2 * k * x)
    first = np.array([1, -1j * sign, -1, 1j * sign])[orders % 4] * np.exp(-0.25j * math.pi * sign)
    return np.cumprod([first / (2 * math.pi * x) ** 0.5, *ratios], axis=0)


def _product(left: Array, right: Array) -> Array:
    """Of power series, whose terms are the rows."""
    return np.array([(left[: k + 1] * right[k::-1]).sum(axis=0) for k in range(len(left))])


def _fractions(column: Array, row: Array, weights: Array) -> tuple[Array, Array]:
    """Σ_j weights_j/(column + row_j), and the same with squares. The large arrays stay real."""
    inverse, bar = column.real + row, column.conj()
    inverse *= inverse
    inverse += column.imag**2
    np.reciprocal(inverse, out=inverse)
    moments = np.hstack([weights * row[:, None] ** k for k in range(3)]).view(float)
    once, twice = (np.hsplit((x @ moments).view(complex), 3) for x in (inverse, inverse**2))
    return bar * once[0] + once[1], bar * (bar * twice[0] + 2 * twice[1]) + twice[2]


class Green:
    """Σ_{n≥1} G(nτ) e^{inθ} for a `period` τ, or else ∫₀^∞ G(t) e^{iθt} dt, for each offset.

    θ is given as one of the singular `points` and the distance from it.
    """

    def __init__(self, waves: Waves, offsets: Array, period: float | None) -> None:
        factors = cubic_factors(waves)
        assert factors
        self.factors, self.offsets, self.period = factors, offsets, period
        self.edge, end = waves.band.width / 2, onset(factors, offsets)
        self.length: float
        # An early age is a `coarse` one plus a `fine` one, so that their sum is a matrix product.
        if period:
            side = math.isqrt(math.ceil(end / period)) + 1
            self.length, self.widest = side**2 + 1, 2 * math.pi
            self.coarse, self.fine = side * np.arange(side), 1.0 + np.arange(side)
            weights = np.ones(side)
        else:
            self.length, self.widest = end, OUTSIDE * self.edge
            edges = even_edges(end, (1 + OUTSIDE) * self.edge)
            self.coarse, (self.fine, weights) = edges[:-1], gauss(_NODES).over(edges[:2])
        counts = (self.fine[:, None] + self.coarse).ravel()
        values = waves.free(offsets, counts * (period or 1))
        values = np.hstack([values, 1j * counts[:, None] * values])
        self.early = values.reshape(len(weights), -1) * weights[:, None]
        self._late_form(self.length * (period or 1))

    def _phases(self) -> Array:
        """What multiplies the Bessel functions of each offset; 0 if it is never reached."""
        rest = np.delete(self.offsets, [axis for axis, _ in self.factors], axis=1)
        phases = 1.0 * ~rest.any(axis=1)
        return np.asarray(
            math.prod((f.phases(self.offsets[:, i]) for i, f in self.factors), start=phases)
        )

    def _orders(self) -> list[Array]:
        return [np.abs(self.offsets[:, axis]) // f.stride for axis, f in self.factors]

    def _late_form(self, end: float) -> None:
        """The singular `points`, and for each the weights of the rates v."""
        powers = len(self.factors) / 2 + np.arange(_TERMS)
        rule = _STEP * _RATES[:, None] ** powers * np.exp(-_RATES)[:, None] / special.gamma(powers)
        found: dict[float, Array] = {}
        for signs in product((1, -1), repeat=len(self.factors)):
            series = np.eye(_TERMS, 1) * self._phases()
            for sign, orders, (_, f) in zip(signs, self._orders(), self.factors, strict=True):
                series = _product(series, _hankel(orders, f.size * end, sign))
            frequency = sum(sign * f.size for sign, (_, f) in zip(signs, self.factors, strict=True))
            point = self._wrapped(np.array(-frequency * (self.period or 1))).item()
            near = _RESONANT * EPSILON * self.edge * (self.period or 1)
            point = next(
                (x for x in found if abs(self._wrapped(np.array(x - point))) < near), point
            )
            found[point] = found.get(point, 0) + rule @ series
        self.points = np.array(sorted(found))
        self.weights = [found[point] for point in self.points]

    def _wrapped(self, angles: Array) -> Array:
        return angles - 2 * math.pi * np.round(angles / (2 * math.pi)) if self.period else angles

    def _late(self, phases: Array, weights: Array) -> Array:
        # Rates that are far below every phase act as one, at the rate 0.
        slow = _NEGLIGIBLE ** (2 / (2 + len(self.factors))) * min(
            np.abs(phases).min() * self.length, 1
        )
        first = np.searchsorted(_RATES, slow)
        weights = np.vstack([weights[:first].sum(axis=0), weights[first:]])
        turn, rates = 1j * phases[:, None], np.append(0, _RATES[first:]) / self.length
        if self.period:
            back = np.exp(-turn)
            plain, squared = _fractions(-np.expm1(-turn), np.expm1(-rates), weights)
            sums, slopes = -back * plain, back * (back * squared - (self.length - 1) * plain)
        else:
            sums, squared = _fractions(-turn, rates, weights)
            slopes = self.length * sums + squared
        both = np.hstack([sums, 1j * slopes])
        return np.asarray(both * np.exp(turn * self.length))

    def _outside(self, frequencies: Array) -> Array:
        """Σ_m G⁽ᵐ⁾(0) (i/θ)^{m+1}, with the ages in units of 1/edge."""
        m = np.arange(_POWERS)[:, None]
        series = np.eye(_POWERS, 1) * self._phases()
        for orders, (_, f) in zip(self._orders(), self.factors, strict=True):
            j, odd = np.divmod(m - orders, 2)
            own = (-1.0) ** j * (f.size / self.edge / 2) ** m * (1 - odd)
            series = _product(series, own * special.rgamma(j + 1) * special.rgamma(j + orders + 1))
        series = series * special.factorial(m)
        powers = np.cumprod(np.tile(1j * self.edge / frequencies[:, None], _POWERS), axis=1)
        slopes = -(powers @ (series * (m + 1))) / frequencies[:, None]
        return np.asarray(np.hstack([powers @ series, slopes]) / self.edge)

    def at(self, point: Array, distances: Array) -> tuple[Array, Array]:
        """The values and their derivatives by θ, a row for each index of a `point` and distance."""
        angles = self.points[point] + distances
        result = np.zeros((len(angles), 2 * len(self.offsets)), dtype=complex)
        near = np.flatnonzero(np.abs(angles) <= self.widest)
        if len(far := np.setdiff1d(np.arange(len(angles)), near)):
            result[far] = self._outside(angles[far])
        for rows in (
            near[block] for block in blocks(len(near), max(8 * len(_RATES), self.early.shape[1]))
        ):
            fine, coarse = (
                np.exp(1j * np.outer(angles[rows], x)) for x in (self.fine, self.coarse)
            )
            sums = (fine @ self.early).reshape(len(rows), len(self.coarse), -1)
            result[rows] = (coarse[:, None] @ sums)[:, 0]
            for other, weights in zip(self.points, self.weights, strict=True):
                phases = self._wrapped(self.points[point[rows]] - other) + distances[rows]
                result[rows] += self._late(phases, weights)
        values, slopes = np.split(result, 2, axis=1)
        return values, slopes
