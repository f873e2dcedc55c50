"""The amplitude to cross a lattice, as a sum of products of Bessel functions.

The bonds commute, and the bond d with Δ = |Δ| e^{iφ} moves a wave by m d with the amplitude
(i e^{iφ})^m J_m(|Δ|τ). A route is a number m for each bond, such that Σ m d is the way to go.
Where the steps are independent, as on a cubic lattice, there is at most one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

from flint import acb, acb_poly, arb, arb_poly, fmpq_mat, fmpz_mat

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._ingredients.entries import Parts
from ..chain.bessel import reach
from ..lattice.band import Point
from .curves import require_affordable, target_bits

# Measured costs: of Arb's Bessel function, and of one factor of a route or one recurrence step.
_BESSEL_SECONDS, _FACTOR_SECONDS = 6e-5, 1.5e-6
# A step of the recurrence below the turning point widens a ball by at most this many bits.
_STEP_BITS = 1.3


def _exactly_at(x: Ball, order: int) -> Ball:
    """J at an exact x. Arb's series and expansion both cancel, so the precision follows them."""
    bits = working_bits()
    extra = int(1.5 * float(x)) + 8 if x < bits else 8
    while True:
        with precision(bits + extra):
            value = x.bessel_j(order)
        if value.rel_accuracy_bits() >= bits - 8 or extra > 2 * float(x) + bits:
            return value
        extra = 2 * extra + bits


def bessel(x: Ball, order: int) -> Ball:
    """J_order(x) for a real ball. Its radius enters through |J′| ≤ 1."""
    middle, n = x.mid(), abs(order)
    value = _exactly_at(abs(middle), n) if middle else ball(int(n == 0))
    return (-value if n % 2 and (middle < 0) != (order < 0) else value) + within(x.rad())


def _bessel_row(x: Ball, top: int) -> list[Ball]:
    """J_m(x) for x ≥ 0 and |m| ≤ top, each at the index m."""
    middle, slack = x.mid(), within(x.rad())
    row = [ball(1)] + [ball(0)] * top
    if middle:
        with precision(working_bits() + int(_STEP_BITS * min(top, float(x))) + 16):
            step, row = 2 / middle, [_exactly_at(middle, top + 1), _exactly_at(middle, top)]
            for m in range(top, 0, -1):
                row.append(m * step * row[-1] - row[-2])
        row = row[:0:-1]
    row = [value + slack for value in row]
    return row + [-row[m] if m % 2 else row[m] for m in range(top, 0, -1)]


def _bessel_series(size: Ball, order: int, count: int) -> arb_poly:
    n, terms = abs(order), [ball(0)] * count
    term, square = (size / 2 * (-1 if order < 0 else 1)) ** n / arb.fac_ui(n), -(size**2) / 4
    for j, power in enumerate(range(n, count, 2), 1):
        terms[power] = term
        term = term * square / (j * (j + n))
    return arb_poly(terms)


def _rank(steps: Sequence[Point]) -> int:
    return int(fmpz_mat([list(step) for step in steps]).rank()) if steps else 0


