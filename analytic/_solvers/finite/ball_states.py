"""The state of a finite system in balls. No bound in this file takes a number from float64."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import count as counting

from flint import acb, acb_mat

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.errors import LimitError
from ..._core.progress import report
from ..._ingredients.ball_algebra import ball_row_norm
from ..._ingredients.channels import BallMap, MatrixChannel, ball_dagger, ball_matrix
from ..._ingredients.laws import period_of, stages_of
from .ball_powers import BlockMap, Blocks, Coordinates, exponentials, powers
from .problem import FiniteProblem

# A series that has not ended after this many times the expected terms is given up.
_PATIENCE = 20


def exact_hamiltonian(problem: FiniteProblem) -> Ball:
    given = ball_matrix(problem.system._exact_hamiltonian())
    return (given + ball_dagger(given)) / 2


def _exponent(problem: FiniteProblem) -> Ball:
    """−iH, less a constant that would only cost precision."""
    hamiltonian = exact_hamiltonian(problem)
    return (hamiltonian - hamiltonian[0, 0].real.mid()) * acb(0, -1)


def _flight(exponent: Ball, time: Fraction) -> BallMap:
    if not time:
        return lambda rho: rho
    unitary = (exponent * ball(time)).exp()
    adjoint = ball_dagger(unitary)
    return lambda rho: unitary * rho * adjoint


def _interaction(problem: FiniteProblem) -> BallMap:
    assert problem.channel is not None
    return problem.channel.balls()


# Periodic events. Each function gives the states right after these numbers of events.


def _period(problem: FiniteProblem) -> BallMap:
    period = period_of(problem.law)
    assert period is not None
    flight, interact = _flight(_exponent(problem), period), _interaction(problem)
    return lambda rho: interact(flight(rho))


def periods_in_turn(problem: FiniteProblem, counts: Sequence[int]) -> list[Ball]:
    states, wanted, last = {0: problem.initial.balls()}, set(counts), max(counts)
    if last:
        rho, period = states[0], _period(problem)
        for count in range(1, last + 1):
            rho = period(rho)
            if count in wanted:
                states[count] = rho
            report("periods", count, last)
    return [states[count] for count in counts]


def periods_by_squaring(problem: FiniteProblem, counts: Sequence[int]) -> list[Ball]:
    period = _period(problem)
    space = Coordinates([lambda x: [period(x[0])]], [problem.initial.balls()])
    vectors = powers(space.matrices[0], [space.start] * len(counts), counts)
    return [space.state(vector)[0] for vector in vectors]


def periods_of_one_operator(problem: FiniteProblem, counts: Sequence[int]) -> list[Ball]:
    """(K U)^n ρ (K U)†^n, which takes only N × N matrices."""
    period, size = period_of(problem.law), problem.size
    assert period is not None and problem.channel is not None
    one = problem.channel.ball_operators()[0] * (_exponent(problem) * ball(period)).exp()
    units = (acb_mat(size, size) + 1).tolist()
    columns = powers(one, units * len(counts), [count for count in counts for _ in range(size)])
    matrices = (acb_mat(columns[i : i + size]).transpose() for i in range(0, len(columns), size))
    initial = problem.initial.balls()
    return [matrix * initial * ball_dagger(matrix) for matrix in matrices]


def flown(problem: FiniteProblem, states: list[Ball], ages: Sequence[Fraction]) -> list[Ball]:
    exponent = _exponent(problem)
    flight = cache(lambda age: _flight(exponent, age))
    return [flight(age)(rho) for rho, age in zip(states, ages, strict=True)]


# Exponential stages.


class StagedEquation:
    """dx/dt = (A − λ) x, with a block of x for each stage of an interval and each order."""

    def __init__(self, problem: FiniteProblem, order: int | None) -> None:
        stages = stages_of(problem.law)
        assert stages is not None
        self.stages, self.rate, self.order = stages[0], ball(stages[1]), order
        self.exponent, self.interact = _exponent(problem), _interaction(problem)
        initial = problem.initial.balls()
        self.start = [initial] + [initial * 0] * (self.stages * (1 + (order or 0)) - 1)

    def apply(self, x: Blocks) -> Blocks:
        """A x."""
        fed = [x[-1] if self.order is None else x[0] * 0, *x[:-1]]
        fed = [block if j % self.stages else self.interact(block) for j, block in enumerate(fed)]
        halves = (self.exponent * block for block in x)
        return [a + ball_dagger(a) + b * self.rate for a, b in zip(halves, fed, strict=True)]

    def state(self, x: Blocks) -> Ball:
        first, *others = x[-self.stages :]
        return sum(others, first)


def stages_by_squaring(
    problem: FiniteProblem, times: Sequence[Fraction], order: int | None
) -> list[Ball]:
    equation = StagedEquation(problem, order)
    space = Coordinates([equation.apply], equation.start)
    vectors = exponentials(space.matrices[0] - equation.rate, space.start, times)
    return [equation.state(space.state(vector)) for vector in vectors]


def _frobenius(matrix: Ball) -> Ball:
    return sum((abs(x).upper() ** 2 for x in matrix.entries()), ball(0)).sqrt().upper()


def _channel_norm(problem: FiniteProblem) -> Ball:
    """A bound on T in the trace norm, of at least 1. Inputs may exceed 1 by their rounding."""
    channel, size = problem.channel, problem.size
    assert channel is not None
    if isinstance(channel, MatrixChannel):
        # The trace norm is at least the Frobenius norm, and at most √N times it.
        interact, norm = _interaction(problem), ball(0)
        for place in range(size**2):
            unit = acb_mat(size, size)
            unit[divmod(place, size)] = 1
            norm += _frobenius(interact(unit)) ** 2
        norm = (size * norm).sqrt().upper()
    else:
        norm = ball_row_norm(channel.kept.balls())
    return max(norm, ball(1))


def stages_by_series(
    problem: FiniteProblem, times: Sequence[Fraction], order: int | None, bits: int, expected: int
) -> list[Ball]:
    """Taylor's series of e^{tA} x, to an absolute error of 2^−bits in the states.

    After m terms the rest is ∫ e^{(t−s)A} A^m x s^{m−1}/(m−1)! ds. In the trace norm a flight
    changes nothing, so ‖e^{sA}‖ ≤ e^{λ‖T‖s} whatever H is.
    """
    equation, size, moments = StagedEquation(problem, order), problem.size, list(map(ball, times))
    excess = equation.rate * (_channel_norm(problem) - 1)
    growths = [(excess * time).exp() * ball(size).sqrt() for time in moments]
    latest = times.index(max(times))
    term, weights = equation.start, [ball(1)] * len(times)
    states = [term[0] * 0] * len(times)
    for count in counting(1):
        kept = equation.state(term)
        states = [state + kept * weight for state, weight in zip(states, weights, strict=True)]
        weights = [weight * time / count for weight, time in zip(weights, moments, strict=True)]
        term = equation.apply(term)
        norm = sum(map(_frobenius, term), ball(0))
        if norm * weights[latest] * growths[latest] < ball(2) ** -bits:
            break
        if count > _PATIENCE * expected + working_bits():
            raise LimitError("the series for these digits does not end; ask for an earlier time")
        report("terms", min(count, expected), expected)
    tails = [
        within(norm * weight * growth) for weight, growth in zip(weights, growths, strict=True)
    ]
    return [
        state * (-equation.rate * time).exp() + acb_mat(size, size, [acb(tail, tail)] * size**2)
        for state, time, tail in zip(states, moments, tails, strict=True)
    ]


def around_attempts(problem: FiniteProblem, counts: Sequence[int]) -> list[Ball]:
    """The states after these numbers of events, each averaged over its interval of k stages."""
    stages, exponent, interact = stages_of(problem.law), _exponent(problem), _interaction(problem)
    assert stages is not None
    maps: list[BlockMap] = [
        lambda x: [exponent * x[0] - x[0] * exponent],
        lambda x: [interact(x[0])],
    ]
    space = Coordinates(maps, [problem.initial.balls()])
    commutator, channel = space.matrices
    stage = (1 - commutator / ball(stages[1])).inv(nonstop=True)
    vectors = powers(channel * stage ** stages[0], [space.start] * len(counts), counts)
    return [space.state(vector)[0] for vector in vectors]
