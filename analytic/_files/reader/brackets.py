"""Arrays in brackets, as Mathematica, MATLAB, Julia and Python print them."""

from __future__ import annotations

import re
from typing import Any

from ..._core.errors import InputError, LimitError
from ..._core.exact import quoted
from .entries import entries_of, with_detached_parts

# A list of matrices is the deepest that a model takes.
MAX_BRACKETS = 3

_COMMENTS = re.compile(r"[#%!].*|\(\*(?:[^*]|\*(?!\)))*+(?:\*\))?|\\\n")
# What a program prints before its array: "H =", or Julia's "2×2 Matrix{Float64}:".
_TITLE = re.compile(r"\A\s*+(?:[^\W\d]\w*+ *+=|\d++(?:×\d++|-element) \S.*:$)", re.MULTILINE)
# A bracket, which may follow Julia's type or NumPy's "array(".
_OPENING = re.compile(r"\s*+(?:(?!Complex\[)[A-Za-z][\w.]*+(?:\{\w++\})?(?:\(|(?=\[)))?(?=[\[{])")
_CLOSING = re.compile(r"(?:, *+dtype=[\w.]++)?\)?[\s;]*+")
_PARTNERS = {"]": "[", "}": "{"}


def untitled(text: str) -> str:
    return _TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)


def is_bracketed(text: str) -> bool:
    return bool(_OPENING.match(untitled(_COMMENTS.sub("", text))))


def _rows_in(text: str, breaks_rows: bool) -> list[list[str]]:
    """In MATLAB's and Julia's single brackets, a line that ends without a comma ends a row."""
    text = re.sub(r",\s*+", ",", text)
    rows = [x.strip().strip(",") for x in re.split("[;\n]" if breaks_rows else ";", text)]
    split = [entries_of(row, ",") for row in rows if row]
    return [x if len(x) > 1 else entries_of(x[0], None) for x in split]


def nested(text: str, name: str) -> list[Any]:
    """The cells as lists within lists. Several arrays, one after the other, are one list."""
    text = untitled(_COMMENTS.sub("", text))
    text = re.sub(r"Complex\[([^\[\]]*+)\]", r"(\1)", _OPENING.sub("", text, 1))
    end = max(text.rfind("]"), text.rfind("}")) + 1
    text = text[:end] if _CLOSING.fullmatch(text, end) else text
    stack: list[tuple[str, list[Any]]] = [("", [])]
    leaves: list[list[str]] = []
    for match in re.finditer(r"[\[\]{}]|[^\[\]{}]++", text):
        token, (bracket, items) = match[0], stack[-1]
        if token in ("[", "{"):
            if len(stack) > MAX_BRACKETS:
                raise LimitError(f"{name} nests brackets deeper than the limit of {MAX_BRACKETS}")
            stack.append((token, []))
        elif _PARTNERS.get(token) == bracket:
            stack.pop()
            stack[-1][1].append(items)
        elif token.strip(" \t\n,;"):
            if items or not text.startswith(tuple(_PARTNERS), match.end()) or len(stack) == 1:
                raise _not_an_array(name, text[match.start() :])
            rows = _rows_in(token, bracket == "[" and len(stack) == 2)
            items += rows if len(rows) > 1 else rows[0]
            leaves += rows if len(rows) > 1 else [items]
    if len(stack) > 1:
        raise InputError(f"{name} ends before its brackets close; it may be cut")
    if "," not in text:
        for leaf, joined in zip(leaves, with_detached_parts(leaves), strict=True):
            leaf[:] = joined
    arrays = stack[0][1]
    return arrays[0] if len(arrays) == 1 else arrays


def _not_an_array(name: str, rest: str) -> InputError:
    return InputError(
        f"{name} is no array of plain numbers at {quoted(rest[:100].strip())}; it may be cut, or "
        "hold a formula (in Mathematica, export N[…])"
    )
