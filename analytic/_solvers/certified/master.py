"""A large open system under a detector, from the master equation dx/dt = Ax of exponential stages.

As in `Refined`, float64 solves each linear system and balls find the residual.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import acb
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.lazy import Array, Sparse
from ..._ingredients.ball_algebra import ball_dagger
from ..._ingredients.laws import stages_of
from .low_rank import Entries, flat
from .refined import Refined, as_balls, factorised, refined, trace_norm
from .space import positivity

# The search for the slowest mode looks from this share of the events' rate to the right of 0.
_SHIFT = 1e-9


def _rows(listed: Sequence[Entries], width: int) -> Sparse:
    values = np.concatenate([x.values for x in listed]).astype(complex)
    starts = np.cumsum([0, *(len(x.places) for x in listed)])
    places = np.concatenate([x.places for x in listed])
    return sparse.csr_array((values, places, starts), shape=(len(listed), width))


class Master(Refined):
    """x holds a copy of ρ for each stage. Transposed, it holds an operator for each, last first."""

    @cached_property
    def _stage_count(self) -> int:
        return (stages_of(self.law) or [1])[0]

    @cached_property
    def _rate(self) -> Ball:
        return ball((stages_of(self.law) or [0, 0])[1])

    def _applied(self, x: Array) -> Array:
        copies = x.reshape(self._stage_count, -1)
        pairs = zip(copies, [self.event(copies[-1]), *copies[:-1]], strict=True)
        return np.concatenate([self.generate(a) + (b - a) * self._rate for a, b in pairs])

    def _rough(self, shift: complex) -> Sparse:
        """A + shift."""
        count, rate, one = self._stage_count, float(self._rate), sparse.eye_array(self.size**2)
        event = one * float(self.idle)
        if self.terms:
            states, effects = (_rows(x, self.size**2) for x in zip(*self.terms, strict=True))
            event = event + states.T @ effects
        own = sparse.kron(sparse.eye_array(count), self.rough + (shift - rate) * one)
        onward = sparse.kron(np.eye(count, k=-1), one)
        return sparse.csc_array(
            own + rate * (onward + sparse.kron(np.eye(count, k=count - 1), event))
        )

    def transform(self, s: Ball) -> Array:
        """No history raises the trace norm, so ‖(s − A)⁻¹‖ ≤ 1/Re s."""
        source = np.concatenate([self.start, *[self.start * 0] * (self._stage_count - 1)])
        solve = factorised(-self._rough(-complex(s)))
        x, error = refined(source * 0, lambda y: source - y * s + self._applied(y), solve)
        return self.widened(x.reshape(self._stage_count, -1).sum(axis=0), error / s.real)

    def _slowest(self) -> tuple[float, Array]:
        """No other mode is nearer to a positive number. Its largest entry, a diagonal one, is 1."""
        shift = _SHIFT * float(self._rate)
        matrix = self._rough(-shift)
        inverse = LinearOperator(matrix.shape, factorised(matrix), dtype=complex)
        guess = np.tile(np.eye(self.size).ravel(), self._stage_count).astype(complex)
        (value,), vector = eigs(inverse, 1, v0=guess)
        return -(1 / value).real - shift, vector[:, 0] / vector.flat[np.abs(vector).argmax()]

    def decay_rate(self) -> Ball:
        """Of the transposed equation, by Newton's method; not finite if W is singular.

        If W > δ and ‖AᵀW + κW‖ ≤ εδ, then tr Wρ falls at a rate within ε of κ, and so does tr ρ.
        """
        try:
            rate, mode = self._slowest()
            pinned, jacobian = int(np.abs(mode).argmax()), self._rough(rate)
            # The entry that stays at 1 lends its place to κ.
            change = sparse.csc_array(mode[:, None]) - jacobian[:, [pinned]]
            solve = factorised(-jacobian - change @ sparse.eye_array(1, len(mode), k=pinned))
        except (ArpackError, RuntimeError):
            return ball(math.nan)

        def parted(x: Array) -> tuple[Array, Ball]:
            w = x.copy()
            w[pinned] = acb(1)
            return w, x[pinned]

        def residual(w: Array, kappa: Ball) -> Array:
            return np.asarray(self._applied(w) + w * kappa)

        mode[pinned] = rate
        w, kappa = parted(refined(as_balls(mode), lambda x: residual(*parted(x)), solve)[0])
        squares = map(self.square, w.reshape(self._stage_count, -1))
        hermitian, least = (
            [(x + ball_dagger(x)) / 2 for x in squares],
            ball(2) ** -(working_bits() // 3),
        )
        if not all(positivity(x - least) for x in hermitian):
            return ball(math.nan)
        error = trace_norm(residual(np.concatenate(list(map(flat, hermitian))), kappa.real))
        return kappa.real + within(error / least)
