"""Wave functions under one Kraus operator K at regular intervals: ψ(nτ + a) = U(a) [K U(τ)]^n ψ(0).

A state ρ = A A† is followed by the columns of A. Each algorithm hands the states of a schedule to
`keep`, and returns a bound on the error of their amplitudes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import report
from ..._ingredients.channels import KrausChannel, SubspaceChannel, dagger
from ..query import EPSILON
from . import squaring
from .chebyshev import Expansion, Map
from .operators import event_on_rows
from .problem import FiniteProblem
from .products import (
    CALL_SECONDS,
    DENSE_SECONDS,
    PASS_SECONDS,
    Hamiltonian,
    product_seconds,
)
from .rounding import Plan, Variant, usable
from .schedule import Schedule

# Numbers in one batch of states that are read together.
_BATCH = 10**5
# A sparse flight holds about this many states at once, temporary ones included.
_COPIES = 12


class States(NamedTuple):
    """`factors[i]` has a row for each column of A at the reading `positions[i]`.

    The rows are coordinates in the columns of `basis`; None is the given basis.
    """

    positions: Array
    factors: Array
    basis: Array | None


Keep = Callable[[States], None]
Algorithm = Plan[Callable[[Keep, Variant], Array]]


def keeps_vectors(problem: FiniteProblem) -> bool:
    """Whether an event is one Kraus operator."""
    channel = problem.channel
    return isinstance(channel, SubspaceChannel | KrausChannel) and channel.acts_on_vectors


def _batches(count: int, numbers_each: int) -> Iterator[slice]:
    size = _BATCH // numbers_each + 1
    return (slice(first, first + size) for first in range(0, count, size))


class Waves:
    """The three algorithms, for one problem and one schedule."""

    def __init__(self, problem: FiniteProblem, schedule: Schedule) -> None:
        assert isinstance(problem.channel, SubspaceChannel | KrausChannel)
        self.problem, self.schedule, self.channel = problem, schedule, problem.channel
        self.size, self.rank = problem.initial.factor.shape
        self.hamiltonian = Hamiltonian.of(problem)

    def eigenbasis_error(self, bandwidth: float) -> Array:
        phases = bandwidth * self.schedule.times
        return np.asarray(
            EPSILON * (16 + 4 * self.size**0.5 + 2 * phases + 4 * self.schedule.events)
        )

    def _event_in_eigenbasis(self, variant: Variant) -> Map:
        """K on rows."""
        channel, floor = self.problem.eigen_channel, self.size**-0.5
        if not isinstance(channel, SubspaceChannel):
            matrix = variant.shaken(channel.on_vectors(np.eye(self.size)), floor)
            return lambda rows: rows @ matrix
        basis = variant.shaken(channel.basis, floor)
        bras, kets = basis.conj(), np.ascontiguousarray(basis.T)
        if channel.complement:
            return lambda rows: rows - rows.dot(bras).dot(kets)
        return lambda rows: rows.dot(bras).dot(kets)

    def in_eigenbasis(self, keep: Keep, variant: Variant) -> Array:
        """A flight is a phase on each level, so a period costs N × the rank of a projection."""
        problem, schedule = self.problem, self.schedule
        energies = variant.shaken(problem.energies, problem.bandwidth / 2)
        phases, event = np.exp(-1j * schedule.period * energies), self._event_in_eigenbasis(variant)
        rows = variant.shaken(problem.eigen_initial.factor.T, self.size**-0.5)
        order, done, last = schedule.rising(), 0, schedule.last
        for batch in _batches(len(order), rows.size):
            positions = np.array(order[batch])
            factors = np.empty((len(positions), *rows.shape), dtype=complex)
            for i, position in enumerate(order[batch]):
                while done < schedule.counts[position]:
                    rows, done = event(rows * phases), done + 1
                    report("periods", done, last)
                factors[i] = rows
            ages, which = np.unique(schedule.ages[positions], return_inverse=True)
            if ages.any():
                factors *= np.exp(-1j * np.outer(ages, energies))[which, None]
            keep(States(positions, factors, problem.vectors))
        return self.eigenbasis_error(problem.bandwidth)

    def _sparse_error(self, flight: Expansion) -> Array:
        each = 4 + flight.roundings(np.array(flight.duration))
        return np.asarray(EPSILON * (16 + (self.schedule.events + 1) * each))

    def by_sparse_flights(self, keep: Keep, variant: Variant) -> Array:
        """Each flight is a Chebyshev series in H."""
        schedule, hamiltonian, last = self.schedule, self.hamiltonian, self.schedule.last
        flight_of = partial(
            Expansion, frequency=hamiltonian.bandwidth / 2, tail=variant.tail, pace=variant.pace
        )

        def flat(stack: Array) -> Array:
            return stack.reshape(len(stack), -1)

        def hand_over(positions: Array, some: Array, rows: Array) -> None:
            keep(States(positions[some], rows.reshape(-1, self.size, self.rank).mT, None))

        columns = variant.shaken(self.problem.initial.factor).astype(complex)
        whole, event = flight_of(schedule.flight(0)), event_on_rows(self.channel)
        for count, positions in schedule.periods():
            flight = whole if count < last else flight_of(schedule.flight(last))
            ages, reading = schedule.ages[positions], partial(hand_over, positions)
            columns = flight.evolve(hamiltonian.velocity, columns, ages, flat, reading)
            columns = event(columns.T).T
            report("periods", count + 1, last + 1)
        return self._sparse_error(whole)

    def _diagonal_form(self, variant: Variant) -> tuple[Array | None, Array, bool]:
        """A basis, K in it, and whether that is exact: a projection gets the entries 1 and 0."""
        channel = self.channel
        if isinstance(channel, SubspaceChannel) and channel.levels is None:
            basis = np.linalg.qr(variant.shaken(channel.basis), mode="complete")[0]
            inside = np.arange(self.size) < channel.rank
            return basis, np.diag(1.0 * (inside != channel.complement)), True
        zeno = squaring.ZENO * self.hamiltonian.bandwidth * self.schedule.period < 1
        kraus = channel.on_vectors(np.eye(self.size, dtype=complex)).T
        return None, kraus, not channel.rounded or (zeno and squaring.is_exact(channel, self.size))

    def _squaring_error(self, bandwidth: float) -> Array:
        phases = bandwidth * self.schedule.times
        return EPSILON * squaring.squaring_roundings(self.size, phases, self.schedule.counts)

    def by_squaring(self, keep: Keep, variant: Variant) -> Array:
        """Powers of the N × N matrix of one period."""
        problem, schedule, rank = self.problem, self.schedule, self.rank
        basis, kraus, exact = self._diagonal_form(variant)
        h, start = variant.shaken(problem.hamiltonian), variant.shaken(problem.initial.factor)
        if basis is not None:
            h, start = dagger(basis) @ h @ basis, dagger(basis) @ start
        flight = squaring.exponential(-1j * schedule.period * h, variant.tail)
        one = squaring.Split.of(kraus, flight.change)
        one = one._replace(rest=variant.shaken(one.rest))
        columns = np.tile(start.astype(complex), len(schedule.counts))
        counts = [count for count in schedule.counts for _ in range(rank)]
        doubt = squaring.doubt_of(kraus, exact)
        columns, exposure = squaring.powers(one, columns, counts, start, doubt)
        if schedule.ages.any():
            columns = dagger(problem.vectors) @ (columns if basis is None else basis @ columns)
            columns *= np.exp(-1j * np.outer(problem.energies, np.repeat(schedule.ages, rank)))
            basis = problem.vectors
        factors, positions = columns.T.reshape(-1, rank, self.size), np.arange(len(schedule.counts))
        for batch in _batches(len(factors), start.size):
            keep(States(positions[batch], factors[batch], basis))
        return self._squaring_error(self.hamiltonian.bandwidth) + 2 * EPSILON * exposure[::rank]

    @cached_property
    def _event_rank(self) -> int:
        """An event costs N times this in a basis other than the given one."""
        return self.channel.rank if isinstance(self.channel, SubspaceChannel) else self.size

    def _plan_eigenbasis(self) -> Algorithm:
        self.problem.require_dense()
        numbers = self.size * self.rank
        each = 3 * CALL_SECONDS + numbers * (
            4 * PASS_SECONDS + 16 * DENSE_SECONDS * self._event_rank
        )
        seconds = self.problem.eigenbasis_seconds + self.schedule.last * each
        error = self.eigenbasis_error(self.hamiltonian.rough_bandwidth).max()
        return Algorithm(self.in_eigenbasis, seconds, error)

    def _plan_sparse(self) -> Algorithm:
        numbers = self.size * self.rank
        require_memory(16.0 * _COPIES * numbers, f"a state of {self.size} levels")
        flight = Expansion(self.schedule.flight(0), self.hamiltonian.rough_bandwidth / 2)
        each = product_seconds(self.hamiltonian.matrix, 2 * self.rank)
        each += 4 * CALL_SECONDS + 6 * PASS_SECONDS * numbers
        seconds = (self.schedule.last + 1) * (flight.products + 4) * each
        return Algorithm(self.by_sparse_flights, seconds, self._sparse_error(flight).max())

    def _plan_squaring(self) -> Algorithm:
        bandwidth, schedule = self.hamiltonian.rough_bandwidth, self.schedule
        steps = (schedule.last + 1) * (1 + bandwidth * schedule.period / squaring.TAYLOR_STEP)
        seconds = squaring.squaring_seconds(self.size, steps, len(schedule.counts) * self.rank, 2)
        return Algorithm(self.by_squaring, seconds, self._squaring_error(bandwidth).max())

    def usable(self, weight: float) -> list[Algorithm]:
        """The algorithms within the limits, if a value's error is `weight` × an amplitude's."""

        def weighed(plan: Callable[[], Algorithm]) -> Algorithm:
            algorithm = plan()
            return algorithm._replace(share=weight * algorithm.share)

        plans = (self._plan_sparse, self._plan_eigenbasis, self._plan_squaring)
        work = f"following {self.size} levels through {self.schedule.last + 1:.3g} periods"
        return usable([partial(weighed, plan) for plan in plans], work)
