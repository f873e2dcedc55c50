"""Route: digits on the chain and on lattices. A call in float64 loads none of its modules."""

from __future__ import annotations

from ..._ingredients.laws.discrete import FinitelyMany
from ..chain.problem import ChainProblem
from ..problem import Problem
from ..query import Query
from ..route import Offer

# Under so few intervals a decay rate is instant in balls, and float64 would lose it where nearly
# all or nothing passes.
_FEW_INTERVALS = 100


def offer(problem: Problem, query: Query) -> Offer | None:
    law = problem.law
    few = isinstance(law, FinitelyMany) and len(law._weights) <= _FEW_INTERVALS
    if query.digits is None and not (
        query.kind == "relaxation" or (few and query.kind == "decay-rate")
    ):
        return None
    papers = isinstance(problem, ChainProblem) and problem.paper_rate is not None
    undefined = query.kind == "relaxation" and not problem.keeps_trace
    if papers and not (undefined or query.kind.startswith("detection")):
        return None
    from .offers import offer

    return offer(problem, query)
