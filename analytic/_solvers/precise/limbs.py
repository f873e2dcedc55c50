"""Arrays of long binary numbers, as stacks of small whole numbers in float64.

Sums and products of such limbs are exact while they stay below 2⁵³, so NumPy and BLAS do the
arithmetic, several times as fast as balls. Here is what `Wide` and `Fixed` share. The first rounds
only when it is asked to, and the second after each product.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from flint import acb, arb

from ..._core.balls import Ball
from ..._core.lazy import Array

# No part of a limb may exceed this, which leaves room for a carry.
EXACT = 2.0**52
# So many limbs hold a float64, wherever its first bit falls.
_FLOAT_LIMBS = 4


def parts_of(limbs: Array) -> Array:
    """Real and imaginary parts side by side, in a row for each limb."""
    return np.ascontiguousarray(limbs).reshape(len(limbs), -1).view(float)


def _is_zero(limb: Array) -> bool:
    """The first element mostly settles it."""
    return not (limb.size and (limb.item(0) or limb.any()))


def _nearest(value: Ball, unit: int) -> int:
    """The midpoint as a whole multiple of 2^unit."""
    mantissa, exponent = value.mid().man_exp()
    shift = int(exponent) - unit
    return int(mantissa) << shift if shift >= 0 else ((int(mantissa) >> -shift - 1) + 1) >> 1


class Limbs:
    """Σ_k limbs[k] 2^{BITS (low + k)}. No real or imaginary part of a limb exceeds the `height`.

    There is always at least one limb. The numbers never change, but `carried` rewrites their limbs.
    """

    BITS: ClassVar[int]

    def __init__(self, limbs: Array, low: int, height: float | None = None) -> None:
        """Without a `height`, the limbs are within half the base."""
        self.limbs, self.low = limbs, low
        self.height = 2.0 ** (self.BITS - 1) if height is None else height

    @classmethod
    def _of_wholes(cls, real: list[int], imag: list[int], shape: tuple[int, ...], low: int) -> Self:
        wholes, base = real + imag if any(imag) else real, 2**cls.BITS
        starts = np.arange(0, max(map(int.bit_length, wholes)) + 1, cls.BITS, dtype=np.uint32)
        # Each limb lies in the four bytes from its first one on. The last limb has the sign.
        length = int(starts[-1]) // 8 + 4
        raw = b"".join([x.to_bytes(length, "little", signed=True) for x in wholes])
        words = np.ndarray((length - 3, len(wholes)), "<u4", raw, strides=(1, length))
        limbs = ((words[starts // 8] >> starts[:, None] % 8) & (base - 1)).astype(float)
        limbs[-1] -= base * (limbs[-1] >= base / 2)
        if len(wholes) > len(real):
            limbs = limbs[:, : len(real)] + 1j * limbs[:, len(real) :]
        return cls(limbs.reshape(-1, *shape), low, base).carried()

    @classmethod
    def of_integers(cls, real: Array, imag: Array, low: int = 0) -> Self:
        """From arrays of Python's integers, in units of the place `low`."""
        sides = np.array([real, imag], dtype=object)
        first, second = sides.reshape(2, -1).tolist()
        return cls._of_wholes(first, second, sides.shape[1:], low)

    @classmethod
    def of_midpoints(cls, values: Array, low: int) -> Self:
        """From an array of balls, to the nearest unit of the place `low`."""
        real, imag, unit = values.ravel().tolist(), [], cls.BITS * low
        if not all(isinstance(x, arb) for x in real):
            numbers = [x if isinstance(x, acb) else acb(x) for x in real]
            real, imag = [x.real for x in numbers], [x.imag for x in numbers]
        first, second = ([_nearest(x, unit) for x in side] for side in (real, imag))
        return cls._of_wholes(first, second, values.shape, low)

    @classmethod
    def of_floats(cls, x: Array, place: int = 0) -> Self:
        """About x 2^{BITS place}."""
        first, limbs = math.frexp(float(np.abs(x).max()))[1] // cls.BITS, []
        x = x * 2.0 ** (-cls.BITS * first)
        for _ in range(_FLOAT_LIMBS):
            limbs.append(np.rint(x))
            x = (x - limbs[-1]) * 2.0**cls.BITS
        return cls(np.array(limbs[::-1]), place + first + 1 - _FLOAT_LIMBS).carried()

    def floats(self) -> tuple[Array, int]:
        """As `of_floats` takes them."""
        limbs = self.carried().limbs[-_FLOAT_LIMBS:]
        return np.tensordot(2.0 ** (self.BITS * np.arange(-len(limbs), 0)), limbs, 1), self.top

    def balls(self) -> Array:
        """Exactly, as an array of `acb`."""
        rows = parts_of(self.carried().limbs).astype(np.int64).astype(object)
        wholes = reduce(lambda x, y: (x << self.BITS) + y, rows[::-1])
        parts = [arb((x, self.BITS * self.low)) for x in wholes.tolist()]
        sides = (parts[::2], parts[1::2]) if np.iscomplexobj(self.limbs) else (parts,)
        return np.fromiter(map(acb, *sides), object).reshape(self.shape)

    @property
    def top(self) -> int:
        """The place above the last limb."""
        return self.low + len(self.limbs)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.limbs.shape[1:]

    def __bool__(self) -> bool:
        return bool(self.carried().height)

    def zero(self) -> Self:
        return type(self)(self.limbs[:1] * 0, self.low, 0)

    def carried(self) -> Self:
        """Itself, now with limbs within half the base, and with none at either end that is 0."""
        limbs, base = self.limbs, 2.0**self.BITS
        if self.height > base / 2:
            limbs, self.height = np.zeros((len(limbs) + 2, *self.shape), limbs.dtype), base / 2
            limbs[:-2] = self.limbs
            carry = np.empty((rows := parts_of(limbs)).shape[1])
            for row, above in pairwise(rows):
                above += np.rint(np.multiply(row, 1 / base, carry), carry)
                row -= np.multiply(carry, base, carry)
        while _is_zero(limbs[-1]):
            if len(limbs) == 1:
                self.height = 0
                break
            limbs = limbs[:-1]
        while self.height and _is_zero(limbs[0]):
            limbs, self.low = limbs[1:], self.low + 1
        self.limbs = limbs
        return self

    def below(self, height: float) -> Self:
        """Carried only if its limbs may exceed this."""
        return self.carried() if self.height > height else self

    def cut(self, low: int) -> Self:
        """Without the limbs below this place. Each part moves by less than a unit of it."""
        if low >= self.carried().top:
            return self.zero()
        return type(self)(self.limbs[low - self.low :], low) if low > self.low else self

    def moved(self, function: Callable[[Array], Array]) -> Self:
        """A `function` of the limbs that only copies, moves or negates their parts."""
        return type(self)(function(self.limbs), self.low, self.height)

    def reshaped(self, *shape: int) -> Self:
        return self.moved(lambda x: x.reshape(len(x), *shape))

    def transposed(self) -> Self:
        return self.moved(lambda x: x.swapaxes(-1, -2))

    def __getitem__(self, index: Any) -> Self:
        return self.moved(lambda x: x[:, *np.index_exp[index]])

    def __neg__(self) -> Self:
        return self.moved(np.negative)

    def __add__(self, other: Self) -> Self:
        return self.total([self, other])

    def __sub__(self, other: Self) -> Self:
        return self.total([self, other], np.subtract)

    @classmethod
    def total(cls, terms: Iterable[Self], operation: np.ufunc = np.add) -> Self:
        """Exactly. The `operation` joins each further term to the first."""
        if len(terms := list(terms)) == 1:
            return terms[0]
        if (height := sum([x.height for x in terms])) > EXACT:
            height = sum([x.carried().height for x in terms])
        filled, shape = [x for x in terms if x.height] or terms[:1], shape_of(terms)
        low, kind = min([x.low for x in filled]), np.result_type(*[x.limbs for x in filled])
        limbs = np.zeros((max([x.top for x in filled]) - low, *shape), kind)
        for k, x in enumerate(terms):
            if x.height and k:
                operation(part := limbs[x.low - low : x.top - low], x._against(shape), out=part)
            elif x.height:
                limbs[x.low - low : x.top - low] = x._against(shape)
        return cls(limbs, low, height)

    def _against(self, shape: tuple[int, ...]) -> Array:
        """The limbs, with the axes that broadcast to those of this shape."""
        return self.limbs[:, *[None] * (len(shape) + 1 - self.limbs.ndim)]

    def _scaled(self, number: Self, lowest: float = -math.inf) -> Self:
        """By a single number, whose limbs make a Toeplitz matrix; from the `lowest` place on."""
        gain, count = float(np.abs(parts_of(number.limbs)).sum()), len(number.limbs)
        limbs = self.below(EXACT / max(gain, 1)).limbs
        band = np.zeros((count + len(limbs) - 1, len(limbs)), number.limbs.dtype)
        for k in range(len(limbs)):
            band[k : k + count, k] = number.limbs
        low = int(max(lowest, self.low + number.low))
        if not len(band := band[low - self.low - number.low :]):
            return type(self)(limbs[:1] * 0, low, 0)
        if np.iscomplexobj(band):
            rows = band @ limbs.reshape(len(limbs), -1)
        else:
            rows = (band @ parts_of(limbs)).view(limbs.dtype)
        return type(self)(rows.reshape(len(rows), *self.shape), low, gain * self.height)


def shape_of(arrays: Iterable[Limbs]) -> tuple[int, ...]:
    """The one that they broadcast to."""
    shapes = {x.shape for x in arrays}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
