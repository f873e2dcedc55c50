"""A survival, a term or a relaxation that has fallen far, under a law with a short tail.

On the usual Bromwich line it would be a difference of large terms. A line that lies farther left by
the rate of the fall needs no more bits than a large value does. For a relaxation, the pole of the
limit is taken out of the transform.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.balls import Ball, ball, precision, working_bits
from ..._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls
from ..query import Query
from .bromwich import Job
from .curves import Curve, target_bits
from .delays import Spectra
from .late import stationary
from .line import Line
from .scene import Scene, Table, evolve

# A value that has fallen by fewer bits is summed on the usual line.
_LEAST_BITS = 32
# Until the line lies left of its pole, a limit needs up to this share more bits.
_LIMIT_SHARE = 0.75
# The parts of a split sum do not fall, so the kinks of a uniform law need so many events to fade.
_SMOOTHING = 64
_AT_ONCE = Fraction(0)


class _PoleError(Exception):
    """A line is too far to the left."""


class _Moved(Job):
    """Its sums fall at the rate `fall`, once they are less the `limits`, if there are any."""

    fall = 0.0
    limits: Sequence[Ball] = ()

    def moved(self, half: Fraction, nats: float) -> tuple[float, float]:
        """The law is cut at 2T, which shifts the limits; so a line must avoid their pole."""
        fallen, left = self.fall * float(half), self.law.longer(2 * half).abs_upper()
        cut = -float(left.log()) if left > 0 else math.inf
        if self.limits and cut + abs(nats - 2 * fallen) < nats + fallen:
            return 0.0, nats + fallen
        return self.fall, nats

    def splits(self, time: Fraction, nats: float) -> bool:
        return False

    def finished(self, line: Line, passing: Spectra, sums: list[Spectra]) -> list[Spectra]:
        """The turns of 1 − M̃ along the line count its zeros to the right."""
        phases = np.unwrap([float((1 - x).mid().arg()) for x in passing[_AT_ONCE]])
        zeros = round(abs(phases[-1] - phases[0]) / math.pi)
        allowed = bool(self.limits) and line.shift < 0
        has_poles = self.fall and self.query.order is None
        if has_poles and not (abs(passing[_AT_ONCE][-1]) < 1 and zeros == allowed):
            raise _PoleError
        for parts, limit in zip(sums, self.limits, strict=False):
            pairs = zip(parts[_AT_ONCE], line.places(), strict=True)
            parts[_AT_ONCE] = [x - limit.mid() / s for x, s in pairs]
        return sums

    def error(self, line: Line, time: Fraction, place: int) -> Ball:
        """What is left of a limit's pole gives a constant, with its images."""
        left = self.limits[place].rad() if self.limits else ball(0)
        return left / (-2 * line.shift * ball(line.half)).expm1()


class Fallen:
    """The method for a value that is down by about so many `bits` at the last time."""

    def __init__(self, law: BallLaw, bits: int, earliest: Fraction) -> None:
        self.law, self.bits, self.earliest = law, bits, earliest

    @property
    def serves(self) -> bool:
        if self.bits < _LEAST_BITS:
            return False
        if self.law.high is not None:
            return self.earliest > _SMOOTHING * self.law.high
        shape = self.law.shape if isinstance(self.law, WeibullBalls) else 0
        return shape > 1 or isinstance(self.law, GammaBalls)

    def __call__(
        self, scene: Scene, query: Query, renewed: Sequence[Curve], limits: Sequence[Ball] = ()
    ) -> Table:
        """What the events add to each curve at each time, less its limit."""
        job = _Moved(self.law, scene, query, renewed, False)
        job.fall, job.limits = self.bits * math.log(2) / float(max(query.points)), limits
        with suppress(_PoleError):
            return job.twice(target_bits() - self.bits)
        job.fall = 0.0
        return job.twice(target_bits())

    def relaxation(self, scene: Scene, query: Query) -> list[Ball]:
        own = working_bits() - self.bits
        with precision(own + min(self.bits, int(_LIMIT_SHARE * own))):
            limits = stationary(scene, query)
        pairs = zip(limits, scene.read(scene.target, query.readout), strict=True)
        values = evolve(scene, query, partial(self, limits=[x for x, y in pairs if not y.is_zero]))
        at_start = [x * (not time) for time in query.points for x in limits]
        return [x - limit for x, limit in zip(values, at_start, strict=True)]
