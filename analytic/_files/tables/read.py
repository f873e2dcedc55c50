"""Read any of our table formats back, and hold its rows against the axes that it records."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._core.errors import InputError
from ..._model.model import Model
from ..._model.parameters import parameters
from ..labels import Naming, spelled
from ..model_file import from_data
from ..reader.content import Content, Readable, load
from ..reader.records import parse_json
from ..results.names import Names
from ..results.rows import Parsed, Row, RowMaker
from ..results.text import parse_text
from . import ending, printed
from .columns import is_columns, read_values
from .layout import Layout, grid
from .metadata import FORMAT, checked, damaged, from_comments
from .site_axis import axis_for
from .table import Table


class Recorded(NamedTuple):
    """One of our tables, and its rows as the checker takes them."""

    table: Table
    parsed: Parsed


def _layout(metadata: dict[str, Any], model: Model) -> Layout:
    naming = Naming(model)
    return Layout({x: axis_for(text, x, naming) for x, text in metadata["axes"].items()}, naming)


def _require_count(metadata: dict[str, Any], count: int, name: str) -> None:
    if count != metadata["row_count"]:
        raise InputError(
            f"{name} holds {count} rows, but says that it has {metadata['row_count']}; it may be "
            "cut. To compare a part, remove its comment lines and give the model"
        )


def _require_grid(rows: Sequence[Row], layout: Layout, name: str) -> None:
    """The rows may have been sorted, but each point of the axes comes as often as it is listed."""
    if (size := math.prod(map(len, layout.axes.values()))) != len(rows):
        raise InputError(f"{name} holds {len(rows)} rows, but its axes have {size} points")
    if lost := layout.axes.keys() - rows[0].point.keys():
        raise InputError(f"{name} has lost its column {min(lost)}")
    expected = Counter(grid(list(layout.axes.values())))
    for row in rows:
        point = tuple(row.point[axis] for axis in layout.axes)
        if expected[point] < 1:
            where = ", ".join(f"{axis}={spelled(row.point[axis])}" for axis in layout.axes)
            fault = "comes once too often" if point in expected else "is not on the table's axes"
            raise InputError(f"{row.place} of {name}: {where} {fault}, so another row is lost")
        expected[point] -= 1


def _rows_of(cells: Sequence[Sequence[str]], columns: Sequence[str], make: RowMaker) -> list[Row]:
    return [
        make(f"row {number}", dict(zip(columns[:-1], point, strict=True)), value)
        for number, (*point, value) in enumerate(cells, 1)
    ]


def rows_in_memory(table: Table) -> list[Row]:
    """The label of an operator becomes its place in the list."""
    name, model, cells = "the table", table.model, table.rows
    places = {label: str(place) for place, label in enumerate(table._swept.operators or ())}
    if table.columns[-2:-1] == ("operator",):
        cells = tuple((*x[:-2], places.get(x[-2], x[-2]), x[-1]) for x in cells)
    rows = _rows_of(cells, table.columns, RowMaker(Naming(model), name))
    if "axes" in table.metadata:
        _require_grid(rows[:: len(places) or 1], _layout(table.metadata, model), name)
    return rows


def _record(content: Content) -> dict[str, Any] | None:
    name, variables = content.name, content.variables
    if variables is None:
        return from_comments(content.text, name)
    if isinstance(variables.get("format"), str) and variables["format"] == FORMAT:
        return checked({key: x for key, x in variables.items() if key != "rows"}, name)
    text = str(variables.get("metadata"))
    return checked(parse_json(text, name), name) if f'"{FORMAT}"' in text else None


def _parsed(
    content: Content, metadata: dict[str, Any], model: Model, layout: Layout
) -> tuple[Parsed, bool]:
    """The rows, and whether the file ends within the last of them."""
    name, text, variables = content.name, content.text, content.variables
    columns, make = [*layout.kinds, "value"], RowMaker(layout.naming, name)
    if variables is not None and "rows" in variables:
        cells = [[str(row[column]) for column in columns] for row in variables["rows"]]
        return Parsed(_rows_of(cells, columns, make), []), False
    open_end = ending.ends_inside_a_row(text)
    if is_columns(metadata):
        values = read_values(text, layout, name)
    elif found := printed.cells_in(content, layout):
        _require_count(metadata, len(found.values), name)
        values, open_end = printed.held(found, layout, name), False
    else:
        names = Names(metadata["quantity"], layout.naming, [*layout.axes, *parameters(model)])
        return parse_text(text, name, names, None), open_end
    pairs = zip(layout.rows(), values, strict=True)
    rows = _rows_of([[*map(layout.naming.text, x), y] for x, y in pairs], columns, make)
    return Parsed(rows, []), open_end


def recorded(content: Content) -> Recorded | None:
    """None if this is not one of our tables."""
    if (metadata := _record(content)) is None:
        return None
    try:
        model = from_data(metadata["model"])
        layout = _layout(metadata, model)
        parsed, open_end = _parsed(content, metadata, model, layout)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(content.name) from None
    _require_count(metadata, len(parsed.rows), content.name)
    _require_grid(parsed.rows, layout, content.name)
    if open_end and not ending.is_whole(parsed.rows[-1], metadata, model):
        raise InputError(
            f"{content.name} ends inside its last line, so the value {parsed.rows[-1].value} may "
            "be cut; if it is whole, add a line end"
        )
    points = (layout.cells([row.point[axis] for axis in layout.axes]) for row in parsed.rows)
    pairs = zip(points, parsed.rows, strict=True)
    cells = tuple((*map(layout.naming.text, point), row.value) for point, row in pairs)
    table = Table(metadata["quantity"], model, (*layout.kinds, "value"), cells, metadata)
    return Recorded(table, parsed)


def read_table(path: Readable) -> Table:
    """Read a file that `write_table` or `qrenewal table` wrote, in any format, compressed or not.

    The `Table` holds the model, the quantity and every cell of the file at `path`, as exact text.
    A file that is cut, or whose rows are not those of its recorded axes, is refused.

    >>> about = write_table("msd.csv", Model(Chain()), "msd", time="0:2", digits=5)
    >>> read_table("msd.csv").column("value")
    ['0', '0.50000', '2.0000']
    """
    if (found := recorded(content := load(path))) is None:
        raise InputError(
            f"{content.name} is not a qrenewal table; compare reads other codes' files"
        )
    return found.table
