"""Decay rates and the statistics of the loss, under projections in a drive whose phase runs on.

Only the phase of the last event matters. So one interval is a positive operator K(κ) on the
measures over one period of M, with the weight e^{κτ}. At the decay rate its spectral radius
is 1.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, cached_property, partial
from itertools import product

from flint import arb, arb_mat

from ...._core.balls import Ball, ball, precision, within, working_bits
from ...._core.errors import AccuracyError
from ...._ingredients.laws import moment_of
from ...._ingredients.laws.in_balls import GammaBalls, PowerBalls, in_balls
from ...query import Query
from ..curves import SLACK_BITS, target_bits
from ..late import Pace, secant
from ..scene import Scene
from .legendre import Moments, column, even
from .mesh import (
    MOST_CELLS,
    Mesh,
    Resolution,
    identity,
    mesh_seconds,
    periodic_length,
    require_feasible,
    solutions,
)
from .plane import TERM_SECONDS
from .remote import Remote, count_terms, first_remote

# An eigenvalue errs as the square of its eigenfunction, so that needs about this share of the nats.
_EIGEN_SHARE = 0.55
# The root is bracketed with this many nats, and no solution has fewer bits than the second number.
_ROUGH_NATS, _FEWEST_BITS = 16.0, 90
# The sum over remote periods may raise the errors of its terms by so many nats.
_SPARE_NATS = 8.0
# The search for a root solves the equations about this often.
_SOLVES = 8
# Masses count as being of one sign if their sum is this share of that of their sizes.
_ONE_SIGN = 0.999
# An eigenfunction that is rougher than this would not be resolved at a higher precision either.
_HOPELESS = 0.05
_REMEDY = "use more frequent events or fewer digits, or survival at late times"


class _Interval:
    """K, and the first event. A round is a whole period of the drive, after which w has shifted."""

    def __init__(self, scene: Scene, nats: float, resolved: float, more_nodes: int = 0) -> None:
        assert scene.law is not None
        self.scene, self.nats, self.law = scene, nats, in_balls(scene.law)
        resolution = Resolution(scene)
        self.phases = resolution.parts(periodic_length(scene, 1), resolved)
        length = periodic_length(scene, self.phases)
        nodes = even(min(resolution.nodes(float(length), resolved), MOST_CELLS))
        self.size, self.round = self.phases * nodes, 2 * self.phases * length
        _, block, lag = mesh_seconds(scene, float(length), nodes)
        self._round_seconds = 4 * self.phases * (self.phases * block + lag)
        require_feasible(self._round_seconds + _SOLVES * self.size**3 * TERM_SECONDS, _REMEDY)
        moments = Moments(self.law, nats + _SPARE_NATS)
        self.mesh = Mesh(scene, moments, length, nodes + more_nodes, self.phases)
        self.size, self._blocks = self.phases * self.mesh.size, cache(self._blocks_at)
        self._latest: list[Ball] = []
        self.tail = ball(self.law.rate if isinstance(self.law, GammaBalls) else 0)
        self._turn = 2 * scene.speed() * self.mesh.drive.drift() * ball(self.round)

    @cached_property
    def _first_remote(self) -> float:
        law, drive, speed = self.law, self.mesh.drive, self.scene.speed()
        if not isinstance(law, GammaBalls | PowerBalls):
            return math.inf
        swing = float(speed * drive.swing()) + math.dist(self.scene.origin, self.scene.target)
        first = first_remote(self.nats, abs(float(self._turn)) / 2, swing)
        # The law's own series in 1/q must converge as quickly.
        if isinstance(law, GammaBalls):
            return max(first, float(2 * law.shape))
        return max(first, float((2 * law.alpha + self.nats / 10) * (1 + law.scale / self.round)))

    @cached_property
    def _remote(self) -> Remote:
        law = self.law
        assert isinstance(law, GammaBalls | PowerBalls)
        power = ball(law.shape if isinstance(law, GammaBalls) else -law.alpha) - 2
        first = math.ceil(self._first_remote)
        return Remote(first, self.nats, power, self._turn, self.tail * ball(self.round))

    def _rounds(self, rate: Ball, gap: Ball) -> list[tuple[Fraction, Ball]]:
        """Those that count, with their weights. The `rate` κ is the `gap` below the tail's."""
        most, step = self._first_remote + count_terms(self.nats), rate * ball(self.round)
        count, floor = 1, ball(-self.nats - _SPARE_NATS / 2).exp()
        while count < most:
            require_feasible(count * self._round_seconds, _REMEDY)
            age = count * self.round - self.mesh.length
            if self.law.longer(age) * (step * count).exp() < floor:
                return [(Fraction(q), (step * q).exp()) for q in range(count)]
            count += 1 + count // 32
        require_feasible(most * self._round_seconds, _REMEDY)
        head = [(Fraction(q), (step * q).exp()) for q in range(self._remote.first)]
        return [*head, *self._remote.weights(gap * ball(self.round)).items()]

    def _blocks_at(self, rounds: Fraction, lag: int) -> list[arb_mat]:
        """From each phase."""
        joined = self.mesh.joins(2 * self.phases * rounds + lag)
        return [self.mesh.made(j + lag, j, rounds) for j in range(self.phases * joined)]

    def operator(self, rate: Ball, gap: Ball) -> arb_mat:
        mesh, phases = self.mesh, self.phases
        sums = [[arb_mat(mesh.size, mesh.size)] * phases for _ in range(phases)]
        for (rounds, weight), lag in product(self._rounds(rate, gap), range(2 * phases)):
            factor = (weight * (rate * ball(lag * mesh.length)).exp()).mid()
            for phase, block in enumerate(self._blocks(rounds, lag)):
                sums[(phase + lag) % phases][phase] += block * factor
        lines = (zip(*(block.tolist() for block in row), strict=True) for row in sums)
        return arb_mat([[x for part in parts for x in part] for row in lines for parts in row])

    def source(self) -> arb_mat:
        sums, cells = [arb_mat(self.mesh.size, 1)] * self.phases, range(2 * self.phases)
        for (rounds, weight), cell in product(self._rounds(ball(0), self.tail), cells):
            sums[cell % self.phases] += self.mesh.source(cell, rounds) * weight
        return column([x for masses in sums for x in masses.entries()])

    def excess(self, pace: Pace, y: Ball) -> Ball:
        """About the spectral radius less 1. Below 1 and only there, Σ Kⁿ is positive."""
        gap = ball(0) if pace.limit is None else pace.limit * (-y).exp()
        level = column([x / (2 * self.phases) for x in self.mesh.rule.weights] * self.phases)
        system = identity(self.size) - self.operator(pace.rate(y), gap)
        masses: list[Ball] = system.solve(level, algorithm="approx").mid().entries()
        total: Ball = sum(masses)
        self._latest = masses
        if abs(total) < sum(map(abs, masses), ball(0)) * _ONE_SIGN:
            return ball(1)
        return -1 / total.mid() + within(self.mesh.moments.floor * y.min(ball(1)))

    def roughness(self) -> Ball:
        """The highest moments of the latest Σ Kⁿ, which next to the root is the eigenfunction.

        If that is narrower than the nodes, two solutions could agree on a wrong rate.
        """
        masses = arb_mat(self.phases, self.mesh.size, self._latest).transpose()
        moments = (self.mesh.rule.analysis * masses).entries()
        highest: Ball = sum(map(abs, moments[-2 * self.phases :]))
        return highest / abs(sum(moments[: self.phases]))


