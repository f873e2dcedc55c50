"""Attempts after random intervals, each of which multiplies ρ_ab by Φ_ab = p̃(iω_ab)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._core.balls import precision
from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import tracked
from ..._ingredients.algebra import row_norm
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import WaitingLaw
from ..precise.arrays import precise, rounded
from ..precise.eigenbasis import eigh
from ..query import EPSILON, Estimate, require_accuracy
from ..renewal.transform import transform_error, transforms
from .ball_states import exact_hamiltonian
from .problem import FiniteProblem

MAX_WORK = 10**10
# Below this many levels an attempt costs its overhead, and the transforms cost this many attempts.
_FEWEST_LEVELS, _FEWEST_ATTEMPTS = 100, 20
# The complex N × N arrays that are held at once.
_COPIES = 10
# The energies' rounding is taken to do this many times what two trial moves of the gaps do.
_SAFETY = 4
# The usual error of a gap between LAPACK's eigenvalues, as a share of the largest.
_GAP_ROUNDING = 4 * EPSILON
# Where that decides the result, up to this many levels are refined to these bits, of which the
# last few are not trusted.
MOST_SHARP_LEVELS, _SHARP_BITS, _TRUSTED_BITS = 200, 256, 230
# Above this bound on its effect, the attempts are repeated with the moved gaps to measure it.
_WORTH_MEASURING = 1e-10
REMEDY = "ask for an earlier attempt"


def _rounded_gaps(energies: Array) -> Estimate:
    gaps = energies[:, None] - energies
    return Estimate(gaps, np.full(gaps.shape, _GAP_ROUNDING * np.abs(energies).max()))


def _deficits(law: WaitingLaw, gaps: Estimate) -> list[Array]:
    """1 − Φ; and the same with the gaps moved by their rounding, all one way and at random."""
    at_random = np.random.default_rng(0).choice([-1.0, 1.0], gaps.value.shape)
    moves = (np.triu(signs * gaps.error, 1) for signs in (0, 1, at_random))
    return [transforms(law, 1j * (gaps.value + move - move.T))[1] for move in moves]


def _measured(found: Array, others: list[Array]) -> Array:
    """A difference may vanish by chance at one attempt, but hardly at its neighbours too."""
    return np.asarray(_SAFETY**2 * maximum_filter1d(np.abs(others - found).max(axis=0), 5))


class Probing(NamedTuple):
    """In the eigenbasis: P = D D† for the `detector` D, and ρ(0) = A A† for the `start` A."""

    law: WaitingLaw
    energies: Array
    detector: Array
    start: Array
    # E_a − E_b, where that is known better than the energies are.
    gaps: Estimate | None = None

    @staticmethod
    def require_feasible(levels: int, attempts: int) -> None:
        if max(levels, _FEWEST_LEVELS) ** 2 * max(attempts, _FEWEST_ATTEMPTS) > MAX_WORK:
            raise LimitError(
                f"{attempts} attempts on {levels} levels are past the limit of "
                f"levels² × attempts = {MAX_WORK:.0e}"
            )
        require_memory(16.0 * _COPIES * levels**2, f"detection on {levels} levels")

    def _march(self, deficit: Array, last: int) -> tuple[Array, Array, Array]:
        """For each attempt: what it finds, the trace before it, and the flight's change in norm.

        After a miss the detector is empty, so only the change over a flight is read. That keeps
        the small probabilities of fast probing accurate.
        """
        detector, adjoint = self.detector, dagger(self.detector)
        rho = (self.start @ dagger(self.start)).astype(complex)
        found, left, changed = np.zeros((3, last + 1))
        found[1] = np.linalg.norm(adjoint @ self.start) ** 2
        for n in tracked("attempts", range(1, last + 1)):
            change = deficit * rho
            left[n], changed[n] = abs(rho.trace()), np.vdot(change, change).real
            found[n] -= np.vdot(detector, change @ detector).real
            rho -= change
            rho -= detector @ (adjoint @ rho)
            rho -= (rho @ detector) @ adjoint
        return found, left, np.sqrt(len(rho) * changed)

    def at(self, attempts: Sequence[int]) -> Estimate:
        """The probability of first detection at each of the attempts."""
        last, size, chosen = max(attempts), len(self.energies), np.array(attempts)[:, None]
        self.require_feasible(size, last)
        deficit, *shaken = _deficits(self.law, self.gaps or _rounded_gaps(self.energies))
        found, left, changed = self._march(deficit, last)
        rounding = EPSILON * (8 + 2 * size**0.5)

        # The state's errors add up. An attempt sees at most the share ⟨|e^{−iωτ} − 1|²⟩ of them,
        # and at most the norm of its effect.
        effect = np.abs((1 - deficit) * (self.detector @ dagger(self.detector))).sum(axis=1).max()
        seen = min(1, effect, 2 * deficit.real.max() + rounding * np.abs(deficit).max())
        of_changes = (transform_error(self.law) + rounding) * changed
        error = of_changes + seen * (rounding + np.cumsum(of_changes + rounding * left))
        error[1] += rounding * (2 * np.linalg.norm(dagger(self.detector) @ self.start) + rounding)

        # Near a resonance, or for levels closer than the rate, Φ hangs on the energies' last bits.
        doubt = _SAFETY * max(np.abs(other - deficit).max() for other in shaken)
        of_energies = doubt * (left + (seen + doubt) * np.cumsum(left))
        if of_energies[chosen].max() > _WORTH_MEASURING:
            others = [self._march(other, last)[0] for other in shaken]
            of_energies = np.minimum(of_energies, _measured(found, others))
        error = (error + of_energies)[chosen]
        require_accuracy(error, 1.0, REMEDY)
        return Estimate(np.maximum(found[chosen], 0), error)


def _losses(problem: FiniteProblem, deficit: Array, last: int) -> tuple[Array, Array]:
    """For any channel: what each attempt loses, and the trace before it."""
    channel, rho = problem.eigen_channel, problem.eigen_initial.density
    found, left = np.zeros((2, last + 1))
    for n in tracked("attempts", range(1, last + 1)):
        rho = rho - deficit * rho
        found[n], left[n] = channel.lost.probability(rho).real, abs(rho.trace())
        rho = channel.apply(rho)
    return found, left


def of_any_channel(problem: FiniteProblem, law: WaitingLaw, attempts: Sequence[int]) -> Estimate:
    """No step raises the trace norm, so the errors of the steps add up."""
    last, chosen = max(attempts), np.array(attempts)[:, None]
    deficit, *shaken = _deficits(law, _rounded_gaps(problem.energies))
    found, left = _losses(problem, deficit, last)
    each = float(problem.noise(np.zeros(()))) + transform_error(law) * np.abs(deficit).max()
    # An attempt sees at most the norm of its effect of the state's error.
    exposure = min(1, row_norm(problem.eigen_channel.lost.handy)) * np.cumsum(left)
    doubt = _SAFETY * max(np.abs(other - deficit).max() for other in shaken)
    of_energies = doubt * exposure
    if of_energies[chosen].max() > _WORTH_MEASURING:
        others = [_losses(problem, other, last)[0] for other in shaken]
        of_energies = np.minimum(of_energies, _measured(found, others))
    error = (2 * each * (exposure + left) + of_energies)[chosen]
    require_accuracy(error, 1.0, REMEDY)
    return Estimate(np.maximum(found[chosen], 0), error)


def sharp_probing(problem: FiniteProblem, law: WaitingLaw) -> Probing:
    """In an eigenbasis of high precision, where each gap is right to its own rounding."""
    assert isinstance(problem.channel, SubspaceChannel)
    with precision(_SHARP_BITS):
        hamiltonian = exact_hamiltonian(problem)
        energies, vectors = eigh(precise(hamiltonian - hamiltonian[0, 0].mid()))
        gaps, vectors = rounded(energies[:, None] - energies).real, rounded(vectors)
    doubt = EPSILON * np.abs(gaps) + 2.0**-_TRUSTED_BITS * gaps.max()
    detector, start = problem.channel.in_basis(vectors).basis, problem.initial.in_basis(vectors)
    return Probing(law, gaps[:, 0], detector, start.factor, Estimate(gaps, doubt))
