"""An interaction on a lattice as a list of outcomes, each tied to a region of sites."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.interactions import (
    ConditionalReset,
    Dephasing,
    Detection,
    Projection,
    Reset,
)
from ..._ingredients.sites import Sites
from ..._solvers.lattice.band import Box, Point
from ..._solvers.lattice.problem import LatticeProblem, axes_of
from .base import pick


class Branch(NamedTuple):
    """With this `weight`, what lies on the `points` and in the `boxes` goes on, or the rest does.

    It is then put on the `target`, or on the site where it is `measured`, or else left as it is.
    """

    weight: float
    points: tuple[Point, ...] = ()
    boxes: tuple[Box, ...] = ()
    outside: bool = True
    target: Point | None = None
    measured: bool = False

    @property
    def is_everywhere(self) -> bool:
        return not (self.points or self.boxes)

    @property
    def localises(self) -> bool:
        return self.measured or self.target is not None


def _box(problem: LatticeProblem, sites: Sites) -> Box:
    start = axes_of(problem.system.start)
    return tuple(
        (-math.inf if low is None else low - first, math.inf if high is None else high - first)
        for (low, high), first in zip(sites._ranges(len(start)), start, strict=True)
    )


def _within(problem: LatticeProblem, weight: float, places: Sequence[Any]) -> Branch:
    """The `places` do not overlap."""
    listed = (x if isinstance(x, frozenset) else [x] for x in places if not isinstance(x, Sites))
    points = sorted(point for sites in listed for point in problem.points(sites))
    boxes = (_box(problem, x) for x in places if isinstance(x, Sites))
    return Branch(weight, tuple(points), tuple(boxes), outside=False)


def branches_of(problem: LatticeProblem) -> Iterator[Branch]:
    for weight, term in problem.terms:
        if isinstance(term, Reset):
            yield Branch(weight, target=problem.point(term.target))
        elif isinstance(term, Detection):
            yield _within(problem, weight, [term.target])._replace(outside=True)
        elif isinstance(term, Projection):
            found = _within(problem, weight, [term.target])
            yield found._replace(target=found.points[0]) if len(found.points) == 1 else found
        elif isinstance(term, ConditionalReset):
            for where, target in term.cases:
                yield _within(problem, weight, [where])._replace(target=problem.point(target))
            if term.otherwise is not None:
                found = _within(problem, weight, [where for where, _ in term.cases])
                yield found._replace(outside=True, target=problem.point(term.otherwise))
        else:
            yield Branch(weight, measured=isinstance(term, Dephasing))


def projected_point(layers: Sequence[Sequence[Branch]]) -> Point | None:
    """The one site of a model that does nothing but project on it."""
    if len(layers) > 1 or len(layers[0]) != 1:
        return None
    branch = layers[0][0]
    return branch.target if (branch.target,) == branch.points and not branch.outside else None


def chosen(
    branches: Sequence[Branch], inside: Sequence[Array], generator: np.random.Generator
) -> tuple[Iterator[tuple[Branch, Array]], Array]:
    """Each branch with the histories that take it, and the share of the trace that is kept.

    `inside` has the probabilities to be in each branch's region.
    """
    pairs = zip(branches, inside, strict=True)
    chances = [x.weight * (1 - p if x.outside else p) for x, p in pairs]
    indices, kept = pick(np.array(chances), generator)
    return ((branches[i], np.flatnonzero(indices == i)) for i in np.unique(indices)), kept
