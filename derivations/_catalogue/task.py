"""What a recipe is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from ... import UndefinedError, UnsupportedError
from .._algebra.band import Site
from .._algebra.formula import Step
from .._algebra.laws import Average, Law
from .._algebra.series import Series
from .._algebra.symbols import Expr, m
from .checks.claim import Claim

IN_LAPLACE = (r"$\operatorname{Re} s > 0$",)
POSITIVE_RATE = (r"$\lambda > 0$",)


def site_symbols(dimensions: int) -> Site:
    return (m,) if dimensions == 1 else tuple(sp.symbols(f"m_1:{dimensions + 1}"))


class Task(NamedTuple):
    """`values` are substituted after the recipe has run; it may look at them to pick a case."""

    series: Series
    order: int | None
    domain: str | None
    values: dict[Expr, Expr]
    axis: int = 0

    @property
    def site(self) -> Site:
        return site_symbols(self.series.band.dimensions)

    def whole(self, difference: Expr, what: str) -> int:
        if not (value := sp.expand(difference.subs(self.values))).is_Integer:
            raise UnsupportedError(f"{what} needs the sites as numbers, so that {value} is known")
        return int(value)

    def require_poisson(self, what: str) -> None:
        if self.series.law.rate is None:
            raise UnsupportedError(f"{what} is derived for Poisson times, that is for Exponential")


class Found(NamedTuple):
    """`claims` say what the check holds it against; `requires` are conditions, as relations."""

    left: str
    expression: Expr
    steps: tuple[Step, ...]
    claims: tuple[Claim, ...]
    conditions: tuple[str, ...] = ()
    relation: str = "="
    stable: Expr = None
    requires: tuple[Expr, ...] = ()


def transformed(symbol: str) -> str:
    """The LaTeX for the Laplace transform of `symbol`, with the tilde clear of its subscript."""
    head, mark, index = symbol.partition("_")
    return rf"\widetilde{{{head}}}{mark}{index}(s)"


def order_or(task: Task, default: int) -> int:
    return default if task.order is None else task.order


def by_domain(
    domain: str | None, in_time: Callable[[], Found], laplace: Callable[[], Found]
) -> Found:
    """As asked, or else in time wherever there is a closed form there."""
    if domain != "laplace":
        try:
            return in_time()
        except UnsupportedError:
            if domain == "time":
                raise
    return laplace()


def finite_moments(law: Law, expression: Expr, what: str, least: int = 0) -> tuple[Expr, ...]:
    """The condition under which the moments of the interval in `expression` exist."""
    orders = (int(x.args[0]) for x in expression.atoms(Average) if x.args[1] == 0)
    order = max([least, *orders])
    if (condition := law.has_moment(order)) == sp.false:
        raise UndefinedError(
            f"no formula for {what}: the moment of order {order} of the waiting law is infinite"
        )
    return () if condition == sp.true else (condition,)
