"""Route: the decay rate under any law and any interaction, from the modes of a constant 𝓛.

An interval, weighted with e^{κτ}, multiplies the mode of the eigenvalue λ by p̃(−κ − λ). Near an
exceptional point the modes are ill-conditioned; then runs differ, and another route takes over.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..._core.errors import AccuracyError
from ..._ingredients.laws import WaitingLaw, tail_rate_of
from ..existence import require_short_tail
from ..flights.ages import longest_age, median_of
from ..flights.flight import LATEST
from ..flights.pole import crossing
from ..flights.tilted import LARGEST_EXPONENT
from ..problem import Problem
from ..query import EPSILON, TINY, Estimate, Query, require_accuracy
from ..renewal import markov
from ..renewal.transform import transform_error, transforms
from ..route import Floats, Offer, SharedLimit
from .conserved import conserved
from .evolution import SHAKE, Evolution, evolution_of
from .motion import event_map
from .spaces import Densities, functionals, written_out
from .stages import equation_of, rows_of

MAX_ROWS = 2500
# The measured cost, divided by the cube of the rows; and that of the law's transforms.
_SECONDS, _LEAST_SECONDS = 2e-8, 0.05
# The error is this multiple of the runs' largest difference.
_MARGIN = 8.0
# Modes that are worse conditioned than this leave too few digits.
_WORST_CONDITION = 1e7
# A rate within this share of that of the longest flights is not told from it.
_NEAREST = 1e-11


class _Modes:
    """Of the flight, with the inner clocks at their start. The coordinates are the packed ρ."""

    def __init__(self, evolution: Evolution, law: WaitingLaw, shaken: bool) -> None:
        space, channel = Densities(evolution.size), evolution.outer.channel
        assert channel is not None
        self.law, size = law, space.rows
        self.equation = equation = equation_of(evolution, evolution.layers, evolution.start, shaken)
        rates, modes = np.linalg.eig(equation.matrix)
        if not np.linalg.cond(modes, 1) < _WORST_CONDITION:
            raise SharedLimit("the flight is near an exceptional point; use survival at late times")
        self.rates = np.minimum(rates.real, 0) + 1j * rates.imag
        self.parts = np.linalg.inv(modes)[:, :size]
        self.leaks, self.traces = equation.leak @ modes, equation.traces @ modes
        self.event = written_out(event_map(evolution, space, channel, shaken))
        discarded = functionals([evolution.discarded(channel)], space.size)
        self.discarded = space.packed_rows(discarded).real.toarray()[0]
        self.states = modes.reshape(-1, size, len(modes)).sum(axis=0)

    def cycle(self, rate: float, rough: bool = False) -> markov.Cycle:
        """If `rough`, each mode has errors of the size that its eigenvalue and the law leave."""
        noise = np.random.default_rng(0).normal(size=(2, len(self.rates))) * rough
        s = -rate - self.rates * (1 + SHAKE * noise[0])
        with np.errstate(over="ignore", invalid="ignore"):
            waiting = transforms(self.law, s)[0] * (1 + transform_error(self.law) * noise[1])
            changed = ((self.states * (s * waiting)) @ self.parts).real
        if not np.isfinite(changed).all():
            raise AccuracyError("the survival falls too fast for float64 to hold its rate")
        one = np.eye(len(changed))
        start, traces = self.equation.start[: len(one)], self.equation.traces[: len(one)]
        deficit = one - self.event + self.event @ changed
        lost = self.discarded @ (one - changed)
        lost += (((self.leaks - rate * self.traces) * waiting) @ self.parts).real
        each = np.column_stack([start, one])
        return markov.Cycle([(one - deficit) @ each], [lost @ each], deficit, traces)

    def slowest(self) -> tuple[float, float]:
        """The rate at which the longest flights lose trace, and the start's part in that."""
        alike = np.abs(self.rates - self.rates.real.max()) <= _NEAREST * np.abs(self.rates).max()
        parts = self.traces * (self.parts @ self.equation.start[: len(self.event)])
        return float(-self.rates.real.max()), float(parts[alike].sum().real)


def _solve(evolution: Evolution, law: WaitingLaw, tail: float, leaks: bool) -> Estimate:
    plain, shaken = (_Modes(evolution, law, x) for x in (False, True))
    (own, share), (other, _) = plain.slowest(), shaken.slowest()
    limit = tail + leaks * own
    highest = limit * (1 - _NEAREST)
    if tail == math.inf:
        highest = leaks * own + LARGEST_EXPONENT / longest_age(law, LATEST, TINY)

    def runs(rate: float) -> list[markov.Cycle]:
        return [plain.cycle(rate), shaken.cycle(rate), plain.cycle(rate, rough=True)]

    counted, pace = partial(conserved, evolution), median_of(law)
    if (found := crossing(plain.cycle, runs, counted, pace, highest, _MARGIN)) is not None:
        return found
    if tail == math.inf or not share > markov.FAINT:
        raise AccuracyError("the decay rate is not resolved; use survival at late times")
    # Nothing falls faster than the flights that no event has ended.
    rounding = _MARGIN * abs(own - other) + 4 * EPSILON * np.abs(plain.rates).max()
    require_accuracy(error := _NEAREST * limit + leaks * rounding, limit, markov.SLOW)
    return Estimate(np.array([[limit]]), np.array([[error]]))


def offer(problem: Problem, query: Query) -> Offer | None:
    law, evolution = problem.law, evolution_of(problem)
    if law is None or evolution is None or evolution.driven or evolution.step:
        return None
    tail = tail_rate_of(law) if problem.leaks else require_short_tail(law)
    if tail is None or (rows := rows_of(evolution, evolution.layers)) > MAX_ROWS:
        return None
    solve = partial(_solve, evolution, law, tail, problem.leaks)
    return Floats(solve, _LEAST_SECONDS + _SECONDS * rows**3)
