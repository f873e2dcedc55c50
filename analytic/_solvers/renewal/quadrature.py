"""Gauss rules, and the cells on which a waiting law is smooth."""

from __future__ import annotations

import numpy as np

from ..._core.errors import AccuracyError, LimitError
from ..._core.gauss import Rule as Rule
from ..._core.gauss import gauss as gauss
from ..._core.gauss import lagrange as lagrange
from ..._core.lazy import Array, special
from ..._ingredients.laws import WaitingLaw, atoms_of, noise_of, step_of
from ..query import EPSILON, TINY

# A Gauss rule of 22 or more nodes integrates this many radians of oscillation to rounding.
RADIANS = 16.0
MAX_CELLS = 200_000

# The search for the end of a tail takes these steps in log₂ τ, over this range.
_COARSE_STEP, _FINE_STEP, _SEARCH_RANGE = 16, 0.25, 2000
_SMALLEST = 1e-300
# A density that underflows moves in steps, whose Legendre coefficients stay below this.
_UNDERFLOWING = 1e-320
# Cells start at these quantiles, so that the body of a narrow law is not missed.
_SEEDS = (0.999, 0.5, 0.001)
# The last Legendre coefficients of p as a share of a cell's mass. A Gauss rule has twice the
# degree, so its error is near the square of this.
_SMOOTH = 1e-10
# The share of F to which it may fall within a cell. A mass below that share is resolved no further.
_GENTLE = 1e-5
# The probability that may be missing in a cell: as a share of F, and by the rounding of F.
_MISSING, _ROUNDED = 1e-6, 1e-14
# The narrowest cell whose nodes stay apart, as a share of τ, and the noise of their rounding.
_NARROWEST, _NODE_NOISE = 1e-12, 50 * EPSILON
# Splits a double into two halves of 26 bits, whose products are exact.
_SPLIT = 2.0**27 + 1
# A plain Gauss rule integrates a fit of its own degree times this many radians to rounding.
_FEW_RADIANS = 8.0
_MOST_EDGES = 5000
# Within this share of a breakpoint, a density above this multiple of 1/τ may be singular.
_NEAR, _TALL = 1e-4, 4.0


def exact_phase(frequency: Array, time: Array) -> Array:
    """e^{i·frequency·time} without the rounding of the product, by Dekker's splitting."""

    def halves(x: Array) -> tuple[Array, Array]:
        high = _SPLIT * x - (_SPLIT * x - x)
        return high, x - high

    (a, b), (c, d), product = halves(frequency), halves(time), frequency * time
    return np.asarray(np.exp(1j * product) * np.exp(1j * (a * c - product + a * d + b * c + b * d)))


def fourier_weights(rule: Rule, radians: Array) -> Array:
    """Weights (last axis) for ∫₀¹ e^{i·radians·(x − ½)} f(x) dx, exact for the fit of f."""
    weights = rule.weights * np.exp(1j * radians[..., None] * (rule.nodes - 0.5))
    fast, orders = np.abs(radians) > _FEW_RADIANS, np.arange(len(rule.nodes))
    # ∫ P_k(2x − 1) e^{iκ(2x − 1)} dx = i^k j_k(κ).
    half = radians[fast][:, None] / 2
    turns = np.array([1, 1j, -1, -1j])[orders % 4] * np.sign(half) ** orders
    weights[fast] = (turns * special.spherical_jn(orders, np.abs(half))) @ rule.analysis.T
    return np.asarray(weights)


def even_edges(end: float, frequency: float) -> Array:
    """Edges on [0, end] that resolve oscillations up to the angular `frequency`."""
    count = end * frequency / RADIANS
    if count > MAX_CELLS:
        raise LimitError(
            f"bandwidth × time is {end * frequency:.3g}, past the limit of "
            f"{MAX_CELLS * RADIANS:.2g} for quadrature over the time since the last interaction"
        )
    return np.linspace(0, end, int(count) + 2)


def cutoff(law: WaitingLaw, horizon: float, negligible: float) -> float:
    """A τ ≤ horizon beyond which intervals are rarer than `negligible`."""
    coarse = horizon * 2.0 ** -np.arange(0, _SEARCH_RANGE, _COARSE_STEP)
    end = _first_below(law, coarse[coarse > _SMALLEST], negligible, horizon)
    fine = np.append(end * 2.0 ** -np.arange(0, _COARSE_STEP, _FINE_STEP), law.breakpoints)
    return _first_below(law, fine[(fine > _SMALLEST) & (fine < end)], negligible, end)


