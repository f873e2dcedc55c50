"""Bessel functions of a real ball, and their power series."""

from __future__ import annotations

from flint import arb, arb_poly

from ..._core.balls import Ball, ball, precision, within, working_bits

# A step of the recurrence below the turning point widens a ball by at most this many bits.
_STEP_BITS = 1.3


def _exactly_at(x: Ball, order: int) -> Ball:
    """J at an exact x. Arb's series and expansion both cancel, so the precision follows them."""
    bits = working_bits()
    extra = int(1.5 * float(x)) + 8 if x < bits else 8
    while True:
        with precision(bits + extra):
            value = x.bessel_j(order)
        if value.rel_accuracy_bits() >= bits - 8 or extra > 2 * float(x) + bits:
            return value
        extra = 2 * extra + bits


def bessel(x: Ball, order: int) -> Ball:
    """J_order(x) for a real ball. Its radius enters through |J′| ≤ 1."""
    middle, n = x.mid(), abs(order)
    value = _exactly_at(abs(middle), n) if middle else ball(int(n == 0))
    return (-value if n % 2 and (middle < 0) != (order < 0) else value) + within(x.rad())


def bessel_row(x: Ball, top: int) -> list[Ball]:
    """J_m(x) for x ≥ 0 and |m| ≤ top, each at the index m."""
    middle, slack = x.mid(), within(x.rad())
    row = [ball(1)] + [ball(0)] * top
    if middle:
        with precision(working_bits() + int(_STEP_BITS * min(top, float(x))) + 16):
            step, row = 2 / middle, [_exactly_at(middle, top + 1), _exactly_at(middle, top)]
            for m in range(top, 0, -1):
                row.append(m * step * row[-1] - row[-2])
        row = row[:0:-1]
    row = [value + slack for value in row]
    return row + [-row[m] if m % 2 else row[m] for m in range(top, 0, -1)]


def bessel_series(size: Ball, order: int, count: int) -> arb_poly:
    n, terms = abs(order), [ball(0)] * count
    term, square = (size / 2 * (-1 if order < 0 else 1)) ** n / arb.fac_ui(n), -(size**2) / 4
    for j, power in enumerate(range(n, count, 2), 1):
        terms[power] = term
        term = term * square / (j * (j + n))
    return arb_poly(terms)
