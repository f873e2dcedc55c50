"""Compare another code's numbers with the reference, and report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..._core.balls import Ball, to_float
from ..._core.errors import AccuracyError, InputError
from ..._core.exact import Number
from ..._model.model import Model
from ..._model.parameters import vary
from ..._model.quantities import COORDINATES, check_arguments, given_only
from ..labels import Coordinate, spelled
from ..reader.numbers import joined_parts
from ..results.rows import Row
from ..tables.cells import ball_cell
from ..tables.plan import take_options, take_phases
from ..tables.table import with_own
from . import grid, sources
from .mistakes import explain
from .reference import Task, Verdict, judge, references
from .report import Comparison, RowResult, spelled_point
from .tolerance import DEFAULT_RTOL, is_estimated, own_atols, task_for


def _require_agreement(
    rows: Sequence[Row], fixed: Mapping[str, Coordinate], required: Sequence[str]
) -> None:
    for name in required:
        if name not in rows[0].point:
            raise InputError(f"{name} is missing: give --{name}, or a column of that name")
    for name, value in fixed.items():
        if any(row.point.get(name, value) != value for row in rows):
            raise InputError(f"{name} is given as {spelled(value)}, but the rows have other values")


def run(
    values: Any,
    model: Model | None,
    quantity: str | None,
    rtol: Number | None,
    atol: Number | None,
    columns: str | Sequence[str] | None,
    arguments: Mapping[str, Any],
    fallback: Model | None = None,
    required: Sequence[str] = (),
) -> Comparison:
    """As `compare`.

    `fallback` is the model for a file that records none. `required` names the model's parameters
    that are placeholders, which the rows have to supply.
    """
    given = given_only(arguments)
    options, phases = take_options(given), take_phases(given)
    empty = Comparison(quantity or "", (), DEFAULT_RTOL, Fraction(0), None, ())
    if (source := sources.opened(values, model, quantity, fallback)) is None:
        return empty
    operators, several = sources.take_operators(source, given)
    naming = sources.naming_for(source, given)
    fixed, axes = grid.stated(given, naming)
    axes |= {"operator": tuple(map(Fraction, range(len(operators))))} if several else {}
    rows, notes, on_grid = sources.parsed(source, naming, columns, fixed, axes, required)
    if not rows:
        return empty
    rows = grid.placed(rows, axes)
    _require_agreement(rows, fixed, required)
    coverage = grid.Coverage() if on_grid else grid.coverage(rows, axes)

    coordinates = {name: fixed.pop(name) for name in COORDINATES if name in fixed}
    rows = [row._replace(point=row.point | coordinates) for row in rows]
    options = take_options(given_only(source.metadata.get("options", {}))) | options
    asked = {k: v for k, v in rows[0].point.items() if k in COORDINATES} | options
    check_arguments(source.quantity, asked | ({"operator": operators} if operators else {}))
    task = task_for(source, rows, vary(source.model, fixed | phases), options, rtol, atol)
    task = task._replace(operators=operators)
    estimated = source.metadata if atol is None and is_estimated(source.metadata) else None
    results, explanation, remarks = _judged(task, rows, estimated)
    stated = ", ".join([repr(task.model), *(f"{name}={x}" for name, x in task.options.items())])
    described = with_own(stated, [x for x in rows[0].point if x not in (*COORDINATES, *fixed)])
    return Comparison(
        task.quantity,
        results,
        task.rtol,
        task.atol,
        explanation,
        (*_about(coverage), *notes, *remarks),
        described,
        coverage.missing,
    )


def _about(coverage: grid.Coverage) -> list[str]:
    first = "; ".join(map(spelled_point, coverage.first))
    more = "; …" * (coverage.missing > len(coverage.first))
    notes = [f"no row has {first}{more}"] * bool(coverage.missing)
    return notes + [f"{coverage.outside} rows lie off the stated grid"] * bool(coverage.outside)


def _judged(
    task: Task, rows: Sequence[Row], estimated: Mapping[str, Any] | None
) -> tuple[tuple[RowResult, ...], str | None, list[str]]:
    """The rows, worst first, the likely mistake, and notes. `estimated` is a table's record."""
    found, tasks, notes = references(task, rows), [task] * len(rows), []
    if estimated:
        tasks = [task._replace(atol=x) for x in own_atols(task, estimated, rows, found)]
        notes.append("atol is that of the table's worst row; each row is held to its own error")
    verdicts = list(map(judge, tasks, rows, found))
    if undecided := sum(not verdict.decided for verdict in verdicts):
        if undecided == len(rows):
            raise AccuracyError(
                "the reference for this model is not accurate enough to check this tolerance; "
                "raise rtol or atol"
            )
        notes.append(f"{undecided} rows were checked only to the reference's own, larger, error")
    ranked = sorted(
        zip(rows, found, verdicts, strict=True), key=lambda x: (-x[2].missed, -x[2].excess)
    )
    results = tuple(_result(row, reference, verdict) for row, reference, verdict in ranked)
    missed, others = ([row for row, _, v in ranked if v.missed is flag] for flag in (True, False))
    return results, explain(min(tasks, key=lambda x: x.atol), missed, others), notes


