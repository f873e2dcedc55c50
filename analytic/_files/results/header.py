"""The columns of a table, from the names in its header or from those that the user gives."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.exact import quoted, whole
from ..._core.spelling import suggestion
from ..reader.numbers import is_number, is_value, joined_parts, normalised
from ..reader.parts import named_parts
from ..reader.text import split_around, unbracketed
from .names import LONGEST_NAME, Names
from .rows import Row, RowMaker

_SKIP = ("", "_", "-", "skip")
# What is not split: quoted text, brackets as in P(m, t), and the blank before a unit.
_WHOLE = re.compile(
    r""""(?:[^"]|"")*+"|(?<![^\s,;|])'[^']*+'|\([^()]*+\)|\[[^\[\]]*+\]"""
    r"|(?<=\w) (?=[(\[](?:1/)?[^\W\d])|(?<=\w) ?= ?"
)
_PREFIX = re.compile(r"(?i)^(?:(?:columns?|fields|variables)\s?[:=]|! fields )\s*+")
# A column's number, where a blank parts it from the name.
_NUMBERING = re.compile(r"(?<!\S)(?:[(\[]\d++[)\]]|\d++[:)]) ++(?=[^\W\d])")
# The place in a name such as P(3), P(m=3,t), P[3], P_3, site 3 or t=0.5.
_PLACED = re.compile(
    r"(?P<stem>[^\W\d_]+(?:_[^\W\d_]+)?)(?:[_ ]|\s?=\s?)?(?P<open>[(\[{])?(?:(?:t|m),\s?)?"
    r"(?:(?P<name>[^\W\d]+)\s?=\s?)?(?P<place>[-+−]?[\d.][-+\d.,eE/ ]*?)(?:,\s?[tm])?"
    r"(?(open)[)\]}])(?:\([tm]\))?"
)


class Columns(NamedTuple):
    """`coordinates` maps a column's index to its name.

    `values` maps the index of each column of values to what its name adds to the row's
    coordinates: nothing, or in a wide table one such as {"site": "3"}. The column
    `imaginary` holds the other part of a complex value.
    """

    cells: list[str]
    coordinates: dict[int, str]
    values: dict[int, dict[str, str]]
    notes: tuple[str, ...] = ()
    imaginary: int | None = None

    @property
    def used(self) -> list[int]:
        """The columns that are read."""
        return [*self.coordinates, *self.values, *filter(None, [self.imaginary])]

    @property
    def given(self) -> set[str]:
        return {*self.coordinates.values(), *(key for x in self.values.values() for key in x)}

    @property
    def ignored(self) -> list[str]:
        used = set(self.used)
        return [cell for i, cell in enumerate(self.cells) if cell and i not in used]

    @property
    def is_wide(self) -> bool:
        return any(self.values.values())


def header_cells(text: str, delimiter: str | None) -> list[str]:
    text = _PREFIX.sub("", text)
    text = _NUMBERING.sub("", text) if _NUMBERING.match(text) else text
    cells = split_around(unbracketed(text), delimiter, _WHOLE)
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _place(cell: str, names: Names, across: str | None) -> dict[str, str] | None:
    """The coordinate in the name of a wide table's column; `across` is that of a bare number."""
    naming = names.naming
    name, text = across, cell
    if across and naming.covers(across) and naming.knows(cell):
        return {across: cell}
    if len(cell) <= LONGEST_NAME and (match := _PLACED.fullmatch(cell)):
        own = match["name"] or match["stem"]
        meant = None if own.lower() == "p" and "=" not in cell else names.meaning(own)
        name, text = across if meant in (None, "value") else meant, match["place"]
    if name is None:
        return None
    if not naming.covers(name):
        text = normalised(text, True)
    try:
        if naming.covers(name):
            naming.read(text, name)
        elif not is_number(text):
            return None
        elif name in ("site", "attempt", "order"):
            whole(text, name)
    except InputError:
        return None
    return {name: text}


