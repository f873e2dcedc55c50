"""Values in time under a uniform law whose ends lie on a coarse grid: a polynomial in each cell.

The rate of the events that are passed obeys ν = pa + pM ∗ ν, and all its kinks lie on the grid.
The curves count only up to the longest interval. Whatever a polynomial ν leaves of that equation
acts as further events, so it moves a value by at most its integral times the size of the readout.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from operator import mul, truediv
from typing import NamedTuple

from flint import arb, arb_poly, arb_series

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._ingredients.laws.in_balls import UniformBalls
from ..query import Query
from .curves import Curve, effort, norm, require_affordable, rise, target_bits, tolerance, trimmed
from .patches import chebyshev_nodes, interpolant
from .scene import Scene, Table
from .stages import length_for

# The ellipses that are tried about a cell, and the parts into which the grid's own step is cut.
_ELLIPSES, _CUTS = (2, 3, 5, 8, 16, 32, 128, 1024, 2**20), (1, 2, 3, 4, 6, 8, 12, 16, 32, 64)
# Measured costs for each term: of a product of polynomials, and of all else that a cell takes.
_PRODUCT_SECONDS, _CELL_SECONDS = 3e-6, 1.5e-5
# The powers of u may cancel by this many bits for each degree, once they are reflected.
_BITS_PER_DEGREE = 1
# At this many more bits, another method is surely quicker.
_MOST_EARLY_BITS = 4000
# Keeps a count within float64.
_COUNTLESS = 10**100


class _Plan(NamedTuple):
    seconds: float
    step: Fraction
    degree: int


def _size(curve: Curve, law: UniformBalls) -> Ball:
    return curve.bound(ball(law.high), ball(0)).upper()


def _misfits(curve: Curve, law: UniformBalls, step: Fraction) -> list[tuple[int, Ball]]:
    """Each ellipse ρ, and the error of an interpolant of the degree n in any cell, times ρⁿ."""
    half, sizes = ball(step / 2), []
    for rho in _ELLIPSES:
        along, height = half * (rho * rho + 1) / (2 * rho), half * (rho * rho - 1) / (2 * rho)
        sizes.append((rho, 4 * curve.bound(ball(law.high) - half + along, height) / (rho - 1)))
    return [(rho, size.upper()) for rho, size in sizes if size.is_finite()]


def _degree(curve: Curve, law: UniformBalls, step: Fraction) -> float:
    allowed, misfits = _size(curve, law) * tolerance(), _misfits(curve, law, step)
    degrees = (float((size / allowed).log()) / math.log(rho) for rho, size in misfits)
    return min(degrees, default=math.inf)


def _plan(law: UniformBalls, scene: Scene, query: Query, renewed: Sequence[Curve]) -> _Plan:
    curves = [x for x in (scene.arrival, scene.transfer, *renewed) if not x.is_zero]
    whole, plans = law.high / (law.low / law.high).denominator, [_Plan(math.inf, law.high, 0)]
    each = sum(x.seconds(float(law.high)) + _CELL_SECONDS for x in curves)
    # The first cell must not hold all of a law that starts at once.
    for step in (whole / cuts for cuts in _CUTS[not law.low :]):
        degree = max((_degree(x, law, step) for x in curves), default=0)
        if degree == math.inf:
            continue
        spans = max(query.points), law.high - law.low, law.high
        cells, kernel, flight = (float(min(x / step, _COUNTLESS)) for x in spans)
        terms = max(degree, length_for(2 / kernel, target_bits()))
        march = cells * (query.order or 1) * (_CELL_SECONDS + 2 * kernel * _PRODUCT_SECONDS)
        read = flight * (each + 2 * len(query.points) * len(renewed) * _PRODUCT_SECONDS)
        longer = 1 + _BITS_PER_DEGREE * terms / working_bits()
        plans.append(_Plan((march + read) * terms * longer * effort(), step, math.ceil(degree) + 2))
    return min(plans)


def _early_bits(law: UniformBalls, scene: Scene, end: Fraction, renewed: Sequence[Curve]) -> int:
    """Errors go by a curve's size at the longest interval, which an early value is far below."""
    nats = sum(rise(x, min(end, law.high), law.high) for x in ([scene.arrival], renewed))
    return int(min(nats / math.log(2), _MOST_EARLY_BITS))


