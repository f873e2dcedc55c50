"""The choice of what a history holds, and in which basis, by cost."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, TypeAlias

from .._core.errors import LimitError
from .._ingredients.channels import KrausChannel, MatrixChannel, ResetChannel, SubspaceChannel
from .._ingredients.interactions import Detection
from .._ingredients.interrupted import innermost
from .._ingredients.site_system import SiteSystem
from .._ingredients.systems import Chain, FiniteSystem
from .._solvers.chain.problem import ChainProblem
from .._solvers.finite.problem import FiniteProblem
from .._solvers.finite.products import DENSE_SECONDS, PASS_SECONDS, Hamiltonian
from .._solvers.finite.reader import Reader
from .._solvers.finite.rounding import ENDLESS
from .._solvers.flights import krylov, sites
from .._solvers.flights.low_rank import low_rank_of
from .._solvers.problem import Problem
from .._solvers.query import Query
from .ensemble import keeps_vectors, numbers_each
from .flights import NUMBER_SECONDS, FlightHistories, longest_flight, require_tables
from .media.base import Medium
from .media.finite import on_levels
from .media.lattices import on_a_lattice
from .propagators import PHASE_SECONDS, DenseFlights, SparseFlights
from .space import Eigenspace, PlaneWaves, Space, require_finite_powers
from .trajectories import Trajectories
from .workload import Representation, Workload

# Up to this size a history holds its whole state. That is cheap, and adds no variance.
_SMALL_SYSTEM = 64
# A larger one does so too, unless drawn wave functions save this factor and these seconds.
_WORTH_FACTOR, _WORTH_SECONDS = 2.0, 0.5


Histories: TypeAlias = Space | Trajectories | FlightHistories[Any] | Medium


def plane_waves(problem: Problem, query: Query, horizon: float) -> PlaneWaves:
    assert isinstance(problem.system, Chain)
    return PlaneWaves(problem.system, problem.interaction, query.readout, horizon)


def _on_the_chain(problem: Problem, query: Query, load: Workload) -> Representation:
    space = plane_waves(problem, query, load.horizon)
    numbers = numbers_each(space, query.readout)
    seconds = load.realizations * (load.events + len(query.points)) * numbers * PHASE_SECONDS
    return Representation(lambda: space, numbers, space.bandwidth, seconds)


def _whole_states(
    problem: FiniteProblem, query: Query, load: Workload, bandwidth: float
) -> Representation:
    problem.require_dense()
    size, channel, numbers = problem.size, problem.channel, numbers_each(problem, query.readout)
    product = 4 * DENSE_SECONDS * size
    event = reading = PHASE_SECONDS * size + 8 * PASS_SECONDS * numbers
    if isinstance(channel, KrausChannel):
        event += product * (numbers if keeps_vectors(problem) else 2 * len(channel.given) * size**2)
    elif isinstance(channel, MatrixChannel):
        event += product * size**3
    rows = len(query.readout.indices) if query.readout.kind == "sites" else size
    reading += 4 * DENSE_SECONDS * numbers * rows * (query.readout.kind != "operator")
    each = load.events * event + len(query.points) * reading
    seconds = problem.eigenbasis_seconds + load.realizations * each
    return Representation(lambda: Eigenspace(problem, query.readout), numbers, bandwidth, seconds)


def _drawn_dense(
    problem: FiniteProblem, query: Query, load: Workload, bandwidth: float
) -> Representation:
    problem.require_dense()
    each = DenseFlights.seconds(problem.size, load.events + 1, len(query.points))
    return Representation(
        lambda: Trajectories(problem, query.readout, DenseFlights(problem)),
        Trajectories.numbers_each(problem, query) + int(load.events),
        bandwidth,
        problem.eigenbasis_seconds + load.realizations * each,
    )


def _drawn_sparse(
    problem: FiniteProblem, query: Query, load: Workload, hamiltonian: Hamiltonian
) -> Representation:
    flights, bandwidth = load.events + 1, hamiltonian.rough_bandwidth
    duration = min(load.horizon / flights, ENDLESS / (1 + bandwidth))
    each = SparseFlights.seconds(hamiltonian, duration, flights, len(query.points))
    return Representation(
        lambda: Trajectories(problem, query.readout, SparseFlights(hamiltonian)),
        Trajectories.numbers_each(problem, query) + int(load.events),
        bandwidth,
        load.realizations * each,
    )


def _on_sites(problem: Problem, query: Query, load: Workload) -> Representation:
    flight = sites.flight_of(problem, query)
    longest = longest_flight(flight.interaction, problem.law, load.horizon)
    require_tables(flight.width, flight.bandwidth * longest)
    numbers = load.realizations * (load.events + len(query.points) * flight.width)
    return Representation(
        lambda: FlightHistories(flight, problem.law, load.horizon),
        flight.width,
        flight.bandwidth,
        numbers * NUMBER_SECONDS,
    )


def _reset_flights(problem: FiniteProblem, query: Query, load: Workload) -> Representation | None:
    """Under resets all histories share one flight, which is followed once in Krylov spaces."""
    form = low_rank_of(problem)
    if form is None or not form.is_reset or query.readout.kind == "matrix":
        return None
    reader = Reader(problem, query.readout)
    longest = longest_flight(form, problem.law, load.horizon)
    require_tables(reader.width, problem.widest_band * longest)
    numbers = load.realizations * (load.events + len(query.points) * reader.width)
    return Representation(
        lambda: FlightHistories(
            krylov.KrylovFlight(problem, form, reader, load.horizon), problem.law, load.horizon
        ),
        reader.width,
        problem.widest_band,
        krylov.following_seconds(problem, form, reader, longest) + numbers * NUMBER_SECONDS,
    )


def needs_a_medium(problem: Problem) -> bool:
    """Whether it is more than a closed system under one interaction of a single form."""
    if isinstance(problem, FiniteProblem):
        single = ResetChannel | SubspaceChannel | KrausChannel | MatrixChannel
        return not isinstance(problem.channel, single | None)
    if isinstance(problem, ChainProblem):
        return isinstance(problem.interaction, Detection) and bool(problem.system.field_amplitude)
    return not isinstance(problem.system, SiteSystem)


def cheapest(problem: Problem, query: Query, load: Workload) -> Representation:
    """It depends on the arguments alone, so that a seed repeats a run."""
    if needs_a_medium(problem):
        finite = isinstance(innermost(problem.system), FiniteSystem)
        return (on_levels if finite else on_a_lattice)(problem, query, load)
    if isinstance(problem.system, SiteSystem):
        return _on_sites(problem, query, load)
    if not isinstance(problem, FiniteProblem):
        return _on_the_chain(problem, query, load)
    require_finite_powers(query.readout, problem.size)
    hamiltonian = Hamiltonian.of(problem)
    bandwidth = hamiltonian.rough_bandwidth
    if problem.size <= _SMALL_SYSTEM:
        return _whole_states(problem, query, load, bandwidth)
    best = _drawn_sparse(problem, query, load, hamiltonian)
    with suppress(LimitError):
        shared = _reset_flights(problem, query, load) or best
        best = min(best, shared, key=lambda representation: representation.seconds)
    # Without the memory for an eigenbasis, the sparse flights are left.
    with suppress(LimitError):
        dense = _drawn_dense(problem, query, load, bandwidth)
        best = min(best, dense, key=lambda representation: representation.seconds)
        whole = _whole_states(problem, query, load, bandwidth)
        if whole.seconds <= _WORTH_FACTOR * best.seconds + _WORTH_SECONDS:
            return whole
    return best
