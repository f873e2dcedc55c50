"""The Laplace transform F̃(s) of any law's survival function. Then p̃(s) = 1 − s F̃(s)."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import (
    WaitingLaw,
    mean_of,
    noise_of,
    step_of,
    survival_transform_of,
    vetted,
)
from ..query import EPSILON, TINY
from . import counts
from .panels import Spread
from .quadrature import cutoff, exact_phase, gauss, law_edges

# The nodes of the fit of F on a cell, and of the rule for that fit times an exponential.
_FIT_NODES, _WAVE_NODES = 28, 64
# Above this |s| × half a cell's width, integration by parts is stable; below it Gauss is exact.
_FAST = 40.0
# Terms of the exponential series that reach rounding for |sτ| ≤ 1.
_TERMS = 20
# After this many radians, two terms of integration by parts give the rest of a tail.
_FAR_RADIANS = 1e9
# The F that is left out for |s| τ near 1. For a smaller s, Re(1 − p̃) falls as s², and so does this.
_NEGLIGIBLE = 1e-22
# The narrowest cell, as a share of the shortest time in the integral.
_FINEST = 1e-15
# Below this, F ends by underflow and not with the law. e^{−sτ} F must be negligible there.
_UNDERFLOW, _LOG_DROPPED = 1e-200, -40
# The largest errors that were measured, with a margin.
_FITTED_ERROR, _CLOSED_ERROR = 4e-13, 8 * EPSILON


def transform_error(law: WaitingLaw) -> float:
    """The error of 1 − p̃(s) in `transforms`, as a share of min(1, |s| F̃(Re s)).

    Next to a resonance of a narrow law, 1 − p̃ is much smaller than that. As for any phase, the
    rounding of s itself adds ε |s| ⟨τ⟩ |p̃|. For small |s| τ, the share holds for the real and the
    imaginary part separately.
    """
    closed = survival_transform_of(law, np.ones(1)) is not None
    return _CLOSED_ERROR if closed else _FITTED_ERROR + 4 * noise_of(law)


def transforms(law: WaitingLaw, s: Array) -> tuple[Array, Array]:
    """F̃(s) and 1 − p̃(s), for Re s ≥ 0 or as far to the left as the law's tail allows."""
    survival = _survival_transform(vetted(law), np.asarray(s, dtype=complex))
    return survival, s * np.where(s == 0, 0, survival)


def _survival_transform(law: WaitingLaw, s: Array) -> Array:
    if (closed := survival_transform_of(law, s)) is not None:
        return closed
    if step_of(law) is not None:
        return counts.survival_transform(law, s)
    unique, index = np.unique(s.real + 1j * np.abs(s.imag), return_inverse=True)
    values = np.full(len(unique), mean_of(law).value if (unique == 0).any() else 0, dtype=complex)
    if len(z := unique[unique != 0]):
        fit = Filon(law, float(np.abs(z).min()), float(np.abs(z).max()), float(-z.real.min()))
        values[unique != 0] = fit.at(z)
    result = values[index.reshape(s.shape)]
    return np.where(s.imag < 0, result.conj(), result)


