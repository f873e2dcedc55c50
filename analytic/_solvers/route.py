"""What a route answers when it is asked whether it takes a problem and a query.

A route is a module with a function `offer(problem, query)`. That function computes nothing. It
returns one of the classes below; or None if the route is about something else; or it raises
`UnsupportedError` or `LimitError` to say why not, and what would work.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from .._core.balls import MOST_EXTRA_BITS, Ball
from .._core.errors import LimitError
from .problem import Problem
from .query import Estimate, Query


class SharedLimit(LimitError):
    """A limit that many routes have in common. Any other route's reason says more than this."""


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
