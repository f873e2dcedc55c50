"""Follow one state through time, in runs that differ by their rounding, and read its curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.lazy import Array, Sparse
from ..._core.progress import report
from ..flights.curves import NODES, RADIANS
from ..flights.track import STEEPEST, Cell, antiderivative, misfit
from ..query import EPSILON, TINY
from .following import SHORT, Follower
from .motion import embedded, event_map
from .spaces import Densities, functionals, summed
from .steppers import PLACES, Chebyshev, Stepper, summed_series

# The error is this multiple of the two runs' difference.
MARGIN = 4.0
# The rounding of a reading, and that which each cell adds, as shares of the state.
_READING, _PER_CELL = 32 * EPSILON, 8 * EPSILON
# The a priori rounding of a cell, where there is only one run.
_PER_CELL_ALONE = 64 * EPSILON
# A polynomial fits a curve to this; a state has settled, or a difference is forgotten, at that.
_FITS, _SETTLED = 5e-14, 1e-13
# A curve below this share of the trace need not be resolved any further.
_UNSEEN = 1e-30

Read = Callable[[Array], Array]


class Stretch(NamedTuple):
    """The first run's states up to a cell's end, what each run reads, and their shared error."""

    left: float
    right: float
    states: Array
    rows: list[Array]
    missed: float


def cells(
    follower: Follower,
    state: Array,
    rows: Sparse,
    gains: Array,
    real: bool,
    first: float,
    trace: int,
) -> Iterator[Cell]:
    """The `rows` of functionals, whose sizes are `gains`, and then the trace that is lost.

    The row `trace` reads the trace. The first cell is at most `first` wide.
    """
    in_steps, space = follower.evolution.step is not None, follower.space
    losses = [functionals([follower.evolution.loss()], space.size)]
    read = partial(_read, follower, space.reader(sparse.vstack([rows, *losses]), real))
    gains, gone, memory = np.append(gains, follower.leaks), np.zeros(2), _Memory(follower, first)
    followed = stretches(follower, state, first, read)
    for number, (left, right, states, runs, missed) in enumerate(followed, 1):
        for i, run in enumerate(runs):
            rate = run[:, -1].real.copy()
            sums = np.append(0, rate) if in_steps else (right - left) * antiderivative() @ rate
            run[:, -1], gone[i] = gone[i] + sums[:-1], gone[i] + sums[-1]
        values = runs[0]
        size = np.abs(values[:, trace]).max() if follower.order is None else 1.0
        errors = (_READING + _PER_CELL * number) * np.abs(values).max(axis=0)
        errors += (missed + _PER_CELL_ALONE * number * (len(runs) == 1)) * size * gains
        errors += MARGIN * np.abs(runs[-1] - values).max(axis=0) + (
            0 if in_steps else misfit(values)
        )
        if not errors[trace] < 1:
            # Rounding has taken over; only the bounds of a probability are left.
            yield Cell(left, math.inf, np.zeros(values.shape), 2 * gains)
            return
        yield Cell(left, right, values, errors)
        report("flight", right, follower.end)
        if (ended := np.abs(states[..., -1]).max() < TINY) or memory.has_faded(states, right):
            constant = np.repeat(values[-1:], len(values), axis=0)
            yield Cell(right, math.inf, constant, errors + _SETTLED * gains * (not ended))
            return


def _read(follower: Follower, read: Read, states: Array) -> Array:
    """Summed over the readings of the clocks; of several orders, only the highest."""
    blocks = states.reshape(follower.blocks, follower.space.rows, *states.shape[1:])
    rows = read(summed(blocks[-(follower.blocks // (1 + (follower.order or 0))) :], 0))
    if follower.leaks and follower.layers and follower.motion.leak is not None:
        rows[:, -1] += follower.motion.leak @ summed(states, 1)
    return rows


class _Memory:
    """Whether all states have become one, as the difference of two random ones shows.

    A state that merely stands still might yet change slowly.
    """

    def __init__(self, follower: Follower, first: float) -> None:
        self.follower, self.first, self.age, self.difference = follower, first, 0.0, math.inf
        self.stretches: Iterator[Stretch] | None = None
        steady = not (follower.leaks or follower.evolution.driven or follower.evolution.stays_pure)
        self.may_fade = steady and follower.order is None

    def _is_worth_asking(self, states: Array, age: float) -> bool:
        if self.follower.evolution.step is not None:
            return int(age).bit_count() == 1 and age > NODES
        late = self.follower.speed * age > SHORT / 4
        return bool(late and np.ptp(states, axis=-1).max() < _SETTLED)

    def has_faded(self, states: Array, age: float) -> bool:
        if not (self.may_fade and self._is_worth_asking(states, age)):
            return False
        n = self.follower.space.size
        if self.stretches is None:
            probe = np.random.default_rng(0).standard_normal((n, n))
            probe = (probe - np.trace(probe) / n * np.eye(n)).reshape(-1, 1)
            pair = (np.eye(n).reshape(-1, 1) + np.hstack([probe, -probe])) / n
            self.stretches = stretches(
                self.follower, pair, self.first, lambda x: x[:1].sum(axis=1).T
            )
        while self.age < age and self.difference > _SETTLED:
            _, self.age, pairs, _, _ = next(self.stretches)
            self.difference = n * float(np.abs(np.diff(pairs, axis=1)).max())
        return self.difference <= _SETTLED


def stretches(follower: Follower, state: Array, first: float, read: Read) -> Iterator[Stretch]:
    evolution = follower.evolution
    if evolution.step is None:
        yield from _in_time(follower, state, first, read)
        return
    maps = [event_map(evolution, follower.space, evolution.step, x) for x in (False, True)]
    states = [state, state]
    for step in count():
        yield Stretch(
            step, step + 1, states[0][..., None], [read(x[..., None]) for x in states], 0.0
        )
        states = [gate @ x for gate, x in zip(maps, states, strict=True)]


def _flown(
    read: Read, linear: bool, stepper: Stepper, state: Array, date: float, width: float
) -> tuple[Array, Array]:
    """States from the cell's first node to its end, and what is read at its nodes.

    A `linear` reading is taken from the terms of a series, which spares the states in between.
    """
    if linear and isinstance(stepper, Chebyshev):
        terms, weights = stepper.series(state, width, PLACES)
        rows = weights[:, :-1].T @ read(np.moveaxis(terms, 0, -1))
        return summed_series(terms, weights[:, [0, -1]]), rows
    states = stepper.flown(state, date, width, PLACES)
    with np.errstate(all="ignore"):
        return states, read(states[..., :-1])


def _in_time(follower: Follower, state: Array, first: float, read: Read) -> Iterator[Stretch]:
    """Cells double where they can. After a failure, the next doubling waits longer."""
    lead, *_ = steppers = follower.steppers
    states, natural = (
        [embedded(state, follower.motion)] * len(steppers),
        RADIANS / max(follower.speed, TINY**0.5),
    )
    flown = partial(_flown, read, isinstance(follower.space, Densities))
    left, width, missed, patience, wait = 0.0, min(first, natural), 0.0, 1, 0
    while True:
        step = (left + lead.allowed(left, width)) - left
        pairs = [flown(x, y, left, step) for x, y in zip(steppers, states, strict=True)]
        runs, rows = map(list, zip(*pairs, strict=True))
        with np.errstate(all="ignore"):
            if not (lead.resolves or step < natural / 8 or _is_resolved(runs[0], rows)):
                width, patience, wait = step / 2, 2 * patience, patience
                continue
        missed += lead.missed
        yield Stretch(left, left + step, runs[0], rows, missed)
        left, states, wait = left + step, [run[..., -1] for run in runs], wait - 1
        if wait <= 0:
            patience = 1 if wait < 0 else patience
            width = min(2 * width, left)


def _is_resolved(states: Array, rows: list[Array]) -> bool:
    """Whether polynomials fit as well as rounding allows, and the state has not fallen far."""
    sizes, noise = np.abs(states).max(axis=(0, 1)), MARGIN * np.abs(rows[-1] - rows[0]).max(axis=0)
    allowed = _FITS * np.abs(rows[0]).max(axis=0) + noise + _UNSEEN * sizes.max()
    return not (misfit(rows[0]) > allowed).any() and not sizes.min() * STEEPEST < sizes.max()
