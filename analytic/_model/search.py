"""Find the probing rate that makes first detection fastest."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypeVar

import numpy as np
from scipy import optimize

from .._core.errors import AccuracyError, InputError, UndefinedError, UnsupportedError
from .._core.exact import Number, positive
from .._ingredients.interactions import Detection
from .._ingredients.laws import mean_of, stretched, vetted
from .._ingredients.systems import Chain, FiniteSystem
from .._solvers.finite.problem import FiniteProblem
from .of_detection import OfDetection
from .request import Request

M = TypeVar("M", bound=OfDetection)

# Regular probing has narrow resonances, which a law washes out if its quartiles lie this far apart.
_BROAD = 3
_POINTS_PER_DECADE, _POINTS_PER_DECADE_IF_BROAD = 40, 8
# The search refines this many of the grid's dips.
_DIPS = 4
_WIDEST_RANGE = 1e12
# Stands for a mean time that is too long to resolve.
_UNRESOLVED = 1e300


def fastest(model: M, low: Number | None, high: Number | None) -> tuple[float, M]:
    """The best rate, and the model that is probed at it."""
    law, system = model.waiting, model.system
    if law is None or not isinstance(model.interaction, Detection):
        raise UndefinedError("the fastest detection needs a Detection (--protocol detection)")
    if (mean := mean_of(law).value) == math.inf:
        raise UndefinedError(f"no fastest rate: {law!r} has an infinite mean interval")
    if stretched(law, Fraction(1)) is None:
        raise UnsupportedError(f"the rate of {law!r} cannot be varied; use a built-in law")
    # Its limits are met before the bandwidth is found.
    Request(model, "detection-time").routes(None)
    if isinstance(system, Chain):
        width = 2 * float(system.hopping)
    else:
        assert isinstance(system, FiniteSystem)
        width = FiniteProblem(system, None, None).bandwidth
    lower = (width or 1) / 100 if low is None else float(positive(low, "low"))
    upper = (width or 1) * 100 if high is None else float(positive(high, "high"))
    if not 1 < upper / lower <= _WIDEST_RANGE:
        raise InputError(f"high must be 1 to 1e12 times low, got low={lower:g} and high={upper:g}")

    def at(log_rate: float) -> M:
        return model._replace(waiting=stretched(law, Fraction(math.exp(-log_rate) / mean)))

    def duration(log_rate: float) -> float:
        try:
            return at(log_rate).detection_time()
        except AccuracyError:
            # This happens next to a resonance, where the time is huge.
            return _UNRESOLVED

    early, late = vetted(law).inverse_survival(np.array([0.75, 0.25]))
    density = _POINTS_PER_DECADE_IF_BROAD if late > _BROAD * early else _POINTS_PER_DECADE
    count = max(12, int(density * math.log10(upper / lower)))
    grid = np.linspace(math.log(lower), math.log(upper), count)
    times = np.array([duration(x) for x in grid])
    dips = [
        i
        for i in range(1, count - 1)
        if times[i] <= min(times[i - 1], times[i + 1], _UNRESOLVED / 2)
    ]
    found = [
        optimize.minimize_scalar(
            duration, bounds=(grid[i - 1], grid[i + 1]), method="bounded", options={"xatol": 1e-9}
        )
        for i in sorted(dips, key=lambda i: times[i])[:_DIPS]
    ]
    best = min(found, key=lambda result: result.fun, default=None)
    if best is None or best.fun >= min(times[0], times[-1]):
        rising = bool(times[-1] <= times[0])
        raise UndefinedError(
            f"no fastest rate between {lower:g} and {upper:g}: the mean time is shortest at the "
            f"end, {upper if rising else lower:g}. Widen the range"
            + "; but it can fall for ever, as for a return or on the infinite chain"
            * rising
        )
    return math.exp(best.x), at(best.x)
