"""Roughly how small a value is. The methods in time have absolute errors, and add those bits.

No bound rests on this: it only spares a first try at too low a precision.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..._core.balls import DOUBLE_BITS, MOST_EXTRA_BITS, ball, precision
from ..._ingredients.laws.in_balls import BallLaw, GammaBalls
from ..query import Query
from .scene import Scene

# The law is cut into this many cells, up to where the second number is left of it.
_CELLS, _RARE = 96, 1e-20
# Keeps a count within float64.
_COUNTLESS = Fraction(10**100)
# No relaxation is followed below so many bits; in float64, below the second number.
_DEEPEST, _UNDERFLOW = 4000, 1080


def distant_bits(scene: Scene, query: Query) -> int:
    """Those by which the farthest site is outside the light cone. A series has to add them."""
    if query.readout.kind != "sites":
        return 0
    far = max(query.readout.indices, key=lambda x: math.dist(scene.point(x), scene.target))
    curves = scene.arrival, scene.occupation(scene.target, scene.point(far))
    first, last = (x.bound(ball(max(query.points)), ball(0)) for x in curves)
    size = first * last
    return int(min(-float(size.log_base(2)), MOST_EXTRA_BITS)) if 0 < size < 1 else 0


def _span(law: BallLaw, time: Fraction) -> Fraction:
    """That of the intervals that count, from the shortest on."""
    span = min(time, law.high or time) - law.low
    while law.longer(law.low + span / 2) < _RARE:
        span /= 2
    return span


def _tail_bits(law: BallLaw, time: Fraction) -> int:
    left = law.longer(time)
    return int(min(float(-left.log_base(2)) if left > 0 else math.inf, MOST_EXTRA_BITS))


def _settled_bits(law: BallLaw, time: Fraction) -> float:
    """By the slowest zero of F's transform, which the trapezoid rule makes a polynomial."""
    step = (law.low + _span(law, time)) / _CELLS
    terms = [float(law.longer(j * step)) for j in range(_CELLS, 0, -1)] + [0.5]
    zeros = np.roots([x * (x > _RARE**2) for x in terms])
    # Those of the highest frequencies are the rule's own.
    nearest = min(abs(zeros[zeros.real > 0]), default=math.inf)
    return max(math.log2(nearest), 0) * float(min(time / step, _COUNTLESS))


def _decayed_bits(scene: Scene, law: BallLaw, time: Fraction) -> int:
    """κt, for the root of ∫ p M e^{κτ} = 1."""
    span = _span(law, time)
    edges = [law.low + span * Fraction(j, _CELLS) for j in range(_CELLS + 1)]
    masses = (a - b for a, b in pairwise(map(law.longer, edges)))
    ages = [(a + b) / 2 for a, b in pairwise(edges)]
    terms = [
        (float(mass * scene.transfer.at(ball(age))), float(age / time))
        for mass, age in zip(masses, ages, strict=True)
    ]
    logarithms = [(math.log2(size), share) for size, share in terms if size > 0]
    low, high = 0, _tail_bits(law, time)
    while high - low > 1:
        bits = (low + high) // 2
        total = sum(2 ** min(size + bits * share, 1) for size, share in logarithms)
        low, high = (bits, high) if total < 1 else (low, bits)
    return high


def lost_bits(scene: Scene, law: BallLaw, query: Query) -> int:
    """Those by which a survival, a term or a relaxation has fallen. None falls faster than F."""
    time, relaxes = max(query.points), query.kind == "relaxation"
    if not scene.bonds or time <= law.low:
        return 0
    with precision(DOUBLE_BITS):
        if relaxes:
            deepest = min(_tail_bits(law, time), _DEEPEST if query.digits else _UNDERFLOW)
            return int(min(_settled_bits(law, time), deepest))
        bits = 0 if scene.keeps_trace else _decayed_bits(scene, law, time)
        if query.order and isinstance(law, GammaBalls):
            # The event after the last must still be ahead.
            return max(bits, _tail_bits(GammaBalls(law.shape * (query.order + 1), law.rate), time))
        return bits
