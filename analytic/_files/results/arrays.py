"""The rows in arrays: bare ones, and those whose names or labels say where each value lies."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import permutations, product
from typing import Any

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted, show
from ..._core.lazy import Array, mpmath, np
from ..._core.limits import MAX_POINTS
from ..labels import Naming, spelled
from .header import Columns, rows_under
from .names import Names
from .rows import Parsed, Row, RowMaker, value_parts


def as_array(values: Any, name: str) -> Array:
    """Without rounding anything: numbers of several kinds stay as they are."""
    if math.prod(getattr(values, "shape", ())) > MAX_POINTS:
        raise LimitError(f"{name} has more values than the limit of {MAX_POINTS}")
    if hasattr(values, "toarray"):
        return np.asarray(values.toarray())
    if np.ma.is_masked(values):
        return np.asarray(values.astype(object).filled(math.nan))
    try:
        return np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    except ValueError:
        raise InputError(f"{name} must be an array, with rows of one length") from None


def cell_text(value: Any) -> str:
    """A number as it prints, with all its digits, or a label."""
    if hasattr(value, "_mpf_"):
        return str(mpmath.nstr(value, max(20, value._mpf_[3] // 3)))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, tuple | list):
        return spelled(tuple(value))
    return show(value) if isinstance(value, Fraction) else str(value)


def coordinate_text(value: Any, name: str, naming: Naming) -> str:
    return (
        naming.text(value) if isinstance(value, str) and naming.covers(name) else cell_text(value)
    )


def places(shape: tuple[int, ...]) -> list[str]:
    return [f"index {list(index)}" for index in np.ndindex(shape)]


def exact_values(array: Array) -> list[str]:
    """A float32 is checked as the number that it is, and not as the few digits that it prints."""
    return [cell_text(value).strip() for value in array.ravel().tolist()]


def on_grid(array: Array, names: Names, name: str) -> Parsed:
    """Values on the grid of the stated axes, or one for each entry of equally long axes."""
    axes = names.axes
    shape = tuple(map(len, axes.values()))
    long, wanted = ([n for n in x if n != 1] for x in (array.shape, shape))
    points: Any
    if long == wanted:
        points = product(*axes.values())
    elif long == wanted[::-1]:
        points = (point[::-1] for point in product(*list(axes.values())[::-1]))
    elif len(long) == 1 and set(shape) == {array.size}:
        points = zip(*axes.values(), strict=True)
    elif not axes:
        raise InputError(
            f"{name} has shape {array.shape}, and does not say where its values lie; give the "
            "columns (--columns time,site,value), or the grid (--time 0:10 --site -5:5)"
        )
    else:
        raise InputError(
            f"{name} has shape {array.shape}, but the grid of ({', '.join(axes)}) has shape {shape}"
        )
    cells = zip(places(array.shape), points, exact_values(array), strict=True)
    rows = [Row(at, dict(zip(axes, x, strict=True)), *value_parts(y, at)) for at, x, y in cells]
    return Parsed(rows, [], on_grid=True)


def under_columns(array: Array, columns: Columns, names: Names, name: str) -> Parsed:
    """An array with a row for each line of a table, or with a row for each of its columns."""
    width = len(columns.cells)
    array = array.reshape(-1, 1) if array.ndim == 1 == width else np.atleast_2d(array)
    if array.ndim != 2 or width not in array.shape:
        raise InputError(f"{name} has shape {array.shape}, but {width} columns are named")
    array = array if array.shape[1] == width else array.T
    return from_records(list(array), columns, names, name)


def from_records(records: Sequence[Any], columns: Columns, names: Names, name: str) -> Parsed:
    make, rows = RowMaker(names.naming, name), []
    for number, record in enumerate(records):
        cells = [
            coordinate_text(cell, columns.coordinates.get(i, ""), names.naming)
            for i, cell in enumerate(record)
        ]
        rows += rows_under(columns, cells, f"row {number}", make, {})
    return Parsed(rows, list(columns.notes))


def with_coordinates(
    values: Array, coordinates: Mapping[str, Array], names: Names, name: str
) -> list[Row]:
    """Each of the `coordinates` broadcasts to the shape of the `values`."""
    cells = {}
    for key, array in coordinates.items():
        texts = np.array([coordinate_text(x, key, names.naming) for x in array.flat], dtype=object)
        cells[key] = np.broadcast_to(texts.reshape(array.shape), values.shape).ravel()
    make = RowMaker(names.naming, name)
    return [
        make(place, {key: column[i] for key, column in cells.items()}, value)
        for i, (place, value) in enumerate(
            zip(places(values.shape), exact_values(values), strict=True)
        )
    ]


def _aligned(
    values: Array, given: dict[str, Array], name: str
) -> tuple[dict[str, Array], list[str]]:
    """Coordinates are single numbers, or shaped like the values, or each the axis of its length."""
    vectors = [key for key, x in given.items() if x.shape not in ((), values.shape)]
    fitting = [
        axes
        for axes in permutations(range(values.ndim), len(vectors))
        if all(given[x].shape == (values.shape[i],) for x, i in zip(vectors, axes, strict=True))
    ]
    if not fitting:
        shapes = ", ".join(f"{key} {given[key].shape}" for key in vectors)
        raise InputError(
            f"{name}: the values have shape {values.shape}, which does not fit {shapes}"
        )
    aligned = {
        key: given[key].reshape([-1 if i == axis else 1 for i in range(values.ndim)])
        for key, axis in zip(vectors, fitting[0], strict=True)
    }
    order = ", ".join(key for _, key in sorted(zip(fitting[0], vectors, strict=True)))
    note = f"the lengths do not show the order of the axes, which was taken as ({order})"
    return given | aligned, [note] * (len(fitting) > 1)


def _squeezed(array: Array, name: str, naming: Naming) -> Array:
    """MATLAB has no vectors, and a list of a lattice's sites has a column for each axis."""
    if naming.axes > 1 and naming.covers(name) and array.shape[-1:] == (naming.axes,):
        sites = np.fromiter(map(tuple, array.reshape(-1, naming.axes).tolist()), dtype=object)
        array = sites.reshape(array.shape[:-1])
    return array.squeeze()


def from_variables(
    variables: Mapping[str, Array], value: str, meanings: Mapping[str, str], names: Names, name: str
) -> Parsed:
    """`meanings` maps the variables that are coordinates to what they are."""
    keys = sorted(meanings, key=lambda key: names.rank(meanings[key]))
    given = {meanings[x]: _squeezed(variables[x], meanings[x], names.naming) for x in keys}
    if len(given) < len(meanings):
        raise InputError(f"{name}: two of {quoted(keys)} mean the same; give --columns time=NAME,…")
    values = variables[value].squeeze()
    aligned, notes = _aligned(values, given, name)
    return Parsed(with_coordinates(values, aligned, names, name), notes)
