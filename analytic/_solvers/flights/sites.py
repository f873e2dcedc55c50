"""Route: any system that gives its own amplitudes from site to site."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import chebyshev

from ..._core.errors import UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.interactions import Projection, Reset
from ..._ingredients.laws import WaitingLaw, poisson_rate_of
from ..._ingredients.site_system import SiteSystem
from ..existence import require_short_tail
from ..problem import Problem
from ..query import EPSILON, Estimate, Query, Readout
from ..renewal.quadrature import even_edges
from ..route import Floats, Offer
from .ages import Cells, longest_age
from .cost import require_followed, require_solvable, work_of
from .curves import Table
from .flight import LATEST, Flight
from .low_rank import LowRank
from .solve import solve
from .windows import windowed

# The rounding of an amplitude at age 0, in units of ε.
_ROUNDING = 20.0
# The early escape is fitted over this many radians, at that many ages, with this error over B²τ².
_EARLY_RADIANS, _EARLY_NODES, _EARLY_ERROR = 8.0, 14, 64 * EPSILON
_AGES_AT_ONCE = 128
# A guess, as the cost of a system's own amplitudes is not known.
_AMPLITUDE_SECONDS = 1e-5
# Under a long tail the stationary state is extrapolated from windows between these radians.
_SHORTEST_WINDOW, _LONGEST_WINDOW = 128.0, 14336.0
# The law's tail begins where F has fallen to this, and the windows pay if flights last that many
# times as long.
_TAIL, _WORTH = 0.1, 4.0
# A site counts as passed if the first window holds this share of its probability.
_EARLY_SHARE = 0.1


def form_on_sites(problem: Problem, start: int) -> LowRank[int]:
    """No interaction, or a reset or a projection on one site."""
    interaction = problem.interaction
    if interaction is None or problem.law is None or poisson_rate_of(problem.law) == 0:
        return LowRank.reset(start)
    target = interaction._site(start)
    if target is None or not isinstance(interaction, Reset | Projection):
        raise UnsupportedError(
            f"a {type(problem.system).__name__} works with Reset or Projection on one site; "
            f"for {interaction!r} use a Ring or a System"
        )
    return LowRank.reset(target) if isinstance(interaction, Reset) else LowRank.projection(target)


def law_of(problem: Problem, query: Query) -> WaitingLaw | None:
    """The law, or None if it brings no events."""
    if poisson_rate_of(problem.law) != 0:
        return problem.law
    if query.kind != "evolution":
        missing = "stationary state" if query.kind == "stationary" else "decay rate"
        raise UndefinedError(
            f"no {missing}: {problem.law!r} has an infinite mean interval; "
            "use occupation at a given time"
        )
    return None


def _in_turns(
    curve: Callable[[int, Sequence[int], Array], Array],
    origin: int,
    indices: Sequence[int],
    ages: Array,
) -> Array:
    """A system may hold its whole light cone at each age, so it gets a few ages at a time."""
    turns = (ages[i : i + _AGES_AT_ONCE] for i in range(0, len(ages), _AGES_AT_ONCE))
    return np.concatenate(
        [np.zeros((0, len(indices))), *(curve(origin, indices, x) for x in turns)]
    )


class EarlyEscape:
    """1 − M under a projection, from the function `back` that gives M, to its relative accuracy.

    The escape over τ² is a smooth function of τ², so at early ages it follows from later ones.
    """

    def __init__(self, back: Callable[[Array], Array], bandwidth: float) -> None:
        self.back, self.bandwidth = back, bandwidth

    @cached_property
    def _series(self) -> Array:
        x = chebyshev.chebpts1(_EARLY_NODES)
        radians = _EARLY_RADIANS * np.sqrt((x + 1) / 2)
        escape = 1 - self.back(radians / self.bandwidth)
        return np.asarray(chebyshev.chebfit(x, escape / radians**2, _EARLY_NODES - 1))

    def at(self, ages: Array) -> Array:
        result, radians = 1 - self.back(ages), self.bandwidth * ages
        if self.bandwidth and (early := radians < 1).any():
            x = 2 * (radians[early] / _EARLY_RADIANS) ** 2 - 1
            result[early] = chebyshev.chebval(x, self._series) * radians[early] ** 2
        return np.asarray(np.maximum(result, 0) * bool(self.bandwidth))

    def error(self, ages: Array, later: Array) -> Array:
        """`later` is the error of M."""
        radians = self.bandwidth * ages
        return np.where(radians < 1, _EARLY_ERROR * np.minimum(radians, 1) ** 2, later)


class SiteFlight(Flight[int]):
    def __init__(self, system: SiteSystem, form: LowRank[int], readout: Readout) -> None:
        self.system, self.start, self.interaction = system, system.start, form
        self.bandwidth, self.indices = float(system.bandwidth), readout.indices
        self.by_site, self.width = readout.kind == "sites", len(readout.indices)
        if not self.by_site and (degree := max(self.indices)):
            self.degree, self.negligible = degree, self.negligible * 0.1**degree
        self.probes = {
            origin: Table(
                partial(_in_turns, system.amplitudes, origin, form.probes),
                self.bandwidth,
                len(form.probes),
            )
            for origin in (self.start, *form.states)
        }
        self.escapes = EarlyEscape(self._back, self.bandwidth)
        self.curves = {
            origin: Table(partial(self.curve, origin), self.bandwidth, self.width)
            for origin in form.states
        }

    def curve(self, origin: int, ages: Array) -> Array:
        if self.by_site:
            return np.asarray(
                np.abs(_in_turns(self.system.amplitudes, origin, self.indices, ages)) ** 2
            )
        if not self.degree:
            return np.ones((len(ages), self.width))
        return _in_turns(self.system.moments, origin, self.indices, ages)

    def passing(self, origin: int, ages: Array) -> Array:
        return np.asarray(np.abs(self.probes[origin].at(ages)) ** 2)

    def _back(self, ages: Array) -> Array:
        target = self.interaction.states[0]
        return self.passing(target, ages)[:, 0]

    def escape(self, ages: Array) -> Array:
        return self.escapes.at(ages)

    def escape_error(self, ages: Array) -> Array:
        return self.escapes.error(ages, 2 * self.error(ages))

    def error(self, ages: Array) -> Array:
        follows = self.by_site or self.degree or self.interaction.probes
        return np.asarray(EPSILON * (_ROUNDING + bool(follows) * self.bandwidth * ages))

    def scales(self, values: Array, totals: Array) -> Array:
        return np.asarray(np.maximum(np.abs(values) * bool(self.degree), np.abs(totals)[:, None]))

    def edges(self, end: float) -> Array:
        return even_edges(end, self.bandwidth if self.by_site or self.degree else 0)

    def integrals(self, origin: int, rules: Sequence[Cells], dates: Array) -> Estimate:
        # A table's error is that of its largest value, which a growing moment cannot afford.
        if not self.by_site:
            return super().integrals(origin, rules, dates)
        return Estimate(self.curves[origin].integrals(rules), self.integrated_errors(rules))

    def settled(self, origin: int, law: WaitingLaw) -> Estimate:
        if not (self.by_site and _has_long_tail(law, self.bandwidth)):
            return super().settled(origin, law)

        def integrals(rules: Sequence[Cells]) -> Estimate:
            sums, errors = self.integrals(origin, rules, np.zeros(len(rules)))
            # A site that the wave has not yet passed may get anything of the older flights.
            passed = (sums[0] > np.maximum(_EARLY_SHARE * sums[-1], EPSILON)).all()
            return Estimate(sums, errors + (not passed) * abs(1 - rules[-1].weights.sum()))

        # An occupation falls, so its last mean must not be continued.
        edges = self.edges(_LONGEST_WINDOW / self.bandwidth)
        return windowed(law, edges, integrals, complete=True)


def _has_long_tail(law: WaitingLaw, bandwidth: float) -> bool:
    """Whether the flights outlast the windows, and the law is in its tail for all of those."""
    longest = longest_age(law, LATEST, Flight.negligible)
    last = max([float(law.inverse_survival(np.array([_TAIL]))[0]), *law.breakpoints])
    return bandwidth * longest > _WORTH * _LONGEST_WINDOW and bandwidth * last < _SHORTEST_WINDOW


def flight_of(problem: Problem, query: Query) -> SiteFlight:
    system = problem.system
    assert isinstance(system, SiteSystem)
    if query.readout.kind not in ("sites", "moments"):
        raise UnsupportedError(
            f"a {type(system).__name__} gives occupations and moments; the density matrix, purity "
            "and expectation values need a Ring or a System"
        )
    if query.readout.kind == "moments" and any(query.readout.indices):
        # A system without positions says so at once.
        system.moments(system.start, query.readout.indices, np.zeros(1))
    return SiteFlight(system, form_on_sites(problem, system.start), query.readout)


def offer(problem: Problem, query: Query) -> Offer | None:
    flight, law = flight_of(problem, query), law_of(problem, query)
    form, bandwidth = flight.interaction, flight.bandwidth
    if query.kind == "decay-rate" and law is not None:
        require_short_tail(law)
    require_solvable(form, law, query, bandwidth)
    if not (flight.by_site or flight.degree or form.probes):
        bandwidth = 0.0
    work = work_of(form, law, query, bandwidth, flight.negligible)
    if query.kind == "stationary" and flight.by_site and law and _has_long_tail(law, bandwidth):
        seconds = 2 * _LONGEST_WINDOW * _AMPLITUDE_SECONDS
    else:
        require_followed(law, query, bandwidth * work.longest)
        seconds = work.seconds + work.ages * _AMPLITUDE_SECONDS
    return Floats(partial(solve, flight, law, query), seconds)
