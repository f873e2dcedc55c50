"""The usual mistakes, tried one by one to explain a mismatch."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from ..._core.errors import QrenewalError, already_warned
from ..._ingredients.base import symbol_names
from ..._model.parameters import vary
from ..labels import Coordinate
from ..results.rows import Row
from .reference import Task, judge, references
from .suspects import suspects

_SAMPLE = 120


def _at(symbols: dict[str, Coordinate], rows: Sequence[Row]) -> list[Row]:
    """Mistakes are tried on a model of numbers, so on the rows with one value of each symbol."""
    kept = (row for row in rows if symbols.items() <= row.point.items())
    return [x._replace(point={k: v for k, v in x.point.items() if k not in symbols}) for x in kept]


def explain(task: Task, missed: Sequence[Row], others: Sequence[Row]) -> str | None:
    """The first mistake under which a sample of the missed rows, and of the others, all fit."""
    missed = [row for row in missed if row.value != "nan"]
    if not missed:
        return None
    if symbols := {name: missed[0].point[name] for name in symbol_names(task.model)}:
        task = task._replace(model=vary(task.model, symbols))
        missed, others = _at(symbols, missed), _at(symbols, others)
    sample = [row for rows in (missed, others) for row in rows[:: len(rows) // _SAMPLE + 1]]
    # The other code has its own rounding, so a mistake is also tried at a looser tolerance, but
    # only where the rows are not already right at that one.
    trials = [
        task,
        task._replace(
            rtol=max(task.rtol, Fraction(1, 10**4)), atol=max(task.atol, Fraction(1, 10**12))
        ),
    ]
    trials = [trial._replace(digits=min(task.digits, 30)) for trial in trials]

    def fitting(suspect: Task, rows: Sequence[Row]) -> list[bool]:
        values = references(suspect._replace(digits=trials[0].digits), rows)
        pairs = list(zip(rows, values, strict=True))
        return [not any(judge(trial, row, x).missed for row, x in pairs) for trial in trials]

    already = fitting(task, sample)
    for suspect in suspects(task, sample):
        try:
            with already_warned():
                fits = fitting(*suspect.trial())
        except QrenewalError:
            continue
        if any(new and not old for new, old in zip(fits, already, strict=True)):
            return suspect.message
    if already[1]:
        return (
            "the values are close, so this looks like rounding or the other code's own accuracy; "
            "set rtol and atol to what it promises"
        )
    return None
