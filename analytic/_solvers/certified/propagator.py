"""Route: digits of a closed system from the powers or the series of its propagator."""

from __future__ import annotations

from ..._core.balls import bits_for
from ..finite import digits
from ..finite.ball_costs import cheapest_way
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..query import Query
from ..route import Balls, Offer
from .zeros import with_zeros


@with_zeros
def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if query.digits is None or not digits.covers(problem, query):
        return None
    if query.kind == "evolution" and (known := exact_moments(problem, query)):
        return Balls(lambda: known, 0.0, True)
    way = cheapest_way(problem, query, bits_for(query.digits))
    return Balls(
        lambda: [value for row in digits.enclosed(problem, query, way) for value in row[:-1]],
        way.seconds,
        True,
        digits.MOST_EXTRA_BITS,
    )
