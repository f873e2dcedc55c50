"""The matrices of a model file: in files of their own, or listed by their nonzero entries."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..._core.errors import InputError, LimitError, warn
from ..._core.exact import quoted, whole
from ..._core.lazy import np
from ..._core.limits import require_memory
from ..._ingredients.entries import complex_parts, from_triplets
from ..._ingredients.matrix import Matrix
from ..._ingredients.symbolic import expression, has_symbols

if TYPE_CHECKING:
    from ..reader.content import Content
    from ..reader.entries import Entries

# A matrix with more entries than this, of which under this share are not zero, is written sparse.
_LARGEST_LISTED, _SPARSE_SHARE = 64**2, 1 / 8
# A matrix with symbols is dense, and SymPy reads this many rows in about a second.
_MOST_SYMBOLIC_ROWS = 128
# The arguments that list several matrices.
LISTS = ("operators", "jumps")
# The arguments that are Hermitian, so that an edge list can give them, and the other square ones.
_COUPLINGS = ("hamiltonian", "adjacency", "operator")
_SQUARE = (*LISTS, "loss", "matrix", "step")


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


def from_content(content: Content, name: str) -> Entries:
    """The argument `name` from any file; for one of `LISTS`, a list of matrices."""
    from ..reader import edges
    from ..reader.entries import Entries
    from ..reader.matrices import read_matrix

    key = name.partition("[")[0]
    if key in _COUPLINGS and edges.is_edge_list(content):
        return Entries(_between_levels(edges.read_edges(content), content.name, name))
    if name in LISTS:
        return read_matrix(content, key, "squares")
    if key in _COUPLINGS:
        return read_matrix(content, key, "hermitian")
    return read_matrix(content, key, "square" if key in _SQUARE else "any")


def edge_entries(edges: Iterable[tuple[int, int, Any, Any]]) -> list[tuple[int, int, Any]]:
    """An edge (a, b, w, its nodes) sets ⟨a|H|b⟩ = w and ⟨b|H|a⟩ = w*."""
    entries: dict[tuple[int, int], Any] = {}
    for a, b, weight, nodes in edges:
        if (a, b) in entries:
            raise InputError(f"edges lists {quoted(nodes)} twice; an edge goes both ways")
        entries[b, a], entries[a, b] = _both_ways(weight, nodes)
    return [(*place, weight) for place, weight in entries.items()]


def _both_ways(weight: Any, nodes: Any) -> tuple[Any, Any]:
    if has_symbols(weight):
        return weight.conjugate(), weight
    x, y = complex_parts(weight, f"the weight of {quoted(nodes)}")
    return f"{x}{'+' * (y <= 0)}{-y}j", f"{x}{'+' * (y >= 0)}{y}j"


def _between_levels(edges: list[list[Any]], file: str, name: str) -> Any:
    """The nodes of an edge list as the rows of a matrix, from 0, or from 1 if none is lacking."""
    nodes = {node if type(node) is int else -1 for edge in edges for node in edge[:2]}
    first = min(nodes, default=-1)
    if first == 1 and max(nodes) == len(nodes):
        warn(
            f"the nodes in {file} count from 1, so node 1 is row 0 of {name}, and site 0; if they "
            "count from 0 and that node has no edge, add an edge from 0 to 0 of weight 0"
        )
    elif first != 0:
        raise InputError(
            f"the nodes in {file} are not counted from 0, or from 1 without a gap, so they do not "
            f'say which rows of {name} they are; give the file as the edges of kind = "graph"'
        )
    require_memory(16.0 * (size := max(nodes) + 1 - first), f"{name} of {size} rows")
    placed = ((a - first, b - first, weight, [a, b]) for a, b, weight in edges)
    return filled(edge_entries(placed), (size, size), name)
