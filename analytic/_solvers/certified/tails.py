"""How fast a law's survival falls, as a ball."""

from __future__ import annotations

import math

from ..._core.balls import Ball, ball
from ..._ingredients.laws import Gamma, Geometric, WaitingLaw, stages_of, tail_rate_of


def tail_of(law: WaitingLaw | None) -> Ball | None:
    """The limit of −ln F(τ)/τ, which is 0 without events, or None where it is infinite."""
    if law is None or (rate := tail_rate_of(law)) == 0:
        return ball(0)
    if rate == math.inf:
        return None
    if isinstance(law, Geometric):
        return -ball(-law.probability).log1p() / ball(law.step)
    if isinstance(law, Gamma):
        return ball(law.shape / law.mean)
    stages = stages_of(law)
    return ball(stages[1]) if stages else ball(math.nan)
