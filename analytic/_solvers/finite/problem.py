"""A finite model in matrices."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..._ingredients.channels import Channel, State
from ..levels import Levels
from ..query import EPSILON
from ..route import SharedLimit

# Dense routes hold about this many complex N × N arrays at once.
_WORKING_COPIES = 14
# The measured cost of the eigenvectors and a change of basis, divided by N³.
_EIGH_SECONDS = 1e-9
# Up to this many levels, the eigenvalues cost less than bounds on them.
_FEW_LEVELS = 64


class FiniteProblem(Levels):
    """Finitely many levels under a constant H, with neither jumps nor loss."""

    @cached_property
    def sparse_hamiltonian(self) -> Sparse:
        return self.system._sparse_hamiltonian()

    @cached_property
    def widest_band(self) -> float:
        """Gershgorin's bound on the bandwidth, which needs no eigenvalues."""
        energies = self.sparse_hamiltonian.diagonal().real
        radii = self._row_sums(np.abs(self.sparse_hamiltonian.data)) - np.abs(energies)
        return float((energies + radii).max() - (energies - radii).min())

    @cached_property
    def narrowest_band(self) -> float:
        """A lower bound on the bandwidth: twice the spread of the energy in any one level."""
        if self.size <= _FEW_LEVELS:
            return self.bandwidth
        matrix = self.sparse_hamiltonian
        energies = matrix.diagonal().real
        squares = self._row_sums(np.abs(matrix.data) ** 2) - energies**2
        return max(float(np.ptp(energies)), 2 * math.sqrt(squares.max(initial=0)))

    @property
    def typical_band(self) -> float:
        """For costs. A random H has twice the lower bound, and a lattice nearly the upper one."""
        if self.size <= _FEW_LEVELS:
            return self.bandwidth
        return min(self.widest_band, 2 * self.narrowest_band)

    def _row_sums(self, entries: Array) -> Array:
        """Of numbers that stand where the entries of the sparse H do."""
        matrix = self.sparse_hamiltonian
        same = type(matrix)((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
        return np.asarray(same @ np.ones(self.size))

    def require_dense(self) -> None:
        """Refuse a system whose N × N arrays would not fit in memory."""
        try:
            require_memory(16.0 * _WORKING_COPIES * self.size**2, f"a system of {self.size} levels")
        except LimitError as limit:
            raise SharedLimit(
                f"{limit}. A sparse H needs no N × N array for occupations and expectation values "
                "under resets, conditional or not, or under a Projection on up to three states"
            ) from None

    @property
    def eigenbasis_seconds(self) -> float:
        return _EIGH_SECONDS * self.size**3

    @cached_property
    def hamiltonian(self) -> Array:
        self.require_dense()
        return self.system._hamiltonian()

    @cached_property
    def _eigensystem(self) -> tuple[Array, Array]:
        energies, vectors = np.linalg.eigh(self.hamiltonian)
        return energies, vectors.astype(complex)

    @property
    def energies(self) -> Array:
        return self._eigensystem[0]

    @property
    def vectors(self) -> Array:
        return self._eigensystem[1]

    @property
    def bandwidth(self) -> float:
        return float(self.energies[-1] - self.energies[0])

    @cached_property
    def frequencies(self) -> Array:
        """ω_ab = E_a − E_b."""
        return np.asarray(self.energies[:, None] - self.energies)

    @cached_property
    def eigen_initial(self) -> State:
        return self.initial.in_basis(self.vectors)

    @cached_property
    def eigen_channel(self) -> Channel:
        assert self.channel is not None
        return self.channel.in_basis(self.vectors)

    def noise(self, times: Array) -> Array:
        """The error that rounding of the eigenvectors and of the phases leaves in a state."""
        return np.asarray(EPSILON * (8 + 2 * self.size**0.5 + self.bandwidth * times))
