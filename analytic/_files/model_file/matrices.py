"""The matrices of a model file: in files of their own, or listed by their nonzero entries."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted, whole
from ..._core.lazy import Array, Sparse, np
from ..._core.limits import require_memory
from ..._ingredients.entries import complex_parts, from_triplets
from ..._ingredients.matrix import Matrix
from ..._ingredients.symbolic import expression, has_symbols
from ..disk import read_bytes, read_text

if TYPE_CHECKING:
    from pathlib import Path

# A matrix with more entries than this, of which under this share are not zero, is written sparse.
_LARGEST_LISTED, _SPARSE_SHARE = 64**2, 1 / 8
# A matrix with symbols is dense, and SymPy reads this many rows in about a second.
_MOST_SYMBOLIC_ROWS = 128
# The arguments that list several matrices.
LISTS = ("operators", "jumps")


def to_plain(matrix: Matrix) -> Any:
    """JSON-ready data that gives the same matrix again."""
    if len(matrix.shape) == 2:
        count = matrix.shape[0] * matrix.shape[1]
        if count > _LARGEST_LISTED and np.count_nonzero(matrix.stored) < _SPARSE_SHARE * count:
            return to_entries(matrix)
    return matrix.as_text()


def to_entries(matrix: Matrix) -> dict[str, Any]:
    return {"shape": list(matrix.shape), "entries": matrix.as_triplets()}


def from_entries(shape: Any, entries: Any, name: str) -> Any:
    """From a list of [row, column, value]; values at one place add."""
    if not isinstance(shape, list) or len(shape) != 2:
        raise InputError(f"{name}.shape must be [rows, columns], got {quoted(shape)}")
    height, width = (whole(n, f"{name}.shape", least=2, most=2**31) for n in shape)
    require_memory(16.0 * max(height, width), f"{name} of shape {(height, width)}")
    for entry in entries if isinstance(entries, list) else [entries]:
        placed = isinstance(entry, list) and len(entry) == 3 and {*map(type, entry[:2])} == {int}
        if not (placed and 0 <= entry[0] < height and 0 <= entry[1] < width):
            raise InputError(
                f"{name}.entries must list [row, column, value], counted from 0 and within the "
                f"shape, got {quoted(entry)}"
            )
    return filled(entries, (height, width), name)


def filled(entries: Any, shape: Any, name: str) -> Any:
    """From triplets (row, column, value): a `Matrix`, or SymPy's if they hold symbols."""
    rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
    if not any(map(has_symbols, values)):
        return Matrix(from_triplets(rows, columns, np.fromiter(values, object), shape, name), name)
    if max(shape) > _MOST_SYMBOLIC_ROWS:
        raise LimitError(f"{name} holds symbols, so its limit is {_MOST_SYMBOLIC_ROWS} rows")
    from sympy import zeros

    matrix = zeros(*shape)
    for row, column, value in entries:
        matrix[row, column] += expression(value, f"an entry of {name}")
    return matrix.as_immutable()


def from_file(path: Path, name: str) -> Any:
    """Text, NumPy's .npy or SciPy's sparse .npz; for one of `LISTS`, a list of matrices."""
    data, many = read_bytes(path), name in LISTS
    if data.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
        array = _numpy_array(data, path, name)
        return array[None] if many and array.ndim == 2 else array
    if path.suffix.lower() == ".npz":
        matrix = _sparse_matrix(data, path, name)
        return [matrix] if many else matrix
    rows = _text_matrix(path)
    return [rows] if many else rows[0] if len(rows) == 1 < len(rows[0]) else rows


def _numpy_array(data: bytes, path: Path, name: str) -> Array:
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except Exception as error:
        # A damaged header fails in NumPy's parser in many ways.
        raise InputError(
            f"{name}: {path} is not a .npy file of numbers, and pickles are never loaded ({error})"
        ) from None


def _sparse_matrix(data: bytes, path: Path, name: str) -> Sparse:
    from scipy import sparse

    try:
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception as error:
        # So does a damaged archive.
        raise InputError(
            f"{name}: {path} is not a matrix from scipy.sparse.save_npz ({error})"
        ) from None
    return matrix


def _text_matrix(path: Path) -> list[list[str]]:
    from ..text import normalised, split_rows

    rows: list[list[str]] = []
    for number, cells, decimal_comma in split_rows(read_text(path), path):
        row = [normalised(cell, decimal_comma) for cell in cells]
        for cell in row:
            complex_parts(cell, f"line {number} of {path}: each entry")
        if rows and len(row) != len(rows[0]):
            raise InputError(
                f"line {number} of {path} has {len(row)} entries, but the first row has "
                f"{len(rows[0])}"
            )
        rows.append(row)
    if not rows:
        raise InputError(f"{path} holds no numbers")
    return rows
