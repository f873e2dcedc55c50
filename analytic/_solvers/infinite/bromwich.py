"""Values in time under any law with a density: a Fourier series on a Bromwich line.

Where the law has kinks, the transforms are split by their delays, so that each part is smooth
except at its own start. The series with the period 2T then converges quickly under a Gaussian
filter, at ages from T/2 to T. Two sums with different lines, filters and rules give the error.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import repeat
from operator import mul

from flint import acb

from ..._core.balls import ball, precision, within
from ..._ingredients.laws import moment_of
from ..._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls
from ..query import Query
from .curves import Curve, bandwidth, effort, require_affordable, target_bits
from .line import REMEDY, STEP_SECONDS, Parts, Spectra, Transforms, inverter, line_for
from .scene import Scene, Table

# The first of the two sums aims at this many fewer nats than the second.
_APART = 9.0


def _parts(law: BallLaw) -> tuple[Parts, Parts]:
    """p and F."""
    density: Parts = {law.low: law.density}
    survival: Parts = {law.low: law.survival}
    if law.low:
        survival = {Fraction(0): lambda _: acb(1), law.low: lambda age: law.survival(age) - 1}
    if law.high is not None:
        density[law.high] = lambda age: -law.density(age)
        survival[law.high] = lambda age: -law.survival(age)
    return density, survival


def _ringing(scene: Scene, law: BallLaw, nats: float, time: float) -> float:
    """The highest frequency at which the rhythm of a narrow law is still heard."""
    if not (isinstance(law, GammaBalls | WeibullBalls) and law.shape > 1 and scene.law):
        return 0.0
    mean, square = (moment_of(scene.law, k) or ball(1) for k in (1, 2))
    each, spread = nats * float(mean) / time, float((square - mean * mean).sqrt())
    highest = 1.2 * (math.sqrt(2 * each) + each * isinstance(law, WeibullBalls)) / spread
    return highest if highest * float(mean) > math.pi else 0.0


def _times(first: Spectra, second: Spectra, end: Fraction) -> Spectra:
    product: Spectra = {}
    for a, left in first.items():
        for b, right in second.items():
            if a + b < end:
                old = product.get(a + b) or repeat(0)
                product[a + b] = [
                    (x * y + z).mid() for x, y, z in zip(left, right, old, strict=False)
                ]
    return product


def _events(first: Spectra, later: Spectra, end: Fraction, order: int | None) -> Spectra:
    """a M^{order − 1}, or a/(1 − M), with the delays below `end`."""
    events = {delay: x for delay, x in first.items() if delay < end}
    if order is not None:
        for _ in range(order - 1):
            events = _times(events, later, end)
        return events
    at_once, pending = later.get(Fraction(0)), sorted(events)
    while pending:
        date = heapq.heappop(pending)
        if at_once:
            events[date] = [x / (1 - y) for x, y in zip(events[date], at_once, strict=True)]
        delayed = {delay: x for delay, x in later.items() if delay}
        for then, terms in _times({date: events[date]}, delayed, end).items():
            if then not in events:
                heapq.heappush(pending, then)
            events[then] = [
                x + y for x, y in zip(terms, events.get(then) or repeat(0), strict=False)
            ]
    return events


def delays_of(law: BallLaw, end: Fraction) -> list[Fraction]:
    """All sums of the kinks below `end`."""
    delays = {Fraction(0)}
    for kink in filter(None, (law.low, law.high)):
        require_affordable(len(delays) * float(end / kink) * 1e3 * STEP_SECONDS, REMEDY)
        delays = {x + j * kink for x in delays for j in range(math.ceil((end - x) / kink))}
    return sorted(delays)


def _sums(law: BallLaw, scene: Scene, query: Query, curves: Sequence[Curve], nats: float) -> Table:
    """What the events add to each curve at each time, to about e^{−nats}."""
    end, (density, survival) = max(query.points), _parts(law)
    passing = [scene.transfer] + [scene.arrival] * (scene.arrival is not scene.transfer)
    products = [(survival, x) for x in curves] + [(density, x) for x in passing]
    wanted, delays = defaultdict(list), delays_of(law, end)
    for i, time in enumerate(query.points):
        for delay in (x for x in delays if x < time):
            wanted[time - delay].append((i, delay))
    totals = [[ball(0)] * len(curves) for _ in query.points]
    while wanted:
        half = max(wanted)
        group = {age: wanted.pop(age) for age in list(wanted) if 2 * age >= half}
        own = max(bandwidth(x, nats, float(end), float(half)) for _, x in products)
        line = line_for(law, list(group), nats, own + _ringing(scene, law, nats, float(half)))
        with precision(math.ceil((nats + line.shift * float(half)) / math.log(2)) + 48):
            rule, last = Transforms(line, law, own), end - min(group) / 2
            work = rule.seconds([x for parts, x in products for _ in parts])
            work += (
                STEP_SECONDS * line.points * (len(delays) * (4 + 3 * len(curves)) + 20 * len(group))
            )
            require_affordable(2 * work * effort(), REMEDY)
            spectra = rule.of(products)
            events = _events(spectra[-1], spectra[len(curves)], last, query.order)
            sums = [_times(events, x, last) for x in spectra[: len(curves)]]
            for age, uses in group.items():
                weights = inverter(line, age)
                for i, delay in uses:
                    for j, parts in enumerate(sums):
                        totals[i][j] += sum(
                            map(mul, weights, parts.get(delay, ())), acb(0)
                        ).real.mid()
    return totals


def added(law: BallLaw, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    nats = target_bits() * math.log(2) - _APART
    coarse, fine = (_sums(law, scene, query, renewed, x) for x in (nats - _APART, nats))
    return [
        [y + within(x - y) for x, y in zip(old, new, strict=True)]
        for old, new in zip(coarse, fine, strict=True)
    ]
