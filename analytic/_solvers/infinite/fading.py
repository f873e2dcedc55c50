"""Roughly how small a value is. The methods in time have absolute errors, and add those bits.

No bound rests on this: it only spares a first try at too low a precision.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

from ..._core.balls import DOUBLE_BITS, MOST_EXTRA_BITS, ball, precision
from ..._ingredients.laws.in_balls import BallLaw
from ..query import Query
from .scene import Scene

# The law is cut into this many cells, up to where the second number is left of it.
_CELLS, _RARE = 96, 1e-20


def distant_bits(scene: Scene, query: Query) -> int:
    """Those by which the farthest site is outside the light cone. A series has to add them."""
    if query.readout.kind != "sites":
        return 0
    far = max(query.readout.indices, key=lambda x: math.dist(scene.point(x), scene.target))
    curves = scene.arrival, scene.occupation(scene.target, scene.point(far))
    first, last = (x.bound(ball(max(query.points)), ball(0)) for x in curves)
    size = first * last
    return int(min(-float(size.log_base(2)), MOST_EXTRA_BITS)) if 0 < size < 1 else 0


def lost_bits(scene: Scene, law: BallLaw, time: Fraction) -> int:
    """κt in bits, for the root of ∫ p M e^{κτ} = 1; or those of F(t), if that is larger."""
    if scene.keeps_trace or not scene.bonds or time <= law.low:
        return 0
    with precision(DOUBLE_BITS):
        span = min(time, law.high or time) - law.low
        while law.longer(law.low + span / 2) < _RARE:
            span /= 2
        edges = [law.low + span * Fraction(j, _CELLS) for j in range(_CELLS + 1)]
        masses = (a - b for a, b in pairwise(map(law.longer, edges)))
        ages = [(a + b) / 2 for a, b in pairwise(edges)]
        terms = [
            (float(mass * scene.transfer.at(ball(age))), float(age / time))
            for mass, age in zip(masses, ages, strict=True)
        ]
        left = law.longer(time)
        most = float(-left.log_base(2)) if left > 0 else math.inf
    logarithms = [(math.log2(size), share) for size, share in terms if size > 0]
    low, high = 0, int(min(most, MOST_EXTRA_BITS))
    while high - low > 1:
        bits = (low + high) // 2
        total = sum(2 ** min(size + bits * share, 1) for size, share in logarithms)
        low, high = (bits, high) if total < 1 else (low, bits)
    return high
