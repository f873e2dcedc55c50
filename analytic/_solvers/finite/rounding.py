"""The choice among a route's algorithms, and the error that rounding leaves in their results.

The exact evolution contracts the trace norm, so the steps' errors add up and never grow. That
bounds the error by a share of the initial trace. Where the trace decays, the promise is a share of
what is left, and an error can outlive the state that it was made in: rounding may seed a part that
decays more slowly. Runs that round differently then show how far it has grown.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..query import COARSE, EPSILON, TINY, Estimate, Query, require_accuracy
from ..route import Floats, within_limits
from .chebyshev import TAIL
from .offers import in_float64
from .problem import FiniteProblem
from .reader import Reader

T = TypeVar("T")

MAX_SECONDS = 3600
# A phase or a number of events past this is out of reach, and would overflow in the plans.
ENDLESS = 1e100

# Down to this trace, the bound by the initial trace is sharp enough to spare a second run.
_MOSTLY_KEPT = 0.02
# Two runs that differ by less than this part of the steps' own errors show that none has grown.
_AGREEMENT = 1 / 8
# Otherwise the error is this many times the largest difference among three runs.
_SAFETY = 30
# A series that is cut here leaves out nothing that float64 could hold.
_DEEPEST_TAIL = 1e-300


class Run(NamedTuple):
    """A row of `values` for each time, the trace, and the sum of the steps' relative errors."""

    values: Array
    totals: Array
    share: Array


class Variant(NamedTuple):
    """One way to round a computation. Number 0 is the plain one."""

    number: int

    @property
    def pace(self) -> float:
        """A factor on the number of steps."""
        return 1 + 0.37 * self.number

    @property
    def tail(self) -> float:
        """Where a flight's series ends. An event may keep only what its far tail has carried."""
        return _DEEPEST_TAIL if self.number else TAIL

    def shaken(self, array: Array, floor: float = 0.0) -> Array:
        """Each entry moved at random by about ε × (its size + `floor`)."""
        if not self.number:
            return array
        generator = np.random.default_rng([self.number, array.size])
        noise = generator.normal(size=array.shape)
        if np.iscomplexobj(array):
            noise = noise + 1j * generator.normal(size=array.shape)
        return np.asarray(array + 2 * EPSILON * noise * (np.abs(array) + floor))


class Plan(NamedTuple, Generic[T]):
    """An algorithm, its rough cost, and the least relative error that it will leave."""

    run: T
    seconds: float
    share: float


Method = Plan[Callable[[Reader, Variant], Run]]


def usable(plans: Iterable[Callable[[], Plan[T]]], work: str) -> list[Plan[T]]:
    """The methods that are within the limits, the cheapest first. A plan may raise `LimitError`."""
    quick = [method for method in within_limits(plans) if method.seconds <= MAX_SECONDS]
    if not quick:
        raise LimitError(
            f"{work} is past the limit of about {MAX_SECONDS} s of work; "
            "ask for an earlier time, or simulate"
        )
    if not (precise := [method for method in quick if method.share <= COARSE]):
        raise LimitError(
            f"{work} is past the limit of float64, and has too many levels for a higher "
            "precision; ask for an earlier time"
        )
    return sorted(precise, key=lambda method: method.seconds)


def judged(method: Method, reader: Reader) -> Estimate:
    """The method's values with their errors, or `AccuracyError`."""
    remedy = "ask for an earlier time, or for digits"
    plain = method.run(reader, Variant(0))
    # The purity is quadratic in the state.
    share = plain.share[:, None] * reader.power
    promised = reader.norm_shares
    require_accuracy(share, promised, remedy)
    scales, bound = reader.scales(plain.totals), share * reader.scales(np.ones(len(share)))
    if plain.totals.min() >= _MOSTLY_KEPT and (bound <= COARSE * promised * scales).all():
        return Estimate(plain.values, bound)

    best = method.run(reader, Variant(1))
    scales = reader.scales(best.totals)

    def gap(other: Run) -> Array:
        in_values = (np.abs(other.values - best.values) / (scales + TINY)).max(axis=1)
        in_total = np.abs(other.totals - best.totals) / (np.abs(best.totals) + TINY)
        return np.asarray(np.maximum(in_values, in_total)[:, None])

    if not (gap(plain) <= _AGREEMENT * share).all():
        share = share + _SAFETY * np.maximum(*(gap(method.run(reader, Variant(n))) for n in (2, 3)))
    error = share * (scales + TINY)
    require_accuracy(error, promised * scales, remedy)
    return Estimate(best.values, error)


def offered(problem: FiniteProblem, query: Query, methods: list[Method]) -> Floats:
    """The offer to try the methods in turn."""

    def solve(problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
        for method in methods[:-1]:
            with suppress(AccuracyError):
                return judged(method, reader)
        return judged(methods[-1], reader)

    return in_float64(solve, problem, query, methods[0].seconds)


def empty_rows(reader: Reader, count: int) -> tuple[Array, Array]:
    """Room for the values and the totals of a run."""
    return np.empty((count, reader.width), float if reader.real else complex), np.empty(count)
