"""Users' values for the symbols, read exactly by the model's own rules."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import sympy as sp

from ... import InputError, exact
from ..._core.spelling import suggestion
from .symbols import (
    WHOLE,
    Convolutions,
    Expr,
    Green,
    LegendreQ,
    Poisson,
    alpha,
    frequency,
    hopping,
    m,
    p,
    rate,
    scale,
    start,
    t,
    target,
)

# One exact number, as `exact` reads it. None leaves the symbol in place.
Value: TypeAlias = int | float | str | Fraction | None

_ALIASES = {"time": "t", "site": "m"}
_SIGNED = ("s", "kappa", "drive", "detuning", "field_amplitude")
_POSITIVE = ("period", "alpha", "scale")
_KNOWN = ("t", "rate", "hopping", "field_frequency", *map(str, WHOLE), *_SIGNED, *_POSITIVE)
# How many of a function's first arguments are sites or orders.
_INDEXED = {Convolutions: 4, sp.KroneckerDelta: 2} | dict.fromkeys(
    (sp.besselj, sp.factorial, Green, LegendreQ, Poisson), 1
)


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


def whole_symbols(expression: Expr) -> set[Expr]:
    """The sites and orders. A user's own m or p is told from ours by where it stands."""
    symbols = expression.free_symbols
    calls = expression.atoms(*_INDEXED)
    indices = [y for x in calls for y in x.args[: _INDEXED[type(x)]]]
    indices += [x.args[0] for x in expression.atoms(sp.Abs) if not x.has(p)]
    indexed = {x for x in (m, p) if any(index.has(x) for index in indices)}
    sites = {m, start, target} if symbols & {start, target} else set()
    return {x for x in symbols if x.is_integer or x in indexed | sites}


def users_symbols(expression: Expr) -> set[Expr]:
    """Those whose range does not follow from their name."""
    ours = {t, rate, hopping, frequency} | (whole_symbols(expression) & set(WHOLE))
    ours |= {alpha, scale} if expression.has(sp.Eq(alpha, 1)) else set()
    return set(expression.free_symbols - ours)


def _in_range(value: Any, symbol: Expr) -> Expr:
    """As the symbol's assumptions demand, since the formula may rest on them. Zero is a limit."""
    result = sp.Rational(exact(value, symbol.name))
    if symbol.is_integer and not result.is_Integer:
        raise InputError(f"{symbol.name} must be a whole number, got {value}")
    if (symbol.is_nonnegative and result < 0) or (symbol.is_nonpositive and result > 0):
        sign = "positive" if result < 0 else "negative"
        raise InputError(f"{symbol.name} must be {sign} or zero, got {value}")
    return result


def exact_values(parameters: Mapping[str, Any], extra: Collection[Expr] = ()) -> dict[Expr, Expr]:
    """`extra` are the user's symbols, which come before ours of the same name."""
    symbols = {name: sp.Symbol(name) for name in _KNOWN} | {x.name: x for x in extra}
    values = {}
    for given, value in parameters.items():
        name = given if given in symbols else _ALIASES.get(given, given)
        if name not in symbols:
            raise InputError(f"unknown parameter {given!r}; {suggestion(name, symbols)}")
        if value is not None:
            symbol = symbols[name]
            values[symbol] = _in_range(value, symbol) if symbol in extra else number(value, name)
    return values
