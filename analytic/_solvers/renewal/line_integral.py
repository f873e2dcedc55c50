"""The Bromwich integral (1/2π) ∫ e^{(γ + iy)t} ρ̃(γ + iy) dy by Filon's rule on adaptive cells."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.progress import report
from ..query import floats_of
from .bands import Bands, Window
from .quadrature import exact_phase, fourier_weights, gauss

MAX_CELLS = 20_000
NODES = 24
# What the fit on a cell may add to the error of ρ.
_FIT_ERROR = 3e-14


class Cell(NamedTuple):
    """ρ̃ by (window, node, element), its last Legendre coefficients, and its noise."""

    left: float
    width: float
    values: Array
    tail: float
    noise: float


def resolved_cells(
    transform: Callable[[float, float, Array], tuple[Array, float]],
    windows: list[Window],
    finest: float,
    size: float,
) -> Iterator[Cell]:
    """Halve the cells until ρ̃ is resolved to a share of `size`. A pole shows from afar."""
    rule, (lefts, widest) = gauss(NODES), windows[-1].cells()
    pending, covered = [(left, widest) for left in lefts.tolist()], 0.0
    for _ in range(MAX_CELLS):
        if not pending:
            return
        left, width = pending.pop()
        # Slow processes gather at y = 0, where their poles could cancel from afar.
        if left or width <= finest:
            offsets = width * rule.nodes
            values, noise = transform(left, width, offsets)
            values = np.array([values * window.at(left, offsets)[:, None] for window in windows])
            tails = rule.analysis[:, -2:].T @ (values - values[:, :1])
            tail = float(np.linalg.norm(tails, axis=-1).max())
            if width * (tail - noise) <= _FIT_ERROR * size or width <= finest:
                yield Cell(left, width, values, tail, noise)
                covered += width
                report("Bromwich line", covered, widest * len(lefts))
                continue
        pending += [(left, width / 2), (left + width / 2, width / 2)]
    raise AccuracyError(
        f"the Laplace transform was not resolved within the limit of {MAX_CELLS} cells; ask for a "
        "later or an earlier time, or use simulate"
    )


def inverted(
    cells: Iterator[Cell], bands: Bands, times: list[Fraction], shift: float
) -> tuple[Array, Array]:
    """The part of ρ(t) from y > 0, stacked by rows, and the size of its error."""
    high = np.array(floats_of(times))
    low = np.array([float(time - Fraction(x)) for time, x in zip(times, high, strict=True)])
    totals, errors = np.zeros(1), np.zeros(1)
    for left, width, values, tail, noise in cells:
        centre = np.array(left + width / 2)
        phases = exact_phase(centre, high) * np.exp(1j * centre * low)
        weights = (width * phases)[:, None] * fourier_weights(gauss(NODES), width * high)
        totals = totals + weights @ values
        # Noise averages out over many radians, but a tail may hide a pole, which does not.
        errors = errors + width * tail + noise * np.abs(weights).sum(axis=1)
    best, check = (np.einsum("tw,wte->te", weights, totals) for weights in bands.limit())
    growth = np.exp(shift * high) / (2 * math.pi)
    return growth[:, None] * best, growth * (errors + np.linalg.norm(check, axis=1))
