"""Route: any interaction under any law with a density: the renewal equation for the density matrix.

In the interaction picture the free evolution drops out of the integral, which leaves the scalar
kernel p(τ). T is only ever applied, never stored as an N² × N² matrix, except for small N.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.laws import period_of
from ..query import Estimate, Query, floats_of
from ..renewal.quadrature import cutoff, law_edges
from ..renewal.refine import Pass, refine
from ..renewal.volterra import Settings, Solution, require_resolvable
from ..route import Offer
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader

_MOST_DIRECT = 400


class _MatrixEquation:
    leak = 1e-2

    def __init__(self, problem: FiniteProblem, order: int) -> None:
        self.problem, self.order = problem, order
        self.frequency = problem.bandwidth
        self.channel, self.initial = problem.eigen_channel, problem.eigen_initial.density
        self.dense = (
            self.channel.dense(problem.size) if 25 * self.initial.size <= _MOST_DIRECT else None
        )

    def start(self) -> Array:
        x = np.zeros((2 + self.order, *self.initial.shape), dtype=complex)
        x[0] = self.initial
        return x

    def factors(self, ages: Array) -> None:
        return None

    def step(
        self, times: Array, known: Array, own: Array, implicit: Array, damping: float
    ) -> Array:
        known, own = known[0], own[0]
        phases = np.exp(1j * times[:, None] * self.problem.energies)
        turn = phases[:, :, None] * phases.conj()[:, None, :]

        def interact(x: Array) -> Array:
            return np.asarray(turn * self.channel.apply(turn.conj() * x))

        def average(x: Array) -> Array:
            return np.tensordot(own, x, axes=1)

        new = np.empty((len(times), *known.shape[1:]), dtype=complex)
        new[:, 0] = turn * self.initial * np.exp(-damping * times)[:, None, None]
        first = interact(known[:, 0] + average(new[:, 0]))
        source = first + interact(known[:, 1])
        count, size = source.size, np.abs(source).max() or 1.0
        if self.dense is not None:
            flat = turn.reshape(len(times), -1)
            local = flat[:, :, None] * self.dense * flat.conj()[:, None, :]
            matrix = np.eye(count) - np.einsum("iab,ij->iajb", local, own).reshape(count, count)
            whole = np.linalg.solve(matrix, source.ravel())
        else:
            operator = LinearOperator(
                (count, count),
                lambda x: x - interact(average(x.reshape(source.shape))).ravel(),
                dtype=complex,
            )
            # A solve that falls short shows in the panel's tail, or between the two passes.
            whole = (
                size * gmres(operator, source.ravel() / size, rtol=2e-15, restart=40, maxiter=4)[0]
            )
        new[:, 1] = whole.reshape(source.shape)
        new[:, 2:3] = first[:, None]
        for part in range(3, 2 + self.order):
            new[:, part] = interact(known[:, part - 1] + average(new[:, part - 1]))
        return new


def by_memory(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    law, order, times = problem.law, query.order, np.array(floats_of(query.points))
    assert law is not None
    horizon, frequencies = float(times.max()), problem.frequencies
    require_resolvable(law, horizon, 4 * problem.bandwidth)
    panels = 60 + horizon * problem.bandwidth / 2
    require_memory(
        16.0 * 20 * problem.size**2 * (3 * panels * (2 + (order or 0)) + 60),
        f"the renewal equation of {problem.size} levels",
    )
    equation = _MatrixEquation(problem, order or 0)

    def solve(settings: Settings) -> Pass:
        solution = Solution(law, equation, horizon, settings)
        reach = cutoff(law, horizon, max(1e-22 * settings.floor, 1e-300))
        cells = law_edges(law, reach, solution.finest, solution.rule)
        part = 1 if order is None else 1 + order
        count = len(solution.edges) - 1
        traces = np.einsum("pnii->pn", solution.rates(1)).real
        chosen = solution.rates(part) - 1j * frequencies * solution.values[:count, :, part]
        rows, totals = [], np.array(law.survival(times), dtype=float)
        for i, time in enumerate(times):
            _, weights, panel, matrix = solution.last_event(time, cells)
            nodal = np.zeros(traces.shape)
            np.add.at(nodal, panel, np.einsum("cq,cqn->cn", weights, matrix))
            used = slice(panel.min(initial=count), panel.max(initial=0) + 1)
            rho = np.tensordot(nodal[used], chosen[used], axes=2)
            rho += 0 if order else totals[i] * equation.initial
            totals[i] += np.sum(nodal * traces)
            rows.append(reader.finish(reader.of_eigenstate(rho * np.exp(-1j * frequencies * time))))
        return Pass(np.array(rows), reader.scales(totals), totals, solution.peak())

    return refine(law, times, solve, equation, problem.never_loses, problem.noise(times))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if problem.law is None or problem.channel is None or problem.channel.prepared is not None:
        return None
    if period_of(problem.law) is not None or query.order == 0 or not max(query.points):
        return None
    problem.require_dense()
    work = (60 + float(max(query.points)) * problem.widest_band) * (0.01 + 1e-6 * problem.size**3)
    return in_float64(by_memory, problem, query, work)
