"""Averages over an interval for a large generator, from its eigenvectors and their residual.

With 𝓛V = VD + R, Duhamel's formula gives e^{τ𝓛} V − V e^{τD} = ∫ e^{(τ−u)𝓛} R e^{uD} du. Neither
exponential grows, so τ‖R‖ bounds this, and no eigenvalue has to be enclosed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from ..._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import as_array
from ..._ingredients.laws import WaitingLaw
from .averages import average
from .tails import tail_of

# Up to this many rows a polynomial in 𝓛 is as quick, and it keeps zeros exact.
FEW_ROWS = 24
# Eigenvalues this close, as a share of the largest, are taken to be equal.
_EQUAL = 1e-11
# The refinement is given up when a round gains fewer bits.
_LEAST_GAIN = 6
# δ as a share of the damping: small, because a decay rate may lie close to the law's own.
_SHIFT = 2.0**-24


def _largest(matrix: Ball) -> Ball:
    return max(x.abs_upper() for x in matrix.entries())


def _snapped(value: Ball, tiny: Ball) -> Ball:
    """Exact, not right of the imaginary axis, and on an axis if it is within `tiny` of it."""
    real, imag = value.real.mid(), value.imag.mid()
    return acb(real if real < -tiny else 0, imag if abs(imag) > tiny else 0)


def _moment_bound(law: WaitingLaw, damping: Ball, power: int) -> Ball:
    """Of ⟨τ^j e^{−aτ}⟩, from τ^j ≤ (j/δ)^j e^{δτ}."""
    if damping.is_zero():
        return abs(average(law, damping, power))
    lesser = (damping - (shift := abs(damping) * _SHIFT)).lower()
    if not (lesser > 0 or (tail := tail_of(law)) is None or lesser + tail > 0):
        return ball(np.inf)
    return (power / shift) ** power * abs(average(law, acb(lesser)))


class Modes:
    """Real columns: a pair of conjugate eigenvectors is held as its real and imaginary part.

    In these coordinates, no entry of e^{τ𝓛} x exceeds `gain` times the largest of x.
    """

    def __init__(self, generator: Ball, gain: Ball) -> None:
        self.rough, vectors = (x.astype(complex) for x in np.linalg.eig(as_array(generator, float)))
        self.pairs = np.flatnonzero(self.rough.imag > 0).tolist()
        self.vectors, self.values = self._real(vectors), list(map(acb, self.rough.tolist()))
        goal = ball(float(np.abs(self.rough).max())) * ball(2) ** -working_bits()
        self.converged = self._refine(generator, vectors, goal * 2 ** (GUARD_BITS // 2))
        if self.converged:
            self.values = [_snapped(x, goal * 2 ** (3 * GUARD_BITS // 4)) for x in self.values]
            self.inverse = self.vectors.inv(nonstop=True)
            residual = _largest(self._residual(generator))
            self.slip = 2 * gain * residual * _largest(self.inverse) * generator.nrows()

    def _real(self, columns: Array) -> Ball:
        return arb_mat(np.where(self.rough.imag < 0, -columns.imag, columns.real).tolist())

    def unpaired(self) -> Ball:
        """The matrix that makes the complex eigenvectors of these columns."""
        matrix = acb_mat(len(self.values), len(self.values)) + 1
        for j in self.pairs:
            matrix[j, j + 1], matrix[j + 1, j], matrix[j + 1, j + 1] = 1, 1j, -1j
        return matrix

    def _scaled(self, values: Sequence[Ball], real: bool) -> Ball:
        """The columns, after each eigenvector has been multiplied by its value."""
        own, turns, partners = list(values), [acb(0)] * len(values), np.arange(len(values))
        for j in self.pairs:
            own[j] = own[j + 1] = (values[j] + values[j + 1]) / 2
            turn = (values[j] - values[j + 1]) / acb(0, 2)
            turns[j : j + 2], partners[j : j + 2] = (-turn, turn), (j + 1, j)
        a, b = (np.fromiter((y.real if real else y for y in x), object) for x in (own, turns))
        columns = as_array(self.vectors)
        return (arb_mat if real else acb_mat)((columns * a + columns[:, partners] * b).tolist())

    def _residual(self, generator: Ball) -> Ball:
        return generator * self.vectors - self._scaled(self.values, real=True)

    def _refine(self, generator: Ball, vectors: Array, goal: Ball) -> bool:
        """First-order perturbation theory in float64, on residuals at the working precision."""
        left, gaps = np.linalg.pinv(vectors), self.rough - self.rough[:, None]
        gaps[np.abs(gaps) <= _EQUAL * np.abs(self.rough).max()] = np.inf
        size, pairs = ball(np.inf), np.array(self.pairs, dtype=int)
        while True:
            residual = self._residual(generator.mid()).mid()
            before, size = size, _largest(residual)
            if size <= goal or not size < before / 2**_LEAST_GAIN:
                return bool(size <= goal)
            columns = as_array(residual / size, float).astype(complex)
            columns[:, pairs] += 1j * columns[:, pairs + 1]
            columns[:, pairs + 1] = columns[:, pairs].conj()
            couplings = left @ columns
            self.vectors = (self.vectors + self._real(vectors @ (couplings / gaps)) * size).mid()
            shifts = np.where(self.rough.imag, couplings.diagonal(), couplings.diagonal().real)
            shifts[pairs + 1] = shifts[pairs].conj()
            moved = zip(self.values, shifts.tolist(), strict=True)
            self.values = [(x + acb(shift) * size).mid() for x, shift in moved]

    def averaged(self, law: WaitingLaw, s: Ball, power: int) -> Ball | None:
        """⟨τ^j e^{(𝓛 − s)τ}⟩; None at an exceptional point, or where the bound is infinite."""
        if not self.converged:
            return None
        if not (error := within(self.slip * _moment_bound(law, s.real, power + 1))).is_finite():
            return None
        # Under a law that is not elementary, a power keeps only a share of the bits.
        with precision(working_bits() * (power + 1 + bool(power))):
            values = [average(law, s - x, power) for x in self.values]
        scaled = self._scaled(values, real := isinstance(s, arb))
        size, kind, error = len(values), type(scaled), error if real else acb(error, error)
        return scaled * self.inverse + kind(size, size, [error] * size**2)
