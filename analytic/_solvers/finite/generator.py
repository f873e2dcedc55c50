"""Route: exponential intervals, and gamma intervals of whole shape, by the master equation.

    dρ/dt = −i[H, ρ] + λ (T − 1) ρ

A gamma interval is k exponential stages, so the state is k density matrices that pass probability
along and meet T once a round. The work is done in the given basis, where a sparse H keeps the
relative accuracy of a small probability that later carries the whole trace.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import linalg

from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.laws import stages_of
from ..query import EPSILON, Query, floats_of
from ..route import Offer
from . import squaring
from .chebyshev import TAIL, Expansion, Map
from .packed import Commutator, PackedChannel, matrix_of, pack, read_packed
from .problem import FiniteProblem
from .products import CALL_SECONDS, COLUMN_SECONDS, PASS_SECONDS, Hamiltonian
from .reader import Reader
from .rounding import ENDLESS, Method, Run, Variant, empty_rows, offered, usable

MAX_STAGES = 100
# Up to this many unknowns, one product with the whole matrix costs less than many small ones.
_FEW_UNKNOWNS = 150
# A step holds about this many states at once, temporary ones included.
_COPIES = 14


class MasterEquation:
    """For packed states x of shape (blocks, N, N).

    The first k blocks are the stages of the whole series. For one order p, the stages of the
    orders 0 … p follow in a row.
    """

    def __init__(self, problem: FiniteProblem, order: int | None) -> None:
        stages = stages_of(problem.law)
        assert stages is not None and problem.channel is not None
        self.problem, self.size = problem, problem.size
        self.stages, self.rate = stages[0], float(stages[1])
        self.blocks = self.stages * (1 if order is None else order + 2)
        self.unknowns = self.blocks * self.size**2
        require_memory(8.0 * _COPIES * self.unknowns, f"the master equation of {self.size} levels")
        self.hamiltonian = Hamiltonian.of(problem)
        self.commutator = Commutator(self.hamiltonian)
        self.channel = PackedChannel(problem.channel, self.size)

    def start(self) -> Array:
        x = np.zeros((self.blocks, self.size, self.size))
        x[0 : 2 * self.stages : self.stages] = pack(self.problem.initial.density)
        return x

    def _passed_on(self, x: Array) -> Array:
        """Each block moved to the next stage. The first stage of an interval still awaits T."""
        k, moved = self.stages, np.roll(x, 1, axis=0)
        moved[0], moved[k : k + 1] = x[k - 1], 0
        return moved

    def shifted(self, centre: float) -> Map:
        """x → dx/dt + λ (1 − centre) x, where only one block may have a centre other than 0."""
        events = self.channel.affine(self.rate, centre)

        def apply(x: Array) -> Array:
            change = self.commutator(x)
            if self.blocks == 1:
                change += events(x)
                return change
            moved = self._passed_on(x)
            fed = self.rate * moved
            fed[:: self.stages] = events(moved[:: self.stages])
            return np.asarray(change + fed)

        return apply

    def stage_matrices(self) -> tuple[Array, Array]:
        """P and E in dx/dt = [1 ⊗ L + λ P ⊗ 1 + λ E ⊗ (T − 1)] x, where L is the commutator."""
        moves = self._passed_on(np.eye(self.blocks))
        events = moves * (np.arange(self.blocks) % self.stages == 0)[:, None]
        return moves - np.eye(self.blocks), events

    def matrix(self, moves: Array, events: Array, channel: Array) -> Array:
        """The generator, from `stage_matrices` and the matrix of T."""
        one = np.eye(self.size**2)
        free = np.kron(np.eye(self.blocks), matrix_of(self.commutator, self.size))
        return np.asarray(free + self.rate * (np.kron(moves, one) + np.kron(events, channel - one)))

    def read(self, reader: Reader, x: Array) -> Array:
        """The linear readout of the chosen order, ending with the trace of the whole series."""
        k = self.stages
        linear = read_packed(reader, x[:, -1] if k == 1 else x[:, -k:].sum(axis=1))
        return np.column_stack([linear, np.einsum("tkii->t", x[:, :k])])


def _expansion(equation: MasterEquation, horizon: float, pace: float) -> tuple[Expansion, float]:
    """The expansion, and the point of T's range that it is centred on.

    Centred on 0, the events' terms are all positive, which a decaying trace needs.
    """
    centred = equation.blocks == 1 and equation.problem.never_loses
    centre, radius = equation.channel.disc if centred else (0.0, 1.0)
    rate, bandwidth = equation.rate, equation.hamiltonian.bandwidth
    return Expansion(horizon, bandwidth, rate * radius, rate * (1 - centre), pace=pace), centre


def _as_one_product(equation: MasterEquation, centre: float) -> Map:
    matrix = equation.matrix(*equation.stage_matrices(), matrix_of(equation.channel, equation.size))
    matrix += equation.rate * (1 - centre) * np.eye(len(matrix))
    return lambda x: (matrix @ x.ravel()).reshape(x.shape)


def _stepping_share(equation: MasterEquation, expansion: Expansion, times: Array) -> Array:
    return np.asarray(EPSILON * (32 + 8 * equation.size**0.5 + 2 * expansion.roundings(times)))


def by_steps(equation: MasterEquation, times: Array, reader: Reader, variant: Variant) -> Run:
    """Chebyshev steps.

    Their polynomial commutes with the generator, so cutting it costs a small overlap with a slow
    mode none of its relative accuracy.
    """
    expansion, centre = _expansion(equation, float(times.max()), variant.pace)
    few = equation.unknowns <= _FEW_UNKNOWNS
    apply = _as_one_product(equation, centre) if few else equation.shifted(centre)
    values, totals = empty_rows(reader, len(times))

    def keep(positions: Array, rows: Array) -> None:
        values[positions], totals[positions] = reader.finish(rows[:, :-1]), rows[:, -1].real

    start, read = variant.shaken(equation.start()), partial(equation.read, reader)
    expansion.evolve(apply, start, times, read, keep, "steps")
    return Run(values, totals, _stepping_share(equation, expansion, times))


def _stage_basis(equation: MasterEquation, moves: Array) -> tuple[Array, Array]:
    """An orthogonal basis of the blocks that starts with the sum of the stages, and P in it.

    Passing probability along keeps that sum exactly, which makes it a slow coordinate.
    """
    k, basis = equation.stages, np.eye(equation.blocks)
    basis[:k, :k] = linalg.helmert(k, full=True).T
    moves = basis.T @ moves @ basis
    moves[0], moves[:, 0] = 0, 0
    return basis, moves


def _squaring_step(equation: MasterEquation, pace: float) -> float:
    """A power of 2, by which the times divide exactly."""
    speed = pace * (equation.hamiltonian.bandwidth + 2 * equation.rate)
    return 2.0 ** math.floor(math.log2(squaring.TAYLOR_STEP / speed))


def by_squaring(equation: MasterEquation, times: Array, reader: Reader, variant: Variant) -> Run:
    """Powers of the propagator over one short step, which all times share."""
    size, rate, bandwidth = equation.size, equation.rate, equation.hamiltonian.bandwidth
    zeno = rate > squaring.ZENO * bandwidth
    moves, events = equation.stage_matrices()
    basis, moves = _stage_basis(equation, moves) if zeno else (np.eye(len(moves)), moves)
    events, channel = basis.T @ events @ basis, matrix_of(equation.channel, size)
    step = _squaring_step(equation, variant.pace)
    matrix = variant.shaken(equation.matrix(moves, events, channel) * step)
    doubt = squaring.doubt_of(channel, zeno and squaring.is_exact(equation.channel.channel, size))
    doubt = rate * step * (np.kron(abs(events), doubt) + np.kron(abs(moves), np.eye(size**2)))

    start = variant.shaken(np.tensordot(basis.T, equation.start(), 1).reshape(-1, 1))
    counts = list(map(int, (times / step).tolist()))
    terms = [start]
    for k in range(1, squaring.taylor_terms(TAIL)):
        terms.append(matrix @ terms[-1] / k)
    columns = np.hstack(terms) @ np.vander(np.fmod(times, step) / step, len(terms), True).T
    columns, exposure = squaring.powers(squaring.exponential(matrix), columns, counts, start, doubt)

    states = (basis @ columns.T.reshape(len(times), len(basis), -1)).reshape(
        -1, len(basis), size, size
    )
    rows = equation.read(reader, states)
    roundings = squaring.squaring_roundings(size, bandwidth * times, counts) + 2 * exposure
    return Run(reader.finish(rows[:, :-1]), rows[:, -1].real, EPSILON * roundings)


def _methods(equation: MasterEquation, times: Array) -> list[Method]:
    speed = equation.hamiltonian.bandwidth + equation.rate
    horizon, unknowns = min(float(times.max()), ENDLESS / speed), equation.unknowns

    def in_steps() -> Method:
        expansion = _expansion(equation, horizon, 1.0)[0]
        each = equation.blocks * (equation.commutator.seconds + equation.channel.seconds)
        if unknowns <= _FEW_UNKNOWNS:
            each = COLUMN_SECONDS * unknowns**2
        seconds = expansion.products * (each + 3 * CALL_SECONDS + 6 * PASS_SECONDS * unknowns)
        share = _stepping_share(equation, expansion, np.array(horizon))
        return Method(partial(by_steps, equation, times), seconds, float(share))

    def in_powers() -> Method:
        steps = horizon / _squaring_step(equation, 1.0)
        seconds = squaring.squaring_seconds(unknowns, steps, len(times))
        phase = np.array(equation.hamiltonian.bandwidth * horizon)
        share = EPSILON * squaring.squaring_roundings(equation.size, phase, [math.ceil(steps)])[0]
        share = share if horizon == times.max() else math.inf
        return Method(partial(by_squaring, equation, times), seconds, float(share))

    work = f"the master equation of {equation.size} levels up to time {times.max():.3g}"
    return usable([in_steps, in_powers], work)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    stages = stages_of(problem.law)
    if stages is None or stages[0] > MAX_STAGES or query.order == 0 or not any(query.points):
        return None
    if query.digits is not None:
        return None
    equation, times = MasterEquation(problem, query.order), np.array(floats_of(query.points))
    return offered(problem, query, _methods(equation, times)[:1])
