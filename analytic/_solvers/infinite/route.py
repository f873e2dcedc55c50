"""Route: digits on the chain and on lattices. Most calls in float64 load none of its modules."""

from __future__ import annotations

from ..._ingredients.laws import Discrete, Geometric, Periodic, Uniform
from ..chain.problem import ChainProblem
from ..problem import Problem
from ..query import Query
from ..route import Offer


def offer(problem: Problem, query: Query) -> Offer | None:
    # A rhythm in tune with the flight lets nearly all or nothing pass, and float64 loses the rate.
    rhythmic = isinstance(problem.law, Periodic | Discrete | Geometric | Uniform)
    in_balls = query.kind == "relaxation" or (query.kind == "decay-rate" and rhythmic)
    if query.digits is None and not in_balls:
        return None
    papers = isinstance(problem, ChainProblem) and problem.paper_rate is not None
    undefined = query.kind == "relaxation" and not problem.keeps_trace
    if papers and not (undefined or query.kind.startswith("detection")):
        return None
    from .offers import offer

    return offer(problem, query)
