"""Route: the occupation less its stationary value, found by itself in float64."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, TypeGuard

import numpy as np

from .._core.errors import UnsupportedError
from .._ingredients.channels import ResetChannel
from .._ingredients.laws import WaitingLaw, poisson_rate_of, step_of
from . import table
from .chain.problem import ChainProblem
from .existence import require_stationary
from .finite.problem import FiniteProblem
from .finite.reader import Reader
from .flights.ages import median_of
from .flights.chain_flight import ChainFlight
from .flights.eigenbasis import EigenFlight
from .flights.flight import Flight
from .flights.low_rank import low_rank_of
from .flights.relaxation import oldest_age, relaxation
from .flights.sites import form_on_sites
from .lattice import renewal as lattice
from .lattice.problem import LatticeProblem
from .lattice.waves import require_affordable
from .nested.flight import NestedFlight
from .nested.on_levels import OnLevels
from .open.evolution import evolution_of, outer_levels
from .open.renewal import flight_of
from .problem import NestedProblem, Problem
from .query import EPSILON, Estimate, Query, floats_of
from .relaxation import parts_of, resolved, subtraction_seconds
from .route import Floats, Offer, SharedLimit

# Up to this many levels, an eigenbasis in float64 takes seconds.
_MOST_LEVELS = 3000
# Flights are followed on a finite system for at most this many medians of the law.
_MOST_MEDIANS = 1e5
# What several kernels add to the cost. It is set high, so that the subtraction is tried first.
_KERNELS_SECONDS = 3.5
_INFINITE = ChainProblem, LatticeProblem


def _is_small(problem: Problem) -> TypeGuard[FiniteProblem]:
    return isinstance(problem, FiniteProblem) and problem.size <= _MOST_LEVELS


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
    return resolved(Estimate(decay * np.real(values), decay * errors))


def _on_a_lattice(problem: LatticeProblem, query: Query) -> tuple[Flight[Any], float]:
    """The flight, and the cost of its waves. They have no late form, so all ages are followed."""
    assert problem.law is not None
    flight = lattice.flight_of(problem, parts_of(query)[1])
    end = oldest_age(problem.law, float(max(query.points)))
    seconds = flight.spreading(problem.span(query)).seconds(end)
    require_affordable(seconds, end, "subtract stationary from occupation")
    flight.waves.expect(end)
    return flight, seconds


def _flight(problem: Problem, query: Query) -> Flight[Any] | None:
    if isinstance(problem, ChainProblem):
        return ChainFlight(problem, form_on_sites(problem, problem.start), query.readout, math.inf)
    if isinstance(problem, LatticeProblem):
        return _on_a_lattice(problem, query)[0]
    levels = outer_levels(problem)
    assert levels is not None
    reader = Reader(levels, query.readout)
    if _is_small(problem) and (form := low_rank_of(problem)):
        return EigenFlight(problem, form, reader, math.inf)
    if (evolution := evolution_of(problem)) is not None:
        return flight_of(evolution, parts_of(query)[0], reader)
    assert isinstance(problem, NestedProblem)
    return NestedFlight(problem, OnLevels(problem, levels, reader), math.inf)


def _on_flights(problem: Problem, law: WaitingLaw, query: Query) -> Estimate:
    try:
        flight = _flight(problem, query)
    except UnsupportedError as reason:
        raise SharedLimit(str(reason)) from None
    if flight is None:
        raise SharedLimit("the events fill too many elements of ρ to find the relaxation by itself")
    if flight.interaction.rank > 1:
        # This refuses a coherence that keeps oscillating.
        table.floats(problem, parts_of(query)[1])
    return resolved(relaxation(flight, law, query.points))


def offer(problem: Problem, query: Query) -> Offer | None:
    law, levels, horizon = problem.law, outer_levels(problem), float(max(query.points))
    papers = isinstance(problem, ChainProblem) and problem.paper_rate is not None
    if query.digits is not None or papers or not (levels or isinstance(problem, _INFINITE)):
        return None
    require_stationary(problem, average=False)
    if law is None or step_of(law) or not horizon or poisson_rate_of(law) == 0:
        return None
    resets = levels is None or isinstance(levels.channel, ResetChannel)
    if resets and poisson_rate_of(law) and _is_small(problem):
        return Floats(partial(_in_the_eigenbasis, problem, query), problem.eigenbasis_seconds)
    if levels and oldest_age(law, horizon) > _MOST_MEDIANS * median_of(law):
        return None
    seconds = subtraction_seconds(problem, query) + (not resets) * _KERNELS_SECONDS
    if isinstance(problem, LatticeProblem):
        seconds += _on_a_lattice(problem, query)[1]
    return Floats(partial(_on_flights, problem, law, query), seconds)
