"""Route: resets at Poisson times, in the eigenbasis of H."""

from __future__ import annotations

import numpy as np

from ..._ingredients.laws import poisson_rate_of
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..query import Estimate, Query, floats_of, require_accuracy
from ..renewal.quadrature import gauss
from ..route import Offer


def poisson_resets(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    """ρ(t) = e^{−λt} U ρ(0) U† + λ ∫₀^t e^{−λτ} U σ U† dτ, where σ is the target."""
    assert problem.law is not None
    target, start = problem.eigen_channel.prepared, problem.eigen_initial
    assert target is not None
    rate, times = 1 / problem.law.mean_interval, np.array(floats_of(query.points))
    alive = np.minimum(times, 45 / rate)
    decay = np.exp(-rate * alive) * (times == alive)
    turns = (problem.bandwidth + rate) * alive.max()
    ranks = start.factor.shape[1] + target.factor.shape[1]
    if reader.diagonal and ranks * (8 * len(times) + 3 * turns) < len(times) * problem.size:
        # One running quadrature serves all times, at N² a node in place of N³ a time.
        edges = np.union1d(alive, np.linspace(0, alive.max(), int(turns / 3) + 2))
        widest = np.diff(edges).max(initial=0) * (problem.bandwidth + rate)
        ages, weights = gauss(7 if widest < 1 else 10).on(edges[:-1], edges[1:])
        weights = weights * rate * np.exp(-rate * ages)
        pieces = np.zeros((len(edges), len(reader.rows) + 1))
        size = 10**5 // problem.size + 1
        for i in range(0, len(ages), size):
            rows = reader.occupations(target, ages[i : i + size].ravel())
            block = weights[i : i + size]
            pieces[i + 1 : i + 1 + size] = np.einsum(
                "cq,cqr->cr", block, rows.reshape(*block.shape, -1)
            )
        linear = np.cumsum(pieces, axis=0)[np.searchsorted(edges, alive)]
        values = reader.finish(linear + decay[:, None] * reader.occupations(start, alive))
    else:
        settled = target.density * rate / (rate + 1j * problem.frequencies)
        transient = start.density - settled
        finished = []
        for time, weight in zip(alive, decay, strict=True):
            phases = np.exp(-1j * problem.energies * time)
            rho = settled + transient * np.outer(weight * phases, phases.conj())
            finished.append(reader.finish(reader.of_eigenstate(rho)))
        values = np.array(finished)
    scales = reader.scales(np.ones(len(times)))
    error = problem.noise(np.minimum(times, 1 / rate))[:, None] * scales
    require_accuracy(error, scales, "ask for an earlier time")
    return Estimate(values, error)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    resets = problem.channel is not None and problem.channel.prepared and problem.keeps_trace
    if not (resets and poisson_rate_of(problem.law) and query.order is None and max(query.points)):
        return None
    problem.require_dense()
    return in_float64(poisson_resets, problem, query, problem.eigenbasis_seconds)