def _wide(cells: list[str], found: list[str | None], names: Names, across: str | None) -> Columns:
    """A column for each site, or for each value of another coordinate."""
    found, notes = list(found), []
    corner = [names.meaning(x) for x in re.split(r"[\\/]", cells[0][:LONGEST_NAME])]
    if len(corner) == 2 and all(corner):
        found[0], across = corner
    missing = names.missing(found)
    if not cells[0] and not any(found) and len(missing) == 2 and missing[1] == "site":
        found[0] = missing.pop(0)
        notes.append(f"the unnamed first column was read as the {found[0]}")
    across = across or ("site" if "site" in missing else missing[0] if missing else None)
    # Among n0, n1 and n2, the first is no start.
    places = {
        i: place
        for i, cell in enumerate(cells)
        if (not found[i] or (i and names.naming.axes < 2))
        and (place := _place(cell, names, across))
    }
    coordinates = {i: name for i, name in enumerate(found) if name and i not in places}
    return Columns(cells, coordinates, places, tuple(notes))


def from_names(cells: list[str], names: Names, across: str | None = None) -> Columns:
    """What a header says. It has no `values` if no column can be told to hold them."""
    found = names.coordinates(cells)
    coordinates = {i: name for i, name in enumerate(found) if name and name != "value"}
    if "value" in found:
        return Columns(cells, coordinates, {i: {} for i, x in enumerate(found) if x == "value"})
    wide = _wide(cells, found, names, across)
    placed = {key for place in wide.values.values() for key in place}
    if len(placed) == 1 and placed.isdisjoint(wide.coordinates.values()):
        # A damaged place must not leave its values unchecked.
        lost = any(re.search(r"\d", cell) or is_value(cell) for cell in wide.ignored)
        if not lost and all(cells[1:]):
            return wide
        return Columns(cells, coordinates, {})
    left = [cell for cell, name in zip(cells, found, strict=True) if not name and cell != "_"]
    results = names.results(left)
    if len(results) == 2 and named_parts(results) == (0, 1):
        real, imaginary = results
        note = f"the columns {quoted(real)} and {quoted(imaginary)} were read as the value"
        return Columns(cells, coordinates, {cells.index(real): {}}, (note,), cells.index(imaginary))
    if len(results) != 1 or any(map(is_number, left)):
        return Columns(cells, coordinates, {})
    note = f"the column {quoted(results[0])} was read as the value"
    return Columns(cells, coordinates, {cells.index(results[0]): {}}, (note,))


def from_user(given: Sequence[str], names: Names) -> Columns:
    """Each name has to mean something, or to skip its column."""
    cells = ["_" if cell in _SKIP else cell for cell in given]
    columns = from_names(cells, names)
    if unknown := [cell for cell in columns.ignored if cell != "_"]:
        hint = suggestion(unknown[0], [*names.known, "value", "_"])
        raise InputError(f"columns names {quoted(unknown[0])}, which this request has not; {hint}")
    return checked(columns._replace(cells=[""] * len(cells), notes=()), "columns")


def checked(columns: Columns, place: str) -> Columns:
    """With notes on the columns that are not read."""
    if not columns.values:
        raise InputError(
            f"{place}: no column is named value, and {quoted(columns.cells)} shows neither one "
            "that holds it nor one for each site; rename it, or give --columns"
        )
    meanings = [*columns.coordinates.values()]
    meanings += (" ".join(*x.items()) if x else "value" for x in columns.values.values())
    if twice := [name for name, count in Counter(meanings).items() if count > 1]:
        raise InputError(f"{place}: two columns both mean {twice[0]}")
    ignored = f"ignored columns: {', '.join(map(quoted, columns.ignored))}"
    return columns._replace(notes=(*columns.notes, *[ignored] * bool(columns.ignored)))


def rows_under(
    columns: Columns, cells: Sequence[str], place: str, make: RowMaker, block: dict[str, str]
) -> list[Row]:
    """One row, or in a wide table one for each column of values. `block` gives more coordinates."""
    point = block | {name: cells[i] for i, name in columns.coordinates.items()}
    if columns.imaginary:
        value = joined_parts(cells[min(columns.values)] or "nan", cells[columns.imaginary] or "nan")
        return [make(place, point, value)]
    return [make(place, point | more, cells[i]) for i, more in columns.values.items()]
