"""The choice among the algorithms in balls, and their limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ..._core.balls import (
    GUARD_BITS,
    Ball,
    working_bits,
)
from ..._core.errors import LimitError
from ..._ingredients.channels import MatrixChannel
from ..._ingredients.laws import period_of, stages_of
from ..query import Query
from . import ball_states
from .operators import sandwiches
from .problem import FiniteProblem
from .products import Hamiltonian
from .waves import keeps_vectors

MAX_SECONDS = 900
# Past this size, even reading the exact entries takes long.
MAX_LEVELS = 500
# Measured at 256 bits: one term of a small matrix product and of a large one, which FLINT does in
# integers; and one ball that passes through Python.
_SMALL_PRODUCT, _LARGE_PRODUCT, _PYTHON_BALL = 6e-8, 1e-8, 6e-7
# At this size the conversion to integers costs as much as their product.
_LARGE_SIZE = 100
# The costs grow as this power of the precision, but do not fall below some bits.
_MEASURED_BITS, _FEWEST_BITS, _COST_EXPONENT = 256, 180, 1.2
# A matrix exponential costs about this many products, apart from its squarings.
_EXPONENTIAL = 14
# Steps or phases past this are out of reach, and would overflow in a cost.
_ENDLESS = 10**30

_OfCounts = Callable[[FiniteProblem, Sequence[int]], list[Ball]]


class Way(NamedTuple):
    """An algorithm for the states, its rough cost, and the bits that it is expected to lose."""

    states: Callable[[], list[Ball]]
    seconds: float
    lost_bits: float


def _log2(value: Fraction | int) -> float:
    """log₂(1 + value), for a value of any size."""
    return math.log2(1 + math.ceil(value))


class _Costs:
    """The ways to the states of one problem. Float64 enters their costs, but no bound."""

    def __init__(self, problem: FiniteProblem, bits: int) -> None:
        self.problem, self.size, self.bits = problem, problem.size, bits
        self.bandwidth = Fraction(Hamiltonian.of(problem).bandwidth)
        channel, size = problem.channel, problem.size
        self.flight = 2 * self._product(size, size, 4)
        self.event = self.flight * sandwiches(channel)
        if isinstance(channel, MatrixChannel):
            self.event = 8 * _SMALL_PRODUCT * size**4
        # Radii pass through the sizes of the entries, so a product that mixes N levels widens them.
        self.mixing = math.log2(2 * size)

    @staticmethod
    def _product(size: int, columns: int, parts: int = 1) -> float:
        each = min(_SMALL_PRODUCT, _LARGE_PRODUCT * (1 + _LARGE_SIZE / min(size, columns)))
        return 4 * _PYTHON_BALL + parts * each * size**2 * columns

    def _way(self, states: Callable[[], list[Ball]], seconds: float, lost_bits: float) -> Way:
        length = max(self.bits + lost_bits, _FEWEST_BITS) / _MEASURED_BITS
        return Way(states, seconds * length**_COST_EXPONENT, lost_bits)

    def _squaring(self, blocks: int, squarings: float, vectors: int) -> float:
        unknowns = blocks * self.size**2
        building = unknowns * (blocks * self.flight + self.event + 3 * _PYTHON_BALL * unknowns)
        each = self._product(unknowns, unknowns + vectors // 2) + _PYTHON_BALL * unknowns * vectors
        return building + squarings * each

    def periods(self, counts: list[int]) -> list[Way]:
        last, phase = max(counts), self.bandwidth * (period_of(self.problem.law) or 0)
        unitary = self.flight * (_EXPONENTIAL + _log2(phase)) * bool(last)
        steps, squarings = float(min(last, _ENDLESS)), _log2(last)
        lost = squarings + _log2(phase * last) * self.mixing / 2

        def way(algorithm: _OfCounts, seconds: float, lost_bits: float) -> Way:
            return self._way(partial(algorithm, self.problem, counts), unitary + seconds, lost_bits)

        in_turn = steps * (self.flight + self.event)
        ways = [way(ball_states.periods_in_turn, in_turn, steps * self.mixing)]
        if last:
            seconds = self._squaring(1, squarings, len(counts))
            ways.append(way(ball_states.periods_by_squaring, seconds, lost))
        if last and keeps_vectors(self.problem):
            each = (self.flight + _PYTHON_BALL * self.size**2) * (1 + len(counts))
            ways.append(way(ball_states.periods_of_one_operator, squarings * each, lost))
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
        span = float(min(exact_span, Fraction(_ENDLESS)))
        terms, cancelled = math.ceil(4 * span + self.bits / 4), 3 * span
        each = blocks * (self.flight + self.event / stages + 3 * _PYTHON_BALL * self.size**2)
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


def cheapest_way(problem: FiniteProblem, query: Query, bits: int) -> Way:
    """For results of that many bits, or `LimitError`."""
    if problem.size <= MAX_LEVELS:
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
