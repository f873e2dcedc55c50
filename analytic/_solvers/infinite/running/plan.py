"""The choice of a mesh on which a running drive is followed in time.

Where ν is not smooth, Galerkin's method leaves only high frequencies wrong, and these fade by some
nats in each cell. So a singular start or a kink needs no cells of its own, if enough cells follow.
No bound rests on this count: a poor plan shows as a difference between two solutions.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import acb

from ...._core.balls import ball
from ...._ingredients.laws import mean_and_variance_of
from ...._ingredients.laws.in_balls import BallLaw, GammaBalls, UniformBalls, WeibullBalls
from ...query import Query
from ..scene import Scene
from .kinks import Parts
from .legendre import NEXT_CELL, even
from .mesh import MOST_CELLS, MOST_NODES, Resolution, mesh_seconds, periodic_length
from .plane import TERM_SECONDS

# A node resolves this many radians of a cell.
_RADIANS_PER_NODE = 1.6
# From one edge of a cell to the other, an error falls by this power of the nodes, as measured.
_FALL = 1.2
# However short a cell is, a node is not counted on for more nats than this.
_MOST_GAIN = 8
# The numbers of cells that are tried, and the factors on the nodes that the drive needs.
_COUNTS, _FACTORS = sorted({round(2 ** (j / 3)) for j in range(40)}), (1, 1.2, 1.5, 2, 3)
# Measured costs: of a block's use besides its elements, and of a readout at one node.
_USE_SECONDS, _READ_SECONDS = 2e-5, 4e-5


class Plan(NamedTuple):
    """A mesh that serves these `times`; or else `parts` that do, with so many spare `nodes`."""

    seconds: float
    length: Fraction
    nodes: int
    phases: int | None
    times: tuple[Fraction, ...]
    parts: Parts | None = None


class _Planner:
    def __init__(self, law: BallLaw, scene: Scene, query: Query, nats: float) -> None:
        self.law, self.scene, self.query, self.nats = law, scene, query, nats
        self.resolution = Resolution(scene)
        self.kinks = [x for x in (law.low, law.high) if x is not None] * bool(law.low or law.high)
        # The step of the grid on which the kinks recur.
        self.step, self.jump = Fraction(0), 0.0
        if self.kinks:
            self.step = self.kinks[-1] / (self.kinks[0] / self.kinks[-1]).denominator
            self.jump = float(law.density(acb(ball(law.low))).real)
        self.beat, self.spread = float(self.kinks[-1]) if self.kinks else 0.0, math.inf
        if isinstance(law, GammaBalls | WeibullBalls) and law.shape > 1 and scene.law:
            mean, variance = mean_and_variance_of(scene.law)
            self.beat, self.spread = float(mean), float(variance.sqrt())

    def _damping(self, length: Fraction, nodes: int) -> float:
        """The nats that one event takes from a rhythm which the cells do not resolve."""
        if not self.beat:
            return math.inf
        frequency = max(_RADIANS_PER_NODE * nodes / float(length), 2 * math.pi / self.beat)
        if self.kinks:
            # An event at a kink leaves 1/x. A lower kink does so too, but takes less time.
            x, law = frequency / self.jump, self.law
            sharp = x - x ** float(law.low / law.high) if law.high else x
            return math.log(max(sharp, math.hypot(1, x / math.sqrt(12))))
        x = min(frequency * self.spread, 1e100)
        # The spectrum of a Weibull law has an exponential tail.
        return math.hypot(1, x) - 1 if isinstance(self.law, WeibullBalls) else x * x / 2

    def _earliest(self, length: Fraction, nodes: int) -> float:
        """The time from which the mesh is good enough."""
        law, damping = self.law, self._damping(length, nodes)
        if self.kinks and not self.step % length and law.is_smooth(length):
            return 0.0 if law.high or nodes * NEXT_CELL > self.nats else math.inf
        smooth = not self.kinks and law.is_smooth(length) and law.longer(length) > 1 / self.nats
        left = self.nats - (damping if self.kinks else smooth * min(nodes * NEXT_CELL, damping))
        if left <= 0:
            return 0.0
        # Only the short intervals take an error over an edge, unless the law has a kink.
        short = (1 - law.longer(length / nodes**2)).abs_upper() + ball(-self.nats).exp()
        gain = (damping if self.kinks else -float(short.log())) + _FALL * math.log(nodes)
        gain = min(gain, damping * float(length) / self.beat) if self.beat else gain
        # The last cells must be far enough from the start to resolve ν.
        far = math.sinh(self.nats / nodes / 2) ** 2
        return float(length) * (1 + max(left / gain, far)) if gain else math.inf

    def _seconds(self, plan: Plan) -> float:
        law, (_, length, nodes, phases, times, _) = self.law, plan
        cells = math.ceil(max(times) / length)
        reach = min(cells, math.ceil(law.high / length) + 1) if law.high else cells
        while not self.query.order and law.longer(reach * length / 2) < ball(-self.nats).exp():
            if not (reach := reach // 2):
                break
        lags = max(reach - int(law.low / length), 2)
        pairs = cells * lags - lags * (lags - 1) / 2
        cell, block, lag = mesh_seconds(self.scene, float(length), nodes)
        made = min(cells, 2 * phases) * cell + phases * lags * block if phases else 0.0
        used = (self.query.order or 1) * (2 * nodes**2 * TERM_SECONDS + _USE_SECONDS)
        read = reach * nodes * len(self.query.readout.indices) * _READ_SECONDS + lag
        each = pairs * used + cells * nodes * _READ_SECONDS + lags * lag + len(times) * read
        return (made or cells * cell + pairs * block) + each

    def _lengths(self, end: Fraction) -> Iterator[tuple[Fraction, int | None]]:
        """In tune with the time, with the drive or with the kinks."""
        for count in _COUNTS:
            yield end / count, None
            if (length := periodic_length(self.scene, count)) * count < end:
                yield length, count
            if self.step:
                yield self.step / count, None

    def _plans(self, times: list[Fraction]) -> Iterator[Plan]:
        """Each serves at least the times from half the last one on."""
        first = next(time for time in times if 2 * time >= times[-1])
        fewest, most = self.nats / _MOST_GAIN, self.nats + MOST_NODES
        if isinstance(self.law, UniformBalls) and self.law.low and not self.scene.keeps_trace:
            parts = Parts(self.law, self.scene, times[-1], self.query.order, self.nats)
            yield Plan(parts.seconds(), times[-1], 0, None, tuple(times), parts)
        for length, phases in self._lengths(times[-1]):
            least = self.resolution.nodes(float(length), self.nats)
            if not (least < most and times[-1] < MOST_CELLS * length):
                continue
            for nodes in (even(min(max(least, fewest) * x, most)) for x in _FACTORS):
                if (earliest := self._earliest(length, nodes)) <= first:
                    plan = Plan(0, length, nodes, phases, tuple(t for t in times if t >= earliest))
                    yield plan._replace(seconds=self._seconds(plan))
                    break

    def plans(self) -> Iterator[Plan]:
        times = sorted(set(self.query.points))
        while times:
            none = Plan(math.inf, times[-1], 0, None, tuple(times))
            yield (plan := min(self._plans(times), key=lambda x: x.seconds, default=none))
            times = times[: -len(plan.times)]


def plans_for(law: BallLaw, scene: Scene, query: Query, nats: float) -> list[Plan]:
    """The meshes for all the times, which are above 0."""
    return list(_Planner(law, scene, query, nats).plans())
