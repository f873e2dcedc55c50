"""A table as LaTeX that fits its page, in width and in height.

Lengths are in widths of a digit. What is too long for its column ends in … and goes on below.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from ..._core.notation import QUANTITY_SYMBOLS, SYMBOLS
from .contents import Contents
from .layout import Kind, Layout
from .literals import latex_letters, latex_text
from .metadata import comment_lines

# The digits across the text of LaTeX's standard classes, at the tightest of 10, 11 and 12 pt.
_PAGE_WIDTHS = {r"\normalsize": 65, r"\footnotesize": 77, r"\scriptsize": 84}
# With the rules and a heading of three lines, so many fill a page at 12 pt.
_PAGE_LINES = 32
# 16 digits with their sign and exponent. The type gets smaller before those are cut.
_UNCUT = 27
# No column is cut to less than a digit, an exponent and the dots.
_NARROWEST = 12
# In Computer Modern: between columns, the dots, a typewriter letter, and what a minus sign and
# "× 10" take beyond one digit.
_GAP, _DOTS, _LETTER, _MINUS, _POWER = 2, 3, 1.05, 0.6, 3.5

_PREAMBLE = r"""% Needs \usepackage{booktabs}. A long table comes as one tabular for each page.
% With graphicx, it also shrinks to a column that is narrower than an article's page.
\providecommand{\qrenewalfit}[1]{\noindent{\setlength{\tabcolsep}{0.5em}\sbox0{#1}%
  \ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi
  \usebox0}}%
"""


def _cell(text: str, kind: Kind) -> str:
    if kind == "label":
        return latex_text(text)
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return rf"${mantissa} \times 10^{{{exponent}}}$"
    return r"$\infty$" if text == "inf" else f"${text}$"


def typeset(layout: Layout, point: Sequence[Any]) -> list[str]:
    """The cells that say where a value lies, uncut."""
    return list(map(_cell, map(layout.naming.text, point), layout.kinds.values()))


def _width(text: str, kind: Kind) -> int:
    if kind == "label":
        return math.ceil(_LETTER * len(latex_letters(text)))
    return math.ceil(len(text) + _MINUS * text.count("-") + _POWER * ("e" in text))


def _pieces(text: str, kind: Kind, room: int) -> Iterator[str]:
    """A cell on as many lines as it needs. An exponent stays whole, and keeps a digit before it."""
    text = latex_letters(text) if kind == "label" else text
    step = int((room - _DOTS) / _LETTER) if kind == "label" else room - _DOTS
    while _width(text, kind) > room:
        cut = step if kind == "label" else min(step, len(text.partition("e")[0]) - 1)
        if cut < 1:
            break
        yield latex_text(text[:cut]) + r"\ldots" if kind == "label" else rf"${text[:cut]}\ldots$"
        text = text[cut:]
    yield _cell(text, kind)


def _heading(name: str, symbol: str | None, cells_width: int) -> tuple[str, int]:
    """With its width. Words that are wider than the cells stand above each other."""
    if symbol:
        letters = re.sub(r"\\(?:overline|math\w+|,)|[{}^_]", "", symbol)
        return f"${symbol}$", len(re.sub(r"\\[A-Za-z]+", "x", letters)) + 1
    words = re.split("[-_]", name)
    if len(words) == 1 or len(name) < cells_width:
        return " ".join(words), len(name) + 1
    return r"\shortstack{" + r"\\".join(words) + "}", max(map(len, words)) + 1


def _fit(cells: Sequence[int], headings: Sequence[int]) -> tuple[str, int]:
    """The size of the type, and the most room that any one cell may then take."""
    for size, page in _PAGE_WIDTHS.items():
        for room in range(page, _NARROWEST - 1, -1):
            widths = (max(min(x, room), head) for x, head in zip(cells, headings, strict=True))
            if sum(widths) + _GAP * (len(cells) - 1) <= page:
                break
        if room >= _UNCUT:
            return size, room
    return size, room


def _pages(rows: Iterable[list[str]]) -> Iterator[list[str]]:
    """Lines by the page. Only a row that is longer than a page is parted."""
    page: list[str] = []
    for row in rows:
        if page and len(page) + len(row) > _PAGE_LINES:
            yield page
            page = []
        page += row
        while len(page) > _PAGE_LINES:
            yield page[:_PAGE_LINES]
            page = page[_PAGE_LINES:]
    yield page


def lines(table: Contents) -> Iterator[str]:
    layout, quantity, text = table.layout, table.metadata["quantity"], table.layout.naming.text
    kinds: list[Kind] = [*layout.kinds.values(), "real"]
    widths = [max(_width(x, kind) for x in table.labels(c)) for c, kind in layout.kinds.items()]
    widths.append(max(_width(x, "real") for chunk in table.journal for x in chunk.texts))
    symbols = [*map(SYMBOLS.get, layout.kinds), QUANTITY_SYMBOLS.get(quantity)]
    heads = list(map(_heading, [*layout.kinds, quantity], symbols, widths))
    size, room = _fit(widths, [width for _, width in heads])

    def row(point: Sequence[Any], value: str) -> list[str]:
        cells = zip([*map(text, point), value], kinds, strict=True)
        pieces = zip_longest(*(_pieces(x, kind, room) for x, kind in cells), fillvalue="")
        return [" & ".join(line) + " \\\\\n" for line in pieces]

    yield from comment_lines(table.metadata, "%")
    yield _PREAMBLE
    sides = "".join("l" if kind == "label" else "r" for kind in kinds[:-1])
    for number, page in enumerate(_pages(row(*x) for x in table.rows())):
        yield "\\par\\medskip\n" * bool(number)
        yield f"\\qrenewalfit{{{size}\\begin{{tabular}}{{@{{}}{sides}l@{{}}}}\n\\toprule\n"
        yield " & ".join(head for head, _ in heads) + " \\\\\n\\midrule\n"
        yield from page
        yield "\\bottomrule\n\\end{tabular}}\n"


def read_rows(text: str) -> list[list[str]]:
    """The cells of each row, joined again where they were cut."""
    rows: list[list[str]] = []
    goes_on = False
    for body in text.split("\\midrule")[1:]:
        for line in body.partition("\\bottomrule")[0].split("\\\\")[:-1]:
            cells = [cell.strip() for cell in line.split("&")]
            if not goes_on:
                rows.append([""] * len(cells))
            rows[-1] = [a + b for a, b in zip_longest(rows[-1], cells, fillvalue="")]
            goes_on = "\\ldots" in line
    joint = re.compile(r"\\ldots\$\$|\}\\ldots\\texttt\{")
    return [[joint.sub("", cell) for cell in row] for row in rows]
