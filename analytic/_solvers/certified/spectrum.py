"""Proven eigenvectors of a rational Hermitian matrix, on the space that some vectors generate.

Each irreducible factor g of the characteristic polynomial has a space ker g(H). A vector in it
generates one eigenvector for each root of g. So degeneracies and dark states are decided exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from flint import acb_mat, fmpq_mat, fmpq_poly

from ..._core.balls import GUARD_BITS, Ball, ball, precision, working_bits
from ..._ingredients.ball_algebra import ball_dagger
from .rational import Exact, Rational, identity, is_zero

# A polynomial in H cancels at least about this many bits for each degree.
_BITS_PER_DEGREE = 4


class Eigenbasis(NamedTuple):
    """Orthonormal columns. Column a has the energy `energies[labels[a]]`, and these all differ."""

    vectors: Ball
    labels: list[int]
    energies: list[Ball]


def orthonormal(columns: list[Ball]) -> list[Ball]:
    found: list[Ball] = []
    for column in columns:
        for other in found:
            column = column - other * (ball_dagger(other) * column)[0, 0]
        found.append(column / (ball_dagger(column) * column)[0, 0].real.sqrt())
    return found


def _columns(matrix: Ball) -> list[Ball]:
    return [acb_mat(len(x), 1, x) for x in matrix.transpose().tolist()]


def _quotients(factor: Rational, roots: list[Ball]) -> Ball:
    """Columns of the coefficients of g(x)/(x − root), by Horner's rule."""
    rows = [[0] * len(roots)]
    for coefficient in factor.coeffs()[:0:-1]:
        rows.append([root * x + coefficient for root, x in zip(roots, rows[-1], strict=True)])
    return acb_mat(rows[:0:-1])


class Generated:
    """A space that H leaves invariant. `pieces` holds, for each factor, bases w, Hw, H²w, …"""

    def __init__(self, hamiltonian: Exact) -> None:
        size, real = hamiltonian.rows, is_zero(hamiltonian.imag)
        self.hamiltonian = hamiltonian - Exact.of_real(identity(size) * (hamiltonian.trace / size))
        matrix = self.hamiltonian.real if real else self.hamiltonian.doubled()
        factors = [(fmpq_poly(g), count) for g, count in matrix.charpoly().factor()[1]]
        self.factors: list[tuple[Rational, int]] = [(g, k if real else k // 2) for g, k in factors]
        self.minimal: Rational = math.prod(g for g, _ in factors)
        self.pieces: list[list[Exact]] = [[] for _ in factors]

    def _powers(self, vector: Exact, count: int) -> Exact:
        vectors = [vector]
        while len(vectors) < count:
            vectors.append(self.hamiltonian * vectors[-1])
        return Exact.joined(vectors)

    def add(self, columns: Exact) -> list[Exact]:
        """Gives the pieces that are new."""
        fresh: list[Exact] = []
        for vector in columns.columns():
            pairs = zip(self.factors, self.pieces, strict=True)
            if not (unfilled := [(g, known) for (g, count), known in pairs if len(known) < count]):
                break
            powers = self._powers(vector, degree := self.minimal.degree())
            for factor, known in unfilled:
                others = self.minimal // factor
                part = powers * fmpq_mat(degree, 1, [others[i] for i in range(degree)])
                if part and (not known or _is_independent(known, part)):
                    known.append(self._powers(part, factor.degree()))
                    fresh.append(known[-1])
        return fresh

    def clear(self) -> None:
        self.pieces = [[] for _ in self.factors]

    def _eigenbasis(self) -> Eigenbasis:
        vectors, labels, energies = list[Ball](), [], list[Ball]()
        for (factor, _), pieces in zip(self.factors, self.pieces, strict=True):
            roots = [x.real for x, _ in factor.complex_roots()] if pieces else []
            spaces = [_columns(x.balls() * _quotients(factor, roots)) for x in pieces]
            for root, *columns in zip(roots, *spaces, strict=True):
                vectors += [x.entries() for x in orthonormal(columns)]
                labels += [len(energies)] * len(columns)
                energies.append(root)
        return Eigenbasis(acb_mat(vectors).transpose(), labels, energies)

    def eigenbasis(self) -> Eigenbasis:
        """With as many more bits as it takes to reach the working precision."""
        bits = working_bits()
        extra = GUARD_BITS + _BITS_PER_DEGREE * max(g.degree() for g, _ in self.factors)
        while True:
            with precision(bits + extra):
                found = self._eigenbasis()
            if all(x.rad() < ball(2) ** -bits for x in found.vectors.entries()):
                return found._replace(vectors=found.vectors * 1)
            extra *= 3


def _is_independent(pieces: list[Exact], vector: Exact) -> bool:
    joined = Exact.joined([*pieces, vector])
    return bool(joined.doubled().rank() == 2 * joined.width)
