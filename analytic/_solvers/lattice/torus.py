"""Route: any interaction on sites, by a finite system that holds the light cone."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from ..._core.errors import AccuracyError, LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.drive import clock_runs, drive_of
from ..._ingredients.interactions import ConditionalReset, Dephasing, Detection, Projection, Reset
from ..._ingredients.laws import WaitingLaw, period_of, tail_rate_of
from ..._ingredients.matrix import square
from ..._ingredients.sites import Sites
from ..._ingredients.systems import Chain
from .. import table
from ..finite.problem import FiniteProblem
from ..flights.ages import longest_age, median_of, smooth_edges
from ..flights.cycle import intervals
from ..flights.flight import LATEST, RULE_SIZES
from ..open.problem import OpenProblem
from ..problem import Problem
from ..query import COARSE, EPSILON, TINY, Estimate, Query, Readout, require_accuracy
from ..renewal.quadrature import gauss
from ..route import Floats, Offer, Reduction, SharedLimit
from .band import FADING, Point
from .form import box_of, form_of, listed
from .levels import Box, Krylov
from .moments import MAX_MOMENT
from .problem import LatticeProblem
from .waves import require_affordable

MAX_SITES, MAX_LEVELS = 2 * 10**6, 20_000
# The most sites that start a Krylov space.
_MOST_NAMED = 200
# The probability of the histories that are left out; and the same for a decay rate.
_UNLIKELY, _UNLIKELY_IN_DECAY = 1e-18, 1e-40
# Trial values of θ × median in Chernoff's bound on the time of many events.
_TILTS = np.geomspace(1e-4, 1e3, 80)
# A moment is refused if its error is above this share of itself and of 1.
_ROUGH_MOMENT = 1e-6
# Measured costs: of one number of a Lanczos step, and of one entry of ρ in one radian or attempt.
_LANCZOS_SECONDS, _ENTRY_SECONDS = 2e-8, 2e-8
# At late times a detector leaves a linear system for all of ρ; this is for the cube of its size.
_SOLVE_SECONDS = 1e-10
# Even a small finite system is asked only after the routes that need none.
_LEAST_SECONDS = 0.05


def _time_of(law: WaitingLaw, events: float, unlikely: float) -> float:
    """A time that so many intervals together exceed only with that probability."""
    if (period := period_of(law)) is not None:
        return float(period) * events
    end, rule = longest_age(law, LATEST, max(unlikely / events, TINY)), gauss(RULE_SIZES[0])
    if events == 1 or not tail_rate_of(law):
        return end * events
    edges = np.union1d(smooth_edges(law, end, 0, rule), np.linspace(0, end, RULE_SIZES[0]))
    ages, masses = intervals(law, edges, rule)
    tilts = _TILTS / median_of(law)
    exponents = np.outer(tilts, ages) + np.log(np.maximum(masses, TINY))
    growth = special.logsumexp(exponents, axis=1)
    return float(min(((events * growth - math.log(unlikely)) / tilts).min(), end * events))


def _horizon(problem: LatticeProblem, query: Query) -> float:
    """The longest time for which the wave spreads from the sites that the interaction names."""
    law, terms = problem.events, problem.terms
    latest = float(max(query.points)) if query.kind == "evolution" else math.inf
    if law is None or not problem.band.rank:
        return latest if problem.band.rank else 0.0
    events = max(query.points) if query.kind == "detection-at" else math.inf
    # These terms bring the wave back to those sites, or end it.
    spreading = sum(
        weight
        for weight, term in terms
        if not isinstance(term, Reset | ConditionalReset)
        and not (isinstance(term, Projection) and _is_bounded(problem, term.target))
    )
    # What is left of a decaying trace may owe much to rare histories.
    rare = TINY if query.kind == "evolution" and not problem.keeps_trace else _UNLIKELY
    rare = _UNLIKELY_IN_DECAY if query.kind == "decay-rate" or query.order else rare
    if spreading < 1 and not (spreading and query.kind == "decay-rate"):
        events = min(events, 1 + (math.log(rare) // math.log(spreading) if spreading else 0))
    return min(latest, _time_of(law, events, rare)) if events < math.inf else latest


def _is_bounded(problem: LatticeProblem, target: Any) -> bool:
    return not isinstance(target, Sites) or bool(np.isfinite(box_of(problem, target)).all())


def _named(problem: LatticeProblem, query: Query) -> list[Point] | None:
    """The few sites that the interaction and the readout see, if they see nothing else."""
    system, readout = problem.system, query.readout
    if any(isinstance(term, Dephasing) for _, term in problem.terms):
        return None
    if (isinstance(system, Chain) and system.field_amplitude) or _degree(query):
        return None
    named = {problem.origin, *(problem.points(readout.indices) if readout.kind == "sites" else ())}
    for target in problem.targets:
        if (sites := listed(problem, target, _MOST_NAMED)) is None:
            return None
        named.update(sites)
    return sorted(named) if len(named) <= _MOST_NAMED else None


def _degree(query: Query) -> int:
    return max(query.readout.indices) if query.readout.kind == "moments" else 0


def _powers(sites: Array, order: int, axis: int) -> Array:
    x = sites.astype(float)
    return np.asarray(x[:, axis] ** order if order % 2 else (x**2).sum(axis=1) ** (order // 2))


def _reduced(
    problem: LatticeProblem, query: Query, space: Box | Krylov, horizon: float
) -> Reduction:
    sites, readout, law = space.sites(), query.readout, problem.events

    def on_levels(target: Any, prepared: bool) -> Any:
        if isinstance(target, Sites):
            low, high = np.transpose(box_of(problem, target))
            return frozenset(
                np.flatnonzero(((low <= sites) & (sites <= high)).all(axis=1)).tolist()
            )
        many = isinstance(target, frozenset)
        levels = space.levels(np.array(problem.points(target if many else [target]))).tolist()
        return frozenset(levels) if many else levels[0]

    interaction = problem.interaction and problem.interaction._retargeted(on_levels)
    kind = OpenProblem if drive_of(problem.system) else FiniteProblem
    finite: Problem = kind(space.system(), interaction, problem.law)
    inside = np.ones(1, dtype=bool)
    if readout.kind == "sites":
        levels = space.levels(np.array(problem.points(readout.indices)))
        inside, readout = levels >= 0, Readout("sites", tuple(np.maximum(levels, 0).tolist()))
    elif _degree(query):
        powers = (sparse.diags_array(_powers(sites, k, readout.axis)) for k in readout.indices)
        readout = Readout("operator", operators=tuple(square(x.tocsr(), "x") for x in powers))

    def finish(result: Estimate) -> Estimate:
        values, error = result.value.real * inside, result.error.real
        sizes = np.where(np.isinf(values), 0, np.abs(values))
        if _degree(query):
            scales = _ROUGH_MOMENT / COARSE * np.maximum(sizes, 1)
            require_accuracy(error, scales, "ask for a lower order, or an earlier time")
        elif query.kind == "decay-rate" and law is not None:
            beyond = float(law.survival(np.array([horizon]))[0])
            if beyond > 0 and math.log(beyond) + float(values.max()) * horizon > -FADING:
                raise AccuracyError(
                    f"the decay rate is too near that of the tail of {law!r} for this interaction; "
                    "use survival at late times"
                )
        # The finite system has the rounding of its own entries.
        share = EPSILON * (FADING + problem.band.width * horizon) * isinstance(space, Krylov)
        if query.kind in ("detection-attempts", "detection-time"):
            # A moment goes as one more power of the rates than its order, and they are squares.
            # The amplitudes of a short flight are small, while their rounding is not.
            share *= 2 * (1 + (query.order or 1)) / min(1, problem.band.width * horizon or 1)
            require_accuracy(error + share * sizes, sizes, "take longer intervals, or use simulate")
        return Estimate(
            values,
            error + share * np.maximum(sizes, np.sqrt(sizes) * (query.kind == "detection-at")),
        )

    return Reduction(finite, finish, query._replace(readout=readout))


def _solve(problem: LatticeProblem, query: Query, space: Krylov, horizon: float) -> Estimate:
    finite, finish, asked = _reduced(problem, query, space, horizon)
    assert finish is not None and asked is not None
    return finish(table.floats(finite, asked))


def _is_solved_directly(problem: LatticeProblem, query: Query) -> bool:
    """Whether the lattice's own routes reach further in every direction."""
    kinds = {type(term) for _, term in problem.terms}
    if not problem.band.rank or (kinds and clock_runs(problem.system)):
        return False
    if ConditionalReset in kinds and query.kind != "evolution" and len(problem.origin) == 1:
        # A finite system can raise its precision where the outcomes hardly ever change.
        return False
    resets = kinds <= {Reset, ConditionalReset} and form_of(problem) is not None
    return resets or kinds <= {Reset, Dephasing}


