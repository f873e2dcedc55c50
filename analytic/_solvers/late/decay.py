"""Route: the rate at which the survival of a finite system decays.

κ is where the positive map T p̃(−κ + iL) reaches the spectral radius 1 on the states that are
visited. Each way to find it gives a margin that is positive below κ and negative above it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._core.balls import ball
from ..._core.errors import AccuracyError, LimitError, UndefinedError
from ..._core.lazy import Array
from ..._ingredients.channels import SubspaceChannel, dagger
from ..existence import require_short_tail
from ..finite.problem import FiniteProblem
from ..precise.arrays import exp, is_precise, largest, like, rounded, rounding
from ..query import EPSILON, Estimate, Query, Unresolved
from ..route import Floats, Offer
from .events import Events
from .intervals import Intervals
from .judge import Judge
from .outcomes import Outcomes, Variants, has_few_outcomes
from .probing import Probed, detector_of, is_low_rank
from .resolvent import resolvent
from .sector import Sector
from .variation import with_error
from .visited import Visited, visited

MAX_LEVELS = 4096
# Up to this many levels after an event, float64 factorises the map; beyond, it iterates.
_MOST_DENSE = 20
# Each solve for a detector costs its unknowns cubed, and the root takes some fifty.
_MOST_PROBED = 700
_ARNOLDI_VECTORS, _ARNOLDI_RESTARTS = 60, 300
# The root is found to this share of itself.
_TOLERANCE = 8 * EPSILON
# e^{κτ} must fit in float64.
_LARGEST_EXPONENT = 600
# Measured, divided by N³.
_ONE_STATE_SECONDS, _SECONDS_PER_CUBE = 1e-8, 1e-6

Margin = Callable[[Events, Array], float]


def _of_one_state(events: Events, deficit: Array) -> float:
    """Under a projection on one state, the radius is the probability to return to it.

    1 minus that is a sum of positive terms, so it stays accurate however frequent the events are.
    """
    weights = events.operators[0].value.diagonal()
    return complex(weights @ deficit @ weights).real


def _signed(total: Array) -> float:
    """Below κ the sum Σ (TΦ)^n 1 converges to a positive matrix; above κ its formula gives none."""
    size = abs(complex(total.trace()))
    rest = (total + dagger(total)) * (1 / size)
    if not is_precise(total):
        return math.copysign(1 / size, np.linalg.eigvalsh(rest)[0] + 64 * EPSILON)
    while len(rest) and rest[0, 0].real.mid() > 0:
        rest = like(
            rest, rest[1:, 1:] - np.multiply.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0].mid()
        )
    return -1 / size if len(rest) else 1 / size


def _of_detector(events: Events, deficit: Array) -> float:
    one = like(deficit, np.eye(events.size))
    return _signed(Probed(events.operators[0].value, events.groups, deficit).summed(one))


def _of_matrix(support: Array, events: Events, deficit: Array) -> float:
    return _signed(resolvent(events, deficit, support)(like(deficit, np.eye(support.shape[1]))))


def _by_arnoldi(support: Array, events: Events, deficit: Array) -> float:
    rank, step = support.shape[1], events.step(deficit, support)

    def apply(x: Array) -> Array:
        return step(x.reshape(rank, rank)).ravel()

    operator, start = LinearOperator((rank**2,) * 2, apply, dtype=complex), np.eye(rank).ravel()
    try:
        top = eigs(
            operator, 1, which="LR", v0=start, ncv=_ARNOLDI_VECTORS, maxiter=_ARNOLDI_RESTARTS
        )
    except ArpackError:
        raise Unresolved("the slowest modes lie too close together") from None
    return 1 - float(top[0][0].real)


def _margin_for(part: Visited, sector: Sector, judge: Judge) -> tuple[Margin, Events]:
    events, support = part
    if isinstance(sector.channel, SubspaceChannel) and sector.channel.complement:
        probed = detector_of(events, judge)
        if events.size <= _MOST_PROBED and is_low_rank(events.size, probed.operators[0].width):
            return _of_detector, probed
    elif sector.channel.prepared is not None:
        return _of_one_state, events
    dense = judge.bits is not None or support.shape[1] <= _MOST_DENSE
    return partial(_of_matrix if dense else _by_arnoldi, support), events


def _root(
    margin: Callable[[Array], float], limit: float, energies: Array, intervals: Intervals
) -> float:
    """The first zero of the margin, or the `limit` that the law's own tail sets."""
    pace = intervals.sector.pace

    @cache
    def at(rate: float) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            deficit = intervals.deficit(energies, -rate)
        if not np.isfinite(rounded(deficit)).all():
            raise AccuracyError("the survival falls too fast for float64 to hold its rate")
        try:
            return margin(deficit)
        except np.linalg.LinAlgError:
            return 0.0

    if not at(0.0) > 0:
        raise Unresolved("the loss at an event is too small")
    # At rate 0 each margin is about the share that an event loses.
    low, high = 0.0, min(at(0.0) / pace, limit / 2)
    while at(high) > 0:
        low, high = high, min(2 * high, (high + limit) / 2)
        if limit - high < _TOLERANCE * limit < math.inf:
            return limit
        if high * pace > _LARGEST_EXPONENT and limit == math.inf:
            raise AccuracyError(
                f"less than e^−{_LARGEST_EXPONENT} survives an interval, which float64 cannot "
                "hold; the survival may vanish altogether"
            )
    return float(optimize.brentq(at, low, high, xtol=1e-300, rtol=_TOLERANCE / 2, maxiter=400))


