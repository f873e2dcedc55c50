"""SymPy expressions inside the arguments of an ingredient. SymPy is loaded only by their owner."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Mapping
from typing import Any

from .._core.exact import is_symbolic
from .._core.lazy import np
from .entries import complex_parts, printed
from .matrix import Matrix
from .reading import is_graph

# The precision of a SymPy float that was made from one of Python's.
_FLOAT64_BITS = 53
# No argument of an ingredient is nested more deeply; a list that holds itself is.
_DEEPEST = 12


def has_symbols(value: object) -> bool:
    """Whether `value` is a SymPy expression or matrix with a free symbol."""
    return hasattr(value, "xreplace") and bool(getattr(value, "free_symbols", None))


def mapped(value: Any, change: Callable[[Any], Any], depth: int = 0) -> Any:
    """A copy of lists, sets, mappings and weighted graphs, with `change` applied to each leaf."""

    def inner(item: Any) -> Any:
        return mapped(item, change, depth + 1)

    if depth > _DEEPEST:
        return value
    if isinstance(value, np.ndarray):
        return inner(value.tolist()) if value.dtype == object else change(value.copy())
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(inner, value))
    if isinstance(value, list):
        return list(map(inner, value))
    if isinstance(value, set | frozenset):
        return frozenset(map(inner, value))
    if isinstance(value, Mapping):
        result: dict[Any, Any] = {}
        for key, item in zip(map(inner, value), map(inner, value.values()), strict=True):
            # Probabilities of one interval add, and so do hoppings of one step.
            result[key] = expression(result[key]) + expression(item) if key in result else item
        return result
    if is_graph(value) and hasattr(value, "edges"):
        graph = copy.deepcopy(value)
        for *_, data in graph.edges(data=True):
            data.update({"weight": change(data["weight"])} if "weight" in data else {})
        return graph
    return change(value)


def without_floats(value: Any) -> Any:
    """In `0.1 * w` the float was Python's, so it means the decimal that it prints as."""
    if not has_symbols(value):
        return value
    from sympy import Float, Rational

    fixed = value.as_immutable() if hasattr(value, "as_immutable") else value
    return fixed.xreplace(
        {
            x: Rational(printed(float(x))[0] if x._prec == _FLOAT64_BITS else x)
            for x in fixed.atoms(Float)
        }
    )


def expression(value: Any, name: str = "value") -> Any:
    """Any number that an ingredient takes, as an exact SymPy expression."""
    from sympy import Float, I, Rational

    if is_symbolic(value) and (value.free_symbols or not value.has(Float)):
        return without_floats(value)
    real, imaginary = complex_parts(value, name)
    return Rational(real) + I * Rational(imaginary)


def matrix_of(value: Any, name: str = "matrix") -> Any:
    """Any matrix that an ingredient takes, as an exact SymPy matrix. A vector is a column."""
    from sympy import I, ImmutableMatrix, Rational

    if is_graph(value) and hasattr(value, "edges"):
        return _adjacency(value, name)
    if hasattr(value, "xreplace") or (isinstance(value, np.ndarray) and value.dtype == object):
        value = value.tolist()
    if isinstance(value, list | tuple) and value:
        if all(isinstance(x, numbers.Number | str) or is_symbolic(x) for x in value):
            return ImmutableMatrix([expression(x, name) for x in value])
        return ImmutableMatrix([list(matrix_of(row, name)) for row in value])
    matrix = Matrix(value, name)
    entries = [Rational(x) + I * Rational(y) for x, y in matrix.entries()]
    return ImmutableMatrix(*(*matrix.shape, 1)[:2], entries)


def _adjacency(graph: Any, name: str) -> Any:
    from sympy import zeros

    rows = {node: row for row, node in enumerate(graph.nodes)}
    matrix = zeros(len(rows))
    for a, b, weight in graph.edges(data="weight", default=1):
        for i, j in {(a, b)} if graph.is_directed() else {(a, b), (b, a)}:
            matrix[rows[i], rows[j]] += expression(weight, name)
    return matrix.as_immutable()


def comparable(value: Any) -> Any:
    """A form of an argument that `==` compares by its numbers, however they were given."""

    def leaf(item: Any) -> Any:
        if hasattr(item, "tocsr"):
            return Matrix(item, "matrix")
        if hasattr(item, "tolist") and np.shape(item):
            return comparable(item.tolist())
        return expression(item) if isinstance(item, numbers.Number) else item

    return (list(value.nodes), matrix_of(value)) if is_graph(value) else mapped(value, leaf)
