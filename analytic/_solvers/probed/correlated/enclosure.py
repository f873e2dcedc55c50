"""The solution of equation.py's S = F(S), with a bound on all that was left out.

The norm is ‖S‖ = Σ (1 + n)² |S_n|. In it F is bounded, and the n-th coefficient of F(S) is below
K (1 + n)² (1 + ‖S‖)/ρⁿ. A short copy of the equation, inverted in balls, therefore bounds the
inverse of the whole, and refines the solution of a long copy. The residual then bounds the error.

The equation is derived for σ > 0, where every sum converges. At the band's edge its integrands go
as √(θ − edge + iσ/2), so they and their slopes are dominated as σ → 0. The limit is therefore the
total, and the slope is the mean by monotone convergence.
"""

from __future__ import annotations

import math
from functools import reduce

from flint import arb, arb_mat, arb_poly

from ...._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits
from ...infinite.curves import padded
from .circle import Plan, plan_for
from .equation import Clock, Equation
from .varied import Envelope, Varied, column

# The first guess at the norm of the short inverse, and how often it may be raised.
_EXPECTED_NORM, _GUESSES = 1000, 4
# The result has this many bits more than were asked for.
_SPARE_BITS = 8
# The cells and the majorants are only bounds, and need no more bits than these.
_PLANNING_BITS = 80
# Rounding stays this many bits below the error of the integrals.
_ROUNDING_BITS = 40
# Each refinement gains some ten digits, and the slope lags behind the value.
_REFINEMENTS_PER_BIT = 0.2


class _Majorants:
    """Bounds, each for 1 + ‖S‖ = 1, that follow `Equation.step` line by line.

    `total` is on each coefficient of C and of φ, and `whole` on ‖F(S)‖. No integral over the
    spectrum exceeds the `integral`.
    """

    def __init__(self, clock: Clock, integral: Ball) -> None:
        near, period = clock.envelope, clock.rate.inverse().size()
        known = near.length_for(ball(1), 3)
        series = clock.near(known)
        # Σ (1 + n)^power × the size of coefficient n, of either series.
        sums = [max(near.weighted(x, known, power) for x in series) for power in range(4)]
        # |k_n| < k (1 + n), so its correlation with S sums to less than k. The weight at t = 0
        # raises that to 7k/2 at most, and V has two sides.
        k = 1 + clock.rate.size() * clock.free_size + sums[0]
        noise = 7 * k
        # The 2 covers φ and |φ|², and the 1 the weight at t = 0.
        self.total = (1 + integral) * (noise + 2)
        # X_n is below 2 × total × the sum of `near` from n on, and its constant below all of those.
        each_x, whole_x = 4 * self.total * sums[1], 4 * self.total * sums[3]
        gain = clock.gain(period * (k * self.total + 1 + each_x), noise, integral)
        self.whole = gain.whole + whole_x
        # X_n < x/ρⁿ, and a copy of L terms loses x/ρ^L of it. The constant loses all that together,
        # which is below 2 (1 + L) × geometric times as much. Both losses also go on through η.
        # `omitted` brings a factor (1 + L)⁴, of which `onward` needs only one power, as L ≥ known.
        geometric = 1 / (1 - 1 / near.radius)
        x = 2 * self.total * near.size * geometric
        onward = clock.gain(period, ball(0), ball(0)).whole / (1 + known) ** 3
        lost = 2 * x * geometric * (1 + onward)
        self.shortest, self._omitted = known, Envelope(2 * (gain.rows + x) + lost, near.radius)

    def omitted(self, length: int) -> Ball:
        """On the norm of the later coefficients, and of what X and dη lose in the earlier ones."""
        return self._omitted.beyond(length, 4)

    def length_for(self, omitted: Ball) -> int:
        return max(self._omitted.length_for(omitted, 4), self.shortest)

    def tolerance(self, length: int) -> Ball:
        """For the integrals, which then err by less than what is omitted."""
        return self.omitted(length) / self.total.max(ball(1 + length) ** 4)

    def bits(self, length: int) -> int:
        return _ROUNDING_BITS + math.ceil(-float(self.tolerance(length).log_base(2)))


def _weights(length: int) -> Ball:
    return arb_mat([[(1 + n) ** 2 for n in range(length)]])


def _norm(s: Varied) -> Ball:
    parts = (enumerate(x.coeffs(), 1) for x in (s.value, s.slope))
    return sum((n * n * abs(x) for part in parts for n, x in part), ball(0)).upper()


