"""`qrenewal reproduce`: every figure, the derivations, the standard tables and index.html."""

from __future__ import annotations

import io
from argparse import Namespace
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import Chain, Exponential, Model, Projection, Reset
from .._core.parallel import in_order
from .._files.disk import prepare_folder, write_text
from .._files.tables.plan import Plan
from .._files.tables.write import write_plan
from . import options as shared
from . import workers
from .figure import report, write_files

if TYPE_CHECKING:
    from ..figures._report import Entry

_DIGITS = 50
_CURVES = {"time": "0:30:0.5", "site": "5,10"}
_RESETS = Model(Chain(1, 1), Reset(10), Exponential("0.5"))
_PROJECTIONS = Model(Chain(1, 1), Projection(10), Exponential("0.5"))
_ZENO = Model(Chain(1, 10), Projection(10), Exponential(10))
_TABLES: dict[str, tuple[str, Model, str, dict[str, str]]] = {
    "reset-occupation": ("the occupations of Fig. 2", _RESETS, "occupation", _CURVES),
    "reset-msd": ("the MSD under resets", _RESETS, "msd", {"time": "0:30:0.5"}),
    "stationary": (
        "the profiles of Fig. 3",
        _RESETS,
        "stationary",
        {"rate": "0.25,0.5,1,2,100", "target": "25", "site": "0:50"},
    ),
    "projective-occupation": ("the occupations of Fig. 4", _PROJECTIONS, "occupation", _CURVES),
    "projective-terms": (
        "their first ten orders",
        _PROJECTIONS,
        "term",
        {"order": "0:10", "time": "10,20,30", "site": "5,10"},
    ),
    "survival": (
        "the survival of Fig. 5",
        _PROJECTIONS,
        "survival",
        {"rate": "0.25:0.75:0.25", "time": "0:40"},
    ),
    "decay-rate": (
        "the exact rates of decay",
        _PROJECTIONS,
        "decay-rate",
        {"rate": "0.25:2:0.25,10,100"},
    ),
    "zeno": (
        "the curves of Fig. 6",
        _ZENO,
        "occupation",
        {"rate": "10,20,50,100", "time": "0:5:0.25", "site": "10"},
    ),
}
_FORMULAS = {
    "Resets: the term with p ≥ 1 interactions": ("term", "reset"),
    "Resets: the occupation": ("occupation", "reset"),
    "Resets: the mean displacement": ("mean", "reset"),
    "Resets: the mean squared displacement": ("msd", "reset"),
    "Resets: the stationary state": ("stationary", "reset"),
    "Projections: the term with p ≥ 1 interactions": ("term", "projective"),
    "Projections: the Laplace transform of the occupation": ("occupation", "projective"),
    "Projections: the equation for the decay rate κ": ("decay-rate", "projective"),
    "Projections: the Zeno limit": ("zeno", "projective"),
}


class _Part(NamedTuple):
    files: dict[str, bytes]
    entry: Entry | None = None
    formulas: dict[str, str] | None = None


def declare(parser: shared.Parser) -> None:
    parser.add_argument("--out", metavar="DIR", default="output", help="default: output")
    parser.add_argument("--extras", action="store_true", help="add the figures beyond the paper")
    parser.add_argument("--jobs", metavar="N", help="processes to use (default: one for each core)")


def _make(name: str) -> _Part:
    if name == "derivations":
        from ..derivations import derive, document

        formulas = {title: derive(*request).latex for title, request in _FORMULAS.items()}
        return _Part({"derivations.tex": document().encode()}, formulas=formulas)
    if name == "tables":
        files = {}
        for stem, (_, model, quantity, axes) in _TABLES.items():
            buffer = io.BytesIO()
            write_plan(Plan(model, quantity, _DIGITS, axes), buffer, "csv")
            files[f"tables/{stem}.csv"] = buffer.getvalue()
        return _Part(files)
    from ..figures import build
    from ..figures._report import Entry

    result = build(name)
    files = result.files()
    return _Part(files, Entry(name, result.title, result.caption, result.checks, tuple(files)))


def run(options: Namespace) -> int:
    folder = prepare_folder(options.out)
    prepare_folder(folder / "tables")
    from ..figures import EXTRAS, PAPER
    from ..figures._report import report_page

    figures = PAPER + EXTRAS * options.extras
    # The slowest parts go first, so that the cores finish together.
    names = [*reversed(figures), "derivations", "tables"]
    parts: dict[str, Any] = {}
    with (
        workers.executor_for(options, patience=0) as pool,
        workers.progress_bar("reproduce") as show,
    ):
        show(0, len(names))
        for name, part in zip(names, in_order(_make, names, pool), strict=True):
            parts[name] = part
            show(len(parts), len(names))
    # Nothing is replaced until everything is ready, so the folder never mixes two runs for long.
    for part in parts.values():
        write_files(folder, part.files)
    entries = [parts[name].entry for name in figures]
    listed = {"derivations.tex": "every derivation with its steps, for pdflatex"}
    listed |= {
        f"tables/{stem}.csv": f"{table[0]}, to {_DIGITS} proven digits"
        for stem, table in _TABLES.items()
    }
    write_text(folder / "index.html", report_page(entries, parts["derivations"].formulas, listed))
    checks = [check for entry in entries for check in entry.checks]
    for entry in entries:
        report(entry.name, entry.checks, failures_only=True)
    passed = sum(check.passed for check in checks)
    shared.note(f"{len(entries)} figures; {passed} of {len(checks)} checks passed")
    print(folder / "index.html")
    return 0 if passed == len(checks) else 1
