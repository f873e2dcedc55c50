"""The ingredients of a model, as the routes and the sampler take them."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

from .._core.errors import UndefinedError
from .._ingredients.interactions import Identity, Interaction, kept_shares
from .._ingredients.interrupted import Interrupted, innermost
from .._ingredients.laws import WaitingLaw, vetted
from .._ingredients.systems import BaseSystem, FiniteSystem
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
        # What routes in several modules have worked out, by the function that did so.
        self.shared: dict[object, object] = {}

    @cached_property
    def _kept(self) -> bool:
        assert self.interaction is not None
        return kept_shares(self.interaction, innermost(self.system)) == {1}

    @property
    def keeps_trace(self) -> bool:
        """Whether an event keeps the trace."""
        return self.interaction is None or self._kept

    @property
    def idle_share(self) -> Fraction:
        """The weight of `Identity` in the interaction."""
        terms = self.interaction._terms() if self.interaction else ()
        return sum((w for w, term in terms if isinstance(term, Identity)), Fraction(0))

    @property
    def leaks(self) -> bool:
        """Whether the trace can fall between the events."""
        return False

    @property
    def may_relax(self) -> bool:
        """Whether the state could settle without any event."""
        return False

    @property
    def never_loses(self) -> bool:
        """Whether the total probability stays at 1."""
        return (self.law is None or self.keeps_trace) and not self.leaks

    def counts_inner_events(self, query: Query) -> bool:
        """Whether the query is about attempts, and those are made within the flights."""
        return False

    def check(self, query: Query) -> None:
        """Refuse what no route can give for this kind of system."""


class SiteProblem(Problem):
    """On a `SiteSystem`."""


class NestedProblem(Problem):
    """Events on a system that has its own: `inner` is that system's problem."""

    system: Interrupted

    def __init__(
        self, system: Interrupted, interaction: Interaction, law: WaitingLaw | None, inner: Problem
    ) -> None:
        super().__init__(system, interaction, law)
        self.inner = inner

    @cached_property
    def _kept(self) -> bool:
        assert self.interaction is not None
        if isinstance(base := innermost(self.system), FiniteSystem):
            return self.interaction._channel(base).keeps_trace
        return super()._kept

    @property
    def leaks(self) -> bool:
        return not self.inner.never_loses

    @property
    def may_relax(self) -> bool:
        return isinstance(innermost(self.system), FiniteSystem)

    def counts_inner_events(self, query: Query) -> bool:
        about_attempts = query.kind in ("detection-at", "detection-attempts")
        return about_attempts and not self.inner.keeps_trace

    def check(self, query: Query) -> None:
        if self.counts_inner_events(query) and (self.inner.leaks or not self.keeps_trace):
            raise UndefinedError(
                "no number of attempts: the inner events lose trace, and something else does too; "
                "use detection_time"
            )
        self.inner.check(query)
