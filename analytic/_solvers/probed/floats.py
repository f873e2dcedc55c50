"""Route: first detection in float64 where no closed form and no light cone serves."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._core.balls import GUARD_BITS, precision, to_float
from ..._core.errors import LimitError, UnsupportedError
from ..._ingredients.interactions import Detection
from ..._ingredients.laws import period_of
from ..._ingredients.laws.in_balls import in_balls
from .. import table
from ..infinite.scene import scenes_of
from ..lattice.problem import LatticeProblem
from ..query import COARSE, EPSILON, Estimate, Query, require_accuracy
from ..route import Floats, Offer
from . import estimates, ladder

# The coarser of the two computations has about so many bits right, and the finer ten more.
# The second number is for a second try.
_BITS = (34, 50)


def offer(problem: LatticeProblem, query: Query) -> Offer | None:
    law, counted = problem.events, query.kind == "detection-at"
    if query.digits is not None or law is None or not isinstance(problem.interaction, Detection):
        return None
    try:
        in_balls(law)
    except UnsupportedError:
        return None
    scene = next((scene for _, scene in scenes_of(problem)), None)
    if scene and scene.field and scene.bonds and scene.law and not scene.frequency:
        tilted = ladder.offer(scene, law, query)
        if counted:
            return Floats(partial(table.rounded, tilted, len(query.points)), tilted.seconds)
        exact = Estimate(np.full((1, 1), to_float(*tilted.solve())), np.zeros((1, 1)))
        return Floats(lambda: exact, 0.0)
    cubic = estimates.cubic_of(scene) if scene else None
    if cubic is None or (period_of(law) if counted else estimates.memoryless(law)):
        return None
    try:
        balls = estimates.offer(law, cubic, query, _BITS[0])
    except LimitError as limit:
        raise LimitError(
            f"under {law!r} this would take more than two minutes; ask for an early attempt or a "
            "nearer detector, or use simulate"
        ) from limit

    def solve() -> Estimate:
        for bits in _BITS:
            with precision(bits + GUARD_BITS):
                found = balls.solve()
            values = np.array([[max(to_float(x), 0.0)] for x in found])
            errors = np.array([[to_float(x.rad())] for x in found])
            errors += EPSILON * np.nan_to_num(values, posinf=0)
            if np.all(errors <= COARSE * (scale := 1.0 if counted else values)):
                break
        require_accuracy(errors, scale, "ask for digits")
        return Estimate(values, errors)

    return Floats(solve, balls.seconds)
