"""A state made concrete for a system of N levels, in float64 and in balls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from flint import acb_mat

from .._core.balls import Ball, ball
from .._core.lazy import Array
from .._core.limits import require_memory
from .algebra import dagger
from .ball_algebra import ball_dagger, ball_diagonal, ball_matrix, ball_projector
from .matrix import Matrix
from .positive import Positive
from .rounding import Rounding


@dataclass(frozen=True, eq=False)
class State:
    """A density matrix A A†, held by its factor A of shape (N, rank).

    `given` is a level, a vector or a density matrix; with `spans`, it names a subspace of rank one.
    """

    factor: Array
    given: int | Matrix
    spans: bool = False

    @classmethod
    def of(cls, given: int | Matrix, size: int) -> State:
        if isinstance(given, int):
            factor = np.eye(size, 1, -given, dtype=complex)
        elif len(given.shape) == 1:
            factor = given.array[:, None]
        else:
            levels, block = given.occupied_block()
            columns = _positive(given, block, levels).factor
            require_memory(32.0 * size * columns.shape[1], f"a state of rank {columns.shape[1]}")
            factor = np.zeros((size, columns.shape[1]), dtype=complex)
            factor[levels] = columns
        # The input was checked to be normalised; this removes only its rounding.
        return cls(factor / np.linalg.norm(factor), given)

    @cached_property
    def density(self) -> Array:
        size = len(self.factor)
        require_memory(32.0 * size**2, f"a density matrix of {size} levels")
        return self.factor @ dagger(self.factor)

    def in_basis(self, vectors: Array) -> State:
        return replace(self, factor=dagger(vectors) @ self.factor)

    def balls(self) -> Ball:
        """The density matrix in the basis that it was given in."""
        if isinstance(self.given, int):
            return ball_diagonal([self.given], len(self.factor))
        if self.spans:
            return ball_projector(self.given)
        if len(self.given.shape) == 1:
            vector = ball_matrix(self.given)
            density = vector * ball_dagger(vector)
        else:
            mixture, embed = self._mixture
            density = embed * mixture.balls() * embed.transpose()
        return density / density.trace().real

    def ball_columns(self) -> list[Ball]:
        """Columns a with Σ a a† the density matrix, in the basis that it was given in."""
        if isinstance(self.given, int):
            return [_embedding([self.given], len(self.factor))]
        if self.spans:
            projector = ball_projector(self.given)
            level = max(range(projector.nrows()), key=lambda i: float(projector[i, i].real))
            columns = [projector * _embedding([level], len(self.factor))]
        elif len(self.given.shape) == 1:
            columns = [ball_matrix(self.given)]
        else:
            mixture, embed = self._mixture
            columns = [embed * column for column in mixture.ball_columns()]
        norm = sum(((ball_dagger(a) * a)[0, 0].real for a in columns), ball(0)).sqrt()
        return [a / norm for a in columns]

    @property
    def _mixture(self) -> tuple[Positive, Ball]:
        assert isinstance(self.given, Matrix)
        levels, block = self.given.occupied_block()
        return _positive(self.given, block, levels), _embedding(levels, len(self.factor))


def _positive(given: Matrix, block: Array, levels: list[int]) -> Positive:
    return Positive(block, partial(_ball_block, given, levels), Rounding.of([given]))


def _ball_block(given: Matrix, levels: list[int]) -> Ball:
    embed = _embedding(levels, given.shape[0])
    return embed.transpose() * ball_matrix(given) * embed


def _embedding(levels: list[int], size: int) -> Ball:
    """The matrix whose columns are these levels."""
    result: Ball = acb_mat(size, len(levels))
    for column, level in enumerate(levels):
        result[level, column] = 1
    return result
