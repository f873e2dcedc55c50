"""The curves of an inner model from each state that the outer events prepare."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.interrupted import interrupted
from ..._ingredients.systems import BaseSystem
from .. import table
from ..posing import pose
from ..problem import NestedProblem, Problem
from ..query import Estimate, Query, Readout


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

    @property
    def power(self) -> int: ...

    def scales(self, values: Array, totals: Array) -> Array: ...


def started(problem: Problem, system: BaseSystem, start: Any) -> Problem:
    """On another innermost `system`, with the events that return to the `start` still doing so."""
    inner = started(problem.inner, system, start) if isinstance(problem, NestedProblem) else None
    assert problem.interaction is not None
    pinned = problem.interaction._retargeted(lambda target, _: start if target is None else target)
    if inner is None:
        return pose(system, pinned, problem.law)
    return NestedProblem(
        interrupted(inner.system, inner.interaction, inner.law), pinned, problem.law, inner
    )


def joined(*parts: Estimate) -> Estimate:
    return Estimate(*(np.hstack(column) for column in zip(*parts, strict=True)))


def mapped(rows: Estimate, matrix: Array) -> Estimate:
    return Estimate(rows.value @ matrix, rows.error @ np.abs(matrix))


def read(problem: Problem, readout: Readout, times: tuple[Fraction, ...]) -> Estimate:
    if readout.kind != "matrix" and not (readout.indices or readout.operators):
        return Estimate(np.zeros((len(times), 0)), np.zeros((len(times), 0)))
    values, errors = table.floats(problem, Query("evolution", readout, times))
    return Estimate(values, np.broadcast_to(errors, values.shape))
