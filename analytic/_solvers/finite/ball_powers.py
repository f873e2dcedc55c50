"""Powers and exponentials of maps of Hermitian matrices, in balls.

The maps become real matrices on those coordinates that the start can reach. That halves the
numbers, leaves out other symmetry sectors, and keeps an exact zero exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from flint import acb, acb_mat, arb_mat

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.progress import tracked
from ..._ingredients.ball_algebra import ball_row_norm

# Hermitian matrices of one size, and a linear map that keeps them Hermitian.
Blocks = list[Ball]
BlockMap = Callable[[Blocks], Blocks]
Vector = list[Ball]

# The norm of the exponent over one step is below 2^−this.
_STEP_BITS = 4


class Coordinates:
    """Re ρ_ab stands at a ≤ b and Im ρ_ab at a > b, block after block and row by row.

    `matrices` holds each of the maps, and `start` the start, on the coordinates `reached`.
    """

    def __init__(self, maps: Sequence[BlockMap], start: Blocks) -> None:
        self.size, self.blocks = start[0].nrows(), len(start)
        first, zero = self._nonzero(start), ball(0)
        self.reached, known = list(first), set(first)
        images = []
        # The list grows while it is walked.
        for place in self.reached:
            images.append([self._nonzero(apply(self._blocks({place: ball(1)}))) for apply in maps])
            fresh = sorted(set().union(*images[-1]) - known)
            self.reached += fresh
            known.update(fresh)
        self.start: Vector = [first.get(place, zero) for place in self.reached]
        self.matrices: list[Ball] = [
            arb_mat([[column.get(place, zero) for column in columns] for place in self.reached])
            for columns in zip(*images, strict=True)
        ]

    def _nonzero(self, x: Blocks) -> dict[int, Ball]:
        size = self.size
        parts = (
            (i * size**2 + j, entry.real if j // size <= j % size else entry.imag)
            for i, block in enumerate(x)
            for j, entry in enumerate(block.entries())
        )
        return {place: part for place, part in parts if not part.is_zero()}

    def _blocks(self, values: dict[int, Ball]) -> Blocks:
        x: Blocks = [acb_mat(self.size, self.size) for _ in range(self.blocks)]
        for place, value in values.items():
            block, (a, b) = x[place // self.size**2], divmod(place % self.size**2, self.size)
            entry = acb(value) if a <= b else acb(0, value)
            block[a, b] += entry
            if a != b:
                block[b, a] += entry.conjugate()
        return x

    def state(self, vector: Vector) -> Blocks:
        return self._blocks(dict(zip(self.reached, vector, strict=True)))


def powers(matrix: Ball, vectors: list[Vector], counts: Sequence[int]) -> list[Vector]:
    """matrix^count on each of the vectors. All share the squarings."""
    vectors, transposed = list(vectors), matrix.transpose()
    for bit in tracked("squarings", range(max(counts).bit_length())):
        transposed = transposed * transposed if bit else transposed
        if chosen := [i for i, count in enumerate(counts) if count >> bit & 1]:
            images = type(matrix)([vectors[i] for i in chosen]) * transposed
            for i, image in zip(chosen, images.tolist(), strict=True):
                vectors[i] = image
    return vectors


def _after_short_times(generator: Ball, norm: Ball, start: Vector, times: Vector) -> list[Vector]:
    """e^{tG} x by Taylor's series, for ‖G‖ t ≤ 2^−_STEP_BITS in the row norm."""
    count, log_size = 1, -_STEP_BITS * 1.0
    while log_size > -working_bits():
        count += 1
        log_size -= _STEP_BITS + math.log2(count)
    terms = [arb_mat([[x] for x in start])]
    for k in range(1, count):
        terms.append(generator * terms[-1] / k)
    # Each term that is left out is below half the one before.
    tail = within(2 * ball_row_norm(terms[0]) * norm**count / math.factorial(count))
    rows = arb_mat([term.entries() for term in terms] + [[tail] * len(start)])
    return list((arb_mat([[t**k for k in range(count + 1)] for t in times]) * rows).tolist())


def exponentials(generator: Ball, start: Vector, times: Sequence[Fraction]) -> list[Vector]:
    """e^{tG} x for each t: whole steps by squaring, and the rest by a series."""
    norm = ball_row_norm(generator)
    mantissa, exponent = map(int, norm.man_exp())
    step = Fraction(2) ** -(mantissa.bit_length() + exponent + _STEP_BITS)
    counts, rests = zip(*(divmod(time, step) for time in times), strict=True)
    vectors = _after_short_times(generator, norm, start, [ball(rest) for rest in rests])
    return powers((generator * ball(step)).exp(), vectors, counts) if any(counts) else vectors
