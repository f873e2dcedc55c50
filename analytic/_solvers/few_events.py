"""Route: a term of so few events that its probability is below the range of float64.

With at most p events up to t, one of the first p + 1 intervals exceeds t/(p + 1).
"""

from __future__ import annotations

import numpy as np

from .._ingredients.laws import period_of
from .problem import Problem
from .query import TINY, Estimate, Query, floats_of
from .route import Floats, Offer


def offer(problem: Problem, query: Query) -> Offer | None:
    law = problem.law
    if (
        law is None
        or period_of(law) is not None
        or query.order is None
        or query.readout.kind != "sites"
    ):
        return None
    intervals = query.order + 1
    bounds = intervals * law.survival(np.array(floats_of(query.points)) / intervals)
    if bounds.max() > TINY:
        return None
    zeros = np.zeros((len(query.points), len(query.readout.indices)))
    return Floats(lambda: Estimate(zeros, zeros + TINY), 0.0)
