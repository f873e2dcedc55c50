"""How far a dephased particle can get: Chernoff's bound on its random walk."""

from __future__ import annotations

import math

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, step_of
from ..flights.ages import expected_events, smooth_edges
from ..flights.cycle import intervals
from ..flights.flight import RULE_SIZES
from ..renewal.quadrature import gauss
from .band import Band

# −ln of the probability to be further out.
_FADING = 38.0
# Trial values of γt, for a walk whose ⟨e^{κx}⟩ grows at the rate γ.
_GROWTHS = np.append(0, np.geomspace(5, 500, 10))
# Exponents are cut off here, where they say as much as any larger one.
_HOPELESS = 300.0
# The fewest cells of the law, and the share of an atom's age at which F has not yet fallen.
_CELLS, _JUST_BEFORE = 16, 1 - 1e-9


def _flights(band: Band, axis: int, rates: Array, ages: Array) -> Array:
    """A bound on ln ⟨e^{κx}⟩ = ln ⟨e^{2τ Im E(k + iκ/2)}⟩, by Bennett's inequality."""
    terms = band.growths(axis, rates / 2)
    largest = terms.sum(axis=1, keepdims=True)
    variance, y = ((terms / largest) ** 2).sum(axis=1, keepdims=True) / 2, 2 * largest * ages
    near = np.minimum(y, _HOPELESS)
    # At least e^y − 1 − y, without cancellation.
    excess = np.where(y < 0.1, near**2 * (0.5 + near / 5), np.expm1(near) - near)
    return np.asarray(np.where(y < _HOPELESS, np.log1p(variance * excess), y))


def radii(
    band: Band, law: WaitingLaw, weight: float, horizon: float, longest: float, lost: float
) -> list[int]:
    """Along each axis, up to the time `horizon`, which may be infinite if resets end the walks.

    An event continues a walk with that `weight`, and no flight is older than `longest`. Where
    w ∫ p ⟨e^{κx}⟩ e^{−γτ} ≤ 1, the probability beyond n is below about e^{γt − κn}. It must be
    small beside the total probability, which is at least e^{−lost}.
    """
    rule = gauss(RULE_SIZES[0])
    edges = np.union1d(smooth_edges(law, longest, 0, rule), np.linspace(0, longest, _CELLS + 1))
    ages, masses = intervals(law, edges, rule)
    ages, masses = np.append(ages, longest), np.append(masses, 0)
    older = law.survival(ages * _JUST_BEFORE if step_of(law) else ages)
    growths, events = _GROWTHS[:1], 1 / (1 - weight) if weight < 1 else math.inf
    if horizon < math.inf:
        growths, events = _GROWTHS, min(events, expected_events(law, horizon))
    result = band.reach(min(horizon, 1e100), (_FADING + lost) / 2)
    for axis in np.flatnonzero(band.speeds).tolist():
        rates = band.decay_rates(axis)
        flights = _flights(band, axis, rates, ages)
        for growth in growths.tolist():
            exponents = flights - growth / horizon * ages
            gains = np.expm1(np.minimum(exponents + math.log(weight), _HOPELESS)) @ masses
            with np.errstate(divide="ignore"):
                last = np.maximum((exponents + np.log(older)).max(axis=1), 0)
            bounds = (_FADING + lost + math.log1p(events) + growth + last) / rates
            result[axis] = int(
                min(
                    result[axis], bounds[gains <= older[-1] * (not step_of(law))].min(initial=1e100)
                )
            )
    return result
