"""Route: the occupation less its stationary value, to the relative accuracy of that difference."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..._core.balls import Ball
from ..._core.printing import DEFAULT_DIGITS
from .. import table
from ..existence import require_stationary
from ..open.evolution import outer_levels
from ..problem import Problem
from ..query import Query
from ..relaxation import parts_of
from ..route import Balls, Floats, Offer
from . import route
from .zeros import with_zeros


def _if_it_settles(problem: Problem, query: Query, direct: Balls) -> Sequence[Ball]:
    """The stationary state raises the error if a coherence keeps oscillating."""
    late = table.best(problem, parts_of(query)[1]).offer
    assert isinstance(late, Balls)
    late.solve()
    return direct.solve()


def _in_balls(problem: Problem, query: Query) -> Balls:
    """The working precision rises until it covers what the subtraction cancels."""
    if (direct := route.offer(problem, query)) is not None:
        assert isinstance(direct, Balls)
        return direct._replace(solve=partial(_if_it_settles, problem, query, direct))
    early, late = (table.best(problem, part).offer for part in parts_of(query))
    assert isinstance(early, Balls) and isinstance(late, Balls)

    def solve() -> list[Ball]:
        limits = late.solve()
        return [x - limits[i % len(limits)] for i, x in enumerate(early.solve())]

    proven = early.proven and late.proven
    return Balls(solve, early.seconds + late.seconds, proven, early.most_extra_bits)


@with_zeros
def offer(problem: Problem, query: Query) -> Offer | None:
    if outer_levels(problem) is None:
        return None
    require_stationary(problem, average=False)
    if query.digits is not None:
        return _in_balls(problem, query)
    balls = _in_balls(problem, query._replace(digits=DEFAULT_DIGITS))
    return Floats(partial(table.rounded, balls, len(query.points)), balls.seconds)
