"""The paper's Laplace-domain series for the chain, summed for a given interaction.

With Ũ₀ the free resolvent, the term with p interactions is λ^p (mm|Ũ₀ (T Ũ₀)^p|n₀n₀). Once T is
contracted to its sites D, this is λ^p Σ_D (mm|Ũ₀|DD) (M^{p−1} v)_D for a small matrix M.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp

from ... import UnsupportedError
from . import free
from .formula import Step
from .interactions import INDICES, MatrixElements, contract, identity
from .symbols import (
    Convolutions,
    Expr,
    Green,
    Ramp,
    clock,
    convolution,
    hopping,
    p,
    rate,
    s,
    start,
    t,
)

z = sp.Symbol("z")


def green(difference: Expr) -> Expr:
    return Green(difference, z, hopping)


def _tidy(expression: Expr) -> Expr:
    """One fraction, with a denominator that starts with 1 where it is a sum that holds a g."""
    top, bottom = sp.fraction(sp.factor(expression))
    factors = []
    for factor in sp.Mul.make_args(bottom):
        base, power = factor.as_base_exp()
        if base.is_Add and base.has(Green) and base.as_coeff_Add()[0] < 0:
            base, top = -base, top * (-1) ** power
        factors.append(base**-power)
    return sp.Mul(top, *factors)


class Series:
    """`interaction` is None for the free chain."""

    def __init__(self, interaction: MatrixElements | None) -> None:
        self.interaction = interaction
        self.idle, self.weights = contract(interaction or identity())
        self.sites = list(self.weights)
        # Events at which nothing happens only lower the rate at which a flight is interrupted.
        self.loss = sp.factor(rate * (1 - self.idle))

    @property
    def symbols(self) -> set[Expr]:
        """The interaction's own parameters."""
        parts = [
            self.idle,
            *self.sites,
            *(x for row in self.weights.values() for pair in row.items() for x in pair),
        ]
        return set(sp.Tuple(*(part for part in parts if part is not None)).free_symbols)

    def _feed(self, origin: Expr) -> Expr:
        """The column (DD|T Ũ₀|origin origin); summed over all sites, Ũ₀ gives 1/z."""
        rows = (self.weights[site].items() for site in self.sites)
        entries = [
            sum(w * (1 / z if c is None else green(c - origin)) for c, w in row) for row in rows
        ]
        return sp.Matrix(len(entries), 1, entries)

    @cached_property
    def first(self) -> Expr:
        return self._feed(start)

    @cached_property
    def transfer(self) -> Expr:
        return sp.Matrix.hstack(sp.zeros(len(self.sites), 0), *map(self._feed, self.sites))

    def in_s(self, expression: Expr) -> Expr:
        return expression.subs(z, s + self.loss)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        steps = [
            *free.probability_steps(),
            Step(
                r"Between interactions, the resolvent $\widetilde{U}_0$ acts on a site as the "
                r"Laplace transform $g_n(z)$ of $J_n^2(\Delta t)$, whose sum over $n$ is $1/z$, at",
                "z",
                s + self.loss,
            ),
        ]
        if self.interaction is not None:
            steps.append(
                Step(
                    "The interaction has the matrix elements",
                    "(n_1 n_1'|T|n_2 n_2')",
                    self.interaction.element(*INDICES),
                )
            )
        if self.sites:
            for text, left, matrix in (
                (
                    "Summing over its indices, the first interaction leaves on its sites",
                    "v",
                    self.first,
                ),
                ("and each further one multiplies this by", "M", self.transfer),
            ):
                steps.append(
                    Step(text, left, matrix[0] if len(matrix) == 1 else matrix.applyfunc(sp.factor))
                )
        return tuple(steps)

    # A "history" maps each origin of the last flight to the transform of the weight of starting
    # there. It leaves out that last flight, so it serves occupations and moments alike.

    def history(self, order: Expr) -> list[tuple[Expr, Expr]]:
        """The histories with `order` interactions other than idle ones."""
        if order == 0:
            return [(start, sp.S.One)]
        if order is p:
            base, power = self.ratio.as_base_exp()
            vector = (self.first * base ** (power * (p - 1))).applyfunc(sp.powsimp)
        else:
            vector = self.first
            for _ in range(order - 1):
                vector = (self.transfer * vector).applyfunc(sp.factor)
        return [
            (site, rate**order * sp.factor(x) if order is not p else rate**p * x)
            for site, x in zip(self.sites, vector, strict=True)
        ]

    @cached_property
    def ratio(self) -> Expr:
        """The r with M v = r v. This identity is the step from p to p + 1."""
        following = self.transfer * self.first
        ratio = (
            sp.factor(following[0] / self.first[0]) if self.sites and self.first[0] != 0 else None
        )
        if (
            self.idle
            or ratio is None
            or not (following - ratio * self.first).applyfunc(sp.cancel).is_zero_matrix
        ):
            raise UnsupportedError(
                "for this interaction the terms do not form one geometric series, so there is no "
                "formula for a symbolic order; give the order"
            )
        return ratio

    @cached_property
    def all_histories(self) -> list[tuple[Expr, Expr]]:
        """The sum over all orders, λ (1 − λM)⁻¹ v."""
        if not self.sites:
            return self.history(0)
        total = (sp.eye(len(self.sites)) - rate * self.transfer).LUsolve(rate * self.first)
        return self.history(0) + [
            (site, _tidy(x)) for site, x in zip(self.sites, total, strict=True)
        ]

    def whole(self, flight: Callable[[Expr], Expr]) -> Expr:
        """A quantity's transform, given that of its free value from each origin."""
        return sp.Add(
            *(sp.factor_terms(self.in_s(w)) * self.in_s(flight(o)) for o, w in self.all_histories)
        )

    def term_laplace(self, order: Expr, site: Expr) -> Expr:
        def active(count: Expr) -> Expr:
            return sp.Add(*(w * green(site - origin) for origin, w in self.history(count)))

        if order is p or not self.idle:
            return active(order).subs(z, s + rate)
        # Each idle event brings one more factor Ũ₀, which is −∂/∂z.
        parts = (
            (-rate * self.idle) ** j
            / sp.factorial(j)
            * sp.Derivative(active(order - j).subs(z, s + rate), (s, j))
            for j in range(1, order + 1)
        )
        return active(order).subs(z, s + rate) + sp.Add(*parts)

    def term_time(self, order: Expr, site: Expr) -> Expr:
        total = []
        for idle in range(order + 1 if self.idle and order is not p else 1):
            chance = (rate * self.idle * t) ** idle / sp.factorial(idle)
            for origin, weight in self.history(order - idle):
                product = weight if order is p else sp.expand(weight)
                for part in sp.Add.make_args(product):
                    total.append(chance * _convolved(part, site - origin) * sp.exp(-rate * t))
        return sp.Add(*total)

    def poles(self, weight: Expr) -> list[tuple[Expr, Expr]]:
        """The pairs (c, μ) with weight = Σ c/(s + μ), that is Σ c e^{−μt} in time."""
        rational = sp.cancel(self.in_s(weight)) if not weight.has(Green) else None
        roots = sp.roots(sp.denom(rational), s) if rational is not None else {}
        if rational is None or set(roots.values()) - {1}:
            raise UnsupportedError(
                "this sum has no closed form in time, only its Laplace transform; "
                'use domain="laplace" (--domain laplace), or term, or short-time'
            )
        return [
            (sp.factor(sp.cancel(rational * (s - root)).subs(s, root)), -root) for root in roots
        ]

    def occupation_time(self, site: Expr) -> Expr:
        u = sp.Symbol("t_prime")
        total = sp.exp(-self.loss * t) * free.probability(site - start, t)
        for origin, weight in self.all_histories[1:]:
            for c, mu in self.poles(weight):
                body = sp.exp(sp.factor(mu - self.loss) * u) * free.probability(site - origin, u)
                total += c * sp.exp(-mu * t) * sp.Integral(body, (u, 0, t))
        return total

    def moment_parts(self, order: int) -> list[tuple[Expr, Expr]]:
        """The moment about the start as Σ factor × f(t), with no hopping or site in f."""
        parts = [
            (c * hopping**j, t**j * sp.exp(-self.loss * t))
            for (_, j), c in free.moment(order, 0).items()
        ]
        for origin, weight in self.all_histories[1:]:
            for size, mu in self.poles(weight):
                for (i, j), c in free.moment(order, origin - start).items():
                    ramp = Ramp(j + 1, sp.factor(self.loss - mu), t) * sp.factorial(j)
                    parts.append(
                        (c * hopping**j * (origin - start) ** i, size * sp.exp(-mu * t) * ramp)
                    )
        return parts


