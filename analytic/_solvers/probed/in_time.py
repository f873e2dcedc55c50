"""The survival, occupations, moments and density under detection on the chain, from a ring."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from ..._ingredients.laws import WaitingLaw, stages_of, step_of
from ..chain.bessel import decay, reach
from ..infinite.bessel import bessel
from ..infinite.curves import SLACK_BITS, require_affordable, target_bits
from ..infinite.scene import Scene
from ..query import TINY, TRACE, Query
from ..route import Balls
from .cubic import Cubic
from .estimates import estimated
from .even import EvenRing
from .inverted import Inverted
from .stepping import SPARE_BITS, Method, stepper_for

# No plan counts more sites than this.
_FARTHEST = 10**6
# An estimate aims high, in case its rule falls short. A line does not, by these nats.
_MET = 10.0
# A value that is this many bits below its scale is refused; it may be 0 by a symmetry.
PROVEN_EXTRA_BITS = 4000


def _odd_wave(start: int, site: int, radians: Ball) -> Ball:
    """That part of the free amplitude, in the phase of the modes."""
    b, x, side = abs(start), abs(site), 1 if start * site > 0 else -1
    if not start * site:
        return ball(0)
    return side * ((-1) ** b * bessel(radians, x - b) - bessel(radians, x + b)) / 2


class InTime:
    """What the `query` asks for, by this `method`. Sites count from the detector.

    In any history the norm of e^{a|x|} ψ grows at most as e^{Δt sinh a}, for every a.
    """

    def __init__(self, method: Method, scene: Scene, cubic: Cubic, query: Query) -> None:
        self.method, self.square, self.readout = method, cubic.square, query.readout
        self.is_density = query.kind == "detection-density"
        # The survival needs only a number of steps.
        self.start, self._named = cubic.orders[0], list[int]()
        if self.readout != TRACE:
            named = map(scene.point, self.readout.indices if self.readout.kind == "sites" else ())
            self.start, *self._named = (x - scene.target[0] for (x,) in (scene.origin, *named))

    @property
    def _hopping(self) -> Ball:
        return ball(self.square).sqrt()

    def _beyond(self, factor: Ball, more: int = 0) -> tuple[int, Ball]:
        """A distance at which this `factor` times any amplitude is tiny, and that product."""
        radians = self._hopping * ball(self.method.end)
        if not radians < _FARTHEST:
            return _FARTHEST, ball(math.inf)
        nats = (target_bits() - SPARE_BITS) * math.log(2) + float((1 + factor).log())
        way = reach(float(radians), nats) + 1 + more
        a = (way / radians).acosh().mid()
        return way, factor * (radians * a.sinh() - a * way).exp()

    def _sites(self) -> Sequence[int]:
        """Those that are read. A moment takes the whole light cone."""
        if self.readout.kind == "sites" or self.readout == TRACE:
            return self._named
        radius = self._beyond(ball(1), max(self.readout.indices))[0]
        return range(self.start - radius, self.start + radius + 1)

    def _ring(self) -> tuple[EvenRing, Ball]:
        """And by how much a value on it can differ from the chain's.

        A ring of R modes differs at R sites from the detector, which a wave must reach and come
        back from. So an amplitude errs by δ ≤ 4Δt times one at that distance, and its square by 3δ.
        The survival has one such square for each attempt.
        """
        factor = 12 * self._hopping * ball(self.method.end * (1 + self.method.attempts))
        (way, error), distances = self._beyond(factor), sorted(set(map(abs, self._sites())))
        ends = abs(self.start), max(distances, default=0)
        count = 2 * math.ceil(max((way + sum(ends) + 2) / 2, max(ends) + 1) / 2)
        return EvenRing(self.square, count, ends[0], tuple(distances)), error

    def _bits(self) -> int:
        """Outside the light cone a value is tiny, and its error must be smaller still."""
        distance = max((abs(x - self.start) for x in self._named), default=0)
        radians = float(self._hopping * ball(min(filter(None, self.method.times))))
        nats = 2 * decay(
            self.start if self.is_density else distance, min(max(radians, TINY), _FARTHEST)
        )
        return working_bits() + math.ceil(min(nats / math.log(2), PROVEN_EXTRA_BITS))

    def seconds(self) -> float:
        with precision(self._bits()):
            return self.method.seconds(self._ring()[0])

    def _occupations(self) -> list[dict[int, Ball]]:
        (ring, error), table = self._ring(), list[dict[int, Ball]]()
        places = {distance: i for i, distance in enumerate(ring.distances)}
        for time, row in zip(self.method.times, self.method.readings(ring), strict=True):
            table.append(found := {})
            for site in self._sites():
                if not time or (not site and self.method.is_certain(time)):
                    found[site] = ball(not time and site == self.start)
                else:
                    square, mean = row[places[abs(site)] :: len(places)]
                    odd = _odd_wave(self.start, site, self._hopping * ball(time))
                    found[site] = square + odd * (2 * mean + odd) + within(error)
        return table

    def _moment(self, time: Fraction, occupations: dict[int, Ball], order: int) -> Ball:
        """Beyond the cone of radius R, |x|^k e^{−2a|x|} falls, as 2aR ≥ k for R ≥ Δt + k."""
        if order % 2 and not self.start:
            return ball(0)
        radius, outside = self._beyond(ball(1), max(self.readout.indices))
        inside = sum(x * (site - self.start) ** order for site, x in occupations.items())
        return inside + within(outside**2 * radius**order) if time else inside

    def values(self) -> list[Ball]:
        with precision(self._bits()):
            return self._values()

    def _values(self) -> list[Ball]:
        (ring, error), method, indices = self._ring(), self.method, self.readout.indices
        if self.is_density:
            assert isinstance(method, Inverted)
            error *= ball(method.attempts / method.end)
            return [x + within(error) for x in method.densities(ring)]
        if self.readout == TRACE:
            odd = ball(bool(self.start)) / 2 + within(error)
            return [even + odd for (even,) in method.readings(ring)]
        if self.readout.kind == "sites":
            return [row[site] for row in self._occupations() for site in self._named]
        rows = zip(method.times, self._occupations(), strict=True)
        return [self._moment(time, row, order) for time, row in rows for order in indices]


class _Twice:
    """An aim in nats sets the working precision."""

    def __init__(self, job: InTime) -> None:
        self.job = job

    @staticmethod
    def _bits(nats: float) -> int:
        return math.ceil((nats - _MET) / math.log(2)) + SLACK_BITS + SPARE_BITS

    def seconds(self, nats: float) -> float:
        with precision(self._bits(nats)):
            return self.job.seconds()

    def values(self, nats: float) -> list[Ball]:
        with precision(self._bits(nats)):
            return self.job.values()


def _proven(job: InTime, bits: int) -> Balls:
    def checked() -> float:
        require_affordable(seconds := job.seconds(), "ask for an earlier time")
        return seconds

    def solve() -> list[Ball]:
        checked()
        return job.values()

    with precision(bits + GUARD_BITS):
        return Balls(solve, checked(), True, PROVEN_EXTRA_BITS)


def offers(scene: Scene, law: WaitingLaw, cubic: Cubic, query: Query) -> list[Callable[[], Balls]]:
    """Each makes an offer, or raises its limit."""
    bits, ways = bits_for(query.digits or 0), list[Callable[[], Balls]]()
    if query.kind == "evolution" and (stepper := stepper_for(law, query.points)):
        ways.append(partial(_proven, InTime(stepper, scene, cubic, query), bits))
    if not step_of(law):
        late = query.kind != "evolution" or query.readout.kind == "sites"
        job = InTime(Inverted(scene, law, query.points, late), scene, cubic, query)
        twice = partial(estimated, _Twice(job), bits, "an earlier time")
        ways.append(partial(_proven, job, bits) if stages_of(law) else twice)
    return ways
