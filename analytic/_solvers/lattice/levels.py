"""Finite systems that do what a lattice does, up to a horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.lazy import Array, Sparse
from ..._core.progress import tracked
from ..._ingredients.drive import clock_runs
from ..._ingredients.systems import Chain, System
from ..chain.bessel import reach
from .band import FADING, Band, Point, turns
from .problem import LatticeProblem

# A direction that the last block reaches this weakly acts on the first only by the square of it.
_DEFLATED = 1e-11


def _gauge(part: Callable[[float], float], amplitude: float, frequency: float, t: float) -> float:
    return part(amplitude / frequency * math.sin(frequency * t))


def _cosine(frequency: float, t: float) -> float:
    return math.cos(frequency * t)


class Box:
    """The sites within the `radii` of every site that the interaction names."""

    def __init__(self, problem: LatticeProblem, radii: Sequence[int]) -> None:
        self.problem, axes = problem, list(zip(*problem.marks, strict=True))
        self.low = [min(x) - radius for x, radius in zip(axes, radii, strict=True)]
        self.shape = [
            max(x) - min(x) + 2 * radius + 1 for x, radius in zip(axes, radii, strict=True)
        ]
        self.size = math.prod(self.shape)

    def sites(self) -> Array:
        return np.asarray(np.indices(self.shape).reshape(len(self.shape), -1).T + self.low)

    def levels(self, sites: Array) -> Array:
        """The level of each site, or −1 outside."""
        places = sites - self.low
        inside = ((places >= 0) & (places < self.shape)).all(axis=1)
        return np.where(inside, np.ravel_multi_index(places.T, self.shape, mode="clip"), -1)

    def _hops(self, turn: complex = 1) -> Sparse:
        band, sites = self.problem.band, self.sites()
        total = sparse.csr_array((self.size, self.size))
        for step, hopping in zip(band.steps, turn * band.hoppings, strict=True):
            ends = self.levels(sites + step)
            begins, value = np.flatnonzero(ends >= 0), hopping if hopping.imag else hopping.real
            entries = np.full(len(begins), -value / 2), (ends[begins], begins)
            total = total + sparse.csr_array(entries, shape=total.shape)
        return total + total.conj().T

    def system(self) -> System:
        chain, start = self.problem.system, int(self.levels(np.array([self.problem.origin]))[0])
        if not (isinstance(chain, Chain) and chain.field_amplitude):
            return System(self._hops(), start)
        amplitude, frequency = float(chain.field_amplitude), float(chain.field_frequency)
        tilt = sparse.diags_array(amplitude * self.sites()[:, 0], format="csr")
        if not frequency:
            return System(self._hops() + tilt, start)
        terms: list[Any] = [self._hops(), [tilt, partial(_cosine, frequency)]]
        if clock_runs(chain):
            # As a phase of the hopping the field is bounded, and no interaction sees the change.
            pairs = ((1, math.cos), (1j, math.sin))
            terms = [[self._hops(x), partial(_gauge, f, amplitude, frequency)] for x, f in pairs]
        return System(terms, start, drive_phase=chain.field_phase)


class Krylov:
    """The states that H leads to from a few `sites`, by the block Lanczos method.

    An interaction on those sites sees only the amplitudes between them, which this system has too.
    They are its first levels, and its size does not grow with the number of dimensions.
    """

    def __init__(self, band: Band, sites: Sequence[Point], horizon: float) -> None:
        self.band, self.named = band, np.array(sites)
        self.depth = reach(band.width / 2 * horizon, FADING) // 2 + 1
        spans = np.ptp(self.named, axis=0).tolist()
        self.torus = [x + span + 1 for x, span in zip(band.reach(horizon), spans, strict=True)]
        self.size, self.points = self.depth * len(sites), math.prod(self.torus)

    def sites(self) -> Array:
        return self.named

    def levels(self, sites: Array) -> Array:
        return np.asarray((sites[:, None] == self.named).all(axis=2).argmax(axis=1))

    def _first_block(self) -> Array:
        """The sites as waves. Under real hoppings E is even, and cos − sin does the same."""
        block = np.ones((1, len(self.named)), dtype=complex)
        for size, places in zip(self.torus, self.named.T, strict=True):
            waves = turns(-np.outer(np.arange(size), places), size) / size**0.5
            block = (block[:, None] * waves).reshape(-1, len(self.named))
        return block if self.band.hoppings.imag.any() else block.real + block.imag

    def system(self) -> System:
        energies = self.band.energies(list(map(np.arange, self.torus)), self.torus).reshape(-1, 1)
        block = self._first_block()
        before, pieces, corner = block[:, :0], [], 0
        for depth in tracked("Krylov space", range(self.depth)):
            moved, width = energies * block, block.shape[1]
            own = block.conj().T @ moved
            pieces.append((corner, corner, own / 2))
            for _ in range(2):
                moved -= block @ (block.conj().T @ moved) + before @ (before.conj().T @ moved)
            onward, sizes, mixing = np.linalg.svd(moved, full_matrices=False)
            kept, corner = sizes > _DEFLATED * self.band.width, corner + width
            if depth == self.depth - 1 or not kept.any():
                break
            pieces.append((corner, corner - width, sizes[kept, None] * mixing[kept]))
            before, block = block, onward[:, kept]
        places = np.hstack(
            [np.indices(x.shape).reshape(2, -1) + np.c_[[i, j]] for i, j, x in pieces]
        )
        values = np.concatenate([x.ravel() for _, _, x in pieces])
        lower = sparse.csr_array((values, tuple(places)), shape=(corner, corner))
        return System(lower + lower.conj().T, int(self.levels(0 * self.named[:1])[0]))
