"""A finite model with a constant master equation, or with steps, between its outermost events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from ..._core.floats import is_long
from ..._ingredients.channels import Channel
from ..._ingredients.circuit import Circuit
from ..._ingredients.drive import drive_of
from ..._ingredients.laws import WaitingLaw
from ..._ingredients.systems import System
from ..finite.problem import FiniteProblem
from ..levels import Levels
from ..open.evolution import Layer, layer_of, outer_levels
from ..problem import NestedProblem, Problem

T = TypeVar("T")

ENDLESS = 10**30


def capped(value: Fraction | float) -> float:
    """For a cost, in which any larger number counts as `ENDLESS`, so that nothing overflows."""
    return float(value if value < ENDLESS else ENDLESS)


@dataclass(frozen=True)
class Setting:
    """`levels` has the outermost events, and `layers` are the inner ones, from the inside out."""

    problem: Problem
    levels: Levels
    layers: list[Layer]

    @classmethod
    def of(cls, problem: Problem) -> Setting | None:
        """None with a drive, or with inner events that do not come in exponential stages."""
        if (levels := outer_levels(problem)) is None or drive_of(problem.system):
            return None
        layers: list[Layer] = []
        inner = problem
        while isinstance(inner, NestedProblem):
            inner = inner.inner
            if (own := outer_levels(inner)) is None or (layer := layer_of(own)) is None:
                return None
            layers.insert(0, layer)
        return cls(problem, levels, layers)

    @property
    def law(self) -> WaitingLaw | None:
        return self.levels.law

    @property
    def channel(self) -> Channel | None:
        return None if self.law is None else self.levels.channel

    @property
    def step(self) -> Channel | None:
        """Of a circuit."""
        system = self.levels.system
        return system._map if isinstance(system, Circuit) else None

    @property
    def closed(self) -> bool:
        return isinstance(self.problem, FiniteProblem)

    @property
    def blocks(self) -> int:
        """The copies of ρ, one for each stage of the inner clocks."""
        return int(np.prod([layer.stages for layer in self.layers], dtype=object))

    @cached_property
    def norm(self) -> float:
        """About that of 𝓛."""
        system = self.levels.system
        rates = [2 * system._sparse_hamiltonian()]
        if isinstance(system, System):
            rates += [] if system.loss is None else [system.loss.sparse]
            squares = [abs(x.sparse.conj().T @ x.sparse) for x in system.jumps]
            rates += [2 * sum(squares[1:], squares[0])] if squares else []
        own = sum(float(abs(x).sum(axis=0).max()) for x in rates)
        return own + sum(2 * capped(layer.rate) for layer in self.layers)

    @property
    def rounded(self) -> bool:
        """Whether some entry is so long that it probably stands for another number."""
        system = self.levels.system
        channels = (self.step, self.channel, *(layer.channel for layer in self.layers))
        given = [x for channel in channels if channel for x in channel.inputs]
        given += [self.levels.initial.given] * (not isinstance(self.levels.initial.given, int))  # type: ignore[list-item]
        if isinstance(system, System):
            given += [system.hamiltonian, *system.jumps, *filter(None, [system.loss])]
        parts = np.concatenate([[0.0], *(np.append(x.stored.real, x.stored.imag) for x in given)])
        return any(map(is_long, np.unique(parts).tolist()))

    def once(self, build: Callable[[Setting], T]) -> T:
        """What does not depend on the precision is worked out only once."""
        if build not in self.problem.shared:
            self.problem.shared[build] = build(self)
        return cast("T", self.problem.shared[build])
