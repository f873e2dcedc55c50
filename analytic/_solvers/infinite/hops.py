"""The amplitude to cross a lattice, as a sum of products of Bessel functions.

The bonds commute, and the bond d with Δ = |Δ| e^{iφ} moves a wave by m d with the amplitude
(i e^{iφ})^m J_m(|Δ|τ). A route is a number m for each bond, such that Σ m d is the way to go.
Where the steps are independent, as on a cubic lattice, there is at most one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import product
from operator import mul

from flint import acb, acb_poly, arb_poly, fmpq_mat, fmpz_mat

from ..._core.balls import Ball, ball, within, working_bits
from ..._ingredients.entries import Parts
from ..chain.bessel import reach
from ..lattice.band import Point
from .bessel import bessel, bessel_row, bessel_series, bessel_tail
from .curves import require_affordable, target_bits

# Measured costs: of Arb's Bessel function, and of one factor of a route or one recurrence step.
_BESSEL_SECONDS, _FACTOR_SECONDS = 6e-5, 1.5e-6


def independent(steps: Iterable[Point]) -> list[Point]:
    """Each step that is no combination of those before it."""
    basis: list[Point] = []
    for step in steps:
        basis += [step] * (fmpz_mat([list(x) for x in (*basis, step)]).rank() > len(basis))
    return basis


class Hops:
    """The amplitude to go the `way` along these `bonds`."""

    def __init__(self, bonds: dict[Point, Parts], way: Point) -> None:
        squares = {step: x * x + y * y for step, (x, y) in bonds.items()}
        basis = independent(sorted(bonds, key=squares.__getitem__, reverse=True))
        self.steps = basis + [step for step in bonds if step not in basis]
        self.parts = [bonds[step] for step in self.steps]
        self.squares = [squares[step] for step in self.steps]
        self.way, self.rank, self.free = way, len(basis), len(bonds) - len(basis)
        self.speeds = [math.hypot(*part) for part in self.parts]
        rows = [list(step) for step in self.steps]
        zero = [0] * len(way)
        self.is_zero = fmpz_mat([*rows, list(way)]).hnf() != fmpz_mat([*rows, zero]).hnf()
        self._listed: dict[tuple[object, ...], list[tuple[Ball, Ball]]] = {}

    def sizes(self) -> list[Ball]:
        return [ball(square).sqrt() for square in self.squares]

    def turns(self) -> list[Ball]:
        """i e^{iφ} of each bond."""
        pairs = zip(self.parts, self.sizes(), strict=True)
        return [acb(-ball(y), ball(x)) / size for (x, y), size in pairs]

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

    def _count(self, tops: tuple[int, ...]) -> float:
        return math.prod(2.0 * top + 1 for top in tops[self.rank :])

    def routes(self, tops: tuple[int, ...]) -> list[tuple[Point, Ball]]:
        """The routes within `tops`, and their phases."""
        if (key := (tops, working_bits())) not in self._listed:
            require_affordable(200 * _FACTOR_SECONDS * self._count(tops), "use fewer hoppings")
            turns = self.turns()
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
                total += 2 * bessel_tail(x, top + 1)
        return total.expm1()

    def at(self, age: Ball) -> Ball:
        tops, arguments = self.tops(float(age)), [size * age for size in self.sizes()]
        if not self.free:
            ((route, phase),) = self.routes(tops)
            return math.prod(map(bessel, arguments, route), start=phase)
        if age.is_zero():
            return acb(int(not any(self.way)))
        rows, total = list(map(bessel_row, arguments, tops)), acb(0)
        for route, phase in self.routes(tops):
            total += phase * math.prod(map(list.__getitem__, rows, route))
        slack = within(self.omitted(tops, age))
        return total + acb(slack, slack)

    def series(self, tops: tuple[int, ...], count: int) -> acb_poly:
        sizes, total = self.sizes(), acb_poly([])
        for route, phase in self.routes(tops):
            term = arb_poly([1])
            for size, order in zip(sizes, route, strict=True):
                term = (term * bessel_series(size, order, count)).truncate(count)
            total += acb_poly(term) * phase
        return total

    def products(self, tops: tuple[int, ...]) -> float:
        """The cost of `series`, in products of two series."""
        return len(self.steps) * self._count(tops)

    def seconds(self, age: float) -> float:
        lengths = [2 * x * age + 100 for x in self.speeds]
        factors = len(lengths) * math.prod(lengths[self.rank :]) + 2 * sum(lengths)
        return len(lengths) * _BESSEL_SECONDS + bool(self.free) * _FACTOR_SECONDS * factors


class Waves(Hops):
    """With many bonds, a sum over the waves of a torus is shorter than that over the routes.

    No route within `tops` gets round the torus, so it errs by those beyond, there and here.
    """

    def _lengths(self, tops: tuple[int, ...]) -> list[int]:
        pairs = list(zip(self.steps, tops, strict=True))
        return [
            abs(x) + 1 + sum(abs(step[axis]) * top for step, top in pairs)
            for axis, x in enumerate(self.way)
        ]

    def _waves(self, tops: tuple[int, ...]) -> list[tuple[Ball, Ball]]:
        """−E(k), and e^{ik·way} over the number of waves."""
        if (key := (tops, working_bits())) not in self._listed:
            count = math.prod(lengths := self._lengths(tops))
            require_affordable(200 * _FACTOR_SECONDS * count, "use fewer hoppings")

            def wave(k: Point, site: Point) -> Ball:
                turns = sum(map(Fraction, map(int.__mul__, k, site), lengths), Fraction(0))
                return acb(ball(2 * turns)).exp_pi_i()

            bonds = [
                (d, acb(ball(x), -ball(y)))
                for d, (x, y) in zip(self.steps, self.parts, strict=True)
            ]
            self._listed[key] = [
                (sum((x * wave(k, d)).real for d, x in bonds), wave(k, self.way) / count)
                for k in product(*map(range, lengths))
            ]
        return self._listed[key]

    def omitted(self, tops: tuple[int, ...], age: Ball) -> Ball:
        return 2 * super().omitted(tops, age)

    def at(self, age: Ball) -> Ball:
        if age.is_zero():
            return acb(int(not any(self.way)))
        tops = self.tops(float(age))
        slack = within(self.omitted(tops, age))
        return sum((x * acb(0, e * age).exp() for e, x in self._waves(tops)), acb(slack, slack))

    def series(self, tops: tuple[int, ...], count: int) -> acb_poly:
        energies, terms = map(list, zip(*self._waves(tops), strict=True))
        coefficients, front = [], acb(1)
        for j in range(1, count + 1):
            coefficients.append(front * sum(terms))
            terms, front = list(map(mul, terms, energies)), front * 1j / j
        return acb_poly(coefficients)

    def products(self, tops: tuple[int, ...]) -> float:
        return math.prod(self._lengths(tops)) / 8

    def seconds(self, age: float) -> float:
        pairs = zip(self.steps, self.speeds, strict=True)
        length = sum(max(map(abs, step)) * (x * age + 50) for step, x in pairs)
        return 4 * _FACTOR_SECONDS * math.pow(length, self.rank)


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
            kind = Waves if len(own) > 2 * len(group) else Hops
            factors.append(kind(own, part))
        elif any(part):
            return None
    return None if any(factor.is_zero for factor in factors) else factors


def exact_root(square: Fraction) -> Fraction | None:
    root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
    return root if root * root == square else None
