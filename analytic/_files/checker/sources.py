"""The rows to compare, from a file or from an array."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from ..._core.errors import InputError
from ..._core.lazy import mpmath, np
from ..._model.model import Model
from ..._model.parameters import parameters
from ..._model.quantities import COORDINATES, QUANTITIES, quantity_named
from ..disk import PathLike, decode, read_bytes
from ..labels import Coordinate, Naming
from ..model_file import from_data
from ..tables.metadata import from_comments
from ..tables.read import structured
from ..tables.rows import Row, parse_rows, row_of, value_text


class Source(NamedTuple):
    rows: list[Row]
    notes: list[str]
    model: Model
    quantity: str
    metadata: dict[str, Any]


def require_subject(model: Model | None, quantity: str | None, why: str) -> tuple[Model, str]:
    if quantity is None or model is None:
        wanted = (
            "the quantity (--quantity)" if quantity is None else "the model (--protocol or --model)"
        )
        raise InputError(f"{why}, so give {wanted}")
    name, definition = quantity_named(quantity)
    if not definition.is_number:
        raise InputError(f"{name} is not one real number, so it cannot be compared row by row")
    return model, name


def from_file(
    path: PathLike,
    model: Model | None,
    quantity: str | None,
    columns: Sequence[str] | None,
    fallback: Model | None,
) -> Source:
    data = read_bytes(path)
    table = structured(data, path)
    text = "" if table else decode(data, path)
    metadata = table.metadata if table else from_comments(text, path) or {}
    model = model or (from_data(metadata["model"]) if metadata else fallback)
    quantity = quantity or metadata.get("quantity")
    if not table and not text.strip():
        return Source([], [], model, quantity or "", metadata)  # type: ignore[arg-type]
    model, quantity = require_subject(model, quantity, f"{path} does not say what it holds")
    if metadata.get("quantity", quantity) != quantity:
        raise InputError(f"{path} says that it holds {metadata['quantity']}, not {quantity}")
    naming = Naming(model)
    if table:
        rows = [
            row_of(dict(zip(table.columns, row, strict=True)), f"row {i}", path, naming)
            for i, row in enumerate(table.rows, 1)
        ]
        return Source(rows, [], model, quantity, metadata)
    definition = QUANTITIES[quantity]
    known = [name for name in definition.needs + definition.allows if name in COORDINATES]
    rows, notes = parse_rows(text, path, quantity, [*known, *parameters(model)], columns, naming)
    if rows and len(rows) != metadata.get("row_count", len(rows)):
        raise InputError(
            f"{path} holds {len(rows)} rows, but says that it has {metadata['row_count']}; it may "
            "be cut. To compare a part, remove its comment lines and give the model"
        )
    return Source(rows, notes, model, quantity, metadata)


def _text_of(value: Any, place: str) -> str:
    if hasattr(value, "_mpf_"):
        return value_text(mpmath.nstr(value, max(20, value._mpf_[3] // 3)), place)
    if isinstance(value, Fraction):
        return f"{value.numerator * 10**1400 // value.denominator}e-1400"
    return value_text(str(value).strip(), place)


def from_array(values: Any, axes: dict[str, tuple[Coordinate, ...]]) -> list[Row]:
    """Values on the grid of the axes, or one for each entry of axes that are equally long."""
    array = np.asarray(values, dtype=object)
    shape = tuple(map(len, axes.values()))
    if array.shape == shape:
        points = list(product(*axes.values()))
    elif array.ndim == 1 and set(shape) == {len(array)}:
        points = list(zip(*axes.values(), strict=True))
    else:
        raise InputError(
            f"values has shape {array.shape}, but the grid of ({', '.join(axes)}) has shape {shape}"
        )
    places = [f"index {list(index)}" for index in np.ndindex(array.shape)]
    return [
        Row(place, dict(zip(axes, point, strict=True)), _text_of(value, place))
        for place, point, value in zip(places, points, array.ravel(), strict=True)
    ]
