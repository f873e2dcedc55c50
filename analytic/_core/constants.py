"""SymPy's and mpmath's constants as fractions, close enough for every digit that can be asked."""

from __future__ import annotations

from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from .limits import MAX_DIGITS, MAX_EXPONENT, MAX_NUMBER_LENGTH

_GUARD_DIGITS = 50
# The phase of the largest energy at the latest time loses 2 × MAX_EXPONENT digits.
CONSTANT_DIGITS = MAX_DIGITS + 2 * MAX_EXPONENT + _GUARD_DIGITS
# A binary exponent past this is out of every range, and its power would fill the memory.
_LARGEST_BINARY_EXPONENT = 30 * MAX_NUMBER_LENGTH
_FLOAT64_BITS = 53


def from_binary(value: Any) -> Fraction:
    """An mpmath or SymPy float, exactly. Raises ValueError or OverflowError if there is none."""
    sign, mantissa, exponent, _ = value._mpf_
    if not mantissa and exponent:
        raise ValueError("not finite")
    if abs(exponent) > _LARGEST_BINARY_EXPONENT:
        raise OverflowError
    return Fraction(-int(mantissa) if sign else int(mantissa)) * Fraction(2) ** int(exponent)


def from_mpmath(value: Any) -> Fraction:
    """A number as it is, and a constant such as mpmath.pi whatever the present precision."""
    present = from_binary(value)
    if not callable(value) or not hasattr(value, "context"):
        return present
    precise = _decimal(value(dps=CONSTANT_DIGITS + _GUARD_DIGITS))
    # mpmath.eps is a constant too, but it means the present precision.
    return precise if abs(precise - present) < abs(present) / 2 else present


def from_sympy(expression: Any) -> Fraction:
    """A real expression without symbols, in which a float means the decimal that it prints as.

    Rational factors stay exact, so that 3π is three times π and falls on the third event.
    """
    if expression.is_Float:
        return from_binary(expression)
    from sympy import Float, Rational

    floats = (x for x in expression.atoms(Float) if x._prec == _FLOAT64_BITS and float(x))
    expression = expression.xreplace({x: Rational(repr(float(x))) for x in floats})
    terms = []
    for term in expression.as_ordered_terms():
        factor, rest = term.as_coeff_Mul(rational=True)
        terms.append(Fraction(int(factor.p), int(factor.q)) * _evaluated(rest))
    total = sum(terms, Fraction(0))
    cancels = abs(total) * 10 ** (CONSTANT_DIGITS - _GUARD_DIGITS) < max(map(abs, terms))
    return Fraction(0) if cancels else total


@lru_cache(maxsize=1024)
def _evaluated(expression: Any) -> Fraction:
    value = expression.evalf(CONSTANT_DIGITS + _GUARD_DIGITS, maxn=3 * CONSTANT_DIGITS)
    if value.is_zero:
        return Fraction(0)
    if not value.is_Float:
        raise ValueError("not a finite real number")
    # SymPy marks a value that it cannot tell from zero by its precision.
    return _decimal(value) if value._prec > _FLOAT64_BITS else Fraction(0)


def _decimal(value: Any) -> Fraction:
    binary = from_binary(value)
    rounding = Context(prec=CONSTANT_DIGITS)
    return Fraction(rounding.divide(Decimal(binary.numerator), Decimal(binary.denominator)))
