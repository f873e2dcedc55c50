"""The paper's notation for symbols, functions, integrals and matrices, in LaTeX."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.printing.latex import LatexPrinter

from .layout import PRODUCT, flat, width
from .names import symbol_name
from .symbols import Expr

_SYMBOLS = {
    "hopping": r"\Delta",
    "rate": r"\lambda",
    "start": "n_0",
    "target": r"\mathcal{N}",
    "period": r"\tau",
    "scale": "b",
    "drive": r"\Omega",
    "detuning": r"\delta",
    "field_amplitude": "F_0",
    "field_frequency": r"\omega",
    "t_prime": "t'",
    "k_prime": "k'",
    "mean": r"\langle \tau \rangle",
    "n_1p": "n_1'",
    "n_2p": "n_2'",
}
_OPERATORS = {
    "L": r"\mathcal{L}",
    "U_0": r"\widetilde{U}_0",
    "F_tilde": r"\widetilde{F}",
    "p_tilde": r"\widetilde{p}",
}
_FUNCTIONS = {name: "\\" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_FUNCTIONS["atan"] = r"\arctan"
# The widest sum, in characters, that still goes into a fraction or a matrix.
WIDEST = 30


def bracketed(text: str) -> str:
    """Brackets of a fixed size, because \\left and \\right cannot span a line break."""
    text = flat(text) if width(text) < WIDEST / 2 else text
    tall = re.search(r"\\frac|\\int|\\Big|\\sum", text)
    size = r"\Big" if tall else r"\big" if re.search(r"[(\[]", text) else ""
    left, right = "[]" if re.search(r"l\(|^\(|[^}\w]\(", text) and size else "()"
    return f"{size}l{left}{text}{size}r{right}" if size else f"({text})"


def averaged(x: Expr) -> Expr:
    """The f of ⟨f⟩ = ∫ f(τ) p(τ) dτ, or None if `x` is no such integral."""
    if not isinstance(x, sp.Integral) or len(x.limits) > 1 or x.limits[0][1:] != (0, sp.oo):
        return None
    factors = sp.Mul.make_args(x.function)
    laws = [f for f in factors if isinstance(f, AppliedUndef) and f.name == "p"]
    return x.function / laws[0] if [f.args for f in laws] == [x.limits[0][:1]] else None


class Notation(LatexPrinter):  # type: ignore[misc]
    """A subclass sets sums and products. A letter that one of `symbols` has is left to it."""

    def __init__(self, symbols: set[Expr]) -> None:
        super().__init__()
        self._taken = {symbol_name(x.name) for x in symbols if x.name not in _SYMBOLS}

    def _print_Symbol(self, x: Expr, style: str = "plain") -> str:
        names = _SYMBOLS if x.is_commutative else _OPERATORS
        if x.name in names and names[x.name] not in self._taken:
            return names[x.name]
        return symbol_name(x.name)

    _print_Dummy = _print_Symbol

    def _print(self, x: Any, **options: Any) -> str:
        # SymPy's constants print themselves, in italics.
        if x is sp.I or x is sp.E:
            return r"\mathrm{i}" if x is sp.I else r"\mathrm{e}"
        return str(super()._print(x, **options))

    def _call(self, head: str, arguments: list[Expr], exp: str | None = None) -> str:
        inside = ", ".join(flat(self._print(argument)) for argument in arguments)
        big = "\\frac" in inside
        return f"{head}{f'^{{{exp}}}' if exp else ''}" + (
            rf"\Bigl({inside}\Bigr)" if big else f"({inside})"
        )

    def _print_exp(self, x: Expr, exp: str | None = None) -> str:
        return rf"\mathrm{{e}}^{{{self._small(x.args[0])}}}"

    def _print_Function(self, x: Expr, exp: str | None = None) -> str:
        name = type(x).__name__
        if isinstance(x, AppliedUndef):
            return self._call(_OPERATORS.get(name) or symbol_name(name), list(x.args), exp)
        return self._call(_FUNCTIONS.get(name, rf"\operatorname{{{name}}}"), list(x.args), exp)

    def _print_floor(self, x: Expr, exp: str | None = None) -> str:
        return rf"\lfloor {self._small(x.args[0])} \rfloor"

    def _print_uppergamma(self, x: Expr, exp: str | None = None) -> str:
        return self._call(r"\Gamma", list(x.args), exp)

    def _print_lowergamma(self, x: Expr, exp: str | None = None) -> str:
        return self._call(r"\gamma", list(x.args), exp)

    def _print_conjugate(self, x: Expr, exp: str | None = None) -> str:
        return f"{{{self._factor(x.args[0])}}}^{{*}}"

    def _print_Sum(self, x: Expr) -> str:
        signs = (
            rf"\sum_{{{self._print(index)} = {self._small(low)}}}^{{{self._small(high)}}}"
            for index, low, high in reversed(x.limits)
        )
        return f"{' '.join(signs)} {self._factor(x.function)}"

    def _print_log(self, x: Expr, exp: str | None = None) -> str:
        if all(part.is_Atom for part in sp.fraction(x.args[0])):
            return rf"\ln({self._small(x.args[0])})"
        return self._call(r"\ln", list(x.args), exp)

    def _print_gamma(self, x: Expr, exp: str | None = None) -> str:
        return rf"\Gamma({self._small(x.args[0])})"

    def _print_polygamma(self, x: Expr, exp: str | None = None) -> str:
        return rf"\psi({self._small(x.args[1])})"

    def _print_factorial(self, x: Expr, exp: str | None = None) -> str:
        text = self._small(x.args[0])
        return f"{text}!" if x.args[0].is_Atom or isinstance(x.args[0], sp.Abs) else f"({text})!"

    def _print_Abs(self, x: Expr, exp: str | None = None) -> str:
        return rf"\lvert {flat(self._print(x.args[0]))} \rvert"

    def _print_KroneckerDelta(self, x: Expr, exp: str | None = None) -> str:
        return rf"\delta_{{{' '.join(map(self._small, x.args))}}}"

    def _print_besselj(self, x: Expr, exp: str | None = None) -> str:
        return self._call(f"J_{{{self._small(x.args[0])}}}", [x.args[1]], exp)

    def _print_besselk(self, x: Expr, exp: str | None = None) -> str:
        return self._call(f"K_{{{self._small(x.args[0])}}}", [x.args[1]], exp)

    def _print_Green(self, x: Expr, exp: str | None = None) -> str:
        return self._call(f"g_{{{self._small(x.args[0])}}}", [x.args[1]], exp)

    def _print_LegendreQ(self, x: Expr, exp: str | None = None) -> str:
        return self._call(f"Q_{{{self._small(x.args[0])}}}", [x.args[1]], exp)

    def _print_elliptic_k(self, x: Expr, exp: str | None = None) -> str:
        return self._call("K", list(x.args), exp)

    def _print_elliptic_e(self, x: Expr, exp: str | None = None) -> str:
        return self._call("E", list(x.args), exp)

    def _print_hyper(self, x: Expr, exp: str | None = None) -> str:
        top, bottom = (", ".join(flat(self._print(a)) for a in row) for row in (x.ap, x.bq))
        return rf"{{}}_2F_1\Bigl({top}; {bottom}; {flat(self._print(x.argument))}\Bigr)"

    def _print_Derivative(self, x: Expr) -> str:
        ((symbol, count),) = x.variable_count
        power = f"^{{{count}}}" if count > 1 else ""
        return rf"\partial_{{{self._print(symbol)}}}{power}{bracketed(self._print(x.expr))}"

    def _print_Integral(self, x: Expr) -> str:
        if (inside := averaged(x)) is not None:
            text = flat(self._print(inside))
            size = (r"\Bigl", r"\Bigr") if "\\frac" in text else ("", "")
            return rf"{size[0]}\langle {text} {size[1]}\rangle"
        signs = (
            rf"\int_{{{self._small(low)}}}^{{{self._small(high)}}} "
            rf"\mathrm{{d}}{self._print(symbol)}"
            for symbol, low, high in reversed(x.limits)
        )
        return f"{PRODUCT} ".join(signs) + f"{PRODUCT}\\, " + str(self._factor(x.function))

    def _print_Convolutions(self, x: Expr, exp: str | None = None) -> str:
        count, last, middle, first, delta, time = x.args
        order, now = self._small(count), self._print(time)
        scale = self._factor(delta) if delta != 1 else ""

        def factor(index: Expr, span: str) -> str:
            return (
                rf"{PRODUCT}\, "
                rf"J_{{{self._small(index)}}}^{{2}}({scale} {span})"
            )

        return (
            rf"\int_0^{{{now}}} \mathrm{{d}}t_{{{order}}} \cdots \int_0^{{t_2}} \mathrm{{d}}t_1"
            + factor(last, f"({now} - t_{{{order}}})")
            + factor(middle, f"(t_{{{order}}} - t_{{{order}-1}})")
            + r" \cdots"
            + factor(middle, "(t_2 - t_1)")
            + factor(first, "t_1")
        )

    def _print_Piecewise(self, x: Expr) -> str:
        """Each condition leaves out the cases before it."""
        rows, before = [], None
        for value, case in x.args:
            text = r"\text{otherwise}" if case == sp.true else self._print(case)
            bounded = isinstance(case, sp.StrictLessThan | sp.LessThan)
            if bounded and isinstance(before, Relational) and before.lhs == case.lhs:
                sign = r"\leq" if isinstance(before, sp.StrictLessThan) else "<"
                text = f"{self._print(before.rhs)} {sign} {text}"
            rows.append(flat(rf"\displaystyle {self._print(value)}, & {text}"))
            before = case
        return r"\begin{cases} " + r" \\[3ex] ".join(rows) + r" \end{cases}"

    def _print_MatrixBase(self, x: Expr) -> str:
        rows = [" & ".join(flat(self._print(entry)) for entry in row) for row in x.tolist()]
        gap = r" \\[1.5ex] " if any("\\frac" in row for row in rows) else r" \\ "
        return r"\begin{pmatrix} " + gap.join(rows) + r" \end{pmatrix}"

    _print_ImmutableDenseMatrix = _print_MatrixBase
