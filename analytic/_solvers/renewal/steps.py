"""The integrals of a density that is constant between its edges, in closed form."""

from __future__ import annotations

import math

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import Steps
from ..query import EPSILON, TINY

# The sum over the jumps cancels where |z| is below this share of their total size.
_CANCELLING = 1 / 8
# The rounding of p̃ besides that of its phases.
_ROUNDING = 8 * EPSILON


def survival(steps: Steps, ages: Array) -> Array:
    edges, heights = steps
    later = np.cumsum((heights * np.diff(edges))[::-1])[::-1]
    return np.asarray(np.interp(ages, edges, np.append(later, 0)))


def partial_transform(steps: Steps, frequencies: Array, ends: Array) -> Array:
    """∫₀^end p(τ) e^{iΩτ} dτ, by (end, complex frequency Ω)."""
    edges, heights = steps

    def bins(index: Array, widths: Array) -> Array:
        phases = np.exp(1j * np.outer(edges[index] + widths / 2, frequencies))
        shapes = np.sinc(np.outer(widths, frequencies / (2 * math.pi)))
        return np.asarray((heights[index] * widths)[:, None] * shapes * phases)

    whole = np.cumsum(bins(np.arange(len(heights)), np.diff(edges)), axis=0)
    before = np.concatenate([np.zeros((1, len(frequencies))), whole])
    ends = ends.clip(0, edges[-1])
    index = np.searchsorted(edges[1:-1], ends, side="right")
    return np.asarray(before[index] + bins(index, ends - edges[index]))


def transform(steps: Steps, z: Array) -> Array:
    """p̃(z) bin by bin, which does not cancel for a small z ≠ 0."""
    edges, heights = steps
    parts = np.exp(-z[..., None] * edges[:-1]) * np.expm1(-z[..., None] * np.diff(edges))
    return np.asarray(-(parts @ heights) / z)


class Jumps:
    """p̃(z) = Σ_k j_k e^{−z e_k}/z on the line Re z = `shift`, for jumps j_k at the edges e_k."""

    def __init__(self, steps: Steps, shift: float) -> None:
        self.steps, self.shift, self.edges = steps, shift, steps.edges
        self.sizes = np.diff(steps.heights, prepend=0, append=0) * np.exp(-shift * self.edges)
        self.total = max(float(np.abs(self.sizes).sum()), TINY)
        self.highest = max(1.0, float(transform(steps, np.array(shift))))

    def on_grid(self, starts: Array, offsets: Array) -> tuple[Array, Array]:
        """z and p̃(z) at Im z = start + offset, with the offsets along a new last axis."""
        z = self.shift + 1j * (starts[..., None] + offsets)
        first = self.sizes * np.exp(-1j * starts.reshape(-1, 1) * self.edges)
        values = (first @ np.exp(-1j * np.outer(self.edges, offsets))).reshape(z.shape) / z
        near = np.abs(z) < _CANCELLING * self.total
        values[near] = transform(self.steps, z[near])
        return z, values

    def rounding(self, sizes: Array) -> Array:
        """The error of p̃(z) at these |z|."""
        phases = EPSILON * np.minimum(sizes * self.highest, self.total) * self.edges[-1]
        return np.asarray(_ROUNDING * self.highest + phases)

    def tail(self, power: int, start: float) -> float:
        """A bound on ∫ |p̃|^power dy/y from y = `start` on, for a power of at least 2.

        By Montgomery and Vaughan's inequality, the integral of |z p̃|² over a length Y is at most
        (Y + 2π/gap) Σ j², where no two edges are closer than the gap.
        """
        share = float(np.sum((self.sizes / self.total) ** 2))
        share *= 1 + 2 * math.pi * power / (start * float(np.diff(self.edges).min()))
        return min(share, 1) * (self.total / start) ** power / power
