"""LaTeX in the paper's notation, with terms grouped as a person would write them."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from .layout import PRODUCT, SUM, flat, width
from .names import symbol_name
from .symbols import Expr, Green, hopping, m, period, rate, s, t, target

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
_WIDEST = 30


def _bracketed(text: str) -> str:
    """Brackets of a fixed size, because \\left and \\right cannot span a line break."""
    text = flat(text) if width(text) < _WIDEST / 2 else text
    tall = re.search(r"\\frac|\\int|\\Big|\\sum", text)
    size = r"\Big" if tall else r"\big" if re.search(r"[(\[]", text) else ""
    left, right = "[]" if re.search(r"l\(|^\(|[^}\w]\(", text) and size else "()"
    return f"{size}l{left}{text}{size}r{right}" if size else f"({text})"


def _latest_clock(x: Expr) -> tuple[int, ...]:
    indices = [int(match[1]) for y in x.free_symbols if (match := re.fullmatch(r"t_(\d+)", y.name))]
    return (-max(indices, default=0), -x.has(t) * bool(indices), -len(indices))


def _goes_below(factor: Expr, base_text: str) -> bool:
    power = factor.as_base_exp()[1]
    if isinstance(factor, sp.exp) or power.is_Add or not power.could_extract_minus_sign():
        return False
    return width(base_text) <= _WIDEST and (power.is_Number or "\\frac" not in base_text)


def _averaged(x: Expr) -> Expr:
    """The f of ⟨f⟩ = ∫ f(τ) p(τ) dτ, or None if `x` is no such integral."""
    if not isinstance(x, sp.Integral) or len(x.limits) > 1 or x.limits[0][1:] != (0, sp.oo):
        return None
    factors = sp.Mul.make_args(x.function)
    laws = [f for f in factors if isinstance(f, AppliedUndef) and f.name == "p"]
    return x.function / laws[0] if [f.args for f in laws] == [x.limits[0][:1]] else None


def _under_one_root(number: Expr, factors: list[Expr]) -> tuple[Expr, list[Expr]]:
    """√2/(2√π√n) reads better as 1/√(2πn)."""
    roots = [x for x in factors if x.is_Pow and abs(x.exp) == sp.S.Half and x.base.is_Atom]
    above, below = ([x.base for x in roots if x.exp == sign * sp.S.Half] for sign in (1, -1))
    for base in list(above):
        if below and base.is_Integer and number.q % base == 0:
            above.remove(base)
            number, below = number * base, [*below, base]
    joined = [
        sp.Pow(sp.Mul(*bases), sign * sp.S.Half, evaluate=False)
        for bases, sign in ((above, 1), (below, -1))
        if bases
    ]
    return number, [x for x in factors if x not in roots] + joined


def _kind(factor: Expr) -> str | None:
    base = factor.as_base_exp()[0]
    if factor.has(Green):
        return "green"
    if isinstance(base, sp.gamma | sp.factorial):
        return "gamma"
    return "sum" if base.is_Add and not base.atoms(sp.Function) else None


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, x: Expr, style: str = "plain") -> str:
        names = _SYMBOLS if x.is_commutative else _OPERATORS
        if x.name in names:
            return names[x.name]
        return symbol_name(x.name)

    _print_Dummy = _print_Symbol

    def _print(self, x: Any, **options: Any) -> str:
        # SymPy's constants print themselves, in italics.
        if x is sp.I or x is sp.E:
            return r"\mathrm{i}" if x is sp.I else r"\mathrm{e}"
        return str(super()._print(x, **options))

    def _small(self, x: Expr) -> str:
        """For exponents and indices, where a fraction is written with a slash."""
        if x.is_Add:
            return self._sum(x, self._small).replace(SUM, "")
        top, bottom = sp.fraction(x)
        if bottom == 1:
            return flat(self._print(x))
        above, below = flat(self._print(top)), flat(self._print(bottom))
        return (
            f"{f'({above})' if top.is_Add else above}/{below if bottom.is_Atom else f'({below})'}"
        )

    def _sum(self, x: Expr, show: Any) -> str:
        def rank(term: Expr) -> tuple[Any, ...]:
            powers = term.as_powers_dict()
            degrees = [powers.get(y, sp.S.Zero) for y in (period, t, rate, s, hopping)]
            tau, time, lam, laplace, delta = (int(d) if d.is_Integer else 0 for d in degrees)
            if not (term.is_Atom or (-term).is_Atom) or term.is_Number:
                plain = 0 if term.is_Number else 9
            else:
                plain = next((i for i, y in enumerate((s, t, m, target), 1) if term.has(y)), 8)
            calls = len(term.atoms(Green, sp.Integral)) + len(term.atoms(sp.Integral))
            operators = sum(
                not y.is_commutative for y in sp.preorder_traversal(term) if y.is_Symbol
            )
            return (
                calls,
                operators,
                max(-lam, tau),
                time,
                plain,
                -laplace,
                -delta,
                lam,
                sp.default_sort_key(term),
            )

        terms = sorted(x.args, key=rank)
        if all(
            term.is_Number
            or term.atoms(sp.Symbol)
            <= {m, target, sp.Symbol("start"), sp.Symbol("p"), sp.Symbol("n"), sp.Symbol("nu")}
            for term in terms
        ):
            # An index reads n + 1/2, not 1/2 + n.
            terms.sort(key=lambda term: term.is_Number)
        lead = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        if len(terms) <= 3:
            terms.sort(key=lambda term: term is not lead)
        text = ""
        for term in terms:
            negative = term.could_extract_minus_sign()
            body = show(-term if negative else term)
            body = _bracketed(body) if negative and (-term).is_Add else body
            text += (f"{SUM} {'-' if negative else '+'} " if text else "-" * negative) + body
        return text

    def _print_Add(self, x: Expr, order: Any = None) -> str:
        return self._sum(x, self._print)

    def _factor(self, x: Expr) -> str:
        return _bracketed(self._print(x)) if x.is_Add else str(self._print(x))

    def _print_Mul(self, x: Expr) -> str:
        number, rest = x.as_coeff_Mul()
        commuting, operators = rest.args_cnc()
        if not number.is_Rational:
            number, commuting = sp.sign(number), [abs(number), *commuting]
        number, commuting = _under_one_root(number, commuting)

        def rank(factor: Expr) -> tuple[Any, ...]:
            base = factor.as_base_exp()[0]
            calls = not isinstance(factor, sp.exp) and bool(
                factor.atoms(sp.Function) - factor.atoms(sp.Abs)
            )
            if _averaged(base) is not None:
                group = 2
            elif factor.has(sp.Integral, sp.Sum) or isinstance(base, sp.hyper):
                group = 8
            elif base.is_Add:
                group = 7 if calls else 5 if base.has(t) else 3
            else:
                group = (
                    4 if isinstance(factor, sp.exp) else 6 if calls else 0 if base.is_number else 2
                )
            clocks = _latest_clock(factor) if calls else (0, 0, 0)
            return (
                group,
                clocks,
                not factor.has(m),
                base == t,
                base != hopping,
                factor.has(sp.Symbol("start")),
                str(base),
            )

        above: list[Expr] = [sp.Integer(abs(number.p))] * (abs(number.p) != 1)
        below: list[Expr] = [sp.Integer(number.q)] * (number.q != 1)
        after: list[Expr] = []
        for factor in sorted(commuting, key=rank):
            base, power = factor.as_base_exp()
            if _goes_below(factor, self._print(base)) and not (
                base.is_Add and width(self._row(below)) > _WIDEST
            ):
                below.append(base if power == -1 else sp.Pow(base, -power, evaluate=False))
            else:
                small = rank(factor)[0] < 3 and "\\frac" not in self._print(factor)
                (above if small else after).append(factor)
        # A factor joins the numerator if its like is in the denominator, and it stays short.
        kinds = {_kind(factor) for factor in below} | ({"sum"} if below and not above else set())
        kinds |= {"sum"} if kinds & {"green", "gamma"} else set()
        for factor in list(after):
            row = self._row([*above, factor])
            if _kind(factor) in kinds - {None} and "\\frac" not in row and width(row) < _WIDEST:
                above.append(factor)
                after.remove(factor)
        # 1/(3 − α) reads better than −1/(α − 3).
        for i, factor in enumerate(below):
            if (
                number < 0
                and factor.is_Add
                and len(factor.args) == 2
                and factor.as_coeff_Add()[0] < 0
            ):
                number, below[i] = -number, -factor
        parts = [self._factor(factor) for factor in after + operators]
        if below:
            top, bottom = (self._row(row, alone=True) or "1" for row in (above, below))
            parts.insert(0, rf"\frac{{{flat(top)}}}{{{flat(bottom)}}}")
        elif above:
            parts.insert(0, self._row(above))
        return "-" * bool(number < 0) + f"{PRODUCT}\\, ".join(parts)

    def _row(self, factors: list[Any], alone: bool = False) -> str:
        if alone and len(factors) == 1:
            return str(self._print(factors[0]))
        texts = [self._factor(sp.sympify(factor)) for factor in factors]
        return "".join(
            (r" \cdot " if text[0].isdigit() else r"\, " if text[0] == "g" else " ") * bool(i)
            + text
            for i, text in enumerate(texts)
        )

    def _print_Pow(self, x: Expr) -> str:
        base, power = x.args
        if base.is_Pow and base.exp == 2 and (2 * power).is_Integer and base.is_commutative:
            # Every symbol is real, so √(ω²) is |ω|.
            return str(self._print(sp.Abs(base.base, evaluate=False) ** (2 * power)))
        text = self._print(base)
        if base.is_commutative and _goes_below(x, text):
            return rf"\frac{{1}}{{{flat(self._print(base**-power))}}}"
        if power == sp.S.Half and width(text) <= _WIDEST:
            return rf"\sqrt{{{flat(text)}}}"
        if (
            isinstance(base, sp.besselj | Green | sp.sin | sp.cos)
            and not power.could_extract_minus_sign()
        ):
            return self._print(base, exp=self._small(power))
        simple = (
            base.is_Symbol or base.is_NumberSymbol or base is sp.I or (base.is_Integer and base > 0)
        )
        simple = (simple and "^" not in text) or _averaged(base) is not None
        text = text if simple or isinstance(base, sp.Abs | sp.floor) else _bracketed(text)
        return f"{text}^{{{self._small(power)}}}"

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
        return rf"\partial_{{{self._print(symbol)}}}{power}{_bracketed(self._print(x.expr))}"

    def _print_Integral(self, x: Expr) -> str:
        if (averaged := _averaged(x)) is not None:
            text = flat(self._print(averaged))
            size = (r"\Bigl", r"\Bigr") if "\\frac" in text else ("", "")
            return rf"{size[0]}\langle {text} {size[1]}\rangle"
        signs = (
            rf"\int_{{{self._small(low)}}}^{{{self._small(high)}}} "
            rf"\mathrm{{d}}{self._print(symbol)}"
            for symbol, low, high in reversed(x.limits)
        )
        return f"{PRODUCT} ".join(signs) + f"{PRODUCT}\\, " + self._factor(x.function)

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
        rows = (rf"\displaystyle {latex(value)}, & {case}" for value, case in cases(x))
        return r"\begin{cases} " + r" \\[3ex] ".join(rows) + r" \end{cases}"

    def _print_MatrixBase(self, x: Expr) -> str:
        rows = (" & ".join(flat(self._print(entry)) for entry in row) for row in x.tolist())
        return r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"

    _print_ImmutableDenseMatrix = _print_MatrixBase


def marked(expression: Expr) -> str:
    """LaTeX with marks where a line may break."""
    return str(_Printer().doprint(expression))


def latex(expression: Expr) -> str:
    return flat(marked(expression))


def cases(x: Expr) -> list[tuple[Expr, str]]:
    """Each value of a Piecewise, with a condition that leaves out the cases before it."""
    found: list[tuple[Expr, str]] = []
    before: Expr = None
    for value, case in x.args:
        text = r"\text{otherwise}" if case == sp.true else latex(case)
        if (
            isinstance(case, sp.StrictLessThan | sp.LessThan)
            and getattr(before, "lhs", 0) == case.lhs
        ):
            sign = r"\leq" if isinstance(before, sp.StrictLessThan) else "<"
            text = f"{latex(before.rhs)} {sign} {text}"
        found.append((value, text))
        before = case
    return found
