"""Solutions of x′ = A x with a constant A, for many columns x that each have their own duration."""

from __future__ import annotations

import math
from itertools import count
from typing import Protocol

import numpy as np

from ..._core.lazy import Array
from ..._solvers.open.spaces import Map, written_out
from ..._solvers.query import EPSILON, TINY
from ..propagators import DenseFlights, SparseFlights


class Flow(Protocol):
    # The relative error that each radian adds, in units of ε.
    drift: float

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        """The columns after their `durations`, from the times `begins` on the drive's clock."""


def _taylor(matrix: Map, states: Array, durations: Array, radians: float) -> Array:
    """Where no duration × ‖A‖ is above `radians`."""
    terms = next(k for k in count(1) if radians**k < EPSILON / 4 * math.factorial(k))
    result = states
    for k in range(terms - 1, 0, -1):
        result = matrix @ result
        result *= durations / k
        result += states
    return result


class Powers:
    """A map and its squares, whose products give any number of steps up to the `most`."""

    drift = 4.0

    def __init__(self, step: Array, most: float) -> None:
        self.squares = [step]
        while 2.0 ** len(self.squares) <= most:
            self.squares.append(self.squares[-1] @ self.squares[-1])

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        steps = np.rint(durations).astype(np.int64)
        for level in range(int(steps.max()).bit_length()):
            states = np.where(steps >> level & 1, self.squares[level] @ states, states)
        return states


class Doubling:
    """Powers of e^{Aδ} for a short δ, and a series for the rest. It needs no eigenvectors."""

    # The radians of δ, at most.
    RADIANS = 0.125
    drift = Powers.drift / RADIANS

    def __init__(self, matrix: Map, speed: float, longest: float) -> None:
        self.matrix, self.speed = written_out(matrix), speed
        self.unit = 2.0 ** math.floor(math.log2(self.RADIANS / max(speed, TINY**0.5)))
        one = np.eye(len(self.matrix), dtype=self.matrix.dtype)
        step = _taylor(self.matrix, one, np.array(self.unit), self.RADIANS)
        self.powers = Powers(step, longest / self.unit)

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        steps, rests = np.divmod(durations, self.unit)
        states = self.powers.flown(states, begins, steps)
        return _taylor(self.matrix, states, rests, self.speed * rests.max())


class Series:
    """Taylor's series in short steps, for a large and sparse A with a norm up to `speed`."""

    # The radians of a step, whose terms grow to e^radians/4 before they fall.
    RADIANS = 3.0
    drift = 4.0

    def __init__(self, matrix: Map, speed: float) -> None:
        self.matrix, self.speed = matrix, speed

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        steps = np.maximum(np.ceil(durations * self.speed / self.RADIANS), 1)
        for done in range(int(steps.max())):
            which = np.flatnonzero(steps > done)
            widths = durations[which] / steps[which]
            some = states.take(which, axis=1)
            states[:, which] = _taylor(self.matrix, some, widths, self.speed * widths.max())
        return states


class Unitary:
    """Wave functions under a constant H, by the flights that closed models use."""

    drift = 4.0

    def __init__(self, flights: DenseFlights | SparseFlights) -> None:
        self.flights = flights

    def flown(self, states: Array, begins: Array, durations: Array) -> Array:
        after = np.empty(states.shape[::-1], dtype=complex)
        for some, rows in self.flights.fly(states.T, np.arange(len(durations)), durations):
            after[some] = rows
        return after.T
