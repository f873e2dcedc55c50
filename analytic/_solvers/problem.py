"""The ingredients of a model, as the routes and the sampler take them."""

from __future__ import annotations

from .._ingredients.interactions import Interaction, Reset
from .._ingredients.laws import WaitingLaw, vetted
from .._ingredients.systems import BaseSystem
from .query import Query


class Problem:
    """`law` is None where nothing interrupts the evolution.

    A subclass holds what several routes share for its kind of system. It computes that at first
    use, because a problem is also posed only to be explained.
    """

    def __init__(
        self, system: BaseSystem, interaction: Interaction | None, law: WaitingLaw | None
    ) -> None:
        self.system, self.interaction = system, interaction
        self.law = vetted(law) if interaction is not None else None

    @property
    def keeps_trace(self) -> bool:
        """Whether an event keeps the trace."""
        return self.interaction is None or isinstance(self.interaction, Reset)

    def check(self, query: Query) -> None:
        """Refuse what no route can give for this kind of system."""
