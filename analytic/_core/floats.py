"""Tell a number that was typed from one that float64 arithmetic has left its rounding in."""

from __future__ import annotations

from fractions import Fraction

# With fewer significant digits a number was typed; with more, no program printed it from a float.
_PRINTED_DIGITS = range(15, 21)
# A binary fraction with this many bits was computed.
_COMPUTED_BITS, _DOUBLE_BITS = 45, 53


def is_long(value: float) -> bool:
    """Whether the float needs 15 or more digits, as nearly every rounded result does."""
    return float(f"{value:.{_PRINTED_DIGITS.start - 1}g}") != value


def is_printed_float(value: Fraction) -> bool:
    """Whether `value` is a long float as Python, C or Fortran prints it."""
    nearest = float(value)
    texts = (repr(nearest), *(f"{nearest:.{digits}g}" for digits in _PRINTED_DIGITS))
    return is_long(nearest) and any(value == Fraction(text) for text in texts)


def rounding_of(value: Fraction) -> Fraction:
    """The relative rounding that `value` shows: a printed float's, or mpmath's; or 0."""
    top, bottom = abs(value.numerator), value.denominator
    if bottom & (bottom - 1) == 0 < bottom - 1 and top.bit_length() >= _COMPUTED_BITS:
        return Fraction(1, 2 ** (max(top.bit_length(), _DOUBLE_BITS) - 1))
    return Fraction(is_printed_float(value), 2 ** (_DOUBLE_BITS - 1))


def intricacy(value: Fraction) -> int:
    """About 10 to the number of digits that it takes to write `value`, its exponent aside.

    A number can lie no closer than about 1 over this to one that is special for the model.
    """
    product = abs(value.numerator) * value.denominator
    scaled, rest = divmod(
        abs(value.numerator) * 10 ** value.denominator.bit_length(), value.denominator
    )
    return product if rest or not scaled else min(product, _without_zeros(scaled))


def _without_zeros(number: int) -> int:
    while number % 10 == 0:
        number //= 10
    return number
