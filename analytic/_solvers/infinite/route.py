"""Route: digits on the chain and on lattices. Most calls in float64 load none of its modules."""

from __future__ import annotations

from ..._ingredients.drive import clock_runs, drive_of
from ..._ingredients.interactions import Projection
from ..._ingredients.laws import Discrete, Geometric, Lomax, Pareto, Periodic, Uniform, stages_of
from ..chain.problem import ChainProblem
from ..problem import Problem
from ..query import Query
from ..route import Offer

# In such a drive each time takes a solve of its own.
_FEW_TIMES = 10


def _needs_balls(problem: Problem, query: Query) -> bool:
    """Whether a value in float64 may have to be rounded from them."""
    if query.kind == "decay-rate":
        # A rhythm in tune with the flight lets nearly all or nothing pass.
        return isinstance(problem.law, Periodic | Discrete | Geometric | Uniform)
    if query.kind == "stationary":
        # The routes in float64 have no late form of a drive.
        return isinstance(problem.law, Lomax | Pareto) and drive_of(problem.system) is not None
    if query.kind == "evolution":
        # In a drive that runs on, float64 follows a whole density matrix, which soon takes longer.
        projects = isinstance(problem.interaction, Projection) and clock_runs(problem.system)
        return projects and bool(stages_of(problem.law)) and len(query.points) <= _FEW_TIMES
    return query.kind == "relaxation"


def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is None and not _needs_balls(problem, query):
        return None
    papers = isinstance(problem, ChainProblem) and problem.paper_rate is not None
    undefined = query.kind == "relaxation" and not problem.keeps_trace
    if papers and not (undefined or query.kind.startswith("detection")):
        return None
    from .offers import offer

    return offer(problem, query)
