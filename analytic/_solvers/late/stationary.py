"""Route: the stationary state of a finite system: F̃(iL) on the fixed point of T p̃(iL)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.errors import AccuracyError, LimitError, UndefinedError, UnsupportedError
from ..._core.lazy import Array
from ..._core.limits import require_memory
from ..._ingredients.channels import Channel, dagger
from ..._ingredients.laws import WaitingLaw, period_of
from ..finite.laplace import MAX_DENSE_LEVELS, defect, iterate
from ..finite.offers import in_float64
from ..finite.problem import FiniteProblem
from ..finite.reader import Reader
from ..query import COARSE, EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Offer
from .spectrum import RESOLUTION, merged


class _Split(NamedTuple):
    """The part of a state that T p̃ leaves as it is, and the condition of finding it."""

    fixed: Array
    condition: float
    # Where they were found: the conserved operators, and a fixed state of the largest support.
    conserved: Array | None = None
    widest: Array | None = None


def _split(channel: Channel, deficit: Array, initial: Array) -> _Split:
    size = len(initial)
    if size > MAX_DENSE_LEVELS:
        change = initial - channel.apply((1 - deficit) * initial)
        if np.abs(change).max() < 4 * EPSILON:
            return _Split(initial, 1.0)
        moving = iterate(channel, deficit, change)
        # A second solve magnifies the slowest mode that is present by 1/its gap.
        slowest = np.linalg.norm(iterate(channel, deficit, moving, 1e-6)) / np.linalg.norm(moving)
        return _Split(initial - moving, 10 * max(float(slowest), 1))
    left, sizes, right = linalg.svd(defect(channel.dense(size), deficit))
    null = sizes < RESOLUTION * 10
    left, right = dagger(left[:, null]), dagger(right[null])
    starts = np.stack([initial.ravel(), np.eye(size).ravel() / size], axis=1)
    fixed, widest = (right @ np.linalg.solve(left @ right, left @ starts)).T.reshape(2, size, size)
    return _Split(
        fixed, 1 / sizes[~null].min(initial=1), left.conj().reshape(-1, size, size), widest
    )


def _require_resolved(problem: FiniteProblem, split: _Split, deficit: Array, unique: bool) -> None:
    """Tell several stationary states from one that is reached very slowly.

    A slow mode's rate is quadratic in the weak coupling, so it can pass for zero. A truly
    conserved operator commutes with the evolution on the states that recur, a test linear in it.
    """
    assert problem.law is not None
    channel, size, rng = problem.eigen_channel, problem.size, np.random.default_rng(0)
    if split.conserved is None or split.widest is None:
        probe = rng.normal(size=(size, 2))
        other = _split(channel, deficit, probe @ probe.T / np.sum(probe**2) + 0j)
        if np.abs(other.fixed - split.fixed).max() > COARSE:
            raise LimitError(
                "the stationary state depends on the start, or is reached very slowly; that case "
                f"is solved up to the limit of {MAX_DENSE_LEVELS} levels"
            )
        return
    if len(split.conserved) == 1:
        return
    if unique:
        raise UnsupportedError("digits need a unique stationary state; ask without digits")
    weights, vectors = np.linalg.eigh(split.widest)
    recurring = vectors[:, weights > 1e-10] @ dagger(vectors[:, weights > 1e-10])
    time = float(period_of(problem.law) or 0.7 / (problem.bandwidth or 1))
    phases = np.exp(-1j * time * problem.frequencies)
    conserved = recurring @ split.conserved @ recurring
    x = recurring @ rng.normal(size=(size, size)) @ recurring / size
    if period_of(problem.law) is not None:
        misses = channel.apply(phases * (conserved @ x)) - conserved @ channel.apply(phases * x)
    else:
        by_channel = channel.apply(conserved @ x) - conserved @ channel.apply(x)
        misses = np.stack([by_channel, (phases - 1) * conserved])
    if np.abs(misses).max() > RESOLUTION * split.condition:
        raise AccuracyError(
            "the stationary state is reached too slowly for float64 to find it; "
            "ask for the occupation at a late time, with digits"
        )


def stationary(
    problem: FiniteProblem, reader: Reader, query: Query, unique: bool = False
) -> Estimate:
    """With `unique`, a state that depends on the start is refused."""
    law, size = problem.law, problem.size
    assert law is not None
    energies = merged(problem.energies)[0]
    frequencies = energies[:, None] - energies
    survival, deficit = transforms(law, 1j * frequencies)
    channel, initial = problem.eigen_channel, problem.eigen_initial.density
    if channel.prepared is not None:
        after, condition = channel.prepared.density, 1.0
    else:
        require_memory(16.0 * 70 * size**2, f"the stationary state of {size} levels")
        if not query.average:
            _require_settling(law, channel, frequencies, initial)
        split = _split(channel, deficit, initial)
        _require_resolved(problem, split, deficit, unique)
        after, condition = split.fixed, split.condition
    rho = survival * after / law.mean_interval
    share = (transform_error(law) + problem.noise(np.array(law.mean_interval))) * condition
    share += abs(np.trace(rho) - 1)
    require_accuracy(share, 1.0, "the stationary state is too close to not being unique")
    values = reader.finish(reader.of_eigenstate(rho))[None]
    return Estimate(values, share * reader.scales(np.ones(1)))


def _require_settling(
    law: WaitingLaw, channel: Channel, frequencies: Array, initial: Array
) -> None:
    """Refuse a state with a coherence that T never disturbs, as it oscillates for ever.

    Such a coherence is a fixed point of T among the elements of one Bohr frequency.
    """
    values, groups = merged(frequencies.ravel())
    order = np.argsort(groups, kind="stable")
    for index in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        if values[index[0]] <= 0:
            continue
        block = channel.elements(*np.divmod(index, len(initial)), len(initial))
        if (
            np.abs(block).sum(axis=1).max() < 0.99
            or np.abs(np.linalg.eigvals(block) - 1).min() > 1e-9
        ):
            continue
        shifted = values.reshape(frequencies.shape) - values[index[0]]
        if np.abs(_split(channel, transforms(law, 1j * shifted)[1], initial).fixed).max() > 1e-11:
            raise UndefinedError(
                f"no stationary state: a coherence of frequency {values[index[0]]:.6g} is never "
                "disturbed and oscillates for ever; use average=True (--average) for the time "
                "average"
            )


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    if problem.law is None:
        raise UndefinedError("no stationary state: at rate 0 the evolution never settles")
    problem.require_dense()
    return in_float64(stationary, problem, query, problem.eigenbasis_seconds)
