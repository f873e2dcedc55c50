"""March a renewal equation through time, by collocation on adaptive polynomial panels.

The density σ of events is unbounded where the law is singular, so the unknown is its running
average X = σ ∗ e^{−ct}, which is continuous, solves the same equation and gives σ = X′ + cX.
The integrals against p are done on the law's own cells, so p may jump or diverge.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import legendre

from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.laws import WaitingLaw
from .quadrature import cutoff, density_weights, gauss, lagrange, law_edges

MAX_PANELS = 8000
MAX_INTERVALS = 1e16
# The most radians of a kernel's oscillation that one panel may span.
PANEL_RADIANS = 24.0
# Panels accepted at the smallest width. A singular point needs a few; noise needs them for ever.
_MOST_FORCED = 100


class Basis:
    """Lagrange polynomials on [0, 1] through 0 and the right Radau points (L-stable)."""

    def __init__(self, degree: int) -> None:
        radau = np.sort(legendre.legroots([0] * (degree - 1) + [-1, 1]).real)
        self.nodes = np.concatenate([[0], (radau[:-1] + 1) / 2, [1]])
        gaps = self.nodes[:, None] - self.nodes + np.eye(degree + 1)
        self.weights = 1 / gaps.prod(axis=1)
        self.derivative = self.weights / self.weights[:, None] / gaps - np.eye(degree + 1)
        self.derivative -= np.diag(self.derivative.sum(axis=1))
        self.tail = np.linalg.inv(legendre.legvander(2 * self.nodes - 1, degree))[-2:]

    def at(self, gaps: Array) -> Array:
        return lagrange(self.weights, gaps)


@cache
def _basis(degree: int) -> Basis:
    return Basis(degree)


class Settings(NamedTuple):
    """`floor` is the smallest total probability that the result is measured against.

    `peak` is the time and the size of X's maximum. Before it, X need not be resolved more finely
    than its later self.
    """

    degree: int
    tolerance: float
    floor: float
    damping: float
    earliest: float
    peak: tuple[float, float]


class Equation(Protocol):
    """X has the parts (source, whole series, order 1, order 2, …) along its first axis."""

    # The highest angular frequency in `factors`, or 0 if they are constant.
    frequency: float
    # X carries the rounding of the source, so it is resolved only down to this share of that.
    leak: float

    def start(self) -> Array:
        """X(0)."""

    def factors(self, ages: Array) -> Array | None:
        """What multiplies p(τ) in each kernel (first axis), or None for p alone."""

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        """X at a panel's new nodes `times`.

        `known[k, i]` is kernel k's integral of all earlier values, for node i; `own[k]` holds the
        weights of the new nodes; `implicit` is 1 − own[−1], free of cancellation.
        """


class Solution:
    """X on the panels so far: `values[panel, node]`."""

    def __init__(self, law: WaitingLaw, equation: Equation, horizon: float, settings: Settings):
        self.law, self.equation, self.settings = law, equation, settings
        self.basis, self.rule = _basis(settings.degree), gauss(settings.degree + 8)
        self.scale = min(settings.earliest, 1 / settings.damping)
        self.finest = 1e-15 * min(self.scale, 1 / max(equation.frequency, 1e-300))
        end = cutoff(law, horizon, max(1e-22 * settings.floor, 1e-300))
        self.cells = law_edges(law, end, self.finest, self.rule)
        self.to_rule = self.basis.at((1 - self.rule.nodes)[:, None] - self.basis.nodes)
        self.edges, self.forced = np.zeros(1), 0
        start = equation.start()
        self.values = np.zeros((8, settings.degree + 1, *start.shape), dtype=start.dtype)
        self._march(start, horizon)

    def _march(self, value: Array, horizon: float) -> None:
        limit = min(horizon, PANEL_RADIANS / max(self.equation.frequency, 1e-300))
        limit = 2.0 ** math.floor(math.log2(limit))
        width = min(limit, 2.0 ** math.floor(math.log2(4 / self.settings.damping)))
        run, previous, patience, wait, grown = 0, None, 1, 0, False
        for stop in _kinks(self.law, horizon):
            while (left := float(self.edges[-1])) < stop:
                step = stop - left if stop - left < 1.01 * width else width
                same = previous is not None and step == previous[0]
                weights = self._weights(step, previous[1] if same and previous else None, run)
                panel = self._solve(step, weights, value)
                excess = self._excess(step, panel)
                if not excess <= 1 and step > max(1e3 * self.finest, 1e-12 * left):
                    patience = 2 * patience if grown else 1
                    shrink = 2 if grown or excess < 1e4 else 8
                    width = 2.0 ** math.ceil(math.log2(step / 1.02)) / shrink
                    wait, grown = patience, False
                    continue
                self.forced += not excess <= 1
                self._append(stop if step == stop - left else left + step, panel)
                value, run, previous = panel[-1], run + 1 if same else 1, (step, weights)
                patience, wait = 1 if grown else patience, wait - 1
                grown = excess < 0.1 and wait <= 0 and step == width < limit
                width *= 2 if grown else 1

    def _append(self, edge: float, panel: Array) -> None:
        count = len(self.edges) - 1
        if count >= MAX_PANELS:
            raise AccuracyError(
                f"the renewal equation was resolved only up to time {edge:.3g} within the limit "
                f"of {MAX_PANELS} panels; ask for an earlier time, or use simulate"
            )
        if self.forced > _MOST_FORCED:
            raise AccuracyError(
                f"the renewal equation is lost in rounding noise near time {edge:.3g}; use simulate"
            )
        if count == len(self.values):
            require_memory(4 * self.values.nbytes, "the history of the renewal equation")
            self.values = np.concatenate([self.values, np.zeros_like(self.values)])
        self.values[count] = panel
        self.edges = np.append(self.edges, edge)

    def _weights(self, step: float, previous: Array | None, run: int) -> Array:
        """∫ kernel(τ) ℓ(t − τ) dτ, by (kernel, new node t, panel from the newest, its node)."""
        lags = self.edges[-1] - self.edges[::-1]
        count = min(len(lags), int(np.searchsorted(lags, self.cells[-1])) + 1)
        # Along a run of equal panels the weights depend on the lag alone, so they carry over.
        kept = 0 if previous is None else min(run, previous.shape[2])
        if previous is not None and kept >= count:
            return previous[:, :, :count]
        rows = [self._row(step * x, step, lags[:count], kept) for x in self.basis.nodes[1:]]
        fresh = np.stack(rows, axis=1)
        if previous is None:
            return fresh
        return np.concatenate([previous[:, :, :kept], fresh], axis=2)

    def _row(self, offset: float, step: float, lags: Array, first: int) -> Array:
        """The weights for the time `offset` into the new panel, from the panel `first` on."""
        bounds = np.append(0, lags + offset)[first:]
        left, right, panel, begin, share = _cut(bounds, self.cells)
        ages, masses = density_weights(self.law, left, right, self.rule)
        factors = self.equation.factors(ages)
        masses = masses[None] if factors is None else masses * factors

        parts = masses @ self.to_rule
        own = panel + first == 0
        cut = (share < 1) | own
        gaps = self._gaps(begin[cut], share[cut])
        # In the new panel, distances are formed so that a tiny τ keeps its relative accuracy.
        gaps[own[cut]] = (offset - step * self.basis.nodes - ages[own, :, None]) / step
        parts[:, cut] = (masses[:, cut, None, :] @ self.basis.at(gaps))[:, :, 0]
        row = np.zeros((len(parts), len(bounds) - 1, parts.shape[-1]))
        if len(panel):
            starts = np.flatnonzero(np.diff(panel, prepend=-1))
            row[:, panel[starts]] = np.add.reduceat(parts, starts, axis=1)
        return row

    def _solve(self, step: float, weights: Array, value: Array) -> Array:
        kernels, degree, count, _ = weights.shape
        done = len(self.edges) - 1
        times = self.edges[-1] + step * self.basis.nodes[1:]
        history = self.values[done - count + 1 : done].reshape(-1, value.size)
        flat = weights[:, :, :0:-1].reshape(kernels * degree, -1)
        known = (flat @ history.view(float)).view(history.dtype)
        known = known.reshape(kernels, degree, *value.shape)
        known += np.multiply.outer(weights[:, :, 0, 0], value)
        own = weights[:, :, 0, 1:]
        implicit = np.eye(degree) - own[-1]
        if kernels == 1:
            # The weights of p sum to 1 − F, which gives the diagonal without cancellation.
            np.fill_diagonal(implicit, 0)
            rest = weights[0, :, 1:].sum(axis=(1, 2)) + weights[0, :, 0, 0] - implicit.sum(axis=1)
            np.fill_diagonal(implicit, self.law.survival(times) + rest)
        new = self.equation.step(times, known, own, implicit, self.settings.damping)
        return np.concatenate([value[None], new])

    def _excess(self, step: float, panel: Array) -> float:
        """The highest Legendre coefficients, as a multiple of what is tolerated."""
        flat = panel.reshape(len(panel), panel.shape[1], -1)
        tail = np.abs(np.tensordot(self.basis.tail, flat, axes=1)).max(axis=(0, 2))
        size = np.abs(flat).max(axis=(0, 2))
        size = np.maximum(size, self.equation.leak * size[0])
        time, height = self.settings.peak
        size = np.maximum(size, max(size[1], self.settings.floor, height * (self.edges[-1] < time)))
        # An error in X counts in proportion to the time for which it lasts.
        return float((tail / size).max() * min(1, step / self.scale) / self.settings.tolerance)

    def peak(self) -> tuple[float, float]:
        sizes = np.abs(self.values[:, -1, 1]).reshape(len(self.values), -1).max(axis=1)
        return float(self.edges[1 + sizes.argmax()]), float(sizes.max())

    def rates(self, part: int) -> Array:
        """X′ + cX at the nodes of every panel."""
        values = self.values[: len(self.edges) - 1, :, part]
        flat = values.reshape(*values.shape[:2], -1)
        slopes = self.basis.derivative @ (flat - flat[:, :1]) / np.diff(self.edges)[:, None, None]
        return np.asarray(slopes.reshape(values.shape) + self.settings.damping * values)

    def last_event(self, time: float, cells: Array) -> tuple[Array, Array, Array, Array]:
        """A rule for ∫ F(τ) f(time − τ) dτ, where f is given by its values at the nodes.

        Returns, for each cell: the ages τ, their weights, the panel, and the matrix that
        interpolates from that panel's nodes to the ages.
        """
        earlier = self.edges[self.edges < time]
        left, right, index, begin, share = _cut(np.append(0, time - earlier[::-1]), cells)
        panel = len(earlier) - 1 - index
        widths = np.diff(self.edges)[panel]
        # Only the part of the newest panel before `time` counts.
        used = np.where(index == 0, (time - earlier[panel]) / widths, 1)
        matrix = self.basis.at(self._gaps(1 - used + begin * used, share * used))
        ages = self.rule.on(left, right)[0]
        weights = (widths * used * share)[:, None] * self.rule.weights
        return ages, weights * self.law.survival(ages), panel, matrix

    def _gaps(self, begin: Array, share: Array) -> Array:
        """From the rule's nodes in cells to the nodes of their panels."""
        position = 1 - begin[:, None] - share[:, None] * self.rule.nodes
        return np.asarray(position[..., None] - self.basis.nodes)


