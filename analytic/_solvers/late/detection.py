"""Route: first detection on a finite system, for any waiting law.

Averaged over one interval, free evolution multiplies ρ_ab by Φ_ab = p̃(iω_ab). States with no
overlap with the detector are dark and stay so; on the bright rest, detection is certain.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.errors import AccuracyError, LimitError
from ..._core.lazy import Array
from ..._ingredients.channels import SubspaceChannel, dagger
from ..._ingredients.laws import WaitingLaw
from ..finite.attempts import never_detected
from ..finite.problem import FiniteProblem
from ..query import EPSILON, Estimate, Query, require_accuracy
from ..renewal.transform import transform_error, transforms
from ..route import Floats, Offer
from .spectrum import RESOLUTION, levels, merged

MAX_UNKNOWNS = 4000


class Probing(NamedTuple):
    """In the eigenbasis: P = D D† for the `detector` D, and ρ(0) = A A† for the `start` A."""

    law: WaitingLaw
    energies: Array
    detector: Array
    start: Array

    @property
    def initial(self) -> Array:
        return self.start @ dagger(self.start)

    def deficit(self) -> Array:
        """1 − Φ."""
        return transforms(self.law, 1j * (self.energies[:, None] - self.energies))[1]

    def bright(self) -> tuple[Probing, Array]:
        """The same problem on the bright states alone, and the level of each."""
        energies, groups = levels(self.energies, self.law)
        columns, members = [], []
        for group in np.unique(groups):
            inside = np.flatnonzero(groups == group)
            vectors, overlaps, _ = linalg.svd(self.detector[inside], full_matrices=False)
            if ((overlaps > 10 * RESOLUTION) & (overlaps < 1e-8)).any():
                raise AccuracyError(
                    f"a level overlaps the detector by only {overlaps.min():.1e}, so float64 "
                    "cannot tell whether it is dark; ask for the probability at given attempts"
                )
            for vector in vectors.T[overlaps >= 1e-8]:
                columns.append(np.zeros(len(energies), dtype=complex))
                columns[-1][inside] = vector
                members.append(inside[0])
        adjoint = np.array(columns).conj()
        bright = Probing(self.law, energies[members], adjoint @ self.detector, adjoint @ self.start)
        return bright, groups[members]

    def attempts(self, groups: Array) -> float:
        """Σ n F_n, for a problem with no dark state.

        It is tr σ for σ = Φ∘(ρ + QσQ), the sum of the states just before each attempt. QσQ − σ
        depends only on V = σD and W = D†σ, which gives σ between different levels; the unknowns
        are V, W and σ within levels, so the system grows as N and not as N².
        """
        detector, adjoint = self.detector, dagger(self.detector)
        size, rank = detector.shape
        same = groups[:, None] == groups
        count = 2 * size * rank + int(same.sum())
        if count > MAX_UNKNOWNS:
            raise LimitError(
                f"the mean number of attempts needs {count} unknowns, past the limit of "
                f"{MAX_UNKNOWNS}"
            )
        deficit = np.where(same, 1, self.deficit())
        ratio = (1 - deficit) / deficit

        def residual(x: Array, rho: Array | float) -> Array:
            v, w, inner = np.split(x, [size * rank, 2 * size * rank])
            v, w = v.reshape(size, rank), w.reshape(rank, size)
            change = rho - v @ adjoint - detector @ (w - adjoint @ v @ adjoint)
            sigma = ratio * change
            sigma[same] = inner
            return np.concatenate(
                [sigma @ detector - v, (adjoint @ sigma - w).T, change[same]], None
            )

        matrix = np.array([residual(unit, 0.0) for unit in np.eye(count, dtype=complex)]).T
        source = -residual(np.zeros(count, dtype=complex), self.initial)
        rows = np.abs(matrix).max(axis=1)
        inner = np.linalg.solve(matrix / rows[:, None], source / rows)[2 * size * rank :]
        return float(inner[np.eye(size, dtype=bool)[same]].sum().real)


def detect(problem: FiniteProblem, query: Query) -> Estimate:
    law, channel = problem.law, problem.eigen_channel
    assert isinstance(channel, SubspaceChannel)
    if law is None:
        return never_detected(query)
    probing = Probing(law, problem.energies, channel.basis, problem.eigen_initial.factor)
    bright, groups = probing.bright()
    total = float(np.trace(bright.initial).real)
    if total < 1e-22:
        return never_detected(query)
    # Eigenvectors mix by rounding over the gap between levels.
    size = float(np.abs(problem.energies).max())
    gaps = np.diff(np.unique(merged(problem.energies)[0]))
    noise = EPSILON * (8 + problem.size**0.5 + size / gaps.min(initial=math.inf))
    value, error, scale = min(total, 1.0), noise * total**0.5, 1.0
    if query.kind != "detection-probability":
        value = scale = bright.attempts(groups) / total
        # Shaking the inputs by their own rounding shows how much the answer depends on it.
        shake = 2 * EPSILON * np.random.default_rng(0).choice([-1, 1], problem.size + 1)
        shaken = bright._replace(energies=bright.energies + size * shake[groups])
        overlap = np.linalg.norm(bright.detector, axis=1).min()
        error = 3 * abs(shaken.attempts(groups) / total - value)
        error += value * (noise / total**0.5 + 4 * EPSILON / overlap)
        error += value * transform_error(law)
    require_accuracy(
        error, scale, "levels are nearly, but not exactly, degenerate or resonant with the period"
    )
    if query.kind == "detection-time":
        # On the bright states detection is certain, so Wald's identity gives the mean time.
        mean = law.mean_interval
        value, error = value * mean, error * mean if mean < math.inf else 0.0
    return Estimate(np.array([[value]]), np.array([[error]]))


def offer(problem: FiniteProblem, query: Query) -> Offer | None:
    problem.require_dense()
    return Floats(lambda: detect(problem, query), problem.eigenbasis_seconds)
