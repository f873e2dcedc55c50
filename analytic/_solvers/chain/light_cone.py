"""Route: detection on the chain. Nothing outruns the light cone, so a wider ring does the same."""

from __future__ import annotations

import math
from fractions import Fraction

from ..._core.balls import GUARD_BITS, Ball, ball, bits_for, precision, within, working_bits
from ..._core.errors import LimitError
from ..._ingredients.interactions import Detection
from ..._ingredients.systems import Ring, System
from .. import table
from ..finite.problem import FiniteProblem
from ..query import TRACE, Estimate, Query
from ..route import Balls, Offer, Reduction
from .bessel import reach
from .problem import ChainProblem

MAX_SITES = 10**4
# In a field, no finite system with a larger radius has digits in time.
_MOST_TILTED = 200
# A finite system takes no larger entry.
_LARGEST_ENERGY = 10**99
# An amplitude outside the ring is below e^{−22}, and so its probability below 1e-19.
_FADING = 22
# With digits, the ring's own error may take up so many of the guard bits.
_SPARE_BITS = 40


def _ring(problem: ChainProblem, radius: int) -> FiniteProblem:
    if problem.system.field_amplitude and radius > _MOST_TILTED:
        raise LimitError(
            f"digits in time under detection in a field reach {_MOST_TILTED} sites from the start; "
            "ask for an earlier time, for each attempt, or without digits"
        )
    if abs(problem.system.field_amplitude) * radius > _LARGEST_ENERGY:
        raise LimitError("this field is too strong for digits in time; ask for each attempt")
    if 2 * radius + 1 > MAX_SITES:
        raise LimitError(
            "hopping × time, or a distance, is past the limit of 4900 for detection on the chain"
        )
    chain = problem.system
    if chain.field_amplitude:
        # A field does not widen the cone. The levels are numbered from its left end.
        places = range(-radius, radius + 1)
        hop, field = -chain.hopping / 2, chain.field_amplitude
        rows = [[field * x if x == y else hop * (abs(x - y) == 1) for y in places] for x in places]
        detector = Detection(radius + problem.target - problem.start)
        return FiniteProblem(System(rows, radius), detector, problem.law)
    ring = Ring(2 * radius + 1, problem.system.hopping, problem.start)
    return FiniteProblem(ring, problem.interaction, problem.law)


def _enclosing(problem: ChainProblem, query: Query, nats: float) -> tuple[FiniteProblem, Ball]:
    """A ring, and a bound of about e^{−nats} on how far its values are from the chain's.

    In any history the norm of e^{a|x|} ψ grows at most as e^{Δt sinh a}. The ring differs by bonds
    of size 2Δ at the radius R, which a wave must reach forwards and backwards in time. So a value
    changes by less than 4Δt e^{2Δt sinh a − 2aR}; and a moment has |x|^k ≤ (k/c)^k e^{c|x|}.
    """
    scaled, readout = problem.scaled(max(query.points)), query.readout
    order = max(readout.indices) if readout.kind == "moments" else 0
    sites = [problem.target, *(readout.indices if readout.kind == "sites" else ())]
    latest, slack = float(min(scaled, Fraction(MAX_SITES))), ball(bool(order) / (1 + scaled))
    front = 4 * ball(scaled) * ((order / slack) ** order if order else 1)
    fading = (nats + float((1 + front).log())) / 2 + 2 * bool(order)
    radius = 1 + max(reach(latest, fading), *(abs(site - problem.start) for site in sites))
    ring = _ring(problem, radius)
    if not scaled:
        return ring, ball(0)
    a = (radius / ball(scaled)).acosh().mid()
    return ring, front * (2 * ball(scaled) * (a + slack).sinh() - 2 * a * radius).exp()


def _with_digits(problem: ChainProblem, query: Query) -> Balls:
    def on_a_ring(bits: int, proven: bool = False) -> tuple[Balls, Ball]:
        ring, error = _enclosing(problem, query, (bits - _SPARE_BITS) * math.log(2))
        readout = query.readout
        if problem.system.field_amplitude and readout.kind == "sites":
            levels = tuple(site - problem.start + ring.size // 2 for site in readout.indices)
            readout = readout._replace(indices=levels)
        return table.in_balls(ring, query._replace(readout=readout), proven), error

    def solve() -> list[Ball]:
        offer, error = on_a_ring(working_bits(), first.proven)
        # A site that an attempt has just emptied, or a history that cannot be, is 0 on any ring.
        return [x if x.is_zero() else x + within(error) for x in offer.solve()]

    with precision(bits := bits_for(query.digits or 0) + GUARD_BITS):
        first = on_a_ring(bits)[0]
    return first._replace(solve=solve)


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    chain = problem.system
    if not problem.detects or (query.kind != "evolution" and chain.hopping):
        return None
    if chain.field_amplitude:
        is_local = query.readout.kind == "sites" or query.readout == TRACE
        is_asked = query.digits is not None and query.kind == "evolution" and is_local
        return _with_digits(problem, query) if is_asked and not chain.field_frequency else None
    if query.digits is not None and query.kind == "evolution":
        return _with_digits(problem, query)
    radius = abs(problem.target - problem.start)
    if query.kind == "evolution":
        latest = min(float(problem.scaled(max(query.points))), 1e9)
        # A moment multiplies what lies outside by a power of the distance.
        order = max(query.readout.indices) if query.readout.kind == "moments" else 0
        weight = order / 2 * math.log(reach(latest, _FADING) + 2 * order)
        radius = max(radius, reach(latest, _FADING + weight))

    def finish(result: Estimate) -> Estimate:
        inside = [abs(site - chain.start) <= radius for site in query.readout.indices]
        return Estimate(result.value * inside, result.error)

    return Reduction(_ring(problem, radius), finish if query.readout.kind == "sites" else None)
