"""Two ways to hold a state of n levels as columns of numbers, and linear maps on those.

States have the shape (rows, columns, …). A map is anything that multiplies a matrix by `@`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._core.lazy import Array, Sparse
from ..._ingredients.algebra import Operator
from ..finite.products import cheaper_form

Map: TypeAlias = Any

# A map is written out if it has at most so many entries in all, or so many for each row.
_FEW_ENTRIES, _ENTRIES_PER_ROW = 10**6, 100
# Jumps whose entries lie within this factor are about as strong.
_ALIKE = 4


def acting(size: int, function: Callable[[Array], Array]) -> Map:
    return LinearOperator((size, size), function, matmat=function, dtype=float)


def _alike(maps: Sequence[Map]) -> Sequence[Map]:
    return maps if all(map(sparse.issparse, maps)) else [aslinearoperator(x) for x in maps]


def total(*maps: Map) -> Map:
    return reduce(lambda a, b: a + b, _alike(maps))


def product(*maps: Map) -> Map:
    return reduce(lambda a, b: a @ b, _alike(maps))


def blockwise(pattern: Array | Sparse, block: Map) -> Map:
    """The Kronecker product."""
    if pattern.shape == (1, 1):
        return block * float(pattern.sum())
    pattern = sparse.csr_array(pattern)
    if sparse.issparse(block):
        return sparse.csr_array(sparse.kron(pattern, block))
    count, size = pattern.shape[0], block.shape[0]

    def apply(x: Array) -> Array:
        mixed = (pattern @ x.reshape(count, -1)).reshape(count, size, -1)
        return np.concatenate([block @ part if part.any() else part for part in mixed])

    return acting(count * size, apply)


def written_out(matrix: Map) -> Array:
    return np.asarray(
        matrix.toarray() if sparse.issparse(matrix) else matrix @ np.eye(matrix.shape[1])
    )


def summed(array: Array, axis: int) -> Array:
    """Without a copy where there is one term."""
    return array.squeeze(axis) if array.shape[axis] == 1 else np.asarray(array.sum(axis=axis))


def packed(rho: Array) -> Array:
    """A Hermitian ρ = S + iK as the real S + K, which keeps the inner product tr(Aρ)."""
    return np.asarray(rho.real + rho.imag)


def unpacked(real: Array) -> Array:
    """Over the last two axes."""
    return np.asarray((0.5 + 0.5j) * real + (0.5 - 0.5j) * np.swapaxes(real, -1, -2))


class Densities:
    """One real column of n² numbers: the packed ρ, row by row."""

    # A frequency of ρ is a difference of two energies.
    sides = 2

    def __init__(self, size: int) -> None:
        self.size, self.rows = size, size**2

    def state(self, factor: Array) -> Array:
        return packed(factor @ factor.conj().T).reshape(-1, 1)

    def drift(self, generator: Sparse) -> Map:
        """ρ → Gρ + ρG†."""
        one = sparse.eye_array(self.size, format="csr")
        if self._fits(2 * generator.nnz * self.size):
            return self._written([(generator, one), (one, generator)])
        form = cheaper_form(generator)
        return self._acting(lambda rho: _and_adjoint(form @ rho))

    def lindbladian(self, drift: Sparse, jumps: Sequence[Sparse]) -> Map:
        """The terms of strong jumps cancel among themselves before they meet those of weak ones."""
        one, groups = sparse.eye_array(self.size), defaultdict(list)
        for jump in jumps:
            groups[math.floor(math.log(np.abs(jump.data).max(initial=1e-300), _ALIKE))].append(jump)
        stacks = [sparse.vstack(group, format="csr") for group in groups.values()]
        halves = [-stack.conj().T @ stack / 2 for stack in stacks]
        entries = sum(k.nnz**2 for k in jumps) + 2 * self.size * sum(x.nnz for x in halves)
        if not self._fits(entries):
            return total(self.drift(sum(halves, drift)), self.sandwich(jumps))
        pairs = zip(groups.values(), halves, strict=True)
        parts = ([*((k, k) for k in group), (x, one), (one, x)] for group, x in pairs)
        return total(*map(self._written, parts), self.drift(drift))

    def sandwich(self, operators: Sequence[Sparse]) -> Map:
        """ρ → Σ K ρ K†."""
        if self._fits(sum(k.nnz**2 for k in operators)):
            return self._written([(k, k) for k in operators])
        forms = [cheaper_form(k) for k in operators]
        return self._acting(lambda rho: sum(k @ (k @ rho).conj().T for k in forms))

    def preparing(self, effects: Sequence[Sparse], factors: Sequence[Array]) -> Map:
        """ρ → Σ tr(E ρ) σ."""
        states = sparse.csr_array(np.hstack([self.state(factor) for factor in factors]))
        rows = self.packed_rows(functionals(effects, self.size)).real
        if self._fits(states.nnz * rows.nnz):
            return states @ rows
        return acting(self.rows, lambda x: states @ (rows @ x))

    def _fits(self, entries: float) -> bool:
        return entries <= max(_FEW_ENTRIES, _ENTRIES_PER_ROW * self.rows)

    def _written(self, pairs: Sequence[tuple[Sparse, Sparse]]) -> Sparse:
        """Σ A ρ B†. An imaginary part acts on the transpose of the packed ρ."""
        n, parts = self.size, [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        for a, b in ((a.tocoo(), b.tocoo()) for a, b in pairs):
            values = np.outer(a.data, b.data.conj()).ravel()
            rows = np.add.outer(a.row.astype(int) * n, b.row).ravel()
            for part, first, second in ((values.real, n, 1), (values.imag, 1, n)):
                used = np.flatnonzero(part)
                columns = np.add.outer(a.col.astype(int) * first, b.col.astype(int) * second)
                parts.append((part[used], rows[used], columns.ravel()[used]))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csr_array((values, places), shape=(self.rows,) * 2)
        matrix.eliminate_zeros()
        return matrix

    def _acting(self, function: Callable[[Array], Any]) -> Map:
        def apply(x: Array) -> Array:
            states = unpacked(x.reshape(self.rows, -1).T.reshape(-1, self.size, self.size))
            return np.array([packed(function(rho)).ravel() for rho in states]).T

        return acting(self.rows, apply)

    def packed_rows(self, rows: Sparse) -> Sparse:
        entries = rows.tocoo()
        a, b = np.divmod(entries.col, self.size)
        values = np.append((0.5 + 0.5j) * entries.data, (0.5 - 0.5j) * entries.data)
        places = np.tile(entries.row, 2), np.append(entries.col, b * self.size + a)
        return sparse.csr_array((values, places), shape=rows.shape)

    def reader(self, rows: Sparse, real: bool) -> Callable[[Array], Array]:
        """What takes states (rows, columns, count) to these `functionals` of each, as rows."""
        matrix = self.packed_rows(rows)
        used = np.unique(matrix.indices)
        matrix = (matrix.real if real else matrix)[:, used]
        return lambda states: np.asarray((matrix @ summed(states[used], 1)).T)


class Waves:
    """The factor A of ρ = A A†, where the evolution keeps pure states pure."""

    sides = 1

    def __init__(self, size: int) -> None:
        self.size = self.rows = size

    def state(self, factor: Array) -> Array:
        return factor.astype(complex)

    def drift(self, generator: Sparse) -> Map:
        return generator.astype(complex)

    def sandwich(self, operators: Sequence[Sparse]) -> Map:
        (operator,) = operators
        return cheaper_form(operator)

    def reader(self, rows: Sparse, real: bool) -> Callable[[Array], Array]:
        entries = rows.tocoo()
        a, b = np.divmod(entries.col, self.size)
        sums = sparse.csr_array(
            (entries.data, (entries.row, np.arange(len(a)))), (rows.shape[0], len(a))
        )

        def read(states: Array) -> Array:
            values = np.array(
                [sums @ (x[a] * x[b].conj()).sum(axis=1) for x in np.moveaxis(states, -1, 0)]
            )
            return values.real if real else values

        return read


Space: TypeAlias = Densities | Waves


def _and_adjoint(matrix: Array) -> Array:
    return np.asarray(matrix + matrix.conj().T)


def functionals(operators: Sequence[Operator], size: int) -> Sparse:
    """The rows that take ρ, stacked by rows, to tr(A ρ) for each operator A."""
    parts = [sparse.coo_array(operator) for operator in operators]
    rows = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])
    columns = np.concatenate([part.col.astype(int) * size + part.row for part in parts])
    values = np.concatenate([part.data for part in parts])
    return sparse.coo_array((values, (rows, columns)), shape=(len(parts), size**2))
