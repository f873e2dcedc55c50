"""Route: a closed system under a uniform law, where each event leaves the same state.

Then the renewal equation is for numbers, as on the chain, and its curves are finite sums of waves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from flint import acb, acb_mat, acb_series

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, precision
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import ball_dagger, ball_diagonal
from ..._ingredients.channels import ResetChannel, SubspaceChannel
from ..._ingredients.laws.in_balls import UniformBalls, in_balls
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..infinite import uniform
from ..infinite.curves import Curve, Polynomial, StandIn
from ..problem import Problem
from ..query import Query
from ..route import Balls, Offer
from .eigen import Eigen
from .low_rank import Entries
from .maps import objects
from .parts import visited
from .plans import MAX_SECONDS, MOST_CLOSED
from .rational import total
from .setting import Setting
from .zeros import with_zeros

# Values in time can be very small, so the precision may rise by this many bits.
_MOST_EXTRA_BITS = 12_000
# Measured: the eigenbasis and the curves, over the cube of the number of levels.
_SECONDS = 5e-6


class _Rounded(StandIn):
    """With exact numbers, since its series is wanted at a higher precision."""

    def __init__(self, waves: Sequence[tuple[Ball, Ball]], horizon: Fraction) -> None:
        self.waves = [(y.mid(), c.mid()) for y, c in waves]
        self.size = total(abs(c) for _, c in waves)
        self.error = total(2 * c.rad() + abs(c) * y.rad() * ball(horizon) for y, c in waves)
        self.rate = math.nextafter(max(abs(float(y)) for y, _ in self.waves), math.inf)

    def taylor(self, count: int) -> list[Ball]:
        series = total(acb_series([0, acb(0, -y)], prec=count).exp() * c for y, c in self.waves)
        found = [x.real for x in series.coeffs()]
        return found + [ball(0)] * (count - len(found))


class _Waves(Curve):
    """tr(E e^{τ𝓛} x) = Σ c e^{−iyτ}, over the pairs (y, c) in `waves`."""

    def __init__(self, space: Eigen, effect: Entries, x: Array) -> None:
        shares = space.gathered(effect.places, effect.values * x[effect.places])
        self.waves = list(zip(space.frequencies, shares, strict=True))

    def at(self, age: Ball) -> Ball:
        return total(c * acb(0, -y * age).exp() for y, c in self.waves).real

    def bound(self, size: Ball, height: Ball) -> Ball:
        return total(abs(c) * (abs(y) * height).exp() for y, c in self.waves)

    def stand_in(self, horizon: Fraction) -> StandIn:
        return _Rounded(self.waves, horizon)


def _effects(space: Eigen, query: Query) -> list[Entries]:
    """Of a readout that weights the occupations."""
    size, basis = space.setting.levels.size, space.basis
    weights = space.read(query.readout, (ball_diagonal([i], size) for i in range(size)))
    rows = objects(basis)
    return [
        Entries.of((ball_dagger(basis) * acb_mat((rows * x[:, None]).tolist())).transpose())
        for x in np.array(weights, dtype=object).reshape(size, -1).T
    ]


def _values(setting: Setting, law: UniformBalls, query: Query) -> list[Ball]:
    space = Eigen(setting, setting.once(visited))
    effects, always = _effects(space, query), Polynomial([Fraction(1)])
    # A target that the start never reaches has no term.
    passing = space.terms[0].effect if space.terms else Entries.of(space.square(space.start * 0))
    target = space.combination(space.terms, [1] * len(space.terms))
    arrival, transfer = (
        always if setting.levels.keeps_trace else _Waves(space, passing, x)
        for x in (space.start, target)
    )
    fresh, renewed = ([_Waves(space, e, x) for e in effects] for x in (space.start, target))
    added = uniform.renewing(law, arrival, transfer, query, renewed)
    return [
        x if query.order else x + law.longer(time) * curve.at(ball(time))
        for time, row in zip(query.points, added, strict=True)
        for x, curve in zip(row, fresh, strict=True)
    ]


def _leaves_one_state(setting: Setting) -> bool:
    channel = setting.channel
    return isinstance(channel, ResetChannel | SubspaceChannel) and channel.prepared is not None


@with_zeros
def offer(problem: Problem, query: Query) -> Offer | None:
    """Values up to the longest first interval are left to the cells, which keep them sharp."""
    assert isinstance(problem, FiniteProblem)
    if query.digits is None or problem.law is None or problem.size > MOST_CLOSED:
        return None
    if not isinstance(law := in_balls(problem.law), UniformBalls) or min(query.points) <= law.high:
        return None
    if query.order == 0 or query.readout.kind not in ("sites", "moments"):
        return None
    setting = Setting.of(problem)
    if setting is None or not _leaves_one_state(setting) or exact_moments(problem, query):
        return None
    with precision(bits_for(query.digits) + GUARD_BITS):
        each = uniform.series_cost(law, setting.norm, max(query.points))
    curves = len(query.readout.indices) * (query.order or 1)
    if (seconds := curves * each + _SECONDS * problem.size**3) > MAX_SECONDS:
        return None
    return Balls(partial(_values, setting, law, query), seconds, True, _MOST_EXTRA_BITS)
