"""Route: proven digits for small systems, at exponential, whole-shape gamma or regular times."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from flint import acb, acb_mat

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._core.errors import LimitError
from ..._ingredients.channels import ball_dagger, ball_matrix
from ..._ingredients.laws import period_of, stages_of
from ..query import Query, Readout
from ..route import Balls, Offer
from .offers import exact_moments
from .problem import FiniteProblem

# Up to this many unknowns the propagator is formed as a matrix, and any time is cheap.
MAX_DENSE = 72
# Otherwise: products of two balls of 256 bits, which take some 100 ns each.
MAX_WORK = 10**9

Blocks = list[Ball]


def exact_hamiltonian(problem: FiniteProblem) -> Ball:
    given = ball_matrix(problem.system._exact_hamiltonian())
    return (given + ball_dagger(given)) / 2


def read_balls(problem: FiniteProblem, readout: Readout, rho: Ball) -> list[Ball]:
    system, levels = problem.system, range(problem.size)
    if readout.kind == "sites":
        return [rho[(system._level(site, "site"),) * 2].real for site in readout.indices]
    if readout.kind == "moments":
        return [
            sum((power * rho[i, i].real for i, power in enumerate(system._powers(k))), ball(0))
            for k in readout.indices
        ]
    if readout.kind == "purity":
        return [(rho * rho).trace().real]
    if not readout.operators:
        return [acb(rho[i, i].real) if i == j else rho[i, j] for i in levels for j in levels]
    values = [(ball_matrix(operator) * rho).trace() for operator in readout.operators]
    real = all((a.array == a.array.conj().T).all() for a in readout.operators)
    return [value.real for value in values] if real else values


def _require_work(work: float, problem: FiniteProblem) -> None:
    if work * (working_bits() / 256) ** 1.4 > MAX_WORK:
        raise LimitError(
            f"digits for {problem.size} levels at this time are past the limit of {MAX_WORK:.0e} "
            "operations; ask for an earlier time, or without digits"
        )


def _as_matrix(apply: Callable[[Blocks], Blocks], size: int, blocks: int) -> Ball:
    count = blocks * size**2
    units = ([int(i == j) for j in range(count)] for i in range(count))
    images = [_flat(apply(_split(unit, size))) for unit in units]
    return acb_mat(images).transpose()


def _flat(blocks: Blocks) -> list[Ball]:
    return [entry for block in blocks for entry in block.entries()]


def _split(entries: Sequence[Ball], size: int) -> Blocks:
    return [acb_mat(size, size, entries[i : i + size**2]) for i in range(0, len(entries), size**2)]


def _times(matrix: Ball, blocks: Blocks) -> Blocks:
    entries = _flat(blocks)
    return _split((matrix * acb_mat(len(entries), 1, entries)).entries(), blocks[0].nrows())


def _evolved(hamiltonian: Ball, time: Fraction) -> Callable[[Ball], Ball]:
    if not time:
        return lambda rho: rho
    unitary = (hamiltonian * acb(0, -ball(time))).exp()
    adjoint = ball_dagger(unitary)
    return lambda rho: unitary * rho * adjoint


def _periodic(problem: FiniteProblem, query: Query, period: Fraction | None) -> list[Ball]:
    size, states = problem.size, []
    _require_work(200 * size**3 * len(query.points), problem)
    hamiltonian, initial = exact_hamiltonian(problem), problem.initial.balls()
    for time in query.points:
        count, age = divmod(time, period) if period else (0, time)
        rho = initial if query.order in (None, count) else initial * 0
        if count and period and problem.channel is not None:
            flight, interact = _evolved(hamiltonian, period), problem.channel.balls()
            if size**2 <= MAX_DENSE:
                one = _as_matrix(lambda x, f=flight, t=interact: [t(f(x[0]))], size, 1)  # type: ignore[misc]
                for bit in range(count.bit_length()):
                    rho = _times(one, [rho])[0] if count >> bit & 1 else rho
                    one *= one
            else:
                _require_work(16 * size**3 * min(count, 10**100), problem)
                for _ in range(count):
                    rho = interact(flight(rho))
        states.append(_evolved(hamiltonian, age)(rho))
    return states


def _staged(problem: FiniteProblem, query: Query, stages: int, exact_rate: Fraction) -> list[Ball]:
    """The master equation, with a block for each stage of an interval and each order."""
    assert problem.channel is not None
    size, order = problem.size, query.order
    blocks = stages * (1 if order is None else order + 1)
    dense = blocks * size**2 <= MAX_DENSE
    # In the trace norm, the commutator is below the bandwidth and T below 1 (with its tolerance).
    norm = 1.001 * (problem.bandwidth + float(exact_rate)) + 1e-12 * abs(problem.hamiltonian).max()
    span = 0 if dense else min(norm * float(max(query.points)), 1e30)
    with precision(working_bits() + min(int(3 * span), 10**6)):
        _require_work(16 * size**3 * blocks * (4 * span + working_bits() / 4), problem)
        hamiltonian, interact = exact_hamiltonian(problem), problem.channel.balls()
        hamiltonian = (hamiltonian - hamiltonian[0, 0].real.mid()) * acb(0, -1)
        rate, initial = ball(exact_rate), problem.initial.balls()
        start = [initial] + [initial * 0] * (blocks - 1)

        def apply(x: Blocks) -> Blocks:
            fed = [x[-1] if order is None else x[0] * 0, *x[:-1]]
            fed = [block if j % stages else interact(block) for j, block in enumerate(fed)]
            return [
                hamiltonian * a - a * hamiltonian + b * rate for a, b in zip(x, fed, strict=True)
            ]

        if dense:
            matrix = _as_matrix(apply, size, blocks) - rate
            sums = [_times((matrix * ball(t)).exp(), start) if t else start for t in query.points]
            return [sum(x[-stages + 1 or blocks :], x[-stages]) for x in sums]

        times = [ball(time) for time in query.points]
        term, powers = start, [ball(1)] * len(times)
        states = [initial * 0] * len(times)
        count, log_tail = 0, 0.0
        while count < 2 * span + 1 or log_tail > -math.log(2) * (working_bits() - 3 * span):
            kept = sum(term[-stages + 1 or blocks :], term[-stages])
            states = [state + kept * power for state, power in zip(states, powers, strict=True)]
            count += 1
            powers = [power * time / count for power, time in zip(powers, times, strict=True)]
            term, log_tail = apply(term), log_tail + math.log(max(span, 1e-300) / count)
        results = []
        for state, power, time in zip(states, powers, times, strict=True):
            # Past twice the span each term is below half the one before.
            tail = within(2 * power * ball(norm) ** count)
            state = state + acb_mat(size, size, [acb(tail, tail)] * size**2)
            results.append(state * (-rate * time).exp())
        return results


def evolve_proven(problem: FiniteProblem, query: Query) -> list[Ball]:
    law = problem.law
    if (stages := stages_of(law)) is not None:
        states = _staged(problem, query, *stages)
    else:
        states = _periodic(problem, query, None if law is None else period_of(law))
    return [value for rho in states for value in read_balls(problem, query.readout, rho)]


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    if not (law is None or stages_of(law) is not None or period_of(law) is not None):
        return None
    if query.digits is None and query.readout.kind in ("matrix", "operator"):
        return None
    known = exact_moments(problem, query)
    seconds = 3600 + 0.1 * problem.size**4 * len(query.points)
    extra = 1200 if query.digits is None else 4000
    return Balls(lambda: known or evolve_proven(problem, query), seconds, True, extra)
