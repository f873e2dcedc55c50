"""The options that the commands share, and the model that they describe."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.spelling import suggestion
from .._ingredients.interactions import Detection, Projection, Reset
from .._ingredients.laws import Exponential, Periodic
from .._ingredients.systems import Chain, Ring
from .._model.model import Model
from .._model.request import QUANTITIES, Request, check_digits, given_only, quantity_named
from .._solvers.table import METHODS

PROTOCOLS = {
    "none": None,
    "reset": Reset,
    "projective": Projection,
    "projection": Projection,
    "detection": Detection,
}
PARAMETERS = {
    "hopping": "Δ, in H = −(Δ/2) Σ (|n⟩⟨n+1| + h.c.) (default 1)",
    "rate": "λ, the rate of events at Poisson times",
    "period": "the interval between regular events, in place of --rate",
    "start": "n₀, the initial site (default 0)",
    "target": "𝒩, the site of the reset or the detector (default: the start)",
    "ring": "the number of sites on a ring (default: the infinite chain)",
}
COORDINATES = {
    "order": "the number of interactions in a term, or the order of a moment",
    "time": "t",
    "attempt": "the attempt n of first detection, from 1",
    "site": "m",
}
LISTS = "Each number may be a list (5,10) or an inclusive range (-20:20, 0:30:0.1)."


def note(message: str) -> None:
    print(f"qrenewal: {message}", file=sys.stderr)


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str) -> None:
        super().__init__(prog=prog, description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")

    def read(self, arguments: list[str]) -> argparse.Namespace:
        joined: list[str] = []
        for word in arguments:
            # argparse would take -20:20 or -1e-3 for an option.
            negative = re.match(r"-(?:[\d.]|inf|nan)", word, re.IGNORECASE)
            if negative and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        options, unknown = self.parse_known_args(joined)
        if unknown:
            word = unknown[0].partition("=")[0]
            hint = suggestion(word, list(self._option_string_actions))
            self.error(
                f"unknown argument {quoted(word)}"
                + f"; {hint}".rstrip("?") * hint.startswith("did")
            )
        if getattr(options, "out", None) == "-":
            if self.get_default("out") is not None or self.prog.endswith("plot"):
                self.error("pictures cannot go to standard output")
            options.out = None
        return options


def declare_quantity(parser: Parser) -> None:
    names = ", ".join(name for name, quantity in QUANTITIES.items() if quantity.is_number)
    parser.add_argument("quantity", metavar="QUANTITY", help=f"one of {names}")


def declare_model(parser: Parser) -> None:
    group = parser.add_argument_group("the model")
    group.add_argument("--protocol", metavar="P", help="none, reset, projective or detection")
    for name, meaning in PARAMETERS.items():
        group.add_argument(f"--{name}", metavar="X", help=meaning)
    group.add_argument("--model", metavar="FILE.toml", help="a model file, in place of the above")
    declare_set(group, "change a number of the model, such as alpha=1.5")


def declare_set(parser: Any, meaning: str) -> None:
    parser.add_argument("--set", metavar="NAME=X", action="append", default=[], help=meaning)


def declare_point(parser: Parser, exact: bool = True) -> None:
    group = parser.add_argument_group("where")
    for name, meaning in COORDINATES.items():
        group.add_argument(f"--{name}", metavar="X", help=meaning)
    if exact:
        group.add_argument("--conditional", action="store_true", help="divide by the survival")
        group.add_argument("--average", action="store_true", help="stationary: average over time")


def declare_accuracy(parser: Parser) -> None:
    parser.add_argument("--digits", metavar="N", help="significant digits, 1 to 1000")
    parser.add_argument("--method", default="auto", metavar="M", help=", ".join(METHODS))
    parser.add_argument("--explain", action="store_true", help="name the route; compute nothing")


def explained(requests: Sequence[Request], options: argparse.Namespace, repeats: int = 1) -> int:
    """Print each route, at the cost of so many `repeats`. The status is 2 if a request has none."""
    from .._model.explanation import explain

    digits = None if options.digits is None else check_digits(options.digits)
    explanations = [explain(request, digits, repeats) for request in requests]
    print(*dict.fromkeys(map(str, explanations)), sep="\n\n")
    return 0 if all(explanations) else 2


def number_quantity(name: str) -> str:
    name, quantity = quantity_named(name)
    if not quantity.is_number:
        raise InputError(f"{name} is not one real number; it is available from Python")
    return name


def settings(options: argparse.Namespace) -> dict[str, str]:
    """The pairs given with --set."""
    pairs = {}
    for text in options.set:
        name, equals, value = text.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in pairs:
            raise InputError(f"--set needs NAME=VALUE, once for each name, got {quoted(text)}")
        pairs[name] = value
    return pairs


def given_parameters(options: argparse.Namespace) -> dict[str, str]:
    given = given_only({name: getattr(options, name) for name in PARAMETERS})
    if options.model is not None and (given or options.protocol):
        name = next(iter(given), "protocol")
        remedy = f"; to change the file's value use --set {name}={given[name]}" if given else ""
        raise InputError(f"--model and --{name} cannot be used together{remedy}")
    changes = settings(options)
    if twice := given.keys() & changes.keys():
        raise InputError(f"{min(twice)} is given twice, as an option and with --set")
    return given | changes


def model_and_parameters(
    options: argparse.Namespace, needs_rate: bool = True
) -> tuple[Model, dict[str, str]]:
    """A model of the right kind, and the numbers, still as text, that go into it."""
    given = given_parameters(options)
    model = _base_model(options, given, needs_rate)
    if (phase := given.pop("field_phase", None)) is not None:
        model = model.replace(field_phase=phase)
    return model, given


def _base_model(options: argparse.Namespace, given: dict[str, str], needs_rate: bool) -> Model:
    if options.model is not None:
        from .._files.model_file import load_model

        return load_model(options.model)
    protocol = options.protocol
    if protocol is None and (needy := given.keys() & {"rate", "period", "target"}):
        raise InputError(f"--{min(needy)} needs --protocol reset, projective or detection")
    if (protocol := (protocol or "none").lower()) not in PROTOCOLS:
        raise InputError(f"unknown protocol {quoted(protocol)}; {suggestion(protocol, PROTOCOLS)}")
    if "rate" in given and "period" in given:
        raise InputError("--rate and --period cannot be used together")
    kind = PROTOCOLS[protocol]
    if kind and needs_rate and not given.keys() & {"rate", "period"}:
        raise InputError(f"--protocol {protocol} needs --rate")
    if kind is None:
        given.pop("target", None)
    timed = kind or given.keys() & {"rate", "period"}
    law = (Periodic(1) if "period" in given else Exponential(1)) if timed else None
    return Model(Ring(2) if "ring" in given else Chain(), kind() if kind else None, law)


def one_model(options: argparse.Namespace, needs_rate: bool = True) -> Model:
    model, parameters = model_and_parameters(options, needs_rate)
    return model.replace(**parameters)


def point(options: argparse.Namespace) -> dict[str, Any]:
    names = (*COORDINATES, "conditional", "average")
    return given_only({name: getattr(options, name, None) for name in names})
