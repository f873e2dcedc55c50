"""Read the vectors and matrices of other libraries, exactly, and leave sparse ones sparse."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, SupportsComplex, TypeAlias

from .._core.errors import InputError, QrenewalError, QrenewalWarning, warn
from .._core.exact import Number, is_symbolic, quoted, symbolic_parts, unbounded
from .._core.lazy import Array, Sparse, np
from .._core.limits import require_memory


class _HasShape(Protocol):
    """An array of NumPy, SciPy, QuTiP, SymPy or pandas."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class _HasRows(Protocol):
    """An mpmath matrix."""

    def tolist(self) -> object: ...


class GraphLike(Protocol):
    """A NetworkX graph."""

    def adjacency(self) -> object: ...


_Entry: TypeAlias = Number | SupportsComplex | complex
_Row: TypeAlias = Sequence[_Entry] | _HasShape
# Rows of numbers, a list of states, or another library's matrix.
MatrixLike: TypeAlias = Sequence[_Row] | _HasShape | _HasRows
# A level's index, a vector or a density matrix.
StateLike: TypeAlias = Number | Sequence[_Entry] | MatrixLike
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


def read(value: Any, name: str) -> Entries:
    try:
        return _by_kind(value, name)
    except (QrenewalError, QrenewalWarning):
        raise
    except Exception as error:
        # An object of any library may come here, and fail in a way of its own.
        raise InputError(f"{name} must be a vector or a matrix, got {quoted(value)}") from error


def is_graph(value: object) -> bool:
    return hasattr(value, "adjacency") and hasattr(value, "nodes")


def is_qutip(value: object) -> bool:
    return hasattr(value, "dims") and hasattr(value, "issuper")


def _by_kind(value: Any, name: str) -> Entries:
    if is_graph(value):
        return _from_graph(value, name)
    if is_qutip(value):
        return _from_qutip(value, name)
    if hasattr(value, "tocsr"):
        return _from_sparse(value, name)
    spaces: list[Any] = []
    entries = _from_dense(_nested(value, name, spaces), name)
    return entries._replace(dims=common_dims(spaces, name))


def _from_qutip(value: Any, name: str) -> Entries:
    if not hasattr(value, "full"):
        raise InputError(f"{name} must not depend on time, got a QuTiP {type(value).__name__}")
    if value.issuper or value.type in ("operator-ket", "operator-bra"):
        raise InputError(
            f"{name} must be an operator or a state, got a QuTiP object of type "
            f'"{value.type}": a Liouvillian, another superoperator or a stacked density matrix'
        )
    rows, columns = value.dims
    if value.shape[0] == value.shape[1]:
        common_dims([rows, columns], name)
    dims = columns if value.isbra else rows
    return _by_kind(_qutip_data(value.conj() if value.isbra else value), name)._replace(dims=dims)


def from_superoperator(value: Any, name: str) -> Entries:
    """A QuTiP superoperator in any of its representations, as the matrix that stacks columns."""
    if not hasattr(value, "full"):
        raise InputError(f"{name} must not depend on time, got a QuTiP {type(value).__name__}")
    value = __import__("qutip").to_super(value)
    dims = common_dims([space for side in value.dims for space in side], name)
    return read(_qutip_data(value), name)._replace(dims=dims)


def _qutip_data(value: Any) -> Array | Sparse:
    return value.data.as_scipy() if hasattr(value.data, "as_scipy") else value.full()


def dims_agree(first: Any, second: Any) -> bool:
    """Whether QuTiP's labels may mean one space. A space of one factor says no more than a size."""

    def factors(dims: Any) -> list[Any]:
        return [n for n in dims or () if n != 1]

    if min(len(factors(first)), len(factors(second))) < 2:
        return True
    return bool(factors(first) == factors(second))


def common_dims(spaces: list[Any], name: str) -> Any:
    """The most detailed of QuTiP's labels, which must all agree; None if there are none."""
    known = [dims for dims in spaces if dims is not None]
    finest = max(known, key=len, default=None)
    for dims in known:
        if not dims_agree(dims, finest):
            raise InputError(f"{name} mixes the QuTiP dims {finest} and {dims}")
    return finest


def _from_graph(graph: Any, name: str) -> Entries:
    rows = {node: row for row, node in enumerate(graph.nodes)}
    if not rows:
        raise InputError(f"{name} must have at least one node, got an empty graph")
    moved = [
        node for node, row in rows.items() if isinstance(node, numbers.Integral) and node != row
    ]
    if moved:
        warn(
            f"the levels of {name} are numbered by row, in the order of graph.nodes, and not by "
            f"label: the node {moved[0]} is level {rows[moved[0]]}"
        )
    edges = [(rows[a], rows[b], weight) for a, b, weight in graph.edges(data="weight", default=1)]
    if not graph.is_directed():
        edges += [(b, a, weight) for a, b, weight in edges if a != b]
    starts, ends, weights = zip(*edges, strict=True) if edges else ((), (), ())
    return from_triplets(starts, ends, np.fromiter(weights, object), (len(rows),) * 2, name)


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
        floats, beyond = _numbers(values, name)
    matrix = _compressed(sparse.csr_array((floats, divmod(places, shape[1])), shape=shape))
    return Entries(matrix, {int(places[k]): parts for k, parts in beyond.items()})


