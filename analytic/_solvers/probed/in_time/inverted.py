"""The state in time, from its transforms on one Bromwich line for each octave of the ages.

Under a whole gamma law the readings are entire functions, and every error is bounded. Under other
laws the radii leave out the inversion, so that only a second computation can show the error.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...._core.balls import Ball, ball, precision, within
from ...._core.lazy import Array
from ...._ingredients.laws import Pareto, WaitingLaw, stages_of
from ...._ingredients.laws.in_balls import BallLaw, in_balls
from ...flights.ages import median_of
from ...infinite.bromwich import ringing_of
from ...infinite.curves import effort, target_bits
from ...infinite.line import Line, inversion_error, inverter, line_for
from ...infinite.scene import Scene
from ..waves.gaps import Reach, gap_seconds, gaps_of
from .basis import Basis
from .line import Transforms, undelayed
from .stepping import SPARE_BITS, Method
from .stretches import stretches

# More attempts than this, each by itself, would take far too long.
_MOST_DELAYS = 1000
# Where the early attempts leave kinks or peaks, the filter is this much sharper, to hide them.
_SHARPNESS = 1.6
# The bits that the rounding takes, and that the bound on it takes.
_ROUNDING_BITS, _BOUND_BITS = 12, 56


class _Age(NamedTuple):
    """Since the delay of an `attempt`, at the time that has this `place`."""

    age: Fraction
    place: int
    attempt: int = 0


class _Octave:
    """The `ages` that share one `line`. It takes these attempts `singly`, or else all together."""

    def __init__(
        self, basis: Basis, law: WaitingLaw, line: Line, ages: list[_Age], singly: range
    ) -> None:
        own, self.line, self.ages, self.singly = in_balls(law), line, ages, singly
        assert isinstance(own, BallLaw)
        self.parts = [Transforms(x, law, singly) for x in stretches(basis, own, line)]
        self.law = undelayed(law) if singly else law
        self.reach = Reach(line.shift + line.highest + 2 * basis.width, line.shift)
        self.spare = basis.excess_bits() + (_BOUND_BITS if stages_of(law) else _ROUNDING_BITS)

    def bits(self, line: Line) -> int:
        return math.ceil(line.nats / math.log(2)) + self.spare

    def seconds(self) -> float:
        samples = sum(part.samples() for part in self.parts)
        with precision(self.bits(self.line)):
            seconds = gap_seconds(self.law, self.reach, self.line.nats, samples) * effort()
        for part in self.parts:
            with precision(self.bits(part.line)):
                seconds += part.seconds()
        return seconds

    def spectra(self) -> Array:
        bits, found = self.bits(self.line), []
        with precision(bits):
            gaps = gaps_of(self.law, self.reach, self.line.nats)

        def gap(s: Ball) -> Ball:
            with precision(bits):
                return gaps.at(s)

        for part in self.parts:
            with precision(self.bits(part.line)):
                found.append(part.spectra(gap))
        return np.concatenate(found, axis=1)


def _seconds(octaves: list[_Octave]) -> float:
    return sum(x.seconds() for x in octaves)


class Inverted(Method):
    """With `late`, the readings are taken to fall as t⁻³, and the lines aim that much higher."""

    def __init__(
        self, scene: Scene, law: WaitingLaw, times: tuple[Fraction, ...], late: bool
    ) -> None:
        super().__init__(times)
        own = in_balls(law)
        assert isinstance(own, BallLaw)
        self.law, self.own, self.stages, self.late = law, own, stages_of(law), late
        self.attempts = self.end * (self.stages[1] if self.stages else 2 / Fraction(median_of(law)))
        # Nearly everything passes an attempt, as it does a reset.
        self.passing = copy.copy(scene)
        self.passing.transfer = scene.moment(scene.origin, 0, 0)

    def _line(self, basis: Basis, ages: list[Fraction], singly: bool) -> Line:
        width = basis.width
        nats = (target_bits() - SPARE_BITS) * math.log(2)
        nats += 3 * self.late * float((1 + width * ball(max(ages))).log())
        if singly or self.stages:
            return line_for(ages, nats, width + float(self.stages[1] if self.stages else 0), 0.0)
        ringing = ringing_of(self.passing, self.own, nats, min(ages))
        rough = ringing or self.own.low or self.own.high
        return line_for(ages, nats, width + ringing, 0.0, _SHARPNESS if rough else 1.0)

    def _octaves(self, basis: Basis, wanted: list[_Age], singly: bool) -> Iterator[_Octave]:
        wanted = sorted(wanted)
        while wanted:
            group = [x for x in wanted if 2 * x.age >= wanted[-1].age]
            del wanted[-len(group) :]
            line, attempts = (
                self._line(basis, [x.age for x in group], singly),
                [x[2] for x in group],
            )
            each = range(min(attempts), max(attempts) + 1) if singly else range(0)
            yield _Octave(basis, self.law, line, group, each)

    def _parts(self, basis: Basis) -> list[_Octave]:
        """Under a Pareto law the earlier times take the attempts singly, where that is quicker."""
        low, times = self.own.low, [_Age(t, i) for i, t in enumerate(self.times)]
        parts = []
        for whole in self._octaves(basis, [x for x in times if x.age > low], False):
            if not isinstance(self.law, Pareto) or whole.ages[-1].age > _MOST_DELAYS * low:
                parts.append(whole)
                continue
            ages = [
                _Age(time - (n + 1) * low, place, n)
                for time, place, _ in whole.ages
                for n in range(math.ceil(time / low) - 1)
            ]
            parts += min([whole], list(self._octaves(basis, ages, True)), key=_seconds)
        return parts

    def seconds(self, basis: Basis) -> float:
        return _seconds(self._parts(basis))

    def _error(self, basis: Basis, line: Line, age: Fraction, size: Ball) -> Ball:
        """At a complex time ρ grows by e^{width × |Im t|}, and the weights of all histories by less
        than e^{rate × |Im t|}."""
        if not self.stages:
            return ball(0)
        growth = ball(math.nextafter(basis.width, math.inf)) + ball(self.stages[1])
        return within(inversion_error(line, age, size, lambda y: (size, (growth * y).exp())))

    def _losses(self, basis: Basis, slope: bool) -> list[Array]:
        """What each reading has lost at each time, or the `slope` of that."""
        losses = [np.array([ball(0)] * (2 * len(basis.sites) or 1))] * len(self.times)
        for part in self._parts(basis):
            with precision(part.bits(line := part.line)):
                spectra, size = part.spectra(), ball(self.attempts / self.end if slope else 2)
                factors = np.array(line.places() if slope else [1], dtype=object)
                for age, place, attempt in part.ages:
                    sums = (inverter(line, age) * factors) @ spectra[attempt - part.singly.start]
                    error = self._error(basis, line, age, size)
                    losses[place] = losses[place] + [x.real + error for x in sums]
        return losses

    def readings(self, basis: Basis) -> list[Array]:
        losses = self._losses(basis, slope=False)
        return [basis.free(time) - lost for time, lost in zip(self.times, losses, strict=True)]

    def densities(self, basis: Basis) -> list[Ball]:
        """Of the time of detection, away from the law's own jumps."""
        return [lost for (lost,) in self._losses(basis, slope=True)]
