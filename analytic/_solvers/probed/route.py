"""Route: digits of first detection on the chain and on lattices. Other calls load none of it."""

from __future__ import annotations

from ..._ingredients.interactions import Detection
from ..problem import Problem
from ..query import Query
from ..route import Offer


def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is None or not isinstance(problem.interaction, Detection):
        return None
    from .digits import offer

    return offer(problem, query)