def seconds(law: UniformBalls, scene: Scene, query: Query) -> float:
    """The rough cost of `added` for the smallest readout at the last time."""
    end, curves = max(query.points), scene.read(scene.target, query.readout)
    smallest = sorted((x for x in curves if not x.is_zero), key=lambda x: _size(x, law))[:1]
    with precision(working_bits() + _early_bits(law, scene, end, smallest)):
        return _plan(law, scene, query._replace(points=(end,)), smallest).seconds


def _reflected(polynomial: arb_poly) -> arb_poly:
    return polynomial(arb_poly([1, -1]))


class _Factorials:
    """With n! uⁿ for uⁿ, a convolution is u times a product."""

    def __init__(self) -> None:
        self._known = [ball(1)]

    def _up_to(self, count: int) -> list[Ball]:
        self._known += map(arb.fac_ui, range(len(self._known), count))
        return self._known

    def times(self, polynomial: arb_poly) -> arb_poly:
        return arb_poly(list(map(mul, polynomial.coeffs(), self._up_to(len(polynomial)))))

    def over(self, polynomial: arb_poly) -> arb_poly:
        return arb_poly(list(map(truediv, polynomial.coeffs(), self._up_to(len(polynomial)))))


class _Piece:
    """A polynomial in the share u of its cell, as it is seen from either end."""

    def __init__(self, polynomial: arb_poly, factorials: _Factorials) -> None:
        self.polynomial = polynomial
        self.left, self.right = map(factorials.times, (polynomial, _reflected(polynomial)))

    @cached_property
    def size(self) -> Ball:
        return norm(self.polynomial)


# By the number of the cell; those that are left out are 0.
Pieces = dict[int, _Piece]


def _trimmed(polynomial: arb_poly, allowed: Ball) -> tuple[arb_poly, Ball]:
    """An exact one without the highest terms, and a bound on the difference."""
    kept, error = trimmed(polynomial, allowed)
    terms = kept.coeffs()
    return arb_poly([c.mid() for c in terms]), error + sum(c.rad() for c in terms)


