"""The total probability of detection and the means given it, under any law, from the modes.

Summed over the attempts, the state just before one is X = (U − 1) ∘ (a a† − μ w† − w μ†), where
U = 1/(1 − p̃) and w/μ is written w from here on. The rows of X give w again, so that

    Σ_k U_jk μ_k* (w_j + w_k*) = (a_j/μ_j) Σ_k (U_jk − 1) a_k*,      total = 2 Σ_j μ_j w_j.

A factor for each attempt, or a discount of the time, changes only U. The means are the response of
the total to that, and the equation is its own adjoint.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import mul

import numpy as np
from flint import acb, acb_mat, arb_mat
from scipy import linalg

from ..._core.balls import Ball, ball
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from .intervals import fading
from .modes import Modes

# A step of the refinement gains at least this factor, or float64 cannot guide it.
_GAIN = 1 / 16
# The discount is so many bits slower than any mode, and so errs less than leaving out modes does.
DISCOUNT_BITS = 24
# The measured cost of an elimination at 50 digits, for each entry and each mode.
ELIMINATION_SECONDS = 5e-8


def _times(matrix: Ball, modes: Modes, values: Sequence[Ball]) -> list[Ball]:
    """Σ_k matrix_jk values_k*."""
    column = modes.bra(values)
    return list((matrix * acb_mat(len(column), 1, column)).mid().entries())


def _floats(values: Sequence[Ball]) -> Array:
    return np.array(list(map(complex, values)))


class _Equation:
    """Its two sides, for any matrix in the place of U."""

    def __init__(self, modes: Modes, entries: list[Ball]) -> None:
        self.modes, self.entries = modes, entries
        self.matrix = acb_mat(len(modes.rates), 2 * len(modes.rates), entries).mid()
        self.diagonal = _times(self.matrix, modes, modes.returns)

    def left(self, w: Sequence[Ball]) -> list[Ball]:
        others = _times(self.matrix, self.modes, list(map(mul, self.modes.returns, w)))
        return [x * y + z for x, y, z in zip(self.diagonal, w, others, strict=True)]

    def right(self, less: Ball) -> list[Ball]:
        _, returns, arrivals, _ = self.modes
        sums = _times(self.matrix, self.modes, arrivals)
        return [a / mu * (x - less) for a, mu, x in zip(arrivals, returns, sums, strict=True)]

    def _blocks(self, numbers: Callable[[Sequence[Ball]], Array]) -> tuple[Array, Array]:
        """What multiplies Re w and i Im w on the left side."""
        weights = numbers(self.modes.bra(self.modes.returns))
        own, mirrored = np.hsplit(numbers(self.entries).reshape(-1, len(weights)) * weights, 2)
        mirrored = mirrored + np.diag(numbers(self.diagonal))
        return mirrored + own, mirrored - own

    def solved(self, rights: list[list[Ball]], nats: float) -> list[list[Ball]]:
        """Float64 guides a refinement; but under a very long tail, its modes are too far apart."""
        with np.errstate(all="ignore"):
            plus, minus = self._blocks(_floats)
            real = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
            real /= (scales := np.abs(real).max(axis=1))[:, None]
        *factors, singular = linalg.lapack.dgetrf(real)
        if singular or not np.isfinite(factors[0]).all():
            return self._eliminated(rights)

        def guide(x: Array) -> Array:
            return np.asarray(linalg.lu_solve(factors, np.append(x.real, x.imag) / scales))

        refined = [self._refined(guide, right, nats) for right in rights]
        return refined if all(refined) else self._eliminated(rights)

    def _refined(
        self, guide: Callable[[Array], Array], right: list[Ball], nats: float
    ) -> list[Ball]:
        """Nothing, if the steps do not shrink."""
        w, sizes = [acb(0)] * len(right), list[Ball]()
        while not sizes or sizes[-1] > ball(-nats).exp() * sizes[0]:
            residual = [(x - y).mid() for x, y in zip(right, self.left(w), strict=True)]
            if (unit := max(abs(x).mid() for x in residual)).is_zero():
                break
            parts = guide(_floats([x / unit for x in residual]))
            sizes.append(unit * float(np.abs(parts).max()))
            if not sizes[-1] < (_GAIN * sizes[-2] if len(sizes) > 1 else math.inf):
                return []
            steps = zip(w, *parts.reshape(2, -1).tolist(), strict=True)
            w = [(x + unit * acb(real, imaginary)).mid() for x, real, imaginary in steps]
        return w

    def _eliminated(self, rights: list[list[Ball]]) -> list[list[Ball]]:
        def stacked(matrix: Ball) -> Ball:
            return arb_mat(matrix.real.tolist() + matrix.imag.tolist()).mid()

        plus, minus = self._blocks(lambda values: np.array(values, dtype=object))
        real = stacked(acb_mat(np.hstack([plus, minus * acb(0, 1)]).tolist()))
        parts = real.solve(stacked(acb_mat(rights).transpose()), algorithm="approx")
        return [list(map(acb, x[: len(plus)], x[len(plus) :])) for x in parts.transpose().tolist()]


def summed(law: WaitingLaw, modes: Modes, kind: str, nats: float) -> Ball:
    """The quantity of this `kind`. The modes must be mirrored, and all of them damped."""

    def renewals(shift: Ball) -> list[Ball]:
        shifted = modes._replace(rates=[s + shift / 2 for s in modes.rates])
        return fading(law, shifted, nats, lambda x: 1 / (1 - x.mid()))

    equation = _Equation(modes, renewals(ball(0)))
    rights = [equation.right(modes.total(modes.arrivals)), [acb(1)] * len(modes.rates)]
    w, *adjoint = equation.solved(rights[: 1 + (kind != "detection-probability")], nats)
    total = 2 * modes.total(list(map(mul, modes.returns, w)))
    if not adjoint:
        return total
    if kind == "detection-attempts":
        change = _Equation(modes, [u * (u - 1) for u in equation.entries])
    else:
        slow = min(s.real.mid() for s in modes.rates) / 2**DISCOUNT_BITS
        pairs = zip(equation.entries, renewals(slow), strict=True)
        change = _Equation(modes, [(u - v) / slow for u, v in pairs])
    terms = zip(modes.returns, adjoint[0], change.right(0), change.left(w), strict=True)
    return 2 * modes.total([mu * y * (right - left) for mu, y, right, left in terms]) / total
