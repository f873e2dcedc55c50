"""Histories on finitely many levels, as density matrices or as wave functions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import Channel, State
from ..._solvers.finite.reader import Reader
from ..._solvers.finite.wave_functions import read_states
from ..._solvers.finite.waves import States
from ..._solvers.open.evolution import Evolution
from ..._solvers.open.motion import event_map
from ..._solvers.open.spaces import Densities, unpacked, written_out
from ..._solvers.problem import Problem
from ..._solvers.query import EPSILON
from ..ensemble import Vectors
from .base import Medium
from .draws import Jumps, Repeated, components, draw_of, overlaps
from .flows import Flow


class Parts(NamedTuple):
    """`channels` are those of the layers, and `target` is the state that the model projects on."""

    evolution: Evolution
    channels: list[Channel | None]
    target: State | None
    reader: Reader
    speed: float


class OnLevels(Medium):
    """`states` has a column for each history."""

    states: Array

    def __init__(self, problem: Problem, latest: float, parts: Parts) -> None:
        super().__init__(problem, latest, parts.target is not None)
        self.bandwidth, self.gains, self.reader = parts.speed, parts.reader.gains, parts.reader
        self.origins = parts.evolution.outer.initial, parts.target or parts.evolution.outer.initial


class WholeStates(OnLevels):
    """Packed density matrices. Only the times of the events are drawn."""

    floor = 8 * EPSILON

    def __init__(self, problem: Problem, latest: float, parts: Parts, flow: Flow) -> None:
        super().__init__(problem, latest, parts)
        self.space = space = Densities(parts.evolution.size)
        self.flow, self.drift, self.size = flow, flow.drift, space.rows
        self.maps = [
            written_out(event_map(parts.evolution, space, channel, False))
            for channel in parts.channels
            if channel
        ]

    def start(self, count: int, at_target: bool) -> None:
        self.states = np.repeat(self.space.state(self.origins[at_target].factor), count, axis=1)

    def fly(self, which: Array, begins: Array, durations: Array) -> None:
        self.states[:, which] = self.flow.flown(self.states.take(which, axis=1), begins, durations)

    def interact(self, layer: int, which: Array) -> None:
        self.states[:, which] = self.maps[layer] @ self.states.take(which, axis=1)

    def traces(self, which: Array) -> Array:
        return np.asarray(self.states[:: self.space.size + 1].take(which, axis=1).sum(axis=0))

    def read(self) -> Array:
        densities = self.states.T.reshape(-1, self.space.size, self.space.size)
        densities = densities if self.reader.diagonal else unpacked(densities)
        return self.reader.finish(self.reader.of_state(densities))


class DrawnWaves(OnLevels):
    """Wave functions whose squared norm is the trace. Mixtures and outcomes are drawn too."""

    floor = Vectors.resolution

    def __init__(
        self, problem: Problem, latest: float, parts: Parts, flow: Flow | Jumps | Repeated
    ) -> None:
        super().__init__(problem, latest, parts)
        self.flow, self.drift, self.size = flow, flow.drift, parts.evolution.size
        self.draws = [draw_of(channel) for channel in parts.channels if channel]

    def start(self, count: int, at_target: bool) -> None:
        self.states = components(self.origins[at_target], count, self.generator)

    def fly(self, which: Array, begins: Array, durations: Array) -> None:
        states = self.states.take(which, axis=1)
        if isinstance(self.flow, Jumps | Repeated):
            self.states[:, which] = self.flow.drawn(states, begins, durations, self.generator)
        else:
            self.states[:, which] = self.flow.flown(states, begins, durations)

    def interact(self, layer: int, which: Array) -> None:
        self.states[:, which] = self.draws[layer](self.states.take(which, axis=1), self.generator)

    def traces(self, which: Array) -> Array:
        states = self.states.take(which, axis=1)
        return overlaps(states, states)

    def read(self) -> Array:
        states = States(np.arange(self.states.shape[1]), self.states.T[:, None], None)
        return read_states(self.reader, states)[0]
