"""Free flights of many wave functions in the given basis, each to its own ages.

`fly(vectors, sources, ages)` yields, in batches, positions i and the rows U(ages[i]) applied to
vectors[sources[i]].
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._core.lazy import Array
from .._core.limits import require_memory
from .._solvers.finite.chebyshev import Expansion, term_count
from .._solvers.finite.problem import FiniteProblem
from .._solvers.finite.products import (
    CALL_SECONDS,
    DENSE_SECONDS,
    PASS_SECONDS,
    Hamiltonian,
    product_seconds,
)

# Numbers in one batch of states, which stays in the cache.
_BATCH = 2**16
# Vectors that fly together hold about this many numbers. Enough of them make the sparse product
# several times faster for each; more would leave the cache.
_TOGETHER = 2**15
# All terms of a step are held, so half the bandwidth × a step stays below this.
_LONGEST_STEP = 60.0
# The series ends at the rounding of its sum.
_TAIL = 1e-15
_MOST_TERMS = term_count(_LONGEST_STEP, math.log(_TAIL)) + 1
# One complex exponential.
PHASE_SECONDS = 3e-8


def _batches(positions: Array, size: int) -> Iterator[Array]:
    count = _BATCH // size + 1
    return (positions[first : first + count] for first in range(0, len(positions), count))


class DenseFlights:
    """Through the eigenbasis: two products with an N × N matrix, however long the flight."""

    def __init__(self, problem: FiniteProblem) -> None:
        self.energies, self.vectors = problem.energies, problem.vectors
        self.bandwidth = problem.bandwidth

    @staticmethod
    def seconds(size: int, flights: float, readings: float) -> float:
        product = 4 * DENSE_SECONDS * size**2
        return flights * product + (flights + readings) * (product + PHASE_SECONDS * size)

    def fly(self, vectors: Array, sources: Array, ages: Array) -> Iterator[tuple[Array, Array]]:
        coefficients = (vectors.conj() @ self.vectors).conj()
        for batch in _batches(np.arange(len(ages)), len(self.energies)):
            phases = np.exp(-1j * np.outer(ages[batch], self.energies))
            yield batch, (phases * coefficients[sources[batch]]) @ self.vectors.T


def _expansion(duration: float, bandwidth: float) -> Expansion:
    return Expansion(duration, bandwidth / 2, tail=_TAIL, longest=_LONGEST_STEP)


class SparseFlights:
    """By Chebyshev series in H. One series gives all the ages of a vector."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self.hamiltonian, self.bandwidth = hamiltonian, hamiltonian.bandwidth

    @staticmethod
    def seconds(
        hamiltonian: Hamiltonian, duration: float, flights: float, readings: float
    ) -> float:
        size, expansion = hamiltonian.size, _expansion(duration, hamiltonian.rough_bandwidth)
        require_memory(16.0 * _MOST_TERMS * size, f"a flight on {size} levels")
        together = max(1, _TOGETHER // size)
        each = (
            product_seconds(hamiltonian.matrix, 2 * together) / together + 8 * PASS_SECONDS * size
        )
        reading = 2 * DENSE_SECONDS * size * expansion.count
        return flights * (expansion.products * each + 10 * CALL_SECONDS) + readings * reading

    def fly(self, vectors: Array, sources: Array, ages: Array) -> Iterator[tuple[Array, Array]]:
        durations = np.zeros(len(vectors))
        np.maximum.at(durations, sources, ages)
        # Flights of like lengths go together.
        order = np.unique(sources)
        order = order[np.argsort(durations[order], kind="stable")]
        together, column_of = (
            max(1, _TOGETHER // vectors.shape[1]),
            np.zeros(len(vectors), dtype=int),
        )
        # One piece of memory serves all groups: fresh pages would cost as much as the products.
        room = np.empty(_MOST_TERMS * min(together, len(order)) * vectors.shape[1], dtype=complex)
        for first in range(0, len(order), together):
            group = order[first : first + together]
            positions = np.flatnonzero(np.isin(sources, group))
            column_of[group] = np.arange(len(group))
            columns, which = np.ascontiguousarray(vectors[group].T), column_of[sources[positions]]
            for some, rows in self._fly_group(columns, which, ages[positions], room):
                yield positions[some], rows

    def _fly_group(
        self, columns: Array, sources: Array, ages: Array, room: Array
    ) -> Iterator[tuple[Array, Array]]:
        expansion, (size, count) = _expansion(ages.max(), self.bandwidth), columns.shape
        step_of = np.minimum(ages / (expansion.step or 1), expansion.steps - 1).astype(int)
        terms = room[: count * expansion.count * size].reshape(count, expansion.count, size)
        parts, whole_step = terms.view(float), expansion.weights(np.array([expansion.step]))[0]
        for step in range(expansion.steps):
            if step:
                columns = np.ascontiguousarray((whole_step @ parts).view(complex).T)
            series = expansion.terms(self.hamiltonian.velocity, columns)
            for k, term in enumerate(islice(series, expansion.count)):
                terms[:, k] = term.T
            inside = np.flatnonzero(step_of == step)
            inside = inside[np.argsort(sources[inside], kind="stable")]
            weights = expansion.weights(ages[inside] - step * expansion.step)
            for batch in _batches(np.arange(len(inside)), size):
                distinct, firsts = np.unique(sources[inside[batch]], return_index=True)
                pieces = zip(distinct, np.split(weights[batch], firsts[1:]), strict=True)
                rows = np.concatenate([piece @ parts[source] for source, piece in pieces])
                yield inside[batch], rows.view(complex)
