"""The terms of the series on a lattice, each with a given number of events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from ... import LimitError, UnsupportedError
from .band import Site, minus
from .formula import Step
from .rational import factored, vanishes
from .renewal import Clock, Curve, weighed
from .series import History, Series
from .symbols import Convolutions, Expr, clock, convolution, distance, p, s, t, z

# Each idle event is one more derivative in s, which the check takes by differences.
_MOST_DERIVATIVES = 12
# Each product of transforms becomes a nested integral of its own.
_MOST_INTEGRALS = 200
_NO_SYMBOLIC_ORDER = "this term has no closed form for a symbolic order; give the order"


class Passage(sp.Function):  # type: ignore[misc]
    """The transform in z of the probability of the displacement that its arguments give."""


def _formal(shift: Site) -> Curve:
    return Curve(Passage(*shift), Passage(*shift))


def ratio_of(first: Expr, transfer: Expr) -> tuple[Expr, Step]:
    """The r with M^{p−1} v = r^{p−1} v."""
    if first.rows == 1:
        return transfer[0], Step("Here $M$ is a number, and $p$ events give $M^{p-1} v$")
    following = transfer * first
    ratio = factored(following[0] / first[0]) if first.rows else None
    if ratio is None or not all(map(vanishes, following - ratio * first)):
        raise UnsupportedError(_NO_SYMBOLIC_ORDER)
    return ratio, Step("Here $M v = r v$ for a number $r$, so $p$ events give $r^{p-1} v$")


def history(series: Series, first: Expr, transfer: Expr, order: Expr) -> History:
    """The histories with `order` events that end a flight."""
    if order == 0:
        return [(series.start, sp.S.One)]
    if order is not p:
        for _ in range(order - 1):
            first = (transfer * first).applyfunc(factored)
        return series.history(list(first))
    if series.interaction.idle != 0:
        raise UnsupportedError(_NO_SYMBOLIC_ORDER)
    factors = (x.as_base_exp() for x in sp.Mul.make_args(factored(ratio_of(first, transfer)[0])))
    repeats = sp.Mul(*(base ** (power * (p - 1)) for base, power in factors))
    return [(site, sp.powsimp(w * repeats)) for site, w in series.history(list(first))]


class PoissonTerms:
    """At Poisson times a term is a product of transforms at z = s + λ, so a convolution in time."""

    def __init__(self, series: Series, site: Site) -> None:
        self.series, self.site, self.rate = replace(series, stand_in=_formal), site, series.law.rate
        self.idle = series.interaction.idle

    @cached_property
    def _kernel(self) -> tuple[Expr, Expr]:
        return weighed(self.series.feeds, Clock(self.series.law, point=z - self.rate).ended)

    def _active(self, order: Expr) -> list[tuple[Site, Expr]]:
        """Each last displacement with its weight."""
        origins = history(self.series, *self._kernel, order)
        return [(minus(self.site, origin), weight) for origin, weight in origins]

    def laplace(self, order: Expr, passage: Callable[[Site], Expr]) -> Expr:
        def active(count: Expr) -> Expr:
            total = sp.Add(*(w * self.series.passage(n).transform for n, w in self._active(count)))
            return total.replace(Passage, lambda *n: passage(n)).xreplace({z: s + self.rate})

        if order is p or self.idle == 0:
            return active(order)
        if order > _MOST_DERIVATIVES:
            raise LimitError(
                f"with events that do nothing, the order is past the limit of {_MOST_DERIVATIVES}"
            )
        # Each idle event brings one more factor Ũ₀, which is −∂/∂z.
        parts = (
            (-self.rate * self.idle) ** j
            / sp.factorial(j)
            * sp.Derivative(active(order - j), (s, j))
            for j in range(1, order + 1)
        )
        return active(order) + sp.Add(*parts)

    def in_time(self, order: Expr) -> Expr:
        products = []
        for idle in range(order + 1 if self.idle != 0 and order is not p else 1):
            chance = (
                (self.rate * self.idle * t) ** idle / sp.factorial(idle) * sp.exp(-self.rate * t)
            )
            for last, weight in self._active(order - idle):
                marks = {x: sp.Dummy() for x in weight.atoms(sp.Add) if not x.has(Passage, z, p)}
                back = {mark: x for x, mark in marks.items()}
                whole = weight if order is p else sp.expand(weight.xreplace(marks)).xreplace(back)
                products += [(chance, part, last) for part in sp.Add.make_args(whole)]
                if len(products) > _MOST_INTEGRALS:
                    raise LimitError(
                        f"the term is past the limit of {_MOST_INTEGRALS} integrals; "
                        'use domain="laplace" (--domain laplace)'
                    )
        return sp.Add(*(chance * self._convolved(part, last) for chance, part, last in products))

    def _convolved(self, product: Expr, last: Site) -> Expr:
        """In time: the last passage times a product of passages and a power of z."""
        band, earliest = self.series.band, self._kernel[0].atoms(Passage)
        constant, rest = product.as_independent(z, Passage, as_Add=False)
        powers = dict(sp.powsimp(rest).as_powers_dict()) if rest != 1 else {}
        steps = -powers.pop(z, 0) + powers.pop(1 / z, 0)
        orders = sorted(powers.items(), key=lambda item: (item[0] not in earliest, str(item)))
        if any(not isinstance(g, Passage) for g, _ in orders) or (rest.has(p) and steps and orders):
            raise UnsupportedError(_NO_SYMBOLIC_ORDER)
        if orders and rest.has(p):
            amplitude = band.chain_amplitude("a symbolic number of nested integrals")
            repeated = next(g for g, power in orders if power.has(p))
            first = next((g for g, _ in orders if g != repeated), repeated)
            indices = (distance(n[0]) for n in (last, repeated.args, first.args))
            return constant * Convolutions(p, *indices, amplitude, t)
        shifts = [g.args for g, power in orders for _ in range(power)]
        factors: list[Any] = [lambda u, n=n: band.probability(n, u) for n in [*shifts, last]]
        if steps:
            factors.append(lambda u: u ** (steps - 1) / sp.factorial(steps - 1))
        result = convolution(factors, t)
        return constant * (
            result.xreplace({clock(1): sp.Symbol("t_prime")})
            if steps and len(factors) == 2
            else result
        )
