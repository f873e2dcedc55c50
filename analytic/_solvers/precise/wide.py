"""Long numbers whose products are exact too, in the limbs of limbs.py; and balls about them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ..._core.balls import Ball, ball, within
from ..._core.lazy import Array, Sparse
from .limbs import EXACT, Limbs, parts_of

# Of a limb. A sum of 2¹⁵ products of complex limbs is still exact.
BITS = 19
# Iterative refinement ends after so many rounds that gain fewer bits. A slow mode may spoil one.
_MOST_STALLS, _LEAST_GAIN = 4, 4


def _unit(place: int) -> Ball:
    return arb((1, BITS * place))


def place_of(size: Ball) -> int:
    """That of the highest limb whose unit is no larger than this positive size."""
    mantissa, exponent = size.mid().man_exp()
    return int(mantissa.bit_length() + exponent - 1) // BITS


class Wide(Limbs):
    """Nothing is rounded unless that is asked for."""

    BITS = BITS

    @property
    def size(self) -> int:
        return int(self.limbs[0].size)

    def __mul__(self, number: Wide) -> Wide:
        """By a single number."""
        return self._scaled(number)

    @cached_property
    def norm(self) -> Ball:
        """A bound on the sum of the sizes of all entries, and so on the trace norm."""
        sums = np.abs(parts_of(self.carried().limbs)).sum(axis=1).tolist()
        return arb((sum(int(x) << BITS * k for k, x in enumerate(sums)), BITS * self.low)).upper()


class Factor:
    """A dense or sparse matrix of long numbers. `multiply` applies a limb to a stack of limbs."""

    def __init__(
        self, limbs: Sequence[Array | Sparse], low: int, multiply: Callable[[Array, Array], Array]
    ) -> None:
        self.limbs, self.low, self.multiply = limbs, low, multiply
        sizes = [abs(x.real) + abs(x.imag) for x in limbs]
        self.gain = max(float(x.sum(axis=axis).max()) for x in sizes for axis in (0, 1))
        assert self.gain * 2 ** (BITS - 1) <= EXACT

    def __call__(self, x: Wide) -> Wide:
        x = x.below(EXACT / max(self.gain, 1))
        products = (np.ascontiguousarray(self.multiply(a, x.limbs)) for a in self.limbs)
        low, height = self.low + x.low, self.gain * x.height
        return Wide.total(Wide(y, low + k, height) for k, y in enumerate(products))


def on_last_axis(matrix: Array | Sparse, x: Array) -> Array:
    """For a `Factor`: the matrix on each vector of a stack."""
    return np.asarray((matrix @ x.reshape(-1, x.shape[-1]).T).T.reshape(*x.shape[:-1], -1))


def trace_norm(x: Array) -> Ball:
    """A bound on that of a flattened matrix of balls."""
    return sum(y.abs_upper() for y in x.tolist())


class Near(NamedTuple):
    """The states within the `error` of a `centre`, in a norm that no flight increases."""

    centre: Wide
    error: Ball = ball(0)

    @classmethod
    def of(cls, values: Array, goal: Ball) -> Near:
        """From finite balls. The rounding adds no more than the `goal`."""
        low, listed = place_of(goal / (2 * values.size)), map(acb, values.ravel().tolist())
        error = sum(x.real.rad() + x.imag.rad() for x in listed) + 2 * values.size * _unit(low)
        return cls(Wide.of_midpoints(values, low), error)

    @property
    def norm(self) -> Ball:
        return (self.centre.norm + self.error).upper()

    def balls(self) -> Array:
        """Flattened."""
        error = within(self.error)
        return np.asarray(self.centre.balls().ravel() + acb(error, error))

    def plus(self, other: Near) -> Near:
        return Near(self.centre + other.centre, self.error + other.error)

    def times(self, factor: Ball, goal: Ball) -> Near:
        """The rounding of the factor adds no more than the `goal`."""
        if (size := self.centre.norm).is_zero():
            return Near(self.centre, self.error * abs(factor))
        number, slip = Near.of(np.array(factor, dtype=object), goal / size)
        return Near(self.centre * number, self.error * abs(factor) + slip * size)

    def rounded(self, goal: Ball) -> Near:
        low = place_of(goal / (parts := 2 * self.centre.size))
        return Near(self.centre.cut(low), self.error + parts * _unit(low))


def refined(
    source: Near, apply: Callable[[Wide], Near], solve: Callable[[Array, float], Array], goal: Ball
) -> tuple[Wide, Ball]:
    """The x that a linear map takes to the source, and a bound on its residual.

    `solve` inverts the map in float64, as far as the share of the residual that may be left.
    """
    x, residual, stalls = source.centre.zero(), source, 0
    while (size := residual.centre.norm) > goal and stalls < _MOST_STALLS:
        floats, place = residual.centre.floats()
        if not np.isfinite(floats := solve(floats, float(goal / size))).all():
            break
        change = Wide.of_floats(floats, place)
        x, residual = x + change, residual.plus(apply(-change)).rounded(goal / 2**_LEAST_GAIN)
        stalls += not residual.centre.norm < size / 2**_LEAST_GAIN
    return x.carried(), residual.norm
