"""Route: small systems in ball arithmetic, at exponential, whole-shape gamma or regular times.

It gives proven digits. It also gives the float64 values that float64 itself cannot decide, such as
those after 1e16 events: the precision rises until they are certain against the total probability.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import acb

from ..._core.balls import (
    GUARD_BITS,
    Ball,
    ball,
    bits_for,
    certify,
    precision,
    to_float,
    working_bits,
)
from ..._core.errors import LimitError
from ..._ingredients.channels import KrausChannel, MatrixChannel, ball_matrix
from ..._ingredients.laws import period_of, stages_of
from ..._ingredients.matrix import Matrix
from ..query import EPSILON, TINY, Estimate, Query, Readout
from ..route import Balls, Offer
from . import ball_states
from .ball_states import exact_hamiltonian
from .offers import exact_moments, in_float64
from .problem import FiniteProblem
from .products import Hamiltonian
from .reader import Reader
from .waves import keeps_vectors

__all__ = ["exact_hamiltonian", "offer", "read_balls"]

MAX_SECONDS = 900
# Past this size, even reading the exact entries takes long.
MAX_LEVELS = 500
# Measured at 256 bits: one term of a small matrix product and of a large one, which FLINT does in
# integers; and one ball that passes through Python.
_SMALL_PRODUCT, _LARGE_PRODUCT, _PYTHON_BALL = 6e-8, 1e-8, 6e-7
# A matrix exponential costs about this many products, apart from its squarings.
_EXPONENTIAL = 14
# The accuracy that a float64 value is given, and the most bits that may be added to reach it.
_FLOAT_BITS, _MOST_EXTRA_BITS = 56, 4000


class Way(NamedTuple):
    """An algorithm for the states, its rough cost, and the bits that it is expected to lose."""

    states: Callable[[], list[Ball]]
    seconds: float
    lost_bits: float


def _is_hermitian(operator: Matrix) -> bool:
    entries, size = operator.entries(), operator.shape[0]
    mirrored = (entries[i % size * size + i // size] for i in range(size**2))
    return all(a == (x, -y) for a, (x, y) in zip(entries, mirrored, strict=True))


def read_balls(problem: FiniteProblem, readout: Readout, rho: Ball) -> list[Ball]:
    """The readout of one density matrix."""
    return _ball_reader(problem, readout)(rho)


def _ball_reader(problem: FiniteProblem, readout: Readout) -> Callable[[Ball], list[Ball]]:
    system, levels = problem.system, range(problem.size)
    if readout.kind == "sites":
        chosen = [system._level(site, "site") for site in readout.indices]
        return lambda rho: [rho[i, i].real for i in chosen]
    if readout.kind == "moments":
        rows = [system._powers(k) for k in readout.indices]
        return lambda rho: [sum((x[i] * rho[i, i].real for i in levels), ball(0)) for x in rows]
    if readout.kind == "purity":
        return lambda rho: [(rho * rho).trace().real]
    if not readout.operators:
        return lambda rho: [
            acb(rho[i, i].real) if i == j else rho[i, j] for i in levels for j in levels
        ]
    operators = [ball_matrix(operator) for operator in readout.operators]
    if all(map(_is_hermitian, readout.operators)):
        return lambda rho: [(a * rho).trace().real for a in operators]
    return lambda rho: [(a * rho).trace() for a in operators]


def _log2(value: Fraction | int) -> float:
    """log₂(1 + value), for a value of any size."""
    return math.log2(1 + math.ceil(value))


class _Costs:
    """The ways to the states of one problem. Float64 enters their costs, but no bound."""

    def __init__(self, problem: FiniteProblem, bits: int) -> None:
        self.problem, self.size, self.bits = problem, problem.size, bits
        self.bandwidth = Fraction(Hamiltonian(problem.sparse_hamiltonian).bandwidth)
        channel, size = problem.channel, problem.size
        self.flight = 2 * self._product(size, size, 4)
        self.event = self.flight * (len(channel.given) if isinstance(channel, KrausChannel) else 1)
        if isinstance(channel, MatrixChannel):
            self.event = 8 * _SMALL_PRODUCT * size**4
        # Radii pass through the sizes of the entries, so a product that mixes N levels widens them.
        self.mixing = math.log2(2 * size)

    @staticmethod
    def _product(size: int, columns: int, parts: int = 1) -> float:
        each = min(_SMALL_PRODUCT, _LARGE_PRODUCT * (1 + 100 / min(size, columns)))
        return 4 * _PYTHON_BALL + parts * each * size**2 * columns

    def _way(self, states: Callable[[], list[Ball]], seconds: float, lost_bits: float) -> Way:
        return Way(states, seconds * max((self.bits + lost_bits) / 256, 0.7) ** 1.2, lost_bits)

    def _squaring(self, blocks: int, squarings: float, vectors: int) -> float:
        unknowns = blocks * self.size**2
        building = unknowns * (blocks * self.flight + self.event + 3 * _PYTHON_BALL * unknowns)
        each = self._product(unknowns, unknowns + vectors // 2) + _PYTHON_BALL * unknowns * vectors
        return building + squarings * each

    def periods(self, counts: list[int]) -> list[Way]:
        problem, last, size = self.problem, max(counts), self.size
        phase = _log2(self.bandwidth * (period_of(problem.law) or 0))
        unitary = self.flight * (_EXPONENTIAL + phase) * bool(last)
        steps, squarings = float(min(last, 10**30)), _log2(last)
        in_turn = partial(ball_states.periods_in_turn, problem, counts)
        ways = [
            self._way(in_turn, unitary + steps * (self.flight + self.event), steps * self.mixing)
        ]
        if last:
            turning = _log2(self.bandwidth * (period_of(problem.law) or 0) * last)
            lost = squarings + turning * self.mixing / 2
            seconds = unitary + self._squaring(1, squarings, len(counts))
            ways.append(
                self._way(partial(ball_states.periods_by_squaring, problem, counts), seconds, lost)
            )
            if keeps_vectors(problem):
                seconds = unitary + squarings * (self.flight + _PYTHON_BALL * size**2) * (
                    1 + len(counts)
                )
                ways.append(
                    self._way(
                        partial(ball_states.periods_of_one_operator, problem, counts), seconds, lost
                    )
                )
        return ways

    def periodic(self, times: Sequence[Fraction], order: int | None) -> Way:
        period = period_of(self.problem.law)
        splits = [divmod(time, period) if period else (0, time) for time in times]
        counts, ages = [count for count, _ in splits], [age for _, age in splits]
        way, phase = _cheapest(self.periods(counts)), _log2(self.bandwidth * max(ages))

        def states() -> list[Ball]:
            pairs = zip(ball_states.flown(self.problem, way.states(), ages), counts, strict=True)
            return [rho if order in (None, count) else rho * 0 for rho, count in pairs]

        flights = self.flight * (len(set(ages)) * (_EXPONENTIAL + phase) + len(ages))
        lost = way.lost_bits + phase * self.mixing / 2
        return Way(states, way.seconds + self._way(states, flights, lost).seconds, lost)

    def staged(
        self, times: Sequence[Fraction], order: int | None, stages: int, rate: Fraction
    ) -> Way:
        problem, blocks = self.problem, stages * (1 + (order or 0))
        exact_span = (self.bandwidth + 2 * rate) * max(times)
        squarings = _log2(16 * self.size * exact_span)
        seconds = self._squaring(blocks, _EXPONENTIAL + squarings, len(times))
        lost = squarings + _log2(self.bandwidth * max(times)) * self.mixing / 2
        by_squaring = partial(ball_states.stages_by_squaring, problem, times, order)

        # The terms of the series rise to e^span before they fall.
        span = float(min(exact_span, Fraction(10**30)))
        terms, cancelled = math.ceil(4 * span + self.bits / 4), 3 * span
        each = (
            blocks * (self.flight + 3 * _PYTHON_BALL * self.size**2) + self.event * blocks / stages
        )
        each += 2 * _SMALL_PRODUCT * len(times) * self.size**2

        def by_series() -> list[Ball]:
            bits = working_bits() - int(cancelled)
            return ball_states.stages_by_series(problem, times, order, bits, terms)

        ways = self._way(by_squaring, seconds, lost), self._way(by_series, terms * each, cancelled)
        return _cheapest(ways)

    def attempts(self, attempts: Sequence[int]) -> Way:
        """The states after each attempt's predecessor, and then those after the attempts."""
        counts = [*(n - 1 for n in attempts), *attempts]
        if period_of(self.problem.law) is not None:
            return _cheapest(self.periods(counts))
        squarings = _log2(max(counts))
        seconds = self._squaring(1, _EXPONENTIAL + squarings, len(counts))
        states = partial(ball_states.around_attempts, self.problem, counts)
        return self._way(states, seconds, squarings * self.mixing / 2)


