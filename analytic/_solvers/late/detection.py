"""Route: the totals of a loss of trace on a finite system, for any waiting law.

They are its probability, and the moments of its attempt and of its time given that it happens.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np

from ..._core.balls import DOUBLE_BITS, precision
from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.channels import SubspaceChannel
from ..._ingredients.laws import WaitingLaw
from ..finite.attempts import never_detected
from ..finite.problem import FiniteProblem
from ..query import EPSILON, TINY, Estimate, Query, Unresolved, require_accuracy
from ..route import Floats, Offer
from . import moments
from .bright import Bright, NeverDetected, bright_part
from .judge import Judge
from .moments import TOO_SLOW, Clock
from .outcomes import Variants, has_few_outcomes
from .probing import MAX_UNKNOWNS, is_low_rank, unknowns
from .returns import returns
from .sector import Sector
from .variation import with_error

# Any other channel than a detector of low rank is solved by iteration, with products of this size.
MAX_ITERATED_LEVELS = 600
_SECONDS_PER_CUBE = 2e-8
_NEARLY_DARK = "some bright state is nearly dark, or the attempts come too fast"


def _weight(bright: Bright, sector: Sector) -> Estimate:
    """Of the start's bright part."""
    start, error = bright.events.start, 8 * EPSILON * sector.size**0.5
    if bright.events.size < sector.size:
        error += 8 * float(start.noise.trace())
    return Estimate(complex(start.value.trace()).real, error)


def _of_states(sector: Sector, bright: Bright, clock: Clock, judge: Judge) -> Estimate:
    bright = bright_part(sector, judge) if judge.variant else bright
    return moments.of_states(sector, bright, clock, judge)


def _of_return(bright: Bright, clock: Clock) -> Estimate:
    """Kac's lemma: 1 − TΦ takes the identity to the start, so the attempts count the bright states.

    No solve could show that where close levels make some of them live very long.
    """
    value = bright.events.size * float(clock.moment(1))
    return Estimate(value, 4 * EPSILON * value if value < math.inf else 0.0)


def _solved(sector: Sector, clock: Clock, judge: Judge) -> Estimate:
    if has_few_outcomes(sector):
        variants = Variants(sector, judge)
        if not variants.links[-1].any():
            raise NeverDetected
        compute, sealed = partial(moments.of_outcomes, variants, clock), False
    else:
        bright = bright_part(sector, judge)
        if bright.sealed and not clock.order:
            return _weight(bright, sector)
        if clock.order == 1 and returns(sector.problem):
            return _of_return(bright, clock)
        plain = bright.sealed and clock.order == 1 and judge.bits is None
        if plain and (mean := moments.plain_mean(sector, bright, clock, judge)):
            return mean
        compute, sealed = partial(_of_states, sector, bright, clock), bright.sealed
    if not clock.moment(clock.order).is_finite():
        # What can be lost after some interval is lost after a fixed share of the longest ones.
        return Estimate(math.inf, 0.0)
    in_floats = clock.biased is not None and clock.order > sealed
    value, error = with_error(compute, sector, judge, in_floats)
    if clock.order:
        moments.require_in_range(value)
    return Estimate(value, error)


def _total(sector: Sector, clock: Clock, judge: Judge) -> Estimate:
    with precision(judge.bits or DOUBLE_BITS):
        try:
            with np.errstate(all="ignore"):
                value, error = _solved(sector, clock, judge)
        except np.linalg.LinAlgError:
            raise Unresolved(TOO_SLOW) from None
        if value < math.inf:
            judge.require(error, value if clock.order else 1.0, _NEARLY_DARK)
            error += clock.doubt * value
            require_accuracy(
                error, value if clock.order else 1.0, "the law's moments are not known well enough"
            )
    return Estimate(np.array([[value]]), np.array([[error]]))


def _totals(sector: Sector, query: Query) -> Estimate:
    order = 0 if query.kind == "detection-probability" else query.order or 1
    with suppress(NeverDetected):
        clock = Clock(sector, order, query.kind == "detection-time")
        return sector.resolved(partial(_total, sector, clock))
    return never_detected(query)


def _require_endless(law: WaitingLaw) -> None:
    late, later = law.survival(np.array([TINY**-0.5, 1 / TINY]))
    if later > EPSILON and late - later < EPSILON:
        raise UnsupportedError(
            f"under {law!r} the attempts stop for ever with the probability {later:.3g}, and the "
            "totals are solved only where they go on; use 1 − survival at a late time"
        )


def _require_solvable(sector: Sector, query: Query) -> None:
    size, channel = sector.size, sector.channel
    if size <= MAX_ITERATED_LEVELS or has_few_outcomes(sector):
        return
    if isinstance(channel, SubspaceChannel) and query.kind == "detection-probability":
        return
    if not (isinstance(channel, SubspaceChannel) and channel.complement):
        raise LimitError(
            f"the totals of this interaction are limited to {MAX_ITERATED_LEVELS} levels, got "
            f"{size}; ask for the probability at given attempts"
        )
    if not is_low_rank(size, rank := min(channel.rank, size)):
        raise LimitError(
            f"the mean needs {unknowns(size, rank)} unknowns for {size} levels and a detector of "
            f"rank {rank}, past the limit of {MAX_UNKNOWNS}; ask for the probability at given "
            "attempts"
        )


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if problem.law is None:
        return Floats(partial(never_detected, query), 0.0)
    _require_endless(problem.law)
    sector = Sector(problem)
    sector.require_memory(with_operators=not has_few_outcomes(sector))
    _require_solvable(sector, query)
    return Floats(partial(_totals, sector, query), _SECONDS_PER_CUBE * sector.size**3)
