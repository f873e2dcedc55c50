"""Route: proven digits of a finite model, closed or open."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
from flint import acb

from ..._core.balls import (
    DOUBLE_BITS,
    GUARD_BITS,
    Ball,
    ball,
    bits_for,
    precision,
    working_bits,
)
from ..._core.errors import AccuracyError, LimitError, UnsupportedError
from ..._ingredients.channels import ResetChannel
from ..._ingredients.drive import drive_of
from ..._ingredients.laws import step_of
from ..._ingredients.laws.in_balls import in_balls
from .. import table
from ..existence import require_short_tail
from ..finite.attempts import never_detected
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..problem import Problem
from ..query import COARSE, Estimate, Query
from ..route import Balls, Offer
from . import in_time, sums
from .averages import is_elementary
from .decay import decay_rate
from .dense import Dense
from .large import perron
from .large.refined import Refined
from .plans import TOTALS, Plan, deflates, plans
from .setting import Setting
from .space import Space, may_be_zero
from .zeros import WithZeros, with_zeros

_IN_TIME = ("evolution", "detection-density")
# The precision may rise by this many bits; by more in time, where values can be very small.
_MOST_EXTRA_BITS, _MOST_EXTRA_IN_TIME = 1200, 12_000
# Another space is tried, for the sake of an exact zero or a singular system, if it is this quick.
_SECOND_TRY_SECONDS = 60
# A float64 answer that only helps is not waited for longer than this.
_ROUGH_SECONDS = 10
# Digits and float64 may differ by this multiple of what float64 promises.
_AGREEMENT = 100
# A system that cannot be solved at this many rising precisions is singular.
_MOST_FAILURES = 2
_SINGULAR = (
    "no digits could be proven: the model has a resonance, or a conserved or lasting part, that "
    "its exact entries do not show; give rounded entries exactly, or ask without digits"
)
_LITERAL = (
    "digits take every entry literally, and the rounding in this model's long entries then breaks "
    "a symmetry or a resonance; give the entries exactly, as strings or fractions"
)


def _undecided(values: list[Ball]) -> float:
    if not all(x.is_finite() for x in values):
        return math.inf
    return sum(map(may_be_zero, values))


class _Solver:
    def __init__(self, setting: Setting, query: Query, found: list[Plan]) -> None:
        self.setting, self.query = setting, query
        self.plans = found
        self.failures, self.unique = 0, False
        self.order = 0 if query.kind == "detection-probability" else query.order or 1

    @cached_property
    def rough(self) -> Estimate | None:
        """The float64 answer. It says if there is none, and what rounded entries stand for."""
        setting, query = self.setting, self.query
        if query.digits is None or query.kind not in ("stationary", "decay-rate", *TOTALS):
            return None
        if query.kind == "stationary" and isinstance(setting.channel, ResetChannel):
            return None
        needed = setting.rounded or (query.kind == "stationary" and not query.average)
        query = query._replace(digits=None)
        try:
            first = table.best(setting.problem, query).offer
            if not needed and (isinstance(first, Balls) or first.seconds > _ROUGH_SECONDS):
                return None
            return table.plain_floats(setting.problem, query)
        except (AccuracyError, LimitError, UnsupportedError):
            if needed:
                raise
            return None

    def _read(self, space: Space, states: list[Ball]) -> list[Ball]:
        return space.read(self.query.readout, map(space.matrix, states))

    def _totals(self, space: Space | None) -> list[Ball]:
        if space is not None:
            moments = sums.loss_moments(space, self.order, self.query.kind == "detection-time")
            if not moments[0].is_zero():
                return [moments[-1] / moments[0] if self.order else moments[0]]
        never_detected(self.query)
        return [ball(0)]

    def _values(self, space: Space | None, bits: int) -> list[Ball]:
        query, kind = self.query, self.query.kind
        if kind in TOTALS:
            return self._totals(space)
        if space is None:
            return [ball(0)] * len(query.points)
        if kind == "decay-rate" and isinstance(space, Refined) and space.transposed:
            return [perron.decay_rate(space, bits)]
        if kind == "decay-rate":
            return [decay_rate(space, self.rough and self.rough.value.item(), bits)]
        if kind == "detection-at":
            return sums.at_attempts(space, query.points)
        if kind == "detection-density":
            return in_time.densities(space, query.points)
        if kind == "laplace":
            points = (acb(ball(x), ball(y)) if y else ball(x) for x, y in query.points)
            return [x for s in points for x in space.matrix(space.transform(s)).entries()]
        if kind == "evolution":
            return self._read(space, in_time.states(space, query.points, query.order))
        if isinstance(space, Dense) and deflates(self.setting, query):
            return self._read(space, space.deflated(query.points))
        settled = space.settled()
        if kind == "relaxation":
            return self._read(space, in_time.relaxing(space, query.points, settled))
        self.unique = space.unique
        return space.sharpened(query.readout, self._read(space, [settled]))

    def _by(self, plan: Plan) -> list[Ball]:
        with precision(working_bits() + plan.lost_bits):
            return self._values(plan.build(), _bits(self.query) + 4)

    def _by_first(self) -> list[Ball]:
        """A space that cannot prove its answer hands over to the next, however slow that is."""
        while True:
            try:
                return self._by(self.plans[0])
            except (AccuracyError, LimitError):
                if len(self.plans) == 1:
                    raise
                del self.plans[0]

    def solve(self) -> list[Ball]:
        # Off a grid of dates, a state that swings for ever would make two stationary ones.
        setting = self.setting
        on_grid = setting.step is not None or step_of(setting.law)
        alone = self.query.kind == "stationary" and not (on_grid or setting.rounded)
        if not alone and self.rough and np.isinf(self.rough.value).all():
            return [ball(math.inf)]
        values = self._by_first()
        alone = alone and self.unique and _undecided(values) < math.inf
        rough = None if alone else self.rough
        self.plans[1:] = [x for x in self.plans[1:] if x.seconds < _SECOND_TRY_SECONDS]
        if len(self.plans) > 1:
            # To show that a value is zero is quicker than to try another space.
            values = list(WithZeros(self.setting.problem, self.query, values.copy)())
        if len(self.plans) > 1 and _undecided(values):
            others = values
            with suppress(AccuracyError, LimitError):
                others = self._by(self.plans[1])
            if _undecided(others) < _undecided(values):
                values, self.plans = others, self.plans[1:]
        del self.plans[1:]
        if rough and _undecided(values) < math.inf:
            self._compare(values, rough)
        self.failures += _undecided(values) == math.inf
        if self.failures > _MOST_FAILURES:
            raise AccuracyError(_SINGULAR)
        return [x if x.is_finite() else ball(math.nan) for x in values]

    def _compare(self, values: list[Ball], rough: Estimate) -> None:
        floats, errors = (np.broadcast_to(x, rough.value.shape).ravel().tolist() for x in rough)
        least = 0 if self.query.kind == "decay-rate" else 1
        for value, other, error in zip(values, floats, errors, strict=True):
            if abs(value - acb(other)) > _AGREEMENT * (error + COARSE * max(abs(other), least)):
                raise UnsupportedError(_LITERAL)


def _bits(query: Query) -> int:
    return DOUBLE_BITS if query.digits is None else bits_for(query.digits)


def _takes(setting: Setting, query: Query) -> bool:
    if query.kind == "relaxation":
        return in_time.forgets(setting, None) or deflates(setting, query)
    if query.kind in _IN_TIME and not in_time.is_followed(setting, query.points):
        return False
    if setting.law is None and query.kind in ("detection-at", "detection-attempts"):
        return False
    return not setting.problem.counts_inner_events(query)


@with_zeros
def offer(problem: Problem, query: Query) -> Offer | None:
    """In float64 it is only the last resort for a decay rate."""
    if query.digits is None and query.kind != "decay-rate":
        return None
    if query.digits is not None and drive_of(problem.system):
        raise UnsupportedError(
            "a drive is known only in float64, so it gives no digits; ask without digits"
        )
    if (setting := Setting.of(problem)) is None:
        return None
    if query.digits is not None and setting.law is not None:
        in_balls(setting.law)
    if not _takes(setting, query):
        return None
    if query.kind == "decay-rate" and setting.law is not None and not problem.leaks:
        require_short_tail(setting.law)
    of_state = query.kind in ("evolution", "stationary")
    if of_state and isinstance(problem, FiniteProblem) and (known := exact_moments(problem, query)):
        return Balls(lambda: known, 0.0, True)
    in_steps = query.kind in (*_IN_TIME, "relaxation", "detection-at")
    bits = _bits(query) + GUARD_BITS
    try:
        found = plans(
            setting, query._replace(kind="evolution") if query.kind in _IN_TIME else query, bits
        )
    except LimitError:
        if query.digits is None:
            return None
        raise
    if query.digits is None and (setting.rounded or not is_elementary(setting.law)):
        return None
    most_extra = _MOST_EXTRA_IN_TIME if in_steps else _MOST_EXTRA_BITS
    return Balls(_Solver(setting, query, found).solve, found[0].seconds, True, most_extra)
