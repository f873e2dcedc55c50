"""One query, for any flight."""

from __future__ import annotations

from ..._ingredients.laws import WaitingLaw
from ..query import Estimate, Query
from .absorption import statistics
from .decay import decay_rate
from .flight import Flight
from .in_time import evolve
from .low_rank import S
from .pole import leading_pole
from .transform import laplace, stationary


def solve(flight: Flight[S], law: WaitingLaw | None, query: Query) -> Estimate:
    if query.kind == "evolution":
        return evolve(flight, law, query.points, query.order)
    assert law is not None
    if query.kind.startswith("detection"):
        return statistics(flight, law, query)
    if query.kind == "laplace":
        return laplace(flight, law, query.points)
    if query.kind == "stationary":
        return stationary(flight, law)
    simple = flight.interaction.is_projection and not flight.leaks
    return decay_rate(flight, law) if simple else leading_pole(flight, law)
