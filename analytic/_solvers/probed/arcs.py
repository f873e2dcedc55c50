"""Modes that follow the amplitudes at all ages, however long the law's tail is.

An amplitude is ∫ ρ(E) e^{−iEτ} dE over the band, and ρ is analytic between van Hove's points. Each
such stretch is bent into a half circle on which e^{−iEτ} falls, E = middle + Δ tanh(t − iπ/4). The
modes are the nodes of the trapezoidal rule there. Those at the depth t carry the ages e^{2t}/Δ,
which count less and less, so the nodes thin out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from flint import acb, arb

from ..._core.balls import DOUBLE_BITS, Ball, ball, precision, working_bits
from .cubic import Cubic
from .modes import Modes

# The nodes of a unit of t that gain a factor e, where the strip has the half-width π/2.
_PER_NAT = 1 / math.pi**2
# Each site between the start and the detector adds so many in the middle, and these nats of
# cancellation: cos(kb) reaches (1 + √2)^b on the half circle, and ρ has it twice.
_PER_SITE, _CANCELLED = 0.5, 2 * math.log(1 + math.sqrt(2))
# The late regime is taken to set in this much deeper than the slowest scale of the model.
_MARGIN = 1.5
# Beyond the last node lies a weight that falls as e^{−2t}. On a line it is e^{−t}, and once the
# last node takes that over, e^{−3t} is left.
_STEEPEST, _STEEPEST_ON_A_LINE = 2.0, 3.0


class Arcs:
    """For an error e^{−nats}, where the ages past τ count as (τ/`onset`)^−`power`."""

    def __init__(self, cubic: Cubic, nats: float, onset: float, power: float) -> None:
        self.cubic, self.nats, self.distance = cubic, nats, sum(cubic.orders)
        slowest = max(onset * float(cubic.hopping), self.distance**2, 1)
        self.plateau = math.log(slowest) / 2 + _MARGIN
        steepest = _STEEPEST_ON_A_LINE if len(cubic.orders) == 1 else _STEEPEST
        self.depth = self.plateau + nats / min(2 * power, steepest)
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
        return self._nodes * len(self.cubic.orders)

    @property
    def _nodes(self) -> int:
        with precision(DOUBLE_BITS):
            return math.floor(float(self._count(ball(self.depth))[0]))

    def _rule(self) -> Iterator[_Node]:
        """Along a quarter circle from −i to 1. Newton's method climbs a concave count safely."""
        t, settled = ball(0), ball(2) ** (8 - working_bits() // 2)
        for j in range(self._nodes):
            step = ball(1)
            while abs(step) > settled:
                count, density = self._count(t)
                step = ((j + 0.5 - count) / density).mid()
                t = (t + step).mid()
            w = acb(t, -arb.pi() / 4)
            yield _Node(w.tanh(), 1 / (w.cosh() ** 2 * self._count(t)[1]))

    def modes(self) -> Modes:
        """Those of positive energy, rising."""
        dimensions, rule = len(self.cubic.orders), list(self._rule())
        back = [_Node(-x.energy.conjugate(), x.length.conjugate()) for x in reversed(rule)]
        nodes = [
            _Node(middle + x.energy, x.length)
            for middle in range(1 - dimensions % 2, dimensions, 2)
            for x in (back + rule if middle else rule)
        ]
        densities = self.cubic.densities([x.energy for x in nodes], self.nats + self.cancelled)
        returns, arrivals = (
            [x.length * y for x, y in zip(nodes, column, strict=True)] for column in densities
        )
        if dimensions == 1 and self.depth < self.nats:
            # The last node takes the weight that makes g(0) = 1 and g′(0) = 0.
            last, missing = nodes[-1].energy, 0.5 - sum(returns).real
            drift = sum(x.energy * y for x, y in zip(nodes, returns, strict=True)).imag
            gain = 1 + acb(missing, -(drift + missing * last.imag) / last.real) / returns[-1]
            returns[-1], arrivals[-1] = returns[-1] * gain, arrivals[-1] * gain
        rates = [acb(0, self.cubic.hopping) * x.energy for x in nodes]
        return Modes(_midpoints(rates), _midpoints(returns), _midpoints(arrivals))


def _midpoints(values: list[Ball]) -> list[Ball]:
    return [x.mid() for x in values]


class _Node(NamedTuple):
    """E and dE, in units of the hopping."""

    energy: Ball
    length: Ball
