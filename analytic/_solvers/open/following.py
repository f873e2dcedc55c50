"""Follow one state through time, in two runs that differ by their rounding, and read its curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.errors import LimitError
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..._core.progress import report
from ..flights.cost import require_hours
from ..flights.curves import NODES, RADIANS
from ..flights.track import MAX_CELLS, STEEPEST, Cell, antiderivative, misfit
from ..query import EPSILON, TINY
from .evolution import Evolution, Layer
from .motion import Motion, by_orders, embedded, event_map, motion_of
from .spaces import Densities, Space, Waves, functionals
from .steppers import PLACES, Chebyshev, Picard, Squaring, Stepper

# Up to this many levels, density matrices cost no more than wave functions.
_FEW_LEVELS = 12
# Squaring is always taken up to the first of these rows, and up to the second where it saves steps.
_FEW_ROWS, _MOST_SQUARED = 64, 1100
# So many radians keep the a priori bound on the rounding far below the promise.
_SHORT = 2000.0
# The error is this multiple of the two runs' difference.
MARGIN = 4.0
# The rounding of a reading, and that which each cell adds, as shares of the state.
_READING, _PER_CELL = 16 * EPSILON, 8 * EPSILON
# The a priori rounding of a cell, where there is only one run.
_PER_CELL_ALONE = 64 * EPSILON
# A polynomial fits a state to this; a state has settled, or a difference is forgotten, at that.
_FITS, _SETTLED = 2e-13, 1e-13
# Measured costs of one product with the generator: of the call, and of each entry.
_CALL_SECONDS, _ENTRY_SECONDS = 1.5e-5, 2e-9
# The products in a cell of each stepper.
_PRODUCTS = {Chebyshev: 45, Squaring: 30, Picard: 40}
# Damping ends all oscillation after about this many of its own times.
_RELAXATION = 200.0


class Stretch(NamedTuple):
    """The state of each run at a cell's nodes, and the relative error that the runs share."""

    left: float
    right: float
    states: list[Array]
    missed: float


