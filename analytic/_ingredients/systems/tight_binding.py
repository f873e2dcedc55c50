"""The paper's chain, infinite and closed on itself."""

from __future__ import annotations

from typing import Literal

from ..._core.exact import Number, exact, nonnegative, whole
from ..._core.lazy import Array, Sparse, np
from ..entries import from_triplets
from ..matrix import Matrix
from .base import BaseSystem, FiniteSystem, read_phase


class Chain(BaseSystem):
    """The infinite tight-binding chain, H = −(Δ/2) Σ (|n⟩⟨n+1| + h.c.) + F₀ cos(ωt) Σ n|n⟩⟨n|.

    Args:
        hopping: Δ ≥ 0. Without a field, the site n is occupied with the probability J²_{n−n₀}(Δt).
        start: The initial site n₀.
        field_amplitude: F₀.
        field_frequency: ω ≥ 0; with 0 the field is a static tilt.
        field_phase: Whether the drive's clock "restarts" at each interaction or "runs" on. A
            driven chain with an interaction must say which.

    >>> Model(Chain(hopping=1, start=3)).msd(time=4)
    8.0
    """

    def __init__(
        self,
        hopping: Number = 1,
        start: Number = 0,
        field_amplitude: Number = 0,
        field_frequency: Number = 0,
        field_phase: Literal["restarts", "runs"] | None = None,
    ) -> None:
        self.hopping = nonnegative(hopping, "hopping")
        self.start = whole(start, "start")
        self.field_amplitude = exact(field_amplitude, "field_amplitude")
        self.field_frequency = nonnegative(field_frequency, "field_frequency")
        self.field_phase = read_phase(field_phase, "field_phase")


class Ring(FiniteSystem):
    """The chain closed on itself, H = −(Δ/2) Σ (|n⟩⟨n+1| + h.c.) with n counted modulo `sites`.

    Displacements take the shorter way round. On an even ring the site opposite the start
    counts half on each side.

    Args:
        sites: The number of sites, up to a million.
        hopping: Δ ≥ 0.
        start: The initial site.

    >>> round(Model(Ring(sites=4)).occupation(site=2, time=1), 8)
    0.05283049
    """

    def __init__(self, sites: Number, hopping: Number = 1, start: Number = 0) -> None:
        self.sites = whole(sites, "the number of sites on a ring", least=1, most=10**6)
        self.hopping = nonnegative(hopping, "hopping")
        self.start = whole(start, "start")

    @property
    def dimension(self) -> int:
        return self.sites

    def _bonds(self) -> tuple[Array, Array]:
        """Where each hop starts and ends."""
        sites = np.arange(self.sites, dtype=np.int32)
        return np.tile(sites, 2), np.concatenate([np.roll(sites, 1), np.roll(sites, -1)])

    def _sparse_hamiltonian(self) -> Sparse:
        from scipy import sparse

        hops = np.full(2 * self.sites, -float(self.hopping) / 2)
        return sparse.csr_array((hops, self._bonds()), shape=(self.sites,) * 2)

    def _exact_hamiltonian(self) -> Matrix:
        hops = np.full(2 * self.sites, -self.hopping / 2, dtype=object)
        return Matrix(from_triplets(*self._bonds(), hops, (self.sites,) * 2, "hopping"), "a ring")

    def _initial(self) -> int:
        return self.start % self.sites

    def _level(self, site: int, name: str) -> int:
        return site % self.sites

    def _powers(self, order: int) -> list[int]:
        size = self.sites
        onward = [n**order for n in range(size // 2 + 1)]
        backward = onward[(size - 1) // 2 : 0 : -1]
        if order % 2:
            backward = [-power for power in backward]
            if size % 2 == 0:
                onward[-1] = 0
        powers, cut = onward + backward, -self.start % size
        return powers[cut:] + powers[:cut]
