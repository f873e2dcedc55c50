"""The Bromwich lines that invert a transform at one time, and the weights of their nodes.

The trapezoid rule on a line is a Fourier series, and a filter ends it. That filter mixes only the
times within some reach, so a kink farther off does no harm. Under a law with delays, ρ(t) has a
kink at each of their sums. Either the transform is split into a smooth part for each; or so many
events lie before the nearest kinks that these are smooth enough.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from flint import acb, acb_poly, arb

from ..._core.balls import Ball, ball, working_bits
from ..._ingredients.laws import Uniform, WaitingLaw, Weibull, mean_and_variance_of, tail_rate_of
from ..._ingredients.laws.in_balls import BallLaw, in_balls
from ..flights.ages import median_of
from .setting import ENDLESS, Setting, capped

_MOST_KINKS = 5000
# The filter sets in this far past the highest frequency, and later by this share of its length.
_PAST_FREQUENCIES, _SETTLING = 1.2, 0.3
# The filter keeps to this share of its reach, since next to a kink all frequencies are strong.
_CLEARANCE = 0.85
# A Weibull law of shape k rings with poles at the angle π/2k from the imaginary axis. This many
# nodes for each nat and each unit of k pass those that count.
_WEIBULL_RINGING = 0.22
# Parts share a line while their ages are within this factor.
_SHARED_AGES = 3
# The reaches that are tried among smooth kinks, as shares of the time.
_REACHES = (0.05, 0.1, 0.2, 0.4, 0.7)


class Filter(NamedTuple):
    """It passes `clear` nodes, and ends `length` later. Past its reach, e^{−depth} is left."""

    clear: int
    length: int
    depth: float


class Line(NamedTuple):
    """The nodes s = (nats/2 + iπk)/half, whose aliases are down by e^{−nats}.

    It inverts the part of each delay in `filters`, at the age that this has at the `time`.
    """

    time: Fraction
    half: Fraction
    nats: float
    filters: dict[Fraction, Filter]

    @property
    def nodes(self) -> int:
        return max(x.clear + x.length for x in self.filters.values())

    def node(self, k: int) -> Ball:
        return (acb(self.nats / 2, k * arb.pi()) / ball(self.half)).mid()

    def weights(self, delay: Fraction) -> list[Ball]:
        """Of the nodes above the real axis. Those below give the adjoint."""
        clear, length, depth = self.filters[delay]
        passed = [ball(0.5), *[ball(1)] * (clear - 1), *_fall(length, depth, working_bits())]
        age = ball((self.time - delay) / self.half)
        size = (age * self.nats / 2).exp() / ball(self.half)
        return [acb(k * age).exp_pi_i() * (size * x) for k, x in enumerate(passed)]

    def shifted(self, transform: Callable[[Ball], Ball], shifts: list[Ball]) -> list[list[Ball]]:
        """For each shift y, a real function's transform at s + iy, from that at the nodes s alone.

        They are a Fourier series of the period 2 half. Its window is 1 at the times that count,
        from 0 to half, and falls to 0 over as long on either side, so its spectrum is narrow.
        """
        depth, places = 1.5 * self.nats, [y * ball(self.half) / arb.pi() for y in shifts]
        reach = math.ceil(2 * depth / math.pi)
        margin = reach + math.ceil(max(abs(float(x)) for x in places))
        above = [transform(self.node(k)) for k in range(self.nodes + margin)]
        samples = [x.conjugate() for x in above[margin:0:-1]] + above
        # The window's middle is at half/2, which turns each node by a right angle.
        series = acb_poly([x * acb(1j ** ((k - margin) % 4)) for k, x in enumerate(samples)])
        found = []
        for place in places:
            nearest, turn = round(float(place)), acb(-place / 2).exp_pi_i()
            offsets = (place - nearest + j for j in range(1 - reach, reach))
            summed = series * acb_poly([x.sinc_pi() * _bell(x / reach, depth) for x in offsets])
            first, turns = margin + nearest + reach - 1, [turn * acb(x) for x in (1, -1j, -1, 1j)]
            found.append([summed[first + k] * turns[k % 4] for k in range(self.nodes)])
        return found


def _bell(x: Ball, depth: float) -> Ball:
    return (((1 - x * x).sqrt() - 1) * depth).exp()


@lru_cache(maxsize=2)
def _fall(length: int, depth: float, bits: int) -> list[Ball]:
    """From 1 to 0, with the slope exp(depth √(1 − x²)), whose spectrum is nearly the narrowest."""
    slopes = [(ball(4 * k * (length - k)).sqrt() * depth / length).exp() for k in range(length + 1)]
    sums = list(accumulate(slopes))
    return [x / sums[-1] for x in sums[-2::-1]]


def _filter(nats: float, highest: float, age: float, reach: float) -> Filter:
    """For frequencies up to the `highest`; the unit of time is the line's `half`."""
    depth = nats * (1 + age / 2)
    length = capped(2 * depth / (math.pi * _CLEARANCE * reach))
    clear = capped(_PAST_FREQUENCIES * highest / math.pi + _SETTLING * length)
    return Filter(math.ceil(clear), math.ceil(length), depth)


