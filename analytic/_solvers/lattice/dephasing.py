"""Route: `Dephasing` on a lattice, alone or in a sum with resets, under any law."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..._core.errors import AccuracyError, LimitError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.drive import clock_runs
from ..._ingredients.interactions import Dephasing, Reset
from ..._ingredients.laws import noise_of, period_of, step_of
from ..flights.ages import smooth_edges
from ..flights.cost import require_followed, require_phases
from ..flights.curves import blocks
from ..flights.cycle import intervals
from ..flights.flight import RULE_SIZES
from ..query import EPSILON, TINY, Estimate, Query, floats_of, require_accuracy
from ..renewal import panels
from ..renewal.quadrature import even_edges, gauss
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings
from ..route import Floats, Offer, Reduction
from .factors import Bessel
from .moments import require_moment
from .problem import LatticeProblem
from .stationary import interval_moment
from .walk import Walk
from .walker import MANY_NUMBERS, PER_ORDER, ROUNDING, Walker
from .waves import require_affordable

# The highest moment in one, two and three dimensions; each needs all the joint moments below it.
MAX_MOMENTS = (40, 20, 12)
# Measured costs: of a panel, of a kernel on it, and of a wave number there; of a term of a sum.
_PANEL_SECONDS, _KERNEL_SECONDS, _NUMBER_SECONDS, _TERM_SECONDS = 5e-3, 2e-4, 6e-5, 4e-8
# The fewest panels, and the radians of one. So many earlier ones double its cost, and reading that
# many times costs as much.
_FEWEST_PANELS, _PANEL_RADIANS, _LONG_HISTORY, _TIMES_PER_PANEL = 10, 8.0, 100, 20
# −ln of the smallest trace, whose rounding has grown with that exponent.
_UNDERFLOW = 800.0
# What the search for equal wave numbers holds for each.
_NUMBER_BYTES = 1000.0
# Times within this factor of each other gain nothing by separate marches.
_WIDEST_SPAN = 10


def _marching_seconds(walker: Walker, count: float) -> float:
    """For that `count` of components."""
    query = walker.query
    steps = _FEWEST_PANELS + panels.least_panels(walker.law, walker.horizon)
    steps += math.log2(1 + walker.events) + walker.frequency * walker.longest / _PANEL_RADIANS
    kernels = min(count, walker.kernels * (1 + count / MANY_NUMBERS))
    each = _PANEL_SECONDS + _KERNEL_SECONDS * kernels + _NUMBER_SECONDS * count
    marched = steps * (1 + steps / _LONG_HISTORY) * (1 + (query.order or 0) / 2)
    return each * (marched + len(query.points) / _TIMES_PER_PANEL)


def _seconds(walker: Walker) -> float:
    law, times, factors = walker.law, len(walker.query.points), walker.waves.factors
    whole = [f for _, f in factors if walker.by_site and not isinstance(f, Bessel)]
    count = float(walker.degree + 1) ** len(walker.problem.origin)
    if walker.by_site:
        mirrors = 0 if any(map(any, walker.targets)) else len(factors) - len(whole)
        count = float(walker.sizes.prod()) / 2**mirrors
    ages = 2 * walker.frequency * walker.longest
    if walker.horizon == math.inf:
        ages *= 4
        seconds = _TERM_SECONDS * count * ages
    elif period_of(law):
        ages, seconds = 1 + times, _TERM_SECONDS * count * times * math.log2(2 + walker.events)
    elif step_of(law):
        dates, atoms = len(walker.calendar), len(walker.calendar.lengths)
        parts = 2 + (walker.query.order or 0)
        ages = atoms + times * len(walker.calendar.last_events(max(walker.query.points)).dates)
        require_memory(16.0 * dates * parts * min(count, MANY_NUMBERS), "the walk's history")
        seconds = _TERM_SECONDS * count * (ages + dates * atoms * parts) + _NUMBER_SECONDS * dates
    else:
        seconds = _marching_seconds(walker, count)
    waves = sum(f.inside_seconds(walker.longest, walker.sizes, ages) for f in whole)
    return seconds + waves * (1 + count / MANY_NUMBERS)


def _in_time(walker: Walker) -> Estimate:
    """A high moment at an early time is tiny, so it may need a march without the late times."""
    try:
        return _at_once(walker)
    except AccuracyError:
        query = walker.query
        times = np.array(floats_of(query.points))
        earliest = times[times > 0].min()
        if not walker.degree or walker.horizon < _WIDEST_SPAN * earliest:
            raise
    late = times > math.sqrt(earliest * walker.horizon)
    groups = (
        tuple(t for t, x in zip(query.points, late, strict=True) if x == side) for side in (0, 1)
    )
    parts = [_in_time(Walker(walker.problem, query._replace(points=group))) for group in groups]
    place = np.argsort(np.argsort(late, kind="stable"))
    return Estimate(*(np.concatenate(column)[place] for column in zip(*parts, strict=True)))


def _at_once(walker: Walker) -> Estimate:
    law, exact = walker.law, walker.query.points
    times = np.array(floats_of(exact))
    events = walker.events * times / walker.horizon
    noise = walker.noise(events)
    if walker.shares[1] < 1:
        noise = noise + ROUNDING * np.minimum(events * float(1 - walker.shares[1]), _UNDERFLOW)
    if (period := period_of(law)) is not None:
        found = walker.read(walker.walks(False), lambda walk: walk.periodic(exact, period))
    elif step_of(law):
        found = walker.read(walker.walks(False), lambda walk: walk.on_dates(exact, walker.calendar))
        noise = noise + (EPSILON + noise_of(law)) * events
    else:
        walks = walker.walks(True)

        def once(settings: Settings) -> Pass:
            settings = settings._replace(floor=max(settings.floor * PER_ORDER**walker.degree, TINY))
            return walker.read(walks, lambda walk: walk.continuous(times, settings))

        noise = noise + EPSILON * RULE_SIZES[0] ** 2
        return refine(law, times, once, walks[0], walker.shares[1] == 1, noise)
    error = noise[:, None] * found.scales
    require_accuracy(error, found.scales, "ask for an earlier time, or use simulate")
    return Estimate(found.values, error)


def _settled(walker: Walker, size: int, walk: Walk) -> tuple[Array, Array]:
    """D is averaged over an interval and over the stationary age, by a rule of that size."""
    law, rule, modes = walker.law, gauss(size), walk.modes
    edges = smooth_edges(law, walker.longest, walker.frequency, rule)
    edges = np.union1d(edges, even_edges(walker.longest, walker.frequency))
    ages, lengths = rule.over(edges)
    of_ages = ages, lengths * law.survival(ages) / interval_moment(law, 1).value
    first, second = (
        sum(weights[b] @ modes.deficits(x[b]) for b in blocks(len(x), len(modes.unit)))
        for x, weights in (intervals(law, edges, rule), of_ages)
    )
    return walk.stationary(np.asarray(first), np.asarray(second))


def _stationary(walker: Walker) -> Estimate:
    walks = walker.walks(False)
    coarse, fine = (walker.read(walks, partial(_settled, walker, size)) for size in RULE_SIZES)
    noise = walker.noise(np.array(float(1 / (1 - walker.shares[0])))) + noise_of(walker.law)
    error = np.abs(fine.values - coarse.values) + noise * fine.scales
    require_accuracy(error, fine.scales, "the resets are too rare, or the law too rough")
    return Estimate(fine.values, error)


def _stationary_moments(walker: Walker) -> Estimate:
    """Without a field, the g_r are powers, whose averages are the moments of the law."""
    walks, law = walker.walks(False), walker.law
    powers = 1 + np.flatnonzero(np.any([walk.modes.shapes.any(axis=1) for walk in walks], axis=0))
    moments = [interval_moment(law, k) for k in range(1, powers.max(initial=0) + 2)]
    values, errors = np.array(moments).T
    if np.isinf(values).any():
        if walker.degree % 2:
            raise UnsupportedError(
                f"the stationary moment of order {walker.degree} does not converge for {law!r}"
            )
        return Estimate(np.full((1, 1), math.inf), np.zeros((1, 1)))
    of_ages = values[1:] / values[0] / np.arange(2, len(values) + 1)

    def run(walk: Walk) -> tuple[Array, Array]:
        shapes = walk.modes.shapes[: len(of_ages)]
        return walk.stationary(values[:-1] @ shapes, of_ages @ shapes)

    found = walker.read(walks, run)
    error = found.scales * (1 + walker.degree) * (4 * ROUNDING + errors.max())
    require_accuracy(error, found.scales, "the law's tail is too long, or known too roughly")
    return Estimate(found.values, error)


def offer(problem: LatticeProblem, query: Query) -> Offer | None:
    kinds = {type(term) for _, term in problem.terms}
    if Dephasing not in kinds or kinds - {Dephasing, Reset} or problem.interaction is None:
        return None
    readout, kept = query.readout, sum(w for w, _ in problem.interaction._terms())
    unmoved = query.kind == "evolution" and (query.order == 0 or not any(query.points))
    if unmoved or not kept or (readout.kind == "moments" and not any(readout.indices)):
        # Before the first event, and for the trace, any interaction of that weight does the same.
        return Reduction(LatticeProblem(problem.system, kept * Reset(), problem.law))
    if clock_runs(problem.system) or not problem.band.rank:
        return None
    if query.kind == "stationary" and Reset not in kinds:
        raise UndefinedError(
            "no stationary state: under dephasing alone the particle spreads for ever; "
            "use occupation at a given time"
        )
    walker = Walker(problem, query)
    if walker.degree > (most := MAX_MOMENTS[problem.band.dimensions - 1]):
        raise LimitError(f"order is past the limit of {most} under dephasing, got {walker.degree}")
    require_moment(problem.band, walker.degree, problem.origin)
    if query.kind == "stationary" and not (walker.by_site or walker.waves.field):
        return Floats(partial(_stationary_moments, walker), 0.0)
    require_followed(walker.law, query, walker.frequency * walker.longest)
    require_phases(walker.frequency * walker.longest)
    if query.kind == "evolution" and not step_of(walker.law):
        panels.require_resolvable(walker.law, walker.horizon, walker.frequency)
    seconds = _seconds(walker)
    require_affordable(seconds, walker.longest, "ask for an earlier time, or for moments")
    if walker.by_site:
        require_memory(_NUMBER_BYTES * walker.sizes.prod(), "the wave numbers of this walk")
    return Floats(partial(_in_time if query.kind == "evolution" else _stationary, walker), seconds)
