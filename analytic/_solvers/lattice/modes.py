"""Under dephasing the particle is a random walker, and its steps multiply in Fourier space.

A distribution on the sites is held as its components: the values of its characteristic function at
some wave numbers q, or that function's Taylor coefficients. The first component is the trace. A
flight of the age τ multiplies them by 1 − D(τ), with the deficit D(τ) = Σ_r g_r(τ) u_r.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import Protocol

import numpy as np
from scipy import sparse

from ..._core.lazy import Array
from ..flights.curves import RADIANS, Table, blocks
from ..query import EPSILON, Readout
from .band import Point, turns
from .factors import Bessel
from .moments import joint_polynomials
from .waves import Waves

# The sites that resets lead to, and their weights.
Targets = dict[Point, float]
# Up to this many wave numbers each have a kernel of their own.
FEW_NUMBERS = 32


class Modes(Protocol):
    """Components lie along the last axis. `reading` leads from them to the readouts."""

    # The walker at its start, and the sum of the resets' targets.
    unit: Array
    resets: Array
    reading: Array
    # The u_r, a row for each.
    shapes: Array

    def kernels(self, ages: Array) -> Array:
        """The g_r, a row for each age."""

    def deficits(self, ages: Array) -> Array:
        """D, a row for each age."""

    def times(self, a: Array, b: Array) -> Array:
        """The components of the sum of two independent steps."""

    def over(self, a: Array, b: Array) -> Array:
        """The inverse of `times`."""

    def solve(self, base: Array, own: Array, known: Array) -> Array:
        """The X with `base` X + Σ_r u_r × (`own`[r] X) = `known`; the matrices act on its rows."""


class _WideTable(Table):
    """For many curves, where one matrix product in each cell is quicker than Horner's rule."""

    def at(self, ages: Array) -> Array:
        cell, factors = self._interpolation(ages)
        self._grow(int(cell.max(initial=0)) + 1)
        result, order = np.zeros((len(ages), self.width), self.values.dtype), np.argsort(cell)
        for rows in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1):
            result[rows] = factors[rows] @ self.values[cell[rows[:1]].sum()]
        return result


class Torus:
    """The wave numbers of a torus of these `sizes`: one of each set that a symmetry makes equal."""

    def __init__(self, waves: Waves, sizes: Sequence[int], targets: Targets) -> None:
        self.waves, self.sizes, self.targets = waves, np.array(sizes), targets
        self.all = np.indices(sizes).reshape(len(sizes), -1).T
        symmetries = list(self._symmetries())
        images = [np.ravel_multi_index((self.all @ g).T, sizes, mode="wrap") for g in symmetries]
        chosen, self.orbits = np.unique(np.min(images, axis=0), return_inverse=True)
        self.numbers = self.all[chosen]
        self.is_real = any((g == -np.eye(len(sizes))).all() for g in symmetries)

    def _symmetries(self) -> Iterator[Array]:
        """The rotations and mirrors of the cube that leave the occupations as they are."""
        band = self.waves.band
        if all(isinstance(factor, Bessel) for _, factor in self.waves.factors):
            band = type(band)(band.steps, band.sizes)
        units = np.eye(band.dimensions, dtype=int)
        for rows, signs in product(permutations(units), product((1, -1), repeat=len(units))):
            g = np.array(rows) * signs
            moved = {tuple((np.array(site) @ g).tolist()): x for site, x in self.targets.items()}
            if (
                (self.sizes @ abs(g) == self.sizes).all()
                and moved == self.targets
                and band.same_after(g)
            ):
                yield g

    def _phases(self, numbers: Array, sites: Array) -> Array:
        """e^{iq·n}, a column for each site."""
        axes = zip(numbers.T, sites.T, self.sizes.tolist(), strict=True)
        return np.asarray(math.prod(turns(np.outer(q, n), size) for q, n, size in axes))

    def _real(self, values: Array) -> Array:
        return values.real if self.is_real else values

    def resets(self) -> Array:
        sites = np.array(list(self.targets), dtype=int).reshape(-1, len(self.sizes))
        return self._real(self._phases(self.numbers, -sites) @ list(self.targets.values()))

    def reading(self, sites: Array) -> Array:
        count = len(self.all)
        orbits = sparse.csr_array((np.full(count, 1 / count), (self.orbits, np.arange(count))))
        parts = [orbits @ self._phases(self.all, sites[b]) for b in blocks(len(sites), count)]
        return self._real(np.hstack(parts))

    def deficits(self, numbers: Array, ages: Array) -> Array:
        total, path = np.zeros((len(ages), len(numbers))), self.waves.path(ages)
        for axes, factor in self.waves.factors:
            found = [np.unique(numbers[:, axis], return_inverse=True) for axis in axes]
            grid, places = zip(*found, strict=True)
            rows = blocks(len(ages), math.prod(map(len, grid)))
            sizes = self.sizes[axes].tolist()
            parts = [factor.deficits(grid, sizes, path[b])[:, *places] for b in rows]
            own = self._real(np.concatenate([total[:0], *parts]))
            total = total + own - total * own
        return total


