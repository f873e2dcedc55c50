"""Find the columns of a text file: in its header, in the labels of its rows, or from the grid."""

from __future__ import annotations

import math
import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..labels import spelled
from ..reader.numbers import complex_pieces, is_value
from ..reader.text import Labels, Line
from .header import Columns, checked, from_names, header_cells
from .names import Names
from .prose import assignments, heading, is_name_and_number, is_one_assignment, numbers_in

# Each line with its cells; a comment has none.
Split: TypeAlias = list[tuple[Line, list[str]]]

# The header is looked for in so many lines at the top, and in as many just above the rows.
_SEARCHED = 50
# A line with a name for each column outranks a sentence that mentions one more coordinate.
_GUESSED, _FITTING = 0.25, 1.5


class Header(NamedTuple):
    line: Line
    columns: Columns


def is_whole_row(cells: list[str], labels: Labels) -> bool:
    """Whether there is nothing but values and sites."""

    def is_site(cell: str) -> bool:
        return labels is not None and (labels(cell) or bool(re.match(r"[(\[][-+ ]*+\d", cell)))

    def is_entry(cell: str) -> bool:
        if is_value(cell):
            return True
        return not is_site(cell) and bool(re.search(r"\d", cell) and complex_pieces(cell, False))

    fitting = all(not cell or is_entry(cell) or is_site(cell) for cell in cells)
    return fitting and any(map(is_entry, cells)) and bool(cells[0])


def is_continued(line: Line) -> bool:
    """The description in our own tables may go on over many thousands of such lines."""
    return line.commented and line.text.startswith("+: ")


