"""The spectrum of a lattice with one step of the same size along each axis, the chain among them.

Up to a phase, its amplitudes are products Π J_b(Δτ) over the axes. Here Δ = 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, acb_poly, arb

from ..._core.balls import Ball, ball, precision, working_bits
from ..infinite.bessel import bessel
from ..infinite.curves import conjugate
from ..infinite.occupation import _hankel
from ..infinite.quadrature import gauss

# Hankel's terms first grow, by no more than e^{half of this} from the order squared over this.
_GROWTH = 8
# The measured cost of the densities at one energy, for each axis and each radian before the onset.
_AGE_SECONDS = 3e-5


class Cubic(NamedTuple):
    """Δ² and the distances b to the detector. At a `resonance` τ, Δτ means a multiple of π."""

    square: Fraction
    orders: tuple[int, ...]
    resonance: Fraction | None = None

    @property
    def hopping(self) -> Ball:
        size = ball(self.square).sqrt()
        if self.resonance is None:
            return size
        unit = arb.pi() / ball(self.resonance)
        return round(float(size / unit)) * unit

    def _onset(self, nats: float) -> int:
        return math.ceil(nats + max(self.orders) ** 2 / _GROWTH)

    def seconds(self, nats: float) -> float:
        """The rough cost of the densities at one energy."""
        return _AGE_SECONDS * len(self.orders) * (len(self.orders) > 1) * self._onset(nats)

    def densities(self, energies: Sequence[Ball], nats: float) -> tuple[list[Ball], list[Ball]]:
        """ρ(E) of the amplitudes to return and to arrive, continued below the real axis."""
        if len(self.orders) == 1:
            (b,), returns = self.orders, [1 / (arb.pi() * (1 - x * x).sqrt()) for x in energies]
            waves = (acb(0, 1) ** b * (b * x.acos()).cos() for x in energies)
            return returns, [x * y for x, y in zip(returns, waves, strict=True)]
        # Hankel's series errs by e^{−2 onset}, which the continuation magnifies by e^{onset}.
        onset = self._onset(nats)
        with precision(working_bits() + 4 * onset):
            green = Green(self.orders, onset, len(self.orders))
            ahead, behind = ([green.at(unit * x.mid()) for x in energies] for unit in (-1j, 1j))
            signs, turn = (1, (-1) ** sum(self.orders)), 2 * arb.pi()
            returns, arrivals = (
                [(x[i] + sign * y[i]) / turn for x, y in zip(ahead, behind, strict=True)]
                for i, sign in enumerate(signs)
            )
        return returns, arrivals


def _waves(orders: Sequence[int], onset: Ball) -> list[acb_poly]:
    """Past the onset, Π J_b(τ) = Σ_j e^{i(2j − d)τ} v^{d/2} q_j(v) with v = onset/τ."""
    waves, nothing = [acb_poly([1])], acb_poly([])
    for order in orders:
        up = _hankel(order, onset)[0]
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


class Green:
    """The Laplace transforms of both amplitudes, for |s| up to `widest`, with cuts to the left.

    Early ages are summed by Gauss's rule on equal cells, and late ones by Hankel's expansion.
    """

    def __init__(self, orders: Sequence[int], onset: int, widest: float) -> None:
        self.onset, self.power = ball(onset), ball(len(orders)) / 2
        both = [(0,) * len(orders), orders]
        count, cells = 2 * math.ceil(onset / 2), math.ceil((widest + len(orders)) * 1.5)
        self.length = self.onset / cells
        rule = [((1 + x) / 2, weight / 2) for x, weight in gauss(count, working_bits())]
        self.ages = [self.length * x for x, _ in rule]

        def row(own: Sequence[int], place: Ball, weight: Ball) -> acb_poly:
            ages = (self.length * (cell + place) for cell in range(cells))
            values = (math.prod(bessel(x, n) ** own.count(n) for n in set(own)) for x in ages)
            return acb_poly([x * weight * self.length for x in values])

        self.early = [[row(own, *node) for node in rule] for own in both]
        self.late = [[_integrated(x, self.power) for x in _waves(own, self.onset)] for own in both]

    def at(self, s: Ball) -> list[Ball]:
        turn, flights = (-s * self.length).exp(), [(-s * age).exp() for age in self.ages]
        totals = [
            sum(x * y(turn) for x, y in zip(flights, rows, strict=True)) for rows in self.early
        ]
        for j, wave in enumerate(zip(*self.late, strict=True)):
            y = ((s - acb(0, 2 * (j - self.power))) * self.onset).mid()
            integral, end = _exponential_integral(y, self.power), (-y).exp()
            for i, (first, second) in enumerate(wave):
                totals[i] += self.onset * (first(y) * integral + second(y) * end)
        return totals


def _exponential_integral(y: Ball, power: Ball) -> Ball:
    """Arb's series cancels by up to e^{2|y|}."""
    with precision(working_bits() + 3 * int(min(abs(complex(y)), working_bits()))):
        return y.expint(power)
