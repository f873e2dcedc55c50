"""An effect E, whose expectation tr Eρ is the probability of an outcome."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import acb_mat

from ..._core.balls import Ball, ball
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..algebra import Operator, compressed, dagger, is_dense
from ..ball_algebra import ball_diagonal

# With more than this share of its entries filled, a matrix is quicker to handle as a dense one.
_FILLED = 1 / 8


@dataclass(frozen=True, eq=False)
class Effect:
    """E = `unit` × 1 + `part` + Σ_j `weights[j]` |v_j⟩⟨v_j|, with the unit columns `vectors`.

    So neither a projector on a general state nor its complement needs an N × N array. `exact`
    lists the terms beyond the unit, as factors and functions that build them in balls.
    """

    unit: Fraction
    part: Operator
    vectors: Array
    weights: Array
    exact: tuple[tuple[Fraction, Callable[[], Ball]], ...] = ()

    @classmethod
    def one(cls, size: int) -> Effect:
        from scipy import sparse

        return cls(Fraction(1), sparse.csr_array((size, size)), np.zeros((size, 0)), np.zeros(0))

    @classmethod
    def of_matrix(cls, matrix: Operator, exact: Callable[[], Ball]) -> Effect:
        none = np.zeros((matrix.shape[0], 0))
        return cls(Fraction(0), compressed(matrix), none, np.zeros(0), ((Fraction(1), exact),))

    @classmethod
    def of_basis(cls, basis: Array, exact: Callable[[], Ball]) -> Effect:
        size, rank = basis.shape
        return cls(Fraction(0), cls.one(size).part, basis, np.ones(rank), ((Fraction(1), exact),))

    @classmethod
    def of_levels(cls, levels: list[int], size: int) -> Effect:
        from scipy import sparse

        matrix = sparse.csr_array((np.ones(len(levels)), (levels, levels)), shape=(size, size))
        return cls.of_matrix(matrix, partial(ball_diagonal, levels, size))

    @classmethod
    def combined(cls, terms: Iterable[tuple[Fraction, Effect]]) -> Effect:
        """Σ factor × effect, for one or more of them."""
        listed = list(terms)
        first, *others = (float(w) * e.part for w, e in listed)
        return cls(
            sum((w * e.unit for w, e in listed), Fraction(0)),
            sum(others, first),
            np.hstack([e.vectors for _, e in listed]),
            np.concatenate([float(w) * e.weights for w, e in listed]),
            tuple((w * factor, build) for w, e in listed for factor, build in e.exact),
        )

    @property
    def size(self) -> int:
        return len(self.vectors)

    @property
    def complement(self) -> Effect:
        """1 − E."""
        opposite = Effect.combined([(Fraction(-1), self)])
        return replace(opposite, unit=1 - self.unit)

    @property
    def entries(self) -> float:
        """A bound on the number of entries of `matrix` off its diagonal."""
        filled = (np.count_nonzero(self.vectors, axis=0).astype(float) ** 2).sum()
        return float(min(self.part.size + filled, self.size**2))

    @cached_property
    def matrix(self) -> Sparse:
        from scipy import sparse

        require_memory(60.0 * self.entries, f"an effect on {self.size} levels")
        whole = compressed(self.part) + float(self.unit) * sparse.eye_array(self.size, format="csr")
        if len(self.weights):
            whole = (
                whole + compressed(self.vectors * self.weights) @ compressed(self.vectors).conj().T
            )
        return compressed(whole)

    @cached_property
    def handy(self) -> Operator:
        """`matrix`, as a dense array if it is well filled."""
        return self.matrix.toarray() if self.matrix.nnz > _FILLED * self.size**2 else self.matrix

    @property
    def support(self) -> Array:
        """Whether each level may have an entry in E."""
        rest = replace(self, vectors=self.vectors[:, :0], weights=self.weights[:0]).matrix
        return np.asarray(self.vectors.any(axis=1) | (abs(rest).sum(axis=1) > 0))

    def times(self, columns: Array) -> Array:
        """E applied to a vector, or to each column."""
        along = (self.vectors * self.weights) @ (dagger(self.vectors) @ columns)
        return np.asarray(float(self.unit) * columns + self.part @ columns + along)

    @cached_property
    def _listed(self) -> Any:
        return self.matrix.tocoo()

    def probability(self, rho: Array) -> Array:
        """tr Eρ, over the last two axes."""
        if is_dense(self.handy):
            return np.tensordot(rho, self.handy, axes=([-2, -1], [1, 0]))
        return np.asarray(rho[..., self._listed.col, self._listed.row] @ self._listed.data)

    def in_basis(self, basis: Array) -> Effect:
        part = dagger(basis) @ (self.part @ basis) if self.part.size else self.part
        return replace(self, part=part, vectors=dagger(basis) @ self.vectors)

    def standing_for(self, exact: Callable[[], Ball]) -> Effect:
        """The same floats, as the rounding of another exact effect."""
        return replace(self, exact=((Fraction(1), partial(_beyond_unit, exact, self.unit)),))

    def balls(self) -> Ball:
        """The exact effect, in the basis that it was given in."""
        unit = acb_mat(self.size, self.size) + ball(self.unit)
        return sum((build() * ball(factor) for factor, build in self.exact), unit)


def _beyond_unit(exact: Callable[[], Ball], unit: Fraction) -> Ball:
    return exact() - ball(unit)
