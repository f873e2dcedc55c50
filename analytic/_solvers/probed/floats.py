"""Route: first detection in float64 from the methods for digits, where no quicker one serves."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..._core.balls import GUARD_BITS, precision, to_float
from ..._core.errors import LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.interactions import Detection
from ..._ingredients.laws import WaitingLaw, period_of
from ..._ingredients.laws.in_balls import in_balls
from .. import table
from ..infinite.scene import Scene
from ..problem import Problem
from ..query import COARSE, EPSILON, TRACE, Estimate, Query, require_accuracy
from ..route import Balls, Floats, Offer
from . import digits, field
from .in_time import offers
from .statistics import estimates
from .waves.cubic import cubic_of

# The coarser of the two computations has about so many bits right, and the finer ten more.
# The second number is for a second try.
_BITS = (34, 50)


def _in_floats(balls: Balls, query: Query, scale: Callable[[Array], Array | float]) -> Floats:
    """The errors are judged against the `scale` of the values."""

    def solve() -> Estimate:
        for bits in _BITS:
            with precision(bits + GUARD_BITS):
                found = [(to_float(x), to_float(x.rad())) for x in balls.solve()]
            values, errors = np.array(found).T.reshape(2, len(query.points), -1)
            if query.kind != "evolution" or query.readout.kind == "sites":
                values = np.maximum(values, 0)
            errors += EPSILON * np.nan_to_num(np.abs(values), posinf=0)
            if np.all(errors <= COARSE * scale(values)):
                break
        require_accuracy(errors, scale(values), "ask for digits")
        return Estimate(values, errors)

    return Floats(solve, balls.seconds)


def _in_time(problem: Problem, scene: Scene, law: WaitingLaw, query: Query) -> Floats | None:
    try:
        balls = digits.best(offers.ways(scene, law, query, _BITS[0]), query)
    except LimitError:
        return None

    @cache
    def survival() -> Array | float:
        """Without a field, the odd half of a start beside the detector is never detected."""
        if scene.origin != scene.target and not scene.field:
            return 0.5
        return np.asarray(table.floats(problem, query._replace(readout=TRACE)).value)

    is_local = query.readout.kind == "sites"
    return balls and _in_floats(balls, query, lambda x: survival() if is_local else abs(x))


def _in_a_field(scene: Scene, law: WaitingLaw, query: Query) -> Floats:
    balls = field.offer(scene, law, query)
    if query.kind == "detection-at":
        return Floats(partial(table.rounded, balls, len(query.points)), balls.seconds)
    return _in_floats(balls, query, lambda values: values)


def offer(problem: Problem, query: Query) -> Offer | None:
    if query.digits is not None or not isinstance(problem.interaction, Detection):
        return None
    scene = digits.scene_of(problem)
    if not (scene and scene.bonds and (law := scene.law)) or (scene.field and scene.frequency):
        return None
    try:
        in_balls(law)
    except UnsupportedError:
        return None
    if query.kind == "evolution":
        return _in_time(problem, scene, law, query)
    if scene.field:
        return _in_a_field(scene, law, query)
    cubic, counted = cubic_of(scene), query.kind == "detection-at"
    if cubic is None or (period_of(law) if counted else estimates.memoryless(law)):
        return None
    try:
        balls = estimates.offer(law, cubic, query, _BITS[0])
    except LimitError as limit:
        raise LimitError(
            f"under {law!r} this would take more than two minutes; ask for an early attempt or a "
            "nearer detector, or use simulate"
        ) from limit
    return _in_floats(balls, query, lambda values: 1.0 if counted else values)
