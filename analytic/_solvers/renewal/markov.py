"""The states after successive events as a linear chain: its fixed point, and its absorption.

One interval and its event take the coordinates x to M x, and lose the trace ℓ·x.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.errors import AccuracyError, LimitError, UndefinedError
from ..._core.lazy import Array
from ..query import EPSILON, TINY, Estimate, Query, require_accuracy

# Below this distance from a singular matrix, something else may be conserved besides the trace.
_NEARLY_SINGULAR = 1e-6
# Lifetimes that agree to this are one, and a share of the start below that may be rounding.
_ALIKE, FAINT = 1e-12, 1e-9
_ROUNDING = 32 * EPSILON
SLOW = "some process is too slow beside the others for float64; ask for values at a late time"
NEVER_LOST = "no decay rate: part of the state is never lost"
NO_PART = (
    "the decay rate is not resolved: the start has no part in the slowest mode, or too faint a "
    "one; use survival at late times"
)


class Cycle(NamedTuple):
    """`transfer[j]` is M and `lost[j]` is ℓ, weighted with the j-th power of a clock.

    Their first column is for the start, and the others for the coordinates. `deficit` is 1 − M,
    formed without cancellation, and `traces` holds the trace of each coordinate.
    """

    transfer: Array | Sequence[Array]
    lost: Array | Sequence[Array]
    deficit: Array
    traces: Array


class Inverse:
    """Of 1 − M, on all but so many `kept` modes, which border it.

    The equations sum to "what does not stay is lost". That sum, which is known by itself, replaces
    one of them, so that a slow loss keeps its digits beside fast motion.
    """

    def __init__(self, cycle: Cycle, kept: int, keeps_trace: bool) -> None:
        self.size = len(cycle.deficit)
        right = left = np.zeros((self.size, 0))
        if kept == 1 and keeps_trace:
            right = left = cycle.traces[:, None] / np.linalg.norm(cycle.traces)
        elif kept:
            u, _, v = linalg.svd(cycle.deficit)
            left, right = u[:, -kept:], v[-kept:].T
        self.left, self.row = left, int(np.abs(cycle.traces).argmax())
        matrix = np.block([[cycle.deficit, right], [left.T, np.zeros((kept, kept))]])
        balance = np.append(cycle.lost[0][1:], cycle.traces @ right)
        scale = max(float(np.abs(balance).max()), TINY)
        matrix[self.row], self.weights = balance / scale, cycle.traces / scale
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", linalg.LinAlgWarning)
            self.factors = linalg.lu_factor(matrix)
        self.distance = float(linalg.lapack.dgecon(self.factors[0], 1.0)[0])

    def fixed_point(self, start: Array) -> Array:
        """The mean of Mⁿ `start` over many events."""
        sums = np.append(np.zeros(self.size), start @ self.left)
        return np.asarray(linalg.lu_solve(self.factors, sums)[: self.size])

    def summed(self, rows: Array) -> Array:
        """`rows` × Σ Mⁿ, for rows that are 0 on the kept modes."""
        padded = np.concatenate([rows.T, np.zeros((self.left.shape[1], *rows.shape[:-1]))])
        solved = linalg.lu_solve(self.factors, padded, 1, check_finite=False)[: self.size].T
        balance, solved[..., self.row] = solved[..., self.row, None].copy(), 0
        return np.asarray(solved + balance * self.weights)


def kept_modes(cycle: Cycle, keeps_trace: bool, conserved: Callable[[], int | None]) -> int:
    """How many modes never decay. A small singular value only prompts the exact count."""
    least = int(keeps_trace)
    if len(cycle.deficit) == 1 or Inverse(cycle, least, keeps_trace).distance > _NEARLY_SINGULAR:
        return least
    return min(max(conserved() or 0, least), len(cycle.deficit))


def absorption(cycle: Cycle, kept: int) -> Array:
    """The moments of the clock at the loss, of order 0 and up, over the histories that are lost."""
    inverse, rows, moments = Inverse(cycle, kept, False), list[Array](), []
    for j, lost in enumerate(cycle.lost):
        later = (math.comb(j, i) * row @ cycle.transfer[j - i] for i, row in enumerate(rows))
        total = sum(later, lost)
        rows.append(inverse.summed(total[1:]))
        moments.append(total[0] + rows[-1] @ cycle.transfer[0][:, 0])
    return np.array(moments)


def slowest(cycle: Cycle, kept: int) -> float:
    """The least eigenvalue of 1 − M besides the kept ones, from the largest of its inverse."""
    with np.errstate(all="ignore"):
        sums = Inverse(cycle, kept, False).summed(np.eye(len(cycle.deficit)))
    if not np.isfinite(sums).all():
        raise AccuracyError(f"the decay rate is not resolved: {SLOW}")
    lives, modes = np.linalg.eig(sums)
    leading = np.abs(lives - lives.real.max()) <= _ALIKE * lives.real.max()
    shares = np.linalg.lstsq(modes, cycle.transfer[0][:, 0])[0]
    if (
        not abs(cycle.traces @ modes[:, leading] @ shares[leading])
        > FAINT * np.abs(cycle.transfer[0][:, 0]).max()
    ):
        raise AccuracyError(NO_PART)
    return float(1 / lives.real.max())


def agreed(runs: Sequence[Array], margin: float) -> Estimate:
    """The first of several runs, with `margin` times their largest difference as its error."""
    if not np.isfinite(runs).all():
        raise AccuracyError(f"this quantity is not resolved: {SLOW}")
    return Estimate(runs[0], margin * np.abs(np.array(runs[1:]) - runs[0]).max(axis=0))


def totals(cycles: Sequence[Cycle], kept: int, query: Query, margin: float) -> Estimate:
    """The probability of detection or a moment given detection, from several runs of one cycle."""
    is_total = query.kind == "detection-probability"
    if not any(cycle.lost[0].any() for cycle in cycles):
        if is_total:
            return Estimate(np.zeros((1, 1)), np.zeros((1, 1)))
        raise UndefinedError("no moment given detection: the start is never detected")
    with np.errstate(all="ignore"):
        runs = [absorption(cycle, kept) for cycle in cycles]
        if np.isfinite(runs[0][0]) and np.isinf(runs[0][-1]):
            raise LimitError("this moment is past the limit of float64, about 1e308")
        value, error = agreed([run[0] if is_total else run[-1] / run[0] for run in runs], margin)
    error += _ROUNDING * len(runs[0]) * abs(value)
    require_accuracy(error, 1.0 if is_total else value, SLOW)
    return Estimate(np.array([[value]]), np.array([[error]]))


def at_attempts(cycles: Sequence[Cycle], attempts: Sequence[int], margin: float) -> Estimate:
    """F_n = ℓ Mⁿ⁻² a, where each interval is one attempt."""
    runs = []
    for cycle in cycles:
        state, done, found = cycle.transfer[0][:, 0], 2, {1: cycle.lost[0][0]}
        for attempt in sorted(set(attempts) - {1}):
            with np.errstate(over="ignore", invalid="ignore"):
                state = np.linalg.matrix_power(cycle.transfer[0][:, 1:], attempt - done) @ state
            found[done := attempt] = cycle.lost[0][1:] @ state
        runs.append(np.array([[found[attempt]] for attempt in attempts]))
    return of_attempts(runs, attempts, margin)


def convolved(transfer: Array, lost: Array, attempts: Sequence[int]) -> Array:
    """F_n, where M and ℓ are split by the number of attempts that are made within an interval."""
    rank, last = transfer.shape[1], max(attempts)
    idle = np.linalg.inv(np.eye(rank) - transfer[0][:, 1:])
    rates, found = np.zeros((last + 1, 1 + rank)), np.zeros(last + 1)
    rates[0, 0] = 1
    for n in range(last + 1):
        earlier = rates[max(n + 1 - len(transfer), 0) : n + 1][::-1]
        rates[n, 1:] = idle @ np.einsum("mkl,ml->k", transfer[: len(earlier)], earlier)
        found[n] = np.vdot(lost[: len(earlier)], earlier)
    return found[list(attempts), None]


def of_attempts(runs: Sequence[Array], attempts: Sequence[int], margin: float) -> Estimate:
    value, error = agreed(runs, margin)
    error += (_ROUNDING + 2 * EPSILON * np.array(attempts, dtype=float)[:, None]) * np.abs(value)
    require_accuracy(error, 1.0, "ask for an earlier attempt")
    return Estimate(value, error + TINY)
