"""The clock of a discrete law. Time counts its steps, and ζⁿ stands for the n-th of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from flint import acb, acb_series, arb, arb_poly, fmpq, fmpq_poly

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...infinite.bessel import bessel
from ..statistics.parseval import Side
from .circle import Arc, Node, Rule
from .equation import FARTHEST, Feedback, Gain
from .varied import Envelope, Varied, series_of, termwise

# Cauchy's bound is taken on a circle whose radius is this power of the nearest pole's. The next
# power is that of `radius`, and the room between them takes the factor n that a slope brings.
_CAUCHY, MARGIN = 0.96, 0.92
# The last bits of the working precision go to rounding, so no series needs to reach them.
_ROUNDING_BITS = 32
# The precision of a bound.
_BOUND_BITS = 30


class _Known(NamedTuple):
    """At one precision: `near` has so many `terms` of each series, and a bound on d/dθ."""

    sides: Sequence[Side]
    terms: int
    near: list[tuple[Ball, Ball]]
    waves: dict[int, list[Varied]]


def _survival(masses: Mapping[int, Fraction]) -> Ball:
    """F = (1 − p)/(1 − ζ), whose roots are the poles of d."""
    taken = accumulate(masses.get(n, Fraction(0)) for n in range(max(masses)))
    return fmpq_poly([fmpq(*(1 - x).as_integer_ratio()) for x in taken])


def nearest_pole(masses: Mapping[int, Fraction]) -> Ball:
    roots = _survival(masses).complex_roots()
    return min([ball(FARTHEST), *(abs(root).lower() for root, _ in roots)])


def _least_on_circle(survival: Ball, radius: Ball, gap: Ball) -> Ball:
    """Of |F|, on a circle that keeps this `gap` from its roots."""
    count = math.ceil(float(8 * arb.pi() * radius / gap))
    roots, arc = survival.complex_roots(), arb.pi() * radius / count
    points = (radius * acb(ball(2 * n) / count).exp_pi_i() for n in range(count // 2 + 1))
    leading = arb(survival.leading_coefficient())
    sizes = (math.prod(((abs(z - x) - arc) ** m for x, m in roots), start=leading) for z in points)
    return min(size.lower() for size in sizes)


class Steps:
    """For the probabilities of intervals of whole steps, `b` sites from the detector.

    `sides` gives the arcs of a chain that is seen at every step, at the working precision.
    With `tilted`, the slope is that of the damping and of the law p e^{στ}, normalised.
    """

    continuous = False

    def __init__(
        self,
        masses: Mapping[int, Fraction],
        sides: Callable[[], Sequence[Side]],
        b: int,
        tilted: bool,
    ) -> None:
        self.masses, self.sides, self.b = masses, sides, b
        self.mean = mean = sum((n * p for n, p in masses.items()), Fraction(0))
        self.tilt: list[Fraction] = [
            tilted * masses.get(n, 0) * (n - mean) for n in range(max(masses) + 1)
        ]
        self.change = -sum(n * p for n, p in enumerate(self.tilt)) / mean**2
        self.free_size = ball(1)
        pole = nearest_pole(masses)
        radius, wider = ((pole**power).mid() for power in (MARGIN, _CAUCHY))
        # d = (1/F − c)/(1 − ζ), and the slope of 1/F is that of p over (1 − ζ) F².
        inverse = 1 / _least_on_circle(_survival(masses), wider, pole - wider)
        slope = arb_poly([ball(abs(p)) for p in self.tilt])(wider) * inverse**2 / (wider - 1)
        size = (inverse + slope + self.rate.size()) / (wider - 1)
        # A damped wave has a size below 1 + n, and n (radius/wider)ⁿ < 1/ln(wider/radius).
        self.envelope = Envelope(1 + size * (1 + 1 / (wider / radius).log()), radius)
        self._known: dict[int, _Known] = {}

    @property
    def rate(self) -> Varied:
        return Varied(ball(1 / self.mean), ball(self.change))

    @property
    def unit(self) -> Ball:
        return self._at_this_precision().sides[0].period

    def _deviation(self, length: int) -> Varied:
        """d, from ν = 1/(1 − p), whose slope is ν² × that of p."""
        masses, density = [(n, ball(p)) for n, p in self.masses.items()], [ball(1)]
        for j in range(1, length):
            density.append(sum((p * density[j - n] for n, p in masses if n <= j), ball(0)))
        slope = arb_poly(density) ** 2 * arb_poly(list(map(ball, self.tilt)))
        steady = self.rate.map(lambda x: arb_poly([x] * length))
        return Varied(arb_poly(density), slope.truncate(length)) - steady

    def _wave(self, order: int, length: int) -> Varied:
        """J_order at each step, damped by e^{−σn/2}."""
        sides, _, _, known = self._at_this_precision()
        wave = known.setdefault(order, [])
        for n in range(len(wave), length):
            value = bessel(n * sides[0].period, order)
            wave.append(Varied(value, -value * n / 2))
        return series_of(wave[:length])

    def free(self, length: int) -> Varied:
        return self._wave(0, length)

    def near(self, length: int) -> tuple[Varied, Varied]:
        d = self._deviation(length)
        back, there = (termwise(d, self._wave(n, length)) for n in (0, self.b))
        return back, Varied(there.value - (self.b == 0), there.slope)

    def _at_this_precision(self) -> _Known:
        if (bits := working_bits()) not in self._known:
            if not (sides := self.sides()):
                raise ZeroDivisionError
            terms = math.ceil((bits - _ROUNDING_BITS) / float(self.envelope.radius.log_base(2)))
            known = self._known[bits] = _Known(sides, terms, [], {})
            for series in (x for y in self.near(terms) for x in (y.value, y.slope)):
                steepest = arb_poly([n * abs(x) for n, x in enumerate(series.coeffs())])
                known.near.append((series, steepest))
        return self._known[bits]

    def _near_at(self, angle: Ball) -> list[Ball]:
        """The two series of `near` and their slopes, from their values at the middle of a box."""
        turn, largest = (angle.mid() * 1j).exp(), (-angle.imag).upper().exp()
        if not (ratio := largest / self.envelope.radius) < 1:
            raise ZeroDivisionError
        _, terms, near, _ = self._at_this_precision()
        rest, values = self.envelope.size * ratio**terms / (1 - ratio), []
        for series, steepest in near:
            with precision(_BOUND_BITS):
                spread = within(rest + angle.rad() * steepest(+largest))
            values.append(series(turn) + acb(spread, spread))
        return values

    def _node(self, arc: int, place: Ball) -> Node:
        """The damping moves θ = edge ± u² by iσ/2. Both k and A are multiplied by u."""
        side = self._at_this_precision().sides[arc]
        root = place * side.length
        angle, measure = side.edge + side.side * root * root, 2 * root * side.length
        u = acb_series([root, acb(0, side.side) * side.length / 2], prec=2)
        there, back = side.amplitudes(u, acb(0, 1))
        rate, near = self.rate, self._near_at(angle)
        c, near_back, near_there = (
            acb_series([value, measure * slope], prec=2)
            for value, slope in ((rate.value, rate.slope), near[:2], near[2:])
        )
        k = c * (back + u) + u * near_back
        arrival = c * (there * acb(0, -1) ** self.b + u * (self.b == 0)) + u * near_there
        return Node((angle * 1j).exp(), measure, (u / k, arrival / k))

    def arcs(self) -> list[Arc]:
        return [partial(self._node, n) for n in range(len(self._at_this_precision().sides))]

    def powers(self, length: int) -> int:
        return 0

    def feedback(self, rule: Rule, length: int, often: bool) -> Feedback:
        d = self._deviation(length)
        return lambda eta, *_: termwise(d, eta)

    def gain(self, eta: Ball, noise: Ball, integral: Ball) -> Gain:
        known = self.envelope.length_for(ball(1), 4)
        d = self._deviation(known)
        return Gain(self.envelope.size * eta, self.envelope.weighted(d, known, 4) * eta)
