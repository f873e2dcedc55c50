"""The totals on a cubic lattice at Poisson times or on a grid, by Parseval's theorem.

They are the spectral integrals of lattice/totals.py, here by the double-exponential rule between
van Hove's points. Times are in units of 1/Δ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, pairwise

from flint import acb, arb

from ...._core.balls import Ball, ball, precision
from ...._core.errors import AccuracyError
from ..waves.cubic import Cubic
from ..waves.green import Integrals, Sums, onset_for, wrapped
from .parseval import Means, assembled

# The rule starts with so many nodes in a unit for each nat, and halves its step at most so often.
_NODES_PER_NAT, _MOST_HALVINGS = 0.1, 6
# A halving about doubles the nats that are right. It is trusted to multiply them by this.
_GAIN = 1.6
# The working precision as a multiple of the nats: for the distance from a point, the difference
# that gives a slope, and the cancellation in the late form.
_BITS_PER_NAT = 8
# Measured costs at 50 digits: of a stretch of the spectrum for each nat, and of an early step.
_STRETCH_SECONDS, _STEP_SECONDS = 0.02, 1e-3


class _Spectrum:
    """θ is the angle for each step, or without a `step` the frequency."""

    def __init__(self, cubic: Cubic, step: Ball, rate: Ball, nats: float, timed: bool) -> None:
        self.rate, self.nats, self.timed, self.small = rate, nats, timed, ball(-nats).exp().mid()
        onset, self.in_a_plane = onset_for(cubic.orders, nats), len(cubic.orders) == 2
        self.green = Sums(cubic.orders, onset, step) if step else Integrals(cubic.orders, onset)
        energies = (x for x in self.green.energies if x >= 0)
        self.points = [abs(wrapped(x * step)) if step else ball(x) for x in energies]
        ends = [ball(0), arb.pi() if step else ball(math.inf)]
        self.edges = sorted(self.points + ends, key=arb.mid)
        self._nearest: dict[tuple[int, int], list[tuple[Ball, Ball]]] = {}

    def _transforms(self, edge: int, side: int, distance: Ball) -> list[tuple[Ball, Ball]]:
        """Each, and its derivative by θ, on that `side` of an edge."""
        point = self.edges[edge]
        if self.in_a_plane and distance < self.small:
            # From here on they are linear in ln(distance), or constant away from a singular point.
            if (edge, side) not in self._nearest:
                self._nearest[edge, side] = self._transforms(edge, side, self.small)
            share = self.small * any(map(point.overlaps, self.points))
            depth = side * share * (distance / self.small).log()
            return [(x + depth * y, share * y / distance) for x, y in self._nearest[edge, side]]
        angle, shift = point + side * distance, self.small * distance.min(ball(1))
        here = self.green.at(acb(0, -angle).mid())
        there = self.green.at(acb(0, -angle - shift).mid()) if self.timed else here
        return [(x.mid(), ((y - x) / shift).mid()) for x, y in zip(here, there, strict=True)]

    def _terms(self, edge: int, side: int, distance: Ball) -> Iterator[Ball]:
        """The integrands of `Means`, for the return and then for the arrival."""
        transforms = self._transforms(edge, side, distance)
        back, back_slope = transforms[0]
        damping = 1 / (1 + self.rate * back)
        for value, slope in transforms:
            psi = value * damping
            change, square = (slope - self.rate * psi * back_slope) * damping, abs(psi) ** 2
            yield from (
                square,
                (psi.conjugate() * change).imag,
                -2 * square * (back * damping).real,
            )

    def _nodes(self, edge: int, places: Iterator[Ball]) -> Iterator[tuple[int, int, Ball, Ball]]:
        """Where each lies and its weight, for u = ± these places, until the rest is negligible."""
        length = self.edges[edge + 1] - self.edges[edge]
        # A slope grows as 1/√distance, or in a plane as 1/(distance × its logarithm squared).
        deepest = 1 / self.small if self.timed and self.in_a_plane else ball(2 * self.nats)
        for u in places:
            if (depth := arb.pi() * u.sinh()) > deepest:
                return
            near, speed = (-depth).exp(), arb.pi() * u.cosh() / (1 + u.is_zero())
            if length.is_finite():
                distance = length * near / (1 + near)
                yield edge, 1, distance, speed * distance / (1 + near)
                yield edge + 1, -1, distance, speed * distance / (1 + near)
            else:
                yield edge, 1, near, speed * near
                if near > self.small**2:
                    yield edge, 1, 1 / near, speed / near

    def _stretch(self, edge: int) -> list[Ball]:
        step, sums = ball(1 / (_NODES_PER_NAT * self.nats)), [ball(0)] * 6
        for halvings in range(_MOST_HALVINGS + 1):
            places = (step * j for j in (count(1, 2) if halvings else count()))
            old, sums = sums, [x / 2 for x in sums]
            for *where, weight in self._nodes(edge, places):
                pairs = zip(sums, self._terms(*where), strict=True)
                sums = [(total + step * weight * x).mid() for total, x in pairs]
            allowed, step = ball(-self.nats / _GAIN).exp(), step / 2
            if all(abs(x - y) <= allowed * abs(y) for x, y in zip(old, sums, strict=True)):
                return sums
        raise AccuracyError(
            "the spectrum has too narrow a peak for digits: the probing is too close to a "
            "resonance; ask without digits"
        )

    def means(self) -> tuple[Means, Means]:
        wide = (i for i, (x, y) in enumerate(pairwise(self.edges)) if not x.overlaps(y))
        sums = [sum(x) / arb.pi() for x in zip(*map(self._stretch, wide), strict=True)]
        return Means(*sums[3:]), Means(*sums[:3])


def seconds(cubic: Cubic, step: Fraction | None, nats: float) -> float:
    early = onset_for(cubic.orders, nats) / min(float(step or 1) * float(cubic.hopping), 1)
    return len(cubic.orders) * (_STRETCH_SECONDS * nats + _STEP_SECONDS * early)


def totals(cubic: Cubic, step: Fraction | None, rate: Fraction, place: int, nats: float) -> Ball:
    """As `assembled`, where attempts come at that `rate` in each `step`, or else in time."""
    with precision(math.ceil(_BITS_PER_NAT * nats)):
        hopping = cubic.hopping
        q, unit = (ball(rate), ball(step)) if step else (ball(rate) / hopping, 1 / hopping)
        spectrum = _Spectrum(cubic, step and unit * hopping, q, nats, timed=bool(place))
        return assembled(*spectrum.means(), q, ball(1 - rate if step else 1), place) * (
            unit if place == 2 else 1
        )
