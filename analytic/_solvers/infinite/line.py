"""The points of a Bromwich line, and the filtered Fourier series that inverts a transform on it.

With the period 2T, the series gives u e^{−σt} and its images at t + 2kT. The filter is a box of the
half-width Ω, blurred by e^{−ω²/w²}. In time it is a convolution with sin(Ωx) e^{−w²x²/4}/(πx), so
it sees only ages near t, and leaves alone whatever is analytic there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from operator import mul
from typing import NamedTuple

from flint import acb, arb

from ..._core.balls import Ball, ball, working_bits
from .curves import heights


class Line(NamedTuple):
    """The points s = `shift` + iπj/`half` for j below `points`, which pass `clear` unfiltered.

    The filter's edge is `width` points wide. Errors are e^{−nats} of the damped function's peak.
    """

    half: Fraction
    shift: float
    clear: int
    width: float
    points: int
    nats: float

    @property
    def highest(self) -> float:
        """The angular frequency of the last point."""
        return math.pi * self.points / float(self.half)

    @property
    def middle(self) -> float:
        return (self.clear + self.points) / 2

    def places(self) -> list[Ball]:
        return [acb(self.shift, arb.pi() * ball(j / self.half)) for j in range(self.points)]


def line_for(
    ages: Sequence[Fraction], nats: float, highest: float, growth: float, sharpness: float = 1.0
) -> Line:
    """For a function with frequencies up to `highest`, which grows at the rate `growth`.

    With a `sharpness`, the filter sees only that many times nearer to each age.
    """
    half = max(ages)
    shift = nats / float(2 * half) + growth
    clear, total = math.ceil(min(highest * float(half) / math.pi, 1e100)) + 4, nats + shift * half
    widths = (float(half / age) * math.sqrt(nats + shift * age) for age in (min(ages), half))
    width = 2 / math.pi * sharpness * max(widths)
    return Line(half, shift, clear, width, clear + math.ceil(2 * width * math.sqrt(total)), total)


def powers(first: Ball, ratio: Ball, count: int) -> list[Ball]:
    """A geometric sequence. It is doubled, as turning a box would widen it at each step."""
    terms = [first]
    while len(terms) < count:
        terms += [x * ratio for x in terms[: count - len(terms)]]
        ratio *= ratio
    return terms


def along(line: Line, age: Ball, count: int) -> list[Ball]:
    """e^{−s × age} at the first points."""
    return powers(acb(-line.shift * age).exp(), acb(-age / ball(line.half)).exp_pi_i(), count)


@lru_cache(maxsize=1)
def _filter(line: Line, bits: int) -> list[Ball]:
    edge = [(ball(j - line.middle) / line.width).erfc() for j in range(line.clear, line.points)]
    return [x / ball(2 * line.half) for x in [1] + [2] * (line.clear - 1) + edge]


def inverter(line: Line, age: Fraction) -> list[Ball]:
    """The weights of the line's points in the value at this age."""
    return list(map(mul, _filter(line, working_bits()), along(line, ball(-age), line.points)))


def inversion_error(
    line: Line, age: Fraction, size: Ball, beside: Callable[[Ball], tuple[Ball, Ball]]
) -> Ball:
    """A bound for a function below `size` at all ages, which is entire from 0 to twice this one.

    `beside` bounds it there at a height, as a rising factor times one that is 1 on the real axis
    and has a convex logarithm. Both halves of the sine are integrated round such a rectangle.
    """
    t, shift, step = ball(age), ball(line.shift), arb.pi() / ball(line.half)
    box, blur = step * line.middle, step * line.width
    skew, window = ((shift / blur) ** 2).exp(), (shift * t - (blur * t / 2) ** 2).exp()
    images = 2 * box / blur * skew / (2 * shift * ball(line.half)).expm1()
    edge = (shift * t - (ball(line.points - line.middle) / line.width) ** 2).exp()
    left_out = edge * (2 + 2 * line.width + line.clear) / (shift * ball(line.half))
    rectangles = []
    for y in heights(float(age)):
        factor, growth = beside(y)
        top = growth * ((blur * y / 2) ** 2 - box * y).exp()
        if (total := factor * (2 * top * skew / (blur * y) + y / t * window * (1 + top))) > 0:
            rectangles.append(total.upper())
    return size * (images + 4 * window + left_out) + min(rectangles, default=ball(math.inf))
