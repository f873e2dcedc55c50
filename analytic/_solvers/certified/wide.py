"""Arrays of long binary numbers, as stacks of whole numbers in float64.

Sums and products of such limbs are exact while they stay below 2⁵³, so BLAS does the arithmetic,
about ten times as fast as matrices of balls. Nothing is rounded unless that is asked for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ..._core.balls import Ball, within
from ..._core.lazy import Array, Sparse

# Of a limb. A sum of 2¹⁵ products of complex limbs is still exact.
BITS = 19
_BASE, _EXACT = 2.0**BITS, 2.0**52
# So many limbs hold a float64, wherever its first bit falls.
_FLOAT_LIMBS = 4
# Iterative refinement ends after so many rounds that gain fewer bits. A slow mode may spoil one.
_MOST_STALLS, _LEAST_GAIN = 4, 4


def _parts(x: Array) -> Array:
    """Real and imaginary parts side by side, in a row for each limb."""
    return x.reshape(len(x), -1).view(float)


def _unit(place: int) -> Ball:
    return arb((1, BITS * place))


def place_of(size: Ball) -> int:
    """That of the highest limb whose unit is no larger than this positive size."""
    mantissa, exponent = size.mid().man_exp()
    return int(mantissa.bit_length() + exponent - 1) // BITS


def _nearest(value: Ball, low: int) -> int:
    mantissa, exponent = map(int, value.mid().man_exp())
    shift = exponent - BITS * low
    return mantissa << shift if shift >= 0 else ((mantissa >> -shift - 1) + 1) >> 1


@dataclass(frozen=True)
class Wide:
    """Σ_k limbs[k] 2^{BITS (low + k)}. No real or imaginary part of a limb exceeds `height`."""

    limbs: Array
    low: int
    height: float = _BASE / 2

    @classmethod
    def of_integers(cls, real: Array, imag: Array, low: int = 0) -> Wide:
        """From arrays of Python's integers."""
        rest, half, limbs = np.array([real, imag], dtype=object), 1 << BITS - 1, list[Array]()
        while rest.any() or not limbs:
            higher = (rest + half) >> BITS
            limbs.append((rest - (higher << BITS)).astype(float))
            rest = higher
        real, imag = np.moveaxis(np.array(limbs), 1, 0)
        return cls(real + 1j * imag if imag.any() else real.copy(), low)._trimmed()

    @classmethod
    def of_floats(cls, x: Array, place: int = 0) -> Wide:
        """About x 2^{BITS place}."""
        top, limbs = math.frexp(float(np.abs(x).max()))[1] // BITS + 1, []
        x = x * 2.0 ** (-BITS * top)
        for _ in range(_FLOAT_LIMBS + 1):
            limbs.append(np.rint(x))
            x = (x - limbs[-1]) * _BASE
        return cls(np.array(limbs[::-1]), place + top - _FLOAT_LIMBS)._trimmed()

    @property
    def top(self) -> int:
        return self.low + len(self.limbs)

    @property
    def size(self) -> int:
        return int(self.limbs[0].size)

    def zero(self) -> Wide:
        return Wide(self.limbs[:1] * 0, self.low, 0)

    def _trimmed(self) -> Wide:
        if not (filled := np.flatnonzero(_parts(self.limbs).any(axis=1)).tolist()):
            return self.zero()
        return Wide(self.limbs[filled[0] : filled[-1] + 1], self.low + filled[0], self.height)

    def carried(self) -> Wide:
        """The same numbers, with limbs of at most half the base."""
        if self.height <= _BASE / 2:
            return self
        limbs = np.concatenate([self.limbs, np.zeros((2, *self.limbs.shape[1:]))])
        rows = _parts(limbs)
        for row, above in pairwise(rows):
            carry = np.rint(row * (1 / _BASE))
            above += carry
            row -= carry * _BASE
        return Wide(limbs, self.low)._trimmed()

    def cut(self, low: int) -> Wide:
        """Without the limbs below this place. Each part moves by less than a unit of it."""
        whole = self.carried()
        if low >= whole.top:
            return self.zero()
        return Wide(whole.limbs[low - whole.low :], low) if low > whole.low else whole

    def reshaped(self, *shape: int) -> Wide:
        return Wide(self.limbs.reshape(len(self.limbs), *shape), self.low, self.height)

    def __add__(self, other: Wide) -> Wide:
        return summed([self, other])

    def __neg__(self) -> Wide:
        return Wide(-self.limbs, self.low, self.height)

    def __mul__(self, number: Wide) -> Wide:
        """By a single number, whose limbs make a Toeplitz matrix."""
        gain, count = float(np.abs(_parts(number.limbs)).sum()), len(number.limbs)
        x = self if gain * self.height <= _EXACT else self.carried()
        band = np.zeros((count + len(x.limbs) - 1, len(x.limbs)), dtype=number.limbs.dtype)
        for k in range(len(x.limbs)):
            band[k : k + count, k] = number.limbs
        rows = x.limbs.reshape(len(x.limbs), -1)
        limbs = band @ rows if np.iscomplexobj(band) else (band @ _parts(rows)).view(rows.dtype)
        return Wide(limbs.reshape(-1, *x.limbs.shape[1:]), x.low + number.low, gain * x.height)

    @cached_property
    def norm(self) -> Ball:
        """A bound on the sum of the sizes of all entries, and so on the trace norm."""
        whole = self.carried()
        sums = np.abs(_parts(whole.limbs)).sum(axis=1).tolist()
        return arb((sum(int(x) << BITS * k for k, x in enumerate(sums)), BITS * whole.low)).upper()

    def floats(self) -> tuple[Array, int]:
        """As `of_floats` takes them."""
        whole = self.carried()
        limbs = whole.limbs[-_FLOAT_LIMBS:]
        return np.tensordot(_BASE ** np.arange(-len(limbs), 0), limbs, 1), whole.top


