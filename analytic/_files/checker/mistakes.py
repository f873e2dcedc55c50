"""The usual mistakes, tried one by one to explain a mismatch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from ..._core.errors import QrenewalError
from ..._ingredients.interactions import Detection, Projection, Reset
from ..._ingredients.systems import Chain
from ..._model.parameters import parameters
from ..._model.request import QUANTITIES
from ..tables.rows import Row
from .reference import Task, judge, references

_SAMPLE = 120


def _changed(
    task: Task, rows: Sequence[Row], names: Sequence[str], change: Callable[[Fraction], Fraction]
) -> list[Row]:
    known = parameters(task.model)

    def current(row: Row, name: str) -> Fraction | None:
        if name in row.point or name not in known:
            return row.point.get(name)
        value = getattr(getattr(task.model, known[name][0]), known[name][1])
        return Fraction(value) if isinstance(value, int | Fraction) else None

    def moved(row: Row) -> Row:
        values = {name: current(row, name) for name in names}
        return row._replace(
            point=row.point | {k: change(v) for k, v in values.items() if v is not None}
        )

    return list(map(moved, rows))


def _suspects(task: Task, rows: Sequence[Row]) -> Iterator[tuple[str, Task, Sequence[Row]]]:
    convention = "here H = -(hopping/2) Σ (|n><n+1| + h.c.)"
    changes: list[tuple[str, tuple[str, ...], Callable[[Fraction], Fraction]]] = [
        (
            "the hopping is off by a factor of two: the values fit twice the hopping; "
            f"{convention}",
            ("hopping",),
            lambda x: 2 * x,
        ),
        (
            f"the hopping is off by a factor of two: the values fit half the hopping; {convention}",
            ("hopping",),
            lambda x: x / 2,
        ),
        (
            "the sites are off by one: each value fits the site before it (counted from 1?)",
            ("site",),
            lambda x: x - 1,
        ),
        (
            "the sites are off by one: each value fits the site after it (counted from 0?)",
            ("site",),
            lambda x: x + 1,
        ),
        (
            "the target site is off by one: the values fit the site after it",
            ("target",),
            lambda x: x + 1,
        ),
        (
            "the target site is off by one: the values fit the site before it",
            ("target",),
            lambda x: x - 1,
        ),
        (
            "the start site is off by one: the values fit the site after it",
            ("start",),
            lambda x: x + 1,
        ),
        (
            "the start site is off by one: the values fit the site before it",
            ("start",),
            lambda x: x - 1,
        ),
        (
            "the rate is inverted: the values fit a mean interval equal to the rate",
            ("rate",),
            lambda x: 1 / x if x else x,
        ),
    ]
    for message, names, change in changes:
        if (moved := _changed(task, rows, names, change)) != list(rows):
            yield message, task, moved
    if task.options.get("conditional"):
        plain = task._replace(options={**task.options, "conditional": False})
        yield (
            "the trace was not normalised: the values are not divided by the survival",
            plain,
            rows,
        )
    elif "conditional" in QUANTITIES[task.quantity].allows:
        message = (
            "the trace was normalised: the values are divided by the survival "
            "(QuTiP's mesolve does so unless normalize_output=False)"
        )
        yield message, task._replace(options={**task.options, "conditional": True}), rows
    elif task.quantity == "survival":
        free = task._replace(model=task.model._replace(interaction=None))
        yield "the trace was normalised: the survival is 1 throughout", free, rows
    interaction = task.model.interaction
    if isinstance(interaction, Reset | Projection | Detection) and isinstance(
        interaction.target, int | None
    ):
        for other in (Reset, Projection, Detection):
            if not isinstance(interaction, other) and (
                other is not Detection or not isinstance(task.model.system, Chain)
            ):
                swapped = task._replace(
                    model=task.model._replace(interaction=other(interaction.target))
                )
                yield f"the protocol differs: the values fit a {other.__name__}", swapped, rows


def explain(task: Task, missed: Sequence[Row], others: Sequence[Row]) -> str | None:
    """The first mistake under which a sample of the missed rows, and of the others, all fit."""
    missed = [row for row in missed if row.value != "nan"]
    if not missed:
        return None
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
        return [not any(judge(trial, row.value, x).missed for row, x in pairs) for trial in trials]

    already = fitting(task, sample)
    for message, suspect, rows in _suspects(task, sample):
        try:
            if any(
                new and not old for new, old in zip(fitting(suspect, rows), already, strict=True)
            ):
                return message
        except QrenewalError:
            continue
    if already[1]:
        return (
            "the values are close, so this looks like rounding or the other code's own accuracy; "
            "set rtol and atol to what it promises"
        )
    return None