def _log_radius(matrix: Array, judge: Judge) -> float:
    """ln of the spectral radius; precisely, as the limit of ln ‖A^n‖/n by repeated squaring."""
    if judge.bits is None:
        with np.errstate(divide="ignore"):
            return float(np.log(np.abs(np.linalg.eigvals(matrix)).max()))
    total = ball(0)
    for k in range(judge.bits):
        if (size := largest(matrix)) < rounding() ** 0.75:
            return -math.inf
        total += size.log() / 2**k
        # What is still to come is about ln of a condition number over 2^k.
        if abs(total) * 2**k > _LARGEST_EXPONENT / EPSILON:
            break
        matrix = matrix / size
        matrix = matrix @ matrix
    return float(total)


def _of_one_period(part: Visited, period: Fraction, sector: Sector, judge: Judge) -> float:
    """With one Kraus operator and regular events, amplitudes decay by the powers of K U(τ)."""
    events, support = part
    step = events.operators[0].value * exp(sector.angles(events.energies, period, judge) * -1j)
    rate = -2 * _log_radius(dagger(support) @ step @ support, judge) / sector.pace
    if rate == math.inf:
        judge.confirm()
        raise UndefinedError("no decay rate: nothing survives a few events")
    return rate


def _tail_alone(limit: float, events: str) -> float:
    if limit == math.inf:
        raise UndefinedError(f"no decay rate: nothing survives {events}")
    return limit


def _by_outcomes(sector: Sector) -> bool:
    return has_few_outcomes(sector) and sector.channel.prepared is None


def _least_pivot(outcomes: Outcomes, among: Array, deficit: Array) -> float:
    """Of 1 − M. All of them are positive just if the radius of M is below 1."""
    block = np.ix_(among, among)
    rest = like(deficit, np.eye(len(among))) - outcomes.at_once[block]
    rest, least = rest + outcomes.changed(deficit)[block], math.inf
    while len(rest) and (least := min(least, complex(rest[0, 0]).real)) > 0:
        rest = like(rest, rest[1:, 1:] - np.multiply.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0])
    return least


def _of_outcomes(sector: Sector, limit: float, judge: Judge) -> float:
    """The slowest of the classes of outcomes that lead back to themselves."""
    variants = Variants(sector, judge)
    links, outcomes = variants.links[:-1, :-1], variants.plain
    if (variants.occurring & ~variants.bright).any():
        raise UndefinedError("no decay rate: part of the state is dark and survives for ever")
    count, labels = csgraph.connected_components(links, connection="strong")
    classes = (np.flatnonzero(labels == label) for label in range(count))
    margins = [partial(_least_pivot, outcomes, x) for x in classes if links[np.ix_(x, x)].any()]
    if not margins:
        return _tail_alone(limit, "a few events")

    def margin(deficit: Array) -> float:
        return min(each(deficit) for each in margins)

    return _root(margin, limit, outcomes.levels.folded, Intervals(sector, judge.variant))


def _slowest(sector: Sector, limit: float, judge: Judge) -> float:
    if _by_outcomes(sector):
        return _of_outcomes(sector, limit, judge)
    part = visited(sector, judge)
    if not part.support.shape[1]:
        return _tail_alone(limit, "the first event")
    if sector.period is not None and len(part.events.operators) == 1 < part.support.shape[1]:
        return _of_one_period(part, sector.period, sector, judge)
    margin, events = _margin_for(part, sector, judge)
    return _root(partial(margin, events), limit, events.energies, Intervals(sector, judge.variant))


def _rate(sector: Sector, limit: float, judge: Judge) -> Estimate:
    rate = _slowest(sector, limit, judge)
    if judge.bits is not None and rate * sector.pace < judge.epsilon**0.5:
        raise Unresolved("the loss at an event is too small")
    # Except on one state, the loss is found as 1 minus what is kept.
    cancelled = 16 * judge.epsilon / sector.pace if sector.channel.prepared is None else 0.0
    return Estimate(rate, cancelled + 4 * _TOLERANCE * abs(rate))


def _decay_rate(sector: Sector, tail: float, judge: Judge) -> Estimate:
    rate, error = with_error(partial(_rate, sector, tail / sector.unit), sector, judge)
    judge.require(
        error, abs(rate), "the decay is too slow for float64, or two modes nearly coincide"
    )
    return Estimate(np.array([[rate * sector.unit]]), np.array([[error * sector.unit]]))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    if law is None:
        return Floats(lambda: Estimate(np.zeros((1, 1)), np.zeros((1, 1))), 0.0)
    tail = require_short_tail(law)
    sector = Sector(problem)
    if sector.size > MAX_LEVELS:
        raise LimitError(
            f"a decay rate on {sector.size} connected levels is past the limit of {MAX_LEVELS}; "
            "use survival at late times"
        )
    sector.require_memory(with_operators=not has_few_outcomes(sector))
    solve = partial(sector.resolved, partial(_decay_rate, sector, tail))
    return Floats(
        solve,
        (_ONE_STATE_SECONDS if has_few_outcomes(sector) else _SECONDS_PER_CUBE) * sector.size**3,
    )
