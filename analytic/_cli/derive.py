"""`qrenewal derive`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from .._core.errors import InputError
from .._files.disk import prepare_file, write_text
from .._files.model_file import load_model
from . import options as shared

_ENDINGS = {
    ".txt": "text",
    ".py": "python",
    ".c": "c",
    ".f90": "fortran",
    ".m": "mathematica",
    ".wl": "mathematica",
}


def declare(parser: shared.Parser) -> None:
    parser.epilog = "Parameters that are given are substituted; the others stay symbols."
    parser.add_argument(
        "name", metavar="NAME", nargs="?", help="a derivation, or all; without it, list them"
    )
    shared.declare_model(parser)
    shared.declare_point(parser, exact=False)
    parser.add_argument("--domain", metavar="D", help="time or laplace")
    parser.add_argument("--steps", action="store_true", help="show how the result was found")
    parser.add_argument(
        "--format",
        metavar="F",
        help="latex (default), text, sympy, python, c, fortran or mathematica",
    )
    parser.add_argument("--out", metavar="FILE", help="default: standard output")


def run(options: Namespace) -> int:
    shared.refuse_kinds(options, "formulas are derived for the chain, each for its own law")
    parameters = shared.given_parameters(options) | shared.point(options)
    order = parameters.pop("order", None)
    if clash := parameters.keys() & {"name", "model", "protocol", "domain"}:
        raise InputError(f"unknown parameter {min(clash)!r}")
    if "ring" in parameters:
        raise InputError("formulas are derived for the infinite chain; leave out --ring")
    if options.out is not None:
        prepare_file(options.out)
    chosen = options.format or _ENDINGS.get(Path(options.out or "").suffix.lower(), "latex")
    from .. import derivations

    if options.name is None:
        names = derivations.catalogue() | {"all": "Every derivation with its steps, as a document"}
        text = "\n".join(f"{name:<26} {title}" for name, title in names.items())
    elif options.name == "all":
        if parameters or any(
            x is not None for x in (order, options.protocol, options.model, options.domain)
        ):
            raise InputError("all takes only --format and --out; name one derivation to set more")
        text = derivations.document(chosen).rstrip("\n")
    else:
        arguments = {"order": order, "domain": options.domain, **parameters}
        if options.model is None:
            result = derivations.derive(options.name, options.protocol, **arguments)
        else:
            result = derivations.derive_for(load_model(options.model), options.name, **arguments)
        text = result.export(chosen, options.steps)
    if options.out is None:
        print(text)
    else:
        write_text(options.out, text + "\n")
    return 0
