"""`sweep`: a quantity over a grid of parameters and coordinates, as a table in memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, product
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._core.errors import InputError, LimitError, QrenewalError
from ..._core.exact import quoted
from ..._core.lazy import np
from ..._core.limits import MAX_POINTS
from ..._core.parallel import in_order
from ..._core.printing import power_above
from ..._core.progress import report
from ..._ingredients.base import symbol_names
from ..._model.event_times import as_text
from ..._model.model import Model
from ..._model.parameters import parameters, remedy, vary
from ..._model.quantities import (
    COORDINATES,
    check_arguments,
    check_digits,
    given_only,
    is_list_of_matrices,
    quantity_named,
)
from ..._model.request import Request
from ..._solvers.route import Provenance
from ..labels import Naming, spelled
from .axis import Axis
from .cells import ball_cell, float_cell
from .layout import Layout
from .metadata import accuracy_record
from .plan import take_phases
from .site_axis import AnyAxis, axis_for
from .table import Swept, Table

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The columns that a table adds by itself.
_RESERVED = ("value", "row", "column")


class _Block(NamedTuple):
    """The values at one set of parameters. Those with digits have no `doubles` and no `error`."""

    texts: list[str]
    doubles: list[complex]
    error: float
    provenance: Provenance


def sweep(
    model: Model,
    quantity: str,
    *,
    digits: int | None = None,
    executor: Executor | None = None,
    **axes: Any,
) -> Table:
    """A quantity at every combination of some parameters and coordinates, with their labels.

    The values are those of the quantity's own method. `.to_pandas()` and `.to_xarray()` hand them
    on. The axes are the parameters as they were given, then the coordinates in their usual order.

    Args:
        model: Any model. Its SymPy symbols are parameters like any other.
        quantity: The name of a method of `Model`.
        digits: As for the quantity.
        executor: Spreads the sets of parameters over processes.
        axes: The quantity's arguments, and parameters by the names that `Model.replace` takes. Each
            is one value, a list, or text such as "0:30:0.1". An `operator` may be a dictionary of
            operators, whose keys become their labels.

    >>> table = sweep(Model(Chain(), Reset(), Exponential(1)), "msd", rate=[1, 2], time=[1, 2, 3])
    >>> table.columns, len(table.rows)
    (('rate', 'time', 'value'), 6)
    >>> round(float(table.to_xarray().sel(rate=1, time=2)), 9)
    0.59399415
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, got {quoted(model)}")
    name, definition = quantity_named(quantity)
    digits = None if digits is None else check_digits(digits)
    given = {key: list(x) if isinstance(x, Iterator) else x for key, x in given_only(axes).items()}
    model, symbols = vary(model, take_phases(given)), symbol_names(model)
    own = ("method", *definition.needs, *definition.allows)
    arguments: dict[str, Any] = {key: given.pop(key) for key in own if key in given}
    known = [*parameters(model), *own]
    if unknown := [key for key in given if key not in known]:
        raise InputError(
            f"neither {name} nor this model takes {unknown[0]}; {remedy(unknown[0], known)}"
        )

    check_arguments(name, {key: x for key, x in arguments.items() if key != "method"})

    # Sites can be read only once the symbols have values.
    first = vary(model, {x: Axis(given[x], x)[0] for x in symbols if x in given})
    naming = Naming(first)
    ranges = {key: axis_for(values, key, naming) for key, values in given.items()}
    swept = {key: axis for key, axis in ranges.items() if _is_list(given[key], axis, naming)}
    if taken := swept.keys() & _RESERVED:
        raise InputError(f"a table has its own column {min(taken)}; give that symbol another name")
    fixed = {key: axis[0] for key, axis in ranges.items() if key not in swept}
    coordinates, single = _take_coordinates(arguments, naming)
    layout = Layout(swept | coordinates, naming)
    operators = _take_operators(arguments)
    _require_room(math.prod(map(len, layout.axes.values())))

    points = [dict(zip(swept, point, strict=True)) for point in product(*swept.values())]
    models = []
    for point in points:
        with _at(point):
            models.append(vary(model, fixed | point))
    with _at(points[0]):
        request = Request(models[0], name, **arguments)
    _require_room(len(points) * math.prod(request.shape))
    inner: dict[str, Sequence[object]] = {"operator": operators} if operators else {}
    if definition.readout.kind == "matrix":
        inner = dict.fromkeys(("row", "column"), range(request.shape[-1]))

    blocks = []
    work = partial(_compute, name, arguments, digits)
    for block in in_order(work, zip(points, models, strict=True), executor):
        blocks.append(block)
        report("sweep", len(blocks), len(points))

    about: dict[str, Any] = {
        "quantity": name,
        "options": {k: x for k, x in arguments.items() if k not in (*COORDINATES, "operator")},
        "axes": {key: str(axis) for key, axis in layout.axes.items()},
        "single": single,
    }
    columns, rows = (*layout.kinds, *inner, "value"), _rows(layout, inner, blocks)
    about |= _accuracy(blocks, digits) | {"row_count": len(rows)}
    unwritten = Swept(
        rows,
        None if digits else np.concatenate([block.doubles for block in blocks]),
        vary(model, fixed) if swept.keys() & symbols else None,
        _by_label(arguments, operators),
    )
    return Table(name, models[0], columns, rows, about, _swept=unwritten)


