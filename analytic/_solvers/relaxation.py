"""Route: the occupation less its stationary value on a finite system, from float64 alone.

Under resets in exponential stages the difference is found by itself, however small it is.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._core.gauss import gauss
from .._core.lazy import Array
from .._ingredients.channels import ResetChannel
from .._ingredients.laws import WaitingLaw, poisson_rate_of, stages_of
from . import table
from .existence import require_stationary
from .finite.problem import FiniteProblem
from .finite.reader import Reader
from .flights.curves import NODES
from .flights.tracked import TrackedFlight
from .levels import Levels
from .nested.flight import NestedFlight
from .nested.on_levels import OnLevels
from .open.evolution import evolution_of, outer_levels
from .open.renewal import flight_of
from .problem import NestedProblem, Problem
from .query import EPSILON, TINY, Estimate, Query, floats_of, require_accuracy
from .route import Floats, Offer

# Up to this many levels, an eigenbasis in float64 takes seconds.
_MOST_LEVELS = 3000
# A sum over more stages than this is not worth its cost.
_MOST_STAGES = 200
# A weight has faded once it is this share of the largest, or this many stages after the time.
_FADED, _LATER_STAGES = 1e-20, 50
# One Gauss rule resolves the weight over this many stages.
_STAGES_PER_CELL = 4


def parts_of(query: Query) -> tuple[Query, Query]:
    """The occupation, and its limit."""
    return query._replace(kind="evolution"), query._replace(kind="stationary", points=(None,))


def _subtracted(problem: Problem, query: Query) -> Estimate:
    early, late = (table.floats(problem, part) for part in parts_of(query))
    return Estimate(early.value - late.value, early.error + late.error)


def _in_the_eigenbasis(problem: FiniteProblem, query: Query) -> Estimate:
    """Under resets at Poisson times it is e^{(𝓛 − λ)t} (ρ(0) − ρ(∞))."""
    rate, target = float(poisson_rate_of(problem.law) or 0), problem.eigen_channel.prepared
    assert target is not None
    exponent, times = -1j * problem.frequencies, np.array(floats_of(query.points))[:, None]
    excess = problem.eigen_initial.density - rate * target.density / (rate - exponent)
    rows = problem.vectors[[problem.system._level(x, "site") for x in query.readout.indices]]
    values = [((rows @ (excess * np.exp(exponent * t))) * rows.conj()).sum(axis=1) for t in times]
    errors = 2 * problem.noise(times + 1 / rate) + EPSILON * rate * times * np.abs(values)
    decay = np.exp(-rate * times)
    return Estimate(decay * np.real(values), decay * errors)


def _stages(law: WaitingLaw | None) -> tuple[float, float]:
    """Their number and rate; the number is infinite if the law has none."""
    found = stages_of(law)
    return (found[0], float(found[1])) if found else (math.inf, 0.0)


def _weight(law: WaitingLaw, time: float, ages: Array) -> tuple[Array, Array]:
    """F(τ) [ν(t − τ) − 1/⟨τ⟩], and the summed sizes of its terms.

    Events come at the rate ν, which is 0 before the start. With k stages of rate r its transform
    has the poles r (ω − 1), where ωᵏ = 1.
    """
    stages, rate = _stages(law)
    roots = np.exp(2j * np.pi * np.arange(1, stages) / stages)
    terms = roots * np.exp(rate * np.outer(np.maximum(time - ages, 0), roots - 1))
    factor, before = law.survival(ages) * rate / stages, ages < time
    excess = np.where(before, terms.sum(axis=1).real, -1)
    return factor * excess, factor * np.where(before, np.abs(terms).sum(axis=1), 1)


def _along(flight: TrackedFlight, law: WaitingLaw, time: float) -> Estimate:
    """F(t) g₀(t) + ∫ weight(τ) g(τ) dτ, with the curves g₀ of the start and g of the target."""
    (stages, rate), columns = _stages(law), slice(flight.width)
    now = np.array([time])
    unbroken = law.survival(now)
    if max(unbroken.item(), _weight(law, time, np.zeros(1))[1].item() / rate) < TINY * EPSILON:
        return Estimate(np.zeros(flight.width), np.zeros(flight.width))
    cells = np.arange(0, time * rate + 3 * stages + _LATER_STAGES, _STAGES_PER_CELL)
    sizes = _weight(law, time, edges := np.union1d(now, cells / rate))[1]
    edges = edges[: np.flatnonzero(sizes >= _FADED * sizes.max())[-1] + 2]
    ages, widths = gauss(NODES).over(np.union1d(edges, flight.edges(edges[-1])))
    weights, sizes = (x * widths for x in _weight(law, time, ages))
    parts = [flight.track(flight.interaction.states[0]).integral(ages, weights, columns)]
    if time <= edges[-1]:
        parts.append(flight.track(flight.start).integral(now, unbroken, columns))
    rounding = EPSILON * (NODES + 4 * rate * time) * (sizes.sum() + unbroken)
    return Estimate(sum(x.value for x in parts).real, sum(x.error for x in parts) + rounding)


def _on_flights(problem: Problem, levels: Levels, query: Query) -> Estimate:
    reader, law = Reader(levels, query.readout), problem.law
    flight: TrackedFlight | None
    if (evolution := evolution_of(problem)) is not None:
        flight = flight_of(evolution, parts_of(query)[1], reader)
    else:
        assert isinstance(problem, NestedProblem)
        flight = NestedFlight(problem, OnLevels(problem, levels, reader), math.inf)
    assert flight is not None and law is not None
    rows = [_along(flight, law, time) for time in floats_of(query.points)]
    return Estimate(
        *(np.array(x)[:, : len(query.readout.indices)] for x in zip(*rows, strict=True))
    )


def _solve(problem: Problem, levels: Levels, query: Query) -> Estimate:
    stages = _stages(problem.law)[0] if isinstance(levels.channel, ResetChannel) else math.inf
    if isinstance(problem, FiniteProblem) and stages == 1 and problem.size <= _MOST_LEVELS:
        values, errors = _in_the_eigenbasis(problem, query)
    elif stages <= _MOST_STAGES:
        values, errors = _on_flights(problem, levels, query)
    else:
        values, errors = _subtracted(problem, query)
    require_accuracy(
        errors,
        np.abs(values),
        "the occupation is too near its limit for float64, and digits are out of reach; "
        "subtract stationary from occupation for an absolute accuracy",
    )
    return Estimate(values, errors)


def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is not None or (levels := outer_levels(problem)) is None:
        return None
    require_stationary(problem, average=False)
    seconds = sum(table.best(problem, part).offer.seconds for part in parts_of(query))
    return Floats(partial(_solve, problem, levels, query), seconds)
