"""The chain in a static field: each curve is that of the free chain at the age |∫ exp(i∫f)|."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import acb, acb_poly, arb, arb_poly

from ..._core.balls import Ball, ball, within
from .curves import Curve, Late, Spectrum, StandIn, require_affordable, tolerance

# Past this many harmonics, the integral of each costs more than following the curve.
_MOST_HARMONICS = 600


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

    def harmonic_count(self) -> float:
        return self._omitted()[0]

    def spectrum(self) -> Spectrum:
        harmonics, error = self.harmonics()
        return Spectrum(ball(self.field), [acb_poly([c]) for c in harmonics], arb_poly([error]))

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
