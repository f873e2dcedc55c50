"""The states that a history moves through, in a basis where free evolution is a phase."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from .._core.errors import LimitError, UnsupportedError
from .._core.lazy import Array
from .._core.limits import require_memory
from .._ingredients.channels import Channel, ResetChannel, State, SubspaceChannel, dagger
from .._ingredients.drive import clock_runs, drive_of
from .._ingredients.interactions import Detection, Interaction, Reset
from .._ingredients.systems import Chain
from .._solvers.finite.problem import FiniteProblem
from .._solvers.query import Readout

MAX_RING = 10**5
# The decimal exponent of a site's power, which leaves room for the weights and the sums.
_LARGEST_POWER = 250
# Levels closer than this share of the bandwidth differ only by the rounding of the eigenvalues.
_DEGENERATE = 4e-15
# An amplitude has faded below 1e-10 at 8 x^(1/3) + 12 sites past the front of the light cone at x.
_FRONT_WIDTHS, _FRONT_SITES = 8, 12


def require_finite_powers(readout: Readout, size: int) -> None:
    if readout.kind == "moments" and max(readout.indices) * math.log10(size) > _LARGEST_POWER:
        raise LimitError("this moment is past the limit of float64 for the sampler")


class Space:
    size: int
    bandwidth: float
    initial: State
    channel: Channel | None
    # Whether the phases count from the last event, and whether they depend on the date.
    restarts = runs = False

    def phases(self, clock: Array) -> Array:
        """The evolution operator's diagonal from the clock's zero, a row for each time."""
        raise NotImplementedError

    def passing(self, ages: Array) -> Array:
        """The probability to pass a projection of rank one: from the start, and from its target."""
        assert self.channel is not None and self.channel.prepared is not None
        target = self.channel.prepared.factor
        rows = self.phases(ages) * target.conj().T
        return np.array(
            [(np.abs(rows @ a) ** 2).sum(axis=1) for a in (self.initial.factor, target)]
        )

    def amplitudes(self, vectors: Array, phases: Array | None) -> Array:
        """The readout's sites in the rows of `vectors`, after they take on the common `phases`."""
        raise NotImplementedError

    def of_occupations(self, occupations: Array) -> Array:
        raise NotImplementedError

    def of_densities(self, densities: Array) -> Array:
        raise NotImplementedError


class Eigenspace(Space):
    """A finite system in the eigenbasis of its Hamiltonian."""

    def __init__(self, problem: FiniteProblem, readout: Readout) -> None:
        system, self.size, self.kind = problem.system, problem.size, readout.kind
        energies, vectors = np.linalg.eigh(problem.hamiltonian)
        self.bandwidth = float(np.ptp(energies))
        # Degenerate levels, as on a ring, share one exponential.
        new = np.append(True, np.diff(energies) > _DEGENERATE * self.bandwidth)
        self.distinct, self.level = energies[new] - energies.mean(), np.cumsum(new) - 1
        self.vectors = self.rows = vectors.astype(complex)
        self.initial = problem.initial.in_basis(self.vectors)
        self.channel = problem.channel and problem.channel.in_basis(self.vectors)
        if self.kind == "sites":
            self.rows = self.vectors[[system._level(site, "site") for site in readout.indices]]
        elif self.kind == "moments":
            self.powers = np.array([system._powers(k) for k in readout.indices], dtype=float).T
        elif readout.operators:
            operators = np.array([operator.array for operator in readout.operators])
            self.real = np.allclose(operators, dagger(operators), rtol=1e-14, atol=0)
            self.operators = dagger(self.vectors) @ operators @ self.vectors

    def phases(self, clock: Array) -> Array:
        return np.asarray(np.exp(np.multiply.outer(clock, -1j * self.distinct))[..., self.level])

    def amplitudes(self, vectors: Array, phases: Array | None) -> Array:
        return np.asarray(vectors @ (self.rows * phases).T)

    def of_occupations(self, occupations: Array) -> Array:
        return occupations @ self.powers if self.kind == "moments" else occupations

    def of_densities(self, densities: Array) -> Array:
        if self.kind == "operator":
            values = np.einsum("oba,rab->ro", self.operators, densities)
            return np.asarray(values.real if self.real else values)
        if self.kind == "matrix":
            return np.reshape(self.vectors @ densities @ dagger(self.vectors), (len(densities), -1))
        return self.of_occupations(((self.rows @ densities) * self.rows.conj()).sum(axis=-1).real)


