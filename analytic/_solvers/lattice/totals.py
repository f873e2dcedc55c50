"""The totals of first detection on a cubic lattice, as integrals over the spectrum (Parseval).

At the detector, G leads from its sites and a from the start. If each step brings an attempt with
the probability q, it takes ρ to (1 − qP) ρ (1 − qP) + q (1 − q) PρP. The first term leaves the
amplitudes u = (1 + qG)⁻¹ (a, G), and the second renews them. Periodic attempts have q = 1, and
Poisson times are the limit of short steps.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..query import EPSILON, Estimate
from ..renewal.quadrature import Rule, gauss
from .green import OUTSIDE, Green
from .waves import Waves

# Cells shrink by this factor towards a singular point, down to that share of their range. On a
# line, several sites leave a matrix that loses half the digits of the distance from it.
_SHRINK, _NEAREST, _NEAREST_ON_A_LINE = 4.0, 1e-15, 1e-11
# A cell is halved while its last Legendre coefficients exceed this; so often, up to that count.
_SMOOTH, _MOST_HALVINGS, _MOST_CELLS = 1e-9, 30, 3000
# In a plane G is linear in ln δ next to a singular point, and is continued over these values of it.
# The coarser of the two computations leaves out the last, so that the error shows what lies beyond.
_LOGARITHMS = np.append(0, np.geomspace(2, 1e7, 30))
# The integrals at Poisson times have ended this many times beyond the rate and the band.
_FARTHEST = 1e16
_RULE_SIZES = (16, 22)
_ROUNDING = 200 * EPSILON


class _Path(NamedTuple):
    """Nodes in θ: their `lengths`, the amplitudes there, and the `changes` of these over each."""

    lengths: Array
    amplitudes: Array
    changes: Array


class _Cells(NamedTuple):
    """From `near` to `far` on the `side` of a singular `point`."""

    point: Array
    side: Array
    near: Array
    far: Array


class _Spectrum:
    def __init__(self, waves: Waves, detector: Array, period: float | None, rate: float) -> None:
        self.rank, self.rate = len(detector), rate
        sources = np.vstack([np.zeros_like(detector[0]), detector])
        offsets = (detector[:, None] - sources).reshape(-1, detector.shape[1])
        offsets, self.entries = np.unique(offsets, axis=0, return_inverse=True)
        self.green = Green(waves, offsets, period)

    def _solved(self, values: Array, slopes: Array) -> tuple[Array, Array]:
        """u and its derivative, from those of the transforms."""
        both, slope = (x[:, self.entries.reshape(self.rank, -1)] for x in (values, slopes))
        matrix = np.eye(self.rank) + self.rate * both[:, :, 1:]
        amplitudes = np.linalg.solve(matrix, both)
        return amplitudes, np.linalg.solve(matrix, slope - self.rate * slope[:, :, 1:] @ amplitudes)

    def _first_cells(self, nearest: float) -> _Cells:
        green, cells = self.green, []
        gaps = np.diff(green.points, append=green.points[0] + 2 * math.pi) / 2
        if not green.period:
            gaps[-1] = (OUTSIDE - 1) * green.edge
        self.closest = nearest * np.minimum(gaps, np.roll(gaps, 1))
        for point, least in enumerate(self.closest):
            for side, length in ((1, gaps[point]), (-1, gaps[point - 1])):
                if not green.period and not 0 <= point + side < len(gaps):
                    length = _FARTHEST * max(green.edge, self.rate)
                edges = np.geomspace(least, length, int(math.log(length / least, _SHRINK)) + 2)
                cells += [(point, side, *ends) for ends in pairwise(edges)]
        return _Cells(*map(np.array, zip(*cells, strict=True)))

    def _between(self, rule: Rule, cells: _Cells) -> list[_Path]:
        """Cells are halved until they resolve the amplitudes, which may have narrow peaks."""
        parts, count, size = [], 0, 0.0
        for halvings in range(_MOST_HALVINGS + 1):
            nodes, lengths = rule.on(cells.near, cells.far)
            places = np.repeat(cells.point, nodes.shape[1]), (cells.side[:, None] * nodes).ravel()
            amplitudes, slopes = self._solved(*self.green.at(*places))
            each = amplitudes.reshape(*nodes.shape, -1)
            size, count = np.maximum(size, np.abs(each).max(axis=(0, 1))), count + len(each)
            tails = np.abs(np.tensordot(each, rule.analysis[:, -2:], axes=(1, 0))).max(axis=2)
            rough = (tails > _SMOOTH * size + _ROUNDING * np.max(size)).any(axis=1)
            rough &= halvings < _MOST_HALVINGS and count < _MOST_CELLS
            kept = np.repeat(~rough, nodes.shape[1])
            steps = lengths.ravel()[kept]
            parts.append(_Path(steps, amplitudes[kept], slopes[kept] * steps[:, None, None]))
            if not rough.any():
                break
            point, side, near, far = (x[rough] for x in cells)
            middle = (near + far) / 2
            cells = _Cells(
                *map(np.hstack, ([point] * 2, [side] * 2, [near, middle], [middle, far]))
            )
        return parts

    def _across(self, rule: Rule, point: int, logarithms: Array) -> list[_Path]:
        """Past a singular point the amplitudes change along a chord; in a plane, more slowly."""
        distances = self.closest[point] * np.array([-1.0, 1.0])
        values, slopes = self.green.at(np.full(2, point), distances)
        slopes = slopes * distances[:, None]
        # The gap has its length here: at a resonance the amplitudes grow without bound within it.
        middle = self._solved(values, slopes)[0].mean(axis=0)[None]
        parts = [_Path(np.diff(distances), middle, 0 * middle)]
        if len(self.green.factors) == 2:
            depths, steps = rule.over(logarithms)
            for value, slope, side in zip(values, slopes, (-1, 1), strict=True):
                moved = value - np.outer(depths, slope), side * np.outer(steps, slope)
                parts.append(_Path(np.zeros(len(depths)), *self._solved(*moved)))
            values = values - logarithms[-1] * slopes
        ends = self._solved(values, slopes)[0]
        return [*parts, _Path(np.zeros(1), ends.mean(axis=0)[None], np.diff(ends, axis=0))]

    def path(self, rule: Rule, coarse: bool) -> _Path:
        on_a_line = len(self.green.factors) == 1 and self.rank > 1
        nearest = (_NEAREST_ON_A_LINE if on_a_line else _NEAREST) * _SHRINK**coarse
        parts = self._between(rule, self._first_cells(nearest))
        for point in range(len(self.green.points)):
            parts += self._across(rule, point, _LOGARITHMS[:-1] if coarse else _LOGARITHMS)
        lengths, amplitudes, changes = map(np.concatenate, zip(*parts, strict=True))
        return _Path(lengths / (2 * math.pi), amplitudes, changes / (2 * math.pi))


def _moments(path: _Path, rate: float, idle: float) -> Array:
    """The total, the mean attempts and the mean steps, for q = `rate` and 1 − q = `idle`.

    R = Σ PρP obeys R = I(start + q (1 − q) R), where I(X) = Σ u X u†. A factor for each attempt
    discounts the steps and changes q, so the attempts follow from the response of R to q.
    """
    u, rank = path.amplitudes, path.amplitudes.shape[1]
    weighted = u * path.lengths[:, None, None]

    def paired(left: Array) -> Array:
        """Σ (left X u† + u X left†)/2, on the flattened X of the start and of the detector."""
        both = np.tensordot(left, u.conj(), axes=(0, 0)).transpose(0, 2, 1, 3)
        both = (both + both.conj().transpose(1, 0, 3, 2)).reshape(rank**2, 1 + rank, 1 + rank) / 2
        return np.column_stack([both[:, 0, 0], both[:, 1:, 1:].reshape(rank**2, -1)])

    plain, timed, pushed = map(paired, (weighted, -1j * path.changes, u[:, :, 1:] @ weighted))
    renewed = np.linalg.inv(np.eye(rank**2) - rate * idle * plain[:, 1:])
    stay, trace = renewed @ plain[:, 0], np.eye(rank).ravel()
    sources, total = np.append(1, rate * idle * stay), (trace @ stay).real
    steps = (trace @ renewed @ timed @ sources).real / total
    change = (2 * idle - 1) * plain[:, 1:] @ stay - 2 * pushed @ sources
    response = (trace @ renewed @ change).real / total
    return np.array([rate * total, rate * steps + idle * (1 + rate * response), steps])


def totals(waves: Waves, detector: Array, step: Fraction | None, rate: Fraction) -> Estimate:
    """The total probability, and the mean attempts and the mean time given detection.

    Attempts come at that `rate`, in each `step` or else in time.
    """
    found = []
    for size, coarse in zip(_RULE_SIZES, (True, False), strict=True):
        # Next to a resonance, the rounding of the step shows.
        moved = float(step) * (1 + 2 * EPSILON * coarse) if step else None
        path = _Spectrum(waves, detector, moved, float(rate)).path(gauss(size), coarse)
        moments = _moments(path, float(rate), float(1 - rate) if step else 1.0)
        found.append(moments * [1, 1, float(step or 1)])
    return Estimate(found[1], 4 * np.abs(found[1] - found[0]) + _ROUNDING * np.abs(found[1]))
