"""The entries of a matrix in plain rows, with the titles and labels that programs add."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple, TypeAlias

from ..._core.errors import InputError
from ..._core.exact import quoted
from .numbers import complex_pieces, complex_text, decimal_comma, is_value
from .text import Labels, Line, find_delimiter, lines_of, may_be_wrapped, split_around, unwrapped

# What is not split: quoted text, Fortran's (1.0, 2.0), and the sign in 1 + 2im.
_WHOLE = re.compile(r'"[^"]*+"|\([^()]*+\)|(?<=[\d.]) ++[+-] ++(?=[\d.(I])')

# Fortran's fields touch where a minus sign or a bracket takes the last blank.
_TOUCHING = re.compile(r"(?<=\))(?=\()|(?<=\d)(?=-\d*+\.\d++(?:[eEdD][+-]\d++)?+(?:[-\s]|$))")

_Rows: TypeAlias = list[tuple[Line, list[str]]]


class Entries(NamedTuple):
    """An array or nested lists of numbers, and the labels of the rows if the file has any."""

    rows: Any
    labels: list[str] | None = None


def entries_of(text: str, delimiter: str | None, labels: Labels = None) -> list[str]:
    """As `cells_of`, but a complex number is one cell."""
    text = text if delimiter else _TOUCHING.sub(" ", text)
    return [cell.strip("'") for cell in split_around(text, delimiter, _WHOLE)]


def with_detached_parts(rows: list[list[str]]) -> list[list[str]]:
    """NumPy and Fortran align 0.5+1j as "0.5  +1j", whereas "0 -1j" may be two entries.

    They are joined only if every entry then has both parts, and the file shows that it means so:
    by a plus sign, or by an entry that is written in one piece.
    """
    joined: list[list[str]] = []
    shown = False
    for row in rows:
        joined.append([])
        cells = iter(row)
        for cell in cells:
            whole = all(complex_pieces(cell, False) or ("",))
            part = "" if whole else next(cells, "")
            if not whole and not (part[:1] in "+-" and _has_both_parts(cell, part)):
                return rows
            shown |= not part.startswith("-")
            joined[-1].append(cell + part)
    return joined if shown else rows


def _has_both_parts(real: str, imaginary: str) -> bool:
    return all(complex_pieces(real + imaginary, False) or ("",))


def _is_entry(cell: str) -> bool:
    return is_value(cell) or complex_pieces(cell, True) is not None


def _are_labels(cells: list[str]) -> bool:
    """Whole numbers, tuples of them or text, and each a different one."""
    fitting = (re.fullmatch(r"-?\d+|\([-\d, ]+\)", cell) or not _is_entry(cell) for cell in cells)
    return len(set(cells)) == len(cells) and all(fitting)


def _is_prose(cells: list[str], widths: tuple[int, ...], square: bool) -> bool:
    """Words that are too few or too many to be labels or a spoilt row, which have these `widths`.

    They may include numbers where the matrix must be `square`, since a lost row then shows.
    """
    words = [cell for cell in cells if cell]
    numbers = sum(_is_entry(word) or word[0].isdigit() for word in words)
    if len(words) in widths and "=" not in words:
        return False
    return not numbers or (square and 2 * numbers < len(words))


def _is_size(head: list[str], body: _Rows) -> bool:
    """Such as "3" or "3 3" above three rows, unless all the lines could be edges."""
    if len(body) < 2 or head not in ([str(len(body))], [str(len(body))] * 2):
        return False
    return len(body[0][1]) > len(head) or not all("".join(x).isdigit() for _, x in body)


def _without_prose(rows: _Rows, square: bool) -> _Rows:
    """Titles may stand above the entries. A square matrix may also have its size and a close."""
    end = len(rows)
    while square and end > 1 and _is_prose(rows[end - 1][1], (len(rows[end - 2][1]),), square):
        end -= 1
    widths = len(rows[end - 1][1]), len(rows[end - 1][1]) - 1
    start = next((i for i in range(end) if not _is_prose(rows[i][1], widths, square)), None)
    if start is None or end == 1:
        return rows
    sized = square and _is_size(rows[start][1], rows[start + 1 : end])
    return rows[start + sized : end]


def _without_labels(rows: _Rows, name: str, square: bool) -> tuple[_Rows, list[str] | None]:
    """pandas puts labels above and before the entries, and by default they are 0, 1, 2, …"""
    head, body = rows[0][1], rows[1:]
    index = [cells[0] for _, cells in body]
    stripped = [(line, cells[1:]) for line, cells in body]
    # A symmetric matrix whose first entry is spoilt has equal "labels" too.
    cornered = not re.search(r"\d", head[0]) and not _is_entry(head[0]) and _are_labels(index)
    is_series = len(head) == 2 and (head[1] == "0" or not _is_entry(head[1]))
    if body and head == index and len(body[0][1]) == len(head) + 1 and _are_labels(index):
        return stripped, index
    if body and cornered and (head[1:] == index or (not head[0] and is_series)):
        return stripped, index
    if body and cornered and not head[0]:
        raise InputError(
            f"line {rows[0][0].number} of {name} labels the columns {quoted(head[1:])}, but the "
            f"rows are {quoted(index)}; both must list the same states in the same order"
        )
    counted = list(map(str, range(len(head))))
    if body and not any(_is_entry(x) or x[:1] in "0123456789+-.(" for x in head):
        return body, head if len(head) == len(body) else None
    # Lines such as "0 1" and "1 2" may as well be edges.
    if not square or (len(head) < 4 and all("".join(x[:2]).isdigit() for _, x in rows)):
        return rows, None
    if len(body) == len(head) and head == counted:
        return body, None
    if len(rows) + 1 == len(head) and [head[0], *index] == counted[:-1]:
        return [(line, cells[1:]) for line, cells in rows], None
    return rows, None


def _rewrapped(rows: _Rows, name: str, square: bool) -> _Rows:
    """Fortran's list-directed output puts a whole array on one line, or wraps it at any place."""
    cells = [cell for _, row in rows for cell in row]
    widths = [len(row) for _, row in rows]
    size = math.isqrt(len(cells))
    long = all(may_be_wrapped(line) for line, row in rows if len(row) == widths[0])
    ragged = len(set(widths)) > 1
    if widths == [size] * size or not (long or len(rows) == 1):
        return rows
    joined = unwrapped(rows, size) if ragged else rows
    if [len(row) for _, row in joined] == [size] * size:
        return joined
    if len(set(widths[:-1])) > 1 or widths[-1] > widths[0]:
        return rows
    if not square:
        return [(rows[0][0], cells)] if ragged else rows
    if size**2 != len(cells):
        return rows
    if any(cells[i * size : (i + 1) * size] != cells[i::size] for i in range(size)):
        raise InputError(
            f"{name} lists {len(cells)} entries, and does not show whether they run along the rows "
            f"or, as in Fortran, the columns; write each row of {size} on a line of its own"
        )
    return [(rows[0][0], cells[i::size]) for i in range(size)]


