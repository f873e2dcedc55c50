"""Decide whether a coupling is zero, and say when the precision is too low to decide.

At late times every coupling counts, however weak: it only sets how long one has to wait. So a
result can hinge on whether a computed 1e-17 is a symmetry or a weak link.
"""

from __future__ import annotations

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..precise.arrays import precise
from ..query import EPSILON, Unresolved, require_accuracy
from .noisy import Noisy

# A size counts as nonzero if it is this many times its noise.
CLEAR = 32
# Between these multiples of its noise, a size is too close to that threshold to decide by.
_MARGINAL = (6, 200)
# Noise is held in float64, and so cannot follow the working precision further than this.
MOST_BITS = 960
# The most that a coupling which is taken for zero may really be.
_LARGEST_ZERO = 1e-8


class Judge:
    """One attempt, at a precision of `bits` or, with None, in float64.

    `final` says that no higher precision follows. `plain` says that the inputs hold no detail so
    fine that this precision could lose its effects altogether. Each `variant` makes other rounding
    errors of the same size.
    """

    def __init__(self, bits: int | None, final: bool, plain: bool, variant: int = 0) -> None:
        self.bits, self.final, self.plain, self.variant = bits, final, plain, variant
        self.epsilon = EPSILON if bits is None else 2.0 ** -min(bits, MOST_BITS)
        self.faint = self.marginal = False
        self.blur = 0.0

    def array(self, values: Array) -> Array:
        return np.array(values, dtype=complex) if self.bits is None else precise(values)

    def exact(self, values: Array) -> Noisy:
        """Floats that carry no error but that of the arithmetic to come."""
        return Noisy(self.array(values), self.epsilon * np.abs(values))

    def notice(self, sizes: Array, noise: Array, power: float = 1 / 2) -> Array:
        """Which sizes are nonzero.

        A weak process of high order fades by steps, so it leaves a trail of small nonzero sizes,
        below this `power` of the precision, on its way into the noise. It casts doubt on each zero.
        """
        clear = sizes > CLEAR * noise
        self.faint |= bool((clear & (sizes < self.epsilon**power)).any())
        return np.asarray(clear)

    def nonzero(self, sizes: Array, noise: Array) -> Array:
        """As `notice`, for zeros that a result may rest on."""
        clear = self.notice(sizes, noise)
        hidden = noise if self.bits is None else sizes
        self.blur = max(self.blur, float(hidden[~clear].max(initial=0)))
        # One weak link may show on both sides of the threshold.
        low, high = _MARGINAL
        self.marginal |= bool(((sizes > low * noise) & (sizes < high * noise)).any())
        return clear

    @property
    def sure(self) -> bool:
        """Whether the zeros found so far can be believed."""
        return self.plain and not (self.faint or self.marginal) and self.blur <= _LARGEST_ZERO

    def confirm(self) -> None:
        """To be called where a result rests on a zero."""
        if not self.sure:
            if self.marginal and self.bits is not None and not self.faint:
                raise AccuracyError(
                    "a coupling is so weak that the rounding of the model's long entries could "
                    "have made it; give the entries exactly, as strings or fractions"
                )
            raise Unresolved("a weak coupling cannot be told from a symmetry")

    def require(self, error: float, scale: float, cause: str) -> None:
        """The promised accuracy; in float64, a miss asks for more precision."""
        try:
            require_accuracy(error, scale, cause)
        except AccuracyError as miss:
            raise (Unresolved if self.bits is None else AccuracyError)(str(miss)) from None
