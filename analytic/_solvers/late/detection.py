"""Route: the totals of first detection on a finite system, for any waiting law.

States with no overlap with the detector are dark and stay so. On the bright rest, detection is
certain, so the total probability is their weight, and Wald's identity gives ⟨t⟩ = ⟨n⟩⟨τ⟩.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.balls import Ball
from ..._core.errors import LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import WaitingLaw, mean_of
from ..finite.attempts import never_detected
from ..finite.problem import FiniteProblem
from ..precise.arrays import rounded
from ..query import EPSILON, TINY, Estimate, Query, Unresolved
from ..route import Floats, Offer
from .events import Events
from .intervals import Intervals
from .judge import Judge
from .noisy import lengths
from .probing import MAX_UNKNOWNS, is_low_rank, summed_states, unknowns
from .resolvent import summed
from .sector import Sector, with_error
from .subspaces import closure, span

# A detector of higher rank is solved by iteration, with matrix products of this size.
MAX_ITERATED_LEVELS = 600
_SECONDS_PER_CUBE = 2e-8
_NEARLY_DARK = "some bright state is nearly dark, or the attempts come too fast"


def detector_of(events: Events, judge: Judge) -> Events:
    """The same events, with the detector D in place of the operator 1 − DD†."""
    projector = judge.exact(np.eye(events.size)) - events.operators[0]
    return replace(events, operators=[span(projector, judge)])


class _NeverDetected(Exception):
    pass


def _bright(sector: Sector, judge: Judge) -> Events:
    whole = Events.of(sector, judge)
    space = closure(detector_of(whole, judge).operators[0], (), whole.groups, judge)
    reached = space.basis.adjoint @ whole.start if space.rank else whole.start[:0]
    found = judge.nonzero(lengths(reached.size), lengths(reached.noise)).any()
    if space.rank < whole.size or whole.levels.degenerate or not found:
        judge.confirm()
    if not found:
        raise _NeverDetected
    return whole.within(space)


def _probability(sector: Sector, judge: Judge) -> Estimate:
    bright = _bright(sector, judge)
    total, error = complex(bright.start.value.trace()).real, 8 * EPSILON * sector.size**0.5
    if bright.size < sector.size:
        error += 8 * float(bright.start.noise.trace())
    judge.require(error, 1.0, _NEARLY_DARK)
    return Estimate(np.array([[total]]), np.array([[error]]))


def _by_resolvent(bright: Events, deficit: Array, judge: Judge) -> Ball | complex:
    """The same trace, as the sum of the survival after each attempt."""
    start, support = bright.start.value, span(bright.operators[0], judge).value
    if not support.shape[1]:
        return start.trace()
    first = dagger(support) @ bright.step(deficit)(start) @ support
    return start.trace() + summed(bright, deficit, first, support).trace()


def _attempts(sector: Sector, judge: Judge) -> Estimate:
    """⟨n⟩, the trace of the sum of the states at all attempts."""
    bright = _bright(sector, judge)
    start, detector = bright.start.value, detector_of(bright, judge).operators[0]
    deficit = Intervals(sector, judge.variant).deficit(bright.energies)
    try:
        if is_low_rank(bright.size, detector.width):
            total = summed_states(detector.value, bright.groups, deficit, start).trace()
        else:
            total = _by_resolvent(bright, deficit, judge)
    except np.linalg.LinAlgError:
        raise Unresolved("a bright state is detected too slowly") from None
    # The longest life of a bright state is about the condition of the linear system.
    slowest = np.abs(rounded(deficit).real[bright.groups[:, None] != bright.groups]).min(initial=1)
    faintest = lengths(detector.size.T).min()
    if judge.bits is not None and slowest * faintest**2 < judge.epsilon**0.75:
        raise Unresolved("a bright state is detected too slowly")
    value = complex(total / start.trace()).real
    # An overlap with the detector has an absolute error, which may repeat in every variant.
    return Estimate(
        value, 16 * abs(value) * (EPSILON * sector.size**0.5 + judge.epsilon / faintest)
    )


def _mean(sector: Sector, query: Query, judge: Judge) -> Estimate:
    value, error = with_error(partial(_attempts, sector), sector, judge)
    judge.require(error, max(value, 1), _NEARLY_DARK)
    if query.kind == "detection-time":
        mean, doubt = mean_of(sector.law)
        value, error = value * mean, error * mean + value * doubt if mean < math.inf else 0.0
        judge.require(error, value, "the mean interval is not known well enough")
    return Estimate(np.array([[value]]), np.array([[error]]))


def _totals(sector: Sector, query: Query) -> Estimate:
    total = query.kind == "detection-probability"
    try:
        return sector.resolved(
            partial(_probability, sector) if total else partial(_mean, sector, query)
        )
    except _NeverDetected:
        return never_detected(query)


def _require_endless(law: WaitingLaw) -> None:
    late, later = law.survival(np.array([TINY**-0.5, 1 / TINY]))
    if later > EPSILON and late - later < EPSILON:
        raise UnsupportedError(
            f"under {law!r} the attempts stop for ever with the probability {later:.3g}, and the "
            "totals are solved only where they go on; use 1 − survival at a late time"
        )


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if problem.law is None:
        return Floats(partial(never_detected, query), 0.0)
    _require_endless(problem.law)
    sector = Sector(problem)
    sector.require_memory()
    assert isinstance(problem.channel, SubspaceChannel)
    size, rank = sector.size, min(problem.channel.rank, sector.size)
    too_large = size > MAX_ITERATED_LEVELS and not is_low_rank(size, rank)
    if too_large and query.kind != "detection-probability":
        raise LimitError(
            f"the mean needs {unknowns(size, rank)} unknowns for {size} levels and a detector of "
            f"rank {rank}, past the limit of {MAX_UNKNOWNS}; ask for the probability at given "
            "attempts"
        )
    solve = partial(_totals, sector, query)
    return Floats(solve, _SECONDS_PER_CUBE * size**3)
