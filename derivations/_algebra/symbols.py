"""The symbols of all formulas, and the special functions that SymPy lacks.

The symbols carry no assumptions, so they equal those that `sympify` reads back.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import sympy as sp
from mpmath.libmp import prec_to_dps

# SymPy ships no types, so these two names only tell the reader what is meant.
Expr: TypeAlias = Any
# A SymPy or NumPy matrix, or a list of rows. A vector is one column or one flat list.
Matrix: TypeAlias = Any

t, rate, hopping, m, start, target = sp.symbols("t rate hopping m start target")
s, p, kappa, period, alpha, scale = sp.symbols("s p kappa period alpha scale")
amplitude, frequency = sp.symbols("field_amplitude field_frequency")
# The age of a flight, the variable of its transform, and two wave numbers.
tau, z, k, k_prime = sp.symbols("tau z k k_prime")
half = sp.S.Half

# The order of a generated function's arguments; other symbols follow by name.
ARGUMENTS = (t, s, rate, hopping, m, start, target, p)
WHOLE = (m, start, target, p)


def clock(index: int) -> Expr:
    """The time t_index of an interaction."""
    return sp.Symbol(f"t_{index}")


def distance(difference: Expr) -> Expr:
    """One of ±difference, with m before the target and the target before the start."""
    for symbol in (m, target):
        if sign := sp.expand(difference).coeff(symbol):
            return sp.expand(difference * sp.sign(sign))
    return -difference if difference.could_extract_minus_sign() else difference


def parts_of(x: Expr) -> tuple[Expr, Expr]:
    """The real and the imaginary part, with every symbol and every root taken as real."""
    if not (x := sp.sympify(x)).has(sp.I):
        return x, sp.S.Zero
    real, imaginary = sp.expand(x).as_independent(sp.I, as_Add=True)
    if (imaginary := sp.expand(imaginary / sp.I)).has(sp.I):
        roots = {y: sp.Dummy(real=True) for y in x.atoms(sp.Pow) if not y.has(sp.I)}
        back = {mark: y for y, mark in roots.items()}
        real, imaginary = (y.xreplace(back) for y in sp.expand(x.xreplace(roots)).as_real_imag())
    return real, imaginary


def bessel_squared(order: Expr, argument: Expr) -> Expr:
    return sp.besselj(distance(order), argument) ** 2


class Kept(sp.Integral):  # type: ignore[misc]
    """An integral for which `doit` seeks no closed form, because the search takes minutes."""

    def doit(self, **hints: Any) -> Expr:
        return self

    def _eval_evalf(self, prec: int) -> Expr:
        return None if self.free_symbols else sp.Integral(*self.args).evalf(prec_to_dps(prec))


class LegendreQ(sp.Function):  # type: ignore[misc]
    """Q_ν(x) for x > 1."""

    nargs = 2

    def plain(self) -> Expr:
        nu, x = self.args
        front = sp.sqrt(sp.pi) * sp.gamma(nu + 1) / sp.gamma(nu + 1 + half) / (2 * x) ** (nu + 1)
        return front * sp.hyper([nu / 2 + 1, nu / 2 + half], [nu + 1 + half], 1 / x**2)

    def _eval_evalf(self, prec: int) -> Expr:
        return self.plain()._eval_evalf(prec)


class Green(sp.Function):  # type: ignore[misc]
    """Green(n, z, Δ) = g_n(z), the Laplace transform of J_n²(Δt) at z."""

    nargs = 3

    @classmethod
    def eval(cls, n: Expr, z: Expr, delta: Expr) -> Expr:
        if delta == 0:
            return sp.KroneckerDelta(n, 0) / z
        return cls(distance(n), z, delta) if distance(n) != n else None

    def fdiff(self, argindex: int = 2) -> Expr:
        """In z, by the rule for the derivative of Legendre's function."""
        if argindex != 2:
            return super().fdiff(argindex)
        n, z, delta = self.args
        step = 2 * delta**2 * Green(sp.Abs(n) + 1, z, delta) - (2 * delta**2 + z**2) * self
        return (2 * sp.Abs(n) + 1) * step / (z * (z**2 + 4 * delta**2))

    def plain(self) -> Expr:
        n, z, delta = self.args
        return LegendreQ(sp.Abs(n) - half, 1 + z**2 / (2 * delta**2)) / (sp.pi * delta)

    def _eval_evalf(self, prec: int) -> Expr:
        return self.plain()._eval_evalf(prec)


class Ramp(sp.Function):  # type: ignore[misc]
    """Ramp(j, μ, t) = ∫₀^t e^{−μτ} τ^{j−1}/(j − 1)! dτ, kept whole because its terms cancel."""

    nargs = 3

    def plain(self) -> Expr:
        j, mu, time = self.args
        if mu == 0:
            return time**j / sp.factorial(j)
        partial = sp.Add(*((mu * time) ** k / sp.factorial(k) for k in range(j)))
        return (1 - sp.exp(-mu * time) * partial) / mu**j


class Poisson(sp.Function):  # type: ignore[misc]
    """Poisson(k, x, y) = x^k e^{−y}/k!, kept whole because its factors overflow."""

    nargs = 3

    def plain(self) -> Expr:
        k, x, y = self.args
        return x**k * sp.exp(-y) / sp.factorial(k)


class Convolutions(sp.Function):  # type: ignore[misc]
    """Convolutions(p, a, b, c, Δ, t) = (J_a² ∗ J_b² ∗ … ∗ J_b² ∗ J_c²)(t), with p integrals."""

    nargs = 6

    def plain(self) -> Expr:
        count, last, middle, first, delta, time = self.args
        if not count.is_Integer:
            return self
        orders = [first, *[middle] * (count - 1), last]
        return convolution([lambda u, n=n: bessel_squared(n, delta * u) for n in orders], time)


def convolution(factors: list[Any], time: Expr) -> Expr:
    """The convolution of functions of time, the earliest first, as the paper's nested integral."""
    ends = [0, *map(clock, range(1, len(factors))), time]
    body = sp.Mul(*(f(b - a) for f, a, b in zip(factors, ends, ends[1:], strict=False)))
    limits = [(ends[i], 0, ends[i + 1]) for i in range(1, len(factors))]
    return sp.Integral(body, *limits) if limits else body


def spelled_out(expression: Expr, *kinds: Any) -> Expr:
    """The expression with the given special functions replaced by their definitions."""
    for kind in kinds:
        expression = expression.replace(
            lambda x, kind=kind: isinstance(x, kind), lambda x: x.plain()
        )
    return expression
