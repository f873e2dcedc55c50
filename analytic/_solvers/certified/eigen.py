"""A closed system under an interaction of low rank, in a proven eigenbasis of H."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations

import numpy as np
from flint import acb, acb_mat, arb

from ..._core.balls import Ball, ball, working_bits
from ..._core.lazy import Array
from ..._ingredients.channels import DephasingChannel, ResetChannel
from ..._ingredients.laws import moment_of
from ..query import Readout
from .averages import average, survival_average
from .detector import Detector
from .low_rank import Entries, LowRank, Term, flat
from .parts import Visited
from .setting import Setting
from .space import Verdict, solution

# Up to this many products, Python adds them sooner than FLINT multiplies the whole matrices.
_MOST_PRODUCTS = 10**6
# A division by 1 − Φ costs only a few bits while that is larger than this.
_NEAR_ONE = 1 / 64
# The quicker solve for a detector divides by 1 − Φ, if that has lost no more of the working bits.
_LOST_SHARE = 0.25


class Eigen(LowRank):
    """An operator is an array, with a factor for each element of ρ."""

    def __init__(self, setting: Setting, visited: Visited) -> None:
        vectors, labels, self.energies = visited.space.eigenbasis()
        super().__init__(setting, visited.parts, vectors)
        self.labels = np.array(labels)
        self.still = np.flatnonzero(self.labels[:, None] == self.labels)
        self.unique, self.detector = self.parts.idle != 1, None
        if visited.watched:
            state = flat(self.spans[0][0])
            if len(watched := np.flatnonzero([0 not in x for x in state])) == visited.watched:
                self.detector = Detector(state, watched)

    @cached_property
    def _turns(self) -> tuple[list[Ball], Array]:
        """The distinct i|E_a − E_b|, and for each element of ρ its signed number among them.

        Balls that overlap are joined, so that equal gaps, as on a ring, are worked on only once.
        """
        energies, gaps = self.energies, list[Ball]()
        numbers = np.zeros((len(energies),) * 2, dtype=int)
        falling = sorted(range(len(energies)), key=lambda a: -energies[a].mid())
        differences = ((energies[a] - energies[b], a, b) for a, b in combinations(falling, 2))
        for gap, a, b in sorted(differences, key=lambda x: x[0].mid()):
            gaps.append(gaps.pop().union(gap) if gaps and gaps[-1].overlaps(gap) else gap)
            numbers[a, b], numbers[b, a] = len(gaps), -len(gaps)
        return [acb(0, x) for x in gaps], numbers[np.ix_(self.labels, self.labels)].ravel()

    @property
    def frequencies(self) -> list[Ball]:
        """The distinct E_a − E_b, in the order that `spread` takes."""
        gaps = [x.imag for x in self._turns[0]]
        return [ball(0), *gaps, *(-x for x in reversed(gaps))]

    def spread(self, values: Sequence[Ball]) -> Array:
        """The operator with one value for each frequency."""
        return np.fromiter(values, object)[self._turns[1]]

    def gathered(self, places: Array, values: Array) -> Array:
        """For each frequency, the sum of the values at its elements of ρ."""
        sums = np.full(2 * len(self._turns[0]) + 1, acb(0), dtype=object)
        np.add.at(sums, self._turns[1][places], values)
        return sums

    def _elementwise(self, function: Callable[[Ball], Ball], s: Ball) -> Array:
        """Of s + i(E_a − E_b)."""
        turns = self._turns[0]
        above = [function(s + x) for x in turns]
        if isinstance(s, arb):
            below = [x.conjugate() for x in above]
        else:
            below = [function(s - x) for x in turns]
        return self.spread([function(acb(s)), *above, *reversed(below)])

    @cached_property
    def _generator(self) -> Array:
        return self._elementwise(lambda z: -z, ball(0))

    def generate(self, x: Array) -> Array:
        return np.asarray(self._generator * x)

    def flight(self, time: Fraction) -> Array:
        turns = np.array([acb(0, -x * ball(time)).exp() for x in self.energies], dtype=object)
        table = np.outer(turns, [x.conjugate() for x in turns])
        np.fill_diagonal(table, acb(1))
        return np.asarray(table[np.ix_(self.labels, self.labels)].ravel())

    def interval(self, s: Ball, power: int = 0) -> Array:
        law = self.law
        return self._elementwise(lambda z: average(law, z, power) if law else acb(0), s)

    def between(self, s: Ball, power: int = 0) -> Array:
        law = self.law
        return self._elementwise(lambda z: survival_average(law, z, power) if law else 1 / z, s)

    def _couplings(
        self, effects: Sequence[Entries], states: Sequence[Entries], gain: Array
    ) -> Ball:
        """tr(E_k gain σ_l)."""
        if len(effects) == 1:
            (places, values), spread = states[0], np.full(len(gain), acb(0), dtype=object)
            spread[places] = values * gain[places]
            return acb_mat([[effects[0].dot(spread)]])
        sides: list[list[list[tuple[int, Ball]]]] = [[[] for _ in gain] for _ in range(2)]
        weighted = [Entries(x.places, x.values * gain[x.places]) for x in effects]
        for side, listed in zip(sides, (weighted, states), strict=True):
            for k, (places, values) in enumerate(listed):
                for place, value in zip(places.tolist(), values.tolist(), strict=True):
                    side[place].append((k, value))
        if sum(len(a) * len(b) for a, b in zip(*sides, strict=True)) > _MOST_PRODUCTS:
            left, right = acb_mat(len(gain), len(effects)), acb_mat(len(gain), len(states))
            for matrix, side in zip((left, right), sides, strict=True):
                for place, pairs in enumerate(side):
                    for k, value in pairs:
                        matrix[place, k] = value
            return left.transpose() * right
        sums = [[acb(0)] * len(states) for _ in effects]
        for rows, columns in zip(*sides, strict=True):
            for k, a in rows:
                for j, b in columns:
                    sums[k][j] += a * b
        return acb_mat(sums)

    def _solver(self, interval: Array, terms: list[Term]) -> Callable[[Array], Array]:
        """(1 − TΦ)⁻¹ for the T of these terms.

        Where idle × Φ is near 1, between equal energies, a term moves it out of the diagonal.
        """
        if not self.idle:
            return self._woodbury(interval, terms)
        diagonal, one = interval * ball(self.idle), np.array([acb(1)], dtype=object)
        if self.idle == 1 and not abs(1 - interval[0]) > _NEAR_ONE:
            diagonal[self.still] = acb(0)
            terms = terms + [Term(x, x) for x in (Entries(i, one) for i in self.still[:, None])]
        inverse = 1 / (1 - diagonal)
        solve = self._woodbury(inverse * interval, terms)
        return lambda x: inverse * solve(x)

    def _woodbury(self, gain: Array, terms: list[Term]) -> Callable[[Array], Array]:
        """(1 − Σ σ_k tr(E_k gain ·))⁻¹, with those traces as the unknowns."""
        if not terms:
            return lambda x: x
        effects = [effect for _, effect in terms]
        matrix = 1 - self._couplings(effects, [state for state, _ in terms], gain)

        def solve(x: Array) -> Array:
            flown = gain * x
            shares = solution(matrix, acb_mat([[e.dot(flown)] for e in effects]))
            return np.asarray(x + self.combination(terms, shares.entries()))

        return solve

    def summed(self, interval: Array) -> Callable[[Array], Array]:
        least = ball(2) ** -int(_LOST_SHARE * working_bits())
        if self.detector is not None and abs(1 - interval[0]) > least:
            return self.detector.summed(1 / (1 - interval))
        return self._solver(interval, self.terms)

    def settled(self) -> Array:
        zero = ball(0)
        if self.law is None or (self.parts.idle == 1):
            state: Array = self.start * 0
            state[self.still] = self.start[self.still]
            return state
        if isinstance(self.setting.channel, ResetChannel):
            fixed = self.combination(self.terms, [1])
        else:
            border = Term(Entries.of(-self.square(self.start)), self.traces)
            fixed = self._solver(self.interval(zero), [*self.terms, border])(self.start)
        return np.asarray(self.between(zero) * fixed / moment_of(self.law, 1))

    def sharpened(self, readout: Readout, values: list[Ball]) -> list[Ball]:
        """Dephasing keeps the identity, so that is the stationary state if there is only one."""
        dephased = isinstance(self.setting.channel, DephasingChannel)
        if (
            dephased
            and self.size == self.setting.levels.size
            and all(x.is_finite() for x in values)
        ):
            return self.read(readout, [(acb_mat(self.size, self.size) + 1) / self.size])
        return values

    def survives(self, rate: Ball) -> Verdict:
        interval = self.interval(-rate)
        flown = interval * (y := self.summed(interval)(self.start))
        return self._judged(y, [x.effect.dot(flown) for x in self.terms], interval[0].real)
