"""Route: two streams of Poisson events are one, whose interaction is their weighted sum."""

from __future__ import annotations

from ..._ingredients.interactions import WeightedSum
from ..._ingredients.laws import Exponential, poisson_rate_of
from ..posing import pose
from ..problem import NestedProblem
from ..query import Query
from ..route import Offer, Reduction


def offer(problem: NestedProblem, query: Query) -> Offer | None:
    streams = [(poisson_rate_of(x.law), x.interaction) for x in (problem, problem.inner)]
    pairs = [(rate, interaction) for rate, interaction in streams if rate and interaction]
    if len(pairs) < len(streams) or query.counts_events:
        return None
    total = sum(rate for rate, _ in pairs)
    both = WeightedSum([(rate / total, interaction) for rate, interaction in pairs])
    simplest = both._retargeted(lambda target, _: target)
    return Reduction(pose(problem.inner.system, simplest, Exponential(total)))
