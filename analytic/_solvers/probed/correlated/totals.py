"""Which laws these totals are for, and what they cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ...._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from ...._ingredients.laws import stages_of
from ...._ingredients.laws.in_balls import BallAtoms, in_balls
from ...chain.detection import MAX_RATE, MIN_SCALE, DetectedChain
from ...infinite.curves import effort, require_affordable
from ...query import Query
from ...route import Balls
from ..parseval import sides_of
from . import stages, steps
from .enclosure import total_of

# Unless a proof is asked for, one that would take longer than this leaves the value to an estimate.
_PATIENCE = 20.0
# A law with more stages or steps than these forgets its last attempt far too slowly.
_MOST_STAGES, _MOST_STEPS = 100, 200
# The short copy reaches so many nats, and the long one so many more than the digits take.
_SHORT_NATS, _LOST_NATS = 85, 100
# The precision rises by no more than this, as it must next to a resonance or in the Zeno regime.
_MOST_EXTRA_BITS = 1000


class _Cost(NamedTuple):
    """Measured seconds: in any case, and for each square of the long and of the short length."""

    least: float
    long: float
    short: float


_IN_STAGES, _IN_STEPS = _Cost(1.5, 3e-5, 1.2e-4), _Cost(1.0, 1.2e-5, 6e-5)


class _Plan(NamedTuple):
    """`clock` takes whether the law is tilted. Its series fall by `nats` from term to term, and its
    time has this `unit`. `extra` terms come from a far detector or a long step."""

    clock: Callable[[bool], stages.Stages | steps.Steps]
    unit: Fraction
    nats: float
    cost: _Cost
    extra: float

    def seconds(self) -> float:
        short = _SHORT_NATS / self.nats
        long = ((working_bits() - GUARD_BITS) * math.log(2) + _LOST_NATS) / self.nats
        least, per_long, per_short = self.cost
        return (1 + self.extra) * (
            (least + per_long * long**2) * effort() ** 2 + per_short * short**2
        )


def _plan(chain: DetectedChain) -> _Plan | None:
    b, law = chain.distance, in_balls(chain.law)
    if found := stages_of(chain.law):
        shape, rate = found[0], found[1] / chain.hopping
        if shape > _MOST_STAGES or not MIN_SCALE <= rate <= MAX_RATE * shape:
            return None
        nats = stages.MARGIN * math.log(stages.best_scale(shape, float(rate))[0])
        clock = partial(stages.Stages, shape, rate, b)
        return _Plan(clock, 1 / chain.hopping, nats, _IN_STAGES, 1 / float(rate) / 3 + b / 40)
    if isinstance(law, BallAtoms) and (weights := law.weights):
        if max(weights) > _MOST_STEPS * law.step:
            return None
        masses = {int(interval / law.step): p for interval, p in weights.items()}
        nats = steps.MARGIN * float(steps.nearest_pole(masses).log())
        sides = partial(sides_of, period := law.step * chain.hopping, b, chain.resonant)
        extra = float(period) / 20 + b / 100
        return _Plan(partial(steps.Steps, masses, sides, b), law.step, nats, _IN_STEPS, extra)
    return None


def offer(chain: DetectedChain, query: Query) -> Balls | None:
    """The total or a mean, under a law that is not memoryless."""
    bits = bits_for(query.digits or 0)
    with precision(bits + GUARD_BITS):
        if (query.order or 1) > 1 or (plan := _plan(chain)) is None or not plan.nats > 0:
            return None
        seconds = plan.seconds()
    if seconds > _PATIENCE and not query.proven:
        return None
    require_affordable(seconds, "ask for fewer digits")

    def solve() -> list[Ball]:
        require_affordable(plan.seconds(), "ask for fewer digits")
        try:
            clock = plan.clock(query.kind == "detection-attempts")
            total = total_of(clock, bits)
        except ZeroDivisionError:
            return [within(ball(1))]
        if query.kind == "detection-probability":
            return [total.value]
        scale = 1 / clock.mean if query.kind == "detection-attempts" else plan.unit
        return [-total.slope / total.value * ball(scale)]

    return Balls(solve, seconds, True, _MOST_EXTRA_BITS)
