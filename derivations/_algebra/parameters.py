"""Users' values for the symbols, read exactly by the model's own rules."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import sympy as sp

from ... import InputError, exact
from ..._core.spelling import suggestion
from .symbols import WHOLE, Expr

# One exact number, as `exact` reads it. None leaves the symbol in place.
Value: TypeAlias = int | float | str | Fraction | None

_ALIASES = {"time": "t", "site": "m"}
_SIGNED = ("s", "kappa", "drive", "detuning", "field_amplitude")
_POSITIVE = ("period", "alpha", "scale")
_KNOWN = ("t", "rate", "hopping", "field_frequency", *map(str, WHOLE), *_SIGNED, *_POSITIVE)


def number(value: Any, name: str) -> Expr:
    result = sp.Rational(exact(value, name))
    if name in (*map(str, WHOLE), "order", "digits") and not result.is_Integer:
        raise InputError(f"{name} must be a whole number, got {value}")
    if name in (*_POSITIVE, "p", "digits") and result <= 0:
        raise InputError(f"{name} must be positive, got {value}")
    if name in ("t", "rate", "hopping", "field_frequency", "order") and result < 0:
        raise InputError(f"{name} must be positive or zero, got {value}")
    return result


def checked_order(order: Any) -> int:
    return int(number(order, "order"))


def exact_values(parameters: Mapping[str, Any], extra: Collection[Expr] = ()) -> dict[Expr, Expr]:
    symbols = {name: sp.Symbol(name) for name in _KNOWN} | {str(symbol): symbol for symbol in extra}
    values = {}
    for given, value in parameters.items():
        name = given if given in symbols else _ALIASES.get(given, given)
        if name not in symbols:
            raise InputError(f"unknown parameter {given!r}; {suggestion(name, symbols)}")
        if value is not None:
            values[symbols[name]] = number(value, name)
    return values
