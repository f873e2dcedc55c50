"""The chain of events ρ → T(Φ ∘ ρ), on the states that it visits, in an eigenbasis of H."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..precise.arrays import like, rounded
from ..query import EPSILON
from .judge import Judge
from .levels import Levels
from .noisy import Noisy
from .sector import Sector
from .subspaces import Subspace, closure

_ROUNDINGS = 64


def levels_of(sector: Sector, judge: Judge) -> Levels:
    turn = None if sector.period is None else sector.turn(judge)
    return Levels(sector.hamiltonian(judge), judge, turn, sector.period_doubt)


@dataclass(frozen=True, eq=False)
class Events:
    """The Kraus `operators` and the `start` on a subspace of the eigenbasis of `levels`.

    `basis` spans the subspace there, and `members` gives a coordinate of each vector's level.
    """

    levels: Levels
    basis: Noisy
    members: Array
    energies: Array
    operators: list[Noisy]
    start: Noisy

    @classmethod
    def of(cls, sector: Sector, judge: Judge) -> Events:
        levels, members = levels_of(sector, judge), np.arange(sector.size)
        operators = [levels.of(operator) for operator in sector.operators(judge)]
        start = levels.of(sector.start(judge))
        whole = judge.exact(np.eye(sector.size))
        return cls(levels, whole, members, levels.folded, operators, start)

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
        energies = self.energies[members]
        return Events(
            self.levels, self.basis @ basis, self.members[members], energies, operators, start
        )

    def reachable(self, judge: Judge) -> Events:
        """On the least subspace that holds the whole evolution."""
        return self.within(closure(self.start, self.operators, self.groups, judge))

    def apply(self, rho: Array) -> Array:
        """T ρ."""
        first, *others = self.operators
        images = (k.value @ rho @ dagger(k.value) for k in others)
        return sum(images, first.value @ rho @ dagger(first.value))

    def step(self, deficit: Array, support: Array | None = None) -> Callable[[Array], Array]:
        """TΦ, on the columns of `support` if they are given."""
        mean = 1 - deficit
        if support is None:
            return lambda rho: self.apply(mean * rho)
        adjoint = dagger(support)
        narrow = replace(self, operators=[Noisy(adjoint @ k.value, 0.0) for k in self.operators])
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
        return np.asanyarray(pairs.transpose(0, 2, 1, 3).reshape(size**2, -1) * mean.ravel())
    rank = support.shape[1]
    paths = [((dagger(support) @ k)[:, None] * support.T).reshape(rank**2, -1) for k in operators]
    pairs = sum(
        (path @ mean @ dagger(path) for path in paths[1:]), paths[0] @ mean @ dagger(paths[0])
    )
    return np.asanyarray(
        pairs.reshape(rank, rank, rank, rank).transpose(0, 2, 1, 3).reshape(rank**2, -1)
    )
