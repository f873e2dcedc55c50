"""Each attempt and the totals of detection on the chain in a static field, from its ladder."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from flint import acb

from ..._core.balls import (
    DOUBLE_BITS,
    GUARD_BITS,
    MOST_EXTRA_BITS,
    Ball,
    ball,
    bits_for,
    precision,
    within,
    working_bits,
)
from ..._core.errors import UnsupportedError
from ..._core.floats import rounding_of
from ..._ingredients.laws import WaitingLaw
from ..._ingredients.laws.in_balls import BallAtoms, PowerBalls, in_balls
from ..chain.bessel import reach
from ..chain.detection import RESONANT, detuning
from ..infinite.bessel import bessel_row
from ..infinite.curves import target_bits
from ..infinite.scene import Scene
from ..query import Query
from ..route import Balls
from .in_time.ladder import HIGHEST, Ladder, ladder_for
from .planning import Work, planned
from .statistics.attempts import at_random_times, seconds_for
from .waves.intervals import transform_of

# Levels up to so many rungs apart are tested for a resonance, and up to this one for a node.
_RUNGS = 1000
# No plan counts more attempts than this.
_ENDLESS = 10**9
# Enough to tell a node from every number that can be typed.
_NODE_BITS = 1100


def _phases(law: WaitingLaw) -> Callable[[Ball], Ball]:
    """p̃(iω) for ω > 0."""
    if isinstance(own := in_balls(law), PowerBalls):
        return lambda frequency: own.density_transform(0, frequency).conjugate()
    transform = transform_of(law)
    return lambda frequency: transform(acb(0, frequency))


def _attempts(scene: Scene, law: WaitingLaw, query: Query) -> Balls:
    last = max(query.points)

    def solve(ladder: Ladder, error: Ball) -> list[Ball]:
        with precision(working_bits() + 3 * ladder.excess_bits() // 2):
            phases, levels = _phases(law), range(ladder.size)
            ahead = [acb(1), *(phases(ball(gap * ladder.field)) for gap in levels[1:])]
            factors = ahead + [x.conjugate() for x in ahead[:0:-1]]
            fading = [[factors[j - k] for k in levels] for j in levels]
            found = at_random_times(ladder.modes(ladder.start), fading, last)
        return [found[n - 1] + within(3 * error) for n in query.points]

    def plan() -> Work:
        ladder, error = ladder_for(scene, (), min(last, _ENDLESS), target_bits() * math.log(2))
        return Work(partial(solve, ladder, error), seconds_for(ladder.size**2, last))

    bits = bits_for(query.digits) if query.digits else DOUBLE_BITS
    return planned(plan, bits, "an earlier attempt or a stronger field", MOST_EXTRA_BITS)


def _resonance(law: WaitingLaw, field: Fraction) -> int | None:
    """The least number of rungs between two levels that every interval keeps in step."""
    if not isinstance(own := in_balls(law), BallAtoms):
        return None
    ages = own.weights or [own.step]
    in_step = (
        q for q in range(1, _RUNGS) if not any(detuning(x, field, Fraction(q, 2)) for x in ages)
    )
    return next(in_step, None)


def _nodes(hopping: Fraction, field: Fraction) -> set[int]:
    """The levels that miss the detector but for rounding. J_m has no rational zero except 0."""
    doubt, spread = max(map(rounding_of, (hopping, field))), abs(hopping / field)
    if not doubt or spread > _RUNGS:
        return set()
    with precision(_NODE_BITS):
        row, slack = bessel_row(ball(spread), math.ceil(spread)), ball(doubt * spread) * RESONANT
        nodes = {m for m in range(math.ceil(spread)) if abs(row[m]) < slack * abs(row[m + 1])}
    return nodes | {-m for m in nodes}


def _bright_share(spread: Fraction, start: int, rungs: int | None, nodes: set[int]) -> Ball:
    """Of levels that keep in step, only the combination that the detector has is ever detected."""
    if rungs == 1:
        return ball(not start)
    top = reach(float(spread), DOUBLE_BITS) + abs(start) + (rungs or 0)
    with precision(DOUBLE_BITS + GUARD_BITS):
        row, levels = bessel_row(ball(spread), top + abs(start)), range(-top, top + 1)
        step = rungs or len(levels)
        groups = [[m for m in levels[first::step] if m not in nodes] for first in range(step)]
        return sum(
            sum(row[m] * row[m - start] for m in group) ** 2 / sum(row[m] ** 2 for m in group)
            for group in filter(None, groups)
        )


def _total(scene: Scene, law: WaitingLaw, query: Query) -> Ball:
    """Detection is certain, unless rounded numbers stand for a node or a resonance.

    The far levels take so long to empty that the means are infinite; see docs/methods-detection.md.
    """
    hopping, field, start = scene.bonds[1,][0], scene.field, -scene.target[0]
    rungs, is_mean = _resonance(law, abs(field)), query.kind != "detection-probability"
    if is_mean and not rungs:
        return ball(math.inf)
    nodes, spread = _nodes(hopping, field) if start else set(), abs(hopping / field)
    if not (rungs or nodes):
        return ball(1)
    cause = (
        "the attempts keep step with Bloch's oscillation"
        if rungs
        else "a level of the field has a node at the detector"
    )
    if is_mean or spread + abs(start) > HIGHEST:
        raise UnsupportedError(f"this is not solved where {cause}; ask for each attempt")
    if query.digits is not None:
        raise UnsupportedError(f"{cause} but for the rounding of the inputs; ask without digits")
    return _bright_share(spread, start, rungs, nodes)


def offer(scene: Scene, law: WaitingLaw, query: Query) -> Balls:
    """Each attempt, the total or a moment."""
    if query.kind == "detection-at":
        return _attempts(scene, law, query)
    total = _total(scene, law, query)
    return Balls(lambda: [total], 0.0, True)
