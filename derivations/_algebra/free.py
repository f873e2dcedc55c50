"""The free chain, from its Hamiltonian's matrix elements."""

from __future__ import annotations

from functools import cache

import sympy as sp
from sympy.polys.ring_series import rs_mul

from . import identities as table
from .formula import Step
from .symbols import Expr, bessel_squared, half, hopping, t

k, q, n = sp.symbols("k q n")


def hamiltonian(a: Expr, b: Expr) -> Expr:
    """⟨a|H|b⟩."""
    return -hopping / 2 * (sp.KroneckerDelta(a, b + 1) + sp.KroneckerDelta(a + 1, b))


@cache
def dispersion() -> Expr:
    energy = sum(hamiltonian(site, 0) * sp.exp(sp.I * k * site) for site in range(-2, 3))
    return sp.expand(sp.expand(energy).rewrite(sp.cos))


@cache
def _argument() -> Expr:
    """The x that makes the phase −E(k)t equal to x cos k, as in Bessel's integral."""
    return sp.cancel(-dispersion() * t / sp.cos(k))


def probability(order: Expr, time: Expr) -> Expr:
    """|⟨n|e^{−iHt}|0⟩|²."""
    return bessel_squared(order, _argument().subs(t, time))


@cache
def probability_steps() -> tuple[Step, ...]:
    amplitude = table.BESSEL_INTEGRAL.at(x=_argument())
    return (
        Step("Plane waves diagonalise $H$; its matrix elements give", "E(k)", dispersion()),
        table.BESSEL_INTEGRAL.step(),
        Step(
            "The sum over plane waves is that integral",
            r"\langle n|\mathrm{e}^{-\mathrm{i}Ht}|0\rangle",
            amplitude,
        ),
    )


@cache
def generating_function() -> tuple[Expr, tuple[Step, ...]]:
    """Σ_n e^{ikn} |⟨n|e^{−iHt}|0⟩|²."""
    phase = sp.expand(
        sp.expand_trig((dispersion().subs(k, q - k / 2) - dispersion().subs(k, q + k / 2)) * t)
    )
    size = -sp.cancel(phase / sp.sin(q))
    result = table.BESSEL_INTEGRAL.at(n=0, x=size)
    steps = (
        probability_steps()[0],
        Step(
            r"The sum $G(k,t) = \sum_n \mathrm{e}^{\mathrm{i}kn} P_n(t)$ pairs the wave numbers "
            r"$q \mp k/2$, and is the mean over $q$ of $\mathrm{e}^{\mathrm{i}\phi}$ with",
            r"\phi",
            phase,
        ),
        table.BESSEL_INTEGRAL.step(),
        Step("The generating function of the free chain is then", "G(k,t)", result),
    )
    return result, steps


@cache
def central_moments(top: int) -> list[Expr]:
    """Σ_n n^j P_n(t) for j = 0 … top, as derivatives of the generating function at k = 0."""
    argument = generating_function()[0].args[1]
    ring, wave, x = sp.ring("k,x", sp.QQ)
    shape = sp.series(argument / (hopping * t), k, 0, top + 2).removeO()
    quarter = rs_mul(ring(shape) * x, ring(shape) * x, wave, top + 1) / 4
    total = term = ring(1)
    for j in range(1, top // 2 + 1):
        term = -rs_mul(term, quarter, wave, top + 1) / j**2
        total += term
    moments = [sp.S.Zero] * (top + 1)
    for (j, power), coefficient in total.terms():
        moments[j] += (
            sp.factorial(j) / sp.I**j * sp.QQ.to_sympy(coefficient) * (hopping * t) ** power
        )
    return moments


def moment(order: int, shift: Expr) -> dict[tuple[int, int], Expr]:
    """Σ_n (n + shift)^order P_n(t) = Σ result[i, j] × shift^i (Δt)^j."""
    result = {}
    for j, central in enumerate(central_moments(order)):
        if central != 0 and (shift != 0 or j == order):
            for (power,), c in sp.Poly(central.subs(hopping, 1), t).terms():
                result[order - j, power] = sp.binomial(order, j) * c
    return result


def taylor_coefficient(order: Expr, i: int) -> Expr:
    """The coefficient of x^{2(order + i)} in J_order²(x), by squaring the series of J."""

    def c(j: int) -> Expr:
        return (-1) ** j / (sp.factorial(j) * sp.rf(order + 1, j))

    total = sp.Add(*(c(j) * c(i - j) for j in range(i + 1)))
    return sp.factor(total) * (half ** (2 * (order + i))) / sp.factorial(order) ** 2
