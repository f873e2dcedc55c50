"""Finitely many modes of real energy that hold what the detector sees, and a state in them.

The state is the matrix ρ_jk of modes.py over w_j w_k, where the weight w_j is μ_j in units of a
`share`. An attempt then takes the same v_j out of a whole row. One more column holds the mean wave.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from operator import mul

import numpy as np

from ...._core.balls import Ball, ball
from ...._core.lazy import Array
from ...precise.fixed import Fixed, joined
from ..waves.modes import Modes


class Basis(ABC):
    """It has `size` modes, whose energies are symmetric about 0 and span less than the `width`.

    The `start` and the `sites` count from the detector. The readings are the mean square of the
    wave at each site, and then its mean at each, which only mirrored modes keep real and can use.
    Without sites, the only reading is the trace.
    """

    size: int
    start: int
    sites: tuple[int, ...]

    @property
    @abstractmethod
    def width(self) -> float: ...

    @property
    @abstractmethod
    def share(self) -> Fraction: ...

    @abstractmethod
    def modes(self, site: int) -> Modes:
        """With the amplitudes to arrive from this site."""

    @abstractmethod
    def sums(self) -> tuple[list[Ball], Array]:
        """Frequencies, and the places among them of E_j + E_k, with E_j alone in a last column."""

    @abstractmethod
    def occupation(self, site: int, time: Fraction, readings: Array) -> Ball: ...

    def weighting(self) -> Callable[[Fixed], Fixed]:
        """What multiplies a last axis, of the modes, by their weights."""
        return lambda x: x

    def excess_bits(self) -> int:
        """By so many the elements of the state may exceed 1."""
        return 0

    def initial(self) -> list[Ball]:
        modes = self.modes(self.start)
        return [
            ball(self.share) * a / x for a, x in zip(modes.arrivals, modes.returns, strict=True)
        ]

    def waves(self) -> list[list[Ball]]:
        """What each listed mode has at each site."""
        return [[a / ball(self.share) for a in self.modes(x).arrivals] for x in self.sites]

    def trace(self) -> Ball:
        """At the start. The rest is never detected."""
        modes = self.modes(self.start)
        pairs = zip(modes.arrivals, modes.returns, strict=True)
        return modes.total([a * a.conjugate() / x for a, x in pairs])

    def free(self, time: Fraction) -> Array:
        """The readings without any attempt."""
        if not self.sites:
            return np.array([self.trace()])
        modes = self.modes(self.start)
        wave = [
            a * (-s * ball(time)).exp() for s, a in zip(modes.rates, self.initial(), strict=True)
        ]
        means = [sum(map(mul, x, wave)) for x in self.waves()]
        means = [x + x.conjugate() for x in means] if modes.mirrored else means
        return np.array([(x * x.conjugate()).real for x in means] + [x.real for x in means])


class States:
    """With a row for each listed mode. No flight or attempt raises the Frobenius norm of ρ."""

    def __init__(self, basis: Basis) -> None:
        modes, wave = basis.modes(basis.start), basis.initial()
        self.basis, self.sites, self._copies = basis, len(basis.sites), 1 + modes.mirrored
        self._sides = modes.rates, [*modes.bra(modes.rates), ball(0)]
        self.start = Fixed.of(wave)[:, None] * Fixed.of([*modes.bra(wave), 1])
        self._share, self._weighted = Fixed.of(ball(basis.share)), basis.weighting()
        self._halves = Fixed.of([ball(basis.share / 2), ball(1)])
        if waves := basis.waves():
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
        sums = joined([self._weighted(state[:, :-1]).sum(-1), state[:, -1:]], -1) * self._share
        here = self._weighted(sums.transposed()).sum(-1).transposed()
        here = (here + here.moved(np.conj) if self._copies > 1 else here) * self._halves
        lost, hole = sums[:, :1] - here[:, :1], here[:, 1:]
        if chance is not None:
            lost, hole = lost * chance, hole * chance
        row = joined([*[lost.moved(np.conj), lost][: self._copies], hole], -2)[:, 0]
        return lost.moved(lambda x: x * (np.arange(self.basis.size + 1) < self.basis.size)) + row

    def read(self, state: Fixed) -> Array:
        if not self.sites:
            diagonal = self._weighted(state.moved(lambda x: x.diagonal(0, 1, 2)))
            parts = diagonal.sum(-1).balls() / ball(self.basis.share)
        else:
            rows = self._waves @ state
            parts = joined([(rows[:, :-1] * self._bras).sum(-1), rows[:, -1:]], -2).balls()
        return np.array([self._copies * x.real for x in parts.ravel()])