def summed(terms: Sequence[Wide]) -> Wide:
    if len(terms := [x for x in terms if x.height] or terms[:1]) == 1:
        return terms[0]
    if sum(x.height for x in terms) > _EXACT:
        terms = [x.carried() for x in terms]
    low, kind = min(x.low for x in terms), np.result_type(*{x.limbs.dtype for x in terms})
    limbs = np.zeros((max(x.top for x in terms) - low, *terms[0].limbs.shape[1:]), dtype=kind)
    for x in terms:
        limbs[x.low - low : x.top - low] += x.limbs
    return Wide(limbs, low, sum(x.height for x in terms))


class Factor:
    """A dense or sparse matrix of long numbers. `multiply` applies a limb to a stack of limbs."""

    def __init__(
        self, limbs: Sequence[Array | Sparse], low: int, multiply: Callable[[Array, Array], Array]
    ) -> None:
        self.limbs, self.low, self.multiply = limbs, low, multiply
        sizes = [abs(x.real) + abs(x.imag) for x in limbs]
        self.gain = max(float(x.sum(axis=axis).max()) for x in sizes for axis in (0, 1))
        assert self.gain * _BASE / 2 <= _EXACT

    def __call__(self, x: Wide) -> Wide:
        x = x if self.gain * x.height <= _EXACT else x.carried()
        products = (np.ascontiguousarray(self.multiply(a, x.limbs)) for a in self.limbs)
        low, height = self.low + x.low, self.gain * x.height
        return summed([Wide(y, low + k, height) for k, y in enumerate(products)])


def on_last_axis(matrix: Array | Sparse, x: Array) -> Array:
    """For a `Factor`: the matrix on each vector of a stack."""
    return np.asarray((matrix @ x.reshape(-1, x.shape[-1]).T).T.reshape(*x.shape[:-1], -1))


def trace_norm(x: Array) -> Ball:
    """A bound on that of a flattened matrix of balls."""
    return sum(y.abs_upper() for y in x.tolist())


class Near(NamedTuple):
    """The states within the `error` of a `centre`, in a norm that no flight increases."""

    centre: Wide
    error: Ball

    @classmethod
    def of(cls, values: Array, goal: Ball) -> Near:
        """From finite balls. The rounding adds no more than the `goal`."""
        low, listed = place_of(goal / (2 * values.size)), list(map(acb, values.ravel().tolist()))
        sides = [x.real for x in listed], [x.imag for x in listed]
        real, imag = (
            np.array([_nearest(x, low) for x in side], dtype=object).reshape(values.shape)
            for side in sides
        )
        error = sum(x.rad() for side in sides for x in side) + 2 * values.size * _unit(low)
        return cls(Wide.of_integers(real, imag, low), error)

    @property
    def norm(self) -> Ball:
        return (self.centre.norm + self.error).upper()

    def balls(self) -> Array:
        whole, error = self.centre.carried(), within(self.error)
        rows = _parts(whole.limbs.astype(complex)).astype(np.int64).astype(object)
        integers = sum(row << BITS * k for k, row in enumerate(rows))
        parts = [arb((x, BITS * whole.low)) + error for x in np.ravel(integers).tolist()]
        return np.fromiter(map(acb, parts[::2], parts[1::2]), object)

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
