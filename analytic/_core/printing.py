"""Write a float64 value with only the digits that its estimated error supports."""

from __future__ import annotations

import math

from .exact import decimal_text

# Where a proven route is the natural one, this many digits are given unless others are asked for.
DEFAULT_DIGITS = 16
_MOST_FLOAT_DIGITS = 15


def trusted_digits(value: float, error: float) -> int:
    """How many significant digits leave the last within one unit of the truth."""
    if not value:
        return 0
    if not error or math.isinf(value):
        return _MOST_FLOAT_DIGITS
    digits = math.floor(math.log10(abs(value))) - math.ceil(math.log10(2 * error)) + 1
    return max(0, min(digits, _MOST_FLOAT_DIGITS))


def trusted_text(value: float, error: float) -> str:
    """A value that is lost in its error is written as 0."""
    if math.isinf(value):
        return "inf"
    if not (digits := trusted_digits(value, error)):
        return "0"
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    return decimal_text(value < 0, mantissa.replace(".", ""), int(exponent), pad=False)


def power_above(error: float) -> str:
    """The least power of ten that bounds an error."""
    return f"1e{math.ceil(math.log10(max(error, 1e-300)))}"
