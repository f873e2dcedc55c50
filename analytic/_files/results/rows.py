"""One value and its place, from the text of its cells."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ..._core.errors import InputError
from ..._core.exact import exact, quoted, unbounded
from ..._core.limits import MAX_DIGITS
from ..._model.quantities import COORDINATES
from ..labels import Coordinate, Naming
from ..reader.numbers import NOT_FINITE, NUMBER, complex_pieces

# A fraction is written out to so many places, which leaves every digit that can be checked.
_PLACES = MAX_DIGITS + 400
_COMPLEX_NAN = re.compile(r"(?i)(?=.*(?:nan|inf))[-+\d.,()e naifjm]++")


class Row(NamedTuple):
    """`value` is the text of a real number, or "nan", "inf" or "-inf". `place` names the row.

    `imaginary` is the text of the value's imaginary part, unless that is zero.
    """

    place: str
    point: dict[str, Coordinate]
    value: str
    imaginary: str = ""


class Parsed(NamedTuple):
    """`notes` tell the user what was passed over or assumed.

    Rows that are `on_grid` took their coordinates from the stated axes, and need no check on them.
    """

    rows: list[Row]
    notes: list[str]
    on_grid: bool = False


def _decimal(text: str, place: str) -> str:
    if "/" not in text:
        return text or "0"
    ratio = unbounded(text, f"{place}: the value")
    figures = str(ratio.numerator * 10**_PLACES // ratio.denominator)
    return f"{figures.rstrip('0') or 0}e{len(figures) - len(figures.rstrip('0')) - _PLACES}"


def _is_zero(text: str) -> bool:
    return not text.partition("e")[0].strip("+-0.")


def value_parts(cell: str, place: str) -> tuple[str, str]:
    """The `value` and the `imaginary` part of a row."""
    if NUMBER.fullmatch(cell.lower()):
        return cell.lower(), ""
    if re.fullmatch(r"(?i)[+-]?(?:inf\w*|∞)", cell):
        return "-" * cell.startswith("-") + "inf", ""
    if not cell or NOT_FINITE.fullmatch(cell) or _COMPLEX_NAN.fullmatch(cell):
        return "nan", ""
    if (pieces := complex_pieces(cell, False)) is None:
        raise InputError(f"{place}: the value {quoted(cell)} is not a number")
    real, imaginary = (_decimal(piece, place) for piece in pieces)
    return real, "" if _is_zero(imaginary) else imaginary


def _real_part(cell: str) -> str:
    """In an array of complex numbers, the coordinates are complex too."""
    pieces = complex_pieces(cell, False)
    return pieces[0] if pieces and pieces[0] and pieces[1] and _is_zero(pieces[1]) else cell


class RowMaker:
    """Makes the rows of the file `name`. Each coordinate is read once, however often it comes."""

    def __init__(self, naming: Naming, name: str) -> None:
        self.naming, self.name = naming, name
        self._known: dict[tuple[str, str], Coordinate] = {}

    def _coordinate(self, name: str, cell: str) -> Coordinate:
        if (name, cell) not in self._known:
            self._known[name, cell] = (
                self.naming.read(cell, name)
                if self.naming.covers(name)
                else Fraction(COORDINATES.get(name, exact)(_real_part(cell), name))
            )
        return self._known[name, cell]

    def __call__(self, place: str, cells: Mapping[str, str], value: str) -> Row:
        where = f"{place} of {self.name}"
        parts = value_parts(value, where)
        try:
            joined = self.naming.joined(cells) if self.naming.axes > 1 else cells
            return Row(place, {key: self._coordinate(key, x) for key, x in joined.items()}, *parts)
        except InputError as error:
            raise type(error)(f"{where}: {error}") from None
