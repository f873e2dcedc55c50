"""Maps of Hermitian matrices as real N² × N² matrices, in rationals wherever they are rational.

The coordinates of ρ = S + iK are the entries of S + K, row by row. Then tr Aρ is a dot product.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb_mat, fmpq, fmpq_mat

from ..._core.balls import Ball, ball, precision
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import as_array, positive_space
from ..._ingredients.channels import (
    Channel,
    ConditionalChannel,
    DephasingChannel,
    KrausChannel,
    MatrixChannel,
    ResetChannel,
    SubspaceChannel,
    SumChannel,
)
from ..._ingredients.channels.balance import Balance
from ..._ingredients.channels.repair import EXACT_BITS
from ..._ingredients.channels.superoperator import choi_of
from ..._ingredients.systems import FiniteSystem, System
from ..query import Readout
from .rational import (
    Exact,
    Rational,
    completed,
    density_of,
    exactly,
    identity,
    projector_on,
    rational,
    span_of,
    stacked,
    total,
    units,
)


class Map(NamedTuple):
    """A matrix that is `known` but for the entries at the places in `doubts`.

    Those come from the repair of rounded inputs, which takes roots. `build` gives all in balls.
    """

    known: Rational
    doubts: frozenset[tuple[int, int]] = frozenset()
    build: Callable[[], Ball] | None = None

    @classmethod
    def of_balls(cls, build: Callable[[], Ball]) -> Map:
        with precision(EXACT_BITS):
            rows = build().tolist()
        places = product(range(len(rows)), repeat=2)
        doubts = frozenset((i, j) for i, j in places if not rows[i][j].is_exact())
        known = fmpq_mat([[exactly(x) if x.is_exact() else 0 for x in row] for row in rows])
        return cls(known, doubts, build if doubts else None)

    def balls(self) -> Ball:
        return self.build() if self.build else arb_mat(self.known)


def combined(formula: Callable[..., Array], *maps: Map) -> Map:
    """A linear formula in the maps, which takes and gives arrays of objects."""
    if any(x.doubts for x in maps):
        return Map.of_balls(lambda: arb_mat(formula(*(as_array(x.balls()) for x in maps)).tolist()))
    return Map(fmpq_mat(formula(*(as_array(x.known) for x in maps)).tolist()))


def coordinates(matrix: Exact) -> Rational:
    """Of a Hermitian matrix, as a column."""
    return fmpq_mat(matrix.rows**2, 1, (matrix.real + matrix.imag).entries())


def from_coordinates(entries: Sequence[Ball], size: int) -> Ball:
    square = acb_mat(size, size, entries)
    return (square + square.transpose() + (square - square.transpose()) * acb(0, 1)) / 2


def functionals(system: FiniteSystem, readout: Readout, column: int) -> Rational:
    """Rows that are both zero on a state just if that column of the readout is."""
    size = system.dimension
    if readout.kind == "matrix":
        a, b = divmod(column, size)
        return units([column, b * size + a], size**2).transpose()
    if readout.kind == "sites":
        level = system._level(readout.indices[column], "site")
        return units([level * (size + 1)], size**2).transpose()
    if readout.kind == "moments":
        powers = np.array(system._powers(readout.indices[column]), dtype=object)
        return fmpq_mat([np.diag(powers).ravel().tolist()])
    operator = Exact.of(readout.operators[column])
    parts = operator.hermitian, Exact(operator.imag, -operator.real).hermitian
    return stacked(coordinates(x).transpose() for x in parts)


def _of_choi(choi: Exact) -> Rational:
    """From C[ac, bd] = (ab|T|cd)."""
    size = math.isqrt(choi.rows)
    real, imag = (as_array(x).reshape((size,) * 4) for x in (choi.real, choi.imag))
    tensor = real.transpose(0, 2, 1, 3) + imag.transpose(0, 2, 3, 1)
    return fmpq_mat(size**2, size**2, tensor.ravel().tolist())


def _choi(left: Sequence[Exact], right: Sequence[Exact]) -> Exact:
    """Of ρ → Σ A ρ B†."""
    a, b = (Exact.joined([x.reshaped(x.rows**2, 1) for x in side]) for side in (left, right))
    return a * b.dagger


def lindblad_of(system: FiniteSystem) -> tuple[Exact, list[Exact]]:
    """G and the jumps L, with dρ/dt = Gρ + ρG† + Σ LρL†."""
    hamiltonian = Exact.of(system._exact_hamiltonian()).hermitian
    drift, jumps = Exact(hamiltonian.imag, -hamiltonian.real), []
    if isinstance(system, System):
        jumps = list(map(Exact.of, system.jumps))
        rates = [] if system.loss is None else [Exact.of(system.loss).hermitian]
        for rate in rates + [jump.dagger * jump for jump in jumps]:
            drift -= rate * fmpq(1, 2)
    return drift, jumps


def generator_of(system: FiniteSystem) -> Map:
    drift, jumps = lindblad_of(system)
    one = Exact.of_real(identity(drift.rows))
    return Map(_of_choi(_choi([drift, one, *jumps], [one, drift, *jumps])))


def _repaired(choi: Exact, balance: Balance) -> Rational | None:
    """The map, if its repair does nothing or only scales it."""
    size = math.isqrt(choi.rows)
    parts = (
        as_array(x).reshape((size,) * 4).trace(axis1=0, axis2=2) for x in (choi.real, choi.imag)
    )
    effect, one = Exact(*(fmpq_mat(x.tolist()) for x in parts)), Exact.of_real(identity(size))
    if balance.keeps_trace:
        scale = effect.real[0, 0]
        return None if effect - one * scale else _of_choi(choi) / scale
    if (cut := balance.cut) is not None:
        with precision(EXACT_BITS):
            noisy = positive_space(lambda: (effect - one).balls() - ball(cut), balance.gap)
            if not noisy.trace().real < size - len((effect - one).span()[1]) + 0.5:
                return None
    return _of_choi(choi)


def _of_branches(channel: Channel) -> Rational | None:
    terms = []
    for effect, state in channel.branches or ():
        with precision(EXACT_BITS):
            exact = Exact.of_balls(effect.balls())
        if exact is None:
            return None
        terms.append(coordinates(density_of(state)) * coordinates(exact).transpose())
    return total(terms)


def _of_subspace(channel: SubspaceChannel) -> Rational | None:
    if (span := span_of(channel.given, channel.size)) is None:
        return None
    kept = projector_on(span)
    kept = Exact.of_real(identity(channel.size)) - kept if channel.complement else kept
    return _of_choi(_choi([kept], [kept]))


def _of_superoperator(channel: MatrixChannel) -> Rational | None:
    given = Exact.of(channel.given)
    parts = (choi_of(as_array(x), channel.by_column) for x in (given.real, given.imag))
    choi = Exact(*(fmpq_mat(x.tolist()) for x in parts))
    return _repaired(completed(choi.hermitian, channel.choi._pivots), channel.balance)


def _rational_map(channel: Channel) -> Rational | None:
    size = channel.size
    if isinstance(channel, ResetChannel | ConditionalChannel):
        return _of_branches(channel)
    if isinstance(channel, SubspaceChannel):
        return _of_subspace(channel)
    if isinstance(channel, DephasingChannel):
        diagonal = units(range(0, size**2, size + 1), size**2)
        return diagonal * diagonal.transpose()
    if isinstance(channel, KrausChannel):
        operators = list(map(Exact.of, channel.given))
        return _repaired(_choi(operators, operators), channel._balance)
    if isinstance(channel, MatrixChannel):
        return _of_superoperator(channel)
    if isinstance(channel, SumChannel) and (channel.repair is None or not channel.inputs):
        terms = [(rational(w), _rational_map(term)) for w, term in channel.terms]
        exact = channel.repair is None or not channel.repair.balance.miss
        if exact and all(term is not None for _, term in terms):
            return total(term * w for w, term in terms)
    return None


def _ball_map(channel: Channel) -> Ball:
    apply, size, columns = channel.balls(), channel.size, []
    for place in range(size**2):
        image = apply(from_coordinates([int(i == place) for i in range(size**2)], size))
        columns.append((image.real + image.imag).entries())
    return arb_mat(columns).transpose()


def map_of(channel: Channel) -> Map:
    exact = _rational_map(channel)
    return Map.of_balls(partial(_ball_map, channel)) if exact is None else Map(exact)
