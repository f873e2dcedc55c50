"""The occupation of one site of a lattice without a field."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import starmap
from operator import mul

from flint import acb, acb_poly, arb, arb_poly

from ..._core.balls import Ball, ball, within, working_bits
from ..._ingredients.entries import Parts
from ..lattice.band import Point
from .bessel import Bessel
from .curves import Curve, Late, LateTerm, StandIn, conjugate, norm, target_bits, tolerance, trimmed
from .hops import Hops, exact_root, separate
from .joined import Joined
from .march import March

# Hankel's terms fall to e^{−2x}. The rest of this share of the bits is a margin.
_ONSET_PER_BIT = 0.5
# From the order squared over this, they first grow by no more than e^{half of it}.
_GROWTH = 8
# A float that bounds a sum of rounded speeds.
_UPWARDS = 1 + 1e-12
# The measured cost of one Bessel function among many.
_SERIES_SECONDS = 1e-5
# The late form of several routes is cheap beside the march to its onset.
_FOLLOWED = 2

# A frequency Σ q √b, as the q of each b. Roots of different classes b never cancel.
Frequency = tuple[Fraction, ...]


def hankel_series(order: int, x: Ball) -> tuple[acb_poly, Ball]:
    """q and δ with J(x/v) = √v (2 Re e^{ix/v} q(v) ± δ) for 0 < v ≤ 1, by DLMF §10.17(iii)."""
    terms, least = [ball(1)], tolerance()
    while len(terms) < order + 4 or (abs(terms[-2]) > least and len(terms) < 2 * x):
        j = len(terms)
        terms.append(terms[-1] * (4 * order**2 - (2 * j - 1) ** 2) / (8 * j * x))
    size = (2 / (arb.pi() * x)).sqrt()
    front = size / 2 * acb(ball(Fraction(-2 * order - 1, 4))).exp_pi_i()
    turns = [front, front * 1j, -front, front * -1j]
    series = acb_poly([turns[j % 4] * term for j, term in enumerate(terms[:-2])])
    return series, size * (abs(terms[-1]) + abs(terms[-2]))


def _frequencies(squares: list[Fraction]) -> tuple[list[Fraction], list[Frequency]]:
    """The classes b, and the root of each square."""
    classes: list[Fraction] = []
    for square in squares:
        classes += [square] * (not any(exact_root(square / b) for b in classes))
    return classes, [tuple(exact_root(x / b) or Fraction(0) for b in classes) for x in squares]


class Occupation(Curve):
    """|⟨way| e^{−iHτ} |0⟩|²."""

    def __init__(self, bonds: dict[Point, Parts], way: Point, march: March | None = None) -> None:
        factors = separate(bonds, way)
        self.factors, self.is_zero = factors or [], factors is None
        self.width = 2 * _UPWARDS * sum(sum(factor.speeds) for factor in self.factors)
        self._bessels: dict[int, list[Bessel]] = {}
        self.joined: Joined | None = None
        if any(factor.free for factor in self.factors):
            self.joined = Joined(self.factors, way, march or March(bonds), self.width / 2)
            self.followed = _FOLLOWED

    def amplitude(self, age: Ball) -> Ball:
        return math.prod((x.at(age) for x in self.factors), start=acb(int(not self.is_zero)))

    def at(self, age: Ball) -> Ball:
        if not self.factors:
            return squared(self.amplitude(age))
        if self.joined:
            return squared(self.joined.at(age))
        if (bits := working_bits()) not in self._bessels:
            self._bessels[bits] = list(starmap(Bessel, self._route))
        size = reduce(mul, [factor(age) for factor in self._bessels[bits]])
        return size * size

    def bound(self, size: Ball, height: Ball) -> Ball:
        """|J_n(z)| is below e^{|Im z|}, and outside the light cone below that × |z/2|ⁿ/n!."""
        total = (height * self.width).exp()
        if self.joined:
            return total * self.joined.outside(size, height) ** 2
        for square, n in self._route:
            if n and size < n / math.sqrt(square):
                power = (ball(square / 4) * size * size).abs_upper() ** n
                total *= (power / arb.fac_ui(n) ** 2).min(ball(1))
        return total

    def seconds(self, age: float) -> float:
        if self.joined:
            return self.joined.seconds(age)
        return super().seconds(age) + _SERIES_SECONDS * len(self._route)

    def expect(self, age: Fraction) -> None:
        if self.joined:
            self.joined.expect(float(age))

    @cached_property
    def _route(self) -> list[tuple[Fraction, int]]:
        """|Δ|² and the order of each bond's Bessel function, if there is just one route."""
        if self.joined:
            return []
        orders = (abs(m) for factor in self.factors for m in factor.routes(())[0][0])
        return list(
            zip((x for factor in self.factors for x in factor.squares), orders, strict=True)
        )

    def onset(self) -> float:
        if self.joined:
            return self.joined.onset()
        onsets = (
            (_ONSET_PER_BIT * target_bits() + n * n / _GROWTH) / math.sqrt(square)
            for square, n in self._route
        )
        return max(onsets, default=math.inf)

    def late(self, onset: Ball) -> Late:
        squares = [square for square, _ in self._route]
        classes, roots = _frequencies(squares)
        zero = (Fraction(0),) * len(classes)
        form, size, error = {zero: acb_poly([1])}, ball(1), ball(0)
        for (square, order), root in 2 * list(zip(self._route, roots, strict=True)):
            series, slip = hankel_series(order, ball(square).sqrt() * onset)
            grown: dict[Frequency, acb_poly] = defaultdict(lambda: acb_poly([]))
            for sign, part in ((1, series), (-1, conjugate(series))):
                for key, old in form.items():
                    grown[tuple(a + sign * b for a, b in zip(key, root, strict=True))] += old * part
            error = error * (2 * norm(series) + slip) + size * slip
            size *= 2 * norm(series)
            for key, product in grown.items():
                grown[key], cut = trimmed(product, tolerance() * size.min(ball(1)))
                error += cut
            form = grown
        steady = form.pop(zero) + within(error)
        waves = []
        for key, series in form.items():
            frequency = sum(ball(q) * ball(b).sqrt() for q, b in zip(key, classes, strict=True))
            if key > zero:
                waves.append((abs(frequency), 2 * (conjugate(series) if frequency < 0 else series)))
        return Late(len(squares), steady, waves)

    def late_terms(self, onset: Fraction) -> Sequence[LateTerm]:
        return self.joined.late_terms(onset) if self.joined else super().late_terms(onset)

    def stand_in(self, horizon: Fraction) -> StandIn:
        return _FewRoutes(self, horizon)


class _FewRoutes(StandIn):
    """Σ_m |J_m(z)| ≤ e^{|z|}, so any set of routes keeps to the bound of all."""

    def __init__(self, curve: Occupation, horizon: Fraction) -> None:
        self.factors: list[tuple[Hops, tuple[int, ...]]] = [
            (factor, factor.tops(float(horizon))) for factor in curve.factors
        ]
        self.size, self.rate = ball(int(not curve.is_zero)), curve.width
        omitted = sum((x.omitted(tops, ball(horizon)) for x, tops in self.factors), ball(0))
        self.error = (2 * omitted).expm1()

    def taylor(self, count: int) -> list[Ball]:
        total = arb_poly([self.size])
        for factor, tops in self.factors:
            terms = factor.series(tops, count).coeffs()
            real, imaginary = arb_poly([c.real for c in terms]), arb_poly([c.imag for c in terms])
            total = (total * (real * real + imaginary * imaginary).truncate(count)).truncate(count)
        return list(total.coeffs())

    def seconds(self, count: int) -> float:
        return sum(2 + x.products(tops) for x, tops in self.factors)


def squared(amplitude: Ball) -> Ball:
    real, imaginary = amplitude.real, amplitude.imag
    return real * real + imaginary * imaginary
