"""Route: one Kraus operator at regular intervals, under which a pure state stays a vector."""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import period_of
from ..query import Query
from ..route import Offer
from .problem import FiniteProblem
from .reader import Reader
from .rounding import Method, Run, Variant, empty_rows, offered
from .schedule import Schedule
from .waves import Algorithm, States, Waves, keeps_vectors

# A value is quadratic in the amplitudes, so it has twice their error.
_QUADRATIC = 2


def _squares(amplitudes: Array) -> Array:
    return np.asarray((amplitudes.real**2 + amplitudes.imag**2).sum(axis=1))


def read_states(reader: Reader, states: States) -> tuple[Array, Array]:
    """The values and the traces. Only the density matrix itself is ever formed."""
    _, factors, basis = states
    count, rank, size = factors.shape
    flat = np.ascontiguousarray(factors).reshape(count, -1).view(float)
    totals = np.einsum("ti,ti->t", flat, flat)
    if reader.kind == "purity":
        return _squares((factors @ factors.conj().mT).reshape(count, -1))[:, None], totals
    rows, levels = factors.reshape(-1, size), reader.rows if reader.diagonal else slice(None)
    rows = rows[:, levels] if basis is None else rows @ basis[levels].T
    factors = rows.reshape(count, rank, rows.shape[1])
    if reader.diagonal:
        body = _squares(factors)
    elif reader.kind == "operator":
        each = [np.einsum("ri,ir->r", rows.conj(), a @ rows.T) for a in reader.operators]
        body = np.transpose(each).reshape(count, rank, -1).sum(axis=1)
    else:
        body = (factors.mT @ factors.conj()).reshape(count, -1)
    return reader.finish(np.column_stack([body, totals])), totals


def _method(algorithm: Algorithm, schedule: Schedule, order: int | None) -> Method:
    def run(reader: Reader, variant: Variant) -> Run:
        values, totals = empty_rows(reader, len(schedule.counts))

        def keep(states: States) -> None:
            values[states.positions], totals[states.positions] = read_states(reader, states)

        error = algorithm.run(keep, variant)
        return Run(schedule.of_order(values, order), totals, _QUADRATIC * error)

    return Method(run, algorithm.seconds, algorithm.share)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    period = period_of(problem.law)
    if period is None or query.digits is not None or not keeps_vectors(problem):
        return None
    schedule = Schedule.at_times(period, query.points)
    waves = Waves(problem, schedule)
    algorithms = waves.usable(_QUADRATIC)
    # The eigenbasis loses a small arrival, which either of the others keeps.
    tried = algorithms[: 2 if algorithms[0].run == waves.in_eigenbasis else 1]
    return offered(problem, query, [_method(each, schedule, query.order) for each in tried])
