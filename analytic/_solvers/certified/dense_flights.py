"""Any flight and its averages over an interval, as whole matrices on a rational space."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache, cached_property

from flint import acb_mat, arb, arb_mat

from ..._core.balls import GUARD_BITS, Ball, ball, precision, working_bits
from ..._core.errors import UnsupportedError
from ..._ingredients.ball_algebra import ball_row_norm
from ..._ingredients.laws import Geometric, moment_of, stages_of
from .averages import Calculus, elementary, is_elementary, spectral, weights_of
from .modes import FEW_ROWS, Modes
from .rational import total
from .realisation import Realisation
from .setting import Setting
from .space import Space


def _inverse(matrix: Ball) -> Ball:
    return matrix.solve(matrix**0, nonstop=True)


def _partial_sum(matrix: Ball, count: int) -> Ball:
    """Σ_{n < count} matrixⁿ, by doubling."""
    result, power = matrix * 0, matrix**0
    for bit in bin(count)[2:]:
        result, power = result + power * result, power * power
        if bit == "1":
            result, power = result + power, power * matrix
    return result


class DenseFlights(Space):
    """A state is a column of coordinates, and an operator is a matrix."""

    def __init__(self, setting: Setting, exact: Realisation) -> None:
        self.setting, self.exact, self.law = setting, exact, setting.law
        self.generator, self.channel = map(exact.in_balls, (exact.generator, exact.event))
        self.start, self.embed = arb_mat(exact.select * exact.start), arb_mat(exact.embed)
        self.flight = cache(self._flight)  # type: ignore[method-assign]
        self.modes, self._at_zero = cache(self._modes), dict[int, Ball]()
        self._resolvents: dict[tuple[int, Fraction], tuple[Ball, Ball]] = {}

    def generate(self, x: Ball) -> Ball:
        return self.generator * x

    def _flight(self, time: Fraction) -> Ball:
        if self.setting.step is not None:
            return (self.generator + 1) ** int(time)
        return (self.generator * ball(time)).exp()

    def _resolvent(self, s: Ball, rate: Fraction) -> Ball:
        """The latest is kept, since both averages over an interval need it."""
        if (id(s), rate) not in self._resolvents:
            inverse = _inverse(-self._typed(self.generator, s) + (s + ball(rate)))
            self._resolvents = {(id(s), rate): (s, inverse)}
        return self._resolvents[id(s), rate][1]

    @staticmethod
    def _typed(matrix: Ball, s: Ball) -> Ball:
        return matrix if isinstance(s, arb) else acb_mat(matrix)

    def _calculus(self, s: Ball) -> Calculus:
        return Calculus(
            lambda time: self._typed(self.flight(time), s) * (-s * ball(time)).exp(),
            lambda rate: self._resolvent(s, rate),
            lambda matrix: _inverse(1 - matrix),
        )

    def interval(self, s: Ball, power: int = 0) -> Ball:
        """Those at s = 0 are kept, since a stationary state needs them several times."""
        if not (isinstance(s, arb) and s.is_zero()):
            return self._interval(s, power)
        if power not in self._at_zero:
            self._at_zero[power] = self._interval(s, power)
        return self._at_zero[power]

    def _modes(self) -> Modes:
        gain = 2 * self._basis_norm * ball_row_norm(arb_mat(self.exact.select))
        with precision(working_bits() + GUARD_BITS):
            return Modes(self.exact.in_balls(self.exact.generator), gain)

    def _interval(self, s: Ball, power: int) -> Ball:
        if self.law is None:
            return self._typed(self.generator * 0, s)
        if is_elementary(self.law):
            return elementary(self.law, self._calculus(s), power)
        large = self.generator.nrows() > FEW_ROWS
        if large and (found := self.modes().averaged(self.law, s, power)) is not None:
            return found
        if self.exact.generator.doubts:
            raise UnsupportedError(
                f"digits under {self.law!r} need inner events that are rational as they are "
                "given; give their entries exactly"
            )
        generator = self.exact.within(self.exact.generator)
        return spectral(self.law, generator, self.exact.minimal_polynomial, s, power)

    def between(self, s: Ball, power: int = 0) -> Ball:
        """In a circuit it is Σ_n (n + 1)^j F(n) Uⁿ, since a step's loss counts at its end."""
        if stages := stages_of(self.law):
            count, rate = stages
            stage = self._resolvent(s, rate) * ball(rate)
            if not power:
                return (
                    stage * _partial_sum(stage, count) / ball(rate)
                    if count > 1
                    else stage / ball(rate)
                )
            terms = (stage ** (i + power) * ball(i).rising(power) for i in range(1, count + 1))
            return total(terms) / ball(rate) ** (power + 1)
        if self.setting.step is not None and self.law is not None and not power:
            return self._steps_between()
        return self._by_parts(s, power)

    def _steps_between(self) -> Ball:
        step = self.generator + 1
        if weights := weights_of(self.law):
            return total(_partial_sum(step, int(t)) * ball(w) for t, w in weights.items())
        assert isinstance(self.law, Geometric)
        idle = self.flight(self.law.step) * ball(1 - self.law.probability)
        return _inverse(1 - idle) * _partial_sum(step, int(self.law.step))

    def _by_parts(self, s: Ball, power: int) -> Ball:
        """At s = 0 the null space of 𝓛 is taken apart. No rate of loss has a part in it."""
        lasting = self._typed(arb_mat(self.exact.lasting) if s.is_zero() else self.generator * 0, s)
        inverse = _inverse(self._typed(self.generator, s) - s + lasting) * (1 - lasting)
        found: list[Ball] = []
        for j in range(power + 1):
            if self.setting.step is None:
                earlier = [found[-1] * -j] if j else []
            else:
                earlier = [x * ((-1) ** (j - i) * math.comb(j, i)) for i, x in enumerate(found)]
            found.append(inverse * (total([self.interval(s, j), *earlier]) - int(j == 0)))
        moment = None if self.law is None else moment_of(self.law, power + 1)
        if moment is None or not moment.is_finite():
            return found[-1]
        return found[-1] + lasting * (moment / (power + 1))

    @cached_property
    def _basis_norm(self) -> Ball:
        """The trace norm is at most twice the sum of the sizes of the coordinates."""
        return 2 * sum(map(abs, self.embed.entries()))
