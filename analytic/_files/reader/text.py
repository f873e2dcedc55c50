"""Split text into lines and cells, in a time that is linear in its length."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

from .numbers import complex_pieces, is_number, is_value

_COMMENT = re.compile(r"""["']?(?:#++|%++|!++|//++|\(\*)""")
_TRAILING_COMMENT = re.compile(r"\s(?:#(?![A-Z/0]++[!?]|N/A|##++\s*+(?:$|[-\d#]))|!|//|%\s++\w)")
# A spreadsheet's error, in any language, or the hashes of a cell that is too narrow.
_SHEET_ERROR = re.compile(
    r"""["']?#(?:(N/A|[¡¿]?[^\Wa-z][^\s,;a-z!?]*+[!?])|[A-Z_]{2,}+|#*+)["']?"""
)
# Excel's choice of a separator, a rule under a header, Markdown's fence, or Grace's end of a set.
_RULE = re.compile(r'"?sep=.+|(?!-(?:\s++-)++$)[-=+|:\s]{3,}|```\w*|&')
_ODD_BLANKS = str.maketrans("\u00a0\u2007\u2009\u202f\f", "     ", "\u200b")
_STARTS_NUMBER = re.compile(r"""[\s"'{\[(|;,]*+[+\-−]?\.?\d""")
# A tuple, with tuples within it as deep as a file's labels go.
_TUPLE = reduce(lambda inner, _: rf"[(\[](?:'[^']*'|[^()\[\]]|{inner})*+[)\]]", range(8), "(?!)")
_ONE_CELL = re.compile(rf"""(?<![^\s,;|])(?:'[^']*'|"(?:[^"]|"")*+"|{_TUPLE})(?![^\s,;|])""")
_BRACKETED_ROW = re.compile(r"\s*+[{\[]++([^{}\[\]]*+)[}\]]++[,;]?\s*+")
# A tuple of two could be Fortran's complex number.
_TUPLE_ROW = re.compile(r"\(((?:[^(),]++,){2,}+[^(),]++)\),?")
# Such as 1 + 2im or 1 - 2 I, whose blanks part no cells.
_SPACED_COMPLEX = re.compile(
    r"(?<=[\d.]) ++([+-]) ++([\d.]++(?:[eE][+-]?\d++)?)(?: (?=I)|\*)?(im|i|j|I)\b"
)
# Stands for a cell that must not be split. It is not a character of any text.
_HELD = "\uffff"
# So many lines, spread over the file, decide its separator.
_SAMPLE = 200
# Compilers that wrap list-directed output do so before column 80; a number takes up to 26.
_SHORTEST_WRAPPED = 45

# Tells whether a cell is a site's label; None where all cells are numbers.
Labels: TypeAlias = Callable[[str], bool] | None


class Line(NamedTuple):
    number: int
    text: str
    commented: bool


def lines_of(text: str, labels: Labels = None) -> list[Line]:
    """The lines that hold anything, without their comment marks."""
    lines = []
    for number, raw in enumerate(text.translate(_ODD_BLANKS).split("\n"), 1):
        line = raw.strip(" ")
        mark = _COMMENT.match(start := line.lstrip())
        if mark and not _is_sheet_error(start) and not _starts_with_label(line, mark[0], labels):
            lines.append(Line(number, start[mark.end() :].strip(), True))
        elif line.strip(' \t,;"{}[]|') and not _RULE.fullmatch(line):
            if comment := _TRAILING_COMMENT.search(line, len(line) - len(start)):
                line = line[: comment.start()].rstrip(" ")
            lines.append(Line(number, _SPACED_COMPLEX.sub(r"\1\2\3", line), False))
    return lines


def _is_sheet_error(line: str) -> bool:
    """Whether a line that starts with # is a row whose first cell a spreadsheet has spoilt."""
    if not (error := _SHEET_ERROR.match(line)):
        return False
    rest = line[error.end() :]
    if error[1]:
        return True
    if rest.startswith((",", ";")):
        return bool(re.search(r"\d|#", rest))
    # Before a blank, one or two hashes are the usual marks of a comment.
    if error[0] == "#" or (error[0] == "##" and not rest.startswith("\t")):
        return False
    cells = rest.split()
    if cells and all(cell.startswith("###") for cell in cells):
        return True
    return any(map(is_number, cells)) and (rest[0] == "\t" or all(map(is_value, cells)))


