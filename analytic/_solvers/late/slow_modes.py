"""The part of a state that D = 1 − TΦ leaves for ever, where some modes are too slow for float64.

With a few random columns U and V, A = D + UVᵀ is well conditioned, so float64 solves with it and
iterative refinement brings the solution to the working precision. Every slow mode of D is then
in the small matrix S = 1 − VᵀA⁻¹U: D x = 0 just if x = A⁻¹U c with S c = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.balls import Ball
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.progress import report
from ..precise.arrays import largest, precise, rounded, rounding, solve
from .events import Events, step_matrix
from .judge import Unresolved
from .resolvent import factorised

# The N² × N² matrix of this many levels is factorised in a few seconds.
MAX_LEVELS = 64
# With this condition of A, each round of refinement still gains six digits.
_WORST_CONDITION, _SLOW_PIVOT = 1e10, 1e-9
# What the rounding of the residuals leaves in S, in roundings; a smaller pivot is zero.
_FLOOR = 2.0**56
# A pivot is real if shaking the inputs' rounding moves it by less than this share of itself.
_STEADY = 1 / 30


class Bordered:
    """A = D + UVᵀ, factorised in float64."""

    def __init__(self, events: Events, deficit: Array) -> None:
        if events.size > MAX_LEVELS:
            raise AccuracyError(
                "the stationary state depends on the start or is reached too slowly for float64; "
                f"for this interaction that is solved up to {MAX_LEVELS} levels, and the evolution "
                f"reaches {events.size}. Ask for values at given times"
            )
        matrix = -step_matrix([rounded(k.value) for k in events.operators], 1 - rounded(deficit))
        count, random = len(matrix), np.random.default_rng(0)
        matrix[np.diag_indices(count)] += 1
        # The small pivots count the slow modes, roughly.
        width = 1 + int(np.sum(np.abs(factorised(matrix)[0].diagonal()) < _SLOW_PIVOT))
        while True:
            self.u, self.v = np.linalg.qr(random.normal(size=(2, count, min(width, count))))[0]
            self.factors = factorised(matrix + self.u @ self.v.T)
            if linalg.lapack.zgecon(self.factors[0], 1.0)[0] * _WORST_CONDITION > 1:
                return
            width *= 2

    def solve(self, events: Events, deficit: Array, sources: Array) -> Array:
        """A⁻¹ sources, for these events or for ones that differ from them by rounding."""
        u, v, mean = precise(self.u), precise(self.v), 1 - deficit
        x, rest, goal = 0 * sources, sources, _FLOOR / _WORST_CONDITION / 2**8 * rounding()
        first = size = largest(sources)
        while size > goal * largest(x):
            x = x + precise(linalg.lu_solve(self.factors, rounded(rest / size))) * size
            moved = [events.apply(mean * column.reshape(mean.shape)).ravel() for column in x.T]
            rest = precise(sources - x + precise(moved).T - u @ (v.T @ x))
            size, before = largest(rest), size
            if not size < before / 2:
                break
            report("slow modes", float((first / size.max(goal)).log()), float((first / goal).log()))
        return x


class _Modes(NamedTuple):
    """X = A⁻¹U, and S."""

    shapes: Array
    rates: Array

    @classmethod
    def of(cls, bordered: Bordered, events: Events, deficit: Array) -> _Modes:
        shapes = bordered.solve(events, deficit, precise(bordered.u))
        return cls(shapes, precise(np.eye(shapes.shape[1])) - precise(bordered.v.T) @ shapes)


def outrun_by_rounding() -> AccuracyError:
    return AccuracyError(
        "the rounding in the model's long entries outruns its slowest real process, and so would "
        "decide the stationary state; give the entries exactly, as strings or fractions"
    )


def _eliminated(matrix: Array, row: int, column: int) -> Array:
    return precise(matrix - np.multiply.outer(matrix[:, column] / matrix[row, column], matrix[row]))


def _pivots(rates: Array, twin: Array | None, floor: Ball) -> tuple[list[int], list[int]]:
    """The rows and the columns of the modes that decay, by elimination from the fastest on.

    `twin` is the same matrix with the inputs' rounding shaken. A mode that this moves altogether
    decays only because rounding has broken a conservation law, and so counts as conserved.
    """
    rows: list[int] = []
    columns: list[int] = []
    broken = False
    while (size := largest(rates)) > floor:
        if size < floor / rounding() ** (1 / 4):
            raise Unresolved("a mode is nearly too slow for this precision")
        row, column = divmod(int(np.abs(rounded(rates / size)).argmax()), len(rates))
        if twin is not None and largest(twin - rates) > _STEADY * size:
            broken = True
        elif broken:
            raise outrun_by_rounding()
        else:
            rows.append(row)
            columns.append(column)
        rates = _eliminated(rates, row, column)
        twin = (
            None if twin is None or twin[row, column].is_zero() else _eliminated(twin, row, column)
        )
    return rows, columns


def _null_space(matrix: Array, rows: list[int], columns: list[int]) -> Array:
    free = np.setdiff1d(np.arange(len(matrix)), columns)
    basis = precise(np.eye(len(matrix))[:, free])
    if rows:
        basis[columns] = -solve(matrix[rows][:, columns], matrix[rows][:, free])
    return basis


class Limit(NamedTuple):
    """What is left of the start, and the number of independent things that are conserved."""

    rho: Array
    conserved: int


def limit(events: Events, deficit: Array, twin: tuple[Events, Array] | None = None) -> Limit:
    """The projection of the start on the null space of D, along its range."""
    bordered = Bordered(events, deficit)
    shapes, rates = _Modes.of(bordered, events, deficit)
    floor = _FLOOR * rounding() * largest(shapes).max(1)
    shaken = None if twin is None else _Modes.of(bordered, *twin).rates
    rows, columns = _pivots(rates, shaken, floor)
    start = events.start.value
    if len(rows) == len(rates):
        return Limit(0 * start, 0)
    fixed = shapes @ _null_space(rates, rows, columns)
    # The conserved quantities are lᵀVᵀA⁻¹, where lᵀS = 0.
    sources = precise(np.hstack([fixed, start.reshape(-1, 1)]))
    conserved = _null_space(rates.T, columns, rows).T @ precise(bordered.v.T)
    amounts = conserved @ bordered.solve(events, deficit, sources)
    rho = fixed @ solve(amounts[:, :-1], amounts[:, -1])
    return Limit(rho.reshape(start.shape), fixed.shape[1])
