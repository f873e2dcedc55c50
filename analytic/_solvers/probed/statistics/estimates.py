"""Each attempt and the totals where no bound is known, from computations on different nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ...._core.balls import Ball, ball, precision
from ...._core.errors import UnsupportedError
from ...._ingredients.laws import Geometric, WaitingLaw, period_of, poisson_rate_of
from ...infinite.curves import effort
from ...query import Query
from ...route import Balls
from ..planning import Method, estimated
from ..waves.arcs import Arcs
from ..waves.cubic import Cubic
from ..waves.gaps import Reach, gap_seconds, gaps_of
from ..waves.intervals import fading
from . import spectrum, tails
from .attempts import at_random_times, seconds_for
from .summed import DISCOUNT_BITS, summed, summed_seconds

# The bits that the rounding of the long sums over the modes takes.
_ROUNDING_BITS = 24
# Under a tail of the power 1 the late detections have up to this power of ln T.
_LOGARITHMS = 3
TOTALS = ("detection-probability", "detection-attempts", "detection-time")


def memoryless(law: WaitingLaw) -> tuple[Fraction | None, Fraction] | None:
    """A step and the probability of an attempt in each; or no step, and a rate in time."""
    if isinstance(law, Geometric):
        return law.step, law.probability
    if period := period_of(law):
        return period, Fraction(1)
    return (None, rate) if (rate := poisson_rate_of(law)) else None


def _diverges(law: WaitingLaw, cubic: Cubic, query: Query) -> bool:
    """Whether this moment is infinite. One that is finite and cannot be found is refused."""
    dimensions, order = len(cubic.orders), query.order or 1
    power = tails.late_power(law, dimensions, query.kind, order)
    # In a plane the attempts slowly make a wall too, which just lets the means converge.
    in_a_plane = dimensions == 2 and tails.alpha_of(law) > 1
    if power < 0 or not (power or in_a_plane or tails.is_marginal(law, dimensions)):
        return True
    spectral = in_a_plane and memoryless(law) and not cubic.resonance
    if order > 1 or not (power or spectral):
        raise UnsupportedError(
            f"this moment is not solved under {law!r} on this system, where late detections "
            "decide it; ask for the total or for each attempt"
        )
    return False


class _Attempts:
    """One long interval is unlikely, and leaves little at the detector."""

    def __init__(self, law: WaitingLaw, cubic: Cubic, attempts: Sequence[int]) -> None:
        self.law, self.attempts, self.last = law, attempts, max(attempts)
        self.cubic, self.count = cubic._replace(resonance=None), min(self.last, 10**100)

    def arcs(self, nats: float) -> Arcs:
        """A later attempt is less likely, so its error must be smaller."""
        onset, power = tails.of_one_interval(self.law, self.count)
        nats += math.log(self.count)
        return Arcs(self.cubic, nats, min(onset, 1e300), len(self.cubic.orders) + power)

    def _bits(self, arcs: Arcs) -> int:
        return math.ceil(min((arcs.nats + arcs.cancelled) / math.log(2), 1e6))

    def seconds(self, nats: float) -> float:
        arcs = self.arcs(nats)
        squares = float(min(arcs.size, 10**50)) ** 2
        gaps = gap_seconds(self.law, Reach(2 * arcs.edge), arcs.nats + arcs.cancelled, squares)
        with precision(self._bits(arcs)):
            return (gaps + arcs.seconds) * effort() + seconds_for(2 * squares, self.last)

    def values(self, nats: float) -> list[Ball]:
        arcs = self.arcs(nats)
        with precision(self._bits(arcs) + _ROUNDING_BITS):
            gaps = gaps_of(self.law, Reach(2 * arcs.edge), arcs.nats + arcs.cancelled)
        # The energies count down to the slowest scale.
        with precision(gaps.bits + math.ceil(2 * arcs.plateau / math.log(2))):
            fadings = fading(lambda s: 1 - gaps.at(s), modes := arcs.modes())
        with precision(self._bits(arcs)):
            found = at_random_times(modes, fadings, self.last)
        return [found[n - 1] for n in self.attempts]


class _Totals:
    def __init__(self, law: WaitingLaw, cubic: Cubic, kind: str) -> None:
        self.law, self.kind, self.is_mean = law, kind, kind in TOTALS[1:]
        power = float(tails.late_power(law, len(cubic.orders), kind, 1))
        self._arcs = partial(Arcs, cubic, onset=min(tails.onset(law, cubic), 1e300), power=power)
        # In the Zeno regime an interval changes the state only by this many nats below 1.
        self.haste = max(-float((cubic.hopping * tails.typical(law)).log()), 0.0)
        self.logarithms = _LOGARITHMS * (tails.alpha_of(law) == 1)

    def arcs(self, nats: float) -> Arcs:
        return self._arcs(nats + self.haste * self.is_mean + self.logarithms * math.log(nats))

    def _bits(self, arcs: Arcs) -> int:
        """1 − p̃ cancels e^{−2t} at the node t, and the response of a mean does so once more."""
        nats = max(arcs.nats + 2 * arcs.plateau, 2 * arcs.depth) + arcs.cancelled + 2 * self.haste
        if self.is_mean:
            nats += min(arcs.nats, 2 * arcs.depth) + DISCOUNT_BITS * math.log(2)
        return _ROUNDING_BITS + math.ceil(min(nats / math.log(2), 1e6))

    def seconds(self, nats: float) -> float:
        arcs = self.arcs(nats)
        with precision(self._bits(arcs)):
            return summed_seconds(self.law, arcs, self.kind)

    def values(self, nats: float) -> list[Ball]:
        arcs = self.arcs(nats)
        with precision(self._bits(arcs)):
            tuning = arcs.cubic.tuning if self.kind == TOTALS[2] else 1
            return [summed(self.law, arcs, self.kind) * tuning]


class _OnTheSpectrum(NamedTuple):
    cubic: Cubic
    step: Fraction | None
    rate: Fraction
    place: int

    def seconds(self, nats: float) -> float:
        return spectrum.seconds(self.cubic, self.step, nats) * (1 + bool(self.place)) * effort()

    def values(self, nats: float) -> list[Ball]:
        return [spectrum.totals(*self, nats) * (self.cubic.tuning if self.place == 2 else 1)]


def offer(law: WaitingLaw, cubic: Cubic, query: Query, bits: int) -> Balls:
    """Each attempt, the total or a moment."""
    if query.kind not in TOTALS:
        each = _Attempts(law, cubic, query.points)
        return estimated(each, bits, "an earlier attempt, a nearer detector")
    if _diverges(law, cubic, query):
        return Balls(lambda: [ball(math.inf)], 0.0, False)
    method: Method = _Totals(law, cubic, query.kind)
    if len(cubic.orders) > 1 and (clock := memoryless(law)):
        method = _OnTheSpectrum(cubic, *clock, TOTALS.index(query.kind))
    return estimated(method, bits, "each attempt, a nearer detector")
