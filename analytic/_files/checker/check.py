"""Compare another code's numbers with the reference, and report."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from ..._core.balls import to_float, to_text
from ..._core.errors import AccuracyError, InputError
from ..._core.exact import Number, exact, quoted, unbounded
from ..._core.limits import MAX_DIGITS
from ..._ingredients.systems import Chain
from ..._model.model import Model
from ..._model.parameters import vary
from ..._model.quantities import COORDINATES, check_arguments, given_only
from ..labels import Naming, spelled
from ..tables.plan import take_options, take_phases
from .mistakes import explain
from .reference import Task, judge, references
from .report import Comparison, RowResult
from .sources import Source, from_array, from_file, require_subject

DEFAULT_RTOL = Fraction(1, 10**9)


def _tolerance(value: Number, name: str) -> Fraction:
    if (tolerance := unbounded(value, name)) < 0:
        raise InputError(f"{name} must be positive or zero, got {quoted(value)}")
    return tolerance


def _task(
    source: Source,
    model: Model,
    options: Mapping[str, Any],
    rtol: Number | None,
    atol: Number | None,
) -> Task:
    recorded = source.metadata.get("digits")
    own_rtol, own_atol = DEFAULT_RTOL, Fraction(0)
    if isinstance(recorded, int):
        own_rtol = Fraction(10) ** (1 - min(max(recorded, 1), MAX_DIGITS))
    elif "largest_error" in source.metadata:
        # Text is cut at the error's decade, which adds up to ten times that error.
        own_rtol, own_atol = (
            Fraction(1, 10**14),
            12 * exact(source.metadata["largest_error"], "largest_error"),
        )
    elif recorded:
        own_rtol, own_atol = Fraction("2.3e-16"), Fraction("5e-324")
    rtol = _tolerance(rtol, "rtol") if rtol is not None else own_rtol
    atol = _tolerance(atol, "atol") if atol is not None else own_atol
    printed = max(len(row.value.partition("e")[0].lstrip("-+0.")) for row in source.rows)
    wanted = math.ceil(math.log10(rtol.denominator) - math.log10(rtol.numerator)) if rtol else 0
    fine = isinstance(recorded, int) or (wanted > 11 and not atol)
    digits = min(
        max(printed if isinstance(model.system, Chain) else 0, wanted, 16) + 3, MAX_DIGITS + 3
    )
    if fine and isinstance(recorded, int) and not isinstance(model.system, Chain):
        digits = min(max(wanted + 1, 1), MAX_DIGITS)
    return Task(model, source.quantity, options, digits, fine, rtol, atol)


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
    if isinstance(values, str | os.PathLike):
        names = columns.split(",") if isinstance(columns, str) else columns
        source = from_file(values, model, quantity, names, fallback)
    else:
        model, quantity = require_subject(model, quantity, "the values are not a file")
        order = [*(name for name in given if name not in COORDINATES), *COORDINATES]
        several = Naming(model).several
        axes = {k: x for k in order if (x := several(given.get(k), k)) is not None}
        given = {name: value for name, value in given.items() if name not in axes}
        source = Source(from_array(values, axes), [], model, quantity, {})
    if not source.rows:
        return Comparison(source.quantity, (), DEFAULT_RTOL, Fraction(0), None, ())
    for name in required:
        if name not in source.rows[0].point:
            raise InputError(f"{name} is missing: give --{name}, or a column of that name")
    naming = Naming(source.model)
    fixed = {name: naming.read(value, name) for name, value in given.items()}
    for name, value in fixed.items():
        if any(row.point.get(name, value) != value for row in source.rows):
            raise InputError(f"{name} is given as {spelled(value)}, but the rows have other values")
    coordinates = {name: fixed.pop(name) for name in COORDINATES if name in fixed}
    rows = [row._replace(point=row.point | coordinates) for row in source.rows]
    options = take_options(given_only(source.metadata.get("options", {}))) | options
    check_arguments(
        source.quantity, {k: v for k, v in rows[0].point.items() if k in COORDINATES} | options
    )
    task = _task(source, vary(source.model, fixed | phases), options, rtol, atol)

    found = references(task, rows)
    verdicts = [judge(task, row.value, x) for row, x in zip(rows, found, strict=True)]
    notes = source.notes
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
    results = tuple(
        RowResult(
            *row, _shown(x, verdict.digits), to_float(verdict.error), verdict.digits, verdict.missed
        )
        for row, x, verdict in ranked
    )
    missed, others = ([row for row, _, v in ranked if v.missed is flag] for flag in (True, False))
    return Comparison(
        source.quantity, results, task.rtol, task.atol, explain(task, missed, others), tuple(notes)
    )


def _shown(reference: Any, agreeing: float) -> str:
    """The reference to a little past where the value leaves it, but only its certain digits."""
    certain = min(reference.rel_accuracy_bits(), 10**4) * 0.301 - 1
    return (
        to_text(reference, int(min(max(agreeing + 3, 10), certain)))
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

    `values` is the path of a file, or an array shaped like the model's own result for the
    coordinates in `arguments`. `columns` names the columns of a file that has no header. `rtol` is
    1e-9 and `atol` 0, except for qrenewal's own tables, which say what they hold and how well.
    The result is true if every value is right, and prints as a report.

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
