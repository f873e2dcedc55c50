"""The eigenspaces of a Hermitian matrix, where values that only noise separates are one."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ..._core.balls import Ball
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..precise.arrays import precise, rounded
from ..precise.eigenbasis import RESIDUAL, eigh
from ..query import Unresolved
from .judge import CLEAR, Judge
from .noisy import Noisy, lengths, spread, tightened, turned


class Levels:
    """`energies` and `vectors` of `matrix`; `groups` numbers the level that each belongs to.

    With a `turn`, energies that differ by its multiples are one level too, and `folded` holds the
    same energy for all of them. `noise` is that of the matrix in the eigenbasis, and `mixing` the
    angle by which it turns two levels into each other. `drift` is that of the energies.
    """

    def __init__(
        self, matrix: Noisy, judge: Judge, turn: Ball | float | None = None, turn_doubt: float = 0.0
    ) -> None:
        energies, vectors = eigh(matrix.value)
        energies, sizes, count = judge.array(energies), np.abs(rounded(vectors)), len(matrix)
        # LAPACK's residual grows about as the root of the size.
        roundings = 1 + count**0.5 / 4 if judge.bits is None else RESIDUAL * count
        residual = roundings * judge.epsilon * np.abs(rounded(energies)).max()
        self.noise = np.hypot(turned(matrix.noise, sizes), residual)
        blur = np.hypot(np.hypot.outer(self.noise.diagonal(), self.noise.diagonal()), self.noise)
        differences = energies[:, None] - energies
        self.gaps = np.abs(rounded(differences))
        push = None if matrix.drift is None else dagger(vectors) @ matrix.drift @ vectors
        if push is not None:
            self.noise = tightened(self.noise, push)
            blur = tightened(blur, push.diagonal()[:, None] - push.diagonal())
        self.groups = _grouped(self.gaps, blur, judge)
        self.energies = self.folded = energies[_first_of(self.groups)]
        if turn is not None:
            blur = np.hypot(blur, (turn_doubt + judge.epsilon) * self.gaps)
            if 4 * CLEAR * blur.max() > float(turn):
                raise Unresolved("the phases of one period are lost in rounding")
            turns = judge.array(np.round(rounded(differences).real / float(turn)))
            self.groups = _grouped(np.abs(rounded(differences - turns * turn)), blur, judge)
            self.folded = self.energies[_first_of(self.groups)]
        if judge.bits is None and judge.variant == 1:
            # Each gap is rounded to the last place of its energies, often alike in every variant.
            self.folded = self.folded + (-1) ** self.groups * residual / roundings
        self.apart = self.groups[:, None] != self.groups
        self.mixing = np.divide(self.noise, self.gaps, out=np.zeros_like(blur), where=self.apart)
        noise = np.hypot(spread(self.mixing, sizes.T).T, roundings * judge.epsilon)
        self.vectors, self.drift = Noisy(vectors, noise), 0 * self.folded
        if push is not None:
            angles = 0 * push
            angles[self.apart] = -push[self.apart] / precise(differences[self.apart])
            self.vectors = Noisy(vectors, noise, vectors @ angles)
            self.drift = precise(push.diagonal()[_first_of(self.groups)])
        if not judge.final:
            judge.notice(sizes, self.vectors.noise)
        self._notice_tunnelling(sizes, judge)

    def _notice_tunnelling(self, sizes: Array, judge: Judge) -> None:
        """Two wells are split by the square of the amplitude halfway between them."""
        for group in np.flatnonzero(np.bincount(self.groups) > 1):
            inside = self.groups == group
            noise = lengths(self.vectors.noise[:, inside].T)
            judge.notice(lengths(sizes[:, inside].T), noise, power=1 / 3)

    @property
    def degenerate(self) -> bool:
        return int(self.groups.max()) + 1 < len(self.groups)

    def of(self, matrix: Noisy) -> Noisy:
        """`matrix` in the eigenbasis."""
        return self.vectors.adjoint @ matrix @ self.vectors

    def mixing_error(self, rho: Array, weights: Array) -> float:
        """How far `mixing` moves what is left of ρ when the share `weights` of each entry goes."""
        populations = rho.diagonal().real
        moved = np.abs(rho) + np.abs(populations[:, None] - populations)
        angles = self.mixing * weights
        return float(4 * min(np.sum(angles * moved), np.linalg.norm(angles)))


def _grouped(gaps: Array, noise: Array, judge: Judge) -> Array:
    same = ~judge.nonzero(gaps, noise)
    first = same.argmax(axis=1)
    if (same == (first[:, None] == first)).all():
        return np.unique(first, return_inverse=True)[1]
    # Levels that are each one with a third need not be one with each other.
    return np.asarray(csgraph.connected_components(same, directed=False)[1])


def _first_of(groups: Array) -> Array:
    return np.asarray(np.unique(groups, return_index=True)[1][groups])
