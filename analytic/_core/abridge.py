"""A constant such as π is held to 1650 digits, which would fill a page wherever it is named."""

from __future__ import annotations

import re
from decimal import Context, Decimal

# Well past the most digits that a result can have, and short of a constant's.
_LONGEST = 1500
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e-?\d{1,4})?)(?:/([1-9]\d*))?", re.ASCII)


def _short(number: re.Match[str]) -> str:
    if len(number[0]) <= _LONGEST:
        return number[0]
    return f"{Context(prec=17).divide(Decimal(number[1]), Decimal(number[2] or 1)):g}…"


def abridged(text: str) -> str:
    """With 17 digits of each such number, for a message or a display."""
    return _NUMBER.sub(_short, text) if len(text) > _LONGEST else text
