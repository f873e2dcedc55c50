"""Route: the K × K renewal equation on flights with jumps, loss, a drive or steps."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ..._core.errors import AccuracyError, UnsupportedError
from ..._core.lazy import Array, Sparse
from ..._ingredients.algebra import row_norm
from ..._ingredients.drive import clock_runs
from ..._ingredients.laws import Periodic, WaitingLaw, step_of
from ..existence import require_short_tail
from ..finite.offers import in_float64
from ..finite.reader import Reader
from ..flights.ages import longest_age, median_of
from ..flights.cost import require_solvable, work_of
from ..flights.eigenbasis import horizon_of
from ..flights.flight import LATEST
from ..flights.kernel import NEGLIGIBLE
from ..flights.solve import solve
from ..flights.track import Source
from ..flights.tracked import TrackedFlight, numbered
from ..problem import Problem
from ..query import Estimate, Query
from ..route import Offer
from . import rhythm, stages
from .conserved import conserved
from .evolution import Evolution, Outcome, evolution_of
from .following import Follower
from .outcomes import outcomes_of
from .spaces import functionals
from .tracing import cells

# The most terms of an interaction: where each pair is a kernel in time, and where it is a number.
MOST_KERNELS, MOST_STATES = 64, 256
# The first cell is at most this many medians wide, so that short flights keep their small changes.
_FIRST_MEDIANS = 4.0
# Without events, a driven flight is followed until it has lost all but this.
_ENDED = 1e-60
# Under a long tail, an oscillating flight is followed over about this many cells.
_WINDOWED = 1500


class OpenFlight(TrackedFlight):
    is_exponential = True

    def __init__(
        self, follower: Follower, outcomes: list[Outcome], keeps_trace: bool, reader: Reader
    ) -> None:
        self.follower, self.evolution, self.reader = follower, follower.evolution, reader
        self.outcomes, law = outcomes, self.evolution.outer.law
        self.factors = [self.evolution.start, *(outcome.factor for outcome in outcomes)]
        self.first = min(follower.end, _FIRST_MEDIANS * median_of(law) if law else math.inf) or 1.0
        shared = np.array_equal(self.factors[0], self.factors[1])
        start, form = numbered(len(outcomes), shared, keeps_trace and not follower.leaks)
        super().__init__(start, form, reader.linear_width, follower.leaks)
        self.can_lose = self.leaks or bool(
            law and self.evolution.discarded(self.evolution.outer.channel).nnz
        )

    @cached_property
    def _gains(self) -> Array:
        if self.reader.kind != "operator":
            return np.ones(self.width)
        return np.append(np.where(self.reader.gains, self.reader.gains, 1), 1)

    @cached_property
    def _rows(self) -> tuple[Sparse, Array]:
        outer = self.evolution.outer
        effects = [outcome.effect for outcome in self.outcomes]
        effects.append(self.evolution.discarded(outer.channel if outer.law else None))
        rows = [self.evolution.readouts(self.reader), functionals(effects, self.evolution.size)]
        return sparse.vstack(rows), np.append(self._gains, list(map(row_norm, effects)))

    def source(self, origin: int) -> Source:
        state = self.follower.space.state(self.factors[origin])
        real = self.reader.real and self.reader.kind != "purity"
        followed = cells(self.follower, state, *self._rows, real, self.first, self.width - 1)
        return lambda _: followed

    def sizes(self, linear: Array) -> Array:
        return self._gains

    @property
    def power(self) -> int:
        return self.reader.power

    def scales(self, values: Array, totals: Array) -> Array:
        return self.reader.scales(totals)

    def finish(self, linear: Array) -> Array:
        return self.reader.finish(linear)

    def conserved(self) -> int | None:
        return conserved(self.evolution)

    def outlives(self, origin: int) -> bool:
        return stages.outlives(self.evolution, self.factors[origin])


def flight_of(evolution: Evolution, query: Query, reader: Reader) -> OpenFlight | None:
    """None if the interaction has too many terms."""
    law, channel = evolution.outer.law, evolution.outer.channel
    outcomes: list[Outcome] | None = [Outcome(sparse.eye_array(evolution.size), evolution.start)]
    if law is not None and channel is not None:
        marches = query.kind == "evolution" and step_of(law) is None
        outcomes = outcomes_of(evolution, channel, MOST_KERNELS if marches else MOST_STATES)
    if outcomes is None:
        return None
    end = longest_age(law, min(horizon_of(query), LATEST), NEGLIGIBLE)
    follower = Follower(evolution, evolution.layers, end, pure=True)
    return OpenFlight(follower, outcomes, law is None or evolution.outer.keeps_trace, reader)


def _lifetime(flight: OpenFlight) -> WaitingLaw:
    """A period so long that a driven flight has lost everything by then."""
    end = 1 / flight.follower.speed
    while abs(flight.curve(flight.start, np.array([end]))[0, -1]) > _ENDED:
        if not flight.track(flight.start).reach(end := 1.5 * end, 10 * _WINDOWED):
            raise AccuracyError(
                f"the driven system has not lost its trace by the time {end:.3g}, so its fate is "
                "not known; use survival at a late time"
            )
    return Periodic(Fraction(end))


def _solve(evolution: Evolution, _: Problem, reader: Reader, query: Query) -> Estimate:
    flight, law = flight_of(evolution, query, reader), evolution.outer.law
    assert flight is not None
    if query.kind == "evolution" and law and not (step_of(law) or flight.interaction.is_reset):
        flight.follow(flight.follower.end)
    if query.kind.startswith("detection"):
        law = law or _lifetime(flight)
    result = solve(flight, law, query)
    if query.kind == "stationary" and not query.average and flight.interaction.rank > 1:
        assert law is not None
        rhythm.require_steady(evolution, flight, law)
    return result


def offer(problem: Problem, query: Query) -> Offer | None:
    if (evolution := evolution_of(problem)) is None or problem.counts_inner_events(query):
        return None
    law, outer = evolution.outer.law, evolution.outer
    if law is not None and clock_runs(problem.system):
        raise UnsupportedError(
            'a drive with drive_phase="runs" is solved in time under exponential, whole gamma and '
            'discrete laws; otherwise use simulate, or drive_phase="restarts"'
        )
    if law is None and query.kind != "evolution":
        if evolution.driven is None or evolution.step is not None:
            return None
        if not query.kind.startswith("detection"):
            raise UnsupportedError(
                "without events, a driven system is solved only in time; ask for a late time"
            )
    if (flight := flight_of(evolution, query, Reader(outer, query.readout))) is None:
        raise UnsupportedError(
            f"under {law!r}, an open, driven or stepwise system takes an interaction that fills at "
            f"most {MOST_KERNELS} elements of ρ, or {MOST_STATES} at late times. Without a drive "
            "that restarts, exponential and discrete laws take any in time; so does simulate"
        )
    follower, form = flight.follower, flight.interaction
    if query.kind == "decay-rate" and law is not None and not follower.leaks:
        require_short_tail(law)
    require_solvable(form, law, query, 0.0)
    end = follower.end if law or query.kind == "evolution" else 0.0
    if query.kind != "evolution" and follower.cells_until(end) > _WINDOWED:
        # A long tail is extrapolated, and a loss may end the flights sooner.
        end = min(end, 0 if law is None else float(law.inverse_survival(np.array([0.01]))[0]))
        end = 0.0 if follower.leaks else end
    seconds = follower.seconds(end, form.rank + 1)
    if law is not None:
        seconds += work_of(form, law, query, 0.0, flight.negligible).seconds
    return in_float64(partial(_solve, evolution), outer, query, seconds)
