"""Early times under a uniform law whose ends share no useful grid, in a drive that runs on.

The density is a step up at one end and a step down at the other. So the rate of the n-th event is
a sum of parts, each of which begins at a sum of n ends and is entire from there on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from operator import mul

from flint import arb_mat

from ...._core.balls import ball, precision, working_bits
from ...._ingredients.ball_algebra import column
from ...._ingredients.laws.in_balls import UniformBalls
from ..curves import Curve, effort
from ..drive import Driven
from ..scene import Scene, Table
from .legendre import Moments, Rule, even, table
from .mesh import Cell, Resolution, read
from .proven import integration

# A part times M needs more nodes than either does alone, as for so many more nats.
_PRODUCT_NATS = 8
# The measured cost of one pair of nodes.
_PAIR_SECONDS = 4e-5
# With more events than this, the parts are far too many.
_MOST_EVENTS = 80


class Parts:
    """Those up to the time `end`, of the events up to the `order`."""

    def __init__(
        self, law: UniformBalls, scene: Scene, end: Fraction, order: int | None, nats: float
    ) -> None:
        self.law, self.scene, self.end, self.order = law, scene, end, order
        self._resolution, self._height = Resolution(scene), 1 / (law.high - law.low)
        # The parts of the n-th event add up to at most (2 × height × length)ⁿ/n!, and may cancel.
        self.events, self.cancelled = 0, 0.0
        for n in range(1, min(math.ceil(end / law.low) - 1, order or _MOST_EVENTS) + 1):
            reach = ball(2 * self._height * (end - n * law.low))
            size = n * float(reach.log()) - math.lgamma(n + 1)
            if size < -2 * nats and n > 1 and not order:
                break
            self.events, self.cancelled = n, max(self.cancelled, size)
        self.nats = nats + self.cancelled
        self._rule, self._shares = cache(Rule), cache(lambda count: integration(count)[1])

    def _starts(self, n: int) -> Iterator[Fraction]:
        starts = (j * self.law.high + (n - j) * self.law.low for j in range(n + 1))
        return (start for start in starts if start < self.end)

    def _nodes(self, start: Fraction, n: int) -> int:
        """The part of the n-th event begins with the power n − 1."""
        least = self._resolution.nodes(float(self.end - start), self.nats + _PRODUCT_NATS)
        return even(min(least, 1e50) + n)

    def seconds(self) -> float:
        if self.events >= _MOST_EVENTS:
            return math.inf
        counts = (self._nodes(x, n) for n in range(1, self.events + 1) for x in self._starts(n))
        return sum(count**2 for count in counts) * _PAIR_SECONDS * effort()

    def _part(self, start: Fraction, n: int, before: dict[Fraction, Cell], more: int) -> Cell:
        drive, arrival = self.scene.transfer, self.scene.arrival
        assert isinstance(drive, Driven)
        assert isinstance(arrival, Driven)
        rule, half = self._rule(self._nodes(start, n) + more), ball((self.end - start) / 2)
        offsets, weights = [half * (1 + x) for x in rule.nodes], [half * w for w in rule.weights]
        paths = [drive.path(ball(start) + x) for x in offsets]
        rates = [ball(0)] * len(paths)
        for delay, sign in ((self.law.low, 1), (self.law.high, -1)):
            if n == 1 and delay == start:
                rates = [sign * arrival.free.at(abs(w)) for w in paths]
            if last := before.get(start - delay):
                scale = 2 / ball(last.length)
                values = arb_mat(table([x * scale - 1 for x in offsets], len(last.paths))).mid()
                series = last.rule.densities(len(last.paths)) * last.masses * (sign * scale)
                masses = list(map(mul, (series.transpose() * values).entries(), weights))
                earlier = [drive.path(ball(last.start) + x) for x in offsets]
                for k, shares in enumerate(self._shares(len(paths))):
                    passing = (drive.free.at(abs(paths[k] - w)) for w in earlier)
                    rates[k] += sum(map(mul, map(mul, shares, masses), passing))
        masses = column(list(map(mul, rates, weights))) * ball(self._height)
        return Cell(start, self.end - start, rule, paths, masses.mid())

    def values(self, times: Sequence[Fraction], curves: Sequence[Curve], more: int) -> Table:
        """What the events add to each curve, with so many `more` nodes in each part."""
        with precision(working_bits() + math.ceil(self.cancelled / math.log(2))):
            parts: dict[Fraction, Cell] = {}
            moments = Moments(self.law, self.nats)
            totals = [arb_mat(len(curves), 1)] * len(times)
            for n in range(1, self.events + 1):
                parts = {start: self._part(start, n, parts, more) for start in self._starts(n)}
                for part in parts.values() if self.order in (None, n) else ():
                    added = (read(self.scene, moments, part, time, curves) for time in times)
                    totals = [x + y for x, y in zip(totals, added, strict=True)]
            return [list(total.mid().entries()) for total in totals]
