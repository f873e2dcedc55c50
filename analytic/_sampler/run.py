"""Split a simulation into seeded blocks, run them anywhere, and merge them in order."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import LimitError, UnsupportedError
from .._core.limits import require_memory
from .._core.parallel import in_order
from .._core.progress import report
from .._ingredients.laws import draw, period_of
from .._solvers.problem import Problem
from .._solvers.query import Query
from .flights import FlightHistories
from .histories import Sums, over_attempts, over_times, timeline
from .intervals import Plain, tilted
from .representations import Histories, Representation, Workload, cheapest, plane_waves
from .space import PlaneWaves, Space
from .trajectories import Trajectories

if TYPE_CHECKING:
    from concurrent.futures import Executor

SCHEMES = ("auto", "plain", "importance")
MAX_EVENTS = 10**6
MAX_WORK = 10**12
MAX_PHASE = 10**12
# Processor time, which an executor may spread over many machines.
MAX_SECONDS = 10**6

# A block holds about this many numbers, and at most this many histories. Both fix the streams of
# random numbers, so a change to them changes every seeded result.
_BLOCK_NUMBERS, _BLOCK_HISTORIES = 10**6, 2000
# The temporary copies of a history's numbers.
_COPIES = 8
# The typical interval is the mean over these values of the survival.
_QUANTILES = (np.arange(1000) + 0.5) / 1000
_LONGEST, _SHORTEST = 1e300, 1e-300


def _generator(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def _times_block(
    space: Histories,
    first: Plain,
    later: Plain,
    query: Query,
    seed: int,
    block: tuple[int, int],
) -> Sums:
    generator, count = _generator(seed, block[0]), block[1]
    happenings = timeline(first, later, query, generator, count)
    if isinstance(space, Trajectories):
        return space.over_times(query, happenings, count, generator)
    if isinstance(space, FlightHistories):
        return space.over_times(query, happenings, count)
    return over_times(space, query, happenings, count)


def _attempts_block(
    problem: Problem, space: Space | Trajectories, query: Query, seed: int, block: tuple[int, int]
) -> Sums:
    if problem.law is None:
        return Sums.of(np.zeros((block[1], len(query.points))))
    generator, shape = _generator(seed, block[0]), (max(query.points), block[1])
    intervals = draw(problem.law, generator, shape[0] * shape[1]).reshape(shape)
    horizon = float(intervals.sum(axis=0).max())
    if not np.isfinite(horizon):
        raise LimitError(f"an interval drawn from {problem.law!r} is past the limit of float64")
    if isinstance(space, Trajectories):
        return space.over_attempts(intervals, query.points, generator)
    if isinstance(space, PlaneWaves):
        space = plane_waves(problem, query, horizon)
    return over_attempts(space, intervals, query.points)


def _workload(problem: Problem, query: Query, realizations: int) -> Workload:
    law, end = problem.law, float(min(max(query.points), _LONGEST))
    by_attempt = query.kind == "detection-at"
    if law is None:
        return Workload(realizations, end * by_attempt, end)
    cap = _LONGEST if by_attempt else max(end, _SHORTEST)
    typical = float(np.minimum(law.inverse_survival(_QUANTILES), cap).mean())
    if by_attempt:
        return Workload(realizations, end, end * typical)
    return Workload(realizations, end / max(typical, _SHORTEST), end)


def _within_limits(problem: Problem, query: Query, load: Workload) -> Representation:
    histories = f"{load.realizations} histories of about {load.events:.3g} events"
    if load.events > MAX_EVENTS:
        raise LimitError(f"{histories} are past the limit of {MAX_EVENTS:.0e} events in each")
    chosen = cheapest(problem, query, load)
    if query.kind != "detection-at" and chosen.bandwidth * load.horizon > MAX_PHASE:
        raise LimitError(f"bandwidth × time is past the sampler's limit of {MAX_PHASE:.0e}")
    operations = load.realizations * chosen.numbers * (load.events + len(query.points))
    if operations > MAX_WORK or chosen.seconds > MAX_SECONDS:
        raise LimitError(
            f"{histories} on this system are past the limit of {MAX_WORK:.0e} operations or "
            f"{MAX_SECONDS:.0e} s of work"
        )
    require_memory(16.0 * _COPIES * chosen.numbers, "one realization")
    return chosen


def require_feasible(problem: Problem, query: Query, realizations: int) -> float:
    """The rough seconds that `sample` would take, or its refusal. Nothing costly is computed."""
    return _within_limits(problem, query, _workload(problem, query, realizations)).seconds


def _passes_rarely(space: Histories) -> bool:
    """Whether the interaction is a projection on one state, which importance sampling serves."""
    if isinstance(space, FlightHistories):
        return space.is_projection
    channel = space.channel
    return bool(channel and channel.prepared and not channel.keeps_trace and not space.runs)


def _plan(
    problem: Problem, query: Query, realizations: int, seed: int, scheme: str
) -> tuple[Callable[[tuple[int, int]], Sums], int, str]:
    """The work for one block, the size of a block, and the scheme that is used."""
    law, by_attempt = problem.law, query.kind == "detection-at"
    load = _workload(problem, query, realizations)
    chosen = _within_limits(problem, query, load)
    numbers = chosen.numbers + by_attempt * load.events
    size = int(np.clip(_BLOCK_NUMBERS // numbers, 1, _BLOCK_HISTORIES))

    space = chosen.build()
    rare = _passes_rarely(space)
    if scheme == "importance" and not rare:
        raise UnsupportedError(
            'scheme="importance" is for a Projection on one site or state, without a running '
            'drive; use scheme="plain"'
        )
    if by_attempt:
        assert not isinstance(space, FlightHistories)
        return partial(_attempts_block, problem, space, query, seed), size, "plain"
    if scheme == "plain" or not (rare and law and period_of(law) is None and load.events):
        return partial(_times_block, space, Plain(law), Plain(law), query, seed), size, "plain"
    first, later = tilted(law, space.passing, space.bandwidth, load.horizon, space.size)
    return partial(_times_block, space, first, later, query, seed), size, "importance"


def sample(
    problem: Problem,
    query: Query,
    realizations: int,
    seed: int,
    scheme: str,
    executor: Executor | None,
) -> tuple[Sums, str]:
    """The sums over all histories, and the scheme that was used."""
    work, size, used = _plan(problem, query, realizations, seed, scheme)

    def merge(total: Sums, more: Sums) -> Sums:
        report("histories", total.samples + more.samples, realizations)
        return total.merged(more)

    starts = enumerate(range(0, realizations, size))
    pieces = ((index, min(size, realizations - start)) for index, start in starts)
    return reduce(merge, in_order(work, pieces, executor)), used
