"""Values in time under a discrete law: a finite sum over the dates of the last event."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from flint import arb_series

from ..._core.balls import Ball, ball
from ..._ingredients.drive import clock_runs
from ..._ingredients.laws.in_balls import BallAtoms
from ..query import Query
from .curves import Curve, effort, require_affordable
from .scene import Scene, Table

# With more intervals than this, and few steps between them, the dates are a power series.
_FEW_ATOMS, _DENSE = 8, 30
# Measured costs: of one interval from one date, and of one date in a product of series.
_STEP_SECONDS, _SERIES_SECONDS = 2e-6, 3e-5
# The same of one interval in a drive whose phase runs on.
_DRIVE_SECONDS = 2e-3
_REMEDY = "ask for an earlier time"

# The probability of an event that is passed, by its date in steps.
Dates = dict[int, Ball]


def _kernel(curve: Curve, law: BallAtoms, end: Fraction) -> Dates:
    return {int(age / law.step): mass * curve.at(ball(age)) for age, mass in law.atoms(end)}


def _as_series(first: Dates, later: Dates, last: int, order: int | None) -> Dates:
    a, kernel = (
        arb_series([x.get(n, 0) for n in range(1, last + 1)], prec=last) for x in (first, later)
    )
    if order is None:
        events, shift = a / arb_series([1, *(-kernel).coeffs()], prec=last), 1
    else:
        events, shift = a, order
        for bit in reversed(bin(order - 1)[2:]):
            events, kernel = events * kernel if bit == "1" else events, kernel * kernel
    return {n: x for n, x in enumerate(events.coeffs(), shift) if n <= last}


def _date_by_date(first: Dates, later: Dates, last: int, order: int | None) -> Dates:
    events, work = dict(first), 0.0
    if order is not None:
        for _ in range(order - 1):
            work += len(events) * len(later) * _STEP_SECONDS * effort()
            require_affordable(work, _REMEDY)
            earlier, events = events, defaultdict(lambda: ball(0))
            for date, value in earlier.items():
                for length, mass in later.items():
                    if date + length <= last:
                        events[date + length] += value * mass
        return events
    pending = sorted(events)
    while pending:
        date = heapq.heappop(pending)
        for length, mass in later.items():
            if (then := date + length) <= last:
                if then not in events:
                    heapq.heappush(pending, then)
                events[then] = events.get(then, 0) + events[date] * mass
    return events


def _in_running_drive(scene: Scene, law: BallAtoms, end: Fraction, order: int | None) -> Dates:
    """Each interval passes a share that depends on its date. States are (date, events so far)."""
    atoms, reached, pending = law.atoms(end), {(0, 0): ball(1)}, [(0, 0)]
    events: Dates = {}
    while pending:
        date, count = state = heapq.heappop(pending)
        if date and order in (None, count):
            events[date] = reached[state]
            if order:
                continue
        for age, mass in atoms:
            if (time := date * law.step + age) <= end:
                flight = scene.ending(time).occupation(
                    scene.target if date else scene.origin, scene.target
                )
                if (then := (time // law.step, count + bool(order))) not in reached:
                    heapq.heappush(pending, then)
                reached[then] = reached.get(then, 0) + reached[state] * mass * flight.at(ball(age))
    return events


def _is_dense(law: BallAtoms, end: Fraction) -> bool:
    return (count := law.count(end)) > _FEW_ATOMS and end / law.step < _DENSE * count**2


def seconds(scene: Scene, law: BallAtoms, query: Query) -> float:
    end, each = max(query.points), scene.occupation(scene.origin, scene.origin).seconds(0.0)
    values, count = len(query.points) * len(query.readout.indices), law.count(end)
    dated = clock_runs(scene.system) and not scene.resets
    if count <= 1 and not dated:
        return 2 * each * values
    steps = dates = float(min(end / law.step, 10**100))
    if law.high is not None and count:
        most = min(end // law.atoms(end)[0][0], 10**9)
        dates = float(min(end / law.step, math.comb(most + count, count), 10**100))
    if dated:
        return dates * count * (query.order or 1) * len(query.points) * _DRIVE_SECONDS
    read = dates * float(min(1, (law.high or end) / end))
    work = steps * _SERIES_SECONDS if _is_dense(law, end) else dates * count * _STEP_SECONDS
    return work + each * (2 * count + read * values)


def _events(
    scene: Scene, law: BallAtoms, times: tuple[Fraction, ...], order: int | None
) -> Iterator[Dates]:
    """For each time, at least the events that can be the last before it."""
    end = max(times)
    if scene.end is not None and not scene.resets:
        yield from [_in_running_drive(scene, law, end, order)] * len(times)
        return
    first, later = (_kernel(x, law, end) for x in (scene.arrival, scene.transfer))
    if not first:
        yield from [{}] * len(times)
    elif law.high == law.step:
        for count in (time // law.step for time in times):
            counted = count and order in (None, count)
            yield {count: first[1] * later[1] ** (count - 1)} if counted else {}
    else:
        march = _as_series if _is_dense(law, end) else _date_by_date
        yield from [march(first, later, end // law.step, order)] * len(times)


def added(law: BallAtoms, scene: Scene, query: Query, renewed: Sequence[Curve]) -> Table:
    """Σ over the dates d of the last event of its probability × F(t − d) curve(t − d)."""
    every, rows = _events(scene, law, query.points, query.order), []
    for time, events in zip(query.points, every, strict=True):
        last, first = time // law.step, (time - (law.high or time + law.step)) // law.step
        ages = [(time - n * law.step, x) for n, x in events.items() if first < n <= last]
        flights = [(ball(age), x * law.longer(age)) for age, x in ages]
        rows.append([sum((x * curve.at(age) for age, x in flights), ball(0)) for curve in renewed])
    return rows
