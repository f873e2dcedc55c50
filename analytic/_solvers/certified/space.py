"""What the formulas need of the states of a model, at one working precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..._core.balls import Ball, ball, working_bits
from ..._core.progress import tracked
from ..._ingredients.laws import WaitingLaw
from ..finite.digits import read_balls
from ..query import Readout
from .setting import Setting

# Where steps are this many, ball arithmetic alone would lose more bits than is worth a sharp zero.
FEW_STEPS = 64
# The norm of the exponent over one step of Taylor's series. Long steps take fewer terms in all.
SPAN = 48
# A step cancels about this many bits.
STEP_BITS = 3 * SPAN
# Gauss's elimination in balls may lose this many bits, which the guard bits make up for.
_ELIMINATION_BITS = 32


class Verdict(NamedTuple):
    """Whether a sum over histories converges, if that is certain, and the trace of its formula."""

    converges: bool | None
    trace: Ball


class Snapshot(NamedTuple):
    """ρ(t), and the state that events meet in unit time."""

    state: Ball
    arriving: Ball


def positivity(matrix: Ball) -> bool | None:
    """True if a Hermitian matrix is positive definite, and False if it has a negative part."""
    rows = matrix.tolist()
    while rows:
        diagonal = [row[i].real for i, row in enumerate(rows)]
        if any(x < 0 for x in diagonal):
            return False
        k = max(range(len(rows)), key=lambda i: diagonal[i].mid())
        if not diagonal[k] > 0:
            return None
        top = [x / diagonal[k] for x in rows.pop(k)]
        del top[k]
        factors = [row.pop(k) for row in rows]
        rows = [
            [x - factor * y for x, y in zip(row, top, strict=True)]
            for row, factor in zip(rows, factors, strict=True)
        ]
    return True


def solution(matrix: Ball, source: Ball) -> Ball:
    """By elimination, which is four times as quick as a preconditioner, unless it loses bits."""
    x = matrix.solve(source, nonstop=True, algorithm="lu")
    size, radius = (sum(f(y) for y in x.entries()) for f in (abs, lambda y: y.rad()))
    # Near a pole the solution is large, and any method loses that factor.
    given: Ball = sum(abs(y) for y in source.entries())
    growth = (size / given).max(ball(1)) if given > 0 else 1
    if radius <= size * growth * ball(2) ** (_ELIMINATION_BITS - working_bits()):
        return x
    return matrix.solve(source, nonstop=True)


def may_be_zero(value: Ball) -> bool:
    return 0 in value and not value.is_zero()


def all_of(verdicts: Sequence[bool | None]) -> bool | None:
    return False if False in verdicts else None if None in verdicts else True


class Space:
    """States can be added and scaled. An operator, a function of 𝓛, acts by `operator * x`."""

    setting: Setting
    law: WaitingLaw | None
    start: Ball
    # Whether `settled`, if it was finite, has shown that there is only one stationary state.
    unique = False

    def generate(self, x: Ball) -> Ball:
        """𝓛 x."""
        raise NotImplementedError

    def flight(self, time: Fraction) -> Ball:
        """e^{t𝓛}."""
        raise NotImplementedError

    def interval(self, s: Ball, power: int = 0) -> Ball:
        """⟨τ^j e^{(𝓛 − s)τ}⟩, which is 0 without events."""
        raise NotImplementedError

    def between(self, s: Ball, power: int = 0) -> Ball:
        """∫ τ^j F(τ) e^{(𝓛 − s)τ} dτ."""
        raise NotImplementedError

    def event(self, x: Ball) -> Ball:
        raise NotImplementedError

    def summed(self, interval: Ball) -> Callable[[Ball], Ball]:
        """(1 − T Φ)⁻¹."""
        raise NotImplementedError

    def transform(self, s: Ball) -> Ball:
        """ρ̃(s) = F̃(s − 𝓛) [1 − T p̃(s − 𝓛)]⁻¹ ρ(0)."""
        return self.between(s) * self.summed(self.interval(s))(self.start)

    def drained(self, interval: Ball) -> Callable[[Ball], Ball]:
        """`summed` at s = 0, but for a part that is never lost."""
        return self.summed(interval)

    def emptied(self, order: int, timed: bool) -> list[Ball] | None:
        """The moments of `sums.loss_moments`, if the summed survival gives them sooner."""
        return None

    def settled(self) -> Ball:
        """The stationary state that the start reaches. It is not finite unless that is proven."""
        raise NotImplementedError

    def lost(self, x: Ball) -> Ball:
        """The trace that an event takes."""
        raise NotImplementedError

    def leak(self, x: Ball) -> Ball:
        """The rate at which a flight loses trace."""
        raise NotImplementedError

    def density(self, snapshot: Snapshot) -> Ball:
        """−dS/dt."""
        leak = self.leak(snapshot.state) if self.setting.problem.leaks else 0
        return (self.lost(snapshot.arriving) + leak).real

    def survives(self, rate: Ball) -> Verdict:
        """Whether ∫ e^{κt} S(t) dt converges.

        The sum y = Σ (TΦ)ⁿ ρ(0) has positive terms. So it converges if and only if the solution of
        y = ρ(0) + TΦ y is positive, since that then bounds every partial sum.
        """
        raise NotImplementedError

    def staged(self, times: Sequence[Fraction], order: int | None) -> list[Snapshot]:
        """The states under events in exponential stages."""
        raise NotImplementedError

    def matrix(self, x: Ball) -> Ball:
        """In the given basis."""
        raise NotImplementedError

    def sharpened(self, readout: Readout, values: list[Ball]) -> list[Ball]:
        """With an exact 0 for the readings of the stationary state that can be shown to vanish."""
        return values

    def read(self, readout: Readout, matrices: Iterable[Ball]) -> list[Ball]:
        return [x for rho in matrices for x in read_balls(self.setting.levels, readout, rho)]

    def centred(self, x: Ball) -> tuple[Ball, Ball]:
        """The midpoint, and its distance in the trace norm, which no evolution increases."""
        raise NotImplementedError

    def widened(self, x: Ball, error: Ball) -> Ball:
        """The ball that holds the states within this distance."""
        raise NotImplementedError

    def repeated(self, operator: Ball, acting: Fraction, counts: Sequence[int]) -> list[Ball]:
        """The states after so many steps, each with an event of the probability `acting`."""
        x, error, found, wanted = self.start, ball(0), {0: self.start}, set(counts)

        def acted(y: Ball) -> Ball:
            return (
                self.event(y) * ball(acting) + y * ball(1 - acting) if acting < 1 else self.event(y)
            )

        for count in tracked("steps", range(1, max(counts) + 1)):
            flown, fresh = self.centred(operator * x)
            x, error = acted(flown), error + fresh
            if count in wanted:
                found[count] = acted(self.widened(flown, error))
        return [found[count] for count in counts]


def taylor_terms(span: float, bits: int) -> int:
    """How many terms of e^span are above the rounding of the largest."""
    count, goal = math.ceil(span) + 1, span - bits * math.log(2)
    while span and count * math.log(span) - math.lgamma(count + 1) > goal:
        count += 1
    return count
