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
_TIMING = re.compile(r"\b(?:elapsed|cpu|wall|runtime|took|(?:total|run) time)\b", re.IGNORECASE)
# What Julia's @time and the shell's time print, a count of rows, and a banner between stars.
_NEVER_ROWS = re.compile(
    r"[\d.]++ seconds\b.*|(?:real|user|sys)\s++\d++m[\d.,]++s|\*++ ?[A-Za-z]{3}[A-Za-z .!]*+\*++"
    r"|\d++ (?:rows|lines|points|steps|values) [a-z]{3}[A-Za-z .]*+"
)
# A single word could be all that is left of a row, unless it says that the run is over.
_LAST_WORD = re.compile(
    r"\W*+(?:e|eo[df]|ok|done|end\w*+|stop\w*+|finish\w*+|complete\w*+|success\w*+|converged"
    r"|exit\w*+|(?:good)?bye)\W*+",
    re.IGNORECASE,
)
_FAILURE = re.compile(
    r"^\W*+error|\bfault|abort|killed|traceback|fail(?:ed|ure)\b|fatal|not conver|runtime error"
    r"|severe|cancelled|time limit|out of memory|bus error|point exception\b|interrupted\b"
    r"|error (?:stop|termination)|\bsig(?:segv|fpe|bus|ill|int|term|kill)\b",
    re.IGNORECASE,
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
            found |= {name: cell} if any(numbers_in(cell)) or names.naming.covers(name) else {}
    return found


def numbers_in(text: str) -> list[bool]:
    """For each piece of a line, whether it is a number or the remains of one."""
    return [is_value(x) or bool(re.match(r"[-+−.]*\d", x)) for x in _TOKEN.findall(text)]


def is_only_heading(text: str) -> bool:
    pairs, rest = assignments(text)
    return bool(pairs and not rest.strip(' \t",;')) or is_name_and_number(text)


def is_name_and_number(text: str) -> bool:
    return bool(_NAME_AND_NUMBER.fullmatch(text))


def is_one_assignment(text: str) -> bool:
    return "=" in text and bool(_ASSIGNMENT.fullmatch(text.strip('"')))


def may_close(text: str) -> bool:
    """Whether text after the last row reads like a closing line."""
    sentence = len(_TOKEN.findall(text)) > 1 and (_WORD.search(text) or "=" in text)
    return bool(sentence or _LAST_WORD.fullmatch(text))


def reports_failure(text: str) -> bool:
    return bool(_FAILURE.search(text))


class Judge:
    """Knows what the rows of one file look like. `starts` are the first cells of whole rows."""

    def __init__(
        self, columns: Columns, names: Names, delimiter: str | None, starts: Collection[str]
    ) -> None:
        self.columns, self.names, self.delimiter, self.starts = columns, names, delimiter, starts
        self.used = set(columns.used)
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
        if _NEVER_ROWS.fullmatch(text) or self._is_short_heading(text):
            return True
        first = cells[0] if cells else ""
        is_label = self.labels is not None and self.labels(first)
        if is_label or first in self.starts or _STARTS_AS_ROW.match(text):
            return False
        # One mark in every column, such as ? or -, stands for values that are lacking.
        if len(cells) == len(self.columns.cells) > 1 == len(set(cells)):
            return False
        numbers = numbers_in(text)
        run = "1" * max(len(self.used) - 1, 2)
        if run in "".join(str(int(x)) for x in numbers) and not re.search(r"\d:\d\d", text):
            return False
        if self._fills_the_columns(text, cells):
            return False
        pairs, rest = assignments(text)
        if pairs and not any(numbers_in(rest)):
            return not self._assigns_a_row(pairs, rest)
        return self._has_enough_words(text, numbers)

    def _is_short_heading(self, text: str) -> bool:
        """Such as "t 1", which has neither words nor an equals sign."""
        found = heading(text, self.names) if _NAME_AND_NUMBER.fullmatch(text) else {}
        return bool(found) and self.columns.given.isdisjoint(found)

    def _fills_the_columns(self, text: str, cells: Sequence[str]) -> bool:
        """A sentence does so by chance if blanks part the cells, and then has no value in place."""
        if len(cells) != len(self.columns.cells) or len(cells) == 1:
            return False
        if self.delimiter is None and (_TIMING.search(text) or re.search("[=:]", text)):
            return False
        anywhere = self.delimiter is not None or 0 not in self.used
        return any(is_value(cells[i]) for i in (self.used if anywhere else self.columns.values))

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
