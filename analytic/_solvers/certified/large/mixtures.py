"""∫ w(τ) e^{τ𝓛} x dτ for a mixture of exponentials w = ∫ e^{−uτ} dμ(u), from some resolvents.

Such are Lomax laws, and gamma and Weibull laws of a shape below 1. Write R(u) = (u − B)⁻¹ for a
generator B, and take a pole p and a node σ. If (p − B) y = v − e and v′ = v − (p + σ) y, then

    R(u) v = (p + σ)/(u + σ) × (y + R(u) e) + (u − p)/(u + σ) × R(u) v′.

Repeated on v′, this is Newton's form of a rational function that interpolates g(σ) = ∫ dμ/(u + σ).
Each pole is taken twice, so the weight of what is left stays positive. Its integral against the
bound on R(u) then comes from the values of g too. The work grows only as the logarithm of the
slowest time, however heavy the tail is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...._core.balls import GUARD_BITS, Ball, ball, precision
from ...._core.errors import LimitError
from ...._core.lazy import Array
from ...._core.progress import tracked
from ...precise.wide import Near, Wide
from .motion import Fading, Motion
from .rough import Rough, Unjumped

# The poles are chosen among so many, from this share of the gap to this multiple of the spectrum.
_CANDIDATES, _LOWEST, _HIGHEST = 4000, 2.0**-6, 2.0**8
# Nodes are spread by up to this factor, so that their divided differences cancel less.
_SPREAD, _GOLDEN = 1.2, (5**0.5 - 1) / 2
# Those differences cancel about this many bits for each node.
_BITS_PER_NODE = 5
# Poles are prepared for this multiple of the accuracy, since the spectrum is only guessed.
_SPARE = 1.25
# The part at rest is found to at most so many bits.
_MOST_RESTING_BITS = 8000
# The bounds take the damping to be less by this share, where g does not cancel.
_SHORT_OF_DAMPING = 2.0**-20
# In float64, the part at rest is what outlasts the slowest mode by the inverse of this share.
_AT_REST = 2.0**-16


@lru_cache(maxsize=8)
def poles_and_nodes(gap: float, reach: float, bits: int) -> list[tuple[float, float]]:
    """For rates u ≥ 0 and a spectrum left of −`gap`, up to the size `reach`.

    Each pole goes where the rest weighs most. Its node mirrors it, so that v′ is no larger than v.
    """
    rates = np.append(0, np.geomspace(gap * _LOWEST, (reach + gap) * _HIGHEST, _CANDIDATES))
    line = np.geomspace(gap * _LOWEST, reach + gap, _CANDIDATES // 20)
    modes, found = -gap + np.append(1j * line, -line), list[tuple[float, float]]()
    weights, growth = np.zeros(len(rates)), np.zeros(len(modes))
    while weights.max() + growth.max() > -bits * math.log(2):
        pole = float(rates[max(int(weights.argmax()), 1)])
        mirrored = (gap + pole) / math.hypot(1, (gap + pole) / (2 * (reach + gap)))
        for _ in range(2):
            node = gap + mirrored * _SPREAD ** (2 * (len(found) * _GOLDEN % 1) - 1)
            weights += np.log(np.abs(rates - pole) / (rates + node) + 1e-300)
            growth += np.log(np.abs(modes + node) / np.abs(pole - modes) + 1e-300)
            found.append((pole, node))
    return found


class _Step(NamedTuple):
    """y enters with the `factor`. An error in v counts with the weight `before`, in v′ `after`."""

    pole: float
    node: float
    factor: Ball
    before: Ball
    after: Ball


class Mixture:
    """g(`shift` − 𝓛), where all rates of g are at least 0. `size` bounds its norm."""

    def __init__(
        self, motion: Motion, g: Callable[[Ball], Ball], shift: Ball, fading: Fading, bits: int
    ) -> None:
        self.motion, self.g, self.shift, self.gain, self.bits = motion, g, shift, fading.gain, bits
        self.damping = ((shift.real + fading.rate) * (1 - _SHORT_OF_DAMPING)).lower()
        self.size = fading.gain * g(self.damping)
        self.reach = motion.rough.norm + abs(float(shift.imag))
        self._steps = cache(self._steps_for)

    def _steps_for(self, gap: float, bits: int) -> list[_Step]:
        """Each step multiplies dμ by (u − p)/(u + σ), which takes g to a divided difference."""
        pairs, steps = poles_and_nodes(gap, self.reach, bits), []
        with precision(bits + GUARD_BITS + _BITS_PER_NODE * len(pairs)):
            places = [*(ball(node) for _, node in pairs), self.damping]
            values = list(map(self.g, places))
            weight = self.gain * values[-1]
            for k, (pole, node) in enumerate(pairs):
                factor, before = (ball(pole) + node) * values[k], weight
                values[k + 1 :] = (
                    ((x + pole) * y - factor) / (x - node)
                    for x, y in zip(places[k + 1 :], values[k + 1 :], strict=True)
                )
                weight = self.gain * values[-1] if k % 2 else weight * (ball(pole) / node).max(1)
                steps.append(_Step(pole, node, factor, before.abs_upper(), weight.abs_upper()))
        return steps

    def _moving(self, v: Wide, gap: float, goal: Ball) -> Near:
        steps = self._steps(gap, math.ceil(_SPARE * self.bits))
        total, weight, each = Near(v.zero()), self.size, goal / len(steps)
        for pole, node, factor, before, after in tracked("resolvents", steps):
            if v.norm * weight < goal or not (factor.is_finite() and after.is_finite()):
                break
            span = ball(pole) + node
            share = before * span / node
            y, residual = self.motion.resolved(self.shift + pole, v, each / share)
            solved, fine = Near(y), each / after
            v, slip = Near(v).plus(solved.times(-span, fine)).rounded(fine)
            term, weight = solved.times(factor, each), after
            total = total.plus(Near(term.centre, term.error + residual * share + slip * after))
        return Near(total.centre, total.error + v.norm * weight)

    def _lag(self, rate: Ball, bits: int) -> Ball:
        """A bound on ∫ w(τ) min(1, rate τ) dτ, since min(1, x) ≤ 2 (1 − e^{−x})."""
        with precision(bits + self.bits + GUARD_BITS):
            return 2 * (self.g(ball(0)) - self.g(rate.upper())).abs_upper()

    def _resting(self, x: Wide, goal: Ball) -> tuple[Wide, Near]:
        """The part r of x that is at rest, and its average: ‖e^{τ𝓛} r − r‖ ≤ min(2‖r‖, τ‖𝓛r‖)."""
        bits = self.bits
        while not self._lag(rate := self.reach * ball(2) ** -bits, bits) * x.norm < goal:
            if (bits := bits * 5 // 4) > _MOST_RESTING_BITS:
                raise LimitError(
                    "this tail is too close to an infinite mean for so many digits of a large open "
                    "system; ask for fewer, or without digits"
                )
        with precision(bits + GUARD_BITS):
            rest, drift = self.motion.resting(x, rate * x.norm)
        bound, average = 2 * rest.norm.max(x.norm), Near(rest).times(self.size, goal)
        lag = bound * self._lag((drift / bound).max(rate), bits)
        return rest, Near(average.centre, average.error + lag)

    def __call__(self, x: Near) -> Near:
        goal = x.norm * self.size * ball(2) ** -self.bits
        if self.damping > 0:
            found = self._moving(x.centre, float(self.damping), goal)
        else:
            assert self.shift.is_zero() and self.gain == 1
            rest, average = self._resting(x.centre, goal)
            moving = Near(x.centre - rest).rounded(goal / self.size)
            found = self._moving(moving.centre, self.motion.gap, goal).plus(average)
            found = Near(found.centre, found.error + moving.error * self.size)
        return Near(found.centre, found.error + x.error * self.size).rounded(goal)

    def roughly(self, rough: Rough | Unjumped, x: Array) -> Array:
        gap, shift, total = float(self.damping), complex(self.shift), x * 0j
        goal = float(self.size) * 2.0**-self.bits * float(np.linalg.norm(x))
        if not gap:
            slow = _AT_REST * (gap := self.motion.gap)
            rest = slow**2 * rough.resolve(slow, rough.resolve(slow, x))
            total += float(self.size) * rest
            x = x - rest
        for pole, node, factor, before, _ in self._steps(gap, self.bits):
            if (size := float(before) * float(np.linalg.norm(x))) <= goal:
                break
            y = rough.resolve(shift + pole, x, goal / size)
            total, x = total + float(factor) * y, x - (pole + node) * y
        return total
