"""Route: digits of a finite system's stationary state, estimated from two precisions."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
from flint import acb

from ..._core.balls import GUARD_BITS, Ball, precision, within, working_bits
from ..._core.errors import AccuracyError, LimitError, UnsupportedError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import moment_of
from ..finite.digits import read_balls
from ..finite.offers import exact_moments
from ..finite.problem import FiniteProblem
from ..precise.arrays import as_matrix, precise, rounded
from ..precise.eigenbasis import SECONDS_PER_CUBE
from ..precise.transform import Deficit, is_fitted
from ..query import COARSE, Query, Unresolved
from ..route import Balls, Offer
from .bordered import MAX_LEVELS
from .events import Events
from .fixed_point import Precisely
from .judge import Judge
from .sector import Sector
from .stationary import stationary_state

_MOST_EXTRA_BITS = 400
# The cost of a product grows as this power of the number of digits, from about this many on.
_GROWTH, _CHEAP_DIGITS = 1.6, 60
MAX_SECONDS = 3600


def _state(sector: Sector, bits: int) -> Array:
    with precision(bits):
        judge = Judge(bits, final=False, plain=True)
        events = Events.of(sector, judge)
        after = events.start.value
        if not sector.resets:
            events = events.reachable(judge)
            fixed = Precisely(events, sector).fixed_point().rho
            after = events.basis.value @ fixed @ dagger(events.basis.value)
        if events.size < sector.size or events.levels.degenerate:
            judge.confirm()
        energies, vectors = (
            precise(events.levels.energies * sector.unit),
            events.levels.vectors.value,
        )
        s = precise((energies[:, None] - energies) * 1j)
        moving = np.array([[not x.is_zero() for x in row] for row in s])
        shares = precise(np.ones(s.shape))
        shares[moving] = Deficit(sector.law).between(energies)[moving] / (
            s[moving] * moment_of(sector.law, 1)
        )
        return precise(sector.embedded(vectors @ (shares * after) @ dagger(vectors)))


def _resolved_state(sector: Sector, extra: int) -> Array:
    bits = working_bits() + sector.least_bits() + extra
    for factor in (1, 2):
        try:
            return _state(sector, factor * bits)
        except Unresolved as failure:
            cause = failure
    raise AccuracyError(f"not resolved at a precision of {2 * bits} bits: {cause}")


def _values(problem: FiniteProblem, query: Query, rough: Array) -> list[Ball]:
    sector = Sector(problem, literal=True)
    states = [_resolved_state(sector, extra) for extra in (0, GUARD_BITS)]
    if np.abs(rounded(states[1]) - rough).max() > COARSE:
        raise UnsupportedError(
            "digits take every entry literally, and the rounding in this model's long entries then "
            "breaks a symmetry; give the entries exactly, as strings or fractions"
        )
    values = []
    for coarse, fine in zip(
        *(read_balls(problem, query.readout, as_matrix(x)) for x in states), strict=True
    ):
        error = within(abs(fine.mid() - coarse.mid()))
        values.append(fine + (acb(error, error) if isinstance(fine, acb) else error))
    return values


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if query.digits is None or problem.law is None:
        return None
    if known := exact_moments(problem, query):
        return Balls(lambda: known, 0.0, proven=False)
    if is_fitted(problem.law):
        raise UnsupportedError(
            f"digits need the Laplace transform of {problem.law!r} in closed form; "
            "ask without digits for a float64 value with an error estimate"
        )
    sector = Sector(problem)
    if sector.size > MAX_LEVELS:
        raise LimitError(
            f"digits of a stationary state are limited to {MAX_LEVELS} levels, "
            f"got {sector.size}; ask without digits"
        )
    width = 1 + query.digits / _CHEAP_DIGITS
    seconds = (
        SECONDS_PER_CUBE * sector.size**3 * width**_GROWTH * (2 if sector.resets else 20 * width)
    )
    if seconds > MAX_SECONDS:
        raise LimitError(
            f"{query.digits} digits on {sector.size} levels are past the limit of about "
            f"{MAX_SECONDS} s of work; ask for fewer"
        )
    # The float64 state also says if there is none.
    rough = cache(partial(stationary_state, sector, query.average))
    return Balls(lambda: _values(problem, query, rough()[0]), seconds, False, _MOST_EXTRA_BITS)
