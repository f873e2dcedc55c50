"""Subspaces that free evolution and given operators leave invariant.

Free evolution separates the levels, so such a subspace has a basis in which every vector lies
inside one level. Building it level by level keeps rounding from being amplified, as it would be
in a long Krylov sequence.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from .judge import Judge
from .noisy import Noisy, lengths, side_by_side


class Subspace:
    """A growing subspace of the eigenbasis, where `groups` gives each coordinate's level."""

    def __init__(self, groups: Array, judge: Judge) -> None:
        self.judge, self.size = judge, len(groups)
        self.rows = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        self.bases = [judge.exact(np.zeros((len(rows), 0))) for rows in self.rows]

    @property
    def rank(self) -> int:
        return sum(basis.width for basis in self.bases)

    @property
    def members(self) -> Array:
        """For each vector of `basis`, one coordinate of its level."""
        return np.repeat([rows[0] for rows in self.rows], [basis.width for basis in self.bases])

    @property
    def basis(self) -> Noisy:
        return self._placed(self.bases)

    def _placed(self, parts: Sequence[Noisy]) -> Noisy:
        noise = np.zeros((self.size, sum(part.width for part in parts)))
        value, first = self.judge.array(noise), 0
        drift = value.copy() if any(part.drift is not None for part in parts) else None
        for rows, part in zip(self.rows, parts, strict=True):
            columns = slice(first, first := first + part.width)
            value[rows, columns], noise[rows, columns] = part.value, part.noise
            if drift is not None:
                drift[rows, columns] = part.change
        return Noisy(value, noise, drift)

    def extend(self, candidates: Noisy) -> Noisy:
        """Take in each level's part of each column, and return the vectors that are new."""
        fresh = []
        for level, (rows, old) in enumerate(zip(self.rows, self.bases, strict=True)):
            if old.width == len(rows):
                fresh.append(old[:, :0])
                continue
            self.bases[level] = new = _extended(old, candidates[rows], self.judge)
            # A level that has been filled gets its exact basis, in place of the one that was built.
            filled = old.width < new.width == len(rows)
            fresh.append(new if filled else new[:, old.width :])
        return self._placed(fresh)


def _extended(basis: Noisy, candidates: Noisy, judge: Judge) -> Noisy:
    """Gram–Schmidt, which takes next the column that stands out most from its noise."""
    while basis.width < len(basis) and candidates.width:
        rest = candidates - basis @ (basis.adjoint @ candidates) if basis.width else candidates
        sizes, noise = lengths(rest.size), np.maximum(lengths(rest.noise), 1e-300)
        best = slice(index := int(np.argmax(sizes / noise)), index + 1)
        if not judge.nonzero(sizes[best], noise[best])[0]:
            judge.nonzero(sizes, noise)
            break
        if basis.width + 1 == len(basis):
            return judge.exact(np.eye(len(basis)))
        basis = side_by_side([basis, _unit(rest[:, best] * (1 / sizes[index]), basis, judge)])
    return basis


def _unit(column: Noisy, basis: Noisy, judge: Judge) -> Noisy:
    """A column of length about 1, freed of what rounding has left of `basis` in it."""
    value, drift = column.value, column.drift
    if basis.width:
        value = value - basis.value @ (dagger(basis.value) @ value)
    scale = (dagger(value) @ value)[0, 0].real ** -0.5
    value = value * scale
    if drift is not None:
        drift = (drift - value * (dagger(value) @ drift)[0, 0].real) * scale
    return Noisy(value, np.hypot(column.noise, judge.epsilon), drift)


def closure(seeds: Noisy, operators: Sequence[Noisy], groups: Array, judge: Judge) -> Subspace:
    """The least subspace that holds the columns of `seeds` and that the operators keep."""
    space = Subspace(groups, judge)
    fresh = space.extend(seeds)
    while operators and fresh.width and space.rank < len(groups):
        fresh = space.extend(side_by_side([operator @ fresh for operator in operators]))
    return space


def span(columns: Noisy, judge: Judge) -> Noisy:
    """An orthonormal basis of the columns' span."""
    return closure(columns, (), np.zeros(len(columns), dtype=int), judge).basis
