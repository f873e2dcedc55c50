"""A Bromwich line in stretches, of which the far ones need fewer digits and a smaller ring.

The filter leaves little of the last points. And far up the line only short intervals count, in
which a wave does not get far.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from flint import acb, arb

from ...._core.balls import Ball, ball
from ...._ingredients.laws.in_balls import BallLaw, GammaBalls, PowerBalls, WeibullBalls
from ...infinite.line import Line
from .basis import Basis
from .even import EvenRing

# A stretch has at least so many points, and so many elements at all of them, to repay its set-up.
_LEAST_POINTS, _LEAST_ELEMENTS = 40, 10**5
# No line has more stretches than this.
_MOST = 16
# No stretch aims lower.
_LEAST_NATS = 20.0
# The bound counts on this share of |s|, and leaves the rest to the flight after the last attempt.
_USED = 0.875


class Stretch(NamedTuple):
    """Some `points` of a `line` whose nats are those they need, and the `error` of the `basis`."""

    basis: Basis
    line: Line
    points: range
    error: Ball


def _room(law: BallLaw, s: Ball) -> tuple[Ball, Ball] | None:
    """An ℓ such that p̃(s + L) is below ½ for any operator L below ℓ; and a bound on its slope.

    On a ray of ages that is turned until e^{−sτ} falls at the rate D, the density is below
    r^k τ^{k−1}/Γ(k). So p̃ is below (r/(D − ℓ))^k. At higher points of the line D is larger.
    """
    if isinstance(law, GammaBalls):
        shape, rate = ball(law.shape), ball(law.rate)
        fall = abs(s + rate)
    elif isinstance(law, WeibullBalls):
        shape = ball(law.shape)
        rate = (shape + 1).gamma() ** (1 / shape) / ball(law.scale)
        fall = (s * acb(-0.5 / shape.max(ball(1))).exp_pi_i()).real
    elif isinstance(law, PowerBalls) and not law.low:
        shape, rate, fall = ball(1), ball(law.alpha / law.scale), abs(s)
    else:
        return None
    return fall - rate * 2 ** (1 / shape), shape / rate


def _smaller(ring: EvenRing, law: BallLaw, s: Ball, nats: float) -> tuple[EvenRing, Ball]:
    """And by how much its transforms differ from the `ring`'s, from the point s on.

    Under the weight e^{ax} on one side of ρ, the flight's generator is below ℓ = Δ(1 + cosh a). So
    the way to the edge at R sites, and back, costs e^{−2aR}.
    """
    hopping, bounds = ball(ring.square).sqrt(), _room(law, s)
    if bounds is None or not (room := bounds[0].min(_USED * abs(s))) > 2 * hopping:
        return ring, ball(0)
    a, flight = (room / hopping - 1).acosh(), 1 / (abs(s) - room)
    front, ends = 16 * hopping * flight * (bounds[1] + flight), (abs(ring.start), *ring.sites[-1:])
    way = float(((1 + front * (1 + ring.width)).log() + nats) / a) + sum(ends) + 2
    if not (half := max(way / 2, max(ends) + 1) / 2) < ring.size / 2 - 1:
        return ring, ball(0)
    size = 2 * math.ceil(half)
    return replace(ring, size=size), front * (-a * (2 * size - 2 - sum(ends))).exp()


def stretches(basis: Basis, law: BallLaw, line: Line) -> list[Stretch]:
    length = max(_LEAST_POINTS, _LEAST_ELEMENTS // basis.size**2, line.points // _MOST)
    count = max(line.points // length, 1)
    found: list[Stretch] = []
    for first, end in pairwise(line.points * j // count for j in range(count + 1)):
        nats = max(line.nats - (max(first - line.middle, 0) / line.width) ** 2, _LEAST_NATS)
        s = acb(line.shift, arb.pi() * ball(first / line.half))
        own, error = _smaller(basis, law, s, nats) if isinstance(basis, EvenRing) else (basis, 0)
        stretch = Stretch(own, line._replace(nats=nats), range(first, end), ball(0) + error)
        if found and found[-1].basis is own and found[-1].line.nats == nats:
            stretch = stretch._replace(points=range(found.pop().points.start, end))
        found.append(stretch)
    return found
