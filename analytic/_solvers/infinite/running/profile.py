"""Real functions of the drive's phase φ, as u = Re Σ c_n e^{inφ}.

Each is a column of exact numbers: Re c_0, Im c_0, Re c_1 and so on.
"""

from __future__ import annotations

from fractions import Fraction

from flint import acb, arb, arb_mat

from ...._core.balls import Ball, ball, working_bits
from ..transforms import smooth_length

# A function is sampled at so many phases for each mode.
_PHASES_PER_MODE = 8


def constant(modes: int) -> arb_mat:
    """The function 1."""
    return arb_mat([[1]] + [[0]] * (2 * modes + 1))


def size(u: arb_mat, fall: Ball = None) -> Ball:
    """A bound on the real axis, or where |Im φ| is up to `fall`."""
    sizes = map(abs, u.entries())
    if fall is None:
        return sum(sizes, ball(0))
    return sum((x * (fall * (j // 2)).exp() for j, x in enumerate(sizes)), ball(0))


def _coefficients(u: arb_mat) -> list[Ball]:
    entries = u.entries()
    return list(map(acb, entries[::2], entries[1::2]))


def _sampled(coefficients: list[Ball]) -> list[Ball]:
    count = smooth_length(_PHASES_PER_MODE * len(coefficients))
    return [x.real for x in acb.dft(coefficients + [0] * (count - len(coefficients)))]


def samples(u: arb_mat) -> list[Ball]:
    return _sampled(_coefficients(u))


def least(u: arb_mat) -> Ball:
    """A lower bound, which is positive only if u is. It is Taylor's series about each sample."""
    if 2 * (lowest := 2 * u[0, 0] - size(u)) > u[0, 0] > 0:
        return lowest.lower()
    terms = _coefficients(u)
    lows = _sampled(terms)
    step = arb.pi() / len(lows)
    for k in range(1, working_bits()):
        terms = [c * acb(0, step * ball(Fraction(n, k))) for n, c in enumerate(terms)]
        lowest, rest = min(x.lower() for x in lows), sum(map(abs, terms))
        if not lowest > 0 or 4 * rest < lowest:
            break
        lows = [x - abs(change) for x, change in zip(lows, _sampled(terms), strict=True)]
    return (lowest - rest).lower()
