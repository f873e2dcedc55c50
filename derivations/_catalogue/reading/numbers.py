"""A model's numbers and matrices as exact expressions in private symbols, and its law."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy as sp

from .... import (
    Discrete,
    Exponential,
    Gamma,
    Geometric,
    Lomax,
    Pareto,
    Periodic,
    Uniform,
    UnsupportedError,
    WaitingLaw,
    Weibull,
)
from ...._ingredients.driving import is_driven
from ...._ingredients.symbolic import expression, matrix_of
from ..._algebra import laws
from ..._algebra.levels import require_few
from ..._algebra.symbols import Expr
from ..private import Private

# A model holds an irrational number as a fraction of far more digits than this.
_LONG = 10**400
# Such a number is taken for the root of a fraction, or for a multiple of π, below this denominator.
_SHORT = 10**12
# Any other is rounded to so many digits, which keeps the formula readable.
_DIGITS = 30


def _short(x: Expr) -> Expr:
    """The short fraction that `x` all but equals, or None."""
    short = sp.Rational(Fraction(x.p, x.q).limit_denominator(_SHORT))
    return short if abs(short - x) < abs(x) / _SHORT**10 else None


class Reader:
    def __init__(self, private: Private) -> None:
        self.private = private

    def _irrational(self, x: Expr) -> Expr:
        """The root or the multiple of π that `x` stands for, or else its first digits."""
        if square := _short(x**2):
            return sp.sign(x) * sp.sqrt(square)
        if multiple := _short(x / sp.Rational(str(sp.pi.evalf(200)))):
            return multiple * sp.pi
        self.private.rounded_to = _DIGITS
        return sp.Rational(str(x.evalf(_DIGITS)))

    def _exact(self, x: Expr) -> Expr:
        long = {y: self._irrational(y) for y in x.atoms(sp.Rational) if y.q > _LONG}
        return self.private.hidden(x.xreplace(long))

    def number(self, value: Any) -> Expr:
        return self._exact(expression(value))

    def weight(self, value: Any) -> Expr:
        """A term's share of an interaction."""
        weight = self.number(value)
        if not weight.is_nonnegative:
            self.private.requires.append(weight >= 0)
        return weight

    def matrix(self, value: Any) -> Expr:
        return self._exact(matrix_of(value))

    def hamiltonian(self, value: Any) -> Expr:
        if is_driven(value):
            raise UnsupportedError(
                "formulas are derived for a constant hamiltonian; the model's own methods "
                "give its numbers"
            )
        require_few(value.shape[0] if hasattr(value, "shape") else len(value))
        return self.matrix(value)

    def law(self, law: Any) -> laws.Law:
        kind, read = type(law), self.number
        if kind is WaitingLaw:
            return laws.UNSPECIFIED
        if kind is Exponential:
            return laws.poisson(read(law.rate))
        if kind is Gamma:
            return laws.GammaLaw(read(law.shape), read(law.shape) / read(law.mean))
        if kind is Uniform:
            self.private.requires.append(read(law.high) > read(law.low))
            return laws.UniformLaw(read(law.low), read(law.high))
        if kind in (Lomax, Pareto):
            return laws.PowerLaw(
                read(law.alpha), read(law.scale), read(law.scale) * int(kind is Pareto)
            )
        if kind is Weibull:
            shape, scale = read(law.shape), read(law.scale)
            return laws.poisson(1 / scale) if shape == 1 else laws.WeibullLaw(shape, scale)
        if kind is Periodic:
            return laws.AtomicLaw({read(law.period): sp.S.One})
        if kind is Discrete:
            return laws.AtomicLaw({read(x): read(w) for x, w in law.intervals.items()})
        if kind is Geometric:
            self.private.requires.append(read(law.probability) <= 1)
            return laws.GeometricLaw(read(law.probability), read(law.step))
        raise UnsupportedError(
            f"{law!r} is known only by its numbers; use a built-in law, or WaitingLaw() "
            "(--waiting any) for the formula in an unspecified p(τ)"
        )
