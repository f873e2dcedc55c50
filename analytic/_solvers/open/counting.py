"""Route: the attempts of a finite search in exponential stages, under restarts of any law.

The state has a copy for each number of attempts since the restart, or for each of its powers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg, sparse

from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, noise_of
from ..flights.absorption import diverges
from ..flights.ages import median_of, smooth_edges
from ..flights.cycle import MARGIN, balanced, intervals, law_range
from ..flights.flight import RULE_SIZES
from ..flights.track import Cell, Track, misfit
from ..problem import Problem
from ..query import EPSILON, TINY, Estimate, Query
from ..renewal import markov
from ..renewal.quadrature import gauss
from ..route import Floats, Offer
from . import tracing
from .conserved import conserved
from .evolution import Evolution, Outcome, evolution_of
from .following import Follower
from .motion import Motion, motion_of
from .outcomes import outcomes_of
from .spaces import Densities, blockwise, functionals, total
from .steppers import Squaring

MOST_ROWS, MOST_STATES = 1100, 16
# The share of the flights that is left out, and the multiple of it that counts as an error.
_NEGLIGIBLE, _BEYOND = 1e-24, 100.0
# The rounding of a reading, and of each cell before it.
_ROUNDING = 16 * EPSILON


class _Counter(Follower):
    """An attempt that fails takes the copies through the matrix `onward`."""

    kind = Squaring

    def __init__(self, evolution: Evolution, end: float, onward: Array) -> None:
        super().__init__(evolution, evolution.layers, end, False, len(onward) - 1)
        self.onward = onward

    def _motion(self, shaken: bool) -> Motion:
        plain, same = (
            motion_of(self.evolution, self.space, self.layers, shaken),
            np.eye(len(self.onward)),
        )
        parts = blockwise(same, plain.constant), blockwise(self.onward - same, plain.passed[-1])
        return plain._replace(constant=total(*parts), blocks=self.blocks)


def _cells(
    counter: _Counter, factor: Array, outcomes: list[Outcome], first: float
) -> Iterator[Cell]:
    """Of each copy: every tr(E_k ρ), and the rate of detection."""
    space, copies, leak = (
        Densities(counter.evolution.size),
        len(counter.onward),
        counter.motion.leak,
    )
    assert leak is not None
    effects = space.packed_rows(
        functionals([x.effect for x in outcomes], space.size)
    ).real.toarray()
    rows = sparse.kron(
        sparse.eye_array(copies), np.vstack([np.tile(effects, len(leak) // space.rows), leak])
    )
    stretches = tracing.stretches(counter, space.state(factor), first, lambda x: (rows @ x[:, 0]).T)
    for number, (left, right, states, (values, other), _) in enumerate(stretches, 1):
        if not np.abs([values, other]).max() < 1 / TINY:
            raise AccuracyError(f"the attempts are not resolved: {markov.SLOW}")
        errors = tracing.MARGIN * np.abs(other - values).max(axis=0) + misfit(values)
        yield Cell(left, right, values, errors + _ROUNDING * number * np.abs(values).max(axis=0))
        if np.abs(states[..., -1]).max() < TINY:
            yield Cell(right, math.inf, 0 * values, 0 * errors)
            return


def _averaged(track: Track, law: WaitingLaw, end: float, rank: int, size: int) -> Estimate:
    """For each copy, the effects at the restart and the rate of detection until then."""
    rule = gauss(size)
    edges = np.union1d(track.edges(end), smooth_edges(law, end, 0, rule))
    ages, lengths = rule.over(edges)
    at_restart = track.integral(*intervals(law, edges, rule), slice(None))
    until_then = track.integral(ages, lengths * law.survival(ages), slice(None))
    is_rate = np.arange(len(at_restart.value)) % (rank + 1) == rank
    pairs = zip(until_then, at_restart, strict=True)
    return Estimate(*(np.where(is_rate, a, b).reshape(-1, rank + 1) for a, b in pairs))


def _solve(counter: _Counter, outcomes: list[Outcome], rest: float, query: Query) -> Estimate:
    evolution, law, rank = counter.evolution, counter.evolution.outer.law, len(outcomes)
    assert law is not None
    factors = [evolution.start, *(x.factor for x in outcomes)]
    sources = [_cells(counter, x, outcomes, min(median_of(law), counter.end)) for x in factors]
    tracks = list(map(Track.of, sources))
    columns = ([_averaged(x, law, counter.end, rank, size) for x in tracks] for size in RULE_SIZES)
    coarse, fine = (Estimate(*np.stack(column, axis=-1)) for column in columns)
    signs = np.random.default_rng(0).choice([-1, 1], fine.value.shape)
    shaken = fine.value + signs * (fine.error + noise_of(law) * np.abs(fine.value) + rest)
    # The attempt that detects is one more.
    runs = [(x[:, :rank], counter.onward @ x[:, rank]) for x in (fine.value, coarse.value, shaken)]
    if query.kind == "detection-at":
        return markov.of_attempts(
            [markov.convolved(*run, query.points) for run in runs], query.points, MARGIN
        )
    cycles = [balanced(*run) for run in runs]
    return markov.totals(
        cycles, markov.kept_modes(cycles[0], False, partial(conserved, evolution)), query, MARGIN
    )


def offer(problem: Problem, query: Query) -> Offer | None:
    law = problem.law
    if not problem.counts_inner_events(query) or (evolution := evolution_of(problem)) is None:
        return None
    assert law is not None and evolution.outer.channel is not None
    outcomes, order = outcomes_of(evolution, evolution.outer.channel, MOST_STATES), query.order or 0
    if outcomes is None or evolution.driven or (order and diverges(law, order)):
        return None
    copies = 1 + (order or max(query.points))
    if (
        rows := copies * evolution.size**2 * math.prod(x.stages for x in evolution.layers)
    ) > MOST_ROWS:
        raise LimitError(
            f"to count these attempts under {law!r} takes {rows} numbers, past the limit of "
            f"{MOST_ROWS}; ask for an earlier attempt or a lower order, or use simulate"
        )
    onward = linalg.pascal(copies, "lower").astype(float) if order else np.eye(copies, k=-1)
    end, rest = law_range(law, order, _NEGLIGIBLE)
    counter = _Counter(evolution, end, onward)
    rest *= _BEYOND * (1 + end * counter.speed) ** order
    return Floats(
        partial(_solve, counter, outcomes, rest, query), counter.seconds(end, len(outcomes) + 1)
    )