def _cheapest(ways: Sequence[Way]) -> Way:
    return min(ways, key=lambda way: way.seconds)


def _way(problem: FiniteProblem, query: Query) -> Way:
    if problem.size <= MAX_LEVELS:
        bits = _FLOAT_BITS if query.digits is None else bits_for(query.digits)
        costs = _Costs(problem, bits + GUARD_BITS)
        if query.kind == "detection-at":
            way = costs.attempts(query.points)
        elif (stages := stages_of(problem.law)) is not None:
            way = costs.staged(query.points, query.order, *stages)
        else:
            way = costs.periodic(query.points, query.order)
        if way.seconds <= MAX_SECONDS:
            return way
    raise LimitError(
        f"digits for {problem.size} levels at this time are past the limit of about {MAX_SECONDS} "
        f"s of work and {MAX_LEVELS} levels; ask for an earlier time, or without digits"
    )


def _enclosed(problem: FiniteProblem, query: Query, way: Way) -> list[list[Ball]]:
    """A row of values for each point, ending with the total probability that they are a part of."""
    with precision(working_bits() + int(way.lost_bits)):
        states = way.states()
        if query.kind == "detection-at":
            traces = [rho.trace().real for rho in states]
            before, after = traces[: len(query.points)], traces[len(query.points) :]
            return [[a - b, ball(1)] for a, b in zip(before, after, strict=True)]
        read = _ball_reader(problem, query.readout)
        return [[*read(rho), rho.trace().real] for rho in states]


