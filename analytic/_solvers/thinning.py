"""Route: where a share of the events does nothing, the others come under another law."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._core.balls import Ball, ball
from .._core.errors import LimitError
from .._core.lazy import Array
from .._ingredients.drive import drive_of
from .._ingredients.interactions import Identity, WeightedSum
from .._ingredients.interrupted import clocks, innermost
from .._ingredients.laws import (
    Discrete,
    Exponential,
    Geometric,
    Mean,
    WaitingLaw,
    atoms_of,
    mean_of,
    moment_of,
    noise_of,
    period_of,
    poisson_rate_of,
    step_of,
)
from .._ingredients.systems import FiniteSystem
from .flights.ages import longest_age, median_of
from .flights.flight import LATEST, Flight
from .flights.in_time import evolve
from .flights.low_rank import LowRank
from .flights.track import Fitted, Track
from .levels import FEW_LEVELS
from .posing import pose
from .problem import Problem
from .query import TINY, Estimate, Query
from .renewal.atoms import Calendar
from .renewal.panels import kinks
from .route import Offer, Reduction

# The law is followed until F is this small: where the trace is kept, and where it decays.
_RARE, _RAREST = 1e-24, 1e-120
# The law is followed over at least this many of its own medians.
_MEDIANS = 20
# A long tail has become the old one over q where the two agree to this.
_ALIKE = 1e-11
_MOST_ATOMS = 10**5


class _OneLevel(Flight[int]):
    """Each event lets the `share` act, and so takes it away."""

    bandwidth, width, start = 0.0, 1, 0

    def __init__(self, share: Fraction) -> None:
        self.share, self.interaction = share, LowRank.projection(0)

    def curve(self, origin: int, ages: Array) -> Array:
        return np.ones((len(ages), 1))

    def passing(self, origin: int, ages: Array) -> Array:
        return np.full((len(ages), 1), float(1 - self.share))

    def escape(self, ages: Array) -> Array:
        return np.full(len(ages), float(self.share))

    def error(self, ages: Array) -> Array:
        return np.zeros(len(ages))

    def scales(self, values: Array, totals: Array) -> Array:
        return totals[:, None]


class Thinned(WaitingLaw):
    """The time until an event acts, if each does with the probability q.

    Its F is the survival of one level that each event takes that share from. It is followed until
    it is `rare`, or past the `horizon`. What it has beyond q times the old F is smoother, and is
    kept as polynomials.
    """

    def __init__(self, law: WaitingLaw, share: Fraction, rare: float, horizon: float) -> None:
        self.law, self.share, self._rare, self._horizon = law, share, rare, horizon

    def _excess(self, ages: Array) -> Estimate:
        times = list(map(Fraction, ages.tolist()))
        values, errors = evolve(_OneLevel(self.share), self.law, times, None)
        return Estimate(values - float(self.share) * self.law.survival(ages)[:, None], errors)

    @cached_property
    def _followed(self) -> tuple[Track, float, float | None]:
        """The excess, the age up to which it is known, and its tail's rate if exponential."""
        q, median = float(self.share), median_of(self.law)
        track = Track(Fitted(self._excess, median, lambda _, b: kinks(self.law, b), np.min, True))
        end = max(min(2 * self._horizon, -median * math.log(self._rare) / q), _MEDIANS * median / q)
        while True:
            ages = np.array([end])
            own = self.law.survival(ages).item()
            left = track.at(ages, slice(1)).value.item() + q * own
            long = own > q * left / 2
            if abs(q * left - own) < _ALIKE * own or left < self._rare or end > self._horizon:
                slope = track.slopes(ages, 0).item() - q * self.law.density(ages).item()
                return track, end, None if long else -slope / left
            end *= 1024 if long else 2

    def survival(self, interval: Array) -> Array:
        (track, end, rate), law = self._followed, self.law
        early, later = np.minimum(interval, end), np.maximum(interval, end)
        excess = track.at(early.ravel(), slice(1)).value.reshape(early.shape)
        known = excess + float(self.share) * law.survival(early)
        with np.errstate(over="ignore"):
            if rate is None:
                return np.asarray(known * law.survival(later) / law.survival(np.array(end)))
            return np.asarray(known * np.exp(-rate * (later - end)))

    def density(self, interval: Array) -> Array:
        (track, end, rate), law = self._followed, self.law
        slopes = track.slopes(np.minimum(interval, end).ravel(), 0).reshape(np.shape(interval))
        result = float(self.share) * law.density(interval) - slopes
        if (late := interval > end).any():
            ages = interval[late]
            hazard = (
                law.density(ages) / np.maximum(law.survival(ages), TINY) if rate is None else rate
            )
            result[late] = hazard * self.survival(ages)
        return np.asarray(result)

    @cached_property
    def _quantiles(self) -> tuple[Array, Array]:
        edges = self._followed[0].edges(self._followed[1])
        ages = np.interp(np.arange(8 * len(edges) - 7) / 8, np.arange(len(edges)), edges)
        return -np.log(np.minimum.accumulate(np.maximum(self.survival(ages), TINY))), ages

    def inverse_survival(self, probability: Array) -> Array:
        """Roughly, which is all that the solvers need."""
        return np.asarray(np.interp(-np.log(probability), *self._quantiles))

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(kinks(self.law, self._followed[1])[:-1].tolist())

    def _noise(self) -> float:
        return float(max(cell.errors[0] for cell in self._followed[0].cells)) + noise_of(self.law)

    def _measured_mean(self) -> Mean:
        return Mean(*(x / float(self.share) for x in mean_of(self.law)))

    def _closed_moment(self, order: int) -> Ball | None:
        """It is one interval, and with the probability 1 − q another such time."""
        own: list[Ball] = [moment_of(self.law, k) for k in range(order + 1)]
        moments = [ball(1)]
        if own[-1] is None or not own[-1].is_finite():
            return own[-1]
        for k in range(1, order + 1):
            mixed = sum(math.comb(k, i) * own[k - i] * moments[i] for i in range(1, k))
            moments.append((own[k] + ball(1 - self.share) * mixed) / ball(self.share))
        return moments[-1]

    def __repr__(self) -> str:
        return repr(self.law)


