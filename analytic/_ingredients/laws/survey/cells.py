"""Bisect a law into cells on which its density is a polynomial, and find where it is not."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...._core.errors import AccuracyError, InputError
from ...._core.gauss import gauss
from ...._core.lazy import Array, np
from .given import EPSILON, SMALLEST, Given, is_rounded

NODES = 24
_MOST_CELLS = 10_000
# A density is resolved if its last two Legendre coefficients are below this share of it.
_RESOLVED = 1e-13
# Coefficients that are below this share, or are worth less than this probability, and that fall
# by less than this factor in both halves of a cell are noise.
_NOISE, _NOISY_PROBABILITY, _CONVERGING = 1e-7, 1e-9, 8
# A hidden peak shows as a fall of F that p does not account for: as a share of F, or of 1 where F
# is 1 − cdf. One that adds less than a rounding to the mean is left alone.
_HIDDEN = 1e-9
# A density's error times τ that cannot matter: in the search for kinks, and before the median.
_FAINT_KINK, _FAINT_START = 1e-15, 1e-18
# A cell that had to become this narrow, as a share of τ, holds a jump, a kink or a singularity.
_POINT = 1e-8
# The slopes on the two sides of a kink are measured over this share of τ.
_SIDE = 1e-7
# The narrowest cell whose Gauss nodes stay apart, as a share of τ.
_NARROWEST = 1e-12
# The density may fall to this share within a cell before F loses relative accuracy at its end.
_GENTLE = 1e-2


class Cells(NamedTuple):
    """`density` is at the nodes. `noise` is the error of a cell's mass where that stayed rough."""

    left: Array
    right: Array
    density: Array
    noise: Array


class _Verdict(NamedTuple):
    density: Array
    mass: Array
    # The last Legendre coefficients, and how large they may be.
    tail: Array
    allowed: Array
    steep: Array


def _density(law: Given, nodes: Array) -> Array:
    values = law.density(nodes)
    if (values < -_HIDDEN / nodes).any():
        raise InputError(
            f"the density of {law.name} must not be negative, got {np.nanmin(values):.3g}"
        )
    return np.where(np.isfinite(values) & (values > 0), values, 0)


def _allowed(values: Array, nodes: Array) -> Array:
    """The share of the density, and what the rounding of τ makes of its typical slope."""
    steps = np.maximum(np.diff(nodes) / nodes[:, -1:], EPSILON)
    slopes = np.median(np.abs(np.diff(values)) / steps, axis=1)
    return np.asarray(_RESOLVED * values.max(axis=1) + 8 * EPSILON * slopes + SMALLEST)


