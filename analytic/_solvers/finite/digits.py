"""Route: small systems in ball arithmetic, at exponential, whole-shape gamma or regular times.

It gives the float64 values that float64 itself cannot decide, such as those after 1e16 events: the
precision rises until they are certain against the total probability.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from flint import acb

from ..._core.balls import (
    Ball,
    ball,
    certify,
    precision,
    to_float,
    working_bits,
)
from ..._ingredients.channels import ball_matrix
from ..._ingredients.laws import period_of, stages_of
from ..._ingredients.matrix import Matrix
from ..levels import Levels
from ..query import EPSILON, TINY, Estimate, Query, Readout
from ..route import Offer
from .ball_costs import Way, cheapest_way
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader

# The accuracy that a float64 value is given, and the most bits that may be added to reach it.
_FLOAT_BITS, MOST_EXTRA_BITS = 56, 4000


def _is_hermitian(operator: Matrix) -> bool:
    entries, size = operator.entries(), operator.shape[0]
    mirrored = (entries[i % size * size + i // size] for i in range(size**2))
    return all(a == (x, -y) for a, (x, y) in zip(entries, mirrored, strict=True))


def read_balls(problem: Levels, readout: Readout, rho: Ball) -> list[Ball]:
    """The readout of one density matrix."""
    return _ball_reader(problem, readout)(rho)


def _ball_reader(problem: Levels, readout: Readout) -> Callable[[Ball], list[Ball]]:
    system, levels = problem.system, range(problem.size)
    if readout.kind == "sites":
        chosen = [system._level(site, "site") for site in readout.indices]
        return lambda rho: [rho[i, i].real for i in chosen]
    if readout.kind == "moments":
        rows = [system._powers(k) for k in readout.indices]
        return lambda rho: [sum((x[i] * rho[i, i].real for i in levels), ball(0)) for x in rows]
    if readout.kind == "purity":
        return lambda rho: [(rho * rho).trace().real]
    if not readout.operators:
        return lambda rho: [
            acb(rho[i, i].real) if i == j else rho[i, j] for i in levels for j in levels
        ]
    operators = [ball_matrix(operator) for operator in readout.operators]
    if all(map(_is_hermitian, readout.operators)):
        return lambda rho: [(a * rho).trace().real for a in operators]
    return lambda rho: [(a * rho).trace() for a in operators]


def enclosed(problem: FiniteProblem, query: Query, way: Way) -> list[list[Ball]]:
    """A row of values for each point, ending with the total probability that they are a part of."""
    with precision(working_bits() + int(way.lost_bits)):
        states = way.states()
        if query.kind == "detection-at":
            traces = [rho.trace().real for rho in states]
            before, after = traces[: len(query.points)], traces[len(query.points) :]
            return [[a - b, ball(1)] for a, b in zip(before, after, strict=True)]
        read = _ball_reader(problem, query.readout)
        return [[*read(rho), rho.trace().real] for rho in states]


def _rounded(way: Way, problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    """An exact zero has no relative accuracy, so each value is judged together with its scale."""
    rows: list[list[Ball]] = []
    power, gains = reader.power, np.minimum(reader.gains, 1).tolist()

    def with_scales() -> list[Ball]:
        rows[:] = enclosed(problem, query, way)
        return [
            abs(value) + abs(row[-1]) ** power * gain + TINY * EPSILON
            for row in rows
            for value, gain in zip(row[:-1], gains, strict=True)
        ]

    certify(with_scales, _FLOAT_BITS, MOST_EXTRA_BITS)
    values = np.array(
        [[complex(to_float(x.real), to_float(x.imag)) for x in row[:-1]] for row in rows]
    )
    radii = np.array([[to_float(x.rad()) for x in row[:-1]] for row in rows])
    error = 2 * radii + EPSILON * np.abs(values)
    return (
        Estimate(values.real, error + np.abs(values.imag))
        if reader.real
        else Estimate(values, error)
    )


def covers(problem: FiniteProblem, query: Query) -> bool:
    if (law := problem.law) is None:
        return query.kind == "evolution"
    return stages_of(law) is not None or period_of(law) is not None


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if query.digits is not None or not covers(problem, query):
        return None
    way = cheapest_way(problem, query, _FLOAT_BITS)
    return in_float64(partial(_rounded, way), problem, query, way.seconds)
