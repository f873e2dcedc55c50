"""Route: the probability of first detection at each attempt, for any waiting law.

The attempts are independent, so on average each flight multiplies ρ_ab by Φ_ab = p̃(iω_ab) in the
eigenbasis. Periodic attempts keep a wave function, and need no density matrix.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError, UndefinedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import tracked
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import WaitingLaw, period_of
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Floats, Offer
from .problem import FiniteProblem
from .products import CALL_SECONDS, PASS_SECONDS
from .rounding import Plan, Variant, usable
from .schedule import Schedule
from .waves import Algorithm, States, Waves

MAX_WORK = 10**10
# Below this many levels an attempt costs its overhead, and the transforms cost this many attempts.
_FEWEST_LEVELS, _FEWEST_ATTEMPTS = 100, 20
# The complex N × N arrays that are held at once.
_COPIES = 10
# Attempts × detector states in one block, which makes each product worth its call.
_BLOCK = 64
_REMEDY = "ask for an earlier attempt"


class Probing(NamedTuple):
    """In the eigenbasis: P = D D† for the `detector` D, and ρ(0) = A A† for the `start` A."""

    law: WaitingLaw
    energies: Array
    detector: Array
    start: Array

    @staticmethod
    def require_feasible(levels: int, attempts: int) -> None:
        if max(levels, _FEWEST_LEVELS) ** 2 * max(attempts, _FEWEST_ATTEMPTS) > MAX_WORK:
            raise LimitError(
                f"{attempts} attempts on {levels} levels are past the limit of "
                f"levels² × attempts = {MAX_WORK:.0e}"
            )
        require_memory(16.0 * _COPIES * levels**2, f"detection on {levels} levels")

    def _deficit(self) -> tuple[Array, float]:
        """1 − Φ, and a bound on the error of its entries."""
        frequencies = self.energies[:, None] - self.energies
        deficit = transforms(self.law, 1j * frequencies)[1]
        # Near a resonance, or for levels closer than the rate, Φ hangs on the energies' last bits.
        shift = 4 * EPSILON * np.abs(self.energies).max() * (1 - np.eye(len(deficit)))
        moved = transforms(self.law, 1j * (np.abs(frequencies) + shift))[1]
        sensitivity = np.abs(np.where(frequencies < 0, moved.conj(), moved) - deficit).max()
        return deficit, float(sensitivity + transform_error(self.law) * np.abs(deficit).max())

    def at(self, attempts: Sequence[int]) -> Estimate:
        """The probability of first detection at each of the attempts.

        After a miss the detector is empty, so only the change over a flight is read. That keeps
        the small probabilities of fast probing accurate.
        """
        last, detector, adjoint = max(attempts), self.detector, dagger(self.detector)
        self.require_feasible(len(self.energies), last)
        (deficit, doubt), rho = self._deficit(), (self.start @ dagger(self.start)).astype(complex)
        found, left = np.zeros(last + 1), np.zeros(last + 1)
        found[1] = at_once = np.vdot(detector, rho @ detector).real
        for n in tracked("attempts", range(1, last + 1)):
            left[n], change = np.trace(rho).real, deficit * rho
            found[n] -= np.vdot(detector, change @ detector).real
            rho -= change
            rho -= detector @ (adjoint @ rho)
            rho -= (rho @ detector) @ adjoint
        rounding = EPSILON * (8 + 2 * len(rho) ** 0.5)
        # The state's errors add up. An attempt sees at most the share ⟨|e^{−iωτ} − 1|²⟩ of them.
        in_state = rounding + (2 * doubt + rounding) * np.cumsum(np.abs(left))
        error = in_state * min(1, 2 * deficit.real.max() + doubt)
        error += 2 * doubt + rounding * np.abs(deficit).max()
        error[1] += rounding * (2 * abs(at_once) ** 0.5 + rounding)
        chosen = np.array(attempts)[:, None]
        require_accuracy(error[chosen], 1.0, _REMEDY)
        return Estimate(np.maximum(found[chosen], 0), error[chosen])


def never_detected(query: Query) -> Estimate:
    if query.kind in ("detection-attempts", "detection-time"):
        raise UndefinedError(
            "the particle is never detected (the detection probability is 0), "
            "so a mean given detection does not exist"
        )
    return Estimate(np.zeros((len(query.points), 1)), np.zeros((len(query.points), 1)))


def _eigen_detector(problem: FiniteProblem) -> Array:
    assert isinstance(problem.eigen_channel, SubspaceChannel)
    return problem.eigen_channel.basis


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
    channel, found = waves.channel, np.empty(len(waves.schedule.counts))
    assert isinstance(channel, SubspaceChannel)

    def keep(states: States) -> None:
        rows = states.factors if states.basis is None else states.factors @ states.basis.T
        inside = (
            rows @ channel.basis.conj() if channel.levels is None else rows[..., channel.levels]
        )
        found[states.positions] = (np.abs(inside) ** 2).sum(axis=(1, 2))

    return found, algorithm.run(keep, Variant(0))


def _periodic_offer(problem: FiniteProblem, period: Fraction, attempts: Sequence[int]) -> Floats:
    waves = Waves(problem, Schedule.before_attempts(period, attempts))

    def way(plan: Callable[[], Algorithm]) -> Plan[Callable[[], tuple[Array, Array]]]:
        algorithm = plan()
        in_blocks = plan == waves.plan_eigenbasis
        run = partial(_in_blocks, waves) if in_blocks else partial(_one_by_one, waves, algorithm)
        return Plan(run, algorithm.seconds, algorithm.share)

    plans = (waves.plan_sparse, waves.plan_eigenbasis, waves.plan_squaring)
    work = f"following {problem.size} levels through {max(attempts):.3g} attempts"
    method = usable([partial(way, plan) for plan in plans], work)[0]

    def solve() -> Estimate:
        found, doubt = method.run()
        error = doubt * (2 * np.sqrt(found) + doubt)
        require_accuracy(error, 1.0, _REMEDY)
        return Estimate(found[:, None], error[:, None])

    return Floats(solve, method.seconds)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law, last = problem.law, max(query.points)
    if query.digits is not None:
        return None
    if law is None:
        return Floats(lambda: never_detected(query), 0.0)
    if (period := period_of(law)) is not None:
        return _periodic_offer(problem, period, query.points)
    Probing.require_feasible(problem.size, last)

    def solve() -> Estimate:
        start = problem.eigen_initial.factor
        return Probing(law, problem.energies, _eigen_detector(problem), start).at(query.points)

    each = 10 * CALL_SECONDS + 12 * PASS_SECONDS * problem.size**2
    return Floats(solve, problem.eigenbasis_seconds + last * each)
