"""For each octave of the age, a basis in which a closed system is nearly diagonal.

There an error in Y grows no faster than the logarithmic norm of the system's matrix, which is
close to the true rate. Float64 only chooses the basis; the bounds are taken in balls.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, acb_poly, fmpq_poly

from ..._core.balls import Ball, ball, precision
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import ball_row_norm

# Bounds on the growth need no more than this precision.
_BITS = 192
# Noise of one of these sizes, over the age, keeps the vectors of near eigenvalues apart.
_NOISES = (1e-6, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0)


def in_frame(slopes: list[list[fmpq_poly]], frame: acb_mat) -> list[acb_mat]:
    """The factor of each power of 1/x in iB(−i/x), in this basis."""
    powers, inverse = range(1 + max(x.degree() for row in slopes for x in row)), frame.inv()
    own = (acb_mat([[x[j] for x in row] for row in slopes]) * acb(0, -1) ** (j - 1) for j in powers)
    return [inverse * x * frame for x in own]


class Octave(NamedTuple):
    """From the age `start` to twice that, in the basis `frame`.

    The matrix has about the `size`, and errors grow at most at the `rate`. From the first octave to
    the end of this one, they have grown by `lost` bits.
    """

    start: Fraction
    frame: acb_mat
    size: float
    rate: Ball
    lost: float


def _frame(slopes: list[list[fmpq_poly]], start: float) -> acb_mat:
    """The nearly diagonalising basis in which errors grow least over the octave from this age."""
    first, middle, last = (
        1j * np.array([[complex(acb_poly(x)(acb(0, -1 / age))) for x in row] for row in slopes])
        for age in (start, 1.4 * start, 2 * start)
    )

    def loss(frame: Array) -> float:
        ends = np.linalg.pinv(frame) @ np.array([first, last]) @ frame
        own = np.diagonal(ends, axis1=1, axis2=2)
        rate = (abs(ends).sum(axis=2) - abs(own) + own.real).max()
        return float(rate * start + np.log(np.linalg.cond(frame)))

    noise = np.random.default_rng(0).normal(size=middle.shape) / start
    frames = (np.linalg.eig(middle + size * noise).eigenvectors for size in _NOISES)
    return acb_mat(min(frames, key=loss).tolist())


def octave_from(slopes: list[list[fmpq_poly]], start: Fraction, last: Octave | None) -> Octave:
    with precision(_BITS):
        frame = _frame(slopes, float(start))
        *lower, matrix = in_frame(slopes, frame)
        for factor in reversed(lower):
            matrix = matrix * ball(1 / start).union(ball(1 / (2 * start))) + factor
        rows = enumerate(matrix.tolist())
        rates = (x[j].real + sum(map(abs, x[:j] + x[j + 1 :])) for j, x in rows)
        rate = max(ball(0), *(x.upper() for x in rates))
        change = ball_row_norm(frame.inv() * last.frame if last else frame.inv())
        lost = float(rate * ball(start) + change.max(ball(1)).log()) / math.log(2)
        return Octave(
            start, frame, float(ball_row_norm(matrix)), rate, lost + (last.lost if last else 0)
        )
