"""Values in time under any law with a density: a Fourier series on a Bromwich line.

A law's kinks recur at all their sums, each time smoother. Early on, the transforms are split by
those delays, so that each part is smooth except at its own start; later the kinks count as high
frequencies. Under a whole gamma law the solution is entire, and every error is bounded. Otherwise
two sums with different lines, filters and rules give the error.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import add, mul

from flint import acb

from ..._core.balls import Ball, ball, compared, precision, within
from ..._ingredients.laws import mean_and_variance_of
from ..._ingredients.laws.in_balls import BallLaw, GammaBalls, WeibullBalls
from ..query import Query
from .curves import SLACK_BITS, Curve, bandwidth, effort, require_affordable, rise, target_bits
from .delays import Spectra, count_delays, delays_of, events_of, product_of
from .line import Line, inversion_error, inverter, line_for
from .scene import Scene, Table
from .transforms import Transforms, Weight

# The first of two sums aims at this many fewer nats than the second.
_APART = 9.0
# The bounds of a proven sum are up to this many nats above what it aims at.
_LOOSE = 4.0
# Where the early events leave kinks or peaks, the filter is this much sharper, to hide them.
_SHARPNESS = 1.6
# A margin on the nats at which a rhythm or a tail is cut.
_MARGIN = 1.15
# Where M vanishes at an interval, its neighbours still pass about this much.
_LEAST_PASSED = 0.01
# The measured cost of a step in Python, and the steps at each point for one age or delay.
_STEP_SECONDS, _STEPS = 8e-7, 6
_REMEDY = "ask for an earlier time or fewer digits"

# Functions of the age that add up to p or F, and the ages where each starts and stops.
Parts = dict[tuple[Fraction, Fraction], Weight]


def ringing_of(scene: Scene, law: BallLaw, nats: float, time: Fraction) -> float:
    """The highest frequency at which the rhythm of a narrow law, or of its kinks, is heard.

    Up to there, the poles of 1/(1 − M̃) have not fallen by e^{−nats} at this time.
    """

    def gain(interval: Fraction) -> float:
        passed = abs(float(scene.transfer.at(ball(interval)))) + _LEAST_PASSED
        return _MARGIN * nats * float(min(interval / time, Fraction(1))) + math.log(min(passed, 1))

    if kinks := [x for x in (law.low, law.high) if x is not None] * bool(law.low or law.high):
        jumps = (law.density(acb(ball(x))).real * ball(gain(x)).exp() for x in kinks)
        highest, beat = float(sum(jumps)), float(kinks[-1])
    elif isinstance(law, GammaBalls | WeibullBalls) and law.shape > 1 and scene.law:
        mean, variance = mean_and_variance_of(scene.law)
        beat, spread = float(mean), float(variance.sqrt())
        each = max(gain(Fraction(beat)), 0)
        # The spectrum of a Weibull law has an exponential tail.
        highest = math.hypot(math.sqrt(2 * each), each * isinstance(law, WeibullBalls)) / spread
    else:
        return 0.0
    return highest if highest * beat > math.pi else 0.0


class _Sum:
    """One line, for the `ages` from T/2 to T of the parts with the delays below `last`."""

    def __init__(
        self, job: Job, ages: Sequence[Fraction], last: Fraction, nats: float, split: bool
    ) -> None:
        law, half, end = job.law, max(ages), max(job.query.points)
        self.job, self.last, self.split, self.ages = job, last, split, len(ages)
        fall, nats = job.moved(half, nats)
        highest = max(bandwidth(x, nats, float(end), float(half)) for x in job.curves)
        rate = float(law.rate) if job.proven and isinstance(law, GammaBalls) else 0.0
        depth = nats + fall * float(min(ages))
        ringing = 0.0 if split or job.proven else ringing_of(job.scene, law, depth, min(ages))
        rises = (rise(x, min(ages), 2 * half) for x in (job.renewed, [job.scene.arrival]))
        growth = sum(rises) / float(2 * half)
        # The part of a uniform law that starts at once goes on for ever, and grows at this rate.
        growth += float(1 / law.high) if split and law.high and not law.low else 0.0
        rough = ringing or (not split and (law.low or law.high))
        line = line_for(ages, nats, highest + rate + ringing, growth, _SHARPNESS if rough else 1.0)
        self.line = line._replace(shift=line.shift - fall)
        self.density, self.survival = self._parts()

        def own(height: float) -> float:
            # On a wide ball, the law's own bound is loose by as much as it grows.
            size = job.flight.bound(ball(math.inf), ball(height))
            return float(size.log()) + 2 * rate * height if size.is_finite() else math.inf

        self.rules = {
            span: Transforms(self.line, law, own, span, span[0] * split)
            for span in {*self.density, *self.survival}
        }

    def _parts(self) -> tuple[Parts, Parts]:
        """p and F. Each part is cut at the series' own seam, 2T after its start, or sooner."""
        law, zero, whole = self.job.law, Fraction(0), 2 * self.line.half
        density: Parts = {}
        survival: Parts = {}
        if law.low:
            survival[zero, whole if self.split else law.low] = lambda _: acb(1)
        if self.split:
            span = law.low, law.low + whole
            density[span], survival[span] = law.density, lambda x: law.survival(x) - bool(law.low)
            if law.high:
                span = law.high, law.high + whole
                density[span], survival[span] = (
                    lambda x: -law.density(x),
                    lambda x: -law.survival(x),
                )
            return density, survival
        stop = law.high or whole
        while not law.high and self._beyond(stop * 3 / 4) < ball(-_MARGIN * self.line.nats).exp():
            stop *= Fraction(3, 4)
        density[law.low, stop], survival[law.low, stop] = law.density, law.survival
        return density, survival

    def _beyond(self, age: Fraction) -> Ball:
        return self._left(age) * ball(rise(self.job.curves, age, 2 * self.line.half)).exp()

    def _left(self, age: Fraction) -> Ball:
        return self.job.law.longer(age) * (max(-self.line.shift, 0) * ball(age)).exp()

    def seconds(self, delays: float) -> float:
        job = self.job
        pairs = ((self.density, job.passing), (self.survival, job.renewed))
        work = sum(self.rules[span].seconds(curves) for parts, curves in pairs for span in parts)
        steps = _STEPS * (self.ages + delays * (1 + len(job.renewed)))
        return work + _STEP_SECONDS * self.line.points * steps

    def _spectra(self, parts: Parts, curve: Curve) -> Spectra:
        spectra, whole = Spectra(), 2 * self.line.half
        for span, weight in parts.items():
            rule, error = self.rules[span], ball(0)
            if (stop := span[1]) < whole and stop != self.job.law.low:
                error += self._left(stop) * ball(max(whole, Fraction(1)))
                error *= curve.bound(ball(whole), ball(0))
            error = within(error + rule.error(weight, curve) if self.job.proven else error)
            slack, old = acb(error, error), spectra.get(rule.origin)
            terms = [x + slack for x in rule.of(weight, curve)]
            spectra[rule.origin] = list(map(add, old, terms)) if old else terms
        return spectra

    def transforms(self) -> list[Spectra]:
        """Of what the events add to each curve."""
        passing = [self._spectra(self.density, x) for x in self.job.passing]
        events = events_of(passing[-1], passing[0], self.last, self.job.query.order)
        readouts = (self._spectra(self.survival, x) for x in self.job.renewed)
        sums = [product_of(events, x, self.last) for x in readouts]
        return self.job.finished(self.line, passing[0], sums)


