"""NumPy arrays of FLINT numbers, so that one piece of code runs in float64 or at any precision.

Only midpoints count here: nothing in this module is a proof. Work inside `precision(bits)`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from flint import acb, acb_mat
from scipy import linalg

from ..._core.balls import Ball, ball, working_bits
from ..._core.lazy import Array

_as_number = np.frompyfunc(lambda x: acb(x).mid(), 1, 1)


class Precise(np.ndarray[Any, Any]):
    """An array of `acb` whose matrix products FLINT takes."""

    __array_priority__ = 20

    def __matmul__(self, other: Any) -> Any:
        return _product(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return _product(other, self)


def precise(values: Any) -> Array:
    """From floats, which are taken exactly, from balls, or from a FLINT matrix."""
    if isinstance(values, acb_mat):
        flat = np.array(values.mid().entries(), dtype=object)
        return flat.reshape(values.nrows(), values.ncols()).view(Precise)
    return np.asarray(_as_number(np.asarray(values)), dtype=object).view(Precise)


def is_precise(array: Array) -> bool:
    return bool(array.dtype == object)


def like(array: Array, values: Any) -> Array:
    """`values` in the arithmetic of `array`."""
    return precise(values) if is_precise(array) else np.array(values, dtype=complex)


def rounded(array: Array) -> Array:
    """In float64, where each entry keeps its relative accuracy."""
    return np.asarray(array).astype(complex) if is_precise(array) else array


def largest(array: Array) -> Ball:
    """The size of the largest entry of a precise array, which may be too small for float64."""
    return max(abs(entry).mid() for entry in array.ravel().tolist())


def rounding() -> Ball:
    """The relative size of one rounding at the working precision."""
    return ball(2) ** -working_bits()


def as_matrix(array: Array) -> Ball:
    rows, columns = array.shape
    return acb_mat(rows, columns, array.ravel().tolist()).mid()


def _product(left: Array, right: Array) -> Any:
    rows, columns = np.atleast_2d(left), right if right.ndim == 2 else right[:, None]
    result = precise(as_matrix(rows) * as_matrix(columns))
    return result.reshape(left.shape[:-1] + right.shape[1:])[()]


def solve(matrix: Array, source: Array) -> Array:
    """matrix⁻¹ source. Raises `numpy.linalg.LinAlgError` for a singular matrix."""
    if not is_precise(matrix):
        return np.linalg.solve(matrix, source)
    columns = as_matrix(source.reshape(len(source), -1))
    try:
        return precise(as_matrix(matrix).solve(columns, algorithm="approx")).reshape(source.shape)
    except ZeroDivisionError:
        raise np.linalg.LinAlgError("singular matrix") from None


def solver(matrix: Array, often: bool) -> Callable[[Array], Array]:
    """`solve` for one matrix. If it is to be used `often`, the work on the matrix is done once."""
    if not often:
        return partial(solve, matrix)
    if is_precise(matrix):
        inverse = solve(matrix, precise(np.eye(len(matrix))))
        return lambda source: np.asanyarray(inverse @ source)
    factors, pivots, singular = linalg.lapack.zgetrf(matrix)
    if singular:
        raise np.linalg.LinAlgError("singular matrix")
    return partial(linalg.lu_solve, (factors, pivots), check_finite=False)


def exp(array: Array) -> Array:
    return precise(np.exp(precise(array))) if is_precise(array) else np.asarray(np.exp(array))


def inverse_root(matrix: Array) -> Array:
    """E^{−1/2} for a precise Hermitian E close to 1, by Newton's iteration."""
    root = one = precise(np.eye(len(matrix)))
    while True:
        miss = one - root @ matrix @ root
        root = root + root @ miss / 2
        if not rounding().sqrt() < largest(miss) < 1:
            found: Array = root
            return found
