"""`qrenewal figure`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.errors import InputError, LimitError, UnsupportedError
from .._files.disk import atomic, prepare_folder
from .._files.model_file import load_model, to_data
from .._files.tables.axis import Axis
from .._model.quantities import given_only
from . import options as shared
from .plot import picture_format, save

if TYPE_CHECKING:
    from ..figures import Check

# The interaction and the law that each figure draws.
_DRAWS = dict.fromkeys(("reset", "stationary", "relaxation", "field"), ("reset", "exponential"))
_DRAWS |= dict.fromkeys(("projective", "survival", "zeno"), ("projection", "exponential"))
_DRAWS |= {"power-law": ("reset", "lomax"), "detection": ("detection", "exponential")}
_MOST_VALUES = 10**4


def declare(parser: shared.Parser) -> None:
    parser.epilog = f"{shared.LISTS} One number for --time is the end of the axis."
    parser.add_argument("name", metavar="NAME", nargs="?", help="without it, list the figures")
    shared.declare_model(parser)
    shared.declare_point(parser, exact=False)
    parser.add_argument("--realizations", metavar="N")
    parser.add_argument("--seed", metavar="N")
    parser.add_argument(
        "--out", metavar="DIR", default="output", help="a folder (default output), or one picture"
    )


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        with atomic(folder / name) as file:
            file.write(content)


def report(name: str, checks: Iterable[Check], failures_only: bool = False) -> None:
    for check in checks:
        if not (check.passed and failures_only):
            shared.note(
                f"{'ok' if check.passed else 'FAILED'}: {name}: {check.name}: "
                f"{check.error:.2g} {check.unit}, tolerance {check.tolerance:g}"
            )


def _from_file(path: str, name: str, known: dict[str, Any]) -> dict[str, Any]:
    data = to_data(load_model(path))
    kinds = tuple(
        data.get(part, {}).pop("kind", None) for part in ("system", "interaction", "waiting")
    )
    on_one_site = isinstance(data.get("interaction", {}).get("target", 0), int)
    if kinds[0] not in ("chain", "ring") or kinds[1:] != _DRAWS.get(name) or not on_one_site:
        raise UnsupportedError(
            f"the figure {name} does not draw this kind of model; `qrenewal plot` draws any"
        )
    values = {"ring" if k == "sites" else k: v for part in data.values() for k, v in part.items()}
    values.setdefault("target", values["start"])
    values.pop("field_phase", None)
    # These figures place the start themselves.
    if "start" not in known and (name == "stationary" or values["start"] == values["target"]):
        del values["start"]
        if "target" not in known:
            del values["target"]
    return values


def run(options: Namespace) -> int:
    from .. import figures

    if options.name is None:
        for name in figures.PAPER + figures.EXTRAS:
            print(f"{name:<11} {', '.join(figures.parameters(name))}".rstrip())
        return 0
    known = figures.parameters(options.name)
    shared.refuse_kinds(options, f"the figure {options.name} has its own model (`plot` draws any)")
    if options.protocol is not None:
        protocol = {"projective": "projection"}.get(options.protocol, options.protocol)
        if protocol != _DRAWS.get(options.name, (None,))[0]:
            raise InputError(
                f"the figure {options.name} has its own protocol; leave out --protocol"
            )
    given = shared.given_parameters(options) | shared.point(options)
    given |= given_only({"realizations": options.realizations, "seed": options.seed})
    changes = {} if options.model is None else _from_file(options.model, options.name, known)
    for name, text in given.items():
        if len(axis := Axis(text, name)) > _MOST_VALUES:
            raise LimitError(f"{name} has {len(axis)} values, past the limit for a figure")
        changes[name] = list(axis)
    picture = Path(options.out).suffix.lower() in (".png", ".pdf", ".svg")
    picture_format(options.out) if picture else prepare_folder(options.out)
    result = figures.build(options.name, **changes)
    if picture:
        save(result.figure, options.out)
        print(options.out)
    else:
        files = result.files()
        write_files(Path(options.out), files)
        print(*(Path(options.out, name) for name in files), sep="\n")
    report(result.name, result.checks)
    return 0 if result.passed else 1
