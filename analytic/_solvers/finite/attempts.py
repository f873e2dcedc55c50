"""Route: the probability that the trace is lost at each attempt, for any waiting law.

The attempts are independent, so on average each flight multiplies ρ_ab by Φ_ab = p̃(iω_ab) in the
eigenbasis. Periodic attempts keep a wave function, and need no density matrix.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._core.balls import precision
from ..._core.errors import AccuracyError, LimitError, UndefinedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import tracked
from ..._ingredients.algebra import row_norm
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import WaitingLaw, period_of
from ..precise.arrays import precise, rounded
from ..precise.eigenbasis import eigh
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Floats, Offer
from .ball_states import exact_hamiltonian
from .operators import event_on_rows, sandwiches
from .problem import FiniteProblem
from .products import CALL_SECONDS, DENSE_SECONDS, PASS_SECONDS
from .rounding import MAX_SECONDS, Variant
from .schedule import Schedule
from .waves import Algorithm, States, Waves, keeps_vectors

MAX_WORK = 10**10
# Below this many levels an attempt costs its overhead, and the transforms cost this many attempts.
_FEWEST_LEVELS, _FEWEST_ATTEMPTS = 100, 20
# The complex N × N arrays that are held at once.
_COPIES = 10
# Attempts × detector states in one block, which makes each product worth its call.
_BLOCK = 64
# The energies' rounding is taken to do this many times what two trial moves of the gaps do.
_SAFETY = 4
# The usual error of a gap between LAPACK's eigenvalues, as a share of the largest.
_GAP_ROUNDING = 4 * EPSILON
# Where that decides the result, up to this many levels are refined to these bits, of which the
# last few are not trusted.
_MOST_SHARP_LEVELS, _SHARP_BITS, _TRUSTED_BITS = 200, 256, 230
# Above this bound on its effect, the attempts are repeated with the moved gaps to measure it.
_WORTH_MEASURING = 1e-10
_REMEDY = "ask for an earlier attempt"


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
        require_accuracy(error, 1.0, _REMEDY)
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


def _of_any_channel(problem: FiniteProblem, law: WaitingLaw, attempts: Sequence[int]) -> Estimate:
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
    require_accuracy(error, 1.0, _REMEDY)
    return Estimate(np.maximum(found[chosen], 0), error)


def never_detected(query: Query) -> Estimate:
    if query.kind in ("detection-attempts", "detection-time"):
        raise UndefinedError(
            "the particle is never detected (the detection probability is 0), "
            "so a mean given detection does not exist"
        )
    return Estimate(np.zeros((len(query.points), 1)), np.zeros((len(query.points), 1)))


def _detects(problem: FiniteProblem) -> bool:
    return isinstance(problem.channel, SubspaceChannel) and problem.channel.complement


def _eigen_detector(problem: FiniteProblem) -> Array:
    assert isinstance(problem.eigen_channel, SubspaceChannel)
    return problem.eigen_channel.basis


def _sharp_probing(problem: FiniteProblem, law: WaitingLaw) -> Probing:
    """In an eigenbasis of high precision, where each gap is right to its own rounding."""
    assert isinstance(problem.channel, SubspaceChannel)
    with precision(_SHARP_BITS):
        hamiltonian = exact_hamiltonian(problem)
        energies, vectors = eigh(precise(hamiltonian - hamiltonian[0, 0].mid()))
        gaps, vectors = rounded(energies[:, None] - energies).real, rounded(vectors)
    doubt = EPSILON * np.abs(gaps) + 2.0**-_TRUSTED_BITS * gaps.max()
    detector, start = problem.channel.in_basis(vectors).basis, problem.initial.in_basis(vectors)
    return Probing(law, gaps[:, 0], detector, start.factor, Estimate(gaps, doubt))


def _in_blocks(waves: Waves) -> tuple[Array, Array]:
    """Periodic attempts in the eigenbasis, b at a time; and the error of their amplitudes.

    With M = (1 − D D†) U, the rows R = [D† U M^j] for j < b give a block's amplitudes a = R ψ.
    Then M^b ψ = U^b ψ − Σ_j U^{b−1−j} D a_j.
    """
    problem, schedule = waves.problem, waves.schedule
    detector, psi = _eigen_detector(problem), problem.eigen_initial.factor
    size, rank = detector.shape
    block = max(1, min(_BLOCK // rank, math.isqrt(schedule.last)))
    phases = np.exp(-1j * schedule.period * problem.energies)
    turns = np.cumprod([np.ones(size), *[phases] * block], axis=0)
    rows = [dagger(detector) * phases]
    for _ in range(block - 1):
        rows.append((rows[-1] - (rows[-1] @ detector) @ dagger(detector)) * phases)
    reading = np.concatenate(rows)
    removal = (turns[block - 1 :: -1].T[:, :, None] * detector[:, None]).reshape(size, -1)
    found = np.empty((schedule.last // block + 1, block))
    for i in tracked("attempts", range(len(found))):
        amplitudes = reading @ psi
        psi = turns[block, :, None] * psi - removal @ amplitudes
        found[i] = (np.abs(amplitudes.reshape(block, -1)) ** 2).sum(axis=1)
    return found.ravel()[schedule.counts], waves.eigenbasis_error(problem.bandwidth)


def _one_by_one(waves: Waves, algorithm: Algorithm) -> tuple[Array, Array]:
    """The same, from the states just before the attempts."""
    miss, found = event_on_rows(waves.channel), np.empty(len(waves.schedule.counts))
    projects = isinstance(waves.channel, SubspaceChannel)

    def keep(states: States) -> None:
        rows = states.factors.reshape(-1, waves.size)
        rows = rows if states.basis is None else rows @ states.basis.T
        kept = miss(rows)
        lost = np.abs(rows - kept) ** 2 if projects else np.abs(rows) ** 2 - np.abs(kept) ** 2
        found[states.positions] = np.maximum(lost.reshape(len(states.positions), -1).sum(axis=1), 0)

    return found, algorithm.run(keep, Variant(0))


def _periodic_offer(problem: FiniteProblem, period: Fraction, attempts: Sequence[int]) -> Floats:
    waves = Waves(problem, Schedule.before_attempts(period, attempts))
    # An amplitude's error is multiplied by the amplitude, and their squares add up to at most 1.
    algorithm = waves.usable(1 / math.sqrt(max(attempts)))[0]

    def solve() -> Estimate:
        in_blocks = algorithm.run == waves.in_eigenbasis and _detects(problem)
        found, doubt = _in_blocks(waves) if in_blocks else _one_by_one(waves, algorithm)
        error = doubt * (2 * np.sqrt(found) + doubt)
        if not isinstance(problem.channel, SubspaceChannel):
            error = error + 4 * EPSILON * problem.size**0.5
        require_accuracy(error, 1.0, _REMEDY)
        return Estimate(found[:, None], error[:, None])

    return Floats(solve, algorithm.seconds)


def _event_seconds(problem: FiniteProblem) -> float:
    """Of T in the eigenbasis."""
    return 8 * DENSE_SECONDS * problem.size**3 * sandwiches(problem.channel)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law, last = problem.law, max(query.points)
    if query.digits is not None:
        return None
    if law is None:
        return Floats(lambda: never_detected(query), 0.0)
    if (period := period_of(law)) is not None and keeps_vectors(problem):
        return _periodic_offer(problem, period, query.points)
    Probing.require_feasible(problem.size, last)
    each = 10 * CALL_SECONDS + 12 * PASS_SECONDS * problem.size**2
    if not _detects(problem):
        seconds = problem.eigenbasis_seconds + last * (each + _event_seconds(problem))
        if seconds > MAX_SECONDS:
            raise LimitError(
                f"{last} attempts on {problem.size} levels are past the limit of about "
                f"{MAX_SECONDS} s of work; {_REMEDY}"
            )
        return Floats(partial(_of_any_channel, problem, law, query.points), seconds)

    def solve() -> Estimate:
        start = problem.eigen_initial.factor
        try:
            return Probing(law, problem.energies, _eigen_detector(problem), start).at(query.points)
        except AccuracyError:
            if problem.size > _MOST_SHARP_LEVELS:
                raise
            return _sharp_probing(problem, law).at(query.points)

    return Floats(solve, problem.eigenbasis_seconds + last * each)
