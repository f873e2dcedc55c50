"""Which method gives the digits of first detection. A proven one goes before an estimate."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import islice

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.laws import WaitingLaw, period_of, poisson_rate_of
from ..._ingredients.laws.in_balls import BallLaw, in_balls
from ..._ingredients.systems import Chain
from ..chain.detection import DetectedChain
from ..chain.problem import ChainProblem
from ..infinite.curves import effort, require_affordable
from ..infinite.scene import Scene, scenes_of
from ..problem import Problem
from ..query import TRACE, Query
from ..route import Balls
from . import attempts, estimates, parseval, poisson
from .correlated import totals
from .cubic import Cubic
from .estimates import TOTALS
from .even import InTime, from_detector
from .intervals import entry_seconds, fading
from .line import OnALine
from .rings import Ring, has_ring
from .stepping import Stepper, stepper_for

# A value that is this many bits below its scale is refused; it may be 0 by a symmetry.
_MOST_EXTRA_BITS = 4000
# An attempt widens the balls of ρ by at most this many bits.
_ATTEMPT_BITS = 3
# The rough cost of the spectral integrals.
_INTEGRAL_SECONDS = 0.3


def _proven(solve: Callable[[], list[Ball]], seconds: float) -> Balls:
    return Balls(solve, seconds, True, _MOST_EXTRA_BITS)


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

    def plan() -> tuple[Ring, float]:
        back, there = (scene.free(x, scene.target) for x in (scene.target, scene.origin))
        ring = Ring(law, back, there, last)
        with precision(working_bits() + _ATTEMPT_BITS * min(last, 10**6)):
            each = min(last, 10**100) * attempts.ELEMENT_SECONDS + entry_seconds(law)
            seconds = float(min(ring.size * ring.count, 10**100)) * each * effort()
        require_affordable(seconds, "ask for an earlier attempt")
        return ring, seconds

    def solve() -> list[Ball]:
        ring = plan()[0]
        with precision(working_bits() + _ATTEMPT_BITS * last):
            modes, error = ring.modes()
            each = attempts.at_random_times(modes, fading(law, modes), bounded=True)
            found = list(islice(each, last))
        return [found[n - 1] + within(error) for n in query.points]

    with precision(bits_for(query.digits or 0) + GUARD_BITS):
        return _proven(solve, plan()[1])


def _stepped(scene: Scene, stepper: Stepper, cubic: Cubic, query: Query) -> Balls:
    (start, sites), indices = from_detector(scene, cubic, query.readout), query.readout.indices
    method = InTime(stepper, cubic.square, start)
    with precision(bits_for(query.digits or 0) + GUARD_BITS):
        if query.readout.kind == "moments" and query.readout != TRACE:
            seconds = method.seconds(method.cone(max(indices)))
            return _proven(partial(method.moments, indices), seconds)
        return _proven(partial(method.values, sites), method.seconds(sites))


def _in_time(scene: Scene, law: WaitingLaw, query: Query) -> Balls | None:
    """On the chain, a ring wider than the light cone takes what is left."""
    if query.order is not None or query.readout.kind not in ("sites", "moments"):
        return None
    bits, own = bits_for(query.digits or 0), in_balls(law)
    if (rate := poisson_rate_of(law)) and (query.readout.kind == "sites" or query.readout == TRACE):
        if any(factor.free for factor in scene.free(scene.target, scene.target).factors):
            return None
        with precision(bits + GUARD_BITS):
            seconds = poisson.seconds(scene, rate, query)
        require_affordable(seconds, "ask for an earlier time")
        return _proven(partial(poisson.in_time, scene, rate, query), seconds)
    cubic = estimates.cubic_of(scene)
    if cubic is None or len(cubic.orders) > 1 or not any(query.points):
        return None
    if query.readout != TRACE and not isinstance(scene.system, Chain):
        return None
    if stepper := stepper_for(law, query.points):
        return _stepped(scene, stepper, cubic, query)
    assert isinstance(own, BallLaw)
    return estimates.estimated(OnALine(scene, own, cubic, query), bits, "an earlier time")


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
    scene = next((scene for _, scene in scenes_of(problem)), None)
    if scene is None:
        return None
    if (law := scene.law) is None or (scene.arrival.is_zero and query.kind != "evolution"):
        never = query.kind in ("detection-at", "detection-probability")
        return _proven(lambda: [ball(0)] * len(query.points), 0.0) if never else None
    in_balls(law)
    period = None if query.kind in TOTALS else period_of(law)
    if period and (regular := _regular(scene, period, query)):
        return regular
    if scene.field or not scene.bonds:
        return None
    if query.kind == "evolution":
        return _in_time(scene, law, query)
    cubic = estimates.cubic_of(scene)
    try:
        if bounded := _bounded(problem, scene, law, query):
            return bounded
    except LimitError:
        if cubic is None:
            raise
    if cubic is None:
        raise UnsupportedError(
            "digits of the totals of detection, and of attempts under Weibull and power laws, need "
            "one step of the same size along each axis, as on a cubic lattice; ask without digits"
        )
    return estimates.offer(law, cubic, query, bits_for(query.digits or 0))
