"""How much rounding the user's matrices carry, and how fine their details are.

Inputs are exact. But an entry with 15 or more digits has come out of float64 arithmetic, which
breaks every symmetry at 1e-16. Taken literally, that would decide the late times of a model
that was merely written in another basis. So a coupling that such rounding could make counts as 0.
"""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..._core.floats import intricacy, is_long
from ..._core.lazy import Array
from ..._ingredients.matrix import Matrix
from ..query import EPSILON
from .judge import CLEAR

# A matrix with more distinct entries was not typed, and they are not looked at one by one.
_MOST_DISTINCT = 4000
# A long entry this many roundings of the largest one in size is itself nothing but rounding.
_LEFTOVER = 8
_WEAK = 1e-6
# Constants have more digits than any precision here, and are taken for this fine.
_FINEST = Fraction(1, 10**100)
# Among many long entries some are close by chance. A closer pair is a detail that was meant.
_CLOSE_BY_CHANCE = 1e-11
# 2⁶⁴ over the golden ratio: multiplying by it spreads neighbouring floats evenly.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def _distinct(floats: Array) -> Array:
    return np.unique(np.abs([floats.real, floats.imag]))


def is_rounded(matrix: Matrix) -> bool:
    exact = [abs(float(part)) for parts in matrix.beyond.values() for part in parts]
    return any(map(is_long, np.setdiff1d(_distinct(matrix.stored), exact).tolist()))


def has_tiny_entries(matrix: Matrix) -> bool:
    """Whether any entry is small enough to be nothing but rounding."""
    sizes = np.abs(matrix.stored)
    return bool(((sizes > 0) & (sizes <= CLEAR * EPSILON * sizes.max(initial=0))).any())


def doubt(floats: Array) -> Array:
    """The rounding error of each entry of a square matrix, judged by its neighbours' sizes."""
    sizes, distinct = np.abs(floats), _distinct(floats)
    if len(distinct) <= _MOST_DISTINCT:
        distinct = distinct[[is_long(x) for x in distinct.tolist()]]
    long = np.isin(np.abs([floats.real, floats.imag]), distinct[distinct > 0]).any(axis=0)
    couplings = sizes - np.diag(sizes.diagonal())
    neighbours = np.minimum.outer(couplings.max(axis=1), couplings.max(axis=0))
    leftover = sizes <= _LEFTOVER * EPSILON * sizes.max()
    # A weak link that stands out from its neighbours' rounding was put there, and has only its own.
    weak = (CLEAR * EPSILON * neighbours < sizes) & (sizes < _WEAK * neighbours)
    errors = EPSILON * np.where(weak, sizes, np.maximum(sizes, neighbours))
    return np.asarray(long * np.where(leftover, np.maximum(errors, sizes), errors))


def grain_of_number(value: Fraction) -> Fraction:
    """How finely an exact number may be tuned to a resonance or a degeneracy."""
    return max(Fraction(1, intricacy(value) or 1), _FINEST)


def grain(matrix: Matrix) -> Fraction:
    """The finest detail: the digits of an exact entry, or the least difference between two
    entries' sizes, 0 among them, as a share of the largest."""
    floats = _distinct(np.append(matrix.stored, 0))
    if not floats[-1]:
        return Fraction(1)
    if len(floats) > _MOST_DISTINCT:
        return Fraction(floats[floats > _LEFTOVER * EPSILON * floats[-1]][0] / floats[-1])
    exact = {abs(part) for parts in matrix.beyond.values() for part in parts}
    long = {
        Fraction(repr(x)): is_long(x)
        for x in np.setdiff1d(floats, list(map(float, exact))).tolist()
    }
    if any(not is_long(float(x)) for x in exact):
        # Such an entry hides its last digits behind a short float, which others may equal.
        long |= {Fraction(repr(float(x))): False for x in exact if not is_long(float(x))}
    sizes, top = sorted(exact | long.keys()), Fraction(floats[-1])

    def is_meant(a: Fraction, b: Fraction) -> bool:
        if not (long.get(a) or long.get(b)):
            return True
        return b - a > _LEFTOVER * EPSILON * top and (not a or b - a < _CLOSE_BY_CHANCE * top)

    gap = min((b - a for a, b in pairwise(sizes) if is_meant(a, b)), default=top) / top
    # Among rounded floats, one in a hundred has fewer digits by chance.
    return min([gap, *map(grain_of_number, exact if any(long.values()) else sizes)])


def rerounding(floats: Array) -> Array:
    """For each entry, random factors of size up to 1 for its real and its imaginary part.

    Equal entries get equal factors, so a symmetry that the floats keep exactly is not broken.
    """
    parts = np.array([floats.real, floats.imag])
    bits = np.abs(parts).view(np.uint64)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(29))) * _SCRAMBLE
    real, imaginary = np.sign(parts) * (bits / 2.0**63 - 1)
    return np.asarray(real + 1j * imaginary)