class Hops:
    """The amplitude to go the `way` along these `bonds`."""

    def __init__(self, bonds: dict[Point, Parts], way: Point) -> None:
        squares = {step: x * x + y * y for step, (x, y) in bonds.items()}
        basis: list[Point] = []
        for step in sorted(bonds, key=squares.__getitem__, reverse=True):
            basis += [step] * (_rank([*basis, step]) > len(basis))
        self.steps = basis + [step for step in bonds if step not in basis]
        self.parts = [bonds[step] for step in self.steps]
        self.squares = [squares[step] for step in self.steps]
        self.way, self.rank, self.free = way, len(basis), len(bonds) - len(basis)
        self.speeds = [math.hypot(*part) for part in self.parts]
        rows = [list(step) for step in self.steps]
        zero = [0] * len(way)
        self.is_zero = fmpz_mat([*rows, list(way)]).hnf() != fmpz_mat([*rows, zero]).hnf()
        self._listed: dict[tuple[object, ...], list[tuple[Point, Ball]]] = {}

    def sizes(self) -> list[Ball]:
        return [ball(square).sqrt() for square in self.squares]

    def _routes(self, tops: Sequence[int]) -> Iterator[Point]:
        basis = fmpq_mat([list(step) for step in self.steps[: self.rank]])
        dual = (basis * basis.transpose()).inv() * basis
        shares, common = (
            dual * fmpq_mat([self.way, *self.steps[self.rank :]]).transpose()
        ).numer_denom()
        rows, bottom = [list(map(int, row)) for row in shares.tolist()], int(common)
        for free in product(*(range(-top, top + 1) for top in tops[self.rank :])):
            rest = [x - sum(map(int.__mul__, free, others)) for x, *others in rows]
            if not any(x % bottom for x in rest):
                route = (*(x // bottom for x in rest), *free)
                if all(abs(m) <= top for m, top in zip(route, tops, strict=False)):
                    yield route

    def tops(self, age: float) -> tuple[int, ...]:
        """The largest |m| that counts for each bond, rounded up so that ages share their routes."""
        loss = math.log(2) * (target_bits() + 8)
        return tuple(reach(x * age, loss) | 7 for x in self.speeds) if self.free else ()

    def routes(self, tops: tuple[int, ...]) -> list[tuple[Point, Ball]]:
        """The routes within `tops`, and their phases."""
        if (key := (tops, working_bits())) not in self._listed:
            count = math.prod(2.0 * top + 1 for top in tops[self.rank :])
            require_affordable(200 * _FACTOR_SECONDS * count, "use fewer hoppings")
            pairs = zip(self.parts, self.sizes(), strict=True)
            turns = [acb(-ball(y), ball(x)) / size for (x, y), size in pairs]
            self._listed[key] = [
                (route, math.prod((x**m for x, m in zip(turns, route, strict=True)), start=acb(1)))
                for route in self._routes(tops)
            ]
        return self._listed[key]

    def omitted(self, tops: tuple[int, ...], age: Ball) -> Ball:
        """A bound on the routes beyond `tops`, up to this age.

        By Kapteyn's inequality |J_m(x)| ≤ e^{x sinh a − m a} for every a ≥ 0. Each bond's factor
        is unitary, so their errors compound.
        """
        total = ball(0)
        for top, size in zip(tops, self.sizes(), strict=False):
            if not (x := (size * age).abs_upper()).is_zero():
                a = ((top + 1) / x).acosh().mid()
                total += 2 * (x * a.sinh() - (top + 1) * a).exp() / -(-a).expm1()
        return total.expm1()

    def at(self, age: Ball) -> Ball:
        tops, arguments = self.tops(float(age)), [size * age for size in self.sizes()]
        if not self.free:
            ((route, phase),) = self.routes(tops)
            return math.prod(map(bessel, arguments, route), start=phase)
        if age.is_zero():
            return acb(int(not any(self.way)))
        rows, total = list(map(_bessel_row, arguments, tops)), acb(0)
        for route, phase in self.routes(tops):
            total += phase * math.prod(map(list.__getitem__, rows, route))
        slack = within(self.omitted(tops, age))
        return total + acb(slack, slack)

    def series(self, tops: tuple[int, ...], count: int) -> acb_poly:
        sizes, total = self.sizes(), acb_poly([])
        for route, phase in self.routes(tops):
            term = arb_poly([1])
            for size, order in zip(sizes, route, strict=True):
                term = (term * _bessel_series(size, order, count)).truncate(count)
            total += acb_poly(term) * phase
        return total

    def seconds(self, age: float) -> float:
        lengths = [2 * x * age + 100 for x in self.speeds]
        factors = len(lengths) * math.prod(lengths[self.rank :]) + 2 * sum(lengths)
        return len(lengths) * _BESSEL_SECONDS + bool(self.free) * _FACTOR_SECONDS * factors


def separate(bonds: dict[Point, Parts], way: Point) -> list[Hops] | None:
    """The factors of an amplitude, one for each group of joined axes; or None if it is 0."""
    groups = [{axis} for axis in range(len(way))]
    for step in bonds:
        joined = [group for group in groups if any(step[axis] for axis in group)]
        groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    factors = []
    for group in groups:
        own = {step: parts for step, parts in bonds.items() if any(step[axis] for axis in group)}
        part = tuple(x if axis in group else 0 for axis, x in enumerate(way))
        if own:
            factors.append(Hops(own, part))
        elif any(part):
            return None
    return None if any(factor.is_zero for factor in factors) else factors


def exact_root(square: Fraction) -> Fraction | None:
    root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
    return root if root * root == square else None
