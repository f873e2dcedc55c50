"""A derivation written out: as LaTeX, plain text, SymPy or Mathematica."""

from __future__ import annotations

import builtins
import keyword
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import sympy as sp
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.str import StrPrinter

from ... import UnsupportedError
from .._algebra.formula import Formula, Step
from .._algebra.latex import latex, marked
from .._algebra.layout import LINE, broken, width
from .._algebra.names import escaped, spelled_name
from .._algebra.symbols import Convolutions, Expr, Green, LegendreQ, spelled_out

_MOST_UNBROKEN_ROWS = 12
_PLAIN = [
    (r"\\widetilde\{\\overline\{\\mathcal\{S\}\}\}", "survival~"),
    (r"\\overline\{\\mathcal\{S\}\}", "survival"),
    (r"\\mathcal\{N\}", "target"),
    (r"n_0\b", "start"),
    (r"\\lambda", " rate "),
    (r"\\Delta", " hopping "),
    (r"\\(tau|eta|omega|rho|sigma|kappa)\b", r" \1 "),
    (r"\\(?:[bB]ig[lr]|displaystyle|,)", ""),
    (r"\\(?:overline|mathrm|mathcal|operatorname)\{([^{}]*)\}", r"\1"),
    (r"\\widetilde\{([^{}]*)\}", r"\1~"),
    (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)"),
    (r"\\[lr]vert", "|"),
    (r"\\langle", "<"),
    (r"\\rangle", ">"),
    (r"\\text\{([^{}]*)\}", r"\1"),
    (r"\\to\b", "->"),
    (r"\\infty", "oo"),
    (r"\\geq", ">="),
    (r"\\leq", "<="),
    (r"\\ll\b", "<<"),
    (r"\\simeq", "~"),
    (r"\\mp", "-+"),
    (r"\{(\w+|\(\w+\))\}", r"\1"),
]


def plain(text: str) -> str:
    """The LaTeX of labels and conditions as ASCII."""
    for pattern, replacement in _PLAIN * 2:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"[\\$]", "", text).replace("{", "(").replace("}", ")")
    return re.sub(r" (?=[,;/)^])|(?<=[(/]) ", "", " ".join(text.split()))


def rows(left: str, relation: str, expression: Expr) -> list[tuple[str, str]]:
    """An equation as rows (left of the alignment point, right of it)."""
    if left.endswith(r"\simeq"):
        left, relation = left.removesuffix(r"\simeq").strip(), r"\simeq"
    text = marked(expression)
    if isinstance(expression, sp.MatrixBase) and width(text) > LINE * expression.rows:
        cells = ((i, j) for i in range(expression.rows) for j in range(expression.cols))
        return [
            row
            for i, j in cells
            for row in rows(f"[{left}]_{{{i}{j}}}", relation, expression[i, j])
        ]
    if width(left) > 22 and width(left) + width(text) > LINE - 3:
        first, *rest = broken(text, LINE - 5)
        return [
            ("", left),
            ("", rf"\quad {relation} {first}"),
            *(("", rf"\qquad {line}") for line in rest),
        ]
    first, *rest = broken(text, LINE - width(left) - 3)
    return [(left, f"{relation} {first}"), *(("", rf"\quad {line}") for line in rest)]


def _aligned(equations: list[list[tuple[str, str]]], numbered: bool) -> str:
    """A number stands on the last row of its equation."""
    equation = [
        f"  {left} &{right}" + r" \notag" * (numbered and i < len(parts))
        for parts in equations
        for i, (left, right) in enumerate(parts, 1)
    ]
    name, long = "align" if numbered else "align*", len(equation) > _MOST_UNBROKEN_ROWS
    # The star keeps the rows on one page.
    body = (" \\\\*\n" if numbered and not long else " \\\\\n").join(equation)
    text = f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"
    return f"{{\\allowdisplaybreaks\n{text}\n}}" if long else text


def _green_definition(expression: Expr) -> tuple[str, str, Expr] | None:
    if not (greens := expression.atoms(Green)):
        return None
    green = Green(sp.Symbol("n"), sp.Symbol("z"), greens.pop().args[2])
    return latex(green), "=", green.plain()


def _sentence(step: Step) -> str:
    return step.text + (f" (an identity, from {step.source})" if step.source else "")


def _latex(result: Formula, steps: bool) -> str:
    """With the steps, the equations are numbered, and one of them defines g_n."""
    parts = []
    for step in result.steps if steps else ():
        parts.append(_sentence(step) + (":" if step.left else "."))
        if step.left:
            parts.append(_aligned([rows(step.left, "=", step.expression)], True))
    equations = [rows(result.left, result.relation, result.expression)]
    if not steps and (definition := _green_definition(result.expression)):
        equations.append(rows(*definition))
    parts += ["The result is"] * steps + [_aligned(equations, steps)]
    if result.conditions:
        parts.append(f"{'' if steps else '% '}Conditions: {'; '.join(result.conditions)}.")
    if steps and result.check:
        sentence = escaped(result.check).rstrip(".").replace(" = ", "~=~")
        parts.append(rf"\par\smallskip{{\footnotesize\raggedright {sentence}.\par}}")
    return "\n".join(parts)


