"""Whether a channel keeps the trace, and the repair of one that misses by its rounding.

With tr T(ρ) = tr Eρ, each eigenvalue of the excess E − 1 is a real loss or it is noise. The repair
is T(R ρ R), where R is E^{−1/2} on the noisy eigenvectors and 1 on the others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..._core.balls import Ball, ball
from ..._core.lazy import Array
from .. import algebra, ball_algebra
from ..algebra import EPSILON, Operator
from ..matrix import LARGEST_REPAIR
from ..rounding import FLOAT64_MISS, SMALLEST_MISS

# No channel gains probability or fails to be positive, so such a miss measures the noise. A loss
# up to this multiple of it is noise too.
_NOISE_MARGIN = 10


@dataclass(frozen=True)
class Balance:
    """`miss` is the largest eigenvalue in size that counts as noise, and `gain` the highest of all.

    In a channel that loses trace, those above `cut` are noise, and none lies within `gap` of it.
    `cut` is None if nothing is to be repaired.
    """

    keeps_trace: bool
    miss: float
    gain: float
    cut: float | None = None
    gap: float = 0.0

    @classmethod
    def of(cls, excess: Array, rounding: float, violation: float = 0.0) -> Balance:
        """From the rising eigenvalues of E − 1, and the miss that the entries' digits explain."""
        gain = float(excess[-1])
        noise = min(max(rounding, _NOISE_MARGIN * max(gain, violation)), LARGEST_REPAIR)
        noisy, lost = excess[excess >= -noise], excess[excess < -noise]
        miss = float(abs(noisy).max(initial=0))
        if not len(lost):
            return cls(True, miss, gain)
        if not len(noisy) or noise <= SMALLEST_MISS:
            return cls(False, 0.0, gain)
        gap = float(noisy[0] - lost[-1]) / 2
        return cls(False, miss, gain, float(noisy[0]) - gap, gap)

    def fault(self, name: str, effect: str) -> str:
        """What is wrong with the argument `name`, whose E is called `effect`."""
        if self.gain >= self.miss:
            return (
                f"{name} must not raise the trace, but {effect} has the eigenvalue "
                f"{1 + self.gain:.15g} > 1"
            )
        return f"{effect} of {name} has the eigenvalue {1 - self.miss:.15g}"

    @property
    def shows_in_floats(self) -> bool:
        """Whether the repair changes more than float64 rounds."""
        return self.miss > (4 * EPSILON if self.keeps_trace else FLOAT64_MISS)

    def root(self, excess: Operator) -> Operator:
        """R in float64."""
        if self.keeps_trace:
            return algebra.inverse_root(excess)
        one = algebra.identity_like(excess)
        if self.cut is None:
            return one
        noisy = algebra.positive_space(excess - self.cut * one, self.gap)
        return algebra.inverse_root(noisy @ excess @ noisy)

    def ball_root(self, excess: Callable[[], Ball]) -> Ball:
        """R in balls, or the number 1, from a function that builds E − 1."""
        if self.keeps_trace:
            return ball_algebra.inverse_root(excess())
        if (cut := self.cut) is None:
            return 1
        noisy = ball_algebra.positive_space(lambda: excess() - ball(cut), self.gap)
        return ball_algebra.inverse_root(noisy * excess())


def resolved(excess: Operator) -> Array:
    """The eigenvalues of E − 1, with 0 for those that its larger entries hide in float64."""
    values = algebra.eigenvalues(excess)
    if not algebra.is_diagonal(excess):
        values[abs(values) < FLOAT64_MISS / 4 * abs(values).max()] = 0
    return values
