"""A matrix that is positive up to its rounding, as L L† by Cholesky's method with pivots.

A density matrix and a channel's Choi matrix are both of this kind. Each pivot is judged against its
own diagonal entry, so a weight of 1e-20 survives where the noise of a larger entry does not.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import acb_mat

from .._core.balls import GUARD_BITS, Ball, precision, working_bits
from .._core.lazy import Array
from .algebra import dagger
from .ball_algebra import ball_dagger, ball_hermitian, submatrix
from .rounding import FLOAT64_MISS, Rounding

# Where an eigenvalue is negative, weights up to this multiple of it are noise as well.
_NOISE_MARGIN = 2


class Positive:
    """The repaired matrix agrees with the given one in the pivots' rows and columns.

    `floats` is the given matrix, and `exact` builds it in balls. Only its Hermitian part counts.
    """

    def __init__(self, floats: Array, exact: Callable[[], Ball], rounding: Rounding) -> None:
        self._floats, self._exact, self._rounding = (floats + dagger(floats)) / 2, exact, rounding

    @cached_property
    def violation(self) -> float:
        """The size of the most negative eigenvalue, and 0 if float64 explains it."""
        values = np.linalg.eigvalsh(self._floats)
        return float(-values[0]) if -values[0] > FLOAT64_MISS * values[-1] else 0.0

    @cached_property
    def _in_floats(self) -> tuple[list[int], Array]:
        return _cholesky(self._floats, FLOAT64_MISS, _NOISE_MARGIN * self.violation)

    @property
    def factor(self) -> Array:
        """L in float64, with a column for each pivot."""
        return self._in_floats[1]

    @property
    def _extra_bits(self) -> int:
        """What the smallest possible pivot loses to cancellation."""
        return GUARD_BITS - 2 * math.floor(math.log2(self._rounding.relative))

    @cached_property
    def _pivots(self) -> list[int]:
        """They define the repair, so they must not depend on the working precision."""
        if self.violation or not self._rounding.beyond_float64:
            return self._in_floats[0]
        with precision(self._extra_bits):
            entries = np.array(ball_hermitian(self._exact()).mid().tolist(), dtype=object)
            return _cholesky(entries, self._rounding.relative, 0.0)[0]

    def balls(self) -> Ball:
        """L L†, with every entry that the repair leaves alone as exact as it was given."""
        pivots = self._pivots
        with precision(working_bits() + self._extra_bits):
            matrix = ball_hermitian(self._exact())
            rest = sorted(set(range(matrix.nrows())) - set(pivots))
            if not pivots:
                return matrix * 0
            side = submatrix(matrix, pivots, rest)
            filled = ball_dagger(side) * submatrix(matrix, pivots, pivots).solve(side, nonstop=True)
            for a, i in enumerate(rest):
                for b, j in enumerate(rest):
                    matrix[i, j] = filled[a, b]
            return matrix

    def ball_columns(self) -> list[Ball]:
        """The columns of L."""
        pivots, columns = self._pivots, []
        # The radii can double at each step.
        with precision(working_bits() + self._extra_bits + 2 * len(pivots)):
            left = ball_hermitian(self._exact())
            size = left.nrows()
            for done, pivot in enumerate(pivots):
                column = submatrix(left, range(size), [pivot]) / left[pivot, pivot].real.sqrt()
                for row in pivots[:done]:
                    column[row, 0] = 0
                column[pivot, 0] = column[pivot, 0].real
                columns.append(column)
                left = left - column * ball_dagger(column)
        return columns or [acb_mat(size, 1)]


def factor_of(matrix: Array) -> Array:
    """L for a matrix that is positive as far as float64 shows."""
    return _cholesky(matrix, FLOAT64_MISS, 0.0)[1]


def _cholesky(matrix: Array, relative: float, floor: float) -> tuple[list[int], Array]:
    """The pivots and the factor of an array of floats or of balls, of which the midpoints count.

    A weight is noise if it is below `floor`, or below `relative` times its diagonal entry.
    """
    in_balls = matrix.dtype == object
    rows = np.zeros(matrix.shape, dtype=matrix.dtype)
    diagonal = matrix.diagonal().copy()
    noise = relative * np.abs(diagonal.astype(complex))
    untried = np.ones(len(matrix), dtype=bool)
    pivots: list[int] = []
    while True:
        weights = diagonal.astype(complex).real
        floor = max(floor, _NOISE_MARGIN * (-weights - noise)[untried].max(initial=0))
        eligible = untried & (weights > noise + floor)
        if not eligible.any():
            return pivots, rows[: max(len(pivots), 1)].T
        pivot, done = int(np.where(eligible, weights, 0).argmax()), rows[: len(pivots)]
        untried[pivot] = False
        weight = diagonal[pivot].real.mid() if in_balls else weights[pivot]
        column = (matrix[:, pivot] - done[:, pivot].conj() @ done) / weight**0.5
        column[pivots] *= 0
        taken = column * column.conj()
        # A pivot that takes more from another entry than it is worth itself is noise.
        if (taken.astype(complex).real - weights - noise - floor).max() <= weights[pivot]:
            rows[len(pivots)] = [x.mid() for x in column] if in_balls else column
            diagonal = diagonal - taken
            pivots.append(pivot)
