"""Matrices of balls, at the working precision. Each result holds the exact one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from flint import acb, acb_mat, arb_mat

from .._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits
from .._core.lazy import Array
from .algebra import sign_steps
from .entries import Parts
from .matrix import Matrix

BallMap = Callable[[Ball], Ball]


def as_array(matrix: Ball, kind: type = object) -> Array:
    """Any matrix of FLINT's. As `float` or `complex`, its balls become their midpoints."""
    return np.array(matrix.entries(), dtype=kind).reshape(matrix.nrows(), matrix.ncols())


def ball_dagger(matrix: Ball) -> Ball:
    return matrix.transpose().conjugate()


def ball_hermitian(matrix: Ball) -> Ball:
    return (matrix + ball_dagger(matrix)) / 2


def from_parts(entries: Sequence[Parts], rows: int) -> Ball:
    return acb_mat(rows, len(entries) // rows, [acb(ball(x), ball(y)) for x, y in entries])


def ball_matrix(matrix: Matrix) -> Ball:
    """The exact entries as balls; a vector becomes a column."""
    return from_parts(matrix.entries(), matrix.shape[0])


def column(values: Sequence[Ball]) -> arb_mat:
    """Of real balls."""
    return arb_mat(len(values), 1, list(values))


def ball_diagonal(levels: Iterable[int], size: int) -> Ball:
    result: Ball = acb_mat(size, size)
    for level in levels:
        result[level, level] = 1
    return result


def submatrix(matrix: Ball, rows: Sequence[int], columns: Sequence[int]) -> Ball:
    return acb_mat(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


def ball_row_norm(matrix: Ball) -> Ball:
    """An exact upper bound on every entry and, for a Hermitian matrix, on every eigenvalue."""
    sums = [sum((x.abs_upper() for x in row), ball(0)) for row in matrix.tolist()]
    return max(x.abs_upper() for x in sums) if all(x.is_finite() for x in sums) else ball(math.inf)


def _widened(value: Ball, error: Ball, source: Ball, defect: Ball) -> Ball:
    """`value`, a function of `source`, with `error` added to each entry that can have one.

    Those lie in a block of levels that `source` connects, and in which `defect` is not zero. The
    others stay exact, so that a result that is exactly zero can be seen to be.
    """
    from scipy.sparse.csgraph import connected_components

    size = source.nrows()
    pattern = np.reshape([not x.is_zero() for x in source.entries()], (size, size))
    blocks = connected_components(pattern)[1].tolist()
    inexact = {blocks[k // size] for k, x in enumerate(defect.entries()) if not x.is_zero()}
    real = all(x.imag.is_zero() for x in source.entries())
    doubt = acb(within(error), 0 if real else within(error))
    errors = [doubt if a == b and a in inexact else 0 for a in blocks for b in blocks]
    return value + acb_mat(size, size, errors)


def positive_space(build: Callable[[], Ball], gap: float) -> Ball:
    """The projector on the positive eigenvalues of a Hermitian matrix with none within `gap` of 0.

    X → X (3 − X²)/2 keeps the signs of eigenvalues below √3, and |X − sign X| ≤ |X² − 1|. The
    matrix comes from `build`, at a precision that allows for what the steps lose.
    """
    bits, rough = working_bits(), build()
    size, steps = rough.nrows(), sign_steps(gap / float(ball_row_norm(rough)))
    with precision(bits + GUARD_BITS + steps * (4 * size).bit_length()):
        sign = source = build()
        if not ball_row_norm(sign * sign - 1) < 0.5:
            sign = sign / ball_row_norm(sign)
        for _ in range(steps):
            defect = sign * sign - 1
            if ball_row_norm(defect) < ball(2) ** -bits:
                break
            sign = sign - sign * defect / 2
        else:
            defect = sign * sign - 1
        return (_widened(sign, ball_row_norm(defect), source, defect) + 1) / 2


def inverse_root(excess: Ball) -> Ball:
    """(1 + X)^{−1/2} for an `excess` X of norm q < 1; the series' tail is below q^k/(1 − q)."""
    size, norm = excess.nrows(), ball_row_norm(excess)
    root = term = ball_diagonal(range(size), size)
    if not norm < 0.5:
        return _widened(root, ball(math.inf), excess, excess)
    k = 1
    while norm**k > ball(2) ** -working_bits():
        term = term * excess * (1 - 2 * k) / (2 * k)
        root, k = root + term, k + 1
    return _widened(root, 2 * norm**k, excess, excess)


def ball_projector(given: Matrix) -> Ball:
    """The projector nearest to a square matrix, or that on the states which another one lists."""
    if len(given.shape) == 2 and given.shape[0] == given.shape[1]:
        return positive_space(lambda: ball_hermitian(ball_matrix(given)) * 2 - 1, gap=0.5)
    span = ball_matrix(given)
    span = span if span.nrows() > span.ncols() else span.transpose()
    return span * (ball_dagger(span) * span).solve(ball_dagger(span), nonstop=True)
