"""A formula as statements on numbers of many digits: mpmath's, or the generated code's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from ... import UnsupportedError
from .._algebra.symbols import Expr
from .languages import FORTRAN, MPMATH, C, Language
from .statements import ATOM, Statements

# A double holds every whole number below this.
_EXACT = 10**15
_SMALL = 2**20
# As functions of e, the exponential of the argument times the factor.
_BY_EXPONENTIAL: dict[type, tuple[Expr, Callable[[Expr], Expr]]] = {
    sp.sin: (sp.I, lambda e: (e - 1 / e) / (2 * sp.I)),
    sp.cos: (sp.I, lambda e: (e + 1 / e) / 2),
    sp.tan: (sp.I, lambda e: (e - 1 / e) / (e + 1 / e) / sp.I),
    sp.sinh: (1, lambda e: (e - 1 / e) / 2),
    sp.cosh: (1, lambda e: (e + 1 / e) / 2),
    sp.tanh: (1, lambda e: (e - 1 / e) / (e + 1 / e)),
}
_ELEMENTARY = (*_BY_EXPONENTIAL, sp.exp, sp.log, sp.atan, sp.gamma, sp.factorial, sp.Abs)


def _summed(x: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """The term, the index and the ends of the outermost sum."""
    *inner, (index, low, high) = x.limits
    if high is sp.oo:
        raise UnsupportedError("an endless sum is too slow as generated code; use evaluate")
    if any(step.has(index) for step in x.atoms(sp.floor, Relational)):
        raise UnsupportedError("code is not generated for a sum whose cases depend on its index")
    return sp.Sum(x.function, *inner) if inner else x.function, index, low, high


class InMpmath(Statements):
    """`decisions` must run before the arguments are moved off a singularity."""

    def __init__(self) -> None:
        super().__init__(MPMATH, "python")
        self.decisions: dict[str, str] = {}

    def _decided(self, x: Expr) -> str:
        text = Statements(MPMATH, "python").expression(x)
        return self.decisions.setdefault(text, f"fixed_{len(self.decisions) + 1}")

    def _spelled(self, x: Expr) -> tuple[str, int]:
        if isinstance(x, sp.floor | Relational | sp.And | sp.Or):
            return self._decided(x), ATOM
        if x.is_Add and not x.is_integer:
            return f"_sum([{', '.join(map(self.expression, x.as_ordered_terms()))}])", ATOM
        if isinstance(x, sp.Sum):
            term, index, *ends = map(self.expression, _summed(x))
            # An end that is itself a sum carries a rounding error.
            indices = f"mp.arange(mp.nint({ends[0]}), mp.nint({ends[1]}) + 1)"
            return f"_sum([{term} for {index} in {indices}])", ATOM
        return super()._spelled(x)


class Dialect(NamedTuple):
    """How C or Fortran writes a double and the unit i as wide numbers."""

    language: Language
    real: str
    unit: str


WIDE_C = Dialect(C, "NAME_exact({0}, 0, limbs)", "NAME_exact(I, 0, limbs)")
WIDE_FORTRAN = Dialect(FORTRAN, "NAME_real({0}, limbs)", "NAME_exact((0d0, 1d0), 0d0, limbs)")


class InWideNumbers:
    """Counts and conditions stay doubles. `near` names the real arguments, moved a little."""

    def __init__(self, dialect: Dialect, format: str) -> None:
        self.dialect, self.doubles = dialect, Statements(dialect.language, format)
        self.lines, self.indices = self.doubles.lines, list[str]()
        self.near: dict[Expr, str] = {}
        self.variables: set[str] = set()
        self._kept: dict[str, str] = {}
        self._totals = 0

    def _set(self, name: str, text: str) -> str:
        self.variables.add(name)
        self.doubles.assign(name, text)
        return name

    def _keep(self, function: str, argument: Expr) -> Expr:
        """A costly value is computed once, and then stands as a symbol."""
        key = f"{function} {sp.srepr(argument)}"
        if key not in self._kept:
            text = f"NAME_{function}({self.expression(argument)})"
            self._kept[key] = self._set(f"kept_{len(self.variables) + 1}", text)
        return sp.Symbol(self._kept[key])

    def _total(self, first: str) -> str:
        self._totals += 1
        return self._set(f"total_{self._totals}", first)

    def _join(self, total: str, operation: str, operand: Expr) -> None:
        busy = self._totals
        self._set(total, f"NAME_{operation}({self.expression(operand)}, {total})")
        self._totals = busy

    def _whole(self, x: Expr) -> str:
        if not x.is_Integer or abs(x) < _EXACT:
            return self.dialect.real.format(self.doubles.expression(x))
        groups = [sp.sign(x) * group for group in sp.ntheory.digits(abs(int(x)), _EXACT // 10)[1:]]
        total = self._total(self._whole(groups[0]))
        for group in groups[1:]:
            self._join(total, "mul", sp.Integer(_EXACT // 10))
            self._join(total, "add", group)
        return total

    def _sum(self, x: Expr) -> str:
        term, index, low, high = _summed(x)
        total, known = self._total(self._whole(sp.S.Zero)), dict(self._kept)
        self.indices.append(str(index))
        count = self.dialect.language.functions["int"].format(
            self.doubles.expression(high - low + 1)
        )
        with self.doubles.loop(str(index), count):
            self._join(total, "add", term.subs(index, index + low))
        self._kept = known
        return total

    def expression(self, x: Expr) -> str:
        """A variable or a call, valid once `lines` have run."""
        if x.is_Symbol and x.name in self.variables:
            return str(x.name)
        if x.is_Integer or _is_count(x):
            return self._whole(x)
        if x.is_Symbol:
            return self.near.setdefault(x, f"near_{len(self.near) + 1}")
        if x is sp.I:
            return self.dialect.unit
        if x.is_Rational:
            top, bottom = map(self._whole, x.as_numer_denom())
            return f"NAME_mul({top}, NAME_inverse({bottom}))"
        if x.is_Add or x.is_Mul:
            total = self._total(self.expression(x.args[0]))
            for operand in x.args[1:]:
                self._join(total, "add" if x.is_Add else "mul", operand)
            return total
        if x.is_Pow and x.exp.is_integer:
            return f"NAME_power({self.expression(x.base)}, {self.doubles.expression(x.exp)})"
        if isinstance(x, sp.Sum):
            return self._sum(x)
        if isinstance(x, sp.Piecewise):
            (value, case), *others = x.args
            if case == sp.true:
                return self.expression(value)
            rest = (
                self.expression(sp.Piecewise(*others))
                if others
                else self.dialect.real.format(self.dialect.language.nan)
            )
            return self.dialect.language.choice.format(
                self.doubles.expression(case), self.expression(value), rest
            )
        return self.expression(self._reduced(x))

    def _reduced(self, x: Expr) -> Expr:
        """In terms of exp, log and gamma, which are computed now."""
        if x is sp.E:
            return self._keep("exp", sp.S.One)
        if x is sp.pi:
            return 4 * self._reduced(sp.atan(1, evaluate=False))
        if x.is_Pow:
            return self._keep("exp", x.exp * self._keep("log", x.base))
        if type(x) not in _ELEMENTARY:
            raise self.doubles.refusal(type(x).__name__)
        (u,) = x.args
        if type(x) in _BY_EXPONENTIAL:
            factor, form = _BY_EXPONENTIAL[type(x)]
            return form(self._keep("exp", factor * u))
        if isinstance(x, sp.atan):
            return sp.I / 2 * (self._keep("log", 1 - sp.I * u) - self._keep("log", 1 + sp.I * u))
        if isinstance(x, sp.Abs):
            return self._keep("exp", self._keep("log", u**2) / 2)
        if isinstance(x, sp.factorial):
            return self._keep("gamma", u + 1)
        return self._keep(type(x).__name__, u)


def _is_count(x: Expr) -> bool:
    """Whether it is whole and exact in doubles: a few sites or counts, and not their products."""
    if x.is_Add or isinstance(x, sp.Abs):
        return all(map(_is_count, x.args))
    factor, rest = x.as_coeff_Mul()
    is_one = rest == 1 or isinstance(rest, sp.floor) or (rest.is_Symbol and rest.is_integer)
    return bool(is_one and factor.is_Integer and abs(factor) < _SMALL)
