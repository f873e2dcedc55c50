"""The levels that the start is connected to, and their matrices at a rising precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from ..._core.balls import Ball, ball, precision
from ..._core.errors import AccuracyError
from ..._core.floats import rounding_of
from ..._core.lazy import Array, Sparse
from ..._core.limits import require_memory
from ..._ingredients.channels import (
    Effect,
    ResetChannel,
    State,
    SubspaceChannel,
    ball_matrix,
    dagger,
)
from ..._ingredients.laws import WaitingLaw, period_of
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import Ring
from ..finite.problem import FiniteProblem
from ..precise.arrays import precise, rounded
from ..query import EPSILON, Unresolved
from .connected import connected, lists_operators
from .judge import CLEAR, MOST_BITS, Judge
from .noisy import Noisy
from .rhythm import Rhythm
from .rounding import doubt, grain, grain_of_number, has_tiny_entries, is_rounded, rerounding

T = TypeVar("T")

# Up to this many levels the precision can rise; the eigenvectors then take a minute or two.
MAX_PRECISE_LEVELS = 400
# Float64 is trusted with zeros if the inputs' grain is above this: its square is still seen.
_PLAIN_GRAIN = 1e-6
# Where no higher precision is on offer, the grain itself must be seen.
_VISIBLE_GRAIN = 1e-11
# A slow rate is the square of an amplitude. Those of second order in the grain are allowed for,
# and a trail of faint amplitudes shows the higher ones.
_LEAST_BITS, _BITS_PER_GRAIN_BIT = 192, 4
# The complex N × N arrays that are held at once.
_WORKING_COPIES, _COPIES_PER_OPERATOR = 20, 3
# Phases that span fewer radians than this stay well apart on the circle.
_WITHIN_A_TURN = 6.0


class Sector:
    """The model on `sites`, the levels that a chain of matrix elements joins to the start.

    Under resets the start is the target, as the initial state is forgotten. Energies are in
    units of `unit`, so that every matrix has entries of size 1 at most. If `literal`, even long
    entries are taken to carry no rounding.
    """

    def __init__(self, problem: FiniteProblem, literal: bool = False) -> None:
        assert problem.law is not None and problem.channel is not None
        self.problem, self.channel, self.literal = problem, problem.channel, literal
        self.law: WaitingLaw = problem.law
        self.period, self.rhythm = period_of(self.law), Rhythm.of(self.law, literal)
        self.resets = isinstance(self.channel, ResetChannel)
        self._start = (
            self.channel.prepared if isinstance(self.channel, ResetChannel) else problem.initial
        )
        if isinstance(self.channel, SubspaceChannel) and self.channel.levels is None:
            # The projector on a general state is dense.
            problem.require_dense()
        self._hamiltonian: Matrix | None = getattr(problem.system, "hamiltonian", None)
        self._given = () if self.resets else self.channel.inputs
        self.sites = self._connected()
        self.size = len(self.sites)
        self.unit = 2.0 ** math.frexp(np.abs(problem.sparse_hamiltonian.data).max(initial=0))[1]

    @cached_property
    def _operators(self) -> list[Sparse]:
        return [] if self.resets else self.channel.sparse_operators

    def _is_rounded(self, given: object) -> bool:
        if isinstance(given, Fraction):
            return not self.literal and rounding_of(given) >= EPSILON
        return isinstance(given, Matrix) and not self.literal and is_rounded(given)

    def _connected(self) -> Array:
        hamiltonian = self.problem.sparse_hamiltonian
        links = abs(hamiltonian)
        if (
            self._hamiltonian is not None
            and has_tiny_entries(self._hamiltonian)
            and self._is_rounded(self._hamiltonian)
        ):
            floats = self._hamiltonian.array
            links = sparse.csr_array(np.abs(floats) > CLEAR * doubt(floats))
            links = links + links.T
        return connected(links, self._start, self.channel)

    @cached_property
    def _grain(self) -> Fraction:
        matrices = [self._hamiltonian, self._start.given, *self._given]
        grains = [grain(x) for x in matrices if isinstance(x, Matrix)]
        sizes = [*self.channel.weights, abs(1 - sum(self.channel.weights, Fraction(0)))]
        if self.rhythm is not None:
            hopping = getattr(self.problem.system, "hopping", Fraction(1))
            numbers = (*self.rhythm.intervals, self.rhythm.step, hopping)
            grains += [grain_of_number(x) for x in numbers if rounding_of(x) < EPSILON]
            sizes += map(Fraction, self.rhythm.weights)
        if lists_operators(self.channel):
            sizes += [Fraction(np.abs(k.data).max(initial=0)) for k in self._operators]
        return min([*grains, *filter(None, sizes), Fraction(1)])

    @property
    def is_plain(self) -> bool:
        """Whether the inputs hold no detail whose effects float64 could lose."""
        return self._grain >= _PLAIN_GRAIN

    @cached_property
    def pace(self) -> float:
        """The typical interval, in units of 1/`unit`."""
        return float(self.law.inverse_survival(np.array([0.5]))[0]) * self.unit

    @property
    def period_doubt(self) -> float:
        """The relative rounding error of a discrete law's intervals."""
        return 0.0 if self.rhythm is None else self.rhythm.doubt

    @property
    def stroboscopic(self) -> bool:
        """Whether the phases between events may hide a difference of energies."""
        if self.rhythm is None:
            return False
        return not 0 < float(self.rhythm.spacing) * self.problem.widest_band < _WITHIN_A_TURN

    @property
    def intervals(self) -> list[Fraction]:
        """Those of a law with only a few, after which the state is seen only at these ages."""
        return [] if self.rhythm is None else self.rhythm.intervals

    def _noisy(self, judge: Judge, value: Array, given: Array | None, hermitian: bool) -> Noisy:
        """`given` holds the floats that `value` comes from, if they carry rounding."""
        noise = judge.epsilon * np.abs(rounded(value))
        if judge.bits is None and judge.variant:
            shake = np.random.default_rng(judge.variant).uniform(-1, 1, value.shape)
            value = value * (1 + EPSILON * (shake + shake.T))
        if given is None:
            return Noisy(value, noise)
        errors = doubt(given)
        if judge.bits is None:
            return Noisy(value, noise + errors)
        drift = errors * rerounding(given)
        return Noisy(
            value, noise + errors, precise((drift + dagger(drift)) / 2 if hermitian else drift)
        )

    def _part(self, matrix: Ball) -> Array:
        sites = self.sites.tolist()
        return precise([[matrix[i, j] for j in sites] for i in sites])

    def _dense(self, matrix: Sparse) -> Array:
        part = matrix if self.size == self.problem.size else matrix[self.sites][:, self.sites]
        return np.asarray(part.toarray(), dtype=complex)

    def hamiltonian(self, judge: Judge) -> Noisy:
        system, value = self.problem.system, self._dense(self.problem.sparse_hamiltonian)
        given = None
        if self._hamiltonian is not None and self._is_rounded(self._hamiltonian):
            given = self._dense(self._hamiltonian.sparse)
        elif isinstance(system, Ring) and self._is_rounded(system.hopping):
            given = value
        if judge.bits is not None:
            with precision(judge.bits + MOST_BITS):
                # A constant goes before it can cost digits.
                value = self._part(ball_matrix(system._exact_hamiltonian()))
                value = (value + dagger(value)) / 2
                value = value - value[0, 0] * precise(np.eye(self.size))
        return self._noisy(judge, value, given, hermitian=True) * (1 / self.unit)

    def operators(self, judge: Judge) -> Iterator[Noisy]:
        """The Kraus operators, one at a time."""
        exact = None if judge.bits is None or self.resets else self.channel.ball_operators()
        carry = any(map(self._is_rounded, self._given))
        for value in map(self._dense, self._operators) if exact is None else map(self._part, exact):
            yield self._noisy(judge, value, rounded(value) if carry else None, hermitian=False)

    def effect(self, effect: Effect, judge: Judge) -> Noisy:
        floats = self._dense(effect.matrix)
        value = floats if judge.bits is None else self._part(effect.balls())
        carry = any(map(self._is_rounded, self._given))
        noisy = self._noisy(judge, value, floats if carry else None, hermitian=True)
        # An entry of 1 − E has the rounding of the terms that it was made from.
        terms = self._dense(abs(effect.part)).real + float(abs(effect.unit)) * np.eye(self.size)
        floor = (EPSILON if carry else judge.epsilon * self.channel.rounded) * terms
        return Noisy(noisy.value, noisy.noise + floor, noisy.drift)

    def start(self, judge: Judge) -> Noisy:
        return self.state(self._start, judge)

    def state(self, state: State, judge: Judge) -> Noisy:
        """The density matrix."""
        factor = state.factor[self.sites]
        floats = factor @ dagger(factor)
        value = floats if judge.bits is None else self._part(state.balls())
        given = floats if self._is_rounded(state.given) else None
        if np.count_nonzero(floats) == np.count_nonzero(populations := floats.diagonal().real):
            # A thermal state's small populations are meant, unless they are squares of rounding.
            leftover = (populations < (CLEAR * EPSILON) ** 2) * (given is not None)
            return Noisy(value, np.diag(populations * np.maximum(judge.epsilon, leftover)))
        start = self._noisy(judge, value, given, hermitian=True)
        # The entries of a mixed state are sums, which may cancel.
        mixed = judge.bits is None and factor.shape[1] > 1
        return Noisy(start.value, start.noise + EPSILON * mixed, start.drift)

    def turn(self, judge: Judge) -> Ball | float | None:
        """Under a discrete law, energies that differ by this have the same phase at each event."""
        if self.rhythm is None:
            return None
        if judge.bits is None:
            return 2 * math.pi / (float(self.rhythm.step) * self.unit)
        return (2 * ball(1).pi() / ball(self.rhythm.step) / self.unit).mid()

    def angles(self, energies: Array, interval: Fraction, judge: Judge) -> Array:
        """Eτ."""
        length = float(interval) if judge.bits is None else ball(interval).mid()
        return energies * (length * self.unit)

    def embedded(self, rho: Array) -> Array:
        """A matrix on the sector as one on all levels."""
        whole = np.zeros((self.problem.size,) * 2, dtype=rho.dtype)
        whole[np.ix_(self.sites, self.sites)] = rho
        return whole

    def require_memory(self, more_matrices: int = 0, with_operators: bool = False) -> None:
        operators = self.channel.operator_count * (with_operators and not self.resets)
        copies = _WORKING_COPIES + _COPIES_PER_OPERATOR * operators + more_matrices
        require_memory(16.0 * copies * self.size**2, f"the late times of {self.size} levels")

    def least_bits(self) -> int:
        fineness = self._grain.denominator.bit_length() - self._grain.numerator.bit_length()
        return _LEAST_BITS + _BITS_PER_GRAIN_BIT * fineness + 2 * abs(math.frexp(self.pace)[1])

    def _judges(self) -> Iterator[Judge]:
        if self.size > MAX_PRECISE_LEVELS:
            yield Judge(None, final=True, plain=self._grain >= _VISIBLE_GRAIN)
            return
        yield Judge(None, final=False, plain=self.is_plain)
        bits = least = self.least_bits()
        while bits < MOST_BITS:
            yield Judge(bits, final=False, plain=True)
            bits *= 2
        # With half the bits that the grain asks for, its first order is still seen.
        yield Judge(MOST_BITS, final=True, plain=least + _LEAST_BITS <= 2 * MOST_BITS)

    def resolved(self, compute: Callable[[Judge], T]) -> T:
        """The result of `compute` in float64, or at the first higher precision that decides it."""
        for judge in self._judges():
            try:
                with nullcontext() if judge.bits is None else precision(judge.bits):
                    return compute(judge)
            except Unresolved as failure:
                cause = failure
        tried = (
            f"in float64, and the precision rises only for up to {MAX_PRECISE_LEVELS} levels"
            if judge.bits is None
            else f"at a precision of {judge.bits} bits"
        )
        raise AccuracyError(f"not resolved {tried}: {cause}. Ask for values at given times")
