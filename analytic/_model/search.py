"""Find the rate of events, probings or restarts, that makes first detection fastest."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypeVar

import numpy as np
from scipy import optimize

from .._core.errors import AccuracyError, InputError, LimitError, UndefinedError, UnsupportedError
from .._core.exact import Number, positive
from .._core.lazy import Array
from .._ingredients.circuit import Circuit
from .._ingredients.interactions import Reset
from .._ingredients.interrupted import Interrupted, clocks, innermost
from .._ingredients.lattice import Lattice
from .._ingredients.laws import (
    Geometric,
    Periodic,
    WaitingLaw,
    mean_of,
    period_of,
    step_of,
    stretched,
    vetted,
)
from .._ingredients.systems import BaseSystem, Chain, FiniteSystem, System
from .._solvers.finite.problem import FiniteProblem
from .of_detection import OfDetection
from .request import Request

M = TypeVar("M", bound=OfDetection)

# Regular probing has narrow resonances, which a law washes out if its quartiles lie this far apart.
_BROAD, _BROAD_FOR_RESTARTS = 3, 1.5
_POINTS_PER_DECADE, _POINTS_PER_DECADE_IF_BROAD, _FEWEST_POINTS = 40, 8, 12
# The search refines this many of the grid's dips, unless they lie that many times above its least.
_DIPS, _HOPELESS = 4, 3
_WIDEST_RANGE = 1e12
# The default range lies this far on each side of the system's own rate.
_SPAN = 100
# Stands for a mean time that is too long to resolve.
_UNRESOLVED = 1e300
# Whole periods are scanned in growing batches up to this many; one by one, up to that many.
_FIRST_BATCH, MAX_PERIODS, _MOST_SINGLY = 64, 2**14, 2**9
# A restart helps if it shortens the time by more than this share.
_HELPS = 1e-9


def inner_period(model: Interrupted) -> Fraction | None:
    """The time between the steps or the attempts of the model's system, if that is regular."""
    inner = clocks(model.system)
    if inner:
        return period_of(inner[0])
    return Fraction(1) if isinstance(innermost(model), Circuit) else None


def fastest(model: M, low: Number | None, high: Number | None) -> tuple[float, M]:
    """The best rate, and the model whose events come at it."""
    law = model.waiting
    # Its limits are met, and a model that loses nothing is refused, before any search.
    Request(model, "detection-time").routes(None)
    if law is None or model.interaction is None:
        raise UndefinedError("no fastest rate: this model has no events whose rate could vary")
    if mean_of(law).value == math.inf:
        raise UndefinedError(f"no fastest rate: {law!r} has an infinite mean interval")
    lower = None if low is None else float(positive(low, "low"))
    upper = None if high is None else float(positive(high, "high"))
    if (step := inner_period(model)) is not None and period_of(law) is not None:
        return _whole_periods(model, step, lower, upper)
    if isinstance(law, Geometric):
        # Its step stays, and its probability varies.
        upper = min(upper or math.inf, float(1 / law.step))
    elif stretched(law, Fraction(1)) is None or isinstance(innermost(model), Circuit):
        raise UnsupportedError(f"the rate of {law!r} cannot be varied here; use a built-in law")
    pace = _pace(model.system) or 1
    lower, upper = lower or min(pace, upper or pace) / _SPAN, upper or pace * _SPAN
    if not 1 < upper / lower <= _WIDEST_RANGE:
        raise InputError(f"high must be 1 to 1e12 times low, got low={lower:g} and high={upper:g}")
    return _any_rate(model, law, lower, upper, widens=low is None)


def _pace(system: BaseSystem) -> float:
    """The bandwidth, or the rate of loss if that is higher."""
    system = innermost(system)
    if isinstance(system, Chain):
        return 2 * float(system.hopping)
    if isinstance(system, Lattice):
        return 2 * sum(math.hypot(*parts) for parts in system.hoppings.parts.values())
    if isinstance(system, Circuit) or not isinstance(system, FiniteSystem):
        return 1.0
    lossy = isinstance(system, System) and system.loss is not None
    loss = float(np.abs(system.loss.stored).max(initial=0)) if lossy else 0.0  # type: ignore[attr-defined]
    return max(FiniteProblem(system, None, None).bandwidth, loss)


def _at_rate(law: WaitingLaw, rate: float) -> WaitingLaw | None:
    if isinstance(law, Geometric):
        return Geometric(min(Fraction(rate) * law.step, Fraction(1)), law.step)
    return stretched(law, Fraction(1 / rate / mean_of(law).value))


def _duration(model: OfDetection) -> float:
    try:
        return model.detection_time()
    except (AccuracyError, UndefinedError):
        # Next to a resonance, or where restarts come too soon, the time is huge.
        return _UNRESOLVED


def _points_per_decade(model: OfDetection, law: WaitingLaw) -> int:
    """A continuous law leaves no dip that is much narrower than itself."""
    early, late = vetted(law).inverse_survival(np.array([0.75, 0.25]))
    smooth = step_of(law) is None
    ratio = _BROAD_FOR_RESTARTS if smooth and clocks(model.system) else _BROAD
    if late > ratio * early or isinstance(law, Geometric):
        return _POINTS_PER_DECADE_IF_BROAD
    share = math.log(late / early, _BROAD) if smooth else 0.0
    least = _POINTS_PER_DECADE_IF_BROAD / _POINTS_PER_DECADE
    return round(_POINTS_PER_DECADE_IF_BROAD / max(share, least))


