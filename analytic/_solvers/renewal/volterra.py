"""March a renewal equation through time, by collocation on adaptive polynomial panels.

The density σ of events is unbounded where the law is singular, so the unknown is its running
average X = σ ∗ e^{−ct}, which is continuous, solves the same equation and gives σ = X′ + cX.
The integrals against p are done on the law's own cells, so p may jump or diverge.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import report
from ..._ingredients.laws import WaitingLaw
from ..query import EPSILON
from .collocation import Kernels, basis_of, cut
from .far import FarField, grid_of
from .panels import MAX_PANELS, MAX_RADIANS, PANEL_RADIANS, kinks, reach, require_resolvable
from .quadrature import even_edges, law_edges

__all__ = ["Equation", "Settings", "Solution", "require_resolvable"]

# Panels accepted at the smallest width. A singular point needs a few; noise needs them for ever.
_MOST_FORCED = 100
# The narrowest cell, as a share of the shortest time in the problem, is at the level of rounding.
_FINEST_CELL = 1e-15
# The narrowest panel holds this many such cells, and its nodes stay apart in float64.
_CELLS_PER_PANEL, _FINEST_PANEL = 1e3, 1e-12
# The first panel spans this many decay times of the source.
_FIRST_DECAYS = 4
# A kernel with fewer radians than this is cheaper to resolve on its cells than by narrow panels.
_FEW_RADIANS = 200.0
# A panel may be this much too wide rather than leave a sliver before a kink.
_STRETCH = 1.01
# Within this many panels of a kink, the way there is divided evenly, so that the weights recur.
_EVEN_STEPS = 4
# Excesses below which a panel's width is doubled, and above which it is cut to an eighth.
_ROOMY, _HOPELESS = 0.1, 1e4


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

    # The highest angular frequency in `factors`; or, where those are None, in X itself.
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


@runtime_checkable
class Uneven(Protocol):
    """An equation whose `factors` may have features that its `frequency` does not tell of."""

    def edges(self, end: float) -> Array:
        """Edges on [0, end] between which they are smooth."""


class Solution:
    """X on the panels so far. `values[i, node]` belongs to the panel `forgotten` + i.

    A `watch` is called after each panel and reads what it needs. Panels that no interval can
    reach are then forgotten. With `endless`, the equation is real and its factors hold past the
    horizon too, which lets a `FarField` take the long intervals. `with_survival` is as for
    `Kernels`.
    """

    def __init__(
        self,
        law: WaitingLaw,
        equation: Equation,
        horizon: float,
        settings: Settings,
        watch: Callable[[Solution], None] | None = None,
        endless: bool = False,
        with_survival: bool = False,
    ) -> None:
        self.law, self.equation, self.settings, self.watch = law, equation, settings, watch
        self.basis = basis_of(settings.degree)
        self.rule = self.basis.rule
        self.scale = min(settings.earliest, 1 / settings.damping)
        self.finest = _FINEST_CELL * self.scale / max(1, self.scale * equation.frequency)
        self.cells, widest = self._resolve_kernels(horizon)
        self.kernels = Kernels(law, equation.factors, self.cells, with_survival)
        self.edges, self.forced, self.forgotten, self._peak = np.zeros(1), 0, 0, (0.0, -1.0)
        start = equation.start()
        self.values = np.zeros((2, settings.degree + 1, *start.shape), dtype=start.dtype)
        self.far: FarField | None = None
        may_split = endless and widest < horizon
        if may_split and (grid := grid_of(self.kernels, self.basis, equation.frequency)):
            self.far = FarField(self.kernels, self.basis, grid, horizon, start.size)
            self.kernels = self.far.near
        self._march(start, horizon, 2.0 ** math.floor(math.log2(widest)))

    def _resolve_kernels(self, horizon: float) -> tuple[Array, float]:
        """The cells and the widest panel. One of the two has to follow the kernels' oscillation."""
        end, frequency = reach(self.law, horizon, self.settings.floor), self.equation.frequency
        cells = law_edges(self.law, end, self.finest, self.rule)
        if isinstance(self.equation, Uneven):
            cells = np.union1d(cells, self.equation.edges(end))
        if horizon * frequency <= PANEL_RADIANS:
            return cells, horizon
        in_kernels = self.equation.factors(np.full((1, 1), end)) is not None
        if in_kernels and (end * frequency < _FEW_RADIANS or horizon * frequency > MAX_RADIANS):
            return np.union1d(cells, even_edges(end, frequency)), horizon
        return cells, PANEL_RADIANS / frequency

    def _march(self, value: Array, horizon: float, widest: float) -> None:
        width = min(widest, 2.0 ** math.floor(math.log2(_FIRST_DECAYS / self.settings.damping)))
        # The last `run` panels have the width `usual`, and the newest of them had `previous`.
        run, usual, previous = 0, 0.0, np.zeros(0)
        # After a doubling has failed, the next one waits for `patience` panels.
        patience, wait, grown = 1, 0, False
        for stop in kinks(self.law, horizon).tolist():
            while (left := float(self.edges[-1])) < stop:
                steps = math.ceil((stop - left) / (_STRETCH * width))
                step = (stop - left) / steps if steps <= _EVEN_STEPS else width
                same = abs(step - usual) <= min(8 * EPSILON * stop, _FINEST_PANEL * step)
                weights = self._weights(step, previous, run if same else 0)
                panel = self._solve(step, weights, value)
                excess = self._excess(step, panel)
                narrowest = max(_CELLS_PER_PANEL * self.finest, _FINEST_PANEL * left)
                if not excess <= 1 and step > narrowest:
                    patience = 2 * patience if grown else 1
                    shrink = 2 if grown or excess < _HOPELESS else 8
                    width = 2.0 ** math.ceil(math.log2(step / _STRETCH**2)) / shrink
                    wait, grown = patience, False
                    continue
                self.forced += not excess <= 1
                self._append(stop if steps == 1 else left + step, panel)
                report("renewal equation", self.edges[-1], horizon)
                value, previous = panel[-1], weights
                run, usual = (run + 1, usual) if same else (1, step)
                patience, wait = 1 if grown else patience, wait - 1
                grown = excess < _ROOMY and wait <= 0 and width / 2 < step and width < widest
                width *= 2 if grown else 1

    @property
    def held(self) -> int:
        """How many panels `values` holds."""
        return len(self.edges) - 1 - self.forgotten

    def _append(self, edge: float, panel: Array) -> None:
        if len(self.edges) > MAX_PANELS:
            raise AccuracyError(
                f"the renewal equation was resolved only up to time {edge:.3g} within the limit "
                f"of {MAX_PANELS} panels; ask for an earlier time, or use simulate"
            )
        if self.forced > _MOST_FORCED:
            raise AccuracyError(
                f"the renewal equation is lost in rounding noise near time {edge:.3g}; use simulate"
            )
        if self.held == len(self.values):
            self._make_room()
        self.values[self.held] = panel
        if self.far:
            self.far.add(self.edges[-1], edge, panel)
        self.edges = np.append(self.edges, edge)
        if (height := float(np.abs(panel[-1, 1]).max())) > self._peak[1]:
            self._peak = edge, height
        if self.watch:
            self.watch(self)

    def _make_room(self) -> None:
        unreachable = len(self.edges) - len(self._lags()) - self.forgotten
        if self.watch and unreachable > 0:
            for i in range(self.held - unreachable):
                self.values[i] = self.values[i + unreachable]
            self.forgotten += unreachable
            if 4 * unreachable >= len(self.values):
                return
        require_memory(2.5 * self.values.nbytes, "the history of the renewal equation")
        larger = np.zeros((3 * len(self.values) // 2, *self.values.shape[1:]), self.values.dtype)
        larger[: self.held] = self.values[: self.held]
        self.values = larger

    def _lags(self) -> Array:
        """From the newest edge back to itself and to each one that an interval can reach."""
        lags = self.edges[-1] - self.edges[::-1]
        return np.asarray(lags[: np.searchsorted(lags, self.kernels.cells[-1]) + 1])

    def _weights(self, step: float, previous: Array, run: int) -> Array:
        """Along a `run` of equal panels the weights depend on the lag alone, so they carry over."""
        lags = self._lags()
        kept = run and min(run, previous.shape[2])
        if kept >= len(lags):
            return previous[:, :, : len(lags)]
        widths = np.diff(self.edges[-len(lags) :])[::-1]
        fresh = self.kernels.weights(self.basis, step, lags, widths, kept)
        return np.concatenate([previous[:, :, :kept], fresh], axis=2) if kept else fresh

    def _solve(self, step: float, weights: Array, value: Array) -> Array:
        kernels, degree, count, _ = weights.shape
        times = self.edges[-1] + step * self.basis.nodes[1:]
        history = self.values[self.held - count + 1 : self.held].reshape(-1, value.size)
        flat = weights[:, :, :0:-1].reshape(kernels * degree, -1)
        known = (flat @ history.view(flat.dtype)).view(history.dtype)
        known = known.reshape(kernels, degree, *value.shape)
        known += np.multiply.outer(weights[:, :, 0, 0], value)
        if self.far:
            known += self.far.at(times).reshape(known.shape)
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
        """The time and the size of X's maximum."""
        return self._peak

    def rates(self, part: int) -> Array:
        """X′ + cX at the nodes of every panel that is held."""
        values = self.values[: self.held, :, part]
        flat, widths = values.reshape(*values.shape[:2], -1), np.diff(self.edges[self.forgotten :])
        slopes = self.basis.derivative @ (flat - flat[:, :1]) / widths[:, None, None]
        return np.asarray(slopes.reshape(values.shape) + self.settings.damping * values)

    def last_event(self, time: float, cells: Array) -> tuple[Array, Array, Array, Array]:
        """A rule for ∫ F(τ) f(time − τ) dτ, where f is given by its values at the nodes.

        Returns, for each cell: the ages τ, their weights, the panel, and the matrix that
        interpolates from that panel's nodes to the ages.
        """
        earlier = self.edges[self.edges < time]
        bounds = np.append(0, time - earlier[::-1])
        left, right, index, begin, share = cut(bounds[:-1], bounds[1:], cells)
        panel = len(earlier) - 1 - index
        widths = self.edges[panel + 1] - self.edges[panel]
        # Only the part of the newest panel before `time` counts.
        used = np.where(index == 0, (time - earlier[panel]) / widths, 1)
        begin, share = 1 - used + begin * used, share * used
        matrix = np.repeat(self.basis.on_whole[None], len(panel), axis=0)
        matrix[share < 1] = self.basis.on_parts(begin[share < 1], share[share < 1])
        ages = self.rule.on(left, right)[0]
        weights = (widths * share)[:, None] * self.rule.weights
        return ages, weights * self.law.survival(ages), panel, matrix
