"""What the routes of finite systems have in common when they make an offer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from ..._core.balls import Ball, ball
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.channels import Channel, DephasingChannel, SumChannel
from ..._ingredients.systems import Ring
from ..levels import Levels
from ..query import COARSE, TINY, TRACE, Estimate, Query, Readout, require_accuracy
from ..route import Floats
from .problem import FiniteProblem
from .reader import Reader

P = TypeVar("P", bound=Levels)
Solver: TypeAlias = Callable[[P, Reader, Query], Estimate]

# A moment whose error is above this share of both itself and the trace says nothing.
_COARSEST_MOMENT = 1e-6
# A result, its error, its scale and their temporary copies.
_BYTES_PER_VALUE = 80.0


def in_float64(solve: Solver[P], problem: P, query: Query, seconds: float) -> Floats:
    orders = query.readout.indices
    moments = query.readout.kind == "moments" and any(orders)
    if moments:
        query = query._replace(readout=Readout("moments", (*orders, 0)))
    reader = Reader(problem, query.readout)
    require_memory(_BYTES_PER_VALUE * len(query.points) * reader.width, "the result")

    def totals() -> Array:
        if problem.never_loses:
            return np.ones((1, 1))
        traces: Array = solve(problem, Reader(problem, TRACE), query._replace(readout=TRACE)).value
        return traces.real

    def run() -> Estimate:
        result = solve(problem, reader, query)
        if reader.kind == "operator":
            _require_promise(result, reader, query, totals)
        return _resolved_moments(result, orders) if moments else result

    return Floats(run, seconds)


def _require_promise(
    result: Estimate, reader: Reader, query: Query, totals: Callable[[], Array]
) -> None:
    """The routes hold an error against a bound on the operator's norm, not against that norm.

    The total probability never rises, and it bounds the values. So they mostly show enough of it.
    """
    values, errors = result
    backwards = sorted(range(len(values)), key=query.points.__getitem__, reverse=True)
    least = np.maximum.accumulate(np.abs(values[backwards]))
    if (errors[backwards] > COARSE * least + TINY).any() and reader.norm_shares.min() < 1:
        norms = reader.gains * reader.norm_shares
        require_accuracy(errors, totals() * norms, "ask for an earlier time, or for digits")


def _resolved_moments(result: Estimate, orders: tuple[int, ...]) -> Estimate:
    """The last column is the trace. A moment multiplies a far site's rounding by a high power."""
    values, errors = result
    if (errors > _COARSEST_MOMENT * np.maximum(np.abs(values), values[:, -1:]) + TINY).any():
        raise AccuracyError(
            "this moment is lost in the rounding of the far sites' occupations; ask for a "
            "lower order or, on a ring, for digits"
        )
    lowest = [-np.inf if order % 2 else 0 for order in orders]
    return Estimate(np.maximum(values[:, :-1], lowest), errors[:, :-1])


def exact_moments(problem: FiniteProblem, query: Query) -> Sequence[Ball] | None:
    """The answer if it holds only moments that are exactly 1 or 0, which no ball could show."""
    if query.readout.kind != "moments":
        return None
    known = [_exact_moment(problem, query, order) for order in query.readout.indices]
    return None if None in known else known * len(query.points)


def _exact_moment(problem: FiniteProblem, query: Query, order: int) -> Ball | None:
    system = problem.system
    prepared = getattr(problem.channel, "prepared", None) if problem.law else problem.initial
    if order == 0 and problem.never_loses and prepared is not None and query.order is None:
        return ball(1)
    if order % 2 and isinstance(system, Ring):
        channel = problem.channel if problem.law else None
        return ball(0) if channel is None or _is_mirrored(channel, system) else None
    return None


def _is_mirrored(channel: Channel, ring: Ring) -> bool:
    """Whether it is plain that the reflection about the start leaves the channel as it is."""
    if isinstance(channel, SumChannel):
        return all(_is_mirrored(term, ring) for _, term in channel.terms)
    given = channel.prepared.given if channel.prepared else getattr(channel, "given", None)
    sites = [given] if isinstance(given, int) else given
    if not isinstance(sites, list):
        return isinstance(channel, DephasingChannel)
    return {(2 * ring.start - site) % ring.sites for site in sites} == set(sites)
