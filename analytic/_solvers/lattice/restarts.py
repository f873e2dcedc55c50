"""The totals of first detection where each event either probes or resets.

Between two resets the events are plain attempts, so the F_n from the start and from the targets
give the number of events until the next reset or the detection.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.drive import clock_runs
from ..._ingredients.interactions import Detection, Reset
from ..._ingredients.laws import mean_of, period_of
from .. import table
from ..query import EPSILON, TINY, Estimate, Query, require_accuracy
from ..route import Floats
from .problem import LatticeProblem

# −ln of the probability of a longer run of attempts, and what each power of its length adds.
_FADING, _PER_ORDER = 40.0, 4.0
_MOST_ATTEMPTS = 10**5
_ROUNDING = 32 * EPSILON


def _from(problem: LatticeProblem, probe: Detection, site: Any) -> LatticeProblem:
    """Attempts alone, from that site."""
    system, start = problem.system, problem.system.start
    placed = probe._retargeted(lambda target, _: start if target is None else target)
    return LatticeProblem(
        system._replace(start=start if site is None else site), placed, problem.law
    )


def _run(found: Estimate, probing: float, resets: float, lost: float, order: int) -> Estimate:
    """Σ n^k × the probability that the n-th event ends a run: by a reset, and by a loss."""
    counts = np.arange(1.0, len(found.value) + 1)
    weights = probing ** (counts - 1) * counts ** np.arange(order + 1)[:, None]

    def ends(found: Array, left: Array) -> Array:
        return np.array([resets * weights @ left, weights @ (probing * found + lost * left)])

    values, errors = found.value[:, 0], found.error[:, 0]
    before, doubt = (np.cumsum(x) - x for x in (values, errors))
    return Estimate(ends(values, 1 - before), ends(errors, doubt + _ROUNDING))


def _moment(first: Array, later: Array, order: int) -> float:
    """Of the number of events, from the sums of the first run and of those after a reset."""
    moments: list[float] = []

    def through(run: Array, k: int) -> float:
        onward = (math.comb(k, j) * run[0, k - j] * x for j, x in enumerate(moments))
        return float(run[1, k] + sum(onward))

    for k in range(order + 1):
        moments.append(through(later, k) / max(later[1, 0], TINY))
    return through(first, order)


def with_restarts(problem: LatticeProblem, query: Query) -> Floats | None:
    law, terms = problem.events, problem.terms
    probes = [(w, term) for w, term in terms if isinstance(term, Detection)]
    resets = [(w, term) for w, term in terms if isinstance(term, Reset)]
    if len(probes) != 1 or len(terms) != 1 + len(resets) or not resets:
        return None
    assert law is not None and problem.interaction is not None
    order = 0 if query.kind == "detection-probability" else query.order or 1
    timed = query.kind == "detection-time"
    (probing, probe), share = probes[0], sum(w for w, _ in resets)
    last = math.ceil((_FADING + _PER_ORDER * order) / max(-math.log(probing), TINY))
    if clock_runs(problem.system) or last > _MOST_ATTEMPTS:
        return None
    if timed and order > 1 and not period_of(law):
        return None
    asked = Query("detection-at", points=tuple(range(1, last + 1)))
    sources = [_from(problem, probe, x) for x in (None, *(term.target for _, term in resets))]
    distinct = {source.system: source for source in sources}
    seconds = sum(table.best(source, asked).offer.seconds for source in distinct.values())
    lost = float(1 - sum((w for w, _ in problem.interaction._terms()), Fraction(0)))

    def solve() -> Estimate:
        found = {system: table.floats(source, asked) for system, source in distinct.items()}
        first, *each = (_run(found[x.system], probing, share, lost, order) for x in sources)
        later = np.tensordot([w / share for w, _ in resets], np.array(each), axes=1)
        # A ratio of sums of positive terms has, at most, the relative errors of them all.
        doubt = (later[1] / np.maximum(later[0], TINY)).max() + _ROUNDING
        require_accuracy(doubt, 1.0, "too little is detected between two resets")
        value = _moment(first.value, later[0], order)
        error = 2 * (1 + order) * doubt * value + _moment(first.error, later[0], order)
        require_accuracy(error, value, "too little is detected between two resets")
        if timed:
            # Detection is certain, so the mean time is the mean interval for each event (Wald).
            mean, miss = mean_of(law)
            error = 0.0 if mean == math.inf else (error + order * value * miss / mean) * mean**order
            value *= mean**order
        return Estimate(np.full((1, 1), value), np.full((1, 1), error))

    return Floats(solve, seconds)
