"""Another code's results, from a file of any kind or from an object in memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._core.lazy import Array, np
from ..._core.spelling import suggestion
from ..reader import brackets
from ..reader.content import Content, choose
from ..reader.numbers import is_value, normalised
from ..reader.records import by_key
from . import arrays
from .arrays import as_array, cell_text
from .header import checked, from_names, from_user
from .names import Names
from .rows import Parsed
from .text import parse_text

# A whole table in brackets, whose rows need not be its lines.
_NESTED = re.compile(
    r"""\s*+(?:(?:\{\s*+\{|\[\s*+\[)\s*+[-+\d."']|\[[^\]\n;]*+;[^\]\n]*+\]\s*+\Z)"""
)


def from_content(content: Content, names: Names, columns: Sequence[str] | None) -> Parsed:
    name = content.name
    if content.variables is not None:
        return _from_named(content.variables, content.chosen, names, columns, name)
    if _NESTED.match(content.text):
        return _from_nested(brackets.nested(content.text, name), names, columns, name)
    return parse_text(content.text, name, names, from_user(columns, names) if columns else None)


def _from_nested(rows: list[Any], names: Names, columns: Sequence[str] | None, name: str) -> Parsed:
    """The first row may be a header."""
    cells = np.frompyfunc(lambda cell: normalised(str(cell), False), 1, 1)(as_array(rows, name))
    if cells.ndim == 2 and not is_value(cells[0, 0]):
        header = from_names(list(cells[0]), names)
        if not columns:
            return arrays.from_records(list(cells[1:]), checked(header, name), names, name)
        cells = cells if any(map(is_value, cells[0])) else cells[1:]
    return _from_array(cells, names, columns, name)


def from_memory(values: Any, names: Names, columns: Sequence[str] | None) -> Parsed:
    """An array, a mapping of names to arrays, or an object of pandas or xarray."""
    name = "values"
    if hasattr(values, "data_vars"):
        keys = list(map(str, values.data_vars))
        named = [key for key in keys if names.meaning(key) == "value"] or names.results(keys)
        if len(named) != 1:
            raise InputError(f"the Dataset holds {quoted(keys)}; give the one variable to compare")
        values = values[named[0]]
    if hasattr(values, "coords") and hasattr(values, "dims") and not columns:
        return _from_xarray(values, names, name)
    if hasattr(values, "reset_index") and hasattr(values, "iloc") and not columns:
        return _from_pandas(values, names, name)
    if isinstance(values, list | tuple) and values and isinstance(values[0], Mapping):
        values = by_key(values, name)
    if isinstance(values, Mapping):
        return _from_named({str(key): x for key, x in values.items()}, None, names, columns, name)
    return _from_array(as_array(values, name), names, columns, name)


def _from_array(array: Array, names: Names, columns: Sequence[str] | None, name: str) -> Parsed:
    if fields := array.dtype.names:
        header = (
            from_user(columns, names) if columns else checked(from_names([*fields], names), name)
        )
        if len(header.cells) != len(fields):
            raise InputError(f"{name} has {len(fields)} fields, but {len(header.cells)} are named")
        return arrays.from_records(list(array.ravel()), header, names, name)
    if columns:
        return arrays.under_columns(array, from_user(columns, names), names, name)
    return arrays.on_grid(array, names, name)


def _renamed(columns: Sequence[str], variables: Mapping[str, Any], names: Names) -> dict[str, str]:
    """From such as time=tt,value=Q."""
    meanings = {}
    for meant, _, key in (cell.partition("=") for cell in columns):
        if (meaning := names.meaning(meant)) is None:
            hint = suggestion(meant, [*names.known, "value"])
            raise InputError(f"columns names {quoted(meant)}, which this request has not; {hint}")
        meanings[choose(key, variables, "the file", "array")] = meaning
    return meanings


def _in_group(variables: Mapping[str, Any], group: str) -> dict[str, Any]:
    """Those within a group of HDF5 or a structure."""
    return {key: x for key, x in variables.items() if key.startswith((f"{group}/", f"{group}."))}


def _short(key: str) -> str:
    """A variable's name without its group."""
    return re.split("[/.]", key)[-1]


def _beside(chosen: str | None, keys: Iterable[str]) -> list[str]:
    """In a file with groups, the value's coordinates lie beside it or above it."""
    return [x for x in keys if not chosen or chosen.startswith(x.removesuffix(_short(x)))]


def _likely_values(
    variables: Mapping[str, Array], meanings: Mapping[str, str], names: Names
) -> list[str]:
    """Those that are named as the value, or else the likeliest of those that mean nothing."""
    if named := [key for key, meaning in meanings.items() if meaning == "value"]:
        return named
    left = [key for key in variables if key not in meanings]
    left = [key for key in left if variables[key].size > 1] or left
    likely = names.results(list(map(_short, left)))
    return [key for key in left if _short(key) in likely] or list(variables)


def _from_named(
    given: Mapping[str, Any],
    chosen: str | None,
    names: Names,
    columns: Sequence[str] | None,
    name: str,
) -> Parsed:
    """The value is the variable that is `chosen`, or named so, or the only one that can be."""
    if chosen and chosen not in given and (group := _in_group(given, chosen.strip("/"))):
        given, chosen = group, None
    variables = {key: as_array(x, name) for key, x in given.items() if x is not None}
    if chosen is not None:
        chosen = choose(chosen, variables, name, "array")
    columns = columns or ()
    if columns and not all(x.partition("=")[2] in variables for x in columns):
        if list(variables) != [f"arr_{i}" for i in range(len(columns))]:
            tables = [key for key, x in variables.items() if x.size > 1] or list(variables)
            table = variables[chosen or choose(None, tables, name, "array")]
            return _from_array(table, names, columns, name)
        # numpy.savez numbers the arrays that are given without names.
        columns = [f"{x}={key}" for x, key in zip(columns, variables, strict=True) if x != "_"]
    keys = _beside(chosen, variables)
    found = dict(zip(keys, names.coordinates(list(map(_short, keys))), strict=True))
    renamed = _renamed(columns, variables, names)
    meanings = {k: x for k, x in found.items() if x and x not in renamed.values()} | renamed
    value = chosen or choose(None, _likely_values(variables, meanings, names), name, "array")
    meanings = {k: x for k, x in meanings.items() if x != "value" and k != value}
    unused = [key for key in given if key != value and key not in meanings]
    notes = [f"{quoted(value)} was read as the value, and {quoted(unused)} ignored"] * bool(unused)
    if not meanings or variables[value].dtype.names:
        parsed = _from_array(variables[value], names, None, name)
    else:
        parsed = arrays.from_variables(variables, value, meanings, names, name)
    return parsed._replace(notes=notes + parsed.notes)


def _from_xarray(values: Any, names: Names, name: str) -> Parsed:
    """A dimension without labels takes the stated axis of its name."""
    array = as_array(values.values, name)
    keys = list(dict.fromkeys([*values.dims, *values.coords]))
    meanings = dict(zip(keys, names.coordinates(list(map(str, keys))), strict=True))
    coordinates = {}
    for key, meaning in meanings.items():
        stacked = meaning and any(
            x in meanings.values() for x in {*names.naming.columns(meaning)} - {meaning}
        )
        if meaning is None or meaning == "value" or stacked:
            continue
        if key in values.coords:
            labels = values[key].variable.set_dims(values.dims).transpose(*values.dims)
            coordinates[meaning] = np.asarray(labels.values)
        elif len(axis := names.axes.get(meaning, ())) == values.sizes[key]:
            shape = [-1 if dimension == key else 1 for dimension in values.dims]
            coordinates[meaning] = np.fromiter(axis, dtype=object).reshape(shape)
    if not coordinates:
        return arrays.on_grid(array, names, name)
    return Parsed(arrays.with_coordinates(array, coordinates, names, name), [])


def _from_pandas(values: Any, names: Names, name: str) -> Parsed:
    """An index without a name counts only beside a column for each site, and with no grid given."""
    frame = values.to_frame("value") if values.ndim == 1 else values
    levels = [level for level in frame.index.names if level is not None]
    across = names.meaning(str(frame.columns.name))
    cells = [arrays.coordinate_text(x, across or "", names.naming) for x in frame.columns]
    meanings = {*names.coordinates([*map(str, levels), *cells])} - {None}
    labelled = across or meanings - {"value"} or (meanings and len(cells) > 1)
    counted = (
        not across and list(frame.columns) == list(range(len(cells))) and names.missing(meanings)
    )
    if (names.axes and counted) or (not labelled and (names.axes or len(cells) == 1)):
        return arrays.on_grid(as_array(values.to_numpy(), name), names, name)
    if not labelled and not levels:
        index, levels = [frame.index], [""]
    else:
        index = [frame.index.get_level_values(level) for level in levels]
    header = checked(from_names([*map(cell_text, levels), *cells], names, across), name)
    data = [x.to_numpy() for x in (*index, *(column for _, column in frame.items()))]
    return arrays.from_records(list(zip(*data, strict=True)), header, names, name)