def _proven(problem: FiniteProblem, query: Query, way: Way) -> list[Ball]:
    return [value for row in _enclosed(problem, query, way) for value in row[:-1]]


def _rounded(way: Way, problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    """An exact zero has no relative accuracy, so each value is judged together with its scale."""
    rows: list[list[Ball]] = []
    power, gains = 2 if reader.kind == "purity" else 1, np.minimum(reader.gains, 1).tolist()

    def with_scales() -> list[Ball]:
        rows[:] = _enclosed(problem, query, way)
        return [
            abs(value) + abs(row[-1]) ** power * gain + TINY * EPSILON
            for row in rows
            for value, gain in zip(row[:-1], gains, strict=True)
        ]

    certify(with_scales, _FLOAT_BITS, _MOST_EXTRA_BITS)
    values = np.array(
        [[complex(to_float(x.real), to_float(x.imag)) for x in row[:-1]] for row in rows]
    )
    radii = np.array([[to_float(x.rad()) for x in row[:-1]] for row in rows])
    error = 2 * radii + EPSILON * np.abs(values)
    return (
        Estimate(values.real, error + np.abs(values.imag))
        if reader.real
        else Estimate(values, error)
    )


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    covered = stages_of(law) is not None or period_of(law) is not None
    if not (covered or (law is None and query.kind == "evolution")):
        return None
    if (
        query.digits is not None
        and query.kind == "evolution"
        and (known := exact_moments(problem, query))
    ):
        return Balls(lambda: known, 0.0, True)
    way = _way(problem, query)
    if query.digits is None:
        return in_float64(partial(_rounded, way), problem, query, way.seconds)
    return Balls(partial(_proven, problem, query, way), way.seconds, True, _MOST_EXTRA_BITS)
