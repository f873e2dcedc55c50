"""Values in time on the chain, from the part of the state that is even about the detector.

The odd part is never detected and flies freely. The even part is the matrix ρ_jk of modes.py, on a
ring wider than the light cone. One more column holds its mean wave, which interferes with the odd.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._core.lazy import Array
from ..chain.bessel import reach
from ..infinite.curves import effort, require_affordable, target_bits
from ..infinite.scene import Scene
from ..query import TRACE, Readout
from .cubic import Cubic
from .rings import chain_modes
from .stepping import Stepper

# The measured cost of one operation on an element of ρ at 50 digits.
_OPERATION_SECONDS = 4e-7
# No plan counts more sites than this, or more bits.
_FARTHEST = 10**6


def _column(values: list[Ball]) -> Array:
    return np.array(values, dtype=object)


class Even:
    """The `start` and the `sites` count from the detector. Without sites, the survival is read."""

    def __init__(self, hopping: Ball, count: int, start: int, sites: Sequence[int]) -> None:
        self.count, self.modes = count, chain_modes(hopping, abs(start), count)
        rates, arrivals = self.modes.rates, self.modes.arrivals
        self._sides = _column(rates), _column([*self.modes.bra(rates), ball(0)])
        self.rates = np.add.outer(*self._sides)
        self.start = np.outer(_column(arrivals), _column([*self.modes.bra(arrivals), ball(1)]))
        self.sites = len(sites)
        self.waves = [count * _column(chain_modes(hopping, abs(x), count).arrivals) for x in sites]

    def fading(self, age: Fraction) -> Array:
        return np.outer(*(_column([(-s * ball(age)).exp() for s in x]) for x in self._sides))

    def attempted(self, state: Array, chance: Ball = 1) -> Array:
        """After an attempt that is made with this `chance`."""
        sums, weight = state[:, :-1].sum(axis=1), ball(1) / self.count
        lost = (sums - self.modes.total(sums) * weight / 2) * (chance * weight)
        after = state - _column([*self.modes.bra(lost), 0])
        after[:, :-1] -= lost[:, None]
        after[:, -1] -= self.modes.total(list(state[:, -1])) * chance * weight
        return after

    def read(self, state: Array) -> Array:
        """The trace; or at each site the mean square of the amplitude, and its mean."""
        if not self.waves:
            return _column([self.count * self.modes.total(list(state.diagonal()))])
        rows = (wave @ state for wave in self.waves)
        pairs = zip(rows, self.waves, strict=True)
        return _column(
            [2 * x.real for y, w in pairs for x in (y[:-1] @ self.modes.bra(list(w)), y[-1])]
        )


def from_detector(scene: Scene, cubic: Cubic, readout: Readout) -> tuple[int, list[int]]:
    """The start, and the sites that are asked for. The survival needs only a number of steps."""
    if readout == TRACE:
        return cubic.orders[0], []
    sites = map(scene.point, readout.indices if readout.kind == "sites" else ())
    start, *others = (x - scene.target[0] for (x,) in (scene.origin, *sites))
    return start, others


def modes_for(way: int, start: int, site: int) -> int:
    """So many that the `way` is no longer than from that far a start to the ring's end and back."""
    return 2 * math.ceil(max((way + start + site + 2) / 2, max(start, site) + 1) / 2)


def moment_of(occupations: dict[int, Ball], start: int, order: int) -> Ball:
    if order % 2 and not start:
        return ball(0)
    return sum(x * (site - start) ** order for site, x in occupations.items())


def bessel_j(order: int, radians: Ball) -> Ball:
    """Arb's series cancels up to e^radians."""
    with precision(working_bits() + 2 * math.ceil(float(radians))):
        return radians.mid().bessel_j(order) + within(radians.rad())


def odd_wave(start: int, site: int, radians: Ball) -> Ball:
    """That part of the free amplitude, in the phase of the modes."""
    b, x, side = abs(start), abs(site), 1 if start * site > 0 else -1
    if not start * site:
        return ball(0)
    return side * ((-1) ** b * bessel_j(x - b, radians) - bessel_j(x + b, radians)) / 2


