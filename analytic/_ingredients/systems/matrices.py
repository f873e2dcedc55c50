"""A system that is given by its matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from ..._core.errors import InputError
from ..._core.lazy import Array, Sparse, np
from ..dissipation import from_liouvillian, is_liouvillian, read_jumps, read_loss
from ..driving import Driven, DrivenLike, is_driven, read_driven
from ..matrix import Matrix, hermitian
from ..reading import GraphLike, MatrixLike, StateLike, common_dims
from .base import FiniteSystem, check_fits, read_phase, site_or_state


class System(FiniteSystem):
    """N levels that evolve by dρ/dt = −i[H, ρ] + Σ (LρL† − ½{L†L, ρ}) − ½{loss, ρ}, with ħ = 1.

    Matrices may be nested lists, or come from NumPy, SciPy, QuTiP, SymPy or mpmath. Sparse ones
    stay sparse. An input that misses being Hermitian, positive or normalised by up to 2e-5 is
    repaired with a `QrenewalWarning`; a larger miss is refused.

    Args:
        hamiltonian: H, of shape (N, N). A NetworkX graph stands for its weighted adjacency matrix,
            with the levels in the order of `graph.nodes`. A driven H is QuTiP's list
            `[H0, [H1, f], …]`, with f a function of time, or a `QobjEvo`. A QuTiP Liouvillian is
            taken as the whole generator.
        initial: A level's index, a unit vector of shape (N,), or a density matrix (N, N).
        jumps: The Lindblad operators L, each (N, N), with the root of their rate included.
        loss: A positive matrix (N, N). The trace falls at the rate tr(loss ρ).
        drive_phase: Whether a drive's clock "restarts" at each event or "runs" on. A driven system
            with an interaction must say which.

    >>> qubit = System([[0, "1/2"], ["1/2", 0]], initial=0)
    >>> round(Model(qubit).occupation(site=1, time=1), 8)
    0.22984885
    >>> damped = System([[0, 0], [0, 1]], initial=1, jumps=[[[0, 1], [0, 0]]])
    >>> round(Model(damped).occupation(site=1, time=1), 8)  # 1/e
    0.36787944
    """

    def __init__(
        self,
        hamiltonian: MatrixLike | GraphLike | DrivenLike,
        initial: StateLike = 0,
        *,
        jumps: Sequence[MatrixLike] = (),
        loss: MatrixLike | None = None,
        drive_phase: Literal["restarts", "runs"] | None = None,
    ) -> None:
        given: Any = hamiltonian
        all_jumps, all_loss = read_jumps(jumps), read_loss(loss)
        self._driven: Driven | None = None
        if is_liouvillian(given):
            given, own_jumps, own_loss = from_liouvillian(given)
            if own_loss and all_loss:
                raise InputError("loss is given twice: the Liouvillian loses trace already")
            all_jumps, all_loss = own_jumps + all_jumps, own_loss or all_loss
        elif is_driven(given):
            driven = read_driven(given)
            given, self._driven = driven.static, driven if driven.terms else None
        self.hamiltonian = _constant_hamiltonian(given)
        self.initial = site_or_state(initial, "initial")
        self.jumps, self.loss = all_jumps, all_loss
        self.drive_phase = read_phase(drive_phase, "drive_phase")
        self._space = self.hamiltonian.dims
        check_fits(self.initial, self, "initial")
        for matrix in (self.initial, *self.jumps, self.loss):
            if isinstance(matrix, Matrix):
                check_fits(matrix, self, matrix.name)
                self._space = common_dims([self._space, matrix.dims], matrix.name)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"hamiltonian": self._driven or self.hamiltonian}

    @property
    def _is_closed(self) -> bool:
        """Whether a flight is e^{−iHτ} with a constant H."""
        matrices = (x for x in (*self.jumps, self.loss) if x is not None)
        return self._driven is None and not any(x.stored.any() or x.beyond for x in matrices)

    @property
    def dimension(self) -> int:
        return self.hamiltonian.shape[0]

    def _hamiltonian(self) -> Array:
        if self.hamiltonian.is_sparse:
            return super()._hamiltonian()
        self._require_dense()
        array = (self.hamiltonian.floats + self.hamiltonian.floats.conj().T) / 2
        # A constant in H changes nothing, but it would cost accuracy unless it goes exactly.
        np.fill_diagonal(array, self.hamiltonian.diagonal_about_middle())
        return np.asarray(array if array.imag.any() else np.ascontiguousarray(array.real))

    def _sparse_hamiltonian(self) -> Sparse:
        from scipy import sparse

        if not self.hamiltonian.is_sparse:
            return sparse.csr_array(self._hamiltonian())
        given = self.hamiltonian.sparse
        rows = (given + given.conj().T) / 2 if self.hamiltonian.skew[0] else given.copy()
        energies = self.hamiltonian.diagonal_about_middle()
        if (energies != rows.diagonal()).any():
            rows.setdiag(energies)
            rows.eliminate_zeros()
        return rows.real if rows.dtype == complex and not rows.data.imag.any() else rows

    def _exact_hamiltonian(self) -> Matrix:
        return self.hamiltonian

    def _initial(self) -> int | Matrix:
        return self.initial


def _constant_hamiltonian(given: Any) -> Matrix:
    try:
        return hermitian(given, "hamiltonian")
    except InputError as error:
        if "must be Hermitian" in str(error):
            raise InputError(f"{error}; a part −iΓ/2 is given as loss=Γ") from None
        if callable(given) or (isinstance(given, list) and len(given) == 2):
            hint = "a drive is [H0, [H1, f]] with f a function of time"
            raise type(error)(f"{error}; {hint}") from None
        raise
