"""Route: digits on the chain and on lattices. A call in float64 loads none of its modules."""

from __future__ import annotations

from ..chain.problem import ChainProblem
from ..problem import Problem
from ..query import Query
from ..route import Offer


def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is None and query.kind != "relaxation":
        return None
    papers = isinstance(problem, ChainProblem) and problem.paper_rate is not None
    undefined = query.kind == "relaxation" and not problem.keeps_trace
    if papers and not (undefined or query.kind.startswith("detection")):
        return None
    from .offers import offer

    return offer(problem, query)
