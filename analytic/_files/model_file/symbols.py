"""The key `symbols` of a model file, and the expressions that stand for numbers with it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted
from ..._core.spelling import suggestion
from ..._ingredients.entries import complex_parts
from . import grammar
from .kinds import MAX_DEPTH, OPEN_ENDS
from .matrices import LISTS
from .values import undotted

MAX_SYMBOLS = 32
_RANGES = ("positive", "nonnegative", "real", "integer", "complex")
_WORDS = ("kind", "name", "order", "field_phase", "drive_phase", "nodes")
_SITES = ("start", "target", "where", "otherwise", "site", "sites")
# Text that stands alone under these keys may be a path.
_PATHS = (
    *LISTS,
    *("hamiltonian", "initial", "loss", "matrix", "operator", "adjacency", "step"),
    *("target", "where", "otherwise"),
)
# Each model, sum or tuple that lies within another takes a table and a list.
_DEEPEST = 6 * MAX_DEPTH


def _declared(given: Any) -> dict[str, Any]:
    if isinstance(given, list) and all(type(name) is str for name in given):
        given = dict.fromkeys(given, "positive")
    if not isinstance(given, dict):
        raise InputError(
            'symbols must be a list such as ["w", "g"] or a table such as {w = "real"}, '
            f"got {quoted(given)}"
        )
    if len(given) > MAX_SYMBOLS:
        raise LimitError(f"symbols has more names than the limit of {MAX_SYMBOLS}")
    for name, kind in given.items():
        if not grammar.NAME.fullmatch(name) or name in (*grammar.FUNCTIONS, "pi", "π"):
            raise InputError(
                f"a symbol needs a name such as w or g_1 that no function has, got {quoted(name)}"
            )
        if kind not in _RANGES:
            raise InputError(
                f"the symbol {name} cannot be {quoted(kind)}; {suggestion(str(kind), _RANGES)}"
            )
    return {name: sp.Symbol(name, **{kind: True}) for name, kind in given.items()}


def _is_number(text: str) -> bool:
    try:
        complex_parts(text, "text")
    except InputError:
        return False
    return True


def _is_on_graph(tables: Mapping[str, Any]) -> bool:
    while isinstance(tables.get("system"), dict):
        tables = tables["system"]
    return "edges" in tables or "adjacency" in tables


class _Reader:
    def __init__(self, symbols: dict[str, Any], has_labels: bool) -> None:
        self.symbols, self.has_labels = symbols, has_labels

    def text(self, text: Any, may_be_other: bool) -> Any:
        if type(text) is not str:
            return text
        if self.symbols.keys().isdisjoint(grammar.tokens(text)) and _is_number(text):
            return text
        try:
            return grammar.parse(text, self.symbols)
        except InputError:
            if may_be_other:
                return text
            raise

    def value(self, value: Any, key: str, lists: int, depth: int) -> Any:
        """`lists` is the number of lists between `value` and its `key`."""
        if depth > _DEEPEST or key in _WORDS or (key == "edges" and not isinstance(value, list)):
            return value
        if key in _SITES and self.has_labels and not isinstance(value, dict):
            # On a graph, text names a node.
            return value
        if isinstance(value, dict) and key in ("hoppings", "intervals"):
            return [[self.place(x), self.text(y, False)] for x, y in undotted(value)]
        if isinstance(value, dict):
            return {name: self.value(x, name, 0, depth + 1) for name, x in value.items()}
        if key in ("hoppings", "intervals") and lists == 2 and type(value) is str:
            return self.place(value)
        if key == "edges" and lists:
            return [*value[:2], *(self.text(weight, False) for weight in value[2:])]
        if isinstance(value, list):
            return [self.value(x, key, lists + 1, depth + 1) for x in value]
        is_path = key in _PATHS and lists <= (key in LISTS)
        return self.text(value, is_path or (key in OPEN_ENDS and "inf" in str(value)))

    def place(self, key: str) -> Any:
        return key if "," in key else self.text(key, False)


def with_expressions(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The other tables, with each text that is an expression in the `symbols` read as one."""
    reader = _Reader(_declared(tables["symbols"]), _is_on_graph(tables))
    return {name: reader.value(x, name, 0, 0) for name, x in tables.items() if name != "symbols"}