class Filon:
    """F̃(s) for `least` ≤ |s| ≤ `most` and Re s ≥ −`growth`, from a polynomial fit of F on cells.

    The cells before τ = 1/|s| are summed as a series in s. The later ones are integrated by a
    Gauss rule, or by parts if they hold many radians. Under growth, intervals longer than `latest`
    are left out, which changes nothing before that time.
    """

    def __init__(
        self,
        law: WaitingLaw,
        least: float,
        most: float,
        growth: float = 0.0,
        latest: float = math.inf,
    ) -> None:
        self.law, self.rule, self.dense = law, gauss(_FIT_NODES), gauss(_WAVE_NODES)
        median = max(Spread.of(law).median, TINY)
        horizon = min(_FAR_RADIANS / least, 1 / TINY, latest if growth > 0 else math.inf)
        negligible = 0.0 if growth > 0 else _NEGLIGIBLE * min(1, least * median) ** 2
        end = cutoff(law, horizon, max(negligible, TINY))
        edges = law_edges(law, end, _FINEST * min(end, 1 / most), self.rule)
        # Those cells suit a Gauss rule; a fit, of half that rule's degree, needs them halved.
        self.edges = edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
        # Where F underflows, it may flicker between 0 and the smallest doubles.
        self.heights = np.minimum.accumulate(law.survival(edges))
        self.open_end = end == horizon and growth <= 0
        last = np.flatnonzero(self.heights)[-1]
        fades = self.heights[last] < _UNDERFLOW or last == len(edges) - 1
        if (
            growth > 0
            and fades
            and math.log(self.heights[last]) + growth * edges[last] > _LOG_DROPPED
        ):
            raise AccuracyError(f"the tail of {law!r} is too long to follow this decay")
        ages, weights = self.dense.on(edges[:-1], edges[1:])
        self.masses = weights * law.survival(ages)
        # moments[k, j] = ∫ F (τ/edge_k)^j/j! dτ up to the k-th edge.
        orders = np.arange(_TERMS)
        powers = np.polynomial.polynomial.polyvander(ages / edges[1:, None], _TERMS - 1)
        own = np.einsum("cq,cqj->cj", self.masses, powers) / np.cumprod(orders.clip(1), dtype=float)
        self.moments = np.zeros((len(edges), _TERMS))
        for k, shrink in enumerate((edges[:-1] / edges[1:])[:, None] ** orders):
            self.moments[k + 1] = self.moments[k] * shrink + own[k]
        falls = law.survival(self.rule.on(edges[:-1], edges[1:])[0]) - self.heights[:-1, None]
        self.ends = np.tensordot(falls @ self.rule.analysis, _end_derivatives(), axes=1)
        self.ends[:, 0] += self.heights[:-1, None]

    def at(self, s: Array) -> Array:
        early, rest = self._split(s)
        return np.asarray(self.moments[early, 0] + rest)

    def with_bend(self, s: Array, origin: float) -> tuple[Array, Array]:
        """F̃(s), and F̃(s) − F̃(origin) without cancellation, for a real origin."""
        early, rest = self._split(np.append(s, origin))
        masses = self.masses.sum(axis=1)
        before, after = np.cumsum(masses[: early[-1]][::-1])[::-1], np.cumsum(masses[early[-1] :])
        bend = rest - rest[-1] + np.concatenate([-before, [0], after])[early]
        return (self.moments[early, 0] + rest)[:-1], bend[:-1]

    def _split(self, s: Array) -> tuple[Array, Array]:
        """The last edge before 1/|s|, and F̃(s) less ∫ F dτ up to that edge."""
        size = np.abs(s)
        early = np.searchsorted(self.edges, 1 / np.maximum(size, TINY), side="right") - 1
        x, total = -s * self.edges[early], np.zeros(len(s), dtype=complex)
        for j in range(_TERMS - 1, 0, -1):
            total = (total + self.moments[early, j]) * x
        for k in range(early.min(), np.count_nonzero(self.heights[:-1])):
            left, right = self.edges[k : k + 2]
            fast = size * (right - left) > 2 * _FAST
            if (slow := (early <= k) & ~fast).any():
                total[slow] += self._by_gauss(k, s[slow])
            if (fast := fast & (s.real * left < -math.log(TINY))).any():
                total[fast] += self._by_parts(k, s[fast])
        if self.open_end:
            end = self.edges[-1:]
            front = np.exp(-s.real * end) * exact_phase(-s.imag, end)
            total += front * (self.heights[-1] - self.law.density(end) / s) / s
        return early, total

    def _front(self, k: int, s: Array, age: Array) -> Array:
        """e^{−s·age} times the k-th height. Neighbouring cells cancel only at an exact phase."""
        size = np.exp(math.log(self.heights[k]) - s.real * age)
        return np.asarray(size * exact_phase(-s.imag, age))

    def _by_gauss(self, k: int, s: Array) -> Array:
        left, right = self.edges[k : k + 2]
        waves = np.exp(-np.outer(s * (right - left), self.dense.nodes))
        return np.asarray(self._front(k, s, left) * (waves @ (self.masses[k] / self.heights[k])))

    def _by_parts(self, k: int, s: Array) -> Array:
        ends, height = self.edges[k : k + 2], self.heights[k]
        inverse = 2 / (s * (ends[1] - ends[0]))
        sums = np.vander(inverse, _FIT_NODES, increasing=True) @ (self.ends[k] / height)
        terms = sums * self._front(k, s[:, None], ends)
        return np.asarray((terms[:, 0] - terms[:, 1]) / s)


@cache
def _end_derivatives() -> Array:
    """[k, j, end]: the j-th derivative of the Legendre polynomial P_k at −1 and at 1."""
    unit, ends = np.eye(_FIT_NODES), np.array([-1.0, 1.0])
    rows = [legendre.legval(ends, legendre.legder(unit, j)) for j in range(_FIT_NODES)]
    return np.stack(rows, axis=1)