def _first_below(law: WaitingLaw, trials: Array, negligible: float, otherwise: float) -> float:
    with np.errstate(all="ignore"):
        return float(trials[law.survival(trials) <= negligible].min(initial=otherwise))


def law_edges(law: WaitingLaw, end: float, finest: float, rule: Rule) -> Array:
    """Edges on [0, end] between which p and F are smooth enough for `rule`.

    Cells shrink geometrically towards a singular point, down to the width `finest`.
    """
    if step_of(law) is not None:
        return np.unique([0, end, *atoms_of(law, end).intervals])
    with np.errstate(all="ignore"):
        seeds = [*law.breakpoints, *law.inverse_survival(np.array(_SEEDS))]
    edges = np.unique([0, end, *(x for x in seeds if finest < x < end)])
    done, left, right, noise = [edges], edges[:-1], edges[1:], noise_of(law)
    while len(left):
        width = right - left
        nodes, weights = rule.on(left, right)
        with np.errstate(all="ignore"):
            density = law.density(nodes)
            above, below = law.survival(left), law.survival(right)
            tail = np.abs(density @ rule.analysis[:, -2:]).max(axis=1) * width
            mass = (density * weights).sum(axis=1)
            # Next to a singular point away from 0, the rounding of τ itself shows as noise.
            share = _SMOOTH + _NODE_NOISE * right / width
            floor = noise + _SMALLEST + _UNDERFLOWING * width
            smooth = tail <= share * (mass + _GENTLE * above) + floor
            # A peak between the nodes shows as missing probability.
            complete = np.abs(mass - (above - below)) <= _MISSING * above + _ROUNDED + noise
            # F must not fall so far within a cell that its end loses relative accuracy.
            gentle = (below >= _GENTLE * above) | (above < TINY) | (below == 0)
        finished = (smooth & complete & gentle) | (width <= np.maximum(finest, _NARROWEST * right))
        left, right = left[~finished], right[~finished]
        middle = np.where(right > 4 * left, np.sqrt(left) * np.sqrt(right), (left + right) / 2)
        middle = np.where(left == 0, right / 4, middle)
        done.append(middle)
        left, right = np.append(left, middle), np.append(middle, right)
        if sum(map(len, done[1:])) > _MOST_EDGES:
            raise AccuracyError(
                f"the density of {law!r} is too rough to integrate, or does not match its survival "
                "function"
            )
    return np.sort(np.concatenate(done))


def density_weights(
    law: WaitingLaw, left: Array, right: Array, rule: Rule, widths: Array | None = None
) -> tuple[Array, Array]:
    """Nodes τ and weights p(τ) dτ, a row for each cell on which the law is smooth.

    The cells' `widths` may be known better than from their rounded ends.
    """
    nodes, weights = rule.on(left, right)
    weights = weights if widths is None else widths[:, None] * rule.weights
    with np.errstate(all="ignore"):
        density = law.density(nodes)
        masses = weights * density
        # At a singular point the rule misses probability, which F knows exactly.
        delicate = _near_singular(law, left, right, density)
        if len(delicate):
            exact = law.survival(left[delicate]) - law.survival(right[delicate])
            rows = masses[delicate]
            rows[~(np.isfinite(rows).all(axis=1) & rows.any(axis=1))] = rule.weights
            wrong = ~(np.abs(masses[delicate].sum(axis=1) - exact) <= 4 * EPSILON)
            masses[delicate[wrong]] = (rows * (exact / rows.sum(axis=1))[:, None])[wrong]
    return nodes, masses


def _near_singular(law: WaitingLaw, left: Array, right: Array, density: Array) -> Array:
    """The indices of the cells that may touch a point where p diverges."""
    near = left == 0
    if points := law.breakpoints:
        tall = np.flatnonzero(~(np.maximum(density[:, 0], density[:, -1]) * right < _TALL))
        ends = left[tall] * (1 - _NEAR), right[tall] * (1 + _NEAR)
        near[tall] |= np.searchsorted(points, ends[0]) < np.searchsorted(points, ends[1])
    return np.flatnonzero(near)
