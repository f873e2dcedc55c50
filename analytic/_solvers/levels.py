"""What all models on finitely many levels share, however they evolve between events."""

from __future__ import annotations

from functools import cached_property

from .._ingredients.channels import Channel, State
from .._ingredients.interactions import Interaction
from .._ingredients.laws import WaitingLaw, poisson_rate_of
from .._ingredients.systems import FiniteSystem, check_fits
from .problem import Problem
from .query import Query

# Up to this many levels, the routes for any interaction take a sum with `Identity` as it is.
FEW_LEVELS = 16


class Levels(Problem):
    """`channel` is None without an interaction, and `law` is None if there are no events."""

    system: FiniteSystem

    def __init__(
        self, system: FiniteSystem, interaction: Interaction | None, law: WaitingLaw | None
    ) -> None:
        super().__init__(system, interaction, None if poisson_rate_of(law) == 0 else law)
        self.size = system.dimension

    def check(self, query: Query) -> None:
        if query.readout.kind == "sites":
            for site in query.readout.indices:
                self.system._level(site, "site")
        for operator in query.readout.operators:
            check_fits(operator, self.system, "operator")

    @cached_property
    def initial(self) -> State:
        return State.of(self.system._initial(), self.size)

    @cached_property
    def channel(self) -> Channel | None:
        return None if self.interaction is None else self.interaction._channel(self.system)

    @property
    def keeps_trace(self) -> bool:
        return self.channel is None or self.channel.keeps_trace
