"""The measurement of every site, whose result is not read."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from flint import acb_mat

from ..._core.balls import Ball
from ..._core.lazy import Array, Sparse
from ..algebra import compressed, dagger
from ..ball_algebra import BallMap, ball_diagonal
from .base import Channel
from .factors import outer_operators


class DephasingChannel(Channel):
    """T ρ = Σ_n |n⟩⟨n| ρ |n⟩⟨n|. The rows of `sites` are the ⟨n|; None is the given basis."""

    keeps_trace = True
    rounded = False

    def __init__(self, size: int, sites: Array | None = None) -> None:
        self.size, self.sites = size, sites

    @property
    def operator_count(self) -> int:
        return self.size

    def apply(self, rho: Array) -> Array:
        if self.sites is None:
            return np.asarray(rho * np.eye(self.size), dtype=complex)
        occupations = np.einsum("...na,na->...n", self.sites @ rho, self.sites.conj())
        return np.asarray(dagger(self.sites) @ (occupations[..., None] * self.sites))

    def in_basis(self, vectors: Array) -> Channel:
        return DephasingChannel(self.size, vectors if self.sites is None else self.sites @ vectors)

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        bras = self.effect if self.sites is None else compressed(self.sites)
        rows = (bras[n : n + 1] for n in range(self.size))
        return [outer_operators(dagger(row.toarray()), row)[0] for row in rows]

    def elements(self, a: Array, b: Array, size: int) -> Array:
        sites = np.eye(size) if self.sites is None else self.sites
        pairs = sites[:, a] * sites[:, b].conj()
        return np.asarray(dagger(pairs) @ pairs, dtype=complex)

    def ball_operators(self) -> list[Ball]:
        return [ball_diagonal([n], self.size) for n in range(self.size)]

    def balls(self) -> BallMap:
        def apply(rho: Ball) -> Ball:
            image: Ball = acb_mat(self.size, self.size)
            for n in range(self.size):
                image[n, n] = rho[n, n]
            return image

        return apply
