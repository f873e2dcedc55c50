"""High powers of a matrix, without losing a slow change to the rounding of 1 + change.

In the Zeno regime an event leaves the slow part of the state exactly as it is, and a step changes
that part by far less than ε. So the 1 is held apart for as long as a coordinate keeps most of its
value. It is taken in once the coordinate has decayed, which keeps a small remainder accurate too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb_mat

from ..._core.balls import precision
from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._core.progress import tracked
from ..._ingredients.channels import Channel
from .chebyshev import TAIL
from .products import CALL_SECONDS, DENSE_SECONDS, PASS_SECONDS

# A Taylor step has the norm of its exponent below this, where its terms do not cancel.
TAYLOR_STEP = 1 / 8
# With events this much more frequent than the bandwidth, it pays to know that T is exact.
ZENO = 100
# Past this size one product takes minutes.
_MOST_UNKNOWNS = 5000
# The matrices that are held at once, while one is built or squared.
_COPIES = 10
# Enough bits to hold exactly the image of small integers under entries that are doubles.
_EXACT_BITS = 256


class Split(NamedTuple):
    """The matrix diag(`ones`) + `rest`, where each of the `ones` is 1 or 0."""

    ones: Array
    rest: Array

    @classmethod
    def of(cls, matrix: Array, change: Array) -> Split:
        """matrix × (1 + change)."""
        ones = 1.0 * (np.abs(matrix.diagonal() - 1) < 0.5)
        return cls(ones, matrix - np.diag(ones) + matrix @ change)

    @property
    def change(self) -> Array:
        return np.asarray(self.rest + np.diag(self.ones - 1))

    @property
    def whole(self) -> Array:
        return np.asarray(self.rest + np.diag(self.ones))

    def times(self, columns: Array) -> Array:
        return np.asarray(self.rest @ columns + self.ones[:, None] * columns)

    def squared(self) -> Split:
        rest = self.rest @ self.rest + (self.ones[:, None] + self.ones) * self.rest
        decayed = self.ones * (np.abs(rest.diagonal()) > 0.5)
        rest[np.diag_indices(len(rest))] += decayed
        return Split(self.ones - decayed, rest)


def taylor_terms(tail: float) -> int:
    """How many terms leave less than `tail` of the change over one Taylor step."""
    count, size = 1, 1.0
    while size > tail:
        count += 1
        size *= TAYLOR_STEP / count
    return count


def exponential(exponent: Array, tail: float = TAIL) -> Split:
    """e^exponent, by Taylor's series and squaring, which keep small entries accurate."""
    norm = float(np.abs(exponent).sum(axis=0).max())
    halvings = max(0, math.ceil(math.log2(norm / TAYLOR_STEP))) if norm else 0
    small, change = exponent / 2**halvings, np.zeros_like(exponent)
    for k in range(taylor_terms(tail) - 1, 0, -1):
        change = (small + small @ change) / k
    result = Split(np.ones(len(change)), change)
    for _ in range(halvings):
        result = result.squared()
    return result


def powers(
    one: Split, columns: Array, counts: Sequence[int], start: Array, doubt: Array
) -> tuple[Array, Array]:
    """one^count on each of the columns, and the error that the events leave in it, in units of ε.

    `doubt` bounds the rounding of the events' entries in `one`. It counts only as far as the
    state, which is followed from the columns of `start`, has weight on those entries.
    """

    def exposure(state: Array) -> float:
        sizes = np.abs(state) / (np.abs(state).max() or 1)
        return float(np.linalg.norm(doubt @ sizes) / (np.linalg.norm(sizes) or 1))

    columns, exposures = columns.copy(), [exposure(start)]
    for bit in tracked("squarings", range(max(counts).bit_length())):
        one = one.squared() if bit else one
        chosen = np.array([count >> bit & 1 for count in counts], dtype=bool)
        columns[:, chosen] = one.times(columns[:, chosen])
        exposures.append(exposure(one.times(start)))
    # Up to step 2^b, the steps are charged with the larger exposure of the last two octaves.
    rates = np.maximum(exposures, [0, *exposures[:-1]])
    octaves = np.cumsum(rates * 2.0 ** np.arange(len(rates)))
    return columns, octaves[[count.bit_length() for count in counts]]


def doubt_of(events: Array, exact: bool) -> Array:
    """The sizes to which the entries of T − 1 are rounded, given the matrix of T."""
    return np.asarray(np.abs(events - np.eye(len(events))) + (not exact) * np.abs(events))


def is_exact(channel: Channel, size: int) -> bool:
    """Whether float64 holds T without rounding, as it holds a measurement of sites."""
    if not channel.rounded:
        return True
    real, imaginary = np.random.default_rng(0).integers(1, 2**20, (2, size, size))
    probe = real + real.T + 1j * (imaginary - imaginary.T)
    with precision(_EXACT_BITS):
        miss = channel.balls()(acb_mat(probe.tolist())) - acb_mat(channel.apply(probe).tolist())
        return all(entry.is_zero() for entry in miss.entries())


def squaring_seconds(unknowns: int, steps: float, columns: int, parts: int = 1) -> float:
    """The rough cost of `exponential` and `powers`. A complex entry has 2 `parts`."""
    if unknowns > _MOST_UNKNOWNS:
        raise LimitError(f"{unknowns} unknowns are past the limit of {_MOST_UNKNOWNS} for squaring")
    require_memory(8.0 * parts * unknowns * (_COPIES * unknowns + 4 * columns), "squaring")
    entry = DENSE_SECONDS * parts**2 * (unknowns + columns) + 8 * parts * PASS_SECONDS
    each = 20 * CALL_SECONDS + 100 * PASS_SECONDS * columns + entry * unknowns**2
    return each * (taylor_terms(TAIL) + math.log2(2 + min(steps, 1e300)))


def squaring_roundings(size: int, phases: Array, counts: Sequence[int]) -> Array:
    """The error of the powers in units of ε, apart from the events'; `phases` is bandwidth × time.

    Each squaring rounds the slow change anew, and these errors add up at random.
    """
    levels = taylor_terms(TAIL) + np.array([count.bit_length() for count in counts])
    return np.asarray(levels * (4 + size**0.5) + levels**0.5 * phases)