def _result(row: Row, reference: Ball, verdict: Verdict) -> RowResult:
    value = joined_parts(row.value, row.imaginary) if row.imaginary else row.value
    shown, error = _shown(reference, verdict.digits), to_float(verdict.error)
    return RowResult(
        row.place, row.point, value, shown, error, verdict.digits, verdict.missed, verdict.needed
    )


def _shown(reference: Any, agreeing: float) -> str:
    """The reference to a little past where the value leaves it, but only its certain digits."""
    certain = min(reference.rel_accuracy_bits(), 10**4) * 0.301 - 1
    return (
        ball_cell(reference, int(min(max(agreeing + 3, 10), certain)))
        if certain >= 1 or not reference.is_finite()
        else "0"
    )


def compare(
    values: Any,
    model: Model | None = None,
    quantity: str | None = None,
    *,
    rtol: Number | None = None,
    atol: Number | None = None,
    columns: str | Sequence[str] | None = None,
    **arguments: Any,
) -> Comparison:
    """Check numbers against the reference: right means |error| ≤ atol + rtol × |reference|.

    The result is true if every value is right and none is missing, and prints as a report.

    Args:
        values: A file's path, "-" for standard input, or an open file; a `Table`; an object of
            pandas or xarray, or a dictionary of arrays, whose names say where each value lies; or
            an array shaped like the model's own result for the coordinates in `arguments`.
        model: The reference. qrenewal's own tables record theirs, and their quantity.
        quantity: The name of a method of `Model`.
        rtol: 1e-9 by default, except for qrenewal's own tables, which say how well they hold it.
        atol: Likewise, 0 by default.
        columns: Names in place of a header, such as "time,_,value" or "time,-5:5".
        arguments: Coordinates and parameters. One value holds for every row. A list, or text such
            as "0:30:0.1", states the grid, and each of its points must have a row. A model's
            symbols are parameters too. An expectation takes an `operator`, or a list of them.

    >>> bool(compare([0.5, 2.0], Model(Chain()), "msd", time=[1, 2]))
    True
    """
    return run(values, model, quantity, rtol, atol, columns, arguments)


def assert_matches(
    values: Any, model: Model | None = None, quantity: str | None = None, **arguments: Any
) -> None:
    """For test suites: as `compare`, but raise AssertionError with the report on a miss.

    It takes the arguments of `compare`, and returns nothing.

    >>> assert_matches([0.5, 2.001], Model(Chain()), "msd", time=[1, 2], rtol=1e-3)
    """
    __tracebackhide__ = True
    if not (comparison := compare(values, model, quantity, **arguments)):
        raise AssertionError(str(comparison))
