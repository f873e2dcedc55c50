"""The total probability of detection on the chain, and the means given detection.

They are the spectral integrals of chain/detection.py, here by Arb's proven quadrature. Times are in
units of 1/Δ, and b is the distance from the start to the detector.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from flint import acb, acb_poly, acb_series, arb

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...._core.integral import integrate
from ...._ingredients.laws.in_balls import undefined
from ...infinite.curves import target_bits, tolerance

# The far poles are summed as a series in θ, which is used within the first of these radii and
# bounded within the second. They are this many times as far away as θ + τ cos k gets.
_USED, _BOUNDED, _CLEAR = 4, 5, 2


def _integral(integrand: Callable[[Ball], Ball], end: Ball) -> Ball:
    """Of a function that is not finite wherever it is not analytic."""
    least = tolerance()
    return integrate(lambda x, _: integrand(x), 0, end, least, least).real


class Means(NamedTuple):
    """Over the spectrum, of an amplitude ψ at the detector: |ψ|², Im(ψ* dψ/dθ) and d|ψ|²/dq."""

    area: Ball
    moment: Ball
    slope: Ball


def assembled(arrival: Means, back: Means, q: Ball, idle: Ball, place: int) -> Ball:
    """The total (`place` 0), the mean attempts (1) or steps (2), if a step is probed by chance q.

    (1 − q) ρ + q (1 − P)ρ(1 − P) is (1 − qP)ρ(1 − qP) + q (1 − q) PρP, so the amplitude ψ at the
    detector under 1 − qP renews there. The attempts follow from how the total depends on q.
    `idle` is 1 − q; at Poisson times it is 1, and q is their rate.
    """
    renews = q * idle
    escape = 1 - renews * back.area
    steps = arrival.moment / arrival.area + renews * back.moment / escape
    gained = (2 * idle - 1) * back.area + renews * back.slope
    attempts = q * steps + idle + renews * (arrival.slope / arrival.area + gained / escape)
    return (q * arrival.area / escape, attempts, steps)[place]


def exponential(rate: Fraction, b: int, place: int) -> Ball:
    """As `assembled`, from integrals inside the band and outside it."""
    mu, end = ball(rate), ball(math.ceil(target_bits() * math.log(2)))

    def integrals(n: int) -> Means:
        def inside(top: int, power: int) -> Ball:
            return _integral(lambda x: x.sin() ** top / (x.sin() + mu) ** power, arb.pi() / 2)

        def outside(top: Callable[[Ball], Ball], power: int) -> Ball:
            """Each integrand is below 4e^{−u} past the end."""
            part = _integral(
                lambda u: (-2 * n * u).exp() * top(u) / (u.sinh() ** 2 + mu * mu) ** power, end
            )
            return part + within(4 * (-end).exp())

        area = inside(1, 2) + outside(acb.sinh, 1)
        slope = -2 * (inside(1, 3) + mu * outside(acb.sinh, 2))
        moment = n * inside(0, 2) + mu * outside(acb.cosh, 2)
        return Means(*(x / arb.pi() for x in (area, moment, slope)))

    return assembled(integrals(b), integrals(0), mu, ball(1), place)


class _Far:
    """The mean of cos(kn) Σ_{|m| > count} 1/(y − 2πm) at y = θ + τ cos k, as a series in θ."""

    def __init__(self, period: Ball, count: int, n: int) -> None:
        turn = 2 * arb.pi()
        ratio = ((period + _BOUNDED) / (turn * (count + 1))).upper()
        length = 2 * math.ceil(float(tolerance().log() / ratio.log()) / 2) + 8
        # ζ(j, c + 1) ≤ (c + 2)/(c + 1)^j.
        slack = within(4 * ratio**length / (1 - ratio))
        self.slack = acb(slack, slack)
        with precision(working_bits() + length):
            odd = {
                j: -2 * ball(j + 1).zeta(count + 1) / turn ** (j + 1) for j in range(1, length, 2)
            }
            moments = {
                j: (period / 2) ** j * math.comb(j, (j - n) // 2) for j in range(n, length, 2)
            }
            self.series = acb_poly(
                [
                    sum(odd.get(i + j, 0) * math.comb(i + j, j) * x for j, x in moments.items())
                    for i in range(length)
                ]
            )
        self.slope = self.series.derivative()

    def at(self, angle: acb_series) -> Ball:
        x, rate = angle[0], angle[1]
        return acb_series(
            [self.series(x) + self.slack, (self.slope(x) + self.slack) * rate], prec=2
        )


def power_of(x: acb_series, n: int) -> Ball:
    """Of a series of two terms, whose value may be 0.

    A high power of a wide box is far larger than the disc that |x| gives, so that is taken instead.
    """
    if not n:
        return 1
    lower, disc = x[0] ** (n - 1), within(x[0].abs_upper() ** (n - 1))
    if lower.rad() > 2 * disc.rad():
        lower = acb(disc, disc)
    return acb_series([lower * x[0], n * lower * x[1]], prec=2)


class Side:
    """ψ and its mirror image on one side of the branch point, at θ = `edge` + `side` × u².

    `gaps` are E − τ and E + τ at u = 0 for each near pole E = θ − 2πm, and exactly 0 at the band's
    edge. All amplitudes are multiplied by u, which clears their pole there.
    """

    def __init__(
        self,
        period: Ball,
        edge: Ball,
        side: int,
        gaps: list[tuple[Ball, Ball]],
        far: dict[int, _Far],
    ) -> None:
        self.period, self.edge, self.side, self.gaps, self.far = period, edge, side, gaps, far
        self.length = (arb.pi() - edge if side > 0 else edge).sqrt()

    def _root(self, gap: Ball, u: acb_series, unit: Ball) -> Ball:
        """√(gap ± u²) just above the real axis; without its factor u if the gap is 0."""
        sign = self.side if gap.is_zero() else 1 if gap > 0 else -1
        square = sign * (gap + self.side * u * u) if not gap.is_zero() else acb_series([1], prec=2)
        if not square[0].real > 0:
            raise ZeroDivisionError
        return square.sqrt() * (1 if sign > 0 else unit)

    def amplitudes(self, u: acb_series, unit: Ball) -> tuple[Ball, Ball]:
        """u × the generating functions of the free amplitudes to arrive, and to return."""
        shift, b = self.side * u * u, max(self.far)
        if not abs(self.edge + self.side * u[0] * u[0]) < _USED:
            raise ZeroDivisionError
        sums = {n: u * far.at(self.edge + shift) for n, far in self.far.items()}
        for below, above in self.gaps:
            root = self._root(below, u, unit) * self._root(above, u, unit)
            on_edge = below.is_zero() or above.is_zero()
            green = 1 / root if on_edge else u / root
            sums[0] += green
            if b:
                step = -self.period / (
                    (below + above) / 2 + shift + (root * u if on_edge else root)
                )
                sums[b] += green * power_of(step, b)
        back = unit * sums[0] - u / 2
        return unit * sums[b] if b else back, back

    def integrand(self, part: str, returns: bool, chance: Ball, x: Ball) -> Ball:
        """dθ/du × |ψ|², or Im(ψ* dψ/dθ), or d|ψ|²/dq: the "area", its "moment" or its "slope"."""
        u = acb_series([x, 1], prec=2)
        try:
            pairs = [self.amplitudes(u, acb(0, i)) for i in (1, -1)]
            psi, mirror = (pair[returns] / (u + chance * pair[1]) for pair in pairs)
        except (ZeroDivisionError, ValueError):
            return undefined()
        if part == "moment":
            return self.side * (mirror[0] * psi[1] - psi[0] * mirror[1]) / 2j
        area = 2 * x * psi[0] * mirror[0]
        return area if part == "area" else -area * sum(y[0] / (x + chance * y[0]) for _, y in pairs)


def sides_of(scaled: Fraction, b: int, resonant: bool) -> list[Side]:
    """Empty if this precision cannot tell τ from a multiple of π. If `resonant`, it is one."""
    pi, period = arb.pi(), ball(scaled)
    halves = int((period / pi + (0.5 if resonant else 0)).mid().floor().unique_fmpz())
    period = halves * pi if resonant else period
    # The one branch point in [0, π] is at θ = ±(τ − 2π × turns).
    turns, sign = (halves + 1) // 2, -1 if halves % 2 else 1
    edge = pi * (halves % 2) if resonant else sign * (period - 2 * pi * turns)
    count = math.ceil(_CLEAR * (float(period) + _BOUNDED) / (2 * math.pi))

    def gap(m: int, end: int) -> Ball:
        """θ − 2πm + `end` × τ at the branch point."""
        if resonant:
            return pi * (halves % 2 - 2 * m + end * halves)
        return (sign + end) * period - 2 * pi * (sign * turns + m)

    gaps = [(gap(m, -1), gap(m, 1)) for m in range(-count, count + 1)]
    far = {n: _Far(period, count, n) for n in {0, b}}
    ways = [1 - 2 * (halves % 2)] if resonant else [-1, 1]
    if any(x.contains(0) and not x.is_zero() for pair in gaps for x in pair):
        return []
    return [Side(period, edge, side, gaps, far) for side in ways]


def stepwise(scaled: Fraction, chance: Fraction, b: int, resonant: bool, place: int) -> Ball:
    """As `assembled`, where each step τ is probed by `chance`; but with the time for the steps."""
    if not (sides := sides_of(scaled, b, resonant)):
        return within(ball(1))
    q, needed = (
        ball(chance),
        ("area", "moment" * bool(place), "slope" * (place == 1 and chance < 1)),
    )

    def mean(part: str, returns: bool) -> Ball:
        if part not in needed or (returns and chance == 1):
            return ball(0)
        areas = (_integral(partial(x.integrand, part, returns, q), x.length) for x in sides)
        return sum(areas) / arb.pi()

    arrival, back = (Means(*(mean(x, returns) for x in Means._fields)) for returns in (False, True))
    value = assembled(arrival, back, q, ball(1 - chance), place)
    return value * sides[0].period if place == 2 else value
