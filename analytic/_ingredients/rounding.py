"""How precisely a set of matrices is given, judged from the values of their entries alone.

Types are not consulted, so a model means the same after it has been through a file as text.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from .._core.exact import show
from .._core.lazy import Array, np
from .matrix import Matrix

# The relative miss that a calculation in float64 is allowed: some 200 roundings.
FLOAT64_MISS = 4e-14
# The same for a calculation in a longer binary format, in units of its last place.
_LONG_BINARY_UNITS = 200
# No smaller miss is told from none; float64 could not hold it.
SMALLEST_MISS = 1e-300
# A float that prints with this many digits was computed, not typed.
_COMPUTED_DIGITS = 15
# Entries with no more places or digits than this, such as 0.6, are meant exactly.
_EXACT_DIGITS = 4
# A decimal that was rounded or cut off is wrong by less than a unit in its last place. So
# 0.9999999 is not a rounded 1.
_DECIMAL_UNITS = 0.95
# A few operations in float32, in units of its last place; for the same reason below 1e-7.
_FLOAT32_UNITS = 1.5
# Fewer digits than this do not suggest float32.
_FLOAT32_DIGITS = 6
# The digits of this many distinct values are counted.
_SAMPLE = 128


class Rounding:
    """What the entries' digits say of their errors.

    `relative` is the miss of the arithmetic that made them. `errors` adds, for entries that were
    typed or are float32, what their last place leaves open. The longest entry sets the format.
    """

    def __init__(self, floats: Array, beyond: Sequence[Fraction] = ()) -> None:
        values = np.unique(np.abs([floats.real, floats.imag]))
        values = values[~np.isin(values, [0, *(abs(float(x)) for x in beyond)])]
        values = values[:: len(values) // _SAMPLE + 1]
        decimals = [Decimal(repr(x)).normalize() for x in values.tolist()]
        computed = any(len(x.as_tuple().digits) >= _COMPUTED_DIGITS for x in decimals)
        bits = max((_binary_length(x) for x in beyond), default=0)
        self.relative = max(_LONG_BINARY_UNITS * 2.0**-bits if bits else 0, SMALLEST_MISS)
        if computed or not beyond or self.relative > FLOAT64_MISS:
            self.relative = FLOAT64_MISS
        # Fractions such as 1/3 are exact, and so are constants such as √2.
        texts = (show(x) for x in beyond if not _binary_length(x))
        long = (Decimal(text) for text in texts if "/" not in text)
        decimals += [x for x in long if len(x.as_tuple().digits) < -math.log10(SMALLEST_MISS)]
        self._digits = max((len(x.as_tuple().digits) for x in decimals), default=0)
        self._places = max((-int(x.as_tuple().exponent) for x in decimals), default=0)
        self._float32 = not beyond and self._digits >= _FLOAT32_DIGITS and _are_float32(values)

    @classmethod
    def of(cls, matrices: Sequence[Matrix]) -> Rounding:
        beyond = {x for matrix in matrices for parts in matrix.beyond.values() for x in parts}
        beyond = {x for x in beyond if x != Fraction(repr(float(x)))}
        return cls(np.concatenate([matrix.stored for matrix in matrices]), list(beyond))

    @property
    def beyond_float64(self) -> bool:
        return self.relative < FLOAT64_MISS

    def errors(self, floats: Array) -> Array:
        """How far each of these entries may lie from the number that it was rounded from."""
        return np.hypot(self._errors(np.abs(floats.real)), self._errors(np.abs(floats.imag)))

    def _errors(self, sizes: Array) -> Array:
        errors = np.zeros(sizes.shape)
        if self._digits <= _EXACT_DIGITS:
            return errors
        rounded = sizes.round(_EXACT_DIGITS) != sizes
        # A list has a fixed number of places, or of significant digits.
        by_digits = np.floor(np.log10(sizes[rounded])) + 1 - self._digits
        units = _DECIMAL_UNITS * 10.0 ** np.maximum(by_digits, -self._places)
        if self._float32:
            spacing = np.spacing(sizes[rounded].astype(np.float32)).astype(float)
            units = np.maximum(units, _FLOAT32_UNITS * spacing)
        errors[rounded] = units
        return errors


def _binary_length(value: Fraction) -> int:
    """The bits of a binary floating-point number, and 0 for any other."""
    return value.numerator.bit_length() if value.denominator.bit_count() == 1 else 0


def _are_float32(values: Array) -> bool:
    """Whether each is a float32, or what one prints as."""
    with np.errstate(over="ignore", under="ignore"):
        short = values.astype(np.float32)
    decimals = np.array([float(np.format_float_scientific(x)) for x in short])
    return bool(((short == values) | (decimals == values)).all())
