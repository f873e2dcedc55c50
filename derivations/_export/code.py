"""A formula as a function in Python, C or Fortran."""

from __future__ import annotations

import keyword
import re
import textwrap

import sympy as sp
from numpy.polynomial import legendre

from ... import UnsupportedError
from .._algebra.formula import Formula
from .._algebra.symbols import ARGUMENTS, WHOLE, Expr, Green, p, spelled_out
from .languages import FORTRAN, MPMATH, PYTHON, C
from .statements import NODES, Statements
from .text import explanation, plain, require_explicit

_RESERVED = re.compile(
    r"(?i)math|mp|jv|jn|nodes|weights|ramp|bessel|real|real64|nint|int|long|double|float|char|void"
    r"|exp|log|sqrt|sinh?|cosh?|[tl]?gamma|log_gamma|f?abs|f?min|f?max|pow|range|outcome|formula|do|case|const"
    r"|(sum|step|cells?|node)_\d+"
)


def _rule(suffix: str) -> list[tuple[str, str]]:
    nodes, weights = legendre.leggauss(NODES)
    rows = {"NODES": (nodes + 1) / 2, "WEIGHTS": weights / 2}
    return [(name, ", ".join(f"{x!r}{suffix}" for x in row.tolist())) for name, row in rows.items()]


