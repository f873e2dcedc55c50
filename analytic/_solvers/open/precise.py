"""Route: stationary states and totals of a small master equation that float64 does not decide.

The limits are read from (s − A)⁻¹ at a tiny s, so nothing has to be judged zero. A second, larger s
shows whether a process decides them that is too slow to be believed. Unlike the proofs, which rely
on this, it tells whether the state settles, and it takes rounded entries for what they stand for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat

from ..._core.balls import Ball, ball, precision
from ..._core.errors import AccuracyError, LimitError, UndefinedError
from ..._core.floats import is_long
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import ball_dagger, ball_hermitian, ball_matrix
from ..._ingredients.systems import System
from ..finite.offers import in_float64
from ..finite.reader import Reader
from ..problem import Problem
from ..query import EPSILON, Estimate, Query
from ..route import Offer
from .conserved import conserved
from .evolution import Evolution, Layer
from .stages import OSCILLATES, layers_of, rows_of

# The most rows for linear systems and for eigenvalues, and the most levels before any are left out.
MOST_ROWS, _MOST_MODES, _MOST_LEVELS = 200, 81, 64
# s, as a power of two times the fastest rate; and the larger s, for rounded and for exact inputs.
_TINY, _IF_ROUNDED, _IF_EXACT = -300, -46, -150
# The two values of s may disagree by this. A leak by rounding moves them by far more.
_AGREEMENT = 1e-2
# Each solve may lose the bits of s.
_BITS_PER_SOLVE = 400
# The measured cost of a solve, divided by the cube of the rows.
_SOLVE_SECONDS = 1e-6
_TOO_SLOW = (
    "a process decides this that is as slow as the rounding of the inputs; give them exactly"
)


class _Exact(NamedTuple):
    """As `stages.Equation`, on ρ stacked by rows."""

    matrix: Ball
    start: Ball
    traces: Ball
    counted: Ball


def _equation(evolution: Evolution, layers: Sequence[Layer]) -> _Exact:
    system, levels = evolution.system, np.ix_(evolution.levels, evolution.levels)

    def within(matrix: Ball) -> Array:
        return np.asarray(np.array(matrix.tolist(), dtype=object)[levels])

    def sandwich(a: Ball, b: Ball) -> Array:
        return np.kron(within(a), within(b.conjugate()))

    drift = ball_hermitian(ball_matrix(system._exact_hamiltonian())) * acb(0, -1)
    jumps = list(map(ball_matrix, system.jumps)) if isinstance(system, System) else []
    if isinstance(system, System) and system.loss is not None:
        drift = drift - ball_hermitian(ball_matrix(system.loss)) / 2
    drift, one = sum((ball_dagger(k) * k / -2 for k in jumps), drift), drift * 0 + 1
    matrix = sum((sandwich(k, k) for k in jumps), sandwich(drift, one) + sandwich(one, drift))
    blocks, passed = 1, list[Array]()
    for channel, stages, rate in layers:
        event = sum(sandwich(k, k) for k in channel.ball_operators())
        same, count = np.eye(stages, dtype=int), blocks * stages
        restart = np.outer(np.arange(count) == 0, np.arange(count) >= count - blocks).astype(int)
        passed = [*(np.kron(same, x) for x in passed), np.kron(restart, event) * ball(rate)]
        onward = np.kron(np.eye(stages, k=-1, dtype=int) - same, np.eye(len(matrix), dtype=int))
        matrix, blocks = (
            np.kron(same, matrix) + onward.astype(object) * ball(rate) + passed[-1],
            count,
        )
    losing = [x for x, layer in zip(passed, layers, strict=True) if not layer.channel.keeps_trace]
    start = np.kron(
        np.eye(blocks, 1, dtype=int), within(evolution.outer.initial.balls()).reshape(-1, 1)
    )
    traces = np.tile(np.eye(evolution.size, dtype=int).reshape(1, -1), blocks)
    counted = (losing or passed[-1:] or [0 * matrix])[0]
    return _Exact(*(acb_mat(x.tolist()).mid() for x in (matrix, start, traces, counted)))


def _floats(matrix: Ball) -> Array:
    return np.array(matrix.mid().tolist(), dtype=complex)


def _is_rounded(evolution: Evolution) -> bool:
    system = evolution.system
    given = [
        system._exact_hamiltonian(),
        *(x for channel in evolution.channels for x in channel.inputs),
    ]
    given += [*system.jumps, *filter(None, [system.loss])] if isinstance(system, System) else []
    parts = np.concatenate([x.stored.view(float) for x in given])
    return any(map(is_long, np.unique(parts).tolist()))


def _limit(equation: _Exact, s: Ball, query: Query) -> Array:
    """The late state; or the probability of detection, and a moment over the detected histories."""
    shifted = s - equation.matrix
    if query.kind == "stationary":
        return _floats(shifted.solve(equation.start, algorithm="approx") * s)[:, 0]
    leak, order = -equation.traces * equation.matrix, query.order or 0
    states = [shifted.solve(equation.start, algorithm="approx")]
    for j in range(1, order + 1):
        if query.kind == "detection-time":
            source = states[-1] * j
        else:
            earlier = (x * math.comb(j, i) for i, x in enumerate(states))
            source = equation.counted * sum(earlier, states[0] * 0)
        states.append(shifted.solve(source, algorithm="approx"))
    last = states[-1]
    if query.kind == "detection-attempts":
        # The attempt that detects counts too.
        last = sum((x * math.comb(order, i) for i, x in enumerate(states)), last * 0)
    total = (leak * states[0])[0, 0].real
    if abs(total) < abs(s).sqrt() / abs(_floats(equation.matrix)).max() ** 0.5:
        if order:
            raise UndefinedError("no moment given detection: the start is never detected")
        return np.zeros(1)
    return np.array([float((leak * last)[0, 0].real / total if order else total)])


def _modes(equation: _Exact) -> list[Ball]:
    """The eigenvalues in which the start has a part."""
    if equation.matrix.nrows() > _MOST_MODES:
        raise LimitError(f"the modes are found at high precision for up to {_MOST_MODES} rows")
    rates, right = equation.matrix.eig(right=True, algorithm="approx")
    shares = right.solve(equation.start, algorithm="approx")
    sizes = np.abs(_floats(shares))[:, 0] * np.abs(_floats(right)).max(axis=0)
    return [rate for rate, size in zip(rates, sizes.tolist(), strict=True) if size > 2.0**_TINY]


def _solve(
    evolution: Evolution, layers: list[Layer], _: Problem, reader: Reader, query: Query
) -> Estimate:
    rounded = _is_rounded(evolution)
    with precision(_BITS_PER_SOLVE * (2 + (query.order or 0))):
        equation = _equation(evolution, layers)
        scale = float(np.abs(_floats(equation.matrix)).max()) or 1.0
        tiny, larger = (scale * 2.0**x for x in (_TINY, _IF_ROUNDED if rounded else _IF_EXACT))
        if query.kind == "stationary" and not query.average and conserved(evolution) != 1:
            modes = map(complex, _modes(equation))
            if any(x.real > -tiny * 2**64 and abs(x.imag) > larger for x in modes):
                raise UndefinedError(OSCILLATES)
        found, other = (_limit(equation, ball(s), query) for s in (tiny, larger))
    if not np.abs(found - other).max() <= _AGREEMENT * np.abs(found).max():
        raise AccuracyError(_TOO_SLOW)
    if query.kind != "stationary":
        return Estimate(found[None], 2 * EPSILON * np.abs(found)[None])
    linear = evolution.readouts(reader) @ found.reshape(-1, evolution.size**2).sum(axis=0)
    return Estimate(reader.finish(linear[None]), 16 * EPSILON * reader.scales(np.ones(1)))


def offer(problem: Problem, query: Query) -> Offer | None:
    if (found := layers_of(problem)) is None:
        return None
    evolution, layers = found
    if (rows := rows_of(evolution, layers)) > MOST_ROWS or evolution.outer.size > _MOST_LEVELS:
        return None
    solves = 2 * (1 + (query.order or 0)) ** 2
    solve = partial(_solve, evolution, layers)
    return in_float64(solve, evolution.outer, query, _SOLVE_SECONDS * solves * rows**3)
