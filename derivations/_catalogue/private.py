"""A user's symbols stand behind private ones while the engine works, so none meets its own."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ... import InputError, UnsupportedError
from .._algebra.formula import Step
from .._algebra.latex import latex
from .._algebra.symbols import Expr

# The letters that the steps use for things of their own.
_IN_STEPS = frozenset({*"cEFHjkMmnprsTtVvz", "eta", "k_prime", "tau"})
_MEANINGS = {"t": "the time", "s": "the Laplace variable", "m": "the site", "p": "the order"}


class Private:
    """`shared` are the engine's symbols that the user may mean as well, such as `target`."""

    def __init__(self, symbols: Iterable[Expr], shared: Collection[Expr] = ()) -> None:
        self._marks: dict[Expr, Expr] = {}
        self.requires: list[Expr] = []
        self.rounded_to: int | None = None
        taken = set()
        for symbol in sorted(set(symbols) - set(shared), key=sp.default_sort_key):
            if symbol.name in taken:
                raise InputError(
                    f"two different symbols are named {symbol.name}; use one, or rename one"
                )
            if symbol.is_real is False or not symbol.is_commutative:
                raise InputError(
                    f"the symbol {symbol} must be real; write a complex number as a + I*b"
                )
            taken.add(symbol.name)
            name = f"{symbol.name}_model" if symbol.name in _IN_STEPS else symbol.name
            self._marks[symbol] = sp.Dummy(name, **symbol.assumptions0 | {"real": True})
        self.names = {mark: symbol for symbol, mark in self._marks.items()}

    def hidden(self, x: Any) -> Any:
        """Each root notes that what stands under it must not be negative."""
        if x.atoms(AppliedUndef) or x.has(sp.Derivative, sp.Integral, sp.Sum):
            raise UnsupportedError(f"a model's numbers must be explicit expressions, got {x}")
        for part in {*x.atoms(sp.Function), *[x] * x.is_Matrix}:
            if any(y.name == "t" for y in part.free_symbols):
                raise UnsupportedError(
                    "the symbol t makes this model read as a function of the time, and formulas "
                    "are derived for constant ones; if t is a constant, give it another name"
                )
            if isinstance(part, sp.conjugate | sp.re | sp.im | sp.arg):
                raise InputError(
                    f"every symbol is taken as real, got {part}; write it with a + I*b"
                )
        x = x.xreplace(self._marks)
        radicands = (y.base for y in x.atoms(sp.Pow) if y.exp.is_Rational and not y.exp.is_Integer)
        signs = {y >= 0 for y in radicands if y.free_symbols and not y.has(sp.I)} - {sp.true}
        self.requires += sorted(signs - set(self.requires), key=str)
        return x

    def revealed(self, x: Any, coordinates: Collection[Expr] = ()) -> Any:
        """In the user's symbols. A variable of integration gives way to one of its name."""
        x = sp.sympify(x)
        mine = {self.names[y].name for y in x.free_symbols if y in self.names}
        ours = {y for y in x.free_symbols if y not in self.names}
        if clash := mine & {y.name for y in (*ours, *coordinates)}:
            name = min(clash)
            meaning = _MEANINGS.get(name, f"a {name} of its own")
            raise InputError(
                f"the symbol {name} clashes with this formula's {name}, which is {meaning}; "
                "rename it"
            )
        everything = mine | {y.name for y in x.atoms(sp.Symbol)}
        bound = {y for y in x.atoms(sp.Symbol) - x.free_symbols if y.name in mine}
        fresh = {
            y: sp.Symbol(
                next(
                    n
                    for i in range(len(everything) + 1)
                    if (n := f"u_{y.name}{i or ''}") not in everything
                )
            )
            for y in bound
        }
        return x.xreplace(fresh | self.names)

    def in_steps(self, steps: Iterable[Step]) -> tuple[Step, ...]:
        renamed = {
            mark: sp.Symbol(mark.name) for mark, x in self.names.items() if mark.name != x.name
        }
        notes = (
            Step(f"In these steps, the model's ${latex(self.names[mark])}$ is written ${latex(x)}$")
            for mark, x in renamed.items()
        )
        shown = (
            x
            if x.expression is None
            else x._replace(expression=sp.sympify(x.expression).xreplace(self.names | renamed))
            for x in steps
        )
        return (*notes, *shown)

    def conditions(self, expression: Expr) -> tuple[str, ...]:
        """What was assumed of the model in the result, and that its symbols do not say."""
        unsure = [x for x in self._marks if x in expression.free_symbols and not x.is_real]
        names = ", ".join(f"${latex(x)}$" for x in unsure)
        real = f"{names} {'is' if len(unsure) == 1 else 'are'} real"
        constant = any(x.name == "t" and x in expression.free_symbols for x in self._marks)
        rounded = f"the model's irrational numbers are rounded to {self.rounded_to} digits"
        notes = {
            real: unsure,
            "$t$ is a constant of the model, and not the time": constant,
            rounded: self.rounded_to,
        }
        return tuple(note for note, applies in notes.items() if applies)
