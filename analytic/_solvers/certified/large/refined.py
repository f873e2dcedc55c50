"""A large system under an interaction of low rank, without any N² × N² matrix or any eigenbasis.

Where an event has few outcomes, their shares are the unknowns. Where it may leave the state nearly
as it is, as a detector does, `Cycle` sums the histories.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import acb, acb_mat

from ...._core.balls import GUARD_BITS, Ball, ball, precision, working_bits
from ...._core.errors import LimitError
from ...._core.lazy import Array
from ...._ingredients.ball_algebra import ball_dagger
from ...._ingredients.channels import ResetChannel
from ...._ingredients.laws import Periodic, WaitingLaw, moment_of, stages_of
from ...precise.wide import Factor, Near, Wide, on_last_axis
from ..low_rank import Entries, LowRank, Term, flat, rows_of, values_of
from ..parts import Parts, parts_of
from ..rational import Exact, total
from ..setting import Setting
from ..space import Snapshot, Verdict
from ..tails import tail_of
from .actions import Action, Average
from .cycle import Cycle
from .marching import FINER_BITS, March
from .motion import Fading
from .operators import draining, is_sealed, lindblad, motion_of, reached_by, transposed_motion
from .resting import at_rest

# From this share of the rate of a law's tail on, it pays to prove how fast a flight loses trace.
_NEAR_THE_END = 0.9
_LATE_TAIL = (
    "under a heavy tail, a large open system has no digits of the detection time if its jumps "
    "lead into a dark part; ask without digits"
)


def _factor(listed: list[Entries], width: int, weight: Ball, across: bool) -> tuple[Factor, Near]:
    """A multiple of the matrix with these rows, or columns if `across`; and all its entries."""
    listed = listed or [Entries(np.array([0]), np.array([acb(0)]))]
    near = Near.of(
        values_of(listed) * weight, weight * ball(2) ** (GUARD_BITS // 2 - working_bits())
    )
    limbs = [rows_of(listed, x, width) for x in near.centre.limbs]
    return Factor([x.T for x in limbs] if across else limbs, near.centre.low, on_last_axis), near


class Refined(LowRank):
    """If `transposed`, so are 𝓛 and T. They then contract the operator norm, and not the trace.

    Only then may T be any channel, with no `parts`.
    """

    unique = True

    def __init__(
        self, setting: Setting, parts: Parts, law: WaitingLaw | None, transposed: bool = False
    ) -> None:
        super().__init__(setting, parts, None)
        self.law = law
        self.motion = setting.once(transposed_motion if transposed else motion_of)
        self._flights: dict[Fraction, Action] = {}
        self._flown: Array | None = None
        self.transposed = transposed
        if transposed:
            self.terms = [Term(effect, state) for state, effect in self.terms]
            self.spans = [[x.conjugate() for x in span] for span in self.spans]
            if setting.channel is not None and setting.once(parts_of) is None:
                self.operators = [x.transpose() for x in setting.channel.ball_operators()]

    @cached_property
    def _in_balls(self) -> tuple[Ball, list[Ball], list[tuple[Array, Array, Array]]]:
        """G, the dense jumps, and for each sparse one its rows, columns and factors on ρ."""
        drift, jumps = self.setting.once(lindblad)
        dense, moves, size = [], [], self.size
        for jump in map(Exact.balls, jumps):
            places, values = Entries.of(jump)
            if len(places) > 2 * size:
                dense.append(jump)
                continue
            rows, columns = (np.add.outer(x * size, x).ravel() for x in np.divmod(places, size))
            moves.append((rows, columns, np.outer(values, [x.conjugate() for x in values]).ravel()))
        return drift.balls(), dense, moves

    def generate(self, x: Array) -> Array:
        """Entry by entry, so that a series in 𝓛 keeps its radii small."""
        rho, (drift, dense, moves) = self.square(x), self._in_balls
        terms = (jump * rho * ball_dagger(jump) for jump in dense)
        image = flat(total([drift * rho, rho * ball_dagger(drift), *terms]))
        for rows, columns, factors in moves:
            np.add.at(image, rows, factors * x[columns])
        return image

    def _fading(self, s: Ball) -> Fading:
        """A loss lets the averages converge near the end of the law's own tail, and past it."""
        tail = tail_of(self.law)
        if self.setting.problem.leaks and tail is not None and -s.real > _NEAR_THE_END * tail:
            return self.motion.fading
        return Fading(ball(1), ball(0))

    def flight(self, time: Fraction) -> Action | int:
        if not time:
            return 1
        if time not in self._flights:
            zero = ball(0)
            average = Average(self.motion, self._fading(zero), Periodic(time), zero)
            self._flights[time] = Action(average)
        return self._flights[time]

    def interval(self, s: Ball, power: int = 0) -> Action:
        return Action(Average(self.motion, self._fading(s), self.law, s, power))

    def between(self, s: Ball, power: int = 0) -> Action:
        return Action(Average(self.motion, self._fading(s), self.law, s, power, survival=True))

    def _cycle(self, interval: Action) -> tuple[Ball, list[Array]]:
        """1 − M, with M_kl = tr(E_k Φ σ_l); and the Φ σ_l."""
        flown = [interval * self.combination([term], [1]) for term in self.terms]
        return 1 - acb_mat([[effect.dot(x) for x in flown] for _, effect in self.terms]), flown

    def _shares(self, matrix: Ball, x: Array) -> list[Ball]:
        source = acb_mat([[effect.dot(x)] for _, effect in self.terms])
        return list(matrix.solve(source, nonstop=True).entries())

    def summed(self, interval: Action) -> Callable[[Array], Array]:
        if self.law is None:
            return lambda x: x
        if self.idle:
            return Cycle(self, interval, None).summed
        matrix = self._cycle(interval)[0]
        return lambda x: x + self.combination(self.terms, self._shares(matrix, interval * x))

    def drained(self, interval: Action) -> Callable[[Array], Array]:
        if self.law is None or not self.idle:
            return self.summed(interval)
        return Cycle(self, interval, self._draining).summed

    @cached_property
    def _draining(self) -> Ball | None:
        projector = self.setting.once(draining) if self.idle else None
        return None if projector is None else projector.balls()

    def emptied(self, order: int, timed: bool) -> list[Ball] | None:
        """A part that no flight leaves is all lost, if its histories have a finite sum."""
        law, zero, within = self.law, ball(0), self._draining
        assert law is not None
        if order > 1 or (within is not None and not self.setting.once(is_sealed)):
            if timed and (tail := tail_of(law)) is not None and not tail > 0:
                raise LimitError(_LATE_TAIL)
            return None
        start = self.start if within is None else flat(within * self.square(self.start) * within)
        weight, interval = self.traces.dot(start).real, self.interval(zero)
        if self.idle and not order:
            return [weight] if Cycle(self, interval, within).bound.is_finite() else None
        summed = self.drained(interval)(start)
        if not (count := self.traces.dot(summed).real).is_finite():
            return [count]
        if timed and self.setting.problem.leaks:
            return [weight, self.traces.dot(self.between(zero) * summed).real]
        return [weight, count * (moment_of(law, 1) if timed else 1)][: order + 1]

    @cached_property
    def reached(self) -> Ball | None:
        """The projector on the vectors that histories visit, unless those are all."""
        if self.operators or (projector := self.setting.once(reached_by)) is None:
            return None
        return projector.balls().transpose() if self.transposed else projector.balls()

    def settled(self) -> Array:
        """With a share of idle events, it is the sum of the histories between two like outcomes."""
        if self.law is None or self.parts.idle == 1:
            return at_rest(self.setting)
        zero, shares = ball(0), [1]
        if self.idle:
            cycle = Cycle(self, self.interval(zero), self.reached, dropped=self.terms[0])
            fixed = cycle.summed(self.combination(self.terms[:1], shares))
            fixed = fixed / self.traces.dot(fixed)
        else:
            if not isinstance(self.setting.channel, ResetChannel):
                matrix, flown = self._cycle(self.interval(zero))
                first = acb_mat([[effect.dot(self.start)] for _, effect in self.terms])
                border = first * acb_mat([[self.traces.dot(x) for x in flown]])
                shares = self._shares(matrix + border, self.start)
            fixed = self.combination(self.terms, shares)
        return self._sharp(self.between(zero) * fixed / moment_of(self.law, 1), fixed)

    def survives(self, rate: Ball) -> Verdict:
        """The start's flight counts only by its range, which is the same at every rate."""
        interval = self.interval(-rate)
        if self._flown is None or not self._flown[0].is_finite():
            with precision(working_bits() // 2):
                self._flown = interval * self.start
        shares = self._shares(self._cycle(interval)[0], self._flown)
        return self._judged(self.start + self.combination(self.terms, shares), shares, ball(0))

    def staged(self, times: Sequence[Fraction], order: int | None) -> list[Snapshot]:
        with precision(working_bits() + FINER_BITS):
            march = Refined(self.setting, self.parts, self.law).march()
        found = march.followed(self.start.reshape(self.size, -1), times, order)
        copies = (x.balls().reshape(march.stages, -1) for x in found)
        return [Snapshot(x.sum(axis=0), x[-1] * ball(march.rate)) for x in copies]

    def march(self) -> March:
        stages, rate = stages_of(self.law) or (1, Fraction(0))
        motion, width, accuracy = (
            self.motion,
            self.size**2,
            ball(2) ** (GUARD_BITS // 2 - working_bits()),
        )
        pace = ball(rate * motion.scale)
        idle = Near.of(np.array(pace * ball(self.idle)), pace * accuracy)
        effects, read = _factor([x.effect for x in self.terms], width, ball(1), False)
        states, left = _factor([x.state for x in self.terms], width, pace, True)

        def event(x: Wide) -> Wide:
            shares = effects(x.reshaped(-1, width))
            return x * idle.centre + states(shares).reshaped(*x.shape)

        slack = idle.error + read.error * left.norm + read.norm * left.error
        box = motion.rough.damping, motion.rough.frequency
        return March(motion.apply, event, motion.scale, slack, *box, stages, rate)

    def _sharp(self, x: Array, origin: Array) -> Array:
        """With an exact 0 for each element of ρ that no history from the `origin` can fill."""
        filled, before = np.array([not y.is_zero() for y in origin.tolist()]), 0
        while filled.sum() > before:
            before = filled.sum()
            filled |= self.motion.spread(filled.reshape(self.size, -1)).ravel()
            for state, effect in self.terms:
                filled[state.places] |= filled[effect.places].any()
        return np.where(filled, x, np.array(acb(0)))

    def matrix(self, x: Array) -> Ball:
        return self.square(self._sharp(x, self.start))
