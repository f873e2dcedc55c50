"""Amplitudes at any age, by Taylor steps through the closed system of a lattice.

Ages are x = τ × unit, and dY/dx = i B(−i/x) Y. Balls would widen at each step, so every step starts
from a midpoint, and one number bounds the error, in the basis that `frames` gives each octave.
"""

from __future__ import annotations

import math
from bisect import bisect
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from flint import acb, acb_mat, acb_poly, arb, fmpq_poly

from ..._core.balls import DOUBLE_BITS, Ball, ball, midpoint, precision, within, working_bits
from ..._ingredients.ball_algebra import ball_row_norm
from ..._ingredients.entries import Parts
from ..lattice.band import Point
from .bessel import taylor_terms
from .closure import Closure
from .curves import effort, norm, target_bits, trimmed
from .frames import Octave, in_frame, octave_from

# The radians in a step, and the bits in hand, as its series cancels by e^radians.
_RADIANS, _SPARE_BITS = 24, 56
# So many steps in an octave keep each far from the pole at the age 0.
_FEWEST_STEPS = 6
# Cauchy's bound is tried on circles of so many steps.
_RADII = (2, 3, 4, 5, 8, 16)
# The measured cost of one matrix in a step: of the calls, and of each of its entries.
_CALL_SECONDS, _ENTRY_SECONDS = 1.2e-3, 6e-5
# Precisions are rounded up to a multiple of this, so that the sites share one march.
_BIT_STEP = 32
# The bits that the errors of many steps add up to.
_GUARD = 16
# No later age is in reach.
_LATEST = 1e7


def _steps_in(octave: Octave) -> int:
    return max(math.ceil(octave.size * octave.start / _RADIANS), _FEWEST_STEPS)


class _Step(NamedTuple):
    """Y is `frame` × (Σ `terms` t^k ± `error`) at the age `start` + t × `length`, up to t = 1."""

    start: Fraction
    length: Fraction
    frame: acb_mat
    terms: list[acb_mat]
    error: Ball


def _taylor(slopes: list[acb_mat], ratio: Ball, first: acb_mat) -> tuple[list[acb_mat], Ball]:
    """The terms of dy/dt = Σ slopes_j y/(1 + ratio × t)^j, and Cauchy's bound on the rest."""
    norms, plans = list(map(ball_row_norm, slopes)), []
    for radius in (x for x in _RADII if ratio * x < 1):
        growth: Ball = radius * sum(x / (1 - ratio * radius) ** j for j, x in enumerate(norms))
        count = (float(growth) + (working_bits() - _SPARE_BITS) * math.log(2)) / math.log(radius)
        plans.append((math.ceil(count), radius, growth))
    count, radius, growth = min(plans)
    terms, quotients = [first], [first] * len(slopes)
    for k in range(1, count):
        term = slopes[0] * quotients[0]
        for slope, quotient in zip(slopes[1:], quotients[1:], strict=True):
            term += slope * quotient
        quotients[0] = term / k
        for j in range(1, len(slopes)):
            quotients[j] = quotients[j - 1] - quotients[j] * ratio
        terms.append(quotients[0])
    return terms, 2 * ball_row_norm(first) * growth.exp() / ball(radius) ** count


