"""The operators of a finite model, on the levels that its start can reach."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..._core.balls import DOUBLE_BITS, precision
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..._ingredients.algebra import compressed, eigenvalues, row_norm
from ..._ingredients.channels import Channel
from ..._ingredients.circuit import Circuit
from ..._ingredients.drive import clock_runs, drive_of
from ..._ingredients.driving import Driven
from ..._ingredients.interrupted import innermost
from ..._ingredients.laws import stages_of
from ..._ingredients.systems import FiniteSystem, System
from ..finite.reader import Reader
from ..levels import Levels
from ..problem import NestedProblem, Problem
from ..query import EPSILON
from .spaces import functionals

# A shaken entry moves by between a half and the whole of this share, far more than it was rounded.
SHAKE = 8 * EPSILON
# Up to this many levels, 1 − Σ K†K is rounded only after the subtraction.
_EXACT_LEVELS = 64
# Lanczos' estimate of a spectrum falls short by less than this.
_SPECTRUM_MARGIN = 1.01


class Layer(NamedTuple):
    """Events whose intervals are sums of exponential `stages`, each of this `rate`."""

    channel: Channel
    stages: int
    rate: Fraction


class Outcome(NamedTuple):
    """A term tr(E ρ) A A† of an interaction."""

    effect: Sparse
    factor: Array


class Rates(NamedTuple):
    """The `middle` and the `half_width` of H's spectrum, and bounds on the other operators.

    `feeding` bounds Σ L†L, and `decay` that and the loss together.
    """

    middle: float
    half_width: float
    decay: float
    feeding: float
    drives: Array


def shake(matrix: Sparse, keep_exact: bool = False) -> Sparse:
    """With each entry moved in its last bits; with `keep_exact`, all but the powers of two."""
    rows = sparse.csr_array(matrix, copy=True)
    generator = np.random.default_rng(rows.nnz)
    moves = SHAKE * generator.uniform(0.5, 1, rows.nnz) * generator.choice([-1, 1], rows.nnz)
    rows.data = rows.data * (1 + moves * ~(keep_exact & (np.frexp(np.abs(rows.data))[0] == 0.5)))
    return rows


def lost_of(channel: Channel) -> Sparse:
    """1 − Σ K†K."""
    if not channel.rounded or channel.size > _EXACT_LEVELS:
        return channel.lost.matrix
    with precision(3 * DOUBLE_BITS):
        exact = np.array(channel.lost.balls().mid().tolist(), dtype=complex)
    return compressed(np.where(np.abs(exact) > EPSILON**2.5, exact, 0))


def outer_levels(problem: Problem) -> Levels | None:
    """The outermost events on the innermost system, if that is finite."""
    if isinstance(problem, Levels):
        return problem
    system = innermost(problem.system)
    return (
        Levels(system, problem.interaction, problem.law)
        if isinstance(system, FiniteSystem)
        else None
    )


def layer_of(levels: Levels) -> Layer | None:
    stages = stages_of(levels.law)
    return Layer(levels.channel, *stages) if stages and levels.channel else None


def evolution_of(problem: Problem) -> Evolution | None:
    """For a finite model whose inner events, if it has any, all come in exponential stages."""
    if _evolution not in problem.shared:
        problem.shared[_evolution] = _evolution(problem)
    return cast("Evolution | None", problem.shared[_evolution])


def _evolution(problem: Problem) -> Evolution | None:
    if (levels := outer_levels(problem)) is None:
        return None
    layers: list[Layer] = []
    if (
        isinstance(problem, NestedProblem)
        and drive_of(problem.system)
        and not clock_runs(problem.system)
    ):
        # Inner events restart the drive, so the inner model has no master equation.
        return None
    while isinstance(problem, NestedProblem):
        problem = problem.inner
        inner = outer_levels(problem)
        if inner is None or (layer := layer_of(inner)) is None:
            return None
        layers.insert(0, layer)
    return Evolution(levels, layers)


class Evolution:
    """`outer` has the system and its outermost events; `layers` the others, from the inside."""

    def __init__(self, outer: Levels, layers: Sequence[Layer]) -> None:
        self.outer, self.layers, self.system = outer, layers, outer.system
        self.step = self.system._map if isinstance(self.system, Circuit) else None
        given = self.system if isinstance(self.system, System) else None
        self.driven: Driven | None = given._driven if given else None
        self.all_jumps = [x.sparse for x in given.jumps if x.stored.any()] if given else []
        self.all_loss = given.loss.sparse if given and given.loss else None
        events = [outer.channel] if outer.channel and outer.law else []
        self._discarded: dict[int, Sparse] = {}
        self.channels = [*filter(None, [self.step]), *(x.channel for x in layers), *events]

    def without_outer_events(self) -> Evolution:
        """On the same levels."""
        free = Evolution(Levels(self.system, None, None), self.layers)
        free.levels = self.levels
        return free

    @cached_property
    def _hamiltonian(self) -> Sparse:
        size = self.outer.size
        return sparse.csr_array((size, size)) if self.step else self.system._sparse_hamiltonian()

    @cached_property
    def levels(self) -> Array:
        """Those to which a chain of entries that are not zero leads from the start."""
        size, terms = self.outer.size, self.driven.terms if self.driven else ()
        both_ways = [self._hamiltonian, *(term.operator.sparse for term in terms)]
        both_ways += [] if self.all_loss is None else [self.all_loss]
        links = [*both_ways, *(x.T for x in both_ways), *self.all_jumps]
        if self.all_jumps:
            stack = abs(sparse.vstack(self.all_jumps, format="csr"))
            links.append(stack.T @ stack)
        seeds = self.outer.initial.factor.any(axis=1)
        for channel in self.channels:
            for _, state in channel.branches or ():
                seeds = seeds | state.factor.any(axis=1)
            links += [] if channel.branches else channel.sparse_operators
        entries = [link.tocoo() for link in links]
        sources = np.concatenate([np.full(seeds.sum(), size), *(x.col for x in entries)])
        ends = np.concatenate([np.flatnonzero(seeds), *(x.row for x in entries)])
        graph = sparse.csr_array((np.ones(len(ends)), (sources, ends)), shape=(size + 1,) * 2)
        return np.sort(breadth_first_order(graph, size, return_predecessors=False)[1:])

    @property
    def size(self) -> int:
        return len(self.levels)

    def within(self, matrix: Sparse, shaken: bool = False, keep_exact: bool = True) -> Sparse:
        """On the reached levels. With `keep_exact`, powers of two are not `shaken`."""
        rows = sparse.csr_array(matrix)
        rows = rows if self.size == self.outer.size else rows[self.levels][:, self.levels]
        return shake(rows, keep_exact) if shaken else rows

    def hamiltonian(self, shaken: bool) -> Sparse:
        rows = self.within(self._hamiltonian, shaken, keep_exact=False)
        return (rows + rows.conj().T) / 2 if shaken else rows

    @cached_property
    def rates(self) -> Rates:
        lowest, highest = eigenvalues(self.hamiltonian(False))[[0, -1]].tolist()
        stack = sparse.vstack([sparse.csr_array((1, self.size)), *self.jumps(False)], format="csr")
        feeding, drives = (
            row_norm(stack.conj().T @ stack),
            np.array(list(map(row_norm, self.drives()))),
        )
        half_width = _SPECTRUM_MARGIN * (highest - lowest) / 2
        return Rates(
            (lowest + highest) / 2, half_width, feeding + row_norm(self.loss()), feeding, drives
        )

    def drives(self) -> list[Sparse]:
        """Hermitian parts that take the real and the imaginary part of each coefficient."""
        operators = (
            [self.within(x.operator.sparse) for x in self.driven.terms] if self.driven else []
        )
        return [(phase * a + (phase * a).conj().T) / 2 for a in operators for phase in (1, 1j)]

    def jumps(self, shaken: bool) -> list[Sparse]:
        return [self.within(jump, shaken, keep_exact=False) for jump in self.all_jumps]

    def loss(self, shaken: bool = False) -> Sparse:
        """The rate at which the trace falls, or in a circuit the share that a step takes."""
        if self.step is not None:
            return self.discarded(self.step)
        if self.all_loss is None:
            return sparse.csr_array((self.size,) * 2)
        rows = self.within(self.all_loss, shaken, keep_exact=False)
        return (rows + rows.conj().T) / 2

    def discarded(self, channel: Channel | None) -> Sparse:
        if channel is None or channel.keeps_trace:
            return sparse.csr_array((self.size,) * 2)
        if id(channel) not in self._discarded:
            self._discarded[id(channel)] = self.within(lost_of(channel))
        return self._discarded[id(channel)]

    def kraus(self, channel: Channel, shaken: bool) -> list[Sparse]:
        return [self.within(k, shaken) for k in channel.sparse_operators]

    def outcomes(self, channel: Channel) -> list[Outcome] | None:
        if not (pairs := channel.outcomes):
            return None
        return [Outcome(self.within(e), state.factor[self.levels]) for e, state in pairs]

    @property
    def start(self) -> Array:
        return np.asarray(self.outer.initial.factor[self.levels])

    @property
    def stays_pure(self) -> bool:
        """Whether a flight takes wave functions to wave functions."""
        single = self.step is None or len(self.step.sparse_operators) == 1
        return single and not self.all_jumps and not self.layers

    def readouts(self, reader: Reader) -> Sparse:
        """The `functionals` of the reader's linear readouts, the trace last."""
        n, size = self.size, self.outer.size
        trace = functionals([sparse.eye_array(n)], n)
        if reader.kind == "operator":
            body = functionals([self.within(a) for a in reader.operators], n)
        elif reader.diagonal:
            places = np.minimum(np.searchsorted(self.levels, reader.rows), n - 1)
            rows = np.flatnonzero(self.levels[places] == reader.rows)
            entries = np.ones(len(rows)), (rows, places[rows] * (n + 1))
            body = sparse.coo_array(entries, shape=(len(reader.rows), n * n))
        else:
            require_memory(2000.0 * size**2, f"density matrices of {size} levels along a flight")
            rows = np.add.outer(self.levels.astype(int) * size, self.levels).ravel()
            body = sparse.coo_array((np.ones(n * n), (rows, np.arange(n * n))), (size**2, n * n))
        return sparse.vstack([body, trace])
