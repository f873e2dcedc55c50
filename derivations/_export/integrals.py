"""The integrals of a formula, in mpmath, by rules whose size the caller raises until they agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp

from ... import AccuracyError
from .._algebra.symbols import Expr

Point = dict[Expr, Any]
Curve = Callable[[Any], Any]

# A tail that is not negligible after so many panels decays too slowly.
_MOST_PANELS = 1000
# Panels double in length from this share of the integrand's scale, to resolve a power at the start.
_FIRST_PANEL = 2.0**-8


def is_smooth(body: Expr, symbol: Expr) -> bool:
    """Whether it is built of entire functions of `symbol`."""
    entire = (sp.exp, sp.sin, sp.cos, sp.besselj)
    powers = (x for x in body.atoms(sp.Pow) if x.base.has(symbol))
    return all(x.exp.is_Integer and x.exp > 0 for x in powers) and all(
        isinstance(f, entire) for f in body.atoms(sp.Function) if f.has(symbol)
    )


def _is_convolution(limits: tuple[Any, ...]) -> bool:
    chained = all(inner[2] == outer[0] for inner, outer in pairwise(limits))
    return len(limits) > 1 and chained and all(low == 0 for _, low, _ in limits)


class Quadrature:
    """`value` evaluates an expression at a point. A Gauss rule has so many `nodes`."""

    def __init__(self, mp: Any, nodes: int, value: Callable[[Expr, Point], Any]) -> None:
        self.mp, self.nodes, self.value = mp, nodes, value

    def __call__(self, body: Expr, limits: tuple[Any, ...], point: Point) -> Any:
        symbol, low, high = limits[-1]
        low, high = self.value(low, point), self.value(high, point)
        if _is_convolution(limits) and high != self.mp.inf:
            return self._convolution(body, limits, point, high)

        def curve(u: Any) -> Any:
            at = point | {symbol: u}
            return self(body, limits[:-1], at) if limits[:-1] else self.value(body, at)

        smooth = is_smooth(body, symbol)
        if high != self.mp.inf:
            return self._over(curve, low, high) if smooth else self._graded(curve, low, high)
        waves = self._speeds(body.atoms(sp.sin, sp.cos, sp.besselj), symbol, point)
        decays = self._speeds(body.atoms(sp.exp), symbol, point)
        fading = body.atoms(sp.exp, sp.uppergamma, sp.erfc)
        if len(waves) == 1 and not any(f.has(symbol) for f in fading):
            return self._by_periods(curve, low, 2 * self.mp.pi / min(waves))
        speed = 2 * sum(waves) + sum(decays)
        return self._by_panels(curve, low, self.nodes / speed / 2 if speed else None, smooth)

    def _speeds(self, calls: set[Expr], symbol: Expr, point: Point) -> set[Any]:
        """The slopes of those arguments that are linear in `symbol`."""
        slopes = (sp.diff(f.args[-1], symbol) for f in calls)
        return {abs(self.value(x, point)) for x in slopes if x.free_symbols <= point.keys()} - {0}

    def _by_panels(self, curve: Curve, low: Any, longest: Any, smooth: bool) -> Any:
        """To infinity, until two panels in a row add nothing."""
        mp = self.mp
        length = (longest or mp.one) * (1 if smooth else _FIRST_PANEL)
        parts = [(self._over if smooth else self._graded)(curve, low, low + length)]
        end, size = low + length, abs(parts[0])
        while len(parts) < _MOST_PANELS:
            length = min(end - low, longest or mp.inf)
            parts.append(self._over(curve, end, end + length))
            end, size = end + length, size + abs(parts[-1])
            if abs(parts[-1]) + abs(parts[-2]) < size * mp.eps**0.8:
                return mp.fsum(parts)
        if not size:
            return size
        raise AccuracyError("an integral of the formula converges too slowly, or not at all")

    def _by_periods(self, curve: Curve, low: Any, period: Any) -> Any:
        """A wave under a power law: whole periods form a series that Levin's transform sums."""
        cuts = [low + k * period for k in range(self.nodes + 1)]
        parts = [self._graded(curve, *cuts[:2])]
        parts += [self._over(curve, a, b) for a, b in pairwise(cuts[1:])]
        if not all(parts):
            return self.mp.fsum(parts)
        return self.mp.levin(method="levin", variant="u").update_psum(list(accumulate(parts)))[0]

    def _graded(self, curve: Curve, low: Any, high: Any) -> Any:
        """With nodes that crowd at the ends. Its tolerance is absolute, so the curve is scaled."""
        mp, width = self.mp, high - low
        if not width:
            return width
        scale = abs(self._over(curve, low, high)) or 1
        return scale * mp.quad(lambda x: curve(low + width * x) * width / scale, [0, 1])

    def _convolution(self, body: Expr, limits: tuple[Any, ...], point: Point, high: Any) -> Any:
        """Each inner integral depends on its upper limit alone, so it is tabulated once."""
        mp = self.mp
        grid = [high * (1 - mp.cospi(mp.mpf(i) / self.nodes)) / 2 for i in range(self.nodes + 1)]

        def level(factor: Expr, symbol: Expr, inner: Curve, at: Point, end: Any) -> Any:
            return self._over(lambda u: self.value(factor, at | {symbol: u}) * inner(u), 0, end)

        inner: Curve = lambda u: 1  # noqa: E731
        for symbol, _, upper in limits[:-1]:
            body, factor = body.as_independent(symbol, as_Add=False)
            values = [level(factor, symbol, inner, point | {upper: end}, end) for end in grid]
            inner = self._interpolant(grid, values)
        return level(body, limits[-1][0], inner, point, high)

    @cached_property
    def _gauss(self) -> tuple[list[Any], list[Any]]:
        mp, n = self.mp, self.nodes
        nodes, weights = [], []
        for i in range(n):
            x = mp.cospi(mp.mpf(4 * i + 3) / (4 * n + 2))
            for _ in range(int(math.log2(mp.dps)) + 1):
                below, value = mp.one, x
                for k in range(1, n):
                    below, value = value, ((2 * k + 1) * x * value - k * below) / (k + 1)
                slope = n * (x * value - below) / (x * x - 1)
                x -= value / slope
            nodes.append((x + 1) / 2)
            weights.append(1 / ((1 - x * x) * slope**2))
        return nodes, weights

    def _over(self, curve: Curve, low: Any, high: Any) -> Any:
        nodes, weights = self._gauss
        if not (width := high - low):
            return self.mp.zero
        return width * self.mp.fdot(weights, [curve(low + width * x) for x in nodes])

    def _interpolant(self, grid: list[Any], values: list[Any]) -> Curve:
        signs = [(-1) ** i * (1 if 0 < i < self.nodes else 0.5) for i in range(len(grid))]

        def at(u: Any) -> Any:
            if u in grid:
                return values[grid.index(u)]
            terms = [sign / (u - node) for sign, node in zip(signs, grid, strict=True)]
            return self.mp.fdot(terms, values) / self.mp.fsum(terms)

        return at
