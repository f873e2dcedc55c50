"""The events of nested models and of discrete laws, whose coincidences have to be exact.

A date is an anchor in float64 and a whole number of ticks after it. Only an interval from a
continuous law moves the anchor, so a sum of discrete intervals never drifts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from .._core.errors import LimitError
from .._core.lazy import Array
from .._ingredients.laws import Discrete, WaitingLaw, atoms_of, draw, step_of
from .._solvers.query import EPSILON, Query
from .histories import Events, Reading
from .workload import MAX_EVENTS

# Float64 counts this many ticks exactly. More are counted in Python's integers.
_EXACT_TICKS = 2**52
# An inner event that misses an outer one by this share of the date still comes first: in float64,
# 3 × 0.1 is not 0.3, and a period may have been worked out so.
_TOGETHER = 8 * EPSILON
# A longer discrete interval is cut to this, which float64 can still add up.
_LONGEST = 1e300


class Clocks:
    """The next event of each of the `laws`, from the inside out, in `count` histories.

    Ticks are exact up to about the time `end`.
    """

    def __init__(
        self,
        laws: Sequence[WaitingLaw | None],
        end: float,
        generator: np.random.Generator,
        count: int,
    ) -> None:
        self.laws, self.generator = laws, generator
        self.steps = [step_of(law) for law in laws]
        steps = [step for step in self.steps if step] or [Fraction(1)]
        bottom = math.lcm(*(step.denominator for step in steps))
        self.tick = Fraction(math.gcd(*(int(step * bottom) for step in steps)), bottom)
        few = max(Fraction(end), *steps) < _EXACT_TICKS * self.tick or not any(self.steps)
        self.kind = float if few else object
        self.ticks = np.zeros((len(laws), count), dtype=self.kind)
        self.anchors, self.dates = np.zeros((2, len(laws), count))
        self.last = np.zeros(count)
        self.atoms = {law: atoms_of(law, math.inf) for law in laws if isinstance(law, Discrete)}
        self.restart(len(laws) - 1, np.arange(count))

    def _duration(self, ticks: Array) -> Array:
        if self.kind is float:
            return ticks * float(self.tick)
        return np.asarray(ticks * self.tick.numerator / self.tick.denominator, dtype=float)

    def _in_ticks(self, law: WaitingLaw, step: Fraction, intervals: Array) -> Array:
        if isinstance(law, Discrete):
            atoms = self.atoms[law]
            longest = math.inf if self.kind is object else _LONGEST
            known = np.array([min(n, longest) for n in atoms.counts], dtype=self.kind)
            counts = known[np.searchsorted(atoms.intervals, intervals)]
        else:
            counts = np.rint(np.minimum(intervals, _LONGEST * min(float(step), 1)) / float(step))
            if self.kind is object:
                counts = np.array(list(map(int, counts)), dtype=object)
        return np.asarray(counts * int(step / self.tick))

    def restart(self, layer: int, which: Array) -> None:
        """After an event of that layer, draw its next one and those of the layers within."""
        anchors, ticks = self.anchors[layer, which], self.ticks[layer, which]
        now = anchors + self._duration(ticks)
        for inner in range(layer + 1):
            law, step, at = self.laws[inner], self.steps[inner], (inner, which)
            intervals = draw(law, self.generator, len(which)) if law else math.inf
            with np.errstate(over="ignore"):
                if law and step:
                    self.anchors[at] = anchors
                    self.ticks[at] = ticks + self._in_ticks(law, step, np.asarray(intervals))
                else:
                    self.anchors[at], self.ticks[at] = now + intervals, 0
                self.dates[at] = self.anchors[at] + self._duration(self.ticks[at])

    def due(self, time: Fraction) -> Array:
        """The histories with an event up to and at this time."""
        exactly = self.ticks <= min(time // self.tick, _LONGEST if self.kind is float else math.inf)
        return np.flatnonzero(
            np.where(self.anchors == 0, exactly, self.dates <= float(time)).any(axis=0)
        )

    def next_events(self, which: Array) -> Iterator[Events]:
        """One for each of these histories. The caller then restarts the clocks."""
        dates = self.dates[:, which]
        layers = (dates / (1 + _TOGETHER) <= dates.min(axis=0)).argmax(axis=0)
        for layer in np.unique(layers).tolist():
            these = which[layers == layer]
            now, last = self.dates[layer, these], self.last[these]
            self.last[these] = now
            yield Events(these, now, np.maximum(now - last, 0), layer)


def by_times(clocks: Clocks, query: Query) -> Iterator[Events | Reading]:
    """What happens, in order. A reading counts the events of the outermost layer."""
    counts, outermost = np.zeros(len(clocks.last), dtype=int), len(clocks.laws) - 1
    for position, time in sorted(enumerate(query.points), key=lambda pair: pair[1]):
        while len(which := clocks.due(time)):
            for events in clocks.next_events(which):
                yield events
                counts[events.which] += events.layer == outermost
                clocks.restart(events.layer, events.which)
        ages = np.maximum(float(time) - clocks.last, 0)
        yield Reading(position, float(time), ages, counts.copy(), None)


def by_attempts(clocks: Clocks, counted: int, attempts: int) -> Iterator[Events]:
    """The events until each history has had so many `attempts` in the `counted` layer.

    The clocks count from the last outermost event, so a very long interval blurs no later one.
    """
    counts, epochs = np.zeros(len(clocks.last), dtype=int), np.zeros(len(clocks.last))
    for _ in range(MAX_EVENTS + 1):
        if not len(which := np.flatnonzero(counts < attempts)):
            return
        if not clocks.dates[:, which].min(axis=0).max() < _LONGEST:
            raise LimitError("an interval that was drawn is past the limit of float64")
        for events in clocks.next_events(which):
            these, layer = events.which, events.layer
            yield events._replace(times=epochs[these] + events.times)
            counts[these] += layer == counted
            if layer == len(clocks.laws) - 1:
                epochs[these] += events.times
                clocks.last[these] = clocks.anchors[layer, these] = clocks.ticks[layer, these] = 0
            clocks.restart(layer, these)
    raise LimitError(f"a history has gone past the limit of {MAX_EVENTS:.0e} events in each")
