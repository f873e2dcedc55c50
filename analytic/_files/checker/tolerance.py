"""The tolerance: the user's, or what one of our own tables promises for each of its rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ..._core.balls import Ball, to_float
from ..._core.errors import InputError
from ..._core.exact import Number, exact, quoted, unbounded
from ..._core.limits import MAX_DIGITS
from ..._ingredients.systems import Chain
from ..._model.model import Model
from ..results.rows import Row
from .reference import Task, references
from .sources import Source

DEFAULT_RTOL = Fraction(1, 10**9)
# Text is cut at the decade of a value's error, which adds up to ten times that error.
_ERRORS_IN_TEXT = 12
# An estimate of an error varies so much with the machine and with the other points of its grid.
_SPREAD_OF_ESTIMATES = 4


def _tolerance(value: Number, name: str) -> Fraction:
    if (tolerance := unbounded(value, name)) < 0:
        raise InputError(f"{name} must be positive or zero, got {quoted(value)}")
    return tolerance


def is_estimated(metadata: Mapping[str, Any]) -> bool:
    """Whether a table is a float64 solver's, which records only its largest error."""
    return "largest_error" in metadata and not isinstance(metadata.get("digits"), int)


def _promised(metadata: Mapping[str, Any]) -> tuple[Fraction, Fraction]:
    if isinstance(digits := metadata.get("digits"), int):
        return Fraction(10) ** (1 - min(max(digits, 1), MAX_DIGITS)), Fraction(0)
    if is_estimated(metadata):
        largest = exact(metadata["largest_error"], "largest_error")
        return Fraction(1, 10**14), _ERRORS_IN_TEXT * largest
    return (Fraction("2.3e-16"), Fraction("5e-324")) if digits else (DEFAULT_RTOL, Fraction(0))


def task_for(
    source: Source,
    rows: Sequence[Row],
    model: Model,
    options: Mapping[str, Any],
    rtol: Number | None,
    atol: Number | None,
) -> Task:
    """With a reference that is fine enough for the tolerance."""
    own_rtol, own_atol = _promised(source.metadata)
    rtol = _tolerance(rtol, "rtol") if rtol is not None else own_rtol
    atol = _tolerance(atol, "atol") if atol is not None else own_atol
    has_digits, on_chain = (
        isinstance(source.metadata.get("digits"), int),
        isinstance(model.system, Chain),
    )
    printed = max(len(row.value.partition("e")[0].lstrip("-+0.")) for row in rows)
    wanted = math.ceil(math.log10(rtol.denominator) - math.log10(rtol.numerator)) if rtol else 0
    digits = min(max(printed * on_chain, wanted, 16) + 3, MAX_DIGITS + 3)
    if has_digits and not on_chain:
        digits = min(max(wanted + 1, 1), MAX_DIGITS)
    fine = has_digits or (wanted > 11 and not atol)
    return Task(model, source.quantity, options, digits, fine, rtol, atol)


def own_atols(
    task: Task, metadata: Mapping[str, Any], rows: Sequence[Row], found: Sequence[Ball]
) -> list[Fraction]:
    """Each row's share of a table's `atol`: the error that the table's solver has in that row.

    A table of another release may have been cut sooner, so a row may also be off by its last
    digit, as long as that is within the default tolerance.
    """
    method = {key: x for key, x in metadata["options"].items() if key == "method"}
    if method or isinstance(task.model.system, Chain):
        found = references(task._replace(options={**task.options, **method}, floats=True), rows)

    def allowed(row: Row, reference: Ball) -> Fraction:
        error = _ERRORS_IN_TEXT * _SPREAD_OF_ESTIMATES * to_float(reference.rad())
        if 0 < abs(value := float(row.value)) < math.inf:
            last_digit = 10.0 ** int(Decimal(row.value).as_tuple().exponent)
            error = max(error, min(last_digit, DEFAULT_RTOL * abs(value)))
        return min(task.atol, Fraction(error)) if math.isfinite(error) else task.atol

    return list(map(allowed, rows, found))
