"""The inner curves of a finite system."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.errors import UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import Ring, System
from ..finite.reader import Reader
from ..levels import Levels
from ..open.evolution import Evolution, Outcome
from ..open.outcomes import outcomes_of
from ..open.spaces import functionals
from ..problem import NestedProblem, Problem
from ..query import TRACE, Estimate, Readout
from .inner import joined, mapped, read, started

# Each state that the outer events prepare takes its own solutions of the inner model.
MOST_STATES = 16
# Up to this many levels, one solution for the density matrix gives all the curves.
_FEW_LEVELS = 12


class OnLevels:
    degree = 0

    def __init__(self, problem: NestedProblem, outer: Levels, reader: Reader) -> None:
        self.inner, self.outer, self.reader = problem.inner, outer, reader
        evolution = Evolution(outer, [])
        evolution.levels = np.arange(outer.size)
        assert outer.channel is not None
        if (outcomes := outcomes_of(evolution, outer.channel, MOST_STATES)) is None:
            raise UnsupportedError(
                f"outer events that fill more than {MOST_STATES} elements of ρ need inner events "
                "at Poisson times or under a whole gamma law; use simulate"
            )
        self.outcomes: list[Outcome] = outcomes
        self.rank, self.width = len(outcomes), reader.linear_width
        self.shares_start = np.array_equal(outcomes[0].factor, outer.initial.factor)
        resets = self.rank == 1 and outer.keeps_trace
        effects = [*(x.effect for x in outcomes), evolution.discarded(outer.channel)]
        self._functionals = np.zeros(0)
        if outer.size <= _FEW_LEVELS:
            rows = [evolution.readouts(reader), functionals(effects, outer.size)]
            self._functionals = sparse.vstack(rows).toarray()
        self.effects = (
            () if resets else tuple(Matrix(sparse.csr_array(x), "effect") for x in effects)
        )
        self.only_trace = resets and reader.only_trace
        self.gains = np.ones(self.width)
        if reader.kind == "operator":
            self.gains[:-1] = np.where(reader.gains, reader.gains, 1)

    def problem(self, origin: int) -> Problem:
        if origin <= self.shares_start:
            return self.inner
        system, factor = self.outer.system, self.outcomes[origin - 1].factor
        state: Any = factor[:, 0] if factor.shape[1] == 1 else factor @ factor.conj().T
        start = system._initial()
        if isinstance(system, Ring):
            return started(self.inner, System(system._exact_hamiltonian(), state), start)
        if isinstance(system, System):
            arguments = System._arguments(system)
            plain = {key: arguments[key] for key in ("hamiltonian", "jumps", "loss", "drive_phase")}
            return started(self.inner, System(initial=state, **plain), start)
        return started(self.inner, system._replace(initial=state), start)

    def columns(
        self, problem: Problem, times: tuple[Fraction, ...], trace: Estimate | None
    ) -> Estimate:
        reader = self.reader
        if self.outer.size <= _FEW_LEVELS and not self.only_trace:
            states, errors = read(problem, Readout("matrix"), times)
            values = states @ self._functionals.T
            gains = np.append(self.gains, np.abs(self._functionals[self.width :]).max(axis=1))
            real = reader.real and reader.kind != "purity"
            return Estimate(values.real if real else values, errors.max(axis=1)[:, None] * gains)
        trace = trace or read(problem, TRACE, times)
        readout = (
            Readout("sites", tuple(reader.rows.tolist())) if reader.diagonal else reader.readout
        )
        readout = Readout("matrix") if readout.kind == "purity" else readout
        effects = mapped(trace, np.array([[1.0, 0.0]]))
        if self.effects:
            effects = read(problem, Readout("operator", operators=self.effects), times)
        return joined(read(problem, readout, times), trace, effects)

    def finish(self, linear: Array) -> Array:
        return self.reader.finish(linear)

    def sizes(self, linear: Array) -> Array:
        return self.gains

    @property
    def power(self) -> int:
        return self.reader.power

    def scales(self, values: Array, totals: Array) -> Array:
        return self.reader.scales(totals)
