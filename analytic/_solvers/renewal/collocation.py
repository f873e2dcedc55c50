"""Polynomials on panels of time, and their integrals against a waiting law."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._core.gauss import ON_A_NODE, gauss, lagrange
from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw
from .quadrature import density_weights

# A rule with this many more nodes than the degree also has room for the law and the kernel.
_SPARE_NODES = 8
# Pieces that are integrated in one batch; more would only fall out of the cache.
_BATCH = 3000
# The size of the temporary arrays that stay in the fastest caches.
_CACHED_NUMBERS = 15_000


class Basis:
    """Lagrange polynomials on [0, 1] through 0 and the right Radau points (L-stable)."""

    def __init__(self, degree: int) -> None:
        radau = np.sort(legendre.legroots([0] * (degree - 1) + [-1, 1]).real)
        self.nodes = np.concatenate([[0], (radau[:-1] + 1) / 2, [1]])
        gaps = self.nodes[:, None] - self.nodes + np.eye(degree + 1)
        self.weights = 1 / gaps.prod(axis=1)
        self.derivative = self.weights / self.weights[:, None] / gaps - np.eye(degree + 1)
        self.derivative -= np.diag(self.derivative.sum(axis=1))
        # Values at the nodes, times this matrix, are the two highest Legendre coefficients.
        self.tail = np.linalg.inv(legendre.legvander(2 * self.nodes - 1, degree))[-2:]
        self.rule = gauss(degree + _SPARE_NODES)
        self.on_whole = self.on_parts(np.zeros(1), np.ones(1))[0]

    def places(self, begin: Array, share: Array) -> Array:
        """Where the rule's nodes in parts of a panel lie. Ages run backwards through a panel."""
        return np.asarray(1 - begin[:, None] - share[:, None] * self.rule.nodes)

    def on_parts(self, begin: Array, share: Array) -> Array:
        return lagrange(self.weights, self.places(begin, share)[..., None] - self.nodes)

    def summed(self, masses: Array, places: Array, nodes: Array) -> Array:
        """Σ_q masses[kernel, piece, q] ℓ_n(places[piece, q]), with nodes at `nodes[piece, n]`."""
        result = np.empty((len(places), len(masses), len(self.nodes)), dtype=masses.dtype)
        count = _CACHED_NUMBERS // self.on_whole.size + 1
        for block in (slice(i, i + count) for i in range(0, len(places), count)):
            terms = places[block, :, None] - nodes[block, None, :]
            terms += ON_A_NODE
            np.reciprocal(terms, out=terms)
            result[block] = (masses[:, block] / (terms @ self.weights)).swapaxes(0, 1) @ terms
        return np.asarray(result.swapaxes(0, 1) * self.weights)


@cache
def basis_of(degree: int) -> Basis:
    return Basis(degree)


class Pieces(NamedTuple):
    """Parts of spans of ages. `begin` and `share` are measured in units of their span.

    They stay exact for an old panel that is narrower than the rounding of its age.
    """

    left: Array
    right: Array
    span: Array
    begin: Array
    share: Array


def cut(low: Array, high: Array, cells: Array) -> Pieces:
    """Cut the spans from `low` to `high` at the edges `cells`, and end at the last of these."""
    first = np.searchsorted(cells, low, side="right")
    last = np.minimum(np.searchsorted(cells, high), len(cells) - 1)
    counts = np.where(high <= cells[-1], np.maximum(last - first + 1, 1), last - first + 1)
    span = np.repeat(np.arange(len(low)), counts)
    cell = np.arange(len(span)) + (first - np.cumsum(counts) + counts)[span]
    low, high = low[span], high[span]
    left = np.maximum(low, cells[cell - 1])
    right = np.minimum(high, cells[np.minimum(cell, len(cells) - 1)])
    wide = high > low
    width = np.where(wide, high - low, 1)
    return Pieces(
        left, right, span, (left - low) / width, np.where(wide, (right - left) / width, 1)
    )


class Kernels(NamedTuple):
    """p(τ) × `factors`(τ), which is smooth between the `cells` and negligible after them.

    `with_survival` adds F(τ) as the last kernel.
    """

    law: WaitingLaw
    factors: Callable[[Array], Array | None]
    cells: Array
    with_survival: bool = False

    def weights(self, basis: Basis, step: float, lags: Array, widths: Array, first: int) -> Array:
        """∫ kernel(τ) ℓ(t − τ) dτ, by (kernel, new node t, panel from the newest, its node).

        The new panel has the width `step`, and `lags` lead from its start back to the edges of
        the earlier ones. Those have the `widths`, which the differences of long lags would round.
        The newest `first` panels are left out.
        """
        offsets = step * basis.nodes[1:]
        batches = min(len(offsets), 1 + len(offsets) * (len(lags) - first) // _BATCH)
        parts = np.array_split(offsets, batches)
        rows = [self._rows(basis, step, x, lags, widths, first) for x in parts]
        return np.concatenate(rows, axis=1)

    def _rows(
        self, basis: Basis, step: float, offsets: Array, lags: Array, widths: Array, first: int
    ) -> Array:
        bounds = np.column_stack([np.zeros(len(offsets)), offsets[:, None] + lags])[:, first:]
        panels = bounds.shape[1] - 1
        pieces = cut(bounds[:, :-1].ravel(), bounds[:, 1:].ravel(), self.cells)
        spans = np.column_stack([offsets, np.tile(widths, (len(offsets), 1))])[:, first:]
        lengths = spans.ravel()[pieces.span] * pieces.share
        ages, masses = density_weights(self.law, pieces.left, pieces.right, basis.rule, lengths)
        factors = self.factors(ages)
        masses = masses[None] if factors is None else masses * factors
        if self.with_survival:
            waiting = np.outer(lengths, basis.rule.weights) * self.law.survival(ages)
            masses = np.concatenate([masses, waiting[None]])

        parts = masses @ basis.on_whole
        own = pieces.span % panels + first == 0
        partial = (pieces.share < 1) | own
        places = basis.places(pieces.begin[partial], pieces.share[partial])
        nodes = np.tile(basis.nodes, (len(places), 1))
        # In the new panel, places count from the new node, so a tiny τ keeps its relative accuracy.
        places[own[partial]] = -ages[own] / step
        nodes[own[partial]] = (
            step * basis.nodes - offsets[pieces.span[own] // panels, None]
        ) / step
        parts[:, partial] = basis.summed(masses[:, partial], places, nodes)

        rows = np.zeros((len(parts), len(offsets) * panels, len(basis.nodes)), dtype=parts.dtype)
        if len(pieces.span):
            starts = np.flatnonzero(np.diff(pieces.span, prepend=-1))
            rows[:, pieces.span[starts]] = np.add.reduceat(parts, starts, axis=1)
        return rows.reshape(len(parts), len(offsets), panels, -1)
