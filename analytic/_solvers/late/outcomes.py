"""T ρ = Σ_k tr(E_k ρ) σ_k at late times: a Markov chain on its K outcomes.

    M_kl = tr E_k (Φ ∘ σ_l)

needs the law's transform at each Bohr frequency, and neither a Kraus operator nor a quadrature.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..precise.arrays import like, rounded
from ..query import EPSILON, TINY, Estimate, Unresolved
from . import flows
from .events import flight, levels_of
from .intervals import Intervals
from .judge import CLEAR, Judge
from .noisy import Noisy, lengths, side_by_side
from .sector import Sector
from .subspaces import closure
from .variation import with_error

# Each outcome costs a few changes of basis, and their pairs one sum over all elements each.
_MOST_OUTCOMES = 32
# A probability above this is no rounding of 0, whatever the eigenvectors' condition is.
_PLAINLY = 1e-7
# The rounding of a sum over all elements, as a share of the sum of its terms' sizes.
_ROUNDINGS = 4


def has_few_outcomes(sector: Sector) -> bool:
    return 0 < len(sector.channel.branches or ()) <= _MOST_OUTCOMES


class Outcomes:
    """Each matrix has a row for each outcome and a last one for the loss.

    It has a column for each prepared state and a last one for the start.
    """

    def __init__(self, sector: Sector, judge: Judge) -> None:
        branches = sector.channel.branches or []
        self.sector, self.judge, self.levels = sector, judge, levels_of(sector, judge)
        effects = [*(effect for effect, _ in branches), sector.channel.lost]
        self.effects = [sector.effect(effect, judge) for effect in effects]
        self.states = [*(sector.state(x, judge) for _, x in branches), sector.start(judge)]
        self.at_once = self._flat(self.effects, False).conj() @ self._flat(self.states, False).T
        self._rows, self._columns = self._flat(self.effects).conj(), self._flat(self.states)

    def _flat(self, matrices: list[Noisy], turned: bool = True) -> Array:
        vectors = self.levels.vectors.value
        values = (dagger(vectors) @ x.value @ vectors if turned else x.value for x in matrices)
        return like(vectors, [value.ravel() for value in values])

    def changed(self, deficit: Array) -> Array:
        """M(0) − M for Φ = 1 − `deficit`, in the working arithmetic."""
        change: Array = self._rows @ (self._columns * deficit.ravel()).T
        return change

    def averaged(self, deficit: Array) -> Array:
        """M in float64. A variant adds to each entry about its rounding."""
        matrix: Array = np.maximum(rounded(self.at_once - self.changed(deficit)).real, 0)
        if not self.judge.variant:
            return matrix
        sizes = np.abs(rounded(self._rows)) @ np.abs(rounded(self._columns * deficit.ravel())).T
        sizes += np.abs(rounded(self.at_once)) + self._cancelled
        shares = np.random.default_rng(self.judge.variant).random(matrix.shape)
        return np.asarray(matrix + _ROUNDINGS * self.judge.epsilon * sizes * shares)

    @cached_property
    def _cancelled(self) -> Array:
        """The noise of M(0), in units of the working precision."""
        noise = np.array([effect.noise.ravel() for effect in self.effects])
        sizes = np.array([state.size.ravel() for state in self.states])
        return np.asarray(noise @ sizes.T * (self.judge.bits is None) / EPSILON)

    @cached_property
    def deficit(self) -> Array:
        return Intervals(self.sector, self.judge.variant).deficit(self.levels.folded)

    @cached_property
    def matrix(self) -> Array:
        return self.averaged(self.deficit)

    def links(self) -> Array:
        """Which entries of M are not 0. A weak one shows in an amplitude, which is its root."""
        links, judge = self.matrix > _PLAINLY, self.judge
        if self.levels.degenerate and self.sector.pace * CLEAR * self.levels.noise.max() > _PLAINLY:
            judge.confirm()
        doubtful = ~links
        doubtful[-1] &= not self.sector.channel.keeps_trace
        effects = {k: self.levels.of(self.effects[k]) for k in np.flatnonzero(doubtful.any(axis=1))}
        for column in np.flatnonzero(doubtful.any(axis=0)):
            seen = self._seen(self.levels.of(self.states[column]))
            for row in np.flatnonzero(doubtful[:, column]) if seen.width else ():
                found = effects[row] @ seen
                links[row, column] = judge.nonzero(lengths(found.size), lengths(found.noise)).any()
        if (doubtful & ~links).any():
            judge.confirm()
        return np.asarray(links)

    def _seen(self, state: Noisy) -> Noisy:
        """Columns that span the state after any interval."""
        sector, members = self.sector, np.arange(self.sector.size)
        if not sector.intervals:
            return closure(state, (), self.levels.groups, self.judge).basis
        flights = (flight(self.levels, members, x, sector, self.judge) for x in sector.intervals)
        return side_by_side([unitary @ state for unitary in flights])


class Variants:
    """The outcomes under one `judge`, and under its variants, which share its `links`."""

    def __init__(self, sector: Sector, judge: Judge) -> None:
        self.sector, self.plain = sector, Outcomes(sector, judge)
        self.links = self.plain.links()
        # The outcomes that ever occur.
        self.occurring = flows.reached(self.links[:-1, :-1], self.links[:-1, -1])
        self.links[:, :-1] &= self.occurring
        # Those after which a loss can still come.
        self.bright = flows.reached(self.links[:-1, :-1].T, self.links[-1, :-1])
        # A higher precision has no variants, so each link must stand well above its noise.
        faintest = self.plain.matrix[self.links].min(initial=1)
        if judge.bits is not None and faintest < max(judge.epsilon**0.75, TINY):
            raise Unresolved("some outcome is too rare beside the others")

    def of(self, judge: Judge) -> Outcomes:
        return Outcomes(self.sector, judge) if judge.variant else self.plain

    def kept(self, matrix: Array) -> Array:
        """With an exact 0 where there is no link, and none where there is one."""
        return np.where(self.links, np.maximum(matrix, TINY), 0)


def late_shares(sector: Sector, judge: Judge) -> Estimate:
    """The share of the late events that has each outcome."""
    variants = Variants(sector, judge)

    def shares(judge: Judge) -> Estimate:
        matrix = variants.kept(variants.of(judge).matrix)[:-1]
        with np.errstate(all="ignore"):
            values = flows.limit(matrix[:, :-1], variants.links[:-1, :-1], matrix[:, -1])
        return Estimate(values, 4 * len(values) * EPSILON * values)

    return with_error(shares, sector, judge)
