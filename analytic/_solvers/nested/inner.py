"""The curves of an inner model from each state that the outer events prepare."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..._core.errors import UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.interactions import ConditionalReset, Interaction, Projection, Reset
from ..._ingredients.interrupted import innermost, interrupted
from ..._ingredients.matrix import Matrix
from ..._ingredients.systems import BaseSystem, Ring, System
from .. import table
from ..finite.reader import Reader
from ..levels import Levels
from ..open.evolution import Evolution, Outcome
from ..open.outcomes import outcomes_of
from ..open.spaces import functionals
from ..posing import pose
from ..problem import NestedProblem, Problem
from ..query import TRACE, Estimate, Query, Readout

# Each state that the outer events prepare takes its own solutions of the inner model.
MOST_STATES = 16
# Up to this many levels, one solution for the density matrix gives all the curves.
_FEW_LEVELS = 12


class Inner(Protocol):
    """The origin 0 is the start, and k ≥ 1 is σ_k."""

    rank: int
    width: int
    # The readouts grow at most like this power of the age.
    degree: int
    shares_start: bool
    # Whether the columns need nothing of the state but its trace.
    only_trace: bool

    def problem(self, origin: int) -> Problem: ...

    def columns(
        self, problem: Problem, times: tuple[Fraction, ...], trace: Estimate | None
    ) -> Estimate:
        """The linear readouts with the trace last, each tr(E_k ρ), and what an event discards.

        The `trace` is given where it is known already.
        """

    def finish(self, linear: Array) -> Array: ...

    def sizes(self, linear: Array) -> Array: ...

    def scales(self, values: Array, totals: Array) -> Array: ...


def _started(problem: Problem, system: BaseSystem, start: Any) -> Problem:
    """On another innermost `system`, with the events that return to the `start` still doing so."""
    inner = _started(problem.inner, system, start) if isinstance(problem, NestedProblem) else None
    assert problem.interaction is not None
    pinned = problem.interaction._retargeted(lambda target, _: start if target is None else target)
    if inner is None:
        return pose(system, pinned, problem.law)
    return NestedProblem(
        interrupted(inner.system, inner.interaction, inner.law), pinned, problem.law, inner
    )


def _joined(*parts: Estimate) -> Estimate:
    return Estimate(*(np.hstack(column) for column in zip(*parts, strict=True)))


def _mapped(rows: Estimate, matrix: Array) -> Estimate:
    return Estimate(rows.value @ matrix, rows.error @ np.abs(matrix))


def _read(problem: Problem, readout: Readout, times: tuple[Fraction, ...]) -> Estimate:
    if readout.kind != "matrix" and not (readout.indices or readout.operators):
        return Estimate(np.zeros((len(times), 0)), np.zeros((len(times), 0)))
    values, errors = table.floats(problem, Query("evolution", readout, times))
    return Estimate(values, np.broadcast_to(errors, values.shape))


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
            return _started(self.inner, System(system._exact_hamiltonian(), state), start)
        if isinstance(system, System):
            arguments = System._arguments(system)
            plain = {key: arguments[key] for key in ("hamiltonian", "jumps", "loss", "drive_phase")}
            return _started(self.inner, System(initial=state, **plain), start)
        return _started(self.inner, system._replace(initial=state), start)

    def columns(
        self, problem: Problem, times: tuple[Fraction, ...], trace: Estimate | None
    ) -> Estimate:
        reader = self.reader
        if self.outer.size <= _FEW_LEVELS and not self.only_trace:
            states, errors = _read(problem, Readout("matrix"), times)
            values = states @ self._functionals.T
            gains = np.append(self.gains, np.abs(self._functionals[self.width :]).max(axis=1))
            real = reader.real and reader.kind != "purity"
            return Estimate(values.real if real else values, errors.max(axis=1)[:, None] * gains)
        trace = trace or _read(problem, TRACE, times)
        readout = (
            Readout("sites", tuple(reader.rows.tolist())) if reader.diagonal else reader.readout
        )
        readout = Readout("matrix") if readout.kind == "purity" else readout
        effects = _mapped(trace, np.array([[1.0, 0.0]]))
        if self.effects:
            effects = _read(problem, Readout("operator", operators=self.effects), times)
        return _joined(_read(problem, readout, times), trace, effects)

    def finish(self, linear: Array) -> Array:
        return self.reader.finish(linear)

    def sizes(self, linear: Array) -> Array:
        return self.gains

    def scales(self, values: Array, totals: Array) -> Array:
        return self.reader.scales(totals)


class OnSites:
    """On an infinite lattice. Each E_k is a multiple of 1, plus multiples of single sites."""

    system: Any

    def __init__(self, problem: NestedProblem, readout: Readout) -> None:
        self.inner, self.readout, self.system = problem.inner, readout, innermost(problem.system)
        assert problem.interaction is not None
        terms = _site_terms(problem.interaction, self.system.start)
        self.origins = [self.system.start, *terms]
        self.probes = tuple({site: 0 for row in terms.values() for site in row if site is not None})
        effects = np.array(
            [[float(row[x]) for row in terms.values()] for x in (*self.probes, None)]
        )
        self.effects = np.column_stack([effects, np.eye(len(effects))[-1] - effects.sum(axis=1)])
        self.rank, self.shares_start = len(terms), self.origins[0] == self.origins[1]
        self.degree = max(readout.indices) if readout.kind == "moments" else 0
        self.width = 1 + len(readout.indices)
        self.only_trace = readout == TRACE and not self.probes
        if self.degree > 2 and self.system._dimensions > 1 and len(set(self.origins)) > 1:
            raise UnsupportedError(
                "on a lattice of several dimensions, moments above the second need outer events "
                "that return to the start; use simulate"
            )

    def problem(self, origin: int) -> Problem:
        if (site := self.origins[origin]) == self.system.start:
            return self.inner
        return _started(self.inner, self.system._replace(start=site), self.system.start)

    def columns(
        self, problem: Problem, times: tuple[Fraction, ...], trace: Estimate | None
    ) -> Estimate:
        trace = trace or _read(problem, TRACE, times)
        if self.readout.kind == "sites":
            values = _read(problem, self.readout, times)
        else:
            values = _joined(
                *(self._moment(problem, k, times, trace) for k in self.readout.indices)
            )
        probed = _joined(_read(problem, Readout("sites", self.probes), times), trace)
        return _joined(values, trace, _mapped(probed, self.effects))

    def _moment(
        self, problem: Problem, order: int, times: tuple[Fraction, ...], trace: Estimate
    ) -> Estimate:
        """About the outer start, from the moments about the flight's own."""
        moved: Any = innermost(problem.system)
        shift = np.subtract(moved.start, self.system.start, dtype=float).reshape(-1)
        axis = self.readout.axis
        terms = {
            (k, axis): math.comb(order, k) * shift[axis] ** (order - k) for k in range(order + 1)
        }
        if order == 2:
            terms = {
                (0, 0): shift @ shift,
                (2, 0): 1,
                **{(1, i): 2 * x for i, x in enumerate(shift)},
            }
        terms = {key: factor for key, factor in terms.items() if factor}
        parts = [
            _read(problem, Readout("moments", (k,), axis=i), times) if k else trace
            for k, i in terms
        ]
        return _mapped(_joined(*parts), np.array([*terms.values()], dtype=float)[:, None])

    def finish(self, linear: Array) -> Array:
        return linear[..., :-1]

    def sizes(self, linear: Array) -> Array:
        return np.asarray(np.maximum(np.abs(linear) * bool(self.degree), 1))

    def scales(self, values: Array, totals: Array) -> Array:
        return np.asarray(np.maximum(np.abs(values) * bool(self.degree), np.abs(totals)[:, None]))


