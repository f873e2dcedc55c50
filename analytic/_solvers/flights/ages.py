"""How long a flight can last, and quadrature over its age."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from ..query import TINY
from ..renewal.quadrature import Rule, law_edges

# Trial ages fall from the horizon by this many octaves at a time, to this share of the median.
_OCTAVES, _SHORTEST = 0.125, 1 / 64
# The cells next to a singular point of the law shrink to this share of the shortest time scale.
_FINEST = 1e-15


class Cells(NamedTuple):
    """Σ `weights` × f(`ages`) is an integral over the age. A row holds one cell's Gauss nodes."""

    ages: Array
    weights: Array


def median_of(law: WaitingLaw) -> float:
    return float(law.inverse_survival(np.array([0.5]))[0])


def _trials(law: WaitingLaw, horizon: float) -> tuple[Array, Array, Array]:
    """Rising ages up to the horizon, the step from each to the next, and F at each."""
    shortest = max(min(median_of(law), horizon), TINY) * _SHORTEST
    ages = horizon * 2.0 ** -np.arange(0, np.log2(horizon) - np.log2(shortest), _OCTAVES)
    ages = np.unique([0, horizon, *ages, *(b for b in law.breakpoints if b < horizon)])
    with np.errstate(all="ignore"):
        return ages, np.diff(ages, append=horizon), law.survival(ages)


def longest_age(law: WaitingLaw | None, horizon: float, negligible: float) -> float:
    """An age that, at any time up to `horizon`, only a `negligible` share of the flights exceeds.

    Half of the intervals exceed the median m, so a stretch δ holds at most 2(1 + δ/m) events on
    average, and each of those starts a flight that reaches the age τ with the probability F(τ).
    """
    if law is None or not horizon:
        return horizon
    ages, steps, survival = _trials(law, horizon)
    with np.errstate(over="ignore"):
        older = np.cumsum((2 * (survival + survival * steps / max(median_of(law), TINY)))[::-1])
    return float(ages[older[::-1] <= negligible].min(initial=horizon))


def expected_events(law: WaitingLaw | None, horizon: float) -> float:
    """Roughly the number of events up to the horizon: horizon/∫₀^horizon F."""
    if law is None or not horizon:
        return 0.0
    _, steps, survival = _trials(law, horizon)
    return horizon / float(steps @ survival)


def smooth_edges(law: WaitingLaw, end: float, bandwidth: float, rule: Rule) -> Array:
    """Edges on [0, end] between which p and F are smooth."""
    shortest = min(end, median_of(law) or end, 1 / bandwidth if bandwidth else end)
    return law_edges(law, end, _FINEST * shortest, rule)
