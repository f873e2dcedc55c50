"""A matrix, a vector or a list of matrices from any file."""

from __future__ import annotations

from typing import Any, Literal

from ..._core.errors import InputError
from ..._core.lazy import np
from . import brackets, parts
from .content import Content, choose
from .entries import Entries, from_rows
from .numbers import complex_text

# What is wanted: a square matrix, perhaps Hermitian, a list of them, or anything, such as a state.
Wanted = Literal["hermitian", "square", "squares", "any"]


def read_matrix(content: Content, key: str, wanted: Wanted) -> Entries:
    """Of several variables, that named `key` is taken, or the only one of a fitting shape."""
    name = content.name
    if content.variables is not None:
        found = Entries(_variable(content, content.variables, key, wanted))
    elif brackets.is_bracketed(content.text):
        found = Entries(_as_numbers(brackets.nested(content.text, name), name))
    else:
        found = from_rows(brackets.untitled(content.text), name, wanted != "any")
    array, shape = found.rows, _shape(found.rows)
    if wanted == "any":
        if (
            shape[1:] == (2,)
            and shape[0] > 2
            and (state := parts.state_from_pairs(array)) is not None
        ):
            return Entries(state)
        is_row = len(shape) == 2 and shape[0] == 1 < shape[1]
        return found._replace(rows=_dense(array)[0]) if is_row else found
    if wanted == "squares" and len(shape) == 3:
        return found._replace(rows=_stack(array, content))
    doubled = wanted == "hermitian" and len(shape) == 2 and max(shape) == 2 * min(shape) > 2
    if doubled and (matrix := parts.hermitian_from_parts(array, name)) is not None:
        return Entries(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        rows, columns = shape if len(shape) == 2 else (1, 0)
        hint = "; if it lists edges, end its name in .edgelist" * (columns in (2, 3))
        hint += "; write a complex entry as one cell, such as (1,2) or 1+2j" * (columns == 2 * rows)
        raise InputError(f"{key} must be a square matrix, but {name} has shape {shape}{hint}")
    return found._replace(rows=[array]) if wanted == "squares" else found


def _dense(array: Any) -> Any:
    return array.toarray() if hasattr(array, "toarray") else array


def _shape(array: Any) -> tuple[int, ...]:
    if isinstance(array, list):
        return (len(array), *(_shape(array[0]) if array else ()))
    return tuple(getattr(array, "shape", ()))


def _as_numbers(cells: Any, name: str) -> Any:
    if isinstance(cells, list):
        return [_as_numbers(cell, name) for cell in cells]
    return complex_text(cells, False, name)


def _variable(content: Content, variables: dict[str, Any], key: str, wanted: Wanted) -> Any:
    arrays = {name: x for name, x in variables.items() if _shape(x)}
    if content.chosen is not None or key in arrays:
        return arrays[choose(content.chosen or key, arrays, content.name, "array")]

    def fits(array: Any) -> bool:
        shape = _shape(array)
        if max(shape) < 2 or getattr(getattr(array, "dtype", None), "kind", "f") in "SU":
            return False
        if wanted == "any":
            return True
        return len(shape) == 3 if wanted == "squares" and shape[2:] else shape == shape[:1] * 2

    fitting = [name for name, array in arrays.items() if fits(array)]
    if len(fitting) == 2 and (pair := parts.named_parts(fitting)):
        real, imaginary = (arrays[fitting[i]] for i in pair)
        if _shape(real) == _shape(imaginary) and type(real) is type(imaginary):
            return parts.combined(real, imaginary)
    return arrays[choose(None, fitting or arrays, content.name, "array")]


def _stack(array: Any, content: Content) -> Any:
    """NumPy counts matrices along the first axis, and MATLAB along the last."""
    if isinstance(array, list) or content.suffix in (".npy", ".npz"):
        return array
    first, middle, last = array.shape
    if first == middle == last and content.suffix in (".mat", ".jld2"):
        raise InputError(
            f"{content.name} has shape {array.shape}, which does not show whether the first or the "
            "last axis counts the matrices; save them as a cell array, or each under its own name"
        )
    return np.moveaxis(array, 2, 0) if first == middle != last else array
