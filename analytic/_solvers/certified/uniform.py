"""The state in time under a uniform law, from a differential equation with two delays.

With h = 1/(high − low), events meet the state v(t) = h ∫ e^{τ𝓛} T v(t − τ) dτ in unit time, so

    v′ = 𝓛v + h e^{low 𝓛} T v(t − low) − h e^{high 𝓛} T v(t − high),      ρ′ = 𝓛ρ + Tv − v.

Both are entire on each cell of a grid that holds the delays, and Taylor's series crosses a cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.progress import tracked
from ..._ingredients.laws import Uniform
from .lines import split, whole
from .rational import total
from .setting import Setting
from .space import SPAN, Snapshot, Space, taylor_terms

# Up to this many cells are always followed.
_FEW_CELLS = 1000
# Past that, the work is compared with that of inverting the transform, at this accuracy and in
# cells: a node takes about this many, and each kink adds that many.
_NATS, _CELLS_PER_NODE, _CELLS_PER_KINK = 140, 0.3, 100

# Taylor's coefficients in the share of a cell that has passed.
Series = list[Ball]


class Grid(NamedTuple):
    """Cells of this `width`, of which the delays are `low` and `high`. Rates reach `norm`."""

    width: Fraction
    low: int
    high: int
    norm: float

    @classmethod
    def of(cls, setting: Setting) -> Grid | None:
        """None under another law."""
        if not isinstance(law := setting.law, Uniform):
            return None
        width = law.high / (law.low / law.high).denominator
        norm = setting.norm + 2 / float(law.high - law.low)
        width /= math.ceil(Fraction(norm) * width / SPAN)
        return cls(width, int(law.low / width), int(law.high / width), norm)

    def terms(self, bits: int) -> int:
        return taylor_terms(self.norm * float(self.width), bits) + 1


def is_quickest(setting: Setting, end: Fraction) -> bool:
    """It does not depend on the digits, so that those are proven for all or for none."""
    if (grid := Grid.of(setting)) is None:
        return False
    if (cells := end / grid.width) <= _FEW_CELLS:
        return True
    kinks = sum(len(line.filters) for line in split(setting, end, _NATS)) or math.inf
    return cells < min(_CELLS_PER_NODE * whole(setting, end, _NATS).nodes, _CELLS_PER_KINK * kinks)


def _at(series: Series, share: Fraction) -> Ball:
    x = ball(share)
    return reduce(lambda value, term: value * x + term, reversed(series))


class _Track:
    """x′ = 𝓛x + source, from cell to cell. `error` sums the defects in the trace norm."""

    def __init__(self, space: Space, grid: Grid, start: Ball) -> None:
        self.space, self.x, self.error = space, start, ball(0)
        self.steps = [ball(grid.width / k) for k in range(1, grid.terms(working_bits()) + 1)]

    def cross(self, source: Callable[[Series], Ball]) -> Series:
        """From the coefficients of x so far, `source` gives its own of the latest order."""
        series = [self.x]
        for step in self.steps:
            series.append((self.space.generate(series[-1]) + source(series)) * step)
        rest = self.space.centred(series.pop() * within(ball(1)))[1]
        self.x, fresh = self.space.centred(total(series))
        self.error += rest + fresh
        return series


class _Arrivals(_Track):
    """v for the events that follow those in `feed`, which holds Tv on each cell where it is not 0.

    If the `feed` is None they follow each other. The `first` of all follows the start.
    """

    def __init__(
        self, space: Space, grid: Grid, feed: dict[int, Series] | None, first: bool
    ) -> None:
        super().__init__(space, grid, space.start * 0)
        self.after: dict[int, Series] = {}
        self.feed, self.first = self.after if feed is None else feed, first
        self.grid, self.height = grid, ball(1 / ((grid.high - grid.low) * grid.width))
        self.flights = {cells: space.flight(cells * grid.width) for cells in (grid.low, grid.high)}

    def over(self, cells: range) -> Iterator[tuple[int, Series]]:
        for cell in tracked("cells", cells):
            yield cell, self._cross(cell)
            self.feed.pop(cell - self.grid.high, None)

    def _cross(self, cell: int) -> Series:
        low, high, zero = self.grid.low, self.grid.high, self.x * 0
        if self.first and cell in self.flights:
            jump = self.flights[cell] * self.space.start * self.height
            self.x = self.x + jump if cell == low else self.x - jump
        after = self.after[cell] = []

        def flown(delay: int, k: int) -> Ball:
            fed = self.feed.get(cell - delay)
            return zero if fed is None else self.flights[delay] * fed[k]

        def source(series: Series) -> Ball:
            after.append(self.space.event(series[-1]))
            return (flown(low, len(after) - 1) - flown(high, len(after) - 1)) * self.height

        return self.cross(source)


def _exchange(gained: Series, lost: Series, series: Series) -> Ball:
    return gained[len(series) - 1] - lost[len(series) - 1]


def snapshots(space: Space, times: Sequence[Fraction], order: int | None) -> list[Snapshot]:
    """A defect of v stays in it for ever, and no history enlarges it.

    So ρ is off by at most twice its integral, and v by as many times it as there are events.
    """
    grid = Grid.of(space.setting)
    assert grid is not None
    end, zero, error = max(times) // grid.width + 1, space.start * 0, ball(0)
    feed: dict[int, Series] | None = None if order is None else {}
    for count in range(1, (order or 0) + 1):
        earlier = _Arrivals(space, grid, feed, count == 1)
        list(earlier.over(range(count * grid.low, min(count * grid.high, end))))
        feed, error = earlier.after, error + earlier.error
    last = end if order is None else min(end, (order + 1) * grid.high)
    arrivals = _Arrivals(space, grid, feed, not order)
    state = _Track(space, grid, zero if order else space.start)
    found = dict.fromkeys(times, Snapshot(zero, zero))
    for cell, v in arrivals.over(range((order or 0) * grid.low, last)):
        u = arrivals.feed.get(cell) or [zero] * len(v)
        rho = state.cross(partial(_exchange, u, v))
        for time in (t for t in times if t // grid.width == cell):
            share, defect = time / grid.width - cell, error + arrivals.error
            found[time] = Snapshot(
                space.widened(_at(rho, share), state.error + 2 * ball(time) * defect),
                space.widened(_at(v, share), (5 + 2 * cell // grid.high) * defect),
            )
    return [found[time] for time in times]
