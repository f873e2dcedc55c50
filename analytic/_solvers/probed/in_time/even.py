"""The part of the state on the chain that is even about the detector.

The odd part is never detected and flies freely. The even part lives on a ring wider than the light
cone. Its mean wave interferes with the odd part.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...._core.balls import Ball, ball
from ...._core.lazy import Array
from ...chain.bessel import reach
from ...infinite.bessel import bessel, kapteyn
from ..waves.modes import Modes
from ..waves.rings import chain_modes
from .basis import Basis

# No plan counts more sites than this.
FARTHEST = 10**6


@dataclass
class EvenRing(Basis):
    """`square` is Δ². The `sites` are distances, in rising order."""

    square: Fraction
    size: int
    start: int
    sites: tuple[int, ...]

    @property
    def width(self) -> float:
        return 2 * math.sqrt(self.square)

    @property
    def share(self) -> Fraction:
        return Fraction(1, self.size)

    def modes(self, site: int) -> Modes:
        return chain_modes(ball(self.square).sqrt(), abs(site), self.size)

    def sums(self) -> tuple[list[Ball], Array]:
        modes = self.modes(0)
        energies = [s.imag for s in modes.bra(modes.rates)]
        pairs = [x + y for j, x in enumerate(energies) for y in energies[: j + 1]]
        return pairs + energies, packed_places(self.size)

    def occupation(self, site: int, time: Fraction, readings: Array) -> Ball:
        square, mean = readings[self.sites.index(abs(site)) :: len(self.sites)]
        if not self.start * site:
            return square
        # The odd part of the free amplitude, in the phase of the modes.
        b, x, radians = abs(self.start), abs(site), ball(self.square).sqrt() * ball(time)
        odd = ((-1) ** b * bessel(radians, x - b) - bessel(radians, x + b)) / 2
        return square + odd * (odd + (2 if self.start * site > 0 else -2) * mean)


def packed_places(size: int) -> Array:
    """Of a symmetric matrix and one more column, in a row of its lower half and that column."""
    rows, columns = np.tril_indices(size)
    places = np.zeros((size, size + 1), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    places[:, -1] = len(rows) + np.arange(size)
    return places


def light_cone(radians: Ball, nats: float, more: int = 0) -> tuple[int, Ball]:
    """A distance at which any amplitude is below about e^{−nats}, and a bound on it there.

    In any history the norm of e^{a|x|} ψ grows at most as e^{Δt sinh a}, for every a.
    """
    if not radians < FARTHEST:
        return FARTHEST, ball(math.inf)
    way = reach(float(radians), nats) + 1 + more
    return way, kapteyn(radians, way)[0]


def ring_for(
    square: Fraction, start: int, sites: Sequence[int], end: Fraction, nats: float
) -> tuple[EvenRing, Ball]:
    """And by how much an amplitude on it can differ from the chain's, which is about e^{−nats}.

    A ring of R modes differs at R sites from the detector, which a wave must reach and come
    back from. So an amplitude errs by at most 4Δt times one at that distance.
    """
    radians, distances = ball(square).sqrt() * ball(end), sorted(set(map(abs, sites)))
    way, amplitude = light_cone(radians, nats + float((1 + 4 * radians).log()))
    ends = abs(start), max(distances, default=0)
    count = 2 * math.ceil(max((way + sum(ends) + 2) / 2, max(ends) + 1) / 2)
    return EvenRing(square, count, start, tuple(distances)), 4 * radians * amplitude
