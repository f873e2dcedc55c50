"""A density matrix ρ = S + iK as the one real matrix M = S + K.

S is symmetric and K antisymmetric, so nothing is lost. The work is half of that on ρ, and rounding
cannot leave the Hermitian matrices. Where a real linear map takes ρ to M, it takes iρ to Mᵀ.
All functions act on the last two axes.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import (
    Channel,
    DephasingChannel,
    KrausChannel,
    MatrixChannel,
    SubspaceChannel,
    SumChannel,
)
from .chebyshev import Map
from .operators import listed_operators
from .products import (
    ALWAYS_DENSE,
    CALL_SECONDS,
    DENSE_SECONDS,
    PASS_SECONDS,
    SPARSE_SECONDS,
    Hamiltonian,
    product_seconds,
)
from .reader import Reader

# Σ K ⊗ K̄ is formed as a sparse matrix if it has up to this many entries in a row, and in all.
_SPARSE_ROW, _SPARSE_ENTRIES = 16, 2 * 10**7


def pack(rho: Array) -> Array:
    return np.asarray(rho.real + rho.imag)


def unpack(packed: Array) -> Array:
    return np.asarray((0.5 + 0.5j) * packed + (0.5 - 0.5j) * packed.mT)


def read_packed(reader: Reader, packed: Array) -> Array:
    """`Reader.of_state`, without forming ρ where only some of its elements are read."""
    if reader.diagonal:
        return reader.of_state(packed)
    return (0.5 + 0.5j) * reader.of_state(packed) + (0.5 - 0.5j) * reader.of_state(packed.mT)


def matrix_of(linear: Map, size: int) -> Array:
    """The real N² × N² matrix of a map of packed states, which acts on them stacked by rows."""
    return linear(np.eye(size**2).reshape(-1, size, size)).reshape(size**2, -1).T


def _times(matrix: Array | Sparse, stack: Array) -> Array:
    if not sparse.issparse(matrix):
        return np.asarray(matrix @ stack)
    images = [matrix @ block for block in stack.reshape(-1, *stack.shape[-2:])]
    return np.reshape(images[0] if len(images) == 1 else images, stack.shape)


class Commutator:
    """ρ → −i[H, ρ]. With H = A + iB, that is M → (AM + BMᵀ)ᵀ + BM − AMᵀ."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        matrix, size = hamiltonian.matrix, hamiltonian.size
        self.real = matrix.real.copy()
        self.imaginary = matrix.imag.copy() if np.iscomplexobj(matrix) else None
        self.seconds = 2 * product_seconds(matrix, size) + 8 * PASS_SECONDS * size**2

    def __call__(self, packed: Array) -> Array:
        transposed = np.ascontiguousarray(packed.mT)
        turned, straight = _times(self.real, packed), _times(self.real, transposed)
        if self.imaginary is not None:
            turned += _times(self.imaginary, transposed)
            straight -= _times(self.imaginary, packed)
        return np.subtract(turned.mT, straight, out=straight)


