"""Sums Σ_k w_k e^{−iE_k τ} over very many energies, at any age up to a horizon.

The weights are moved onto an even grid of energies, one FFT gives an even grid of ages, and the
same interpolation leads from there to any age.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from scipy import fft, sparse, special

from ..._core.gauss import lagrange
from ..._core.lazy import Array, Sparse
from ..flights.curves import blocks

# A polynomial through this many points, that many radians apart, misses a wave by 1e-17.
POINTS, _RADIANS = 20, 0.3
_BARYCENTRIC = (-1.0) ** np.arange(POINTS) * special.comb(POINTS - 1, np.arange(POINTS))
# The points on either side of a grid's range.
_MARGIN = POINTS // 2
# Rows of a stencil that stay in the cache.
_ROWS = 4096


def _stencil(positions: Array, zero: int, length: int) -> Sparse:
    """From values on a grid of that `length` to `positions`, in steps from its point `zero`."""
    nearest = np.floor(positions)
    around = np.arange(POINTS, dtype=np.int32) + 1 - _MARGIN
    weights = lagrange(_BARYCENTRIC, (positions - nearest)[:, None] - around)
    columns = (nearest.astype(np.int32) + zero)[:, None] + around
    starts = np.arange(0, weights.size + 1, POINTS, dtype=np.int32)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(positions), length))


def grid_length(highest: float, horizon: float) -> int:
    """The length of the FFT, for |E| up to `highest`."""
    radians = highest * horizon
    return int(2 * math.pi * max(radians / _RADIANS**2, POINTS))


class WaveSums:
    """`terms` come in batches: energies, and a row of `width` weights for each."""

    def __init__(
        self, terms: Iterable[tuple[Array, Array]], highest: float, horizon: float, width: int
    ) -> None:
        self.horizon, self.step = horizon, _RADIANS / highest
        # The ages of the last stencil lie beyond the horizon.
        count = int(horizon / self.step) + _MARGIN + 2
        length = fft.next_fast_len(grid_length(highest, count * self.step))
        spacing = 2 * math.pi / (length * self.step)
        side = int(highest / spacing) + _MARGIN + 2
        spread = np.zeros((2 * side + 1, width), dtype=complex)
        size = max(_ROWS, side)
        for energies, weights in terms:
            for rows in (slice(i, i + size) for i in range(0, len(energies), size)):
                spread += _stencil(energies[rows] / spacing, side, len(spread)).T @ weights[rows]
        self.values = np.zeros((count + _MARGIN, width), dtype=complex)
        for columns in blocks(width, length):
            padded = np.zeros((length, columns.stop - columns.start), dtype=complex)
            padded[np.arange(-side, side + 1)] = spread[:, columns]
            self.values[:, columns] = fft.fft(padded, axis=0)[np.arange(-_MARGIN, count)]

    def at(self, ages: Array) -> Array:
        """A row for each age."""
        return np.asarray(_stencil(ages / self.step, _MARGIN, len(self.values)) @ self.values)
