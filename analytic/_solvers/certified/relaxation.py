"""Route: the occupation less its stationary value, to the relative accuracy of that difference."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from ..._core.balls import Ball
from ..._core.errors import AccuracyError, LimitError, UnsupportedError
from ..._ingredients.laws import poisson_rate_of
from .. import table
from ..existence import require_stationary
from ..finite.problem import FiniteProblem
from ..open.evolution import outer_levels
from ..problem import Problem
from ..query import EPSILON, Estimate, Query, floats_of, require_accuracy
from ..route import Balls, Floats, Offer
from . import route
from .in_time import forgets
from .setting import Setting

_DOUBLE_DIGITS = 17
# Up to this many levels, an eigenbasis in float64 takes seconds.
_MOST_LEVELS = 3000


def _parts(query: Query) -> tuple[Query, Query]:
    return query._replace(kind="evolution"), query._replace(kind="stationary", points=(None,))


def _if_it_settles(problem: Problem, query: Query, direct: Balls) -> Sequence[Ball]:
    """The stationary state raises the error if a coherence keeps oscillating."""
    late = table.best(problem, _parts(query)[1]).offer
    assert isinstance(late, Balls)
    late.solve()
    return direct.solve()


def _in_balls(problem: Problem, query: Query) -> Balls:
    """The working precision rises until it covers what the subtraction cancels."""
    if (direct := route.offer(problem, query)) is not None:
        assert isinstance(direct, Balls)
        return direct._replace(solve=partial(_if_it_settles, problem, query, direct))
    early, late = (table.best(problem, part).offer for part in _parts(query))
    assert isinstance(early, Balls) and isinstance(late, Balls)

    def solve() -> list[Ball]:
        limits = late.solve()
        return [x - limits[i % len(limits)] for i, x in enumerate(early.solve())]

    proven = early.proven and late.proven
    return Balls(solve, early.seconds + late.seconds, proven, early.most_extra_bits)


def _after_poisson_resets(problem: FiniteProblem, query: Query) -> Estimate:
    """e^{(𝓛 − λ)t} (ρ(0) − ρ(∞)) in the eigenbasis of float64."""
    rate, target = float(poisson_rate_of(problem.law) or 0), problem.eigen_channel.prepared
    assert target is not None
    exponent, times = -1j * problem.frequencies, np.array(floats_of(query.points))
    excess = problem.eigen_initial.density - rate * target.density / (rate - exponent)
    rows = problem.vectors[[problem.system._level(x, "site") for x in query.readout.indices]]
    values = [((rows @ (excess * np.exp(exponent * t))) * rows.conj()).sum(axis=1) for t in times]
    errors = 2 * problem.noise(times + 1 / rate)[:, None] + EPSILON * rate * times[
        :, None
    ] * np.abs(values)
    decay = np.exp(-rate * times)[:, None]
    return Estimate(decay * np.real(values), decay * errors)


def _subtracted(problem: Problem, query: Query) -> Estimate:
    setting = Setting.of(problem)
    small = isinstance(problem, FiniteProblem) and problem.size <= _MOST_LEVELS
    if small and setting and forgets(setting, None):
        values, errors = _after_poisson_resets(cast("FiniteProblem", problem), query)
    else:
        early, late = (table.floats(problem, part) for part in _parts(query))
        values, errors = early.value - late.value, early.error + late.error
    require_accuracy(
        errors,
        np.abs(values),
        "the occupation is too near its limit for float64, and digits are out of reach; "
        "subtract stationary from occupation for an absolute accuracy",
    )
    return Estimate(values, errors)


def _in_float64(problem: Problem, query: Query, balls: Balls | None) -> Estimate:
    """From balls if they are quick, and else only where a plain subtraction falls short."""
    if balls is None:
        return _subtracted(problem, query)
    if balls.seconds > table.QUICK_SECONDS:
        with suppress(AccuracyError, LimitError):
            return _subtracted(problem, query)
    return table.rounded(balls, len(query.points))


def offer(problem: Problem, query: Query) -> Offer | None:
    if outer_levels(problem) is None:
        return None
    require_stationary(problem, average=False)
    if query.digits is not None:
        return _in_balls(problem, query)
    try:
        balls = _in_balls(problem, query._replace(digits=_DOUBLE_DIGITS))
        seconds = min(balls.seconds, table.QUICK_SECONDS)
    except (LimitError, UnsupportedError):
        balls = None
        seconds = sum(table.best(problem, part).offer.seconds for part in _parts(query))
    return Floats(partial(_in_float64, problem, query, balls), seconds)
