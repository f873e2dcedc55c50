"""Entries in float64, with the exact values of those that no float stands for."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from .._core.errors import InputError
from .._core.exact import is_symbolic, quoted, symbolic_parts, unbounded
from .._core.lazy import Array, Sparse, np

# The exact real and imaginary parts of a number.
Parts: TypeAlias = tuple[Fraction, Fraction]

# From here on float64 does not hold every integer.
_LARGEST_SAFE_INTEGER = 2**53
_SIGN = re.compile(r"(?<=[\d.])(?=[+-])")


def complex_parts(value: Any, name: str) -> Parts:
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
    if is_symbolic(value):
        return symbolic_parts(value, name)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return unbounded(value.real, name), unbounded(value.imag, name)
    return unbounded(value, name), Fraction(0)


class Entries(NamedTuple):
    """A vector or a matrix. Each float means the decimal that it prints as.

    `floats` is an array or compressed rows, real where it can be. `beyond` holds, by their place
    in row order, the entries that no float stands for. `dims` is QuTiP's label of the space.
    """

    floats: Array | Sparse
    beyond: Mapping[int, Parts]
    dims: Any = None


def from_triplets(rows: Any, columns: Any, values: Array, shape: Any, name: str) -> Entries:
    """Compressed rows with values[k] at (rows[k], columns[k]); those at one place add exactly."""
    from scipy import sparse

    places = np.array(rows, dtype=np.int64) * shape[1] + np.array(columns, dtype=np.int64)
    if len(np.unique(places)) < len(places):
        sums: dict[int, Any] = {}
        for place, value in zip(places.tolist(), values, strict=True):
            (x, y), (u, v) = sums.get(place, (0, 0)), _entry(value, name)
            sums[place] = x + u, y + v
        places, (floats, beyond) = np.array(list(sums)), _rounded(list(sums.values()), name)
    else:
        floats, beyond = from_numbers(values, name)
    matrix = tidy_rows(sparse.csr_array((floats, divmod(places, shape[1])), shape=shape))
    return Entries(matrix, {int(places[k]): parts for k, parts in beyond.items()})


def tidy_rows(rows: Sparse) -> Sparse:
    """A copy with sorted indices of the smallest type, and no stored zero."""
    from scipy import sparse

    index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
    parts = as_float64(rows.data), rows.indices.astype(index), rows.indptr.astype(index)
    result = sparse.csr_array(parts, shape=rows.shape)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def from_numbers(values: Array, name: str) -> tuple[Array, dict[int, Parts]]:
    """Flat `values` in float64, and those of them that no float stands for."""
    plain = {bool, int, float, complex, np.int64, np.float64, np.complex128}
    if values.dtype == object and set(map(type, values)) <= plain:
        integers = (abs(int(x)) for x in values if isinstance(x, int | np.int64))
        if max(integers, default=0) <= _LARGEST_SAFE_INTEGER:
            values = values.astype(complex)
    if fits_float64(values):
        return as_float64(values), {}
    return _rounded([_entry(x, name) for x in values], name)


def _entry(value: Any, name: str) -> Parts:
    value = value.item() if isinstance(value, np.str_ | np.bool_) else value
    return complex_parts(int(value) if isinstance(value, bool) else value, f"an entry of {name}")


def _rounded(exact: list[Parts], name: str) -> tuple[Array, dict[int, Parts]]:
    try:
        floats = [complex(float(x), float(y)) for x, y in exact]
    except OverflowError:
        raise InputError(f"{name} has an entry too large for float64") from None
    beyond = {k: parts for k, parts in enumerate(exact) if parts != printed(floats[k])}
    return as_float64(np.array(floats)), beyond


def printed(value: complex) -> Parts:
    """The decimals that a float prints as."""
    zero = Fraction(0)
    x, y = (Fraction(repr(part)) if part else zero for part in (value.real, value.imag))
    return x, y


def fits_float64(array: Array) -> bool:
    if array.dtype.kind in "iu":
        return max(int(array.max(initial=0)), -int(array.min(initial=0))) <= _LARGEST_SAFE_INTEGER
    return array.dtype.kind in "bfc" and array.real.itemsize <= 8


def as_float64(array: Array) -> Array:
    """A copy, real if its entries are, with a float32 as the decimal that it prints as."""
    if array.dtype.kind == "c" and array.imag.any():
        result = np.empty(array.shape, dtype=complex)
        result.real, result.imag = as_float64(array.real), as_float64(array.imag)
        return result
    array = array.real
    if array.dtype.kind == "f" and array.itemsize < 8:
        distinct = np.unique(array)
        decimals = np.array([float(np.format_float_scientific(x)) for x in distinct])
        array = decimals[np.searchsorted(distinct, array)]
    # Adding 0 turns −0 into 0.
    return np.asarray(np.add(array, 0.0, dtype=float, order="C"))
