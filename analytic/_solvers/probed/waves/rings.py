"""Modes on the band itself, with a proven error, for laws whose tail is exponential or shorter.

They lie at the zeros of a Chebyshev polynomial. On the chain they are the waves of a ring that are
even about the detector; on a lattice they interpolate e^{−iEτ}.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from flint import acb, acb_poly, arb, fmpz_poly

from ...._core.balls import Ball, ball, precision, working_bits
from ...._ingredients.laws import WaitingLaw, tail_rate_of
from ...infinite.curves import effort, require_affordable, tolerance
from ...infinite.occupation import Occupation
from .intervals import series_radius, transform_of
from .modes import Modes

# Trial decay rates of the bound: so many, each this share of the last.
_TRIALS, _RATIO, _STEEPEST = 120, 0.9, 12.0
# The summed sizes of a lattice's weights that the plan expects. The bound takes the true ones.
_EXPECTED_WEIGHT = 1.25
# The coefficients of a Chebyshev polynomial cancel, twice over, this many bits for each degree.
_DEGREE_BITS = 3
# The measured cost of one term in a product of series.
_TERM_SECONDS = 2e-5


def has_ring(law: WaitingLaw, amplitude: Occupation) -> bool:
    """Whether the tail is exponential or shorter, and the transform at hand all over the band."""
    return (series_radius(law) or math.inf) > amplitude.width and bool(tail_rate_of(law))


def _beyond(
    law: WaitingLaw, edge: Ball, last: int, front: Callable[[Ball], Ball]
) -> tuple[int, Ball]:
    """The least D, a multiple of 4, where the mean of front(a) e^{edge T sinh a − aD} is tiny.

    T is the time of the `last` attempt, and a is free. That mean is returned too.
    """
    plans, limit = [], series_radius(law) or tail_rate_of(law) or 0.0
    steepest = min(math.asinh(0.99 * limit / float(edge)), _STEEPEST)
    for a in (ball(steepest * _RATIO**j) for j in range(_TRIALS)):
        size = front(a) * transform_of(law)(acb(-edge * a.sinh())).real ** last
        if (reach := float((size / tolerance()).log() / a)) < math.inf:
            plans.append((4 * math.ceil(reach / 4), float(a), size))
    reach, rate, size = min(plans, default=(4 * 10**100, 0.0, ball(math.inf)))
    return reach, size * (-ball(rate) * reach).exp()


def _angles(count: int, size: int) -> list[Ball]:
    """Of the highest zeros of T_count, in units of π, from the lowest of them on."""
    return [ball(Fraction(2 * j + 1, 2 * count)) for j in reversed(range(size))]


def chain_modes(hopping: Ball, distance: int, count: int) -> Modes:
    """An even `count` of waves, on a ring of twice as many sites."""
    angles, front = _angles(count, count // 2), acb(0, 1) ** (distance % 4) / count
    rates = [acb(0, hopping * k.cos_pi()) for k in angles]
    arrivals = [front * (k * distance).cos_pi() for k in angles]
    return Modes(rates, [acb(1) / count] * len(angles), arrivals)


class Ring:
    """For the attempts up to the `last`. `size` is the number of modes that are listed."""

    def __init__(self, law: WaitingLaw, back: Occupation, there: Occupation, last: int) -> None:
        self.amplitudes, self.last = (back, there), last
        self.mirrored = not any(factor.free for factor in back.factors)
        self.is_chain = self.mirrored and sum(len(factor.steps) for factor in back.factors) == 1
        if self.is_chain:
            # A ring is the chain with a copy of the detector at every turn. The amplitude D sites
            # away is below e^{ΔT sinh a − aD}, whatever sites were emptied meanwhile.
            (self.distance,) = map(abs, there.factors[0].routes(())[0][0])
            sites, self.error = _beyond(law, self.edge, last, self._way_round)
            self.count = sites // 2
        else:
            self.count, self.error = _beyond(law, self.edge, last, self._interpolation)
        self.size = self.count // (1 + self.mirrored)

    @property
    def edge(self) -> Ball:
        """A bound on H, at the current precision."""
        return sum(size for factor in self.amplitudes[0].factors for size in factor.sizes())

    def _way_round(self, a: Ball) -> Ball:
        return 16 * self.last * (a * self.distance).exp()

    def _interpolation(self, a: Ball) -> Ball:
        """Amplitudes err by δ ≤ 4 Σ_{m ≥ D} |J_m(edge × T)|, and an attempt by 32 n δ if nδ ≤ ¼.

        That is because the first arrivals solve a triangular system whose Hermitian part is at
        least ½. In any other history they are at most (1 + the summed sizes of the weights)^n.
        """
        return 128 * self.last * ball(1 + _EXPECTED_WEIGHT) ** (2 * self.last) / -(-a).expm1()

    def _weights(self, amplitude: Occupation, places: list[Ball]) -> list[Ball]:
        """The matrix elements of Lagrange's polynomials in H, from those of its powers."""
        count, series = self.count, acb_poly([1])
        for factor in amplitude.factors:
            tops = (count,) * len(factor.steps) * bool(factor.free)
            require_affordable(
                factor.products(tops) * count * _TERM_SECONDS * effort(),
                "ask for an earlier attempt",
            )
            phase = factor.routes(())[0][1] if self.mirrored else 1
            series = (series * factor.series(tops, count) * (acb(1) / phase)).truncate(count)
        unit = acb(0, 1 / self.edge)
        powers = [series[m] * arb.fac_ui(m) * unit**m for m in reversed(range(count))]
        chebyshev: Ball = acb_poly(fmpz_poly.chebyshev_t(count))
        quotient, slope = (chebyshev * acb_poly(powers)).right_shift(count), chebyshev.derivative()
        return [quotient(x) / slope(x) for x in places]

    def modes(self) -> tuple[Modes, Ball]:
        """And by how much the probability of an attempt can differ from the true one."""
        if self.is_chain:
            return chain_modes(self.edge, self.distance, self.count), self.error
        with precision(working_bits() + _DEGREE_BITS * self.count):
            places = [acb(k.cos_pi()) for k in _angles(self.count, self.size)]
            rates = [acb(0, self.edge) * x for x in places]
            weights = [self._weights(amplitude, places) for amplitude in self.amplitudes]
        modes, weight = Modes(rates, weights[0], weights[1], self.mirrored), ball(_EXPECTED_WEIGHT)
        for column in weights:
            weight = weight.max(modes.total(list(map(abs, column))))
        return modes, self.error * ((1 + weight) / (1 + _EXPECTED_WEIGHT)) ** (2 * self.last)
