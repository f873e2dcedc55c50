"""The chain in a field: each curve is that of the free chain at the age |w|, w = ∫ exp(i∫f)."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

from flint import acb, acb_poly, arb

from ..._core.balls import Ball, ball, within, working_bits
from ..chain.bessel import reach
from .bessel import bessel
from .curves import Curve, Late, StandIn, require_affordable, target_bits, tolerance

# Past this many harmonics, the integral of each costs more than following the curve.
_MOST_HARMONICS = 600
# The trapezoids that bound the growth in a drive. They are narrow where it is steep.
_PANELS = (0, 0.4, 0.65, 0.8, 0.9, 0.96, 1)


class Tilted(Curve):
    """In a static field F the age is (2/F) sin(Fτ/2), so the curve has the period 2π/F."""

    def __init__(self, free: Curve, field: Fraction) -> None:
        self.free, self.field, self.is_zero = free, abs(field), free.is_zero
        self.width = free.width + 2 * float(self.field)

    def path(self, age: Ball) -> Ball:
        half = ball(self.field / 2)
        return (half * age).sin() / half

    def at(self, age: Ball) -> Ball:
        return self.free.at(abs(self.path(age)))

    def bound(self, size: Ball, height: Ball) -> Ball:
        half = ball(self.field / 2)
        reach = size if size * half < 1 else 1 / half
        return self.free.bound(reach * (half * height).cosh(), (half * height).sinh() / half)

    def seconds(self, age: float) -> float:
        return self.free.seconds(min(age, 2 / float(self.field)))

    def _omitted(self) -> tuple[int, Ball]:
        """A number M of harmonics, and a bound on the sum of the sizes of all beyond ±M.

        The m-th is below e^{−mFy} times the bound at the height y.
        """
        field, plans = ball(self.field), []
        allowed = tolerance() * self.bound(ball(math.inf), ball(0)).min(ball(1))
        for power in range(-24, 14):
            fall = ball(2.0 ** (power / 2))
            size = 2 * self.bound(ball(math.inf), fall / field) / -(-fall).expm1()
            if (count := float((size / allowed).log() / fall)) < math.inf:
                plans.append((max(math.ceil(count), 1), power, size, fall))
        count, _, size, fall = min(plans)
        return count, size * (-(count + 1) * fall).exp()

    def harmonics(self) -> tuple[list[Ball], Ball]:
        """c_m and δ, with the curve within δ of Σ c_m cos(mFτ). Aliasing doubles the error."""
        top, omitted = self._omitted()
        count = 2 * top + 1
        require_affordable(count * self.seconds(math.inf), "use a stronger field")
        step = 2 * arb.pi() / (count * ball(self.field))
        values = [self.at(j * step) for j in range(top + 1)]
        spectrum = acb.dft(values + values[:0:-1])[: top + 1]
        return [c.real * (2 if m else 1) / count for m, c in enumerate(spectrum)], 2 * omitted

    def onset(self) -> float:
        top = self._omitted()[0]
        # Each harmonic's integral costs as much as this much of the curve.
        return 100 * top / self.width if top <= _MOST_HARMONICS else math.inf

    def late(self, onset: Ball) -> Late:
        (mean, *rest), error = self.harmonics()
        waves = [(m * ball(self.field), acb_poly([c])) for m, c in enumerate(rest, 1)]
        return Late(0, acb_poly([mean + within(error)]), waves)

    def stand_in(self, horizon: Fraction) -> StandIn:
        return _FewHarmonics(self.field, *self.harmonics())


class _FewHarmonics(StandIn):
    def __init__(self, field: Fraction, harmonics: list[Ball], error: Ball) -> None:
        self.field, self.harmonics = field, [c.mid() for c in harmonics]
        self.error = error + sum(c.rad() for c in harmonics)
        self.size, self.rate = sum(map(abs, self.harmonics)), float(field * len(harmonics))

    def taylor(self, count: int) -> list[Ball]:
        terms, front, square = self.harmonics, ball(1), ball(self.field**2)
        coefficients = [ball(0)] * count
        for j in range(0, count, 2):
            coefficients[j] = front * sum(terms)
            terms = [term * (m * m) for m, term in enumerate(terms)]
            front = -front * square / ((j + 1) * (j + 2))
        return coefficients


class Driven(Curve):
    """In the field F cos ωτ, w = Σ_m J_m(F/ω) ∫ e^{imωτ}.

    If the phase runs on, the flights are those that come to their `end` at one time.
    """

    def __init__(
        self, free: Curve, field: Fraction, frequency: Fraction, end: Fraction | None
    ) -> None:
        self.end = end
        self.free, self.is_zero, self.degree = free, free.is_zero, free.degree
        self.depth, self.frequency = abs(field) / frequency, frequency
        self.width = free.width + 2 * float(abs(field) + frequency)
        self._series: dict[int, tuple[Ball, Ball, Ball, Ball]] = {}
        self._rises: dict[float, Ball] = {}
        self._ends: dict[int, Ball] = {}

    def _sidebands(self) -> tuple[Ball, Ball, Ball, Ball]:
        """J_0; the series in e^{2iωτ} of even and of odd m; the constant in w, with the error."""
        if (bits := working_bits()) not in self._series:
            x, frequency = ball(self.depth), ball(self.frequency)
            top = reach(float(self.depth), math.log(2) * (target_bits() + 8))
            terms = [0] + [2 * bessel(x, m) / (m * frequency) for m in range(1, top + 1)]
            even, odd = acb_poly(terms[::2]), acb_poly(terms[1::2])
            a = ((top + 1) / x).acosh().mid()
            omitted = 4 * (x * a.sinh() - (top + 1) * a).exp() / (-(-a).expm1() * frequency)
            constant = acb(within(omitted), sum(terms[1::2]) + within(omitted))
            self._series[bits] = bessel(x, 0), even, odd, constant
        return self._series[bits]

    def path(self, time: Ball) -> Ball:
        """w, from the time 0 on."""
        steady, even, odd, constant = self._sidebands()
        turn = acb(0, ball(self.frequency) * time).exp()
        square = turn * turn
        return acb(steady * time + even(square).imag, -(turn * odd(square)).real) + constant

    def at(self, age: Ball) -> Ball:
        if age.is_zero():
            return self.free.at(age)
        if self.end is None:
            return self.free.at(abs(self.path(age)))
        if (bits := working_bits()) not in self._ends:
            self._ends[bits] = self.path(ball(self.end))
        return self.free.at(abs(self._ends[bits] - self.path(ball(self.end) - age)))

    def bound(self, size: Ball, height: Ball) -> Ball:
        """The real part of the way is unitary; on the rest, the hopping grows by cosh Im ∫f.

        That is convex in the height, so trapezoids bound its integral.
        """
        if (key := math.nextafter(float(height.upper()), math.inf)) not in self._rises:
            depth, angle = ball(self.depth), ball(self.frequency) * key
            if not depth * angle.sinh() < working_bits():
                return ball(math.inf)
            gains = [(ball(x), (depth * (angle * x).sinh()).cosh()) for x in _PANELS]
            self._rises[key] = (
                sum((b - a) * (x + y) for (a, x), (b, y) in pairwise(gains)) * key / 2
            )
        return self.free.bound(size + 2 * self._rises[key], self._rises[key])

    def seconds(self, age: float) -> float:
        return self.free.seconds(age) + 1e-6 * (20 + float(self.depth))
