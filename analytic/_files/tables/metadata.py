"""What every table records about itself, and how that is written into comments and read back."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from ..._core.errors import InputError
from ..._solvers.route import Provenance
from ..._version import __version__
from ..disk import PathLike
from ..model_file import to_data
from .literals import inert_json
from .plan import Plan
from .versions import FORMAT_VERSION, earliest_version

FORMAT = "qrenewal table"

_CONVENTIONS = (
    "hbar = 1; chain and ring: H = -(hopping/2) sum_n (|n><n+1| + |n+1><n|); moments are taken "
    "about the start; a state is not normalised unless options say conditional"
)
_LATER_CONVENTIONS = (
    "; lattice: H = -(1/2) sum_d sum_n (hopping_d |n+d><n| + h.c.); graph: H is the adjacency "
    "matrix; jumps L and loss add sum (L rho L^+ - {L^+ L, rho}/2) - {loss, rho}/2"
)
_WIDTH = 96
_ENTRY = re.compile(r"(?:#|%|!|//) ?([a-z_]+|\+): (.*)")


def accuracy_record(digits: int | None, provenance: Provenance, doubles: bool) -> dict[str, Any]:
    if digits is None:
        cut = "" if doubles else "; only the digits above a value's error are written"
        note = f"estimated: the absolute error is below largest_error{cut}"
    else:
        note = "proven: " if provenance.proven else "estimated: "
        note += (
            "the nearest float64" if doubles else "the error is below one unit of the last digit"
        )
    count = "float64" if doubles or digits is None else digits
    return {"method": provenance.method, "digits": count, "accuracy": note}


def describe(plan: Plan, doubles: bool) -> dict[str, Any]:
    model = to_data(plan.model)
    version = earliest_version(plan, model)
    return {
        "format": FORMAT,
        "format_version": version,
        "product_version": __version__,
        "quantity": plan.quantity,
        "model": model,
        "options": {key: value for key, value in plan.options.items() if value != "auto"},
        "conventions": _CONVENTIONS + _LATER_CONVENTIONS * (version > 1),
        **accuracy_record(plan.digits, plan.expected, doubles),
        "axes": {name: str(axis) for name, axis in plan.axes.items()},
        "row_count": plan.rows,
    }


def comment_lines(metadata: dict[str, Any], mark: str) -> Iterator[str]:
    """`key: JSON`, in ASCII. A line that goes on ends in & and continues after `+: `."""
    for key, value in metadata.items():
        text = inert_json(value) if key in ("model", "labels") else json.dumps(value)
        while len(text) > _WIDTH:
            cut = text.rfind(" ", _WIDTH // 2, _WIDTH) + 1 or _WIDTH
            yield f"{mark} {key}: {text[:cut]}&\n"
            key, text = "+", text[cut:]
        yield f"{mark} {key}: {text}\n"


def from_comments(text: str, path: PathLike) -> dict[str, Any] | None:
    """The metadata in a file's comments, or None if the file is not one of our tables."""
    if not (start := re.search(rf'^.{{1,4}}format: "+{FORMAT}"', text, re.MULTILINE)):
        return None
    entries: list[list[str]] = []
    for line in text[start.start() :].split("\n"):
        if not (line := line.strip()):
            continue
        if not (match := _ENTRY.fullmatch(line)):
            break
        if match[1] == "+" and entries:
            entries[-1][-1] = entries[-1][-1].removesuffix("&")
            entries[-1].append(match[2])
        else:
            entries.append([match[1], match[2]])
    try:
        return checked({key: json.loads("".join(parts)) for key, *parts in entries}, path)
    except (json.JSONDecodeError, RecursionError):
        raise damaged(path) from None


def damaged(path: PathLike) -> InputError:
    return InputError(
        f"{path} is a qrenewal table whose description is damaged; write it again, or remove its "
        "comment lines and give compare the quantity and the model"
    )


def checked(metadata: Any, path: PathLike) -> dict[str, Any]:
    if not isinstance(metadata, dict) or metadata.get("format") != FORMAT:
        raise damaged(path)
    version = metadata.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the table format {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade qrenewal"
        )
    kinds = {"quantity": str, "model": dict, "options": dict, "axes": dict, "row_count": int}
    kinds |= {"format_version": int}
    if not all(isinstance(metadata.get(key), kind) for key, kind in kinds.items()):
        raise damaged(path)
    if not isinstance(metadata.get("digits"), int | str):
        raise damaged(path)
    return metadata
