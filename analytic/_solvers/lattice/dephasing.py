"""Route: `Dephasing` on a lattice, alone or in a sum with resets, under any law."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.errors import LimitError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.drive import clock_runs
from ..._ingredients.interactions import Dephasing, Reset
from ..._ingredients.laws import noise_of, period_of, step_of
from ..flights.ages import expected_events, longest_age, median_of, smooth_edges
from ..flights.cost import require_followed, require_phases
from ..flights.curves import blocks, cell_width
from ..flights.cycle import intervals
from ..flights.flight import LATEST, RULE_SIZES
from ..query import EPSILON, TINY, Estimate, Query, floats_of, require_accuracy
from ..renewal import panels
from ..renewal.atoms import Calendar
from ..renewal.quadrature import even_edges, gauss
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings
from ..route import Floats, Offer, Reduction
from .band import Point
from .factors import Bessel
from .modes import FEW_NUMBERS, Modes, Moments, Torus, WaveNumbers
from .moments import require_moment
from .problem import LatticeProblem
from .spread import radii
from .stationary import interval_moment
from .walk import Walk
from .waves import Waves, require_affordable

# The highest moment in one, two and three dimensions; each needs all the joint moments below it.
MAX_MOMENTS = (40, 20, 12)
# The share of the flights that is left out, and the further factor for each order of a moment.
_NEGLIGIBLE, _PER_ORDER = 1e-20, 1e-3
# Wave numbers that share their kernels are taken this many at a time.
_MANY_NUMBERS = 1500
# The rounding of the components in one event, if they change at all, and of a moment for each order.
_ROUNDING = 8 * EPSILON
# Measured costs: of a panel, of a kernel on it, and of a wave number there; of a term of a sum.
_PANEL_SECONDS, _KERNEL_SECONDS, _NUMBER_SECONDS, _TERM_SECONDS = 5e-3, 2e-4, 6e-5, 4e-8
_FEWEST_PANELS, _PANEL_RADIANS = 10, 8.0


class _Dephased:
    def __init__(self, problem: LatticeProblem, query: Query) -> None:
        assert problem.interaction is not None and problem.events is not None
        self.problem, self.query, self.law = problem, query, problem.events
        terms = problem.interaction._terms()
        weight = sum((w for w, term in terms if isinstance(term, Dephasing)), Fraction(0))
        self.shares = weight, sum((w for w, _ in terms), Fraction(0))
        self.targets: dict[Point, float] = defaultdict(float)
        for w, term in terms:
            if isinstance(term, Reset):
                self.targets[problem.point(term.target)] += float(w)
        self.by_site, self.waves = query.readout.kind == "sites", Waves(problem, 0.0)
        self.degree = 0 if self.by_site else max(query.readout.indices)
        self.horizon = float(max(query.points)) if query.kind == "evolution" else math.inf
        self.rarest = max(_PER_ORDER**self.degree, TINY) if self.shares[1] == 1 else TINY
        negligible = max(_NEGLIGIBLE * self.rarest, TINY)
        self.longest = longest_age(self.law, min(self.horizon, LATEST), negligible)
        self.frequency = self.waves.bandwidth
        if not self.by_site:
            self.frequency = self.degree * (self.waves.bandwidth - problem.band.width)

    @cached_property
    def reach(self) -> Array:
        """From the start, along each axis."""
        weight = float(self.shares[0] / self.shares[1])
        found = radii(self.problem.band, self.law, weight, self.horizon, self.longest)
        return np.array(found, dtype=float) + np.abs(self.problem.marks).max(axis=0)

    @cached_property
    def sites(self) -> Array:
        return np.array(self.problem.points(self.query.readout.indices))

    @cached_property
    def sizes(self) -> Array:
        """No walk gets round a torus of these sizes to a site that is read."""
        return np.asarray(self.reach + np.minimum(np.abs(self.sites).max(), self.reach) + 1)

    @property
    def kernels(self) -> float:
        """About how many g_r any number of wave numbers needs."""
        return FEW_NUMBERS / 2 + self.frequency * self.longest / 4

    def seconds(self) -> float:
        band, law = self.problem.band, self.law
        count, ages = float(self.degree + 1) ** band.dimensions, 2 * self.frequency * self.longest
        if self.by_site:
            mirrors = sum(isinstance(f, Bessel) for _, f in self.waves.factors) * (
                not any(map(any, self.targets))
            )
            count = float(self.sizes.prod()) / 2**mirrors
        times = len(self.query.points)
        if self.horizon == math.inf:
            seconds = _TERM_SECONDS * count * 4 * ages
        elif period_of(law):
            ages, seconds = 1 + times, _TERM_SECONDS * count * times * math.log2(2 + self.events)
        elif step_of(law):
            ages = len(self.calendar.lengths) * (1 + times)
            dates, parts = len(self.calendar), 2 + (self.query.order or 0)
            require_memory(16.0 * dates * parts * min(count, _MANY_NUMBERS), "the walk's history")
            seconds = _TERM_SECONDS * count * (ages + dates * len(self.calendar.lengths) * parts)
            seconds += _NUMBER_SECONDS * dates
        else:
            steps = (
                _FEWEST_PANELS + panels.least_panels(law, self.horizon) + math.log2(1 + self.events)
            )
            steps += self.frequency * self.longest / _PANEL_RADIANS
            kernels = min(count, self.kernels * (1 + count / _MANY_NUMBERS))
            each = _PANEL_SECONDS + _KERNEL_SECONDS * kernels + _NUMBER_SECONDS * count
            seconds = each * (
                steps * (1 + steps / 100) * (1 + (self.query.order or 0) / 2) + times / 20
            )
        if self.by_site:
            whole = [f for _, f in self.waves.factors if not isinstance(f, Bessel)]
            waves = sum(f.inside_seconds(self.longest, self.sizes, ages) for f in whole)
            seconds += waves * (1 + count / _MANY_NUMBERS)
        return seconds

    @cached_property
    def events(self) -> float:
        return expected_events(self.law, self.horizon)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.law, max(self.query.points), max(_NEGLIGIBLE * self.rarest, TINY))

    def _modes(self, marches: bool) -> list[Modes]:
        if not self.by_site:
            odd = any(order % 2 for order in self.query.readout.indices)
            kinds = (False, True)[: 1 + odd]
            return [Moments(self.waves, self.query.readout, self.targets, x) for x in kinds]
        torus = Torus(self.waves, self.sizes.astype(int).tolist(), dict(self.targets))
        reading = torus.reading(self.sites) * (np.abs(self.sites) <= self.reach).all(axis=1)
        count = len(torus.numbers)
        shared = not marches or count > max(2 * self.kernels, FEW_NUMBERS)
        shared = shared or not all(isinstance(f, Bessel) for _, f in self.waves.factors)
        size = math.ceil(count / math.ceil(count / (_MANY_NUMBERS if shared else FEW_NUMBERS)))
        parts = [slice(i, i + size) for i in range(0, count, size)]
        modes = [WaveNumbers(torus, part, reading, self.longest) for part in parts]
        for each in modes if marches and size > FEW_NUMBERS else ():
            step = cell_width(each.bandwidth)
            older = self.law.survival(step * np.arange(self.longest // step + 2))
            each.compress(older if self.shares[1] == 1 else np.ones(len(older)))
        return [*modes]

    def _read(self, walks: list[Walk], run: Callable[[Walk], tuple[Array, Array]]) -> Pass:
        with np.errstate(over="ignore", invalid="ignore"):
            results = [run(walk) for walk in walks]
            parts = [(x @ w.modes.reading).real for w, (x, _) in zip(walks, results, strict=True)]
        if not np.isfinite(parts).all():
            raise LimitError("this moment is past the limit of float64, about 1e308")
        totals = results[0][1]
        values = np.sum(parts, axis=0) if self.by_site else parts[0]
        sizes = np.zeros(values.shape) if self.by_site else np.abs(parts[-1])
        return Pass(values, np.maximum(sizes, np.abs(totals)[:, None]), totals, (0.0, 0.0))

    def _walks(self, marches: bool) -> list[Walk]:
        order = self.query.order
        return [Walk(x, self.law, self.shares, order, self.frequency) for x in self._modes(marches)]

    def _noise(self, events: Array) -> Array:
        """The relative error that the flights and so many events leave."""
        usual = min(median_of(self.law), self.longest)
        each = _ROUNDING + EPSILON * self.frequency * usual
        if not self.by_site:
            # The errors of the steps' moments are shares of them, which do not add up.
            return np.asarray(4 * each * (self.degree + np.log2(2 + events)))
        changed = min(self.problem.band.width * self.longest, 1) ** 2
        return np.asarray(each * (4 + changed * events))

    def in_time(self) -> Estimate:
        law, exact = self.law, self.query.points
        times = np.array(floats_of(exact))
        events = self.events * times / self.horizon
        noise = self._noise(events)
        if self.shares[1] < 1:
            noise = noise + _ROUNDING * np.minimum(events * float(1 - self.shares[1]), 800)
        if (period := period_of(law)) is not None:
            found = self._read(self._walks(False), lambda walk: walk.periodic(exact, period))
        elif step_of(law):
            found = self._read(self._walks(False), lambda walk: walk.on_dates(exact, self.calendar))
            noise = noise + (EPSILON + noise_of(law)) * events
        else:
            walks = self._walks(True)

            def once(settings: Settings) -> Pass:
                settings = settings._replace(
                    floor=max(settings.floor * _PER_ORDER**self.degree, TINY)
                )
                return self._read(walks, lambda walk: walk.continuous(times, settings))

            noise = noise + EPSILON * RULE_SIZES[0] ** 2
            return refine(law, times, once, walks[0], self.shares[1] == 1, noise)
        error = noise[:, None] * found.scales
        require_accuracy(error, found.scales, "ask for an earlier time, or use simulate")
        return Estimate(found.values, error)

    def _averages(self, modes: Modes, size: int) -> tuple[Array, Array]:
        """D averaged over an interval and over the stationary age, by a rule of that size."""
        law, rule = self.law, gauss(size)
        edges = smooth_edges(law, self.longest, self.frequency, rule)
        edges = np.union1d(edges, even_edges(self.longest, self.frequency))
        ages, lengths = rule.over(edges)
        of_ages = ages, lengths * law.survival(ages) / interval_moment(law, 1).value
        first, second = (
            sum(weights[b] @ modes.deficits(x[b]) for b in blocks(len(x), len(modes.unit)))
            for x, weights in (intervals(law, edges, rule), of_ages)
        )
        return np.asarray(first), np.asarray(second)

    def stationary(self) -> Estimate:
        walks = self._walks(False)
        coarse, fine = (
            self._read(walks, lambda walk, n=n: walk.stationary(*self._averages(walk.modes, n)))  # type: ignore[misc]
            for n in RULE_SIZES
        )
        noise = self._noise(np.array(float(1 / (1 - self.shares[0])))) + noise_of(self.law)
        error = np.abs(fine.values - coarse.values) + noise * fine.scales
        require_accuracy(error, fine.scales, "the resets are too rare, or the law too rough")
        return Estimate(fine.values, error)

    def stationary_moments(self) -> Estimate:
        """Without a field, the g_r are powers, whose averages are the moments of the law."""
        walks, law = self._walks(False), self.law
        powers = 1 + np.flatnonzero(
            np.any([walk.modes.shapes.any(axis=1) for walk in walks], axis=0)
        )
        moments = [interval_moment(law, k) for k in range(1, powers.max(initial=0) + 2)]
        values, errors = np.array(moments).T
        if np.isinf(values).any():
            if self.degree % 2:
                raise UnsupportedError(
                    f"the stationary moment of order {self.degree} does not converge for {law!r}"
                )
            return Estimate(np.full((1, 1), math.inf), np.zeros((1, 1)))
        of_ages = values[1:] / values[0] / np.arange(2, len(values) + 1)

        def run(walk: Walk) -> tuple[Array, Array]:
            shapes = walk.modes.shapes[: len(of_ages)]
            return walk.stationary(values[:-1] @ shapes, of_ages @ shapes)

        found = self._read(walks, run)
        error = found.scales * (1 + self.degree) * (4 * _ROUNDING + errors.max())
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
    if clock_runs(problem.system):
        return None
    if query.kind == "stationary" and Reset not in kinds:
        raise UndefinedError(
            "no stationary state: under dephasing alone the particle spreads for ever; "
            "use occupation at a given time"
        )
    walk = _Dephased(problem, query)
    if walk.degree > (most := MAX_MOMENTS[problem.band.dimensions - 1]):
        raise LimitError(f"order is past the limit of {most} under dephasing, got {walk.degree}")
    require_moment(problem.band, walk.degree, problem.origin)
    if query.kind == "stationary" and not (walk.by_site or walk.waves.field):
        return Floats(walk.stationary_moments, 0.0)
    require_followed(walk.law, query, walk.frequency * walk.longest)
    require_phases(walk.frequency * walk.longest)
    if query.kind == "evolution" and not step_of(walk.law):
        panels.require_resolvable(walk.law, walk.horizon, walk.frequency)
    require_affordable(
        seconds := walk.seconds(), walk.longest, "ask for an earlier time, or for moments"
    )
    if walk.by_site:
        require_memory(500.0 * walk.sizes.prod(), "the wave numbers of this walk")
    return Floats(walk.in_time if query.kind == "evolution" else walk.stationary, seconds)