class Follower:
    """Flights of an evolution with these `layers` of events, up to about the age `end`.

    With an `order`, only the histories with so many events of the outermost layer are read.
    """

    def __init__(
        self,
        evolution: Evolution,
        layers: Sequence[Layer],
        end: float,
        pure: bool,
        order: int | None = None,
    ) -> None:
        self.evolution, self.layers, self.end, self.order = evolution, layers, end, order
        waves = pure and not layers and evolution.stays_pure and evolution.size > _FEW_LEVELS
        self.space: Space = Waves(evolution.size) if waves else Densities(evolution.size)
        self.blocks = math.prod(x.stages for x in layers) * (1 + (order or 0))
        self.rows = self.space.rows * self.blocks
        require_memory(2000.0 * self.rows, f"a flight of {self.rows} numbers")
        self.leaks = bool(evolution.loss().nnz) or not all(x.channel.keeps_trace for x in layers)

    def _motion(self, shaken: bool) -> Motion:
        motion = motion_of(self.evolution, self.space, self.layers, shaken)
        return motion if self.order is None else by_orders(motion, self.order)

    @cached_property
    def motion(self) -> Motion:
        return self._motion(False)

    @cached_property
    def speed(self) -> float:
        return float(self.motion.frequency + self.motion.damping + self.motion.norms.sum())

    @cached_property
    def kind(self) -> type[Stepper]:
        if self.evolution.driven:
            return Picard
        saves = self.motion.damping * self.end > _SHORT and self.rows <= _MOST_SQUARED
        dense = isinstance(self.space, Densities) and (saves or self.rows <= _FEW_ROWS)
        return Squaring if dense else Chebyshev

    def stepper(self, shaken: bool) -> Stepper:
        motion = self._motion(True) if shaken else self.motion
        if self.kind is Squaring:
            return Squaring(motion, shaken)
        return Picard(motion) if self.kind is Picard else Chebyshev(motion, self.space.sides)

    @cached_property
    def steppers(self) -> list[Stepper]:
        alone = self.kind is Chebyshev and not self.leaks and self.speed * self.end < _SHORT
        return [self.stepper(shaken) for shaken in (False, True)[: 1 if alone else 2]]

    def cells_until(self, end: float) -> float:
        """Roughly how many cells a flight takes."""
        if self.evolution.step is not None:
            return end + 1
        motion = self.motion
        if self.kind is Picard:
            return 1 + self.speed * end / Picard.RADIANS
        if motion.damping and (self.kind is Squaring or not self.leaks):
            end = min(end, _RELAXATION / motion.damping * self.evolution.size**0.5)
        fast = motion.frequency if self.kind is Squaring else self.speed + motion.damping
        return NODES + fast * end / RADIANS * 2 / self.space.sides

    def seconds(self, end: float, flights: float = 1) -> float:
        """For so many `flights`. Refuses what is sure to be past the limit."""
        if (cells := self.cells_until(end)) > MAX_CELLS:
            raise LimitError(
                f"a flight of the age {end:.3g} needs about {cells:.2g} steps, past the limit of "
                f"{MAX_CELLS}; ask for an earlier time, or use simulate"
            )
        require_hours(seconds := 2 * flights * cells * self.cell_seconds)
        return seconds + (self.kind is Squaring) * NODES * _ENTRY_SECONDS / 10 * self.rows**3

    @property
    def cell_seconds(self) -> float:
        if self.evolution.step is not None:
            return 4 * _CALL_SECONDS + 10 * _ENTRY_SECONDS * self.rows
        entries = getattr(self.motion.constant, "nnz", self.rows * self.evolution.size / 4)
        entries = {Squaring: 2 * self.rows**2, Picard: NODES * entries}.get(self.kind, entries)
        return float(_PRODUCTS[self.kind] * (_CALL_SECONDS + _ENTRY_SECONDS * entries))

    def cells(
        self, state: Array, rows: Sparse, gains: Array, real: bool, first: float, trace: int
    ) -> Iterator[Cell]:
        """The `rows` of functionals, whose sizes are `gains`, and then the trace that is lost.

        The row `trace` reads the trace. The first cell is at most `first` wide.
        """
        loss = functionals([self.evolution.loss()], self.space.size)
        read, gains = self.space.reader(sparse.vstack([rows, loss]), real), np.append(gains, 1)
        in_steps = self.evolution.step is not None
        stretches = self._steps(state) if in_steps else self._stretches(state, first)
        gone, forgets = np.zeros(2), self._forgetting(first)
        for count, (left, right, states, missed) in enumerate(stretches, 1):
            runs = [self._read(read, x) for x in states]
            for i, run in enumerate(runs):
                rate = run[:, -1].real.copy()
                sums = np.append(0, rate) if in_steps else (right - left) * antiderivative() @ rate
                run[:, -1], gone[i] = gone[i] + sums[:-1], gone[i] + sums[-1]
            values, size = runs[0], np.abs(runs[0][:, trace]).max()
            errors = (_READING + _PER_CELL * count) * np.abs(values).max(axis=0)
            missed += _PER_CELL_ALONE * count * (len(runs) == 1)
            errors += (
                missed
                * max(size, self.order is not None)
                * gains
                * np.append(np.ones(len(gains) - 1), self.leaks)
            )
            errors += MARGIN * np.abs(runs[-1] - values).max(axis=0)
            errors += 0 if in_steps else misfit(values)
            if not errors[trace] < 1:
                # Rounding has taken over; only the bounds of a probability are left.
                yield Cell(left, math.inf, np.zeros(values.shape), 2 * gains)
                return
            yield Cell(left, right, values, errors)
            report("flight", right, self.end)
            ended = np.abs(states[0]).max() < TINY
            if ended or (self._is_steady(states[0], right) and forgets(right)):
                yield Cell(
                    right,
                    math.inf,
                    np.repeat(values[-1:], len(values), 0),
                    errors + _SETTLED * gains * (not ended),
                )
                return

    def _read(self, read: Callable[[Array], Array], states: Array) -> Array:
        blocks = states.reshape(self.blocks, self.space.rows, *states.shape[1:])
        rows = read(blocks[-(self.blocks // (1 + (self.order or 0))) :].sum(axis=0))
        if self.layers and self.evolution.step is None and self.motion.leak is not None:
            rows[:, -1] += self.motion.leak @ states.sum(axis=1)
        return rows

    def _is_steady(self, states: Array, age: float) -> bool:
        if self.leaks or self.order is not None or self.evolution.driven or self.space.sides == 1:
            return False
        if self.evolution.step is not None:
            return int(age).bit_count() == 1 and age > NODES
        return bool(self.speed * age > _SHORT / 4 and np.ptp(states, axis=-1).max() < _SETTLED)

    def _forgetting(self, first: float) -> Callable[[float], bool]:
        """Whether by an age any two states have become one, as a random difference shows.

        A state that merely stands still might yet change slowly.
        """

        def differences() -> Iterator[Stretch]:
            n = self.space.size
            probe = np.random.default_rng(0).standard_normal((n, n))
            probe = (probe - np.trace(probe) / n * np.eye(n)).reshape(-1, 1)
            # Added to a state, it leaves no trace to the rounding that would never decay.
            pair = np.eye(n).reshape(-1, 1) / n + np.hstack([probe, -probe]) / n
            yield from self._steps(pair) if self.evolution.step else self._stretches(pair, first)

        stretches, known = differences(), [0.0, math.inf]

        def forgets(age: float) -> bool:
            while known[0] < age and known[1] > _SETTLED:
                _, known[0], states, _ = next(stretches)
                known[1] = float(np.abs(np.diff(states[0], axis=1)).max()) * self.space.size
            return known[1] <= _SETTLED

        return forgets

    def _steps(self, state: Array) -> Iterator[Stretch]:
        assert self.evolution.step is not None
        maps = [
            event_map(self.evolution, self.space, self.evolution.step, x) for x in (False, True)
        ]
        states, count = [state, state], 0
        while True:
            yield Stretch(count, count + 1, [x[..., None] for x in states], 0.0)
            states, count = [step @ x for step, x in zip(maps, states, strict=True)], count + 1

    def _stretches(self, state: Array, first: float) -> Iterator[Stretch]:
        """Cells double where they can. After a failure, the next doubling waits longer."""
        lead, *_ = steppers = self.steppers
        states = [embedded(state, self.motion)] * len(steppers)
        left, missed, patience, wait = 0.0, 0.0, 1, 0
        width = min(first, RADIANS / max(self.speed, TINY**0.5))
        while True:
            step = lead.allowed(left, width)
            step, own = (left + step) - left, lead.missed
            runs = [x.flown(y, left, step, PLACES) for x, y in zip(steppers, states, strict=True)]
            if not (lead.resolves or _is_resolved(runs)) and step > RADIANS / 8 / self.speed:
                width, patience, wait = step / 2, 2 * patience, patience
                continue
            missed += own
            yield Stretch(left, left + step, [run[..., :-1] for run in runs], missed)
            left, states, wait = left + step, [run[..., -1] for run in runs], wait - 1
            if wait <= 0:
                patience = 1 if wait < 0 else patience
                width = min(2 * width, left)


def _is_resolved(runs: list[Array]) -> bool:
    """Whether a polynomial fits as well as rounding allows, and the state has not fallen far."""
    sizes = np.abs(runs[0]).max(axis=(0, 1))
    with np.errstate(all="ignore"):
        miss = misfit(np.moveaxis(runs[0][..., :-1], -1, 0)).max()
        noise = np.abs(runs[-1] - runs[0]).max()
        fits = not miss > max(_FITS * sizes.max() / 4, noise)
        return fits and not sizes.min() * STEEPEST < sizes.max()
