"""Edge lists: two nodes on each line, and perhaps a weight."""

from __future__ import annotations

import re
from typing import Any

from ..._core.errors import InputError
from ..._core.exact import quoted
from ..._ingredients.entries import complex_parts
from .content import Content
from .numbers import complex_text, decimal_comma, joined_parts, normalised
from .parts import named_parts
from .text import Line, cells_of, lines_of

SUFFIXES = (".edgelist", ".edges", ".el", ".ncol")

# The header of a table of edges, such as that of pandas, Gephi or igraph, or of a matrix's entries.
_WEIGHT_NAME = r"w|hop|coupl|val|re|[hjt]_?(?:ij)?\b"
_HEADER = re.compile(
    r"\W*+(?:(?:source|from|node_?1)\W++(?:target|to|node_?2)\b"
    rf"|(?:i\W++j|row\W++col(?:umn)?)\W++(?:{_WEIGHT_NAME}))",
    re.IGNORECASE,
)
# Within the attributes with which NetworkX ends each line.
_WEIGHT = re.compile(r"""'weight': *+(?:np\.\w++\()?\(?([^,(){}]++)""")
_INTEGER = re.compile(r"[+-]?\d{1,18}")


def _header(lines: list[Line]) -> Line | None:
    """The first line, or a comment above it, if it names the columns of an edge list."""
    for line in lines:
        # A comment such as "from to the left" is no header.
        if _HEADER.match(line.text) and (not line.commented or len(_cells(line.text)) <= 4):
            return line
        if not line.commented:
            break
    return None


def is_edge_list(content: Content) -> bool:
    """Bare numbers alone could as well be a matrix, so the file has to say so."""
    lines = lines_of(content.text[:10_000])
    first = next((x.text for x in lines if not x.commented), "")
    attributes = re.fullmatch(r"[^{\[=]++(?<=\s)\{(?:'.*)?\}", first)
    return content.suffix in SUFFIXES or bool(attributes or _header(lines))


def node_of(cell: str) -> Any:
    """An integer, a list for a tuple of integers, or else the text."""
    parts = [part.strip() for part in cell[1:-1].split(",")]
    if cell.startswith("(") and all(map(_INTEGER.fullmatch, parts)):
        return list(map(int, parts))
    return int(cell) if _INTEGER.fullmatch(cell) else cell


def _looks_split(cells: list[str]) -> bool:
    """A node's name may hold a blank, but then not between numbers."""
    return len(cells) > 1 and not any(re.fullmatch(r"\d++ ++\d.*", cell) for cell in cells)


def _cells(text: str) -> list[str]:
    text, brace, attributes = text.partition("{")
    weight = _WEIGHT.search(attributes)
    ways = (cells_of(text.strip(), x, lambda _: False) for x in ("\t", ";", ",", None))
    cells = max(([cell for cell in way if cell] for way in ways), key=_looks_split)
    if brace and not (attributes.endswith("}") and bool(weight) == ("'weight'" in attributes)):
        return []
    return cells + ([weight[1]] if weight else ["1"] * bool(brace))


def read_edges(content: Content) -> list[list[Any]]:
    """Each edge as [node, node, weight]."""
    name = content.name
    if content.variables is not None:
        raise InputError(f"{name} holds arrays and no list of edges; give it as adjacency")
    header = _header(lines := lines_of(content.text))
    rows = [(x, _cells(x.text)) for x in lines if not x.commented and x != header]
    names = _cells(header.text)[2:] if header else []
    if header and header.text.startswith(","):
        rows = [(line, cells[1:]) for line, cells in rows]
    if header and names and not (header.commented or re.match(_WEIGHT_NAME, names[0], re.I)):
        raise InputError(f"the third column of {name} is {quoted(names[0])}, and not weight")
    comma = decimal_comma(((line.number, cells[2:]) for line, cells in rows), name)
    in_parts = named_parts(names) == (0, 1)
    edges, weights = [], {}
    for line, cells in rows:
        place = f"line {line.number} of {name}"
        if len(cells) not in ((4,) if in_parts else (2, 3)) or len(cells) != len(rows[0][1]):
            raise InputError(
                f"{place} must hold two nodes, and a weight if the other lines do, got "
                f"{quoted(line.text)}; a weight in two parts needs the header i j re im"
            )
        weight, *imaginary = [complex_text(cell, comma, place) for cell in cells[2:]] or ["1"]
        weight = joined_parts(weight, *imaginary) if imaginary else weight
        a, b = map(_whole, cells[:2])
        x, y = weights[a, b] = complex_parts(weight, f"{place}: the weight")
        # Many programs list each edge in both directions.
        if a == b or weights.get((b, a)) != (x, -y):
            edges.append([node_of(a), node_of(b), weight])
    return edges


def _whole(cell: str) -> str:
    """numpy.savetxt and MATLAB write the node 2 as 2.000000e+00."""
    text = normalised(cell, False)
    is_float = re.fullmatch(r"[+-]?\d{1,15}\.\d*+(?:[eE]\+?0*\d)?", text)
    return str(int(float(text))) if is_float and float(text).is_integer() else cell