class PlaneWaves(Space):
    """The chain as a ring so wide that nothing gets round it before `horizon`.

    A uniform field shifts every wave number by ∫f dt. The phase that it also puts on each site
    does not affect a reset, a projection or an occupation.
    """

    def __init__(
        self, chain: Chain, interaction: Interaction | None, readout: Readout, horizon: float
    ) -> None:
        target = interaction._site(chain.start) if interaction else chain.start
        if target is None or readout.kind not in ("sites", "moments"):
            raise UnsupportedError(
                "on the infinite chain the sampler takes interactions on one site, and gives "
                "occupations and moments; use a Ring or a System for the rest"
            )
        self.hopping = float(chain.hopping)
        self.amplitude, self.frequency = float(chain.field_amplitude), float(chain.field_frequency)
        self.bandwidth = 2 * self.hopping + abs(self.amplitude)
        distance = self.hopping * horizon
        radius = (
            distance
            + _FRONT_WIDTHS * distance ** (1 / 3)
            + _FRONT_SITES
            + abs(target - chain.start)
        )
        if not 2 * radius < MAX_RING:
            raise LimitError(
                f"sampling this chain needs a ring of {2 * radius:.3g} sites, past the limit of "
                f"{MAX_RING}"
            )
        self.size = int(fft.next_fast_len(2 * math.ceil(radius) + 1))
        require_finite_powers(readout, self.size)
        self.k = 2 * math.pi * np.arange(self.size) / self.size
        self.initial = State(self._sites([0]).conj().T, 0)
        detector = self._sites([target - chain.start]).conj().T
        self.channel = None
        if isinstance(interaction, Reset):
            self.channel = ResetChannel(State(detector, 0))
        elif interaction is not None:
            self.channel = SubspaceChannel(detector, [0], isinstance(interaction, Detection))
        self.runs = clock_runs(chain)
        self.restarts = drive_of(chain) is not None and not self.runs
        self.drift = self._drift(horizon) if drive_of(chain) is not None and horizon else None
        self.rows, self.powers = None, None
        if readout.kind == "sites":
            shifts = [site - chain.start for site in readout.indices]
            inside = np.array([abs(shift) <= radius for shift in shifts])
            require_memory(48.0 * len(shifts) * self.size, "the sites to sample")
            self.rows = self._sites([shift % self.size for shift in shifts]) * inside[:, None]
        else:
            positions = np.rint(np.fft.fftfreq(self.size) * self.size)
            self.powers = positions[:, None] ** np.array(readout.indices)

    def _sites(self, shifts: list[int]) -> Array:
        return np.asarray(np.exp(1j * np.outer(shifts, self.k)) / math.sqrt(self.size))

    def _drift(self, horizon: float) -> object:
        from scipy.integrate import solve_ivp

        def velocity(t: float, _: Array) -> list[complex]:
            return [np.exp(1j * self.amplitude / self.frequency * math.sin(self.frequency * t))]

        span = (0, min(horizon, 2 * math.pi / self.frequency))
        return solve_ivp(
            velocity, span, [0j], "DOP853", dense_output=True, rtol=1e-13, atol=1e-14
        ).sol

    def phases(self, clock: Array) -> Array:
        if callable(self.drift):
            period = 2 * math.pi / self.frequency
            cycles, rest = np.divmod(clock, period)
            drift = self.drift(rest)[0] + (cycles * self.drift(period)[0] if cycles.any() else 0)
        else:
            angle = self.amplitude * clock / 2
            drift = clock * np.sinc(angle / math.pi) * np.exp(1j * angle)
        return np.asarray(
            np.exp(1j * self.hopping * np.multiply.outer(drift, np.exp(1j * self.k)).real)
        )

    def amplitudes(self, vectors: Array, phases: Array | None) -> Array:
        if self.rows is None:
            return np.asarray(
                fft.ifft(vectors if phases is None else vectors * phases, norm="ortho")
            )
        return np.asarray(vectors @ (self.rows if phases is None else self.rows * phases).T)

    def of_occupations(self, occupations: Array) -> Array:
        return occupations if self.powers is None else occupations @ self.powers
