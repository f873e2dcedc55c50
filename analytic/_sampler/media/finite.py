"""The choice of a medium and of its flow for a finite model, by size and by cost."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core.lazy import Sparse
from ..._ingredients.algebra import row_norm
from ..._ingredients.channels import Channel, State, SubspaceChannel
from ..._ingredients.drive import clock_runs
from ..._ingredients.interrupted import innermost
from ..._ingredients.systems import FiniteSystem
from ..._solvers.finite.problem import FiniteProblem
from ..._solvers.finite.products import DENSE_SECONDS, PASS_SECONDS, SPARSE_SECONDS, Hamiltonian
from ..._solvers.finite.reader import Reader
from ..._solvers.flights.curves import NODES
from ..._solvers.levels import Levels
from ..._solvers.open.evolution import Evolution, outer_levels
from ..._solvers.open.motion import Motion, event_map, motion_of
from ..._solvers.open.spaces import Densities, Waves, written_out
from ..._solvers.open.steppers import Picard
from ..._solvers.problem import Problem
from ..._solvers.query import Query
from ..propagators import DenseFlights, SparseFlights
from ..space import require_finite_powers
from ..workload import Representation, Workload, laws_of, layers_of
from .base import HISTORY_SECONDS, longest_interval
from .draws import Jumps, Repeated, numbers_in
from .drives import Stepped, Tabulated, require_cells
from .flows import Doubling, Powers, Series, Unitary
from .levels import DrawnWaves, Parts, WholeStates

# Up to this many levels a history holds its density matrix: without a drive, and with one.
_FEW_LEVELS, _FEW_DRIVEN = 10, 6
# The most rows of a tabulated drive, of a map that is squared, and of an eigenbasis.
_MOST_TABULATED, _MOST_SQUARED, _MOST_DENSE = 36, 512, 4096
# The strength of a drive is judged at so many times.
_DRIVE_SAMPLES = 64
# Measured: the seconds for one cell of a drive, and the terms of a short series and of a radian.
_CELL_SECONDS, _SHORT_TERMS, _TERMS_PER_RADIAN = 3e-3, 12, 8
# The passes over a state in a drawn step, and the seconds of a step apart from them.
_STEP_PASSES, _ROUND_SECONDS = 20, 2e-4


class _Option(NamedTuple):
    """`seconds` are those of the preparation and of all flights."""

    seconds: float
    build: Callable[[], Any]
    copies: int = 1


def projected_on(channel: Channel | None) -> State | None:
    """The one state of a projection of rank one, which importance sampling serves."""
    if isinstance(channel, SubspaceChannel) and not channel.keeps_trace:
        return channel.prepared
    return None


class _Flows:
    """The ways to fly for one model. Nothing costly is computed until one of them is built."""

    def __init__(self, system: FiniteSystem, end: float, load: Workload, stops: int) -> None:
        self.evolution = evolution = Evolution(Levels(system, None, None), [])
        self.system, self.end, size = system, end, system.dimension
        evolution.levels = np.arange(size)
        self.whole = size <= (_FEW_DRIVEN if evolution.driven else _FEW_LEVELS)
        self.rows, self.jumps = size**2 if self.whole else size, evolution.jumps(False)
        self.rates: Sparse = sparse.csr_array((size, size))
        self.speed, self.entries = 1.0, 0
        if evolution.step is None:
            self._measure()
        self.thinned = bool(self.jumps) and not self.whole
        trials = row_norm(self.rates) * load.horizon * self.thinned
        self.flights = load.realizations * (load.events + stops + trials)
        self.radians = load.realizations * self.speed * load.horizon
        # What goes step by step waits for the history that lasts longest.
        self.waiting = _ROUND_SECONDS * self.speed * load.latest

    def _measure(self) -> None:
        evolution = self.evolution
        self.rates = sum((jump.conj().T @ jump for jump in self.jumps), evolution.loss())
        operators, strengths = [evolution.hamiltonian(False), self.rates], [1.0, 1.0]
        if evolution.driven:
            values = evolution.driven.coefficients(np.linspace(0, self.end, _DRIVE_SAMPLES))
            operators += [term.operator.sparse for term in evolution.driven.terms]
            strengths += np.abs(values).max(axis=1).tolist()
        self.speed = (1 + self.whole) * float(np.dot(strengths, list(map(row_norm, operators))))
        self.entries = sum(operator.nnz for operator in operators)

    def _motion(self) -> Motion:
        if self.whole:
            return motion_of(self.evolution, Densities(self.evolution.size), [], False)
        damped = copy.copy(self.evolution)
        damped.all_jumps, damped.all_loss = [], self.rates
        return motion_of(damped, Waves(self.rows), [], False)

    def _constant(self, dense: bool) -> Doubling | Series:
        motion = self._motion()
        speed = motion.bounds.frequency + motion.bounds.damping
        if dense:
            return Doubling(motion.constant, speed, self.end)
        return Series(motion.constant, speed)

    def _powers(self, step: Channel) -> Powers:
        space = Densities(self.evolution.size) if self.whole else Waves(self.rows)
        return Powers(written_out(event_map(self.evolution, space, step, False)), self.end)

    def options(self) -> Iterator[_Option]:
        rows, parts, step = self.rows, 1 if self.whole else 4, self.evolution.step
        dense = parts * rows * (DENSE_SECONDS * rows + 2 * PASS_SECONDS)
        thin = min(dense, 4 * SPARSE_SECONDS * self.entries + 8 * PASS_SECONDS * rows)
        doublings = math.log2(2 + self.speed * self.end / Doubling.RADIANS)
        squared = dense * (doublings + _SHORT_TERMS) * (self.flights + rows)
        if step is not None:
            unmixed = step.acts_on_vectors and step.operator_count == 1
            if self.whole or (unmixed and rows <= _MOST_SQUARED):
                yield _Option(squared, partial(self._powers, step))
            if not self.whole:
                seconds = self.radians * _STEP_PASSES * PASS_SECONDS * numbers_in(step)
                yield _Option(seconds + self.waiting, partial(Repeated, step))
        elif self.evolution.driven:
            yield self._driven(thin)
        elif not (self.whole or self.rates.nnz):
            yield from self._unitary()
        else:
            if rows <= _MOST_SQUARED:
                yield _Option(squared, partial(self._constant, True))
            if not self.whole:
                products = _SHORT_TERMS * self.flights + _TERMS_PER_RADIAN * self.radians
                yield _Option(thin * products + self.waiting, partial(self._constant, False))

    def _driven(self, product_seconds: float) -> _Option:
        cells, rows = 1 + self.speed * self.end / Picard.RADIANS, self.rows
        if rows <= _MOST_TABULATED:
            require_cells(cells, 2 * rows**2)
            each = rows**2 * SPARSE_SECONDS * (4 * NODES * self.flights + 2 * self.radians)
            return _Option(
                each + cells * _CELL_SECONDS, lambda: Tabulated(self._motion(), self.end), rows
            )
        require_cells(cells, 2)
        steps = self.flights + self.radians * Stepped.STEPS / Picard.RADIANS
        seconds = 2 * Stepped.STAGES * product_seconds * steps + cells * _CELL_SECONDS
        return _Option(seconds, lambda: Stepped(self._motion(), self.end), Stepped.STAGES)

    def _unitary(self) -> Iterator[_Option]:
        problem, flights = FiniteProblem(self.system, None, None), self.flights
        dense = problem.eigenbasis_seconds + DenseFlights.seconds(self.rows, flights, 0)
        hamiltonian = Hamiltonian.of(problem)
        duration = min(self.radians / flights / (self.speed or 1), self.end)
        thin = SparseFlights.seconds(hamiltonian, duration, flights, flights)
        yield _Option(thin + self.waiting, lambda: Unitary(SparseFlights(hamiltonian)))
        if self.rows <= _MOST_DENSE:
            yield _Option(dense, lambda: Unitary(DenseFlights(problem)))


def on_levels(problem: Problem, query: Query, load: Workload) -> Representation:
    system, laws = innermost(problem.system), laws_of(problem)
    assert isinstance(system, FiniteSystem)
    require_finite_powers(query.readout, system.dimension)
    channels = [x.channel for x in map(outer_levels, layers_of(problem)) if x]
    runs = clock_runs(system)
    target = None if runs or len(laws) > 1 else projected_on(channels[0])
    end = load.latest if runs else longest_interval(laws, load.latest, target is not None)
    flows = _Flows(system, end, load, len(query.points))
    reader = Reader(flows.evolution.outer, query.readout)
    # The chance to pass is known only where nothing in a flight is drawn.
    parts = Parts(flows.evolution, channels, None if flows.thinned else target, reader, flows.speed)
    option = min(flows.options(), key=lambda x: x.seconds)

    def build() -> WholeStates | DrawnWaves:
        flow = option.build()
        if flows.whole:
            return WholeStates(problem, load.latest, parts, flow)
        flow = Jumps(flow, flows.jumps, flows.rates) if flows.thinned else flow
        return DrawnWaves(problem, load.latest, parts, flow)

    drawn = [x for x in (*channels, flows.evolution.step) if x and not flows.whole]
    outcomes = max([system.dimension * len(flows.jumps), *map(numbers_in, drawn)])
    numbers = flows.rows * option.copies + outcomes + reader.linear_width
    seconds = option.seconds + flows.flights * (HISTORY_SECONDS + 10 * PASS_SECONDS * numbers)
    return Representation(build, numbers, flows.speed, seconds)
