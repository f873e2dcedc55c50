"""Detection on the chain in a static field F, from Wannier and Stark's ladder.

Its level m has the energy mF, and the amplitude J_{m−x}(Δ/F) at x sites from the detector.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb

from ...._core.balls import (
    Ball,
    ball,
    bits_in,
    precision,
    working_bits,
)
from ...._core.errors import LimitError
from ...._core.lazy import Array
from ...chain.bessel import decay, first_where
from ...infinite.bessel import bessel_row, kapteyn
from ...infinite.scene import Scene
from ...precise.fixed import Fixed
from ...query import TINY
from ..waves.modes import Modes
from .basis import Basis

# A ladder that reaches higher would take far too long.
HIGHEST = 2000


@dataclass
class Ladder(Basis):
    """The `size` levels nearest to the detector. `spread` is Δ/F."""

    field: Fraction
    spread: Fraction
    size: int
    start: int
    sites: tuple[int, ...]

    @property
    def width(self) -> float:
        return float(min(self.size * self.field, Fraction(1 / TINY)))

    @property
    def share(self) -> Fraction:
        return Fraction(1)

    def modes(self, site: int) -> Modes:
        """The detector's state is normalised on these levels."""
        levels = range(-(top := self.size // 2), top + 1)
        # The last levels are tiny at the detector, and so is one that has a node next to it.
        tiny = decay(top, max(float(min(self.spread, Fraction(top))), TINY)) / math.log(2)
        with precision(2 * working_bits() + math.ceil(tiny)):
            row = list(map(acb, bessel_row(ball(self.spread), top + abs(site))))
        norm = sum((row[m] * row[m] for m in levels), acb(0))
        return Modes(
            [acb(0, ball(m * self.field)) for m in levels],
            [row[m] * row[m] / norm for m in levels],
            [row[m] * row[m - site] / norm.sqrt() for m in levels],
            mirrored=False,
        )

    def sums(self) -> tuple[list[Ball], Array]:
        places = np.add.outer(np.arange(self.size), [*range(self.size), self.size // 2])
        return [ball(m * self.field) for m in range(1 - self.size, self.size)], places

    def occupation(self, site: int, time: Fraction, readings: Array) -> Ball:
        return readings[self.sites.index(site)]

    def weighting(self) -> Callable[[Fixed], Fixed]:
        weights = Fixed.of([x.real for x in self.modes(0).returns])
        return lambda x: x * weights

    def excess_bits(self) -> int:
        """The state holds the squares of J_{m−b}/J_m, whose last denominators are tiny."""
        return bits_in(sum(map(abs, self.initial()), ball(1)) ** 2)


def ladder_for(
    scene: Scene, sites: Sequence[int], attempts: Fraction | int, nats: float
) -> tuple[Ladder, Ball]:
    """And by how much an amplitude on it can differ from the chain's, which is about e^{−nats}.

    Let η be the part of a site's state that is left out. A wave gets there only from the start or
    by an attempt, and counts only through a site or another attempt. So the error is of the second
    order: below 4 (1 + n)² η η′ after n attempts, whose mean is at most twice that for the mean n.
    """
    field, start = abs(scene.field), -scene.target[0]
    spread, ends = abs(scene.bonds[1,][0]) / field, (abs(start), max(map(abs, sites), default=0))
    factor, z = 8 * (1 + ball(attempts)) ** 2, max(float(min(spread, Fraction(HIGHEST))), TINY)
    nats += float(factor.log())
    top = first_where(lambda m: sum(decay(m - x, z) for x in ends) > nats, math.ceil(z))
    if (top := max(top, ends[1])) > HIGHEST:
        raise LimitError(
            f"detection in this field would take more than the limit of {2 * HIGHEST} levels; ask "
            "for a stronger field, nearer sites or fewer digits"
        )

    def left_out(rungs: int) -> Ball:
        if rungs <= spread:
            return ball(1)
        size, a = kapteyn(ball(spread), rungs)
        return size * (2 / (2 * a).expm1()).sqrt()

    ladder = Ladder(field, spread, 2 * top + 1, start, tuple(sorted(set(sites))))
    return ladder, factor * left_out(top - ends[0]) * left_out(top - ends[1])
