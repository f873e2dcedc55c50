"""A proven rule for ∫ p(τ) e^{κτ} × flight × u dτ, where u has the period of the drive.

The nodes of one period serve all the later ones, as a flight only drifts from each to the next.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from flint import acb, arb

from ...._core.balls import Ball, ball, midpoint, within, working_bits
from ...._ingredients.laws.in_balls import BallAtoms, BallLaw, GammaBalls, PowerBalls, in_balls
from ..averages import density_piece
from ..curves import heights
from ..drive import Driven
from ..late import Pace
from ..quadrature import cells, gauss, gauss_error
from ..scene import Scene
from .aims import aim, require_feasible
from .legendre import even
from .remote import Remote, RemoteRule

# The rule for remote periods may raise the errors of its terms by so many nats.
_SPARE_NATS = 6.0
# A cell is at most this many times as long as its ellipse is high.
_LONGEST = 4
# Later periods weigh less and need fewer nodes, so they form up to so many groups of so many.
_GROUPS, _FEWEST_PERIODS = 3, 4
# Measured: the share of the work that is then left, and the nodes that a radian takes.
_GROUPS_GAIN, _NODES_PER_RADIAN = 0.6, 0.33
# The ellipses are planned lower than the height by this factor.
_ROUNDING = 1 + 2.0**-20
# The end of the law is sought over this many octaves, and then to this share of one.
_OCTAVES, _FINE = 500, 16


class Tilt(NamedTuple):
    """The weight e^{κτ}. Under a gamma law, the `rate` κ is the `gap` below the law's."""

    rate: Ball
    gap: Fraction


class Group(NamedTuple):
    """The `ages`, after each of some numbers of `periods`; with a row of `masses` for each age.

    For each period, `errors` bound that of the nodes, over the size of u at the rule's height.
    They leave out its factor e^{κ × periods}. No age on an ellipse is past `reach`.
    """

    ages: list[Ball]
    periods: list[Fraction]
    masses: list[list[Ball]]
    errors: list[Ball]
    reach: Ball


