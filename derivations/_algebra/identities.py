"""Table results that SymPy cannot derive. Each has its source, and a test of its two sides."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from .formula import Step
from .latex import latex
from .symbols import Expr, LegendreQ, half

n, x, z, nu = sp.symbols("n x z nu")
_u = sp.Symbol("u")


class Identity(NamedTuple):
    name: str
    source: str
    left: Expr
    right: Expr
    # For an asymptotic form: where it holds.
    limit: str = ""

    def step(self) -> Step:
        where = f", as ${self.limit}$" if self.limit else ""
        left = latex(self.left) + (r" \simeq" if self.limit else "")
        return Step(f"{self.name}{where}", left, self.right, self.source)

    def at(self, **values: Expr) -> Expr:
        return self.right.subs({sp.Symbol(k): v for k, v in values.items()}, simultaneous=True)


BESSEL_INTEGRAL = Identity(
    "Bessel's integral",
    "DLMF, section 10.9",
    sp.Integral(sp.exp(sp.I * x * sp.cos(_u)) * sp.cos(n * _u), (_u, 0, sp.pi)) / sp.pi,
    sp.I**n * sp.besselj(n, x),
)
BESSEL_LARGE_ORDER = Identity(
    "The Bessel function of large order",
    "DLMF 10.19.1",
    sp.besselj(n, x),
    (sp.E * x / (2 * n)) ** n / sp.sqrt(2 * sp.pi * n),
    r"n \to \infty",
)
BESSEL_LAPLACE = Identity(
    "The Laplace transform of a squared Bessel function",
    "Gradshteyn and Ryzhik, as quoted in the paper",
    sp.Integral(sp.exp(-z * _u) * sp.besselj(n, _u) ** 2, (_u, 0, sp.oo)),
    LegendreQ(n - half, 1 + z**2 / 2) / sp.pi,
)
Q_HYPERGEOMETRIC = Identity(
    "Legendre's function as a hypergeometric series",
    "DLMF 14.3.7",
    LegendreQ(nu, x),
    LegendreQ(nu, x).plain(),
)
Q_NEAR_ONE = Identity(
    "The logarithm of Legendre's function",
    "DLMF 14.8.9",
    LegendreQ(nu, x),
    -sp.log((x - 1) / 2) / 2 - sp.EulerGamma - sp.digamma(nu + 1),
    r"x \to 1",
)
Q_LARGE_DEGREE = Identity(
    "Legendre's function of large degree",
    "DLMF, section 14.15",
    LegendreQ(nu, sp.cosh(x)),
    sp.sqrt(x / sp.sinh(x)) * sp.besselk(0, (nu + half) * x),
    r"\nu \to \infty",
)
Q_MINUS_HALF = Identity(
    "The lowest Legendre function of half-odd degree, where $K$ takes the parameter",
    "DLMF, section 14.5",
    LegendreQ(-half, x),
    sp.sqrt(2 / (x + 1)) * sp.elliptic_k(2 / (x + 1)),
)
Q_PLUS_HALF = Identity(
    "The next one",
    "DLMF, section 14.5",
    LegendreQ(half, x),
    x * Q_MINUS_HALF.right - sp.sqrt(2 * (x + 1)) * sp.elliptic_e(2 / (x + 1)),
)
Q_RECURRENCE = Identity(
    "The recurrence in the degree",
    "DLMF, section 14.10",
    LegendreQ(nu + 1, x),
    ((2 * nu + 1) * x * LegendreQ(nu, x) - nu * LegendreQ(nu - 1, x)) / (nu + 1),
)
Q_DERIVATIVE = Identity(
    "The derivative of Legendre's function",
    "DLMF, section 14.10",
    sp.Derivative(LegendreQ(nu, x), x),
    (nu + 1) * (LegendreQ(nu + 1, x) - x * LegendreQ(nu, x)) / (x**2 - 1),
)
