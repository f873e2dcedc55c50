"""Geometric events are periodic ones that each act with the probability q: q T + (1 − q) 1."""

from __future__ import annotations

from fractions import Fraction

from ..._ingredients.channels import Channel, SumChannel
from ..._ingredients.interactions import Identity, Interaction
from ..._ingredients.laws import Geometric, Periodic, period_of
from ..._ingredients.systems import FiniteSystem
from ..query import Query
from ..route import Reduction
from .problem import FiniteProblem


class _ByChance(Interaction):
    """Not a weighted sum, which would be solved as events under a geometric law."""

    def __init__(self, probability: Fraction, interaction: Interaction) -> None:
        self.probability, self.interaction = probability, interaction

    def _channel(self, system: FiniteSystem) -> Channel:
        acts, rests = self.interaction._channel(system), Identity()._channel(system)
        terms = [(self.probability, acts), (1 - self.probability, rests)]
        return SumChannel.of(terms, system.dimension)


def as_periodic(problem: FiniteProblem, query: Query) -> Reduction | None:
    """For the whole series; the terms of one order would count the idle events too."""
    law, interaction = problem.law, problem.interaction
    if not isinstance(law, Geometric) or period_of(law) or query.order is not None:
        return None
    assert interaction is not None
    by_chance = _ByChance(law.probability, interaction)
    return Reduction(FiniteProblem(problem.system, by_chance, Periodic(law.step)))