class March:
    """The basis of a lattice's closure, which all its sites share.

    Its precision allows for the bits that are lost up to the `horizon`, or else it starts again.
    """

    def __init__(self, bonds: dict[Point, Parts]) -> None:
        self._bonds, self._octaves = bonds, list[Octave]()
        self._steps, self.horizon = list[_Step](), 0.0
        self._bits, self._own = 0, list[acb_mat]()

    @cached_property
    def closure(self) -> Closure:
        return Closure(self._bonds)

    @cached_property
    def speed(self) -> Ball:
        """The k-th derivative of any amplitude, C or S is below its k-th power."""
        unit = self.closure.unit
        with precision(DOUBLE_BITS):
            sizes = (ball((x * x + y * y) / unit**2).sqrt() for x, y in self._bonds.values())
            return sum(sizes, ball(0)).upper()

    @cached_property
    def start(self) -> Fraction:
        """Up to this age, the series about 0 serves."""
        return Fraction(math.ceil(_RADIANS / float(self.speed)))

    def _plan(self, age: Fraction | float) -> list[Octave]:
        """The octaves up to that of this age."""
        count = max(int(age // self.start).bit_length(), 1)
        for j in range(len(self._octaves), count):
            last = self._octaves[-1] if j else None
            self._octaves.append(octave_from(self.closure.slopes, self.start * 2**j, last))
        return self._octaves[:count]

    def _lost(self, age: Fraction | float) -> float:
        last = self._plan(age)[-1]
        return last.lost - float(last.rate) * float(2 * last.start - age) / math.log(2)

    def seconds(self, age: float) -> float:
        """The rough cost of getting there."""
        if age > _LATEST:
            return math.inf
        plan, rows = self._plan(age), self.closure.slopes
        each = (_CALL_SECONDS + _ENTRY_SECONDS * len(rows) ** 2) * effort()
        each *= 1 + max(x.degree() for row in rows for x in row)
        steps = sum(_steps_in(x) * min(age / x.start - 1, 1) for x in plan)
        longer = 1 + self._lost(max(age, float(self.start))) / working_bits()
        return max(steps, 0) * each * math.pow(longer, 1.5)

    def _first(self) -> tuple[acb_mat, Ball]:
        """Y at the `start`, and its error."""
        swing = self.speed * ball(self.start)
        count = taylor_terms(float(swing))
        values = [[acb_poly(x)(acb(0, ball(self.start)))] for x in self.closure.taylor(count)]
        return acb_mat(values), swing**count / arb.fac_ui(count)

    def _reached(self) -> Fraction:
        return self._steps[-1].start + self._steps[-1].length if self._steps else self.start

    def _advance(self, start: Fraction) -> None:
        """Through one step."""
        if last := self._steps[-1] if self._steps else None:
            before, state, error = last.frame, sum(last.terms[1:], last.terms[0]), last.error
        else:
            before, (state, error) = None, self._first()
        octave = self._plan(start)[-1]
        if octave.frame is not before:
            change = octave.frame.inv() if before is None else octave.frame.inv() * before
            state, error = change * state, ball_row_norm(change) * error
            self._own = in_frame(self.closure.slopes, octave.frame)
        length, first = octave.start / _steps_in(octave), state.mid()
        slopes = [x * ball(length / start**j) for j, x in enumerate(self._own)]
        terms, rest = _taylor(slopes, ball(length / start), first)
        error = (error + ball_row_norm(state - first)) * (octave.rate * ball(length)).exp() + rest
        self._steps.append(_Step(start, length, octave.frame, terms, error.upper()))

    def step(self, age: Fraction, bits: int) -> _Step:
        """The one that holds this age, with an error of about 2^−bits."""
        if bits + self._lost(age) > self._bits:
            ahead = bits + self._lost(age if age > self.horizon else self.horizon)
            self._steps, self._bits = [], _BIT_STEP * math.ceil(ahead / _BIT_STEP)
        while (reached := self._reached()) <= age:
            # An error grows only by what is lost after it was made.
            with precision(self._bits - int(self._lost(reached)) + _SPARE_BITS):
                self._advance(reached)
        return self._steps[bisect(self._steps, age, key=lambda step: step.start) - 1]


class Marched:
    """One amplitude at one precision. The `parts` are its C and its S in the basis."""

    def __init__(self, march: March, parts: list[list[fmpq_poly]], level: int) -> None:
        self.march, self.parts, self.level = march, parts, level
        self.degree = max(0, *(x.degree() for x in chain(*parts)))
        # Outside the light cone the parts cancel, so there the series about 0 is used.
        self._start = max(march.start, Fraction(math.ceil(2 * level / float(march.speed))))
        sizes = (norm(acb_poly(x)(acb_poly([0, ball(1 / self._start)]))) for x in chain(*parts))
        self._wanted = (
            target_bits() + _GUARD + int(float(sum(sizes, ball(0)).max(ball(1)).log_base(2)))
        )
        self._bits = self._wanted + _SPARE_BITS + 3 * level
        self._count = level + taylor_terms(float(march.speed * ball(self._start)))
        self._last: tuple[Ball, Ball, acb_poly, Ball] | None = None
        self._made: dict[Fraction, tuple[Ball, Ball, acb_poly, Ball]] = {}

    def _raised(self, part: list[fmpq_poly]) -> list[fmpq_poly]:
        """Times s^degree, as polynomials in s."""
        return [fmpq_poly([x[j] for j in range(self.degree, -1, -1)]) for x in part]

    @cached_property
    def _about_zero(self) -> acb_poly:
        count, series = self._count + self.degree, []
        basis = self.march.closure.taylor(count)
        for part in self.parts:
            total = sum(map(fmpq_poly.__mul__, self._raised(part), basis), fmpq_poly())
            series.append(acb_poly(total.truncate(count).right_shift(self.degree)))
        return series[0] + series[1] * 1j

    def _early(self, x: Ball) -> Ball:
        """A tiny value keeps its relative accuracy if the ball itself goes into the series."""
        speed, series = self.march.speed, self._about_zero
        value, slack = series(acb(0, x.mid())), within(speed * x.rad())
        value += acb(slack, slack)
        if self.level and value.rel_accuracy_bits() < x.rel_accuracy_bits() - _RADIANS:
            value = min(value, series(acb(0, x)), key=acb.rad)
        slack = within((speed * x.abs_upper()) ** self._count / arb.fac_ui(self._count))
        return value + acb(slack, slack)

    def _patch(self, age: Fraction) -> tuple[Ball, Ball, acb_poly, Ball]:
        """The start and length of a step; s^degree × the amplitude as a series in it; its error."""
        step = self.march.step(age, self._wanted)
        if step.start not in self._made:
            start, length = ball(step.start), ball(step.length)
            s, series, size = acb_poly([start, length]) * 1j, acb_poly([]), ball(0)
            pairs = zip(*map(self._raised, self.parts), strict=True)
            factors = [(acb_poly(x) + acb_poly(y) * 1j)(s) for x, y in pairs]
            owns = zip(*(term.entries() for term in step.terms), strict=True)
            for column, own in zip(step.frame.transpose().tolist(), owns, strict=True):
                factor = sum(map(acb_poly.__mul__, factors, column), acb_poly([]))
                series, size = series + factor * acb_poly(list(own)), size + norm(factor)
            # Where errors grow, the early steps have far more terms than a value needs.
            series, cut = trimmed(series, size * ball(2) ** -self._wanted)
            self._made[step.start] = start, length, series, within(cut + size * step.error)
        return self._made[step.start]

    def basis(self, age: Fraction) -> acb_mat:
        """Y at a late age x."""
        step = self.march.step(age, self._wanted)
        t, total, slack = ball((age - step.start) / step.length), step.terms[-1], within(step.error)
        for term in step.terms[-2::-1]:
            total = total * t + term
        return step.frame * (total + acb_mat([[acb(slack, slack)]] * total.nrows()))

    def __call__(self, age: Ball) -> Ball:
        with precision(self._bits):
            x = age * ball(self.march.closure.unit)
            if not (middle := x.mid()) > ball(self._start):
                return self._early(x)
            if not (self._last and 0 <= middle - self._last[0] <= self._last[1]):
                self._last = self._patch(midpoint(middle))
            start, length, series, error = self._last
            value = series((middle - start) / length) + acb(error, error)
            slack = within(self.march.speed * x.rad())
            return value / acb(0, middle) ** self.degree + acb(slack, slack)