def _cut(bounds: Array, cells: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Cut the panels between the ages `bounds` at the edges `cells`, and end at the last of these.

    Returns each piece's ends, its panel, and where it begins and how long it is as shares of that
    panel. The shares stay exact for an old panel that is narrower than the rounding of its age.
    """
    inner = cells[(cells > bounds[0]) & (cells < bounds[-1])]
    place = np.searchsorted(bounds, inner)
    inner, place = inner[bounds[place] != inner], place[bounds[place] != inner]
    edges = np.insert(bounds, place, inner)
    panel = np.insert(np.arange(len(bounds)), place, place - 1)[:-1]
    kept = (edges[:-1] < cells[-1]) | (bounds[-1] <= cells[-1])
    left, right, panel = edges[:-1][kept], edges[1:][kept], panel[kept]
    span = bounds[panel + 1] - bounds[panel]
    safe = np.where(span > 0, span, 1)
    return (
        left,
        right,
        panel,
        (left - bounds[panel]) / safe,
        np.where(span > 0, (right - left) / safe, 1),
    )


def _kinks(law: WaitingLaw, horizon: float) -> list[float]:
    """Sums of a few breakpoints, where low derivatives of X jump, and then the horizon."""
    points = law.breakpoints
    most = 10 if len(points) <= 2 else 3 if len(points) <= 6 else 1
    sums = {sum(c) for k in range(1, most + 1) for c in combinations_with_replacement(points, k)}
    stops = [0.0]
    for point in sorted(sums):
        if stops[-1] * (1 + 1e-13) < point < horizon * (1 - 1e-13):
            stops.append(point)
    return [*stops[1:], horizon]


def require_resolvable(law: WaitingLaw, horizon: float, frequency: float) -> None:
    if horizon > MAX_INTERVALS * (long := float(law.inverse_survival(np.array([0.01]))[0])):
        raise LimitError(
            f"time is past the limit of {MAX_INTERVALS:.0e} times a long interval of this law "
            f"({long:.3g}); for late times use stationary"
        )
    limit = MAX_PANELS * PANEL_RADIANS / 4
    if horizon * frequency > limit:
        raise LimitError(
            f"bandwidth × time is {horizon * frequency:.3g}, past the limit of {limit:.0f} for the "
            "renewal equation; ask for an earlier time, or use simulate"
        )
