"""The part of the state on the chain that is even about the detector.

The odd part is never detected and flies freely. The even part is the matrix ρ_jk of modes.py, on a
ring wider than the light cone. One more column holds its mean wave, which interferes with the odd.
"""

from __future__ import annotations

from fractions import Fraction
from operator import mul
from typing import NamedTuple

import numpy as np

from ..._core.balls import Ball, ball
from ..._core.lazy import Array
from .fixed import Fixed, joined
from .modes import Modes
from .rings import chain_modes


class EvenRing(NamedTuple):
    """Δ² and the number of modes; and how far from the detector the start and the sites are.

    Its readings are the mean square of the even wave at each site, and then its mean at each.
    Without sites, the only reading is its trace.
    """

    square: Fraction
    size: int
    start: int
    distances: tuple[int, ...]

    def modes(self, distance: int) -> Modes:
        return chain_modes(ball(self.square).sqrt(), distance, self.size)

    def waves(self) -> list[list[Ball]]:
        """What each listed mode has at each site."""
        return [[self.size * a for a in self.modes(x).arrivals] for x in self.distances]

    def free(self, time: Fraction) -> Array:
        """The readings without any attempt."""
        if not self.distances:
            return np.array([ball(0.5 if self.start else 1)])
        modes = self.modes(self.start)
        wave = [
            a * (-s * ball(time)).exp() for s, a in zip(modes.rates, modes.arrivals, strict=True)
        ]
        means = [modes.total(list(map(mul, x, wave))) for x in self.waves()]
        return np.array([x * x for x in means] + means)


class Even:
    """Neither a flight nor an attempt raises the Frobenius norm of a Hermitian state."""

    def __init__(self, ring: EvenRing) -> None:
        modes, self.count, self.sites = ring.modes(ring.start), ring.size, len(ring.distances)
        self._sides = modes.rates, [*modes.bra(modes.rates), ball(0)]
        self.start = Fixed.of(modes.arrivals)[:, None] * Fixed.of([*modes.bra(modes.arrivals), 1])
        self._share = Fixed.of(ball(1) / ring.size)
        if waves := ring.waves():
            self._waves, self._bras = Fixed.of(waves), Fixed.of([modes.bra(x) for x in waves])

    def turns(self, unit: Fraction) -> Fixed:
        """What a flight multiplies each element by is e to this, in each `unit` of time."""
        rows, columns = (Fixed.of([-s * ball(unit) for s in x]) for x in self._sides)
        return (rows[:, None] + columns).carried()

    def fading(self, age: Fraction, weight: Fraction = Fraction(1)) -> Fixed:
        """Those factors after this `age`, times a `weight`."""
        rows, columns = ([(-s * ball(age)).exp() for s in x] for x in self._sides)
        return Fixed.of([x * ball(weight) for x in rows])[:, None] * Fixed.of(columns)

    def taken(self, state: Fixed, chance: Fixed | None = None) -> Fixed:
        """By an attempt, which may be made only with some `chance`."""
        sums = joined([state[:, :-1].sum(-1), state[:, -1:]], -1) * self._share
        half = sums.sum(-2).moved(np.real)
        lost, hole = sums[:, :1] - half[:, :1] * self._share, half[:, 1:] + half[:, 1:]
        if chance is not None:
            lost, hole = lost * chance, hole * chance
        row = joined([lost.moved(np.conj), lost, hole], -2)[:, 0]
        return lost.moved(lambda x: x * (np.arange(self.count + 1) < self.count)) + row

    def read(self, state: Fixed) -> Array:
        if not self.sites:
            halves = self.count * state.moved(lambda x: x.diagonal(0, 1, 2)).sum(-1).balls()
        else:
            rows = self._waves @ state
            halves = joined([(rows[:, :-1] * self._bras).sum(-1), rows[:, -1:]], -2).balls()
        return np.array([2 * x.real for x in halves.ravel()])
