"""A finite model in the eigenbasis of H, from its exact inputs at the working precision."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..precise.arrays import precise
from ..precise.eigenbasis import eigh
from .ball_states import exact_hamiltonian
from .problem import FiniteProblem


class PreciseModel:
    """Build it, and use it, inside `precision(bits)`."""

    def __init__(self, problem: FiniteProblem) -> None:
        self.problem = problem
        self.energies, self.vectors = eigh(precise(exact_hamiltonian(problem)))
        self.frequencies = precise(self.energies[:, None] - self.energies)
        self.initial = self.inward(precise(problem.initial.balls()))

    def inward(self, matrix: Array) -> Array:
        turned: Array = dagger(self.vectors) @ matrix @ self.vectors
        return turned

    def outward(self, matrix: Array) -> Array:
        turned: Array = self.vectors @ matrix @ dagger(self.vectors)
        return turned

    @cached_property
    def operators(self) -> list[Array]:
        """The Kraus operators."""
        assert self.problem.channel is not None
        return [self.inward(precise(k)) for k in self.problem.channel.ball_operators()]

    @cached_property
    def matrix(self) -> Array:
        """T on ρ stacked by rows."""
        size = self.problem.size
        flat = precise([operator.ravel() for operator in self.operators])
        pairs = (flat.T @ flat.conj()).reshape(size, size, size, size)
        return np.asanyarray(pairs.transpose(0, 2, 1, 3).reshape(size**2, -1))

    def defect(self, deficit: Array) -> Array:
        """1 − T p̃ on ρ stacked by rows, for `deficit` = 1 − p̃."""
        system: Array = precise(np.eye(deficit.size)) - self.matrix * (1 - deficit.ravel())
        return system
