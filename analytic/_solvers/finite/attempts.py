"""Route: the probability of first detection at each attempt, for any waiting law."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.errors import LimitError, UndefinedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import WaitingLaw, period_of
from ..query import EPSILON, Estimate, Query
from ..renewal.transform import transform_error, transforms
from ..route import Floats, Offer
from .problem import FiniteProblem

MAX_WORK = 10**10


class Probing(NamedTuple):
    """In the eigenbasis: P = D D† for the `detector` D, and ρ(0) = A A† for the `start` A."""

    law: WaitingLaw
    energies: Array
    detector: Array
    start: Array

    @property
    def initial(self) -> Array:
        return self.start @ dagger(self.start)

    @staticmethod
    def require_feasible(levels: int, attempts: int) -> None:
        if max(levels, 100) ** 2 * max(attempts, 20) > MAX_WORK:
            raise LimitError(
                f"{attempts} attempts on {levels} levels are past the limit of "
                f"levels² × attempts = {MAX_WORK:.0e}"
            )
        require_memory(16.0 * 10 * levels**2, f"detection on {levels} levels")

    def deficit(self) -> Array:
        """1 − Φ."""
        return transforms(self.law, 1j * (self.energies[:, None] - self.energies))[1]

    def at(self, attempts: Sequence[int]) -> Estimate:
        """The probability of first detection at each of the attempts."""
        last = max(attempts)
        self.require_feasible(len(self.energies), last)
        mean, rho = 1 - self.deficit(), self.initial
        miss = SubspaceChannel(self.detector, [0], complement=True)
        found = np.zeros(last + 1)
        for n in range(1, last + 1):
            rho = mean * rho
            found[n] = np.vdot(self.detector, rho @ self.detector).real
            rho = miss.apply(rho)
        count = np.array(attempts)[:, None]
        phase = np.ptp(self.energies) * float(period_of(self.law) or 0)
        share = (transform_error(self.law) + 4 * EPSILON * phase) * np.sqrt(count)
        values = np.maximum(found[count], 0)
        return Estimate(values, share * (np.sqrt(values) + 1 / 8))


def never_detected(query: Query) -> Estimate:
    if query.kind in ("detection-attempts", "detection-time"):
        raise UndefinedError(
            "the particle is never detected (the detection probability is 0), "
            "so a mean given detection does not exist"
        )
    return Estimate(np.zeros((len(query.points), 1)), np.zeros((len(query.points), 1)))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    if law is None:
        return Floats(lambda: never_detected(query), 0.0)
    Probing.require_feasible(problem.size, max(query.points))

    def solve() -> Estimate:
        channel = problem.eigen_channel
        assert isinstance(channel, SubspaceChannel)
        start = problem.eigen_initial.factor
        return Probing(law, problem.energies, channel.basis, start).at(query.points)

    return Floats(solve, problem.eigenbasis_seconds)
