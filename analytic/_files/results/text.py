"""The rows in another code's text. A line that may be data is read, or the file is refused."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..reader.numbers import decimal_comma, normalised
from ..reader.text import Labels, Line, cells_of, find_delimiter, lines_of, unwrapped
from . import layout, prose
from .header import Columns, checked, rows_under
from .layout import Header, Split
from .names import Names
from .rows import Parsed, Row, RowMaker

# A note lists no more lines than this.
_LISTED = 5


class _Record(NamedTuple):
    """A line of data, with the columns and the heading of its block."""

    line: Line
    cells: list[str]
    columns: Columns
    heading: dict[str, str]


def parse_text(text: str, name: str, names: Names, columns: Columns | None) -> Parsed:
    """`columns` are the user's, in place of a header."""
    labels = names.naming.knows if names.naming.covers("site") else None
    plain = lines_of(text, labels)
    delimiter = find_delimiter(plain, labels)
    lines = [(x, [] if x.commented else cells_of(x.text, delimiter, labels)) for x in plain]
    body = [line for line in plain if not line.commented]
    width, header = layout.usual_width(lines, labels), None
    if not (columns or width) and (found := layout.labelled(lines, names, name)):
        lines, columns = found
    else:
        header = layout.find_header(lines, delimiter, names, labels)
    if columns and header and not layout.agrees(header, columns):
        header = None
    digits = [x for x in body if re.search(r"\d", x.text) and not (header and x is header.line)]
    if not digits and not width and len(body) <= 1 + bool(header):
        return Parsed([], [])
    fixed = columns is not None
    if columns is None and header:
        columns = checked(header.columns, f"line {header.line.number} of {name}")
    elif columns is None:
        columns = layout.from_grid(width, names, f"line {(digits or body)[0].number} of {name}")
    if delimiter is None and width and width < len(columns.cells):
        lines = unwrapped(lines, len(columns.cells))
    reading = _Reading(name, names, delimiter, labels, columns, fixed)
    records = list(reading.records(lines, header))
    if not records:
        raise InputError(f"line {(digits or body)[0].number} of {name}: no rows of numbers follow")
    return Parsed(reading.rows(records), [*reading.notes(), *columns.notes])


