"""The long intervals of a renewal equation, as a convolution on an even grid.

A smooth window splits each kernel in two. The near part stays with the collocation. The far part
holds only frequencies up to the kernel's own, so it is known from its values on a grid: X is
spread onto that grid, convolved block by block with the FFT, and read between the grid's points.
The rounding of an FFT is relative to one pair of blocks, so a decaying X keeps its accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._core.gauss import lagrange
from ..._core.lazy import Array, special
from .collocation import Basis, Kernels

# With fewer radians in the kernel, the collocation alone is as quick.
FEWEST_RADIANS = 1200.0
# A step of the grid spans these radians over the size of the panels' rule: about half a radian,
# and another step in each pass.
_STEP_RADIANS = 12.0
# Lagrange's polynomial through this many points has the error (radians of a step/2)^points.
_STENCIL = 24
_PLACES = np.arange(_STENCIL)
_BINOMIALS = np.array([(-1.0) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL)])
# Steps in a block. It has to hold a panel and a stencil.
_BLOCK = 256
# The far part is 0 for this many blocks, so that a block of X is complete before it is needed.
_DELAY = 2
# The width of the erfc window in steps, which adds no error to the interpolation, and the number
# of widths from its centre at which it is 0 or 1 to rounding.
_WIDTH, _WINDOW = 32, 6
# A kernel is smooth on a block if its highest differences are below this share of its size, which
# leaves room for the rounding of late phases; and if its size changes by less than this factor.
_SMOOTH, _GENTLE = 1e-11, 30.0


def _first_smooth_block(samples: Array) -> int:
    """From which on every kernel (a row) is as smooth and as level as the grid needs."""
    differences = np.pad(np.diff(samples, _STENCIL), ((0, 0), (_STENCIL, 0))) / 2**_STENCIL
    size, rough = (
        np.abs(x).reshape(len(x), -1, _BLOCK).max(axis=2) for x in (samples, differences)
    )
    before, after = size[:, :-1], size[:, 1:]
    level = np.maximum(before, after) <= _GENTLE * np.minimum(before, after)
    good = (level & (rough[:, 1:] <= _SMOOTH * after)).all(axis=0)
    return int(np.flatnonzero(~good).max(initial=-1)) + 2


class Grid(NamedTuple):
    """The kernels (rows) at the multiples of `spacing`. The window opens at the point `begin`."""

    spacing: float
    samples: Array
    begin: int


def grid_of(kernels: Kernels, basis: Basis, frequency: float) -> Grid | None:
    """None unless the kernels are smooth over most of their length."""
    law, cells, end = kernels.law, kernels.cells, float(kernels.cells[-1])
    if end * frequency < FEWEST_RADIANS:
        return None
    spacing = _STEP_RADIANS / len(basis.rule.nodes) / frequency
    count = math.ceil((end / spacing + 2 * _STENCIL) / _BLOCK)
    # The first point only stands in for τ = 0, where p may diverge.
    ages = spacing * np.maximum(np.arange(count * _BLOCK), 1)[None]
    with np.errstate(all="ignore"):
        samples = (law.density(ages) * kernels.factors(ages))[:, 0]
        first = max(_first_smooth_block(samples), _DELAY)
    # What is narrower than a stencil may hide between the points.
    narrow = cells[1:][np.diff(cells) < _STENCIL * spacing]
    hidden = max([narrow.max(initial=0), *(x for x in law.breakpoints if x < end)])
    begin = max(first * _BLOCK, math.ceil(hidden / spacing))
    if 2 * begin > count * _BLOCK:
        return None
    samples[:, :begin] = 0
    return Grid(spacing, samples, begin)


class FarField:
    """∫ far kernel(τ) X(t − τ) dτ. The grid's point i lies at the time (i − stencil) × spacing."""

    def __init__(
        self, kernels: Kernels, basis: Basis, grid: Grid, horizon: float, columns: int
    ) -> None:
        spacing, samples, begin = grid
        self.basis, self.spacing = basis, spacing
        centre = begin + _WINDOW * _WIDTH
        end = (centre + _WINDOW * _WIDTH) * spacing

        def near_factors(ages: Array) -> Array:
            window = special.erfc((ages / spacing - centre) / _WIDTH) / 2
            return np.asarray(kernels.factors(ages) * window)

        cells = np.append(kernels.cells[kernels.cells < end], end)
        self.near = Kernels(kernels.law, near_factors, cells)
        far = samples * special.erfc((centre - np.arange(samples.shape[1])) / _WIDTH) / 2
        blocks = np.pad(far, ((0, 0), (0, _BLOCK))).reshape(len(far), -1, _BLOCK)
        pairs = np.concatenate([blocks[:, _DELAY - 1 : -1], blocks[:, _DELAY:]], axis=2)
        # By (frequency, kernel, lag in blocks from the longest down to the delay).
        self.spectra = np.ascontiguousarray(np.fft.rfft(pairs)[:, ::-1].transpose(2, 0, 1))
        self.waiting: list[tuple[float, float, Array]] = []
        count = math.ceil((horizon / self.spacing + 2 * _STENCIL) / _BLOCK)
        self.masses = np.zeros((count * _BLOCK, columns))
        self.sources = np.zeros((_BLOCK + 1, count, columns), dtype=complex)
        self.sums = np.zeros((self.spectra.shape[1], count * _BLOCK, columns))
        self.ready = _DELAY

    def _stencils(self, times: Array) -> tuple[Array, Array]:
        """The grid's points round each time, and their weights."""
        steps = times / self.spacing
        whole = np.floor(steps)
        points = whole.astype(int)[:, None] + (_PLACES + _STENCIL // 2 + 1)
        gaps = (steps - whole)[:, None] - (_PLACES - _STENCIL // 2 + 1)
        return points, lagrange(_BINOMIALS, gaps)

    def add(self, left: float, right: float, panel: Array) -> None:
        """Take in X at the nodes of the newest panel."""
        self.waiting.append((left, right, panel.reshape(len(panel), -1)))

    def _spread(self) -> None:
        left, right, values = map(np.array, zip(*self.waiting, strict=True))
        self.waiting.clear()
        times, weights = self.basis.rule.on(left, right)
        # The rows of `on_whole` run backwards through a panel.
        masses = weights[..., None] * (self.basis.on_whole[::-1] @ values)
        points, shares = self._stencils(times.ravel())
        low = points.min()
        matrix = np.zeros((len(points), points.max() + 1 - low))
        np.put_along_axis(matrix, points - low, shares, axis=1)
        self.masses[low : low + matrix.shape[1]] += matrix.T @ masses.reshape(len(points), -1)

    def _next_block(self) -> None:
        self._spread()
        newest = self.ready - _DELAY
        masses = self.masses[newest * _BLOCK : (newest + 1) * _BLOCK]
        self.sources[:, newest] = np.fft.rfft(masses, 2 * _BLOCK, axis=0)
        count = min(newest + 1, self.spectra.shape[2])
        product = self.spectra[:, :, -count:] @ self.sources[:, newest + 1 - count : newest + 1]
        block = slice(self.ready * _BLOCK, (self.ready + 1) * _BLOCK)
        self.sums[:, block] = np.fft.irfft(product, axis=0)[_BLOCK:].swapaxes(0, 1)
        self.ready += 1

    def at(self, times: Array) -> Array:
        """The integrals by (kernel, time, entry of X), at the rising nodes of the next panel."""
        points, shares = self._stencils(times)
        if points[-1, -1] >= self.ready * _BLOCK:
            self._next_block()
        return np.asarray((shares[:, None] @ self.sums[:, points])[:, :, 0])
