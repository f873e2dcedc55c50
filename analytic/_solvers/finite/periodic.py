"""Route: any interaction at regular intervals: ρ(nτ + a) = U(a) [T U(τ)]^n ρ(0).

The periods are taken in the given basis, which keeps a small arrival accurate.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import report
from ..._ingredients.channels import dagger
from ..._ingredients.laws import period_of
from ..query import EPSILON, Query
from ..route import Offer
from . import squaring
from .chebyshev import TAIL, Expansion
from .geometric import as_periodic
from .packed import Commutator, PackedChannel, matrix_of, pack, read_packed, unpack
from .problem import FiniteProblem
from .products import CALL_SECONDS, DENSE_SECONDS, PASS_SECONDS, Hamiltonian
from .reader import Reader
from .rounding import Method, Run, Variant, empty_rows, offered, usable
from .schedule import Schedule
from .waves import keeps_vectors

# A sparse flight holds about this many packed states at once, temporary ones included.
_COPIES = 14


class Periods:
    """The three algorithms, for one problem and one schedule."""

    def __init__(self, problem: FiniteProblem, schedule: Schedule, order: int | None) -> None:
        assert problem.channel is not None
        self.problem, self.schedule, self.order, self.size = problem, schedule, order, problem.size
        require_memory(8.0 * _COPIES * self.size**2, f"a density matrix of {self.size} levels")
        self.hamiltonian = Hamiltonian.of(problem)
        self.channel = PackedChannel(problem.channel, self.size)

    def _unitary(self, variant: Variant) -> squaring.Split:
        exponent = -1j * self.schedule.period * self.problem.hamiltonian
        return squaring.exponential(variant.shaken(exponent), variant.tail)

    def _read_later(self, reader: Reader, rho: Array, ages: Array) -> Array:
        """The linear readouts after flights of these ages from ρ."""
        if not ages.any():
            return np.tile(reader.of_state(rho), (len(ages), 1))
        problem = self.problem
        rho = dagger(problem.vectors) @ rho @ problem.vectors
        phases = (np.exp(-1j * age * problem.energies) for age in ages)
        return np.array([reader.of_eigenstate(p[:, None] * rho * p.conj()) for p in phases])

    def _finished(self, values: Array, totals: Array, roundings: Array) -> Run:
        share = 2 * self._reading_noise() + EPSILON * roundings
        return Run(self.schedule.of_order(values, self.order), totals, share)

    def _reading_noise(self) -> Array:
        """What the last flight and the reading add to the relative error."""
        phases = self.hamiltonian.bandwidth * self.schedule.ages
        return np.asarray(EPSILON * (16 + 4 * self.size**0.5 + phases))

    def _dense_roundings(self) -> Array:
        phase = self.hamiltonian.bandwidth * self.schedule.period
        return np.asarray(self.schedule.events * (8 + self.size**0.5 + 8 * phase))

    def by_dense_flights(self, reader: Reader, variant: Variant) -> Run:
        """One period after another, with U(τ) as a matrix."""
        schedule, unitary = self.schedule, self._unitary(variant).whole
        adjoint, last = dagger(unitary), schedule.last
        values, totals = empty_rows(reader, len(schedule.counts))
        rho = unpack(variant.shaken(pack(self.problem.initial.density)))
        for count, positions in schedule.periods():
            if count:
                rho = unpack(self.channel(pack(unitary @ rho @ adjoint)))
                report("periods", count, last)
            if len(positions):
                rows = self._read_later(reader, rho, schedule.ages[positions])
                values[positions], totals[positions] = reader.finish(rows), rows[:, -1].real
        return self._finished(values, totals, self._dense_roundings())

    def _flight(self, duration: float, variant: Variant) -> Expansion:
        return Expansion(duration, self.hamiltonian.bandwidth, tail=variant.tail, pace=variant.pace)

    def _sparse_roundings(self, flight: Expansion) -> Array:
        return np.asarray(
            2 * (self.schedule.events + 1) * flight.roundings(np.array(flight.duration))
        )

    def by_sparse_flights(self, reader: Reader, variant: Variant) -> Run:
        """One period after another, each a Chebyshev series of the commutator."""
        schedule, commutator, last = self.schedule, Commutator(self.hamiltonian), self.schedule.last
        values, totals = empty_rows(reader, len(schedule.counts))

        def keep(positions: Array, some: Array, rows: Array) -> None:
            values[positions[some]], totals[positions[some]] = reader.finish(rows), rows[:, -1].real

        x, read = variant.shaken(pack(self.problem.initial.density)), partial(read_packed, reader)
        whole = self._flight(schedule.flight(0), variant)
        for count, positions in schedule.periods():
            flight = whole if count < last else self._flight(schedule.flight(last), variant)
            ages = schedule.ages[positions]
            x = self.channel(flight.evolve(commutator, x, ages, read, partial(keep, positions)))
            report("periods", count + 1, last + 1)
        return self._finished(values, totals, self._sparse_roundings(whole))

    def _squaring_roundings(self) -> Array:
        phases = self.hamiltonian.bandwidth * self.schedule.times
        return squaring.squaring_roundings(self.size, phases, self.schedule.counts)

    def by_squaring(self, reader: Reader, variant: Variant) -> Run:
        """Powers of the N² × N² matrix of one period."""
        schedule, size, u = self.schedule, self.size, self._unitary(variant).change
        channel = matrix_of(self.channel, size)

        def change(packed: Array) -> Array:
            """U ρ U† − ρ, for U = 1 + u."""
            left = u @ unpack(packed)
            return pack(left + dagger(left) + left @ dagger(u))

        one = squaring.Split.of(channel, matrix_of(change, size))
        one = one._replace(rest=variant.shaken(one.rest))
        zeno = squaring.ZENO * self.hamiltonian.bandwidth * schedule.period < 1
        doubt = squaring.doubt_of(channel, zeno and squaring.is_exact(self.channel.channel, size))
        start = variant.shaken(pack(self.problem.initial.density)).reshape(-1, 1)
        columns = np.repeat(start, len(schedule.counts), axis=1)
        columns, exposure = squaring.powers(one, columns, schedule.counts, start, doubt)
        states = unpack(columns.T.reshape(-1, size, size))
        pairs = zip(states, schedule.ages[:, None], strict=True)
        rows = np.concatenate([self._read_later(reader, rho, age) for rho, age in pairs])
        roundings = self._squaring_roundings() + 2 * exposure
        return self._finished(reader.finish(rows), rows[:, -1].real, roundings)

    def plans(self) -> list[Callable[[], Method]]:
        schedule, size = self.schedule, self.size
        product = CALL_SECONDS + 4 * DENSE_SECONDS * size**3 + 6 * PASS_SECONDS * size**2
        readings = self.problem.eigenbasis_seconds + 4 * product * len(schedule.ages)
        readings *= schedule.ages.any()

        def dense() -> Method:
            self.problem.require_dense()
            seconds = 2 * squaring.taylor_terms(TAIL) * product + readings
            seconds += schedule.last * (3 * product + self.channel.seconds + 8 * CALL_SECONDS)
            return Method(self.by_dense_flights, seconds, EPSILON * self._dense_roundings().max())

        def sparse() -> Method:
            flight = self._flight(schedule.flight(0), Variant(0))
            each = Commutator(self.hamiltonian).seconds + 6 * (
                CALL_SECONDS + PASS_SECONDS * size**2
            )
            seconds = (schedule.last + 1) * (flight.products * each + self.channel.seconds)
            share = EPSILON * self._sparse_roundings(flight).max()
            return Method(self.by_sparse_flights, seconds, share)

        def powers() -> Method:
            seconds = squaring.squaring_seconds(size**2, schedule.last, len(schedule.counts))
            share = EPSILON * self._squaring_roundings().max()
            return Method(self.by_squaring, seconds + readings, share)

        return [sparse, dense, powers]


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if (stepwise := as_periodic(problem, query)) is not None:
        return stepwise
    period = period_of(problem.law)
    if period is None or query.digits is not None or keeps_vectors(problem):
        return None
    periods = Periods(problem, Schedule.at_times(period, query.points), query.order)
    work = f"following {problem.size} levels through {periods.schedule.last:.3g} periods"
    return offered(problem, query, usable(periods.plans(), work)[:1])
