"""Route: a closed system in time, where each event leaves the same state.

Then the renewal equation is for numbers, as on the chain, and its curves are finite sums of waves.
The uniform law has a proof, and other laws without stages or atoms an estimate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from flint import acb, acb_mat, acb_series

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, working_bits
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import as_array, ball_dagger, ball_diagonal
from ..._ingredients.channels import ResetChannel, SubspaceChannel
from ..._ingredients.laws import WaitingLaw, stages_of
from ..._ingredients.laws.in_balls import BallLaw, UniformBalls, in_balls
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..infinite import bromwich, uniform
from ..infinite.curves import MOST_SECONDS, Curve, Polynomial, StandIn, effort
from ..infinite.scene import Scene
from ..lattice.band import Point
from ..problem import Problem
from ..query import Query
from ..route import Balls, Offer
from .eigen import Eigen
from .low_rank import Entries
from .parts import visited
from .plans import MAX_SECONDS, MOST_CLOSED
from .rational import total
from .setting import Setting, capped
from .zeros import with_zeros

# Values in time can be very small, so the precision may rise by this many bits.
_MOST_EXTRA_BITS = 12_000
# Measured: the eigenbasis and the curves, over the cube of the number of levels.
_SECONDS = 5e-6
# Measured: in one value of a curve, a phase and a term. Then the Fourier series: its work at one
# age, and its ages for each radian and each bit.
_PHASE, _TERM, _AGE, _AGES = 8e-6, 1e-7, 1e-4, 6
# Up to so many levels, the transform of the whole state is as quick.
_FEW_LEVELS = 8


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
    """tr(E e^{τ𝓛} x) = Σ c_ab e^{−i(E_a − E_b)τ}."""

    def __init__(self, space: Eigen, effect: Entries, x: Array) -> None:
        self.space, self.places, self.shares = (
            space,
            effect.places,
            effect.values * x[effect.places],
        )
        sums = np.full((len(space.energies),) * 2, acb(0), dtype=object)
        rows, columns = (space.labels[i] for i in np.divmod(self.places, space.size))
        np.add.at(sums, (rows, columns), self.shares)
        self.matrix, self.size = acb_mat(sums.tolist()), total(map(abs, sums.flat))
        self.turns, self.spread = (
            [acb(0, -y) for y in space.energies],
            max(space.frequencies, key=float),
        )
        self.width = float(self.spread)

    def at(self, age: Ball) -> Ball:
        phases = acb_mat([[(y * age).exp() for y in self.turns]])
        return (phases * self.matrix * ball_dagger(phases))[0, 0].real

    def bound(self, size: Ball, height: Ball) -> Ball:
        return self.size * (self.spread * height).exp()

    def seconds(self, age: float) -> float:
        return _seconds_at(len(self.turns))

    def stand_in(self, horizon: Fraction) -> StandIn:
        shares = self.space.gathered(self.places, self.shares)
        return _Rounded(list(zip(self.space.frequencies, shares, strict=True)), horizon)


def _seconds_at(levels: int) -> float:
    return levels * (_PHASE + _TERM * levels)


class _Scene(Scene):
    """As far as the Fourier series of an infinite system reads it."""

    def __init__(
        self, law: WaitingLaw | None, arrival: Curve, transfer: Curve, flight: Curve
    ) -> None:
        self.law, self.arrival, self.transfer, self.flight = law, arrival, transfer, flight
        self.target = ()

    def occupation(self, source: Point, site: Point) -> Curve:
        return self.flight


def _effects(space: Eigen, query: Query) -> list[Entries]:
    """Of a readout that weights the occupations."""
    size, basis = space.setting.levels.size, space.basis
    weights = space.read(query.readout, (ball_diagonal([i], size) for i in range(size)))
    rows = as_array(basis)
    return [
        Entries.of((ball_dagger(basis) * acb_mat((rows * x[:, None]).tolist())).transpose())
        for x in np.array(weights, dtype=object).reshape(size, -1).T
    ]


def _curves(setting: Setting, query: Query) -> tuple[Curve, Curve, list[_Waves], list[_Waves]]:
    """The shares that pass the first event and a later one; the readouts before and after one."""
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
    return arrival, transfer, fresh, renewed


def _values(setting: Setting, law: BallLaw, query: Query) -> list[Ball]:
    # A Fourier series on a Bromwich line cancels as many bits again.
    with precision(working_bits() * (1 if isinstance(law, UniformBalls) else 2)):
        arrival, transfer, fresh, renewed = _curves(setting, query)
    if isinstance(law, UniformBalls):
        added = uniform.renewing(law, arrival, transfer, query, renewed)
    else:
        scene = _Scene(setting.law, arrival, transfer, max(renewed, key=lambda x: x.size.mid()))
        added = bromwich.estimated(law, scene, query, renewed)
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
    law = in_balls(problem.law)
    if not isinstance(law, BallLaw) or stages_of(problem.law):
        return None
    proven = isinstance(law, UniformBalls)
    if min(query.points) <= (law.high or law.low) or not (proven or problem.size > _FEW_LEVELS):
        return None
    if query.order == 0 or query.readout.kind not in ("sites", "moments"):
        return None
    setting = Setting.of(problem)
    if setting is None or not _leaves_one_state(setting) or exact_moments(problem, query):
        return None
    with precision(bits_for(query.digits) + GUARD_BITS):
        end = max(query.points)
        if isinstance(law, UniformBalls):
            each = uniform.series_cost(law, setting.norm, end)
        else:
            ages = _AGES * (setting.norm * capped(end) + working_bits()) * (1 + bool(law.low))
            each = ages * (_seconds_at(problem.size) + _AGE) * effort()
    curves = len(query.readout.indices) * (query.order or 1)
    if (seconds := curves * each + _SECONDS * problem.size**3) > (
        MAX_SECONDS if proven else MOST_SECONDS / 2
    ):
        return None
    return Balls(partial(_values, setting, law, query), seconds, proven, _MOST_EXTRA_BITS)
