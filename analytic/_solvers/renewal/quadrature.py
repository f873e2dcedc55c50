"""Gauss rules, and the cells on which a waiting law is smooth."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, period_of
from ..query import EPSILON

# A Gauss rule of 22 or more nodes integrates this many radians of oscillation to rounding.
RADIANS = 16.0
MAX_CELLS = 200_000
# Added to the distances in a barycentric formula, this changes only one that is exactly zero.
ON_A_NODE = 1e-100


class Rule:
    """The Gauss–Legendre rule of `size` nodes on [0, 1]."""

    def __init__(self, size: int) -> None:
        x, weights = legendre.leggauss(size)
        self.nodes, self.weights = (x + 1) / 2, weights / 2
        # Values at the nodes, times this matrix, are Legendre coefficients.
        self.analysis = legendre.legvander(x, size - 1) * weights[:, None] * (np.arange(size) + 0.5)

    def on(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Nodes and weights, a row for each cell."""
        width = (right - left)[..., None]
        return left[..., None] + width * self.nodes, width * self.weights

    def over(self, edges: Array) -> tuple[Array, Array]:
        """Nodes and weights of the composite rule, flat."""
        nodes, weights = self.on(edges[:-1], edges[1:])
        return nodes.ravel(), weights.ravel()


@cache
def gauss(size: int) -> Rule:
    return Rule(size)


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
    trials = horizon * 2.0 ** -np.arange(0, 1000, 0.25)
    trials = np.concatenate([trials[trials > 1e-300], [b for b in law.breakpoints if b < horizon]])
    with np.errstate(all="ignore"):
        return float(trials[law.survival(trials) <= negligible].min(initial=horizon))


def law_edges(law: WaitingLaw, end: float, finest: float, rule: Rule) -> Array:
    """Edges on [0, end] between which p and F are smooth enough for `rule`.

    Cells shrink geometrically towards a singular point, down to the width `finest`.
    """
    with np.errstate(all="ignore"):
        seeds = [*law.breakpoints, *law.inverse_survival(np.array([0.999, 0.5, 0.001]))]
    edges = np.unique([0, end, *(x for x in seeds if finest < x < end)])
    if period_of(law) is not None:
        return edges
    done, left, right = [edges], edges[:-1], edges[1:]
    while len(left):
        width = right - left
        nodes, weights = rule.on(left, right)
        with np.errstate(all="ignore"):
            density = law.density(nodes)
            above, below = law.survival(left), law.survival(right)
            tail = np.abs(density @ rule.analysis[:, -2:]).max(axis=1) * width
            mass = (density * weights).sum(axis=1)
            # Next to a singular point away from 0, the rounding of τ itself shows as noise.
            share = 1e-10 + 50 * EPSILON * right / width
            smooth = tail <= share * (mass + 1e-5 * above) + 1e-300
            # A peak between the nodes shows as missing probability.
            complete = np.abs(mass - (above - below)) <= 1e-6 * above + 1e-14
            # F must not fall so far within a cell that its end loses relative accuracy.
            gentle = (below >= 1e-5 * above) | (above < 1e-290) | (below == 0)
        finished = (smooth & complete & gentle) | (width <= np.maximum(finest, 1e-12 * right))
        left, right = left[~finished], right[~finished]
        middle = np.where(right > 4 * left, np.sqrt(left) * np.sqrt(right), (left + right) / 2)
        middle = np.where(left == 0, right / 4, middle)
        done.append(middle)
        left, right = np.append(left, middle), np.append(middle, right)
        if sum(map(len, done)) > 5000:
            raise AccuracyError(
                f"the density of {law!r} is too rough to integrate, or does not match its survival "
                "function"
            )
    return np.sort(np.concatenate(done))


def density_weights(law: WaitingLaw, left: Array, right: Array, rule: Rule) -> tuple[Array, Array]:
    """Nodes τ and weights p(τ) dτ, a row for each cell on which the law is smooth."""
    nodes, weights = rule.on(left, right)
    with np.errstate(all="ignore"):
        masses = weights * law.density(nodes)
        # At a singular point the rule misses probability, which F knows exactly.
        delicate = np.flatnonzero(_near_singular(law, left, right))
        if len(delicate):
            exact = law.survival(left[delicate]) - law.survival(right[delicate])
            rows = masses[delicate]
            rows[~(np.isfinite(rows).all(axis=1) & rows.any(axis=1))] = rule.weights
            wrong = ~(np.abs(masses[delicate].sum(axis=1) - exact) <= 4 * EPSILON)
            masses[delicate[wrong]] = (rows * (exact / rows.sum(axis=1))[:, None])[wrong]
    return nodes, masses


def _near_singular(law: WaitingLaw, left: Array, right: Array) -> Array:
    near: Array = left == 0
    for point in law.breakpoints:
        near |= (right > point * (1 - 1e-4)) & (left < point * (1 + 1e-4))
    return near


class Tabulated:
    """A function of the age, with no frequency above a given one, as piecewise polynomials."""

    def __init__(self, function: Callable[[Array], Array], end: float, frequency: float) -> None:
        self.rule, edges = gauss(24), even_edges(end, 2 * frequency)
        self.width, self.count = edges[1], len(edges) - 1
        self.values = np.array(
            [function(nodes) for nodes in self.rule.on(edges[:-1], edges[1:])[0]]
        )
        gaps = self.rule.nodes[:, None] - self.rule.nodes + np.eye(24)
        self.barycentric = 1 / gaps.prod(axis=1)

    @staticmethod
    def size(end: float, frequency: float) -> float:
        """The number of ages at which the function would be evaluated."""
        return 24 * (1 + 2 * end * frequency / RADIANS)

    def _lagrange(self, ages: Array) -> tuple[Array, Array]:
        cell = np.minimum(ages / self.width, self.count - 1).astype(int)
        return cell, lagrange(
            self.barycentric, (ages / self.width - cell)[:, None] - self.rule.nodes
        )

    def at(self, ages: Array) -> Array:
        cell, matrix = self._lagrange(ages)
        return np.asarray(np.einsum("an,anr->ar", matrix, self.values[cell]))

    def summed(self, ages: Array, weights: Array) -> Array:
        """Σ weights × function(ages)."""
        cell, matrix = self._lagrange(ages)
        nodal = np.zeros(self.values.shape[:2])
        np.add.at(nodal, cell, matrix * weights[:, None])
        return np.tensordot(nodal, self.values, axes=2)


def lagrange(barycentric: Array, gaps: Array) -> Array:
    """Lagrange polynomials at a point, from its distances to their nodes (last axis)."""
    terms = barycentric / (gaps + ON_A_NODE)
    return np.asarray(terms / terms.sum(axis=-1, keepdims=True))
