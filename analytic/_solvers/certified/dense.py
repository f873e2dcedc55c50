"""Any interaction and any flight, by whole matrices on the rational space that matters."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb_mat

from ..._core.balls import GUARD_BITS, Ball, ball, precision, within, working_bits
from ..._ingredients.ball_algebra import as_array, ball_row_norm, column, submatrix
from ..._ingredients.laws import Geometric, moment_of, stages_of
from ..finite.ball_powers import powers
from ..precise.wide import Factor, Near, on_last_axis
from ..query import Readout
from .averages import weights_of
from .dense_flights import DenseFlights
from .large.marching import FINER_BITS, March
from .maps import from_coordinates, functionals
from .rational import stacked, total
from .space import Snapshot, Verdict, all_of, may_be_zero, positivity
from .stages import Stages, staged_seconds
from .tails import tail_of


class Dense(DenseFlights):
    """The sums over histories, each by one solve."""

    def event(self, x: Ball) -> Ball:
        return self.channel * x

    def summed(self, interval: Ball) -> Callable[[Ball], Ball]:
        matrix = 1 - type(interval)(self.channel) * interval
        return lambda x: matrix.solve(type(matrix)(x), nonstop=True)

    def drained(self, interval: Ball) -> Callable[[Ball], Ball]:
        """At a resonance, a part persists that the structure of 𝓛 and T alone does not show."""
        solve = self.summed(interval)
        if (
            solve(self.start)[0, 0].is_finite()
            or (kept := self.exact.persisting(self.setting)) is None
        ):
            return solve
        matrix = 1 - self.channel * interval + arb_mat(kept)
        return lambda x: matrix.solve(x - arb_mat(kept) * x, nonstop=True)

    def _fixed(self) -> Ball:
        """ρ(0) = (1 − M) y + σ, where σ is a sum of states at rest, or the only fixed point."""
        zero, exact, count = ball(0), self.exact, self.exact.resting.ncols()
        cycle = self.generator + 1 if self.law is None else self.channel * self.interval(zero)
        trace = exact.trace * exact.embed
        # With the border R Rᵀ, the part R Rᵀ y is what the range of 1 − M lacks.
        rest = arb_mat(exact.resting)
        border = rest * rest.transpose() if count else self.start * arb_mat(trace)
        fixed = (1 - cycle + border).solve(self.start, nonstop=True)
        self.unique = count <= 1 and fixed[0, 0].is_finite()
        if not fixed[0, 0].is_finite():
            if (kept := exact.persisting(self.setting)) is not None:
                fixed = arb_mat(kept * (exact.select * exact.start))
        elif count:
            return (
                arb_mat(exact.resting / (trace * exact.resting)[0, 0])
                if count == 1
                else border * fixed
            )
        return fixed

    def settled(self) -> Ball:
        zero, fixed = ball(0), self._fixed()
        if self.law is None or (self.unique and self.exact.resting.ncols()):
            return fixed
        return self.between(zero) * self.event(self.interval(zero) * fixed) / moment_of(self.law, 1)

    def _losses(self, matrix: Ball, kept: int) -> Ball:
        """The row kept × tr − tr(matrix ·)."""
        exact = self.exact
        if matrix.doubts:
            return (
                arb_mat(exact.trace) * kept - arb_mat(exact.trace) * matrix.balls()
            ) * self.embed
        return arb_mat((exact.trace * kept - exact.trace * matrix.known) * exact.embed)

    @cached_property
    def _rows(self) -> tuple[Ball, Ball]:
        lost, leak = self._losses(self.exact.event, 1), self._losses(self.exact.generator, 0)
        return lost * (not self.setting.levels.keeps_trace), leak * self.setting.problem.leaks

    def lost(self, x: Ball) -> Ball:
        return (self._rows[0] * x)[0, 0]

    def leak(self, x: Ball) -> Ball:
        return (self._rows[1] * x)[0, 0]

    def _verdict(self, x: Ball, supports: list[list[int]]) -> Verdict:
        size, whole = self.exact.size, self.embed * x
        blocks = (from_coordinates(y, size) for y in as_array(whole).reshape(-1, size**2).tolist())
        signs = [positivity(submatrix(y, s, s)) for y, s in zip(blocks, supports, strict=True)]
        return Verdict(all_of(signs), (arb_mat(self.exact.trace) * whole)[0, 0])

    @cached_property
    def _levels_after_events(self) -> list[list[int]]:
        if self.setting.step is None or self.exact.doubts or not (weights := weights_of(self.law)):
            return self.exact.levels_after_events
        return self.exact.levels_after_steps(map(int, weights))

    def survives(self, rate: Ball) -> Verdict:
        """Past the law's own tail, a loss between events must make one flight's sum converge."""
        law, tail = self.law, tail_of(self.law)
        y = self.start if law is None else self.summed(self.interval(-rate))(self.start)
        after = self._verdict(y, self._levels_after_events) if law else Verdict(True, ball(1))
        if tail is None or not self.setting.problem.leaks:
            return after
        if isinstance(law, Geometric) or self.setting.step is not None:
            step = law.step if isinstance(law, Geometric) else Fraction(1)
            matrix = 1 - self.flight(step) * ((rate - tail) * ball(step)).exp()
        else:
            matrix = -self.generator + (tail - rate)
        if not y[0, 0].is_finite():
            # The law's transform has ended here. Any state with the same range shows why.
            y = self.summed(self.interval(ball(0)))(self.start)
        during = self._verdict(matrix.solve(y, nonstop=True), self.exact.levels_in_flight)
        if rate < tail:
            return Verdict(after.converges, during.trace)
        return Verdict(all_of([after.converges, during.converges]), during.trace)

    def staged(self, times: Sequence[Fraction], order: int | None) -> list[Snapshot]:
        """By squaring, or by steps where that is quicker."""
        rows, (count, rate) = self.generator.nrows(), stages_of(self.law) or (1, Fraction(0))
        squaring, stepping = staged_seconds(self.setting, rows, times, order, working_bits())
        if squaring <= stepping:
            return self.stages.followed(*self.stages.equation(order), times)
        found = self._march().followed(as_array(self.start)[:, 0], times, order)
        balls = (Near(x, 2 * self._basis_norm * error).balls() for x, error in found)
        copies = ([column([y.real for y in row]) for row in x.reshape(count, -1)] for x in balls)
        return [Snapshot(total(x), x[-1] * ball(rate)) for x in copies]

    def _march(self) -> March:
        """Its scale makes rational entries whole numbers, which are short."""
        exact, (count, rate) = self.exact, stages_of(self.law) or (1, Fraction(0))
        maps, bits = (exact.generator, exact.event), working_bits() + FINER_BITS
        scale = math.lcm(*(int(exact.within(x).numer_denom()[1]) for x in maps)) * rate.denominator
        scale = scale if scale.bit_length() < bits else 1
        with precision(bits + GUARD_BITS):
            scaled = (
                as_array(exact.in_balls(x) * ball(scale * y))
                for x, y in zip(maps, (Fraction(1), rate), strict=True)
            )
            near = [Near.of(x, scale * ball(2) ** -bits) for x in scaled]
        generate, event = (Factor(list(x.limbs), x.low, on_last_axis) for x, _ in near)
        modes = np.linalg.eigvals(as_array(self.generator, float))
        box = float(np.abs(modes.real).max()), float(modes.imag.max())
        return March(generate, event, scale, near[0].error + near[1].error, *box, count, rate)

    @cached_property
    def stages(self) -> Stages:
        count, rate = stages_of(self.law) or (1, Fraction(0))
        return Stages(self.generator, self.channel, self.start, count, ball(rate))

    def deflated(self, times: Sequence[Fraction]) -> list[Ball]:
        """ρ(t) − ρ(∞) has no trace, so damping the trace changes only the fate of its rounding."""
        generator, start = self.stages.equation(None)
        trace = (self.exact.trace * self.exact.embed).entries() * self.stages.count
        border = start * arb_mat([trace])
        settled = (border - generator).solve(start, nonstop=True)
        if not settled[0, 0].is_finite():
            settled = self.stages.spread(self.event(self.interval(ball(0)) * self._fixed()))
        damped = generator - border * (2 * ball_row_norm(generator))
        return [x.state for x in self.stages.followed(damped, start - settled, times)]

    def repeated(self, operator: Ball, acting: Fraction, counts: Sequence[int]) -> list[Ball]:
        step = (self.channel * ball(acting) + ball(1 - acting)) * operator
        return list(map(column, powers(step, [self.start.entries()] * len(counts), counts)))

    @cached_property
    def _readable(self) -> Ball:
        return self.exact.summed * self.exact.embed

    def matrix(self, x: Ball) -> Ball:
        return from_coordinates((type(x)(self._readable) * x).entries(), self.exact.size)

    def sharpened(self, readout: Readout, values: list[Ball]) -> list[Ball]:
        unsure = [i for i, x in enumerate(values) if x.is_finite() and may_be_zero(x)]
        if not (unsure and self.unique) or readout.kind == "purity":
            return values
        rows = stacked(functionals(self.setting.levels.system, readout, i) for i in unsure)
        spared = self.exact.spares(rows)
        return [x * 0 if spared and i in unsure else x for i, x in enumerate(values)]

    def centred(self, x: Ball) -> tuple[Ball, Ball]:
        return x.mid(), self._basis_norm * sum(y.rad() for y in x.entries())

    def widened(self, x: Ball, error: Ball) -> Ball:
        return x + column([within(2 * error)] * x.nrows())
