"""Galerkin's method for the rate ν of the events that are passed, in a drive whose phase runs on.

ν(x) = p(x) a(x) + ∫ p(x − y) M(x, y) ν(y) dy. On equal cells, ν is held as masses at Gauss nodes.
M is entire, so it is taken at the nodes; p enters through its moments, whatever its kinks are.
The sign of the field does not matter, so M has half the period of the drive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from operator import mul
from typing import NamedTuple

from flint import arb, arb_mat

from ...._core.balls import Ball, ball, midpoint
from ...._ingredients.ball_algebra import column
from ..curves import Curve, effort, heights
from ..drive import Driven
from ..scene import Scene
from .legendre import Moments, Rule, convolution, even, rule_of
from .plane import TERM_SECONDS, Cluster, PlaneWaves, plane_seconds

# The measured cost of all that is done to one element of a block in Python.
_ELEMENT_SECONDS = 1.3e-6
# A cell has at most this many more nodes than nats, as their cube would then set the cost.
MOST_NODES = 60
# Past this many cells the work is far too long.
MOST_CELLS = 10**6
# The bound on the growth is loose. This share of its nodes was measured to be enough.
_NEEDED = 0.95
# The clusters of so many cells are kept, unless they recur.
_KEPT_CLUSTERS = 512


def identity(size: int) -> arb_mat:
    return arb_mat(size, size, 1)


def periodic_length(scene: Scene, phases: int) -> Fraction:
    """That of a cell, if so many make a period of M; to the working precision."""
    return midpoint(arb.pi()) / (scene.frequency * phases)


class Resolution:
    """The nodes that M and ν need in a cell, from how the flights grow off the real axis."""

    def __init__(self, scene: Scene) -> None:
        tried = heights(1 / float(scene.frequency))[::2]
        bounds = ((y, scene.transfer.bound(ball(math.inf), y)) for y in tried)
        self._growths = [(float(y), float(x.log())) for y, x in bounds if x.is_finite()]

    def nodes(self, length: float, nats: float) -> float:
        needs = ((nats + growth) / math.asinh(2 * y / length) for y, growth in self._growths)
        return _NEEDED * min(needs, default=math.inf)

    def parts(self, length: Fraction, nats: float) -> int:
        """About the fewest cells into which it has to be cut."""
        parts = 1
        while parts < MOST_CELLS and self.nodes(float(length / parts), nats) > nats + MOST_NODES:
            parts += 1 + parts // 4
        return parts


def mesh_seconds(scene: Scene, length: float, nodes: int) -> tuple[float, float, float]:
    """The rough cost of a cell, of a block, and of the law's part in the blocks of one lag."""
    cell, pair = plane_seconds(float(scene.speed()) * length, nodes)
    rest, cube = nodes**2 * _ELEMENT_SECONDS, nodes**3 * TERM_SECONDS
    return (cell + cube) * effort(), (pair + rest) * effort(), (2 * rest + cube / 2) * effort()


