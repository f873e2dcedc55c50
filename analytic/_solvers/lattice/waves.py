"""Free evolution from site to site on a lattice, or on the chain in a field that restarts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.systems import Chain
from ..flights.field import Field
from ..query import EPSILON
from .band import Box, Point
from .factors import factors_of
from .problem import LatticeProblem

# The rounding of an amplitude at age 0, in units of ε.
_ROUNDING = 20.0
MAX_SECONDS = 600.0


def require_affordable(seconds: float, age: float, remedy: str) -> None:
    if seconds > MAX_SECONDS:
        raise LimitError(
            f"following this lattice's waves up to the age {age:.3g} would take about "
            f"{seconds:.2g} s, past the limit of {MAX_SECONDS:.0f} s; {remedy}"
        )


class Waves:
    """`horizon` is the age up to which they will probably be read.

    In a field, a flight is the free one of the age |w|, with a phase on each site before and after.
    """

    def __init__(self, problem: LatticeProblem, horizon: float) -> None:
        self.band, system = problem.band, problem.system
        self.factors = factors_of(self.band, horizon)
        tilted = isinstance(system, Chain) and system.field_amplitude
        self.field = Field(system, math.inf) if isinstance(system, Chain) and tilted else None
        # The highest angular frequency in an occupation.
        self.bandwidth = self.band.width + (self.field.bandwidth if self.field else 0)

    def expect(self, horizon: float) -> None:
        for _, factor in self.factors:
            factor.horizon = horizon

    def path(self, ages: Array) -> Array:
        """The age of the flight without a field that has spread as far."""
        return self.field.path(ages, ages) if self.field else ages

    def phases(self, sites: Array, ages: Array, after: bool) -> Array:
        """What a field does to each of the sites, before or `after` the free flight."""
        if not self.field:
            return np.ones((1, len(sites)))
        turn = self.field.turn(ages)
        angle = turn - self.field.phase(ages) if after else -turn
        return np.asarray(np.exp(1j * np.outer(angle, sites[:, 0])))

    def free(self, offsets: Array, ages: Array) -> Array:
        """The amplitudes to move by the `offsets`, a row for each age, without those phases."""
        result, path = np.ones((len(ages), len(offsets)), dtype=complex), self.path(ages)
        for axes, factor in self.factors:
            unique, column = np.unique(offsets[:, axes], axis=0, return_inverse=True)
            result *= factor.amplitudes(unique, path)[:, column.ravel()]
        return result

    def amplitudes(self, source: Point, sites: Array, ages: Array) -> Array:
        """⟨site|U(τ)|source⟩, a row for each age."""
        result = self.free(sites - source, ages)
        if self.field:
            result *= self.phases(sites, ages, True) * self.phases(np.array([source]), ages, False)
        return result

    def inside(self, overlaps: Sequence[tuple[Point, Point, Box]], ages: Array) -> Array:
        """A column ⟨left|U† P U|right⟩ for each left, right and box that P projects on."""
        lefts, rights, boxes = (np.array(column) for column in zip(*overlaps, strict=True))
        result, path = np.ones((len(ages), len(overlaps)), dtype=complex), self.path(ages)
        result *= self.phases(lefts, ages, False).conj() * self.phases(rights, ages, False)
        for axes, factor in self.factors:
            shifts, own = (lefts - rights)[:, axes], (boxes - rights[:, :, None])[:, axes]
            cut = np.isfinite(own).any(axis=(1, 2))
            result[:, ~cut] *= ~shifts[~cut].any(axis=1)
            if cut.any():
                result[:, cut] *= factor.inside([*zip(shifts[cut], own[cut], strict=True)], path)
        return result

    def error(self, ages: Array) -> Array:
        """Of any amplitude. Its phases are rounded."""
        return np.asarray(EPSILON * (_ROUNDING + self.bandwidth * ages))

    def sharpness(self, offsets: Array, ages: Array) -> Array:
        """The share of `error` that holds for each of the offsets."""
        if self.field:
            # Where the path returns to 0, it keeps only an absolute accuracy.
            ages = np.minimum(ages, self.path(ages) + self.error(ages) * ages)
        parts = [factor.sharpness(offsets[:, axes], ages) for axes, factor in self.factors]
        return np.asarray(np.prod(parts, axis=0))

    def seconds(self, horizon: float, span: Point, sites: int, ages: float) -> float:
        """The cost of the amplitudes from one source at so many `sites` and `ages`."""
        spans = np.array(span)
        return sum(f.seconds(horizon, spans[axes], sites, ages) for axes, f in self.factors)

    def inside_seconds(self, horizon: float, span: Point, box: Box, ages: float) -> float:
        spans = np.array(span)
        return sum(
            factor.inside_seconds(horizon, spans[axes], ages)
            for axes, factor in self.factors
            if np.isfinite(box)[axes].any()
        )
