"""The format `columns`: nothing but decimals and comments, for numpy.loadtxt and gnuplot.

A fraction is written as the nearest double, and a node's label as its place along the axis. The
record's `axes` keep both exactly, so the table reads back whole.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..disk import PathLike
from ..labels import spelled
from .contents import Contents
from .layout import Layout
from .metadata import comment_lines
from .site_axis import SiteAxis

NAME = "columns"
# Readers of earlier formats would take a label's place for a node, and 0.333… for the time.
_SINCE_VERSION = 3
_VALUE = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|nan)", re.I | re.ASCII)


def _labels(layout: Layout) -> dict[str, list[Any]]:
    names = (name for name, kind in layout.kinds.items() if kind == "label")
    return {name: list(dict.fromkeys(layout.values(name))) for name in names}


def record(layout: Layout) -> dict[str, Any]:
    """What this format adds to a table's record."""
    labels = {name: list(map(layout.naming.text, x)) for name, x in _labels(layout).items()}
    return {"format_version": _SINCE_VERSION, "layout": NAME} | (
        {"labels": labels} if labels else {}
    )


def is_columns(metadata: dict[str, Any]) -> bool:
    return metadata.get("layout") == NAME


class _Decimals:
    """Turns the cells that say where a value lies into plain numbers."""

    def __init__(self, layout: Layout) -> None:
        self.places = {
            name: {label: place for place, label in enumerate(labels)}
            for name, labels in _labels(layout).items()
        }

    def __call__(self, column: str, cell: Any) -> str:
        if column in self.places:
            return str(self.places[column][cell])
        text = spelled(cell)
        return repr(float(cell)) if "/" in text else text


def _strides(layout: Layout) -> list[int]:
    """The rows in one scan of the fastest column, and in one surface of the fastest two."""
    lengths: list[int] = []
    for axis in layout.axes.values():
        sides = axis.box if isinstance(axis, SiteAxis) and axis.box else [axis]
        lengths += (len(side) for side in sides if len(side) > 1)
    return [math.prod(lengths[-count:]) for count in (1, 2)]


def lines(table: Contents) -> Iterator[str]:
    """To gnuplot, one blank line ends a scan, and two end an `index`."""
    yield from comment_lines(table.metadata, "#")
    layout = table.layout
    names, decimal, strides = list(layout.kinds), _Decimals(layout), _strides(layout)
    widths = [max(len(x), max(len(decimal(x, cell)) for cell in layout.values(x))) for x in names]
    yield "# " + "  ".join([*map(str.rjust, names, widths), "value"]) + "\n"
    for row, (cells, value) in enumerate(table.rows()):
        gap = "\n" * sum(row % stride == 0 for stride in strides) if row else ""
        numbers = map(str.rjust, map(decimal, names, cells), widths)
        yield f"{gap}  {'  '.join([*numbers, value])}\n"


def _same(found: str, expected: str) -> bool:
    return bool(_VALUE.fullmatch(found)) and float(found) == float(expected)


def read_values(text: str, layout: Layout, path: PathLike) -> list[str]:
    """The value of each of `layout.rows()`. Every line must lie where the axes say."""
    split = (line.partition("#")[0].split() for line in text.split("\n"))
    rows = ((number, cells) for number, cells in enumerate(split, 1) if cells)
    decimal, values = _Decimals(layout), []
    for row, point in zip_longest(rows, layout.rows()):
        if row is None:
            raise InputError(f"{path} holds fewer rows than its axes; it may be cut")
        number, (*found, value) = row
        if point is None:
            raise InputError(f"line {number} of {path} is a row more than its axes have")
        expected = list(map(decimal, layout.kinds, point))
        if len(found) != len(expected) or not all(map(_same, found, expected)):
            raise InputError(
                f"line {number} of {path} must start with {quoted(' '.join(expected))} by the "
                f"table's axes, and then hold one value, got {quoted(' '.join(row[1]))}"
            )
        if not _VALUE.fullmatch(value):
            raise InputError(f"line {number} of {path}: the value {quoted(value)} is not a number")
        values.append(value.lower())
    return values
