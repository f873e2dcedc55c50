"""Tell the lines that are certainly text from those that may be damaged rows.

A row that passed for text would go unchecked, so every doubt counts as a row.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ..reader.numbers import is_number, is_value
from ..reader.text import Labels
from .header import Columns
from .names import Names

# Such as "t = 1", "rate: 0.5" or "P(m,t)= 0.25".
_ASSIGNMENT = re.compile(
    r"(?<!\w)([^\W\d]\w*+(?:\([^()=]*+\))?)\s*+[=:]\s*+"
    r"""(\([^()]*+\)|(?:[^\s,;:"()=]|,(?=\d))++)"""
)
_NAME_AND_NUMBER = re.compile(r"([^\W\d]\w*+)\s++([-+\d.]\S*+)")
# After these words a name keeps its meaning, which "time" does not in "Elapsed time: 3".
_LEADS = ("at", "for", "with", "and", "block")
_TOKEN = re.compile(r"""[^\s,;|=:"'()\[\]{}]++""")
_WORD = re.compile(r"[^\W\d_]{3}")
_STARTS_AS_ROW = re.compile(r"""[\s"'{\[(|;,]*+[-+−]?(?:\d*+\.\d|\d++(?:[\s,;|*#"]|$))""")
_OVERFLOW = re.compile(r"\d[\s,;]*+\*{3}|\*{3}[\s,;]*+\d")
_TIMING = re.compile(r"\s*+[\d.]++ seconds\b")
_FAILURE = re.compile(
    r"^\W*+error|\bfault|abort|killed|traceback|fail|fatal|not conver|runtime error", re.IGNORECASE
)


def assignments(text: str) -> tuple[list[tuple[str, str]], str]:
    """The names and values in a line, and the rest of it."""
    return _ASSIGNMENT.findall(text), _ASSIGNMENT.sub(" ", text)


def heading(text: str, names: Names) -> dict[str, str]:
    """The coordinates and parameters that a line such as "t = 1" gives to the rows below it."""
    found: dict[str, str] = {}
    end = 0
    whole = _NAME_AND_NUMBER.fullmatch(text.strip(' \t",;'))
    for match in [whole] if whole else _ASSIGNMENT.finditer(text):
        before = text[end : match.start()].lower().split()[-1:]
        qualified = before and before[0].isalpha() and before[0] not in _LEADS
        name = names.meaning(match[1]) or names.guess(match[1], names.open)
        cell, end = match[2].rstrip("."), match.end()
        if name and name != "value" and not (qualified and match[1].lower() == "time"):
            found |= {name: cell} if is_number(cell) or names.naming.covers(name) else {}
    return found


def numbers_in(text: str) -> list[bool]:
    """For each piece of a line, whether it is a number or the remains of one."""
    return [is_value(x) or bool(re.match(r"[-+−.]*\d", x)) for x in _TOKEN.findall(text)]


def reports_failure(text: str) -> bool:
    return bool(_FAILURE.search(text))


class Judge:
    """Knows what the rows of one file look like. `starts` are the first cells of whole rows."""

    def __init__(
        self, columns: Columns, names: Names, delimiter: str | None, starts: Collection[str]
    ) -> None:
        self.columns, self.names, self.delimiter, self.starts = columns, names, delimiter, starts
        self.used = columns.coordinates.keys() | columns.values.keys()
        self.labels: Labels = names.naming.knows if names.naming.nodes else None

    def is_title(self, text: str, cells: Sequence[str]) -> bool:
        """Rows follow their header, so above it only what has the form of a row is in doubt."""
        if _WORD.search(text) and not re.search(r"\d\.\d", text):
            return True
        fills = sum(map(bool, cells)) == len(self.columns.cells)
        like_row = fills and 2 * sum(map(is_number, cells)) >= len(self.columns.cells)
        return not (like_row or _OVERFLOW.search(text)) or self.is_text(text, cells)

    def is_text(self, text: str, cells: Sequence[str]) -> bool:
        """Whether no row, even a cut one or one with a spoilt cell, could read like this."""
        if _TIMING.match(text):
            return True
        first = cells[0] if cells else ""
        if (
            _STARTS_AS_ROW.match(text)
            or first in self.starts
            or (self.labels and self.labels(first))
        ):
            return False
        # Words fall into as many cells as a row has by chance only if blanks part the cells.
        fills = len(cells) == len(self.columns.cells) > 1 and (self.delimiter or 0 not in self.used)
        if fills and any(is_value(cells[i]) for i in self.used):
            return False
        numbers = numbers_in(text)
        run = max(len(self.used) - 1, 2)
        if "1" * run in "".join(str(int(x)) for x in numbers) and not re.search(r"\d:\d\d", text):
            return False
        pairs, rest = assignments(text)
        if pairs and not any(numbers_in(rest)):
            return not self._assigns_a_row(pairs, rest)
        return self._has_enough_words(text, numbers)

    def _assigns_a_row(self, pairs: list[tuple[str, str]], rest: str) -> bool:
        meant = {self.names.meaning(name) for name, _ in pairs} & self.columns.given
        valued = any(self.names.is_result(name) for name, _ in pairs)
        return len(meant) + valued > 1 or (valued and not _WORD.search(rest))

    def _has_enough_words(self, text: str, numbers: list[bool]) -> bool:
        """A spoilt cell is one word, and leaves the row's other numbers."""
        words, count = len(numbers) - sum(numbers), sum(numbers)
        if not re.search(r"\d", text):
            return words > 1 or (words > count and len(self.used) > 1)
        if self.labels and numbers[-1]:
            return False
        if not count:
            return len(self.used) > 1
        few = count < len(self.used) - 1 and not re.search(r"\d\.\d", text)
        return bool(_WORD.search(text)) and (words > 1 or few)
