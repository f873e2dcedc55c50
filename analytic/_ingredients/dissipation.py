"""The jumps and the loss of an open system, also as they stand in a Liouvillian."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._core.errors import InputError
from .._core.exact import quoted
from .._core.lazy import Sparse, np
from .algebra import eigenvalues, is_dense
from .entries import Entries, tidy_rows
from .matrix import LARGEST_REPAIR, Matrix, hermitian, square
from .reading import from_superoperator, is_qutip

# A rate below this share of the generator's largest entry is the rounding of a Liouvillian.
_ROUNDING = 1e-14


def read_jumps(jumps: Any) -> tuple[Matrix, ...]:
    if jumps is None:
        return ()
    listed = isinstance(jumps, list | tuple) or getattr(jumps, "ndim", 0) == 3
    if not listed or any(is_qutip(jump) and not hasattr(jump, "full") for jump in jumps):
        raise InputError(
            f"jumps must be a list of matrices that do not depend on time, got {quoted(jumps)}"
        )
    return tuple(square(jump, f"jumps[{i}]") for i, jump in enumerate(jumps))


def read_loss(loss: Any) -> Matrix | None:
    if loss is None:
        return None
    matrix = square(loss, "loss")
    if scale := float(np.abs(matrix.stored).max(initial=0)):
        floats = hermitian(matrix, "loss", scale).floats
        lowest = float(eigenvalues((floats + floats.conj().T) / 2)[0])
        if lowest < -_ROUNDING * len(matrix.stored) ** 0.5 * scale:
            raise InputError(
                f"loss must have no negative eigenvalue, which raises the trace, got {lowest:.6g}"
            )
    return matrix


class Lindblad(NamedTuple):
    hamiltonian: Matrix
    jumps: tuple[Matrix, ...]
    loss: Matrix | None


def is_liouvillian(value: object) -> bool:
    return is_qutip(value) and bool(getattr(value, "issuper", False)) and hasattr(value, "full")


def from_liouvillian(value: Any) -> Lindblad:
    """𝓛ρ = Gρ + ρG† + Σ LρL† has the Choi matrix |G⟩⟨1| + |1⟩⟨G| + Σ |L⟩⟨L|.

    A multiple of 1 moves freely between an L and G. With L₀₀ = 0, the first column gives G.
    """
    from scipy import sparse

    stacked, _, dims = from_superoperator(value, "hamiltonian")
    entries, size = (
        sparse.coo_array(np.atleast_2d(stacked) if is_dense(stacked) else stacked),
        math.isqrt(stacked.shape[0]),
    )
    if entries.shape != (size**2,) * 2:
        raise InputError(f"hamiltonian, as a Liouvillian, must be N² × N², got {entries.shape}")
    (b, a), (d, c) = np.divmod(entries.row, size), np.divmod(entries.col, size)
    choi = sparse.csr_array((entries.data, (a * size + c, b * size + d)), entries.shape)
    scale = float(np.abs(entries.data).max(initial=0))
    one = sparse.eye_array(size).reshape((-1, 1))
    drift = choi[:, [0]] - choi[0, 0].real / 2 * one
    noise = _ROUNDING * scale
    jumps = _jumps(_above(choi - drift @ one.T - one @ drift.conj().T, noise), size, scale)
    drift = sparse.csr_array(drift.reshape((size, size)))
    loss = _above(sum((-jump.conj().T @ jump for jump in jumps), -drift - drift.conj().T), noise)

    def matrix(rows: Sparse) -> Matrix:
        return Matrix(Entries(tidy_rows(sparse.csr_array(rows)), {}, dims), "hamiltonian")

    try:
        lost = read_loss(matrix(loss)) if loss.nnz else None
    except InputError:
        raise InputError("hamiltonian, as a Liouvillian, must not raise the trace") from None
    return Lindblad(matrix(0.5j * (drift - drift.conj().T)), tuple(map(matrix, jumps)), lost)


def _above(rows: Sparse, noise: float) -> Sparse:
    kept = rows.multiply(abs(rows) > noise).tocsr()
    kept.eliminate_zeros()
    return kept


def _jumps(rates: Sparse, size: int, scale: float) -> list[Sparse]:
    """The L from Σ |L⟩⟨L|, by Cholesky's method with pivots, which keeps them sparse."""
    jumps = []
    while rates.nnz and (weights := rates.diagonal().real).max() > 0:
        column = rates[:, [int(weights.argmax())]] / math.sqrt(weights.max())
        rates = _above(rates - column @ column.conj().T, _ROUNDING * scale)
        jumps.append(column.reshape((size, size)).tocsr())
    if rates.nnz and (miss := abs(rates).max()) > LARGEST_REPAIR**2 * scale:
        raise InputError(
            "hamiltonian, as a superoperator, must be a Liouvillian of Lindblad's form, but it "
            f"has a negative rate of about {miss:.3g}; a channel belongs in a Circuit"
        )
    return jumps
