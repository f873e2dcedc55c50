"""One interval and its event, A = TΦ, on a large open system that an event may leave as it is.

Float64 solves with 1 − A, and the residuals are found at the working precision. A maps positive
matrices to positive ones, so one positive matrix that it shrinks, or swells, bounds all its powers.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...._core.balls import Ball, ball, bits_in, precision, working_bits
from ...._core.errors import AccuracyError
from ...._core.lazy import Array
from ...._ingredients.ball_algebra import as_array
from ...._ingredients.laws.in_balls import undefined
from ...precise.wide import Near, Wide, refined, trace_norm
from ..low_rank import LowRank, Term, flat, rows_of, values_of
from ..space import positivity
from .actions import Action
from .motion import exactly_hermitian, hermitian
from .rough import iterated

# An average and an event on balls lose about this many bits.
_LOST_BITS = 40
# The flight without jumps is damped by this share, so that it stays invertible at a pole.
_DAMPING = 2.0**-20
# With more terms than this, the guess at an inverse leaves them out.
_MOST_TERMS = 600
_UNDRAINED = (
    "digits of a large open system need every history to meet the detector or the reset in the "
    "end, and that could not be proven here; ask without digits"
)


class Cycle:
    """A, without the outcome that is `dropped`, and then cut down by the projector `within`."""

    def __init__(
        self, events: LowRank, interval: Action, within: Ball | None, dropped: Term | None = None
    ) -> None:
        self.events, self.interval, self.within, self.dropped = events, interval, within, dropped
        self.inside = None if within is None else as_array(within, complex)
        kept, width = [x for x in events.terms if x is not dropped], events.size**2
        self.states, self.effects = (
            rows_of(side, values_of(side).astype(complex), width)
            for side in ([x.state for x in kept], [x.effect for x in kept])
        )
        self.idle, self.rough = float(events.idle), interval.average.motion.rough
        self.operators = [as_array(x, complex) for x in events.operators]
        self.flown = interval.roughly(self.rough)

    def __call__(self, x: Array) -> Array:
        image = self.events.event(flown := self.interval * x)
        if (term := self.dropped) is not None:
            image = image - self.events.combination([term], [term.effect.dot(flown)])
        if self.within is None:
            return image
        return flat(self.within * self.events.square(image) * self.within)

    def _cut(self, x: Array) -> Array:
        return x if self.inside is None else np.asarray(self.inside @ x @ self.inside)

    def roughly(self, x: Array) -> Array:
        y = self.flown(x)
        image = self.idle * y + (self.effects @ y.ravel() @ self.states).reshape(y.shape)
        return self._cut(sum((k @ y @ k.conj().T for k in self.operators), image))

    @cached_property
    def guess(self) -> Callable[[Array], Array]:
        """(1 − A)⁻¹ for the flight without its jumps, by Woodbury's formula in its modes."""
        free, size = self.rough.unjumped, self.events.size
        factors = self.interval.roughly(free)(np.ones((size, size))).ravel() * (1 - _DAMPING)
        inverse, count = 1 / (1 - self.idle * factors), self.states.shape[0]
        count *= count <= _MOST_TERMS
        states, effects = (
            x[:count].toarray().reshape(count, size, size) for x in (self.states, self.effects)
        )
        states = free.inward(states).reshape(count, size**2)
        effects = (free.vectors.T @ effects @ free.vectors.conj()).reshape(count, size**2)
        effects *= factors * inverse
        shares = np.linalg.pinv(np.eye(count) - effects @ states.T)

        def guess(x: Array) -> Array:
            y = free.inward(inside := self._cut(x)).ravel()
            y = inverse * (y + shares @ (effects @ y) @ states)
            return np.asarray(self._cut(free.outward(y.reshape(x.shape))) + (x - inside))

        return guess

    def solved(self, source: Array, share: float = 0) -> Array:
        return iterated(lambda x: x - self.roughly(x), self.guess, source, share)

    def change(self, x: Wide, goal: Ball) -> Near:
        """(1 − A) x, at no higher a precision than the goal needs."""
        bits = bits_in((x.norm / goal).max(1)) + _LOST_BITS
        with precision(bits):
            y = Near(x).balls()
            image = y - self(y)
            if not all(z.is_finite() for z in image.tolist()):
                raise AccuracyError(_UNDRAINED)
            return Near.of(image.reshape(self.events.size, -1), goal)

    @cached_property
    def bound(self) -> Ball:
        """Of ‖(1 − A)⁻¹‖. If Y > 0 and (1 − A) Y ≥ 1, then Σ Aⁿ 1 ≤ Y."""
        if (size := self.interval.size) < 1:
            return 1 / (1 - size)
        y = self.solved(np.eye(self.events.size), _DAMPING)
        if self.interval.average.s.imag.is_zero() and np.isfinite(y).all():
            test = Near(exactly_hermitian(y))
            change = self.change(test.centre, ball(_DAMPING))
            if positivity(hermitian(test.balls())) and positivity(hermitian(change.balls()) - 1):
                return 2 * test.norm
        raise AccuracyError(_UNDRAINED)

    def summed(self, x: Array) -> Array:
        """(1 − A)⁻¹ x."""
        if (size := trace_norm(x)).is_zero() or not size.is_finite():
            return x if size.is_zero() else np.asarray(x + undefined())
        bound, goal = self.bound, size * ball(2) ** (_LOST_BITS - working_bits())
        source = Near.of(x.reshape(self.events.size, -1), goal)
        y, residual = refined(source, lambda y: self.change(y, goal), self.solved, goal)
        return Near(y, residual * bound).balls()
