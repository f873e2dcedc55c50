"""What a route answers when it is asked whether it takes a problem and a query.

A route is a module with a function `offer(problem, query)`. That function computes nothing. It
returns one of the classes below; or None if the route is about something else; or it raises
`UnsupportedError` or `LimitError` to say why not, and what would work.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from .._core.balls import MOST_EXTRA_BITS, Ball
from .._core.errors import LimitError
from .problem import Problem
from .query import Estimate, Query

T = TypeVar("T")


class SharedLimit(LimitError):
    """A limit that many routes have in common. Any other route's reason says more than this."""


def within_limits(plans: Iterable[Callable[[], T]]) -> list[T]:
    """The results of those that raise no `LimitError`. If all do, the first one's is raised."""
    found, reasons = [], []
    for plan in plans:
        try:
            found.append(plan())
        except LimitError as reason:
            reasons.append(reason)
    if reasons and not found:
        raise reasons[0]
    return found


class Floats(NamedTuple):
    """`solve` gives float64 values with estimated errors, in very roughly `seconds`.

    It raises `AccuracyError` where it falls short, and the next route is then tried.
    """

    solve: Callable[[], Estimate]
    seconds: float


class Balls(NamedTuple):
    """`solve` gives the answer, row by row, at the current working precision.

    The radii are bounds if `proven`, and else estimates. The precision may rise by
    `most_extra_bits` before the digits are refused.
    """

    solve: Callable[[], Sequence[Ball]]
    seconds: float
    proven: bool
    most_extra_bits: int = MOST_EXTRA_BITS


class Reduction(NamedTuple):
    """The same query or another, put to another `problem`, and then passed through `finish`.

    Without a `finish`, digits pass too.
    """

    problem: Problem
    finish: Callable[[Estimate], Estimate] | None = None
    query: Query | None = None


Offer: TypeAlias = Floats | Balls | Reduction


class Choice(NamedTuple):
    """An offer, and the name of the route that made it."""

    name: str
    offer: Floats | Balls

    @property
    def proven(self) -> bool:
        return isinstance(self.offer, Balls) and self.offer.proven


class Provenance(NamedTuple):
    """The routes that some values come from. They are `proven` only if every one of those is.

    Whatever tells a user that digits are proven takes it from here.
    """

    routes: Sequence[str]
    proven: bool

    @classmethod
    def of(cls, choices: Iterable[Choice]) -> Provenance:
        return cls.joined(cls([choice.name], choice.proven) for choice in choices)

    @classmethod
    def joined(cls, parts: Iterable[Provenance]) -> Provenance:
        routes: set[str] = set()
        proven = True
        for part in parts:
            routes.update(part.routes)
            proven &= part.proven
        return cls(sorted(routes), proven)

    @property
    def method(self) -> str:
        return "; ".join(self.routes)
