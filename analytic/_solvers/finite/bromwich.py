"""Route: estimated digits for small systems, from the Laplace transform at high precision.

Each result is computed twice with different parameters, and the difference is its radius.
"""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from itertools import accumulate

from flint import acb, acb_mat, arb

from ..._core.balls import (
    GUARD_BITS,
    Ball,
    ball,
    bits_for,
    precision,
    within,
    working_bits,
)
from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.channels import ball_dagger
from ..._ingredients.laws import Delayed, ball_transform_of, period_of, stages_of, tail_rate_of
from ..precise.arrays import as_matrix
from ..query import Query
from ..route import Balls, Offer
from .digits import read_balls
from .laplace import lost_bits
from .offers import exact_moments
from .precise_model import PreciseModel
from .problem import FiniteProblem

MAX_LEVELS = 6
MAX_DIGITS = 100
MAX_NODES = 40_000
MAX_KINKS = 60
# The line lies at Re s × t = this × the bits, which puts its aliases e^{−2 Re s t} below them.
_SHIFT = 0.35
# The plain sum runs this far past the highest frequency.
_PAST_FREQUENCIES = 1.5
# For each bit, the further nodes of the plain sum, and those of Euler's average.
_SETTLING, _AVERAGED = 0.5, 0.75
# Rough seconds of a node in both results, for each element of ρ and each delay.
_NODE_SECONDS = 2e-4
# The working precision is this multiple of the bits, for the cancellation in the sum.
_CANCELLATION = 3
# The second result has this many more bits, and the precision may rise by this many.
_CHECK_BITS, _MOST_EXTRA_BITS = 24, 400


def _diagonal(values: list[Ball]) -> Ball:
    count = len(values)
    return acb_mat([[values[i] if i == j else 0 for j in range(count)] for i in range(count)])


class _Propagator:
    """ρ̃(s) = F̃ Σ_p (T p̃)^p ρ(0) in the eigenbasis, with ρ as a column."""

    def __init__(self, problem: FiniteProblem) -> None:
        self.problem, model = problem, PreciseModel(problem)
        self.vectors = as_matrix(model.vectors)
        self.frequencies = [acb(0, x.real) for x in model.frequencies.ravel()]
        self.initial = as_matrix(model.initial.reshape(-1, 1))
        if problem.law is not None:
            self.channel = as_matrix(model.matrix)

    def outward(self, entries: list[Ball]) -> Ball:
        size = self.problem.size
        return self.vectors * acb_mat(size, size, entries) * ball_dagger(self.vectors)

    def _parts(self, s: Ball) -> dict[Fraction, Ball]:
        """p̃(s + iL) as Σ e^{−s·delay} × diagonal matrix."""
        law = self.problem.law
        assert law is not None
        parts: dict[Fraction, list[Ball]] = defaultdict(list)
        for frequency in self.frequencies:
            pieces: list[Delayed] = ball_transform_of(law, s + frequency) or []
            for delay, value in pieces:
                parts[delay].append((value * (-frequency * ball(delay)).exp()).mid())
        return {delay: _diagonal(values) for delay, values in parts.items()}

    def whole(self, s: Ball) -> Ball:
        free = _diagonal([1 / (s + frequency) for frequency in self.frequencies])
        if self.problem.law is None:
            return free * self.initial
        mean = sum(part * (-s * ball(delay)).exp() for delay, part in self._parts(s).items())
        events = (1 - self.channel * mean).solve(self.initial, algorithm="approx")
        return free * (events - mean * events)

    def delayed(self, s: Ball, delays: list[Fraction], order: int | None) -> list[Ball]:
        """The coefficient of e^{−s·delay} in ρ̃(s) for each of the rising `delays`.

        Each is the transform of a function that is smooth after 0, where ρ(t) has a kink.
        """
        parts = self._parts(s)
        zero = self.initial * 0

        def averaged(x: dict[Fraction, Ball], delay: Fraction) -> Ball:
            return sum((m * x[delay - d] for d, m in parts.items() if delay - d in x), zero)

        events = {Fraction(0): self.initial}
        if order is None:
            events = {}
            matrix = 1 - self.channel * parts.get(Fraction(0), self.channel * 0)
            for delay in delays:
                source = self.channel * averaged(events, delay) if delay else self.initial
                events[delay] = matrix.solve(source, algorithm="approx")
        for _ in range(order or 0):
            events = {delay: self.channel * averaged(events, delay) for delay in delays}
        free = _diagonal([1 / (s + frequency) for frequency in self.frequencies])
        return [free * (events.get(d, zero) - averaged(events, d)) for d in delays]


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


