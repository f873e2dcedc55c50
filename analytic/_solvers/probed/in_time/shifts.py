"""A function of s + iω, at all points s of a Bromwich line and for very many frequencies ω.

The points are h apart. Each ω is a multiple of h, which only moves to another point, and a small
rest. So one short Chebyshev series about each point serves them all. Those in turn come from one
long series on each panel of several points.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby

import numpy as np
from flint import acb, arb

from ...._core.balls import DOUBLE_BITS, Ball, ball, precision, working_bits
from ...infinite.line import Line
from ...precise.fixed import Fixed, joined, lowest_place, rounding

# A series is bounded on an ellipse that leaves this share of the way to the imaginary axis.
MARGIN = 1 / 16
# It is this many nats better than the line needs, for the sums over the modes.
_SPARE_NATS = 18.0
# A panel is about this share of that way long.
_PANEL = 2 / 3
# Interpolation at Chebyshev's points magnifies no error by more than this.
_LEBESGUE = 8
# So many values are worked out at a time.
_AT_ONCE = 400_000


class _Chebyshev:
    """Interpolation along the `line`, within a `radius` of some point."""

    def __init__(self, line: Line, radius: float) -> None:
        self.radius = 1.001 * radius
        self.decay = math.asinh((1 - MARGIN) * line.shift / self.radius)
        self.terms = math.ceil((line.nats + _SPARE_NATS) / self.decay)

    def nodes(self) -> list[Ball]:
        return [self.radius * (ball(j + 0.5) / self.terms).cos_pi() for j in range(self.terms)]

    def basis(self, heights: list[Ball], falling: bool = False) -> Fixed:
        """A row of the polynomials for each height above that point.

        To be summed with `falling` coefficients, each needs only as many bits as its own has.
        """
        x = Fixed.of([height / self.radius for height in heights])[:, None]
        twice, waves = x + x, [Fixed.of([[ball(1)]] * len(heights)), x]
        while len(waves) < self.terms:
            spared = math.floor(falling * len(waves) * self.decay / math.log(2))
            with precision(max(working_bits() - spared, DOUBLE_BITS)):
                waves.append((twice * waves[-1] - waves[-2]).carried())
        return joined(waves[: self.terms], -1)

    @cached_property
    def fit(self) -> Fixed:
        """It takes a column of values at the nodes to that of the coefficients."""
        shares = Fixed.of([ball(2 - (not k)) / self.terms for k in range(self.terms)])
        return (self.basis(self.nodes()) * shares).transposed()

    def error(self, bound: Ball, given: Ball) -> Ball:
        """For a function below that `bound` on the ellipse, from values with the `given` error."""
        own = 8 * (-ball(self.decay) * self.terms).exp() + 8 * self.terms**3 * rounding()
        return bound * own + _LEBESGUE * given


def _plan(line: Line, widest: float) -> tuple[_Chebyshev, _Chebyshev, int]:
    """The series about a point and that of a panel, and the points in a panel."""
    spacing = math.pi / float(line.half)
    points = math.ceil(_PANEL * line.shift / spacing)
    return (
        _Chebyshev(line, min(spacing / 2, widest)),
        _Chebyshev(line, points * spacing / 1.99),
        points,
    )


def count_samples(line: Line, count: int, widest: float) -> tuple[int, float]:
    """The terms of the series about a point, and the function's values that `count` points take."""
    short, long, points = _plan(line, widest)
    return short.terms, long.terms / points * (count + 2 * widest * line.half / math.pi)


class Shifts:
    """At some `points` of the line, for real `frequencies` that are no larger than the `widest`."""

    def __init__(self, line: Line, points: range, frequencies: list[Ball], widest: float) -> None:
        self.points = points
        self.line, self.spacing = line, arb.pi() / ball(line.half)
        self.short, self.long, self.panel = _plan(line, widest)
        multiples = [round(float(x / self.spacing)) for x in frequencies]
        order = sorted(range(len(multiples)), key=multiples.__getitem__)
        self.places, self.least = np.argsort(order), min(multiples)
        basis = self.short.basis(
            [frequencies[i] - multiples[i] * self.spacing for i in order], falling=True
        )
        self.groups, start = [], 0
        for multiple, members in groupby(multiples[i] for i in order):
            rows = basis[start : (start := start + len(list(members)))]
            self.groups.append((multiple - self.least, rows.moved(np.ascontiguousarray)))
        steps = [(j - (self.panel - 1) / 2) * self.spacing for j in range(self.panel)]
        self.spread = self.long.basis(
            [x + y for x in self.short.nodes() for y in steps], falling=True
        )

    def series(self, function: Callable[[Ball], Ball], bound: Ball) -> tuple[Fixed, Ball]:
        """A column of coefficients for each point, and the error of any value that they give.

        The `function` must be analytic, and below the `bound`, where Re s > MARGIN × the line's.
        """
        start, stop = self.least + self.points.start, self.least + self.points.stop
        firsts = range(start, stop + self.groups[-1][0], self.panel)
        middles = [acb(self.line.shift, (m + (self.panel - 1) / 2) * self.spacing) for m in firsts]
        samples = [[function(s + acb(0, x)) for s in middles] for x in self.long.nodes()]
        error = self.long.error(bound, max(x.rad() for row in samples for x in row))
        shape = -1, self.short.terms, self.panel, len(middles)
        values = (self.spread @ (self.long.fit @ Fixed.of(samples))).moved(
            lambda x: x.reshape(shape).swapaxes(2, 3).reshape(len(x), self.short.terms, -1)
        )
        return self.short.fit @ values, self.short.error(bound, error)

    def values(self, series: Fixed, batch: int) -> Iterator[Fixed]:
        """For a `batch` of points at a time: a row for each, and a column for each frequency."""
        many = min(batch * max(_AT_ONCE // (batch * len(self.places)), 1), len(self.points))
        # No value is above the sum of the coefficients. Single precision holds a carried limb.
        low, top = lowest_place(), series.carried().top + 1
        table = np.zeros((top - low, many, len(self.places)), np.complex64)
        for first in range(0, len(self.points), many):
            size, place = min(many, len(self.points) - first), 0
            for m, basis in self.groups:
                part = basis @ series[:, first + m : first + m + size]
                columns = table[:, :size, place : (place := place + basis.shape[0])]
                columns[: part.low - low] = columns[part.top - low :] = 0
                columns[part.low - low : part.top - low] = part.limbs.swapaxes(1, 2)
            for start in range(0, size, batch):
                rows = table[:, start : min(start + batch, size)]
                yield Fixed(rows.take(self.places, axis=2).astype(complex), low).carried()
