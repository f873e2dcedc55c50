"""Reference values at scattered points, computed grid by grid, and the errors against them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, arb

from ..._core.balls import Ball, ball, bits_for, precision, to_float, within
from ..._core.errors import AccuracyError, InputError, LimitError, QrenewalError, UnsupportedError
from ..._ingredients.systems import Chain
from ..._model.event_times import as_text
from ..._model.model import Model
from ..._model.parameters import vary
from ..._model.quantities import COORDINATES
from ..._model.request import Request
from ..labels import site_order
from ..results.rows import Row


class Task(NamedTuple):
    """`digits` is the accuracy wanted of the reference; `fine` asks it of finite systems too.

    With `floats`, it is that of float64 even where digits could be proven. The column
    `operator` of a row is a place among the `operators`.
    """

    model: Model
    quantity: str
    options: Mapping[str, Any]
    digits: int
    fine: bool
    rtol: Fraction
    atol: Fraction
    floats: bool = False
    operators: Sequence[Any] = ()


def _with_error(value: complex, error: float) -> Ball:
    real, imaginary = (ball(float(x)) + within(ball(error)) for x in (value.real, value.imag))
    return acb(real, imaginary) if isinstance(value, complex) else real


def _operator(task: Task, place: Any) -> dict[str, Any]:
    if not task.operators:
        return {}
    if place not in range(len(task.operators)):
        raise InputError(f"operator {place} is not among the {len(task.operators)} that are given")
    return {"operator": task.operators[int(place)]}


def _grid(task: Task, model: Model, arguments: dict[str, Any]) -> list[Ball]:
    request = Request(model, task.quantity, **arguments, **task.options)
    if request.proves() and isinstance(model.system, Chain) and not task.floats:
        return request.balls(task.digits)
    if task.fine and not task.floats:
        try:
            return request.balls(task.digits)
        except (AccuracyError, LimitError, UnsupportedError):
            pass
    return list(map(_with_error, *(part.tolist() for part in request.floats())))


def references(task: Task, rows: Sequence[Row]) -> list[Ball]:
    """Rows that share all but the time and the site are computed together."""
    sites: dict[Any, dict[Any, set[Any]]] = defaultdict(lambda: defaultdict(set))
    axis = "attempt" if "attempt" in rows[0].point else "time"
    keys = []
    first_row: dict[Any, Row] = {}
    for row in rows:
        rest = tuple((k, v) for k, v in row.point.items() if k not in (axis, "site"))
        keys.append((rest, row.point.get(axis), row.point.get("site")))
        sites[rest][keys[-1][1]].add(keys[-1][2])
        first_row.setdefault(rest, row)
    found = {}
    with precision(bits_for(task.digits) + 64):
        for rest, by_time in sites.items():
            grids = defaultdict(list)
            for time, group in by_time.items():
                grids[tuple(sorted(group, key=site_order))].append(time)
            fixed = {k: v for k, v in rest if k in COORDINATES}
            changes = {k: v for k, v in rest if k not in fixed}
            try:
                operator = _operator(task, changes.pop("operator", 0))
                model = vary(task.model, changes)
            except QrenewalError as error:
                raise type(error)(f"{first_row[rest].place}: {error}") from None
            for at, times in grids.items():
                axes = {k: v for k, v in ((axis, times), ("site", list(at))) if v[0] is not None}
                values = iter(_grid(task, model, as_text(fixed | axes) | operator))
                found.update({(rest, time, site): next(values) for time in times for site in at})
    return [found[key] for key in keys]


class Verdict(NamedTuple):
    """`excess` is log10(error/tolerance). `decided` is False if the reference is too coarse.

    The value has so many right `digits`, and the tolerance asks for those that are `needed`.
    """

    missed: bool
    decided: bool
    excess: float
    digits: float
    error: Ball
    needed: float = math.nan


def _log10(value: Ball) -> float:
    return to_float(value.mid().log_base(10)) if value.mid() > 0 else -math.inf


def judge(task: Task, row: Row, reference: Ball) -> Verdict:
    """A value is right if |value − reference| ≤ atol + rtol × |reference|."""
    text = row.value
    if text.lstrip("-") in ("nan", "inf") or not reference.is_finite():
        right = text == "inf" and not reference.is_finite()
        excess, digits = (-math.inf, float(task.digits)) if right else (math.inf, 0.0)
        return Verdict(not right, True, excess, digits, ball(0 if right else math.inf))
    with precision(bits_for(task.digits) + 64):
        size, value = abs(reference.mid()), arb(text.lstrip("+"))
        given = acb(value, arb(row.imaginary.lstrip("+"))) if row.imaginary else value
        error = abs(given - reference.mid()).mid()
        tolerance, doubt = ball(task.atol) + ball(task.rtol) * size, reference.rad()
        missed = bool(error > tolerance + doubt)
        digits = _log10(size) - _log10(error.max(doubt)) if error or doubt else task.digits
        excess = _log10(error) - _log10(tolerance + doubt) if error > 0 else -math.inf
        needed = _log10(size) - _log10(tolerance + doubt)
        if size.is_zero():
            digits, needed = 0 if missed else task.digits, math.nan
        digits, needed = (min(max(x, 0), task.digits) for x in (digits, needed))
        return Verdict(missed, missed or not doubt > tolerance, excess, digits, error, needed)
