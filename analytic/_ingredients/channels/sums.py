"""A weighted sum of channels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..._core.balls import Ball, ball
from ..._core.errors import InputError
from ..._core.exact import show
from ..._core.lazy import Array, Sparse
from ..algebra import Operator, compressed, dagger, is_dense
from ..ball_algebra import BallMap
from ..matrix import Matrix
from ..states import State
from .base import Channel, ResetChannel
from .effect import Effect
from .repair import Repair, typed_miss


@dataclass(frozen=True, eq=False)
class Mixture(State):
    """Σ w σ over its `parts`, which are in the basis that they were given in."""

    parts: tuple[tuple[Fraction, State], ...] = ()

    @classmethod
    def mixed(cls, parts: Sequence[tuple[Fraction, State]]) -> Mixture:
        factor = np.hstack([float(w) ** 0.5 * state.factor for w, state in parts])
        return cls(factor, Matrix(factor, "the mixture of the targets"), parts=tuple(parts))

    def balls(self) -> Ball:
        first, *others = (state.balls() * ball(w) for w, state in self.parts)
        return sum(others, first)

    def ball_columns(self) -> list[Ball]:
        return [a * ball(w).sqrt() for w, state in self.parts for a in state.ball_columns()]


class SumChannel(Channel):
    """T ρ = Σ_i w_i T_i(R ρ R). `root` is R in this channel's basis, and None where it is 1.

    Only weights that add to more than 1 can need a `repair`.
    """

    def __init__(
        self, terms: list[tuple[Fraction, Channel]], repair: Repair | None, root: Operator | None
    ) -> None:
        self.terms, self.repair, self.root, self.size = terms, repair, root, terms[0][1].size
        whole = sum(w for w, _ in terms) == 1 and all(term.keeps_trace for _, term in terms)
        self.keeps_trace = repair.balance.keeps_trace if repair else whole
        self.inputs = tuple(x for _, term in terms for x in term.inputs)
        self.weights = tuple(w for w, _ in terms)
        if all(term.branches for _, term in terms):
            self.branches = [
                (self._repaired(Effect.combined([(w, effect)])), state)
                for w, term in terms
                for effect, state in term.branches or ()
            ]

    @classmethod
    def of(cls, terms: Sequence[tuple[Fraction, Channel]], size: int) -> Channel:
        """Refuses a sum that raises the trace by more than the rounding of its matrices."""
        if (certain := sum(w for w, term in terms if term.keeps_trace)) > 1:
            raise InputError(
                "a sum of interactions must not raise the trace, but the weights of those that "
                f"keep it add to {show(Fraction(certain))} > 1"
            )
        resets = [(w, term.prepared) for w, term in terms if isinstance(term, ResetChannel)]
        if len(resets) == len(terms) and certain == 1:
            return ResetChannel(Mixture.mixed(resets))
        if sum(w for w, _ in terms) <= 1:
            return cls(list(terms), None, None)
        given = [(w, x) for w, term in terms if not term.keeps_trace for x in term.inputs]
        repair = Repair.of(
            Effect.combined((w, term.kept) for w, term in terms),
            [x for _, x in given],
            "a sum of interactions",
            sum(2 * float(w) * typed_miss(x) for w, x in given),
        )
        return cls(list(terms), repair, repair.root)

    def _repaired(self, effect: Effect) -> Effect:
        return self.repair.applied(effect, self.root) if self.repair else effect

    def _kept_effect(self) -> Effect:
        return self._repaired(Effect.combined((w, term.kept) for w, term in self.terms))

    @cached_property
    def lost(self) -> Effect:
        if self.repair is not None:
            return self.kept.complement
        missing = 1 - sum(self.weights, Fraction(0))
        parts = ((w, term.lost) for w, term in self.terms)
        return Effect.combined([(missing, Effect.one(self.size)), *parts])

    @property
    def operator_count(self) -> int:
        return sum(term.operator_count for _, term in self.terms)

    def apply(self, rho: Array) -> Array:
        if self.root is not None:
            root = self.root if is_dense(self.root) else self.root.toarray()
            rho = root @ rho @ root
        return np.asarray(sum(float(w) * term.apply(rho) for w, term in self.terms))

    def in_basis(self, vectors: Array) -> Channel:
        root = None if self.root is None else dagger(vectors) @ (self.root @ vectors)
        return SumChannel([(w, x.in_basis(vectors)) for w, x in self.terms], self.repair, root)

    @cached_property
    def sparse_operators(self) -> list[Sparse]:
        scaled = [float(w) ** 0.5 * k for w, term in self.terms for k in term.sparse_operators]
        return scaled if self.root is None else [compressed(k @ self.root) for k in scaled]

    def elements(self, a: Array, b: Array, size: int) -> Array:
        if self.root is not None:
            return super().elements(a, b, size)
        return np.asarray(sum(float(w) * term.elements(a, b, size) for w, term in self.terms))

    def _ball_root(self) -> Ball:
        return self.repair.ball_root() if self.repair else 1

    def ball_operators(self) -> list[Ball]:
        root = self._ball_root()
        return [k * root * ball(w).sqrt() for w, term in self.terms for k in term.ball_operators()]

    def balls(self) -> BallMap:
        root, maps = self._ball_root(), [(ball(w), term.balls()) for w, term in self.terms]
        return lambda rho: sum((apply(root * rho * root) * w for w, apply in maps), rho * 0)
