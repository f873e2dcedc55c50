"""Split delimited text into cells, and read numbers as other programs write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple, TypeAlias

from .._core.errors import InputError
from .._core.exact import quoted
from .disk import PathLike

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,400})?", re.ASCII)
# What programs print in place of a number; Fortran fills a field that overflows with stars.
NOT_FINITE = re.compile(
    r"[+-]?(?:nan\w*(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|\*+|indeterminate|complexinfinity|n/?a"
    r"|null|none|#[\w/]+[!?]?)",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"""["']?(?:#+(?![A-Z/0]+[!?]|N/A)|%+|!+|//+|\(\*)""")
_TRAILING_COMMENT = re.compile(r"\s+(?:#(?![A-Z/0]+[!?]|N/A)|!|//|%\s+\w).*")
_FORTRAN = re.compile(r"([+-]?\d*\.\d*)([+-]\d{3,4})")
_STARTS_NUMBER = re.compile(r"""[\s"'{\[(|;,]*[+\-−]?[.,]?\d""")
# A tuple, with tuples within it as deep as a file's labels go.
_TUPLE = reduce(lambda inner, _: rf"[(\[](?:'[^']*'|[^()\[\]]|{inner})*+[)\]]", range(8), "(?!)")
_ONE_CELL = re.compile(rf"""(?<![^\s,;|])(?:'[^']*'|"(?:[^"]|"")*+"|{_TUPLE})(?![^\s,;|])""")
# Stands for a cell that must not be split. It is not a character of any text.
_HELD = "\uffff"

# Tells whether a cell is a site's label; None where all cells are numbers.
Labels: TypeAlias = Callable[[str], bool] | None


class Line(NamedTuple):
    number: int
    text: str
    commented: bool


def normalised(cell: str, decimal_comma: bool) -> str:
    """The cell in Python's spelling, if it is a number; otherwise as it was."""
    text = cell.replace("−", "-").replace("–", "-").lower()
    if decimal_comma:
        text = text.replace(",", ".")
    text = re.sub(r"`+[\d.]*", "", text)
    text = re.sub(r"(?<=[\d.])(?:\*\^|[dq]|\s*[*×]\s*10\^)(?=[+-]?\d)", "e", text)
    if match := _FORTRAN.fullmatch(text):
        text = f"{match[1]}e{match[2]}"
    return text if re.fullmatch(r"[-+()\d.eij/ ]*\d[-+()\d.eij/ ]*", text) else cell


def is_number(cell: str) -> bool:
    return all(NUMBER.fullmatch(part) for part in normalised(cell, True).split("/", 1))


def lines_of(text: str, labels: Labels = None) -> list[Line]:
    """The lines that hold anything, without their comment marks."""
    lines = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = re.sub("[\u00a0\u2007\u2009\u202f\f]", " ", raw).replace("\u200b", "").strip(" ")
        mark = _COMMENT.match(line.lstrip())
        if mark and not (labels and _starts_with_label(line, mark[0], labels)):
            lines.append(Line(number, line.lstrip()[mark.end() :].strip(), True))
        elif line.strip(' \t,;"{}[]|') and not re.fullmatch(r'"?sep=.+|[-=+|:\s]{3,}|```\w*', line):
            lines.append(Line(number, _TRAILING_COMMENT.sub("", line), False))
    return lines


def _starts_with_label(line: str, mark: str, labels: Callable[[str], bool]) -> bool:
    """Such as #1, which would pass for a comment."""
    firsts = {cells_of(line, delimiter, labels)[0] for delimiter in (",", ";", "\t", None)}
    return any(map(labels, firsts - {mark}))


def _split(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return text.split()
    text = text.strip("|") if delimiter == "|" else text
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]


def _unquoted(cell: str) -> str:
    return cell.strip().strip("\"'").strip()


def cells_of(text: str, delimiter: str | None, labels: Labels = None) -> list[str]:
    """With `labels`, a tuple or quoted text is one cell, and a label keeps its own quotes."""
    if bracketed := re.fullmatch(r"\s*[{\[]+([^{}\[\]]*)[}\]]+[,;]?\s*", text):
        text = bracketed[1]
    if labels is None:
        return list(map(_unquoted, _split(text, delimiter)))
    held = (x[1:-1].replace('""', '"') if x[0] == '"' else x for x in _ONE_CELL.findall(text))
    cells = [
        re.sub(_HELD, lambda _: next(held, ""), cell.strip())
        for cell in _split(_ONE_CELL.sub(_HELD, text), delimiter)
    ]
    return [cell if labels(cell) else _unquoted(cell) for cell in cells]


def find_delimiter(lines: list[Line], labels: Labels = None) -> str | None:
    """The separator that makes numbers of the most lines; None stands for blanks."""
    sample = [x.text for x in lines if not x.commented and _STARTS_NUMBER.match(x.text)]
    sample = sample[:: len(sample) // 200 + 1] or [x.text for x in lines if not x.commented]

    def fits(cell: str) -> bool:
        is_complex = cell.endswith(("j", "j)")) and " " not in cell
        return is_number(cell) or is_complex or bool(labels and labels(cell))

    def score(delimiter: str | None) -> float:
        rows = [[cell for cell in cells_of(text, delimiter, labels) if cell] for text in sample]
        return sum(sum(map(fits, row)) / len(row) for row in rows if len(row) > 1)

    # Blanks come after the comma: "1, 2" is two cells, although "1," could be a number.
    best = max((";", "\t", "|", ",", None), key=score)
    return best if score(best) else ","


def decimal_comma(rows: list[tuple[int, list[str]]], path: PathLike) -> bool:
    """Whether the numbers use a comma for the point. A mixture could mean thousands: refused."""
    first: dict[str, tuple[int, str]] = {}
    for number, cells in rows:
        for cell in cells:
            for mark in ",.":
                if mark in cell and mark not in first and re.fullmatch(r"[-+−\d.,eEdD*^]+", cell):
                    first[mark] = number, cell
    if len(first) == 2:
        raise InputError(
            f"line {first[','][0]} of {path}: {quoted(first[','][1])} has a comma, and "
            f"{quoted(first['.'][1])} on line {first['.'][0]} has a point, so the decimal mark is "
            "ambiguous; write all numbers with one mark and no thousands separators"
        )
    return "," in first


def split_rows(text: str, path: PathLike) -> Iterator[tuple[int, list[str], bool]]:
    """For numbers alone: each line's number, its cells, and whether commas are decimal."""
    lines = [line for line in lines_of(text) if not line.commented]
    delimiter = find_delimiter(lines)
    rows = [(line.number, cells_of(line.text, delimiter)) for line in lines]
    while rows and all(len(cells) > 1 and not cells[-1] for _, cells in rows):
        rows = [(number, cells[:-1]) for number, cells in rows]
    comma = decimal_comma(rows, path)
    return ((number, cells, comma) for number, cells in rows)
