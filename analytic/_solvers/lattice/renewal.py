"""Route: a lattice under resets, conditional resets, projections on a few sites, and their sums."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._core.errors import LimitError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.drive import clock_runs
from ..._ingredients.laws import Geometric, WaitingLaw, is_irregular, step_of
from ..existence import require_short_tail
from ..finite.attempts import never_detected
from ..flights.ages import longest_age
from ..flights.cost import require_followed, require_phases, require_solvable, work_of
from ..flights.curves import NODES, RADIANS
from ..flights.faded import MOST_RADIANS, first_known, with_fading
from ..flights.flight import LATEST, Flight
from ..flights.solve import solve
from ..flights.tilted import TiltedLaw
from ..flights.transform import fixed_point
from ..query import EPSILON, TRACE, Estimate, Query
from ..route import Floats, Offer
from .decay import decay_rate
from .flight import LatticeFlight
from .form import MOST_PROJECTED, Place, State, form_of
from .moments import require_moment
from .problem import LatticeProblem
from .stationary import averaged
from .waves import require_affordable

# A decay rate is first tried with flights up to this many times the age that ε² of them reach.
_FIRST_DECAY = 2.5
_LATE_SECONDS = 0.05


def flight_of(problem: LatticeProblem, query: Query, sized: bool = False) -> LatticeFlight:
    """The flight for a query, which computes nothing yet."""
    form = form_of(problem)
    if form is None or (clock_runs(problem.system) and problem.events):
        raise UnsupportedError(
            "an infinite lattice has a flight for resets, conditional resets, projections on up "
            f"to {MOST_PROJECTED} sites and their sums, in no drive that runs on; for "
            f"{problem.interaction!r} use a Ring or a System"
        )
    problem.check(query)
    if query.readout.kind == "moments":
        require_moment(problem.band, max(query.readout.indices), problem.span(query))
    flight = LatticeFlight(problem, form, query.readout, 0.0, sized)
    if query.kind == "evolution":
        horizon = float(max(query.points))
        flight.waves.expect(longest_age(problem.events, horizon, Flight.negligible**2))
    return flight


def _values(flight: LatticeFlight, solved: Callable[[], Estimate]) -> Estimate:
    """Without the sizes of the moments."""
    count = len(flight.readout.indices)
    return Estimate(*(part[:, :count] for part in solved()))


def _in_time(problem: LatticeProblem, flight: LatticeFlight, query: Query) -> Floats:
    form, law = flight.interaction, problem.events
    follows = flight.by_site or form.probes or (flight.degree and flight.waves.field)
    bandwidth = flight.bandwidth if follows else 0.0
    require_solvable(form, law, query, bandwidth)
    work = work_of(form, law, query, bandwidth, flight.negligible)
    longest = longest_age(law, float(max(query.points)), Flight.negligible**1.5)
    longest = min(longest, work.longest)
    require_followed(law, query, bandwidth * longest)
    require_phases(bandwidth * longest)
    flight.waves.expect(longest)
    probed = NODES * (1 + bandwidth * longest / RADIANS) * (law is not None)
    seconds = flight.seconds(longest, problem.span(query), work.ages, probed)
    require_affordable(seconds, longest, "ask for an earlier time, or for fewer sites")
    solved = partial(solve, flight, law, query)
    return Floats(partial(_values, flight, solved), work.seconds + seconds)


def _late(
    problem: LatticeProblem,
    flight: LatticeFlight,
    query: Query,
    compute: Callable[[Flight[Place]], Estimate],
) -> Floats:
    """`compute` integrates over all ages. The oldest flights count by their means, if they can."""
    law, spreading = problem.events, flight.spreading(problem.span(query))
    assert law is not None
    decays, field = query.kind == "decay-rate", flight.waves.field
    last = TiltedLaw(law).last if decays else longest_age(law, LATEST, Flight.negligible)
    if query.kind in ("detection-attempts", "detection-time"):
        last = longest_age(law, LATEST, Flight.negligible**2)
    fades = not step_of(law) or (decays and isinstance(law, Geometric) and is_irregular(law))
    fades = fades and not (flight.degree and field and field.driven)
    end = last
    if fades:
        most = _FIRST_DECAY * longest_age(law, LATEST, EPSILON**2) if decays else last
        end = min(last, first_known(law, flight.bandwidth, spreading, most))
    require_followed(law, query, flight.bandwidth * end)
    if end < last and flight.bandwidth * end > MOST_RADIANS:
        raise LimitError(
            f"{law!r} has a feature where bandwidth × τ is past the limit of {MOST_RADIANS:.0e} "
            "for a lattice at late times; ask for a value at a given time"
        )
    require_affordable(spreading.seconds(end), end, "ask for a value at a given time")
    flight.waves.expect(end)

    def scale(values: Array) -> Array:
        if query.kind == "stationary":
            return flight.scales(values, np.ones(1))
        absolute = query.kind in ("detection-at", "detection-probability")
        return np.ones(values.shape) if absolute else np.abs(values)

    faded = partial(with_fading, compute, flight, spreading, law, (end, last), scale)
    seconds = _LATE_SECONDS + spreading.seconds(end)
    return Floats(faded if end < last else partial(compute, flight), seconds)


def _shares(law: WaitingLaw, flight: Flight[Place]) -> Estimate:
    shares, doubt = fixed_point(flight, law)
    return Estimate(shares[None], np.full((1, len(shares)), doubt))


def _stationary_moments(problem: LatticeProblem, flight: LatticeFlight, query: Query) -> Floats:
    law, form = problem.events, flight.interaction
    assert law is not None
    shares = Floats(lambda: Estimate(np.ones((1, 1)), np.zeros((1, 1))), 0.0)
    if form.rank > 1:
        traced = LatticeFlight(problem, form, TRACE, 0.0)
        shares = _late(problem, traced, query._replace(readout=TRACE), partial(_shares, law))

    def moments() -> Estimate:
        weights, doubt = shares.solve()
        each = np.array([flight.coefficients(x) for x in form.states if isinstance(x, State)])
        values = np.tensordot(weights[0], each[:, 0], axes=1)
        return averaged(law, values, each[:, 1].max(axis=0), float(doubt.max()))

    return Floats(moments, shares.seconds)


def offer(problem: LatticeProblem, query: Query) -> Offer | None:
    if form_of(problem) is None or (clock_runs(problem.system) and problem.events):
        return None
    flight, law = flight_of(problem, query, sized=True), problem.events
    if query.kind == "evolution":
        return _in_time(problem, flight, query)
    if law is None:
        if query.kind.startswith("detection"):
            return Floats(partial(never_detected, query), 0.0)
        missing = "stationary state" if query.kind == "stationary" else "decay rate"
        raise UndefinedError(
            f"no {missing}: {problem.law!r} has an infinite mean interval; "
            "use occupation at a given time"
        )
    if query.kind == "decay-rate":
        require_short_tail(law)
        return _late(problem, flight, query, partial(decay_rate, law))
    if query.kind == "stationary" and not (flight.by_site or flight.waves.field):
        return _stationary_moments(problem, flight, query)
    late = _late(problem, flight, query, partial(solve, law=law, query=query))
    return late._replace(solve=partial(_values, flight, late.solve))
