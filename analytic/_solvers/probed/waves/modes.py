"""The free amplitudes at the detector as sums of exponentials.

First detection needs only the amplitudes to return, g(τ) = Σ_j μ_j e^{−s_j τ}, and to arrive,
a(τ) = Σ_j a_j e^{−s_j τ}. The state is then a matrix ρ_jk, which starts as a_j a_k*. An interval
multiplies it by p̃(s_j + s_k*), and the sum of its entries is the probability at the detector.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import acb

from ...._core.balls import Ball


class Modes(NamedTuple):
    """s_j, μ_j and a_j. If `mirrored`, the conjugate of each mode is one too, and is not listed."""

    rates: list[Ball]
    returns: list[Ball]
    arrivals: list[Ball]
    mirrored: bool = True

    def bra(self, values: Sequence[Ball]) -> list[Ball]:
        """The conjugates of these values of the modes, for all modes."""
        return [x.conjugate() for x in values] + (list(values) if self.mirrored else [])

    def sides(self, values: Sequence[Ball]) -> tuple[list[Ball], list[Ball]]:
        """For all modes: these values, and the conjugates of those at the opposite energies.

        Modes that are not `mirrored` must lie symmetrically about 0, in order.
        """
        bra = self.bra(values)
        return (bra, bra) if self.mirrored else (list(values), bra[::-1])

    def total(self, values: Sequence[Ball]) -> Ball:
        """The real part of their sum over all modes."""
        return sum(values, acb(0)).real * (1 + self.mirrored)
