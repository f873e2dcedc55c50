"""Route: the probability that the trace is lost at each attempt, for any waiting law.

The attempts are independent, so on average each flight multiplies ρ_ab by Φ_ab = p̃(iω_ab) in the
eigenbasis. Periodic attempts keep a wave function, and need no density matrix.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.errors import AccuracyError, LimitError, UndefinedError
from ..._core.lazy import Array
from ..._core.progress import tracked
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import period_of
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..route import Floats, Offer
from .marches import MOST_SHARP_LEVELS, REMEDY, Probing, of_any_channel, sharp_probing
from .operators import event_on_rows, sandwiches
from .problem import FiniteProblem
from .products import CALL_SECONDS, DENSE_SECONDS, PASS_SECONDS
from .rounding import MAX_SECONDS, Variant
from .schedule import Schedule
from .waves import Algorithm, States, Waves, keeps_vectors

__all__ = ["Probing", "never_detected", "offer"]

# Attempts × detector states in one block, which makes each product worth its call.
_BLOCK = 64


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
        require_accuracy(error, 1.0, REMEDY)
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
                f"{MAX_SECONDS} s of work; {REMEDY}"
            )
        return Floats(partial(of_any_channel, problem, law, query.points), seconds)

    def solve() -> Estimate:
        start = problem.eigen_initial.factor
        try:
            return Probing(law, problem.energies, _eigen_detector(problem), start).at(query.points)
        except AccuracyError:
            if problem.size > MOST_SHARP_LEVELS:
                raise
            return sharp_probing(problem, law).at(query.points)

    return Floats(solve, problem.eigenbasis_seconds + last * each)
