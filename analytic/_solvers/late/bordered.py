"""Precise solves with a matrix D = 1 − TΦ that has a few modes too slow for float64.

With a few random columns U and V, A = D + UVᵀ is well conditioned, so float64 solves with it and
iterative refinement brings the solution to the working precision. Every slow mode of D is then
in the small matrix S = 1 − VᵀA⁻¹U: D x = 0 just if x = A⁻¹U c with S c = 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.progress import report
from ..precise.arrays import largest, precise, rounded, rounding, solve

# TΦ, acting on a precise density matrix.
Step = Callable[[Array], Array]

# The N² × N² matrix of this many levels is factorised in a few seconds.
MAX_LEVELS = 64
# With this condition of A, each round of refinement still gains six digits.
_WORST_CONDITION, _SLOW_PIVOT = 1e10, 1e-9
# Refinement ends at a residual of this many roundings. S is then right to `FLOOR` of them.
_RESIDUAL, FLOOR = 2.0**14, 2.0**56
# Refinement takes about this many rounds. For many columns, a small matrix is better formed whole.
_ROUNDS, _MOST_DIRECT = 24, 400


def factorised(matrix: Array) -> tuple[Array, Array]:
    """As `scipy.linalg.lu_factor`, which would warn of a singular matrix."""
    factors, pivots, _ = linalg.lapack.zgetrf(matrix)
    return factors, pivots


def require_small(levels: int) -> None:
    if levels > MAX_LEVELS:
        raise AccuracyError(
            "some process is too slow for float64, or never happens; for this interaction that is "
            f"solved on up to {MAX_LEVELS} levels, and an event leaves {levels}. Ask for values at "
            "given times"
        )


class Modes(NamedTuple):
    """X = A⁻¹U, and S."""

    shapes: Array
    rates: Array


class Bordered:
    """A, factorised from D in float64. It serves every step whose D rounds to that."""

    def __init__(self, matrix: Array) -> None:
        count, random = len(matrix), np.random.default_rng(0)
        # In the Zeno regime all of D may be small.
        self.scale = float(np.abs(matrix).max()) or 1.0
        matrix = matrix / self.scale
        # The small pivots count the slow modes, roughly.
        width = 1 + int(np.sum(np.abs(factorised(matrix)[0].diagonal()) < _SLOW_PIVOT))
        while True:
            u, v = np.linalg.qr(random.normal(size=(2, count, min(width, count))))[0]
            self.factors = factorised(matrix + u @ v.T)
            if (
                width >= count
                or linalg.lapack.zgecon(self.factors[0], 1.0)[0] * _WORST_CONDITION > 1
            ):
                break
            width *= 2
        self.u, self.v = precise(u) * self.scale, precise(v)

    def solve(self, step: Step, sources: Array) -> Array:
        """A⁻¹ sources, whose columns are density matrices stacked by rows."""
        shape, goal = (round(len(sources) ** 0.5),) * 2, _RESIDUAL * rounding()
        if len(sources) <= min(_MOST_DIRECT, _ROUNDS * sources.shape[1]):
            units = precise(np.eye(len(sources)))
            moved = precise([step(unit.reshape(shape)).ravel() for unit in units]).T
            return solve(units - moved + self.u @ self.v.T, sources)
        x, rest = 0 * sources, sources
        first = size = largest(sources)
        while size > goal * largest(x):
            x = x + precise(linalg.lu_solve(self.factors, rounded(rest / size))) * (
                size / self.scale
            )
            moved = precise([step(column.reshape(shape)).ravel() for column in x.T]).T
            rest = precise(sources - x + moved - self.u @ (self.v.T @ x))
            size, before = largest(rest), size
            if not size < before / 2:
                break
            report("slow modes", float((first / size.max(goal)).log()), float((first / goal).log()))
        if size > FLOOR * rounding() * largest(x):
            raise AccuracyError("the slow modes did not converge; ask for values at given times")
        return np.asanyarray(x)

    def modes(self, step: Step) -> Modes:
        shapes = self.solve(step, self.u)
        return Modes(shapes, precise(np.eye(shapes.shape[1])) - self.v.T @ shapes)

    def inverse(self, step: Step) -> Step:
        """D⁻¹, by Woodbury's identity."""
        shapes, rates = self.modes(step)

        def apply(source: Array) -> Array:
            x = self.solve(step, source.reshape(-1, 1))
            return precise(x + shapes @ solve(rates, self.v.T @ x)).reshape(source.shape)

        return apply
