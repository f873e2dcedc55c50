"""Attempts, totals and means under any built-in law, from two different sets of modes on arcs."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import islice

from ..._core.balls import DOUBLE_BITS, GUARD_BITS, Ball, ball, precision, within, working_bits
from ..._core.errors import UnsupportedError
from ..._ingredients.laws import WaitingLaw, step_of
from ..chain.detection import detuning
from ..infinite.curves import effort, require_affordable
from ..infinite.hops import exact_root
from ..infinite.scene import Scene
from ..query import Query
from ..route import Balls
from . import tails
from .arcs import Arcs
from .attempts import ELEMENT_SECONDS, at_random_times
from .cubic import Cubic
from .modes import entry_seconds, fading
from .summed import DISCOUNT_BITS, ELIMINATION_SECONDS, summed

# The rule falls short of its aim by up to so many nats; and the second set aims this much higher.
_SHORTFALL, _APART = 9.0, 7.0
# The precision rises by no more than this for a value that is far below 1.
_MOST_EXTRA_BITS = 1000


def cubic_of(scene: Scene) -> Cubic | None:
    """If the steps are independent and of one size, and the detector can be reached."""
    there = scene.free(scene.origin, scene.target)
    squares = {square for factor in there.factors for square in factor.squares}
    if scene.field or len(squares) != 1 or any(factor.free for factor in there.factors):
        return None
    orders = tuple(abs(m) for factor in there.factors for m in factor.routes(())[0][0])
    square, step = squares.pop(), step_of(scene.law)
    if step and (hopping := exact_root(square)):
        for multiple in range(1, len(orders) + 1):
            if not detuning(step, hopping, multiple):
                return Cubic(square, orders, multiple * step)
    return Cubic(square, orders)


def twice(compute: Callable[[float], list[Ball]]) -> list[Ball]:
    """Values to about e^{−nats}, for two such aims; their difference is the error."""
    coarse, fine = compute(_aim() - _APART), compute(_aim())
    return [y.mid() + within(x.mid() - y.mid()) for x, y in zip(coarse, fine, strict=True)]


def _aim() -> float:
    return (working_bits() - GUARD_BITS) * math.log(2) + _SHORTFALL + _APART


def diverges(law: WaitingLaw, cubic: Cubic, query: Query) -> bool:
    """Whether this moment is infinite. One that is finite and cannot be found is refused."""
    dimensions, order = len(cubic.orders), query.order or 1
    power = tails.late_power(law, dimensions, query.kind, order)
    # In a plane the attempts slowly make a wall too, which just lets the means converge.
    in_a_plane = dimensions == 2 and tails.alpha_of(law) > 1
    if power < 0 or not (power or in_a_plane or tails.is_marginal(law, dimensions)):
        return True
    if order > 1 or not power:
        raise UnsupportedError(
            f"this moment is not solved under {law!r} on this lattice, where late detections "
            "decide it; ask for the total or for each attempt"
        )
    return False


class _Plan:
    def __init__(self, law: WaitingLaw, cubic: Cubic, query: Query) -> None:
        self.law, self.query, dimensions = law, query, len(cubic.orders)
        self.last = max(query.points) if query.kind == "detection-at" else 0
        if self.last:
            # One long interval is so unlikely, and leaves so little at the detector.
            onset = min(self.last, 10**100) * tails.typical(law)
            power = dimensions + float(tails.alpha_of(law))
            cubic = cubic._replace(resonance=None)
        else:
            onset = tails.onset(law, cubic)
            power = float(tails.late_power(law, dimensions, query.kind, 1))
        self.arcs = partial(Arcs, cubic, onset=min(onset, 1e300), power=power)

    def _bits(self, arcs: Arcs) -> int:
        """1 − p̃ cancels e^{−2t} at the depth t, and a uniform law's p̃ does so once more."""
        nats = max(arcs.nats, 2 * arcs.depth) + arcs.cancelled + 2 * arcs.depth * (not self.last)
        return DISCOUNT_BITS + math.ceil(min(nats / math.log(2), 1e6))

    def seconds(self, nats: float) -> float:
        arcs = self.arcs(nats)
        each = entry_seconds(self.law, 2 * arcs.edge, nats + arcs.cancelled)
        each *= 1 + (self.query.kind == "detection-time")
        each += ELEMENT_SECONDS * (min(self.last, 10**100) or 8)
        size = float(min(arcs.size, 10**50))
        each += ELIMINATION_SECONDS * size * (not self.last and tails.alpha_of(self.law) < 1)
        with precision(self._bits(arcs)):
            return (2 * size**2 * each + arcs.seconds) * effort()

    def values(self, nats: float) -> list[Ball]:
        arcs = self.arcs(nats)
        with precision(self._bits(arcs)):
            modes, nats = arcs.modes(), nats + arcs.cancelled
            if not self.last:
                return [summed(self.law, modes, self.query.kind, nats)]
            each = at_random_times(modes, fading(self.law, modes, nats), bounded=False)
            found = list(islice(each, self.last))
        return [found[n - 1] for n in self.query.points]

    def affordable(self) -> float:
        seconds = self.seconds(_aim()) + self.seconds(_aim() - _APART)
        remedy = "an earlier attempt" if self.last else "each attempt"
        require_affordable(seconds, f"ask for {remedy}, a nearer detector or fewer digits")
        return seconds

    def solve(self) -> list[Ball]:
        self.affordable()
        return twice(self.values)


def offer(law: WaitingLaw, cubic: Cubic, query: Query, bits: int = DOUBLE_BITS) -> Balls:
    if query.kind != "detection-at" and diverges(law, cubic, query):
        return Balls(lambda: [ball(math.inf)], 0.0, False)
    with precision(bits + GUARD_BITS):
        plan = _Plan(law, cubic, query)
        return Balls(plan.solve, plan.affordable(), False, _MOST_EXTRA_BITS)
