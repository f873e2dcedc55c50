"""Read users' numbers as exact fractions, and write fractions back."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable, Sized
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, SupportsFloat, TypeAlias, TypeVar

from .constants import from_mpmath, from_sympy
from .errors import InputError, LimitError
from .limits import MAX_EXPONENT, MAX_NUMBER_LENGTH, MAX_POINTS

# An int, float, Fraction or Decimal, text such as "1/3", or a NumPy, mpmath or SymPy number.
Number: TypeAlias = SupportsFloat | str
T = TypeVar("T")

_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?", re.ASCII)
_CONSTANT = re.compile(r"(?<![a-z])(?:pi|sqrt)(?![a-z])|π")
_FOR_CONSTANTS = "; write a constant with 16 digits, as 3.141592653589793, or in Python with SymPy"
_LARGEST = 10**MAX_EXPONENT
_LARGEST_FLOAT = float(_LARGEST)
# Error messages show no more characters of a value than this.
_QUOTED_LENGTH = 60


def quoted(value: object) -> str:
    """A value as an error message shows it: on one line and never long."""
    if isinstance(value, int) and abs(value) >= 10**_QUOTED_LENGTH:
        return "a huge integer"
    try:
        text = " ".join(repr(value).split())
    except Exception:
        # The message is about another fault, which a failing repr must not hide.
        return f"a {type(value).__name__}"
    return text if len(text) <= _QUOTED_LENGTH else text[: _QUOTED_LENGTH - 3] + "..."


def brief(value: Fraction | int) -> str:
    """A number as an error message shows it: exact if that is short."""
    if len(text := show(value)) <= _QUOTED_LENGTH:
        return text
    return f"about {Context(prec=17).divide(value.numerator, value.denominator):g}"


def _out_of_range(name: str, value: object) -> LimitError:
    return LimitError(
        f"{name} must be 0 or between the limits 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT} "
        f"in size, got {quoted(value)}"
    )


def _from_text(text: str, name: str, value: object) -> Fraction:
    if len(text) > MAX_NUMBER_LENGTH:
        raise LimitError(f"{name} is longer than the limit of {MAX_NUMBER_LENGTH} characters")
    parts = []
    for part in text.replace("−", "-").split("/", 1):
        match = _DECIMAL.fullmatch(part.strip())
        if not match:
            raise InputError(
                f"{name} must be a finite number such as 2, 0.5 or 1/3, got {quoted(value)}"
                + (_FOR_CONSTANTS if _CONSTANT.search(text) else "")
            )
        if abs(int(match[1] or 0)) > 2 * MAX_NUMBER_LENGTH:
            raise _out_of_range(name, value)
        parts.append(Fraction(Decimal(match[0])))
    if len(parts) == 1:
        return parts[0]
    if not parts[1]:
        raise InputError(f"{name} divides by zero: {quoted(value)}")
    return parts[0] / parts[1]


def unbounded(value: object, name: str) -> Fraction:
    """The number that `value` stands for. A float means the decimal that it prints as."""
    if type(value) is Fraction:
        return value
    if isinstance(value, bool) or value is None:
        raise InputError(f"{name} must be a number, got {value}")
    try:
        return _by_kind(unlabelled(value), name)
    except InputError:
        raise
    except OverflowError:
        raise _out_of_range(name, value) from None
    except Exception as error:
        # An object of any library may come here, and fail in a way of its own.
        raise InputError(f"{name} must be a finite number, got {quoted(value)}") from error


def _by_kind(value: Any, name: str) -> Fraction:
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":
        raise InputError(f"{name} must be a number without a unit, got {quoted(value)}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, str | float | Decimal):
        return _from_text(str(value), name, str(value))
    if is_symbolic(value):
        real, imaginary = symbolic_parts(value, name)
        if not imaginary:
            return real
    elif hasattr(value, "_mpf_"):
        return from_mpmath(value)
    elif getattr(value, "shape", None) == () and getattr(value, "dtype", None) == "object":
        return unbounded(value.item(), name)
    elif isinstance(value, numbers.Real) or getattr(value, "shape", None) == ():
        return _from_text(str(value), name, str(value))
    raise InputError(f"{name} must be a real number, got {quoted(value)}")


def is_symbolic(value: object) -> bool:
    """Whether `value` is a SymPy expression that is not a matrix."""
    return hasattr(value, "as_real_imag") and not getattr(value, "is_Matrix", False)


def symbolic_parts(value: Any, name: str) -> tuple[Fraction, Fraction]:
    """The real and imaginary parts of a SymPy expression."""
    if symbols := sorted(map(str, value.free_symbols)):
        raise InputError(
            f"{name} must be a number, but {quoted(value)} has the free symbol {symbols[0]}; "
            "give it a value with subs"
        )
    try:
        real, imaginary = map(
            from_sympy, (value, value * 0) if value.is_real else value.as_real_imag()
        )
    except OverflowError:
        raise _out_of_range(name, value) from None
    except (ValueError, TypeError, ArithmeticError, AttributeError, NotImplementedError):
        raise InputError(f"{name} must be a finite number, got {quoted(value)}") from None
    return real, imaginary


def exact(value: Number, name: str = "value") -> Fraction:
    """The fraction that qrenewal takes `value` to mean; errors call it `name`.

    A float means the decimal that it prints as, and text may be a decimal or p/q. An mpmath or
    SymPy float is its binary value. A constant such as `sympy.pi / 4` or `mpmath.e` is rounded to
    1650 digits, with its rational factor kept exact.

    >>> exact(0.1), exact("1/3")
    (Fraction(1, 10), Fraction(1, 3))
    """
    if isinstance(value, float) and 1 / _LARGEST_FLOAT < abs(value) < _LARGEST_FLOAT:
        # Long lists of times come here, and need none of the checks of text.
        return Fraction(*Decimal(float.__repr__(value)).as_integer_ratio())
    result = unbounded(value, name)
    top, bottom = abs(result.numerator), result.denominator
    if top and (top > bottom * _LARGEST or bottom > top * _LARGEST):
        raise _out_of_range(name, value)
    return result


def nonnegative(value: Number, name: str) -> Fraction:
    if (result := exact(value, name)) < 0:
        raise InputError(f"{name} must be positive or zero, got {brief(result)}")
    return result


def positive(value: Number, name: str) -> Fraction:
    if (result := exact(value, name)) <= 0:
        raise InputError(f"{name} must be positive, got {brief(result)}")
    return result


def whole(value: Number, name: str, least: int | None = None, most: int | None = None) -> int:
    """An integer; `most` is a stated limit."""
    # Long lists of sites or attempts come here, and a fraction costs more than all the rest.
    result = value if type(value) is int and abs(value) <= _LARGEST else exact(value, name)
    if result.denominator != 1:
        raise InputError(f"{name} must be a whole number, got {brief(result)}")
    if least is not None and result < least:
        raise InputError(f"{name} must be at least {least}, got {brief(result)}")
    if most is not None and result > most:
        raise LimitError(f"{name} is past the limit of {most}, got {brief(result)}")
    return result.numerator


def unlabelled(value: Any) -> Any:
    """The NumPy array inside one of pandas or xarray; anything else as it is."""
    if hasattr(value, "to_numpy") and hasattr(value, "ndim"):
        return value.to_numpy()[()]
    return value


def is_many(value: object) -> bool:
    """Whether `value` is a collection of numbers and not one number."""
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes)
        and getattr(value, "ndim", 1) != 0
    )


def each(value: Any, name: str, read: Callable[[Number, str], T]) -> tuple[T, ...]:
    """One number or a flat collection of them, each passed through `read`."""
    if not is_many(value := unlabelled(value)):
        return (read(value, name),)
    if isinstance(value, range):
        value = value[: MAX_POINTS + 1]
    if isinstance(value, Sized) and len(value) > MAX_POINTS:
        raise LimitError(f"{name} has more values than the limit of {MAX_POINTS} in one call")
    if getattr(value, "ndim", 1) != 1:
        raise InputError(f"{name} must be a number or a flat list, got shape {value.shape}")
    return tuple(read(item, name) for item in value)


def show(value: Fraction | int) -> str:
    """Exact text that `exact` reads back: a decimal where there is one, else p/q."""
    top, bottom = value.numerator, value.denominator
    if bottom == 1 and abs(top) < 10**16:
        return str(top)
    places = bottom.bit_length()
    scaled, rest = divmod(abs(top) * 10**places, bottom)
    if rest:
        return f"{Decimal(top)}/{Decimal(bottom)}"
    figures = str(Decimal(scaled))
    return decimal_text(top < 0, figures.rstrip("0"), len(figures) - 1 - places)


def decimal_text(negative: bool, figures: str, exponent: int, pad: bool = True) -> str:
    """Write d.ddd × 10^exponent; only with `pad` may zeros be added before the point."""
    if -5 <= exponent < 0:
        text = "0." + "0" * (-exponent - 1) + figures
    elif 0 <= exponent < max(len(figures), 16 if pad else 0):
        figures = figures.ljust(exponent + 1, "0")
        text = f"{figures[: exponent + 1]}.{figures[exponent + 1 :]}".rstrip(".")
    else:
        text = f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e{exponent}"
    return "-" * negative + text
