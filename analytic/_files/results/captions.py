"""Headers that take several lines: a legend of the columns, their units, or pandas' pivot."""

from __future__ import annotations

import re
from itertools import groupby, pairwise

from ..reader.numbers import is_number
from ..reader.text import Line
from .layout import Header, Split
from .names import Names

# Such as "column 2: site" or "2) site", in a comment.
_LEGEND = re.compile(
    r"(?:col(?:umn)?\.? ?#?)?\(?(\d{1,3})(?: ?[-:=.)] ?| )\s*+([^\W\d].*|[<|].*)", re.I
)
_SYMBOL = r"(?:[mµμunpfak]?(?:s|sec|m|eV|Hz)|[MG]Hz|h?bar|ħ|Å|a_?0?|J|delta|Δ|gamma|γ|tau|τ)"
_UNIT = re.compile(
    rf"[(\[][^()\[\]]*+[)\]]|(?:1/|{_SYMBOL}/)?{_SYMBOL}(?:\^?-1|⁻¹)?|a\.?u\.?|arb\.?(?: u\w*+\.?)?"
    r"|seconds?|sites?|index|steps?|prob(?:ability)?|dimensionless|unitless|units?:?",
    re.IGNORECASE,
)
_NO_UNIT = ("", "-", "--", "–", "1")


def _legend_as_header(run: Split, names: Names) -> Split:
    """Each column is named by the first of its words that has a meaning."""
    entries = [match for line, _ in run if (match := _LEGEND.fullmatch(line.text))]
    first = int(entries[0][1])
    if len(run) < 2 or first > 1 or any(int(x[1]) != i for i, x in enumerate(entries, first)):
        return run
    cells = []
    for entry in entries:
        words = re.findall(r"[^\s,;\"(]++(?:\([^()]*+\))?", entry[2])
        cells.append(next((word for word in words[:3] if names.meaning(word)), words[0]))
    return [*run[:-1], (run[-1][0]._replace(text=" ".join(cells)), [])]


def joined(lines: Split, names: Names) -> Split:
    """With a header of several lines as one."""
    result: Split = []
    for is_legend, group in groupby(
        lines, lambda x: x[0].commented and bool(_LEGEND.fullmatch(x[0].text))
    ):
        run = list(group)
        result += _legend_as_header(run, names) if is_legend else run
    for i, (_, cells) in enumerate(result[1:]):
        # Under the labels of the columns, pandas names the index on a line of its own.
        if cells and not any(cells[1:]) and names.meaning(cells[0]) in names.open:
            line, above = result[i]
            if above[1:] and names.meaning(above[0]) and all(map(is_number, above[1:])):
                corner = f"{cells[0]}\\"
                header = line._replace(text=corner + line.text), [corner + above[0], *above[1:]]
                return [*result[:i], header, *result[i + 2 :]]
    return result


def _are_units(cells: list[str], width: int, names: Names) -> bool:
    """Only known units count, since other words could be a damaged first row."""
    units = [cell for cell in cells if cell not in _NO_UNIT]
    if any(map(names.naming.knows, units)):
        return False
    named = any(re.search(r"[^\W\d]", cell) for cell in units) and cells[0] != "1"
    plain = not any(re.search(r"\d\.\d|\d,\d|nan", cell, re.IGNORECASE) for cell in units)
    return named and plain and len(cells) <= width and all(map(_UNIT.fullmatch, units))


def without_units(lines: Split, header: Header, names: Names) -> tuple[Split, list[str]]:
    """A row of units may follow the header, wherever that stands. The note says so."""
    found: list[Line] = [
        line
        for (above, _), (line, cells) in pairwise(lines)
        if above.text == header.line.text and _are_units(cells, len(header.columns.cells), names)
    ]
    units = set(found)
    notes = [f"line {x.number} was read as units, which are not converted" for x in found[:1]]
    return [item for item in lines if item[0] not in units], notes
