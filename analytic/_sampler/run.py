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
from .._ingredients.laws import period_of
from .._ingredients.systems import Chain, FiniteSystem
from .._solvers.problem import Problem
from .._solvers.query import Query
from .ensemble import numbers_each
from .histories import Sums, over_attempts, over_times
from .intervals import Plain, tilted
from .space import Eigenspace, PlaneWaves, Space

if TYPE_CHECKING:
    from concurrent.futures import Executor

SCHEMES = ("auto", "plain", "importance")
MAX_EVENTS = 10**6
MAX_WORK = 10**12
MAX_PHASE = 10**12


def _space(problem: Problem, query: Query, horizon: float) -> Space:
    if isinstance(problem.system, Chain):
        return PlaneWaves(problem.system, problem.interaction, query.readout, horizon)
    assert isinstance(problem.system, FiniteSystem)
    return Eigenspace(problem.system, problem.interaction, query.readout)


def _generator(seed: int, index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))


def _times_block(
    space: Space, first: Plain, later: Plain, query: Query, seed: int, block: tuple[int, int]
) -> Sums:
    return over_times(space, first, later, query, _generator(seed, block[0]), block[1])


def _attempts_block(problem: Problem, query: Query, seed: int, block: tuple[int, int]) -> Sums:
    assert problem.law is not None
    shape = (max(query.points), block[1])
    intervals = problem.law._sample(_generator(seed, block[0]), shape[0] * shape[1]).reshape(shape)
    horizon = float(intervals.sum(axis=0).max())
    if not np.isfinite(horizon):
        raise LimitError(f"an interval drawn from {problem.law!r} is past the limit of float64")
    return over_attempts(_space(problem, query, horizon), intervals, query.points)


def _plan(
    problem: Problem, query: Query, realizations: int, seed: int, scheme: str
) -> tuple[Callable[[tuple[int, int]], Sums], int, str]:
    """The work for one block, the size of a block, and the scheme that is used."""
    law = problem.law
    by_attempt, end = query.kind == "detection-at", float(max(query.points))
    typical = 1.0
    if law is not None:
        cap = 1e300 if by_attempt else max(end, 1e-300)
        typical = np.minimum(law.inverse_survival((np.arange(1000) + 0.5) / 1000), cap).mean()
    events = end if by_attempt else end / max(typical, 1e-300) * (law is not None)
    space = _space(problem, query, end * typical if by_attempt else end)
    if not by_attempt and space.bandwidth * end > MAX_PHASE:
        raise LimitError(f"bandwidth × time is past the sampler's limit of {MAX_PHASE:.0e}")
    each = numbers_each(space, query.readout)
    if events > MAX_EVENTS or realizations * each * (events + len(query.points)) > MAX_WORK:
        raise LimitError(
            f"{realizations} histories of about {events:.3g} events on {space.size} levels are "
            f"past the limit of {MAX_EVENTS:.0e} events or {MAX_WORK:.0e} operations"
        )
    require_memory(16.0 * 8 * each, "one realization")
    size = int(np.clip(10**6 // (each + by_attempt * end), 1, 2000))

    channel = space.channel
    rare = bool(channel and channel.prepared and not channel.keeps_trace and not space.runs)
    if scheme == "importance" and not rare:
        raise UnsupportedError(
            'scheme="importance" is for a Projection on one site or state, without a running '
            'drive; use scheme="plain"'
        )
    if by_attempt:
        return partial(_attempts_block, problem, query, seed), size, "plain"
    if scheme == "plain" or not (rare and end and law and period_of(law) is None and events):
        return partial(_times_block, space, Plain(law), Plain(law), query, seed), size, "plain"
    first, later = tilted(law, space, end)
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
