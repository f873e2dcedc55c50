"""Arrays of fixed-point numbers at the working precision, on which NumPy and BLAS do the work.

A number is Σ_l d_l 2^{−20 l}, with small whole d_l that float64 holds, multiplies and adds exactly.
That is several times as quick as a ball for each element. Nothing tracks the error, so these
arrays serve steps that do not magnify it: sums are exact, and a product errs by `rounding`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from flint import acb, arb

from ..._core.balls import Ball, ball, working_bits
from ..._core.errors import AccuracyError
from ..._core.lazy import Array

_BITS = 20
_BASE = float(2**_BITS)
# Before a product, limbs are carried if they may be more than so many times half the base.
_LOOSE = 4
# So many products of two complex limbs of half the base add up exactly, with room for a carry.
_EXACT = 2**13
# The limbs that a float64 can touch.
_FLOAT_LIMBS = 4
# Arrays of about so many elements stay in the processor's cache.
CACHED = 3000
# Once it has seen a block this large, glibc keeps freed memory. Fresh pages would cost the most.
np.empty(30 * 2**20, np.uint8)


def end_of_limbs() -> int:
    """The first limb that is left out."""
    return math.ceil(working_bits() / _BITS) + 2


def rounding() -> Ball:
    """A bound on the error of a conversion, of a product, and of each term of a matrix product."""
    return ball(2) ** -working_bits() * _LOOSE**2 * (end_of_limbs() + working_bits())


def product_effort() -> float:
    """The cost of a product, as a multiple of that at 50 digits."""
    return 0.2 + 0.8 * (end_of_limbs() / 15) ** 2


def _whole(value: Ball, bits: int) -> int:
    """value × 2^bits, rounded down."""
    if not value.is_finite():
        raise AccuracyError("a number on the way to these digits is not finite; ask without digits")
    mantissa, exponent = value.mid().man_exp()
    shift = int(exponent) + bits
    return int(mantissa) << shift if shift >= 0 else int(mantissa) >> -shift


class Fixed:
    """The first axis of `limbs` counts l from `top` on. All are within `load` × half the base."""

    def __init__(self, limbs: Array, top: int, load: float = 1) -> None:
        self.limbs, self.top, self.load = limbs, top, load

    @classmethod
    def of(cls, values: Any) -> Fixed:
        """From the midpoints of a ball, or of an array of them."""
        array, end = np.array(values, dtype=object), end_of_limbs()
        flat = array.ravel().tolist()
        is_real = all(isinstance(x, arb) for x in flat)
        parts = flat if is_real else [y for x in map(acb, flat) for y in (x.real, x.imag)]
        wholes = [_whole(x, _BITS * (end - 1)) for x in parts]
        # Five bytes are two limbs.
        pairs = max(x.bit_length() for x in wholes) // (2 * _BITS) + 1
        raw = b"".join([x.to_bytes(5 * pairs, "big", signed=True) for x in wholes])
        limbs = np.zeros((2 * pairs, len(wholes)))
        limbs[1::2] = (
            np.frombuffer(raw, np.uint8).reshape(-1, pairs, 5) @ 256.0 ** np.r_[4:-1:-1]
        ).T
        limbs[1] -= _BASE**2 * (limbs[1] >= _BASE**2 / 2)
        limbs = (limbs if is_real else limbs.view(complex)).reshape(-1, *array.shape)
        return cls(limbs, end - 2 * pairs, math.inf).carried()

    @classmethod
    def near(cls, floats: Array, top: int) -> Fixed:
        """The leading bits of these complex numbers, which are in units of the limb `top`."""
        shift = math.frexp(float(np.abs(floats).max()))[1] // _BITS
        rest, limbs = floats * _BASE**-shift, []
        for _ in range(min(_FLOAT_LIMBS, end_of_limbs() - top + shift)):
            limbs.append(np.rint(rest))
            rest = (rest - limbs[-1]) * _BASE
        return cls(np.array(limbs, complex).reshape(-1, *floats.shape), top - shift, 2)

    def leading(self, top: int | None = None) -> Array:
        """In float64, in units of the limb `top`, by default its own."""
        floats = reduce(lambda x, y: x / _BASE + y, self.limbs[:_FLOAT_LIMBS][::-1])
        return np.asarray(floats if top is None else floats * _BASE ** (top - self.top))

    def balls(self) -> Array:
        """As an array of objects."""
        limbs, exponent = self.carried().limbs, -_BITS * (self.top + len(self.limbs) - 1)

        def numbers(part: Array) -> list[Ball]:
            rows = part.reshape(len(part), math.prod(self.shape)).astype(np.int64).astype(object)
            wholes = reduce(lambda x, y: (x << _BITS) + y, rows, np.zeros(rows.shape[1], object))
            return [arb((x, exponent)) for x in wholes]

        flat = list(map(acb, numbers(limbs.real), numbers(limbs.imag)))
        return np.array(flat, dtype=object).reshape(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.limbs.shape[1:])

    def __bool__(self) -> bool:
        return bool(len(self.carried().limbs))

    def size(self) -> Ball:
        """A bound on every element."""
        if not self:
            return ball(0)
        return ball(float(np.abs(self.limbs[0]).max()) + 2 * self.load) * ball(_BASE) ** -self.top

    def carried(self) -> Fixed:
        """The same numbers, now with the smallest limbs, of which the first is not all 0."""
        if self.load > 1:
            limbs = np.zeros((len(self.limbs) + 2, *self.shape), self.limbs.dtype)
            limbs[2:] = self.limbs
            rows = limbs.reshape(len(limbs), -1).view(float)
            carry = np.empty(rows.shape[1])
            for upper, row in zip(rows[-2::-1], rows[:0:-1], strict=True):
                upper += np.rint(np.multiply(row, 1 / _BASE, carry), carry)
                row -= np.multiply(carry, _BASE, carry)
            self.limbs, self.top, self.load = limbs, self.top - 2, 1
        while len(self.limbs) and not self.limbs[0].any():
            self.limbs, self.top = self.limbs[1:], self.top + 1
        return self

    def moved(self, function: Callable[[Array], Array]) -> Fixed:
        """A `function` of the limbs that only copies, moves or negates their parts."""
        return Fixed(function(self.limbs), self.top, self.load)

    def transposed(self) -> Fixed:
        return self.moved(lambda x: x.swapaxes(-1, -2))

    def __getitem__(self, index: Any) -> Fixed:
        return self.moved(lambda x: x[:, *np.index_exp[index]])

    def __neg__(self) -> Fixed:
        return self.moved(np.negative)

    def sum(self, axis: int) -> Fixed:
        """Along an `axis` that counts from the last one, which stays with the length 1."""
        limbs = self.limbs.sum(axis, keepdims=True)
        return Fixed(limbs, self.top, self.load * self.shape[axis]).carried()

    def _aligned(self, other: Fixed) -> tuple[Array, Array, tuple[int, ...]]:
        shape = np.broadcast_shapes(self.shape, other.shape)
        a, b = (x.limbs[:, *[None] * (len(shape) - len(x.shape))] for x in (self, other))
        return a, b, shape

    def _combined(self, other: Fixed, operation: np.ufunc) -> Fixed:
        (a, b, shape), top = self._aligned(other), min(self.top, other.top)
        first, second = self.top - top, other.top - top
        limbs = np.zeros((max(first + len(a), second + len(b)), *shape), np.result_type(a, b))
        limbs[first : first + len(a)] = a
        operation(part := limbs[second : second + len(b)], b, out=part)
        result = Fixed(limbs, top, self.load + other.load)
        return result.carried() if result.load > _EXACT else result

    def __add__(self, other: Fixed) -> Fixed:
        return self._combined(other, np.add)

    def __sub__(self, other: Fixed) -> Fixed:
        return self._combined(other, np.subtract)

    def _convolved(
        self, other: Fixed, shape: tuple[int, ...], product: Callable[[int, int], Array]
    ) -> Fixed:
        """`product(n, l)` is that of the first n limbs with the other's limb l."""
        top = min(self.top + other.top, end_of_limbs())
        count = max(min(end_of_limbs() - top, len(self.limbs) + len(other.limbs) - 1), 0)
        limbs = np.zeros((count, *shape), np.result_type(self.limbs, other.limbs))
        for place in range(min(count, len(other.limbs))):
            length = min(count - place, len(self.limbs))
            limbs[place : place + length] += product(length, place)
        return Fixed(limbs, top, math.inf).carried()

    def _scaled(self, number: Fixed) -> Fixed:
        """A real `number` acts on the limbs as one banded matrix."""
        top, length = min(self.top + number.top, end_of_limbs()), len(self.limbs)
        lags = np.subtract.outer(np.arange(end_of_limbs() - top), np.arange(length))
        band = np.pad(number.limbs, (0, length + len(lags)))[lags]
        limbs = band @ np.ascontiguousarray(self.limbs).reshape(length, -1).view(float)
        return Fixed(limbs.view(self.limbs.dtype).reshape(-1, *self.shape), top, math.inf).carried()

    def __mul__(self, other: Fixed) -> Fixed:
        for x in (self, other):
            if x.load > _LOOSE or x.load * _LOOSE * len(x.limbs) > _EXACT:
                x.carried()
        if not other.shape and other.limbs.dtype == float and len(self.limbs):
            return self._scaled(other)
        a, b, shape = self._aligned(other)
        return self._convolved(other, shape, lambda n, place: a[:n] * b[place])

    def __matmul__(self, other: Fixed) -> Fixed:
        """Of two matrices. The first, or both, may be stacks of them."""
        inner, limbs = self.shape[-1], min(len(self.limbs), len(other.carried().limbs))
        if (terms := inner * limbs * self.load) > _EXACT:
            if self.load > 1:
                return self.carried() @ other
            parts = np.array_split(np.arange(inner), math.ceil(terms / _EXACT) + 1)
            return total(
                self[..., x[0] : x[-1] + 1] @ other[..., x[0] : x[-1] + 1, :] for x in parts
            )
        a, b = (self.carried() if self.load > _LOOSE else self).limbs, other.limbs

        shape = *self.shape[:-1], other.shape[-1]
        if other.shape[-1] == 1:
            # One pass over the matrix serves all the limbs of a column.
            needed = a[: max(end_of_limbs() - self.top - other.top, 0)]
            pairs = needed @ np.moveaxis(b[..., 0], 0, -1)
            return self._convolved(other, shape, lambda n, place: pairs[:n, ..., place, None])
        # The coefficients of a series end in rows that are 0 in the upper limbs.
        rows = b.any(axis=-1).reshape(len(b), math.prod(other.shape[:-2]), inner).any(axis=1)
        used = (rows * np.arange(1, inner + 1)).max(axis=1).tolist()

        def product(n: int, place: int) -> Array:
            left, right = a[:n, ..., : used[place]], b[place, ..., : used[place], :]
            if right.ndim == 2:
                left = a[:n].reshape(-1, inner)[:, : used[place]]
            if left.dtype == float and right.dtype == complex:
                right = np.ascontiguousarray(right).view(float)
                return np.asarray(left @ right).view(complex).reshape(n, *shape)
            return np.asarray(left @ right).reshape(n, *shape)

        return self._convolved(other, shape, product)


def total(terms: Iterable[Fixed]) -> Fixed:
    return reduce(add, terms)


def joined(parts: list[Fixed], axis: int) -> Fixed:
    """Side by side along an `axis` that counts from the last one."""
    top, end = min(x.top for x in parts), max(x.top + len(x.limbs) for x in parts)
    shape = list(parts[0].shape)
    shape[axis] = sum(x.shape[axis] for x in parts)
    limbs, place = np.zeros((end - top, *shape), np.result_type(*{x.limbs.dtype for x in parts})), 0
    for x in parts:
        rows = limbs[x.top - top : x.top - top + len(x.limbs)].swapaxes(axis, -1)
        rows[..., place : (place := place + x.shape[axis])] = x.limbs.swapaxes(axis, -1)
    return Fixed(limbs, top, max(x.load for x in parts))
