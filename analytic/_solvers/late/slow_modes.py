"""What is left of a state after any number of events, where some modes are very slow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from flint import acb

from ..._core.balls import Ball
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..precise.arrays import largest, precise, rounded, rounding, solve
from ..query import Unresolved
from .bordered import FLOOR, Bordered, Step, require_small
from .events import Events

# A pivot is real if shaking the inputs' rounding moves it by less than this share of itself.
_STEADY = 1 / 30
# Pivots down to this share of the largest are chosen in float64 and eliminated together.
_ONE_SCALE = 1e-8


def outrun_by_rounding() -> AccuracyError:
    return AccuracyError(
        "the rounding in the model's long entries outruns its slowest real process, and so would "
        "decide the stationary state; give the entries exactly, as strings or fractions"
    )


def _leading(rough: Array, least: float) -> tuple[list[int], list[int]]:
    """The first pivot of complete pivoting in float64, and those after it that exceed `least`."""
    rows: list[int] = []
    columns: list[int] = []
    while len(rows) < len(rough) and (not rows or np.abs(rough).max() > least):
        row, column = divmod(int(np.abs(rough).argmax()), len(rough))
        rough = rough - np.outer(rough[:, column] / rough[row, column], rough[row])
        rows.append(row)
        columns.append(column)
    return rows, columns


def _eliminated(matrix: Array, rows: list[int], columns: list[int]) -> Array:
    """The Schur complement, in its place among zeros."""
    rest = precise(matrix - matrix[:, columns] @ solve(matrix[rows][:, columns], matrix[rows]))
    rest[rows], rest[:, columns] = acb(0), acb(0)
    return rest


def _pivots(rates: Array, twin: Array | None, floor: Ball) -> tuple[list[int], list[int]]:
    """The rows and the columns of the modes that decay, by elimination from the fastest on.

    `twin` is the same matrix with the inputs' rounding shaken. A mode that this moves altogether
    decays only because rounding has broken a conservation law, and so counts as conserved.
    """
    rows: list[int] = []
    columns: list[int] = []
    broken, clear = False, floor / rounding() ** (1 / 4)
    while (size := largest(rates)) > floor:
        if size < clear:
            raise Unresolved("a mode is nearly too slow for this precision")
        steady = clear if twin is None else clear.max(largest(twin - rates) / _STEADY)
        block = _leading(rounded(rates / size), max(_ONE_SCALE, float(steady / size)))
        if size < steady:
            broken = True
        elif broken:
            raise outrun_by_rounding()
        else:
            rows, columns = rows + block[0], columns + block[1]
        rates = _eliminated(rates, *block)
        try:
            twin = None if twin is None else _eliminated(twin, *block)
        except np.linalg.LinAlgError:
            raise outrun_by_rounding() from None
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


def limit(events: Events, deficit: Array, twin: Step | None = None) -> Limit:
    """The projection of the start on the null space of 1 − TΦ, along its range."""
    require_small(events.size)
    bordered, step = Bordered(events.rough_defect(deficit)), events.step(deficit)
    shapes, rates = bordered.modes(step)
    floor = FLOOR * rounding() * largest(shapes).max(1) / bordered.scale
    shaken = None if twin is None else bordered.modes(twin).rates
    rows, columns = _pivots(rates, shaken, floor)
    start = events.start.value
    if len(rows) == len(rates):
        return Limit(0 * start, 0)
    fixed = shapes @ _null_space(rates, rows, columns)
    # The conserved quantities are lᵀVᵀA⁻¹, where lᵀS = 0.
    sources = precise(np.hstack([fixed, start.reshape(-1, 1)]))
    conserved = _null_space(rates.T, columns, rows).T @ bordered.v.T
    amounts = conserved @ bordered.solve(step, sources)
    rho = fixed @ solve(amounts[:, :-1], amounts[:, -1])
    return Limit(rho.reshape(start.shape), fixed.shape[1])
