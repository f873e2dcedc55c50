"""The layers of a model's events, and how much of them there is to sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import LimitError
from .._ingredients.laws import WaitingLaw, poisson_rate_of
from .._solvers.problem import NestedProblem, Problem
from .._solvers.query import EPSILON, Query

MAX_EVENTS = 10**6

# The typical interval is the mean over these values of the survival.
_QUANTILES = (np.arange(1000) + 0.5) / 1000
_LONGEST, _SHORTEST = 1e300, 1e-300
# An interval shorter by this share has not yet met an event at the same instant.
_JUST_BEFORE = 1 - 16 * EPSILON


class Workload(NamedTuple):
    """Each of the `realizations` has about this many `events` before the `horizon`.

    Where attempts are counted, the history that lasts longest ends at about the time `latest`.
    """

    realizations: int
    events: float
    horizon: float
    latest: float = 0.0


class Representation(NamedTuple):
    """`build` does the costly preparation. One history holds `numbers` complex numbers at once."""

    build: Callable[[], Any]
    numbers: int
    bandwidth: float
    seconds: float


def layers_of(problem: Problem) -> list[Problem]:
    """A problem for each kind of event, from the inside out."""
    return [*(layers_of(problem.inner) if isinstance(problem, NestedProblem) else ()), problem]


def laws_of(problem: Problem) -> list[WaitingLaw | None]:
    """Those of its layers; None where there are no events."""
    return [None if poisson_rate_of(x.law) == 0 else x.law for x in layers_of(problem)]


def counted_layer(problem: Problem, query: Query) -> int:
    """The layer whose events are the attempts."""
    while isinstance(problem, NestedProblem) and problem.counts_inner_events(query):
        problem = problem.inner
    return len(layers_of(problem)) - 1


def _typical_intervals(laws: list[WaitingLaw], cap: float) -> list[float]:
    """The time for each event of a layer, or of one further out, which restarts it."""
    typical: list[float] = []
    for law in reversed(laws):
        cap = max(float(np.minimum(law.inverse_survival(_QUANTILES), cap).mean()), _SHORTEST)
        typical.insert(0, cap)
    return typical


def _by_attempts(laws: list[WaitingLaw], counted: int, end: float, realizations: int) -> Workload:
    intervals = laws[counted].inverse_survival(_QUANTILES) * _JUST_BEFORE
    in_time = [law.survival(intervals) for law in laws[counted + 1 :]]
    if not (reached := float(np.prod(in_time, axis=0).mean())):
        raise LimitError(
            f"an interval of {laws[counted]!r} hardly ever ends before the restart, so the "
            f"attempts are past the sampler's limit of {MAX_EVENTS:.0e} events in each history"
        )
    typical, intervals_each = _typical_intervals(laws, _LONGEST), end / reached
    rarest = np.array([max(1 / realizations / intervals_each, _SHORTEST)])
    longest = min(float(law.inverse_survival(rarest)[0]) for law in laws[counted:])
    horizon = intervals_each * typical[counted]
    events = intervals_each * (typical[counted] / typical[0])
    return Workload(realizations, events, horizon, min(horizon + longest, _LONGEST))


def workload(problem: Problem, query: Query, realizations: int) -> Workload:
    end, by_attempt = float(min(max(query.points), _LONGEST)), query.kind == "detection-at"
    if not (laws := [law for law in laws_of(problem) if law]):
        return Workload(realizations, end * by_attempt, end, end)
    with np.errstate(over="ignore"):
        if by_attempt:
            return _by_attempts(laws, counted_layer(problem, query), end, realizations)
        typical = _typical_intervals(laws, max(end, _SHORTEST))
    return Workload(realizations, end / typical[0], end, end)
