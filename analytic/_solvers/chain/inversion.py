"""Invert kernel × factor with a proven error, by a Bessel series or by the pole's residue.

x^k is the transform of J_{k−1}(2t) + J_{k+1}(2t) = k J_k(2t)/t, so a series in x inverts term by
term. It needs little more than 2t terms and, unlike the Taylor series, cancels little.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from operator import mul
from typing import NamedTuple

from ..._core.balls import GUARD_BITS, Ball, ball, within, working_bits
from ..._core.errors import LimitError
from ..._core.exact import brief
from ..._core.limits import MAX_SERIES_TIME
from . import taylor
from .bessel import BIT, bessel_balls, decay, first_where, planned
from .transforms import Factor, Kernel, Point

# Coefficients held at once, counted in balls of 256 bits.
_BLOCK = 10**6
# The series may stop this many bits short of the working precision: about half the guard bits.
_SPARE_BITS = 36
# The pole is tried once e^{z* t} has this exponent for each bit wanted, a little below ln 2.
_POLE_EXPONENT = 0.6
# Keeps the squares of a plan's z within float64.
_LARGEST_Z = 1e100


class _Plan(NamedTuple):
    """Sum the powers below `end`, and bound the rest by the series' value at `z`."""

    end: int
    z: float


def _plan(kernel: Kernel, factor: Factor, time: float, beyond: int) -> _Plan:
    """Where the terms, which go like w^k J_k(2t), have fallen below the working precision."""
    z = kernel.pole_estimate + min((kernel.power + factor.power) / time, _LARGEST_Z)
    first = max(kernel.start + factor.start, beyond, math.ceil(time * math.hypot(z, 2)))
    z += (1 + z) / (first + 8)
    slope = math.asinh(z / 2)
    peak = max(first, math.ceil(time * math.hypot(z, 2)))
    floor = peak * slope - decay(peak, 2 * time) - BIT * (working_bits() - _SPARE_BITS)
    return _Plan(first_where(lambda k: k * slope - decay(k, 2 * time) < floor, peak), z)


def _tail(size: Ball, point: Point, end: int, time: Ball) -> Ball:
    """Bound the terms from `end` on, given size ≥ Σ |c_k| x^k at the point.

    |J_k(2t)| ≤ ρ^−k e^{t(ρ − 1/ρ)} for any ρ ≥ 1, least at ρ + 1/ρ = k/t.
    """
    half = end / (2 * time)
    rho = (half + (half * half - 1).sqrt()).mid()
    if not rho * point.x > 1:
        return ball(math.inf)
    return size * (rho + 1 / rho) * (time * (rho - 1 / rho)).exp() / (rho * point.x) ** end


def remainder(kernel: Kernel, factor: Factor, time: Fraction) -> Ball:
    """Bound what the pole's residue leaves out, by an ellipse between the cut and the pole."""
    t = planned(time)
    speed = (kernel.start + factor.start) / t
    saddle = math.sqrt(max(speed * speed - 4, 0))
    point = Point(ball(saddle) + ball(1 + factor.power) / ball(time))
    size = kernel.bound_inside(point) * factor.bound(point)
    return size * (point.x + 1 / point.x) * (point.z * ball(time)).exp()


def pole_may_carry(pole: float, time: Fraction, bits: int) -> bool:
    """Whether the pole has outgrown the cut enough that its residue may give all the `bits`."""
    return pole * planned(time) > _POLE_EXPONENT * bits


def past_the_series(time: Fraction) -> LimitError:
    return LimitError(
        f"hopping × time = {brief(time)} is past the limit of {MAX_SERIES_TIME:.0e}; later times "
        "work only where the pole or the stationary state carries all the digits, which it does "
        "not here"
    )


def invert(
    kernel: Kernel,
    factors: Sequence[Factor],
    at_pole: Callable[[Ball], Sequence[Ball]],
    times: Sequence[Fraction],
    beyond: int = 0,
) -> list[list[Ball]]:
    """The inverse transform of kernel × factor, a row for each time and a column for each factor.

    `at_pole` gives the factors' values at a real z. The series runs at least to the power
    `beyond`.
    """
    if not beyond and taylor.pays(kernel, factors, times):
        columns = (taylor.curve(kernel, factor, times) for factor in factors)
        return [list(row) for row in zip(*columns, strict=True)]
    goal = working_bits() - GUARD_BITS + 8
    rows: list[list[Ball]] = [[ball(0)] * len(factors) for _ in times]
    plans: list[dict[int, _Plan]] = [{} for _ in factors]

    @cache
    def residues() -> list[Ball]:
        z, residue = kernel.pole_and_residue
        return [residue * value for value in at_pole(z)]

    for i, time in enumerate(times):
        t = planned(time)
        growth = None
        if pole_may_carry(kernel.pole_estimate, time, goal):
            growth = (kernel.pole_and_residue[0] * ball(time)).exp()
        for j, factor in enumerate(factors if time else ()):
            if growth is not None:
                value, error = residues()[j] * growth, remainder(kernel, factor, time)
                # A ball too wide to compare asks for more precision, not for the series.
                if error.is_finite() and not error * 2**goal > value.abs_upper():
                    rows[i][j] = value + within(error)
                    continue
            if time > MAX_SERIES_TIME:
                raise past_the_series(time)
            plans[j][i] = _plan(kernel, factor, t, beyond)
    _sum_series(kernel, factors, times, plans, rows)
    return rows


def _sum_series(
    kernel: Kernel,
    factors: Sequence[Factor],
    times: Sequence[Fraction],
    plans: list[dict[int, _Plan]],
    rows: list[list[Ball]],
) -> None:
    starts = [kernel.start + factor.start for factor in factors]
    counts = {
        j: max(plan.end for plan in column.values()) - starts[j]
        for j, column in enumerate(plans)
        if column
    }
    if not counts:
        return
    shared = kernel.coefficients(max(counts.values()))
    columns = list(counts)
    width = max(1, _BLOCK * 256 // (len(shared) * max(working_bits(), 256)))
    for block in (columns[k : k + width] for k in range(0, len(columns), width)):
        weights = {
            j: [k * c for k, c in enumerate(factors[j].times(shared[: counts[j]]), starts[j])]
            for j in block
        }
        for i in sorted({i for j in block for i in plans[j]}):
            wanted = {j: plans[j][i] for j in block if i in plans[j]}
            bessel = bessel_balls(
                2 * times[i], max(plan.end for plan in wanted.values()), faded=True
            )
            time = ball(times[i])
            for j, (end, z) in wanted.items():
                point = Point(ball(z))
                size = kernel.bound(point) * factors[j].bound(point)
                total = sum(map(mul, weights[j], bessel[starts[j] : end])) / time
                rows[i][j] = total + within(_tail(size, point, end, time))
