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
from .sums import WaveSums
from .waves import Waves

# Hankel's series reaches rounding with so many terms, from this argument on or the order's square.
_TERMS, _LEAST_ARGUMENT = 20, 40.0
# The trapezoidal rule in ln v misses e^{−π²/step}. Its range covers every phase that is asked for.
_STEP = 0.25
_RATES = np.exp(np.arange(-120, 5, _STEP))
# Singular points that are closer than this many of their roundings are one.
_RESONANT = 64
_NODES = 24
# Beyond this multiple of the band's edge, the integral is turned to imaginary ages.
OUTSIDE = 2.0
_LAGUERRE_EDGES = np.linspace(0, 96, 9)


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
        if period:
            self.length, self.widest = math.ceil(end / period) + 1, 2 * math.pi
            counts = np.arange(1.0, self.length)
            ages, weights = period * counts, np.ones(len(counts))
        else:
            self.length, self.widest = end, OUTSIDE * self.edge
            ages, weights = gauss(_NODES).over(even_edges(end, (1 + OUTSIDE) * self.edge))
            counts = ages
        values = waves.free(offsets, ages) * weights[:, None]
        values = np.hstack([values, 1j * counts[:, None] * values])
        # For θ < 0, the conjugate of the sum of the conjugates.
        terms = [(-counts, np.hstack([values, values.conj()]))]
        self.early = WaveSums(terms, self.length, self.widest, 2 * values.shape[1])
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
                own = _hankel(orders, f.size * end, sign)
                series = np.array(
                    [(series[: k + 1] * own[k::-1]).sum(axis=0) for k in range(_TERMS)]
                )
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
        turn, rates = 1j * phases[:, None], _RATES / self.length
        if self.period:
            kernel = -1 / (np.expm1(turn) + np.exp(turn) * np.expm1(-rates))
            slope = kernel * (self.length - 1 + kernel)
        else:
            kernel = 1 / (rates - turn)
            slope = kernel * (self.length + kernel)
        both = np.hstack([kernel @ weights, 1j * slope @ weights])
        return np.asarray(both * np.exp(turn * self.length))

    def _outside(self, frequencies: Array) -> Array:
        """i ∫ G(is) e^{−ωs} ds, where J_n(ix) = iⁿ I_n(x)."""
        u, weights = gauss(_NODES).over(_LAGUERRE_EDGES)
        s = (u / frequencies[:, None])[..., None]
        values = self._phases() * (weights * np.exp(-u))[:, None] / frequencies[:, None, None]
        for orders, (_, f) in zip(self._orders(), self.factors, strict=True):
            values = (
                values * np.array([1, 1j, -1, -1j])[orders % 4] * special.iv(orders, f.size * s)
            )
        return np.asarray(1j * np.hstack([values.sum(axis=1), -(s * values).sum(axis=1)]))

    def at(self, point: Array, distances: Array) -> tuple[Array, Array]:
        """The values and their derivatives by θ, a row for each index of a `point` and distance."""
        angles = self.points[point] + distances
        result = np.zeros((len(angles), 2 * len(self.offsets)), dtype=complex)
        near = np.flatnonzero(np.abs(angles) <= self.widest)
        if len(far := np.setdiff1d(np.arange(len(angles)), near)):
            result[far] = self._outside(angles[far])
        for rows in (near[block] for block in blocks(len(near), 8 * len(_RATES))):
            positive, negative = np.split(self.early.at(np.abs(angles[rows])), 2, axis=1)
            result[rows] = np.where(angles[rows, None] < 0, negative.conj(), positive)
            for other, weights in zip(self.points, self.weights, strict=True):
                phases = self._wrapped(self.points[point[rows]] - other) + distances[rows]
                result[rows] += self._late(phases, weights)
        values, slopes = np.split(result, 2, axis=1)
        return values, slopes
