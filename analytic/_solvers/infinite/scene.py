"""The curves that a model on the chain or a lattice needs."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeAlias

from ..._core.balls import Ball, ball
from ..._core.errors import LimitError
from ..._ingredients.drive import clock_runs
from ..._ingredients.entries import Parts
from ..._ingredients.interactions import Detection, Projection, Reset
from ..._ingredients.lattice import Lattice
from ..._ingredients.laws import poisson_rate_of
from ..._ingredients.laws.in_balls import BallAtoms, in_balls
from ..._ingredients.sites import Site
from ..._ingredients.systems import Chain
from ..chain.moments import moment_coefficients
from ..lattice.band import Point, bonds_of
from ..lattice.problem import axes_of
from ..problem import Problem
from ..query import Query, Readout
from .curves import Curve, Polynomial
from .drive import Driven
from .field import Tilted
from .march import March
from .occupation import Occupation

# The most products of two exact amplitudes that a moment on a lattice may take.
_MOST_PRODUCTS = 3 * 10**7
# A static field has about four times hopping/field harmonics. Up to this ratio they are listed.
_WEAKEST = 2000

# A row for each time, with a value for each curve.
Table: TypeAlias = list[list[Ball]]


def _walks(bonds: dict[Point, Parts], origin: Point, length: int) -> list[dict[Point, Parts]]:
    """(−iH)^j |origin⟩/j! for j up to `length`, exactly."""
    moves = [(step, -y / 2, x / 2) for step, (x, y) in bonds.items()]
    moves += [(tuple(-n for n in step), -x, y) for step, x, y in moves]
    walks = [{origin: (Fraction(1), Fraction(0))}]
    for j in range(1, length + 1):
        if len(walks[-1]) * length * (length + len(moves)) * 10 > _MOST_PRODUCTS:
            raise LimitError(
                f"digits of the moment of order {length} are past the limit on this lattice; "
                "ask for a lower order, or without digits"
            )
        new: dict[Point, Parts] = defaultdict(lambda: (Fraction(0), Fraction(0)))
        for site, (a, b) in walks[-1].items():
            for step, x, y in moves:
                real, imaginary = new[there := tuple(map(int.__add__, site, step))]
                new[there] = real + (a * x - b * y) / j, imaginary + (a * y + b * x) / j
        walks.append(dict(new))
    return walks


def _moment(bonds: dict[Point, Parts], origin: Point, order: int, axis: int) -> list[Fraction]:
    """Its coefficients in τ. The position grows as τ × velocity, so the degree is the order."""
    walks, coefficients = _walks(bonds, origin, order), [Fraction(0)] * (order + 1)
    for i, left in enumerate(walks[: order // 2 + 1]):
        for site, (a, b) in left.items():
            power = site[axis] ** order if order % 2 else sum(x * x for x in site) ** (order // 2)
            for j in range(i, order - i + 1):
                x, y = walks[j].get(site, (0, 0))
                coefficients[i + j] += (1 + (i != j)) * power * (a * x + b * y)
    return coefficients


class Scene:
    """Resets, projections or detection on the one site `target`. Points count from the start."""

    def __init__(self, problem: Problem, site: Site) -> None:
        assert isinstance(problem.system, Chain | Lattice)
        self.system, self.bonds = problem.system, bonds_of(problem.system)
        self.law = None if poisson_rate_of(problem.law) == 0 else problem.law
        terms = problem.interaction._terms() if problem.interaction else ()
        self.resets = self.keeps_trace = problem.keeps_trace
        self.detects = any(isinstance(term, Detection) for _, term in terms)
        self.origin, self.target = self.point(self.system.start), self.point(site)
        chain = self.system if isinstance(self.system, Chain) else Chain()
        self.field, self.frequency = chain.field_amplitude, chain.field_frequency
        self.end: Fraction | None = None
        self._free: dict[Point, Occupation] = {}
        self._march = March(self.bonds)

    @property
    def has_series(self) -> bool:
        """In a drive the power series is too long, and in a weak field the list of harmonics."""
        if not (self.field and self.bonds):
            return True
        return not self.frequency and self.bonds[1,][0] < _WEAKEST * abs(self.field)

    def ending(self, time: Fraction) -> Scene:
        """With the flights that end at this time, in a drive whose phase runs on."""
        scene = copy.copy(self)
        scene.end = time
        return scene

    def speed(self) -> Ball:
        """On the chain, the argument of the Bessel functions at the age 1."""
        return ball(self.bonds[1,][0])

    def point(self, site: Site) -> Point:
        return tuple(map(int.__sub__, axes_of(site), axes_of(self.system.start)))

    def _in_field(self, free: Curve) -> Curve:
        if not self.field:
            return free
        if self.frequency:
            return Driven(free, self.field, self.frequency, self.end)
        return Tilted(free, self.field)

    def free(self, source: Point, site: Point) -> Occupation:
        if (way := tuple(map(int.__sub__, site, source))) not in self._free:
            self._free[way] = Occupation(self.bonds, way, self._march)
        return self._free[way]

    def occupation(self, source: Point, site: Point) -> Curve:
        if not self.bonds:
            return Polynomial([Fraction(site == source)])
        return self._in_field(self.free(source, site))

    def moment(self, source: Point, order: int, axis: int) -> Curve:
        if isinstance(self.system, Chain):
            even = moment_coefficients(order, source[0])
            square = self.system.hopping**2
            terms = [x for i, c in enumerate(even) for x in (c * square**i, Fraction(0))]
        else:
            terms = _moment(self.bonds, source, order, axis)
        while len(terms) > 1 and not terms[-1]:
            terms.pop()
        return self._in_field(Polynomial(terms)) if len(terms) > 1 else Polynomial(terms)

    def read(self, source: Point, readout: Readout) -> list[Curve]:
        """The readouts of a flight from the `source`."""
        if readout.kind == "sites":
            return [self.occupation(source, self.point(site)) for site in readout.indices]
        return [self.moment(source, order, readout.axis) for order in readout.indices]

    def _passing(self, source: Point) -> Curve:
        return Polynomial([Fraction(1)]) if self.resets else self.occupation(source, self.target)

    @cached_property
    def arrival(self) -> Curve:
        """a(τ), the share that passes the first event."""
        return self.transfer if self.target == self.origin else self._passing(self.origin)

    @cached_property
    def transfer(self) -> Curve:
        """M(τ), the share that passes a later one."""
        return self._passing(self.target)


# What the histories with events add to each of some curves.
Added: TypeAlias = Callable[[Scene, Query, Sequence[Curve]], Table]


class AtAllTimes(partial[Table]):
    """A method that takes all the times at once, even in a drive whose phase runs on."""


def _has_events(scene: Scene, time: Fraction, order: int | None) -> bool:
    """Whether the shortest and the longest interval allow that many, or any, up to this time."""
    if not (scene.law and time) or order == 0:
        return False
    if isinstance(law := in_balls(scene.law), BallAtoms):
        return True
    return time > law.low * (order or 1) and not (
        order and law.high and time >= law.high * (order + 1)
    )


def evolve(scene: Scene, query: Query, added: Added | None) -> list[Ball]:
    """F(t) × the free curves, and what histories with events have `added` to them."""
    if scene.end is None and clock_runs(scene.system) and not isinstance(added, AtAllTimes):
        parts = ((scene.ending(time), query._replace(points=(time,))) for time in query.points)
        return [value for part in parts for value in evolve(*part, added)]
    fresh, renewed = (scene.read(x, query.readout) for x in (scene.origin, scene.target))
    values = []
    for time in query.points:
        alone = ball(0 if query.order else 1)
        alone *= in_balls(scene.law).longer(time) if scene.law else 1
        values += [alone if alone.is_zero() else alone * x.at(ball(time)) for x in fresh]
    places = [j for j, curve in enumerate(renewed) if not curve.is_zero]
    rows = [i for i, time in enumerate(query.points) if _has_events(scene, time, query.order)]
    if added and places and rows and not scene.arrival.is_zero:
        query = query._replace(points=tuple(query.points[i] for i in rows))
        for i, row in zip(rows, added(scene, query, [renewed[j] for j in places]), strict=True):
            for j, value in zip(places, row, strict=True):
                values[i * len(fresh) + j] += value
    return values


def scenes_of(problem: Problem) -> list[tuple[Fraction, Scene]]:
    """With their weights; none if the events are of another kind.

    Only the last reset counts, so the state is linear in a sum of resets.
    """
    assert isinstance(problem.system, Chain | Lattice)
    start = problem.system.start
    if problem.interaction is None:
        return [(Fraction(1), Scene(problem, start))]
    terms = problem.interaction._terms()
    kinds = Reset if len(terms) > 1 else Reset | Projection | Detection
    sites: list[Any] = [term._site(start) if isinstance(term, kinds) else None for _, term in terms]
    if None in sites or sum(weight for weight, _ in terms) != 1:
        return []
    return [(weight, Scene(problem, site)) for (weight, _), site in zip(terms, sites, strict=True)]
