"""A dephased particle, and the components that a query needs of it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.interactions import Dephasing, Reset
from ..flights.ages import expected_events, longest_age, median_of
from ..flights.curves import cell_width
from ..flights.flight import LATEST
from ..query import EPSILON, TINY, Query
from ..renewal.atoms import Calendar
from ..renewal.refine import Pass
from .band import Point
from .factors import Bessel
from .modes import FEW_NUMBERS, Modes, Moments, Torus, WaveNumbers
from .problem import LatticeProblem
from .spread import radii
from .walk import Walk
from .waves import Waves

# The share of the flights that is left out, and the further factor for each order of a moment.
_NEGLIGIBLE, PER_ORDER = 1e-20, 1e-3
# Wave numbers that share their kernels are taken this many at a time.
MANY_NUMBERS = 1500
# The rounding of the components in an event that changes them, and of a moment for each order.
ROUNDING = 8 * EPSILON


class Walker:
    """`shares` are the weights of the dephasing and of all terms; `longest` is the oldest age."""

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
        self.rarest = max(PER_ORDER**self.degree, TINY) if self.shares[1] == 1 else TINY
        negligible = max(_NEGLIGIBLE * self.rarest, TINY)
        self.longest = longest_age(self.law, min(self.horizon, LATEST), negligible)
        self.frequency = self.waves.bandwidth
        if not self.by_site:
            self.frequency = self.degree * (self.waves.bandwidth - problem.band.width)

    @cached_property
    def reach(self) -> Array:
        """From the start, along each axis."""
        weight, kept = map(float, self.shares)
        # What is left is at least F(t), and at least kept^⟨events⟩ by Jensen's inequality.
        lost = 0.0 if kept == 1 else -math.log(max(kept, TINY)) * 2 * (1 + self.events)
        if lost:
            lost = min(lost, -math.log(max(self.law.survival(np.array([self.horizon]))[0], TINY)))
        found = radii(self.problem.band, self.law, weight, self.horizon, self.longest, lost)
        return np.asarray(np.array(found, dtype=float) + np.abs(self.problem.marks).max(axis=0))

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
        size = math.ceil(count / math.ceil(count / (MANY_NUMBERS if shared else FEW_NUMBERS)))
        parts = [slice(i, i + size) for i in range(0, count, size)]
        modes = [WaveNumbers(torus, part, reading, self.longest) for part in parts]
        for each in modes if marches and size > FEW_NUMBERS else ():
            step = cell_width(each.bandwidth)
            older = self.law.survival(step * np.arange(self.longest // step + 2))
            each.compress(older if self.shares[1] == 1 else np.ones(len(older)))
        return [*modes]

    def read(self, walks: list[Walk], run: Callable[[Walk], tuple[Array, Array]]) -> Pass:
        """Blocks of wave numbers add up. Of moments, the last walk gives the sizes."""
        with np.errstate(over="ignore", invalid="ignore"):
            results = [run(walk) for walk in walks]
            parts = [(x @ w.modes.reading).real for w, (x, _) in zip(walks, results, strict=True)]
        if not np.isfinite(parts).all():
            raise LimitError("this moment is past the limit of float64, about 1e308")
        totals = results[0][1]
        values = np.sum(parts, axis=0) if self.by_site else parts[0]
        # In a field a moment can return to 0, so there it is judged against the trace at least.
        least = np.abs(totals)[:, None] * bool(self.by_site or self.frequency)
        sizes = np.zeros(values.shape) if self.by_site else np.abs(parts[-1])
        return Pass(values, np.maximum(sizes, least), totals, (0.0, 0.0))

    def walks(self, marches: bool) -> list[Walk]:
        order = self.query.order
        return [Walk(x, self.law, self.shares, order, self.frequency) for x in self._modes(marches)]

    def noise(self, events: Array) -> Array:
        """The relative error that the flights and so many events leave."""
        usual = min(median_of(self.law), self.longest)
        each = ROUNDING + EPSILON * self.frequency * usual
        if not self.by_site:
            # The errors of the steps' moments are shares of them, which do not add up.
            return np.asarray(4 * each * (self.degree + np.log2(2 + events)))
        changed = min(self.problem.band.width * self.longest, 1) ** 2
        return np.asarray(each * (4 + changed * events))
