"""Whole matrices in the eigenvectors of 𝓛, for estimates: the error of those is not counted."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, fmpq_mat

from ..._core.balls import Ball, ball
from ..._core.lazy import Array
from ..._ingredients.ball_algebra import as_array
from .averages import average, survival_average
from .dense import Dense
from .low_rank import as_column, flat
from .rational import Rational, identity, rational
from .space import Space, solution


def _factors(matrix: Rational) -> tuple[Rational, Rational]:
    """U and W with the product `matrix`, as narrow as its rank allows, but not empty."""
    echelon, rank = matrix.rref()
    rows = as_array(echelon)[: max(rank, 1)]
    pivots = (rows != 0).argmax(axis=1)
    return fmpq_mat(as_array(matrix)[:, pivots].tolist()), fmpq_mat(rows.tolist())


class Modal(Space):
    """States and operators are arrays, with a number for each mode, and T = idle + U W."""

    def __init__(self, dense: Dense) -> None:
        self.dense, self.setting, self.law = dense, dense.setting, dense.law
        self.modes, event = dense.modes(), dense.exact.within(dense.exact.event)
        shares = sorted({Fraction(0), Fraction(1), Fraction(self.setting.problem.idle_share)})
        rests = {x: event - identity(event.nrows()) * rational(x) for x in shares}
        self.idle = min(shares, key=lambda x: rests[x].rank())
        states, effects = map(acb_mat, _factors(rests[self.idle]))
        self.unpaired = self.modes.unpaired()
        # The columns of `unpaired` are orthogonal, and those of a pair have the squared norm 2.
        adjoint = self.unpaired.transpose().conjugate()
        halves = np.array([[ball(0.5 if x.imag else 1)] for x in self.modes.rough], dtype=object)

        def inward(x: Ball) -> Array:
            return np.asarray(as_array(adjoint * (self.modes.inverse * x)) * halves)

        self.start, self.states = inward(dense.start)[:, 0], acb_mat(inward(states).tolist())
        self.effects = effects * self.modes.vectors * self.unpaired
        self._effects = as_array(self.effects)

    @classmethod
    def of(cls, dense: Dense) -> Modal | None:
        """None at an exceptional point, or if the events are not rational."""
        return cls(dense) if not dense.exact.event.doubts and dense.modes().converged else None

    def _each(self, function: Callable[[Ball], Ball]) -> Array:
        return np.fromiter(map(function, self.modes.values), object)

    def _outward(self, x: Array) -> Ball:
        return self.modes.vectors * (self.unpaired * as_column(x))

    def flight(self, time: Fraction) -> Array:
        return self._each(lambda x: (x * ball(time)).exp())

    def interval(self, s: Ball, power: int = 0) -> Array:
        law = self.law
        return self._each(lambda x: average(law, s - x, power) if law else acb(0))

    def between(self, s: Ball, power: int = 0) -> Array:
        law = self.law
        return self._each(lambda x: survival_average(law, s - x, power) if law else 1 / (s - x))

    def event(self, x: Array) -> Array:
        return np.asarray(x * ball(self.idle) + flat(self.states * (self.effects * as_column(x))))

    def summed(self, interval: Array) -> Callable[[Array], Array]:
        """Woodbury's formula."""
        inverse = 1 / (1 - interval * ball(self.idle))
        effects = acb_mat((self._effects * (inverse * interval)).tolist())
        matrix = 1 - effects * self.states

        def solve(x: Array) -> Array:
            shares = solution(matrix, effects * as_column(x))
            return np.asarray(inverse * (x + flat(self.states * shares)))

        return solve

    def matrix(self, x: Array) -> Ball:
        return self.dense.matrix(self._outward(x))

    def lost(self, x: Array) -> Ball:
        return self.dense.lost(self._outward(x)).real

    def leak(self, x: Array) -> Ball:
        return self.dense.leak(self._outward(x)).real
