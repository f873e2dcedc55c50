"""J₀(Δ|a − b|) for two clusters of points in the plane, as a product of matrices.

It is the mean of cos k·(a − b) over the circle |k| = Δ. With R between the centres, what is left of
each wave has few harmonics in the direction of k, so only as many count of e^{ik·R}, however far
apart the clusters are. The trapezoid rule with 2N directions then misses four times each J_m of
the rest from m = N on, which Kapteyn's inequality bounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, arb_mat

from ...._core.balls import Ball, ball, within, working_bits
from ...chain.bessel import BIT, reach
from ..bessel import bessel_row, bessel_tail
from ..line import powers

# Measured costs at 50 digits: of a term in a product of matrices, of one wave at one point, of
# turning it, and of e^{ik·R}.
TERM_SECONDS, _WAVE_SECONDS, _TURN_SECONDS, _SHIFT_SECONDS = 2.7e-8, 5e-6, 2e-6, 7e-4


def _count_directions(width: float) -> int:
    """Those of half the circle."""
    return reach(min(width, 1e100), BIT * working_bits()) + 1


def plane_seconds(width: float, points: int) -> tuple[float, float]:
    """The rough cost of a cluster and of a pair, if Δ × the `span` is this `width`."""
    waves = points * _count_directions(width)
    pair = waves * (2 * points * TERM_SECONDS + _TURN_SECONDS) + _SHIFT_SECONDS
    return waves * _WAVE_SECONDS, pair


class Cluster(NamedTuple):
    """e^{ik·(a − centre)} for each point and direction; and its two parts, with a last 1."""

    centre: Ball
    waves: list[list[Ball]]
    columns: arb_mat


def _parts(waves: Sequence[Ball], last: Ball) -> list[Ball]:
    return [x.real for x in waves] + [x.imag for x in waves] + [last]


class PlaneWaves:
    """For points that are within half the `span` of their centre."""

    def __init__(self, hopping: Ball, span: Ball) -> None:
        x = (hopping * span).max(ball(2) ** -working_bits()).upper()
        self.hopping, count = hopping, _count_directions(float(x))
        self._waves = [hopping * acb(ball(Fraction(j, count))).exp_pi_i() for j in range(count)]
        self._error = 4 * bessel_tail(x, count)

    def at(self, points: Sequence[Ball], centre: Ball) -> Cluster:
        offsets = (point - centre for point in points)
        waves = [[acb(0, (k * z).real).exp() for k in self._waves] for z in offsets]
        return Cluster(centre, waves, arb_mat([_parts(x, 1) for x in waves]).transpose())

    def _shift(self, way: Ball) -> tuple[list[Ball], Ball]:
        """The harmonics that count of e^{ik·way}, in each direction; and the whole error."""
        count, length = len(self._waves), abs(way)
        if way.contains(0):
            return [ball(1)] * count, self._error + self.hopping * length.upper()
        sizes, turn = bessel_row(self.hopping * length, count - 1)[:count], way / length
        ahead, behind = (
            [a * b for a, b in zip(sizes, powers(acb(1), 1j * x, count), strict=True)]
            for x in (turn.conjugate(), turn)
        )
        return acb.dft([*ahead, 0, *behind[:0:-1]])[:count], self._error

    def between(self, first: Cluster, second: Cluster) -> list[Ball]:
        """Row by row, with a row for each point of the first."""
        shift, error = self._shift(first.centre - second.centre)
        shift, error = [x / len(shift) for x in shift], within(error)
        rows = [_parts(list(map(acb.__mul__, x, shift)), error) for x in first.waves]
        return list((arb_mat(rows) * second.columns).entries())
