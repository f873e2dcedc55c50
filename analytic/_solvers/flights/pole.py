"""The decay rate for any flight and any K: the κ at which ∫ p M e^{κτ} dτ has the eigenvalue 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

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
# A leading mode of norm 1 is a state, so it has more trace than this unless several coincide.
_LEAST_TRACE = 0.1
# The root is found to this share. Next to a tail's own rate, Brent's method has to bisect.
_TOLERANCE, _MOST_STEPS = 16 * EPSILON, 400


def _tilt(rate: float, ages: Array) -> Array:
    return np.array([np.ones(len(ages)), np.expm1(np.minimum(rate * ages, LARGEST_EXPONENT))])


def _tilted(cycle: markov.Cycle) -> markov.Cycle:
    gained = cycle.transfer[1]
    return cycle._replace(
        deficit=cycle.deficit - gained[:, 1:], lost=[cycle.lost[0] - gained.sum(axis=0)]
    )


def _gap(cycle: markov.Cycle) -> float:
    """1 less the leading eigenvalue, which is real.

    As the share of its trace that the leading mode loses, a slow loss keeps its digits.
    """
    gaps, modes = np.linalg.eig(cycle.deficit)
    mode = modes[:, gaps.real.argmin()]
    if abs(trace := cycle.traces @ mode) < _LEAST_TRACE:
        return float(gaps.real.min())
    return float((cycle.lost[0][1:] @ mode / trace).real)


def leading_pole(flight: Flight[S], law: WaitingLaw) -> Estimate:
    if not flight.leaks:
        require_short_tail(law)
    for negligible in _NEGLIGIBLE:
        reach = range_of(flight, law, 0, negligible, negligible)
        highest = min(math.log(_FADED / max(reach.rest, TINY)), LARGEST_EXPONENT) / reach.end
        if (found := _root(Cycles(flight, law, reach), highest)) is not None:
            return found
    raise AccuracyError(
        "the decay rate is set by the longest flights, and not by the events, so it is not "
        "resolved; use survival at late times"
    )


def _root(cycles: Cycles[S], highest: float) -> Estimate | None:
    def best(rate: float) -> markov.Cycle:
        return _tilted(cycles.by_rule(partial(_tilt, rate), gauss(RULE_SIZES[-1]))[0])

    def runs(rate: float) -> list[markov.Cycle]:
        return list(map(_tilted, cycles.runs(partial(_tilt, rate))))

    return crossing(best, runs, cycles.flight.conserved, median_of(cycles.law), highest, MARGIN)


def crossing(
    best: Callable[[float], markov.Cycle],
    runs: Callable[[float], list[markov.Cycle]],
    conserved: Callable[[], int | None],
    pace: float,
    highest: float,
    margin: float,
) -> Estimate | None:
    """The κ at which a cycle, weighted with e^{κτ}, has the eigenvalue 1; None above `highest`.

    `runs` differ from the `best` one by their errors. `pace` is a typical interval.
    """
    gap = cache(lambda rate: math.asinh(_gap(best(rate))))
    plain = runs(0.0)[0]
    kept = markov.kept_modes(plain, False, conserved)
    if not plain.lost[0].any() or (kept and markov.absorption(plain, kept)[0] < 1 - _DARK):
        raise UndefinedError(markov.NEVER_LOST)
    if kept or not gap(0.0) > 0:
        raise AccuracyError(f"the decay rate is not resolved: {markov.SLOW}")
    low, high = 0.0, min(gap(0.0) / pace, highest)
    while gap(high) > 0:
        if high == highest:
            return None
        low, high = high, min(2 * high, highest)
    rate = float(optimize.brentq(gap, low, high, xtol=TINY, rtol=_TOLERANCE, maxiter=_MOST_STEPS))
    earlier = best(rate * (1 - _STEP))
    # The pole counts only if the start has a part in it.
    markov.slowest(earlier, 0)
    slope = (_gap(earlier) - gap(rate)) / (_STEP * rate)
    error = abs(margin * max(abs(_gap(run)) for run in runs(rate)) / slope) + 64 * EPSILON * rate
    require_accuracy(error, rate, markov.SLOW)
    return Estimate(np.array([[rate]]), np.array([[error]]))
