"""The statistics of a loss of trace, for any flight: each attempt, the total and the moments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core.errors import AccuracyError, LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, moment_of
from ..query import EPSILON, Estimate, Query
from ..renewal import markov
from .biased import Biased
from .cycle import MARGIN, Cycles, range_of
from .flight import Flight
from .low_rank import S

MAX_ATTEMPTS = 10**5
# The share of the flights that is left out, at the first try and at those after it.
_NEGLIGIBLE = (1e-15, 1e-30, 1e-100)


def statistics(flight: Flight[S], law: WaitingLaw, query: Query) -> Estimate:
    for negligible in _NEGLIGIBLE[:-1]:
        try:
            return _statistics(flight, law, query, negligible)
        except AccuracyError:
            continue
    return _statistics(flight, law, query, _NEGLIGIBLE[-1])


def _statistics(flight: Flight[S], law: WaitingLaw, query: Query, negligible: float) -> Estimate:
    if query.kind == "detection-at":
        cycles = Cycles(flight, law, range_of(flight, law, 0, negligible))
        if flight.attempt_period is None:
            return markov.at_attempts(cycles.runs(partial(_powers, None, 0)), query.points, MARGIN)
        return _inner_attempts(cycles, flight.attempt_period, query.points)
    order = query.order or 0
    period = 0.0 if query.kind == "detection-time" else flight.attempt_period
    power = 0 if period is None else order
    if power and diverges(law, power) and _lasts(flight, law):
        return Estimate(np.full((1, 1), math.inf), np.zeros((1, 1)))
    reach = range_of(flight, law, power, negligible)
    runs = Cycles(flight, law, reach).runs(partial(_powers, period, order))
    return markov.totals(runs, markov.kept_modes(runs[0], False, flight.conserved), query, MARGIN)


def _counts(period: float, ages: Array) -> Array:
    return np.asarray(np.floor(ages / period * (1 + 8 * EPSILON)))


def _powers(period: float | None, order: int, ages: Array) -> Array:
    """Of a clock that counts intervals (None), shows the time (0), or counts such periods."""
    shown = np.ones(len(ages)) if period is None else _counts(period, ages) if period else ages
    return np.asarray(shown ** np.arange(order + 1)[:, None])


def diverges(law: WaitingLaw, order: int) -> bool:
    """Whether ⟨τ^order⟩ is infinite."""
    moment = moment_of(law, order)
    return not (Biased(law, order).moment(order)[0] if moment is None else moment).is_finite()


def _lasts(flight: Flight[S], law: WaitingLaw) -> bool:
    """Whether the longest intervals are lived through by histories that are detected later."""
    if flight.leaks:
        outlives = [flight.outlives(x) for x in {flight.start, *flight.interaction.states}]
        if not any(outlives):
            return False
        if all(outlives) and flight.interaction.rank == 1:
            return True
    cycle = Cycles(flight, law, range_of(flight, law, 0, _NEGLIGIBLE[0]))
    if flight.interaction.rank > 1 and markov.kept_modes(
        cycle.runs(partial(_powers, None, 0))[0], False, flight.conserved
    ):
        raise UnsupportedError(
            f"part of the state is dark and {law!r} has no such moment, so it is not decided "
            "whether this one exists; ask for a lower order"
        )
    return True


def _inner_attempts(cycles: Cycles[S], period: float, attempts: Sequence[int]) -> Estimate:
    """F_n where attempts come at the multiples of a `period` after each event."""
    if (last := max(attempts)) > MAX_ATTEMPTS:
        raise LimitError(f"attempt is past the limit of {MAX_ATTEMPTS} with restarts, got {last}")
    most = int(min(last, _counts(period, np.array([cycles.reach.end]))[0]))

    def histogram(ages: Array) -> Array:
        return np.asarray(np.arange(most + 1)[:, None] == _counts(period, ages), dtype=float)

    runs = [
        markov.convolved(np.array(x.transfer), np.array(x.lost), attempts)
        for x in cycles.runs(histogram)
    ]
    return markov.of_attempts(runs, attempts, MARGIN)