def _bracket(scene: Scene, pace: Pace, far: float) -> tuple[Ball, Ball, Ball] | None:
    """Bounds and a guess for y; or None if it is past `far`."""
    with precision(math.ceil((_ROUGH_NATS + 2 * _SPARE_NATS) / math.log(2)) + SLACK_BITS):
        interval = _Interval(scene, _ROUGH_NATS, _ROUGH_NATS)
        excess, low, high = partial(interval.excess, pace), ball(0), ball(0.25)
        while (last := excess(high)) < 0:
            if high > far and pace.limit is not None and last < -math.exp(-_ROUGH_NATS / 2):
                return None
            if high > 2 * far:
                raise AccuracyError("the decay rate is not resolved; use survival at late times")
            # The flights that count get much longer with y, so it must not overshoot.
            low, high = high, (high + (high / 4).max(ball(0.25))).mid()
        return low / 2, 2 * high, secant(excess, low, high, ((low + high) / 2).mid())


def decay_rate(scene: Scene) -> list[Ball]:
    assert scene.law is not None
    pace, far = Pace(scene.law), target_bits() * math.log(2)
    if (rough := _bracket(scene, pace, far)) is None:
        return [pace.rate(ball(far)).union(pace.limit)]
    low, high, guess = rough
    swing = float(pace.rate(guess)) * math.pi / float(scene.frequency)

    def root(nats: float, more_nodes: int) -> list[Ball]:
        nonlocal guess
        interval = _Interval(scene, nats, _EIGEN_SHARE * nats + swing, more_nodes)
        excess = partial(interval.excess, pace)
        guess = secant(excess, low, high, guess)
        residual, roughness = abs(excess(guess)), interval.roughness()
        if not roughness < _HOPELESS:
            raise AccuracyError(
                "the decay rate is not resolved: the events nearly keep step with the drive; use "
                "survival at late times"
            )
        resolved = residual.max(roughness**2) < ball(-nats / 2).exp()
        return [
            guess + within(residual + interval.mesh.moments.floor) if resolved else ball(math.nan)
        ]

    # A slow decay cancels in 1 − K; next to the rate of the tail, κ needs fewer digits of y.
    slow = guess < 1 or pace.limit is None
    spared = min(float(guess.log_base(2)), 0) if slow else float(guess - 1) / math.log(2)
    with precision(max(working_bits() - math.floor(spared), _FEWEST_BITS)):
        (y,) = solutions(root)
    return [pace.rate(y)]


