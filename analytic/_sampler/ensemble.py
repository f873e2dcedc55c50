"""Many realizations' states at once, held in the interaction picture so only events touch them."""

from __future__ import annotations

import numpy as np

from .._core.lazy import Array
from .._solvers.finite.problem import FiniteProblem
from .._solvers.query import TRACE, Readout
from .space import Space


class Vectors:
    """ρ = Σ_k |v_k⟩⟨v_k| for each realization, where T keeps that form."""

    # An event that keeps less than this share of the trace leaves mostly rounding noise.
    resolution = 1e-26

    def __init__(self, space: Space, count: int) -> None:
        self.space = space
        self.vectors = np.zeros((count, self.rank(space), space.size), dtype=complex)
        self.vectors[:, : space.initial.factor.shape[1]] = space.initial.factor.T

    @staticmethod
    def rank(space: Space | FiniteProblem) -> int:
        states = (space.initial, getattr(space.channel, "prepared", None))
        return max(int(state.factor.shape[1]) for state in states if state is not None)

    def interact(self, which: Array, times: Array, ages: Array) -> None:
        space, channel = self.space, self.space.channel
        assert channel is not None
        phases = space.phases(ages if space.restarts else times)[:, None]
        if channel.keeps_trace and channel.prepared is not None:
            after = np.zeros(self.vectors.shape[1:], dtype=complex)
            after[: channel.prepared.factor.shape[1]] = channel.prepared.factor.T
        else:
            after = channel.on_vectors(self.vectors[which] * phases)
        self.vectors[which] = after if space.restarts else after * phases.conj()

    def traces(self, which: Array | slice = slice(None)) -> Array:
        flat = self.vectors.reshape(len(self.vectors), -1).view(float)[which]
        return np.asarray(np.einsum("ri,ri->r", flat, flat))

    def read(self, readout: Readout, time: float, ages: Array) -> Array:
        if readout == TRACE:
            return self.traces()[:, None]
        space, (count, rank, size) = self.space, self.vectors.shape
        vectors, phases = self.vectors, None
        if space.restarts:
            vectors = vectors * space.phases(ages)[:, None]
        else:
            phases = space.phases(np.array([time]))[0]
        if readout.kind in ("operator", "matrix"):
            vectors = vectors * phases
            return space.of_densities(vectors.transpose(0, 2, 1) @ vectors.conj())
        amplitudes = space.amplitudes(vectors.reshape(-1, size), phases)
        squares = (amplitudes.real**2 + amplitudes.imag**2).reshape(count, rank, -1)
        return space.of_occupations(squares[:, 0] if rank == 1 else squares.sum(axis=1))


class Densities:
    """A density matrix for each realization, as in the paper's Appendix B."""

    resolution = 1e-13

    def __init__(self, space: Space, count: int) -> None:
        self.space = space
        self.densities = np.repeat(space.initial.density[None], count, axis=0)

    def _turn(self, times: Array) -> Array:
        phases = self.space.phases(times)
        return np.asarray(phases[:, :, None] * phases.conj()[:, None, :])

    def interact(self, which: Array, times: Array, ages: Array) -> None:
        assert self.space.channel is not None
        turn = self._turn(times)
        self.densities[which] = self.space.channel.apply(self.densities[which] * turn) * turn.conj()

    def traces(self, which: Array | slice = slice(None)) -> Array:
        return np.asarray(np.einsum("rii->r", self.densities).real[which])

    def read(self, readout: Readout, time: float, ages: Array) -> Array:
        return self.space.of_densities(self.densities * self._turn(np.array([time])))


def keeps_vectors(space: Space | FiniteProblem) -> bool:
    return space.channel is None or space.channel.acts_on_vectors


def ensemble(space: Space, count: int) -> Vectors | Densities:
    return Vectors(space, count) if keeps_vectors(space) else Densities(space, count)


def numbers_each(space: Space | FiniteProblem, readout: Readout) -> int:
    """How many complex numbers one realization holds at once."""
    dense = readout.kind in ("operator", "matrix") or not keeps_vectors(space)
    return (space.size + len(readout.indices)) * (space.size if dense else Vectors.rank(space))
