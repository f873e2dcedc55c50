"""A formula as a function in Python, C or Fortran."""

from __future__ import annotations

import sympy as sp

from ... import UnsupportedError
from .._algebra.formula import Formula
from .._algebra.names import spelled_name
from .._algebra.symbols import Green, Poisson, Ramp, spelled_out
from .compiled_code import c_source, fortran_source
from .doubles import has_weak_points, needs_loops, with_sinc
from .numbers import require_known_law, stable_form
from .python_code import python_source
from .signature import signature_of
from .text import explanation, require_explicit

_WRITERS = {"python": ("#", python_source), "c": ("//", c_source), "fortran": ("!", fortran_source)}


def source(result: Formula, format: str, steps: bool) -> str:
    require_explicit(result, format)
    require_known_law(result.expression, "code")
    given = spelled_out(stable_form(result), Green)
    if isinstance(given, sp.MatrixBase):
        raise UnsupportedError("code is generated for one number; derive one observable")
    signature = signature_of(result, given, format)
    expression = signature.renamed(given)
    if has_weak_points(expression) and not expression.has(sp.Integral):
        expression = spelled_out(expression, Ramp, Poisson)
    if needs_loops(expression) or (format != "python" and expression.has(sp.besselj)):
        # These have only doubles, with nothing to fall back on.
        expression = with_sinc(expression)
        if has_weak_points(expression):
            raise UnsupportedError(
                f"in {format} this formula would lose its digits where a denominator or a root "
                "vanishes; use evaluate, or `qrenewal table` for the numbers"
            )
    comment, write = _WRITERS[format]
    notes = list(explanation(result, steps))
    notes += [
        f"{new} is the symbol {spelled_name(old.name)}."
        for old, new in signature.arguments.items()
        if new.name.endswith("_")
    ]
    return "".join(f"{comment} {line}\n" for line in notes) + write(signature, expression)