class WaveNumbers(Modes):
    """Some of a torus's wave numbers, for flights up to the age `longest`."""

    def __init__(self, torus: Torus, chosen: slice, reading: Array, longest: float) -> None:
        rows = np.append(0, np.arange(len(torus.numbers))[chosen])
        self.torus, self.numbers, self.longest = torus, torus.numbers[rows], longest
        self.resets, self.reading = torus.resets()[rows], reading[rows]
        # The trace is read in the block that it belongs to.
        self.reading[0] = 0
        self.unit = np.ones(len(rows), dtype=self.resets.dtype)
        self.bandwidth = max(torus.waves.bandwidth, RADIANS / longest)
        self.table = _WideTable(self.deficits, self.bandwidth, len(rows))
        self.shapes = np.eye(len(rows)) if len(rows) <= FEW_NUMBERS + 1 else np.zeros(0)

    def compress(self, weight: Array) -> None:
        """Many wave numbers need far fewer g_r. Each cell of the table counts with its `weight`."""
        self.table.at(np.array([self.longest]))
        values = self.table.values
        weighted = (values * weight[: len(values), None, None]).reshape(-1, values.shape[-1])
        _, sizes, shapes = np.linalg.svd(weighted, full_matrices=False)
        self.shapes = shapes[: max(np.count_nonzero(sizes > EPSILON * sizes[0]), 1)]
        self.table = _WideTable(self._compressed, self.bandwidth, len(self.shapes))
        self.table.values = values @ self.shapes.conj().T

    def _compressed(self, ages: Array) -> Array:
        return np.asarray(self.deficits(ages) @ self.shapes.conj().T)

    def kernels(self, ages: Array) -> Array:
        return self.table.at(ages)

    def deficits(self, ages: Array) -> Array:
        return self.torus.deficits(self.numbers, ages)

    def times(self, a: Array, b: Array) -> Array:
        return np.asarray(a * b)

    def over(self, a: Array, b: Array) -> Array:
        return np.asarray(a / b)

    def solve(self, base: Array, own: Array, known: Array) -> Array:
        matrices = base + np.tensordot(self.shapes, own, axes=(0, 0))
        return np.asarray(np.linalg.solve(matrices, known.T[:, :, None])[:, :, 0].T)


class Moments(Modes):
    """The components are ⟨Π x_i^{α_i}/α_i!⟩, and the g_r the powers of the age.

    With `sizes`, every term counts by its size, which is what an odd moment is measured against.
    """

    def __init__(self, waves: Waves, readout: Readout, targets: Targets, sizes: bool) -> None:
        self.waves, self.degree = waves, max(readout.indices)
        terms = [_expanded(k, readout.axis, waves.band.dimensions) for k in readout.indices]
        below = (product(*(range(n + 1) for n in power)) for term in terms for power in term)
        powers = sorted(set().union(*below))
        index = {power: i for i, power in enumerate(powers)}
        self.unit = np.eye(len(powers))[0]
        self.reading = np.array([[term.get(power, 0.0) for term in terms] for power in powers])
        polynomials, exponents = joint_polynomials(waves.band, powers), np.array(powers)
        self.shapes = -(np.abs(polynomials) if sizes else polynomials).T[1:]
        factorials = np.array([float(math.prod(map(math.factorial, x))) for x in powers])
        self.resets = np.zeros(len(powers))
        for site, weight in targets.items():
            place = np.array(np.abs(site) if sizes else site, dtype=float)
            self.resets += weight * (place**exponents).prod(axis=1) / factorials
        pairs = [
            (
                index[total],
                index[part],
                index[tuple(a - b for a, b in zip(total, part, strict=True))],
            )
            for total in powers
            for part in product(*(range(n + 1) for n in total))
        ]
        sums, self.left, self.right = np.array(pairs).T
        self.starts = np.flatnonzero(np.diff(sums, prepend=-1))

    def kernels(self, ages: Array) -> Array:
        return np.asarray(self.waves.path(ages)[:, None] ** np.arange(1, self.degree + 1))

    def deficits(self, ages: Array) -> Array:
        return np.asarray(self.kernels(ages) @ self.shapes)

    def times(self, a: Array, b: Array) -> Array:
        return np.add.reduceat(a[..., self.left] * b[..., self.right], self.starts, axis=-1)

    def over(self, a: Array, b: Array) -> Array:
        x = a / b[0]
        for _ in range(self.degree):
            x = (a - self.times(b * (1 - self.unit), x)) / b[0]
        return np.asarray(x)

    def solve(self, base: Array, own: Array, known: Array) -> Array:
        """A step without a mean raises the degree by at least 2, so a few rounds are exact."""
        inverse = np.linalg.inv(base)
        x = inverse @ known
        for _ in range(self.degree // 2):
            x = inverse @ (known - self.times(self.shapes[:, None], own @ x).sum(axis=0))
        return np.asarray(x)


def _expanded(order: int, axis: int, dimensions: int) -> dict[Point, float]:
    """A moment of the distance, or an odd one along the axis, as a sum of components."""
    if order % 2:
        return {tuple(order * (i == axis) for i in range(dimensions)): float(math.factorial(order))}
    halves = (x for x in product(range(order // 2 + 1), repeat=dimensions) if 2 * sum(x) == order)
    return {
        tuple(2 * n for n in half): math.factorial(order // 2)
        * math.prod(math.factorial(2 * n) / math.factorial(n) for n in half)
        for half in halves
    }
