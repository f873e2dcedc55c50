"""Ball arithmetic: the precision lock, the loop that makes digits certain, and conversions."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias

from flint import acb, arb, ctx, fmpq

from .errors import AccuracyError
from .exact import decimal_text
from .lazy import mpmath
from .limits import MAX_DIGITS

# A flint.arb or flint.acb. FLINT's stubs omit many of their mixed operations.
Ball: TypeAlias = Any

# The first try works with this many bits beyond those asked for, which most sums do not lose.
GUARD_BITS = 64
# Accuracy at which rounding to float64 is almost never in doubt.
DOUBLE_BITS = 70
# A value that has lost more bits than this is probably exactly zero.
MOST_EXTRA_BITS = 24_000

# FLINT's precision is global to the process, so our calls take turns.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock._at_fork_reinit,  # type: ignore[attr-defined]
    )


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at `bits`, with series of any length, and leave FLINT's settings as found."""
    with _lock:
        saved = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, 10**7
        try:
            yield
        finally:
            ctx.prec, ctx.cap = saved


def working_bits() -> int:
    return int(ctx.prec)


def bits_for(digits: int) -> int:
    """Accuracy that leaves a rounded last digit within 0.5001 units of the truth."""
    return math.ceil(digits * math.log2(10)) + 16


def ball(value: Fraction | int | float) -> Ball:
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    return arb(value)


def midpoint(value: Ball) -> Fraction:
    mantissa, exponent = map(int, value.mid().man_exp())
    return mantissa * Fraction(2) ** exponent


def within(radius: Ball) -> Ball:
    """The ball about zero that holds every number no larger in size than `radius`."""
    return arb(0, radius.abs_upper() if radius.is_finite() else math.inf)


def compared(coarse: Ball, fine: Ball, more: Ball = 0) -> Ball:
    """The finer of two computations. Their difference adds to its error, and so does `more`."""
    if not fine.is_finite():
        return fine
    error = within(abs(fine.mid() - coarse.mid()) + more)
    return fine + (acb(error, error) if isinstance(fine, acb) else error)


def bits_in(size: Ball) -> int:
    """log₂ of a positive size, rounded up. It serves plans, and is no bound."""
    return math.ceil(float(size.log()) / math.log(2))


def _accuracy(value: Ball) -> int:
    return 10**9 if value.is_exact() else int(value.rel_accuracy_bits())


def certify(
    compute: Callable[[], Sequence[Ball]], bits: int, most_extra: int = MOST_EXTRA_BITS
) -> list[Ball]:
    """Raise the working precision until every ball has `bits` of relative accuracy."""
    extra = GUARD_BITS
    while True:
        with precision(bits + extra):
            values = list(compute())
        worst = min([value.rel_accuracy_bits() for value in values], default=bits)
        if worst >= bits:
            return values
        if extra >= most_extra:
            raise AccuracyError(
                f"the digits were still uncertain at a working precision of {bits + extra} bits; "
                "the value may be exactly zero. Ask without digits for a float64 value"
            )
        # A ball that holds zero does not show how many bits were lost.
        wanted = extra + bits - worst + 32 if worst > 0 else 3 * extra + bits
        extra = min(max(wanted, 3 * extra // 2), most_extra)


def to_mpmath(value: Ball) -> Any:
    """The midpoint as an mpmath number, not rounded to mpmath's current precision."""
    return all_to_mpmath([value])[0]


def all_to_mpmath(values: Sequence[Ball]) -> list[Any]:
    """In a long table this costs as much as the values do, so `make_mpf` is written out."""
    blank, real, integer, numbers = object.__new__, mpmath.mpf, mpmath.libmp.MPZ, []
    for value in values:
        if not isinstance(value, arb):
            number = mpmath.mp.make_mpc((to_mpmath(value.real)._mpf_, to_mpmath(value.imag)._mpf_))
        elif value.is_finite():
            mantissa, exponent = value.mid().man_exp()
            signed, number = int(mantissa), blank(real)
            size = abs(signed) if integer is int else integer(abs(signed))
            number._mpf_ = 1 if signed < 0 else 0, size, int(exponent), size.bit_length()
        else:
            number = mpmath.inf
        numbers.append(number)
    return numbers


def from_mpmath(value: Any) -> Ball:
    sign, mantissa, exponent, _ = value._mpf_
    return arb((-int(mantissa) if sign else int(mantissa), int(exponent)))


def ends(value: Ball) -> tuple[Ball, Ball]:
    """Exact bounds that are no farther apart than the ball's accuracy, or the most digits, asks.

    The midpoint's own length is no guide: that of 1 ± 1e-200 is one bit.
    """
    accuracy = min(_accuracy(value), bits_for(MAX_DIGITS))
    with precision(max(int(value.bits()), accuracy, DOUBLE_BITS) + GUARD_BITS):
        return value.lower(), value.upper()


def to_float(value: Ball) -> float:
    """The double nearest to the midpoint, subnormal numbers included."""
    if not value.is_finite():
        return math.inf
    mantissa, exponent = map(int, value.mid().man_exp())
    size = mantissa.bit_length() + exponent
    if size < -1080:
        return 0.0
    try:
        # Python's division of integers rounds correctly.
        return float(mantissa << min(exponent, 1100)) if exponent >= 0 else mantissa / 2**-exponent
    except OverflowError:
        return math.inf if mantissa > 0 else -math.inf


def power_of_ten(value: Ball) -> int:
    """That of the midpoint's first digit, which must not be 0. Next to a power it may miss by 1."""
    return int(abs(value.mid()).log_base(10).mid().floor().unique_fmpz())


def to_text(value: Ball, digits: int) -> str:
    """The midpoint rounded to `digits` significant digits; an exact 0 or 1 is written bare."""
    if not value.is_finite():
        return "inf"
    mantissa, power = map(int, value.mid().man_exp())
    if not mantissa or (value.is_exact() and value == 1):
        return str(mantissa)
    with precision(bits_for(digits) + GUARD_BITS + 2 * power.bit_length()):
        size: Ball = abs(value.mid())
        exponent = power_of_ten(value)
        while True:
            scaled = size * ball(10) ** (digits - 1 - exponent)
            figures = str((scaled + 0.5).mid().floor().unique_fmpz())
            if len(figures) == digits:
                return decimal_text(mantissa < 0, figures, exponent, pad=False)
            exponent += len(figures) - digits
