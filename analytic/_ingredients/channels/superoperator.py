"""A channel given by its N² × N² matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from flint import acb_mat

from ..._core.balls import Ball
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..algebra import dagger
from ..ball_algebra import BallMap, as_array, ball_hermitian, ball_matrix
from ..matrix import TOLERANCE, Matrix
from ..positive import Positive, factor_of
from ..rounding import Rounding
from .balance import Balance, resolved
from .base import Channel
from .effect import Effect

# The checks hold about this many complex copies of the matrix.
_WORKING_COPIES = 8
# A product of two floats gives its factors back to this many digits.
_FACTOR_DIGITS = 15


@dataclass(eq=False)
class MatrixChannel(Channel):
    """T by its elements (ab|T|cd), as `tensor[a, b, c, d]`, in this channel's basis.

    `choi` is C[ac, bd] = (ab|T|cd) = Σ K_ac K*_bd as it was given; it is not yet normalised.
    """

    tensor: Array
    given: Matrix
    choi: Positive
    balance: Balance
    by_column: bool

    @classmethod
    def of(cls, given: Matrix, by_column: bool) -> MatrixChannel:
        """Refuses a map that misses being physical by more than rounding."""
        size = math.isqrt(given.shape[0])
        require_memory(16.0 * _WORKING_COPIES * size**4, f"matrix of shape {given.shape}")
        entries, rounding = choi_of(given.array, by_column), Rounding.of([given])
        choi = Positive(entries, partial(_ball_choi, given, by_column), rounding)
        violation = max(choi.violation, float(np.abs(entries - dagger(entries)).max()))
        given.allow(
            violation,
            "matrix must be a completely positive map, but its Choi matrix misses being "
            f"positive by {violation:.6g}",
            "the part that is not positive is dropped",
            silent=TOLERANCE * size,
        )
        excess = _excess(entries)
        values = resolved(_exact_excess(given, by_column) if rounding.beyond_float64 else excess)
        balance = Balance.of(
            values, max(rounding.relative, _typed_miss(entries, rounding)), violation
        )
        given.allow(balance.miss, balance.fault("matrix", "the effect Σ K†K"), "it is normalised")
        repaired = choi.factor @ dagger(choi.factor) if choi.violation else entries
        repaired = (repaired + dagger(repaired)) / 2
        root = balance.root(_excess(repaired))
        tensor = repaired.reshape((size,) * 4).transpose(0, 2, 1, 3)
        return cls(root.T @ tensor @ root.conj(), given, choi, balance, by_column)

    def __post_init__(self) -> None:
        self.keeps_trace = self.balance.keeps_trace
        self.inputs, self.size = (self.given,), len(self.tensor)

    @property
    def operator_count(self) -> int:
        return self.size**2

    def _kept_effect(self) -> Effect:
        return Effect.of_matrix(self.tensor.trace().T, self._ball_effect)

    def apply(self, rho: Array) -> Array:
        return np.tensordot(rho, self.tensor, axes=([-2, -1], [2, 3]))

    def in_basis(self, vectors: Array) -> Channel:
        tensor = self.tensor
        for factor in (vectors.conj(), vectors, vectors, vectors.conj()):
            tensor = np.tensordot(tensor, factor, axes=(0, 0))
        return replace(self, tensor=tensor)

    def kraus_arrays(self) -> Array:
        size = len(self.tensor)
        entries = choi_of(self.tensor, by_column=False)
        return factor_of(entries).T.reshape(-1, size, size)

    def _ball_root(self) -> Ball:
        return self.balance.ball_root(lambda: _ball_excess(self.choi.balls()))

    def ball_operators(self) -> list[Ball]:
        size, root = len(self.tensor), self._ball_root()
        return [acb_mat(size, size, k.entries()) * root for k in self.choi.ball_columns()]

    def balls(self) -> BallMap:
        size, root = len(self.tensor), self._ball_root()
        matrix = acb_mat(choi_of(as_array(self.choi.balls()), by_column=False).tolist())

        def apply(rho: Ball) -> Ball:
            stacked = acb_mat(size**2, 1, (root * rho * root).entries())
            return acb_mat(size, size, (matrix * stacked).entries())

        return apply


def choi_of(matrix: Array, by_column: bool) -> Array:
    """The Choi matrix of a superoperator; for one that stacks rows, also the other way round."""
    size = math.isqrt(math.isqrt(matrix.size))
    axes = (1, 3, 0, 2) if by_column else (0, 2, 1, 3)
    return matrix.reshape((size,) * 4).transpose(axes).reshape(size**2, size**2)


def _effect(choi: Array) -> Array:
    """E = Σ K†K."""
    size = math.isqrt(len(choi))
    return np.asarray(choi.reshape((size,) * 4).trace(axis1=0, axis2=2).T)


def _excess(choi: Array) -> Array:
    effect = _effect(choi)
    return np.asarray((effect + dagger(effect)) / 2 - np.eye(len(effect)))


def _exact_excess(given: Matrix, by_column: bool) -> Array:
    """E − 1, rounded only after the subtraction."""
    parts = np.array(given.entries(), dtype=object).T
    real, imaginary = (_effect(choi_of(part, by_column)) for part in parts)
    real = (real + real.T) / 2 - np.eye(len(real), dtype=object)
    return np.asarray(real.astype(float) + 0.5j * (imaginary - imaginary.T).astype(float))


def _typed_miss(choi: Array, rounding: Rounding) -> float:
    """How far E may be off if the entries were typed, or the operators that they were made of."""
    roots = np.sqrt(np.abs(choi.diagonal()))
    roots = np.array([float(f"{x:.{_FACTOR_DIGITS}g}") for x in roots])
    of_operators = np.diag(2 * roots * Rounding(roots).errors(roots))
    errors = [rounding.errors(choi)] + [of_operators] * (not rounding.beyond_float64)
    return max(float(_effect(x).sum(axis=1).max()) for x in errors)


def _ball_choi(given: Matrix, by_column: bool) -> Ball:
    return acb_mat(choi_of(as_array(ball_matrix(given)), by_column).tolist())


def _ball_excess(choi: Ball) -> Ball:
    return ball_hermitian(acb_mat(_effect(as_array(choi)).tolist())) - 1