def _on_dates(law: WaitingLaw, share: Fraction, rare: float) -> Discrete:
    """The probabilities that the first event to act falls on each date, as far as they count."""
    q, longest = float(share), longest_age(law, LATEST, rare)
    events = math.log(rare) / math.log1p(-q)
    horizon = longest + min(longest, 2 * mean_of(law).value) * events
    calendar = Calendar(law, Fraction(horizon), rare)
    if len(calendar) > _MOST_ATOMS:
        raise LimitError(
            f"with the share {q:.3g} of the events of {law!r} acting, more than the limit of "
            f"{_MOST_ATOMS} intervals count; use a Ring, or simulate"
        )
    idle, masses = np.eye(1, len(calendar))[0], atoms_of(law, horizon, rare).masses
    for date in range(1, len(calendar)):
        earlier, which = calendar.before(date)
        idle[date] = (1 - q) * idle[earlier] @ masses[which]
    pairs = zip(calendar.counts[1:].tolist(), (q / (1 - q) * idle[1:]).tolist(), strict=True)
    return Discrete({count * calendar.step: p for count, p in pairs if p > rare * 1e-20})


def _closed_form(law: WaitingLaw, share: Fraction) -> WaitingLaw | None:
    if (rate := poisson_rate_of(law)) is not None:
        return Exponential(rate * share)
    if (period := period_of(law)) is not None:
        return Geometric(share, period)
    return Geometric(law.probability * share, law.step) if isinstance(law, Geometric) else None


def _is_memoryless(problem: Problem) -> bool:
    """Whether it makes no difference that an idle event restarts the system's clocks."""
    drive, step = drive_of(problem.system), step_of(problem.law)
    return not (drive and drive.phase == "restarts") and all(
        poisson_rate_of(law) or (step and (period := period_of(law)) and not step % period)
        for law in clocks(problem.system)
    )


def offer(problem: Problem, query: Query) -> Offer | None:
    law, system = problem.law, innermost(problem.system)
    terms = problem.interaction._terms() if problem.interaction else ()
    share = 1 - problem.idle_share
    if law is None or (query.counts_events and not problem.counts_inner_events(query)):
        return None
    if not _is_memoryless(problem):
        return None
    if (
        isinstance(system, FiniteSystem)
        and system.dimension <= FEW_LEVELS
        and system is problem.system
    ):
        return None
    if share == 0:
        return Reduction(pose(problem.system, None, None))
    acting = [(w / share, term) for w, term in terms if not isinstance(term, Identity)]
    if not acting:
        return None
    rest = WeightedSum(acting)._retargeted(lambda target, _: target)
    if (thinned := _closed_form(law, share)) is not None:
        return Reduction(pose(problem.system, rest, thinned))
    if query.kind == "decay-rate":
        return None
    rare = _RARE if problem.never_loses and query.readout.kind != "moments" else _RAREST
    horizon = float(max(query.points)) if query.kind == "evolution" else math.inf
    thinned = _on_dates(law, share, rare) if step_of(law) else Thinned(law, share, rare, horizon)
    # A law that was worked out in float64 gives no digits.
    return Reduction(pose(problem.system, rest, thinned), lambda result: result)
