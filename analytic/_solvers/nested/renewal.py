"""Route: the K × K renewal equation of the outer events, on the inner model's curves."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.errors import UnsupportedError
from ..._ingredients.drive import clock_runs
from ..._ingredients.laws import WaitingLaw, period_of, poisson_rate_of, step_of
from .. import table
from ..existence import require_short_tail
from ..finite.offers import in_float64
from ..finite.reader import Reader
from ..flights.ages import longest_age, smooth_edges
from ..flights.cost import require_solvable, work_of
from ..flights.cycle import intervals
from ..flights.eigenbasis import horizon_of
from ..flights.flight import LATEST, RULE_SIZES
from ..flights.solve import solve
from ..flights.transform import FADED
from ..open.evolution import outer_levels
from ..problem import NestedProblem, Problem
from ..query import EPSILON, TRACE, Estimate, Query, require_accuracy
from ..renewal.quadrature import even_edges, gauss
from ..route import Floats, Offer
from .flight import NestedFlight
from .inner import Inner
from .on_levels import OnLevels
from .on_sites import OnSites

# The inner model is solved at about this multiple of its cost for one time.
_SOLUTIONS = 20
# The cost and the limits of the inner model are judged at the age that this share of flights reach.
_LATE = 1e-6


def _solve(problem: NestedProblem, inner: Inner, query: Query) -> Estimate:
    flight, law = NestedFlight(problem, inner, horizon_of(query)), problem.law
    if query.kind == "evolution" and not (step_of(law) or flight.interaction.is_reset):
        flight.follow(longest_age(law, horizon_of(query), flight.negligible))
    return solve(flight, law, query)


def _attempt_rate(law: WaitingLaw, restarts: float) -> Estimate:
    """p̃/F̃ at the rate of restarts: the attempts in an inner interval, over its mean length."""
    found, end = [], longest_age(law, FADED / restarts, EPSILON**2)
    for rule in map(gauss, RULE_SIZES):
        edges = np.union1d(smooth_edges(law, end, restarts, rule), even_edges(end, restarts))
        (ages, masses), (nodes, lengths) = intervals(law, edges, rule), rule.over(edges)
        waited = lengths @ (law.survival(nodes) * np.exp(-restarts * nodes))
        found.append(masses @ np.exp(-restarts * ages) / waited)
    return Estimate(
        found[1], abs(found[1] - found[0]) + 64 * EPSILON * found[1] + np.exp(-FADED) / end
    )


def _by_wald(problem: NestedProblem) -> Estimate:
    """⟨n⟩ from ⟨t⟩, where either clock has no memory and detection is certain."""
    law, restarts = problem.inner.law, poisson_rate_of(problem.law)
    assert law is not None
    found, doubt = table.floats(problem, Query("detection-probability"))
    require_accuracy(1 - found + doubt, 1.0, "the mean number of attempts needs certain detection")
    time, error = table.floats(problem, Query("detection-time", order=1))
    rate = poisson_rate_of(law)
    factor, miss = (float(rate), 0.0) if rate else _attempt_rate(law, float(restarts or 0))
    if np.isinf(time).all():
        return Estimate(time, error)
    error = factor * error + (miss + factor * (np.abs(1 - found) + doubt)) * time
    require_accuracy(error, factor * time, "too few attempts come before a restart")
    return Estimate(factor * time, error)


def _random_attempts(problem: NestedProblem, query: Query) -> Offer:
    if query.order == 1 and (poisson_rate_of(problem.inner.law) or poisson_rate_of(problem.law)):
        seconds = table.best(problem, Query("detection-time", order=1)).offer.seconds
        return Floats(partial(_by_wald, problem), 2 * seconds)
    raise UnsupportedError(
        "with restarts, the attempts of a search are counted under periodic probing, or on a "
        "finite system under whole gamma probing; their mean also if a law is exponential. "
        "Use detection_time, or simulate"
    )


def offer(problem: NestedProblem, query: Query) -> Offer | None:
    law, outer = problem.law, outer_levels(problem)
    assert law is not None
    if clock_runs(problem.system):
        raise UnsupportedError(
            "a nested model in a drive whose phase runs on is solved on a finite system, with "
            "inner events at Poisson times and outer ones that are also, or discrete; use simulate"
        )
    if problem.counts_inner_events(query) and period_of(problem.inner.law) is None:
        return _random_attempts(problem, query)

    def inner_of(reader: Reader | None) -> Inner:
        return (
            OnLevels(problem, outer, reader)
            if outer and reader
            else OnSites(problem, query.readout)
        )

    flight = NestedFlight(problem, inner_of(Reader(outer, query.readout) if outer else None), 1.0)
    if query.kind == "decay-rate" and not problem.leaks:
        require_short_tail(law)
    require_solvable(flight.interaction, law, query, 0.0)
    age = longest_age(law, min(horizon_of(query), LATEST), _LATE)
    age = min(age, float(law.inverse_survival(np.array([_LATE**0.5]))[0]))
    time = Fraction(round(age)) if flight.in_steps else Fraction(age)
    own = Query(
        "evolution", query.readout if query.kind in ("evolution", "stationary") else TRACE, (time,)
    )
    seconds = (
        _SOLUTIONS * (1 + flight.interaction.rank) * table.best(problem.inner, own).offer.seconds
    )
    seconds += work_of(flight.interaction, law, query, 0.0, flight.negligible).seconds
    if outer is None:
        return Floats(partial(_solve, problem, flight.inner, query), seconds)

    def by_reader(_: Problem, reader: Reader, asked: Query) -> Estimate:
        return _solve(problem, inner_of(reader), asked)

    return in_float64(by_reader, outer, query, seconds)
