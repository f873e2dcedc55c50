"""Route: digits on the chain and on lattices. Most calls in float64 load none of its modules."""

from __future__ import annotations

from ..._core.lazy import np
from ..._ingredients.drive import clock_runs, drive_of
from ..._ingredients.interactions import Projection
from ..._ingredients.lattice import Lattice
from ..._ingredients.laws import (
    Discrete,
    Exponential,
    Gamma,
    Geometric,
    Lomax,
    Pareto,
    Periodic,
    Uniform,
    Weibull,
    period_of,
    step_of,
)
from ..chain.problem import ChainProblem
from ..lattice.band import band_of
from ..problem import Problem
from ..query import EPSILON, Query
from ..route import Offer

# Float64 follows the waves of a whole plane quickly for so many radians.
_QUICK_RADIANS = 1000


def _waves_are_slow(problem: Problem, query: Query) -> bool:
    """With more hoppings than dimensions, float64 sums the waves of a whole plane at each age."""
    law = problem.law
    if not isinstance(problem.system, Lattice):
        return False
    band = band_of(problem.system)
    if not any(1 < part.rank < len(part.steps) for _, part in band.parts):
        return False
    if query.kind == "decay-rate":
        # Next to the rate of the law's tail, flights of any length count.
        return isinstance(law, Exponential | Gamma)
    if not isinstance(law, Exponential | Gamma | Weibull | Lomax | Pareto):
        return False
    lasts = law.survival(np.array([_QUICK_RADIANS / band.width])).item() > EPSILON
    return lasts and query.readout.kind == "sites"


def _needs_balls(problem: Problem, query: Query) -> bool:
    """Whether a value in float64 may have to be rounded from them."""
    if isinstance(problem.interaction, Projection) and clock_runs(problem.system):
        # Float64 follows a density matrix from date to date, and has nothing for late times.
        if query.kind == "evolution":
            return not step_of(problem.law)
        return query.kind != "detection-at" or not period_of(problem.law)
    if query.kind in ("stationary", "decay-rate") and _waves_are_slow(problem, query):
        return True
    if query.kind == "decay-rate":
        # A rhythm in tune with the flight lets nearly all or nothing pass.
        return isinstance(problem.law, Periodic | Discrete | Geometric | Uniform)
    if query.kind == "stationary":
        # The routes in float64 have no late form of a drive.
        return isinstance(problem.law, Lomax | Pareto) and drive_of(problem.system) is not None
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
