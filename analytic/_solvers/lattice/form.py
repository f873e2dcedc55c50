"""An interaction that is given by sites, in the form T ρ = Σ_k tr(E_k ρ) σ_k."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.interactions import ConditionalReset, Interaction, Projection, Reset
from ..._ingredients.sites import Sites
from ..flights.low_rank import LowRank
from .band import Box, Point
from .problem import LatticeProblem, axes_of

# A projection on r sites needs r² states, and the renewal equation has the square of that kernels.
MOST_PROJECTED = 5
MOST_STATES = 32
# A range of up to this many sites is read from their amplitudes.
_MOST_LISTED = 128


class State(NamedTuple):
    """The mixture of the `sites` with the `weights`; if `coherent`, those are amplitudes."""

    sites: tuple[Point, ...]
    weights: tuple[complex, ...] = (1,)
    coherent: bool = False

    @property
    def density(self) -> Array:
        weights = np.array(self.weights)
        return np.outer(weights, weights.conj()) if self.coherent else np.diag(weights)


class Region(NamedTuple):
    """The projector on a box, as a probe."""

    box: Box


# As a probe, a mixture with the weights 1 is the projector on its sites.
Place: TypeAlias = State | Region
# An effect as a sum of probes, with None for the identity.
_Effect: TypeAlias = dict[Place | None, Fraction]


def box_of(problem: LatticeProblem, sites: Sites) -> Box:
    start = axes_of(problem.system.start)
    return tuple(
        (-math.inf if low is None else low - first, math.inf if high is None else high - first)
        for (low, high), first in zip(sites._ranges(len(start)), start, strict=True)
    )


def listed(problem: LatticeProblem, where: Any, most: float) -> tuple[Point, ...] | None:
    """The sites of a target, if there are at `most` so many."""
    if not isinstance(where, Sites):
        sites = sorted(problem.points(where if isinstance(where, frozenset) else [where]))
        return tuple(sites) if len(sites) <= most else None
    box = box_of(problem, where)
    if math.prod(high - low + 1 for low, high in box) > most:
        return None
    return tuple(product(*(range(int(low), int(high) + 1) for low, high in box)))


def _projector(problem: LatticeProblem, where: Any) -> Place:
    sites = listed(problem, where, _MOST_LISTED if isinstance(where, Sites) else math.inf)
    return Region(box_of(problem, where)) if sites is None else State(sites, (1,) * len(sites))


def _projected(sites: tuple[Point, ...]) -> list[tuple[State, _Effect]]:
    """PρP, spanned by the sites and by (|a⟩ + |b⟩)/√2 and (|a⟩ + i|b⟩)/√2 for each pair.

    Such a pair's state has the weight 2⟨s|ρ|s⟩ − ρ_aa − ρ_bb, and puts half of it on a and on b.
    """
    singles = {site: State((site,)) for site in sites}
    terms: list[tuple[State, _Effect]] = [(s, {s: Fraction(1)}) for s in singles.values()]
    for (a, b), phase in product(combinations(sites, 2), (1, 1j)):
        pair = State((a, b), (0.5**0.5, phase * 0.5**0.5), True)
        effect: _Effect = {pair: Fraction(2), singles[a]: Fraction(-1), singles[b]: Fraction(-1)}
        back = {probe: -weight / 2 for probe, weight in effect.items()}
        terms += [(pair, effect), (singles[a], back), (singles[b], back)]
    return terms


def _outcomes(problem: LatticeProblem, term: Interaction) -> list[tuple[State, _Effect]] | None:
    def state(target: Any) -> State:
        return State((problem.point(target),))

    if isinstance(term, Reset):
        return [(state(term.target), {None: Fraction(1)})]
    if isinstance(term, Projection):
        sites = listed(problem, term.target, MOST_PROJECTED)
        return None if sites is None else _projected(sites)
    if not isinstance(term, ConditionalReset):
        return None
    found = [_projector(problem, where) for where, _ in term.cases]
    targets = [state(target) for _, target in term.cases]
    outcomes: list[tuple[State, _Effect]]
    outcomes = [(x, {probe: Fraction(1)}) for x, probe in zip(targets, found, strict=True)]
    if term.otherwise is not None:
        elsewhere: _Effect = {None: Fraction(1), **dict.fromkeys(found, Fraction(-1))}
        outcomes.append((state(term.otherwise), elsewhere))
    return outcomes


def _mixed(weights: dict[State, Fraction], keeps_trace: bool) -> LowRank[Place]:
    """Resets to several sites are one reset to their mixture."""
    total, dimensions = sum(weights.values()), len(next(iter(weights)).sites[0])
    shares = tuple(float(x / total) if total else 1 / len(weights) for x in weights.values())
    mixture: Place = State(tuple(state.sites[0] for state in weights), shares)
    if keeps_trace:
        return LowRank.reset(mixture)
    everywhere = Region(((-math.inf, math.inf),) * dimensions)
    return LowRank((mixture,), (everywhere,), np.zeros(1), np.array([[float(total)]]), False)


def form_of(problem: LatticeProblem) -> LowRank[Place] | None:
    """Of resets, conditional resets, projections on a few sites, and their sums; or else None."""
    if problem.interaction is None or problem.events is None:
        return LowRank.reset(State((problem.origin,)))
    effects: dict[State, _Effect] = defaultdict(lambda: defaultdict(Fraction))
    for weight, term in problem.interaction._terms():
        if (outcomes := _outcomes(problem, term)) is None:
            return None
        for state, effect in outcomes:
            for probe, factor in effect.items():
                effects[state][probe] += weight * factor
    used = (probe for effect in effects.values() for probe, x in effect.items() if x and probe)
    probes, keeps_trace = tuple(dict.fromkeys(used)), problem.keeps_trace
    if not probes or (keeps_trace and len(effects) == 1):
        weights = {state: effect[None] for state, effect in effects.items()}
        return _mixed(weights, keeps_trace)
    if len(effects) > MOST_STATES:
        return None
    table = np.array([[float(effect[x]) for x in (None, *probes)] for effect in effects.values()])
    freezes = len(effects) > 1 and isinstance(problem.interaction, Projection)
    return LowRank(tuple(effects), probes, table[:, 0], table[:, 1:], keeps_trace, freezes)
