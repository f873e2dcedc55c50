"""Route: detection on the chain. Nothing outruns the light cone, so a wider ring does the same."""

from __future__ import annotations

import math

from ..._core.errors import LimitError
from ..._ingredients.systems import Ring
from ..finite.problem import FiniteProblem
from ..query import Estimate, Query
from ..route import Offer, Reduction
from .bessel import reach
from .problem import ChainProblem

MAX_SITES = 10**4
# An amplitude outside the ring is below e^{−22}, and so its probability below 1e-19.
_FADING = 22


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    chain = problem.system
    if not problem.detects or (query.kind != "evolution" and chain.hopping):
        return None
    if chain.field_amplitude:
        return None
    radius = abs(problem.target - problem.start)
    if query.kind == "evolution":
        latest = min(float(problem.scaled(max(query.points))), 1e9)
        # A moment multiplies what lies outside by a power of the distance.
        order = max(query.readout.indices) if query.readout.kind == "moments" else 0
        weight = order / 2 * math.log(reach(latest, _FADING) + 2 * order)
        radius = max(radius, reach(latest, _FADING + weight))
        if 2 * radius + 1 > MAX_SITES:
            raise LimitError("hopping × time is past the limit of 4900 for detection on the chain")

    def finish(result: Estimate) -> Estimate:
        if query.readout.kind != "sites":
            return result
        inside = [abs(site - chain.start) <= radius for site in query.readout.indices]
        return Estimate(result.value * inside, result.error)

    ring = Ring(2 * radius + 1, chain.hopping, chain.start)
    return Reduction(FiniteProblem(ring, problem.interaction, problem.law), finish)
