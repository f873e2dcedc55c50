"""Read text such as "sqrt(g)/2" as a SymPy expression, by a grammar and never as code.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom [("^" | "**") signed]
atom    = number | name | function "(" sum ")" | "(" sum ")"
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy as sp

from ..._core.errors import InputError, LimitError
from ..._core.exact import exact, quoted
from ..._core.spelling import suggestion

MAX_LENGTH = 200
# Of the product of exponents that lie within each other; a tower of them would fill the memory.
MAX_POWER = 32
# Far more than a formula of this length needs, and far less than Python's stack holds.
MAX_NESTING = 20

FUNCTIONS = {
    name: getattr(sp, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh")
}
CONSTANTS = {"pi": sp.pi, "π": sp.pi} | dict.fromkeys("ijIJ", sp.I)
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_TYPOGRAPHY = str.maketrans("−·×", "-**")


class _Part(NamedTuple):
    """`power` is the largest product of nested exponents; `calls` says if it holds a function."""

    value: Any
    power: Any = 1
    calls: bool = False


def tokens(text: str) -> list[str]:
    return _TOKEN.findall(text.translate(_TYPOGRAPHY))


def _joined(value: Any, a: _Part, b: _Part) -> _Part:
    return _Part(value, max(a.power, b.power), a.calls or b.calls)


class _Parser:
    def __init__(self, text: str, symbols: Mapping[str, Any]) -> None:
        self.rest, self.symbols, self.depth = tokens(text)[::-1], symbols, 0

    def take(self, *wanted: str) -> str:
        return self.rest.pop() if self.rest and self.rest[-1] in wanted else ""

    def unexpected(self) -> InputError:
        if not self.rest:
            return InputError("it ends too early")
        hint = "; a product needs *" if re.match(r"[\w(]", self.rest[-1]) else ""
        return InputError(f"{quoted(self.rest[-1])} is not expected{hint}")

    def sum(self) -> _Part:
        left = self.product()
        while sign := self.take("+", "-"):
            right = self.product()
            left = _joined(left.value + (right.value if sign == "+" else -right.value), left, right)
        return left

    def product(self) -> _Part:
        left = self.signed()
        while sign := self.take("*", "/"):
            right = self.signed()
            left = _joined(left.value * right.value ** (1 if sign == "*" else -1), left, right)
        return left

    def signed(self) -> _Part:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise LimitError(f"its nesting is past the limit of {MAX_NESTING}")
        if sign := self.take("+", "-"):
            part = self.signed()
            part = part._replace(value=-part.value) if sign == "-" else part
        else:
            part = self.atom()
            part = _raised(part, self.signed().value) if self.take("^", "**") else part
        self.depth -= 1
        return part

    def bracketed(self) -> _Part:
        inner = self.sum()
        if not self.take(")"):
            raise self.unexpected()
        return inner

    def atom(self) -> _Part:
        if self.take("("):
            return self.bracketed()
        word = self.rest[-1] if self.rest else ""
        if _NUMBER.fullmatch(word):
            value = sp.Rational(exact(self.rest.pop(), "a number"))
            imaginary = self.take(*(unit for unit in "ijIJ" if unit not in self.symbols))
            return _Part(value * sp.I if imaginary else value)
        if not NAME.fullmatch(word):
            raise InputError(f"{quoted(word)} is not expected" if word else "it ends too early")
        self.rest.pop()
        if word in FUNCTIONS:
            if not self.take("("):
                raise InputError(f"{word} needs its argument in brackets")
            return _called(word, self.bracketed())
        if word not in (known := CONSTANTS | dict(self.symbols)):
            raise InputError(
                f"{quoted(word)} is not in symbols; {suggestion(word, [*self.symbols, *FUNCTIONS])}"
            )
        return _Part(known[word])


def _raised(base: _Part, exponent: Any) -> _Part:
    if not exponent.is_Rational:
        raise InputError("an exponent must be a number such as 2 or (1/2)")
    if (power := base.power * max(abs(exponent.p), exponent.q)) > MAX_POWER:
        raise LimitError(f"its powers are past the limit of {MAX_POWER}")
    return _Part(base.value**exponent, power, base.calls)


def _called(name: str, argument: _Part) -> _Part:
    if name == "sqrt":
        return argument._replace(value=sp.sqrt(argument.value))
    if argument.calls:
        raise LimitError(f"the argument of {name} may hold no function but sqrt")
    return _Part(FUNCTIONS[name](argument.value), argument.power, True)


def parse(text: str, symbols: Mapping[str, Any]) -> Any:
    """The expression in these `symbols`, by their names."""
    try:
        if len(text) > MAX_LENGTH:
            raise LimitError(f"it is longer than the limit of {MAX_LENGTH} characters")
        parser = _Parser(text, symbols)
        value = parser.sum().value
        if parser.rest:
            raise parser.unexpected()
        if value.has(sp.zoo, sp.nan):
            raise InputError("it is not finite")
    except InputError as error:
        raise type(error)(f"cannot read {quoted(text)}: {error}") from None
    return value
