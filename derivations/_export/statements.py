"""Turn a formula into statements of a language; integrals become Gauss–Legendre loops."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import sympy as sp
from numpy.polynomial import legendre
from sympy.core.relational import Relational

from ... import UnsupportedError
from .._algebra.symbols import Expr, Poisson
from .languages import MPMATH, Language

NODES = 20
MAX_DEPTH = 3
_SUM, _PRODUCT, _POWER, ATOM = range(4)
# Fortran limits the length of a statement.
_TERMS_IN_A_STATEMENT = 8
# Of a constant that leaves room in a double for the factors beside it.
_MOST_BITS = 900


def gauss_rule(suffix: str) -> list[tuple[str, str]]:
    nodes, weights = legendre.leggauss(NODES)
    rows = {"NODES": (nodes + 1) / 2, "WEIGHTS": weights / 2}
    return [(name, ", ".join(f"{x!r}{suffix}" for x in row.tolist())) for name, row in rows.items()]


def wrapped(line: str, mark: str = "") -> str:
    """Break at blanks; `mark` continues a line in Fortran."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    parts = textwrap.wrap(
        line, 96, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return f"{mark}\n".join(parts)


def _require_gentle(body: Expr, symbol: Expr, bound: set[Expr]) -> None:
    """The cells of the rule are sized for waves, exponentials and whole powers of `symbol`."""
    calls = [f for f in body.atoms(sp.Function) if f.has(symbol) and not isinstance(f, Poisson)]
    powers = [x for x in body.atoms(sp.Pow) if x.has(symbol)]
    known = (sp.exp, sp.sin, sp.cos, sp.sinc, sp.besselj)
    if not (
        all(isinstance(f, known) and not sp.diff(f.args[-1], symbol).has(*bound) for f in calls)
        and all(x.exp.is_integer and not x.exp.is_negative for x in powers)
    ):
        raise UnsupportedError(
            "generated code has no rule for this integrand; use evaluate, or `qrenewal table` for "
            "the numbers"
        )


