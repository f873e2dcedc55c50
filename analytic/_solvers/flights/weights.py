"""What the ways of solving in time share: weighted flights, and the errors of their sum."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._core.lazy import Array
from ..query import TINY, Estimate, require_accuracy
from .flight import Flight
from .low_rank import S


def finished(flight: Flight[S], linear: Estimate, totals: Array, remedy: str) -> Estimate:
    """The values and their errors, from linear readouts whose errors are probabilities."""
    values = flight.finish(linear.value)
    scales = flight.scales(values, totals)
    with np.errstate(over="ignore", invalid="ignore"):
        error = flight.power * (linear.error / np.maximum(totals, TINY))[:, None] * scales
    require_accuracy(error, scales, remedy)
    return Estimate(values, error)


def kept_share(flight: Flight[S], linear: Array, weights: Array, order: int | None) -> Array:
    """What the last flights have left of their `weights`. A term is judged against all of those."""
    if not flight.leaks or order is not None:
        return np.ones(len(linear))
    return np.asarray(np.abs(linear[:, -1]) / np.maximum(np.abs(weights), TINY))


def weighted(flight: Flight[S], origin: S, ages: Sequence[Fraction], weights: Array) -> Estimate:
    """One flight for each row. Those of weight 0 are not followed."""
    if not len(used := np.flatnonzero(weights)):
        return Estimate(np.zeros((len(ages), flight.width)), np.zeros(len(ages)))
    values, errors = flight.at(origin, [ages[i] for i in used.tolist()])
    rows, shares = np.zeros((len(ages), flight.width), dtype=values.dtype), np.zeros(len(ages))
    rows[used], shares[used] = weights[used, None] * values, np.abs(weights[used]) * errors
    return Estimate(rows, shares)


def added(*parts: Estimate) -> Estimate:
    return Estimate(sum(part.value for part in parts), sum(part.error for part in parts))
