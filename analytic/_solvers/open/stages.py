"""Route: the late times of a constant master equation x′ = A x, by linear algebra on A."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.errors import AccuracyError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..finite.offers import in_float64
from ..finite.reader import Reader
from ..problem import Problem
from ..query import EPSILON, TINY, Estimate, Query, require_accuracy
from ..renewal import markov
from ..route import Offer
from .conserved import conserved
from .evolution import Evolution, Layer, evolution_of, layer_of
from .motion import embedded, motion_of
from .spaces import Densities, functionals, written_out

MAX_ROWS = 4096
# The error is this multiple of what shaking the inputs does.
_MARGIN = 8.0
_ROUNDING = 64 * EPSILON
# The measured cost of both runs, divided by the cube of the rows; an eigenbasis costs more.
_SOLVE_SECONDS, _EIGEN_FACTOR = 1.2e-10, 30
# A share of the state below this is rounding, and an eigenvalue this near the axis is on it.
_NOTHING = 1e-11
OSCILLATES = (
    "no stationary state: a coherence that nothing damps keeps oscillating; use average=True "
    "(--average) for the average over time"
)


class Equation(NamedTuple):
    """A, x(0), and the rows that give the rate of loss and the trace.

    `counted` is the part of A that passes through an attempt.
    """

    matrix: Array
    start: Array
    leak: Array
    traces: Array
    counted: Array | None

    def cycle(self, clock: Array | None = None, order: int = 0, lost: float = 0) -> markov.Cycle:
        """As a chain whose sums Σ Mⁿ are integrals over time, in the unit of the fastest rate."""
        unit = 1 / max(np.abs(self.matrix).max(), TINY)
        first = np.column_stack([self.start, np.zeros(self.matrix.shape)])
        later = [] if clock is None else [np.column_stack([0 * self.start, unit * clock])] * order
        leak = np.append(0, unit * self.leak)
        return markov.Cycle(
            [first, *later], [leak] + [lost * leak] * order, -unit * self.matrix, self.traces
        )


def equation_of(
    evolution: Evolution, layers: Sequence[Layer], factor: Array, shaken: bool
) -> Equation:
    space = Densities(evolution.size)
    motion = motion_of(evolution, space, layers, shaken)
    rows = space.packed_rows(functionals([evolution.loss(shaken), np.eye(space.size)], space.size))
    leak, traces = np.tile(rows.real.toarray(), motion.blocks)
    leak = leak if motion.leak is None else leak + motion.leak
    losing = [x for x, y in zip(motion.passed, layers, strict=True) if not y.channel.keeps_trace]
    counted = (losing or [None, *motion.passed][-1:])[0]
    start = embedded(space.state(factor), motion)[:, 0]
    matrix = written_out(motion.constant)
    return Equation(matrix, start, leak, traces, None if counted is None else written_out(counted))


def _in_time(equation: Equation, order: int) -> markov.Cycle:
    """Only the first power of the clock has a rate."""
    cycle = equation.cycle(np.eye(len(equation.matrix)), order)
    return cycle._replace(transfer=[*cycle.transfer[:2], *[0 * cycle.transfer[0]] * (order - 1)])


def _by_attempts(equation: Equation) -> markov.Cycle:
    """From one attempt to the next."""
    assert equation.counted is not None
    waiting = np.linalg.inv(equation.counted - equation.matrix)
    waiting = np.column_stack([waiting @ equation.start, waiting])
    return equation.cycle()._replace(
        transfer=[equation.counted @ waiting], lost=[equation.leak @ waiting]
    )


def _detection(evolution: Evolution, runs: list[Equation], query: Query) -> Estimate:
    if query.kind == "detection-at":
        return markov.at_attempts([_by_attempts(run) for run in runs], query.points, _MARGIN)
    order = query.order or 0
    if query.kind == "detection-attempts":
        cycles = [run.cycle(run.counted, order, lost=1) for run in runs]
    else:
        cycles = [_in_time(run, order) for run in runs]
    kept = markov.kept_modes(cycles[0], False, partial(conserved, evolution))
    return markov.totals(cycles, kept, query, _MARGIN)


def _decay_rate(evolution: Evolution, runs: list[Equation], query: Query) -> Estimate:
    cycles = [run.cycle() for run in runs]
    kept = markov.kept_modes(cycles[0], False, partial(conserved, evolution))
    if kept and markov.absorption(cycles[0], kept)[0] < 1 - _NOTHING**0.5:
        raise UndefinedError(markov.NEVER_LOST)
    rates = [
        markov.slowest(x, kept) * np.abs(run.matrix).max()
        for x, run in zip(cycles, runs, strict=True)
    ]
    value, error = markov.agreed([np.array([[rate]]) for rate in rates], _MARGIN)
    require_accuracy(error, value, markov.SLOW)
    return Estimate(value, error + _ROUNDING * value)


def require_settling(equation: Equation) -> None:
    """Refuse a state that oscillates for ever."""
    rates, modes = np.linalg.eig(equation.matrix)
    scale = _NOTHING * np.abs(equation.matrix).max()
    undamped = (rates.real > -scale) & (np.abs(rates.imag) > scale)
    if (
        undamped.any()
        and np.abs(modes[:, undamped] @ np.linalg.lstsq(modes, equation.start)[0][undamped]).max()
        > _NOTHING
    ):
        if rates.real[undamped].min() < -_ROUNDING / _NOTHING * scale:
            raise AccuracyError(f"it is not resolved whether the state settles: {markov.SLOW}")
        raise UndefinedError(OSCILLATES)


def _settled(evolution: Evolution, runs: list[Equation], query: Query) -> list[Array]:
    cycles = [run.cycle() for run in runs]
    kept = markov.kept_modes(cycles[0], True, partial(conserved, evolution))
    if kept > 1 and not query.average:
        require_settling(runs[0])
    inverses = (markov.Inverse(cycle, kept, True) for cycle in cycles)
    return [x.fixed_point(run.start)[:, None] for x, run in zip(inverses, runs, strict=True)]


def _solve(
    evolution: Evolution, layers: list[Layer], _: Problem, reader: Reader, query: Query
) -> Estimate:
    runs = [equation_of(evolution, layers, evolution.start, shaken) for shaken in (False, True)]
    if query.kind not in ("stationary", "laplace"):
        return (_decay_rate if query.kind == "decay-rate" else _detection)(evolution, runs, query)
    totals, space = np.ones(1), Densities(evolution.size)
    with np.errstate(all="ignore"):
        if query.kind == "stationary":
            states = _settled(evolution, runs, query)
        else:
            points = [complex(*s) for s in query.points]
            totals, one = 1 / np.real(points), np.eye(len(runs[0].start))
            states = [
                np.array([np.linalg.solve(s * one - x.matrix, x.start) for s in points]).T
                for x in runs
            ]
        read = space.reader(evolution.readouts(reader), reader.real and reader.kind != "purity")
        linear = [read(x.reshape(-1, space.rows, x.shape[1]).swapaxes(0, 1)) for x in states]
        values, errors = markov.agreed([reader.finish(rows) for rows in linear], _MARGIN)
    # Two runs may agree by chance in one value, but not in the whole state.
    scales = reader.scales(totals)
    moved = _MARGIN * np.abs(states[1] - states[0]).max(axis=0) / totals
    errors = errors + reader.power * (_ROUNDING + moved[:, None]) * scales
    require_accuracy(errors, scales, markov.SLOW)
    return Estimate(values, errors)


def rows_of(evolution: Evolution, layers: Sequence[Layer]) -> int:
    return evolution.size**2 * math.prod(layer.stages for layer in layers)


def outlives(evolution: Evolution, factor: Array) -> bool:
    """Whether a flight from this state keeps some of its trace for ever."""
    if evolution.driven or evolution.step or rows_of(evolution, evolution.layers) > MAX_ROWS:
        raise UnsupportedError(
            "the law has no such moment, and it is not known whether these flights outlive its "
            "longest intervals; ask for a lower order"
        )
    free = evolution.without_outer_events()
    runs = [equation_of(free, free.layers, factor, shaken) for shaken in (False, True)]
    value, error = _detection(free, runs, Query("detection-probability"))
    return bool((1 - value > error + _NOTHING).all())


def layers_of(problem: Problem) -> tuple[Evolution, list[Layer]] | None:
    """With the outermost events as a layer too, if the model has a constant master equation."""
    if (evolution := evolution_of(problem)) is None or evolution.driven or evolution.step:
        return None
    if evolution.outer.law is None:
        return evolution, list(evolution.layers)
    layer = layer_of(evolution.outer)
    return layer and (evolution, [*evolution.layers, layer])


def offer(problem: Problem, query: Query) -> Offer | None:
    if (found := layers_of(problem)) is None:
        return None
    evolution, layers = found
    if (rows := rows_of(evolution, layers)) > MAX_ROWS:
        if evolution.outer.law is not None:
            return None
        raise UnsupportedError(
            f"without events, the late times of an open system are solved for up to "
            f"{math.isqrt(MAX_ROWS)} levels; ask for a late time"
        )
    seconds = _SOLVE_SECONDS * rows**3 * (_EIGEN_FACTOR if query.kind == "decay-rate" else 1)
    solve = partial(_solve, evolution, layers)
    return in_float64(solve, evolution.outer, query, seconds * len(query.points))