class _March:
    """`slip` bounds the integral of all that the rates so far leave of their equations."""

    def __init__(self, law: UniformBalls, plan: _Plan, end: Fraction, accuracy: Ball) -> None:
        self.law, self.step, self.degree, self.accuracy = law, plan.step, plan.degree, accuracy
        self.factorials, self.cells, self.slip = _Factorials(), end // plan.step + 1, ball(0)
        self.first, self.last = law.low // plan.step, min(law.high // plan.step, self.cells)

    def _fitted(self, curve: Curve, weights: dict[int, arb_poly]) -> tuple[Pieces, Ball]:
        """The curve times a weight in each cell, and the most by which the curve is missed."""
        misfits = _misfits(curve, self.law, self.step)
        misfit = min((size / ball(rho) ** self.degree).upper() for rho, size in misfits)
        nodes, allowed = chebyshev_nodes(self.degree), _size(curve, self.law) * self.accuracy
        pieces, worst = {}, ball(0)
        for cell, weight in weights.items():
            ages = (ball(self.step / 2) * (2 * cell + 1 + x) for x in nodes)
            series, rounding = interpolant(list(map(curve.at, ages)))
            in_cell = arb_poly([c.real for c in series.coeffs()])(arb_poly([-1, 2]))
            fit, error = _trimmed(in_cell, allowed)
            pieces[cell], worst = _Piece(fit * weight, self.factorials), worst.max(rounding + error)
        return pieces, misfit + worst

    def with_density(self, curve: Curve) -> tuple[Pieces, Ball]:
        height = arb_poly([ball(1 / (self.law.high - self.law.low))])
        return self._fitted(curve, dict.fromkeys(range(self.first, self.last), height))

    def with_survival(self, curve: Curve) -> tuple[Pieces, Ball]:
        top, share = self.law.high / self.step, self.step / (self.law.high - self.law.low)
        weights = {
            n: arb_poly([1] if n < self.first else [ball((top - n) * share), ball(-share)])
            for n in range(self.last)
        }
        return self._fitted(curve, weights)

    def convolved(self, kernel: Pieces, rate: Pieces, cell: int) -> Ball:
        """Two cells of the two reach into this one from its left end, or from its right."""
        left = right = arb_poly([])
        for j, piece in kernel.items():
            if cell - j in rate:
                left += piece.left * rate[cell - j].left
            if cell - j - 1 in rate:
                right += piece.right * rate[cell - j - 1].right
        left, right = (self.factorials.over(x.left_shift(1)) for x in (left, right))
        return (left + _reflected(right)) * ball(self.step)

    def _within_a_cell(self, known: arb_poly, piece: _Piece) -> arb_poly:
        """Nearly the ν of ν = known + piece ∗ ν."""
        count = max(len(known), len(piece.left)) + length_for(1, working_bits())
        again = 1 - piece.left.left_shift(1) * ball(self.step)
        top, bottom = (
            arb_series(x.coeffs(), prec=count) for x in (self.factorials.times(known), again)
        )
        return self.factorials.over(arb_poly((top / bottom).coeffs()))

    def rate(self, source: Pieces, kernel: Pieces, earlier: Pieces | None, allowed: Ball) -> Pieces:
        """source + kernel ∗ earlier; or without an earlier rate, source + kernel ∗ itself."""
        rate: Pieces = {}
        for cell in range(self.cells):
            known = self.convolved(kernel, rate if earlier is None else earlier, cell)
            known += source[cell].polynomial if cell in source else 0
            at_once = earlier is None and 0 in kernel
            solved = self._within_a_cell(known, kernel[0]) if at_once else known
            kept, error = _trimmed(solved, allowed)
            if len(kept):
                rate[cell] = _Piece(kept, self.factorials)
            if at_once:
                own = self.convolved({0: kernel[0]}, {0: rate[cell]} if len(kept) else {}, 0)
                error = norm(known + own - kept)
            self.slip += error * ball(self.step)
        return rate

    def mass(self, rate: Pieces) -> Ball:
        """A bound on the integral of its size."""
        return sum(piece.size for piece in rate.values()) * ball(self.step)


def added(law: UniformBalls, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """What the events add to each curve at each time."""
    with precision(bits := working_bits() + _early_bits(law, scene, max(query.points), renewed)):
        plan, accuracy = _plan(law, scene, query, renewed), tolerance()
    require_affordable(plan.seconds, "ask for an earlier time or fewer digits")
    rows = [[ball(0)] * len(renewed) for _ in query.points]
    with precision(bits + _BITS_PER_DEGREE * plan.degree):
        march = _March(law, plan, max(query.points), accuracy)
        kernel, misfit = fit = march.with_density(scene.transfer)
        rate, march.slip = (
            fit if scene.arrival is scene.transfer else march.with_density(scene.arrival)
        )
        allowed = accuracy * _size(scene.arrival, law) / ball(max(query.points))
        if query.order is None:
            rate = march.rate(rate, kernel, None, allowed)
            march.slip += misfit * march.mass(rate)
        for _ in range((query.order or 1) - 1):
            march.slip += misfit * march.mass(rate)
            rate = march.rate({}, kernel, rate, allowed)
        mass = march.mass(rate)
        for j, curve in enumerate(renewed):
            flight, error = march.with_survival(curve)
            slack = within(march.slip * _size(curve, law) + error * mass)
            for row, time in zip(rows, query.points, strict=True):
                cell, rest = divmod(time, plan.step)
                row[j] = march.convolved(flight, rate, cell)(ball(rest / plan.step)) + slack
    return rows
