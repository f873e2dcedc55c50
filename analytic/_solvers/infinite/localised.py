"""Long tails in a drive near dynamic localisation, where the late form sets in far too late.

There w = Jτ + u(ωτ) drifts slowly, and a curve is its mean over the phase of u, plus harmonics of
ω. The mean is slow, so it is cheap at any age. The harmonics count only before a smooth window χ
has opened: they fall as e^{−gy} at the height y, for the gap g by which ω exceeds the mean's width.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import acb, arb

from ..._core.balls import Ball, ball, within
from ..._ingredients.laws.in_balls import BallAtoms, BallLaw
from .averages import over_survival, survival_pieces
from .curves import Curve, Late, heights, target_bits, tolerance
from .drive import Drifting, Driven
from .patches import Patches
from .quadrature import Integrals

# The mean costs as much as following a curve for this many radians.
_WORTH_RADIANS = 6e4
# A float that bounds a rounded speed; and the nats that the window has in hand.
_UPWARDS, _SPARE_NATS = 1 + 1e-12, 10
# The measured cost of a value from a patch.
_PATCH_SECONDS = 6e-5


class _Mean(Curve):
    """Over the phase of u, by the trapezoid rule. A value costs many, so they are interpolated."""

    followed = 1

    def __init__(self, curve: Driven) -> None:
        self.curve, self.drift = curve, curve.drift()
        self.width = _UPWARDS * curve.free.width * float(abs(self.drift).upper())
        omega, sizes = ball(curve.frequency), []
        for y in heights(1 / float(curve.frequency)):
            if (size := curve.free.bound(ball(math.inf), curve.rise(y) + abs(self.drift) * y)) > 0:
                sizes += [(omega * y, size)] * size.is_finite()
        count, _, fall, size = min(
            (math.ceil(float((size / tolerance()).log() / fall)), j, fall, size)
            for j, (fall, size) in enumerate(sizes)
        )
        self._aliased = within(2 * size / (count * fall).expm1())
        # A bound on the sum of the sizes of the harmonics of one sign.
        self.harmonics = min((size / fall.expm1()).upper() for fall, size in sizes)
        times = (2 * arb.pi() * j / (count * omega) for j in range(count))
        self._swings = [curve.path(time) - self.drift * time for time in times]
        self._patches = Patches(self._summed, self.width)

    def _summed(self, age: Ball) -> Ball:
        way = self.drift * age
        total = sum(self.curve.free.at(abs(u + way)) for u in self._swings)
        return acb(total / len(self._swings) + self._aliased)

    def at(self, age: Ball) -> Ball:
        return self._patches(age).real

    def bound(self, size: Ball, height: Ball) -> Ball:
        speed = abs(self.drift)
        return self.curve.free.bound(speed * size + self.curve.swing(), speed * height)

    def seconds(self, age: float) -> float:
        return len(self._swings) * self.curve.free.seconds(age)

    def onset(self) -> float:
        return self.curve.onset()

    def late(self, onset: Ball) -> Late:
        return Drifting(self.curve, onset).mean()


class _Ripple(Curve):
    """The harmonics, times 1 − χ = erfc((τ − middle)/blur)/2. That is below 1.5 e^{y²/blur²}."""

    def __init__(self, mean: _Mean, middle: Ball, blur: Ball) -> None:
        self.mean, self.middle, self.blur, self.width = mean, middle, blur, mean.curve.width

    def at(self, age: Ball) -> Ball:
        window = ((age - self.middle) / self.blur).erfc() / 2
        return window * (self.mean.curve.at(age) - self.mean.at(age))

    def bound(self, size: Ball, height: Ball) -> Ball:
        both = self.mean.curve.bound(size, height) + self.mean.bound(size, height)
        return 1.5 * both * ((height / self.blur) ** 2).exp()

    def seconds(self, age: float) -> float:
        return self.mean.curve.seconds(age) + _PATCH_SECONDS


def _is_localised(curve: Curve, law: BallLaw) -> bool:
    """Whether the drift is slow beside the drive, and too much of the curve would be followed."""
    if not isinstance(curve, Driven) or curve.degree or law.growth != 0:
        return False
    slow = 2 * curve.free.width * float(abs(curve.drift())) < curve.frequency
    age = _WORTH_RADIANS / curve.width
    lasts = law.longer(Fraction(age)) > tolerance()
    return slow and lasts and age < curve.onset() < math.inf


def _area(curve: Driven, law: BallLaw, mean_interval: Ball) -> Ball:
    """With the blur 2√n/g, χ is within e^{−n} of 0 or 1 from 2n/g off its middle.

    From the first of those ages on, the harmonics are integrated at the height 2n/g.
    """
    mean = _Mean(curve)
    nats = target_bits() * math.log(2) + float((1 + mean.harmonics).log()) + _SPARE_NATS
    gap = curve.frequency - Fraction(mean.width)
    half = Fraction(2 * nats / float(gap))
    n, start = ball(half * gap / 2), law.low + half / 64
    ripple = _Ripple(mean, ball(start + half), 2 * n.sqrt() / ball(gap))
    rest = (mean_interval * (1 + 3 * mean.harmonics) + mean.harmonics * ball(half)) * (-n).exp()
    (slow,) = over_survival(Integrals([mean]), law, mean_interval)
    (quick,) = Integrals([ripple]).over(survival_pieces(law, start + 2 * half), mean_interval)
    return slow + quick + within(rest)


def areas(
    curves: Sequence[Curve], spread: Ball, law: BallLaw | BallAtoms, mean_interval: Ball
) -> list[Ball]:
    """∫ F(τ) curve(τ) dτ, in this way where that is quicker."""
    driven = [x for x in curves if isinstance(x, Driven)]
    if isinstance(law, BallLaw) and driven and all(_is_localised(x, law) for x in curves):
        return [_area(curve, law, mean_interval) for curve in driven]
    return over_survival(Integrals(curves, spread), law, mean_interval) if curves else []