def _site_terms(interaction: Interaction, start: Any) -> dict[Any, dict[Any, Fraction]]:
    """For each target, the weight of each site's occupation in its effect; None stands for 1."""
    terms: dict[Any, dict[Any, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for weight, term in interaction._retargeted(lambda x, _: start if x is None else x)._terms():
        cases: Any = None
        otherwise: Any = None
        if isinstance(term, ConditionalReset):
            cases, otherwise = term.cases, term.otherwise
        elif isinstance(term, Reset):
            cases, otherwise = (), term.target
        elif isinstance(term, Projection):
            cases, otherwise = [(term.target, term.target)], None
        named = cases is not None and isinstance(otherwise, int | tuple | None)
        if not named or not all(
            isinstance(a, int | tuple | frozenset) and isinstance(b, int | tuple) for a, b in cases
        ):
            raise UnsupportedError(
                "on an infinite lattice, the outer events of a nested model may reset, project on "
                f"one site, or reset on finitely many sites; for {term!r} use a Ring, or simulate"
            )
        for where, target in cases:
            for site in where if isinstance(where, frozenset) else [where]:
                terms[target][site] += weight
                if otherwise is not None:
                    terms[otherwise][site] -= weight
        if otherwise is not None:
            terms[otherwise][None] += weight
    return terms
