"""What evolves between interactions: a Hamiltonian and an initial state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from .._core.errors import InputError, UndefinedError
from .._core.exact import Number, each, exact, is_many, nonnegative, quoted, whole
from .._core.lazy import Array, Sparse, np
from .._core.limits import require_memory
from .base import Frozen
from .dissipation import from_liouvillian, is_liouvillian, read_jumps, read_loss
from .driving import Driven, DrivenLike, is_driven, read_driven
from .entries import from_triplets
from .matrix import Matrix, hermitian, state
from .reading import GraphLike, MatrixLike, StateLike, common_dims, dims_agree
from .sites import Site, Sites

Phase = Literal["restarts", "runs"]


def _phase(value: Phase | None, name: str) -> Phase | None:
    if not isinstance(value, str | None) or value not in (None, "restarts", "runs"):
        raise InputError(f'{name} must be "restarts" or "runs", got {quoted(value)}')
    return value


class BaseSystem(Frozen):
    """What evolves between interactions."""

    # The number of a site's axes, and whether a tuple names a site rather than a state.
    _dimensions = 1
    _names_by_tuples = False

    def _site(self, value: Any, name: str) -> Site:
        """One site as the solvers name it."""
        return whole(value, name)

    def _sites(self, value: Any) -> tuple[tuple[Site, ...], bool]:
        """The sites that the argument `site` names, and whether it is a list of them."""
        return each(value, "site", whole), is_many(value)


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
        self.field_phase = _phase(field_phase, "field_phase")


class FiniteSystem(BaseSystem):
    """A system with finitely many levels, as the solvers see it."""

    # The tensor factors of the space, where QuTiP objects have named them.
    _space: list[int] | None = None

    @property
    def dimension(self) -> int:
        """The number of levels."""
        raise NotImplementedError

    @property
    def _dims(self) -> list[list[int]] | None:
        """QuTiP's dims of an operator."""
        return [self._space] * 2 if self._space else None

    def _sparse_hamiltonian(self) -> Sparse:
        """In float64 and compressed rows, up to a constant; real where it can be."""
        raise NotImplementedError

    def _hamiltonian(self) -> Array:
        """The same matrix, dense."""
        self._require_dense()
        return np.asarray(self._sparse_hamiltonian().toarray())

    def _require_dense(self) -> None:
        require_memory(32.0 * self.dimension**2, f"a dense matrix of {self.dimension} levels")

    def _exact_hamiltonian(self) -> Matrix:
        raise NotImplementedError

    def _initial(self) -> int | Matrix:
        raise NotImplementedError

    def _level(self, site: int, name: str) -> int:
        """The row of the Hamiltonian that `site` names."""
        if not 0 <= site < self.dimension:
            raise InputError(f"{name} must be from 0 to {self.dimension - 1}, got {site}")
        return site

    def _range(self, sites: Sites) -> list[int]:
        """The sites in a range. An open end stops at the first or the last level."""
        ((low, high),) = sites._ranges(1)
        low, high = low or 0, self.dimension - 1 if high is None else high
        for bound in (low, high):
            self._level(bound, f"a bound of {sites!r}")
        if low > high:
            raise InputError(f"{sites!r} holds none of the sites 0 to {self.dimension - 1}")
        return list(range(low, min(high + 1, low + self.dimension)))

    def _powers(self, order: int) -> list[int]:
        """Each level's displacement from the start, raised to `order`."""
        if order:
            raise UndefinedError(
                "a System has no positions, so it has no mean, msd or moment; "
                "use expectation(operator, time) with your position operator"
            )
        return [1] * self.dimension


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
        self.drive_phase = _phase(drive_phase, "drive_phase")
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


def is_array(value: object) -> bool:
    return is_many(value) or bool(getattr(value, "shape", ()))


def site_or_state(value: Any, name: str) -> int | Matrix:
    return state(value, name) if is_array(value) else whole(value, name)


def check_fits(value: int | Matrix, system: FiniteSystem, name: str) -> None:
    if isinstance(value, int):
        system._level(value, name)
    elif max(value.shape) != system.dimension:
        raise InputError(
            f"{name} has shape {value.shape}, but the hamiltonian has {system.dimension} levels"
        )
    else:
        check_dims(value, system, name)


def check_dims(value: Matrix, system: FiniteSystem, name: str) -> None:
    if not dims_agree(value.dims, system._space):
        raise InputError(
            f"{name} has the QuTiP dims {value.dims}, but the system has {system._space}; "
            "give the tensor factors in one order"
        )
