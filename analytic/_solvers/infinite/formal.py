"""The differential equation of one amplitude, and its series about an infinite age.

It is Σ a_i(u) dⁱy/dsⁱ = 0, with u = 1/s. Each stationary value E of the band, real or not, gives a
solution e^{Es} u^ν × a series in u. Where stationary points merge, E is a multiple root, the powers
ν are other fractions than half the dimension, and Frobenius's method may bring in logarithms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from flint import acb_poly, acb_series, fmpq_poly

from ..._core.balls import Ball, ball
from ..._core.errors import LimitError
from .curves import norm

_U = fmpq_poly([0, 1])


class Solution(NamedTuple):
    """e^{Es} v^`power` Σ_p `logs`_p(v) (ln v)^p/p!, where v = s₀/s. The `root` names E exactly."""

    root: tuple[str, int]
    energy: Ball
    power: Fraction
    logs: Sequence[acb_poly]

    def derivative(self, first: Ball) -> Solution:
        """In s, for s₀ = `first`. With θ = v d/dv, d/ds is E − vθ/s₀."""
        logs = []
        for own, higher in zip(self.logs, [*self.logs[1:], acb_poly([])], strict=True):
            turned = own * ball(self.power) + own.derivative().left_shift(1) + higher
            logs.append(own * self.energy - turned.left_shift(1) * (1 / first))
        return self._replace(logs=logs)


def irregular() -> LimitError:
    return LimitError(
        "digits are past the limit for so long a tail, as this lattice's amplitude has no late "
        "form of the usual kind; ask without digits"
    )


def roots_of(polynomial: fmpq_poly) -> list[Ball]:
    """A multiple one as the same ball each time. Real ones are exactly real."""
    found: Ball = polynomial.complex_roots()
    return [root for root, repeats in found for _ in range(repeats)]


def _slope(row: list[fmpq_poly], slopes: list[list[fmpq_poly]]) -> list[fmpq_poly]:
    columns = zip(row, zip(*slopes, strict=True), strict=True)
    return [sum(map(fmpq_poly.__mul__, row, b), -x.derivative() * _U**2) for x, b in columns]


class Equation:
    """That of y = `row` · Y, where dY/ds = `slopes` Y. The `rows` give y's lower derivatives.

    Its `factors` a_i are the first dependence among those rows, by Bareiss's elimination.
    """

    def __init__(self, slopes: list[list[fmpq_poly]], row: list[fmpq_poly]) -> None:
        size, self.rows = len(row), list[list[fmpq_poly]]()
        pivots: list[tuple[int, list[fmpq_poly]]] = []
        while True:
            work = row + [fmpq_poly([int(j == len(pivots))]) for j in range(size + 1)]
            divisor = fmpq_poly([1])
            for j, earlier in pivots:
                pairs = zip(work, earlier, strict=True)
                work = [(x * earlier[j] - y * work[j]) // divisor for x, y in pairs]
                divisor = earlier[j]
            if not any(work[:size]):
                break
            pivots.append((next(j for j, x in enumerate(work) if x), work))
            self.rows.append(row)
            row = _slope(row, slopes)
        common = reduce(fmpq_poly.gcd, work)
        self.factors = [x // common for x in work[size : size + len(pivots) + 1]]

    def _expanded(self, minimal: fmpq_poly) -> list[list[fmpq_poly]]:
        """At [j][i], the factor of u^j dⁱ/dsⁱ once e^{Es} is taken out, as a polynomial in E."""
        table = []
        for j in range(1 + max(x.degree() for x in self.factors)):
            own, row = fmpq_poly([x[j] for x in self.factors]), []
            for i in range(1, len(self.factors) + 1):
                row.append(own % minimal)
                own = own.derivative() / i
            table.append(row)
        return table

    def solutions(self, first: Ball, least: int, small: Ball) -> Iterator[Solution]:
        """All of them, with at `least` so many terms, and then until those are `small` or rise."""
        _, parts = fmpq_poly([x[0] for x in self.factors]).factor()
        roots = [roots_of(minimal) for minimal, _ in parts]
        for (minimal, repeats), energies in zip(parts, roots, strict=True):
            table = self._expanded(minimal)
            powers = _powers(table, repeats)
            for index, energy in enumerate(energies):
                gaps = (float(abs(x - energy)) for group in roots for x in group if x is not energy)
                most = max(least, int(min(gaps, default=1) * float(abs(first))))
                images = _images(table, repeats, energy, first)
                for power in sorted(set(powers)):
                    for logs in _frobenius(images, powers, power, range(least, most + 1), small):
                        yield Solution((str(minimal), index), energy, power, logs)


def _rising(order: int) -> fmpq_poly:
    """dⁱ/dsⁱ multiplies u^x by this polynomial in x, and by uⁱ."""
    return math.prod((fmpq_poly([-j, -1]) for j in range(order)), start=fmpq_poly([1]))


def _powers(table: list[list[fmpq_poly]], repeats: int) -> list[Fraction]:
    """The ν of an E that has this multiplicity: the roots of its indicial polynomial."""
    lead, indicial = table[0][repeats], fmpq_poly()
    for j, row in enumerate(table[: repeats + 1]):
        ratio = row[repeats - j][lead.degree()] / lead[lead.degree()]
        if any(row[: repeats - j]) or row[repeats - j] != lead * ratio:
            raise irregular()
        indicial += _rising(repeats - j) * ratio
    roots = [Fraction(int(x.p), int(x.q)) for x, count in indicial.roots() for _ in range(count)]
    if len(roots) < repeats:
        raise irregular()
    return roots


def _images(table: list[list[fmpq_poly]], repeats: int, energy: Ball, first: Ball) -> list[Ball]:
    """The Q_m(x) for which the equation turns v^x into Σ Q_m v^{x + repeats + m}. Q₀ is monic."""
    rising = [acb_poly(_rising(i)) for i in range(len(table[0]))]
    images = [acb_poly([])] * (len(table) + len(rising))
    for j, row in enumerate(table):
        for i, factor in enumerate(row):
            images[i + j] = images[i + j] + rising[i] * acb_poly(factor)(energy)
    lead = images[repeats][repeats]
    return [x * (1 / (lead * first**m)) for m, x in enumerate(images[repeats:])]


def _frobenius(
    images: list[Ball], powers: list[Fraction], power: Fraction, counts: range, small: Ball
) -> Iterator[list[acb_poly]]:
    """The `logs` of the solutions with this power, from the series that starts at ε^σ v^{ν + ε}.

    σ counts the later powers that it meets, each of which divides it by ε. It solves the equation
    up to the order σ + the multiplicity of ν, and its terms in ε from σ on are the solutions.
    """
    met = sum(x > power and (x - power).denominator == 1 for x in powers)
    length = 2 * met + powers.count(power)
    terms, exponents = [acb_poly([0] * met + [1])], [acb_poly([ball(power), 1])]
    for k in range(1, counts.stop):
        if k in counts and sum(map(norm, terms[-2:])) < small:
            break
        earlier = zip(images[1:], reversed(exponents), reversed(terms), strict=False)
        known = sum((q(x).truncate(length) * c for q, x, c in earlier), acb_poly([]))
        apart = [acb_poly([ball(power + k - x), 1]) for x in powers if x != power + k]
        top = known.right_shift(len(powers) - len(apart))
        bottom = math.prod(apart, start=acb_poly([-1]))
        quotient = acb_series(top.coeffs(), prec=length) / acb_series(bottom.coeffs(), prec=length)
        terms.append(acb_poly(quotient.coeffs()))
        exponents.append(exponents[0] + k)
    layers = [acb_poly([c[e] for c in terms]) for e in range(length - met)]
    lowest = next(e for e, layer in enumerate(layers) if len(layer))
    for order in range(met, length - met):
        yield layers[lowest : order + 1][::-1]
