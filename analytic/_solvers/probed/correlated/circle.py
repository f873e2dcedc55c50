"""Proven integrals over the spectrum, which is the unit circle ζ = e^{iθ}.

Each is (1/π) Re ∫ f h* zⁿ dθ from 0 to π, with its slope in σ. The circle is cut into arcs at the
band's edge, and on each arc all factors are analytic in a parameter 0 ≤ u ≤ 1. One Gauss rule then
serves all integrals, with one bound from the Bernstein ellipses of its cells.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import acb, acb_series, arb, arb_mat, arb_poly

from ...._core.balls import Ball, ball, within, working_bits
from ...infinite.quadrature import gauss, gauss_error
from .varied import Varied

# The Bernstein ellipse of each cell, and its half axes.
_ELLIPSE = 4
_ALONG, _ACROSS = (_ELLIPSE + 1 / _ELLIPSE) / 2, (_ELLIPSE - 1 / _ELLIPSE) / 2
# A box too wide for ball arithmetic is quartered so often, before its cell is halved instead.
_QUARTERINGS = 4
# It is also too wide if dθ/du seems so many times as large as on the cell itself.
_STEEPER = 6
# The bound on all integrals is sharpened by halving so many of the pieces that add most to it.
_HALVINGS = 100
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


# What FLINT raises on dividing by a ball that holds 0, and we on a box that may meet a branch cut.
UNRESOLVED = ZeroDivisionError, ValueError
# It raises one of those on a box of u in which it may not be analytic.
Arc: TypeAlias = Callable[[Ball], Node]


# A node's share of an integral and of its slope, and its share of the integral of the drift.
Share: TypeAlias = tuple[Varied, Ball]


class _Bounds(NamedTuple):
    """In a region of u: on dθ/du, on |z|, on the drift, and on the two terms of the factors.

    Those on |z| and on the `value` are at least 1, which stands for a factor that is absent.
    """

    measure: Ball
    base: Ball
    drift: Ball
    value: Ball
    slope: Ball

    @property
    def integrand(self) -> Ball:
        """On the size of f h* dθ/du. With zⁿ it grows by up to (1 + n) |z|ⁿ."""
        return (self.value * ((self.measure + self.drift) * self.value + 2 * self.slope)).upper()

    def are_near(self, usual: _Bounds) -> bool:
        """Whether a narrower box is not worth its cost.

        The number of nodes grows as the bound on dθ/du, but only as the logarithm of the others. So
        those may be far too large, as where two terms of a slope cancel next to a resonance.
        """
        is_moderate = self.integrand < usual.integrand * ball(2) ** working_bits()
        return bool(is_moderate and self.measure < _STEEPER * usual.measure)


class Cell(NamedTuple):
    """The arc is analytic in the ellipse round `middle` ± `half`, and the `bounds` hold there."""

    arc: Arc
    middle: Fraction
    half: Fraction
    bounds: _Bounds


class Plan(NamedTuple):
    """No integral exceeds `largest` if z = ζ; with the n-th power of a base, 1 + n times that."""

    cells: Sequence[Cell]
    largest: Ball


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
        _largest([ball(1), *(f[0] for f in node.factors)]),
        _largest([f[1] for f in node.factors]),
    )


def _joined(parts: Iterable[_Bounds]) -> _Bounds:
    return _Bounds(*map(max, zip(*parts, strict=True)))


def _covered(
    arc: Arc, middle: Ball, along: Ball, across: Ball, usual: _Bounds, tries: int
) -> _Bounds:
    """In a box. Raises ZeroDivisionError unless the arc is analytic there, and near the `usual`."""
    with suppress(*UNRESOLVED):
        if (found := _in_box(arc, middle, along, across)).are_near(usual):
            return found
    if not tries:
        raise ZeroDivisionError
    corners = (middle + acb(x * along, y * across) / 2 for x in (-1, 1) for y in (-1, 1))
    return _joined([_covered(arc, x, along / 2, across / 2, usual, tries - 1) for x in corners])


def _cells(arc: Arc) -> Iterator[Cell]:
    pending = [(Fraction(1, 2), Fraction(1, 2))]
    while pending:
        middle, half = pending.pop()
        centre, size = ball(middle), ball(half)
        # If the arc fails at a mere point, no smaller cell would help.
        usual = _joined([_in_box(arc, centre + n * size) for n in (-1, 0, 1)])
        try:
            found = _covered(arc, centre, size * _ALONG, size * _ACROSS, usual, _QUARTERINGS)
        except ZeroDivisionError:
            if half.denominator.bit_length() > working_bits():
                raise
            pending += [(middle + half / 2, half / 2), (middle - half / 2, half / 2)]
        else:
            yield Cell(arc, middle, half, found)


class _Piece(NamedTuple):
    """A part of a cell, on which no integrand exceeds the `height`."""

    arc: Arc
    middle: Fraction
    half: Fraction
    height: Ball

    def halves(self) -> Iterator[_Piece]:
        half = self.half / 2
        for middle in (self.middle - half, self.middle + half):
            height = self.height
            with suppress(*UNRESOLVED):
                height = min(height, _in_box(self.arc, ball(middle), ball(half)).integrand)
            yield _Piece(self.arc, middle, half, height)


def _area(piece: _Piece) -> Ball:
    return (2 * ball(piece.half) * piece.height).upper()


def plan_for(arcs: Sequence[Arc]) -> Plan:
    """Raises one of the errors `UNRESOLVED` if this precision is too low for the arcs."""
    cells = [cell for arc in arcs for cell in _cells(arc)]
    wholes = (_Piece(arc, middle, half, bounds.integrand) for arc, middle, half, bounds in cells)
    pieces = sorted((x for whole in wholes for x in whole.halves()), key=_area)
    for _ in range(_HALVINGS):
        for piece in pieces.pop().halves():
            bisect.insort(pieces, piece, key=_area)
    return Plan(cells, (sum(map(_area, pieces)) / arb.pi()).upper())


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

    def __init__(self, plan: Plan, turns: int, powers: int, radius: Ball, tolerance: Ball) -> None:
        self.nodes: list[Node] = []
        self.weights: list[Ball] = []
        self.largest, error = plan.largest, ball(0)
        turns = next((n for n in range(turns) if tolerance * radius**n > self.largest), turns)
        for arc, middle, half, bounds in plan.cells:
            # In the ellipse, |Im θ| is below the bound on dθ/du × |Im u|, and |ζ| below its exp.
            swing = ((bounds.measure * ball(half) * _ACROSS).exp() / radius).max(ball(1))
            size = bounds.integrand * swing**turns * bounds.base**powers * (1 + powers)
            size *= ball(half) * gauss_error(_ELLIPSE)
            need = max(float((size * len(plan.cells) / tolerance).log()), 0) / (
                2 * math.log(_ELLIPSE)
            )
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
