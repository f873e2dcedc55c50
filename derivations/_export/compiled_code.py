"""A formula as a function in C or Fortran."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from ... import UnsupportedError
from .._algebra.symbols import Expr
from . import wide_c, wide_fortran
from .doubles import is_benign, needs_loops
from .guarded import MOST_LOSS, Guarded
from .languages import C_COMPLEX, FORTRAN, FORTRAN_COMPLEX, C
from .precise import WIDE_C, WIDE_FORTRAN, InWideNumbers
from .signature import Signature
from .statements import NODES, Statements, gauss_rule, wrapped

_NOTE = "Where doubles cancel or overflow, the value is computed again in more digits."
_FAILS = "It is NaN at a pole, or where it is not real."


class _Program(NamedTuple):
    """`quick` leaves `outcome`; if `value`, a wide number, follows `wide`, only where `good`."""

    quick: Statements
    good: str = ""
    wide: InWideNumbers | None = None
    value: str = ""

    @property
    def complexes(self) -> list[str]:
        return self.quick.complexes if isinstance(self.quick, Guarded) else []


def _program(expression: Expr, format: str) -> _Program:
    dialect, in_complex = (WIDE_C, C_COMPLEX) if format == "c" else (WIDE_FORTRAN, FORTRAN_COMPLEX)
    language = dialect.language
    if expression.has(sp.I):
        raise UnsupportedError(
            f"{format} is generated only for formulas that are written without the imaginary "
            "unit; use python"
        )
    if needs_loops(expression) or is_benign(expression) or expression.has(sp.besselj):
        plain = Statements(language, format)
        plain.add_up("outcome", plain.terms(expression))
        return _Program(plain)
    wide, quick = InWideNumbers(dialect, format), Guarded(language, in_complex, format)
    value = wide.expression(expression)
    try:
        text = quick.expression(expression)
    except UnsupportedError:
        return _Program(Statements(language, format), "", wide, value)
    size = language.functions["Abs"].format("outcome")
    tests = [f"{quick.loss_text(expression)} < {MOST_LOSS}"]
    tests += [
        f"{size} {sign} {language.real.format(x)}" for sign, x in ((">", 1e-280), ("<", 1e280))
    ]
    if quick.is_complex(expression):
        imaginary = language.functions["Abs"].format(in_complex.functions["im"].format(text))
        tests.append(f"{imaginary} < {language.real.format(1e-12)} * {size}")
        text = in_complex.functions["re"].format(text)
    quick.assign("outcome", text)
    return _Program(quick, language.both.join(tests), wide, value)


def _library(parts: Mapping[str, str], caller: str) -> list[str]:
    """The parts that `caller` needs, in their order."""
    needed: list[str] = []
    for name, text in reversed(list(parts.items())):
        if name == "wide" or f"NAME_{name}(" in "".join([caller, *needed]):
            needed.insert(0, text)
    return needed


def _block(lines: list[str], mark: str = "") -> str:
    return "\n".join(wrapped(f"    {line}", mark) for line in lines)


def _c_declared(signature: Signature) -> str:
    typed = (f"{'int' if x.is_integer else 'double'} {x}" for x in signature.arguments.values())
    return ", ".join(typed) or "void"


def _c_precise(signature: Signature, wide: InWideNumbers, value: str) -> str:
    lines = [
        "double outcome = NAN;",
        "for (int limbs = 16; limbs <= 128; limbs *= 2) {",
        *[f"    NAME_wide {', '.join(sorted(wide.variables))};"] * bool(wide.variables),
        *(
            f"    NAME_wide {near} = NAME_near({x}, {k}, limbs);"
            for k, (x, near) in enumerate(wide.near.items())
        ),
        *(f"    {line}" for line in wide.lines),
        f"    if (NAME_settled({value}, &outcome)) return outcome;",
        "}",
        "return NAN;",
    ]
    return f"static double NAME_precise({_c_declared(signature)})\n{{\n{_block(lines)}\n}}"


def c_source(signature: Signature, expression: Expr) -> str:
    program = _program(expression, "c")
    code, declared = program.quick, _c_declared(signature)
    head = [f"double {', '.join(['outcome', *code.reals])};"] * bool(code.lines)
    head += [f"double complex {', '.join(program.complexes)};"] * bool(program.complexes)
    if code.counters:
        head += [f"static const double {key}[] = {{{row}}};" for key, row in gauss_rule("")]
        head.append(f"long {', '.join(code.counters[::3])};")
    head += [f"if ({x} < {least}) return NAN;" for x, least in signature.least.items()]
    before = ["#include <math.h>\n", *(C.helpers[x] for x in sorted(code.calls & C.helpers.keys()))]
    after, ending, title = [], ["return outcome;"], f"// {signature.title}"
    if program.wide:
        before = ["#include <complex.h>", *before, f"static double NAME_precise({declared});\n"]
        precise = _c_precise(signature, program.wide, program.value)
        after = ["", *_library(wide_c.PARTS, precise), precise]
        ending = [f"if ({program.good}) return outcome;"] * bool(program.good)
        ending.append(f"return NAME_precise({signature.names});")
        title += f"\n// {_NOTE}\n// {_FAILS}"
    body = _block([*head, *code.lines, *ending])
    text = "\n".join(
        [*before, f"{title}\ndouble {signature.name}({declared})\n{{\n{body}\n}}", *after]
    )
    return re.sub(r"\bNAME_(?=[a-z])", f"{signature.name}_wide_", text).replace(
        "_wide_wide", "_wide"
    )


def _fortran_function(name: str, signature: Signature, lines: list[str]) -> str:
    head = [
        f"{'integer' if x.is_integer else 'real(real64)'}, intent(in) :: {x}"
        for x in signature.arguments.values()
    ]
    first = wrapped(f"pure function {name}({signature.names}) result(outcome)", " &")
    return f"{first}\n{_block([*head, *lines], ' &')}\nend function {name}\n"


def _declarations(kind: str, names: list[str]) -> list[str]:
    """A statement may run over no more than 255 lines."""
    return [f"{kind} :: {', '.join(names[i : i + 100])}" for i in range(0, len(names), 100)]


def _fortran_precise(signature: Signature, wide: InWideNumbers, value: str) -> str:
    lines = [
        "real(real64) :: outcome",
        *_declarations("type(wide)", [*wide.near.values(), *sorted(wide.variables)]),
        f"integer :: {', '.join(['limbs', *dict.fromkeys(wide.indices)])}",
        "logical :: wide_done",
        f"outcome = {FORTRAN.nan}",
        "limbs = 16",
        "do while (limbs <= 128)",
        *(
            f"    {near} = NAME_near({x}, {k}, limbs)"
            for k, (x, near) in enumerate(wide.near.items())
        ),
        *(f"    {line}" for line in wide.lines),
        f"    call NAME_settled({value}, outcome, wide_done)",
        "    if (wide_done) return",
        "    limbs = 2 * limbs",
        "end do",
        f"outcome = {FORTRAN.nan}",
    ]
    return _fortran_function("precise", signature, lines)


def fortran_source(signature: Signature, expression: Expr) -> str:
    program, name = _program(expression, "fortran"), signature.name
    code = program.quick
    lines = _declarations("real(real64)", ["outcome", *code.reals])
    lines += _declarations("complex(real64)", program.complexes)
    if code.counters:
        rule = gauss_rule("_real64")
        lines += [f"real(real64), parameter :: {key}({NODES}) = [{row}]" for key, row in rule]
        lines += _declarations("integer", code.counters)
    if signature.least:
        outside = " .or. ".join(f"{x} < {least}" for x, least in signature.least.items())
        lines += [f"outcome = {FORTRAN.nan}", f"if ({outside}) return"]
    lines += code.lines
    after = [FORTRAN.helpers[call] for call in sorted(code.calls & FORTRAN.helpers.keys())]
    title, kinds = f"! {signature.title}", ""
    if program.wide:
        precise = _fortran_precise(signature, program.wide, program.value)
        after += [precise, *_library(wide_fortran.PARTS, precise)]
        lines += [f"if ({program.good}) return"] * bool(program.good)
        lines.append(f"outcome = precise({signature.names})")
        title, kinds = f"{title}\n! {_NOTE}\n! {_FAILS}", wide_fortran.TYPE
    text = "\n".join([f"{title}\n{_fortran_function(name, signature, lines)}", *after])
    ieee = "    use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value\n"
    return (
        f"module qrenewal_{name}\n    use, intrinsic :: iso_fortran_env, only: real64\n"
        f"{ieee * ('ieee_value' in text)}    implicit none\n    private\n    public :: {name}\n"
        f"{kinds}contains\n\n{re.sub(r'NAME_(?=[a-z])', 'wide_', text)}\nend module qrenewal_{name}"
    )
