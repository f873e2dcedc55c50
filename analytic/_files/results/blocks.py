"""Sort a file's lines into rows, and the titles, headings and headers around their blocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..reader.text import Line, cells_of
from . import prose
from .header import Columns, checked
from .layout import Header, Split, as_header, is_continued, is_whole_row
from .names import Names

# A note lists no more lines than this.
_LISTED = 5


class Record(NamedTuple):
    """A line of data, with the columns and the heading of its block."""

    line: Line
    cells: list[str]
    columns: Columns
    heading: dict[str, str]


class Blocks:
    """One pass over a file. `fixed` columns are the user's, and no later header replaces them."""

    def __init__(
        self,
        name: str,
        names: Names,
        delimiter: str | None,
        columns: Columns,
        header: Header | None,
        fixed: bool,
    ) -> None:
        self.name, self.names, self.delimiter = name, names, delimiter
        self.columns, self.header, self.fixed = columns, header, fixed
        self.heading: dict[str, str] = {}
        # For each name, a heading that no row follows.
        self._unused: dict[str, Line] = {}
        self._passed_over: dict[str, list[Line]] = defaultdict(list)

    def _refusal(self, line: Line, fault: str) -> InputError:
        return InputError(f"line {line.number} of {self.name}: {fault}")

    def _is_readable(self, cells: list[str]) -> bool:
        if len(cells) < len(self.columns.cells):
            return False
        return is_whole_row([cells[i] for i in self.columns.used], self.names.labels)

    def _repeats_header(self, line: Line) -> bool:
        return self.header is not None and line.text == self.header.line.text

    def records(self, lines: Split) -> Iterator[Record]:
        readable = {line.number for line, cells in lines if self._is_readable(cells)}
        starts = {cells[0] for line, cells in lines if line.number in readable} - {""}
        judge = prose.Judge(self.columns, self.names, self.delimiter, starts)

        def is_row(item: tuple[Line, list[str]]) -> bool:
            line, cells = item
            if line.commented or self._repeats_header(line):
                return False
            if not self._is_below_header(line):
                return not judge.is_title(line.text, cells)
            if line.number in readable:
                return True
            return not (judge.is_text(line.text, cells) or self._other_header(line))

        groups = [(are_rows, list(items)) for are_rows, items in groupby(lines, is_row)]
        for i, (are_rows, items) in enumerate(groups):
            if are_rows:
                yield from (self._record(line, cells) for line, cells in items)
            else:
                around = [line for line, _ in items if not is_continued(line)]
                self._between(around, first=i == 0, last=i == len(groups) - 1)

    def _record(self, line: Line, cells: list[str]) -> Record:
        width = len(self.columns.cells)
        if set(cells) == {"-"}:
            raise self._refusal(
                line,
                "dashes may be units or a row that is lost; if they are units, put # before them",
            )
        if len(cells) < width or any(cells[width:]):
            raise self._refusal(
                line,
                f"found {len(cells)} fields where {width} columns are named, in "
                f"{quoted(line.text)}; if it is no row, put # before it",
            )
        return Record(line, cells, self.columns, self.heading)

    def _other_header(self, line: Line) -> Columns | None:
        """A later block may have the same columns in another order, or other sites."""
        found = None if self.fixed else as_header(line, self.delimiter, self.names, None)
        if found is None or not found.columns.values or not found.columns.coordinates:
            return None
        now, new = self.columns, found.columns
        same = (new.given, new.ignored, new.is_wide) == (now.given, now.ignored, now.is_wide)
        clear = new.is_wide or self.names.is_result(new.cells[min(new.values)])
        return checked(new, f"line {line.number} of {self.name}") if same and clear else None

    def _between(self, lines: list[Line], first: bool, last: bool) -> None:
        """Take in the lines before, between or after the rows.

        Text is in doubt where a row could stand: after rows or a plain header, unless a heading or
        a header follows it.
        """
        doubtful: list[Line] = []
        headings: dict[str, Line] = {}
        in_block = not first
        for line in lines:
            found = prose.heading(line.text, self.names)
            self.heading = self.heading | found
            if not first and prose.is_only_heading(line.text):
                self._unused |= {name: headings[name] for name in found if name in headings}
                headings |= dict.fromkeys(found, line)
            if is_header := self._takes_as_header(line, first, last):
                in_block |= not line.commented
            elif line.commented:
                if self._is_readable(cells_of(line.text, self.delimiter, self.names.labels)):
                    self._passed_over["a comment, although it has the form of a row"].append(line)
            elif prose.reports_failure(line.text) and (in_block or self._is_below_header(line)):
                raise self._in_place_of_rows(line)
            elif self.columns.given.issuperset(found):
                self._passed_over["closing text" if last else "a title"].append(line)
                doubtful += [line] * (in_block and not (last and prose.may_close(line.text)))
            if is_header or found:
                doubtful = []
        self._unused |= headings if last else {}
        if doubtful:
            raise self._in_place_of_rows(doubtful[0])

    def _is_below_header(self, line: Line) -> bool:
        return self.header is None or line.number > self.header.line.number

    def _takes_as_header(self, line: Line, first: bool, last: bool) -> bool:
        if self.header and self._repeats_header(line):
            self.columns = self.columns if self.fixed else self.header.columns
            return True
        if first or (columns := self._other_header(line)) is None:
            return False
        if last and not line.commented:
            raise self._in_place_of_rows(line)
        self.columns = columns
        return True

    def _in_place_of_rows(self, line: Line) -> InputError:
        remedy = "if it does not, remove it or put # before it"
        return self._refusal(line, f"{quoted(line.text)} may stand in place of rows; {remedy}")

    def headed(self, records: list[Record]) -> list[str]:
        """What headings give: what nothing else does, and what changes from block to block."""
        seen = defaultdict(set)
        for heading in {id(x.heading): x.heading for x in records}.values():
            for name, cell in heading.items():
                seen[name].add(cell)
        wanted = [x for x in seen if x in self.names.open or len(seen[x]) > 1]
        given = self.columns.given
        wanted = [x for x in wanted if given.isdisjoint((x, *self.names.naming.columns(x)))]
        for name in wanted:
            if name not in records[0].heading:
                fault = (
                    f"later blocks have a heading that gives their {name}, but this one has none"
                )
                raise self._refusal(records[0].line, fault)
            if name in self._unused:
                raise self._refusal(
                    self._unused[name], "no rows follow this heading; it may be cut"
                )
        return wanted

    def notes(self) -> Iterator[str]:
        for what, lines in self._passed_over.items():
            shown = (f"{line.number} ({quoted(line.text)})" for line in lines[:_LISTED])
            more = f" and {len(lines) - _LISTED} more" * (len(lines) > _LISTED)
            yield f"read as {what}: line {', '.join(shown)}{more}"
