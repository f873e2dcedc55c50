"""Rational functions of many variables in FLINT, under a limit on the work.

Whatever is not a sum, a product or a whole power counts as a variable: a root, a cosine, an
integral. So SymPy never simplifies here, and no step can run for minutes.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from ... import LimitError
from .symbols import Expr

# Work counts in products of two terms in FLINT. This much takes a few seconds.
_MOST_WORK = 1.5e8
# What Python adds to each operation, and what SymPy takes to hold one term.
_OVERHEAD, _WRITING = 300, 5000
_spent: ContextVar[list[int]] = ContextVar("spent")
# A longer polynomial fills pages, and SymPy takes seconds to hold it.
_MOST_TERMS = 1500
# A test for zero works to this many digits, and calls the last quarter rounding.
_DIGITS = 80


def too_large() -> LimitError:
    return LimitError(
        "the formula is past the limit on its size; give numbers for some symbols, or ask for a "
        "lower order or for one observable. The model's own methods give its numbers"
    )


@contextmanager
def limited() -> Iterator[None]:
    """Count all the work inside against one limit."""
    token = _spent.set([0])
    try:
        yield
    finally:
        _spent.reset(token)


def _variables(x: Expr) -> Iterator[Expr]:
    if x.is_Add or x.is_Mul:
        for part in x.args:
            yield from _variables(part)
    elif x.is_Pow and x.exp.is_Rational:
        yield from _variables(x.base)
        if not x.exp.is_Integer:
            yield sp.Pow(x.base, sp.Rational(1, x.exp.q), evaluate=False)
    elif not x.is_Rational:
        yield x


def _is_elementary(x: Expr) -> bool:
    """Whether `x` can be tied to other variables, as the sine is to the cosine."""
    calls = x.atoms(sp.Function, sp.Integral, sp.Sum)
    return not x.is_Symbol and all("elementary" in type(f).__module__ for f in calls)


def vanishes(x: Expr) -> bool:
    """Whether `x` is zero for all values of its symbols, by cos² + sin² = 1 or the like."""
    field = Field([x])
    return field.vanishes(field.read(x).top)


class Ratio:
    """top/bottom in lowest terms."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: Any, bottom: Any) -> None:
        if not bottom.is_one():
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.field, self.top, self.bottom = field, top, bottom

    def __len__(self) -> int:
        return len(self.top) + len(self.bottom)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> Ratio:
        return self * -1

    def __add__(self, other: Ratio) -> Ratio:
        if self.bottom == other.bottom:
            self.field.spend(len(self) * len(self.bottom))
            return Ratio(self.field, self.top + other.top, self.bottom)
        self.field.spend(len(self) * len(other))
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio(self.field, self.top * theirs + other.top * mine, mine * other.bottom)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio | int) -> Ratio:
        if isinstance(other, int):
            return Ratio(self.field, self.top * other, self.bottom)
        self.field.spend(len(self) * len(other))
        return Ratio(self.field, self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * other**-1

    def __pow__(self, power: int) -> Ratio:
        if power < 0:
            if not self:
                raise ZeroDivisionError
            return Ratio(self.field, self.bottom, self.top) ** -power
        result = self if power else self.field.one
        for _ in range(power - 1):
            result = result * self
        return result


class Field:
    """The rational functions in the variables of some expressions."""

    def __init__(self, expressions: Iterable[Expr]) -> None:
        found = {v for x in set(expressions) for v in _variables(sp.sympify(x))}
        self.variables = sorted(found, key=sp.default_sort_key) or [sp.Dummy()]
        self.ring = fmpq_mpoly_ctx.get(("x", len(self.variables)))
        self._work = _spent.get([0])
        self._known = dict(zip(self.variables, map(self.whole, self.ring.gens()), strict=True))
        self.zero, self.one = self.read(sp.S.Zero), self.read(sp.S.One)
        self._tied = [i for i, v in enumerate(self.variables) if _is_elementary(v)]
        self._sample: list[Any] = []

    def spend(self, work: int) -> None:
        self._work[0] += work + _OVERHEAD
        if self._work[0] > _MOST_WORK:
            raise too_large()

    def whole(self, polynomial: Any) -> Ratio:
        return Ratio(self, polynomial, self.ring.constant(1))

    def read(self, x: Expr) -> Ratio:
        if x in self._known:
            return self._known[x]
        if x.is_Rational:
            result = self.whole(self.ring.constant(fmpq(x.p, x.q)))
        elif x.is_Pow:
            root = x.base if x.exp.q == 1 else sp.Pow(x.base, sp.S.One / x.exp.q, evaluate=False)
            result = self.read(root) ** int(x.exp.p)
        else:
            result, *rest = map(self.read, x.args)
            for part in rest:
                result = result + part if x.is_Add else result * part
        self._known[x] = result
        return result

    def powers(self, polynomial: Any, variable: Expr) -> list[Any]:
        """The coefficients of a polynomial in one variable, from the constant up."""
        if variable not in self.variables:
            return [polynomial]
        index = self.variables.index(variable)
        rows: list[dict[Any, Any]] = [{} for _ in range(polynomial.degrees()[index] + 1)]
        for exponents, c in polynomial.terms():
            rows[exponents[index]][(*exponents[:index], 0, *exponents[index + 1 :])] = c
        return [self.ring.from_dict(row) for row in rows]

    def vanishes(self, polynomial: Any) -> bool:
        degrees = polynomial.degrees()
        if len(polynomial) < 2 or not any(degrees[i] for i in self._tied):
            return bool(polynomial.is_zero())
        if not self._sample:
            rng = random.Random(0)
            free = set().union(*(v.free_symbols for v in self.variables))
            point = {
                x: sp.Rational(rng.randrange(10**5, 10**6), 3 * 10**6 + 1)
                for x in sorted(free | set(self.variables), key=sp.default_sort_key)
            }
            symbols = {x: point[x] for x in free}
            self._sample = [
                (v.xreplace(symbols) if i in self._tied else point[v]).evalf(_DIGITS)
                for i, v in enumerate(self.variables)
            ]
        terms = [sp.expand(x) for x in self._terms(polynomial, self._sample)]
        size = max(abs(term) for term in terms)
        return bool(abs(sp.Add(*terms)) < size * sp.Float(10) ** (-3 * _DIGITS // 4))

    def _terms(self, polynomial: Any, values: list[Expr]) -> list[Expr]:
        if len(polynomial) > _MOST_TERMS:
            raise too_large()
        self.spend(len(polynomial) * _WRITING)
        return [
            sp.Mul(
                sp.Rational(int(c.p), int(c.q)),
                *(v ** int(e) for v, e in zip(values, exponents, strict=True) if e),
            )
            for exponents, c in polynomial.terms()
        ]

    def _without_squares(self, polynomial: Any) -> Any:
        """With i², (√x)² and, beside its cosine, sin² x written out."""
        for v in (self.variables[i] for i in self._tied):
            if v is sp.I or (v.is_Pow and v.exp is sp.S.Half):
                square = self.read(sp.S.NegativeOne if v is sp.I else v.base)
            elif isinstance(v, sp.sin) and sp.cos(*v.args) in self.variables:
                square = self.one - self.read(sp.cos(*v.args)) ** 2
            else:
                continue
            if square.bottom.is_one():
                parts, root = enumerate(self.powers(polynomial, v)), self.read(v).top
                terms = (c * square.top ** (e // 2) * root ** (e % 2) for e, c in parts)
                polynomial = sum(terms, self.zero.top)
        return polynomial

    def write(self, x: Ratio) -> Expr:
        """As a product of irreducible factors, each with mostly positive terms."""
        top, bottom = self._without_squares(x.top), self._without_squares(x.bottom)
        if bottom.is_zero():
            raise ZeroDivisionError
        if len(x := Ratio(self, top, bottom)) > 10 * _MOST_TERMS:
            raise too_large()
        number, factors = sp.S.One, []
        for polynomial, side in ((x.top, 1), (x.bottom, -1)):
            content, parts = polynomial.factor()
            number *= sp.Rational(int(content.p), int(content.q)) ** side
            for part, power in parts:
                signs = [
                    1 if c > 0 else -1 for _, c in sorted(part.terms(), key=lambda y: sum(y[0]))
                ]
                sign = (
                    signs[0]
                    if part(*[0] * len(self.variables)) or not sum(signs)
                    else sp.sign(sum(signs))
                )
                base = sp.Add(*self._terms(part * int(sign), self.variables))
                number *= sign ** int(power)
                factors.append([base, side * int(power), not sum(signs)])
        # 1/(α − 1) reads better than −1/(1 − α).
        turnable = [factor for factor in factors if factor[1] % 2 and factor[2]]
        if number < 0 and turnable:
            shortest = min(turnable, key=lambda factor: sp.count_ops(factor[0]))
            number, shortest[0] = -number, -shortest[0]
        return sp.Mul(number, *(base**power for base, power, _ in factors))


def factored(x: Expr) -> Expr:
    field = Field([x])
    return field.write(field.read(sp.sympify(x)))
