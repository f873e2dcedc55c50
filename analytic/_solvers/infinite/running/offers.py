"""Which method gives each quantity under projections in a drive whose phase runs on."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from ...._core.balls import GUARD_BITS, Ball, ball, bits_for, certify, precision, to_float
from ...._core.errors import UnsupportedError
from ...._core.lazy import np
from ...._ingredients.drive import clock_runs
from ...._ingredients.laws import period_of
from ...._ingredients.laws.in_balls import BallLaw, GammaBalls
from ...existence import require_short_tail
from ...query import EPSILON, Estimate, Query
from ...route import Balls
from ..curves import MOST_SECONDS, USUAL_BITS
from ..scene import Added, AtAllTimes, Scene
from . import estimated, floquet, periodic, proven

# The rough cost of a decay rate or of the losses: in float64, and at 50 digits.
_FLOAT_SECONDS, _SECONDS = 1.0, 5.0
# In float64 two solutions must agree to this many bits. The finer one mostly has all.
_FLOAT_BITS = 36
# Each further try costs more than all before it, so only a few are made.
_MOST_EXTRA_BITS = 600


def is_dated(scene: Scene) -> bool:
    """Whether the share that passes an event depends on the date."""
    return clock_runs(scene.system) and bool(scene.bonds) and not scene.resets


def in_time(
    scene: Scene, law: BallLaw, query: Query, solve: Callable[[Added], list[Ball]]
) -> Balls:
    """The method does not depend on the digits, so all of them are proven or none."""
    if query.digits and isinstance(law, GammaBalls) and law.shape.denominator == 1:
        with precision(USUAL_BITS):
            seconds = proven.seconds(law, scene, query)
        if seconds < len(query.points) * MOST_SECONDS / 2:
            return Balls(partial(solve, partial(proven.added, law)), seconds, True)
    with precision((bits_for(query.digits) if query.digits else _FLOAT_BITS) + GUARD_BITS):
        seconds = estimated.seconds(law, scene, query)
    return Balls(partial(solve, AtAllTimes(estimated.added, law)), seconds, False, _MOST_EXTRA_BITS)


def _in_tune(scene: Scene, query: Query, turns: Fraction) -> Balls:
    """The rounding is taken for what it is, as far as the digits do not show it."""
    keeps_step = f"the events keep step with the drive, at {turns} × half its period, but for a "
    remedy = 'use survival at late times, or for whole periods field_phase="restarts"'
    if (period := period_of(scene.law)) is None:
        raise UnsupportedError(f"{keeps_step}rounding that would decide the limit; {remedy}")
    solve = partial(periodic.tuned_rate, scene, period, turns)
    if query.digits:
        with precision(bits_for(query.digits) + GUARD_BITS):
            (rate,) = solve()
        if rate.rel_accuracy_bits() < bits_for(query.digits):
            raise UnsupportedError(
                f"{keeps_step}rounding that shows in {query.digits} digits; give π with more "
                "digits, or ask without digits"
            )
    return Balls(solve, 0.0, False, _MOST_EXTRA_BITS)


def at_late_times(scene: Scene, query: Query) -> Balls | None:
    assert scene.law is not None
    period, solve = period_of(scene.law), partial(floquet.losses, scene, query)
    if query.kind == "detection-probability":
        return Balls(lambda: [ball(1)], 0.0, True)
    if query.kind == "detection-time" and (query.order or 1) > 1:
        return None
    if query.kind == "detection-at" and period:
        solve = partial(periodic.attempts, scene, period, query)
    if query.kind == "decay-rate":
        require_short_tail(scene.law)
        if turns := periodic.tuning(scene):
            return _in_tune(scene, query, turns)
        solve = (
            partial(periodic.decay_rate, scene, period)
            if period
            else partial(floquet.decay_rate, scene)
        )
    return Balls(solve, _SECONDS if query.digits else _FLOAT_SECONDS, True, _MOST_EXTRA_BITS)


def in_floats(values: Balls, totals: Balls | None, rows: int) -> Estimate:
    """A tiny value is owed no more than the accuracy of the `totals`, if there are any."""
    balls: list[Ball] = []

    def scaled() -> list[Ball]:
        balls[:] = values.solve()
        if totals is None or all(x.rel_accuracy_bits() >= _FLOAT_BITS for x in balls):
            return balls
        scales = totals.solve()
        return [abs(x) + scales[i * rows // len(balls)] for i, x in enumerate(balls)]

    certify(scaled, _FLOAT_BITS, _MOST_EXTRA_BITS)
    floats = np.array([0.0 if 0 in x else to_float(x) for x in balls]).reshape(rows, -1)
    radii = np.array([2 * float(x.rad()) for x in balls]).reshape(rows, -1)
    return Estimate(floats, np.where(np.isinf(floats), 0, radii + EPSILON * np.abs(floats)))