class Mesh:
    """Cells of one `length` from the time 0 on. With `phases`, so many make a period of M."""

    def __init__(
        self, scene: Scene, moments: Moments, length: Fraction, nodes: float, phases: int | None
    ) -> None:
        assert isinstance(scene.transfer, Driven)
        self.scene, self.drive, self.moments = scene, scene.transfer, moments
        self.length, self.size, self.phases = length, even(nodes), phases
        self.rule, self._plane = rule_of(self.size), PlaneWaves(scene.speed(), ball(length))
        self._recurring: dict[tuple[int, int], arb_mat] = {}
        self._local = lru_cache(_KEPT_CLUSTERS)(self._cluster)
        self.paths, self._intervals = cache(self._paths), cache(self._intervals_in)
        self.longer = cache(lambda cells: moments.law.longer(cells * length))
        self._weights = lru_cache(None if phases is None else 2)(self._weights_at)

    def _middle(self, cell: int) -> Ball:
        return ball((cell + Fraction(1, 2)) * self.length)

    def _paths(self, cell: int) -> list[Ball]:
        """w at the nodes."""
        if self.phases and cell >= 2 * self.phases:
            rest = cell % (2 * self.phases)
            way = self.drive.drift() * ball((cell - rest) * self.length)
            return [w + way for w in self.paths(rest)]
        middle, half = self._middle(cell), ball(self.length / 2)
        return [self.drive.path(middle + half * x) for x in self.rule.nodes]

    def _cluster(self, cell: int) -> Cluster:
        return self._plane.at(self.paths(cell), self.drive.path(self._middle(cell)))

    def _placed(self, cell: int) -> Cluster:
        if not self.phases:
            return self._local(cell)
        centre = self.drive.path(self._middle(cell))
        return self._local(cell % (2 * self.phases))._replace(centre=centre)

    def _intervals_in(self, cell: int) -> list[Ball]:
        if cell < 0:
            return [ball(0)] * (2 * self.size)
        return self.moments.of_density(cell * self.length, (cell + 1) * self.length, 2 * self.size)

    def _weights_at(self, lag: int) -> list[Ball]:
        before, after = self._intervals(lag - 1), self._intervals(lag)
        floor = self.moments.floor * (before[0] + after[0]).mid() / self.size
        return list(convolution(before, after, self.rule, floor).entries())

    def joins(self, lag: int) -> bool:
        """Whether an interval can lead so many cells on."""
        return not (self._intervals(lag - 1)[0] + self._intervals(lag)[0]).is_zero()

    def _made(self, later: int, earlier: int) -> arb_mat:
        """From the masses of one cell to those that they add to another."""
        shares = self._plane.between(self._placed(later), self._placed(earlier))
        # Under dephasing the factor of a wave number is J₀ itself.
        passing = shares if self.scene.keeps_trace else map(mul, shares, shares)
        entries = list(map(mul, passing, self._weights(later - earlier)))
        return arb_mat(self.size, self.size, entries).mid()

    def block(self, later: int, earlier: int) -> arb_mat:
        """The same, but kept if it recurs."""
        if not self.phases:
            return self._made(later, earlier)
        if ((lag := later - earlier), earlier % self.phases) not in self._recurring:
            for phase in range(self.phases):
                self._recurring[lag, phase] = self._made(phase + lag, phase)
        return self._recurring[lag, earlier % self.phases]

    def source(self, cell: int) -> arb_mat:
        """The masses of the first event."""
        if (moments := self._intervals(cell))[0].is_zero():
            return arb_mat(self.size, 1)
        arrival = self.scene.arrival
        assert isinstance(arrival, Driven)
        masses = (self.rule.masses(self.size) * column(moments[: self.size])).entries()
        pairs = zip(masses, self.paths(cell), strict=True)
        return column([mass * arrival.free.at(abs(w)) for mass, w in pairs]).mid()

    def filled(self, cell: int, masses: arb_mat) -> Cell:
        return Cell(cell * self.length, self.length, self.rule, self.paths(cell), masses)


class Cell(NamedTuple):
    """ν from the time `start` on, as `masses` at the nodes of a `rule`, where w has the `paths`."""

    start: Fraction
    length: Fraction
    rule: Rule
    paths: list[Ball]
    masses: arb_mat


def read(
    scene: Scene, law: Moments, cell: Cell, time: Fraction, curves: Sequence[Curve]
) -> arb_mat:
    """∫ ν F curve over the flights from this cell to the `time`, for each curve."""
    assert isinstance(scene.transfer, Driven)
    oldest, size = time - cell.start, len(cell.paths)
    if oldest <= 0 or (moments := law.of_survival(oldest - cell.length, oldest, size))[0].is_zero():
        return arb_mat(len(curves), 1)
    # The age runs against the time.
    mirrored = arb_mat([[-x if m % 2 else x for m, x in enumerate(moments)]])
    left = (mirrored * cell.rule.densities(size) * ball(2 / cell.length)).entries()
    end = scene.transfer.path(ball(time))
    ways = [abs(end - w) for w in cell.paths]
    frees = (x.free if isinstance(x, Driven) else x for x in curves)
    flights = arb_mat([list(map(free.at, ways)) for free in frees])
    return flights * column(list(map(mul, left, cell.masses.entries())))