def _grid(system: BaseSystem, lower: float, upper: float, density: int) -> Array:
    """Of ln(rate). A free particle has no resonance at rates above its bandwidth."""
    count = max(_FEWEST_POINTS, int(density * math.log10(upper / lower)))
    grid = np.linspace(math.log(lower), math.log(upper), count)
    free = isinstance(system, Lattice) or (isinstance(system, Chain) and not system.field_amplitude)
    if not free:
        return grid
    kept = np.arange(count) % (density // _POINTS_PER_DECADE_IF_BROAD) == 0
    kept[:_FEWEST_POINTS] = kept[-2:] = True
    return np.extract(kept | (np.exp(grid) <= _pace(system)), grid)


def _any_rate(
    model: M, law: WaitingLaw, lower: float, upper: float, widens: bool
) -> tuple[float, M]:
    """If the range `widens`, it goes on to lower rates while the best is in its lowest decade."""

    def at(log_rate: float) -> M:
        return model._replace(waiting=_at_rate(law, math.exp(log_rate)))

    def duration(log_rate: float) -> float:
        return _duration(at(log_rate))

    density = _points_per_decade(model, law)
    grid = _grid(model.system, lower, upper, density)
    times, step, count = np.array([duration(x) for x in grid]), grid[1] - grid[0], len(grid)
    while widens and times.argmin() < density and upper / lower < _WIDEST_RANGE:
        more = grid[0] - step * np.arange(density, 0, -1)
        grid, times = np.append(more, grid), np.append([duration(x) for x in more], times)
        lower, count = math.exp(grid[0]), len(grid)
        if np.ptp(times[:density]) < _HELPS * times[0] < _HELPS * _UNRESOLVED:
            # So rare are the events that they no longer matter.
            break
    dips = [
        i
        for i in range(1, count - 1)
        if times[i] <= min(times[i - 1], times[i + 1], _UNRESOLVED / 2, _HOPELESS * times.min())
    ]
    found = [
        optimize.minimize_scalar(
            duration, bounds=(grid[i - 1], grid[i + 1]), method="bounded", options={"xatol": 1e-9}
        )
        for i in sorted(dips, key=lambda i: times[i])[:_DIPS]
    ]
    best = min(found, key=lambda result: result.fun, default=None)
    certain = isinstance(law, Geometric) and upper >= float(1 / law.step)
    if certain and times[-1] <= min(best.fun if best else math.inf, times[0], _UNRESOLVED / 2):
        return upper, model._replace(waiting=law._replace(probability=1))
    if best is None or best.fun >= (1 - _HELPS) * min(times[0], times[-1]):
        rising = bool(times[-1] <= times[0])
        raise UndefinedError(
            f"no fastest rate between {lower:g} and {upper:g}: the mean time is shortest at the "
            f"end, {upper if rising else lower:g}. Widen the range"
            + "; but it can fall for ever, as for a return or on the infinite chain"
            * rising
        )
    return math.exp(best.x), at(best.x)


def _whole_periods(
    model: M, step: Fraction, lower: float | None, upper: float | None
) -> tuple[float, M]:
    """The best whole number of inner periods between events, among all in the range."""
    first = math.ceil(1 / (upper * step) - _HELPS) if upper else 1
    last = math.floor(1 / (lower * step) + _HELPS) if lower else None
    if last is not None and not max(first, 1) <= last:
        raise InputError(
            f"no whole number of periods has a rate from {lower:g} to {upper or 1 / step:g}"
        )
    first = max(first, 1)
    restarts = model.interaction == Reset() and isinstance(model.system, OfDetection)
    restarts = restarts and not Request(model.system, "survival", time=0).problem.leaks  # type: ignore[arg-type]
    scan = _restarted_times if restarts else _each_time
    count = scan(model, step, first, last)
    return float(1 / (count * step)), model._replace(waiting=Periodic(count * step))


def _restarted_times(model: OfDetection, step: Fraction, first: int, last: int | None) -> int:
    """With a restart after r attempts, ⟨n⟩ = Σ_{m<r} S_m/P_r.

    The sum only grows and P_r ≤ 1, so no later r can win once the sum has passed the best.
    """
    search, count = model.system, max(_FIRST_BATCH, 2 * first)
    assert isinstance(search, OfDetection)
    while True:
        if (count := min(count, last or count)) > MAX_PERIODS:
            raise LimitError(
                f"the best restart may come after more than the limit of {MAX_PERIODS} attempts; "
                "give a range with low and high"
            )
        value, error = Request(
            search, "detection-probability", attempt=range(1, count + 1)
        ).floats()
        found, doubt = np.cumsum(value), np.cumsum(error)
        spent = np.cumsum(1 - np.append(0, found[:-1]))
        means = np.where(found > 2 * doubt, spent / np.maximum(found, 1 / _UNRESOLVED), _UNRESOLVED)
        best = first + int(means[first - 1 :].argmin())
        if count == last or spent[-1] >= (1 - _HELPS) * means[best - 1]:
            break
        count *= 4
    ended = found[-1] > 1 - _HELPS and means[best - 1] > (1 - _HELPS) * means[-1]
    if means[best - 1] >= _UNRESOLVED or (ended and last is None):
        raise UndefinedError("no fastest rate: no restart makes this search faster")
    return best


def _each_time(model: OfDetection, step: Fraction, first: int, last: int | None) -> int:
    """Without a range, the scan goes on to four times the best number so far."""
    if last is not None and last - first > _MOST_SINGLY:
        raise LimitError(f"the range holds more than the limit of {_MOST_SINGLY} whole periods")
    times: dict[int, float] = {}
    for count in range(first, (last or first + _MOST_SINGLY) + 1):
        times[count] = _duration(model._replace(waiting=Periodic(count * step)))
        best = min(times, key=times.__getitem__)
        settled = count == last or (last is None and count >= max(4 * best, _FIRST_BATCH))
        if settled and times[best] < _UNRESOLVED:
            return best
    raise UndefinedError("no fastest rate: the mean time keeps falling as the period grows")
