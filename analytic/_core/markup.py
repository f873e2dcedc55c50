"""The HTML by which objects show themselves in a notebook. Every cell is taken as plain text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from html import escape

from .abridge import abridged

# These classes keep a notebook from typesetting what lies between two dollar signs.
_PLAIN = "tex2jax_ignore mathjax_ignore"
# x_k, e^{−λτ}, (1 − q)^(n−1), F^−alpha.
SCRIPT = re.compile(r"(?<=\S)([_^])(?:\{([^{}]*)\}|\(([^()]*)\)|(−?[^\W_]+|[∞½]))")


class Equation(str):
    """Plain text whose indices and powers are to be set as such."""


def _script(match: re.Match[str]) -> str:
    tag = "sub" if match[1] == "_" else "sup"
    return f"<{tag}>{match[2] or match[3] or match[4] or ''}</{tag}>"


def _cell(cell: object) -> str:
    text = escape(abridged(str(cell)))
    return SCRIPT.sub(_script, text) if isinstance(cell, Equation) else text


def _row(cells: Iterable[object], tags: Sequence[str], align: str) -> str:
    style = f'style="text-align: {align}; vertical-align: top; white-space: pre-wrap"'
    parts = (f"<{tag} {style}>{_cell(cell)}</{tag}>" for cell, tag in zip(cells, tags, strict=True))
    return f"<tr>{''.join(parts)}</tr>"


def facts(rows: Iterable[Sequence[object]]) -> str:
    """A table whose rows each start with their name."""
    body = (_row(row, ["th", *["td"] * (len(row) - 1)], "left") for row in rows)
    return f'<table class="{_PLAIN}">{"".join(body)}</table>'


def grid(columns: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table of numbers under the names of its columns."""
    head = _row(columns, ["th"] * len(columns), "right")
    body = "".join(_row(row, ["td"] * len(columns), "right") for row in rows)
    return f'<table class="{_PLAIN}"><thead>{head}</thead><tbody>{body}</tbody></table>'
