"""What is compared: the model, the quantity, and the rows from a file or from memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._core.errors import InputError
from ..._core.exact import is_many, quoted
from ..._ingredients.base import symbol_names
from ..._model.model import Model
from ..._model.parameters import parameters, vary
from ..._model.quantities import COORDINATES, QUANTITIES, is_list_of_matrices, quantity_named
from ..labels import Coordinate, Naming, spelled
from ..reader.content import Content, is_readable, load
from ..reader.numbers import is_number
from ..results.header import header_cells
from ..results.names import Names
from ..results.rows import Parsed
from ..results.sources import from_content, from_memory
from ..tables.axis import Axis
from ..tables.read import recorded, rows_in_memory
from ..tables.table import Table
from .grid import Axes, listed


class Source(NamedTuple):
    """`own` is one of our tables with its rows; otherwise the `values` are still to be read."""

    model: Model
    quantity: str
    values: Any
    own: tuple[Table, Parsed] | None

    @property
    def metadata(self) -> dict[str, Any]:
        return self.own[0].metadata if self.own else {}


def opened(
    values: Any, model: Model | None, quantity: str | None, fallback: Model | None
) -> Source | None:
    """None for an empty file. `fallback` is the model if neither the user nor the file has one."""
    name = "the data"
    own: tuple[Table, Parsed] | None = None
    if isinstance(values, Table):
        name, own = "the table", (values, Parsed(rows_in_memory(values), []))
    elif is_readable(values):
        values = load(values)
        name, own = values.name, recorded(values)
        if values.variables is None and not values.text.strip():
            return None
    model = model or ((own[0]._swept.symbolic or own[0].model) if own else fallback)
    quantity = quantity or (own[0].quantity if own else None)
    if quantity is None or model is None:
        wanted = "quantity (--quantity)" if quantity is None else "model (--protocol or --model)"
        raise InputError(f"{name} does not say what it holds, so give the {wanted}")
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, got {quoted(model)}")
    quantity, definition = quantity_named(quantity)
    if definition.readout.kind == "matrix":
        raise InputError(f"{quantity} is not one number, so it cannot be compared row by row")
    if own and own[0].quantity != quantity:
        raise InputError(f"{name} says that it holds {own[0].quantity}, not {quantity}")
    return Source(model, quantity, values, own)


def naming_for(source: Source, given: Mapping[str, Any]) -> Naming:
    """Sites are named alike for all values of a model's symbols, so any value will do."""
    known = source.own[1].rows[0].point if source.own and source.own[1].rows else {}
    values = {
        name: Axis(given[name], name)[0] if name in given else known.get(name, 1)
        for name in symbol_names(source.model)
    }
    return Naming(vary(source.model, values))


def take_operators(source: Source, given: dict[str, Any]) -> tuple[list[Any], bool]:
    """Remove them from `given`. The flag says that they came as a list, which is an axis."""
    if "operator" not in given:
        swept = source.own[0]._swept.operators if source.own else None
        return list((swept or {}).values()), False
    operator = given.pop("operator")
    operator = list(operator.values()) if isinstance(operator, Mapping) else operator
    return (list(operator), True) if is_list_of_matrices(operator) else ([operator], False)


def _expanded(cell: str) -> list[str]:
    """Among the columns, -2:2 or site=-2:2 stands for five."""
    name, equals, text = cell.rpartition("=")
    if ":" not in text or not all(is_number(part.strip()) for part in text.split(":")):
        return [cell]
    return [f"{name}{equals}{spelled(value)}" for value in listed(Axis(text, "columns"))]


def _column_names(columns: str | Sequence[Any] | None) -> list[str] | None:
    if columns is None:
        return None
    if not (isinstance(columns, str) or is_many(columns)):
        raise InputError(f'columns must be names, such as "time,_,value", got {quoted(columns)}')
    cells = header_cells(f"{columns},_", ",")[:-1] if isinstance(columns, str) else columns
    texts = (cell.strip() if isinstance(cell, str) else spelled(cell) for cell in cells)
    return [name for text in texts for name in _expanded(text)]


def parsed(
    source: Source,
    naming: Naming,
    columns: str | Sequence[Any] | None,
    fixed: Mapping[str, Coordinate],
    axes: Axes,
    required: Sequence[str],
) -> Parsed:
    if source.own:
        return source.own[1]
    definition = QUANTITIES[source.quantity]
    coordinates = [name for name in COORDINATES if name in definition.needs + definition.allows]
    needed = [
        x for x in coordinates if (x in definition.needs or x == "attempt") and x not in fixed
    ]
    known = [*coordinates, *parameters(source.model), *axes]
    names = Names(source.quantity, naming, known, [*required, *needed], axes)
    read = from_content if isinstance(source.values, Content) else from_memory
    return read(source.values, names, _column_names(columns))
