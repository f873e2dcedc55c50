"""The options that the commands share, and the model that they describe."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

from .._core.errors import InputError, warn
from .._core.exact import quoted
from .._core.spelling import nearest
from .._model.quantities import QUANTITIES, check_digits, given_only, quantity_named
from .._model.request import Request
from .._solvers.routes import METHODS

PARAMETERS = {
    "hopping": "Δ, in H = −(Δ/2) Σ (|n⟩⟨n+1| + h.c.) (default 1)",
    "rate": "λ, the rate of events at Poisson times",
    "period": "the interval between regular events, in place of --rate",
    "start": "n₀, the initial site (default 0)",
    "target": "𝒩, the site of the reset or the detector (default: the start)",
    "ring": "the number of sites on a ring (default: the infinite chain)",
}
# These choose a kind of system or of law, and take no lists.
KIND_OPTIONS = ("dimensions", "waiting")
COORDINATES = {
    "order": "the number of interactions in a term, or the order of any moment",
    "time": "t",
    "attempt": "the attempt n of first detection, from 1",
    "site": "m; a tuple such as 1,0 on a lattice, a label on a graph",
}
_NUMBER = re.compile(r"-?[\d.]")
_SEVERAL = re.compile(r"[-+\d.e/]+(?:[,:][-+\d.e/]+)+")
LISTS = "Each number may be a list (5,10) or an inclusive range (-20:20, 0:30:0.1)."


def note(message: str) -> None:
    print(f"qrenewal: {message}", file=sys.stderr)


def _is_set_by_name(name: str) -> bool:
    """Whether it is a number of a law, a field, a drive or an inner model, with no flag."""
    import inspect

    from .._files.model_file import KINDS

    laws = (inspect.signature(law).parameters for law in KINDS["waiting"].values())
    known = name.startswith(("field_", "drive_", "inner_")) or any(name in law for law in laws)
    return known and name not in PARAMETERS


class Parser(argparse.ArgumentParser):
    """`commands_with` names the commands that take an option."""

    def __init__(
        self, prog: str, description: str, commands_with: Callable[[str], list[str]]
    ) -> None:
        super().__init__(prog=prog, description=description, allow_abbrev=False)
        self._commands_with = commands_with

    @property
    def flags(self) -> list[str]:
        return [flag for flag in self._option_string_actions if flag.startswith("--")]

    def _hint(self, word: str) -> str:
        if word not in self.flags and (others := self._commands_with(word)):
            return f"; it is an option of {', '.join(others)}"
        # The dashes would make any two short options look alike.
        name = word.lstrip("-").lower().replace("-", "_")
        if "--set" in self.flags and _is_set_by_name(name):
            return f"; give it as --set {name}=X"
        if _NUMBER.match(word):
            return "; a list has commas and no blanks, as in 0,1,2"
        near = nearest(name, [flag[2:] for flag in self.flags])
        return f"; did you mean --{near}?" if near else ""

    def error(self, message: str) -> NoReturn:
        end = " See" if message.endswith("?") else "; see"
        raise InputError(f"{message}{end} {self.prog} --help")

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
            shown = word if word.startswith("-") else unknown[0]
            self.error(f"unknown argument {quoted(shown)}{self._hint(word)}")
        flags = [word.partition("=")[0] for word in joined]
        for name in (*PARAMETERS, *COORDINATES):
            if flags.count(f"--{name}") > 1:
                warn(f"--{name} is given more than once, and only the last counts")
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
    group.add_argument(
        "--protocol", metavar="P", help="none, reset, projective, detection or dephasing"
    )
    for name, meaning in PARAMETERS.items():
        group.add_argument(f"--{name}", metavar="X", help=meaning)
    group.add_argument("--dimensions", metavar="D", help="1 to 3: the infinite cubic lattice")
    group.add_argument(
        "--waiting", metavar="LAW", help="such as geometric or gamma; --set gives its numbers"
    )
    group.add_argument("--model", metavar="FILE.toml", help="a model file, in place of the above")
    declare_set(group, "change a number of the model, such as alpha=1.5 or inner_rate=2")


def declare_set(parser: Any, meaning: str) -> None:
    parser.add_argument("--set", metavar="NAME=X", action="append", default=[], help=meaning)


def declare_point(parser: Parser, exact: bool = True) -> None:
    group = parser.add_argument_group("where")
    for name, meaning in COORDINATES.items():
        group.add_argument(f"--{name}", metavar="X", help=meaning)
    group.add_argument(
        "--axis", metavar="N", help="of a mean or an odd moment on a lattice, from 0"
    )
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
    kinds = [name for name in ("protocol", *KIND_OPTIONS) if getattr(options, name)]
    if options.model is not None and (given or kinds):
        name = [*given, *kinds][0]
        remedy = f"; to change the file's value use --set {name}={given[name]}" if given else ""
        raise InputError(f"--model and --{name} cannot be used together{remedy}")
    changes = settings(options)
    if twice := given.keys() & changes.keys():
        raise InputError(f"{min(twice)} is given twice, as an option and with --set")
    return given | changes


def refuse_kinds(options: argparse.Namespace, reason: str) -> None:
    """For the commands that build no model from the options."""
    for name in (*KIND_OPTIONS, "axis"):
        if getattr(options, name) is not None:
            raise InputError(f"{reason}; leave out --{name}")


def require_single(given: Mapping[str, Any]) -> None:
    """For the commands that take one value of each number. A site may hold a comma of its own."""
    for name, text in given.items():
        is_site = name.endswith(("site", "start", "target", "otherwise"))
        if not is_site and isinstance(text, str) and _SEVERAL.fullmatch(text):
            raise InputError(
                f"{name} must be one number here, such as 2, 0.5 or 1/3, got {quoted(text)}; "
                "table and plot take lists and ranges"
            )


def point(options: argparse.Namespace) -> dict[str, Any]:
    names = (*COORDINATES, "conditional", "average", "axis")
    return given_only({name: getattr(options, name, None) for name in names})
