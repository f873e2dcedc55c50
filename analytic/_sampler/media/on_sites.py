"""What the media on a lattice share."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.drive import clock_runs
from ..._solvers.flights.field import Field
from ..._solvers.lattice.band import Point
from ..._solvers.lattice.problem import LatticeProblem
from ..._solvers.problem import Problem
from ..._solvers.query import EPSILON, Readout
from ..ensemble import Vectors
from ..workload import laws_of
from .base import Medium, longest_interval
from .branches import Branch, projected_point


class Layout(NamedTuple):
    """A `problem` on a `lattice`, up to the time `latest`. `marks` are the sites that it names."""

    problem: Problem
    lattice: LatticeProblem
    field: Field | None
    bandwidth: float
    layers: list[list[Branch]]
    marks: list[Point]
    readout: Readout
    latest: float

    @property
    def target(self) -> Point | None:
        return None if clock_runs(self.problem.system) else projected_point(self.layers)

    @property
    def sites(self) -> tuple[Point, ...]:
        """Those that are read."""
        return self.lattice.points(self.readout.indices) if self.readout.kind == "sites" else ()

    @property
    def order(self) -> int:
        """Of the moment that is read."""
        return int(self.readout.indices[0]) if self.readout.kind == "moments" else 0

    def longest_without(self, ends: Callable[[Branch], bool]) -> float:
        """The longest time without such a branch. An event further out puts off those within."""
        laws = []
        for law, branches in zip(laws_of(self.problem)[::-1], self.layers[::-1], strict=True):
            if not all(map(ends, branches)):
                break
            laws.append(law)
        return longest_interval(laws, self.latest, self.target is not None)


class OnSites(Medium):
    """A subclass holds unit vectors, and defines their `values`. The traces are the `weights`."""

    weights: Array

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout.problem, layout.latest, layout.target is not None)
        self.layers, self.bandwidth = layout.layers, layout.bandwidth
        self.sites, self.order, self.axis = layout.sites, layout.order, layout.readout.axis
        self.origins = layout.lattice.origin, layout.target or layout.lattice.origin
        self.gains = np.ones(len(layout.readout.indices))
        # The chance to be outside a region is a difference.
        cancels = any(x.outside and not x.is_everywhere for layer in self.layers for x in layer)
        self.floor = 8 * EPSILON if cancels else Vectors.resolution

    def values(self, everyone: Array) -> Array:
        raise NotImplementedError

    def traces(self, which: Array) -> Array:
        return np.asarray(self.weights[which])

    def read(self) -> Array:
        weights = self.weights[:, None]
        if self.sites or self.order:
            return np.asarray(weights * self.values(np.arange(len(weights))))
        return weights.copy()
