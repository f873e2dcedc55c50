"""Route: any interaction at regular intervals: ρ(nτ + a) = U(a) [T U(τ)]^n ρ(0)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import period_of
from ..query import EPSILON, Estimate, Query, floats_of, require_accuracy
from ..route import Offer
from .generator import MAX_DENSE, MAX_SECONDS, repeated
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader


def _states(one: Callable[[Array], Array], rho: Array, counts: list[int]) -> Iterator[Array]:
    """one^count(rho) for rising counts."""
    size, last = len(rho), counts[-1]
    stepping = last * (3e-5 + 3e-9 * size**3)
    if size**2 <= MAX_DENSE and 3e-10 * size**6 * last.bit_length() < stepping:
        units = np.eye(size**2, dtype=complex).reshape(-1, size, size)
        change = (one(units) - units).reshape(size**2, -1).T
        vectors = repeated(change, np.repeat(rho.reshape(-1, 1), len(counts), axis=1), counts)
        yield from vectors.T.reshape(-1, size, size)
        return
    if stepping > MAX_SECONDS:
        raise LimitError(
            f"{last} periods of {size} levels are past the limit of about {MAX_SECONDS} s of work"
        )
    for done, count in zip([0, *counts], counts, strict=False):
        for _ in range(count - done):
            rho = one(rho)
        yield rho


def by_periods(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    period, channel, vectors = period_of(problem.law), problem.channel, problem.vectors
    assert period is not None and channel is not None
    splits = [divmod(time, period) for time in query.points]
    counts = sorted({count for count, _ in splits})
    if counts[-1] > 10**12:
        raise LimitError("time/period is past the limit of 1e12 for this interaction")
    unitary = linalg.expm(-1j * float(period) * problem.hamiltonian)
    phases = np.exp(-1j * float(period) * problem.frequencies)

    def given(rho: Array) -> Array:
        return channel.apply(unitary @ rho @ dagger(unitary))

    def diagonal(rho: Array) -> Array:
        return problem.eigen_channel.apply(phases * rho)

    # Two bases round differently, so their difference shows how far rounding has grown.
    first = _states(given, problem.initial.density, counts)
    second = _states(diagonal, problem.eigen_initial.density, counts)
    rows: dict[int, list[Array]] = {}
    totals = np.empty(len(splits))
    waiting: dict[int, list[int]] = {count: [] for count in counts}
    for i, (count, _) in enumerate(splits):
        waiting[count].append(i)
    for count, rho, twin in zip(counts, first, second, strict=True):
        pair = dagger(vectors) @ rho @ vectors, twin
        for i in waiting[count]:
            flight = np.exp(-1j * float(splits[i][1]) * problem.frequencies)
            flight *= query.order in (None, count)
            rows[i] = [reader.finish(reader.of_eigenstate(flight * x)) for x in pair]
            totals[i] = np.trace(rho).real
    values, others = np.moveaxis(np.array([rows[i] for i in range(len(splits))]), 1, 0)
    scales, times = reader.scales(totals), np.array(floats_of(query.points))
    share = problem.noise(times) + EPSILON * times / float(period)
    error = share[:, None] * scales + 2 * np.abs(values - others)
    require_accuracy(error, scales, "ask for fewer periods, or for digits")
    return Estimate(values, error)


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if period_of(problem.law) is None:
        return None
    problem.require_dense()
    return in_float64(by_periods, problem, query, 0.1 + 4 * problem.eigenbasis_seconds)