class InTime:
    """At the times of the `stepper`, for a hopping whose `square` is given.

    In any history the norm of e^{a|x|} ψ grows at most as e^{Δt sinh a}, for every a.
    """

    def __init__(self, stepper: Stepper, square: Fraction, start: int) -> None:
        self.stepper, self.square, self.start = stepper, square, start

    @property
    def _hopping(self) -> Ball:
        return ball(self.square).sqrt()

    def _beyond(self, factor: Ball, more: int = 0) -> tuple[int, Ball]:
        """A distance at which this `factor` times any amplitude is tiny, and that product."""
        radians = self._hopping * ball(self.stepper.end)
        if not radians < _FARTHEST:
            return _FARTHEST, ball(math.inf)
        nats = target_bits() * math.log(2) + float((1 + factor).log())
        way = reach(float(radians), nats) + 1 + more
        a = (way / radians).acosh().mid()
        return way, factor * (radians * a.sinh() - a * way).exp()

    def _ring(self, sites: Sequence[int]) -> tuple[int, Ball]:
        """The number R of modes, and by how much a value can differ from the chain's.

        The ring differs at R sites from the detector, which a wave must reach and come back from.
        So an amplitude errs by δ ≤ 4Δt times one at that distance, and its square by 3δ. The
        survival has one such square for each attempt.
        """
        factor = 12 * self._hopping * ball(self.stepper.end * (1 + self.stepper.attempts))
        way, error = self._beyond(factor)
        return modes_for(way, abs(self.start), max(map(abs, sites), default=0)), error

    def _plan(self, sites: Sequence[int]) -> tuple[float, int]:
        return self.stepper.plan(2 * float(self._hopping), len(sites))

    def seconds(self, sites: Sequence[int]) -> float:
        """Refused if that is too long."""
        operations, lost = self._plan(sites)
        elements = min(self._ring(sites)[0], _FARTHEST) ** 2 / 2
        with precision(working_bits() + min(lost, _FARTHEST)):
            seconds = operations * elements * _OPERATION_SECONDS * math.sqrt(effort())
        require_affordable(seconds, "ask for an earlier time")
        return seconds

    def _table(self, sites: Sequence[int]) -> list[list[Ball]]:
        """A row for each time: the occupations, or without sites the survival."""
        self.seconds(sites)
        (count, error), bits, table = self._ring(sites), target_bits(), []
        with precision(working_bits() + self._plan(sites)[1]):
            even = Even(self._hopping, count, self.start, sites)
            rows = self.stepper.readings(even, 2 * self._hopping, bits)
            for time, row in zip(self.stepper.times, rows, strict=True):
                values = [] if sites else [row[0] + ball(bool(self.start)) / 2 + within(error)]
                for site, square, mean in zip(sites, row[::2], row[1::2], strict=False):
                    if not time or (not site and self.stepper.is_certain(time)):
                        values.append(ball(not time and site == self.start))
                    else:
                        odd = odd_wave(self.start, site, self._hopping * ball(time))
                        values.append(square + odd * (2 * mean + odd) + within(error))
                table.append(values)
        return table

    def values(self, sites: Sequence[int]) -> list[Ball]:
        return [x for row in self._table(sites) for x in row]

    def cone(self, order: int) -> range:
        """The sites that a moment of this order takes."""
        radius = self._beyond(ball(1), order)[0]
        return range(self.start - radius, self.start + radius + 1)

    def moments(self, orders: Sequence[int]) -> list[Ball]:
        """Beyond the cone of radius R, |x|^k e^{−2a|x|} falls, as 2aR ≥ k for R ≥ Δt + k."""
        sites, values = self.cone(max(orders)), []
        radius, outside = self._beyond(ball(1), max(orders))
        for time, row in zip(self.stepper.times, self._table(sites), strict=True):
            for k in orders:
                inside = moment_of(dict(zip(sites, row, strict=True)), self.start, k)
                is_exact = not time or inside.is_zero()
                values.append(inside if is_exact else inside + within(outside**2 * radius**k))
        return values