def moment_flight(order: int) -> Callable[[Expr], Expr]:
    """The Laplace transform of the free moment about the start, for a flight from an origin."""

    def flight(origin: Expr) -> Expr:
        parts = free.moment(order, origin - start).items()
        return sp.Add(
            *(
                c * sp.factorial(j) * hopping**j * (origin - start) ** i / z ** (j + 1)
                for (i, j), c in parts
            )
        )

    return flight


def _convolved(product: Expr, last: Expr) -> Expr:
    """The inverse transform in z of product × g_last, where product holds g's and a power of z."""
    constant, rest = product.as_independent(z, as_Add=False)
    powers = dict(sp.powsimp(rest).as_powers_dict()) if rest != 1 else {}
    steps = -powers.pop(z, 0) + powers.pop(1 / z, 0)
    orders = sorted(powers.items(), key=lambda item: (not item[0].args[0].has(start), str(item)))
    if any(not isinstance(g, Green) for g, _ in orders) or (
        p in rest.free_symbols and steps and orders
    ):
        raise UnsupportedError("this term has no closed form for a symbolic order; give the order")
    if orders and rest.has(p):
        repeated = next(g for g, power in orders if power.has(p))
        first = next((g for g, _ in orders if g != repeated), repeated)
        return constant * Convolutions(p, last, repeated.args[0], first.args[0], hopping, t)
    indices = [g.args[0] for g, power in orders for _ in range(power)]
    factors: list[Any] = [lambda u, n=n: free.probability(n, u) for n in [*indices, last]]
    if steps:
        factors.append(lambda u: u ** (steps - 1) / sp.factorial(steps - 1))
    result = convolution(factors, t)
    return constant * (
        result.xreplace({clock(1): sp.Symbol("t_prime")}) if steps and len(factors) == 2 else result
    )
