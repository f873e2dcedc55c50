"""The survival and occupations under attempts at Poisson times, as power series in t.

(1 − P)ρ(1 − P) − ρ = −{P, ρ} + PρP. So the wave ψ evolves under H − iλP, and at the rate λρ_dd
another such wave starts from the detector d.
"""

from __future__ import annotations

import math
from fractions import Fraction

from flint import acb_poly, arb_poly, arb_series

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...infinite.curves import target_bits
from ...infinite.scene import Scene
from ...infinite.stages import inverted, length_for, series_seconds, transformed
from ...lattice.band import Point
from ...query import Query

# The products of series that the detector takes, and each further site.
_PRODUCTS = 16


def _plan(scene: Scene, rate: Fraction, query: Query) -> tuple[Ball, int, int]:
    """A bound B on the master equation, the terms (Bt)^n/n! that count, and their precision."""
    pace = (2 * ball(rate) + scene.free(scene.target, scene.target).width).upper()
    swing = float((pace * ball(max(query.points))).min(ball(10**100)))
    count = length_for(swing, target_bits())
    return pace, count, working_bits() + math.ceil(2 * swing) + 4 * count.bit_length()


def seconds(scene: Scene, rate: Fraction, query: Query) -> float:
    _, count, bits = _plan(scene, rate, query)
    return series_seconds(count, bits, _PRODUCTS * (1 + len(query.readout.indices)))


def in_time(scene: Scene, rate: Fraction, query: Query) -> list[Ball]:
    """On a lattice of independent steps. Series in 1/s stand for s × a Laplace transform."""
    pace, count, bits = _plan(scene, rate, query)

    def free(source: Point, site: Point) -> tuple[Ball, Ball]:
        """The real and the imaginary part of an amplitude."""
        way = scene.free(source, site)
        series = acb_poly([int(not way.is_zero)])
        for factor in way.factors:
            series = (series * factor.series((), count)).truncate(count)
        terms = series.coeffs()
        return transformed([x.real for x in terms], unit, count), transformed(
            [x.imag for x in terms], unit, count
        )

    def squared(*parts: Ball) -> Ball:
        terms = sum((inverted(x, unit) ** 2 for x in parts), arb_poly([]))
        return transformed(terms.coeffs(), unit, count)

    with precision(bits):
        unit = 1 / pace
        lost = arb_series([0, ball(rate) * unit], prec=count)
        back = free(scene.target, scene.target)[0]
        damping = 1 / (1 + lost * back)
        x, y = (part * damping for part in free(scene.origin, scene.target))
        renewed = lost * squared(x, y) / (1 - lost * squared(back * damping))

        def occupation(site: Point) -> Ball | None:
            if scene.free(scene.origin, site).is_zero:
                return None
            (a, b), (c, d) = free(scene.origin, site), free(scene.target, site)
            first = squared(a - lost * (c * x - d * y), b - lost * (c * y + d * x))
            return first + renewed * squared(c * damping, d * damping)

        sites = map(scene.point, query.readout.indices)
        curves = map(occupation, sites) if query.readout.kind == "sites" else [1 - renewed]
        sums, values = [None if x is None else inverted(x, unit) for x in curves], []
        for time in map(ball, query.points):
            ratio = pace * time / count
            rest = within((ball(1).exp() * ratio) ** count / (1 - ratio))
            values += [ball(0) if x is None else x(time) + rest for x in sums]
    return values
