"""Arrays of fixed-point numbers at the working precision, in the limbs of limbs.py.

Nothing tracks the error, so these arrays serve steps that do not magnify it: sums are exact, and a
product errs by `rounding`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.balls import Ball, ball, working_bits
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from .limbs import EXACT, Limbs, shape_of

_BITS = 20
_HALF = 2.0 ** (_BITS - 1)
# Before a product, limbs are carried if they may be more than so many times half the base.
_LOOSE = 4
# Arrays of about so many elements stay in the processor's cache.
CACHED = 3000
# Once it has seen a block this large, glibc keeps freed memory. Fresh pages would cost the most.
np.empty(30 * 2**20, np.uint8)


def count_limbs() -> int:
    """Of a number of the size 1."""
    return math.ceil(working_bits() / _BITS) + 2


def lowest_place() -> int:
    return 1 - count_limbs()


def rounding() -> Ball:
    """A bound on the error of a conversion, of a product, and of each term of a matrix product."""
    return ball(2) ** -working_bits() * _LOOSE**2 * (count_limbs() + working_bits())


def product_effort() -> float:
    """The cost of a product, as a multiple of that at 50 digits."""
    return 0.2 + 0.8 * (count_limbs() / 15) ** 2


def _most_terms(height: float) -> float:
    """So many products of a complex limb of this height with a carried one add up exactly."""
    return EXACT / (2 * max(height, _HALF) * _HALF)


class Fixed(Limbs):
    """A product leaves out the pairs of limbs that fall below the `lowest_place`."""

    BITS = _BITS

    @classmethod
    def of(cls, values: Any) -> Fixed:
        """From the midpoints of a ball, or of an array of them."""
        array = np.array(values, dtype=object)
        if not all(isinstance(x, int) or x.is_finite() for x in array.flat):
            raise AccuracyError(
                "a number on the way to these digits is not finite; ask without digits"
            )
        return cls.of_midpoints(array, lowest_place())

    def largest(self) -> Ball:
        """A bound on every element."""
        if not self:
            return ball(0)
        return ball(float(np.abs(self.limbs[-1]).max()) + 2) * ball(2) ** (_BITS * (self.top - 1))

    def sum(self, axis: int) -> Fixed:
        """Along an `axis` that counts from the last one, which stays with the length 1."""
        limbs = self.below(EXACT / self.shape[axis]).limbs.sum(axis, keepdims=True)
        return Fixed(limbs, self.low, EXACT).carried()

    def _convolved(
        self, other: Fixed, shape: tuple[int, ...], product: Callable[[int, int], Array]
    ) -> Fixed:
        """`product(j, k)` is that of the limbs from j on with the other's limb k."""
        low, length = max(self.low + other.low, lowest_place()), len(self.limbs)
        count = max(self.top + other.top - 1 - low, 1)
        limbs = np.zeros((count, *shape), np.result_type(self.limbs, other.limbs))
        for k, start in enumerate(range(self.low + other.low - low, self.low + other.top - low)):
            if start > -length:
                limbs[max(start, 0) : start + length] += product(max(-start, 0), k)
        return Fixed(limbs, low, EXACT).carried()

    def __mul__(self, other: Fixed) -> Fixed:
        for x in (self, other):
            if x.height > _LOOSE * _HALF or _LOOSE * len(x.limbs) > _most_terms(x.height):
                x.carried()
        if not other.shape:
            return self._scaled(other, lowest_place()).carried()
        shape = shape_of([self, other])
        a, b = self._against(shape), other._against(shape)
        return self._convolved(other, shape, lambda j, k: a[j:] * b[k])

    def __matmul__(self, other: Fixed) -> Fixed:
        """Of two matrices. The first, or both, may be stacks of them."""
        a, b = self.below(_LOOSE * _HALF).limbs, other.carried().limbs
        inner, shape = self.shape[-1], (*self.shape[:-1], other.shape[-1])
        if (excess := inner * min(len(a), len(b)) / _most_terms(self.height)) > 1:
            if self.height > _HALF:
                return self.carried() @ other
            parts = np.array_split(np.arange(inner), math.ceil(excess) + 1)
            return Fixed.total(
                self[..., x[0] : x[-1] + 1] @ other[..., x[0] : x[-1] + 1, :] for x in parts
            )
        if other.shape[-1] == 1:
            # One pass over the matrix serves all the limbs of a column.
            first = max(lowest_place() - self.low - other.top + 1, 0)
            pairs = a[first:] @ np.moveaxis(b[..., 0], 0, -1)
            return self._convolved(other, shape, lambda j, k: pairs[j - first :, ..., k, None])
        # The coefficients of a series end in rows that are 0 in the upper limbs.
        rows = b.any(axis=-1).reshape(len(b), -1, inner).any(axis=1)
        used = (rows * np.arange(1, inner + 1)).max(axis=1).tolist()

        def product(j: int, k: int) -> Array:
            left, right = a[j:, ..., : used[k]], b[k, ..., : used[k], :]
            if right.ndim == 2:
                left = a[j:].reshape(-1, inner)[:, : used[k]]
            if left.dtype == float and right.dtype == complex:
                right = np.ascontiguousarray(right).view(float)
                return np.asarray(left @ right).view(complex).reshape(-1, *shape)
            return np.asarray(left @ right).reshape(-1, *shape)

        return self._convolved(other, shape, product)


def joined(parts: list[Fixed], axis: int) -> Fixed:
    """Side by side along an `axis` that counts from the last one."""
    low, top = min(x.low for x in parts), max(x.top for x in parts)
    shape = list(parts[0].shape)
    shape[axis] = sum(x.shape[axis] for x in parts)
    limbs, place = np.zeros((top - low, *shape), np.result_type(*{x.limbs.dtype for x in parts})), 0
    for x in parts:
        rows = limbs[x.low - low : x.top - low].swapaxes(axis, -1)
        rows[..., place : (place := place + x.shape[axis])] = x.limbs.swapaxes(axis, -1)
    return Fixed(limbs, low, max(x.height for x in parts))
