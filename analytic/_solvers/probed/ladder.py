"""Detection on the chain in a static field F, from Wannier and Stark's ladder.

Its level m has the energy mF, and the amplitude J_{m−x}(Δ/F) at x sites from the detector.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb

from ..._core.balls import (
    DOUBLE_BITS,
    GUARD_BITS,
    Ball,
    ball,
    bits_for,
    precision,
    within,
    working_bits,
)
from ..._core.errors import LimitError, UnsupportedError
from ..._core.floats import rounding_of
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..._ingredients.laws.in_balls import BallAtoms, PowerBalls, in_balls
from ..chain.bessel import decay, first_where, reach
from ..chain.detection import RESONANT, detuning
from ..infinite.bessel import bessel_row
from ..infinite.curves import require_affordable, target_bits
from ..infinite.scene import Scene
from ..precise.fixed import Fixed
from ..query import TINY, Query
from ..route import Balls
from .attempts import at_random_times, seconds_for
from .basis import Basis
from .intervals import transform_of
from .modes import Modes

# Levels up to so many rungs apart are tested for a resonance, and up to this one for a node.
_RUNGS = 1000
# A ladder that reaches higher would take far too long.
_HIGHEST = 2000
# No plan counts more attempts than this.
_ENDLESS = 10**9
# Enough to tell a node from every number that can be typed.
_NODE_BITS = 1100


@dataclass
class Ladder(Basis):
    """The `size` levels nearest to the detector. `spread` is Δ/F."""

    field: Fraction
    spread: Fraction
    size: int
    start: int
    sites: tuple[int, ...]

    @property
    def width(self) -> float:
        return float(min(self.size * self.field, Fraction(1 / TINY)))

    @property
    def share(self) -> Fraction:
        return Fraction(1)

    def modes(self, site: int) -> Modes:
        """The detector's state is normalised on these levels."""
        levels = range(-(top := self.size // 2), top + 1)
        # The last levels are tiny at the detector, and so is one that has a node next to it.
        tiny = decay(top, max(float(min(self.spread, Fraction(top))), TINY)) / math.log(2)
        with precision(2 * working_bits() + math.ceil(tiny)):
            row = list(map(acb, bessel_row(ball(self.spread), top + abs(site))))
        norm = sum((row[m] * row[m] for m in levels), acb(0))
        return Modes(
            [acb(0, ball(m * self.field)) for m in levels],
            [row[m] * row[m] / norm for m in levels],
            [row[m] * row[m - site] / norm.sqrt() for m in levels],
            mirrored=False,
        )

    def sums(self) -> tuple[list[Ball], Array]:
        places = np.add.outer(np.arange(self.size), [*range(self.size), self.size // 2])
        return [ball(m * self.field) for m in range(1 - self.size, self.size)], places

    def occupation(self, site: int, time: Fraction, readings: Array) -> Ball:
        return readings[self.sites.index(site)]

    def weighting(self) -> Callable[[Fixed], Fixed]:
        weights = Fixed.of([x.real for x in self.modes(0).returns])
        return lambda x: x * weights

    def excess_bits(self) -> int:
        """The state holds the squares of J_{m−b}/J_m, whose last denominators are tiny."""
        return math.ceil(2 * float(sum(map(abs, self.initial()), ball(1)).log()) / math.log(2))


def ladder_for(
    scene: Scene, sites: Sequence[int], attempts: Fraction | int, nats: float
) -> tuple[Ladder, Ball]:
    """And by how much an amplitude on it can differ from the chain's, which is about e^{−nats}.

    Let η be the part of a site's state that is left out. A wave gets there only from the start or
    by an attempt, and counts only through a site or another attempt. So the error is of the second
    order: below 4 (1 + n)² η η′ after n attempts, whose mean is at most twice that for the mean n.
    """
    field, start = abs(scene.field), -scene.target[0]
    spread, ends = abs(scene.bonds[1,][0]) / field, (abs(start), max(map(abs, sites), default=0))
    factor, z = 8 * (1 + ball(attempts)) ** 2, max(float(min(spread, Fraction(_HIGHEST))), TINY)
    nats += float(factor.log())
    top = first_where(lambda m: sum(decay(m - x, z) for x in ends) > nats, math.ceil(z))
    if (top := max(top, ends[1])) > _HIGHEST:
        raise LimitError(
            f"detection in this field would take more than the limit of {2 * _HIGHEST} levels; ask "
            "for a stronger field, nearer sites or fewer digits"
        )

    def left_out(rungs: int) -> Ball:
        if rungs <= spread:
            return ball(1)
        a = (rungs / ball(spread)).acosh().mid()
        return (ball(spread) * a.sinh() - a * rungs).exp() * (2 / (2 * a).expm1()).sqrt()

    ladder = Ladder(field, spread, 2 * top + 1, start, tuple(sorted(set(sites))))
    return ladder, factor * left_out(top - ends[0]) * left_out(top - ends[1])


def _phases(law: WaitingLaw) -> Callable[[Ball], Ball]:
    """p̃(iω) for ω > 0."""
    if isinstance(own := in_balls(law), PowerBalls):
        return lambda frequency: own.density_transform(0, frequency).conjugate()
    transform = transform_of(law)
    return lambda frequency: transform(acb(0, frequency))


def _attempts(scene: Scene, law: WaitingLaw, query: Query) -> Balls:
    last = max(query.points)

    def plan() -> tuple[Ladder, Ball, float]:
        ladder, error = ladder_for(scene, (), min(last, _ENDLESS), target_bits() * math.log(2))
        seconds = seconds_for(ladder.size**2, last)
        require_affordable(seconds, "ask for an earlier attempt or a stronger field")
        return ladder, error, seconds

    def solve() -> list[Ball]:
        ladder, error, _ = plan()
        with precision(working_bits() + 3 * ladder.excess_bits() // 2):
            phases, levels = _phases(law), range(ladder.size)
            ahead = [acb(1), *(phases(ball(gap * ladder.field)) for gap in levels[1:])]
            factors = ahead + [x.conjugate() for x in ahead[:0:-1]]
            fading = [[factors[j - k] for k in levels] for j in levels]
            found = at_random_times(ladder.modes(ladder.start), fading, last)
        return [found[n - 1] + within(3 * error) for n in query.points]

    with precision((bits_for(query.digits) if query.digits else DOUBLE_BITS) + GUARD_BITS):
        return Balls(solve, plan()[2], True)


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

    The far levels take so long to empty that the means are infinite; docs/methods.md has the proof.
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
    if is_mean or spread + abs(start) > _HIGHEST:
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
