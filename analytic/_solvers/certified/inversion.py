"""Route: estimated digits in time under any other built-in law, from the Laplace transform.

Two sums along different Bromwich lines give the value and its error.
"""

from __future__ import annotations

import math
from copy import copy
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

from flint import acb, arb

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from ..._core.errors import LimitError
from ..._core.progress import tracked
from ..._ingredients.laws import Delayed, WaitingLaw, Weibull, ball_transform_of, tail_rate_of
from ..._ingredients.laws.in_balls import in_balls
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..problem import Problem
from ..query import Query
from ..route import Balls, Offer
from .averages import is_elementary
from .plans import MAX_SECONDS, Plan, generator_norm, plans
from .rational import total
from .setting import Setting
from .space import Space

MAX_DIGITS = 100
MAX_KINKS = 60
# The line lies at Re s × t = this × the bits, which puts its aliases e^{−2 Re s t} below them.
_SHIFT = 0.35
# The plain sum runs this far past the highest frequency.
_PAST_FREQUENCIES = 1.5
# For each bit, the further nodes of the plain sum, and those of Euler's average.
_SETTLING, _AVERAGED = 0.5, 0.75
# A Weibull law of shape k rings with poles at the angle π/2k from the imaginary axis. This many
# nodes for each bit and each unit of k pass those that count.
_WEIBULL_RINGING = 0.15
# The working precision is this multiple of the bits, for the cancellation in the sum; and one more
# where the delays cancel each other too.
_CANCELLATION = 2
# The second result has this many more bits, and the precision may rise by this many.
_CHECK_BITS, _MOST_EXTRA_BITS = 24, 400


class _Part(WaitingLaw):
    """The part of a law's transform that has one delay."""

    def __init__(self, law: Any, index: int) -> None:
        self.law, self.index = law, index

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        return [self.law._ball_transform(s)[self.index]]


def _parts(law: WaitingLaw) -> dict[Fraction, WaitingLaw]:
    pieces = ball_transform_of(law, acb(1)) or []
    return {x.delay: _Part(law, i) for i, x in enumerate(pieces)} or {Fraction(0): law}


def _under(space: Space, law: WaitingLaw | None) -> Space:
    other = copy(space)
    other.law = law
    return other


def _delayed(space: Space, s: Ball, delays: list[Fraction], order: int | None) -> Ball:
    """The coefficient of e^{−s·delay} in ρ̃(s), for the last of the rising `delays`.

    It is the transform of a function that is smooth after 0, where ρ(t) has a kink.
    """
    assert space.law is not None
    parts = {
        delay: _under(space, part).interval(s) * (s * ball(delay)).exp()
        for delay, part in _parts(space.law).items()
    }
    start, now = space.start * acb(1), Fraction(0)

    def averaged(x: dict[Fraction, Ball], delay: Fraction) -> Ball:
        return total([start * 0, *(m * x[delay - d] for d, m in parts.items() if delay - d in x)])

    events = {now: start}
    if order is None:
        solve = space.summed(parts[now]) if now in parts else lambda x: x
        for delay in delays:
            events[delay] = solve(space.event(averaged(events, delay)) if delay else start)
    for _ in range(order or 0):
        events = {delay: space.event(averaged(events, delay)) for delay in delays}
    arriving = events.get(delays[-1], start * 0) - averaged(events, delays[-1])
    return _under(space, None).between(s) * arriving


def _delays(steps: list[Fraction], time: Fraction) -> list[Fraction]:
    found, fresh = {Fraction(0)}, {Fraction(0)}
    while fresh := {a + b for a in fresh for b in steps if a + b < time} - found:
        found |= fresh
        if len(found) > MAX_KINKS:
            raise LimitError(
                f"digits under this law are limited to {MAX_KINKS} kinks (sums of its breakpoints) "
                "before the time; ask for an earlier time, or without digits"
            )
    return sorted(found)


