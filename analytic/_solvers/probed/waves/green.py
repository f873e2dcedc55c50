"""The Laplace transforms of a cubic lattice's amplitudes Π J_b(τ), to return and to arrive.

Early ages are summed as they are. Late ones are waves by Hankel's expansion, and each gives
exponential integrals, whose cuts run to the left from van Hove's points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import acb, acb_poly, acb_series, arb, arb_poly

from ...._core.balls import Ball, ball, precision, working_bits
from ...infinite.bessel import bessel, bessel_series
from ...infinite.curves import conjugate
from ...infinite.occupation import hankel_series
from ...infinite.quadrature import gauss

# Hankel's terms first grow, by no more than e^{half of this} from the order squared over this.
_GROWTH = 8
# Gauss's rule has one node for each radian of a cell, times this.
_NODES_PER_RADIAN = 1.5


def onset_for(orders: Sequence[int], nats: float) -> int:
    """The age from which Hankel's expansion errs by e^{−nats}."""
    return math.ceil(nats / 2 + max(orders) ** 2 / _GROWTH)


def _amplitude(orders: Sequence[int], age: Ball) -> Ball:
    return math.prod(bessel(age, n) ** orders.count(n) for n in set(orders))


def _waves(orders: Sequence[int], onset: Ball) -> list[acb_poly]:
    """Past the onset, Π J_b(τ) = Σ_j e^{i(2j − d)τ} v^{d/2} q_j(v) with v = onset/τ."""
    waves, nothing = [acb_poly([1])], acb_poly([])
    for order in orders:
        up = hankel_series(order, onset)[0]
        pairs = zip([nothing, *waves], [*waves, nothing], strict=True)
        waves = [(x * up + y * conjugate(up)).truncate(len(up)) for x, y in pairs]
    return waves


def _integrated(series: acb_poly, power: Ball) -> tuple[acb_poly, acb_poly]:
    """A and B with Σ q_m E_{p+m}(y) = A(y) E_p(y) + B(y) e^{−y}, by p E_{p+1} = e^{−y} − y E_p."""
    first, second = acb_poly([]), acb_poly([])
    for m, term in reversed(list(enumerate(series.coeffs()))):
        # Horner's rule from the top; `first` still multiplies E_{p+m+1}.
        share = first * (1 / (power + m))
        first, second = term - share.left_shift(1), second + share
    return first, second


class _Green:
    """`late` holds A and B for each amplitude and each wave, from the age `start` on."""

    start: int
    late: list[list[tuple[acb_poly, acb_poly]]]

    def __init__(self, orders: Sequence[int]) -> None:
        self.both, self.power = [(0,) * len(orders), orders], ball(len(orders)) / 2
        self.energies = range(-len(orders), len(orders) + 1, 2)

    def _with_late(self, early: list[Ball], rates: Sequence[Ball]) -> list[Ball]:
        """Each wave falls at its own one of the `rates`."""
        for rate, wave in zip(rates, zip(*self.late, strict=True), strict=True):
            y = (rate * self.start).mid()
            # Arb's series cancels by up to e^{2|y|}.
            with precision(working_bits() + 3 * int(min(abs(complex(y)), working_bits()))):
                integral, end = y.expint(self.power), (-y).exp()
            for i, (first, second) in enumerate(wave):
                early[i] += self.start * (first(y) * integral + second(y) * end)
        return early


class Integrals(_Green):
    """Over all ages. Up to twice the band's edge the early ones take Gauss's rule on equal cells,
    and beyond it the transforms are series in 1/s."""

    def __init__(self, orders: Sequence[int], onset: int) -> None:
        super().__init__(orders)
        self.start, self.widest = onset, 2 * len(orders)
        cells = math.ceil(_NODES_PER_RADIAN * (self.widest + len(orders)))
        self.length = ball(onset) / cells
        rule = gauss(2 * math.ceil(onset / 2), working_bits())
        self.ages = [self.length * (1 + x) / 2 for x, _ in rule]
        self.early, self.far = [], []
        for own in self.both:
            rows = ([_amplitude(own, self.length * n + x) for n in range(cells)] for x in self.ages)
            pairs = zip(rows, rule, strict=True)
            self.early.append([acb_poly(x) * (w * self.length / 2) for x, (_, w) in pairs])
            count = 3 * onset + sum(own)
            taylor = math.prod((bessel_series(ball(1), n, count) for n in own), start=arb_poly([1]))
            self.far.append(acb_poly([0] + [taylor[m] * arb.fac_ui(m) for m in range(count)]))
        self.late = [
            [_integrated(x, self.power) for x in _waves(own, ball(onset))] for own in self.both
        ]

    def at(self, s: Ball) -> list[Ball]:
        if abs(s) > self.widest:
            return [series(1 / s) for series in self.far]
        turn, flights = (-s * self.length).exp(), [(-s * age).exp() for age in self.ages]
        early = [
            sum(x * y(turn) for x, y in zip(flights, rows, strict=True)) for rows in self.early
        ]
        return self._with_late(early, [s - acb(0, energy) for energy in self.energies])


class Sums(_Green):
    """Over the positive multiples n of a `step`, against e^{−sn}."""

    def __init__(self, orders: Sequence[int], onset: int, step: Ball) -> None:
        super().__init__(orders)
        self.step, self.start = step, math.ceil(onset * max(1 / float(step), 2))
        self.early = [
            acb_poly([0] + [_amplitude(own, n * step) for n in range(1, self.start)])
            for own in self.both
        ]
        waves = (_waves(own, self.start * step) for own in self.both)
        self.late = [[self._summed(x, 2 * onset) for x in row] for row in waves]

    def _summed(self, series: acb_poly, count: int) -> tuple[acb_poly, acb_poly]:
        """By Euler and Maclaurin, Σ h(n) e^{−un} exceeds its integral by e^{−u × start} times
        −Σ ζ(−i − k) u^i (−d/dn)^k h/(i! k!), where |u| ≤ π."""
        v = 1 / acb_series([1, -1 / ball(self.start)], prec=count)
        earlier = acb_series([0], prec=count)
        for term in reversed(series.coeffs()):
            earlier = earlier * v + term
        earlier *= (v.log() * self.power).exp()
        zetas = acb_poly([-ball(-j).zeta() for j in range(3 * count)])
        sums = zetas * acb_poly([earlier[k] for k in reversed(range(count))])
        scales = (arb.fac_ui(i) * ball(self.start) ** (i + 1) for i in range(2 * count))
        first, second = _integrated(series, self.power)
        return first, second + acb_poly([sums[i] / x for i, x in enumerate(scales, count - 1)])

    def at(self, s: Ball) -> list[Ball]:
        rates = [s - acb(0, wrapped(x * self.step - s.imag) + s.imag) for x in self.energies]
        return self._with_late([row((-s).exp()) for row in self.early], rates)


def wrapped(angle: Ball) -> Ball:
    """Between −π and π."""
    return angle - 2 * arb.pi() * round(float(angle) / (2 * math.pi))
