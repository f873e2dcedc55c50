"""Compute a table chunk by chunk and write it whole."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted
from ..._core.parallel import in_order
from ..._core.printing import power_above
from ..._core.spelling import suggestion
from ..._model.model import Model
from ..._solvers.route import Provenance
from ..disk import PathLike, atomic, prepare_file
from . import columns
from .contents import Contents
from .formats import FORMATS, underflows
from .journal import journal_for
from .metadata import accuracy_record, describe
from .plan import Plan, compute

if TYPE_CHECKING:
    from concurrent.futures import Executor


def format_for(format: str | None, path: PathLike | None) -> str:
    if format is not None:
        key = {"text": "terminal"}.get(str(format).lower(), str(format).lower())
        if key not in FORMATS:
            raise InputError(f"unknown format {quoted(format)}; {suggestion(key, FORMATS)}")
        return key
    suffix = Path(path or "").suffix.lower()
    for name, known in FORMATS.items():
        if suffix in known.suffixes or not suffix:
            return name
    raise InputError(f"the ending of {path} names no format; give one of {', '.join(FORMATS)}")


def write_plan(
    plan: Plan,
    destination: PathLike | IO[bytes],
    format: str,
    name: str = "qrenewal",
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
    note: Callable[[str], None] = lambda message: None,
) -> dict[str, Any]:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", name):
        raise InputError(
            f"name must be a letter and up to 23 more letters, digits or _, got {quoted(name)}"
        )
    writer = FORMATS[format]
    for column, kind in plan.layout.kinds.items():
        extremes = plan.layout.values(column, samples=True)
        if writer.doubles and kind == "whole" and max(map(abs, extremes)) >= 2**63:
            raise LimitError(f"{column} is past the limit of this format's 64-bit integers")
    metadata = describe(plan, writer.doubles)
    if format == columns.NAME:
        metadata |= columns.record(plan.layout)
    target = prepare_file(destination) if isinstance(destination, str | Path) else None
    plan.probe()
    with journal_for(target, json.dumps(metadata)) as journal:
        if journal.rows:
            note(f"resuming after {journal.rows} of {plan.rows} rows")
        chunks = islice(plan.chunks(writer.doubles), journal.chunks, None)
        for values in in_order(compute, chunks, executor):
            journal.append(values)
            if progress:
                progress(journal.rows, plan.rows)
        provenance = Provenance.joined(Provenance(x.routes, x.proven) for x in journal)
        metadata |= accuracy_record(plan.digits, provenance, writer.doubles)
        table = Contents(metadata, plan.layout, journal, name)
        if plan.digits is None:
            largest = max(values.error for values in journal)
            metadata["largest_error"] = power_above(largest)
        if writer.doubles:
            if any(math.isinf(double) and text != "inf" for text, double in table.doubles()):
                raise LimitError("a value overflows float64; use csv or json, which keep it")
            metadata["underflows"] = count = sum(underflows(*pair) for pair in table.doubles())
            if count:
                note(f"{count} of {plan.rows} values underflow float64; csv or json keeps them")
        with atomic(target) if target else nullcontext(destination) as file:
            writer.write(table, file)  # type: ignore[arg-type]
    return metadata


def write_table(
    path: PathLike,
    model: Model,
    quantity: str,
    *,
    digits: int | None = None,
    format: str | None = None,
    name: str = "qrenewal",
    executor: Executor | None = None,
    **arguments: Any,
) -> dict[str, Any]:
    """Write a reference table, and return what the file records about itself.

    `arguments` are the quantity's coordinates and any of the model's parameters, each a number, a
    list or text such as "0:30:0.1". Sites may be tuples, labels, or a box such as "(-5:5,0:3)".
    `format` defaults to what the path's ending says. `name` prefixes the identifiers in C and
    Fortran. After an interruption, the same call resumes.
    `digits` is as for the quantity, and an `executor` spreads the rows over processes.

    >>> about = write_table("msd.csv", Model(Chain()), "msd", time="0:2", digits=5)
    >>> about["row_count"], about["axes"]
    (3, {'time': '0:2:1'})
    """
    chosen = format_for(format, path)
    return write_plan(Plan(model, quantity, digits, arguments), Path(path), chosen, name, executor)
