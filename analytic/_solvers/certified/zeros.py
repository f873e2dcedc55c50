"""Values of a finite model that are exactly zero, which no ball could show.

The state lies in a rational space that the start reaches with the possible numbers of events. A
value is zero if its readout vanishes on all of that space.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property, wraps
from typing import TypeVar

from flint import acb

from ..._core.balls import Ball, within
from ..._ingredients.laws.in_balls import BallLaw, in_balls
from ..problem import Problem
from ..query import Query
from ..route import Balls, Offer
from .invariant import invariant_space
from .maps import functionals
from .parts import parts_of, visited
from .rational import Exact, Rational, beside, is_zero, stacked
from .realisation import Realisation, reached
from .setting import Setting
from .space import may_be_zero

P = TypeVar("P", bound=Problem)

_OF_STATE = ("evolution", "relaxation", "stationary", "laplace")
_OF_LOSS = ("detection-at", "detection-density")
# Up to the first number of rows the search is quicker than one more try at a higher precision, and
# up to the second it takes seconds.
_FEW_ROWS, _MOST_ROWS = 150, 600
# Past that, a closed system is searched in seconds up to this many levels.
_MOST_LEVELS = 256
# Histories with up to this many events are told apart by their number.
_MOST_EVENTS = 8


def _counts(setting: Setting, query: Query, point: Fraction) -> tuple[int, float]:
    """The fewest and the most events that come before what is read."""
    if query.kind == "detection-at":
        return int(point) - 1, int(point) - 1
    if query.kind in ("stationary", "laplace"):
        return 0, math.inf
    fewest, most = 0, 0.0
    if setting.law is not None:
        law = in_balls(setting.law)
        fewest = point // law.high if law.high else 0
        if not isinstance(law, BallLaw):
            most = point // law.step
        else:
            # Under a density, intervals that all have the least length have no weight.
            most = max(math.ceil(point / law.low) - 1, 0) if law.low else math.inf
            if query.kind == "detection-density" and not setting.problem.leaks:
                # The event that takes the trace is one of them. The first sets in with a jump.
                most = max(most, point >= law.low) - 1
        most = math.inf if query.kind == "relaxation" else most
    if query.order is None:
        return fewest, most
    return max(fewest, query.order), min(most, query.order)


class _Histories:
    """Spaces of density matrices, as columns in the coordinates of the realisation."""

    def __init__(self, exact: Realisation) -> None:
        self.exact, self.start = exact, exact.select * exact.start
        self.generator, self.event = map(exact.within, (exact.generator, exact.event))
        self.after, self.between = cache(self._after), cache(self._between)

    def _after(self, count: int) -> Rational:
        seeds = self.event * self.after(count - 1) if count else self.start
        return invariant_space([self.generator], seeds)[0]

    def _between(self, fewest: int, most: float) -> Rational:
        if self.exact.doubts or (not fewest and most > _MOST_EVENTS):
            return self.generator**0
        if most <= _MOST_EVENTS:
            return beside(map(self.after, range(fewest, int(most) + 1)))
        seeds = self.after(min(fewest, _MOST_EVENTS))
        return invariant_space([self.generator, self.event], seeds)[0]


class _Zeros:
    def __init__(self, setting: Setting, query: Query) -> None:
        self.setting, self.query = setting, query
        self.rows = setting.blocks * setting.levels.size**2

    @cached_property
    def _histories(self) -> _Histories:
        return _Histories(self.setting.once(reached))

    def _by_density_matrices(self, point: Fraction, column: int) -> bool:
        setting, query, histories = self.setting, self.query, self._histories
        exact, counts = histories.exact, _counts(setting, query, point)
        at_start = point == 0 and query.kind in ("evolution", "detection-density")
        states = exact.embed * (histories.start if at_start else histories.between(*counts))
        if query.kind in _OF_LOSS:
            return is_zero(exact.losses(setting) * states)
        readings = functionals(setting.levels.system, query.readout, column) * exact.summed * states
        if query.kind == "relaxation":
            # A multiple of the trace never changes.
            return bool(stacked([readings, exact.trace * states]).rank() <= 1)
        return is_zero(readings)

    @cached_property
    def _dark_levels(self) -> set[int]:
        vectors = Exact.joined([x for own in self.setting.once(visited).space.pieces for x in own])
        return set(range(vectors.rows)) - set(vectors.occupied)

    def _by_vectors(self, column: int) -> bool:
        """Of a closed system, whose states are made of the vectors that it visits."""
        setting, readout, size = self.setting, self.query.readout, self.setting.levels.size
        if not setting.closed or size > _MOST_LEVELS or setting.once(parts_of) is None:
            return False
        if self.query.kind in _OF_LOSS:
            parts = setting.once(visited).parts
            return parts.detects and not any(cut.span.width for cut in parts.cuts)
        if readout.kind == "sites":
            level = setting.levels.system._level(readout.indices[column], "site")
            return level in self._dark_levels
        return readout.kind == "matrix" and not self._dark_levels.isdisjoint(divmod(column, size))

    def holds(self, point: Fraction, column: int) -> bool:
        fewest, most = _counts(self.setting, self.query, point)
        if fewest > most:
            return True
        if self.rows <= _MOST_ROWS and self.query.readout.kind != "purity":
            return self._by_density_matrices(point, column)
        return self._by_vectors(column)


def _without_noise(value: Ball) -> Ball:
    """A real or imaginary part that may be zero is centred there, so that it is shown as 0."""
    if not isinstance(value, acb):
        return value
    return acb(*(within(x) if may_be_zero(x) else x for x in (value.real, value.imag)))


class WithZeros:
    """`solve`, with an exact 0 in place of each ball about zero that can be shown to be one."""

    def __init__(self, problem: Problem, query: Query, solve: Callable[[], Sequence[Ball]]) -> None:
        self.problem, self.query, self.solve, self.tries = problem, query, solve, 0

    @cached_property
    def _zeros(self) -> _Zeros | None:
        problem, query = self.problem, self.query
        if query.kind not in (*_OF_STATE, *_OF_LOSS) or problem.counts_inner_events(query):
            return None
        return _Zeros(setting, query) if (setting := Setting.of(problem)) else None

    def __call__(self) -> Sequence[Ball]:
        values, points = list(self.solve()), self.query.points
        unsure = [i for i, x in enumerate(values) if may_be_zero(x)]
        self.tries += 1
        if unsure and (zeros := self._zeros) and (self.tries > 1 or zeros.rows <= _FEW_ROWS):
            for i in unsure:
                row, column = divmod(i, len(values) // len(points))
                if zeros.holds(points[row], column):
                    values[i] = type(values[i])(0)
        return list(map(_without_noise, values))


def with_zeros(offer: Callable[[P, Query], Offer | None]) -> Callable[[P, Query], Offer | None]:
    """For the `offer` of each route that gives digits of a finite model."""

    @wraps(offer)
    def offered(problem: P, query: Query) -> Offer | None:
        found = offer(problem, query)
        if isinstance(found, Balls) and query.digits is not None:
            return found._replace(solve=WithZeros(problem, query, found.solve))
        return found

    return offered
