"""Tell a number that was typed from one that float64 arithmetic has left its rounding in."""

from __future__ import annotations

from fractions import Fraction

# With fewer significant digits a number was typed; with more, no program printed it from a float.
_PRINTED_DIGITS = range(15, 21)


def is_long(value: float) -> bool:
    """Whether the float needs 15 or more digits, as nearly every rounded result does."""
    return float(f"{value:.{_PRINTED_DIGITS.start - 1}g}") != value


def is_printed_float(value: Fraction) -> bool:
    """Whether `value` is a long float as Python, C or Fortran prints it."""
    nearest = float(value)
    texts = (repr(nearest), *(f"{nearest:.{digits}g}" for digits in _PRINTED_DIGITS))
    return is_long(nearest) and any(value == Fraction(text) for text in texts)
