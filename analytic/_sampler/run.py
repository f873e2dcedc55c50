"""Split a simulation into seeded blocks, run them anywhere, and merge them in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._core.errors import LimitError, UnsupportedError
from .._core.limits import require_memory
from .._core.parallel import in_order
from .._core.progress import report
from .._ingredients.laws import WaitingLaw, draw, is_irregular, step_of
from .._solvers.problem import Problem
from .._solvers.query import Query
from .clocks import Clocks, by_attempts, by_times
from .flights import FlightHistories
from .histories import Events, Reading, Sums, over_attempts, over_times, timeline
from .intervals import Plain, tilted
from .media import base as media
from .media.finite import projected_on
from .portable import Portable
from .representations import Histories, cheapest, needs_a_medium, plane_waves
from .space import PlaneWaves, Space
from .trajectories import Trajectories
from .workload import MAX_EVENTS, Representation, Workload, counted_layer, laws_of, workload

if TYPE_CHECKING:
    from concurrent.futures import Executor

SCHEMES = ("auto", "plain", "importance")
MAX_WORK = 10**12
MAX_PHASE = 10**12
# In the one history that lasts longest, past which powers of a flight would overflow.
_LATEST_PHASE = 10**15
# Processor time, which an executor may spread over many machines.
MAX_SECONDS = 10**6

# A block holds about this many numbers, and at most this many histories. Both fix the streams of
# random numbers, so a change to them changes every seeded result.
_BLOCK_NUMBERS, _BLOCK_HISTORIES = 10**6, 2000
# The temporary copies of a history's numbers.
_COPIES = 8

# What happens to so many histories, in order.
Timeline: TypeAlias = Callable[[np.random.Generator, int], Iterator[Events | Reading]]


def _generator(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def _on_clocks(
    laws: list[WaitingLaw | None], query: Query, generator: np.random.Generator, count: int
) -> Iterator[Events | Reading]:
    return by_times(Clocks(laws, float(max(query.points)), generator, count), query)


def _times_block(
    space: Histories, events: Timeline, query: Query, seed: int, block: tuple[int, int]
) -> Sums:
    generator, count = _generator(seed, block[0]), block[1]
    happenings = events(generator, count)
    if isinstance(space, media.Medium):
        return media.over_times(media.Course(space, count, generator), query, happenings)
    if isinstance(space, Trajectories):
        return space.over_times(query, happenings, count, generator)
    if isinstance(space, FlightHistories):
        return space.over_times(query, happenings, count)
    return over_times(space, query, happenings, count)


def _attempts_block(
    problem: Problem, space: Space | Trajectories, query: Query, seed: int, block: tuple[int, int]
) -> Sums:
    assert problem.law is not None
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


def _attempts_in_a_medium(
    problem: Problem, query: Query, load: Workload, seed: int, block: tuple[int, int]
) -> Sums:
    """The medium is built for the time that these histories turn out to take."""
    generator, count, counted = _generator(seed, block[0]), block[1], counted_layer(problem, query)
    clocks = Clocks(laws_of(problem), load.latest, generator, count)
    happenings = list(by_attempts(clocks, counted, max(query.points)))
    latest = max(float(events.times.max()) for events in happenings)
    chosen = _within_limits(problem, query, load._replace(realizations=count, latest=latest))
    require_memory(16.0 * _COPIES * count * chosen.numbers, "histories that last so long")
    course = media.Course(chosen.build(), count, generator)
    return media.over_attempts(course, query, happenings, counted)


def _no_attempts(query: Query, block: tuple[int, int]) -> Sums:
    return Sums.of(np.zeros((block[1], len(query.points))))


def _within_limits(problem: Problem, query: Query, load: Workload) -> Representation:
    histories = f"{load.realizations} histories of about {load.events:.3g} events"
    if load.events > MAX_EVENTS:
        raise LimitError(f"{histories} are past the limit of {MAX_EVENTS:.0e} events in each")
    if query.kind == "detection-at" and not any(laws_of(problem)) and problem.leaks:
        raise UnsupportedError("without events no attempt ever ends; sample the survival")
    chosen = cheapest(problem, query, load)
    if needs_a_medium(problem) and chosen.bandwidth * load.latest > _LATEST_PHASE:
        raise LimitError(
            f"in the longest history, bandwidth × time is past the limit of {_LATEST_PHASE:.0e}"
        )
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
    return _within_limits(problem, query, workload(problem, query, realizations)).seconds


def _passes_rarely(space: Histories) -> bool:
    """Whether the interaction is a projection on one state, which importance sampling serves."""
    if isinstance(space, FlightHistories):
        return space.is_projection
    if isinstance(space, media.Medium):
        return space.projects
    return projected_on(space.channel) is not None and not space.runs


def _require_importance(rare: bool, laws: list[WaitingLaw | None]) -> None:
    if not rare or any(map(is_irregular, laws)):
        raise UnsupportedError(
            'scheme="importance" is for a Projection on one site or state, under a law that is '
            "not discrete, without a running drive, an inner model or jumps on many levels; "
            'use scheme="plain"'
        )


def _plan(
    problem: Problem, query: Query, realizations: int, seed: int, scheme: str
) -> tuple[Callable[[tuple[int, int]], Sums], int, str]:
    """The work for one block, the size of a block, and the scheme that is used."""
    laws, by_attempt = laws_of(problem), query.kind == "detection-at"
    law, load = problem.law, workload(problem, query, realizations)
    chosen = _within_limits(problem, query, load)
    numbers = chosen.numbers + by_attempt * load.events
    size = int(np.clip(_BLOCK_NUMBERS // numbers, 1, _BLOCK_HISTORIES))

    build = cache(chosen.build)
    if scheme == "importance":
        _require_importance(_passes_rarely(build()), laws)
    if by_attempt and not any(laws):
        return partial(_no_attempts, query), size, "plain"
    if by_attempt and needs_a_medium(problem):
        return partial(_attempts_in_a_medium, problem, query, load, seed), size, "plain"
    space = build()
    if by_attempt:
        return partial(_attempts_block, problem, space, query, seed), size, "plain"
    events: Timeline = partial(timeline, Plain(law), Plain(law), query)
    rare = scheme != "plain" and _passes_rarely(space) and load.events and not step_of(law)
    if rare and law:
        first, later = tilted(law, space.passing, space.bandwidth, load.horizon, space.size)
        events = partial(timeline, first, later, query)
    elif is_irregular(law) or needs_a_medium(problem):
        events = partial(_on_clocks, laws, query)
    return (
        partial(_times_block, space, events, query, seed),
        size,
        "importance" if rare else "plain",
    )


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
    return reduce(merge, in_order(Portable(work), pieces, executor)), used