def _starts_with_label(line: str, mark: str, labels: Labels) -> bool:
    """Such as #1, which would pass for a comment."""
    if labels is None:
        return False
    firsts = {cells_of(line, delimiter, labels)[0] for delimiter in (",", ";", "\t", None)}
    return any(map(labels, firsts - {mark}))


def _split(text: str, delimiter: str | None) -> list[str]:
    text = text.strip("|") if delimiter == "|" else text
    if delimiter is None or '"' not in text:
        return text.split(delimiter)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]


def _unquoted(cell: str) -> str:
    return cell.strip().strip("\"'").strip()


def split_around(text: str, delimiter: str | None, whole: re.Pattern[str]) -> list[str]:
    """Split, but never within a match of `whole`. One in double quotes loses them."""
    matches = (match[0] for match in whole.finditer(text))
    held = (x[1:-1].replace('""', '"') if x[0] == '"' else x for x in matches)
    cells = _split(whole.sub(_HELD, text), delimiter)
    return [re.sub(_HELD, lambda _: next(held, ""), cell.strip()) for cell in cells]


def unbracketed(text: str) -> str:
    """A row without the brackets of Mathematica's {1, 2} or Python's [1, 2]."""
    match = _BRACKETED_ROW.fullmatch(text)
    return match[1] if match else text


def cells_of(text: str, delimiter: str | None, labels: Labels = None) -> list[str]:
    """With `labels`, a tuple or quoted text is one cell, and a label keeps its own quotes."""
    if labels is None:
        text = match[1] if (match := _TUPLE_ROW.fullmatch(text)) else unbracketed(text)
        return list(map(_unquoted, _split(text, delimiter)))
    cells = split_around(unbracketed(text), delimiter, _ONE_CELL)
    return [cell if labels(cell) else _unquoted(cell) for cell in cells]


def find_delimiter(
    lines: Sequence[Line],
    labels: Labels = None,
    split: Callable[[str, str | None, Labels], list[str]] = cells_of,
) -> str | None:
    """The separator that makes numbers of the most lines; None stands for blanks."""
    texts = [line.text for line in lines if not line.commented]
    sample = list(filter(_STARTS_NUMBER.match, texts)) or texts
    sample = sample[:: len(sample) // _SAMPLE + 1]

    def fits(cell: str) -> bool:
        return is_number(cell) or bool(complex_pieces(cell, True) or (labels and labels(cell)))

    def score(delimiter: str | None) -> float:
        rows = [[cell for cell in split(text, delimiter, labels) if cell] for text in sample]
        return sum(sum(map(fits, row[:_SAMPLE])) / len(row[:_SAMPLE]) for row in rows if row[1:])

    # Blanks come after the comma: "1, 2" is two cells, although "1," could be a number.
    scores = {delimiter: score(delimiter) for delimiter in (";", "\t", "|", ",", None)}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def may_be_wrapped(line: Line) -> bool:
    """Whether a line is long enough for Fortran to have continued it on the next."""
    return len(line.text) >= _SHORTEST_WRAPPED


def unwrapped(rows: list[tuple[Line, list[str]]], width: int) -> list[tuple[Line, list[str]]]:
    """Join the lines over which Fortran's list-directed output has spread each row of `width`.

    Every row must be spread alike, so that a row which has lost cells never takes the next one's.
    """
    joined: list[tuple[Line, list[str]]] = []
    patterns: list[list[int]] = []
    open_row = False
    for line, cells in rows:
        numeric = not line.commented and all(is_value(x) or complex_pieces(x, False) for x in cells)
        if open_row and numeric:
            joined[-1][1].extend(cells)
            patterns[-1].append(len(cells))
        elif open_row or (numeric and len(cells) >= width):
            return rows
        else:
            joined.append((line, list(cells)))
            patterns += [[len(cells)]] * numeric
        open_row = numeric and len(joined[-1][1]) < width
        if open_row and not may_be_wrapped(line):
            return rows
    alike = all(pattern == patterns[0] and sum(pattern) == width for pattern in patterns)
    return joined if alike else rows
