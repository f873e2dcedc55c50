"""One interval and its event, averaged over the law, from any flight."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, atoms_of, noise_of, step_of
from ..query import COARSE, EPSILON
from ..renewal.markov import Cycle
from ..renewal.quadrature import Rule, density_weights, even_edges, gauss
from .ages import median_of, smooth_edges
from .flight import RULE_SIZES, Flight
from .kernel import Kernel
from .low_rank import S

# What a clock shows at each age of a flight: a row for each of its powers, from 0 up.
Clock = Callable[[Array], Array]

# Powers of an age stay below 10 to this.
_DECADES = 280
# A flight that has lost all but this has ended, whatever the law's tail may make of the rest.
_ENDED = 1e-40
# The end of the flights is sought from so many octaves below the median, the law's in such steps.
_OCTAVES_BELOW, _STRIDE = 40, 0.25
# An F that drops to 0 from below this has not ended, but underflowed.
_UNDERFLOWING = 1e-100
# What lies beyond the end is at most about this multiple of the integrand there.
_BEYOND = 100.0
# Of a loss and an event at one instant, the loss comes first.
_JUST_BEFORE = 1 - 16 * EPSILON
# The errors of the shaken run are bounds already, and those of the coarser rule nearly so. Yet
# the errors of several entries may partly cancel in each run.
MARGIN = 3.0


def intervals(law: WaitingLaw, edges: Array, rule: Rule) -> tuple[Array, Array]:
    """Ages and weights for ∫ p(τ) f(τ) dτ up to the last edge. Between edges, f is smooth."""
    if step_of(law) is not None:
        atoms = atoms_of(law, edges[-1] * (1 + 4 * EPSILON))
        return atoms.intervals, atoms.masses
    ages, masses = density_weights(law, edges[:-1], edges[1:], rule)
    return ages.ravel(), masses.ravel()


def resolving(
    flight: Flight[S], law: WaitingLaw, end: float, frequency: float, rule: Rule
) -> Array:
    """Edges on [0, end] for the law, the flight's features, and oscillations up to `frequency`."""
    waves = even_edges(end, 0 if step_of(law) and not flight.leaks else frequency)
    return np.unique([*smooth_edges(law, end, frequency, rule), *flight.features(end), *waves])


class Range(NamedTuple):
    """Flights are followed to the age `end`; `rest` is the probability that they last longer."""

    end: float
    rest: float


def last_age(law: WaitingLaw, power: int) -> float:
    return min(1e300, 10.0 ** (_DECADES / max(power, 1)))


def law_range(law: WaitingLaw, power: int, negligible: float) -> Range:
    """Where F(τ) τ^`power` has become `negligible`."""
    unit, last = median_of(law), last_age(law, power)
    octaves = np.arange(math.log2(min(unit, last)) - 1, math.log2(last), _STRIDE)
    ages = np.unique([*2.0**octaves, *law.breakpoints])
    with np.errstate(all="ignore"):
        longer = law.survival(ages)
        large = np.log(longer) + power * np.log1p(ages / unit) > math.log(negligible)
    final = min(np.flatnonzero(large).max(initial=0) + 1, len(ages) - 1)
    if not longer[final] and longer[final - 1] < _UNDERFLOWING and large[final - 1] and power:
        final -= 1
    end, step = float(ages[final]), step_of(law)
    if step is not None:
        end = float(step * math.floor(end * (1 + 4 * EPSILON) / step)) or end
    return Range(end, float(longer[final]))


def range_of(
    flight: Flight[S], law: WaitingLaw, power: int, negligible: float, ended: float = _ENDED
) -> Range:
    """The law's range; or a shorter one, by which the flights have all but `ended`."""
    reach, origins = law_range(law, power, negligible), {flight.start, *flight.interaction.states}
    if flight.leaks:
        octaves = math.ceil(math.log2(reach.end / min(median_of(law), reach.end))) + _OCTAVES_BELOW
        for age in reach.end * 2.0 ** np.arange(-octaves, 0)[:, None]:
            trace = max(abs(flight.curve(origin, age)[0, -1]) for origin in origins)
            if trace < ended:
                return Range(age.item(), law.survival(age).item() * trace)
    return reach


