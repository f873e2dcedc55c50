"""Route: the mean return to a detector on the start of a ring, of any size, by Kac's lemma.

The mean number of attempts is the number of energies −Δ cos(2πk/N), which is ⌊N/2⌋ + 1. Under a
discrete law, energies count as one if they differ by a multiple of 2π/step. The mean time is that
number of mean intervals.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb

from ..._core.balls import GUARD_BITS, Ball, ball, precision
from ..._core.errors import UnsupportedError
from ..._core.floats import rounding_of
from ..._ingredients.channels import SubspaceChannel
from ..._ingredients.laws import WaitingLaw, moment_of
from ..._ingredients.systems import Ring
from ..finite.problem import FiniteProblem
from ..query import Estimate, Query
from ..route import Balls, Floats, Offer
from .rhythm import Rhythm

# A longer fraction may stand for a constant such as π. Its phases are compared to so many bits.
_EQUAL_BITS = 960
# Below this step × hopping, which is less than π, the band does not go round the circle.
_NO_TURN = 3
# Two phases are one within the first multiple of their rounding, and two beyond the second.
_SAME, _APART = 4, 200
# Phases are compared on rings of up to so many sites, which takes some seconds.
_MOST_COMPARED = 200_000


def returns(problem: FiniteProblem) -> bool:
    """Whether the start is the one site that a detector watches."""
    channel, start = problem.channel, problem.initial.given
    detects = isinstance(channel, SubspaceChannel) and channel.complement
    return isinstance(start, int) and detects and getattr(channel, "levels", None) == [start]


def _phases(ring: Ring, rhythm: Rhythm) -> int | None:
    """How many differ; None if the rounding of the inputs leaves that open."""
    doubt, radians = Fraction(rhythm.doubt) + rounding_of(ring.hopping), rhythm.step * ring.hopping
    if radians < _NO_TURN or not (doubt or radians.denominator.bit_length() > _EQUAL_BITS):
        return ring.sites // 2 + 1
    if ring.sites > _MOST_COMPARED:
        return None
    doubt = max(doubt, Fraction(1, 2**_EQUAL_BITS))
    with precision(_EQUAL_BITS + GUARD_BITS):
        turns = ball(radians) / (2 * arb.pi())
        angles = (ball(Fraction(2 * k, ring.sites)) for k in range(ring.sites // 2 + 1))
        whole = [(turns * x.cos_pi()).mid() for x in angles]
        phases, blur = sorted((x - x.floor()).mid() for x in whole), 2 * turns * ball(doubt)
        gaps = [(b - a) / blur for a, b in pairwise([*phases, phases[0] + 1])]
    count = sum(x > _APART for x in gaps)
    return count if count and count + sum(x < _SAME for x in gaps) == len(gaps) else None


def _mean(count: int, law: WaitingLaw, query: Query) -> list[Ball]:
    each: Ball = moment_of(law, 1) if query.kind == "detection-time" else ball(1)
    return [count * each if each.is_finite() else ball(math.inf)]


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    ring, law = problem.system, problem.law
    if not (isinstance(ring, Ring) and ring.hopping and returns(problem)):
        return None
    if law is None or (query.order or 1) > 1 or moment_of(law, 1) is None:
        return None
    rhythm, literal = Rhythm.of(law, literal=False), ring.sites // 2 + 1
    count = literal if rhythm is None else _phases(ring, rhythm)
    if count is None:
        return None
    if count < literal and query.digits is not None:
        raise UnsupportedError(
            "digits take the intervals and the hopping literally, and their rounding breaks this "
            f"resonance, at which the mean number of attempts is {count}; ask without digits"
        )
    if query.digits is None and not _mean(count, law, query)[0].is_finite():
        return Floats(lambda: Estimate(np.array([[math.inf]]), np.array([[0.0]])), 0.0)
    return Balls(lambda: _mean(count, law, query), 0.0, count == literal)
