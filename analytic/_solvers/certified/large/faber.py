"""∫ w(τ) e^{τ𝓛} x dτ under a light tail, as one polynomial in 𝓛.

The ellipse z = centre + α(ζ + q/ζ) with |ζ| = 1 holds the spectrum. Its Faber polynomials
P_k = ζ^k + (q/ζ)^k are Chebyshev's for q = ±1 and Taylor's powers for q = 0. In e^{τz} = Σ a_k P_k,
Cauchy's bound is |a_k(τ)| ≤ r^{−k} e^{τ edge(r)}, where edge(r) is the right end of |ζ| = r.

The computed v_k ≈ P_k(𝓛) x miss their recurrence by some e_k. So Σ_{k<m} a_k v_k solves the
equation of motion but for α (Σ a_k e_k + q a_m v_{m−1} − a_{m−1} v_m), and Duhamel's formula bounds
its error. The proof therefore assumes nothing about the spectrum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ...._core.balls import DOUBLE_BITS, GUARD_BITS, Ball, ball, precision, within
from ...._core.errors import LimitError
from ...._core.lazy import Array
from ...._core.progress import tracked
from ...precise.wide import Near, Wide
from .motion import Fading
from .rough import Rough, Unjumped

# The right ends of the ellipses that are tried, as shares of the size of the spectrum.
_EDGES = 2.0 ** np.arange(-24, 24, 0.5)
# No ellipse is tried on which the function is larger than the accuracy to the power of −this.
_MOST_GROWTH = 4
# The errors are weighted by the best of so many circles.
_CIRCLES = 4
_MOST_TERMS = 10**6
# The numbers in the recurrence are rounded to this share, far below the smallest of those ends.
_SHORT = 2.0**-36


class Flow(NamedTuple):
    """`apply` is a generator times the whole number `scale`, but for a map of the norm `slack`."""

    apply: Callable[[Wide], Wide]
    scale: int
    slack: Ball = 0


class Transform(NamedTuple):
    """∫ w(τ) e^{τz} dτ, and the same for |w|, which ends at z = `limit`. w may be `real`.

    The working precision must be this `multiple` of the accuracy.
    """

    value: Callable[[Ball], Ball]
    bound: Callable[[Ball], Ball]
    limit: Ball | None
    real: bool
    multiple: int = 1


class Ellipse(NamedTuple):
    """With so many `terms`, bounded on |ζ| = `radius`. The sum cancels so many `nats`."""

    centre: float
    alpha: float
    q: float
    radius: float
    terms: int
    nats: float


def ellipse_for(
    transform: Transform, damping: float, frequency: float, rate: float, bits: int
) -> Ellipse:
    """The cheapest one about the box from −`damping` to −`rate`, up to ±i `frequency`."""
    half, room = max(damping - rate, 0) / 2, math.inf
    if transform.limit is not None:
        room = float(transform.limit) + rate
    nats, steps, logs = bits * math.log(2), list[float](), list[float]()
    with precision(DOUBLE_BITS * transform.multiple):
        base = transform.bound(ball(-rate)).log()
        for step in (_EDGES * (half + frequency or 1)).tolist():
            step /= 1 + step / room
            growth = float(transform.bound(ball(step - rate)).log() - base)
            if not growth < _MOST_GROWTH * nats:
                break
            steps.append(step)
            logs.append(growth)
    pairs = np.array(np.triu_indices(len(steps), 1))
    (near, far), (lost, grown) = (np.array(x)[pairs] for x in (steps, logs))
    a, end = half + near, half + far
    b = np.maximum(frequency * a / np.sqrt(near * (a + half)), a * _EDGES[0])
    radii = (end + np.sqrt((far - near) * (end + a) + b * b)) / (a + b)
    counts = (nats + grown + np.log1p((a + b) / far)) / np.log(np.maximum(radii, 1 + 1e-12))
    if not len(counts) or counts[k := np.argmin(counts * (nats + lost))] > _MOST_TERMS:
        raise LimitError(
            f"digits are limited to {_MOST_TERMS} steps of a flight, and these intervals are too "
            "long; ask without digits"
        )
    alpha, q = float(a[k] + b[k]) / 2, float((a[k] - b[k]) / (a[k] + b[k]))
    return Ellipse(
        -rate - half, alpha, q, float(radii[k]), math.ceil(counts[k]) + 2, float(lost[k])
    )


def _short(value: Ball, scale: Ball = 1) -> tuple[Wide, Ball]:
    """A short number that is near this one on that scale, in both forms."""
    found = Near.of(np.array(value, dtype=object), scale * ball(_SHORT)).centre
    return found, Near(found).balls()[0].real


class Faber:
    """`size` bounds the norm of the operator. The `bits` are relative to that."""

    def __init__(
        self, flow: Flow, transform: Transform, ellipse: Ellipse, fading: Fading, bits: int
    ) -> None:
        self.flow, self.ellipse, self.count = flow, ellipse, ellipse.terms
        self.size, self.accuracy = fading.gain * transform.bound(-fading.rate), ball(2) ** -bits
        bits += GUARD_BITS // 2 + math.ceil(ellipse.nats / math.log(2))
        with precision(bits * transform.multiple):
            # The recurrence takes short numbers, and those define the ellipse.
            step = 1 / (ball(ellipse.alpha) * flow.scale)
            self.step, step = _short(step, step)
            self.shift, shift = _short(ball(-ellipse.centre / ellipse.alpha))
            self.back, back = _short(ball(-ellipse.q))
            alpha, self.slack = 1 / (step * flow.scale), step * flow.slack

            def place(zeta: Ball) -> Ball:
                return alpha * (zeta - back / zeta - shift)

            self.radii = [ball(ellipse.radius ** (i / (_CIRCLES - 1))) for i in range(_CIRCLES)]
            edges = list(map(place, self.radii))
            bounds = list(map(transform.bound, edges))
            self.weights = [
                fading.gain * alpha * x / (edge + fading.rate)
                for x, edge in zip(bounds, edges, strict=True)
            ]
            self.factors = self._factors(transform, place, bounds[-1])
            self.sound = all(x > 0 and x.is_finite() for x in self.weights) and (
                transform.limit is None or edges[-1] < transform.limit
            )

    def _factors(
        self, transform: Transform, place: Callable[[Ball], Ball], top: Ball
    ) -> list[Ball]:
        """∫ w a_k by the trapezoid rule. Its aliases are at least `count` orders away from 0."""
        count, turns = self.count, range(self.count + 1 if transform.real else 2 * self.count)
        values = [transform.value(place(acb(ball(j) / count).exp_pi_i())) for j in turns]
        if transform.real:
            values += [x.conjugate() for x in values[-2:0:-1]]
        alias = within(2 * top / (self.radii[-1] ** count - 1))
        found = [x / (2 * count) + acb(alias, alias) for x in acb.dft(values)[:count]]
        return [x.real for x in found] if transform.real else found

    def _weight(self, k: int) -> Ball:
        """How much a residual that comes with a_k can add to the error."""
        return min((x / r**k).upper() for x, r in zip(self.weights, self.radii, strict=True))

    def __call__(self, x: Near) -> Near:
        if not (self.sound and all(y.is_finite() for y in self.factors)):
            return Near(x.centre, arb.pos_inf())
        goal = x.norm * self.size * self.accuracy / (4 * self.count)
        before, now, total = x.centre, x.centre, Near(x.centre.zero())
        error = x.error * self.size
        for k in tracked("terms", range(self.count)):
            total = total.plus(Near(now).times(self.factors[k], goal))
            earlier = [before * self.back] * min(k, 1) * (1 + (k == 1))
            after = Wide.total([self.flow.apply(now) * self.step, now * self.shift, *earlier])
            weight = self._weight(k)
            error += self.slack * now.norm * weight
            before, (now, slip) = now, Near(after).rounded(goal / weight)
            error += slip * weight
        error += self._weight(self.count - 1) * (before.norm + now.norm)
        return Near(total.centre, total.error + error).rounded(goal)

    def roughly(self, rough: Rough | Unjumped, x: Array) -> Array:
        (centre, alpha, q, *_), before, total = self.ellipse, x * 0, x * 0j
        for k, factor in enumerate(self.factors):
            total += complex(factor) * x
            before, x = x, (rough.generate(x) - centre * x) / alpha - q * (1 + (k == 1)) * before
        return total