def _losses(scene: Scene, query: Query, nats: float, more_nodes: int) -> list[Ball]:
    """With the first event s, the share that passes n of them is the mass of K^{n−1} s."""
    interval = _Interval(scene, nats, nats, more_nodes)
    later, first = interval.operator(ball(0), interval.tail).mid(), interval.source().mid()
    # Where nearly all passes, 1 − K cancels alike in both solutions.
    slack = within(interval.mesh.moments.floor)
    if query.kind == "detection-at":
        states, passed = first, [ball(1), sum(first.entries())]
        require_feasible(4 * max(query.points) * interval.size**2 * TERM_SECONDS, _REMEDY)
        while len(passed) <= max(query.points):
            states = (later * states).mid()
            passed.append(sum(states.entries()))
        return [passed[n - 1] * (1 + slack) - passed[n] for n in query.points]
    # The sums of n^j K^{n−1} s.
    order, system = query.order or 1, identity(interval.size) - later
    sums: list[arb_mat] = []
    for j in range(order):
        known = sum((later * x * math.comb(j, i) for i, x in enumerate(sums)), first)
        sums.append(system.solve(known, algorithm="approx").mid())
    totals = [sum(x.entries()) for x in sums]
    moment = sum(math.comb(order, j) * total for j, total in enumerate(totals))
    return [1 + moment * (1 + slack * totals[0])]


def losses(scene: Scene, query: Query) -> list[Ball]:
    """The mean time is Wald's."""
    assert scene.law is not None
    mean: Ball = moment_of(scene.law, 1) if query.kind == "detection-time" else ball(1)
    if not mean.is_finite():
        return [arb(math.inf)]
    return [x * mean for x in solutions(partial(_losses, scene, query))]
