"""Which laws these totals are for, and what they cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ...._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from ...._ingredients.laws import stages_of
from ...._ingredients.laws.in_balls import BallAtoms, in_balls
from ...chain.detection import MAX_RATE, MIN_SCALE, DetectedChain, detuning
from ...infinite.curves import effort
from ...query import Query
from ...route import Balls
from ..planning import Work, planned
from ..statistics.parseval import sides_of
from . import stages, steps
from .circle import UNRESOLVED
from .enclosure import total_of

# Unless a proof is asked for, one that would take longer than this leaves the value to an estimate.
_PATIENCE = 20.0
# A law with more stages or steps than these forgets its last attempt far too slowly.
_MOST_STAGES, _MOST_STEPS = 100, 200
# So does one whose series fall by fewer nats than these from term to term.
_LEAST_NATS = 1e-3
# The short copy reaches so many nats, and the long one so many more than the digits take.
_SHORT_NATS, _LOST_NATS = 75, 85
# Each octave down to the finest feature takes a few cells, which cost this share of the least work.
_PER_OCTAVE = 0.25
# The precision rises by no more than this, as it must next to a resonance or in the Zeno regime.
_MOST_EXTRA_BITS = 1000


class _Cost(NamedTuple):
    """Measured seconds: in any case, × the long length², and × the short length^2.5."""

    least: float
    long: float
    short: float


_IN_STAGES, _IN_STEPS = _Cost(1.2, 4e-5, 6.5e-6), _Cost(0.8, 5e-6, 4.5e-6)


class _Plan(NamedTuple):
    """`clock` takes whether the law is tilted. Its series fall by `nats` from term to term.

    The spectrum has a feature of the width 2^−`finest`, which costs so many bits. `extra` work
    comes from a far detector or a long step.
    """

    clock: Callable[[bool], stages.Stages | steps.Steps]
    nats: float
    finest: int
    cost: _Cost
    extra: float

    def seconds(self) -> float:
        """Each octave of a fine feature also makes the majorants larger, by about a nat."""
        asked = (working_bits() - GUARD_BITS) * math.log(2)
        short, long = ((x + self.finest) / self.nats for x in (_SHORT_NATS, asked + _LOST_NATS))
        with precision(working_bits() + self.finest):
            slower = effort() ** 2
        least, per_long, per_short = self.cost
        least *= 1 + _PER_OCTAVE * self.finest
        inverse = per_short * math.pow(short, 2.5)
        return (1 + self.extra) * ((least + per_long * long**2) * slower + inverse)


def _octaves(width: float) -> int:
    return max(0, math.ceil(-math.log2(abs(width))))


def _in_stages(chain: DetectedChain, shape: int, rate: Fraction) -> _Plan | None:
    """The `rate` is in units of Δ. A low one takes many orders of Bessel functions."""
    if shape > _MOST_STAGES or not MIN_SCALE <= rate <= MAX_RATE * shape:
        return None
    clock, duration = partial(stages.Stages, shape, rate, chain.distance), 1 / float(rate)
    nats = stages.MARGIN * math.log(stages.best_scale(shape, float(rate))[0])
    extra = duration / 10 + chain.distance / 200
    return _Plan(clock, nats, _octaves(duration), _IN_STAGES, extra)


def _in_steps(
    chain: DetectedChain, step: Fraction, weights: Mapping[Fraction, Fraction]
) -> _Plan | None:
    """The band's edges come close to each other for a short step, and next to a resonance."""
    if max(weights) > _MOST_STEPS * step:
        return None
    masses = {int(interval / step): p for interval, p in weights.items()}
    period, b = step * chain.hopping, chain.distance
    clock = partial(steps.Steps, masses, partial(sides_of, period, b, chain.resonant), b)
    nats = steps.MARGIN * float(steps.nearest_pole(masses).log())
    finest = 0 if chain.resonant else _octaves(detuning(step, chain.hopping))
    return _Plan(clock, nats, finest, _IN_STEPS, float(period) / 20 + b / 100)


def _plan(chain: DetectedChain) -> _Plan | None:
    """None unless the law forgets its last attempt."""
    law, plan = in_balls(chain.law), None
    if found := stages_of(chain.law):
        plan = _in_stages(chain, found[0], found[1] / chain.hopping)
    elif isinstance(law, BallAtoms) and law.weights:
        plan = _in_steps(chain, law.step, law.weights)
    return plan if plan and plan.nats > _LEAST_NATS else None


def offer(chain: DetectedChain, query: Query) -> Balls | None:
    """The total or a mean, under a law that is not memoryless."""
    bits = bits_for(query.digits or 0)
    with precision(bits + GUARD_BITS):
        if (query.order or 1) > 1 or (plan := _plan(chain)) is None:
            return None
        if plan.seconds() > _PATIENCE and not query.proven:
            return None

    def solve() -> list[Ball]:
        # A second try comes with more bits than the guard, and spends them on the nodes too.
        lost = plan.finest + max(0, working_bits() - GUARD_BITS - bits)
        try:
            with precision(working_bits() + plan.finest):
                clock = plan.clock(query.kind == "detection-attempts")
                unit = clock.unit
            total = total_of(clock, lost)
        except UNRESOLVED:
            return [within(ball(1))]
        if query.kind == "detection-probability":
            return [total.value]
        mean = -total.slope / total.value
        if query.kind == "detection-attempts":
            return [mean / ball(clock.mean)]
        return [mean * unit / ball(chain.hopping)]

    return planned(lambda: Work(solve, plan.seconds()), bits, "fewer digits", _MOST_EXTRA_BITS)
