"""Values in time under a gamma law of whole shape k and rate r, the exponential law among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from flint import acb, arb, arb_poly, arb_series

from ..._core.balls import Ball, ball, precision, within, working_bits
from ..._ingredients.laws.in_balls import GammaBalls
from ..query import Query
from .curves import (
    MOST_SECONDS,
    Curve,
    StandIn,
    bandwidth,
    effort,
    require_affordable,
    rise,
    target_bits,
    tolerance,
)
from .quadrature import Integrals, Piece
from .scene import Scene, Table

# The measured cost of a product of two series, for each term, and for each of its bits.
_TERM_SECONDS, _BIT_SECONDS = 4e-6, 3e-8
# The products that a quotient of series takes, and those of one readout.
_PRODUCTS = 8


def _event_rate(law: GammaBalls, order: int | None) -> Callable[[Ball], Ball]:
    """The density of the event of this order; or of any, Σ ε e^{r(ε−1)t} r/k for ε^k = 1."""
    if order is not None:
        return GammaBalls(law.shape * order, law.rate).density
    k, rate = law.shape.numerator, ball(law.rate)
    roots = [acb(ball(Fraction(2 * j, k))).exp_pi_i() for j in range(k)]
    return lambda time: sum(x * (rate * (x - 1) * time).exp() for x in roots) * rate / k


def after_resets(law: GammaBalls, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """∫ F(τ) ν(t − τ) curve(τ) dτ, where the rate ν of the events is at most r."""
    integrals, events = Integrals(renewed), _event_rate(law, query.order)

    def at(time: Fraction) -> list[Ball]:
        now, end, rest = ball(time), (law.shape + 1) / law.rate, ball(0)
        stages = law.shape * (query.order or 0)
        # Very many events are very rare.
        scale = (
            ball(law.rate * time).gamma_lower(ball(stages), regularized=1) if stages else ball(1)
        )
        least = scale * tolerance() ** 1.25
        while end < time and not law.longer(end) * ball(rise(renewed, end, time)).exp() < least:
            end *= Fraction(5, 4)
        if end < time:
            rest = within(ball(law.rate) * law.excess(ball(end)))
        piece = Piece(Fraction(0), min(end, time), lambda x: law.survival(x) * events(now - x))
        areas = integrals.over([piece], scale)
        return [
            x + rest * curve.bound(now, ball(0)) for x, curve in zip(areas, renewed, strict=True)
        ]

    return list(map(at, query.points))


def length_for(swing: float, bits: int) -> int:
    """The N from which the terms (e × swing/N)^N are below 2^−bits."""
    count = math.ceil(math.e * swing) + 8
    while count * math.log(count / (math.e * max(swing, 1e-300))) < bits * math.log(2):
        count += 1 + count // 64
    return count


def series_seconds(count: int, bits: int, products: float) -> float:
    return products * count * (_TERM_SECONDS + _BIT_SECONDS * bits)


def seconds(scene: Scene, law: GammaBalls, end: Fraction) -> float:
    """The rough cost of `after_projections`."""
    if not scene.has_series:
        return math.inf
    span, nats = max(float(end), 1e-100), target_bits() * math.log(2)
    swing = bandwidth(scene.transfer, nats, span, span) * span
    if not (whole := swing + float(law.rate) * span) * _TERM_SECONDS < MOST_SECONDS:
        return math.inf
    bits = working_bits() + int(swing / math.log(2))
    count = length_for(whole, target_bits())
    # In a static field, each coefficient sums over the harmonics.
    harmonics = bool(scene.field) * (swing / span / float(abs(scene.field) or 1) + nats / 10)
    routes = 0 if scene.field else scene.transfer.stand_in(end).seconds(count)
    return (
        series_seconds(count, bits, _PRODUCTS + 3 * routes)
        + count * harmonics * _TERM_SECONDS * effort()
    )


def transformed(terms: Sequence[Ball], unit: Ball, count: int) -> arb_series:
    """s × the Laplace transform of Σ c_j τ^j, as a series in 1/(s × `unit`)."""
    scaled, factor = [], ball(1)
    for j, term in enumerate(terms[:count], 1):
        scaled.append(term * factor)
        factor = factor * unit * j
    return arb_series(scaled, prec=count)


def inverted(series: arb_series, unit: Ball) -> arb_poly:
    """The reverse of `transformed`."""
    terms, factor = [], ball(1)
    for j, term in enumerate(series.coeffs(), 1):
        terms.append(term * factor)
        factor = factor / (unit * j)
    return arb_poly(terms)


def _in_series(
    law: GammaBalls,
    order: int | None,
    curves: Sequence[StandIn],
    short: int,
    count: int,
    unit: Ball,
) -> list[arb_poly]:
    """e^{rt} times what the events add to each readout. Then p and F are polynomials."""
    k, rate = law.shape.numerator, ball(law.rate)
    stages = [rate**j / arb.fac_ui(j) for j in range(k)]
    density, survival = arb_poly([0] * (k - 1) + [rate * stages[-1]]), arb_poly(stages)
    over_s = arb_series([0, unit], prec=count)

    def transform(weight: arb_poly, curve: StandIn) -> arb_series:
        return transformed((weight * arb_poly(curve.taylor(short))).coeffs(), unit, count)

    later = transform(density, curves[1]) * over_s
    events = later if curves[0] is curves[1] else transform(density, curves[0]) * over_s
    if order is None:
        events = events / (1 - later)
    else:
        for bit in reversed(bin(order - 1)[2:]):
            events, later = events * later if bit == "1" else events, later * later
    return [inverted(events * transform(survival, x), unit).truncate(count) for x in curves[2:]]


def after_projections(
    law: GammaBalls, scene: Scene, query: Query, renewed: Sequence[Curve]
) -> Table:
    """As a power series in t, whose Laplace transform is one in 1/s.

    Along any ray, e^{rt} × the sum over histories is below C e^{(r + W)|t|} if the curves are below
    e^{W|τ|}; Cauchy's bound then cuts the series. Curves that err by δ change a history of n events
    by (1 + δ)^n − 1, and n is at most Poisson's number of stages.
    """
    end, order = max(query.points), query.order
    later = scene.transfer.stand_in(end)
    first = later if scene.arrival is scene.transfer else scene.arrival.stand_in(end)
    curves = [first, later, *(curve.stand_in(end) for curve in renewed)]
    gain = first.size.max(later.size).max(ball(1))
    pace = (ball(law.rate) * gain + max(x.rate for x in curves)).upper()
    swing, damping = float(pace * ball(end)), float(law.rate * min(query.points))
    count = length_for(swing, target_bits())
    bits = working_bits() + int((swing - damping) / math.log(2)) + 4 * count.bit_length()
    products = _PRODUCTS + max(x.seconds(count) for x in curves) * 3
    require_affordable(series_seconds(count, bits, products), "ask for an earlier time")
    # Where events are frequent, the curves need far fewer terms than the result.
    own_swing = ball(max(x.rate for x in curves)) * ball(end)
    short = length_for(float(own_swing), target_bits() + count.bit_length())
    omitted = 2 * (ball(1).exp() * own_swing / short) ** short
    slip = first.error.max(later.error) + gain * omitted
    with precision(bits):
        sums = _in_series(law, order, curves, short, count, 1 / pace)
        rows = []
        for time in query.points:
            t, stages, row = ball(time), ball(law.rate * time), []
            ratio = pace * t / count
            cut = (ball(1).exp() * ratio) ** count / (1 - ratio) * (-stages).exp()
            for curve, own, series in zip(renewed, curves[2:], sums, strict=True):
                miss = own.error + own.size * omitted
                size = curve.bound(t, ball(0)) + miss
                error = own.size * cut + size * (slip * stages).expm1() + miss
                row.append(series(t) * (-stages).exp() + within(error))
            rows.append(row)
    return rows
