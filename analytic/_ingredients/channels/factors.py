"""Factors F with E = F F†, whose columns make the Kraus operators |a⟩⟨f| of an outcome."""

from __future__ import annotations

import numpy as np

from ..._core.balls import Ball
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..algebra import compressed
from ..ball_algebra import ball_dagger, submatrix
from ..positive import factor_of

# What an entry and a row of a matrix in compressed rows cost in memory.
_ENTRY_BYTES, _ROW_BYTES = 40.0, 4.0


def sparse_factor(effect: Sparse, noise: float) -> Sparse:
    """F†, block by block. A column whose squared length is within `noise` is left out."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(abs(effect))[1]
    sizes, diagonal = np.bincount(labels), effect.diagonal().real
    require_memory(100.0 * sizes.max() ** 2.0, f"an effect that couples {sizes.max()} levels")
    roots = np.sqrt(diagonal * ((sizes[labels] == 1) & (diagonal > noise)))
    parts = [sparse.diags_array(roots, format="csr")[np.flatnonzero(roots)]]
    one = sparse.eye_array(len(labels), format="csr")
    for label in np.flatnonzero(sizes > 1):
        levels = np.flatnonzero(labels == label)
        rows = factor_of(effect[levels][:, levels].toarray()).conj().T
        parts.append(compressed(rows[(np.abs(rows) ** 2).sum(axis=1) > noise]) @ one[levels])
    return compressed(sparse.vstack(parts, format="csr"))


def ball_factor(effect: Ball) -> list[Ball]:
    """The rows of F†, by Cholesky's steps until no weight can be told from 0."""
    rows, levels = [], range(effect.nrows())
    untried = set(levels)
    while positive := [n for n in untried if effect[n, n].real > 0]:
        pivot = max(positive, key=lambda n: effect[n, n].real.mid())
        row = submatrix(effect, [pivot], levels) / effect[pivot, pivot].real.sqrt()
        for done in set(levels) - untried:
            row[0, done] = 0
        untried.remove(pivot)
        rows.append(row)
        effect = effect - ball_dagger(row) * row
    return rows


def outer_operators(columns: Array, rows: Sparse) -> list[Sparse]:
    """|a⟩⟨f| for each column a and each row ⟨f|."""
    size, count = len(columns), columns.shape[1] * rows.shape[0]
    entries = float(np.count_nonzero(columns)) * rows.nnz
    require_memory(
        _ENTRY_BYTES * entries + _ROW_BYTES * size * count,
        f"{count} Kraus operators of {size} levels",
    )
    kets = [compressed(column[:, None]) for column in columns.T]
    bras = [rows[n : n + 1] for n in range(rows.shape[0])]
    return [compressed(ket @ bra) for ket in kets for bra in bras]
