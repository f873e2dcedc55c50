"""Proven integrals of curves against a weight that is not negative.

Gauss's rule with n nodes on a cell of half-length h errs by at most (64/15) h M ρ^{2−2n}/(ρ² − 1),
where M bounds the integrand in the Bernstein ellipse ρ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from itertools import repeat
from typing import NamedTuple

from flint import acb, arb

from ..._core.balls import Ball, ball, within, working_bits
from .curves import Curve, LateTerm, Spectrum, effort, require_affordable, target_bits, tolerance

# The ellipses that are tried for each cell.
_ELLIPSES = (2, 3, 5, 12, 64)
# Rules have a multiple of this many nodes, so that few are computed.
_NODE_STEP = 6
# The measured cost of a weight at one node, and the nodes that a radian of a curve takes.
_WEIGHT_SECONDS, _NODES_PER_RADIAN = 3e-5, 1.2
# Past so many radians it pays to compute rules that are this many times as long. They halve that.
_MANY_RADIANS, _LONGER = 5000, 5
# A rule is kept while a change of the tilt moves its weight on any ellipse by so many nats.
_MOST_DRIFT = 4
_REMEDY = "use shorter intervals, an earlier time or fewer digits"


class Piece(NamedTuple):
    """A weight that is the analytic `function` from `low` to `high`.

    If it may be singular at the age 0, `first` gives its integral up to a tiny age, and `near`
    may bound τ × the weight up to a size of τ, however often τ has gone round 0. With a `tilt` κ,
    the weight is e^{κτ} times all these.
    """

    low: Fraction
    high: Fraction
    function: Callable[[Ball], Ball]
    first: Callable[[Fraction], Ball] | None = None
    tilt: Ball = None
    near: Callable[[Ball], Ball] | None = None

    def tilted(self) -> Piece:
        """The same weight as one function."""
        if (tilt := self.tilt) is None:
            return self
        function, first, near = self.function, self.first, self.near
        return Piece(
            self.low,
            self.high,
            lambda age: function(age) * (tilt * age).exp(),
            first and (lambda age: first(age) * (tilt * ball(age).union(ball(0))).exp()),
            near=near and (lambda size: near(size) * (abs(tilt) * size).exp()),
        )


class Cell(NamedTuple):
    """`error` bounds that of the rule. The `key` names the ages."""

    key: object
    ages: Sequence[Ball]
    weights: Sequence[Ball]
    error: Ball


@lru_cache(maxsize=256)
def gauss(count: int, bits: int) -> list[tuple[Ball, Ball]]:
    half = [arb.legendre_p_root(count, j, weight=True) for j in range(count // 2)]
    return half + [(-x, weight) for x, weight in half]


def gauss_error(rho: Ball) -> Ball:
    """With n nodes the rule errs by less than this × h M/ρ²ⁿ."""
    return ball(64 * rho * rho) / (15 * (rho * rho - 1))


def _plan(
    function: Callable[[Ball], Ball], bound: Callable[[Ball, Ball], Ball], middle: Ball, half: Ball
) -> Iterator[tuple[int, Ball]]:
    """Each ellipse ρ that is free of singularities, and the error of a rule times ρ^{2n}."""
    for rho in _ELLIPSES:
        along, height = half * (rho * rho + 1) / (2 * rho), half * (rho * rho - 1) / (2 * rho)
        size = abs(function(acb(middle + within(along), within(height))))
        size = size.abs_upper() * bound(middle + along, height) if size.is_finite() else size
        if not size.is_finite():
            return
        yield rho, (size * half * gauss_error(rho)).abs_upper()


def rule_error(
    function: Callable[[Ball], Ball],
    bound: Callable[[Ball, Ball], Ball],
    middle: Ball,
    half: Ball,
    count: int,
) -> Ball:
    """Of Gauss's rule with `count` nodes on one cell."""
    errors = (size / ball(rho) ** (2 * count) for rho, size in _plan(function, bound, middle, half))
    return min((error.upper() for error in errors), default=ball(math.inf))


