"""Read the vectors and matrices of other libraries, exactly, and leave sparse ones sparse."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, Protocol, SupportsComplex, TypeAlias

from .._core.errors import InputError, QrenewalError, QrenewalWarning, warn
from .._core.exact import Number, quoted, unlabelled
from .._core.lazy import Array, Sparse, np
from .._core.limits import require_memory
from .entries import Entries, as_float64, fits_float64, from_numbers, from_triplets, tidy_rows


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


def _from_sparse(value: Any, name: str) -> Entries:
    if len(value.shape) != 2 or min(value.shape) <= 1:
        return _from_dense(value.toarray(), name)
    if not fits_float64(value.tocsr().data):
        value = value.tocoo()
        return from_triplets(value.row, value.col, value.data, value.shape, name)
    return Entries(tidy_rows(value.tocsr()), {})


def _nested(value: Any, name: str, spaces: list[Any], depth: int = 0) -> Any:
    """Nested lists, or an array. The dims of the QuTiP objects inside are added to `spaces`."""
    if isinstance(value, str | numbers.Number | np.generic):
        return value
    _require_one_order(value, name)
    value = unlabelled(value)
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
    if isinstance(value, np.ndarray) and not value.ndim:
        return value[()]
    if isinstance(value, np.ndarray) and value.dtype != object:
        array = np.asarray(value)
        if array.dtype.kind in "fc" and fits_float64(array):
            array = as_float64(array)
        elif depth and array.dtype.kind in "fc":
            return list(array.ravel())
        return array.ravel() if depth and array.shape[1:] == (1,) else array
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return value
    if set(map(type, value)) <= {int, float, complex}:
        return value
    return [_nested(item, name, spaces, depth + 1) for item in value]


def _require_one_order(value: Any, name: str) -> None:
    """A matrix of pandas or xarray must not list the same levels in two orders."""
    if not hasattr(value, "to_numpy") or getattr(value, "ndim", 0) != 2:
        return
    axes = value.axes if hasattr(value, "axes") else map(value.get_index, value.dims)
    rows, columns = ([str(label) for label in axis] for axis in axes)
    if rows != columns and sorted(rows) == sorted(columns):
        raise InputError(
            f"{name} has its rows in the order {quoted(rows)} and its columns in the order "
            f"{quoted(columns)}; sort both alike"
        )


def _from_dense(value: Any, name: str) -> Entries:
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.dtype == object and {list, tuple, np.ndarray} & set(map(type, array.flat)):
        raise InputError(f"{name} has rows of different lengths")
    if array.ndim not in (1, 2) or not array.size:
        found = f"shape {array.shape}" if array.ndim else quoted(value)
        raise InputError(f"{name} must be a vector or a matrix, got {found}")
    floats, beyond = from_numbers(array.ravel(), name)
    is_column = array.ndim == 2 and array.shape[1] == 1 < array.shape[0]
    return Entries(floats if is_column else floats.reshape(array.shape), beyond)