def _ringing(law: WaitingLaw, nats: float, time: float) -> float:
    """The highest frequency that events add and that lasts, times the time.

    Under a gamma law of rate r, the poles lie within |r + s| ≤ r, so one at the frequency y decays
    at least as e^{−y² t/2r}. Other laws are taken to be like some gamma law.
    """
    rate = tail_rate_of(law) or 1 / median_of(law)
    if rate == math.inf:
        mean, variance = mean_and_variance_of(law)
        rate = float(mean / variance)
    own = math.pi * _WEIBULL_RINGING * float(law.shape) * nats if isinstance(law, Weibull) else 0
    return max(own, min(2 * rate * time, math.sqrt(2 * rate * nats * time)))


def _with_density(law: WaitingLaw) -> BallLaw:
    found = in_balls(law)
    assert isinstance(found, BallLaw)
    return found


def _jumps(law: BallLaw) -> float:
    """The summed sizes of the jumps in the density of a law with delays."""
    return float(law.density(acb(ball(law.low))).real) * (2 if law.high else 1)


def whole(setting: Setting, time: Fraction, nats: float) -> Line:
    """For the transform as it is. At the frequency y, a kink after n events is (jumps/y)ⁿ."""
    assert setting.law is not None
    law, t = _with_density(setting.law), capped(time)
    if not (longest := law.high or law.low):
        filters = [_filter(nats, setting.norm * t + _ringing(setting.law, nats, t), 1, 1)]
    else:
        events = [max(t * (1 - reach) / float(longest) - 1, 1) for reach in _REACHES]
        folds = (nats * (1 + reach / 2) / n for reach, n in zip(_REACHES, events, strict=True))
        highest = (setting.norm + _jumps(law) * math.exp(min(x, math.log(ENDLESS))) for x in folds)
        filters = [
            _filter(nats, y * t, 1, reach) for y, reach in zip(highest, _REACHES, strict=True)
        ]
    return Line(time, time, nats, {Fraction(0): min(filters, key=lambda x: x.clear + x.length)})


def _kinks(law: BallLaw, time: Fraction) -> list[Fraction]:
    """The sums of the delays before the time, rising; none if they are too many."""
    steps, found, fresh = [x for x in (law.low, law.high) if x], {Fraction(0)}, {Fraction(0)}
    while fresh := {a + b for a in fresh for b in steps if a + b < time} - found:
        found |= fresh
        if len(found) > _MOST_KINKS:
            return []
    return sorted(found)


def _growth(law: BallLaw, time: Fraction, half: Fraction) -> float:
    """The parts of a uniform law grow as (jumps × age)ⁿ/n!, and their first aliases count."""
    span = 3 * _jumps(law) * float(half)
    events = min(span, float(time / law.low)) if law.low else span
    return events * (1 + math.log(span / events))


def split(setting: Setting, time: Fraction, nats: float) -> list[Line]:
    """For the parts of the transform with each delay. There are none if those are too many."""
    assert setting.law is not None
    law, lines = _with_density(setting.law), list[Line]()
    for delay in _kinks(law, time) if law.low or law.high else ():
        age = time - delay
        if not lines or _SHARED_AGES * age < lines[-1].half:
            growth = _growth(law, time, age) if isinstance(setting.law, Uniform) else 0
            lines.append(Line(time, age, nats + growth, {}))
        _, half, own, filters = lines[-1]
        share = float(age / half)
        filters[delay] = _filter(own, setting.norm * float(half), share, share)
    return lines
