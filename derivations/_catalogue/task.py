"""What a recipe is given, and what it hands back."""

from __future__ import annotations

from typing import NamedTuple

from ... import UnsupportedError
from .._algebra.formula import Step
from .._algebra.series import Series
from .._algebra.symbols import Expr


class Task(NamedTuple):
    """`values` are substituted after the recipe has run; it may look at them to pick a case."""

    series: Series
    order: int | None
    domain: str | None
    values: dict[Expr, Expr]

    def whole(self, difference: Expr, what: str) -> int:
        if not (value := difference.subs(self.values)).is_Integer:
            raise UnsupportedError(f"{what} needs the sites as numbers, so that {value} is known")
        return abs(int(value))


class Found(NamedTuple):
    left: str
    expression: Expr
    steps: tuple[Step, ...]
    conditions: tuple[str, ...] = ()
    relation: str = "="
    stable: Expr = None


def transformed(symbol: str) -> str:
    """The LaTeX for the Laplace transform of `symbol`, with the tilde clear of its subscript."""
    head, mark, index = symbol.partition("_")
    return rf"\widetilde{{{head}}}{mark}{index}(s)"


def order_or(task: Task, default: int) -> int:
    return default if task.order is None else task.order
