"""The free amplitudes at the detector as sums of exponentials, and what an interval does to them.

First detection needs only the amplitudes to return, g(τ) = Σ_j μ_j e^{−s_j τ}, and to arrive,
a(τ) = Σ_j a_j e^{−s_j τ}. The state is then a matrix ρ_jk, which starts as a_j a_k*. An interval
multiplies it by p̃(s_j + s_k*), and the sum of its entries is the probability at the detector.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from flint import acb, acb_mat

from ..._core.balls import Ball, ball, precision, working_bits
from ..._ingredients.laws import WaitingLaw, Weibull, ball_transform_of
from ..._ingredients.laws.in_balls import PowerBalls, WeibullBalls, in_balls
from ..certified.weibull import weibull_transform

# Arb's exponential integral may lose this many bits before it is repeated with more.
_LOST_BITS = 24
# Weibull's rule counts on this share of its strip, and thins out below this share of the scales.
_USED_STRIP, _THIN = 0.9, 0.05
# Measured costs at 50 digits: of a closed transform, of a power law's, of Weibull's by its series,
# and of one node of its rule. Each serves two entries.
_CLOSED_SECONDS, _POWER_SECONDS, _SERIES_SECONDS, _NODE_SECONDS = 1e-5, 4e-5, 2e-4, 2e-7


class Modes(NamedTuple):
    """s_j, μ_j and a_j. If `mirrored`, the conjugate of each mode is one too, and is not listed."""

    rates: list[Ball]
    returns: list[Ball]
    arrivals: list[Ball]
    mirrored: bool = True

    def bra(self, values: Sequence[Ball]) -> list[Ball]:
        """The conjugates of these values of the modes, for all modes."""
        return [x.conjugate() for x in values] + (list(values) if self.mirrored else [])

    def total(self, values: Sequence[Ball]) -> Ball:
        """The real part of their sum over all modes."""
        return sum(values, acb(0)).real * (1 + self.mirrored)


def transform(law: WaitingLaw, s: Ball) -> Ball:
    """p̃(s), in a ball that holds it."""
    if isinstance(law, Weibull) and law.shape != 1:
        return weibull_transform(law, s)
    parts = ball_transform_of(law, s) or ()
    return sum(x * (-s * ball(delay)).exp() if delay else x for delay, x in parts)


def _of_power_law(alpha: Ball, scale: Ball, delay: Ball, s: Ball) -> Ball:
    """α e^x E_{α+1}(x) with x = s × scale. The series of E cancels, so the precision follows it."""
    bits, x = working_bits(), (s * scale).mid()
    value, finer = x.expint(alpha + 1), bits
    while value.rel_accuracy_bits() < bits - _LOST_BITS and finer < 16 * bits:
        with precision(finer := finer + bits):
            value = x.expint(alpha + 1)
    return alpha * value * (x - s * delay).exp()


def _weibull_places(law: WeibullBalls, widest: float, nats: float) -> tuple[float, ...]:
    """The angle of the ray, the unit of τ, the step in u, and the first and the last u."""
    k, scale = float(law.shape), float(law.scale)
    angle, unit = math.pi / 4 / max(k, 1), _THIN * min(scale, 1 / widest)
    # The mean is Γ(1 + 1/k) scales, and comes from where (τ/scale)^k is about 1/k.
    last = math.log(scale / unit) + math.log((nats + 8 / k) / math.cos(k * angle)) / k
    return angle, unit, 2 * math.pi * _USED_STRIP * angle / nats, -math.log(nats), last


def _of_weibull(law: WeibullBalls, left: list[Ball], right: list[Ball], nats: float) -> Ball:
    """The matrix of F̃(x + y), wherever x + y lies in the first quadrant.

    It is the trapezoidal rule in u, with τ = e^{u − e^{−u}} on a ray along which F and the flight
    both fall.
    """
    widest = 2 * max(abs(complex(x)) for x in left)
    angle, unit, step, first, last = _weibull_places(law, widest, nats)
    places = (ball(step) * j for j in range(math.floor(first / step), math.ceil(last / step) + 1))
    rule = [(acb(u - (-u).exp(), -angle).exp() * unit, step * (1 + (-u).exp())) for u in places]
    weights = [law.survival(age) * age * length for age, length in rule]
    flights = [
        [(-x * age).exp().mid() * w for (age, _), w in zip(rule, weights, strict=True)]
        for x in left
    ]
    return acb_mat(flights) * acb_mat([[(-y * age).exp().mid() for y in right] for age, _ in rule])


def _pointwise(law: WaitingLaw) -> Callable[[Ball], Ball]:
    if isinstance(own := in_balls(law), PowerBalls):
        return partial(_of_power_law, *map(ball, (own.alpha, own.scale, own.low)))
    return partial(transform, law)


def fading(law: WaitingLaw, modes: Modes, nats: float | None = None) -> list[Ball]:
    """p̃(s_j + s_k*) row by row, for the listed modes j and all modes k. Their energies rise.

    With `nats`, one rule gives all of them under a Weibull law, to about e^{−nats} and unproven.
    """
    left, right, size = modes.rates, modes.bra(modes.rates), len(modes.rates)
    own, closed = in_balls(law), _pointwise(law)
    ruled = isinstance(own, WeibullBalls) and nats and _of_weibull(own, left, right, nats).tolist()

    def entry(j: int, k: int) -> Ball:
        if (s := left[j] + right[k]).contains(0):
            return acb(1)
        return 1 - s * ruled[j][k] if ruled else closed(s)

    rows: list[list[Ball]] = [[] for _ in left]
    for first in range(0, len(right), size):
        # The first block is Hermitian, and that of the mirror images is symmetric.
        lower = [[entry(j, first + k) for k in range(j + 1)] for j in range(size)]
        for j, row in enumerate(rows):
            upper = [x[j] for x in lower[j + 1 :]]
            row += lower[j] + (upper if first else [x.conjugate() for x in upper])
    return [x for row in rows for x in row]


def entry_seconds(law: WaitingLaw, widest: float = 0.0, nats: float | None = None) -> float:
    """The rough cost of one entry of `fading`, at 50 digits."""
    if isinstance(own := in_balls(law), WeibullBalls):
        if nats is None:
            return _SERIES_SECONDS
        *_, step, first, last = _weibull_places(own, widest, nats)
        return _NODE_SECONDS * (last - first) / step
    if isinstance(own, PowerBalls):
        return _POWER_SECONDS
    return _CLOSED_SECONDS * len(ball_transform_of(law, acb(1)) or ())
