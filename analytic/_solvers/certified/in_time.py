"""The state at given times, under exponential stages, a uniform law or a discrete one."""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ..._core.balls import Ball, ball
from ..._core.errors import LimitError
from ..._core.progress import tracked
from ..._ingredients.channels import ResetChannel
from ..._ingredients.laws import (
    Geometric,
    WaitingLaw,
    period_of,
    poisson_rate_of,
    stages_of,
    step_of,
)
from . import uniform
from .averages import is_elementary, weights_of
from .rational import total
from .setting import Setting
from .space import FEW_STEPS, Snapshot, Space

MOST_DATES = 10**5


def grid_of(law: WaitingLaw | None, order: int | None) -> tuple[Fraction, Fraction] | None:
    """The step and the probability of an event after it, where one map makes every step."""
    if (period := period_of(law)) is not None:
        return period, Fraction(1)
    return (law.step, law.probability) if isinstance(law, Geometric) and order is None else None


def forgets(setting: Setting, order: int | None) -> bool:
    """Whether the events are resets at Poisson times, and nothing is lost between them."""
    resets = isinstance(setting.channel, ResetChannel) and bool(poisson_rate_of(setting.law))
    return resets and order is None and not setting.problem.leaks


def atoms_until(law: WaitingLaw, end: Fraction) -> Mapping[Fraction, Fraction]:
    if (weights := weights_of(law)) is not None:
        return {t: w for t, w in weights.items() if t <= end}
    assert isinstance(law, Geometric)
    _require_few(count := end // law.step, MOST_DATES // 100)
    q = law.probability
    return {(n + 1) * law.step: q * (1 - q) ** n for n in range(count)}


def _require_few(count: int, most: int) -> None:
    if count > most:
        raise LimitError(
            f"digits are limited to {most} dates on which an event can fall; ask for an earlier "
            "time, or without digits"
        )


def dates_until(law: WaitingLaw, end: Fraction) -> list[Fraction]:
    step = step_of(law)
    assert step is not None
    counts, last = [int(t / step) for t in atoms_until(law, end)], end // step
    waiting, known = [0], {0}
    while waiting:
        date = heapq.heappop(waiting)
        for later in {date + n for n in counts if date + n <= last} - known:
            heapq.heappush(waiting, later)
            known.add(later)
        _require_few(len(known), MOST_DATES)
    return [date * step for date in sorted(known)]


def _flown(space: Space, age: Fraction, x: Ball) -> Ball:
    return space.flight(age) * x if age else x


def _on_dates(space: Space, times: Sequence[Fraction], order: int | None) -> list[Ball]:
    """ρ(t) = Σ_d F(t − d) e^{(t−d)𝓛} u_d, with u_d = T Σ_j p_j e^{τ_j 𝓛} u_{d − τ_j}.

    Each date has a copy of u for each count of events, if those are told apart.
    """
    law = space.setting.law
    assert law is not None
    atoms, dates = atoms_until(law, max(times)), dates_until(law, max(times))
    flights, error = {t: space.flight(t) for t in atoms}, ball(0)
    after, before = {dates[0]: {0: space.start}}, dict[Fraction, dict[int, Ball]]()
    for date in tracked("dates", dates[1:]):
        arriving: dict[int, list[Ball]] = {}
        for t, w in atoms.items():
            for count, x in after.get(date - t, {}).items():
                if order is None or count < order:
                    arriving.setdefault(count + (order is not None), []).append(
                        flights[t] * x * ball(w)
                    )
        before[date] = {count: total(terms) for count, terms in arriving.items()}
        for count, x in before[date].items() if len(dates) > FEW_STEPS else ():
            before[date][count], fresh = space.centred(x)
            error += fresh
        after[date] = {count: space.event(x) for count, x in before[date].items()}

    def state(time: Fraction) -> Ball:
        terms, count = [space.start * 0], order or 0
        for date in (x for x in dates if x <= time and count in after[x]):
            if longer := 1 - sum(w for t, w in atoms.items() if t <= time - date):
                x = space.event(space.widened(before[date][count], error)) if date else space.start
                terms.append(_flown(space, time - date, x) * ball(longer))
        return total(terms)

    return list(map(state, times))


def relaxing(space: Space, times: Sequence[Fraction], settled: Ball) -> list[Ball]:
    """Under resets at the rate λ, ρ(t) − ρ(∞) = e^{(𝓛 − λ)t} (ρ(0) − ρ(∞))."""
    rate = poisson_rate_of(space.setting.law)
    assert rate is not None
    return [_flown(space, t, space.start - settled) * ball(-rate * t).exp() for t in times]


def states(space: Space, times: Sequence[Fraction], order: int | None) -> list[Ball]:
    law = space.setting.law
    if law is None:
        return [_flown(space, t, space.start) * int(not order) for t in times]
    if forgets(space.setting, order):
        settled = space.settled()
        pairs = zip(times, relaxing(space, times, settled), strict=True)
        return [x + settled if t else space.start for t, x in pairs]
    if (grid := grid_of(law, order)) is not None:
        counts, ages = zip(*(divmod(t, grid[0]) for t in times), strict=True)
        found = zip(
            space.repeated(space.flight(grid[0]), grid[1], counts), counts, ages, strict=True
        )
        return [_flown(space, age, x) * int(order in (None, n)) for x, n, age in found]
    if step_of(law):
        return _on_dates(space, times, order)
    return [x.state for x in _snapshots(space, times, order)]


def _snapshots(space: Space, times: Sequence[Fraction], order: int | None) -> list[Snapshot]:
    if stages_of(space.law):
        return space.staged(times, order)
    return uniform.snapshots(space, times, order)


def densities(space: Space, times: Sequence[Fraction]) -> list[Ball]:
    if space.law is None or space.setting.levels.keeps_trace:
        return [space.density(Snapshot(x, x * 0)) for x in states(space, times, None)]
    return list(map(space.density, _snapshots(space, times, None)))


def is_followed(setting: Setting, times: Sequence[Fraction]) -> bool:
    """Whether `states` takes this law at these times."""
    return is_elementary(setting.law) or uniform.is_quickest(setting, max(times))
