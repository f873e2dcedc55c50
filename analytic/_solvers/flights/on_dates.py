"""ρ̄(t) under a discrete law, where the renewal equation is a recursion from date to date."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import sparse

from ..._core.lazy import Array
from ..._core.progress import report
from ..._ingredients.laws import WaitingLaw, noise_of
from ..query import EPSILON, TINY, Estimate, floats_of
from ..renewal.atoms import Calendar, LastEvents
from .ages import Cells
from .curves import blocks
from .flight import Flight
from .kernel import NEGLIGIBLE, Kernel
from .low_rank import LowRank, S
from .weights import added, finished, kept_share, weighted

# A number of periods is cut off here, where any loss that float64 can hold has long been total.
_MOST_PERIODS = 10**300
# An error of this many e-folds says as much as any larger one, and does not overflow.
_HOPELESS = 100.0
# The rounding that one event adds to the weights, and that of a probability far out in a tail.
_EVENT_ROUNDING, _TAIL_ROUNDING = 4 * EPSILON, 64 * EPSILON


def periodic(
    flight: Flight[S], period: Fraction, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """After n periods the state is Σ_k (M^{n−1} a)_k σ_k."""
    counts, ages = zip(*(divmod(time, period) for time in times), strict=True)
    early = np.array([not count for count in counts])
    kept = np.array([order in (None, count) for count in counts])
    weights, doubt = np.zeros((len(times), flight.interaction.rank)), np.zeros(len(times))
    if not early.all():
        repeats = [min(count - 1, _MOST_PERIODS) for count in counts if count]
        powers = _scalar_powers if flight.interaction.rank == 1 else _matrix_powers
        weights[~early], doubt[~early] = powers(Kernel(flight), np.array([float(period)]), repeats)
    parts = [weighted(flight, flight.start, times, 1.0 * (early & kept))]
    dates = np.array(floats_of(times))
    for state, column in zip(flight.interaction.states, weights.T, strict=True):
        parts.append(_last_flights(flight, state, ages, dates, column * kept))
    linear, totals = added(*parts), np.abs(early + weights.sum(axis=1))
    share = kept_share(flight, linear.value, totals, order)
    linear = added(linear, Estimate(0, share * doubt))
    return finished(flight, linear, share * totals, "ask for fewer periods, or for digits")


def _last_flights(
    flight: Flight[S], origin: S, ages: Sequence[Fraction], dates: Array, weights: Array
) -> Estimate:
    """As `weighted`, where a flight may also depend on the date."""
    if flight.restarts:
        return weighted(flight, origin, ages, weights)
    pairs = zip(floats_of(ages), weights, strict=True)
    return flight.integrals(origin, [Cells(*np.reshape(pair, (2, 1, 1))) for pair in pairs], dates)


def _scalar_powers(kernel: Kernel[S], period: Array, repeats: list[int]) -> Estimate:
    """a Mⁿ. Next to M = 1 it comes from the loss itself, so that n may be 1e16."""
    arrival, back, escape = (float(curve.item()) for curve in kernel.at(period))
    back, counts = max(back, TINY), np.array(repeats, dtype=float)
    logarithm = math.log1p(-escape) if escape < 0.5 else math.log(back)
    powers = np.exp(counts * logarithm)
    # Each repeat of the factor M repeats its error.
    share = counts * (kernel.transfer_error(period) / back + 2 * EPSILON * abs(logarithm))
    error = powers * (
        kernel.arrival_error(period) + arrival * np.expm1(np.minimum(share, _HOPELESS))
    )
    return Estimate(arrival * powers[:, None], error)


def _matrix_powers(kernel: Kernel[S], period: Array, repeats: list[int]) -> Estimate:
    """Mⁿ a, and its change when a and M are shaken by their errors."""
    runs = []
    for shaken in (False, True):
        arrival, transfer, _ = (curve[..., 0] for curve in kernel.at(period, shaken))
        with np.errstate(over="ignore", invalid="ignore"):
            powers = {n: np.linalg.matrix_power(transfer, n) @ arrival for n in set(repeats)}
        runs.append(np.array([powers[n] for n in repeats]))
    with np.errstate(over="ignore", invalid="ignore"):
        rounding = EPSILON * kernel.rank * np.array(repeats, dtype=float)[:, None]
        errors = np.abs(runs[1] - runs[0]) + rounding * np.abs(runs[0])
    return Estimate(runs[0], errors.sum(axis=1))


def calendar_of(form: LowRank[S], law: WaitingLaw, horizon: Fraction) -> Calendar:
    """Where the trace decays, the rarest intervals may carry what is left."""
    return Calendar(law, horizon, NEGLIGIBLE if form.keeps_trace else TINY)


def irregular(
    flight: Flight[S], law: WaitingLaw, times: Sequence[Fraction], order: int | None
) -> Estimate:
    """The events at the date u have the weights ν(u) = p(u) a(u) + Σ_j p_j M(τ_j) ν(u − τ_j)."""
    kernel, calendar = Kernel(flight), calendar_of(flight.interaction, law, max(times))
    rates = _rates(kernel, calendar, order, shaken=False)
    shaken = rates if flight.interaction.is_reset else _rates(kernel, calendar, order, shaken=True)
    lasts = [calendar.last_events(time) for time in times]
    whole, chosen = rates[:, 0], rates[:, -1]
    steps = calendar.atoms.masses @ calendar.atoms.intervals / float(calendar.step)
    events = np.minimum(np.arange(len(calendar)), 1 + calendar.counts.astype(float) / (steps or 1))
    # The rounding of an event recurs in all that follow it.
    rounding = _TAIL_ROUNDING + (_EVENT_ROUNDING + noise_of(law)) * events
    errors = (np.abs(shaken[:, 0] - whole) + rounding[:, None] * np.abs(whole)).sum(axis=1)
    totals, doubt = (
        np.array([last.survival @ column[last.dates] for last in lasts])
        for column in (whole.sum(axis=1), errors)
    )
    parts = [
        _since_last_events(flight, origin, calendar.step, lasts, column, times)
        for origin, column in zip(kernel.origins, chosen.T, strict=True)
    ]
    linear = added(*parts)
    share = kept_share(flight, linear.value, totals, order)
    linear = added(linear, Estimate(0, share * doubt))
    return finished(flight, linear, share * np.abs(totals), "ask for an earlier time")


def _rates(kernel: Kernel[S], calendar: Calendar, order: int | None, shaken: bool) -> Array:
    """[date, part, origin], where the parts are the whole series and the orders up to `order`."""
    atoms, parts = calendar.atoms, 1 if order is None else order + 2
    rates = np.zeros((len(calendar), parts, 1 + kernel.rank))
    rates[0, :2, 0] = 1
    if not len(atoms.intervals):
        return rates
    arrival, transfer, _ = kernel.at(atoms.intervals, shaken)
    steps = np.concatenate([arrival[:, None], transfer], axis=1).T * atoms.masses[:, None, None]
    for date in range(1, len(calendar)):
        earlier, which = calendar.before(date)
        after = np.einsum("jpl,jlk->pk", rates[earlier], steps[which])
        rates[date, 0, 1:], rates[date, 2:, 1:] = after[0], after[1:-1]
        report("dates", date, len(calendar) - 1)
    return rates


def _since_last_events(
    flight: Flight[S],
    origin: S,
    step: Fraction,
    lasts: list[LastEvents],
    rates: Array,
    times: Sequence[Fraction],
) -> Estimate:
    """Σ_u ν(u) F(t − u) curve(t − u) at each time. Times that share an age share its flight."""
    known: dict[tuple[int, Fraction], int] = {}
    weights, columns = [], []
    for last in lasts:
        used = np.flatnonzero(row := last.survival * rates[last.dates])
        weights.append(row[used])
        keys = ((count, last.rest) for count in last.steps[used].tolist())
        columns.append(np.array([known.setdefault(key, len(known)) for key in keys], dtype=int))
    ages = [count * step + rest for count, rest in known]
    if not flight.restarts and ages:
        rounded = np.array(floats_of(ages))
        rules = [Cells(rounded[c, None], w[:, None]) for c, w in zip(columns, weights, strict=True)]
        return flight.integrals(origin, rules, np.array(floats_of(times)))
    starts = np.cumsum([0, *map(len, weights)])
    entries = np.concatenate(weights), np.concatenate(columns), starts
    matrix = sparse.csr_array(entries, shape=(len(lasts), len(ages))).tocsc()
    total = Estimate(np.zeros((len(lasts), flight.width)), np.zeros(len(lasts)))
    for block in blocks(len(ages), flight.width):
        values, errors = flight.at(origin, ages[block])
        total = added(total, Estimate(matrix[:, block] @ values, abs(matrix[:, block]) @ errors))
    return total
