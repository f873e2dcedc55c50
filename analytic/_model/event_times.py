"""Times that miss a periodic event only by float64 rounding count as that event.

In float64 3 × 0.3 is below 0.9, and 11 × (1/11) is above 1 when it is read as a decimal. The
state jumps at an event, so a miss of 1e-16 would change the result by a finite amount.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from .._core.exact import Number, each, exact, is_many, nonnegative
from .._core.floats import rounding_of
from .._ingredients.circuit import Circuit
from .._ingredients.interrupted import Interrupted, clocks, innermost
from .._ingredients.laws import Discrete, WaitingLaw, step_of
from .._solvers.query import EPSILON

# A product or a quotient misses by a few roundings, and a running sum by up to one for every few
# terms. The largest miss stays well below a deliberate one, such as t − 1e-12 at t = 10.
_FEWEST_ROUNDINGS, _TERMS_PER_ROUNDING, _MOST_ROUNDINGS = 4, 4, 256
# After very many periods a rounding spans a good part of one, and no event is singled out.
_LARGEST_SHARE_OF_PERIOD = Fraction(1, 100)
# Rounded intervals are taken for multiples of a step if the shortest has at most so many.
_MOST_STEPS = 1000
_EPSILON = Fraction(EPSILON)


class _Text(Fraction):
    """A number that was read from text."""


def as_text(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Mark the times from a file or a command line, where only the digits show what was a float."""
    if (times := arguments.get("time")) is None:
        return dict(arguments)
    marked = each(times, "time", lambda value, name: _Text(exact(value, name)))
    return {**arguments, "time": marked if is_many(times) else marked[0]}


class _Grid(NamedTuple):
    """Events fall on multiples of the `period`, which carries this relative `rounding`."""

    period: Fraction
    rounding: Fraction


def _grid(law: WaitingLaw) -> _Grid | None:
    """Intervals that are multiples of one step only up to their rounding make a grid too."""
    if (step := step_of(law)) is None:
        return None
    if isinstance(law, Discrete) and (rounding := max(map(rounding_of, law.intervals))):
        shortest = min(law.intervals)
        ratios = [(x / shortest).limit_denominator(_MOST_STEPS) for x in law.intervals]
        steps = math.lcm(*(ratio.denominator for ratio in ratios))
        periods = [x / ratio / steps for x, ratio in zip(law.intervals, ratios, strict=True)]
        if max(periods) <= min(periods) * (1 + _FEWEST_ROUNDINGS * rounding):
            return _Grid(max(periods), rounding)
    return _Grid(step, rounding_of(step))


def time_reader(model: Interrupted) -> Callable[[Number, str], Fraction]:
    """What reads a value as the time that it stands for in this model."""
    grids = [grid for law in clocks(model) if (grid := _grid(law))]
    if isinstance(innermost(model), Circuit):
        grids.append(_Grid(Fraction(1), Fraction(0)))

    def read(value: Number, name: str) -> Fraction:
        time = nonnegative(value, name)
        return max([time, *(_on_grid(value, time, *grid) for grid in grids)])

    return read


def _on_grid(value: Number, time: Fraction, period: Fraction, rounding: Fraction) -> Fraction:
    count = math.ceil(time / period)
    miss = count * period - time
    if not 0 < miss <= _LARGEST_SHARE_OF_PERIOD * period:
        return time
    computed = isinstance(value, float | _Text) or hasattr(value, "_mpf_")
    roundings = min(max(_FEWEST_ROUNDINGS, count // _TERMS_PER_ROUNDING), _MOST_ROUNDINGS)
    if miss > roundings * _EPSILON * time:
        return time
    allowed = roundings * rounding_of(time) * computed
    # A time that was worked out from the period's own digits is meant as it stands.
    if isinstance(value, float) or time.denominator * count < period.denominator:
        allowed = max(allowed, _FEWEST_ROUNDINGS * rounding)
    return count * period if miss <= allowed * time else time
