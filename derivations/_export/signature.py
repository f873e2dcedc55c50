"""The name and the arguments of a generated function, as identifiers that its language takes."""

from __future__ import annotations

import keyword
import re
from typing import NamedTuple

import sympy as sp

from ... import UnsupportedError
from ..._core.exact import quoted
from .._algebra.formula import Formula
from .._algebra.names import spelled_name
from .._algebra.parameters import users_symbols, whole_symbols
from .._algebra.symbols import ARGUMENTS, Expr, p, s
from .text import harmless, plain

# `free` and `system` are taken in C.
_RENAMED = {"free": "free_occupation", "system": "small_system"}
_OURS = (
    r"outcome|nudge|limbs|NODES|WEIGHTS"
    r"|(?:sum|step|cells?|node|point|part|loss|near|kept|total|fixed)_\d+"
)
_CALLS = r"exp|log|sqrt|a?(?:sin|cos|tan)h?|abs|floor"
_RESERVED = {
    "python": "|".join(
        [*keyword.kwlist, "math|mp|np|special|abs|min|max|int|float|range|ValueError"]
    ),
    "c": (
        rf"[cf]?(?:{_CALLS}|pow|min|max|real|imag)|[tl]gamma|jn|I|[A-Z][A-Z_]+[A-Z]|M_[A-Z\d_]*[A-Z]\d*|linux|unix|asm"
        r"|auto|bool|break|case|char|complex|const|constexpr|continue|default|do|double|else|enum"
        r"|errno|extern|false|float|for|goto|if|imaginary|inline|int|long|nullptr|register|restrict"
        r"|return|short|signed|sizeof|static|struct|switch|true|typedef|typeof|union|unsigned|void"
        r"|volatile|while|math_errhandling"
    ),
    "fortran": (
        rf"{_CALLS}|gamma|log_gamma|real|real64|aimag|cmplx|n?int|min|max|modulo|anint|merge|ramp|bessel"
        r"|sinc|ieee_\w+|wide\w*|precise"
    ),
}


class Signature(NamedTuple):
    """`arguments` maps the formula's symbols to the function's. Each of `least` has a minimum."""

    name: str
    title: str
    arguments: dict[Expr, Expr]
    least: dict[Expr, int]

    @property
    def names(self) -> str:
        return ", ".join(map(str, self.arguments.values()))

    def renamed(self, expression: Expr) -> Expr:
        """In the function's own symbols, and with exact numbers."""
        limits = (x for y in expression.atoms(sp.Integral, sp.Sum) for x in y.variables)
        indices = {x for total in expression.atoms(sp.Sum) for x in total.variables}
        bound = {
            x: sp.Symbol(f"point_{i}", **{"integer" if x in indices else "real": True})
            for i, x in enumerate(sorted(set(limits), key=str), 1)
        }
        floats = {x: sp.Rational(str(x)) for x in expression.atoms(sp.Float)}
        return expression.xreplace(bound | self.arguments | floats)


def _identifier(given: str, taken: list[str], format: str) -> str:
    """A name that is a word of the language, or is taken, gets an underscore."""
    name = spelled_name(given.removeprefix("\\"))
    if not re.fullmatch(r"(?!NAME_)[A-Za-z]\w{0,30}", name, re.ASCII):
        raise UnsupportedError(
            f"the symbol {quoted(given)} cannot be an argument in {format}; rename it"
        )
    others = [re.escape(x) for x in taken] + [rf"{re.escape(taken[0])}_wide\w*[^_]"]
    case = re.IGNORECASE if format == "fortran" else 0
    name += "_" * bool(re.fullmatch(f"{_OURS}|{_RESERVED[format]}", name, case))
    while re.fullmatch("|".join(others), name, case):
        name += "_"
    return name


def signature_of(result: Formula, expression: Expr, format: str) -> Signature:
    symbols, whole = expression.free_symbols, whole_symbols(expression)
    ours = [x for x in ARGUMENTS if x in symbols]
    taken = [_RENAMED.get(result.name, re.sub(r"\W", "_", result.name))]
    arguments = {}
    for x in ours + sorted(symbols - set(ours), key=lambda x: x.name):
        taken.append(_identifier(x.name, taken, format))
        kind = "integer" if x in whole else "real"
        # Python takes a complex s, and complex values for a user's complex symbols.
        may_be_complex = format == "python" and (x == s or (x.is_complex and not x.is_real))
        facts = {} if may_be_complex else {kind: True}
        facts |= {"nonnegative": True} if x.is_nonnegative else {}
        arguments[x] = sp.Symbol(taken[-1], **facts)
    least = {arguments[x]: 0 for x in arguments if x.is_nonnegative}
    least |= {arguments[p]: 1} if p in symbols - users_symbols(expression) else {}
    for relation in result._requires:
        if relation.gts in arguments and relation.lts.is_Integer:
            x = arguments[relation.gts]
            least[x] = max(least.get(x, 0), int(relation.lts))
    title = harmless(f"{result.title}, {plain(result.left)}.")
    return Signature(taken[0], title, arguments, least)