def markdown(result: Formula) -> str:
    """For a notebook, which would print LaTeX's comment sign and its orders about page breaks."""
    equation, _, conditions = _latex(result, steps=False).partition("\n% ")
    equation = equation.removeprefix("{\\allowdisplaybreaks\n").removesuffix("\n}")
    # A page would take < before a letter for the start of a tag.
    return re.sub(r"<(?=\S)", "< ", f"{equation}\n\n{conditions}".strip())


def explanation(result: Formula, steps: bool) -> Iterator[str]:
    """The steps, if wanted, and the conditions, as lines that cannot leave a comment."""
    for line in (*(_steps(result) if steps else ()), *_remarks(result, steps)):
        yield harmless(line)


def harmless(text: str) -> str:
    """Without what ends or continues a comment or a string in some language."""
    text = "".join(c if c.isprintable() and c not in '\\"' else " " for c in text)
    return re.sub(r"(?<=\?)(?=\?)|(?<=coding)(?=[:=])", " ", text).rstrip()


def _steps(result: Formula) -> Iterator[str]:
    for i, step in enumerate(result.steps, 1):
        yield from textwrap.wrap(f"{i}. {plain(_sentence(step))}", 88, subsequent_indent="   ")
        if step.left:
            left = plain(step.left)
            equation = (
                f"{left} "
                f"{'' if left.endswith('~') and 'simeq' in step.left else '= '}{step.expression}"
            )
            yield from textwrap.wrap(
                equation, 88, initial_indent=" " * 5, subsequent_indent=" " * 7
            )


def _remarks(result: Formula, steps: bool) -> Iterator[str]:
    if result.conditions:
        yield from textwrap.wrap(f"Conditions: {plain('; '.join(result.conditions))}.", 88)
    if steps:
        yield from textwrap.wrap(result.check, 88)


class _SympyPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Symbol(self, x: Expr) -> str:
        if not x.is_commutative:
            return f"Symbol({x.name!r}, commutative=False)"
        readable = (
            re.fullmatch(r"[a-z]\w*", x.name, re.ASCII)
            and not hasattr(sp, x.name)
            and not (keyword.iskeyword(x.name) or hasattr(builtins, x.name))
        )
        return str(x.name) if readable else f"Symbol({x.name!r})"

    _print_Dummy = _print_Symbol


def require_explicit(result: Formula, format: str) -> None:
    if result.expression.has(Convolutions):
        raise UnsupportedError(
            f"{format} cannot express a symbolic number of nested integrals; give the order, "
            "or use the Laplace domain"
        )
    if format != "sympy" and not all(x.is_commutative for x in result.expression.free_symbols):
        raise UnsupportedError(
            f"operators that do not commute cannot be written as {format}; use latex, text or sympy"
        )


class _MathematicaPrinter(MCodePrinter):  # type: ignore[misc]
    def _print_Symbol(self, x: Expr) -> str:
        if not re.fullmatch(r"[A-Za-z]\w*", name := spelled_name(x.name), re.ASCII):
            raise UnsupportedError(f"the symbol {x.name!r} is not a name in Mathematica")
        # An underscore is a pattern there, and capitals are the system's own names.
        first, *rest = name.split("_")
        return (
            ("var" if first[0].isupper() else "") + str(first) + "".join(map(str.capitalize, rest))
        )

    _print_Dummy = _print_Symbol

    def _call(self, name: str, *arguments: Any) -> str:
        return f"{name}[{', '.join(map(self._print, arguments))}]"

    def _print_LegendreQ(self, x: Expr) -> str:
        return self._call("LegendreQ", x.args[0], 0, 3, x.args[1])

    def _print_hyper(self, x: Expr) -> str:
        return self._call("Hypergeometric2F1", *x.ap, *x.bq, x.argument)

    def _print_elliptic_k(self, x: Expr) -> str:
        return self._call("EllipticK", *x.args)

    def _print_elliptic_e(self, x: Expr) -> str:
        return self._call("EllipticE", *x.args)

    def _print_Abs(self, x: Expr) -> str:
        return self._call("Abs", *x.args)

    def _print_Integral(self, x: Expr) -> str:
        # Mathematica lists the outermost variable first.
        return self._call("Integrate", x.function, *reversed(x.limits))

    def _print_Derivative(self, x: Expr) -> str:
        return self._call("D", x.expr, *x.variable_count)

    def _print_Piecewise(self, x: Expr) -> str:
        return self._call("Piecewise", [list(pair.args) for pair in x.args])


def written(result: Formula, format: str, steps: bool) -> str:
    if format == "latex":
        return _latex(result, steps)
    if format == "text":
        relation = plain(result.relation)
        lines = [f"{plain(result.left)} {relation} {result.expression}"]
        if definition := _green_definition(result.expression):
            lines.append(f"  where Green(n, z, hopping) = {definition[2]}")
        if result.expression.has(Convolutions):
            lines.append(
                "  where Convolutions(p, a, b, c, ...) convolves J_a^2, p - 1 times J_b^2, "
                "and J_c^2"
            )
        return "\n".join([*(_steps(result) if steps else ()), *lines, *_remarks(result, steps)])
    require_explicit(result, format)
    notes = list(explanation(result, True)) if steps else []
    if format == "sympy":
        text = _SympyPrinter().doprint(spelled_out(result.expression, Green, LegendreQ))
        return "\n".join([*(f"# {line}" for line in notes), text])
    text = _MathematicaPrinter().doprint(spelled_out(result.expression, Green))
    return "\n".join(
        [*(f"(* {line.replace('*)', '* )').replace('(*', '( *')} *)" for line in notes), text]
    )