class Cycles(Generic[S]):
    """Runs that differ by their errors: a fine rule, that shaken twice, and a coarse rule."""

    def __init__(self, flight: Flight[S], law: WaitingLaw, reach: Range) -> None:
        self.flight, self.law, self.reach = flight, law, reach
        self.kernel = Kernel(flight)

    def runs(self, clock: Clock) -> list[Cycle]:
        coarse, fine = map(gauss, RULE_SIZES)
        runs = [*self.by_rule(clock, fine), self.by_rule(clock, coarse)[0]]
        unseen = not (self.flight.interaction.keeps_trace or np.any(runs[0].lost))
        if unseen and self.flight.can_lose:
            raise AccuracyError(
                "too little is lost in one interval to be resolved; take longer ones"
            )
        return runs

    def by_rule(self, clock: Clock, rule: Rule) -> tuple[Cycle, Cycle, Cycle]:
        flight, law, (end, rest) = self.flight, self.law, self.reach
        edges = resolving(flight, law, end, flight.bandwidth, rule)
        ages, masses = intervals(law, edges, rule)
        weights, beyond = clock(ages) * masses, clock(np.array([end]))[:, 0] * _BEYOND * rest
        known = {
            x: self._from(x, ages, weights, edges, rule, clock) for x in set(self.kernel.origins)
        }
        transfer, moved, lost, missed = (
            np.stack(column, axis=-1)
            for column in zip(*map(known.get, self.kernel.origins), strict=True)
        )
        if flight.leaks and (clock(np.array([end]))[0] == 1).all():
            _require_balance(
                transfer[0], lost[0], moved[0].sum(axis=0) + missed[0] + rest + noise_of(law)
            )
        noise = noise_of(law) + EPSILON * math.sqrt(len(ages))
        moved = moved + noise * np.abs(transfer)
        if not flight.interaction.keeps_trace:
            missed = missed + noise * np.abs(lost)
            # The time that is left out may count for more than the loss that is.
            moved[1:] += beyond[1:, None, None]
            missed += beyond[:, None] / np.append(_BEYOND, np.ones(len(beyond) - 1))[:, None]
        # Errors of one sign would cancel in a ratio, and those of opposite signs in a product.
        alike = balanced(transfer + moved, lost + missed)
        signs = np.random.default_rng(0).choice([-1, 1], transfer.shape[1:])
        moved[0] *= signs
        missed[0] *= -1
        return balanced(transfer, lost), balanced(transfer + moved, lost + missed), alike

    def _from(
        self, origin: S, ages: Array, weights: Array, edges: Array, rule: Rule, clock: Clock
    ) -> tuple[Array, Array, Array, Array]:
        """One column of M and its error, and one entry of ℓ and its error, for each power."""
        effects, errors = self.kernel.resolved_effects(origin, ages)
        discarded = self.kernel.discarded(origin, ages)
        lost, missed = weights @ discarded.value, np.abs(weights) @ discarded.error
        if self.flight.leaks:
            dates, amounts, doubts, misses = self.flight.leaked(origin, edges, rule)
            counted = clock(dates) * self.law.survival(dates * _JUST_BEFORE)
            # By parts, the error of the summed loss counts with the change of its weight.
            changes = np.abs(np.diff(counted, append=0, axis=1))
            lost, missed = lost + counted @ amounts, missed + changes @ doubts + counted @ misses
        return weights @ effects.T, np.abs(weights) @ errors.T, lost, missed


def _require_balance(transfer: Array, lost: Array, errors: Array) -> None:
    """What passes an event and what is lost are found apart, and must sum to 1."""
    if (miss := np.abs(transfer.sum(axis=0) + lost - 1) - 2 * errors).max() > COARSE / 10:
        raise AccuracyError(
            f"the loss along a flight is not resolved: {miss.max():.1g} of the trace is missing"
        )


def balanced(transfer: Array, lost: Array) -> Cycle:
    """What neither moves to another state nor is lost, stays: that gives 1 − M_kk."""
    deficit = -transfer[0][:, 1:]
    np.fill_diagonal(deficit, 0)
    np.fill_diagonal(deficit, lost[0][1:] - deficit.sum(axis=0))
    return Cycle(transfer, lost, deficit, np.ones(len(deficit)))
