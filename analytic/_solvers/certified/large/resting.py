"""The stationary state of a large open system without events.

With Bρ = 𝓛ρ + c tr(ρ) 1, it solves Bρ = c 1. An inverse X of B in float64 refines the solution. It
also proves that there is only one, and bounds the error: ‖B⁻¹‖ ≤ ‖X‖/(1 − ‖1 − BX‖). The norm is
the sum of the sizes of all elements. On r = Re ρ + Im ρ the matrix B is real.
"""

from __future__ import annotations

import math

import numpy as np
from flint import fmpq
from scipy import linalg, sparse

from ...._core.balls import GUARD_BITS, Ball, ball, working_bits
from ...._core.errors import AccuracyError
from ...._core.lazy import Array
from ...._core.limits import require_memory
from ...._ingredients.ball_algebra import as_array
from ...precise.wide import Near, Wide, refined
from ...query import EPSILON
from ..rational import Exact, identity
from ..setting import Setting
from .motion import Motion
from .operators import lindblad, reached_by

# The inverse has the fourth power of the levels as its entries.
MOST_RESTING = 80
# The real arrays of that size that are held at once, with dense jumps.
_COPIES = 8
# A matrix with more than this share of entries is multiplied as a dense one.
_SPARSE_SHARE = 0.02
# The roundings in an entry of B, other than those of the sum over the jumps.
_ROUNDINGS = 16
_NOT_UNIQUE = (
    "digits of a large open system without events need its start to reach only one stationary "
    "state, and no mode slower than about 1e-10 of the others; ask without digits"
)


def _norm(matrix: Array) -> float:
    return float(np.abs(matrix).sum(axis=0).max())


def _motion(setting: Setting) -> Motion:
    """A loss on all that the start never reaches removes the other stationary states."""
    drift, jumps = setting.once(lindblad)
    if (reached := setting.once(reached_by)) is not None:
        rate = fmpq(2) ** math.frexp(setting.norm)[1]
        drift = drift - (Exact.of_real(identity(drift.rows)) - reached) * rate
    return Motion(drift, jumps)


class _Bordered:
    def __init__(self, setting: Setting) -> None:
        size, jumps = setting.levels.size, setting.once(lindblad)[1]
        require_memory(8.0 * _COPIES * size**4, f"the stationary state of {size} levels")
        self.motion, self.one = _motion(setting), np.eye(size)
        self.weight = self.motion.rough.norm / size
        whole, trace = self.motion.rough.whole, sparse.csr_array(self.one.reshape(1, -1))
        mirrored = np.arange(size**2).reshape(size, size).T.ravel()
        matrix = whole.real + whole.imag[:, mirrored] + self.weight * (trace.T @ trace)
        # No term of B is lost to cancellation in this bound on its norm.
        norm = 4 * _norm(self.motion.rough.drift) + self.weight * size
        norm += 2 * sum(_norm(as_array(x.balls(), complex)) ** 2 for x in jumps)
        factors, pivots, singular = linalg.lapack.dgetrf(matrix.toarray("F"), overwrite_a=True)
        if singular:
            raise AccuracyError(_NOT_UNIQUE)
        room = int(linalg.lapack.dgetri_lwork(size**2)[0])
        self.inverse = linalg.lapack.dgetri(factors, pivots, room, overwrite_lu=True)[0]
        with np.errstate(all="ignore"):
            few = matrix.nnz < _SPARSE_SHARE * size**4
            residual, gain = (
                (matrix if few else matrix.toarray()) @ self.inverse,
                _norm(self.inverse),
            )
            residual.flat[:: size**2 + 1] -= 1
            slip = _norm(residual) + (size**2 + len(jumps) + _ROUNDINGS) * EPSILON * norm * gain
        if not slip < 1 / 2:
            raise AccuracyError(_NOT_UNIQUE)
        # A factor 2 for that slip, one for the way to r and back, and one for rounding these sums.
        self.bound = 8 * ball(gain)

    def apply(self, x: Wide, goal: Ball) -> Near:
        x = x.carried()
        traces = np.multiply.outer(x.limbs.trace(axis1=1, axis2=2), self.one)
        border = Near(Wide(traces, x.low, x.height * len(self.one)))
        return self.motion.generate(x, goal).plus(border.times(ball(self.weight), goal))

    def solve(self, x: Array, _: float) -> Array:
        source = ((1 - 1j) * x + (1 + 1j) * x.T).ravel() / 2
        r = (self.inverse @ source.real + 1j * (self.inverse @ source.imag)).reshape(x.shape)
        return np.asarray(((1 + 1j) * r + (1 - 1j) * r.T) / 2)


def at_rest(setting: Setting) -> Array:
    """As a flattened matrix of balls."""
    equation = setting.once(_Bordered)
    goal = ball(2) ** (GUARD_BITS // 8 - working_bits()) / equation.bound
    source = Near(Wide.of_floats(equation.one)).times(ball(equation.weight), goal / 64)
    x, residual = refined(source, lambda y: equation.apply(y, goal / 64), equation.solve, goal)
    return np.asarray(Near(x, residual * equation.bound).balls())