def _plan(problem: FiniteProblem, time: Fraction, bits: int) -> tuple[list[Fraction], list[int]]:
    """The delays before the time, and for each the nodes of the plain sum."""
    law = problem.law
    assert law is not None
    delays = _delays([piece.delay for piece in ball_transform_of(law, acb(1)) or []], time)
    # The sum has to pass every frequency of H, and the ringing of a gamma law of rate r. Its poles
    # lie within |r + s| ≤ r, so one at the frequency y decays at least as e^{−y² t/2r}.
    rate = tail_rate_of(law) or 0.0
    ringing = min(2 * rate, (2 * rate * bits / float(time)) ** 0.5) if rate < math.inf else 0
    per_time = (problem.bandwidth + ringing) * _PAST_FREQUENCIES / math.pi
    plans = [int(per_time * float(time - d) + _SETTLING * bits) + len(delays) for d in delays]
    if sum(plans) + bits * len(delays) > MAX_NODES:
        raise LimitError(
            f"digits at this time are past the limit of {MAX_NODES} nodes on the Bromwich line"
        )
    return delays, plans


def _invert(problem: FiniteProblem, time: Fraction, order: int | None, bits: int) -> Ball:
    """The trapezoid rule on the Bromwich line, with Euler's average of the alternating tail."""
    if not time:
        return problem.initial.balls() * int(not order)
    delays, plans = _plan(problem, time, bits)
    propagator = _Propagator(problem)
    total = propagator.initial * 0
    for index, (delay, plain) in enumerate(zip(delays, plans, strict=True)):
        t, shift = ball(time - delay), ball(_SHIFT * bits)
        averaged = int(_AVERAGED * bits)
        tails = list(accumulate(math.comb(averaged, j) for j in range(averaged)))[::-1]
        weights = [ball(0.5)] + [ball(1)] * plain + [ball(Fraction(x, 2**averaged)) for x in tails]
        for k, weight in enumerate(weights):
            s = acb(shift, k * arb.pi()) / t
            value = propagator.delayed(s, delays[: index + 1], order)[-1]
            total += value * ((-1) ** k * weight * shift.exp() / t)
    half = propagator.outward(total.entries())
    # The nodes below the real axis give the adjoint.
    return (half + ball_dagger(half)) / 2


def _lost_bits(problem: FiniteProblem, query: Query) -> int:
    """What 1 − p̃(s) cancels for the s that is nearest to 0."""
    if query.kind != "laplace" or problem.law is None:
        return 0
    return lost_bits(problem.law, float(min(real for real, _ in query.points)))


def _states(problem: FiniteProblem, query: Query, bits: int) -> list[Ball]:
    with precision(_CANCELLATION * bits + GUARD_BITS + _lost_bits(problem, query)):
        if query.kind == "evolution":
            return [_invert(problem, time, query.order, bits) for time in query.points]
        propagator = _Propagator(problem)
        points = [acb(ball(real), ball(imaginary)) for real, imaginary in query.points]
        return [propagator.outward(propagator.whole(s).entries()) for s in points]


def estimate(problem: FiniteProblem, query: Query) -> list[Ball]:
    bits = working_bits() - GUARD_BITS // 2

    def values(level: int) -> list[Ball]:
        states = _states(problem, query, level)
        if query.kind == "laplace":
            return [x.mid() for rho in states for x in rho.entries()]
        return [x.mid() for rho in states for x in read_balls(problem, query.readout, rho)]

    results = []
    for coarse, fine in zip(values(bits), values(bits + _CHECK_BITS), strict=True):
        error = within(abs(fine - coarse) + abs(fine) * ball(2) ** -bits)
        results.append(fine + (acb(error, error) if isinstance(fine, acb) else error))
    return results


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    law = problem.law
    proven = law is None or stages_of(law) is not None or period_of(law) is not None
    if query.digits is None or (proven and query.kind == "evolution"):
        return None
    if query.kind == "evolution" and query.digits > MAX_DIGITS:
        raise LimitError(
            f"digits is past the limit of {MAX_DIGITS} for this law, got {query.digits}"
        )
    if known := exact_moments(problem, query):
        return Balls(lambda: known, 0.0, False)
    if law is not None and ball_transform_of(law, acb(1)) is None:
        raise UnsupportedError(
            f"digits need the Laplace transform of {law!r} in closed form; "
            "ask without digits for a float64 value with an error estimate"
        )
    if problem.size > MAX_LEVELS:
        raise LimitError(
            f"digits for this quantity and law are limited to {MAX_LEVELS} levels, "
            f"got {problem.size}; ask without digits"
        )
    nodes = len(query.points)
    if query.kind == "evolution":
        bits = bits_for(query.digits) + GUARD_BITS // 2 + _CHECK_BITS
        plans = [_plan(problem, time, bits)[1] for time in query.points if time]
        nodes += sum(len(plan) * (sum(plan) + bits * len(plan)) for plan in plans)
    return Balls(
        lambda: estimate(problem, query),
        nodes * problem.size**2 * _NODE_SECONDS,
        False,
        _MOST_EXTRA_BITS,
    )