def _nodes(setting: Setting, time: Fraction, bits: int) -> dict[Fraction, int]:
    """For each delay before the time, the nodes of the plain sum."""
    law = setting.law
    assert law is not None
    delays = _delays(list(_parts(law)), time)
    # The sum has to pass every frequency of 𝓛, and the ringing of a gamma law of rate r. Its poles
    # lie within |r + s| ≤ r, so one at the frequency y decays at least as e^{−y² t/2r}.
    rate = tail_rate_of(law) or 0.0
    ringing = min(2 * rate, (2 * rate * bits / float(time)) ** 0.5) if rate < math.inf else 0
    per_time = (generator_norm(setting) + ringing) * _PAST_FREQUENCIES / math.pi
    per_bit = _SETTLING + (_WEIBULL_RINGING * float(law.shape) if isinstance(law, Weibull) else 0)
    return {d: int(per_time * float(time - d) + per_bit * bits) + len(delays) for d in delays}


def _inverted(space: Space, time: Fraction, order: int | None, bits: int) -> Ball:
    """The trapezoid rule on the Bromwich line, with Euler's average of the alternating tail."""
    if not time:
        return space.matrix(space.start * int(not order))
    nodes, half = _nodes(space.setting, time, bits), space.start * acb(0)
    shift, averaged = ball(_SHIFT * bits), int(_AVERAGED * bits)
    tails = list(accumulate(math.comb(averaged, j) for j in range(averaged)))[::-1]
    for index, (delay, plain) in enumerate(nodes.items()):
        t = ball(time - delay)
        weights = [ball(0.5)] + [ball(1)] * plain + [ball(Fraction(x, 2**averaged)) for x in tails]
        for k, weight in enumerate(tracked("nodes", weights)):
            value = _delayed(
                space, (acb(shift, k * arb.pi()) / t).mid(), [*nodes][: index + 1], order
            )
            half = half + value * ((-1) ** k * weight * shift.exp() / t)
    # The nodes below the real axis give the adjoint.
    matrix = space.matrix(half)
    return (matrix + matrix.transpose().conjugate()) / 2


def _values(setting: Setting, plan: Plan, query: Query, bits: int) -> list[Ball]:
    assert setting.law is not None
    with precision((_CANCELLATION + (len(_parts(setting.law)) > 1)) * bits + GUARD_BITS):
        space = plan.build()
        assert space is not None
        states = [_inverted(space, time, query.order, bits) for time in query.points]
        return [x.mid() for x in space.read(query.readout, states)]


def _estimate(setting: Setting, plan: Plan, query: Query) -> list[Ball]:
    bits, results = working_bits() - GUARD_BITS // 2, []
    levels = (_values(setting, plan, query, x) for x in (bits, bits + _CHECK_BITS))
    for coarse, fine in zip(*levels, strict=True):
        error = within(abs(fine - coarse) + abs(fine) * ball(2) ** -bits)
        results.append(fine + (acb(error, error) if isinstance(fine, acb) else error))
    return results


def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is None or (setting := Setting.of(problem)) is None:
        return None
    if setting.law is None or is_elementary(setting.law):
        return None
    in_balls(setting.law)
    if query.digits > MAX_DIGITS:
        raise LimitError(
            f"digits is past the limit of {MAX_DIGITS} for this law, got {query.digits}"
        )
    if isinstance(problem, FiniteProblem) and (known := exact_moments(problem, query)):
        return Balls(lambda: known, 0.0, False)
    bits = bits_for(query.digits) + GUARD_BITS // 2 + _CHECK_BITS
    lines = [x for time in query.points if time for x in _nodes(setting, time, bits).values()]
    plan = min(plans(setting, Query("laplace"), _CANCELLATION * bits), key=lambda x: x.each)
    seconds = 2 * sum(plain + _AVERAGED * bits for plain in lines) * plan.each
    if seconds > MAX_SECONDS:
        raise LimitError(
            f"digits for {setting.levels.size} levels under this law and at this time are past the "
            f"limit of about {MAX_SECONDS} s of work; ask for fewer, or without digits"
        )
    return Balls(partial(_estimate, setting, plan, query), seconds, False, _MOST_EXTRA_BITS)
