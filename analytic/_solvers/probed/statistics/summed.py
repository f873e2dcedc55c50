"""The total probability of detection and the means given it, under any law, from the modes.

Summed over the attempts, the state just before one is X = (U − 1) ∘ (a a† − μ w† − w μ†), where
U = 1/(1 − p̃) and w/μ is written w from here on. The rows of X give w again, so that

    Σ_k U_jk μ_k* (w_j + w_k*) = (a_j/μ_j) Σ_k (U_jk − 1) a_k*,      total = 2 Σ_j μ_j w_j.

A factor for each attempt, or a discount of the time, changes only U. The means are the response of
the total to that, and the equation is its own adjoint.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from flint import acb
from scipy import linalg

from ...._core.balls import Ball, ball, precision
from ...._core.errors import AccuracyError
from ...._core.lazy import Array
from ...._ingredients.laws import WaitingLaw
from ...infinite.curves import effort
from ...precise.arrays import precise
from ..waves.arcs import Arcs
from ..waves.gaps import Gaps, Reach, gap_seconds, gaps_of
from ..waves.modes import Modes
from .pairs import Kernel, Pairs, count_pairs

# A step of the refinement gains at least this factor, or float64 cannot guide it.
_GAIN = 1 / 16
# The discount is so many bits slower than any mode, and so errs less than leaving out modes does.
DISCOUNT_BITS = 24
# Float64 holds e^{2t} up to this t.
_DEEPEST = 330
# Measured costs: of a pair for each nat of one solution, and of the factors for each mode cubed.
_PAIR_SECONDS, _FACTOR_SECONDS = 1e-7, 2e-10

_middle = np.frompyfunc(lambda x: x.mid(), 1, 1)


class _Equation:
    """Its two sides, for any `kernel` in the place of U. Each w is a column."""

    def __init__(self, modes: Modes, kernel: Kernel) -> None:
        self.kernel = kernel
        self.returns, self.arrivals = (np.array(x)[:, None] for x in modes[1:3])
        sums = kernel.times(np.hstack([self.returns, self.arrivals]))
        self.diagonal, self.arriving = np.hsplit(sums, 2)

    def left(self, w: Array) -> Array:
        return np.asarray(self.diagonal * w + self.kernel.times(self.returns * w))

    def right(self, less: Ball) -> Array:
        return np.asarray(self.arrivals / self.returns * (self.arriving - less))

    def _guide(self) -> tuple[Callable[[Array], Array], Array]:
        """The solution in float64, for a right side that is multiplied by those scales."""
        returns, (own, mirrored) = self.returns.astype(complex).T, self.kernel.floats()
        own *= returns.conj()
        mirrored *= returns
        mirrored[np.diag_indices(len(own))] += self.diagonal.astype(complex).ravel()
        scales = 1 / np.abs(mirrored).max(axis=1, keepdims=True)
        plus, minus = (mirrored + own) * scales, (mirrored - own) * scales
        real = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
        *factors, _ = linalg.lapack.dgetrf(real)

        def guide(right: Array) -> Array:
            parts = linalg.lu_solve(factors, np.vstack([right.real, right.imag]), 0, False, False)
            return np.asarray(parts[: len(right)] + 1j * parts[len(right) :])

        return guide, scales.astype(object)

    def solved(self, right: Array, nats: float) -> Array:
        """Float64 guides a refinement."""
        (guide, scales), w, residual = self._guide(), 0 * right, right
        sizes: list[Array] = []
        while not sizes or (sizes[-1] > ball(-nats).exp() * sizes[0]).any():
            residual = _middle((right - self.left(w) if sizes else right) * scales)
            units = _middle(np.abs(residual)).max(axis=0)
            step = guide((residual / units).astype(complex))
            sizes.append(units * np.abs(step).max(axis=0).astype(object))
            if not (sizes[-1] < (_GAIN * sizes[-2] if len(sizes) > 1 else math.inf)).all():
                raise AccuracyError(
                    "the sum over the attempts is too ill-conditioned under this law; ask for "
                    "each attempt, or use simulate"
                )
            w = _middle(w + units * np.asarray(precise(step)))
        return w


def _kernels(gaps: Gaps, sums: list[Ball], kind: str) -> tuple[list[Ball], list[Ball]]:
    """U, and for a mean its response."""
    if kind == "detection-time":
        both = [(1 / gap.mid(), slope) for gap, slope in map(gaps.with_slope, sums)]
        return [u for u, _ in both], [u * u * slope for u, slope in both]
    renewals = [1 / gaps.at(s).mid() for s in sums]
    return renewals, [u * (u - 1) for u in renewals] if kind == "detection-attempts" else []


def summed(law: WaitingLaw, arcs: Arcs, kind: str, discount: float = 0.0) -> Ball:
    """The quantity of this `kind`, where a detection at the time t counts e^{−discount × t}."""
    modes, nats = arcs.modes(), arcs.nats + arcs.cancelled
    pairs = Pairs(arcs.depths, arcs.rates_at, nats)
    slow = min(s.real.mid() for s in modes.rates) / 2**DISCOUNT_BITS
    gaps = gaps_of(law, Reach(2 * arcs.edge), nats, slow)
    sums = [(s + discount).mid() for s in pairs.sums()]
    with precision(gaps.bits):
        renewals, changes = _kernels(gaps, sums, kind)
    equation = _Equation(modes, Kernel(pairs, renewals))
    right = equation.right(modes.total(modes.arrivals))
    adjoint = np.full((len(right), int(bool(changes))), acb(1))
    w, y = np.hsplit(equation.solved(np.hstack([right, adjoint]), nats), [1])
    total = 2 * modes.total((equation.returns * w).ravel().tolist())
    if not changes:
        return total
    change = _Equation(modes, Kernel(pairs, changes))
    terms = equation.returns * y * (change.right(0) - change.left(w))
    return 2 * modes.total(terms.ravel().tolist()) / total


def summed_seconds(law: WaitingLaw, arcs: Arcs, kind: str) -> float:
    if arcs.depth > _DEEPEST:
        return math.inf
    nats, solves = arcs.nats + arcs.cancelled, 1 + (kind != "detection-probability")
    pairs = count_pairs(arcs.nodes, len(arcs.cubic.orders), nats)
    gaps = gap_seconds(law, Reach(2 * arcs.edge), nats, pairs * (1 + (kind == "detection-time")))
    work = gaps + _PAIR_SECONDS * pairs * solves * nats + arcs.seconds
    return work * math.sqrt(effort()) + _FACTOR_SECONDS * arcs.size**3
