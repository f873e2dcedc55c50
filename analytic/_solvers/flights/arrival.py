"""A small probability of reaching the target, to full relative accuracy.

In the eigenbasis, a far target's amplitude is a sum of large terms that cancel. The Taylor series
in the given basis starts only at the order of the distance, so it has nothing to cancel.
"""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array
from ..finite.problem import FiniteProblem

_TERMS = 180
# Up to this value of ‖H‖τ, the terms past the last are below 1e-60.
_REACH = 30.0


class EarlyArrival:
    def __init__(self, problem: FiniteProblem) -> None:
        assert problem.channel is not None and problem.channel.prepared is not None
        self.norm = float(np.abs(problem.hamiltonian).sum(axis=1).max()) or 1.0
        step, target = problem.hamiltonian / self.norm, problem.channel.prepared.factor[:, 0]
        sizes = np.abs(step)
        row, bound = target.conj(), np.abs(target)
        terms, bounds = [], []
        for k in range(1, _TERMS + 1):
            terms.append(row @ problem.initial.factor)
            bounds.append(np.linalg.norm(bound @ np.abs(problem.initial.factor)))
            row, bound = row @ step * (-1j * _REACH / k), bound @ sizes * (_REACH / k)
        self.terms, self.bounds = np.array(terms), np.array(bounds)

    def at(self, ages: Array) -> tuple[Array, Array]:
        """The probabilities, and each amplitude's rounding error in units of ε.

        Where that is 1, the series is no better than the eigenbasis and is not to be used.
        """
        x = np.minimum(ages * self.norm / _REACH, 1)
        powers = np.vander(x, _TERMS, increasing=True)
        rounding = np.where(x < 1, np.minimum(powers @ self.bounds, 1), 1)
        return (np.abs(powers @ self.terms) ** 2).sum(axis=1), rounding
