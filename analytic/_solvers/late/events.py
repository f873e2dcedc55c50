"""The chain of events ρ → T(Φ ∘ ρ), on the states that it visits, in an eigenbasis of H."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import KrausChannel, dagger
from ..precise.arrays import exp, is_precise, like, rounded
from ..query import EPSILON
from .judge import Judge
from .levels import Levels
from .noisy import Noisy
from .sector import Sector
from .subspaces import Subspace, closure

_ROUNDINGS = 64
# With more Kraus operators than this, a channel's own form is quicker, change of basis included.
_FEW_OPERATORS = 4


def levels_of(sector: Sector, judge: Judge) -> Levels:
    return Levels(sector.hamiltonian(judge), judge, sector.turn(judge), sector.period_doubt)


def flight(
    levels: Levels, members: Array, interval: Fraction, sector: Sector, judge: Judge
) -> Noisy:
    """U(τ) for one interval of a discrete law, on those `members` of the eigenbasis."""
    angles = sector.angles(levels.folded[members], interval, judge)
    blur = levels.noise.diagonal()[members] * float(interval) * sector.unit
    blur = blur + (sector.period_doubt + judge.epsilon) * np.abs(rounded(angles)) + judge.epsilon
    phases = exp(angles * -1j)
    shifts = sector.angles(levels.drift[members], interval, judge) + angles * sector.period_doubt
    drift = None if judge.bits is None else judge.array(np.diag(phases * shifts * -1j))
    return Noisy(judge.array(np.diag(phases)), np.diag(blur), drift)


@dataclass(frozen=True, eq=False)
class Events:
    """The Kraus `operators` and the `start` on a subspace of the eigenbasis of `levels`.

    `basis` spans the subspace there, and `members` gives a coordinate of each vector's level.
    `sector` is given while the operators are those of its channel.
    """

    levels: Levels
    basis: Noisy
    members: Array
    energies: Array
    operators: list[Noisy]
    start: Noisy
    sector: Sector | None = None

    @classmethod
    def of(cls, sector: Sector, judge: Judge) -> Events:
        sector.require_memory(with_operators=True)
        levels, members = levels_of(sector, judge), np.arange(sector.size)
        operators = [levels.of(operator) for operator in sector.operators(judge)]
        start = levels.of(sector.start(judge))
        whole = judge.exact(np.eye(sector.size))
        return cls(levels, whole, members, levels.folded, operators, start, sector)

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def groups(self) -> Array:
        return np.asarray(self.levels.groups[self.members])

    def within(self, space: Subspace) -> Events:
        if space.rank == self.size:
            return self
        basis, members = space.basis, space.members
        *operators, start = (basis.adjoint @ x @ basis for x in (*self.operators, self.start))
        energies, members = self.energies[members], self.members[members]
        basis = self.basis @ basis
        return Events(self.levels, basis, members, energies, operators, start, self.sector)

    def with_operators(self, operators: list[Noisy]) -> Events:
        return replace(self, operators=operators, sector=None)

    def flights(self, intervals: list[Fraction], sector: Sector, judge: Judge) -> list[Noisy]:
        return [flight(self.levels, self.members, x, sector, judge) for x in intervals]

    def reachable(self, judge: Judge) -> Events:
        """On the least subspace that holds the whole evolution."""
        return self.within(closure(self.start, self.operators, self.groups, judge))

    @cached_property
    def _columns(self) -> Array | None:
        """The basis on all the levels of the system, if T is best applied there."""
        sector = self.sector
        if sector is None or len(self.operators) <= _FEW_OPERATORS:
            return None
        if sector.problem.size > 2 * self.size or isinstance(sector.channel, KrausChannel):
            return None
        columns = np.zeros((sector.problem.size, self.size), dtype=complex)
        columns[sector.sites] = rounded(self.levels.vectors.value) @ rounded(self.basis.value)
        return columns

    def apply(self, rho: Array) -> Array:
        """T ρ."""
        if self.sector and not is_precise(rho) and (columns := self._columns) is not None:
            image = self.sector.channel.apply(columns @ rho @ dagger(columns))
            return np.asarray(dagger(columns) @ image @ columns)
        first, *others = self.operators
        images = (k.value @ rho @ dagger(k.value) for k in others)
        after: Array = sum(images, first.value @ rho @ dagger(first.value))
        return after

    def step(self, deficit: Array, support: Array | None = None) -> Callable[[Array], Array]:
        """TΦ, on the columns of `support` if they are given."""
        mean = 1 - deficit
        if support is None:
            return lambda rho: self.apply(mean * rho)
        adjoint = dagger(support)
        if not is_precise(deficit) and self._columns is not None:
            return lambda rho: adjoint @ self.apply(mean * (support @ rho @ adjoint)) @ support
        narrow = self.with_operators([Noisy(adjoint @ k.value, 0.0) for k in self.operators])
        return lambda rho: narrow.apply(mean * (support @ rho @ adjoint))

    def rough_defect(self, deficit: Array, support: Array | None = None) -> Array:
        """1 − TΦ as a matrix in float64, formed as (1 − T) + T(1 − Φ)."""
        operators, deficit = [rounded(k.value) for k in self.operators], rounded(deficit)
        support = None if support is None else rounded(support)
        defect = step_matrix(operators, -np.ones_like(deficit), support)
        defect[np.diag_indices(len(defect))] += 1
        # A projection is 1 on its own range. Rounding there would hide the little that is lost.
        defect *= np.abs(defect).max() > _ROUNDINGS * EPSILON
        return np.asarray(defect + step_matrix(operators, deficit, support))

    def in_float64(self) -> Events:
        *operators, start = (
            Noisy(rounded(x.value), x.noise) for x in (*self.operators, self.start)
        )
        return replace(self, energies=rounded(self.energies), operators=operators, start=start)


def step_matrix(operators: list[Array], mean: Array, support: Array | None = None) -> Array:
    """ρ → T(`mean` ∘ ρ) as a matrix on ρ stacked by rows, for ρ within the columns of `support`."""
    if support is None:
        size = len(mean)
        flat = like(mean, [operator.ravel() for operator in operators])
        pairs = (flat.T @ flat.conj()).reshape(size, size, size, size)
        matrix: Array = pairs.transpose(0, 2, 1, 3).reshape(size**2, -1) * mean.ravel()
        return matrix
    rank = support.shape[1]
    paths = [((dagger(support) @ k)[:, None] * support.T).reshape(rank**2, -1) for k in operators]
    pairs = sum(
        (path @ mean @ dagger(path) for path in paths[1:]), paths[0] @ mean @ dagger(paths[0])
    )
    step: Array = pairs.reshape(rank, rank, rank, rank).transpose(0, 2, 1, 3)
    return step.reshape(rank**2, -1)
