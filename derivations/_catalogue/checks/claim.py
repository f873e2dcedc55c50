"""What a formula says about a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import sympy as sp

from .... import Model
from ..._algebra.band import Site
from ..._algebra.laws import Law
from ..._algebra.symbols import Expr
from ..._export.floats import Measured, Point

# The small parameter of an asymptotic form, and the time in which the free state changes.
SMALL, UNIT = sp.symbols("small unit", cls=sp.Dummy)
_NONE: Mapping[Any, Any] = MappingProxyType({})


class Claim(NamedTuple):
    """The formula is the model's `quantity` at `arguments`, or its Laplace transform."""

    quantity: str
    arguments: Mapping[str, Any] = _NONE
    laplace: bool = False
    # Symbols that are not drawn but set, in terms of the others, `UNIT` and `SMALL`.
    pins: Mapping[Expr, Expr] = _NONE
    # For an asymptotic form: the power of `SMALL` in its error, which may be relative.
    order: int | None = None
    relative: bool = True
    # The values of 1/`SMALL` to try, where the usual ones are out of the model's reach.
    ladder: tuple[int, ...] = ()
    # Where the quantity is a density matrix: the operator that is read from it.
    operator: Expr = None
    # Where the formula is an equation: the symbol for which the quantity solves it.
    root: Expr = None
    # For a claim of another form: the two sides.
    formula: Callable[[Point], Measured] | None = None
    model: Callable[[Model, Point], Measured] | None = None


class Subject(NamedTuple):
    """The model of a derivation: its symbols, those that are sites, and its numeric form."""

    symbols: frozenset[Expr]
    whole: frozenset[Expr]
    build: Callable[[Point], Model]
    # The fastest frequency of the free evolution.
    speed: Expr
    law: Law
    # A site near which the occupations are large.
    centre: Site = ()
