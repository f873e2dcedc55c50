"""The balance of a channel that is put together from several effects, and their repair."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from ..._core.balls import GUARD_BITS, Ball, precision
from ..._core.errors import InputError
from ..._core.lazy import Array
from ..algebra import Operator, identity_like, ritz_values, row_norm
from ..matrix import Matrix
from ..rounding import FLOAT64_MISS, SMALLEST_MISS, Rounding
from .balance import Balance, resolved
from .effect import Effect

# Up to this many levels, inputs that are finer than float64 are added in balls.
_MOST_EXACT = 64
# Past this many entries the sum is not formed, and a gain is only scaled away.
_MOST_ENTRIES = 10**6
# At this precision the smallest miss that counts is still resolved.
EXACT_BITS = GUARD_BITS - math.floor(math.log2(SMALLEST_MISS))


@dataclass(frozen=True, eq=False)
class Repair:
    """`total` is E = T†1 as it was given, and R E R is the repaired one.

    `noise` is the size below which float64 cannot tell an eigenvalue of `lost` from 0.
    """

    total: Effect
    balance: Balance
    lost: Effect
    noise: float

    @classmethod
    def of(
        cls, total: Effect, inputs: Sequence[Matrix], name: str, typed: float, fault: str = ""
    ) -> Repair:
        """Refuses a gain that is more than rounding, with the `fault` if one is given.

        The digits of the `inputs` explain a miss of `typed`.
        """
        rounding = Rounding.of(inputs).relative if inputs else SMALLEST_MISS
        lost, noise = total.complement, FLOAT64_MISS / 4
        factors = [total.unit, *(factor for factor, _ in total.exact)]
        whole = not inputs and all(factor.denominator == 1 for factor in factors)
        if rounding < FLOAT64_MISS and total.size <= _MOST_EXACT and not whole:
            lost, noise = Effect.of_matrix(_nearest(lost), lost.balls), 0.0
        else:
            rounding = FLOAT64_MISS
        balance = Balance.of(_excess(lost), max(rounding, typed))
        cause = balance.fault(name, "the sum of the effects")
        cause = f"{fault}: {cause}" if fault and balance.gain >= balance.miss else cause
        if inputs:
            inputs[0].allow(balance.miss, cause, "the effects are normalised")
        elif balance.miss > FLOAT64_MISS:
            raise InputError(cause)
        return cls(total, balance, lost, noise)

    @property
    def _scales(self) -> bool:
        return self.total.entries > _MOST_ENTRIES and not self.balance.keeps_trace

    @cached_property
    def root(self) -> Operator | None:
        """R in float64, if it differs from 1."""
        if not self.balance.shows_in_floats:
            return None
        if self._scales:
            return identity_like(self.total.part) / math.sqrt(1 + max(self.balance.gain, 0))
        return self.balance.root(-self.lost.handy)

    def ball_root(self) -> Ball:
        return self.balance.ball_root(lambda: -self.lost.balls())

    def applied(self, effect: Effect, root: Operator | None) -> Effect:
        """R × effect × R, where `root` is R in the effect's basis."""
        exact = partial(self._ball_applied, effect)
        if root is None:
            return effect.standing_for(exact)
        if self._scales:
            return Effect.combined([(Fraction(1 / (1 + max(self.balance.gain, 0))), effect)])
        return Effect.of_matrix(root @ effect.handy @ root, exact)

    def _ball_applied(self, effect: Effect) -> Ball:
        root = self.ball_root()
        return root * effect.balls() * root

    @cached_property
    def rest(self) -> Effect:
        """1 − R E R."""
        rest = self.applied(self.total, self.root).complement
        return self.lost.standing_for(rest.balls) if self.root is None else rest


def _nearest(effect: Effect) -> Array:
    """In float64, rounded only after the terms are added."""
    with precision(EXACT_BITS):
        entries = [0j if 0 in x else complex(x) for x in effect.balls().entries()]
    return np.reshape(entries, (effect.size, -1))


def _excess(lost: Effect) -> Array:
    """The rising eigenvalues of E − 1."""
    if lost.entries > _MOST_ENTRIES and len(lost.weights):
        from scipy.sparse.linalg import LinearOperator

        return -ritz_values(LinearOperator((lost.size,) * 2, lost.times, dtype=complex))[::-1]
    if row_norm(lost.matrix) < FLOAT64_MISS and lost.size > _MOST_EXACT:
        return np.sort(-lost.matrix.diagonal().real)
    return resolved(-lost.handy)


def typed_miss(given: Matrix) -> float:
    """How far the effect that a matrix stands for may be off, if its entries were typed."""
    if given.shape != (given.shape[0],) * 2:
        # Errors in the states turn their span, which shows beside another case at first order.
        errors = np.linalg.norm(Rounding.of([given]).errors(given.stored))
        return float(2 * errors / np.abs(given.stored).max())
    errors = abs(given.sparse)
    errors.data = Rounding.of([given]).errors(given.sparse.data)
    return row_norm(errors)
