"""Matrices and states as users give them, kept in float64 and, for digits, exactly."""

from __future__ import annotations

import numbers
import re
from fractions import Fraction
from typing import Any

from .._core.errors import InputError
from .._core.exact import quoted, show, unbounded
from .._core.lazy import Array, Sparse, np
from .._core.limits import require_memory

# How far rounding may take a matrix from being Hermitian, or a state from unit norm.
TOLERANCE = 1e-11
# Solvers hold about this many complex N × N arrays at once.
_WORKING_COPIES = 14

_SIGN = re.compile(r"(?<=[\d.])(?=[+-])")


def complex_parts(value: Any, name: str) -> tuple[Fraction, Fraction]:
    """The exact real and imaginary parts of a number, or of text such as "1-0.5j"."""
    if isinstance(value, str):
        text = value.strip().removeprefix("(").removesuffix(")").replace("−", "-")
        text = re.sub(r"\s*([+-])\s*", r"\1", text)
        if not text.endswith(("j", "i", "J", "I")):
            # Spreadsheets put negative numbers in brackets, so a real one must have none.
            return unbounded(value, name), Fraction(0)
        *real, imaginary = _SIGN.split(text[:-1].rstrip("* "), maxsplit=1)
        if imaginary in ("", "+", "-"):
            imaginary += "1"
        try:
            return unbounded(real[0] if real else 0, name), unbounded(imaginary, name)
        except InputError:
            raise InputError(
                f'{name} must be a number such as 0.5 or "1-0.5j", got {quoted(value)}'
            ) from None
    if hasattr(value, "as_real_imag"):
        x, y = (part if part.is_Rational else part.evalf(1100) for part in value.as_real_imag())
        return unbounded(x, name), unbounded(y, name)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return unbounded(value.real, name), unbounded(value.imag, name)
    return unbounded(value, name), Fraction(0)


def _unwrapped(value: Any, name: str) -> Any:
    """Nested lists or an array, from a QuTiP object, a sparse matrix or a NetworkX graph."""
    if hasattr(value, "adjacency") and hasattr(value, "nodes"):
        value = __import__("networkx").to_scipy_sparse_array(value)
    shape: Any = getattr(value, "shape", ())
    if len(shape) == 2:
        require_memory(16.0 * _WORKING_COPIES * shape[0] * shape[1], f"{name} of shape {shape}")
    if hasattr(value, "full"):
        return value.full().conj() if getattr(value, "type", "") == "bra" else value.full()
    if hasattr(value, "toarray"):
        return value.toarray()
    if isinstance(value, list | tuple):
        rows = [_unwrapped(row, name) for row in value]
        return [row.ravel() if getattr(row, "shape", ())[1:] == (1,) else row for row in rows]
    return (
        value
        if isinstance(value, np.ndarray | np.generic)
        else getattr(value, "tolist", lambda: value)()
    )


class Matrix:
    """An immutable vector or matrix. `numpy.asarray` gives its entries."""

    def __init__(self, value: Any, name: str) -> None:
        self._exact: tuple[tuple[Fraction, Fraction], ...] | None = None
        if isinstance(value, Matrix):
            self.array: Array = value.array
            self._exact = value._exact
            return
        value = _unwrapped(value, name)
        try:
            array = np.asarray(value)
        except ValueError:
            raise InputError(f"{name} has rows of different lengths") from None
        if array.ndim not in (1, 2) or not array.size:
            found = f"shape {array.shape}" if array.ndim else quoted(value)
            raise InputError(f"{name} must be a vector or a matrix, got {found}")
        if array.dtype.kind not in "biufc" or (
            array.dtype.kind in "iu" and abs(array).max() > 2**53
        ):
            entries = np.asarray(value, dtype=object).ravel()
            self._exact = tuple(complex_parts(x, f"an entry of {name}") for x in entries)
            try:
                array = np.reshape([complex(*map(float, x)) for x in self._exact], array.shape)
            except OverflowError:
                raise InputError(f"{name} has an entry too large for float64") from None
        if array.ndim == 2 and array.shape[1] == 1 < array.shape[0]:
            array = array.ravel()
        self.array = np.array(array, dtype=complex) + 0.0
        if not (np.abs(self.array) < 1e100).all():
            raise InputError(f"{name} must have finite entries below 1e100 in size")
        self.array.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    @property
    def sparse(self) -> Sparse:
        """A matrix in compressed rows."""
        from scipy import sparse

        return sparse.csr_array(self.array)

    def entries(self) -> tuple[tuple[Fraction, Fraction], ...]:
        """Exact real and imaginary parts, row by row."""
        return self._exact or tuple(complex_parts(x, "entry") for x in self.array.ravel().tolist())

    def diagonal(self) -> list[Fraction]:
        """The exact real parts of the diagonal."""
        if self._exact:
            return [real for real, _ in self._exact[:: self.shape[0] + 1]]
        return [unbounded(x, "entry") for x in self.array.diagonal().real.tolist()]

    def as_text(self) -> list[Any]:
        """Nested lists of strings that give the same matrix again."""
        texts = [
            show(x) + (f"{'+' if y > 0 else ''}{show(y)}j" if y else "") for x, y in self.entries()
        ]
        return list(np.reshape(np.array(texts, dtype=object), self.shape).tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype=dtype)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Matrix)
            and np.array_equal(self.array, other.array)
            and (self._exact == other._exact or self.entries() == other.entries())
        )

    def __hash__(self) -> int:
        return hash(self.array.tobytes())

    def __repr__(self) -> str:
        return f"<array of shape {self.shape}>"


def square(value: Any, name: str) -> Matrix:
    matrix = Matrix(value, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, got shape {matrix.shape}")
    return matrix


def hermitian(value: Any, name: str) -> Matrix:
    matrix = square(value, name)
    array = matrix.array
    gap = np.abs(array - array.conj().T)
    if gap.max() > TOLERANCE * np.abs(array).max():
        i, j = map(int, np.unravel_index(gap.argmax(), gap.shape))
        raise InputError(
            f"{name} must be Hermitian, but entry [{i}, {j}] is {array[i, j]:.12g} "
            f"and the conjugate of entry [{j}, {i}] is {array[j, i].conjugate():.12g}"
        )
    return matrix


def state(value: Any, name: str) -> Matrix:
    """A unit vector or a density matrix."""
    matrix = Matrix(value, name)
    if matrix.array.ndim == 1:
        norm = np.linalg.norm(matrix.array)
        if abs(norm - 1) > TOLERANCE:
            raise InputError(f"{name} must be a state of norm 1, got norm {norm:.15g}")
        return matrix
    array = hermitian(matrix, name).array
    if abs((trace := np.trace(array).real) - 1) > TOLERANCE:
        raise InputError(f"{name} must be a state of trace 1, got trace {trace:.15g}")
    if (lowest := np.linalg.eigvalsh(array)[0]) < -TOLERANCE:
        raise InputError(
            f"{name} must be a state with no negative eigenvalue, got the eigenvalue {lowest:.6g}"
        )
    return matrix