def _width(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def usual_width(lines: Split, labels: Labels) -> int | None:
    sample = [cells for _, cells in lines if cells]
    sample = sample[:: len(sample) // (4 * _SEARCHED) + 1]
    widths = Counter(_width(cells) for cells in sample[::-1] if is_whole_row(cells, labels))
    return widths.most_common(1)[0][0] if widths else None


def as_header(line: Line, delimiter: str | None, names: Names, width: int | None) -> Header | None:
    """The line, if it names columns, split in the way that makes the most sense of it."""
    separators = dict.fromkeys((delimiter, None, ",", ";", "|"))
    ways = [from_names(header_cells(line.text, x) or [""], names) for x in separators]
    best = max(ways, key=lambda columns: _rank(columns, width))
    return Header(line, best) if _rank(best, width) >= 1 else None


def _rank(columns: Columns, width: int | None) -> float:
    """Each thing that is named counts 1, and a value that is only guessed counts less."""
    value = 0 if columns.is_wide or not columns.values else _GUESSED if columns.notes else 1
    fits = bool(columns.values) and len(columns.cells) == width
    return len(columns.given) + value + _FITTING * fits


def find_header(lines: Split, delimiter: str | None, names: Names) -> Header | None:
    """The line above the rows that names the most columns; it may be a comment."""
    labels = names.labels
    width = usual_width(lines, labels)
    above: list[Line] = []
    for line, cells in lines:
        if _width(cells) == width and is_whole_row(cells, labels):
            break
        above += [line] * (not is_continued(line) and not is_one_assignment(line.text))
    # Of a header that each block repeats, the first counts.
    distinct = sorted({line.text: line for line in above[::-1]}.values())
    searched = {*distinct[:_SEARCHED], *distinct[-_SEARCHED:]}
    headers = filter(None, (as_header(line, delimiter, names, width) for line in searched))

    def merit(header: Header) -> tuple[float, bool, int]:
        """A line such as "time 1" is more often a block's heading than a header for one site."""
        line, columns = header
        return (
            _rank(columns, width) - is_name_and_number(line.text),
            not line.commented,
            line.number,
        )

    return max(headers, key=merit, default=None)


def with_index(header: Header, lines: Split, width: int | None) -> Header:
    """pandas and R print a row's number under no name."""
    columns = header.columns
    if width != len(columns.cells) + 1 or header.line.commented or columns.is_wide:
        return header
    index = [cells[0] for line, cells in lines if len(cells) == width and line > header.line]
    if not index[1:] or index not in ([str(i + one) for i in range(len(index))] for one in (0, 1)):
        return header
    coordinates = {i + 1: name for i, name in columns.coordinates.items()}
    values = {i + 1: place for i, place in columns.values.items()}
    notes = (*columns.notes, "the first column was read as the rows' numbers")
    imaginary = columns.imaginary and columns.imaginary + 1
    return Header(header.line, Columns(["", *columns.cells], coordinates, values, notes, imaginary))


def agrees(header: Header, columns: Columns) -> bool:
    """Whether the line is certainly a header, although the user has named the columns."""
    same = columns.is_wide and header.columns.values == columns.values
    return same or header.line.commented or not any(numbers_in(header.line.text))


def _only_assignments(line: Line) -> list[tuple[str, str]]:
    pairs, rest = ([], "") if line.commented else assignments(line.text)
    return [] if rest.strip(" \t,;|") else pairs


def labelled(lines: Split, names: Names, name: str) -> tuple[Split, Columns] | None:
    """Rows such as "t= 1.0 m= 0 P= 0.25", with the numbers as their cells."""
    found = {line: pairs for line, _ in lines if (pairs := _only_assignments(line))}
    first = next((x for x in found if any(names.is_result(key) for key, _ in found[x])), None)
    if first is None:
        return None
    keys = [key for key, _ in found[first]]
    columns = checked(from_names(keys, names), f"line {first.number} of {name}")
    opening = re.split("(?<=[=:])", first.text.lstrip(), maxsplit=1)[0]
    result = []
    for line, cells in lines:
        pairs = found.get(line, [])
        is_row = [key for key, _ in pairs] == keys
        if not (is_row or line.commented) and line.text.lstrip().startswith(opening):
            raise InputError(
                f"line {line.number} of {name}: {quoted(line.text)} starts like a row, but does "
                f"not give {', '.join(keys)}; if it is no row, put # before it"
            )
        result.append((line, [cell for _, cell in pairs] if is_row else cells))
    return result, columns


def _over(names: Names, across: str, start: int) -> dict[int, dict[str, str]]:
    """A column for each value of a stated axis."""
    return {i: {across: spelled(x)} for i, x in enumerate(names.axes[across], start)}


def from_grid(lines: Split, width: int | None, names: Names, place: str) -> Columns:
    """Bare values, in one column or as a block over the stated axes, perhaps after their times.

    Below a heading that leaves one coordinate open, two columns are that and the value.
    """
    lengths = {name: len(axis) for name, axis in names.axes.items()}
    note = (f"there is no header, so the numbers were read as values over {', '.join(lengths)}",)
    if width == 1 and (lengths or not names.open):
        return Columns([""], {}, {0: {}}, note * bool(lengths))
    for name in reversed(lengths):
        if lengths[name] == width:
            return Columns([""] * lengths[name], {}, _over(names, name, 0), note)
    if lengths and width == math.prod(lengths.values()):
        return Columns([""] * width, {}, {i: {} for i in range(width)}, note)
    if width and len(names.open) == 2 and lengths.get(names.open[1]) == width - 1:
        down, across = names.open
        note = (f"there is no header, so the first column was read as the {down}",)
        return Columns([""] * width, {0: down}, _over(names, across, 1), note)
    above = takewhile(lambda item: not is_whole_row(item[1], names.labels), lines)
    headed = {name for line, _ in above for name in heading(line.text, names)}
    rest = [name for name in names.open if name not in headed]
    if width == 2 and len(rest) == 1 < len(names.open):
        note = (f"there is no header, so the columns were read as the {rest[0]} and the value",)
        return Columns(["", ""], {0: rest[0]}, {1: {}}, note)
    raise InputError(
        f"{place}: the numbers have no header that names their columns; add one, or give columns "
        f"(--columns {','.join([*rest, 'value'])}, or time,-5:5 with a column for each site)"
    )