def from_rows(text: str, name: str, square: bool) -> Entries:
    """Where the matrix must be `square`, its shape tells labels from entries."""
    if not (lines := [line for line in lines_of(text) if not line.commented]):
        raise InputError(f"{name} holds no numbers")
    delimiter = find_delimiter(lines, None, entries_of)
    split = [entries_of(line.text, delimiter) or [""] for line in lines]
    kept = _without_prose(list(zip(lines, split, strict=True)), square)
    lines, split = [line for line, _ in kept], [cells for _, cells in kept]
    width = max(i + 1 for cells in split for i, cell in enumerate(cells) if cell or not i)
    split = [cells[:width] for cells in split] if delimiter else with_detached_parts(split)
    rows, labels = _without_labels(list(zip(lines, split, strict=True)), name, square)
    rows = rows if delimiter else _rewrapped(rows, name, square)
    comma = decimal_comma(((line.number, cells) for line, cells in rows), name)
    matrix: list[list[str]] = []
    for line, cells in rows:
        place = f"line {line.number} of {name}"
        matrix.append([complex_text(cell, comma, place) for cell in cells])
        if len(cells) != len(matrix[0]):
            raise InputError(
                f"{place} has {len(cells)} entries, but the first row has {len(matrix[0])}"
            )
    return Entries(matrix, labels)