class Job:
    """The lines that all the times of one query need."""

    def __init__(
        self, law: BallLaw, scene: Scene, query: Query, renewed: Sequence[Curve], proven: bool
    ) -> None:
        self.law, self.scene, self.query, self.renewed = law, scene, query, renewed
        self.passing = [scene.transfer] + [scene.arrival] * (scene.arrival is not scene.transfer)
        self.curves, self.proven = [*renewed, *self.passing], proven
        self.flight = scene.occupation(scene.target, scene.target)

    def moved(self, half: Fraction, nats: float) -> tuple[float, float]:
        """How far to the left the line for ages up to `half` lies, and the nats that it needs."""
        return 0.0, nats

    def finished(self, line: Line, passing: Spectra, sums: list[Spectra]) -> list[Spectra]:
        """What is to be inverted, given the transform of pM and those of the sums."""
        return sums

    def splits(self, time: Fraction, nats: float) -> bool:
        """Whether that is quicker. It takes a line for each octave of the ages."""
        if not (kink := self.law.high or self.law.low):
            return False
        if time <= kink:
            return True
        delays = count_delays(self.law, time)
        apart, whole = (_Sum(self, [time], time, nats, x) for x in (True, False))
        return apart.seconds(delays) * (1 + math.log2(delays) / 2) < whole.seconds(1)

    def lines(
        self, nats: float
    ) -> Iterator[tuple[_Sum, dict[Fraction, list[tuple[int, Fraction]]]]]:
        """Each with its ages, and for each age the places of the times and the delays."""
        times = [(i, t, self.splits(t, nats)) for i, t in enumerate(self.query.points)]
        for split in {mode for _, _, mode in times}:
            end, wanted = max(t for _, t, mode in times if mode == split), defaultdict(list)
            delays = delays_of(self.law, end) if split else [Fraction(0)]
            for i, time, mode in times:
                for delay in (x for x in delays if x < time and mode == split):
                    wanted[time - delay].append((i, delay))
            while wanted:
                half = max(wanted)
                group = {age: wanted.pop(age) for age in list(wanted) if 2 * age >= half}
                yield _Sum(self, list(group), end - min(group) / 2, nats, split), group

    def error(self, line: Line, time: Fraction, place: int) -> Ball:
        """Along the ray to a complex time, the flights share its height, and the weights of all
        histories add up to e^{rate × (|t| − Re t)}."""
        if not (self.proven and isinstance(self.law, GammaBalls)):
            return ball(0)
        rate, by_site = ball(self.law.rate), self.query.readout.kind == "sites"
        curve = self.renewed[place]

        def beside(height: Ball) -> tuple[Ball, Ball]:
            growth = self.flight.bound(ball(math.inf), height)
            own = curve.bound(ball(2 * time) + height, height)
            return own / growth if by_site else own, growth * (rate * height).exp()

        return inversion_error(line, time, curve.bound(ball(2 * line.half), ball(0)), beside)

    def sums(self, nats: float) -> Table:
        """What the events add to each curve at each time, to about e^{−nats}."""
        totals = [[ball(0)] * len(self.renewed) for _ in self.query.points]
        for part, group in self.lines(nats):
            line, delays = part.line, count_delays(self.law, part.last) if part.split else 1
            # Each event of a split sum turns the boxes, which widens them by up to a bit.
            turns = math.ceil(part.last / (self.law.low or self.law.high or 1)) * part.split
            with precision(math.ceil(line.nats / math.log(2)) + SLACK_BITS + turns):
                require_affordable(2 * part.seconds(delays) * effort(), _REMEDY)
                sums = part.transforms()
                for age, uses in group.items():
                    weights = inverter(line, age)
                    for i, delay in uses:
                        for j, parts in enumerate(sums):
                            terms = map(mul, weights, parts.get(delay, ()))
                            totals[i][j] += sum(terms, acb(0)).real
                            totals[i][j] += within(self.error(line, age, j))
        return totals

    def twice(self, bits: int) -> Table:
        """To about so many bits, with the difference from a coarser sum as the error."""
        nats = bits * math.log(2) - 1.5 * _APART
        coarse, fine = self.sums(nats - _APART), self.sums(nats)
        return [list(map(compared, *rows)) for rows in zip(coarse, fine, strict=True)]


def seconds(law: BallLaw, scene: Scene, end: Fraction, proven: bool) -> float:
    """The rough cost of one value."""
    if not end:
        return 0.0
    flight, nats = scene.occupation(scene.target, scene.target), target_bits() * math.log(2)
    job = Job(law, scene, Query("evolution", points=(end,)), [flight], proven)
    split = job.splits(end, nats)
    delays = count_delays(law, end) if split else 1
    once = _Sum(job, [end], end, nats, split).seconds(delays) * (1 + math.log2(delays) / 2)
    return once * effort() * (1 if proven else 2)


def proven(law: GammaBalls, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """Under a whole gamma law."""
    return Job(law, scene, query, renewed, True).sums(target_bits() * math.log(2) + _LOOSE)


def estimated(law: BallLaw, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    return Job(law, scene, query, renewed, False).twice(target_bits())