class Statements:
    """`lines` must run before the text that `expression` returns is used."""

    def __init__(self, language: Language, format: str) -> None:
        self.language, self.format = language, format
        self.lines: list[str] = []
        self.reals: list[str] = []
        self.counters: list[str] = []
        self.calls: set[str] = set()
        self._indent = ""

    def refusal(self, what: str) -> UnsupportedError:
        return UnsupportedError(
            f"{self.format} has no standard way to write {what}; use "
            + (
                "sympy or mathematica"
                if self.format == "python"
                else "python, or `qrenewal table` for the numbers"
            )
        )

    def assign(self, name: str, text: str) -> None:
        self.lines.append(self._indent + self.language.assign.format(name, text))

    def terms(self, x: Expr) -> list[str]:
        """Of a sum, with a positive one first."""
        terms = x.as_ordered_terms() if x.is_Add else [x]
        return [
            self.expression(y) for y in sorted(terms, key=lambda y: y.could_extract_minus_sign())
        ]

    def add_up(self, name: str, terms: list[str]) -> None:
        for i in range(0, len(terms), _TERMS_IN_A_STATEMENT):
            text = " + ".join([name] * bool(i) + terms[i : i + _TERMS_IN_A_STATEMENT])
            self.assign(name, text.replace("+ -", "- "))

    @contextmanager
    def loop(self, counter: str, end: object) -> Iterator[None]:
        outer = self._indent
        self.lines.append(outer + self.language.loop.format(counter, end))
        self._indent += "    "
        yield
        self.lines += [outer + self.language.end_loop] * bool(self.language.end_loop)
        self._indent = outer

    def _language_for(self, x: Expr) -> Language:
        return self.language

    def _number(self, value: int | Fraction) -> str:
        if self.language is MPMATH:
            return self.language.real.format(value)
        if abs(value.numerator.bit_length() - value.denominator.bit_length()) > _MOST_BITS:
            raise UnsupportedError(
                "a constant of this formula is beyond the range of doubles; leave the parameters "
                "as symbols, or use evaluate"
            )
        return self.language.real.format(repr(float(value)))

    def expression(self, x: Expr, least: int = _SUM) -> str:
        text, level = self._spelled(x)
        return f"({text})" if level < least else text

    def _spelled(self, x: Expr) -> tuple[str, int]:
        language = self._language_for(x)
        if x.is_Symbol:
            return (language.whole.format(x) if x.is_integer else str(x)), ATOM
        if isinstance(x, Relational | sp.And | sp.Or | sp.Piecewise):
            return self._choice(x), ATOM
        if x.could_extract_minus_sign() and not x.is_Add:
            return "-" + self.expression(-x, _PRODUCT), _SUM
        if x.is_Integer:
            return self._number(int(x)), ATOM
        if x is sp.pi:
            return language.pi, ATOM
        if x is sp.E:
            return language.functions["exp"].format(self._number(1)), ATOM
        if x.is_Add:
            return " + ".join(self.terms(x)).replace("+ -", "- "), _SUM
        if x.is_Mul or x.is_Rational or (x.is_Pow and x.exp.could_extract_minus_sign()):
            return self._quotient(x), _PRODUCT
        if x.is_Pow and x.exp == sp.S.Half:
            return language.functions["sqrt"].format(self.expression(x.base)), ATOM
        if x.is_Pow:
            power = str(x.exp) if x.exp.is_Integer else self.expression(x.exp, ATOM)
            return language.power.format(self.expression(x.base, ATOM), power), _POWER
        if isinstance(x, sp.Integral):
            return self._integral(x.function, list(x.limits)), ATOM
        if isinstance(x, sp.factorial):
            return self._spelled(sp.gamma(x.args[0] + 1, evaluate=False))
        name = type(x).__name__
        if name not in language.functions:
            raise self.refusal(name)
        self.calls.add(name)
        if isinstance(x, sp.hyper):
            above, below = (", ".join(map(self.expression, row)) for row in (x.ap, x.bq))
            return language.functions[name].format(above, below, self.expression(x.argument)), ATOM
        return language.functions[name].format(*map(self.expression, x.args)), ATOM

    def _choice(self, x: Expr) -> str:
        """Cases, or one of their conditions."""
        language = self.language
        if isinstance(x, Relational):
            sign = language.unequal if x.rel_op == "!=" else x.rel_op
            return f"({self.expression(x.lhs)} {sign} {self.expression(x.rhs)})"
        if not isinstance(x, sp.Piecewise):
            joint = language.both if isinstance(x, sp.And) else language.either
            return f"({joint.join(map(self.expression, x.args))})"
        text = language.nan
        for value, case in reversed(x.args):
            value = self.expression(value, ATOM)
            text = (
                value
                if case == sp.true
                else language.choice.format(self.expression(case), value, text)
            )
        return text

    def _quotient(self, x: Expr) -> str:
        number, rest = x.as_coeff_Mul()
        if self.language is not MPMATH and max(number.p, number.q).bit_length() > _MOST_BITS:
            return (
                f"{self._number(Fraction(number.p, number.q))} * {self.expression(rest, _PRODUCT)}"
            )
        above, below = [sp.Integer(number.p)], [sp.Integer(number.q)]
        for factor in rest.as_ordered_factors():
            inverse = factor.is_Pow and factor.exp.could_extract_minus_sign()
            (below if inverse else above).append(1 / factor if inverse else factor)
        top, bottom = (
            [self.expression(y, _POWER) for y in row if y != 1] for row in (above, below)
        )
        return " / ".join([" * ".join(top) or self._number(1), *bottom])

    def _integral(self, body: Expr, limits: list[Expr]) -> str:
        if len(limits) > MAX_DEPTH:
            raise UnsupportedError(
                f"generated code is limited to {MAX_DEPTH} nested integrals, and this term has "
                f"{len(limits)}; `qrenewal table term` gives its numbers"
            )
        if self.language is MPMATH:
            raise self.refusal("an integral next to these special functions")
        symbol, low, high = limits.pop()
        if high is sp.oo:
            raise UnsupportedError(
                "an integral to infinity is too slow as generated code; `qrenewal table` gives "
                "these numbers"
            )
        _require_gentle(body, symbol, {symbol, *(limit[0] for limit in limits)})
        factors = [f for f in sp.Mul.make_args(body) if isinstance(f, sp.exp)]
        decay = -sp.Add(*(sp.diff(e.args[0], symbol) for e in factors))
        calls = body.atoms(sp.besselj, sp.sin, sp.cos, sp.sinc, sp.exp) - set(factors)
        waves = [f.args[-1] for f in calls if f.has(symbol)]
        # Beyond this, the exponential underflows.
        span = 760 / sp.Max(decay, sp.Rational(1, 10**200), evaluate=False) if decay != 0 else None
        length = high - low if span is None else sp.Min(high - low, span, evaluate=False)
        # A cell spans at most 8 radians, or 8 powers of a far site's steep rise.
        speed = sp.Add(abs(decay), *(2 * abs(sp.diff(wave, symbol)) for wave in waves))
        steep = sp.Add(*(abs(f.args[0]) for f in body.atoms(sp.besselj, Poisson)))
        steep += sp.Add(
            *(abs(f.exp) for f in body.atoms(sp.Pow) if f.base.is_Add and f.base.has(symbol))
        )
        number = len(self.counters) // 3 + 1
        total, step, cells, cell, node = (
            f"{word}_{number}" for word in ("sum", "step", "cells", "cell", "node")
        )
        self.reals += [total, step] + [str(symbol)] * (str(symbol) not in self.reals)
        self.counters += [cells, cell, node]
        self.assign(step, self.expression(length))
        count = self.expression(1 + (speed * sp.Symbol(step) + steep) / 8)
        self.assign(cells, self.language.functions["int"].format(count))
        self.assign(step, f"{step} / {cells}")
        self.assign(total, self._number(0))
        point, weight = (self.language.element.format(name, node) for name in ("NODES", "WEIGHTS"))
        own, inner = (
            body.as_independent(*(x[0] for x in limits), as_Add=False) if limits else (body, 1)
        )
        with self.loop(cell, cells), self.loop(node, NODES):
            origin = "" if low == 0 else f"{self.expression(low)} + "
            self.assign(str(symbol), f"{origin}{step} * ({cell} + {point})")
            value = self.expression(own, _PRODUCT)
            value += f" * {self._integral(inner, limits)}" if limits else ""
            self.assign(total, f"{total} + {step} * {weight} * {value}")
        return total
