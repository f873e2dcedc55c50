"""LaTeX in the paper's notation, with terms grouped as a person would write them."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp

from .layout import PRODUCT, SUM, flat, width
from .notation import WIDEST, Notation, averaged, bracketed
from .symbols import Expr, Green, hopping, m, period, rate, s, t, target


def _latest_clock(x: Expr) -> tuple[int, ...]:
    indices = [int(match[1]) for y in x.free_symbols if (match := re.fullmatch(r"t_(\d+)", y.name))]
    return (-max(indices, default=0), -x.has(t) * bool(indices), -len(indices))


def _goes_below(factor: Expr, base_text: str) -> bool:
    power = factor.as_base_exp()[1]
    if isinstance(factor, sp.exp) or power.is_Add or not power.could_extract_minus_sign():
        return False
    return width(base_text) <= WIDEST and (power.is_Number or "\\frac" not in base_text)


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


def _with_sign_in_front(term: Expr) -> Expr:
    """a (−b − c) as −a (b + c)."""
    factors = list(sp.Mul.make_args(term))
    for i, x in enumerate(factors):
        if len(factors) > 1 and x.is_Add and all(y.could_extract_minus_sign() for y in x.args):
            return sp.Mul(-1, *factors[:i], -x, *factors[i + 1 :])
    return term


def _kind(factor: Expr) -> str | None:
    base = factor.as_base_exp()[0]
    if factor.has(Green):
        return "green"
    if isinstance(base, sp.gamma | sp.factorial):
        return "gamma"
    return "sum" if base.is_Add and not base.atoms(sp.Function) else None


class _Printer(Notation):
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
            term = _with_sign_in_front(term)
            negative = term.could_extract_minus_sign()
            body = show(-term if negative else term)
            body = bracketed(body) if negative and (-term).is_Add else body
            text += (f"{SUM} {'-' if negative else '+'} " if text else "-" * negative) + body
        return text

    def _print_Add(self, x: Expr, order: Any = None) -> str:
        return self._sum(x, self._print)

    def _factor(self, x: Expr) -> str:
        return bracketed(self._print(x)) if x.is_Add else str(self._print(x))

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
            if averaged(base) is not None:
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
                base.is_Add and width(self._row(below)) > WIDEST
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
            if _kind(factor) in kinds - {None} and "\\frac" not in row and width(row) < WIDEST:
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
        # An integral sign reaches to the end of its term, so one that is followed needs brackets.
        for i, factor in enumerate((after + operators)[:-1]):
            if isinstance(factor, sp.Integral | sp.Sum) and averaged(factor) is None:
                parts[i] = bracketed(parts[i])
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
        if power == sp.S.Half and width(text) <= WIDEST:
            return rf"\sqrt{{{flat(text)}}}"
        if (
            isinstance(base, sp.besselj | Green | sp.sin | sp.cos)
            and not power.could_extract_minus_sign()
        ):
            return self._print(base, exp=self._small(power))
        simple = (
            base.is_Symbol or base.is_NumberSymbol or base is sp.I or (base.is_Integer and base > 0)
        )
        simple = (simple and "^" not in text) or averaged(base) is not None
        text = text if simple or isinstance(base, sp.Abs | sp.floor) else bracketed(text)
        return f"{text}^{{{self._small(power)}}}"


def marked(expression: Expr) -> str:
    """LaTeX with marks where a line may break."""
    return str(_Printer(getattr(expression, "free_symbols", set())).doprint(expression))


def latex(expression: Expr) -> str:
    return flat(marked(expression))
