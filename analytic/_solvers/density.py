"""Route: the density −dS/dt of the time of detection."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import sparse

from .._core.errors import UndefinedError
from .._core.lazy import Array, Sparse
from .._ingredients.circuit import Circuit
from .._ingredients.interrupted import innermost
from .._ingredients.lattice import Lattice
from .._ingredients.laws import WaitingLaw, poisson_rate_of, step_of
from .._ingredients.matrix import Matrix
from .._ingredients.site_system import SiteSystem
from .._ingredients.systems import Chain, System
from . import table
from .flights.ages import median_of
from .flights.curves import NODES, POINTS
from .flights.track import derivative, interpolation, misfit
from .open.evolution import lost_of, outer_levels
from .problem import NestedProblem, Problem
from .query import (
    COARSE,
    EPSILON,
    TINY,
    TRACE,
    Estimate,
    Query,
    Readout,
    floats_of,
    require_accuracy,
)
from .renewal.atoms import Calendar
from .renewal.panels import kinks
from .route import Floats, Offer, Reduction
from .slopes import discarded, with_digits

# The window about a time shrinks by this factor, so many times at most, while that helps.
_SHRINK, _TRIES = 4.0, 16
# An error below this share of the density needs no other window.
_ENOUGH = COARSE / 100
# A time this near a kink, as a share of itself, is on it.
_ON_A_KINK = 8 * EPSILON


def _layers(problem: Problem) -> list[Problem]:
    """The problem and those within it that have events."""
    own = [problem] if problem.law is not None and poisson_rate_of(problem.law) != 0 else []
    return own + (_layers(problem.inner) if isinstance(problem, NestedProblem) else [])


def _loss_operator(problem: Problem, rates: list[tuple[float, Problem]]) -> Sparse:
    """Its expectation is the rate of loss, given the `rates` of the events that discard trace."""
    system, levels = innermost(problem.system), outer_levels(problem)
    assert levels is not None
    total = sparse.csr_array((levels.size,) * 2)
    if isinstance(system, System) and system.loss is not None:
        total = total + (system.loss.sparse + system.loss.sparse.conj().T) / 2
    for rate, layer in rates:
        events = outer_levels(layer)
        assert events is not None and events.channel is not None
        total = total + rate * lost_of(events.channel)
    return total


def _first_density(law: WaitingLaw) -> float:
    """p(0), from how p changes over the smallest intervals that float64 holds."""
    with np.errstate(all="ignore"):
        nearest, near = law.density(np.array([TINY, TINY**0.5])).tolist()
    return nearest if math.isclose(nearest, near) else math.inf if nearest > near else 0.0


def _at_the_start(problem: Problem, losing: list[Problem]) -> float:
    """Each law's density at 0, which may be infinite, times what an event would discard there."""
    levels, system = outer_levels(problem), innermost(problem.system)

    def expected(rates: list[tuple[float, Problem]]) -> float:
        assert levels is not None
        factor = levels.initial.factor
        return float(np.vdot(factor, _loss_operator(problem, rates) @ factor).real)

    total = own = expected([]) if levels else 0.0
    for layer in losing:
        assert layer.law is not None and layer.interaction is not None
        if levels:
            share = expected([(1.0, layer)]) - own
        else:
            assert isinstance(system, Chain | Lattice | SiteSystem)
            share = float(discarded(layer, system.start))
        total += share * _first_density(layer.law) if share > EPSILON else 0.0
    return total


def _corners(laws: list[WaitingLaw], end: float) -> Array:
    """The times at which the survival may have a kink."""
    parts = [np.array([0.0, end])]
    for law in laws:
        if step_of(law) is None:
            parts.append(kinks(law, end))
        else:
            calendar = Calendar(law, Fraction(end), TINY)
            parts.append(calendar.counts.astype(float) * float(calendar.step))
    return np.unique(np.concatenate(parts))


def _in_windows(problem: Problem, times: Array, left: Array, right: Array) -> tuple[Array, ...]:
    """−S′ from a polynomial on each window, its error, and S."""
    nodes = left[:, None] + (right - left)[:, None] * POINTS
    query = Query("evolution", TRACE, tuple(map(Fraction, nodes.ravel().tolist())))
    values, errors = (x.reshape(-1, NODES) for x in table.floats(problem, query))
    here = interpolation(np.maximum((times - left) / (right - left), 0))
    weights = here @ derivative() / (right - left)[:, None]
    errors = errors + misfit(values.T)[:, None] + EPSILON * values
    slopes = (weights * (values[:, :1] - values)).sum(axis=1)
    return slopes, (np.abs(weights) * errors).sum(axis=1), (here * values).sum(axis=1)


def _differentiated(problem: Problem, losing: list[Problem], query: Query) -> Estimate:
    """Each time gets the window, clear of kinks, on which the slope is best known."""
    times, laws = np.array(floats_of(query.points)), [x.law for x in _layers(problem) if x.law]
    pace, widths = min(map(median_of, laws)), 0.75 * times
    corners = _corners(laws, 2 * times.max() + pace)
    place = np.searchsorted(corners, times * (1 + _ON_A_KINK), side="right")
    values, errors, totals = (
        np.zeros(len(times)),
        np.where(times > 0, np.inf, 0),
        np.ones(len(times)),
    )
    if not times.all():
        values[times == 0] = _at_the_start(problem, losing)
        errors[times == 0] = 64 * EPSILON * np.nan_to_num(values[times == 0], posinf=0)
    open_ = np.flatnonzero(times)
    for _ in range(_TRIES):
        if not len(open_):
            break
        left = np.maximum(times - widths, corners[place - 1])[open_]
        right = np.minimum(times + widths, corners[place])[open_]
        slopes, doubts, totals[open_] = _in_windows(problem, times[open_], left, right)
        better = doubts < errors[open_]
        values[open_[better]], errors[open_[better]] = slopes[better], doubts[better]
        poor = errors[open_] > COARSE * totals[open_] / pace
        widths[open_] = (right - left) / 2 / _SHRINK
        open_ = open_[(better & (errors[open_] > _ENOUGH * np.abs(values[open_]))) | poor]
    scales = np.maximum(np.nan_to_num(values, posinf=0), totals / pace)
    require_accuracy(errors, scales, "the survival is not smooth enough here to give its slope")
    return Estimate(np.maximum(values, 0)[:, None], errors[:, None])


def offer(problem: Problem, query: Query) -> Offer | None:
    losing = [layer for layer in _layers(problem) if not layer.keeps_trace]
    if isinstance(innermost(problem.system), Circuit) or any(step_of(x.law) for x in losing):
        raise UndefinedError(
            "no density: this model loses trace at discrete times; use "
            "detection_probability(attempt), or differences of survival"
        )
    if query.digits is not None:
        infinite = isinstance(problem.system, Chain | Lattice)
        return with_digits(problem, query) if infinite else None
    rates = [(float(poisson_rate_of(layer.law) or 0), layer) for layer in losing]
    if outer_levels(problem) and all(rate for rate, _ in rates):
        readout = Readout("operator", operators=(Matrix(_loss_operator(problem, rates), "loss"),))
        asked = Query("evolution", readout, query.points)
        return Reduction(problem, lambda x: Estimate(np.maximum(x.value.real, 0), x.error), asked)
    if not losing and not problem.leaks:
        zeros = np.zeros((len(query.points), 1))
        return Floats(lambda: Estimate(zeros, zeros), 0.0)
    later = tuple(2 * time for time in query.points)
    seconds = table.best(problem, Query("evolution", TRACE, later)).offer.seconds
    return Floats(partial(_differentiated, problem, losing, query), NODES * seconds)
