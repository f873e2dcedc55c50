"""The reading of numbers from the states of a finite system."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import dagger
from ..levels import Levels
from ..query import Readout
from .problem import FiniteProblem

# An operator that misses being Hermitian by this share of its norm has only been rounded.
_HERMITIAN = 1e-14
# So many steps of the power method come within a few percent of a norm.
_POWER_STEPS = 12


def _least_norm(matrix: Sparse) -> float:
    """A lower bound on a norm of at most 1, by the power method from the longest row."""
    adjoint, vector = matrix.conj().T, np.zeros(matrix.shape[0])
    vector[np.argmax(abs(matrix).power(2).sum(axis=1))] = 1
    for _ in range(_POWER_STEPS):
        image = adjoint @ vector
        if (norm := float(np.linalg.norm(image))) >= 1:
            break
        vector = matrix @ image
        vector /= np.linalg.norm(vector)
    return norm


class Reader:
    """Reads a `Readout` in two steps: a linear one whose last entry is the trace, then `finish`."""

    def __init__(self, problem: Levels, readout: Readout) -> None:
        self.problem, self.readout, self.kind = problem, readout, readout.kind
        system, size = problem.system, problem.size
        self.diagonal = self.kind in ("sites", "moments")
        self.rows, self.columns = np.arange(size), np.arange(size)
        self.width = len(readout.indices) if self.diagonal else len(readout.operators) or 1
        if self.kind == "sites":
            levels = [system._level(site, "site") for site in readout.indices]
            self.rows, self.columns = np.unique(levels, return_inverse=True)
        elif self.kind == "moments":
            try:
                self.powers = np.array([system._powers(k) for k in readout.indices], dtype=float)
            except OverflowError:
                raise LimitError(
                    "this moment is past the limit of float64; ask for digits"
                ) from None
            self.rows = self.rows if any(readout.indices) else self.rows[:0]
        elif self.kind == "matrix":
            self.width = size**2
        entries = self.width if self.kind == "operator" else size**2
        self.linear_width = 1 + (len(self.rows) if self.diagonal else entries)

    @property
    def only_trace(self) -> bool:
        return self.diagonal and not len(self.rows)

    @cached_property
    def operators(self) -> list[Sparse]:
        """By their entries' rows, columns and values."""
        return [operator.sparse.tocoo() for operator in self.readout.operators]

    @cached_property
    def gains(self) -> Array:
        """The largest size of each value in a state of trace 1."""
        if self.kind == "moments":
            return np.asarray(np.abs(self.powers).max(axis=1))
        if self.kind == "operator":
            return np.array([np.bincount(a.row, np.abs(a.data), 1).max() for a in self.operators])
        return np.broadcast_to(1.0, self.width)

    @cached_property
    def norm_shares(self) -> Array:
        """The part of each gain that is sure to be reached; the promise is measured against it.

        An operator's gain is only an upper bound on its norm.
        """
        if self.kind != "operator":
            return np.ones(self.width)
        pairs = zip(self.operators, self.gains, strict=True)
        return np.array([min(_least_norm(a / gain), 1) if gain else 1.0 for a, gain in pairs])

    @cached_property
    def real(self) -> bool:
        if self.kind != "operator":
            return self.kind != "matrix"
        pairs = zip(self.readout.operators, self.gains, strict=True)
        return all(operator.skew[0] <= _HERMITIAN * gain for operator, gain in pairs)

    def of_state(self, rho: Array) -> Array:
        """From density matrices, along the last two axes, in the given basis."""
        diagonal = np.diagonal(rho, axis1=-2, axis2=-1)
        if self.diagonal:
            diagonal = diagonal.real
            body = diagonal[..., self.rows]
        elif self.kind == "operator":
            body = np.stack([rho[..., a.col, a.row] @ a.data for a in self.operators], axis=-1)
        else:
            body = rho.reshape(*rho.shape[:-2], -1)
        return np.concatenate([body, diagonal.sum(axis=-1, keepdims=True)], axis=-1)

    def of_eigenstate(self, rho: Array) -> Array:
        """From a density matrix in the eigenbasis."""
        assert isinstance(self.problem, FiniteProblem)
        vectors = self.problem.vectors[self.rows]
        if not self.diagonal:
            return self.of_state(vectors @ rho @ dagger(vectors))
        return np.append(((vectors @ rho) * vectors.conj()).sum(axis=1).real, np.trace(rho).real)

    def finish(self, linear: Array) -> Array:
        body = linear[..., :-1]
        if self.kind == "sites":
            return body[..., self.columns].real
        if self.kind == "moments":
            if not len(self.rows):
                return np.repeat(linear[..., -1:].real, len(self.gains), axis=-1)
            return np.asarray(body.real @ self.powers.T)
        if self.kind == "purity":
            return np.asarray((np.abs(body) ** 2).sum(axis=-1, keepdims=True))
        return body.real if self.real else body

    @property
    def power(self) -> int:
        """The values are of this degree in ρ, which multiplies its relative error."""
        return 2 if self.kind == "purity" else 1

    def scales(self, totals: Array) -> Array:
        """The largest size that each value can have, given the trace."""
        return np.outer(np.abs(totals) ** self.power, self.gains)
