"""Find the header and the rows in another code's output. No row is dropped silently."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.exact import exact, quoted
from ..._core.spelling import suggestion
from ..._model.request import COORDINATES
from ..disk import PathLike
from ..text import (
    NOT_FINITE,
    NUMBER,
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
    "lambda": "rate",
    "λ": "rate",
    "delta": "hopping",
    "δ": "hopping",
    "n0": "start",
    "n_0": "start",
    "n₀": "start",
    "p": "order",
}
_SKIP = ("", "_", "-", "skip")


class Row(NamedTuple):
    """`value` is the text of a number, or "nan", "inf" or "-inf". `place` names the row."""

    place: str
    point: dict[str, Fraction]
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
    name = re.sub(r"\s*[(\[].*[)\]]$", "", cell.strip().lower()).strip("$\\").replace("-", "_")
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


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = sum(is_number(cell) or bool(NOT_FINITE.fullmatch(cell)) for cell in filled)
    return 2 * numbers >= len(filled) > 0


def parse_rows(
    text: str, path: PathLike, quantity: str, known: Collection[str], columns: Sequence[str] | None
) -> Parsed:
    """`known` lists the names that a column may have; `columns` names them in place of a header."""
    lines = lines_of(text)
    delimiter = find_delimiter(lines)
    body = [(line, cells_of(line.text, delimiter)) for line in lines if not line.commented]
    start = next((line.number for line, cells in body if _is_data(cells)), None)
    before = [line for line in lines if start is None or line.number < start]
    # The description in our own tables may go on over many thousands of lines.
    before = [line for line in before if not (line.commented and line.text.startswith("+: "))]
    header = _header(before, delimiter, quantity, known)
    if header is None and columns is None:
        # A title such as "Run 7" can pass for data; then the header follows it.
        header = _header([line for line, _ in body[:5]], delimiter, quantity, known)
        if header and any(
            len(c) == len(header[1]) and _is_data(c) for x, c in body if x.number < header[0].number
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
    comma, used = decimal_comma(rows, path), [name for name in names if name]
    return Parsed(
        [_row(n, used, [normalised(c, comma) for c in cells], path) for n, cells in rows], notes
    )


def _row(number: int, names: list[str], cells: list[str], path: PathLike) -> Row:
    given, place = dict(zip(names, cells, strict=True)), f"line {number} of {path}"
    value = value_text(given.pop("value"), place)
    try:
        point = {name: Fraction(COORDINATES.get(name, exact)(x, name)) for name, x in given.items()}
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    return Row(f"line {number}", point, value)
