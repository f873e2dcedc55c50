"""The action of a matrix exponential, from products with the matrix alone.

    e^{tA} x = Σ_k (2 − δ_k0) J_k(Rt) φ_k,    φ_0 = x,  φ_1 = A x/R,  φ_{k+1} = 2 A φ_k/R + φ_{k−1}

This is Chebyshev's expansion about the segment [−iR, iR]. Only the weights depend on t, so the
terms of one step give every time inside it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ..._core.lazy import Array
from ..._core.progress import report

Map = Callable[[Array], Array]

# The first term left out, relative to the state: below the rounding of the others.
TAIL = 1e-17
# R is this much beyond the highest frequency, so that damped modes grow little in the recurrence.
_MARGIN = 1.15
# The terms of a step may add up to this many times their sum, which amplifies rounding as much.
_AMPLIFICATION = 30.0
# Past this R × step, the terms for each unit of time hardly get fewer.
_LONGEST_STEP = 150.0
# Up to this spread × step, the growing terms and their falling weights stay within float64.
_LARGEST_GROWTH = 100.0
# Numbers in one batch of terms, which stays in the cache; and in the readings that a step holds.
_BATCH, _READINGS = 2**19, 10**7
# It stands in for an argument of 0, which the recurrence divides by.
_SMALLEST_ARGUMENT = 1e-300
# Points of the quarter disc on which the growth of the terms is sampled.
_QUARTER_DISC = np.outer([0.03, 0.1, 0.3, 1], np.exp(0.5j * np.pi * np.linspace(0, 1, 7)))


def bessel_weights(arguments: Array, count: int) -> Array:
    """(2 − δ_k0) J_k(x) for k < count, a row for each x; J_count(x) must be negligible.

    Miller's recurrence on the ratios J_k/J_{k−1} keeps the relative accuracy of the tail.
    """
    ratios = np.outer(np.arange(count + 1), 2 / np.maximum(arguments, _SMALLEST_ARGUMENT))
    ratios[0], ratios[-1] = 1, 0
    rows = list(ratios)
    with np.errstate(divide="ignore"):
        for row, above in zip(rows[-2:0:-1], rows[:1:-1], strict=True):
            row -= above
            np.reciprocal(row, out=row)
    if (on_a_zero := np.isinf(ratios).any(axis=0)).any():
        return bessel_weights(np.where(on_a_zero, np.nextafter(arguments, 0), arguments), count)
    weights = np.cumprod(ratios[:-1], axis=0)
    weights[1:] *= 2
    return np.asarray((weights / weights[::2].sum(axis=0)).T)


def term_count(argument: float, log_tail: float, log_growth: float = 0.0) -> int:
    """The first k with |J_k(x)| × growth^k below the tail, by Kapteyn's inequality."""
    x = max(argument, _SMALLEST_ARGUMENT)
    k = math.ceil(x) + 1
    while math.sqrt(k * k - x * x) - k * (math.acosh(k / x) - log_growth) > log_tail:
        k += 1
    return k + 1


class Expansion:
    """e^{t(A − damping)} for t up to `duration`, in equal steps.

    The numerical range of A lies within `spread` of the segment i[−frequency, frequency].
    A `pace` above 1 shortens the steps, which changes the rounding. R × step is at most `longest`.
    """

    def __init__(
        self,
        duration: float,
        frequency: float,
        spread: float = 0.0,
        damping: float = 0.0,
        tail: float = TAIL,
        pace: float = 1.0,
        longest: float = _LONGEST_STEP,
    ) -> None:
        self.duration, self.damping = duration, damping
        reach = _MARGIN * frequency + spread / 2 if spread else frequency
        self.radius = max(reach, TAIL / (duration or 1)) * pace**0.25
        # On an eigenvalue z the terms grow by e^{Re asinh(z/R)} each, and their sizes add up to
        # e^{t R sinh(Re asinh(z/R))}. The excess over the largest e^{t Re z} is cancellation.
        offsets = spread * _QUARTER_DISC
        growth = np.arcsinh((1j * frequency + offsets) / self.radius).real
        excess = float((self.radius * np.sinh(growth) - np.abs(offsets)).max())
        speed = max(
            self.radius / longest, spread / _LARGEST_GROWTH, excess / math.log(_AMPLIFICATION)
        )
        self.steps = max(1, math.ceil(duration * speed * pace))
        self.step = duration / self.steps
        self.count = term_count(self.radius * self.step, math.log(tail), float(growth.max()))
        self._amplification = math.exp(max(excess, 0) * self.step)

    @property
    def products(self) -> int:
        """How often A is applied over the whole duration."""
        return int(self.steps * self.count)

    def roundings(self, times: Array) -> Array:
        """The error at these times in units of ε, where the exact evolution does not amplify it."""
        steps = np.ceil(times / (self.step or 1))
        return np.asarray(steps * (self.count + 4 * self._amplification))

    def weights(self, offsets: Array) -> Array:
        """A row of weights for each time since the start of a step."""
        weights = bessel_weights(self.radius * offsets, self.count)
        return np.asarray(weights * np.exp(-self.damping * offsets)[:, None])

    @cached_property
    def _whole_step(self) -> Array:
        return self.weights(np.array([self.step]))

    def terms(self, apply: Map, x: Array) -> Iterator[Array]:
        """φ_0, φ_1, …, where `apply` gives A x as a new array."""
        yield x
        previous, current = x, apply(x) / self.radius
        while True:
            yield current
            following = apply(current)
            following *= 2 / self.radius
            following += previous
            previous, current = current, following

    def _one_step(self, apply: Map, x: Array, offsets: Array, read: Map) -> tuple[Array, Array]:
        weights = self.weights(np.append(offsets, self.step)) if len(offsets) else self._whole_step
        batch = np.empty((min(self.count, _BATCH // x.size + 1), *x.shape), dtype=x.dtype)
        series, end, rows = self.terms(apply, x), np.zeros(x.size, dtype=x.dtype), np.zeros(())
        for first in range(0, self.count, len(batch)):
            held = batch[: self.count - first]
            for k, term in enumerate(islice(series, len(held))):
                held[k] = term
            these = slice(first, first + len(held))
            end += np.dot(weights[-1, these], held.reshape(len(held), -1))
            if len(offsets):
                rows = rows + np.dot(weights[:-1, these], read(held))
        return end.reshape(x.shape), rows

    def evolve(
        self,
        apply: Map,
        x: Array,
        times: Array,
        read: Map,
        keep: Callable[[Array, Array], None],
        label: str | None = None,
    ) -> Array:
        """The state at the end of the duration.

        `read` is linear, and takes a stack of states to a row for each. On the way, `keep` gets
        some positions in `times` and the rows for them, until it has had all.
        """
        order = np.argsort(times, kind="stable")
        step_of = np.minimum(times[order] / (self.step or 1), self.steps - 1).astype(int)
        most = _READINGS // max(read(x[None]).size, self.count) + 1 if len(times) else 1
        first = 0
        for i in range(self.steps):
            last = int(np.searchsorted(step_of, i, side="right"))
            # More readings than memory holds repeat the step.
            for start in range(first, max(last, first + 1), most):
                inside = order[start : min(start + most, last)]
                end, rows = self._one_step(apply, x, times[inside] - i * self.step, read)
                if len(inside):
                    keep(inside, rows)
            x, first = end, last
            if label:
                report(label, i + 1, self.steps)
        return x