def _from_sparse(value: Any, name: str) -> Entries:
    if len(value.shape) != 2 or min(value.shape) <= 1:
        return _from_dense(value.toarray(), name)
    if not _fits_float64(value.tocsr().data):
        value = value.tocoo()
        return from_triplets(value.row, value.col, value.data, value.shape, name)
    return Entries(_compressed(value.tocsr()), {})


def _compressed(rows: Sparse) -> Sparse:
    """A copy with sorted indices of the smallest type, and no stored zero."""
    from scipy import sparse

    index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
    parts = _as_float64(rows.data), rows.indices.astype(index), rows.indptr.astype(index)
    result = sparse.csr_array(parts, shape=rows.shape)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def _nested(value: Any, name: str, spaces: list[Any], depth: int = 0) -> Any:
    """Nested lists, or an array. The dims of the QuTiP objects inside are added to `spaces`."""
    if isinstance(value, str | numbers.Number | np.generic):
        return value
    if depth > 3:
        raise InputError(f"{name} must be a vector or a matrix, but it is nested more deeply")
    if isinstance(value, range):
        require_memory(100.0 * len(value), name)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    if is_qutip(value) or hasattr(value, "tocsr"):
        floats, _, dims = _by_kind(value, name)
        if not isinstance(floats, np.ndarray):
            raise InputError(f"{name} must be a vector or a matrix, got a list of matrices")
        spaces.append(dims)
        return floats.ravel()
    shape: Any = getattr(value, "shape", ())
    if len(shape) == 2:
        require_memory(48.0 * shape[0] * shape[1], f"{name} of shape {shape}")
    if isinstance(value, np.ndarray) and value.dtype != object:
        array = np.asarray(value)
        if array.dtype.kind in "fc" and _fits_float64(array):
            array = _as_float64(array)
        elif depth and array.dtype.kind in "fc":
            return list(array.ravel())
        return array.ravel() if depth and array.shape[1:] == (1,) else array
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return value
    if set(map(type, value)) <= {int, float, complex}:
        return value
    return [_nested(item, name, spaces, depth + 1) for item in value]


def _from_dense(value: Any, name: str) -> Entries:
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.dtype == object and {list, tuple, np.ndarray} & set(map(type, array.flat)):
        raise InputError(f"{name} has rows of different lengths")
    if array.ndim not in (1, 2) or not array.size:
        found = f"shape {array.shape}" if array.ndim else quoted(value)
        raise InputError(f"{name} must be a vector or a matrix, got {found}")
    floats, beyond = _numbers(array.ravel(), name)
    is_column = array.ndim == 2 and array.shape[1] == 1 < array.shape[0]
    return Entries(floats if is_column else floats.reshape(array.shape), beyond)


def _numbers(values: Array, name: str) -> tuple[Array, dict[int, Parts]]:
    """Flat `values` in float64, and those of them that no float stands for."""
    plain = {bool, int, float, complex, np.int64, np.float64, np.complex128}
    if values.dtype == object and set(map(type, values)) <= plain:
        integers = (abs(int(x)) for x in values if isinstance(x, int | np.int64))
        if max(integers, default=0) <= _LARGEST_SAFE_INTEGER:
            values = values.astype(complex)
    if _fits_float64(values):
        return _as_float64(values), {}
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
    return _as_float64(np.array(floats)), beyond


def printed(value: complex) -> Parts:
    """The decimals that a float prints as."""
    zero = Fraction(0)
    x, y = (Fraction(repr(part)) if part else zero for part in (value.real, value.imag))
    return x, y


def _fits_float64(array: Array) -> bool:
    if array.dtype.kind in "iu":
        return max(int(array.max(initial=0)), -int(array.min(initial=0))) <= _LARGEST_SAFE_INTEGER
    return array.dtype.kind in "bfc" and array.real.itemsize <= 8


def _as_float64(array: Array) -> Array:
    """A copy, real if its entries are, with a float32 as the decimal that it prints as."""
    if array.dtype.kind == "c" and array.imag.any():
        result = np.empty(array.shape, dtype=complex)
        result.real, result.imag = _as_float64(array.real), _as_float64(array.imag)
        return result
    array = array.real
    if array.dtype.kind == "f" and array.itemsize < 8:
        distinct = np.unique(array)
        decimals = np.array([float(np.format_float_scientific(x)) for x in distinct])
        array = decimals[np.searchsorted(distinct, array)]
    # Adding 0 turns −0 into 0.
    return np.asarray(np.add(array, 0.0, dtype=float, order="C"))
