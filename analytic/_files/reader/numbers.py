"""Numbers as Fortran, C, MATLAB, Julia, Mathematica and spreadsheets write them.

Every pattern takes a time that is linear in its text, which is what the possessive `++` is for.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ..._core.errors import InputError
from ..._core.exact import quoted

_UNSIGNED = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:e[+-]?\d{1,400})?"
NUMBER = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
# What programs print in place of a number. A field that overflows is filled with stars or hashes.
NOT_FINITE = re.compile(
    r"[+-]?(?:[qs]?nan[qs\d]*+(?:\(\w*+\))?|inf(?:inity)?|∞|1\.#\w++|\*++|#++|indeterminate"
    r"|complexinfinity|(?:over|under)flow\[\]|<?n/?a>?|null|none|missing|err:\d++"
    r"|undef(?:ined)?|#[¡¿]?[\w/]++[!?]?)",
    re.IGNORECASE,
)
_PRECISION_MARK = re.compile(r"`++[\d.]*+")
_EXPONENT_MARK = re.compile(r"(?<=[\d.])(?:\*\^|[dqf]|\s*+[*×]\s*+10\^)(?=[+-]?\d)")
# Fortran drops the letter of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*+\.\d*+)([+-]\d{3,4})")
_HEXADECIMAL = re.compile(r"[+-]?0x[01](?:\.[\da-f]{1,13})?p[+-]?\d{1,3}")
# NumPy's repr of a number.
_TYPED = re.compile(r"np\.[a-z]++\d*+\(([^()]++)\)")
_PAIR = re.compile(r"\(([^(),]++),([^(),]++)\)|complex\[([^,]++),([^,\]]++)\]")
_SIGNED_TERM = re.compile(r"(?<=[\d.ij)])(?=[+-])")
_UNIT_FIRST = re.compile(r"(?<![^+-])(?:im|i|j)\*([\d.][-+\d.e]*+)$")
# Such as 0.5im, I, 0.5*I, I/2, (-1/2)*I or (3*I)/2.
_IMAGINARY = re.compile(r"([+-]?)\(?([^()ij*]*+)\)?\*?(?:im|i|j)\)?(/\d++)?")


def normalised(cell: str, decimal_comma: bool) -> str:
    """The cell in Python's spelling, if it is a real number; otherwise as it was."""
    if NUMBER.fullmatch(cell):
        return cell
    text = _respelled(cell, decimal_comma)
    return _real(text) or cell


def _respelled(cell: str, decimal_comma: bool) -> str:
    text = cell.replace("−", "-").replace("–", "-").replace("//", "/").lower()
    text = typed[1] if (typed := _TYPED.fullmatch(text)) else text
    if _HEXADECIMAL.fullmatch(text):
        return repr(float.fromhex(text))
    text = _PRECISION_MARK.sub("", text.replace(",", ".") if decimal_comma else text)
    return _EXPONENT_MARK.sub("e", text)


def _real(text: str) -> str | None:
    if match := _BARE_EXPONENT.fullmatch(text):
        text = f"{match[1]}e{match[2]}"
    return text if all(NUMBER.fullmatch(part.strip()) for part in text.split("/", 1)) else None


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _real(_respelled(cell, True)))


def is_value(cell: str) -> bool:
    """A number, or what stands in place of one."""
    return is_number(cell) or bool(NOT_FINITE.fullmatch(cell))


def complex_pieces(cell: str, decimal_comma: bool) -> tuple[str, str] | None:
    """The real and the imaginary part, each "" if it is not written; None if this is no number."""
    if real := cell if NUMBER.fullmatch(cell) else _real(_respelled(cell, decimal_comma)):
        return real, ""
    if pair := _PAIR.fullmatch(cell.lower()):
        x, y = (_real(_respelled(part.strip(), False)) for part in pair.groups() if part)
        return (x, y) if x and y else None
    if re.search(r"[\d.]\s++[\d.]", cell):
        return None
    text = "".join(_respelled(cell, decimal_comma).split()).replace("+-", "-")
    text = _UNIT_FIRST.sub(r"\1j", text)
    *first, last = _SIGNED_TERM.split(text[1:-1] if re.fullmatch(r"\(.*\)", text) else text, 1)
    if not (match := _IMAGINARY.fullmatch(last)):
        return None
    x = _real(first[0]) if first else ""
    y = _real(match[1] + (match[2] or "1") + (match[3] or ""))
    return (x, y) if x is not None and y else None


def complex_text(cell: str, decimal_comma: bool, place: str) -> str:
    """A real or complex number as a model takes it, such as "1-0.5j"."""
    if (pieces := complex_pieces(cell, decimal_comma)) is None:
        raise InputError(
            f'{place}: each entry must be a finite number such as 0.5, 1/3 or "1-0.5j", '
            f"got {quoted(cell)}"
        )
    x, y = pieces
    return joined_parts(x or "0", y) if y else x


def joined_parts(real: str, imaginary: str) -> str:
    return f"{real}{'+' * (imaginary[:1] not in '+-')}{imaginary}j"


def decimal_comma(rows: Iterable[tuple[int, Sequence[str]]], name: str) -> bool:
    """Whether the numbers use a comma for the point. A mixture could mean thousands: refused."""
    first: dict[str, tuple[int, str]] = {}
    for number, cells in rows:
        for cell in cells:
            for mark in ",.":
                if mark in cell and mark not in first and re.fullmatch(r"[-+−\d.,eEdDij*^]+", cell):
                    first[mark] = number, cell
    if len(first) == 2:
        raise InputError(
            f"line {first[','][0]} of {name}: {quoted(first[','][1])} has a comma, and "
            f"{quoted(first['.'][1])} on line {first['.'][0]} has a point, so the decimal mark is "
            "ambiguous; write all numbers with one mark and no thousands separators"
        )
    return "," in first
