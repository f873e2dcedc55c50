"""Decay rates and the statistics of the loss, under projections in a drive whose phase runs on.

Only the phase of the last event matters, so all follows from the operator K(κ) of one interval.
K keeps functions positive. So a residual that is a small share of a positive function changes the
result by no more than that share, which is what proves the digits here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TypeVar

from flint import arb, arb_mat

from ...._core.balls import Ball, ball, midpoint, precision, within, working_bits
from ...._core.errors import AccuracyError
from ...._ingredients.laws import moment_of
from ...._ingredients.laws.in_balls import GammaBalls, in_balls
from ...query import Query
from ..curves import target_bits
from ..drive import Driven
from ..late import Pace, secant
from ..scene import Scene
from . import profile
from .aims import aim, require_feasible
from .intervals import Tilt
from .kernel import Kernel, Step
from .plane import TERM_SECONDS
from .shares import harmonics

Result = TypeVar("Result")

# A rough solution has a sixth of the bits and so many more, but at least the second number.
_ROUGH_BITS, _FEWEST_BITS = 42, 70
# It begins with so many modes, and these grow by this factor until they are enough.
_FIRST_MODES, _MORE_MODES = 8, 1.5
# Values count as being of one sign if their sum is this share of that of their sizes.
_ONE_SIGN = 0.999
# A search that still meets both signs after so many tries is given up.
_MOST_TRIES = 16
# The root is enclosed this many times its noise away, or else by that factor farther.
_MARGIN, _WIDER = 4, 64
# The measured cost of one more attempt, for each mode.
_ATTEMPT_SECONDS = 2e-5


def _resolved(solve: Callable[[int], tuple[Result, int]], modes: int) -> tuple[Result, int]:
    """Of a function that takes a number of modes, and tells how many it has needed."""
    while (solved := solve(modes))[1] > modes:
        modes = max(solved[1], math.ceil(_MORE_MODES * modes))
    return solved


def _rough_bits() -> int:
    return max(_ROUGH_BITS + working_bits() // 6, _FEWEST_BITS)


def _scaled(scene: Scene, modes: int, nats: float) -> int:
    """The modes for this precision, if so many were needed for those nats.

    They grow in proportion at most. Mostly they stay below the harmonics of one flight.
    """
    assert isinstance(scene.transfer, Driven)
    before, now = (harmonics(scene.transfer, ball(math.inf), x).number for x in (nats, aim()))
    most = math.ceil((modes + 1) * aim() / nats)
    return min(most, now) if modes < before else most


class _Balance:
    """Σ Kⁿ 1 as a function of y. It is positive up to the root, and negative just past it."""

    def __init__(self, scene: Scene, top: Ball, modes: int, ahead: float = 1) -> None:
        assert scene.law is not None
        self.pace = Pace(scene.law)
        self.kernel = Kernel(scene, self._tilt(top), modes, False, ahead)
        self._tries = 0
        self._solved: dict[str, tuple[Step, arb_mat, Ball]] = {}

    def _tilt(self, y: Ball) -> Tilt:
        if not isinstance(law := self.pace.law, GammaBalls):
            return Tilt(self.pace.rate(y), Fraction(0))
        gap = law.rate * midpoint((-y).exp())
        return Tilt(ball(law.rate - gap), gap)

    def at(self, y: Ball) -> tuple[Step, arb_mat, Ball]:
        """K, the sum and its residual."""
        if (key := y.repr()) not in self._solved:
            step = self.kernel.step(self._tilt(y))
            self._solved = {key: (step, *step.solved(profile.constant(self.kernel.modes)))}
        return self._solved[key]

    def excess(self, y: Ball) -> Ball:
        """About the spectral radius less 1. It is 0, which ends a search, if modes are lacking."""
        step, u, _ = self.at(y)
        values, noise = profile.samples(u), within(self.kernel.rule.floor)
        self._tries += 1
        if abs(sum(values)) < sum(map(abs, values)) * _ONE_SIGN:
            return ball(1) if self._tries < _MOST_TRIES else noise
        if not u[0, 0].is_finite() or (u[0, 0] > 0 and step.modes_for(u) > self.kernel.modes):
            return noise
        return noise - (1 / u[0, 0]).mid()

    def proves(self, y: Ball, sign: int) -> bool:
        """Whether y is below the root, for the sign 1, or above it, for −1.

        By Collatz and Wielandt it is, if v is positive and sign × (v − K v) is too.
        """
        _, u, residual = self.at(y)
        return bool(residual < 1 and profile.least(u * sign) > 0)

    def enclosure(self, y: Ball) -> Ball:
        _, u, residual = self.at(y)
        width = (_MARGIN * (1 + y) * (1 + residual) / abs(u[0, 0])).upper()
        while _WIDER * width < y.min(ball(1)):
            if self.proves((y - width).mid(), 1) and self.proves((y + width).mid(), -1):
                return y + within(width + (1 + y) * ball(2) ** (2 - working_bits()))
            width *= _WIDER
            if width * width > self.kernel.rule.floor:
                break
        return ball(math.nan)


def _rises_evenly(pace: Pace) -> bool:
    """Whether the excess rises no faster than y, so that half of its tangent's way is safe."""
    return pace.limit is not None and not (isinstance(pace.law, GammaBalls) and pace.law.shape > 1)


