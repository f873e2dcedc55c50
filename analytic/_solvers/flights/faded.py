"""A flight whose curves fade into their means, so that a smooth weight can follow it to any age.

A wave that spreads has, at late ages, oscillating curves whose means are series in 1/τ. A weight
that is smooth does not see the oscillation. The series is fitted to averages of the known curve.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, mean_of, step_of
from ..query import COARSE, EPSILON, TINY, Estimate
from ..renewal.quadrature import even_edges, gauss
from .ages import Cells, longest_age, smooth_edges
from .flight import LATEST, RULE_SIZES, Flight
from .late_mean import LateMean, handover
from .low_rank import S
from .tilted import widening_edges

# The difference between the two flights counts this many times.
_SAFETY = 4.0
# The first try knows this many radians, and no try more than the second number.
FIRST_RADIANS, MOST_RADIANS = 1500.0, 4e5
# An error above this share is improved if that takes the first time, and a refusal at the second.
_WANTED, _SHORT_SECONDS, _LONG_SECONDS = 1e-12, 1.0, 120.0
# Fading pays if the flights would otherwise be followed this many times as far.
_WORTH = 2.0
# A cell of the law is a feature if it is this narrow, as a share of its age and in radians.
_NARROW, _NARROW_RADIANS = 0.1, 200.0
# The known ages reach this many times further than such a feature, or than a wave's passage.
_PAST_FEATURES, _PAST_PASSAGE = 3.0, 12.0
# This many times later, a curve that falls is gone, and a law has no feature that is narrow.
_FALLEN = 1e30
# The known ages hold at least this many cells, and as many steps of a discrete law.
_FEWEST_STEPS = 64


class Spreading(NamedTuple):
    """The means fall at least like τ^−`power`, once the wave has had the time `passage` to arrive.

    There is one power for the readouts, and one for each probe. `seconds` is the cost of an age.
    """

    power: int
    probe_powers: Array
    passage: float
    seconds: Callable[[float], float]


class Faded(Flight[S]):
    """The `flight` up to the age `end`. A `rough` one is worse, and shows the error of the other.

    Under a discrete law, the means are those at the multiples of its `step`.
    """

    def __init__(
        self, flight: Flight[S], spreading: Spreading, end: float, step: float, rough: bool
    ) -> None:
        self.flight, self.spreading, self.end, self.rough = flight, spreading, end, rough
        self.start, self.interaction, self.width = flight.start, flight.interaction, flight.width
        # The oscillation ends, so it counts among the features.
        self.bandwidth = 0.0
        self.cells = np.union1d(
            even_edges(end, flight.bandwidth), np.linspace(0, end, _FEWEST_STEPS + 1)
        )
        self.rule = gauss(RULE_SIZES[0]).over(self.cells[1:])
        if step:
            self.rule = step * np.arange(1, end // step + 1), np.ones(1)
        self.means: dict[tuple[S, bool], LateMean] = {}

    def _late(self, origin: S, ages: Array, probed: bool) -> Array:
        if (origin, probed) not in self.means:
            curve = partial(self.flight.passing if probed else self.flight.curve, origin)
            powers = np.full(self.width, self.spreading.power)
            powers = self.spreading.probe_powers if probed else powers
            passed = self.end >= _PAST_PASSAGE * self.spreading.passage
            self.means[origin, probed] = LateMean(
                curve, powers, self.rule, self.end, self.rough, passed
            )
        return self.means[origin, probed].at(ages)

    def _joined(
        self, early: Callable[[Array], Array], late: Callable[[Array], Array], ages: Array
    ) -> Array:
        window = handover(ages, self.end, self.rough)[:, None]
        known, fitted = window[:, 0] > 0, window[:, 0] < 1
        parts = [(known, early, window), (fitted, late, 1 - window)]
        found = [(rows, share[rows] * f(ages[rows])) for rows, f, share in parts if rows.any()]
        if not found:
            return early(ages)
        result = np.zeros((len(ages), found[0][1].shape[1]))
        for rows, values in found:
            result[rows] += values
        return result

    def curve(self, origin: S, ages: Array) -> Array:
        late = partial(self._late, origin, probed=False)
        return self._joined(partial(self.flight.curve, origin), late, ages)

    def passing(self, origin: S, ages: Array) -> Array:
        late = partial(self._late, origin, probed=True)
        return self._joined(partial(self.flight.passing, origin), late, ages)

    def passing_error(self, origin: S, ages: Array) -> Array:
        def late(ages: Array) -> Array:
            return np.asarray(self.error(ages)[:, None] * np.abs(self._late(origin, ages, True)))

        return self._joined(partial(self.flight.passing_error, origin), late, ages)

    def escape(self, ages: Array) -> Array:
        form, early = self.interaction, handover(ages, self.end, self.rough) == 1
        result = 1 - form.unit[0] - self.passing(form.states[0], ages) @ form.effects[0]
        result[early] = self.flight.escape(ages[early])
        return np.asarray(result)

    def escape_error(self, ages: Array) -> Array:
        return self.flight.escape_error(np.minimum(ages, self.end))

    def error(self, ages: Array) -> Array:
        return self.flight.error(np.minimum(ages, self.end))

    @property
    def power(self) -> int:
        return self.flight.power

    def scales(self, values: Array, totals: Array) -> Array:
        return self.flight.scales(values, totals)

    def settled(self, origin: S, law: WaitingLaw) -> Estimate:
        """A curve that falls has ended long before the slowest tails do."""
        mean, end = mean_of(law), longest_age(law, LATEST, self.negligible)
        end = min(end, _FALLEN * max(self.end, mean.value)) if self.spreading.power else end
        rules = []
        for rule in map(gauss, RULE_SIZES):
            edges = np.union1d(smooth_edges(law, end, self.flight.bandwidth, rule), self.edges(end))
            ages, weights = rule.on(edges[:-1], edges[1:])
            rules.append(Cells(ages, weights * law.survival(ages) / mean.value))
        rows, errors = self.integrals(origin, rules, np.zeros(2))
        height = min(float(np.abs(self.curve(origin, np.array([end]))).max()), 1)
        beyond = height * abs(1 - rules[-1].weights.sum())
        return Estimate(rows, errors + beyond + mean.error / mean.value + 8 * EPSILON)

    def edges(self, end: float) -> Array:
        return np.unique([*self.cells[self.cells < end], *widening_edges(self.end, end), end])

    def features(self, end: float) -> Array:
        return self.edges(end)


def least_known(law: WaitingLaw, bandwidth: float) -> float:
    """The age up to which the curves must be known, so that the law is smooth where they fade."""
    if (step := step_of(law)) is not None:
        return _FEWEST_STEPS * float(step)
    end = longest_age(law, min(_FALLEN / max(bandwidth, 1 / _FALLEN), LATEST), Flight.negligible)
    edges = smooth_edges(law, end, bandwidth, gauss(RULE_SIZES[0]))[:-1]
    widths = np.diff(edges)
    narrow = (widths < _NARROW * edges[1:]) & (widths * bandwidth < _NARROW_RADIANS)
    return _PAST_FEATURES * float(max([edges[1:][narrow].max(initial=0), *law.breakpoints]))


def first_known(law: WaitingLaw, bandwidth: float, spreading: Spreading, most: float) -> float:
    """The age up to which the first try knows the curves; if the law allows, at `most` that."""
    end = min(most, FIRST_RADIANS / max(bandwidth, TINY))
    while spreading.seconds(end) > _SHORT_SECONDS and end * bandwidth > 1:
        end /= 2**0.5
    return max(end, least_known(law, bandwidth))


def with_fading(
    compute: Callable[[Flight[S]], Estimate],
    flight: Flight[S],
    spreading: Spreading,
    law: WaitingLaw,
    ends: tuple[float, float],
    scale: Callable[[Array], Array],
) -> Estimate:
    """The result on flights that fade later and later, between the two `ends`.

    The second is the age beyond which the law leaves nothing, so that the flight itself will do.
    """
    (end, last), step = ends, float(step_of(law) or 0)
    while last > _WORTH * end or spreading.seconds(last) > _LONG_SECONDS:
        fine, share = compute(Faded(flight, spreading, end, step, rough=False)), math.inf
        try:
            rough = compute(Faded(flight, spreading, end, step, rough=True)).value
            finite = np.isfinite(fine.value)
            change = _SAFETY * np.abs(np.where(finite, fine.value, 0) - np.where(finite, rough, 0))
            sizes = scale(np.where(finite, fine.value, 0)) + TINY
            fine, share = Estimate(fine.value, fine.error + change), float((change / sizes).max())
        except AccuracyError:
            pass
        end *= 2
        cost = spreading.seconds(end) if end * flight.bandwidth < MOST_RADIANS else math.inf
        if share <= _WANTED or (share <= COARSE / 2 and cost > _SHORT_SECONDS):
            return fine
        if cost > _LONG_SECONDS or end > last:
            raise AccuracyError(
                f"under {law!r}, flights older than {end / 2:.3g} still count, which is as far as "
                f"this system is followed, and leave a relative error of {share:.1e}; ask for a "
                "value at a late time"
            )
    return compute(flight)
