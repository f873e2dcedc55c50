"""The decay rate for any flight and any K: the κ at which ∫ p M e^{κτ} dτ has the eigenvalue 1."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import optimize

from ..._core.errors import AccuracyError, UndefinedError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..existence import require_short_tail
from ..query import EPSILON, TINY, Estimate, require_accuracy
from ..renewal import markov
from ..renewal.quadrature import gauss
from .ages import median_of
from .cycle import MARGIN, Cycles, range_of
from .flight import RULE_SIZES, Flight
from .low_rank import S
from .tilted import LARGEST_EXPONENT

# The share of the flights that is left out, at each try. Tilted by e^{κτ}, it must stay below that.
_NEGLIGIBLE, _FADED = (1e-40, 1e-120, 1e-280), 1e-16
# The slope of the eigenvalue is taken over this share of κ.
_STEP = 1e-4
_DARK = 1e-6


def _tilt(rate: float, ages: Array) -> Array:
    return np.array([np.ones(len(ages)), np.expm1(np.minimum(rate * ages, LARGEST_EXPONENT))])


def _tilted(cycle: markov.Cycle) -> markov.Cycle:
    gained = cycle.transfer[1]
    return cycle._replace(
        deficit=cycle.deficit - gained[:, 1:], lost=[cycle.lost[0] - gained.sum(axis=0)]
    )


def _gap(cycle: markov.Cycle) -> float:
    """1 less the leading eigenvalue, which is real."""
    return float(np.linalg.eigvals(_tilted(cycle).deficit).real.min())


def leading_pole(flight: Flight[S], law: WaitingLaw) -> Estimate:
    if not flight.leaks:
        require_short_tail(law)
    for negligible in _NEGLIGIBLE:
        cycles = Cycles(flight, law, reach := range_of(flight, law, 0, negligible, negligible))
        highest = min(math.log(_FADED / max(reach.rest, TINY)), LARGEST_EXPONENT) / reach.end
        if (found := _root(cycles, highest)) is not None:
            return found
    raise AccuracyError(
        "the decay rate is set by the longest flights, and not by the events, so it is not "
        "resolved; use survival at late times"
    )


def _root(cycles: Cycles[S], highest: float) -> Estimate | None:
    def gap(rate: float) -> float:
        return math.asinh(_gap(cycles.by_rule(partial(_tilt, rate), gauss(RULE_SIZES[-1]))[0]))

    plain = cycles.runs(partial(_tilt, 0.0))[0]
    kept = markov.kept_modes(plain, False, cycles.flight.conserved)
    if not plain.lost[0].any() or (kept and markov.absorption(plain, kept)[0] < 1 - _DARK):
        raise UndefinedError("no decay rate: part of the state is never lost")
    if kept or not (least := _gap(plain)) > 0:
        raise AccuracyError(f"the decay rate is not resolved: {markov.SLOW}")
    low, high = 0.0, min(least / median_of(cycles.law), highest)
    while gap(high) > 0:
        if high == highest:
            return None
        low, high = high, min(2 * high, highest)
    rate = float(optimize.brentq(gap, low, high, xtol=TINY, rtol=4 * EPSILON))
    runs, earlier = (
        cycles.runs(partial(_tilt, rate)),
        cycles.runs(partial(_tilt, rate * (1 - _STEP))),
    )
    # The pole counts only if the start has a part in it.
    markov.slowest(_tilted(earlier[0]), 0)
    slope = (_gap(earlier[0]) - _gap(runs[0])) / (_STEP * rate)
    error = MARGIN * max(abs(_gap(run)) for run in runs) / slope + 64 * EPSILON * rate
    require_accuracy(abs(error), rate, markov.SLOW)
    return Estimate(np.array([[rate]]), np.array([[abs(error)]]))
