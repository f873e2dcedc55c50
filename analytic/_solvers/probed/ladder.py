"""Each attempt and the totals on the chain in a static field F, from Wannier and Stark's ladder.

Its level m has the energy mF, and the amplitude J_{m−x}(Δ/F) at x sites from the detector.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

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
from ..._core.errors import UnsupportedError
from ..._ingredients.laws import WaitingLaw, step_of
from ..._ingredients.laws.in_balls import PowerBalls, in_balls
from ..chain.bessel import reach
from ..chain.detection import detuning
from ..infinite.bessel import bessel_row
from ..infinite.curves import require_affordable, target_bits
from ..infinite.scene import Scene
from ..query import Query
from ..route import Balls
from .attempts import at_random_times, seconds_for
from .intervals import transform_of
from .modes import Modes

# Levels up to so many rungs apart are tested for a resonance with a discrete law.
_RUNGS = 1000
# No plan counts more levels or attempts than this.
_ENDLESS = 10**9


def _phases(law: WaitingLaw) -> Callable[[Ball], Ball]:
    """p̃(iω) for ω > 0."""
    if isinstance(own := in_balls(law), PowerBalls):
        return lambda frequency: own.density_transform(0, frequency).conjugate()
    transform = transform_of(law)
    return lambda frequency: transform(acb(0, frequency))


class _Attempts:
    def __init__(self, scene: Scene, law: WaitingLaw, query: Query) -> None:
        self.field, self.law, self.distance = abs(scene.field), law, abs(scene.target[0])
        self.spread, self.attempts = abs(scene.bonds[1,][0]) / self.field, query.points
        self.last = max(query.points)

    def _top(self) -> int:
        """The highest level that counts."""
        nats = target_bits() * math.log(2) + math.log(min(self.last, _ENDLESS))
        return reach(float(min(self.spread, Fraction(_ENDLESS))), nats) + 1

    def seconds(self) -> float:
        seconds = seconds_for((2.0 * self._top()) ** 2, self.last)
        require_affordable(seconds, "ask for an earlier attempt or a stronger field")
        return seconds

    def solve(self) -> list[Ball]:
        """To leave out a part η of the detector's state changes each attempt by at most 2‖η‖."""
        self.seconds()
        top, z = self._top(), ball(self.spread)
        levels, a = range(-top, top + 1), (top / z).acosh().mid()
        left_out = (z * a.sinh() - a * top).exp() * (2 / (2 * a).expm1()).sqrt()
        # The state holds the squares of J_{m−b}/J_m, whose last denominators are tiny.
        ratios = 3 * min(self.distance, top) * float((2 + 2 * top / z).log()) / math.log(2)
        with precision(3 * (bits := working_bits() + math.ceil(ratios))):
            row = list(map(acb, bessel_row(ball(self.spread), top + self.distance)))
        with precision(bits):
            phases, field = _phases(self.law), ball(self.field)
            ahead = [acb(1), *(phases(gap * field) for gap in range(1, len(levels)))]
            factors = ahead + [x.conjugate() for x in ahead[:0:-1]]
            modes = Modes(
                [acb(0, m * field) for m in levels],
                [row[m] * row[m] for m in levels],
                [row[m] * row[m - self.distance] for m in levels],
                mirrored=False,
            )
            fading = [[factors[j - k] for k in levels] for j in levels]
            found = at_random_times(modes, fading, self.last)
        return [found[n - 1] + within(4 * n * left_out) for n in self.attempts]


def offer(scene: Scene, law: WaitingLaw, query: Query) -> Balls:
    """Every level reaches the detector, and no two keep in step, so detection is certain.

    The far levels take so long to empty that the means are infinite; docs/methods.md has the proof.
    """
    if query.kind == "detection-at":
        attempts = _Attempts(scene, law, query)
        with precision((bits_for(query.digits) if query.digits else DOUBLE_BITS) + GUARD_BITS):
            return Balls(attempts.solve, attempts.seconds(), True)
    half, step = abs(scene.field) / 2, step_of(law)
    if step and not all(detuning(step, half, rungs) for rungs in range(1, _RUNGS)):
        raise UnsupportedError(
            "the totals of detection are not solved where the attempts keep step with Bloch's "
            "oscillation; ask for each attempt"
        )
    return Balls(
        lambda: [ball(1 if query.kind == "detection-probability" else math.inf)], 0.0, True
    )