def offer(problem: LatticeProblem, query: Query) -> Offer | None:
    band, degree = problem.band, _degree(query)
    if query.digits is not None or _is_solved_directly(problem, query):
        return None
    if (horizon := _horizon(problem, query)) == math.inf:
        raise UnsupportedError(
            f"under {problem.interaction!r} on an infinite lattice, values are solved at given "
            "times or attempts; for this quantity use a Ring or a System"
        )
    if degree > MAX_MOMENT:
        raise LimitError(f"order is past the limit of {MAX_MOMENT} for this model, got {degree}")
    # A moment multiplies what lies outside by a power of the distance.
    fading = FADING / 2 + 2 + degree / 2 * math.log(max(band.reach(horizon)) + 2 * degree + 2)
    box = Box(problem, band.reach(horizon, fading))
    radians = band.width * horizon
    if (named := _named(problem, query)) and radians < MAX_LEVELS * 4:
        space = Krylov(band, named, horizon)
        if 2 * space.size < box.size and space.size <= MAX_LEVELS:
            seconds = _LANCZOS_SECONDS * space.points * space.size * (1 + len(named) / 4)
            steps = max(query.points) if query.kind == "detection-at" else radians
            seconds += _ENTRY_SECONDS * space.size**2 * steps
            if query.points == (None,) and any(isinstance(x, Detection) for _, x in problem.terms):
                seconds += _SOLVE_SECONDS * float(space.size) ** 6
            require_affordable(seconds, horizon, "ask for an earlier time or attempt, or simulate")
            require_memory(100.0 * space.points * len(named), "the lattice's Krylov space")
            return Floats(partial(_solve, problem, query, space, horizon), _LEAST_SECONDS + seconds)
    if box.size > MAX_SITES:
        remedy = "a value at an early time" if query.kind == "evolution" else "the survival instead"
        raise SharedLimit(
            f"under {problem.law!r} the light cone holds {min(box.size, 1e300):.2g} sites, past "
            f"the limit of {MAX_SITES:.0e} for this interaction; ask for {remedy}, or simulate"
        )
    return _reduced(problem, query, box, horizon)
