"""Our tables in NPZ, C, Fortran and LaTeX, which round or typeset their coordinates.

The exact coordinates come from the recorded axes, and the file must show just those.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..reader.content import Content
from . import latex
from .layout import Layout
from .literals import c_string, fortran_text

_C_ARRAY = re.compile(r"^static const [^\n\[]++\[\w++\] = \{$((?:\n(?!\};).*+)*+)(\n\};)?", re.M)
_C_LITERAL = re.compile(r'//.*|("[^"]*+"|[^\s,]++)')
_FORTRAN_DATA = re.compile(r'^ *+data (\w++)\((\d++)\) / ("[^"]*+"|\S++) /', re.M)


class Cells(NamedTuple):
    """The `points` as the file shows them; `show` gives what it must show for a row's cells."""

    points: Sequence[Sequence[Any]]
    values: list[str]
    show: Callable[[Sequence[Any]], list[Any]]


def _from_arrays(arrays: list[list[Any]], layout: Layout, label: Callable[[str], str]) -> Cells:
    """An array for each column, of numbers or of their text."""
    kinds, text = layout.kinds.values(), layout.naming.text
    read: dict[str, Any] = {"whole": int, "real": float, "label": str}
    *columns, values = arrays
    typed = [
        [read[kind](str(x)) for x in cells] for kind, cells in zip(kinds, columns, strict=True)
    ]

    def show(point: Sequence[Any]) -> list[Any]:
        pairs = zip(kinds, point, strict=True)
        return [label(text(x)) if kind == "label" else read[kind](x) for kind, x in pairs]

    points = list(zip_longest(*typed)) if typed else [()] * len(values)
    return Cells(points, list(map(str, values)), show)


def _c_arrays(text: str, name: str) -> list[list[str]]:
    arrays = _C_ARRAY.findall(text)
    if not (arrays and arrays[-1][1]):
        raise InputError(f"{name} ends inside an array; it may be cut")
    return [list(filter(None, _C_LITERAL.findall(body))) for body, _ in arrays]


def _fortran_arrays(text: str, name: str) -> list[list[str]]:
    arrays: dict[str, list[str]] = {}
    for array, index, literal in _FORTRAN_DATA.findall(text):
        cells = arrays.setdefault(array, [])
        if int(index) != len(cells) + 1:
            raise InputError(f"{name} sets {array}({index}) in place of entry {len(cells) + 1}")
        is_text = literal.startswith('"')
        cells.append(re.sub(r"&\n *&", "", literal[1:-1]) if is_text else literal.partition("_")[0])
    return list(arrays.values())


def _latex_value(cell: str) -> str:
    return re.sub(r" \\times 10\^\{(.*)\}", r"e\1", cell.strip("$")).replace(r"\infty", "inf")


def cells_in(content: Content, layout: Layout) -> Cells | None:
    """None for the formats that have plain rows."""
    name, text = content.name, content.text
    if content.variables is not None:
        arrays = [content.variables[column] for column in (*layout.kinds, "value")]
        if any(getattr(array, "ndim", 0) != 1 for array in arrays):
            raise InputError(f"{name} is a qrenewal table, but a column is no longer a list")
        # NumPy drops the zero characters at the end of a string.
        return _from_arrays([x.tolist() for x in arrays], layout, lambda x: x.rstrip("\0"))
    if "\\begin{tabular}" in text:
        rows = latex.read_rows(text)
        values = [_latex_value(row[-1]) for row in rows]
        return Cells([row[:-1] for row in rows], values, lambda x: latex.typeset(layout, x))
    if re.search(r"^module \w+_table *$", text, re.M):
        return _from_arrays(_fortran_arrays(text, name), layout, fortran_text)
    if re.search(r"^#ifndef \w+_TABLE_H", text, re.M):
        return _from_arrays(_c_arrays(text, name), layout, c_string)
    return None


def held(cells: Cells, layout: Layout, name: str) -> list[str]:
    """The values, if every row lies where the recorded axes say."""
    pairs = zip_longest(cells.points, map(cells.show, layout.rows()))
    for number, (found, expected) in enumerate(pairs, 1):
        if found is None or list(found) != expected:
            raise InputError(
                f"row {number} of {name} lies at {quoted(found and list(found))}, but the table's "
                f"axes say {quoted(expected)}"
            )
    return cells.values
