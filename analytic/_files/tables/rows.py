"""Find the header and the rows in another code's output. No row is dropped silently."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.exact import exact, quoted
from ..._core.spelling import suggestion
from ..._model.quantities import COORDINATES
from ..disk import PathLike
from ..labels import AXES, Coordinate, Naming
from ..text import (
    NOT_FINITE,
    NUMBER,
    Labels,
    Line,
    cells_of,
    decimal_comma,
    find_delimiter,
    is_number,
    lines_of,
    normalised,
)

_ALIASES = {
    "t": "time",
    "m": "site",
    "node": "site",
    "lambda": "rate",
    "λ": "rate",
    "delta": "hopping",
    "δ": "hopping",
    "n0": "start",
    "n_0": "start",
    "n₀": "start",
    "p": "order",
}
# What other codes call the axes of a site.
_ALIASES |= {
    alias: f"site_{axis}"
    for number, (axis, index) in enumerate(zip(AXES, "ijk", strict=True), 1)
    for stem in ("site", "m", "n", "x", "r")
    for alias in (
        axis,
        index,
        *(f"{stem}{gap}{end}" for gap in ("", "_") for end in (axis, number)),
    )
}
_SKIP = ("", "_", "-", "skip")


class Row(NamedTuple):
    """`value` is the text of a number, or "nan", "inf" or "-inf". `place` names the row."""

    place: str
    point: dict[str, Coordinate]
    value: str


class Parsed(NamedTuple):
    rows: list[Row]
    notes: list[str]


def value_text(cell: str, place: str) -> str:
    if NUMBER.fullmatch(cell.lower()):
        return cell.lower()
    if not cell or NOT_FINITE.fullmatch(cell):
        return (
            "-" * cell.startswith("-") + "inf" if re.fullmatch(r"(?i)[+-]?inf\w*", cell) else "nan"
        )
    raise InputError(f"{place}: the value {quoted(cell)} is not a number")


def _column(cell: str, quantity: str, known: Collection[str]) -> str | None:
    name = re.sub(r"\s*[(\[].*[)\]]$", "", cell.strip().lower()).strip("$\\")
    name = re.sub("[- ]", "_", name)
    name = _ALIASES.get(name, name)
    if name in known:
        return name
    return "value" if name in ("value", quantity.replace("-", "_")) else None


def _named(columns: Sequence[str], quantity: str, known: Collection[str]) -> list[str | None]:
    names = [_column(cell, quantity, known) for cell in columns]
    for cell, name in zip(columns, names, strict=True):
        if name is None and cell.strip() not in _SKIP:
            hint = suggestion(cell, [*known, "value", "_"])
            raise InputError(f"columns names {quoted(cell)}, which this request has not; {hint}")
    return names


def _header(
    lines: list[Line], delimiter: str | None, quantity: str, known: Collection[str]
) -> tuple[Line, list[str], list[str | None]] | None:
    """The line before the data that names the most columns; it may be a comment."""
    best, most = None, 0.0
    for line in lines:
        for separator in dict.fromkeys((delimiter, None, ",", ";")):
            cells = cells_of(line.text, separator)
            names = [_column(cell, quantity, known) for cell in cells]
            score = len(set(names) - {None}) * (1 + ("value" in names)) + 0.5 * (not line.commented)
            score += 0.25 * (separator == delimiter)
            if any(names) and score >= most and not (best and best[0] is line and score == most):
                best, most = (line, cells, names), score
    return best


def _is_data(cells: list[str], labels: Labels) -> bool:
    def is_value(cell: str) -> bool:
        return is_number(cell) or bool(NOT_FINITE.fullmatch(cell))

    def is_site(cell: str) -> bool:
        return labels is not None and (labels(cell) or bool(re.match(r"[(\[][-+ ]*\d", cell)))

    filled = [cell for cell in cells if cell]
    fitting = sum(is_value(cell) or is_site(cell) for cell in filled)
    # A header may name nodes too, but it holds no value, not even an empty one.
    valued = any(map(is_value, filled)) or (len(filled) < len(cells) and fitting == len(filled))
    return valued and 2 * fitting >= len(filled) > 0


def parse_rows(
    text: str,
    path: PathLike,
    quantity: str,
    known: Collection[str],
    columns: Sequence[str] | None,
    naming: Naming,
) -> Parsed:
    """`known` lists the names that a column may have; `columns` names them in place of a header."""
    known = list(dict.fromkeys(x for name in known for x in (name, *naming.columns(name))))
    labels = naming.knows if naming.covers("site") else None
    lines = lines_of(text, labels)
    delimiter = find_delimiter(lines, labels)
    body = [(line, cells_of(line.text, delimiter, labels)) for line in lines if not line.commented]
    start = next((line.number for line, cells in body if _is_data(cells, labels)), None)
    before = [line for line in lines if start is None or line.number < start]
    # The description in our own tables may go on over many thousands of lines.
    before = [line for line in before if not (line.commented and line.text.startswith("+: "))]
    header = _header(before, delimiter, quantity, known)
    if header is None and columns is None:
        # A title such as "Run 7" can pass for data; then the header follows it.
        header = _header([line for line, _ in body[:5]], delimiter, quantity, known)
        if header and any(
            len(c) == len(header[1]) and _is_data(c, labels)
            for x, c in body
            if x.number < header[0].number
        ):
            header = None
    if header and not header[0].commented:
        start = header[0].number + 1
    if start is None:
        if len(body) > 3 or (header is None and any(re.search(r"\d", x.text) for x, _ in body)):
            raise InputError(f"line {body[0][0].number} of {path}: no rows of numbers were found")
        return Parsed([], [])
    notes = []
    titles = [x.number for x, _ in body if x.number < start and not (header and x is header[0])]
    if titles:
        notes.append(f"read as a title: line {', '.join(map(str, titles))}")
    if columns is not None:
        names, place = _named(columns, quantity, known), "columns"
    elif header is not None:
        names, place = header[2], f"line {header[0].number} of {path}"
        if ignored := [c for c, name in zip(header[1], names, strict=True) if c and not name]:
            notes.append(f"ignored columns: {', '.join(map(quoted, ignored))}")
        while len(names) > 1 and not header[1][len(names) - 1]:
            names.pop()
    else:
        raise InputError(
            f"line {start} of {path}: the numbers have no header that names their columns; "
            "add one, or give columns (--columns time,site,value)"
        )
    if "value" not in names:
        raise InputError(f"{place}: no column is named value; rename it, or give --columns")
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{place}: two columns both mean {twice[0]}")

    rows = []
    for line, cells in body:
        if line.number < start or (header and line.text == header[0].text):
            continue
        while len(cells) > len(names) and not cells[-1]:
            cells.pop()
        if len(cells) != len(names):
            raise InputError(
                f"line {line.number} of {path}: found {len(cells)} fields where {len(names)} "
                f"columns are named, in {quoted(line.text)}"
            )
        rows.append((line.number, [cell for cell, name in zip(cells, names, strict=True) if name]))
    used = [name for name in names if name]
    numeric = [i for i, name in enumerate(used) if not naming.covers(name)]
    comma = decimal_comma([(n, [cells[i] for i in numeric]) for n, cells in rows], path)
    for _, cells in rows:
        for i in numeric:
            cells[i] = normalised(cells[i], comma)
    return Parsed(
        [row_of(dict(zip(used, x, strict=True)), f"line {n}", path, naming) for n, x in rows], notes
    )


def row_of(cells: Mapping[str, str], place: str, path: PathLike, naming: Naming) -> Row:
    """From the text in each column."""

    def read(cell: str, name: str) -> Coordinate:
        if naming.covers(name):
            return naming.read(cell, name)
        return Fraction(COORDINATES.get(name, exact)(cell, name))

    value = value_text(cells["value"], f"{place} of {path}")
    try:
        point = {name: read(x, name) for name, x in naming.joined(cells).items() if name != "value"}
    except InputError as error:
        raise type(error)(f"{place} of {path}: {error}") from None
    return Row(place, point, value)