def _is_list(values: Any, axis: AnyAxis, naming: Naming) -> bool:
    return len(axis) > 1 or naming.several(values, axis.name) is not None


def _require_room(rows: int) -> None:
    if rows > MAX_POINTS:
        raise LimitError(
            f"{rows} values are past the limit of {MAX_POINTS} in one sweep; "
            "write_table writes any number of them"
        )


def _take_coordinates(
    arguments: dict[str, Any], naming: Naming
) -> tuple[dict[str, AnyAxis], list[str]]:
    """Their axes, and the names of those that are not lists. Text becomes the values it names."""
    axes = {key: axis_for(arguments[key], key, naming) for key in COORDINATES if key in arguments}
    single = [key for key, axis in axes.items() if not _is_list(arguments[key], axis, naming)]
    for key, axis in axes.items():
        if isinstance(arguments[key], str):
            _require_room(len(axis))
            arguments.update(as_text({key: list(axis)}))
    return axes, single


def _take_operators(arguments: dict[str, Any]) -> list[object]:
    """The labels of several operators. A dictionary of them becomes a list."""
    operators: Any = arguments.get("operator")
    if not isinstance(operators, Mapping):
        return list(range(len(operators))) if is_list_of_matrices(operators) else []
    if not operators or len(set(map(str, operators))) < len(operators):
        raise InputError(f"operator must have distinct labels, got {quoted(list(operators))}")
    arguments["operator"] = list(operators.values())
    return list(operators)


def _by_label(arguments: dict[str, Any], labels: list[object]) -> dict[str, Any]:
    if not labels:
        return {"0": arguments["operator"]} if "operator" in arguments else {}
    return dict(zip(map(str, labels), arguments["operator"], strict=True))


@contextmanager
def _at(point: Mapping[str, Any]) -> Iterator[None]:
    """A refusal inside names the parameters that it belongs to."""
    try:
        yield
    except QrenewalError as refusal:
        if not point:
            raise
        place = ", ".join(f"{key} = {spelled(value)}" for key, value in point.items())
        raise type(refusal)(f"at {place}: {refusal}") from None


def _compute(
    quantity: str, arguments: dict[str, Any], digits: int | None, job: tuple[dict[str, Any], Model]
) -> _Block:
    point, model = job
    with _at(point):
        return _block(Request(model, quantity, **arguments), digits)


def _block(request: Request, digits: int | None) -> _Block:
    if digits is None:
        values, errors = (part.tolist() for part in request.floats())
        texts = list(map(float_cell, values, errors))
    else:
        values, errors = [], [0.0]
        texts = [ball_cell(value, digits) for value in request.balls(digits)]
    return _Block(texts, values, max(errors), request.provenance)


def _accuracy(blocks: list[_Block], digits: int | None) -> dict[str, Any]:
    provenance = Provenance.joined(block.provenance for block in blocks)
    about, error = accuracy_record(digits, provenance, False), max(x.error for x in blocks)
    return about if digits else about | {"largest_error": power_above(error)}


def _rows(
    layout: Layout, inner: Mapping[str, Sequence[object]], blocks: list[_Block]
) -> tuple[tuple[str, ...], ...]:
    text = layout.naming.text
    cells = [
        [tuple(map(text, layout.cells([value]))) for value in axis] for axis in layout.axes.values()
    ]
    cells += [[(str(label),) for label in labels] for labels in inner.values()]
    values = (value for block in blocks for value in block.texts)
    return tuple((*chain(*x), y) for x, y in zip(product(*cells), values, strict=True))
