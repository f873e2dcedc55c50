"""Values in time under a uniform law: a power series in the age of each delay.

With h = 1/(high − low), p is h from `low` on, less h from `high` on; and F is 1, less hσ from `low`
on, plus hσ from `high` on, where σ counts from there. Each sum of these delays has an entire part.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb_poly, arb_series

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._ingredients.laws.in_balls import UniformBalls
from ..query import Query
from .curves import MOST_SECONDS, Curve, StandIn, bandwidth, target_bits, tolerance
from .delays import count_delays, delays_of
from .scene import Scene, Table
from .stages import inverted, series_seconds, transformed

# The products of series that one delay takes, as they get shorter with the time that is left.
_PRODUCTS = 1
_FIRST_LENGTH = 16
# A bound on the `size` of M, which in a field is the sum of its harmonics, about M(0).
_LARGEST = 1.01

Delayed = dict[Fraction, arb_series]


def _cut(law: UniformBalls, rate: float, delay: Fraction, age: Fraction, count: int) -> Ball:
    """Cauchy's bound on the terms from `count` on, for curves below e^{rate |τ|}.

    At the radius R, n events give at most (2hR)^n/n!, and the delay allows only so many.
    """
    pace, bounds = _LARGEST * ball(2 / (law.high - law.low)), [ball(math.inf)]
    for radius in (count / (rate + pace), count / ball(rate + 1 / float(age))):
        events = (pace * radius).exp()
        if law.low:
            events = events.min((1 + pace * radius) ** (delay // law.low))
        if (ratio := ball(age) / radius) < 1:
            size = events * (1 + pace * radius) * (rate * (ball(delay) + radius)).exp()
            bounds.append((size * ratio**count / (1 - ratio)).upper())
    return min(bounds)


def _length(law: UniformBalls, rate: float, delay: Fraction, age: Fraction, count: int) -> int:
    """At least `count`."""
    while not _cut(law, rate, delay, age, count) < tolerance():
        count += 1 + count // 32
    return count


def _extra_bits(law: UniformBalls, rate: float, end: Fraction) -> int:
    growth = float(2 * end / (law.high - law.low))
    if law.low:
        growth = min(growth, float(end / law.low) * math.log1p(growth))
    return int((2 * rate * float(end) + growth) / math.log(2)) + 32


def seconds(scene: Scene, law: UniformBalls, end: Fraction) -> float:
    """The rough cost of `added`."""
    if not end or not scene.has_series:
        return math.inf if end else 0.0
    flight, nats = scene.occupation(scene.target, scene.target), target_bits() * math.log(2)
    return series_cost(law, bandwidth(flight, nats, float(end), float(end)), end)


def series_cost(law: UniformBalls, rate: float, end: Fraction) -> float:
    """In seconds, for one curve with frequencies up to the `rate`."""
    if not rate * float(end) < 100 * MOST_SECONDS or end > 100 * MOST_SECONDS * law.high:
        return math.inf
    count = _length(law, rate, end / 2, end / 2, _FIRST_LENGTH)
    bits = working_bits() + _extra_bits(law, rate, end)
    return series_seconds(count, bits, 2 * _PRODUCTS * count_delays(law, end))


def _shifted(curve: StandIn, weights: dict[Fraction, arb_poly], count: int, unit: Ball) -> Delayed:
    own = arb_poly(curve.taylor(count))
    return {
        delay: transformed((weight * own(arb_poly([ball(delay), 1]))).coeffs(), unit, count)
        for delay, weight in weights.items()
    }


def _at(first: Delayed, second: Delayed, delay: Fraction, count: int) -> arb_series:
    """One part of a product."""
    parts = (
        arb_series(first[delay - own], prec=count) * arb_series(series, prec=count)
        for own, series in second.items()
        if delay - own in first
    )
    return sum(parts, arb_series([], prec=count))


def _events(
    first: Delayed, later: Delayed, counts: dict[Fraction, int], order: int | None
) -> Delayed:
    """first × M^{order − 1}, or first/(1 − M)."""
    if order is not None:
        for _ in range(order - 1):
            first = {delay: _at(first, later, delay, count) for delay, count in counts.items()}
        return first
    if Fraction(0) in later:
        again = 1 / (1 - later[Fraction(0)])
        first = {delay: x * again for delay, x in first.items()}
        later = {delay: x * again for delay, x in later.items() if delay}
    events: Delayed = {}
    for delay, count in counts.items():
        events[delay] = _at(events, later, delay, count) + first.get(delay, 0)
    return events


def _slip(law: UniformBalls, time: Fraction, error: Ball) -> Ball:
    """The mean of (1 + error)^n − 1 over the n events, by Chernoff's bound at the rate 1/t.

    Half the intervals are above half the longest.
    """
    ratio = (1 + error) * (1 + ball(-law.high / (2 * time)).exp()) / 2
    return 3 * error / (1 - ratio) if ratio < 1 else ball(math.inf)


def added(law: UniformBalls, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """What the events add to each curve at each time."""
    return renewing(law, scene.arrival, scene.transfer, query, renewed)


def renewing(
    law: UniformBalls, arrival: Curve, transfer: Curve, query: Query, renewed: Sequence[Curve]
) -> Table:
    """The same, from the shares that pass the first event and a later one."""
    end = max(query.points)
    curves = [x.stand_in(end) for x in (arrival, transfer, *renewed)]
    gain = curves[0].size.max(ball(1)) if curves[1].size < _LARGEST else ball(math.inf)
    rate, counts, count = max(x.rate for x in curves), {}, _FIRST_LENGTH
    for delay in reversed(delays_of(law, end)):
        counts[delay] = count = _length(law, rate, delay, end - delay, count)
    counts = dict(sorted(counts.items()))
    # The curves themselves are cut after `count` terms too.
    cut = _cut(law, rate, Fraction(0), end, count)
    errors = [x.error + x.size * cut for x in curves]
    totals = [[ball(0)] * len(renewed) for _ in query.points]
    with precision(working_bits() + _extra_bits(law, rate, end)):
        height, unit = ball(1 / (law.high - law.low)), 1 / ball(rate + 1 / float(law.high))
        density = {law.low: arb_poly([height]), law.high: arb_poly([-height])}
        survival = {law.low: arb_poly([int(not law.low), -height]), law.high: arb_poly([0, height])}
        survival.setdefault(Fraction(0), arb_poly([1]))
        over_s = arb_series([0, unit], prec=count)
        first, later = (
            {delay: x * over_s for delay, x in _shifted(curve, density, count, unit).items()}
            for curve in curves[:2]
        )
        for j, curve in enumerate(curves[2:]):
            last = _shifted(curve, survival, count, unit)
            ends = {a + b for a in first for b in last} & counts.keys()
            both = {delay: _at(first, last, delay, counts[delay]) for delay in ends}
            sums = _events(both, later, counts, query.order)
            for delay, length in counts.items():
                part = inverted(sums.get(delay, arb_series([])), unit)
                for i, time in enumerate(query.points):
                    if time > delay:
                        totals[i][j] += part(ball(time - delay))
                        totals[i][j] += within(
                            gain * curve.size * _cut(law, rate, delay, time - delay, length)
                        )
    for row, time in zip(totals, query.points, strict=True):
        for j, (exact, error) in enumerate(zip(renewed, errors[2:], strict=True)):
            size = exact.bound(ball(time), ball(0)) + error
            row[j] += within(size * _slip(law, time, errors[0].max(errors[1])) + error)
    return totals
