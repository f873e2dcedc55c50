"""States as N × N arrays of balls, under events T ρ = idle × ρ + Σ_k σ_k tr(E_k ρ)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat
from scipy import sparse

from ..._core.balls import Ball, ball, within
from ..._core.lazy import Array, Sparse
from ..._ingredients.ball_algebra import ball_dagger, ball_diagonal
from .parts import Cut, Parts
from .rational import total
from .setting import Setting
from .space import Space, Verdict, all_of, positivity
from .spectrum import orthonormal

midpoints: Ball = np.frompyfunc(acb.mid, 1, 1)


def flat(matrix: Ball) -> Array:
    return np.fromiter(matrix.entries(), object)


def as_column(x: Array) -> Ball:
    return acb_mat(len(x), 1, x.tolist())


class Entries(NamedTuple):
    """Of a flattened matrix that is zero elsewhere."""

    places: Array
    values: Array

    @classmethod
    def of(cls, matrix: Ball) -> Entries:
        values = flat(matrix)
        places = np.flatnonzero([not x.is_zero() for x in values])
        return cls(places, values[places])

    def dot(self, x: Array) -> Ball:
        return acb(0) + self.values @ x[self.places] if len(self.places) else acb(0)


def rows_of(listed: Sequence[Entries], values: Array, width: int) -> Sparse:
    """A row for each, with these numbers in place of all their values."""
    starts = np.cumsum([0, *(len(x.places) for x in listed)])
    places = np.concatenate([np.zeros(0, dtype=int), *(x.places for x in listed)])
    return sparse.csr_array((values, places, starts), shape=(len(listed), width))


def values_of(listed: Sequence[Entries]) -> Array:
    return np.concatenate([np.zeros(0, dtype=object), *(x.values for x in listed)])


class Term(NamedTuple):
    """σ, and the transpose of E."""

    state: Entries
    effect: Entries


def _cut_terms(cut: Cut, columns: list[Ball], size: int) -> list[Term]:
    """QρQ = ρ − Pρ − ρP + PρP, with P = Σ |d⟩⟨d| over the `columns`."""
    weight, terms, across = ball(cut.weight), [], np.arange(size)
    for a in columns:
        for b in columns:
            outer = a * ball_dagger(b)
            terms.append(Term(Entries.of(outer * weight), Entries.of(outer.conjugate())))
        ket, bra = flat(a), flat(a.conjugate())
        for n in range(size if cut.complement else 0):
            down, along = across * size + n, n * size + across
            terms.append(Term(Entries(down, ket * -weight), Entries(down, bra)))
            terms.append(Term(Entries(along, bra * -weight), Entries(along, ket)))
    return terms


def _cut_out(cut: Cut, columns: list[Ball], matrix: Ball) -> Ball:
    """Without its weight. Products of matrices are quicker than its terms."""
    if not cut.complement:
        parts = (
            a * (ball_dagger(a) * matrix * b * ball_dagger(b)) for a in columns for b in columns
        )
        return total(parts) if columns else matrix * 0
    for a in columns:
        matrix = matrix - a * (ball_dagger(a) * matrix)
        matrix = matrix - (matrix * a) * ball_dagger(a)
    return matrix


class LowRank(Space):
    """In the orthonormal `basis`, or in the given one."""

    # Those of Kraus for an event that has no simple parts.
    operators: Sequence[Ball] = ()

    def __init__(self, setting: Setting, parts: Parts, basis: Ball | None) -> None:
        self.setting, self.law, self.parts, self.basis = setting, setting.law, parts, basis
        self.size = setting.levels.size if basis is None else basis.ncols()
        self.start = flat(self._inward(setting.levels.initial.balls()))
        self.idle = parts.idle + sum(cut.weight for cut in parts.cuts if cut.complement)
        self.terms = [
            Term(
                Entries.of(self._inward(state.balls()) * ball(weight)),
                Entries.of(self._inward(effect.balls()).transpose()),
            )
            for weight, effect, state in parts.outcomes
        ]
        self.spans = [orthonormal([x.balls() for x in cut.span.columns()]) for cut in parts.cuts]
        if basis is not None:
            self.spans = [[ball_dagger(basis) * x for x in span] for span in self.spans]
        for cut, span in zip(parts.cuts, self.spans, strict=True):
            self.terms += _cut_terms(cut, span, self.size)
        self.traces = Entries.of(ball_diagonal(range(self.size), self.size))

    def _inward(self, matrix: Ball) -> Ball:
        return matrix if self.basis is None else ball_dagger(self.basis) * (matrix * self.basis)

    def square(self, x: Array) -> Ball:
        return acb_mat(self.size, self.size, x.tolist())

    def matrix(self, x: Array) -> Ball:
        square, basis = self.square(x), self.basis
        return square if basis is None else basis * square * ball_dagger(basis)

    def combination(self, terms: Sequence[Term], factors: Sequence[Ball]) -> Array:
        if len(terms) == 1 and len(terms[0].state.places) == self.size**2:
            return np.asarray(terms[0].state.values * factors[0])
        x = np.full(self.size**2, acb(0), dtype=object)
        for (state, _), factor in zip(terms, factors, strict=True):
            x[state.places] += state.values * factor
        return x

    def event(self, x: Array) -> Array:
        parts, outcomes = self.parts, self.terms[: len(self.parts.outcomes)]
        images = [x * ball(parts.idle)] if parts.idle else []
        if outcomes or not parts.cuts:
            images.append(self.combination(outcomes, [effect.dot(x) for _, effect in outcomes]))
        for cut, span in zip(parts.cuts, self.spans, strict=True):
            image = _cut_out(cut, span, self.square(x))
            images.append(flat(image if cut.weight == 1 else image * ball(cut.weight)))
        images += (flat(k * self.square(x) * ball_dagger(k)) for k in self.operators)
        return np.asarray(total(images))

    def lost(self, x: Array) -> Ball:
        if self.setting.levels.keeps_trace:
            return ball(0)
        return (self.traces.dot(x) - self.traces.dot(self.event(x))).real

    def leak(self, x: Array) -> Ball:
        return -self.traces.dot(self.generate(x)).real

    def _judged(self, y: Array, shares: Sequence[Ball], idling: Ball) -> Verdict:
        """On the sum y, and the `shares` tr(E_k Φ y) of the terms.

        `idling` is ⟨e^{κτ}⟩, which bounds what an interval does to a trace.
        """
        trace, cuts = self.traces.dot(y).real, self.parts.cuts
        if trace < 0:
            return Verdict(False, trace)
        if not cuts:
            signs = (positivity(acb_mat([[x]])) for x in (*shares, 1 - idling * ball(self.idle)))
            return Verdict(all_of(list(signs)), trace)
        matrix = self.square(y)
        if len(cuts) == 1 and not self.parts.idle and not self.parts.outcomes:
            # After an event the state has no part outside what is kept, so that may be filled in.
            inside = total([matrix * 0, *(x * ball_dagger(x) for x in self.spans[0])])
            matrix = self.square(y - self.start) + (inside if cuts[0].complement else 1 - inside)
        return Verdict(positivity(matrix), trace)

    def centred(self, x: Array) -> tuple[Array, Ball]:
        return midpoints(x), 2 * sum(y.rad() for y in x.tolist())

    def widened(self, x: Array, error: Ball) -> Array:
        return np.asarray(x + acb(within(error), within(error)))