def _wrapped(line: str, mark: str = "") -> str:
    """Break at blanks; `mark` continues a line in Fortran."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    parts = textwrap.wrap(
        line, 96, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return f"{mark}\n".join(parts)


def _body(code: Statements, expression: Expr) -> list[str]:
    """The statements that leave the value in `outcome`, a few terms at a time."""
    terms = expression.as_ordered_terms() if expression.is_Add else [expression]
    for i in range(0, len(terms), 8):
        text = code.expression(sp.Add(*terms[i : i + 8]))
        code.assign("outcome", f"outcome + ({text})" if i else text)
    return code.lines


def _python(name: str, arguments: list[Expr], expression: Expr, title: str) -> str:
    calls = {type(x).__name__ for x in expression.atoms(sp.Function)} - {"factorial"}
    # Sums of elementary terms can cancel too, unless they are in the stable form.
    doubles = calls <= PYTHON.functions.keys() and not expression.has(sp.I, sp.EulerGamma)
    doubles &= expression.has(sp.Integral) or not calls & {"sin", "cos", "sinh", "cosh"}
    doubles &= not any(
        x.free_symbols & set(WHOLE) for x in expression.atoms(sp.factorial, sp.gamma)
    ) or expression.has(sp.Integral)
    code = Statements(PYTHON if doubles else MPMATH, "python")
    lines = [re.sub(r"^(\s*\w+ = )(.{80,})$", r"\1(\2)", line) for line in _body(code, expression)]
    names = ", ".join(map(str, arguments))
    body = "\n".join(
        _wrapped(f"    {line}")
        if line.endswith(")") and len(line) > 80 and " = (" in line
        else f"    {line}"
        for line in lines
    )
    if p in arguments:
        body = f'    if p < 1:\n        raise ValueError("p must be at least 1")\n{body}'
    if doubles:
        parts = ["import math\n" + "\nfrom scipy.special import jv\n" * ("besselj" in code.calls)]
        if code.counters:
            parts.append("".join(_wrapped(f"{key} = [{row}]") + "\n" for key, row in _rule("")))
        parts += [PYTHON.helpers[call] for call in sorted(code.calls & PYTHON.helpers.keys())]
        parts.append(f'def {name}({names}):\n    """{title}"""\n{body}\n    return outcome')
        return "\n\n".join(parts)
    return f'''import mpmath as mp


def _formula({names}):
{body}
    return outcome


def {name}({names}):
    """{title}"""
    # Terms may cancel, so the precision rises until the value settles.
    previous = None
    for digits in (30, 60, 120, 240, 480, 960):
        with mp.workdps(digits):
            value = _formula(*map(mp.mpmathify, [{names}]))
            if previous is not None and abs(value - previous) < 1e-17 * abs(value):
                break
            previous = value
    return complex(value) if abs(mp.im(value)) > 1e-17 * abs(value) else float(mp.re(value))'''


def _c(name: str, arguments: list[Expr], expression: Expr, title: str) -> str:
    code = Statements(C, "c")
    lines = _body(code, expression)
    head = [f"double {', '.join(['outcome', *code.reals])};"]
    if code.counters:
        head += [f"static const double {key}[] = {{{row}}};" for key, row in _rule("")]
        head.append(f"long {', '.join(code.counters[::3])};")
    declared = ", ".join(f"{'int' if x in WHOLE else 'double'} {x}" for x in arguments) or "void"
    guard = ["if (p < 1) return NAN;"] * (p in arguments)
    # Whole arguments take part in real arithmetic.
    for x in (x for x in arguments if x in WHOLE):
        lines = [re.sub(rf"\b{x}\b", f"(double){x}", line) for line in lines]
    body = "\n".join(_wrapped(f"    {line}") for line in [*head, *guard, *lines, "return outcome;"])
    helpers = [C.helpers[call] for call in sorted(code.calls & C.helpers.keys())]
    text = "\n".join(
        ["#include <math.h>\n", *helpers, f"// {title}\ndouble {name}({declared})\n{{\n{body}\n}}"]
    )
    return text.replace("NAME_ramp", f"{name}_ramp")


def _fortran(name: str, arguments: list[Expr], expression: Expr, title: str) -> str:
    code = Statements(FORTRAN, "fortran")
    lines = _body(code, expression)
    head = [f"{'integer' if x in WHOLE else 'real(real64)'}, intent(in) :: {x}" for x in arguments]
    head.append(f"real(real64) :: {', '.join(['outcome', *code.reals])}")
    if code.counters:
        head += [
            f"real(real64), parameter :: {key}({NODES}) = [{row}]" for key, row in _rule("_real64")
        ]
        head.append(f"integer :: {', '.join(code.counters)}")
    if p in arguments:
        head.insert(0, "use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value")
        lines.append("if (p < 1) outcome = ieee_value(outcome, ieee_quiet_nan)")
    body = "\n".join(_wrapped(f"    {line}", " &") for line in [*head, *lines])
    function = (
        f"! {title}\npure function {name}({', '.join(map(str, arguments))}) "
        f"result(outcome)\n{body}\nend function {name}\n"
    )
    helpers = [FORTRAN.helpers[call] for call in sorted(code.calls & FORTRAN.helpers.keys())]
    return (
        f"module qrenewal_{name}\n    use, intrinsic :: iso_fortran_env, only: real64\n"
        f"    implicit none\n    private\n    public :: {name}\ncontains\n\n"
        + "\n".join([function, *helpers])
        + f"\nend module qrenewal_{name}"
    )


def source(result: Formula, format: str, steps: bool) -> str:
    require_explicit(result, format)
    expression = spelled_out(result.expression if result._stable is None else result._stable, Green)
    if isinstance(expression, sp.MatrixBase):
        raise UnsupportedError("code is generated for one number; derive one observable")
    symbols = expression.free_symbols
    arguments = [x for x in ARGUMENTS if x in symbols] + sorted(symbols - set(ARGUMENTS), key=str)
    # `free` is taken in C.
    name = {"free": "free_occupation"}.get(result.name, result.name.replace("-", "_"))
    name = "small_system" if name == "system" else name
    taken = [name]
    for x in map(str, arguments):
        valid = re.fullmatch(r"[A-Za-z]\w{0,30}", x, re.ASCII) and not keyword.iskeyword(x)
        if (
            not valid
            or _RESERVED.fullmatch(x)
            or (x.lower() if format == "fortran" else x) in taken
        ):
            raise UnsupportedError(f"the symbol {x!r} cannot be an argument in {format}; rename it")
        taken.append(x.lower() if format == "fortran" else x)
    language, write = {"python": (PYTHON, _python), "c": (C, _c), "fortran": (FORTRAN, _fortran)}[
        format
    ]
    notes = "".join(
        f"{language.comment} {line.rstrip(chr(92))}\n" for line in explanation(result, steps)
    )
    return notes + write(name, arguments, expression, f"{result.title}, {plain(result.left)}.")
