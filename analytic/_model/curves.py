"""`under_resets`: the average under resets of a curve that another code has computed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import (
    AccuracyError,
    InputError,
    LimitError,
    QrenewalError,
    UnsupportedError,
    warn,
)
from .._core.exact import each, is_many, quoted
from .._core.lazy import Array
from .._ingredients.base import require_numbers
from .._ingredients.interactions import Reset
from .._ingredients.interrupted import interrupted
from .._ingredients.laws import WaitingLaw, law_from, mean_of, poisson_rate_of, step_of, vetted
from .._ingredients.matrix import LARGEST_REPAIR
from .._ingredients.systems import Chain
from .._solvers.existence import require_stationary
from .._solvers.flights.ages import median_of
from .._solvers.flights.cost import require_solvable
from .._solvers.flights.given import GivenFlight, of_function, of_samples
from .._solvers.flights.solve import solve
from .._solvers.flights.track import MAX_CELLS
from .._solvers.problem import Problem
from .._solvers.query import COARSE, Query
from .event_times import time_reader
from .results import Axis, Values

if TYPE_CHECKING:
    from .._ingredients.laws.scipy_law import Distribution

# A curve that is known less well than this share of its size gets a warning.
_QUIET = 1e-6
# Times that miss the multiples of a step by this share have only been rounded.
_ON_THE_GRID = 1e-13


def under_resets(
    curve: Callable[[Any], ArrayLike] | tuple[ArrayLike, ArrayLike],
    waiting: WaitingLaw | Distribution,
    time: Axis | None = None,
    *,
    average: bool = False,
) -> Values:
    """c̄(t) = F(t) c(t) + ∫₀^t F(τ) ν(t − τ) c(τ) dτ: a curve c under resets to its own start.

    ν is the rate of resets. Without a time, this is the stationary value ∫₀^∞ F c dτ/⟨τ⟩. The curve
    must be linear in the state, as an occupation, an expectation value or a density matrix is.

    Args:
        curve: A function of time, or a pair (times, values) with times that rise from 0, or an
            array of pandas or xarray that is labelled by such times. A value may be a number
            or an array. Samples are joined by splines; if that, or a function's noise, leaves a
            doubt above 1e-6 of the curve's size, a warning says so. Samples at each multiple of a
            discrete law's step are a curve in discrete time, as of a `Circuit`.
        waiting: The law of the intervals between resets.
        time: A number or a list. A list is the result's first axis, before those of a value.
        average: Under a discrete law, take the average over a period for the stationary value.

    >>> import numpy as np
    >>> round(under_resets(lambda t: np.sin(t) ** 2, Exponential(2)), 9)
    0.25
    >>> times = np.linspace(0, 10, 201)
    >>> under_resets((times, times**2), Periodic(2), time=[1, 5.5]).round(9)
    array([1.  , 2.25])
    """
    if isinstance(waiting, WaitingLaw):
        require_numbers(waiting)
    law = vetted(waiting if isinstance(waiting, WaitingLaw) else law_from(waiting))
    events = None if poisson_rate_of(law) == 0 else law
    read = time_reader(interrupted(Chain(), Reset(), law))
    times = () if time is None else each(time, "time", read)
    query = Query("stationary") if time is None else Query("evolution", points=times)
    horizon = math.inf if time is None else float(max(times, default=Fraction(0)))
    first = min(median_of(law) if events else math.inf, horizon) or 1.0
    step = step_of(law)
    if callable(curve):
        (flight, shape), stepwise = _function_flight(curve, first), False
    else:
        dates, values = _samples(curve)
        stepwise = step is not None and _is_grid(dates, step) and not any(x % step for x in times)
        flight = of_samples(dates, values.reshape(len(dates), -1), stepwise)
        shape = values.shape[1:]
    if time is None:
        _require_limit(events, average or stepwise)
    if not query.points:
        return np.zeros((0, *shape))
    require_solvable(flight.interaction, events, query, 0.0)
    if events and horizon:
        flight.reach_far_enough(events, horizon)
    rows = solve(flight, events, query).value
    _judge(flight, rows)
    result = rows[:, : flight.count].reshape((len(times),) * is_many(time) + shape)
    return result if result.shape else result.item()  # type: ignore[no-any-return]


def _is_grid(times: Array, step: Fraction) -> bool:
    return np.allclose(times, float(step) * np.arange(len(times)), rtol=_ON_THE_GRID, atol=0)


def _require_limit(law: WaitingLaw | None, average: bool) -> None:
    if law is None or mean_of(law).value == math.inf:
        raise UnsupportedError(
            "with an infinite mean interval the resets die out, so the limit is the curve's own, "
            "if it has one; give a time"
        )
    require_stationary(Problem(Chain(), Reset(), law), average)


def _judge(flight: GivenFlight, rows: Array) -> None:
    values, doubts = np.abs(rows[:, : flight.count]), np.abs(rows[:, flight.count : -2])
    if (beyond := float(np.abs(rows[:, -2]).max())) > COARSE:
        fault = f"the samples end too early: {beyond:.2g} of the histories are older than the last"
        if beyond > LARGEST_REPAIR:
            raise AccuracyError(f"{fault}; give the curve up to a later time")
        warn(f"{fault}, and its value stands for them")
    finite = np.isfinite(values)
    sizes = np.maximum(np.where(finite, values, 0).max(axis=1, keepdims=True), flight.size[0])
    if (doubt := float((np.where(finite, doubts, 0) / sizes).max())) > _QUIET:
        warn(f"noise or coarse samples of the curve leave a doubt of {doubt:.1g} of its size")


def _numbers(values: Any, name: str) -> Array:
    try:
        array = np.asarray(values)
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, got {quoted(values)}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array.real if np.asarray(values).dtype == object and not array.imag.any() else array


def _function_flight(
    function: Callable[[Any], Any], first: float
) -> tuple[GivenFlight, tuple[int, ...]]:
    def singly(ages: Iterable[float]) -> Array:
        age = 0.0
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                values = [function(age := x) for x in ages]
        except QrenewalError:
            raise
        except Exception as error:
            # The function is the user's, and may fail in any way.
            raise InputError(f"curve raised {quoted(error)} at the time {age:g}") from error
        return _numbers(values, f"the values of curve, up to the time {age:g},")

    trials = first * np.array([0.1, 0.35, 0.5, 0.7, 0.93])
    expected = singly(trials.tolist())

    def at_once(ages: Array) -> Array | None:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return _numbers(function(ages), "the values of curve")
        except Exception:
            return None

    tried = at_once(trials)
    takes_arrays = tried is not None and tried.shape == expected.shape
    takes_arrays = takes_arrays and np.allclose(tried, expected, 1e-9, 0)  # type: ignore[arg-type]

    def rows(ages: Array) -> Array:
        values = at_once(ages) if takes_arrays else None
        return (singly(ages.tolist()) if values is None else values).reshape(len(ages), -1)

    return of_function(rows, first), expected.shape[1:]


def _by_its_labels(curve: Any) -> tuple[Any, Any]:
    """The times and the values in an array of pandas or xarray."""
    if hasattr(curve, "dims"):
        name = next((x for x in ("time", "t", *curve.dims) if x in curve.dims), None)
        if name in curve.coords:
            return curve[name], curve.transpose(name, ...)
    elif hasattr(curve, "index") and not hasattr(curve.index, "step"):
        # An index with a step is the row numbers that pandas supplies by itself.
        return curve.index, curve
    raise InputError(
        "curve must have its times as its index or its coordinate; or give a pair (times, values)"
    )


def _samples(curve: Any) -> tuple[Array, Array]:
    if hasattr(curve, "to_numpy"):
        curve = _by_its_labels(curve)
    if not isinstance(curve, tuple | list | np.ndarray) or len(curve) != 2:
        raise InputError(f"curve must be a function or a pair (times, values), got {quoted(curve)}")
    times, values = _numbers(curve[0], "the times of curve"), _numbers(curve[1], "its values")
    if times.ndim != 1 or values.shape[:1] != times.shape or len(times) < 2 or not values.size:
        raise InputError(
            "curve must have two or more times, and a value for each along the first axis, got "
            f"the shapes {times.shape} and {values.shape}"
        )
    if np.iscomplexobj(times) or times[0] != 0 or not (np.diff(times) > 0).all():
        raise InputError("the times of curve must start at 0 and rise")
    if len(times) >= MAX_CELLS:
        raise LimitError(f"curve has {len(times)} times, past the limit of {MAX_CELLS - 1}")
    return times, values