class Intervals:
    """Planned for the tilt `top`, and for a u with so many `modes`. It holds for any other too.

    The ages up to `start` have nodes of their own. The period numbered `earliest` begins there.
    """

    def __init__(self, scene: Scene, flights: Sequence[Driven], top: Tilt, modes: int) -> None:
        assert scene.law is not None
        self.law, self.flight, self.top, self.nats = in_balls(scene.law), flights[0], top, aim()
        self.limit = None if top.rate.is_zero() else Pace(scene.law).limit
        self.period, self.floor = 2 * arb.pi() / ball(scene.frequency), ball(-self.nats).exp()
        self.speed = scene.speed()
        self.start = self.end = self._end()
        self.height, self._growth = self._strip(modes)
        self._parts = math.ceil(min(float(self.period / self.height) / _LONGEST, 1e100))
        self._half = self.period / (2 * self._parts)
        self._rho = (self.height / self._half / _ROUNDING).asinh().exp().lower()
        self.earliest = self.periods = 0
        self.remote: Remote | None = None
        if isinstance(self.law, BallLaw) and self.law.growth is not None:
            self._fold(self.law, flights)

    def _strip(self, modes: int) -> tuple[Ball, Ball]:
        """The best height for the ellipses, and the size that u is expected to have there."""
        plans: list[tuple[float, int, Ball, Ball]] = []
        frequency, span = 2 * modes * self.flight.frequency, min(ball(self.end), self.period / 2)
        for y in heights(float(span))[::2]:
            if y < span and (size := self.flight.bound(ball(math.inf), y)).is_finite():
                growth = size.max(self.floor * (ball(frequency) * y).exp()).upper()
                plans.append((float((size * growth / self.floor).log() / y), len(plans), y, growth))
        require_feasible(0 if plans else math.inf, "use a weaker field")
        self._density, _, height, growth = min(plans)
        return height, growth

    def _fold(self, law: BallLaw, flights: Sequence[Driven]) -> None:
        """The first ellipse keeps clear of the law's own start."""
        period, clear = midpoint(self.period), midpoint(self._half * self._rho / 2)
        earliest = math.ceil((law.low + clear) / period + Fraction(1, 2))
        if (start := (earliest - Fraction(1, 2)) * period) + period < self.end:
            self.start, self.earliest = start, earliest
            self.periods = math.ceil((self.end - start) / period) + 1
        if isinstance(law, GammaBalls | PowerBalls) and self.periods > self.nats / 2:
            remote = Remote(law, flights, earliest, self.nats + _SPARE_NATS)
            if remote.terms - earliest < self.periods / _GROUPS_GAIN:
                self.remote, self.periods = remote, remote.terms - earliest

    def count(self) -> tuple[float, float]:
        """About the number of distinct ages, and of flights."""
        if isinstance(self.law, BallAtoms):
            return (float(min(self.law.count(self.end), 10**100)),) * 2
        own = self.nats + _NODES_PER_RADIAN * self._density * float(self.start - self.law.low)
        each = _NODES_PER_RADIAN * self._density * float(self.period) * bool(self.periods)
        gain = 1 if self.remote else _GROUPS_GAIN
        groups = min(1 + self.periods // _FEWEST_PERIODS, _GROUPS)
        return own + each * groups, own + each * gain * min(self.periods, 10**100)

    @cached_property
    def _remote_rule(self) -> RemoteRule:
        assert self.remote
        return RemoteRule(self.remote)

    def beyond(self, age: Fraction, rate: Ball) -> Ball:
        """A bound on ∫ p e^{κτ} past an age, by parts, from the least hazard that is to come."""
        law, left = self.law, self.law.longer(age)
        if left.is_zero() or rate.is_zero():
            return left
        if law.high is not None:
            return left * (rate * ball(law.high)).exp()
        if isinstance(law, BallAtoms):
            hazard, left = self.limit, left / law.longer(law.step)
        else:
            hazard = law.density(acb(ball(age))).real / left
            hazard = hazard if self.limit is None else hazard.min(self.limit)
        if not hazard > rate:
            return ball(math.inf)
        return left * (rate * ball(age)).exp() * hazard / (hazard - rate)

    def _end(self) -> Fraction:
        """About the age at which the weight has ended, if it is in reach."""
        if self.law.high is not None:
            return self.law.high

        def has_ended(age: Fraction) -> bool:
            return bool(self.beyond(age, self.top.rate) < self.floor)

        end = Fraction(1)
        while has_ended(end):
            end /= 2
        while end < 2**_OCTAVES and not has_ended(2 * end):
            end *= 2
        ages = (end * Fraction(_FINE + j, _FINE) for j in range(1, _FINE))
        return next(filter(has_ended, ages), 2 * end)

    def factors(self, tilt: Tilt) -> tuple[dict[Fraction, Ball], Ball]:
        """e^{κ × periods} or what stands for it; and what the sum misses, over the size of u."""
        step, count = tilt.rate * self.period, self.periods
        if self.remote:
            count = self.remote.first - self.earliest
        factors = {Fraction(q): (step * q).exp() for q in range(max(count, 1))}
        if not self.remote:
            return factors, self.beyond(self.end, tilt.rate)
        rule, shift = self._remote_rule, (-step * self.earliest).exp()
        weights, error = rule.weights(tilt.gap)
        pairs = zip(rule.periods, weights, strict=True)
        return factors | {q - self.earliest: x * shift for q, x in pairs}, error

    def _bound(self, size: Ball, height: Ball) -> Ball:
        """On the flight times e^{κτ}, for any κ up to the top."""
        if not height < self.height:
            return ball(math.inf)
        return self.flight.bound(ball(math.inf), height) * (self.top.rate * size).exp()

    def _early(self) -> Group:
        law, reach = self.law, ball(self.start) + 2 * self.height
        if isinstance(law, BallAtoms):
            atoms = law.atoms(self.end)
            ages, masses = [ball(age) for age, _ in atoms], [[mass] for _, mass in atoms]
            return Group(ages, [Fraction(0)], masses, [ball(0)], reach)
        # A cell of this length has the ellipse 3 at the height.
        step, whole = (
            midpoint(self.height * 3 / 2 / _ROUNDING),
            density_piece(law, self.start, None),
        )
        edges = [law.low + j * step for j in range(math.ceil((self.start - law.low) / step))]
        pieces = (whole._replace(low=a, high=b) for a, b in pairwise([*edges, self.start]))
        rule = [cell for x in pieces for cell in cells(x, self._bound, self.floor / self._growth)]
        ages, masses = [x for c in rule for x in c.ages], [[x] for c in rule for x in c.weights]
        return Group(ages, [Fraction(0)], masses, [sum(cell.error for cell in rule)], reach)

    def _later(self, factors: dict[Fraction, Ball]) -> Group:
        """Gauss's rule in each cell, with the bound of `quadrature`."""
        law, half, rho = self.law, self._half, self._rho
        assert isinstance(law, BallLaw)
        along, height = half * (rho + 1 / rho) / 2, half * (rho - 1 / rho) / 2
        middles = [ball(self.start) + half * (2 * j + 1) for j in range(self._parts)]
        shifts, box = [self.period * ball(q) for q in factors], acb(within(along), within(height))
        sizes = [
            sum(abs(law.density(box + x + shift)) * self._bound(x + along, height) for x in middles)
            * (half * gauss_error(rho))
            for shift in shifts
        ]
        worst = sum(map(mul, sizes, map(abs, factors.values())), ball(0)).abs_upper() * self._growth
        count = even(max(float((worst / self.floor).log() / rho.log()) / 2, 1))
        rule = [(x + half * y, half * w) for x in middles for y, w in gauss(count, working_bits())]
        masses = [[w * law.density(acb(x + shift)).real for shift in shifts] for x, w in rule]
        errors = [size.abs_upper() / rho ** (2 * count) for size in sizes]
        return Group([x for x, _ in rule], list(factors), masses, errors, middles[-1] + along)

    def groups(self, factors: dict[Fraction, Ball]) -> Iterator[Group]:
        """From the `factors` at the top."""
        yield self._early()
        items = list(factors.items()) if self.periods else []
        size = max(-(-len(items) // (1 if self.remote else _GROUPS)), _FEWEST_PERIODS)
        for j in range(0, len(items), size):
            yield self._later(dict(items[j : j + size]))
