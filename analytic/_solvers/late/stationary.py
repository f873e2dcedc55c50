"""Route: the stationary state of a finite system, ρ̄(∞) = F̃(iL) σ/⟨τ⟩.

σ is the state just after a late event: the target of a reset, or else the fixed point of TΦ that
the start reaches.
"""

from __future__ import annotations

from copy import copy
from functools import partial

import numpy as np
from scipy import sparse

from ..._core.errors import AccuracyError, UndefinedError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.interactions import Kraus
from ..._ingredients.laws import Exponential, mean_of
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..iteration import VECTORS
from ..precise.arrays import rounded
from ..query import COARSE, EPSILON, Estimate, Query, Unresolved
from ..renewal import counts
from ..renewal.transform import transform_error, transforms
from ..route import Offer, Reduction
from . import outcomes, symmetry
from .events import Events
from .fixed_point import FixedPoint, Precisely, unique
from .judge import CLEAR, Judge
from .levels import Levels
from .outcomes import has_few_outcomes
from .sector import Sector

# Measured, divided by N³: the eigenbasis alone under resets, and an iterative solve otherwise.
_RESET_SECONDS, _SOLVE_SECONDS = 2e-9, 1e-6


def _require_settling(frequency: float | None) -> None:
    if frequency is not None:
        raise UndefinedError(
            f"no stationary state: a coherence of frequency {frequency:.6g} is never disturbed and "
            "oscillates for ever; use average=True (--average) for the time average"
        )


def _between_events(
    sector: Sector, levels: Levels, after: Array, error: float, judge: Judge
) -> tuple[Array, float]:
    """Average the flight from the eigenbasis state `after` over the age of the last event."""
    law, (mean, doubt) = sector.law, mean_of(sector.law)
    frequencies = rounded(levels.energies[:, None] - levels.energies).real

    def kept(frequencies: Array) -> Array:
        return transforms(law, 1j * frequencies * sector.unit)[0] / mean

    if (
        sector.rhythm
        and counts.is_cut_short(law, 1j * sector.unit * frequencies[frequencies != 0]).any()
    ):
        raise counts.too_slow(law)
    shares = kept(frequencies)
    rho = shares * after
    # Whatever the law, a share moves by less than three times the relative change in its frequency.
    error += levels.mixing_error(after, 3 * np.abs(1 - shares))
    if levels.degenerate and not judge.sure:
        error += float(np.abs(1 - kept(np.array([CLEAR * levels.noise.max()])))[0])
    error += transform_error(law) + 2 * doubt / mean + EPSILON * (8 + 2 * sector.size**0.5)
    vectors = rounded(levels.vectors.value)
    return vectors @ rho @ dagger(vectors), error


def _fixed_point(
    events: Events, sector: Sector, average: bool, judge: Judge
) -> tuple[Events, FixedPoint]:
    trial = copy(judge)
    reached = events.reachable(trial)
    if trial.sure:
        events = reached
    try:
        found = unique(events.in_float64(), sector)
        if judge.bits is None or found.error < COARSE / 4:
            return events, found
    except Unresolved:
        if judge.bits is None:
            raise
    judge.confirm()
    precisely = Precisely(events, sector)
    found = precisely.fixed_point()
    if found.several and not average:
        _require_settling(precisely.lasting_frequency())
    return events, found


def _of_any_events(sector: Sector, average: bool, judge: Judge) -> tuple[Array, float]:
    events, found = _fixed_point(Events.of(sector, judge), sector, average, judge)
    basis, levels = rounded(events.basis.value), events.levels
    error = found.error + 4 * float(events.basis.noise.max()) * events.size**0.5
    after = basis @ rounded(found.rho) @ dagger(basis)
    return _between_events(sector, levels, after, error, judge)


def _from_state(sector: Sector, after: Array, error: float, judge: Judge) -> tuple[Array, float]:
    levels = Levels(sector.hamiltonian(judge), judge)
    vectors = rounded(levels.vectors.value)
    return _between_events(sector, levels, dagger(vectors) @ after @ vectors, error, judge)


def _of_unital_events(sector: Sector, average: bool, judge: Judge) -> tuple[Array, float]:
    rho, error, blocks = symmetry.averaged(sector, judge)
    judge.require(error, 1.0, "levels of different symmetry lie too close together")
    if sector.stroboscopic:
        return _from_state(sector, rho, error, judge)
    if not average:
        _require_settling(symmetry.lasting_frequency(sector, blocks))
    return rho, error


def _of_outcomes(sector: Sector, judge: Judge) -> tuple[Array, float]:
    shares, errors = outcomes.late_shares(sector, judge)
    judge.require(errors.sum(), 1.0, "some outcome is too rare beside the others")
    states = (rounded(sector.state(x, judge).value) for _, x in sector.channel.branches or ())
    after = sum((share * state for share, state in zip(shares, states, strict=True)), np.zeros(1))
    return _from_state(sector, after, float(errors.sum()), judge)


def _state(sector: Sector, average: bool, judge: Judge) -> tuple[Array, float]:
    result = None
    if sector.resets:
        result = _from_state(sector, rounded(sector.start(judge).value), 0.0, judge)
    elif has_few_outcomes(sector):
        result = _of_outcomes(sector, judge)
    else:
        trial = copy(judge)
        try:
            if symmetry.is_unital(sector, trial):
                result = _of_unital_events(sector, average, trial)
        except AccuracyError:
            # The general solve may yet succeed; but more precision costs less, where it can help.
            if not judge.final and (judge.bits is None or trial.faint):
                raise
    rho, error = result or _of_any_events(sector, average, judge)
    judge.require(error, 1.0, "some process is too slow beside the others")
    return rho, error


def stationary_state(sector: Sector, average: bool) -> tuple[Array, float]:
    """ρ̄(∞) in the given basis, and its error in the trace norm."""
    rho, error = sector.resolved(partial(_state, sector, average))
    return sector.embedded(rho), error


def _read(sector: Sector, problem: FiniteProblem, reader: Reader, query: Query) -> Estimate:
    rho, error = stationary_state(sector, query.average)
    values = reader.finish(reader.of_state(rho))[None]
    return Estimate(values, error * reader.scales(np.ones(1)))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if problem.law is None:
        # Events that do nothing leave the average over time as it is.
        idle = Kraus([sparse.eye_array(problem.size)]), Exponential(1)
        return Reduction(FiniteProblem(problem.system, *idle), lambda average: average)
    problem.require_dense()
    sector = Sector(problem)
    direct = sector.resets or has_few_outcomes(sector)
    sector.require_memory(0 if direct else VECTORS)
    each = _RESET_SECONDS * len(sector.channel.branches or ()) ** 2 if direct else _SOLVE_SECONDS
    seconds = each * sector.size**3
    return in_float64(partial(_read, sector), problem, query, seconds)
