"""Route: what the chain's own routes leave, and those of a lattice may take."""

from __future__ import annotations

from ..._ingredients.drive import clock_runs
from ..._ingredients.laws import is_irregular
from ..chain.problem import ChainProblem
from ..query import Query
from ..route import Offer, Reduction
from .problem import LatticeProblem


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    if problem.keeps_trace or query.digits is not None:
        return None
    if query.kind == "evolution":
        wanted = clock_runs(problem.system) or (problem.detects and problem.system.field_amplitude)
    else:
        wanted = query.kind != "decay-rate" or (is_irregular(problem.law) and not problem.detects)
    if not wanted:
        return None
    return Reduction(LatticeProblem(problem.system, problem.interaction, problem.law))
