"""The sum over all attempts of a detector of low rank, by a linear system of size N and not N²."""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..precise.arrays import like, rounded, solver
from .events import Events
from .judge import Judge
from .subspaces import span

# Three solves of this size take about a minute.
MAX_UNKNOWNS = 6000
# Up to this many unknowns the system is cheap whatever the rank is.
_FEW_UNKNOWNS = 60


def unknowns(size: int, rank: int) -> int:
    """About how large the system is, for `size` bright levels and a detector of that `rank`."""
    return (2 * rank + 1) * size


def is_low_rank(size: int, rank: int) -> bool:
    """Whether the system is smaller than that for the states which an attempt leaves."""
    return unknowns(size, rank) <= min(MAX_UNKNOWNS, max((size - rank) ** 2, _FEW_UNKNOWNS))


def detector_of(events: Events, judge: Judge) -> Events:
    """The same events, with the detector D in place of the operator 1 − DD†."""
    projector = judge.exact(np.eye(events.size)) - events.operators[0]
    return events.with_operators([span(projector, judge)])


class Probed:
    """σ = Φ ∘ (source + QσQ), the sum of the states just before each attempt.

    Q = 1 − DD† for the `detector` D, and Φ = 1 − `deficit`. The change c = source + QσQ − σ is
    source − vD† − Du, with v = σD and u = D†σQ. Between different levels σ = R ∘ c, with
    R = Φ/(1 − Φ). Within a level 1 − Φ may vanish, so those entries of σ are unknowns beside v and
    u, with (1 − Φ) σ = Φ c as their equations.
    """

    def __init__(self, detector: Array, groups: Array, deficit: Array, often: bool = False) -> None:
        (size, rank), d, bar = detector.shape, detector, detector.conj()
        same = groups[:, None] == groups
        a, b = np.nonzero(same)
        ratio = like(deficit, np.zeros(same.shape))
        ratio[~same] = (1 - deficit[~same]) / deficit[~same]
        mean, inner, levels, count = (
            1 - deficit[same],
            np.arange(len(a)),
            np.arange(size),
            size * rank,
        )

        matrix = like(deficit, np.zeros((2 * count + len(a),) * 2))
        # Unknown and equation number j of v and of u is a run of `size` places.
        runs = [levels + size * j for j in range(2 * rank)]
        last = 2 * count + inner
        for j in range(rank):
            v_j, u_j = runs[j], runs[rank + j]
            for k in range(rank):
                v_k, u_k = runs[k], runs[rank + k]
                # v − σD = 0
                matrix[v_j, v_k] = ratio @ (bar[:, k] * d[:, j]) + int(j == k)
                matrix[np.ix_(v_j, u_k)] = ratio * np.multiply.outer(d[:, k], d[:, j])
                # u + D†vD† − D†σ = 0
                matrix[u_j, u_k] = ratio.T @ (bar[:, j] * d[:, k]) + int(j == k)
                matrix[np.ix_(u_j, v_k)] = (ratio.T + 1) * np.multiply.outer(bar[:, k], bar[:, j])
            matrix[v_j[a], last], matrix[u_j[b], last] = -d[b, j], -bar[a, j]
            matrix[last, v_j[a]], matrix[last, u_j[b]] = mean * bar[b, j], mean * d[a, j]
        matrix[last, last] = deficit[same]
        self.detector, self.same, self.ratio, self.mean = detector, same, ratio, mean
        self.scales = 1 / np.abs(rounded(matrix)).max(axis=1)
        self.solve = solver(matrix * self.scales[:, None], often)

    def summed(self, source: Array) -> Array:
        d, same, known = self.detector, self.same, self.ratio * source
        right = np.concatenate([(known @ d).T, dagger(d) @ known, self.mean * source[same]], None)
        x = self.solve(like(known, right) * self.scales)
        v, u = x[: 2 * d.size].reshape(2, *d.T.shape)
        sigma = self.ratio * (source - v.T @ dagger(d) - d @ u)
        sigma[same] = x[2 * d.size :]
        state: Array = sigma
        return state
