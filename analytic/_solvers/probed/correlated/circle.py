"""Proven integrals over the spectrum, which is the unit circle ζ = e^{iθ}.

Each is (1/π) Re ∫ f h* zⁿ dθ from 0 to π, with its slope in σ. The circle is cut into arcs at the
band's edge, and on each arc all factors are analytic in a parameter 0 ≤ u ≤ 1. One Gauss rule then
serves all integrals, with one bound from the Bernstein ellipses of its cells.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import acb, acb_series, arb, arb_mat, arb_poly

from ...._core.balls import Ball, ball, within, working_bits
from ...infinite.quadrature import gauss
from .varied import Varied

# The Bernstein ellipse of each cell, and its half axes.
_ELLIPSE = 4
_ALONG, _ACROSS = (_ELLIPSE + 1 / _ELLIPSE) / 2, (_ELLIPSE - 1 / _ELLIPSE) / 2
# A box too wide for ball arithmetic is quartered so often, before its cell is halved instead.
_QUARTERINGS = 4
# It is also too wide if dθ/du and the factors seem so many times as large as on the cell itself.
_STEEPER, _LARGER = 6, 200
# Rules have a multiple of this many nodes, so that few are computed.
_NODE_STEP = 4


class Node(NamedTuple):
    """At one u: ζ, dθ/du, the `factors` f and h, and the `base` z of the powers.

    A factor is a series of two terms, its value and dθ/du × its slope. Unlike the slope itself,
    that is finite at the band's edge. `drift` is dθ/du × the slope of ln z.
    """

    turn: Ball
    measure: Ball
    factors: Sequence[Ball]
    base: Ball = ball(0)
    drift: Ball = ball(0)


# It raises ZeroDivisionError or ValueError on a box of u in which it may not be analytic.
Arc: TypeAlias = Callable[[Ball], Node]


# A node's share of an integral and of its slope, and its share of the integral of the drift.
Share: TypeAlias = tuple[Varied, Ball]


class _Bounds(NamedTuple):
    """In a region of u: on dθ/du, on |z|, on the drift, and on the factors."""

    measure: Ball
    base: Ball
    drift: Ball
    factor: Ball

    @property
    def integrand(self) -> Ball:
        return (self.measure.max(ball(1)) + self.drift) * self.factor**2


class Cell(NamedTuple):
    """`bounds` hold in its ellipse, and `height` is a bound on any integrand on the cell itself."""

    arc: Arc
    middle: Fraction
    half: Fraction
    bounds: _Bounds
    height: Ball


def _largest(sizes: Sequence[Ball]) -> Ball:
    if not all(x.is_finite() for x in sizes):
        raise ZeroDivisionError
    return max(x.abs_upper() for x in sizes)


def _in_box(arc: Arc, middle: Ball, along: Ball = 0, across: Ball = 0) -> _Bounds:
    node = arc(middle + acb(within(ball(0) + along), within(ball(0) + across)))
    return _Bounds(
        _largest([node.measure]),
        _largest([node.base, ball(1)]),
        _largest([node.drift]),
        _largest([ball(1), *(abs(f[0]) + abs(f[1]) for f in node.factors)]),
    )


def _joined(parts: Iterable[_Bounds]) -> _Bounds:
    return _Bounds(*map(max, zip(*parts, strict=True)))


def _covered(
    arc: Arc, middle: Ball, along: Ball, across: Ball, usual: _Bounds, tries: int
) -> _Bounds:
    """In a box. Raises ZeroDivisionError unless the arc is analytic there, and near the `usual`."""
    with suppress(ZeroDivisionError, ValueError):
        found = _in_box(arc, middle, along, across)
        if found.measure < _STEEPER * usual.measure and found.factor < _LARGER * usual.factor:
            return found
    if not tries:
        raise ZeroDivisionError
    corners = (middle + acb(x * along, y * across) / 2 for x in (-1, 1) for y in (-1, 1))
    return _joined([_covered(arc, x, along / 2, across / 2, usual, tries - 1) for x in corners])


def cells(arc: Arc) -> Iterator[Cell]:
    """Raises ZeroDivisionError if this precision does not resolve the arc."""
    pending = [(Fraction(1, 2), Fraction(1, 2))]
    while pending:
        middle, half = pending.pop()
        centre, size = ball(middle), ball(half)
        try:
            usual = _joined([_in_box(arc, centre + n * size) for n in (-1, 0, 1)])
            found = _covered(arc, centre, size * _ALONG, size * _ACROSS, usual, _QUARTERINGS)
            own = _covered(arc, centre, size, ball(0), usual, _QUARTERINGS)
        except (ZeroDivisionError, ValueError):
            if half.denominator.bit_length() > working_bits():
                raise ZeroDivisionError from None
            pending += [(middle + half / 2, half / 2), (middle - half / 2, half / 2)]
        else:
            yield Cell(arc, middle, half, found, own.integrand)


def largest_integral(plan: Sequence[Cell]) -> Ball:
    """No integral is larger, if z = ζ. For another base, the power n multiplies this by 1 + n."""
    return (sum(2 * ball(x.half) * x.height for x in plan) / arb.pi()).upper()


def power_rows(points: Sequence[Ball], count: int) -> list[list[Ball]]:
    """Row n has the n-th powers. Each comes from two halves, so the balls stay narrow."""
    rows = [[acb(1)] * len(points), list(points)]
    for n in range(2, count):
        rows.append(list(map(acb.__mul__, rows[n // 2], rows[n - n // 2])))
    return rows[:count]


def power_sums(points: Sequence[Ball], weights: Sequence[Sequence[Ball]], count: int) -> list[Ball]:
    """For each set of `weights`, the series of Re Σ weight × pointⁿ for n below the `count`.

    With n = small + large, that is a product of two tables of few powers.
    """
    *small, stride = power_rows(points, math.isqrt(count * len(weights)) + 2)
    blocks, large = math.ceil(count / len(small)), []
    for own in weights:
        large.append(list(map(acb, own)))
        for _ in range(blocks - 1):
            large.append(list(map(acb.__mul__, large[-1], stride)))
    left = arb_mat([[x.real for x in row] + [-x.imag for x in row] for row in large])
    right = arb_mat([[x.real for x in row] + [x.imag for x in row] for row in small])
    sums = (left * right.transpose()).entries()
    return [arb_poly(sums[n : n + count]) for n in range(0, len(sums), blocks * len(small))]


class Rule:
    """For powers of ζ up to ±`turns`, times those of the base up to `powers`.

    With ζⁿ, an integral errs by less than `errors[n]`, which is about the `tolerance` × `radius`ⁿ.
    That list ends where it would say no more than `largest`, which no integral exceeds.
    """

    def __init__(
        self, plan: Sequence[Cell], turns: int, powers: int, radius: Ball, tolerance: Ball
    ) -> None:
        self.nodes: list[Node] = []
        self.weights: list[Ball] = []
        self.largest, error = largest_integral(plan), ball(0)
        turns = next((n for n in range(turns) if tolerance * radius**n > self.largest), turns)
        for arc, middle, half, bounds, _ in plan:
            swing = ((bounds.measure * ball(half) * _ACROSS).exp() / radius).max(ball(1))
            size = bounds.integrand * swing**turns * bounds.base**powers * (1 + powers)
            size *= ball(half) * 64 * _ELLIPSE**2 / (15 * (_ELLIPSE**2 - 1))
            need = max(float((size * len(plan) / tolerance).log()), 0) / (2 * math.log(_ELLIPSE))
            count = _NODE_STEP * (int(need) // _NODE_STEP + 1)
            error += size / ball(_ELLIPSE) ** (2 * count)
            for x, weight in gauss(count, working_bits()):
                self.nodes.append(arc(acb(ball(middle) + ball(half) * x)))
                self.weights.append(ball(half) * weight / arb.pi())
        self.errors = [within(error * radius**n) for n in range(turns)]

    def error(self, n: int) -> Ball:
        """That of an integral with ζⁿ; past the `errors`, of taking it as 0."""
        return self.errors[n] if n < len(self.errors) else within(self.largest)

    def products(self, own: int, mirrored: int | None) -> list[Share]:
        """Of ∫ f h* dθ, for the factors at these places."""
        shares = []
        for node, weight in zip(self.nodes, self.weights, strict=True):
            f = node.factors[own] * weight
            if mirrored is not None:
                h = node.factors[mirrored]
                f *= acb_series([h[0].conjugate(), h[1].conjugate()], prec=2)
            shares.append((Varied(f[0] * node.measure, f[1]), f[0] * node.drift))
        return shares
