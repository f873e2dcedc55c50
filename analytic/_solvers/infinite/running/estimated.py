"""Values in time under projections in a drive whose phase runs on, under any law with a density.

Two solutions with different nodes in all their cells give the error.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from flint import arb_mat

from ...._core.balls import Ball, ball, compared, precision, within, working_bits
from ...._ingredients.laws.in_balls import BallLaw
from ...query import Query
from ..curves import Curve
from ..scene import Scene, Table
from .aims import aim, require_feasible
from .legendre import VANISHED, Moments, least_area
from .mesh import Mesh, identity, read
from .plan import Plan, plans_for

# The errors of 2 to this power events are inside the guard bits.
_SPARE_BITS = 8
# The first of the two solutions aims at this many fewer nats than the second.
_APART = 9.0

# The masses in one cell: of all events, or of the first, the second and so on.
Masses = list[arb_mat]


def _two_aims() -> tuple[float, float]:
    return aim() - _APART, aim()


def _compared(coarse: Ball, fine: Ball) -> Ball:
    """Their difference adds to the error, and so does what the finer one aims at."""
    return compared(coarse, fine, abs(fine) * ball(-aim()).exp())


def _size(masses: arb_mat) -> Ball:
    return sum(map(abs, masses.entries()), ball(0))


class _March:
    """From cell to cell."""

    def __init__(self, mesh: Mesh, order: int | None) -> None:
        self.mesh, self.order = mesh, order
        self.cells: list[Masses] = []
        self._sizes: list[Ball] = []
        self._inverses: dict[int, arb_mat] = {}

    def _all_events(self, cell: int) -> Masses:
        mesh = self.mesh
        negligible = mesh.moments.floor / (cell + 1) * min(self._sizes[-2:], default=0)
        known = arb_mat(mesh.size, 1) if mesh.longer(cell) < negligible else mesh.source(cell)
        for lag in range(1, cell + 1):
            most = mesh.longer(lag - 1) * self._sizes[cell - lag]
            if most > negligible and mesh.joins(lag):
                known += mesh.block(cell, cell - lag) * self.cells[cell - lag][0]
        if not mesh.joins(0):
            return [known.mid()]
        if not mesh.phases:
            own = identity(mesh.size) - mesh.block(cell, cell)
            return [own.solve(known, algorithm="approx").mid()]
        if (phase := cell % mesh.phases) not in self._inverses:
            own = identity(mesh.size) - mesh.block(cell, cell)
            self._inverses[phase] = own.solve(identity(mesh.size), algorithm="approx")
        return [(self._inverses[phase] * known).mid()]

    def _each_event(self, cell: int, order: int) -> Masses:
        mesh = self.mesh
        lags = [lag for lag in range(cell + 1) if order > 1 and mesh.joins(lag)]
        blocks, masses = [(lag, mesh.block(cell, cell - lag)) for lag in lags], [mesh.source(cell)]
        for n in range(order - 1):
            terms = (x * (self.cells[cell - lag] if lag else masses)[n] for lag, x in blocks)
            masses.append(sum(terms, arb_mat(mesh.size, 1)).mid())
        return masses

    def _advance(self) -> None:
        cell = len(self.cells)
        masses = self._each_event(cell, self.order) if self.order else self._all_events(cell)
        self.cells.append(masses)
        self._sizes.append(_size(masses[0]))

    def values(self, time: Fraction, curves: Sequence[Curve]) -> list[Ball]:
        mesh, high = self.mesh, self.mesh.moments.law.high or time
        cells = range(max((time - high) // mesh.length, 0), -(-time // mesh.length))
        while len(self.cells) < cells.stop:
            self._advance()
        totals, share = arb_mat(len(curves), 1), mesh.moments.floor / len(cells)
        bounds = [curve.bound(ball(time), ball(0)) for curve in curves]
        for cell in reversed(cells):
            masses, pairs = self.cells[cell][-1], zip(bounds, totals.entries(), strict=True)
            most = _size(masses) * mesh.moments.law.longer(time - (cell + 1) * mesh.length)
            if not all(most * bound < share * abs(total) for bound, total in pairs):
                totals += read(mesh.scene, mesh.moments, mesh.filled(cell, masses), time, curves)
        return list(totals.mid().entries())


def _solved(
    moments: Moments, scene: Scene, query: Query, curves: Sequence[Curve], plans: list[Plan]
) -> Table:
    rows: dict[Fraction, list[Ball]] = {}
    for _, length, nodes, phases, times, parts in plans:
        if parts:
            rows |= zip(times, parts.values(times, curves, nodes), strict=True)
            continue
        march = _March(Mesh(scene, moments, length, nodes, phases), query.order)
        rows |= {time: march.values(time, curves) for time in times}
    return [rows[time] for time in query.points]


def _plans(law: BallLaw, scene: Scene, query: Query) -> tuple[list[Plan], list[Plan]]:
    """Those of the two solutions, which never have the same nodes."""
    coarse, fine = (plans_for(law, scene, query, nats) for nats in _two_aims())
    remedy = "ask for an earlier time or fewer digits"
    if law.low and law.high:
        remedy += ", give the ends of the law fewer decimals"
    require_feasible(max(plan.seconds for plan in fine) * 2, f"{remedy}, or use simulate")
    for i, plan in enumerate(fine):
        rivals = (x.nodes + 2 for x in coarse if x.length == plan.length)
        fine[i] = plan._replace(nodes=max([plan.nodes, *rivals]))
    return coarse, fine


def seconds(law: BallLaw, scene: Scene, query: Query) -> float:
    if not (times := tuple(time for time in query.points if time > law.low)):
        return 0.0
    return sum(x.seconds for xs in _plans(law, scene, query._replace(points=times)) for x in xs)


def added(law: BallLaw, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """What the events add to each curve at each time."""
    # Each event adds its own error, and the two solutions could share those.
    end = max(query.points)
    events = ball(end) / least_area(law, Fraction(0), end)
    with precision(working_bits() + max(int(float(events.log_base(2))) - _SPARE_BITS, 0)):
        coarse, fine = (
            _solved(Moments(law, nats), scene, query, renewed, plans)
            for nats, plans in zip(_two_aims(), _plans(law, scene, query), strict=True)
        )
    fine = [[x + within(VANISHED) for x in row] for row in fine]
    return [list(map(_compared, *rows)) for rows in zip(coarse, fine, strict=True)]
