"""The inner curves of an infinite lattice."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from ..._core.errors import UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.interactions import ConditionalReset, Interaction, Projection, Reset
from ..._ingredients.interrupted import innermost
from ..problem import NestedProblem, Problem
from ..query import TRACE, Estimate, Readout
from .inner import joined, mapped, read, started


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
        return started(self.inner, self.system._replace(start=site), self.system.start)

    def columns(
        self, problem: Problem, times: tuple[Fraction, ...], trace: Estimate | None
    ) -> Estimate:
        trace = trace or read(problem, TRACE, times)
        if self.readout.kind == "sites":
            values = read(problem, self.readout, times)
        else:
            values = joined(*(self._moment(problem, k, times, trace) for k in self.readout.indices))
        probed = joined(read(problem, Readout("sites", self.probes), times), trace)
        return joined(values, trace, mapped(probed, self.effects))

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
            read(problem, Readout("moments", (k,), axis=i), times) if k else trace for k, i in terms
        ]
        return mapped(joined(*parts), np.array([*terms.values()], dtype=float)[:, None])

    def finish(self, linear: Array) -> Array:
        return linear[..., :-1]

    def sizes(self, linear: Array) -> Array:
        return np.asarray(np.maximum(np.abs(linear) * bool(self.degree), 1))

    @property
    def power(self) -> int:
        return 1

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