def _sizes(matrix: Ball) -> Ball:
    return arb_mat(matrix.nrows(), matrix.ncols(), [x.abs_upper() for x in matrix.entries()])


class _Inverse:
    """Of 1 − F without its source, on a short copy. `norm` bounds it, with its slope."""

    def __init__(self, equation: Equation) -> None:
        self.equation, self.length = equation, (length := equation.length)
        units = [Varied(arb_poly([0] * n + [1]), arb_poly([])) for n in range(length)]
        images = [equation.step(unit, driven=False)[0] for unit in units]
        values = [padded(x.value - y.value, length) for x, y in zip(units, images, strict=True)]
        self.slope = arb_mat([padded(y.slope, length) for y in images]).transpose()
        self.matrix = arb_mat(values).transpose().inv()
        weights, sizes = _weights(length), _sizes(self.matrix)
        row = weights * sizes
        row += row * _sizes(self.slope) * sizes
        self.norm = reduce(arb.max, (row[0, n] / weights[0, n] for n in range(length))).upper()

    def correction(self, residual: Varied) -> Varied:
        """Later coefficients are their own correction."""
        early = column(residual, self.length)
        value = self.matrix * early.value
        solved = Varied(value, self.matrix * (early.slope + self.slope * value))
        return residual + (solved - early).map(lambda x: arb_poly(x.entries()))


def _middle(s: Varied) -> Varied:
    return s.map(lambda series: arb_poly([x.mid() for x in series.coeffs()]))


def _stability(clock: Clock, plan: Plan, bounds: _Majorants, lost: int) -> tuple[_Inverse, Ball]:
    """The short inverse, and a bound on the whole one.

    Let e = Fe + r, and ε be what the short copy omits. The later coefficients of e have a norm
    below ‖r‖ + ε‖e‖. They and that much again drive the earlier ones, so ‖e‖ ≤ A (‖r‖ + ε‖e‖),
    with A = 1 + ‖inverse‖ (1 + ‖F‖). If Aε < 1/2, the whole inverse is therefore below 2A.
    """
    guess = ball(_EXPECTED_NORM)
    for _ in range(_GUESSES):
        length = bounds.length_for(1 / (2 * guess * bounds.whole))
        with precision(bounds.bits(length) + lost):
            inverse = _Inverse(Equation(clock, plan, length, bounds.tolerance(length), short=True))
        growth = 1 + inverse.norm * (1 + bounds.whole)
        if growth * bounds.omitted(length) < 0.5:
            return inverse, 2 * growth
        guess = (16 * guess.max(inverse.norm)).upper()
    raise ZeroDivisionError


def _solved(equation: Equation, inverse: _Inverse, omitted: Ball) -> tuple[Varied, Ball]:
    """The total at a nearly fixed point, and a bound on the residual of the whole equation."""
    s = Varied(arb_poly([]), arb_poly([]))
    for _ in range(math.ceil(working_bits() * _REFINEMENTS_PER_BIT)):
        image, total = equation.step(s, driven=True)
        residual = _norm(image - s) + omitted * (1 + _norm(s))
        if _norm(change := _middle(image - s)) < omitted:
            break
        s = _middle(s + inverse.correction(change))
    return total, residual


def total_of(clock: Clock, lost: int) -> Varied:
    """The total probability and its slope, to the working precision less its guard bits.

    The nodes of the spectrum are allowed to have `lost` so many bits, as next to a resonance.
    Raises one of circle.py's `UNRESOLVED` if they lose more.
    """
    goal = ball(2) ** (GUARD_BITS - _SPARE_BITS - working_bits())
    with precision(_PLANNING_BITS + lost):
        plan = plan_for(clock.arcs())
        bounds = _Majorants(clock, plan.largest)
    inverse, growth = _stability(clock, plan, bounds, lost)
    omitted = bounds.omitted(inverse.length)
    rough, residual = _solved(inverse.equation, inverse, omitted)
    # The goal is relative, and the total is small for a far detector or in the Zeno regime.
    goal *= min(abs(rough.value).upper(), abs(rough.slope).upper())
    # The residual is about 1 + ‖S‖ times what is omitted, which is much just below a resonance.
    magnified = (growth * bounds.total * residual / omitted).upper()
    length = max(bounds.length_for(goal / magnified), inverse.length)
    with precision(bounds.bits(length) + lost):
        equation = Equation(clock, plan, length, bounds.tolerance(length), short=False)
        total, residual = _solved(equation, inverse, bounds.omitted(length))
        return total.map(lambda x: x + within(residual * growth * bounds.total))
