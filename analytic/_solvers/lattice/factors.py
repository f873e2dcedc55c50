"""Free amplitudes along a group of axes: Bessel functions for one step, or else a Fourier sum."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy import fft

from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..flights.chain_curves import bessel, left_origin, squared_bessel
from ..flights.curves import blocks, cell_width
from .band import Band, Box, turns
from .sums import WaveSums, grid_length

# Measured costs: of a point of a torus at one age; of a point in a sum, and of each site in it; of
# a point of that sum's FFT; and of a Bessel function.
_WAVE_SECONDS, _POINT_SECONDS, _SITE_SECONDS, _FFT_SECONDS = 1e-7, 3e-7, 4e-8, 5e-8
_BESSEL_SECONDS = 2e-7
# A sum that is read beyond its horizon is made anew for this many times the age.
_GROWTH = 1.2
# The complex arrays that a wave on a torus needs at once.
_COPIES = 5


def places_on(size: int) -> Array:
    """The displacement of each site of a ring."""
    return np.asarray((np.arange(size) + size // 2) % size - size // 2)


def _outer(parts: Sequence[Array]) -> Array:
    """The product of rows along several axes; their columns are kept."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, b.shape[1]), parts)


class Fourier:
    """⟨n|e^{−iHτ}|0⟩ = ∫ dk/(2π)^d e^{ik·n − iE(k)τ}, exact on a torus wider than the light cone.

    `horizon` is the age up to which it will probably be read.
    """

    def __init__(self, band: Band, horizon: float) -> None:
        self.band, self.horizon = band, horizon
        flips = 1 - 2 * np.eye(band.dimensions, dtype=int)
        self.mirrors = [band.same_after(np.diag(flip)) for flip in flips]
        self.sums: dict[bytes, WaveSums] = {}
        # The seconds that each set of sites has cost in whole waves.
        self.spent: dict[bytes, float] = {}

    def _torus(self, age: float) -> list[int]:
        return [2 * reach + 1 for reach in self.band.reach(age)]

    def wave_seconds(self, age: float) -> float:
        """The cost of the whole wave at one age."""
        return _WAVE_SECONDS * math.prod(map(float, self._torus(age)))

    def _sum_seconds(self, horizon: float, span: Array, sites: int) -> float:
        points = math.prod(map(float, self._sizes(horizon, span))) / 2 ** sum(self.mirrors)
        transform = _FFT_SECONDS * grid_length(self.band.width / 2, horizon)
        return float(points * (_POINT_SECONDS + _SITE_SECONDS * sites) + transform * sites)

    def seconds(self, horizon: float, span: Array, sites: int, ages: float) -> float:
        """The cost of the amplitudes at so many `sites` and `ages`."""
        each = _POINT_SECONDS + _SITE_SECONDS * sites
        summed = self._sum_seconds(horizon, span, sites) + ages * each
        return min(summed, ages * self.wave_seconds(horizon))

    def inside_seconds(self, horizon: float, span: Array, ages: float) -> float:
        return float(ages * self.wave_seconds(horizon) / (1 + self.band.dimensions))

    def waves(self, ages: Array) -> Iterator[tuple[Array, Array]]:
        """In batches: the indices of some ages, and the whole wave at each on a torus."""
        order = np.argsort(ages)[::-1]
        while len(order):
            sizes = [fft.next_fast_len(size) for size in self._torus(ages[order[0]])]
            require_memory(16.0 * _COPIES * math.prod(sizes), "a torus wider than the light cone")
            energies = self.band.energies([np.arange(size) for size in sizes], sizes)
            count = np.count_nonzero(ages[order] * _GROWTH + 1 / self.band.width >= ages[order[0]])
            similar, order = order[:count], order[count:]
            for block in blocks(int(count), energies.size):
                phases = np.exp(np.multiply.outer(-1j * ages[similar[block]], energies))
                yield similar[block], fft.ifftn(phases, axes=range(1, phases.ndim))

    def _sizes(self, horizon: float, span: Array) -> list[int]:
        """No wave gets round a torus of these sizes to a site within the `span`."""
        reach = self.band.reach(horizon)
        return [(x + min(int(far), x) + 1) | 1 for x, far in zip(reach, span, strict=True)]

    def _terms(self, offsets: Array, horizon: float) -> Iterator[tuple[Array, Array]]:
        """The energies and weights of the Fourier sum. Along a mirror, k ≥ 0 is enough."""
        sizes = self._sizes(horizon, np.abs(offsets).max(axis=0))
        numbers, weights = [], []
        for size, mirror, sites in zip(sizes, self.mirrors, offsets.T, strict=True):
            numbers.append(n := np.arange(size // 2 + 1 if mirror else size))
            waves = turns(np.outer(n, sites), size) / size
            weights.append(waves.real * np.where(n, 2, 1)[:, None] if mirror else waves)
        weights[0] = weights[0] * (np.abs(offsets) <= self.band.reach(horizon)).all(axis=1)
        for block in blocks(len(numbers[0]), len(offsets) * math.prod(map(len, numbers[1:]))):
            energies = self.band.energies([numbers[0][block], *numbers[1:]], sizes)
            yield energies.ravel(), _outer([weights[0][block], *weights[1:]])

    def amplitudes(self, offsets: Array, ages: Array) -> Array:
        """A row for each age. Whole waves serve until a sum for these sites would have paid."""
        key, latest = offsets.tobytes(), float(ages.max(initial=0))
        if key not in self.sums or self.sums[key].horizon < latest:
            # A table reads to the end of its last cell.
            horizon = self.horizon + cell_width(self.band.width)
            horizon = horizon if latest <= horizon else _GROWTH * latest
            self.spent[key] = self.spent.get(key, 0) + len(ages) * self.wave_seconds(latest)
            if self.spent[key] < self._sum_seconds(
                horizon, np.abs(offsets).max(axis=0), len(offsets)
            ):
                return self._from_waves(offsets, ages)
            terms = self._terms(offsets, horizon)
            self.sums[key] = WaveSums(terms, self.band.width / 2, horizon, len(offsets))
        return self.sums[key].at(ages)

    def _from_waves(self, offsets: Array, ages: Array) -> Array:
        result = np.zeros((len(ages), len(offsets)), dtype=complex)
        for rows, waves in self.waves(ages):
            sizes = np.array(waves.shape[1:])
            inside = (2 * np.abs(offsets) < sizes).all(axis=1)
            result[rows] = waves[:, *(offsets % sizes).T] * inside
        return result

    def sharpness(self, offsets: Array, ages: Array) -> Array:
        """The error of each amplitude, as a share of that of the whole wave."""
        return np.ones((len(ages), len(offsets)))

    def inside(self, overlaps: Sequence[tuple[Array, Box]], ages: Array) -> Array:
        """For each shift and box, Σ ψ*(n − shift) ψ(n) over the n in the box; ψ starts at 0."""
        result = np.zeros((len(ages), len(overlaps)), dtype=complex)
        for rows, waves in self.waves(ages):
            occupations = waves.real**2 + waves.imag**2
            for column, (shift, box) in enumerate(overlaps):
                total = occupations
                if shift.any():
                    total = np.roll(waves, shift, range(1, waves.ndim)).conj() * waves
                for (low, high), moved in zip(box[::-1], shift[::-1], strict=True):
                    n = places_on(total.shape[-1])
                    total = total @ ((low <= n) & (n <= high) & (2 * abs(n - moved) <= len(n)))
                result[rows, column] = total
        return result

    def deficits(self, numbers: Sequence[Array], sizes: Sequence[int], ages: Array) -> Array:
        """Σ_n |ψ(n)|² (1 − e^{−iq·n}) on the grid q = 2π × `numbers`/`sizes`, for each age."""
        result = np.zeros((len(ages), *map(len, numbers)), dtype=complex)
        for rows, waves in self.waves(ages):
            total = waves.real**2 + waves.imag**2
            # Without the origin, a short flight's small deficit does not cancel.
            total[:, *[0] * len(sizes)] = 0
            left = total.sum(axis=tuple(range(1, total.ndim)), keepdims=True)
            for q, size in zip(numbers, sizes, strict=True):
                phases = turns(-np.outer(places_on(total.shape[1]), q), size)
                total = np.tensordot(total, phases, axes=(1, 0))
            result[rows] = left - total
        return result


class Bessel(Fourier):
    """One step along one axis: after m steps the amplitude is (iΔ/|Δ|)^m J_m(|Δ|τ)."""

    def __init__(self, band: Band, horizon: float) -> None:
        super().__init__(band, horizon)
        self.stride, self.size = int(band.steps.max(initial=1)), float(band.sizes.sum())
        self.angle = float(np.angle(band.hoppings.sum()))

    def seconds(self, horizon: float, span: Array, sites: int, ages: float) -> float:
        return _BESSEL_SECONDS * ages * min(sites, 1 + int(span[0]))

    def inside_seconds(self, horizon: float, span: Array, ages: float) -> float:
        return _BESSEL_SECONDS * ages * (1 + int(span[0]))

    def _values(self, orders: Array, ages: Array) -> Array:
        unique, column = np.unique(orders, return_inverse=True)
        return np.stack([bessel(n, self.size * ages) for n in unique.tolist()], axis=1)[:, column]

    def amplitudes(self, offsets: Array, ages: Array) -> Array:
        values = self._values(np.abs(offsets[:, 0]) // self.stride, ages)
        return np.asarray(values * self.phases(offsets[:, 0]))

    def phases(self, distances: Array) -> Array:
        """What multiplies J; 0 between the sites that the step leads to."""
        hops, rest = np.divmod(distances, self.stride)
        turned = np.array([1, 1j, -1, -1j])[np.abs(hops) % 4] * np.exp(1j * self.angle * hops)
        return np.asarray(turned * (rest == 0))

    def sharpness(self, offsets: Array, ages: Array) -> Array:
        """Ahead of the wave front, J keeps its relative accuracy."""
        hops, rest = np.divmod(np.abs(offsets[:, 0]), self.stride)
        ahead = np.minimum(np.abs(self._values(hops, ages)) * (1 + hops), 1)
        return np.asarray(np.where(self.size * ages[:, None] < hops, ahead, 1) * (rest == 0))

    def _from(self, hops: float, x: Array) -> Array:
        """Σ J_m²(x) over m ≥ hops."""
        if hops <= 0:
            return 1 - self._from(1 - hops, x)
        if hops * self.stride > self.band.reach(x.max(initial=0) / (self.size or 1))[0]:
            return np.zeros(len(x))
        between = squared_bessel(x, np.arange(1, int(hops))).sum(axis=1) if hops > 1 else 0
        return np.asarray(left_origin(x) / 2 - between)

    def inside(self, overlaps: Sequence[tuple[Array, Box]], ages: Array) -> Array:
        if self.size and any(shift.any() for shift, _ in overlaps):
            return super().inside(overlaps, ages)
        x, columns = self.size * ages, []
        for shift, box in overlaps:
            low, high = np.divide(box[0], self.stride)
            within = self._from(np.ceil(low), x) - self._from(np.floor(high) + 1, x)
            columns.append(within * (not shift.any()))
        return np.stack(columns, axis=1)

    def deficits(self, numbers: Sequence[Array], sizes: Sequence[int], ages: Array) -> Array:
        """1 − J_0(2|Δ|τ sin(qd/2)), from 1 − J_0² where that is small."""
        sines = np.abs(turns(self.stride * numbers[0], 2 * sizes[0]).imag)
        x = np.outer(2 * self.size * ages, sines).ravel()
        result, near = 1 - bessel(0, x), x < 1
        result[near] = left_origin(x[near]) / (2 - result[near])
        return np.asarray(result.reshape(len(ages), -1))


def factors_of(band: Band, horizon: float) -> list[tuple[list[int], Fourier]]:
    """The axes of each factor of an amplitude, and that factor."""
    return [
        (axes, (Bessel if len(axes) == 1 and len(part.steps) <= 1 else Fourier)(part, horizon))
        for axes, part in band.parts
    ]