def cells(
    piece: Piece, bound: Callable[[Ball, Ball], Ball], allowed: Ball, long_rules: bool = False
) -> Iterator[Cell]:
    """A rule for every curve within the `bound`, with an error of about `allowed` in each cell."""
    bits, pending = working_bits(), [(piece.low, piece.high)]
    most, shortest = bits // 3 + 2 * _NODE_STEP, (piece.high - piece.low) / 2**bits
    while pending:
        low, high = pending.pop()
        if not low and piece.first and high <= shortest:
            yield Cell(high, [ball(high).union(ball(0))], [piece.first(high)], ball(0))
            continue
        middle, half = ball((low + high) / 2), ball((high - low) / 2)
        needs = [
            (float((size / allowed).max(ball(1)).log()) / (2 * math.log(rho)), rho, size)
            for rho, size in _plan(piece.function, bound, middle, half)
        ]
        if not needs or min(needs)[0] > most * (_LONGER if long_rules and low else 1):
            size = not low and piece.near and piece.near(2 * half) * bound(2 * half, 2 * half)
            if size and size * tolerance() < allowed:
                yield from _towards_zero(piece, high, bound, allowed)
                pending.append((low, high / 2**bits))
                continue
            require_affordable(math.inf if high - low < shortest / 2**bits else 0, _REMEDY)
            pending += [((low + high) / 2, high), (low, (low + high) / 2)]
            continue
        need, rho, size = min(needs)
        count = _NODE_STEP * (int(need) // _NODE_STEP + 1)
        rule = gauss(count, bits)
        ages = [middle + half * x for x, _ in rule]
        pairs = zip(ages, rule, strict=True)
        weights = [piece.function(acb(age)).real * half * weight for age, (_, weight) in pairs]
        yield Cell((low, high, count), ages, weights, size / ball(rho) ** (2 * count))


def _towards_zero(
    piece: Piece, top: Fraction, bound: Callable[[Ball, Ball], Ball], allowed: Ball
) -> Iterator[Cell]:
    """From the age `top` down to a tiny one, in y = log₂(top/τ), in which powers are entire."""

    def age(y: Ball) -> Ball:
        return ball(top) / ball(2) ** y

    def weight(y: Ball) -> Ball:
        if y.imag.is_zero():
            return piece.function(acb(own := age(y.real))) * own * arb.const_log2()
        size = age(y.real.lower()).upper()
        assert piece.near
        return piece.near(size) * bound(size, size) if size < ball(piece.high) else ball(math.inf)

    whole = Piece(Fraction(0), Fraction(working_bits()), weight)
    for key, places, weights, error in cells(whole, lambda *_: ball(1), allowed):
        yield Cell((top, key), list(map(age, places)), weights, error)


class Integrals:
    """Of some curves, against any number of weights at one precision. Their values are kept.

    If the curves grow as τ^n, `spread` bounds the integral of τ^{2n} against the weight.
    """

    def __init__(self, curves: Sequence[Curve], spread: Ball = None) -> None:
        self.degree, self.spread = max((curve.degree for curve in curves), default=0), spread
        self.curves = [curve for curve in curves if not curve.is_zero]
        self.places = [not curve.is_zero for curve in curves]
        self._values: dict[object, list[list[Ball]]] = {}
        self._forms: dict[Fraction, list[Sequence[LateTerm]]] = {}
        # Whatever a method has computed from the late forms, and needs again for the next weight.
        self.kept: dict[object, Ball] = {}
        self._spectra: list[Spectrum] = []
        self._tilted: tuple[Piece, list[Cell]] | None = None
        self.width = max((curve.width for curve in self.curves), default=0.0)

    def placed(self, values: Sequence[Ball]) -> list[Ball]:
        """With zeros for the curves that are 0."""
        given = iter(values)
        return [next(given) if placed else ball(0) for placed in self.places]

    def bound(self, size: Ball, height: Ball, shares: Sequence[Ball] = ()) -> Ball:
        """On all curves, each divided by its share."""
        largest = ball(0)
        for curve, share in zip(self.curves, shares or repeat(1), strict=False):
            if not (own := curve.bound(size, height)).is_finite():
                return own
            largest = largest.max((own / share).abs_upper())
        return largest

    def beyond(self, age: Ball, mass: Ball, shares: Sequence[Ball] = ()) -> Ball:
        """A bound on each integral past an age, where the weight has this `mass` left."""
        if not self.degree:
            return abs(mass) * self.bound(ball(math.inf), ball(0), shares)
        mass = (abs(mass).abs_upper() * self.spread).sqrt() / age**self.degree
        return mass * self.bound(age, ball(0), shares)

    def shares(self, age: Ball, mass: Ball = 1) -> list[Ball]:
        """The `mass` times the size of each curve up to this age, where that is below 1."""
        sizes = ((mass * curve.bound(age, ball(0))).upper() for curve in self.curves)
        return [size if 0 < size < 1 else ball(1) for size in sizes]

    def require_nodes(self, count: float, age: Fraction, remedy: str = _REMEDY) -> None:
        each = _WEIGHT_SECONDS + sum(curve.seconds(float(age)) for curve in self.curves)
        require_affordable(count * each * effort() / max(len(self.curves), 1) ** 0.5, remedy)

    def require_followed(self, age: Fraction, remedy: str) -> None:
        self.require_nodes(self._nodes(age), age, remedy)

    def _is_long(self, length: Fraction) -> bool:
        return self.width * float(length) > _MANY_RADIANS

    def _nodes(self, length: Fraction) -> float:
        return _NODES_PER_RADIAN * self.width * float(length) / (1 + self._is_long(length))

    def values(self, cell: Cell) -> list[list[Ball]]:
        """A row for each curve that is not 0."""
        if cell.key not in self._values:
            self._values[cell.key] = [list(map(curve.at, cell.ages)) for curve in self.curves]
        return self._values[cell.key]

    def summed(self, rule: Iterator[Cell], shares: Sequence[Ball] = ()) -> list[Ball]:
        totals, error = [ball(0)] * len(self.curves), ball(0)
        for cell in rule:
            error += cell.error
            for i, row in enumerate(self.values(cell)):
                totals[i] += sum(map(arb.__mul__, cell.weights, row))
        pairs = zip(totals, shares or repeat(1), strict=False)
        return self.placed([total + within(error * share) for total, share in pairs])

    def over(self, pieces: Sequence[Piece], scale: Ball, shares: Sequence[Ball] = ()) -> list[Ball]:
        """To the working precision of `scale` times each curve's share, as far sites are tiny."""
        end = max((piece.high for piece in pieces), default=Fraction(0))
        nodes = sum(self._nodes(piece.high - piece.low) for piece in pieces)
        self.require_nodes(nodes + len(pieces) * target_bits() / 12, end)
        for curve in self.curves:
            curve.expect(end)
        shares = shares or self.shares(ball(end))
        bound, allowed = partial(self.bound, shares=shares), scale * tolerance()
        return self.summed((cell for x in pieces for cell in self._rule(x, bound, allowed)), shares)

    def _rule(
        self, piece: Piece, bound: Callable[[Ball, Ball], Ball], allowed: Ball
    ) -> Iterator[Cell]:
        """The search for a root changes only the tilt, and soon so little that one rule serves."""
        if piece.tilt is None:
            yield from cells(piece, bound, allowed, self._is_long(piece.high - piece.low))
            return
        old, rule = self._tilted or (None, [])
        reach = _ELLIPSES[-1] * ball(piece.high)
        if not (old and old[:3] == piece[:3] and abs(piece.tilt - old.tilt) * reach < _MOST_DRIFT):
            old, rule = self._tilted = piece, list(cells(piece.tilted(), bound, allowed))
        change = piece.tilt - old.tilt
        for key, ages, weights, error in rule:
            moved = [
                weight * (change * age).exp() for age, weight in zip(ages, weights, strict=True)
            ]
            yield Cell(key, ages, moved, error * (abs(change) * reach).exp())

    def spectrum_age(self) -> float:
        return max((curve.spectrum_age() for curve in self.curves), default=math.inf)

    def over_spectra(self, transform: Callable[[int, Ball], Ball]) -> list[Ball]:
        """Over all ages, from the `transform` ∫ τⁿ e^{iωτ} × weight at each n and ω."""
        self._spectra = self._spectra or [curve.spectrum() for curve in self.curves]
        known: dict[tuple[int, int], Ball] = {}

        def against(series: Ball, m: int, frequency: Ball) -> Ball:
            for n in range(len(series)):
                if (n, m) not in known:
                    known[n, m] = transform(n, m * frequency)
            return sum((c * known[n, m] for n, c in enumerate(series.coeffs())), acb(0)).real

        return self.placed(
            [
                sum(against(x, m, frequency) for m, x in enumerate(harmonics))
                + within(against(error, 0, frequency))
                for frequency, harmonics, error in self._spectra
            ]
        )

    def onset(self) -> float:
        return max((curve.onset() for curve in self.curves), default=math.inf)

    def late(self, onset: Fraction, total: Callable[[LateTerm], Ball]) -> list[Ball]:
        """The `total` of the terms of each curve from the `onset` on."""
        if onset not in self._forms:
            self._forms[onset] = [curve.late_terms(onset) for curve in self.curves]
        return self.placed([sum(map(total, terms)) for terms in self._forms[onset]])
