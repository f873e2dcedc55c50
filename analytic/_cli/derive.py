"""`qrenewal derive`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.spelling import suggestion
from .._files.disk import prepare_file, write_text
from .._files.model_file import load_with, with_labels_only
from .._files.tables.plan import take_phases
from .._ingredients.base import symbol_names
from .._ingredients.interrupted import innermost
from .._model.model import Model
from .._model.parameters import parameters
from . import models
from . import options as shared

if TYPE_CHECKING:
    from ..derivations import Derivation

_ENDINGS = {
    ".txt": "text",
    ".py": "python",
    ".c": "c",
    ".f90": "fortran",
    ".m": "mathematica",
    ".wl": "mathematica",
}


def declare(parser: shared.Parser) -> None:
    parser.epilog = (
        "Parameters that are given are substituted; the others stay symbols. "
        "--waiting any leaves the law open."
    )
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


def _needs_model(options: Namespace, given: Mapping[str, str]) -> bool:
    """Whether the options describe more than the chain with the law of the formula itself."""
    kinds = any(getattr(options, name) is not None for name in ("model", *shared.KIND_OPTIONS))
    protocol = (options.protocol or "").lower()
    regular = "period" in given and protocol and not options.name.startswith("zeno")
    other = protocol in ("dephasing", "detection") and options.name != "detection"
    return bool(kinds or regular or other or "ring" in given)


def _from_flags(options: Namespace, given: dict[str, str]) -> Model:
    """With a symbol for the hopping and for each number of the law."""
    from sympy import Symbol

    protocol = (options.protocol or "reset").lower()
    if protocol not in models.PROTOCOLS:
        raise InputError(
            f"unknown protocol {quoted(protocol)}; {suggestion(protocol, models.PROTOCOLS)}"
        )
    model = Model(models.system_for(options, given))
    if kind := models.PROTOCOLS[protocol]:
        law, _ = models.law_parameters(options, given)
        numbers = {x: given.pop(x, Symbol(x, positive=True)) for x in signature(law).parameters}
        model = Model(model.system, kind(), law(**numbers))
    return model.replace(hopping=Symbol("hopping", positive=True))


def _model(options: Namespace, given: dict[str, Any]) -> Model:
    """With those of the `given` numbers that are its own; they are taken out."""
    phases = take_phases(given) if options.model else {}
    model = load_with(options.model, phases) if options.model else _from_flags(options, given)
    model = model.replace(**{x: given.pop(x) for x in symbol_names(model) if x in given})
    sites = {x: _site(model, x, given.pop(x)) for x in list(given) if x in parameters(model)}
    return model.replace(**sites)


def _site(model: Model, name: str, text: str) -> Any:
    """The text of a tuple or a label as that site, and any other as it is."""
    system = with_labels_only(innermost(model))
    if not system._symbols:
        return models.with_sites(system, {name: text})[name]
    return tuple(text.strip("()[] ").split(",")) if "," in text else text


def _derived(options: Namespace, given: dict[str, Any]) -> str | Derivation:
    from .. import derivations

    point = shared.point(options)
    if options.name is None:
        names = derivations.catalogue() | {"all": "Every derivation with its steps, as a document"}
        return "\n".join(f"{name:<26} {title}" for name, title in names.items())
    if options.name == "all":
        if given or point or options.protocol or options.domain or _needs_model(options, given):
            raise InputError("all takes only --format and --out; name one derivation to set more")
        return derivations.document(_format(options)).rstrip("\n")
    model = _model(options, given) if _needs_model(options, given) else None
    if clash := given.keys() & {"name", "model", "protocol", "domain"}:
        raise InputError(f"unknown parameter {min(clash)!r}")
    arguments = given | point | {"domain": options.domain}
    if model is None:
        return derivations.derive(options.name, options.protocol, **arguments)
    if "site" in arguments:
        arguments["site"] = _site(model, "site", arguments["site"])
    return derivations.derive_for(model, options.name, **arguments)


def _format(options: Namespace) -> str:
    return str(options.format or _ENDINGS.get(Path(options.out or "").suffix.lower(), "latex"))


def run(options: Namespace) -> int:
    given = shared.given_parameters(options)
    if options.out is not None:
        prepare_file(options.out)
    result = _derived(options, given)
    text = result if isinstance(result, str) else result.export(_format(options), options.steps)
    if options.out is None:
        print(text)
    else:
        write_text(options.out, text + "\n")
    return 0