def _rough_root(scene: Scene, far: float, ahead: float, modes: int) -> tuple[Ball, int]:
    """A guess for y; or infinity if it is proven to be past `far`."""
    low, high = ball(0), ball(0.25)
    balance = _Balance(scene, high, modes, ahead)
    before = None
    while (now := balance.excess(high).mid()) < -balance.kernel.rule.floor:
        if high > far and balance.pace.limit is not None:
            step, u, _ = balance.at(high)
            return ball(math.inf if balance.proves(high, 1) else math.nan), step.modes_for(u)
        if high > far**2:
            raise AccuracyError("the decay rate is not resolved; use survival at late times")
        # The flights that count get much longer with y, so it must not overshoot until all do.
        endless = balance.kernel.rule.remote is not None
        stride = (high / (1 if endless else 4)).max(ball(0.25))
        if before is not None and before < now and _rises_evenly(balance.pace):
            stride = stride.max(((high - low) * now / (before - now) / 2).min(ball(far)))
        low, high, before = high, (high + stride).mid(), now
        balance = balance if endless else _Balance(scene, high, modes, ahead)
    step, u, _ = balance.at(y := secant(balance.excess, low, high, ((low + high) / 2).mid()))
    return y, step.modes_for(u)


def _root(scene: Scene, guess: Ball, modes: int) -> tuple[Ball, int]:
    balance = _Balance(scene, guess, modes)
    step, u, _ = balance.at(y := secant(balance.excess, ball(0), guess + 1, guess))
    needed = step.modes_for(u)
    return balance.enclosure(y) if needed <= modes else y, needed


def decay_rate(scene: Scene) -> list[Ball]:
    assert scene.law is not None
    pace, far, nats = Pace(scene.law), target_bits() * math.log(2), aim()
    with precision(_rough_bits()):
        rough = aim()
        guess, modes = _resolved(
            partial(_rough_root, scene, far, (nats / rough) ** 2), _FIRST_MODES
        )
    if guess == ball(math.inf):
        return [pace.rate(ball(far)).union(pace.limit)]
    if not guess.is_finite():
        return [guess]
    # A slow decay cancels in 1 − K; next to the rate of the tail, κ needs fewer digits of y.
    slow = guess < 1 or pace.limit is None
    spared = min(float(guess.log_base(2)), 0) if slow else float(guess - 1) / math.log(2)
    with precision(max(working_bits() - math.floor(spared), _rough_bits() + _ROUGH_BITS // 2)):
        y, _ = _resolved(partial(_root, scene, guess), _scaled(scene, modes, rough))
    return [pace.rate(y)]


def _share(error: Ball, u: arb_mat) -> Ball:
    """A ball that holds (u + e)/u wherever e is within the `error`."""
    least = profile.least(u)
    return 1 + within(error / least if least > error else ball(math.inf))


def _attempts(kernel: Kernel, step: Step, numbers: tuple[int, ...]) -> tuple[list[Ball], int]:
    """The share that passes n events is what the first one makes of K^{n−1} 1."""
    each = kernel.modes * (_ATTEMPT_SECONDS + 10 * kernel.modes * TERM_SECONDS)
    require_feasible(max(numbers) * each, "ask for an earlier attempt or fewer digits")
    u, share, needed = profile.constant(kernel.modes), ball(1), 0
    passed = [ball(1), kernel.after_first(step, u)]
    while len(passed) <= max(numbers) and needed <= kernel.modes:
        needed = max(needed, step.modes_for(u))
        u, error = step.of(u)
        share *= _share(error, u)
        passed.append(kernel.after_first(step, u) * share)
    return [passed[n - 1] - passed[n] for n in numbers if n < len(passed)], needed


def _moment(kernel: Kernel, step: Step, order: int) -> tuple[list[Ball], int]:
    """From the sums v_j of n^j K^{n−1} 1, for which v_j − K v_j = 1 + Σ_{i<j} C(j, i) K v_i."""
    one, share, total = profile.constant(kernel.modes), ball(1), ball(1)
    sums: list[arb_mat] = []
    for j in range(order):
        image, error = step.of(sum((v * math.comb(j, i) for i, v in enumerate(sums)), one * 0))
        v, residual = step.solved(known := one + image)
        share *= _share(error + residual, known)
        total += math.comb(order, j) * kernel.after_first(step, v) * share
        sums.append(v)
    return [total], max(map(step.modes_for, sums))


def _losses(scene: Scene, query: Query, ahead: float, modes: int) -> tuple[list[Ball], int]:
    assert scene.law is not None
    law = in_balls(scene.law)
    level = Tilt(ball(0), law.rate if isinstance(law, GammaBalls) else Fraction(0))
    kernel = Kernel(scene, level, modes, True, ahead)
    if query.kind == "detection-at":
        return _attempts(kernel, kernel.step(level), tuple(map(int, query.points)))
    return _moment(kernel, kernel.step(level), query.order or 1)


def losses(scene: Scene, query: Query) -> list[Ball]:
    """The mean time is Wald's."""
    assert scene.law is not None
    mean: Ball = moment_of(scene.law, 1) if query.kind == "detection-time" else ball(1)
    if not mean.is_finite():
        return [arb(math.inf)]
    nats = aim()
    with precision(_rough_bits()):
        rough = aim()
        _, modes = _resolved(partial(_losses, scene, query, (nats / rough) ** 2), _FIRST_MODES)
    values, _ = _resolved(partial(_losses, scene, query, 1), _scaled(scene, modes, rough))
    return [x * mean for x in values]
