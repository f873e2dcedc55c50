"""Route: first detection at a few sites of a lattice, from the amplitudes at the detector."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from flint import fmpz_mat

from ..._core.errors import LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.drive import drive_of
from ..._ingredients.interactions import Detection
from ..._ingredients.laws import Geometric, period_of, poisson_rate_of
from ..finite.attempts import never_detected
from ..flights.cost import require_phases
from ..query import Estimate, Query, require_accuracy
from ..route import Floats, Offer
from .band import Band
from .form import listed
from .green import cubic_factors, onset
from .probing import Probing
from .problem import LatticeProblem
from .restarts import with_restarts
from .totals import totals
from .waves import Waves, require_affordable

MAX_SITES, MAX_SITES_IN_TOTALS = 128, 16
MAX_ATTEMPT = 2 * 10**5
# The attempts, or the radians at Poisson times, before the amplitudes take their late form.
MAX_EARLY = 3e4
# Without that form, the late attempts are fitted: to at least so many, radians and passages.
_FITTED_ATTEMPTS, _FITTED_RADIANS, _PASSAGES = 8000, 6000.0, 100.0
# Measured costs: of an attempt, of a term of its sum, and of the totals per dimension and site.
_ATTEMPT_SECONDS, _TERM_SECONDS, _TOTALS_SECONDS = 5e-6, 1e-9, 0.2
_TOTALS = ("detection-probability", "detection-attempts", "detection-time")


def _is_reached(band: Band, site: Array) -> bool:
    """Whether the site is a sum of steps."""
    steps = band.steps.tolist()
    return bool(
        fmpz_mat([*steps, site.tolist()]).hnf() == fmpz_mat([*steps, [0] * len(site)]).hnf()
    )


def _probing(
    problem: LatticeProblem, query: Query, detector: Array, period: Fraction, last: int
) -> tuple[Callable[[], Probing], float]:
    """The attempts up to the `last`, and their cost."""
    if last > MAX_ATTEMPT:
        raise LimitError(f"{last:.3g} attempts are past the limit of {MAX_ATTEMPT} on a lattice")
    horizon, rank = float(period * last), len(detector)
    if query.kind == "evolution":
        horizon = float(max(query.points))
    waves, span = Waves(problem, horizon), problem.span(query)
    require_phases(waves.bandwidth * horizon)
    require_memory(64.0 * last * rank**2, "the amplitudes at the detector")
    seconds = last * (_ATTEMPT_SECONDS + _TERM_SECONDS * last * rank**2)
    seconds += waves.seconds(horizon, span, rank * (1 + rank), last)
    if query.readout.kind == "sites":
        sites, rests = len(query.readout.indices) * (1 + rank), {t % period for t in query.points}
        seconds += waves.seconds(horizon, span, sites, (1 + last) * len(rests))
        seconds += 10 * _TERM_SECONDS * sites * last * len(query.points)
    require_affordable(seconds, horizon, "ask for an earlier attempt or time")
    return partial(Probing, waves, detector, period, last), seconds


def _fitted(probing: Callable[[], Probing]) -> Estimate:
    return probing().totals_on_a_line()


def _totals(problem: LatticeProblem, query: Query, detector: Array) -> Floats:
    waves, law = Waves(problem, 0.0), problem.law
    period, rate, factors = period_of(law), poisson_rate_of(law), cubic_factors(waves)
    step = law.step if isinstance(law, Geometric) else period
    if step:
        rate = law.probability if isinstance(law, Geometric) else Fraction(1)
    if waves.field or not rate:
        raise UnsupportedError(
            "the totals of first detection on an infinite lattice are solved without a field, for "
            "Periodic, Geometric and Exponential probing, and for one site of the chain or a cubic "
            "lattice under any built-in law, on the chain in a static field too; ask for each "
            "attempt, or use simulate"
        )
    if query.kind != "detection-probability" and (query.order or 1) > 1:
        # F_n falls no faster than n⁻³.
        return Floats(lambda: Estimate(np.full((1, 1), math.inf), np.zeros((1, 1))), 0.0)
    ends = np.vstack([problem.origin, detector])
    early = onset(factors, np.ptp(ends, axis=0)[None]) if factors else math.inf
    early = early / step if step else early * waves.bandwidth
    if early <= MAX_EARLY and len(detector) <= MAX_SITES_IN_TOTALS:
        every = partial(totals, waves, detector, step, rate)
        seconds = _TOTALS_SECONDS * problem.band.rank * len(detector)
    elif period and problem.band.rank == 1:
        passage = np.ptp(ends, axis=0).max() / problem.band.speeds.max()
        age = max(_FITTED_RADIANS / waves.bandwidth, _PASSAGES * passage)
        last = max(_FITTED_ATTEMPTS, math.ceil(age / period))
        probing, seconds = _probing(problem, query, detector, period, last)
        every = partial(_fitted, probing)
    elif factors:
        raise LimitError(
            f"the totals are past the limits of {MAX_SITES_IN_TOTALS} sites in the detector, and "
            f"of {MAX_EARLY:.0f} attempts until hopping × time is 40 and the distance squared; "
            "ask for each attempt"
        )
    else:
        raise UnsupportedError(
            "the totals of first detection are solved with one step along each axis, as on a cubic "
            "lattice, and for Periodic probing in one dimension; ask for each attempt"
        )

    def solve() -> Estimate:
        value, error = (x[None, [_TOTALS.index(query.kind)]] for x in every())
        scale = 1.0 if query.kind == "detection-probability" else value
        require_accuracy(error, scale, "the probing is too fast or slow, or too near a resonance")
        return Estimate(value, error)

    return Floats(solve, seconds)


def offer(problem: LatticeProblem, query: Query) -> Offer | None:
    interaction, band = problem.interaction, problem.band
    if not band.rank:
        return None
    if not isinstance(interaction, Detection):
        return with_restarts(problem, query) if query.kind in _TOTALS else None
    if (sites := listed(problem, interaction.target, MAX_SITES)) is None:
        return None
    if query.kind == "decay-rate":
        raise UnsupportedError(
            "no decay rate: on an infinite lattice part of the probability is never detected; "
            "use detection-probability"
        )
    detector = np.array(sites)
    reached = np.array([_is_reached(band, site) for site in detector])
    if query.kind != "evolution" and not reached.any():
        return Floats(partial(never_detected, query), 0.0)
    detector = detector[reached] if reached.any() else detector
    if query.kind in _TOTALS:
        return _totals(problem, query, detector)
    period, readout = period_of(problem.law), query.readout
    if (
        period is None
        or drive_of(problem.system)
        or (readout.kind == "moments" and any(readout.indices))
    ):
        return None
    if query.kind == "detection-at":
        probing, seconds = _probing(problem, query, detector, period, max(query.points))
        return Floats(lambda: probing().at(query.points), seconds)
    probing, seconds = _probing(problem, query, detector, period, max(query.points) // period)
    read = np.array(problem.points(readout.indices)) if readout.kind == "sites" else None
    return Floats(lambda: probing().in_time(query.points, read, query.order), seconds)
