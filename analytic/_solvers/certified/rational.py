"""Complex rational matrices, and the states and subspaces that the inputs stand for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any, TypeAlias

from flint import acb, acb_mat, fmpq, fmpq_mat

from ..._core.balls import Ball
from ..._ingredients.channels import State
from ..._ingredients.channels.sums import Mixture
from ..._ingredients.matrix import Matrix

# An fmpq, fmpq_mat or fmpq_poly.
Rational: TypeAlias = Any


def rational(value: Fraction) -> Rational:
    return fmpq(value.numerator, value.denominator)


def exactly(value: Ball) -> Rational:
    """The midpoint of a real ball."""
    mantissa, exponent = value.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def units(places: Sequence[int], size: int) -> Rational:
    """The matrix whose columns are these unit vectors."""
    result = fmpq_mat(size, len(places))
    for column, place in enumerate(places):
        result[place, column] = 1
    return result


def identity(size: int) -> Rational:
    return units(range(size), size)


def stacked(matrices: Iterable[Rational]) -> Rational:
    """One above the other."""
    listed = list(matrices)
    entries = [x for matrix in listed for x in matrix.entries()]
    return fmpq_mat(sum(x.nrows() for x in listed), listed[0].ncols(), entries)


def beside(matrices: Iterable[Rational]) -> Rational:
    return stacked(x.transpose() for x in matrices).transpose()


def echelon(matrix: Rational) -> tuple[list[list[Rational]], list[int]]:
    """The rows of the reduced echelon form that are not zero, and where each begins."""
    reduced, rank = matrix.rref()
    rows = reduced.tolist()[:rank]
    return rows, [next(i for i, x in enumerate(row) if x != 0) for row in rows]


def kernel(matrix: Rational) -> Rational:
    """Columns that span the null space."""
    rows, pivots = echelon(matrix)
    free = sorted(set(range(matrix.ncols())) - set(pivots))
    result = units(free, matrix.ncols())
    for row, pivot in zip(rows, pivots, strict=True):
        for column, place in enumerate(free):
            result[pivot, column] = -row[place]
    return result


def null_projector(matrix: Rational) -> Rational:
    """On the null space and along the range, which must not meet."""
    if not (right := kernel(matrix)).ncols():
        return matrix * 0
    left = kernel(matrix.transpose()).transpose()
    return right * (left * right).solve(left)


def is_zero(matrix: Rational) -> bool:
    return bool(matrix == fmpq_mat(matrix.nrows(), matrix.ncols()))


@dataclass(frozen=True)
class Exact:
    """A matrix of complex rationals. `*` takes another one, or a real number or matrix."""

    real: Rational
    imag: Rational

    @classmethod
    def of(cls, matrix: Matrix) -> Exact:
        """A vector becomes a column."""
        rows, parts = matrix.shape[0], zip(*matrix.entries(), strict=True)
        return cls(*(fmpq_mat(rows, len(x) // rows, list(map(rational, x))) for x in parts))

    @classmethod
    def of_real(cls, matrix: Rational) -> Exact:
        return cls(matrix, matrix * 0)

    @classmethod
    def of_balls(cls, matrix: Ball) -> Exact | None:
        """None unless every radius is zero."""
        if not all(x.is_exact() for x in matrix.entries()):
            return None
        shape, parts = (matrix.nrows(), matrix.ncols()), (matrix.real, matrix.imag)
        return cls(*(fmpq_mat(*shape, list(map(exactly, x.entries()))) for x in parts))

    @classmethod
    def joined(cls, parts: Sequence[Exact]) -> Exact:
        """Side by side."""
        return cls(beside(x.real for x in parts), beside(x.imag for x in parts))

    @property
    def rows(self) -> int:
        return int(self.real.nrows())

    @property
    def width(self) -> int:
        return int(self.real.ncols())

    def __bool__(self) -> bool:
        return not (is_zero(self.real) and is_zero(self.imag))

    def __add__(self, other: Exact) -> Exact:
        return Exact(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Exact) -> Exact:
        return Exact(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: object) -> Exact:
        if not isinstance(other, Exact):
            return Exact(self.real * other, self.imag * other)
        if is_zero(other.imag):
            return Exact(self.real * other.real, self.imag * other.real)
        a, b = self * other.real, self * other.imag
        return Exact(a.real - b.imag, a.imag + b.real)

    @property
    def dagger(self) -> Exact:
        return Exact(self.real.transpose(), -self.imag.transpose())

    @property
    def hermitian(self) -> Exact:
        return Exact(
            (self.real + self.real.transpose()) / 2, (self.imag - self.imag.transpose()) / 2
        )

    @property
    def trace(self) -> Rational:
        """Its real part."""
        return sum((self.real[i, i] for i in range(self.rows)), fmpq(0))

    @property
    def occupied(self) -> list[int]:
        """The rows that are not zero."""
        rows = zip(self.real.tolist(), self.imag.tolist(), strict=True)
        return [i for i, row in enumerate(rows) if any(x != 0 for part in row for x in part)]

    def columns(self) -> list[Exact]:
        return [self * units([j], self.width) for j in range(self.width)]

    def reshaped(self, rows: int, width: int) -> Exact:
        return Exact(*(fmpq_mat(rows, width, x.entries()) for x in (self.real, self.imag)))

    def doubled(self) -> Rational:
        """The real matrix with a block [[x, −y], [y, x]] for each entry x + iy."""
        entries = []
        for real, imag in zip(self.real.tolist(), self.imag.tolist(), strict=True):
            pairs = list(zip(real, imag, strict=True))
            entries += [z for x, y in pairs for z in (x, -y)]
            entries += [z for x, y in pairs for z in (y, x)]
        return fmpq_mat(2 * self.rows, 2 * self.width, entries)

    def inverse(self) -> Exact:
        rows, size = self.doubled().inv().tolist(), self.rows
        parts = ([x for row in rows[first::2] for x in row[::2]] for first in (0, 1))
        return Exact(*(fmpq_mat(size, size, x) for x in parts))

    def span(self) -> tuple[Exact, list[int]]:
        """A basis of the columns, and the rows in which that basis is the unit matrix."""
        rows, pivots = echelon(self.doubled().transpose())
        parts = ([x for row in rows[::2] for x in row[first::2]] for first in (0, 1))
        matrices = (fmpq_mat(len(rows) // 2, self.rows, x).transpose() for x in parts)
        return Exact(*matrices), [place // 2 for place in pivots[::2]]

    def balls(self) -> Ball:
        return acb_mat(self.real) + acb_mat(self.imag) * acb(0, 1)


def total(terms: Iterable[Ball]) -> Ball:
    """The sum of one or more matrices or arrays."""
    return reduce(add, terms)


def projector_on(span: Exact) -> Exact:
    return span * (span.dagger * span).inverse() * span.dagger


def span_of(given: list[int] | Matrix, size: int) -> Exact | None:
    """A basis of a subspace. None for a matrix near a projector that has a higher rank."""
    if isinstance(given, list):
        return Exact.of_real(units(given, size))
    matrix = Exact.of(given)
    if matrix.rows == matrix.width:
        basis = matrix.hermitian.span()[0]
        return basis if abs(matrix.trace - basis.width) < fmpq(1, 2) else None
    if matrix.rows > matrix.width:
        return matrix
    return Exact(matrix.real.transpose(), matrix.imag.transpose())


def completed(matrix: Exact, pivots: Sequence[int]) -> Exact:
    """As `Positive.balls`: the matrix of least rank that agrees in the rows of the pivots."""
    if len(pivots) == matrix.rows:
        return matrix
    chosen = units(pivots, matrix.rows)
    side: Exact = matrix * chosen
    block: Exact = side.dagger * chosen
    return side * block.inverse() * side.dagger


def density_of(state: State) -> Exact:
    """Of a start or of the target of a reset."""
    if isinstance(state, Mixture):
        mixed: Exact = total(density_of(part) * rational(w) for w, part in state.parts)
        return mixed
    if isinstance(state.given, int):
        return projector_on(Exact.of_real(units([state.given], len(state.factor))))
    matrix = Exact.of(state.given)
    if len(state.given.shape) == 1:
        return projector_on(matrix)
    levels = state.given.occupied_block()[0]
    matrix = completed(matrix.hermitian, [levels[i] for i in state._mixture[0]._pivots])
    return Exact(matrix.real / matrix.trace, matrix.imag / matrix.trace)