class _Reading:
    """One pass over a file. `fixed` columns are the user's, and no later header replaces them."""

    def __init__(
        self,
        name: str,
        names: Names,
        delimiter: str | None,
        labels: Labels,
        columns: Columns,
        fixed: bool,
    ) -> None:
        self.name, self.names, self.delimiter, self.labels = name, names, delimiter, labels
        self.columns, self.fixed = columns, fixed
        self.heading: dict[str, str] = {}
        self.passed_over: dict[str, list[Line]] = defaultdict(list)

    def _is_readable(self, cells: list[str]) -> bool:
        columns = self.columns
        used = (*columns.coordinates, *columns.values)
        return len(cells) >= len(columns.cells) and layout.is_whole_row(
            [cells[i] for i in used], self.labels
        )

    def records(self, lines: Split, header: Header | None) -> Iterator[_Record]:
        readable = {line.number for line, cells in lines if self._is_readable(cells)}
        starts = {cells[0] for line, cells in lines if line.number in readable} - {""}
        judge = prose.Judge(self.columns, self.names, self.delimiter, starts)

        def is_row(item: tuple[Line, list[str]]) -> bool:
            line, cells = item
            if line.commented or (header and line.text == header.line.text):
                return False
            if header and line.number < header.line.number:
                return not judge.is_title(line.text, cells)
            if line.number in readable:
                return True
            return not (
                judge.is_text(line.text, cells) or self._is_heading(line) or self._header(line)
            )

        groups = [(rows, list(items)) for rows, items in groupby(lines, is_row)]
        for i, (rows, items) in enumerate(groups):
            if rows:
                yield from (self._record(line, cells) for line, cells in items)
            else:
                self._between([line for line, _ in items], header, i == 0, i == len(groups) - 1)

    def _is_heading(self, line: Line) -> bool:
        """Such as "t 1", which has neither words nor an equals sign."""
        found = prose.heading(line.text, self.names) if len(line.text.split()) == 2 else {}
        return bool(found) and self.columns.given.isdisjoint(found) and "=" not in line.text

    def _header(self, line: Line) -> Columns | None:
        """A later block may have the same columns in another order, or other sites."""
        found = None if self.fixed else layout.as_header(line, self.delimiter, self.names, None)
        if found is None or not found.columns.values or not found.columns.coordinates:
            return None
        now, new = self.columns, found.columns
        same = (new.given, new.ignored, new.is_wide) == (now.given, now.ignored, now.is_wide)
        clear = new.is_wide or self.names.is_result(new.cells[min(new.values)])
        return checked(new, f"line {line.number} of {self.name}") if same and clear else None

    def _between(self, lines: list[Line], header: Header | None, first: bool, last: bool) -> None:
        """Take in the lines around the rows. Amid rows, text has to start a new block."""
        texts, new_block = [], False
        for line in lines:
            if line.commented and line.text.startswith("+: "):
                continue
            found = prose.heading(line.text, self.names)
            self.heading = self.heading | found
            is_header = header is not None and line.text == header.line.text
            if header and is_header and not self.fixed:
                self.columns = header.columns
            elif not first and (columns := self._header(line)):
                self.columns, is_header = columns, True
            elif line.commented and self._is_readable(
                cells_of(line.text, self.delimiter, self.labels)
            ):
                self.passed_over["a comment, although it has the form of a row"].append(line)
            new_block |= is_header or bool(found)
            texts += [line] * (not (line.commented or is_header or found))
        for line in texts if not first else ():
            if prose.reports_failure(line.text) or not (last or new_block):
                raise InputError(
                    f"line {line.number} of {self.name}: {quoted(line.text)} may stand in place of "
                    "rows; if it does not, remove it or put # before it"
                )
        self.passed_over["closing text" if last else "a title"] += texts

    def _record(self, line: Line, cells: list[str]) -> _Record:
        width = len(self.columns.cells)
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"line {line.number} of {self.name}: found {len(cells)} fields where {width} "
                f"columns are named, in {quoted(line.text)}; if it is no row, put # before it"
            )
        return _Record(line, cells, self.columns, self.heading)

    def _headed(self, records: list[_Record]) -> list[str]:
        """What headings give: what nothing else does, and what changes from block to block."""
        seen = defaultdict(set)
        for heading in {id(x.heading): x.heading for x in records}.values():
            for name, cell in heading.items():
                seen[name].add(cell)
        wanted = [x for x in seen if x in self.names.open or len(seen[x]) > 1]
        given = self.columns.given
        wanted = [x for x in wanted if given.isdisjoint((x, *self.names.naming.columns(x)))]
        if lacking := [name for name in wanted if name not in records[0].heading]:
            raise InputError(
                f"line {records[0].line.number} of {self.name}: later blocks have a heading that "
                f"gives their {lacking[0]}, but this one has none"
            )
        return wanted

    def rows(self, records: list[_Record]) -> list[Row]:
        covers = self.names.naming.covers

        def numeric(columns: Columns) -> list[int]:
            return [*columns.values, *(i for i, x in columns.coordinates.items() if not covers(x))]

        cells = ((x.line.number, [x.cells[i] for i in numeric(x.columns)]) for x in records)
        comma, headed = decimal_comma(cells, self.name), self._headed(records)
        make, rows = RowMaker(self.names.naming, self.name), []
        for record in records:
            for i in numeric(record.columns):
                record.cells[i] = normalised(record.cells[i], comma)
            block = {x: record.heading[x] for x in headed}
            block = {x: cell if covers(x) else normalised(cell, True) for x, cell in block.items()}
            rows += rows_under(
                record.columns, record.cells, f"line {record.line.number}", make, block
            )
        return rows

    def notes(self) -> Iterator[str]:
        for what, lines in self.passed_over.items():
            if lines:
                shown = (f"{line.number} ({quoted(line.text)})" for line in lines[:_LISTED])
                more = f" and {len(lines) - _LISTED} more" * (len(lines) > _LISTED)
                yield f"read as {what}: line {', '.join(shown)}{more}"
