"""Route: the occupation less its stationary value, by subtraction while enough digits are left."""

from __future__ import annotations

from functools import partial

import numpy as np

from . import table
from .chain.problem import ChainProblem
from .existence import require_stationary
from .problem import Problem
from .query import Estimate, Query, require_accuracy
from .route import Floats, Offer


def parts_of(query: Query) -> tuple[Query, Query]:
    """The occupation, and its limit."""
    return query._replace(kind="evolution"), query._replace(kind="stationary", points=(None,))


def resolved(difference: Estimate) -> Estimate:
    require_accuracy(
        difference.error,
        np.abs(difference.value),
        "the occupation is too near its limit for float64, and digits are out of reach; "
        "subtract stationary from occupation for an absolute accuracy",
    )
    return difference


def subtraction_seconds(problem: Problem, query: Query) -> float:
    return sum(table.best(problem, part).offer.seconds for part in parts_of(query))


def _subtracted(problem: Problem, query: Query) -> Estimate:
    early, late = (table.floats(problem, part) for part in parts_of(query))
    return resolved(Estimate(early.value - late.value, early.error + late.error))


def offer(problem: Problem, query: Query) -> Offer | None:
    papers = isinstance(problem, ChainProblem) and problem.paper_rate is not None
    if query.digits is not None or papers:
        return None
    require_stationary(problem, average=False)
    return Floats(partial(_subtracted, problem, query), subtraction_seconds(problem, query))
