"""A system with its own events, which can stand as the system of another model."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from .interactions import Interaction
from .laws import WaitingLaw
from .sites import Site
from .systems import BaseSystem


class Interrupted(BaseSystem):
    """What a `Model` holds. As a system, its average evolution is the flight."""

    system: BaseSystem
    interaction: Interaction | None
    waiting: WaitingLaw | None

    @cached_property
    def _placed(self) -> Interaction | None:
        """The interaction as the solvers take it: with its labels read by the system."""
        return self.interaction and self.interaction._on(innermost(self))

    def _sites(self, value: Any) -> tuple[tuple[Site, ...], bool]:
        return self.system._sites(value)


def interrupted(
    system: BaseSystem, placed: Interaction | None, law: WaitingLaw | None
) -> Interrupted:
    """From an interaction whose labels the system has already read."""
    parts = Interrupted()
    vars(parts).update(system=system, interaction=placed, waiting=law, _placed=placed)
    return parts


def innermost(system: BaseSystem) -> BaseSystem:
    """The system that has the sites and the initial state."""
    while isinstance(system, Interrupted):
        system = system.system
    return system


def clocks(system: BaseSystem) -> list[WaitingLaw]:
    """The laws of the events within a system, from the outside in."""
    if not isinstance(system, Interrupted):
        return []
    own = [system.waiting] if system.interaction and system.waiting else []
    return own + clocks(system.system)