class PackedChannel:
    """T, in its cheapest form.

    That is a mask, a sparse N² × N² matrix, a few outcomes, the sum of such terms, or its own.
    """

    def __init__(self, channel: Channel, size: int) -> None:
        self.channel, self.size = channel, size
        self.operators = listed_operators(channel) if size > ALWAYS_DENSE else []
        self.terms: list[tuple[float, PackedChannel]] = []
        if isinstance(channel, SumChannel) and channel.root is None:
            self.terms = [(float(w), PackedChannel(term, size)) for w, term in channel.terms]
        diagonal = [k.count_nonzero() == np.count_nonzero(k.diagonal()) for k in self.operators]
        masks = diagonal + [term.is_mask for _, term in self.terms]
        self.is_mask: bool = isinstance(channel, DephasingChannel) or (bool(masks) and all(masks))
        self._entries = sum(k.nnz**2 for k in self.operators)
        self._is_sparse = 0 < self._entries <= min(_SPARSE_ROW * size**2, _SPARSE_ENTRIES)

    @cached_property
    def mask(self) -> Array:
        """m with (Tρ)_ab = m_ab ρ_ab, where every Kraus operator is diagonal."""
        if isinstance(self.channel, DephasingChannel):
            return np.eye(self.size)
        if self.terms:
            return np.asarray(sum(w * term.mask for w, term in self.terms))
        diagonals = np.array([k.diagonal() for k in self.operators])
        mask = diagonals.T @ diagonals.conj()
        return np.asarray(mask if mask.imag.any() else mask.real.copy())

    @cached_property
    def _matrix(self) -> Sparse:
        whole: Sparse = sum(sparse.kron(k, k.conj(), format="csr") for k in self.operators)
        transposition = np.arange(self.size**2).reshape(self.size, -1).T.ravel()
        return whole.real + whole.imag[:, transposition]

    @cached_property
    def _outcomes(self) -> tuple[Sparse, Array]:
        """The packed E_k and σ_k, a flat row each. Packing keeps the inner product tr Eρ."""
        outcomes = self.channel.outcomes or []
        effects = sparse.vstack([(e.real + e.imag).reshape(1, -1) for e, _ in outcomes], "csr")
        return effects, np.array([pack(state.density).ravel() for _, state in outcomes])

    def __call__(self, packed: Array) -> Array:
        if self.is_mask:
            image = self.mask.real * packed
            return np.asarray(
                image + self.mask.imag * packed.mT if np.iscomplexobj(self.mask) else image
            )
        if self._is_sparse:
            return _times(self._matrix, packed.reshape(-1, self.size**2, 1)).reshape(packed.shape)
        if self.channel.branches:
            effects, states = self._outcomes
            shares = effects @ packed.reshape(-1, self.size**2).T
            return np.asarray((shares.T @ states).reshape(packed.shape))
        if self.terms:
            return np.asarray(sum(w * term(packed) for w, term in self.terms))
        return pack(self.channel.apply(unpack(packed)))

    def affine(self, factor: float, centre: float) -> Map:
        """factor × (T − centre), which for a real mask is a single pass."""
        if self.is_mask and not np.iscomplexobj(self.mask):
            return partial(np.multiply, factor * (self.mask - centre))
        return lambda packed: factor * (self(packed) - centre * packed if centre else self(packed))

    @property
    def disc(self) -> tuple[float, float]:
        """The centre and the radius of a disc that holds the numerical range of T."""
        if not self.is_mask or np.iscomplexobj(self.mask):
            return 0.0, 1.0
        return float(self.mask.max() + self.mask.min()) / 2, float(np.ptp(self.mask)) / 2

    @property
    def seconds(self) -> float:
        size, channel = self.size, self.channel
        if self.is_mask:
            return CALL_SECONDS + PASS_SECONDS * size**2
        if self._is_sparse:
            return float(3 * CALL_SECONDS + 3 * SPARSE_SECONDS * self._entries)
        if channel.branches:
            return 4 * CALL_SECONDS + 2 * PASS_SECONDS * size**2 * len(channel.branches)
        if self.terms:
            return sum(term.seconds + 2 * PASS_SECONDS * size**2 for _, term in self.terms)
        if isinstance(channel, MatrixChannel):
            products = 10 * DENSE_SECONDS * size**4
        elif isinstance(channel, SubspaceChannel):
            products = 16 * DENSE_SECONDS * size**2 * channel.rank
        else:
            dense = len(channel.given) * size**2 if isinstance(channel, KrausChannel) else size
            entries = sum(k.nnz for k in self.operators) or dense
            products = 8 * size * min(DENSE_SECONDS * dense, SPARSE_SECONDS * entries)
        return 8 * CALL_SECONDS + 20 * PASS_SECONDS * size**2 + products
