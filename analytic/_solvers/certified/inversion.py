"""Route: estimated digits in time under any other built-in law, from the Laplace transform.

Two sums along different Bromwich lines give the value and its error. Each keeps the radius of its
rounding, since two results that rounding has wiped out may well agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from copy import copy
from fractions import Fraction
from functools import partial
from operator import mul
from typing import Any, NamedTuple

from flint import acb

from ..._core.balls import (
    GUARD_BITS,
    Ball,
    ball,
    bits_for,
    compared,
    precision,
    within,
    working_bits,
)
from ..._core.errors import LimitError
from ..._core.progress import tracked
from ..._ingredients.laws import Delayed, Gamma, WaitingLaw, Weibull, ball_transform_of
from ..._ingredients.laws.in_balls import BallLaw, in_balls
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..problem import Problem
from ..query import Query
from ..route import Balls, Offer
from .averages import average
from .eigen import Eigen
from .in_time import is_followed
from .lines import Line, split, whole
from .plans import MAX_SECONDS, Plan, for_many_nodes
from .rational import total
from .setting import Setting
from .space import Snapshot, Space
from .zeros import with_zeros

MAX_DIGITS = 100
# The working precision is this multiple of a line's bits, for the cancellation in its sum.
_CANCELLATION = 1.5
# The second result has this many more bits, and the precision may rise by this many.
_CHECK_BITS, _MOST_EXTRA_BITS = 16, 1200
# With more frequencies than this, the law's transform is interpolated between the nodes.
_FEW_FREQUENCIES = 3

# The coefficients of e^{−s·delay} in a transform, by the place of the delay among all.
Parts = dict[int, Ball]


class _Part(WaitingLaw):
    """The part of a law's transform that has one delay, counted from the end of that delay.

    Just after a kink, e^{−s·delay} is so small that any bound on an error would drown it.
    """

    def __init__(self, law: Any, index: int) -> None:
        self.law, self.index = law, index

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        return [self.law._ball_transform(s)[self.index]._replace(delay=Fraction(0))]


def _under(space: Space, law: WaitingLaw | None) -> Space:
    other = copy(space)
    other.law = law
    return other


def _weighted(parts: Parts, weights: dict[int, Ball], zero: Ball) -> Ball:
    return total([parts[i] * weight for i, weight in weights.items() if i in parts] or [zero])


class _Transform:
    """Split into a part for each of the rising `delays`; or whole, if these are None."""

    def __init__(self, space: Space, delays: list[Fraction] | None, order: int | None) -> None:
        law = space.law
        assert law is not None
        laws: dict[Fraction, WaitingLaw] = {Fraction(0): law}
        if delays is not None:
            pieces = ball_transform_of(law, acb(1)) or []
            laws = {x.delay: _Part(law, i) for i, x in enumerate(pieces)}
        self.space, self.order, self.start = space, order, space.start * acb(1)
        self.places = {delay: i for i, delay in enumerate(delays or [Fraction(0)])}
        self.spaces = {delay: _under(space, part) for delay, part in laws.items()}
        self.flights = {delay: space.flight(delay) * acb(1) for delay in laws if delay}
        self.later = [[self.places.get(a + b) for b in laws] for a in self.places]

    def _arrive(self, intervals: Sequence[Ball], place: int, x: Ball, arriving: Parts) -> None:
        for interval, later in zip(intervals, self.later[place], strict=True):
            if later is not None:
                flown = interval * x
                arriving[later] = arriving[later] + flown if later in arriving else flown

    def _intervals(self, delay: Fraction, line: Line) -> Iterator[Ball]:
        """Of the part with this delay, at each node."""
        space, law = self.spaces[delay], self.spaces[delay].law
        if law and isinstance(space, Eigen) and len(space.frequencies) > _FEW_FREQUENCIES:
            rows = line.shifted(partial(average, law), space.frequencies)
            found = map(space.spread, zip(*rows, strict=True))
        else:
            found = map(space.interval, map(line.node, range(line.nodes)))
        return map(partial(mul, self.flights[delay]), found) if delay else found

    def at(self, intervals: Sequence[Ball], count: int) -> tuple[Parts, Parts]:
        """Of the rates at which states leave events and meet them, for the first `count` delays."""
        space = self.space
        leaving, arriving = {0: self.start}, Parts()
        if self.order is None:
            solve = space.summed(intervals[0]) if 0 in self.spaces else lambda x: x
            for place in range(count):
                leaving[place] = solve(space.event(arriving[place]) if place else self.start)
                self._arrive(intervals, place, leaving[place], arriving)
            return leaving, arriving
        for events in range(self.order + 1):
            if events and not arriving:
                return {}, {}
            if events:
                leaving, arriving = {i: space.event(x) for i, x in arriving.items()}, Parts()
            for place, x in leaving.items():
                self._arrive(intervals, place, x, arriving)
        return leaving, arriving

    def along(self, line: Line, with_arrivals: bool) -> Snapshot:
        """Its Hermitian part is what this line adds. ρ̃ = (s − 𝓛)⁻¹ (leaving − arriving)."""
        weights = {self.places[delay]: line.weights(delay) for delay in line.filters}
        state = arriving = zero = self.start * 0
        free = _under(self.space, None)
        intervals = zip(*(self._intervals(delay, line) for delay in self.spaces), strict=True)
        for k in tracked("nodes", range(line.nodes)):
            s, own = line.node(k), {i: x[k] for i, x in weights.items() if k < len(x)}
            gained, lost = self.at(next(intervals), max(own) + 1)
            net = gained | {i: gained.get(i, zero) - x for i, x in lost.items() if i in own}
            state = state + free.between(s) * _weighted(net, own, zero)
            if with_arrivals:
                arriving = arriving + _weighted(lost, own, zero)
        return Snapshot(state, arriving)


class _Way(NamedTuple):
    """The lines for one time. They are for the parts with these `delays`, or for the whole."""

    lines: list[Line]
    delays: list[Fraction] | None

    @property
    def bits(self) -> int:
        """Each delay turns a ball once more, which widens it."""
        own = _CANCELLATION * max(line.nats for line in self.lines) / math.log(2)
        return int(own) + GUARD_BITS // 2 + len(self.delays or ())

    def seconds(self, plan: Plan, order: int | None) -> float:
        plan, steps = plan.at(self.bits), len(self.delays or [0]) * (1 + (order or 0))
        return sum(line.nodes for line in self.lines) * (plan.each + steps * plan.step)


def _way(setting: Setting, plan: Plan, time: Fraction, order: int | None, bits: int) -> _Way:
    ways = [_Way([whole(setting, time, bits * math.log(2))], None)]
    if lines := split(setting, time, bits * math.log(2)):
        ways.append(_Way(lines, [delay for line in lines for delay in line.filters]))
    return min(ways, key=lambda way: way.seconds(plan, order))


def _ways(setting: Setting, plan: Plan, query: Query, bits: int) -> tuple[list[_Way], float]:
    """For each time after 0, and the cost of all."""
    ways = [_way(setting, plan, time, query.order, bits) for time in query.points if time]
    if (seconds := 2 * sum(way.seconds(plan, query.order) for way in ways)) > MAX_SECONDS:
        raise LimitError(
            f"digits for {setting.levels.size} levels under this law and at this time are past the "
            f"limit of about {MAX_SECONDS} s of work; ask for fewer, or without digits"
        )
    return ways, seconds


def _at_a_jump(space: Space, time: Fraction) -> Ball:
    """What the density of the first event adds at once at this time."""
    law = space.law
    assert law is not None
    if isinstance(law, Gamma | Weibull):
        if time or law.shape > 1 or space.setting.levels.keeps_trace:
            return ball(0)
        lost = space.lost(space.start)
        return ball(math.inf) if lost > 0 else ball(0) if lost.is_zero() else within(ball(1))
    own = in_balls(law)
    assert isinstance(own, BallLaw)
    if time not in (own.low, own.high):
        return ball(0)
    height = own.density(acb(ball(time))).real * (1 if time == own.low else -1)
    return space.lost(space.flight(time) * space.start) * height


def _read(space: Space, query: Query, time: Fraction, found: Snapshot) -> list[Ball]:
    if query.kind == "detection-density":
        return [space.density(found) + _at_a_jump(space, time)]
    matrix = space.matrix(found.state)
    return space.read(query.readout, [(matrix + matrix.transpose().conjugate()) / 2])


def _values(setting: Setting, plan: Plan, query: Query, bits: int) -> list[Ball]:
    ways, values = iter(found := _ways(setting, plan, query, bits)[0]), list[Ball]()
    with precision(max([bits, *(way.bits for way in found)]) + plan.lost_bits):
        space = plan.build()
        assert space is not None
        for time in query.points:
            if not time:
                start = Snapshot(space.start * int(not query.order), space.start * 0)
                values += _read(space, query, time, start)
                continue
            way = next(ways)
            transform = _Transform(space, way.delays, query.order)
            parts = (transform.along(x, query.kind == "detection-density") for x in way.lines)
            summed = Snapshot(*map(total, zip(*parts, strict=True)))
            values += _read(space, query, time, summed)
    return values


def _estimate(setting: Setting, plan: Plan, query: Query) -> Sequence[Ball]:
    bits = working_bits() - GUARD_BITS // 2
    coarse, fine = (_values(setting, plan, query, x) for x in (bits, bits + _CHECK_BITS))
    return [compared(x, y, abs(y) * ball(2) ** -bits) for x, y in zip(coarse, fine, strict=True)]


@with_zeros
def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is None or (setting := Setting.of(problem)) is None:
        return None
    if setting.law is None or is_followed(setting, query.points):
        return None
    in_balls(setting.law)
    if query.digits > MAX_DIGITS:
        raise LimitError(
            f"digits is past the limit of {MAX_DIGITS} for this law, got {query.digits}"
        )
    of_state = query.kind == "evolution"
    if of_state and isinstance(problem, FiniteProblem) and (known := exact_moments(problem, query)):
        return Balls(lambda: known, 0.0, False)
    plan = for_many_nodes(setting)
    seconds = _ways(setting, plan, query, bits_for(query.digits) + GUARD_BITS // 2)[1]
    return Balls(partial(_estimate, setting, plan, query), seconds, False, _MOST_EXTRA_BITS)
