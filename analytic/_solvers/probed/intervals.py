"""What one interval does to the modes: the law's transform p̃ at all sums of two rates."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from operator import mul
from typing import NamedTuple

from flint import acb, acb_mat

from ..._core.balls import Ball, ball, precision, working_bits
from ..._ingredients.laws import Geometric, WaitingLaw, Weibull
from ..._ingredients.laws.in_balls import (
    BallAtoms,
    BallLaw,
    GammaBalls,
    PowerBalls,
    UniformBalls,
    WeibullBalls,
    in_balls,
)
from ..certified.weibull import weibull_transform
from .modes import Modes

# Arb's exponential integral may lose this many bits before it is repeated with more.
_LOST_BITS = 24
# A power law is steep from this power on.
_STEEP = 12
# The series of a Weibull law's p̃(s) is short while (s × scale)^{k/(k − 1)} is below this.
_WEIBULL_GROWTH = 300.0
# The rule on a ray counts on this share of its strip, and thins out below this share of the scales.
_USED_STRIP, _THIN = 0.9, 0.05
# Measured costs at 50 digits: of an elementary function, of a power law's transform, of Weibull's
# by its series, and of one node on a ray. Each serves two entries.
_PLAIN_SECONDS, _POWER_SECONDS, _SERIES_SECONDS, _NODE_SECONDS = 3e-6, 2e-5, 2e-4, 1.5e-7


def _of_power_law(alpha: Ball, scale: Ball, delay: Ball, s: Ball) -> Ball:
    """α e^x E_{α+1}(x) with x = s × scale. The series of E cancels, so the precision follows it."""
    bits, x, order = working_bits(), (s * scale).mid(), (alpha + 1).mid()
    finer = bits + 3 * int(size := abs(complex(x))) * (size < bits)
    while True:
        with precision(finer):
            value = x.expint(order)
        if value.rel_accuracy_bits() >= bits - _LOST_BITS or finer > 16 * bits:
            break
        finer += bits
    return alpha * value * (x - s * delay).exp()


def series_radius(law: WaitingLaw) -> float:
    """For a Weibull law of a shape above 1, the |s| up to which p̃ is a short series; else 0."""
    if isinstance(law, Weibull) and law.shape > 1:
        return float(_WEIBULL_GROWTH ** float(1 - 1 / law.shape) / law.scale)
    return 0.0


def transform_of(law: WaitingLaw) -> Callable[[Ball], Ball]:
    """p̃ at the working precision. Its constants are converted once, for a million calls."""
    own = in_balls(law)
    if isinstance(own, GammaBalls):
        rate, shape = ball(own.rate), ball(own.shape)
        return lambda s: (rate / (rate + s)) ** shape
    if isinstance(own, UniformBalls):
        middle, half = ball((own.low + own.high) / 2), acb(0, ball((own.high - own.low) / 2))
        return lambda s: (-s * middle).exp() * (s * half).sinc()
    if isinstance(own, PowerBalls):
        return partial(_of_power_law, *map(ball, (own.alpha, own.scale, own.low)))
    if isinstance(law, Geometric):
        chance, step = ball(law.probability), ball(law.step)
        return lambda s: chance / (chance + (s * step).expm1())
    if isinstance(own, BallAtoms) and own.high:
        atoms = [(-ball(age), mass) for age, mass in own.atoms(own.high)]
        return lambda s: sum(mass * (s * age).exp() for age, mass in atoms)
    assert isinstance(law, Weibull)
    return partial(weibull_transform, law)


class _Ray(NamedTuple):
    """The trapezoidal rule in u for F̃ in the first quadrant, with τ = `unit` × e^{u − e^{−u}}.

    τ is turned down by the `angle`, so that F and the flight both fall.
    """

    law: BallLaw
    angle: float
    unit: float
    step: float
    places: range

    @classmethod
    def of(cls, waiting: WaitingLaw, widest: float, nats: float) -> _Ray | None:
        """For a Weibull law, and a power law that is so steep that its closed form is slow."""
        if not nats:
            return None
        law = in_balls(waiting)
        if isinstance(law, WeibullBalls):
            k, scale = float(law.shape), float(law.scale)
            angle = math.pi / 4 / max(k, 1)
            # The mean comes from where (τ/scale)^k is about 1/k.
            end = math.log((nats + 8 / k) / math.cos(k * angle)) / k
        elif isinstance(law, PowerBalls) and law.alpha >= _STEEP:
            alpha, angle, scale = float(law.alpha), math.pi / 4, float(law.scale / law.alpha)
            end = math.log(2 * alpha * math.expm1(min(nats / (alpha - 2), 700)))
        else:
            return None
        unit, step = _THIN * min(scale, 1 / widest), 2 * math.pi * _USED_STRIP * angle / nats
        first, last = -math.log(nats), math.log(scale / unit) + end
        if (
            series_radius(waiting) > widest
            and _NODE_SECONDS * (last - first) > _SERIES_SECONDS * step
        ):
            return None
        return cls(law, angle, unit, step, range(math.floor(first / step), math.ceil(last / step)))

    def transforms(self, left: list[Ball], right: list[Ball]) -> Ball:
        """The matrix of ∫ F(low + τ) e^{−(x + y)τ} dτ."""
        places, low = [ball(self.step) * j for j in self.places], ball(self.law.low)
        ages = [acb(u - (-u).exp(), -self.angle).exp() * self.unit for u in places]
        lengths = (age * self.step * (1 + (-u).exp()) for age, u in zip(ages, places, strict=True))
        weights = list(map(mul, (self.law.survival(low + age) for age in ages), lengths))
        flights = acb_mat(
            [list(map(mul, ((-x * age).exp() for age in ages), weights)) for x in left]
        )
        return flights.mid() * acb_mat([[(-y * age).exp() for y in right] for age in ages]).mid()


def fading(
    law: WaitingLaw, modes: Modes, nats: float = 0.0, function: Callable[[Ball], Ball] = acb
) -> list[Ball]:
    """A real `function` of p̃(s_j + s_k*), row by row, for the listed modes j and all modes k.

    Their energies must rise. With `nats`, one unproven rule may give them all, to about e^{−nats}.
    """
    left, right, size = modes.rates, modes.bra(modes.rates), len(modes.rates)
    transform, widest = transform_of(law), 2 * max(abs(complex(x)) for x in left)
    if ray := _Ray.of(law, widest, nats):
        survivals, delay = ray.transforms(left, right), -ball(ray.law.low)

    def entry(j: int, k: int) -> Ball:
        s = left[j] + right[k]
        if ray:
            return (1 - s * survivals[j, k]) * (s * delay).exp()
        return acb(1) if j == k and not s.real > 0 else transform(s)

    rows: list[list[Ball]] = [[] for _ in left]
    for first in range(0, len(right), size):
        # The first block is Hermitian, and that of the mirror images is symmetric.
        lower = [[function(entry(j, first + k)) for k in range(j + 1)] for j in range(size)]
        for j, row in enumerate(rows):
            upper = [x[j] for x in lower[j + 1 :]]
            row += lower[j] + (upper if first else [x.conjugate() for x in upper])
    return [x for row in rows for x in row]


def entry_seconds(law: WaitingLaw, widest: float = 1.0, nats: float = 0.0) -> float:
    """The rough cost of one entry of `fading`, at 50 digits."""
    own = in_balls(law)
    if ray := _Ray.of(law, widest, nats):
        return _NODE_SECONDS * (ray.places.stop - ray.places.start)
    if isinstance(own, WeibullBalls | PowerBalls):
        return _SERIES_SECONDS if isinstance(own, WeibullBalls) else _POWER_SECONDS
    return _PLAIN_SECONDS * (own.count(own.high) if isinstance(own, BallAtoms) and own.high else 1)
