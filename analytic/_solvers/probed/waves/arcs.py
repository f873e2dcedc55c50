"""Modes that follow the amplitudes at all ages, however long the law's tail is.

An amplitude is ∫ ρ(E) e^{−iEτ} dE over the band, and ρ is analytic between van Hove's points. Each
such stretch is bent into a half circle on which e^{−iEτ} falls, E = middle + Δ tanh(t − iπ/4). The
modes are the nodes of the trapezoidal rule there. Those at t carry the ages e^{2t}/Δ,
which count less and less, so the nodes thin out. A node is named by its depth v = e^{−2t}.
"""

from __future__ import annotations

import math
from functools import cached_property
from operator import add

from flint import acb, arb_mat

from ...._core.balls import DOUBLE_BITS, Ball, ball, precision, working_bits
from .cubic import Cubic
from .modes import Modes

# The nodes of a unit of t that gain a factor e, where the strip has the half-width π/2.
_PER_NAT = 1 / math.pi**2
# Each site between the start and the detector adds so many in the middle, and these nats of
# cancellation: cos(kb) reaches (1 + √2)^b on the half circle, and ρ has it twice.
_PER_SITE, _CANCELLED = 0.5, 2 * math.log(1 + math.sqrt(2))
# The late regime is taken to set in this much deeper than the slowest scale of the model.
_MARGIN = 1.5
# Beyond the last node lies a weight that falls as e^{−2t}. On a line the last nodes take it over.
_STEEPEST = 1.0


class Arcs:
    """For an error e^{−nats}, where the ages past τ count as (τ/`onset`)^−`power`."""

    def __init__(self, cubic: Cubic, nats: float, onset: float, power: float) -> None:
        self.cubic, self.nats, self.distance = cubic, nats, sum(cubic.orders)
        slowest = max(onset * float(cubic.hopping), self.distance**2, 1)
        self.plateau = math.log(slowest) / 2 + _MARGIN
        on_a_line = len(cubic.orders) == 1
        self.depth = self.plateau + nats / (2 * (power if on_a_line else min(power, _STEEPEST)))
        # Once M nodes do so, e^{−(2M + 1)t} is left.
        self.closing = math.ceil(power - 0.5) * on_a_line
        self.cancelled, self.edge = (
            _CANCELLED * self.distance,
            len(cubic.orders) * float(cubic.hopping),
        )

    @property
    def seconds(self) -> float:
        """The rough cost of the modes at 50 digits."""
        return self.size * self.cubic.seconds(self.nats + self.cancelled)

    def _count(self, t: Ball) -> tuple[Ball, Ball]:
        """The nodes between 0 and t, and their density at t.

        It falls evenly to 0 at the full depth. Up to the plateau's end the law's own singularities
        halve the strip, so it is doubled there.
        """
        depth, end, dense = ball(self.depth), ball(self.plateau), _PER_NAT * self.nats
        blunt = end + _MARGIN
        top, here, start = ((x * x + blunt * blunt).sqrt() for x in (depth, t, end))
        slope, sites = dense / (top - start), _PER_SITE * self.distance
        count = slope * (top * t - (t * here + blunt * blunt * (t / blunt).asinh()) / 2)
        count += dense / 2 * ((t + end).cosh() / (t - end).cosh()).log() + sites * t.sinh().atan()
        doubled = dense / 2 * ((t + end).tanh() - (t - end).tanh())
        return count, slope * (top - here) + doubled + sites / t.cosh()

    @property
    def size(self) -> int:
        """The number of modes, less their mirror images."""
        return self.nodes * len(self.cubic.orders)

    @property
    def nodes(self) -> int:
        with precision(DOUBLE_BITS):
            return math.floor(float(self._count(ball(self.depth))[0]))

    @cached_property
    def _rule(self) -> tuple[list[Ball], list[Ball]]:
        """v and dt, along a quarter circle. Newton's method climbs a concave count safely."""
        t, settled, depths, steps = ball(0), ball(2) ** (8 - working_bits() // 2), [], []
        for j in range(self.nodes):
            step = ball(1)
            while abs(step) > settled:
                count, density = self._count(t)
                step = ((j + 0.5 - count) / density).mid()
                t = (t + step).mid()
            depths.append((-2 * t).exp().mid())
            steps.append(1 / self._count(t)[1])
        return depths, self._closed(depths, steps) if self.closing else steps

    def _closed(self, depths: list[Ball], steps: list[Ball]) -> list[Ball]:
        """On a line ρ dE is √v dt times a smooth function of v.

        The last M steps change so that the rule is exact for √x x^m/(1 + x)^{2M + 1} with m < M,
        where x is v in units of the slowest scale. The mirror image of v is 1/v.
        """
        size, unit = self.closing, ball(2 * (self.plateau - _MARGIN)).exp()

        def tested(v: Ball) -> list[Ball]:
            x = v * unit
            return [x ** ball(m + 0.5) / (1 + x) ** (2 * size + 1) for m in range(size)]

        rows = [list(map(add, tested(v), tested(1 / v))) for v in depths]
        halves = [ball(m + 0.5).gamma() for m in range(2 * size + 1)]
        exact = [halves[m] * halves[-1 - m] / (2 * math.factorial(2 * size)) for m in range(size)]
        missing = (arb_mat([exact]) - arb_mat([steps]) * arb_mat(rows)).transpose()
        changes = arb_mat(rows[-size:]).transpose().solve(missing, algorithm="approx")
        return steps[:-size] + list(map(add, steps[-size:], changes.entries()))

    @property
    def depths(self) -> list[Ball]:
        return self._rule[0]

    def _nodes_at(self, v: Ball) -> list[tuple[Ball, Ball]]:
        """E and dE/dt in units of the hopping, on each quarter circle of positive energy."""
        dimensions, z = len(self.cubic.orders), acb(1, v)
        energy, speed = z.conjugate() / z, acb(0, 4 * v) / z**2
        both = [(energy, speed), (-energy.conjugate(), speed.conjugate())]
        middles = range(1 - dimensions % 2, dimensions, 2)
        return [(middle + x, y) for middle in middles for x, y in both[: 1 + bool(middle)]]

    def rates_at(self, v: Ball) -> list[Ball]:
        return [(acb(0, self.cubic.hopping) * x).mid() for x, _ in self._nodes_at(v)]

    def modes(self) -> Modes:
        """Those of positive energy, node by node."""
        rule = zip(*self._rule, strict=True)
        nodes = [(x, speed * step) for v, step in rule for x, speed in self._nodes_at(v)]
        densities = self.cubic.densities([x for x, _ in nodes], self.nats + self.cancelled)
        returns, arrivals = (
            [(length * y).mid() for (_, length), y in zip(nodes, column, strict=True)]
            for column in densities
        )
        return Modes([s for v in self.depths for s in self.rates_at(v)], returns, arrivals)
