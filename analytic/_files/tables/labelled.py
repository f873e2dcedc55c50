"""A table's cells as the labelled arrays of pandas and xarray."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from ..._core.errors import warn
from ..._core.lazy import Array, from_extra, np
from ..._model.model import Model
from ..labels import Naming
from .cells import precise_number
from .layout import kind_of

# Text of up to this many digits loses none in float64 that it could keep.
_FLOAT_DIGITS = 17


class Columns(NamedTuple):
    """Each axis has one column, or one for each direction of a lattice."""

    axes: dict[str, dict[str, Array]]
    values: Array


def typed(
    cells: Mapping[str, list[str]], model: Model, about: Mapping[str, Any], doubles: Array | None
) -> Columns:
    naming = Naming(model)
    axes: dict[str, dict[str, Array]] = {}
    for column in list(cells)[:-1]:
        name = naming.owner(column)
        axes.setdefault(name, {})[column] = _labels(cells[column], name, naming)
    if doubles is not None:
        return Columns(axes, doubles.copy())
    return Columns(axes, _values(cells["value"], about.get("digits")))


def _labels(cells: list[str], name: str, naming: Naming) -> Array:
    read: Callable[[str], Any]
    if name in ("operator", "row", "column"):
        read = int if all(map(str.isdecimal, cells)) else str
    elif (kind := kind_of(name, naming)) == "label":
        read = partial(naming.read, name=name)
    else:
        read = int if kind == "whole" else lambda cell: float(Fraction(cell))
    known = {cell: read(cell) for cell in set(cells)}
    labels = [known[cell] for cell in cells]
    if set(map(type, known.values())) in ({int}, {float}):
        return np.array(labels)
    return np.fromiter(labels, object, len(labels))


def _values(cells: list[str], digits: object) -> Array:
    if isinstance(digits, int) and digits > _FLOAT_DIGITS:
        return np.fromiter(map(precise_number, cells), object, len(cells))
    is_complex = any(cell.endswith("j") for cell in cells)
    values = np.array(list(map(complex if is_complex else float, cells)))
    suspects = np.flatnonzero((abs(values) < sys.float_info.min) | np.isinf(values))
    if lost := sum(precise_number(cells[i]) != values[i].item() for i in suspects):
        warn(
            f"{lost} of {len(cells)} values are outside the range of float64; "
            'table.column("value") keeps them'
        )
    return values


def frame(columns: Columns, facts: dict[str, Any]) -> Any:
    labels = {name: x for axis in columns.axes.values() for name, x in axis.items()}
    result = from_extra("pandas", "notebook", "to_pandas").DataFrame(
        labels | {"value": columns.values}
    )
    result.attrs = facts
    return result


def array(columns: Columns, facts: dict[str, Any], single: Collection[str]) -> Any:
    """Each row is placed by its labels. The `single` axes become coordinates with no dimension."""
    xarray, pandas = (from_extra(x, "notebook", "to_xarray") for x in ("xarray", "pandas"))
    places, coordinates = [], xarray.Coordinates()
    for name, axis in columns.axes.items():
        if len(axis) > 1:
            place, labels = pandas.MultiIndex.from_arrays(list(axis.values())).factorize()
            index = labels.set_names(list(axis))
            coordinates.update(xarray.Coordinates.from_pandas_multiindex(index, name))
        else:
            place, labels = pandas.factorize(axis[name])
            coordinates.update({name: (name, labels)})
        places.append(place)
    values = np.full([place.max() + 1 for place in places], np.nan, columns.values.dtype)
    values[tuple(places)] = columns.values if places else columns.values[0]
    name = facts["quantity"].replace("-", "_")
    result = xarray.DataArray(values, coordinates, list(columns.axes), name, facts)
    return result.squeeze(list(single))
