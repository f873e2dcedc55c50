"""Turn a formula into statements of a language; integrals become Gauss–Legendre loops."""

from __future__ import annotations

import sympy as sp

from ... import UnsupportedError
from .._algebra.symbols import WHOLE, Expr, Poisson
from .languages import FORTRAN, MPMATH, Language

NODES = 20
MAX_DEPTH = 3
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Statements:
    """`lines` must run before the text that `expression` returns is used."""

    def __init__(self, language: Language, format: str) -> None:
        self.language, self.format = language, format
        self.lines: list[str] = []
        self.reals: list[str] = []
        self.counters: list[str] = []
        self.calls: set[str] = set()
        self._indent = ""

    def _refuse(self, what: str) -> UnsupportedError:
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

    def _number(self, value: int) -> str:
        text = str(value) if self.language is MPMATH else repr(float(value))
        return self.language.real.format(text)

    def expression(self, x: Expr, least: int = _SUM) -> str:
        text, level = self._spelled(x)
        return f"({text})" if level < least else text

    def _spelled(self, x: Expr) -> tuple[str, int]:
        language = self.language
        if x.is_Symbol:
            return (f"real({x}, real64)" if language is FORTRAN and x in WHOLE else str(x)), _ATOM
        if x.could_extract_minus_sign() and not x.is_Add:
            return "-" + self.expression(-x, _PRODUCT), _SUM
        if x.is_Integer:
            return self._number(int(x)), _ATOM
        if x is sp.pi:
            return language.pi, _ATOM
        if x is sp.E:
            return language.functions["exp"].format(self._number(1)), _ATOM
        if language is MPMATH and x in (sp.I, sp.EulerGamma):
            return "mp.j" if x is sp.I else "mp.euler", _ATOM
        if x.is_Add:
            terms = sorted(x.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())
            return " + ".join(map(self.expression, terms)).replace("+ -", "- "), _SUM
        if x.is_Mul or x.is_Rational or (x.is_Pow and x.exp.could_extract_minus_sign()):
            return self._quotient(x), _PRODUCT
        if x.is_Pow and x.exp == sp.S.Half:
            return language.functions["sqrt"].format(self.expression(x.base)), _ATOM
        if x.is_Pow:
            power = str(x.exp) if x.exp.is_Integer else self.expression(x.exp, _ATOM)
            return language.power.format(self.expression(x.base, _ATOM), power), _POWER
        if isinstance(x, sp.Integral):
            return self._integral(x.function, list(x.limits)), _ATOM
        if isinstance(x, sp.factorial):
            return self._spelled(sp.gamma(x.args[0] + 1, evaluate=False))
        if isinstance(x, sp.Piecewise):
            raise UnsupportedError("code is generated for one case; give alpha (--set alpha=1.5)")
        name = type(x).__name__
        if name not in language.functions:
            raise self._refuse(name)
        self.calls.add(name)
        arguments = [*x.ap, *x.bq, x.argument] if isinstance(x, sp.hyper) else x.args
        return language.functions[name].format(*map(self.expression, arguments)), _ATOM

    def _quotient(self, x: Expr) -> str:
        number, rest = x.as_coeff_Mul()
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
            raise self._refuse("an integral next to these special functions")
        symbol, low, high = limits.pop()
        if high is sp.oo:
            raise UnsupportedError(
                "an integral to infinity is too slow as generated code; `qrenewal table` gives "
                "these numbers"
            )
        decay = -sp.Add(*(sp.diff(e.args[0], symbol) for e in body.atoms(sp.exp)))
        waves = [f.args[-1] for f in body.atoms(sp.besselj, sp.sin) if f.has(symbol)]
        # Beyond this, the exponential underflows.
        span = 760 / sp.Max(decay, sp.Rational(1, 10**300), evaluate=False) if decay != 0 else None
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
        self.assign(cells, self.language.functions["floor"].format(count))
        self.assign(step, f"{step} / {cells}")
        self.assign(total, self._number(0))
        outer = self._indent
        for counter, end in ((cell, cells), (node, NODES)):
            self.lines.append(self._indent + self.language.loop.format(counter, end))
            self._indent += "    "
        point, weight = (self.language.element.format(name, node) for name in ("NODES", "WEIGHTS"))
        origin = "" if low == 0 else f"{self.expression(low)} + "
        self.assign(str(symbol), f"{origin}{step} * ({cell} + {point})")
        own, inner = (
            body.as_independent(*(limit[0] for limit in limits), as_Add=False)
            if limits
            else (body, None)
        )
        value = self.expression(own, _PRODUCT) + (
            f" * {self._integral(inner, limits)}" if limits else ""
        )
        self.assign(total, f"{total} + {step} * {weight} * {value}")
        if self.language.end_loop:
            self.lines += [indent + self.language.end_loop for indent in (outer + "    ", outer)]
        self._indent = outer
        return total
