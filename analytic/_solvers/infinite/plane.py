"""J₀(Δ|a − b|) for many points a and b of the plane, as a product of matrices.

It is the mean of cos k·(a − b) over the circle |k| = Δ. The trapezoid rule with N directions adds
twice each J_{nN}, which Kapteyn's inequality bounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from flint import acb, arb_mat

from ..._core.balls import Ball, ball, within, working_bits
from ..chain.bessel import BIT, reach


def count_directions(farthest: float) -> int:
    """Those of half the circle, for arguments up to this one."""
    return reach(farthest, BIT * working_bits()) // 2 + 1


class PlaneWaves:
    """For points that are at most the `distance` apart."""

    def __init__(self, hopping: Ball, distance: Ball) -> None:
        x = (hopping * distance).max(ball(2) ** -working_bits()).upper()
        count = count_directions(float(x))
        self._waves = [hopping * acb(ball(Fraction(j, count))).exp_pi_i() for j in range(count)]
        a = (2 * count / x).acosh().mid()
        self._error = within(2 * (x * a.sinh() - 2 * count * a).exp() / -(-a).expm1())

    def at(self, points: Sequence[Ball]) -> arb_mat:
        """A row for each point, with the sine and the cosine of each wave."""
        return arb_mat([[y for k in self._waves for y in (k * z).real.sin_cos()] for z in points])

    def between(self, first: arb_mat, second: arb_mat) -> list[list[Ball]]:
        """From the rows of two sets of points."""
        means = first * second.transpose() / len(self._waves)
        return [[x + self._error for x in row] for row in means.tolist()]
