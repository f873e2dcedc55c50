"""Which method gives the digits of first detection. A proven one goes before an estimate."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from ..._core.balls import Ball, ball, bits_for, precision, within, working_bits
from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.laws import WaitingLaw, period_of, poisson_rate_of, stages_of, step_of
from ..._ingredients.laws.in_balls import in_balls
from ..chain.detection import DetectedChain
from ..chain.problem import ChainProblem
from ..infinite.curves import effort, require_affordable
from ..infinite.scene import Scene, scenes_of
from ..problem import Problem
from ..query import TRACE, Query
from ..route import Balls, within_limits
from . import field
from .correlated import totals
from .in_time import offers, poisson
from .planning import PROVEN_EXTRA_BITS, Work, planned
from .statistics import attempts, estimates, parseval
from .statistics.estimates import TOTALS
from .waves.cubic import cubic_of
from .waves.intervals import entry_seconds, fading, transform_of
from .waves.rings import Ring, has_ring

# A proof may take so many times as long as an estimate, and so many seconds more.
_PATIENCE, _PATIENT_SECONDS = 1.5, 8.0
# An attempt on a lattice magnifies the rounding by at most this many bits.
_ATTEMPT_BITS = 3
# The rough cost of the spectral integrals.
_INTEGRAL_SECONDS = 0.3


def scene_of(problem: Problem) -> Scene | None:
    return next((scene for _, scene in scenes_of(problem)), None)


def _proven(solve: Callable[[], list[Ball]], seconds: float) -> Balls:
    return Balls(solve, seconds, True, PROVEN_EXTRA_BITS)


def _regular(scene: Scene, period: Fraction, query: Query) -> Balls | None:
    counted = query.kind == "detection-at"
    if scene.field and scene.frequency:
        return None
    if not (counted or query.readout.kind == "sites" or query.readout == TRACE):
        return None
    last = max(query.points) if counted else max(query.points) // period
    seconds = attempts.ATTEMPT_SECONDS * min(last, 10**100) * scene.system._dimensions
    require_affordable(seconds, "ask for an earlier attempt or time")
    return _proven(partial(attempts.regular, scene, period, query), seconds)


def _on_a_ring(scene: Scene, law: WaitingLaw, query: Query) -> Balls:
    last = max(query.points)

    def solve(ring: Ring, bits: int) -> list[Ball]:
        with precision(bits):
            modes, error = ring.modes()
            found = attempts.at_random_times(modes, fading(transform_of(law), modes), last)
        return [found[n - 1] + within(error) for n in query.points]

    def plan() -> Work:
        back, there = (scene.free(x, scene.target) for x in (scene.target, scene.origin))
        ring = Ring(law, back, there, last)
        bits = working_bits() + _ATTEMPT_BITS * min(last, 10**6) * (not ring.is_chain)
        with precision(bits):
            elements = float(min(ring.size * ring.count, 10**100))
            seconds = elements * entry_seconds(law) * effort()
            require_affordable(seconds, "ask for an earlier attempt")
            return Work(partial(solve, ring, bits), seconds + attempts.seconds_for(elements, last))

    return planned(plan, bits_for(query.digits or 0), "an earlier attempt")


def best(ways: list[Callable[[], Balls]], query: Query) -> Balls | None:
    """The quickest offer, where a proof is worth a longer wait. If all refuse, the first reason."""
    found = within_limits(ways)

    def wait(x: Balls) -> float:
        return x.seconds if x.proven else _PATIENCE * x.seconds + _PATIENT_SECONDS

    return min((x for x in found if x.proven or not query.proven), key=wait, default=None)


def _at_poisson_times(scene: Scene, rate: Fraction, query: Query) -> Balls:
    solve = partial(poisson.in_time, scene, rate, query)

    def plan() -> Work:
        return Work(solve, poisson.seconds(scene, rate, query))

    return planned(plan, bits_for(query.digits or 0), "an earlier time")


def _in_time(scene: Scene, law: WaitingLaw, query: Query) -> list[Callable[[], Balls]]:
    """On the chain, a finite system that holds the light cone takes what is left."""
    ways = offers.ways(scene, law, query, bits_for(query.digits or 0))
    is_local = query.readout.kind == "sites" or query.readout == TRACE
    is_plain = query.kind == "evolution" and query.order is None and not scene.field
    back = scene.free(scene.target, scene.target)
    is_separable = not any(factor.free for factor in back.factors)
    if (rate := poisson_rate_of(law)) and is_local and is_plain and is_separable:
        ways.insert(0, partial(_at_poisson_times, scene, rate, query))
    return ways


def densities(problem: Problem, query: Query) -> list[Callable[[], Balls]]:
    """The ways to the density of detection that need no differences."""
    scene = scene_of(problem)
    if not (scene and scene.detects and scene.law and scene.bonds) or scene.arrival.is_zero:
        return []
    return _in_time(scene, scene.law, query._replace(readout=TRACE))


def _spectral(problem: ChainProblem, query: Query) -> Balls | None:
    chain, place = DetectedChain(problem), TOTALS.index(query.kind)
    if not (clock := estimates.memoryless(chain.law)):
        chain.require_within_limits(query)
        return totals.offer(chain, query)
    step, rate = clock
    if place and (query.order or 1) > 1:
        # F_n falls as n⁻³.
        return _proven(lambda: [ball(math.inf)], 0.0)
    chain.require_within_limits(query)

    def solve() -> list[Ball]:
        if step:
            scaled = step * chain.hopping
            value = parseval.stepwise(scaled, rate, chain.distance, chain.resonant, place)
        else:
            value = parseval.exponential(rate / chain.hopping, chain.distance, place)
        return [value / ball(chain.hopping if query.kind == "detection-time" else 1)]

    return _proven(solve, _INTEGRAL_SECONDS)


def _bounded(problem: Problem, scene: Scene, law: WaitingLaw, query: Query) -> Balls | None:
    """A method whose error has a bound, if there is one."""
    if query.kind == "detection-at":
        back = scene.free(scene.target, scene.target)
        return _on_a_ring(scene, law, query) if has_ring(law, back) else None
    return _spectral(problem, query) if isinstance(problem, ChainProblem) else None


def offer(problem: Problem, query: Query) -> Balls | None:
    scene = scene_of(problem)
    if scene is None:
        return None
    if (law := scene.law) is None or (scene.arrival.is_zero and query.kind != "evolution"):
        never = query.kind in ("detection-at", "detection-probability")
        return _proven(lambda: [ball(0)] * len(query.points), 0.0) if never else None
    in_balls(law)
    period = None if query.kind in TOTALS else period_of(law)
    if period and (regular := _regular(scene, period, query)):
        return regular
    if not scene.bonds or (scene.field and scene.frequency):
        return None
    if query.kind == "evolution":
        return best(_in_time(scene, law, query), query)
    if scene.field:
        return field.offer(scene, law, query)
    cubic = cubic_of(scene)
    try:
        bounded = _bounded(problem, scene, law, query)
    except LimitError:
        if cubic is None:
            raise
        bounded = None
    is_promised = stages_of(law) or step_of(law)
    if bounded and (is_promised or cubic is None or bounded.seconds < _PATIENT_SECONDS):
        return bounded
    if cubic is None:
        raise UnsupportedError(
            "digits of the totals of detection, and of attempts under Weibull and power laws, need "
            "one step of the same size along each axis, as on a cubic lattice; ask without digits"
        )
    estimate = partial(estimates.offer, law, cubic, query, bits_for(query.digits or 0))
    return best([estimate, lambda: bounded], query) if bounded else estimate()
