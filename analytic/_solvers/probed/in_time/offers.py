"""The survival, occupations, moments and density under detection on the chain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...._core.lazy import Array
from ...._ingredients.laws import WaitingLaw, stages_of, step_of
from ...._ingredients.laws.in_balls import BallAtoms, UniformBalls, in_balls
from ...._ingredients.systems import Chain
from ...chain.bessel import decay
from ...infinite.curves import SLACK_BITS, target_bits
from ...infinite.scene import Scene
from ...query import TINY, TRACE, Query
from ...route import Balls
from ..planning import PROVEN_EXTRA_BITS, Work, estimated, planned
from ..waves.cubic import cubic_of
from .basis import Basis
from .even import FARTHEST, light_cone, ring_for
from .inverted import Inverted
from .ladder import ladder_for
from .pieces import Delays, Pieces
from .stepping import SPARE_BITS, Dates, Method, Stages

# An estimate aims high, in case its rule falls short. A line does not, by these nats.
_MET = 10.0


class InTime:
    """What the `query` asks for, by this `method`. Sites count from the detector."""

    def __init__(self, method: Method, scene: Scene, query: Query) -> None:
        self.method, self.scene, self.readout = method, scene, query.readout
        self.is_density, cubic = query.kind == "detection-density", cubic_of(scene)
        self.is_absolute = query.digits is None
        self.square = cubic.square if cubic else scene.bonds[1,][0] ** 2
        self.start, self._named = -scene.target[0], list[int]()
        if self.readout.kind == "sites":
            self._named = [scene.point(x)[0] - scene.target[0] for x in self.readout.indices]
        elif cubic and self.readout == TRACE:
            # The survival needs only a number of steps.
            self.start = cubic.orders[0]

    def _radians(self, time: Fraction) -> Ball:
        return ball(self.square).sqrt() * ball(time)

    @property
    def _nats(self) -> float:
        return (target_bits() - SPARE_BITS) * math.log(2)

    def _cone(self) -> tuple[int, Ball]:
        """The radius that a moment takes, and the amplitude there."""
        return light_cone(self._radians(self.method.end), self._nats, max(self.readout.indices))

    def _sites(self) -> Sequence[int]:
        if self.readout.kind == "sites" or self.readout == TRACE:
            return self._named
        return range(self.start - (radius := self._cone()[0]), self.start + radius + 1)

    def _basis(self) -> tuple[Basis, Ball]:
        """And by how much a value in it can differ from the chain's.

        A square errs by three times its amplitude's error. The survival has one for each attempt.
        """
        factor, sites = 3 * (1 + ball(self.method.attempts)), self._sites()
        nats = self._nats + float(factor.log())
        basis, error = (
            ladder_for(self.scene, sites, 1 + 2 * self.method.attempts, nats)
            if self.scene.field
            else ring_for(self.square, self.start, sites, self.method.end, nats)
        )
        return basis, factor * error

    def _bits(self) -> int:
        """Out of a wave's reach a value is tiny, and for digits its error must be smaller still."""
        if self.is_absolute:
            return working_bits()
        distance = max((abs(x - self.start) for x in self._named), default=0)
        time = min(filter(None, self.method.times))
        time = min(time, 2 / abs(self.scene.field)) if self.scene.field else time
        radians = min(max(float(self._radians(time)), TINY), FARTHEST)
        nats = 2 * decay(abs(self.start) if self.is_density else distance, radians)
        return working_bits() + math.ceil(min(nats / math.log(2), PROVEN_EXTRA_BITS))

    def seconds(self) -> float:
        with precision(self._bits()):
            return self.method.seconds(self._basis()[0])

    def _occupations(self) -> list[dict[int, Ball]]:
        basis, error = self._basis()

        def occupation(site: int, time: Fraction, readings: Array) -> Ball:
            if not time or (not site and self.method.is_certain(time)):
                return ball(not time and site == self.start)
            return basis.occupation(site, time, readings) + within(error)

        rows = zip(self.method.times, self.method.readings(basis), strict=True)
        return [{site: occupation(site, *row) for site in self._sites()} for row in rows]

    def _moment(self, time: Fraction, occupations: dict[int, Ball], order: int) -> Ball:
        """Beyond the cone of radius R, |x|^k e^{−2a|x|} falls, as 2aR ≥ k for R ≥ Δt + k."""
        if order % 2 and not self.start:
            return ball(0)
        radius, outside = self._cone()
        inside = sum(x * (site - self.start) ** order for site, x in occupations.items())
        return inside + within(outside**2 * radius**order) if time else inside

    def values(self) -> list[Ball]:
        with precision(self._bits()):
            return self._values()

    def _values(self) -> list[Ball]:
        (basis, error), method, indices = self._basis(), self.method, self.readout.indices
        if self.is_density:
            assert isinstance(method, Inverted)
            error *= ball(method.attempts / method.end)
            return [x + within(error) for x in method.densities(basis)]
        if self.readout == TRACE:
            unseen = 1 - basis.trace() + within(error)
            return [seen + unseen for (seen,) in method.readings(basis)]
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
    return planned(lambda: Work(job.values, job.seconds()), bits, "an earlier time")


def steppers(law: WaitingLaw, times: tuple[Fraction, ...]) -> list[Method]:
    if stages := stages_of(law):
        return [Stages(times, *stages)]
    if isinstance(own := in_balls(law), UniformBalls):
        return [Pieces(times, own), *([Delays(times, own)] if own.low else [])]
    return [Dates(times, own)] if isinstance(own, BallAtoms) else []


def _is_covered(scene: Scene, query: Query) -> bool:
    if query.order is not None or query.readout.kind not in ("sites", "moments"):
        return False
    if scene.field:
        return not scene.frequency and (query.readout.kind == "sites" or query.readout == TRACE)
    cubic, is_chain = cubic_of(scene), query.readout == TRACE or isinstance(scene.system, Chain)
    return cubic is not None and len(cubic.orders) == 1 and is_chain


def ways(scene: Scene, law: WaitingLaw, query: Query, bits: int) -> list[Callable[[], Balls]]:
    """Each makes an offer, or raises its limit."""
    found: list[Callable[[], Balls]] = []
    if not (any(query.points) and _is_covered(scene, query)):
        return found
    for stepper in steppers(law, query.points) if query.kind == "evolution" else ():
        found.append(partial(_proven, InTime(stepper, scene, query), bits))
    if not step_of(law):
        late = query.kind != "evolution" or query.readout.kind == "sites"
        job = InTime(Inverted(scene, law, query.points, late), scene, query)
        twice = partial(estimated, _Twice(job), bits, "an earlier time")
        found.append(partial(_proven, job, bits) if stages_of(law) else twice)
    return found
