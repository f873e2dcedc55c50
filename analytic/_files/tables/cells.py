"""A real or complex value as the text of one cell, with only its certain digits, and back."""

from __future__ import annotations

import re
from typing import Any

from flint import acb

from ..._core.balls import Ball, power_of_ten, to_text
from ..._core.lazy import mpmath
from ..._core.printing import trusted_text
from ..reader.numbers import joined_parts

# The sign between the two parts, as against that of an exponent.
_BETWEEN = re.compile(r"(?<=\d)(?=[+-])")


def float_cell(value: complex, error: float) -> str:
    if isinstance(value, complex):
        return joined_parts(trusted_text(value.real, error), trusted_text(value.imag, error))
    return trusted_text(value, error)


def ball_cell(value: Ball, digits: int) -> str:
    """Both parts of a complex value end at the last of the larger part's digits."""
    if not isinstance(value, acb):
        return to_text(value, digits)
    parts = value.real, value.imag
    powers = [None if part.mid().is_zero() else power_of_ten(part) for part in parts]
    last = max((power for power in powers if power is not None), default=0) - digits
    counts = [0 if power is None else power - last for power in powers]
    return joined_parts(
        *(to_text(x, n) if n > 0 else "0" for x, n in zip(parts, counts, strict=True))
    )


def precise_number(cell: str) -> Any:
    """An mpmath number that holds every digit, whatever mpmath's precision is."""
    bits = 4 * len(cell) + 64
    parts = [mpmath.libmp.from_str(x, bits, "n") for x in _BETWEEN.split(cell.removesuffix("j"))]
    return mpmath.mp.make_mpc(tuple(parts)) if cell.endswith("j") else mpmath.mp.make_mpf(*parts)
