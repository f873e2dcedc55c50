"""The rows in another code's text. A line that may be data is read, or the file is refused."""

from __future__ import annotations

import re

from ..._core.errors import InputError
from ..reader.numbers import decimal_comma, normalised
from ..reader.text import cells_of, find_delimiter, lines_of, unwrapped
from . import captions, layout
from .blocks import Blocks, Record
from .header import Columns, checked, rows_under
from .names import Names
from .rows import Parsed, Row, RowMaker

# A longer run of hashes is wider than a cell, and so a rule.
_WIDEST_CELL = 20
_HASHES = re.compile(r"^ *+(#{3,}+) *+$", re.MULTILINE)


def parse_text(text: str, name: str, names: Names, columns: Columns | None) -> Parsed:
    """`columns` are the user's, in place of a header."""
    plain = lines_of(text, names.labels)
    delimiter = find_delimiter(plain, names.labels)
    lines = [(x, [] if x.commented else cells_of(x.text, delimiter, names.labels)) for x in plain]
    lines = captions.joined(lines, names)
    width, header = layout.usual_width(lines, names.labels), None
    if not (columns or width) and (found := layout.labelled(lines, names, name)):
        lines, columns = found
    else:
        header = layout.find_header(lines, delimiter, names)
    if columns and header and not layout.agrees(header, columns):
        header = None
    lines, notes = captions.without_units(lines, header, names) if header else (lines, [])
    body = [x for x, _ in lines if not x.commented and not (header and x.text == header.line.text)]
    first = next((x for x in body if re.search(r"\d", x.text)), body[0] if body else None)
    if first is None or not (width or body[1:] or re.search(r"\d", first.text)):
        return Parsed([], [])

    fixed = columns is not None
    if columns is None and header:
        header = layout.with_index(header, lines, width)
        columns = checked(header.columns, f"line {header.line.number} of {name}")
    elif columns is None:
        columns = layout.from_grid(lines, width, names, f"line {first.number} of {name}")
    if delimiter is None and width and width < len(columns.cells):
        lines = unwrapped(lines, len(columns.cells))
    blocks = Blocks(name, names, delimiter, columns, header, fixed)
    if not (records := list(blocks.records(lines))):
        raise InputError(f"line {first.number} of {name}: no rows of numbers were found")
    _require_no_hidden_row(text, {x.line.number for x in records}, name)
    rows = _rows(records, blocks.headed(records), names, name)
    return Parsed(rows, [*blocks.notes(), *notes, *columns.notes])


def _require_no_hidden_row(text: str, rows: set[int], name: str) -> None:
    """A file's only line of hashes is no rule if it has just rows, or the end, for neighbours."""
    text = text.rstrip()
    if len(found := list(_HASHES.finditer(text))) != 1 or len(found[0][1]) > _WIDEST_CELL:
        return
    number = text.count("\n", 0, found[0].start()) + 1
    if number - 1 in rows and (number + 1 in rows or found[0].end() == len(text)):
        raise InputError(
            f"line {number} of {name}: {found[0][1]} may be a row that a spreadsheet could not "
            "show; if it is not, remove it"
        )


def _rows(records: list[Record], headed: list[str], names: Names, name: str) -> list[Row]:
    """With the numbers respelled. The `headed` coordinates come from the blocks' headings."""
    covers = names.naming.covers

    def numeric(columns: Columns) -> list[int]:
        return [i for i in columns.used if not covers(columns.coordinates.get(i, ""))]

    numbers = ((x.line.number, [x.cells[i] for i in numeric(x.columns)]) for x in records)
    comma, make, rows = decimal_comma(numbers, name), RowMaker(names.naming, name), []
    for line, cells, columns, heading in records:
        for i in numeric(columns):
            cells[i] = normalised(cells[i], comma)
        block = {x: heading[x] if covers(x) else normalised(heading[x], True) for x in headed}
        rows += rows_under(columns, cells, f"line {line.number}", make, block)
    return rows