def _bisected(
    law: Given, edges: Array, reliable: float, narrowest: float, judge: Callable[..., _Verdict]
) -> Cells:
    """Halve the cells until `judge` passes them. F is consulted up to τ = `reliable`."""

    def survival(points: Array) -> Array:
        values = np.full(len(points), np.nan)
        values[points <= reliable] = law.survival(points[points <= reliable])
        return values

    left, right, heights = edges[:-1], edges[1:], survival(edges)
    above, below, before = heights[:-1], heights[1:], np.full(len(left), np.inf)
    found: list[Cells] = []
    while len(left):
        density, mass, tail, allowed, steep = judge(left, right)
        rough = tail > allowed
        faint = (tail < _NOISE * density.max(axis=1)) | (tail * right < _NOISY_PROBABILITY)
        stuck = rough & faint & (_CONVERGING * tail > before)
        noisy = stuck & np.roll(stuck, len(left) // 2)
        rounding = 8 * EPSILON * right * density.max(axis=1) + 2 * tail * (right - left)
        least = _HIDDEN * np.where(is_rounded(above), 1, above) + EPSILON * law.median / right
        rounding += 4 * EPSILON * (above > EPSILON / 16)
        hidden = above - below - mass > least + rounding
        split = ((rough | steep) & ~noisy | hidden) & (right - left > narrowest * right)
        noise = np.where(rough, tail * (right - left), 0)
        found.append(Cells(left[~split], right[~split], density[~split], noise[~split]))
        if 2 * split.sum() > _MOST_CELLS:
            raise AccuracyError(
                f"the density of {law.name} is too rough to integrate, or does not match its "
                "survival function"
            )
        middle = (left[split] + right[split]) / 2
        between = survival(middle)
        # A quadrature that misses the law's body gives an F that rises, and tells nothing.
        between[between > above[split] + _HIDDEN] = np.nan
        left, right = np.append(left[split], middle), np.append(middle, right[split])
        above, below = np.append(above[split], between), np.append(between, below[split])
        before = np.tile(tail[split], 2)
    cells = Cells(*map(np.concatenate, zip(*found, strict=True)))
    order = np.argsort(cells.left)
    return Cells(*(column[order] for column in cells))


def breakpoints(law: Given, edges: Array, reliable: float) -> tuple[float, ...]:
    """The declared breakpoints, and those that bisection closes in on.

    The nodes include the ends of a cell, so that no jump can hide next to an edge.
    """
    x = -np.cos(np.linspace(0, np.pi, NODES))
    analysis = np.linalg.inv(np.polynomial.legendre.legvander(x, NODES - 1))[[0, -2, -1]].T
    declared = np.array(law.breakpoints)

    def judge(left: Array, right: Array) -> _Verdict:
        low = left * (1 + 2 * EPSILON * np.isin(left, declared))
        high = right * (1 - 2 * EPSILON * np.isin(right, declared))
        nodes = low[:, None] + (high - low)[:, None] * (x + 1) / 2
        nodes[:, -1] = high
        values = _density(law, nodes)
        coefficients = (values - values[:, :1]) @ analysis
        mass = (coefficients[:, 0] + values[:, 0]) * (right - left)
        tail = np.abs(coefficients[:, 1:]).max(axis=1)
        allowed = _allowed(values, nodes) + _FAINT_KINK / right
        return _Verdict(values, mass, tail, allowed, np.zeros(len(left), dtype=bool))

    left, right, density, _ = _bisected(law, edges, reliable, EPSILON, judge)
    narrow = np.flatnonzero(right - left < _POINT * right)
    points = list(law.breakpoints)
    # Narrow cells that touch belong to one point, which lies among the narrowest of them.
    for run in np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1) if len(narrow) else ():
        if ((declared >= left[run[0]]) & (declared <= right[run[-1]])).any():
            continue
        widths = right[run] - left[run]
        inner = run[widths < 1.5 * widths.min()]
        i = inner[np.ptp(density[inner], axis=1).argmax()]
        points.append(_located(law, left[i], right[i], left[inner[0]], right[inner[-1]]))
    return tuple(sorted(points))


def _located(law: Given, left: float, right: float, low: float, high: float) -> float:
    """A jump lies between `left` and `right`, or a kink between `low` and `high`."""
    if right - left <= 2 * EPSILON * right:
        return min(float(right), float(left), key=lambda point: len(repr(point)))
    side = _SIDE * high
    a, b, c, d = _density(law, np.array([low - side, low, high, high + side])).tolist()
    before, after = (b - a) / side, (d - c) / side
    # The two tangents cross at the kink.
    offset = (c - b - after * (high - low)) / (before - after) if before != after else 0.0
    return float(min(max(low + offset, low), high))


def smooth_cells(law: Given, edges: Array, reliable: float) -> Cells:
    """Cells for the Gauss rule of `NODES` nodes. The edges include every breakpoint."""
    rule, points = gauss(NODES), np.array(law.breakpoints)

    def judge(left: Array, right: Array) -> _Verdict:
        nodes, weights = rule.on(left, right)
        values = _density(law, nodes)
        tail = np.abs((values - values[:, :1]) @ rule.analysis[:, -2:]).max(axis=1)
        allowed = _allowed(values, nodes) + (right < law.median) * _FAINT_START / right
        steep = (values[:, -1] + SMALLEST < _GENTLE * values.max(axis=1)) & ~np.isin(right, points)
        steep &= right > law.median
        return _Verdict(values, (values * weights).sum(axis=1), tail, allowed, steep)

    return _bisected(law, edges, reliable, _NARROWEST, judge)
