"""A large generator in float64. It only proposes solutions, so nothing here has to be proven."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._core.lazy import Array, Sparse

# GMRES leaves no less than this share of a residual, and takes no more than so many steps.
_FINEST, _MOST_STEPS = 1e-13, 200
# A solve aims this far below its goal, which is stated in another norm.
_MARGIN = 2.0**-5
# Near an exceptional point the drift is shaken, until its eigenvectors have this condition.
_CONDITION, _SHAKES = 1e3, (0, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2)
# A drift with less than this share of entries is quicker as a part of one sparse generator.
_SPARSE_SHARE = 0.15

Map = Callable[[Array], Array]


def iterated(apply: Map, guess: Map, source: Array, share: float = 0) -> Array:
    """Solves apply(x) = source by GMRES, where `guess` is an approximate inverse.

    SciPy's GMRES orthogonalises once, and vector by vector. That is slower, and it stalls next to
    a stationary state. Here the Arnoldi matrix H has the left null vector `null`, so the least
    residual of H y = e₁ is 1/|null|.
    """
    shape, size = source.shape, float(np.linalg.norm(source))
    if not 0 < size < np.inf:
        return source + 0j
    basis = np.empty((_MOST_STEPS + 1, source.size), dtype=complex)
    arnoldi, null = np.zeros((_MOST_STEPS + 1, _MOST_STEPS), dtype=complex), np.ones(1)
    basis[0], tolerance = source.ravel() / size, max(share * _MARGIN, _FINEST)
    with np.errstate(all="ignore"):
        for count in range(1, _MOST_STEPS + 1):
            known, column = basis[:count], arnoldi[:count, count - 1]
            fresh = apply(guess(known[-1].reshape(shape))).ravel()
            for _ in range(2):
                column += (overlaps := (known @ fresh.conj()).conj())
                fresh = fresh - overlaps @ known
            arnoldi[count, count - 1] = length = np.sqrt(np.vdot(fresh, fresh).real)
            basis[count], null = fresh * (1 / length), np.append(null, -(null @ column) / length)
            if not np.linalg.norm(null) * tolerance < 1:
                break
        q, r = np.linalg.qr(arnoldi[: count + 1, :count])
        if not (np.isfinite(r).all() and r.diagonal().all()):
            return source * np.nan
        return guess((np.linalg.solve(r, size * q[0].conj()) @ known).reshape(shape))


def is_sparse(operator: Array) -> bool:
    """Whether LρL† is quicker entry by entry than by two products."""
    return bool(np.count_nonzero(operator) <= 2 * len(operator))


class Unjumped(NamedTuple):
    """ρ → Gρ + ρG† in the eigenvectors of G, where it multiplies each element by its value."""

    values: Array
    vectors: Array
    inverse: Array

    def inward(self, x: Array) -> Array:
        return np.asarray(self.inverse @ x @ self.inverse.conj().T)

    def outward(self, x: Array) -> Array:
        return np.asarray(self.vectors @ x @ self.vectors.conj().T)

    def generate(self, x: Array) -> Array:
        return np.asarray(self.values * x)

    def resolve(self, z: complex, x: Array, share: float = 0) -> Array:
        return np.asarray(x / (z - self.values))


class Rough:
    """𝓛ρ = Gρ + ρG† + Σ LρL†. Its spectrum is within `damping` of 0 and `frequency` of the axis."""

    def __init__(self, drift: Array, jumps: Sequence[Array]) -> None:
        self.drift, self.adjoint = drift, drift.conj().T
        self.dense = [x for x in jumps if not is_sparse(x)]
        self._is_sparse = not self.dense and np.count_nonzero(drift) < _SPARSE_SHARE * drift.size
        few = (sparse.csr_array(x) for x in jumps if is_sparse(x))
        none = sparse.csr_array((drift.size, drift.size), dtype=complex)
        self.moves: Sparse = sum((sparse.kron(x, x.conj(), format="csr") for x in few), none)
        before = sum((x.conj().T @ x for x in jumps), drift * 0)
        after = sum((x @ x.conj().T for x in jumps), drift * 0)
        jumping = float(np.sqrt(np.linalg.norm(before, 2) * np.linalg.norm(after, 2)))
        self.damping = float(np.linalg.norm(drift + self.adjoint, 2)) + jumping
        self.frequency = float(np.ptp(np.linalg.eigvalsh((drift - self.adjoint) / 2j))) + jumping
        self.norm = self.damping + self.frequency or 1.0

    @cached_property
    def unjumped(self) -> Unjumped:
        noise = np.random.default_rng(0).normal(size=self.drift.shape) * self.norm / len(self.drift)
        for shake in _SHAKES:
            values, vectors = np.linalg.eig(self.drift + shake * noise)
            if np.linalg.cond(vectors) < _CONDITION:
                break
        values = np.minimum(values.real, 0) + 1j * values.imag
        return Unjumped(np.add.outer(values, values.conj()), vectors, np.linalg.pinv(vectors))

    def generate(self, x: Array) -> Array:
        if self._is_sparse:
            return np.asarray(self.whole @ x.ravel()).reshape(x.shape)
        image = self.drift @ x + x @ self.adjoint + (self.moves @ x.ravel()).reshape(x.shape)
        return np.asarray(sum((jump @ x @ jump.conj().T for jump in self.dense), image))

    @cached_property
    def whole(self) -> Sparse:
        """𝓛 on flattened matrices."""
        one = np.eye(len(self.drift))
        pairs = [(self.drift, one), (one, self.drift), *((x, x) for x in self.dense)]
        return sum(
            (sparse.kron(sparse.csr_array(a), b.conj(), "csr") for a, b in pairs), self.moves
        )

    def resolve(self, z: complex, x: Array, share: float = 0) -> Array:
        """(z − 𝓛)⁻¹ x. The flight between jumps is solved outright, so each step adds a jump."""
        free = self.unjumped
        gain = 1 / (z - free.values)
        return iterated(
            lambda y: z * y - self.generate(y),
            lambda y: free.outward(gain * free.inward(y)),
            x,
            share,
        )
