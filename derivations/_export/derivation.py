"""`Derivation`: a formula, and the ways to get it out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import overload

from sympy import Rational

from ... import LimitError
from ..._core.spelling import require_choice
from .._algebra.formula import Formula
from .._algebra.parameters import Value
from .._algebra.symbols import Matrix
from .code import source
from .numbers import Digits, Floats, evaluate, stable_form
from .text import markdown, written

FORMATS = ("latex", "text", "sympy", "python", "c", "fortran", "mathematica")
# Python refuses to print an integer of much more.
MAX_FIGURES = 4000
_LONGEST = 10**MAX_FIGURES
# What a formula may lose of the digits of a rounded number in it.
_GUARD_DIGITS = 10


@dataclass(frozen=True, repr=False)
class Derivation(Formula):
    """A derived formula: `left` `relation` `expression`, under `conditions`.

    `expression` is SymPy; `left` and the `conditions` are LaTeX. `steps` say how it was found.
    Parameters that were given are substituted in `expression`; the steps keep them as symbols.
    `name` is the one that `derive` takes, and `title` says it in words.

    >>> result = derive("msd", "none")
    >>> result.title, result.expression
    ('The mean squared displacement', hopping**2*t**2/2)
    """

    @property
    def latex(self) -> str:
        """The equation as an align* environment, with long lines broken.

        >>> "begin{align*}" in derive("mean").latex
        True
        """
        return self.export("latex")

    def export(self, format: str = "latex", steps: bool = False) -> str:
        """The formula as text in another language.

        `format` is "latex", "text", "sympy" or "mathematica" for the equation, or "python", "c" or
        "fortran" for a function of the remaining symbols. `steps=True` adds the derivation.

        >>> sympy.sympify(derive("msd", "none").export("sympy"))
        hopping**2*t**2/2
        """
        require_choice(format, "format", FORMATS)
        if any(max(abs(x.p), x.q) > _LONGEST for x in self.expression.atoms(Rational)):
            raise LimitError(
                f"a number in this formula is past the limit of {MAX_FIGURES} digits; leave more "
                "parameters as symbols, or use evaluate"
            )
        writer = source if format in ("python", "c", "fortran") else written
        return writer(self, format, steps)

    @overload
    def evaluate(self, /, digits: None = None, **values: Value | Matrix) -> Floats: ...
    @overload
    def evaluate(self, /, digits: int, **values: Value | Matrix) -> Digits: ...
    def evaluate(self, /, digits: int | None = None, **values: Value | Matrix) -> Floats | Digits:
        """The value at exact `values` of the symbols, given by name.

        The result is a float or a complex number, or with `digits` an mpmath number; a matrix comes
        as a list of rows. The precision rises until two evaluations agree, so the digits are
        estimated, not proven. Values outside the `conditions` are refused.

        >>> derive("msd", "none").evaluate(hopping=2, t="1/2")
        0.5
        """
        value = evaluate(stable_form(self), values, digits, self._requires)
        if self._rounded_to and digits and digits > self._rounded_to - _GUARD_DIGITS:
            raise LimitError(
                f"this formula holds the model's irrational numbers to {self._rounded_to} digits, "
                f"so it gives at most {self._rounded_to - _GUARD_DIGITS}; write them as symbols, "
                "and give their values to evaluate"
            )
        return value

    def __str__(self) -> str:
        return self.export("text")

    def __repr__(self) -> str:
        return f"<Derivation {self.name}: {self.expression}>"

    def _repr_latex_(self) -> str:
        return self.latex

    def _repr_markdown_(self) -> str:
        return markdown(self)
