"""Route: the fate of a state under `loss` alone, from N × N matrices.

With G = −iH − loss/2, the state is e^{Gt} ρ e^{G†t}, and each moment of its survival solves
G X + X G† = −(the moment before). The dark states are the modes of G that do not decay. Their
number is exact, so the size of no rate has to be judged.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy import linalg

from ..._core.errors import AccuracyError, UndefinedError
from ..._core.lazy import Array
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..renewal import markov
from ..route import Floats, Offer
from .conserved import MOST_READ, bright_levels
from .evolution import Evolution, evolution_of
from .problem import OpenProblem

# The error is this multiple of what shaken inputs do, and this many roundings for each level.
_MARGIN, _ROUNDINGS = 8.0, 8
# The measured cost of both runs, divided by the cube of the levels.
_SECONDS = 1e-7
# Rates that agree to this share are one. A dark amplitude is rounding below it, real above that.
_ALIKE, _DARK = 1e-12, 1e-5


def _bright_part(evolution: Evolution, bright: int, shaken: bool) -> tuple[Array, Array]:
    """G on the bright states, as a triangle, and the basis of those."""
    generator = (-1j * evolution.hamiltonian(shaken) - evolution.loss(shaken) / 2).toarray()
    rates = np.sort(np.linalg.eigvals(generator).real)
    cut = math.inf if bright == len(rates) else (rates[bright - 1] + rates[bright]) / 2
    triangle, vectors, count = linalg.schur(generator, "complex", sort=lambda x: x.real < cut)
    if (
        count != bright
        or not rates[bright - 1] < -_ROUNDINGS * EPSILON * np.abs(generator).max() * bright
    ):
        raise AccuracyError(f"the dark states are not resolved: {markov.SLOW}")
    return triangle[:bright, :bright], vectors[:, :bright]


def _rate(evolution: Evolution, bright: int, shaken: bool) -> Array:
    """Of the slowest mode. As the mean of the loss in that mode, a slow rate keeps its digits."""
    triangle, basis = _bright_part(evolution, bright, shaken)
    factor = basis.conj().T @ evolution.start
    if (dark := np.linalg.norm(evolution.start - basis @ factor)) > _DARK:
        raise UndefinedError(markov.NEVER_LOST)
    if dark > _ALIKE:
        raise AccuracyError(f"it is not resolved whether part of the state is dark: {markov.SLOW}")
    _, left, modes = linalg.eig(triangle, left=True)
    states = basis @ modes
    rates = (states.conj() * (evolution.loss(shaken) @ states)).sum(axis=0).real
    slowest = left[:, rates <= rates.min() * (1 + _ALIKE)]
    if not np.abs(slowest.conj().T @ factor).max() > markov.FAINT:
        raise AccuracyError(markov.NO_PART)
    return np.asarray(rates.min())


def _moments(evolution: Evolution, bright: int, order: int, shaken: bool) -> Array:
    """The probability of the loss, and the moment of its time over the histories that are lost."""
    triangle, basis = _bright_part(evolution, bright, shaken)
    factor = basis.conj().T @ evolution.start
    state = factor @ factor.conj().T
    total = state.trace().real
    for power in range(1, order + 1):
        state = linalg.solve_continuous_lyapunov(triangle, -power * state)
    return np.array([total, state.trace().real])


def _decay_rate(evolution: Evolution) -> Estimate:
    if not (bright := bright_levels(evolution)):
        raise UndefinedError(markov.NEVER_LOST)
    rate, error = markov.agreed([_rate(evolution, bright, x) for x in (False, True)], _MARGIN)
    error += (_ALIKE + _ROUNDINGS * EPSILON * evolution.size**2) * rate
    require_accuracy(error, rate, markov.SLOW)
    return Estimate(np.array([[rate]]), np.array([[error]]))


def _solve(evolution: Evolution, query: Query) -> Estimate:
    bright, order = bright_levels(evolution), query.order or 0
    if not bright:
        if order:
            raise UndefinedError("no moment given detection: the start is never detected")
        return Estimate(np.zeros((1, 1)), np.zeros((1, 1)))
    with np.errstate(all="ignore"):
        runs = [_moments(evolution, bright, order, shaken) for shaken in (False, True)]
        value, error = markov.agreed([x[1] / x[0] if order else x[0] for x in runs], _MARGIN)
    scale = value if order else 1.0
    error += _ROUNDINGS * EPSILON * evolution.size * (1 + order) * scale
    require_accuracy(error, scale, markov.SLOW)
    return Estimate(np.array([[value]]), np.array([[error]]))


def offer(problem: OpenProblem, query: Query) -> Offer | None:
    if (
        problem.law is not None
        or problem.size > MOST_READ
        or not (evolution := evolution_of(problem))
    ):
        return None
    if not evolution.stays_pure or evolution.driven or evolution.step:
        return None
    solve = partial(_solve, query=query) if query.kind != "decay-rate" else _decay_rate
    return Floats(partial(solve, evolution), _SECONDS * evolution.size**3)
