"""tr B ρ(τ) for operators B of any rank, as a sum over the pairs of levels that ρ holds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..query import EPSILON, Estimate
from .curves import LEAST_BANDWIDTH, blocks
from .lanczos import times_real

# Terms of the exponential series that reach rounding within one radian.
_TERMS = 19


def quadratic(phases: Array, matrix: Array) -> Array:
    """Σ_ab phase_a × matrix_ab × conj(phase_b) for each row, where the matrix is Hermitian."""
    images = times_real(phases, matrix if matrix.imag.any() else matrix.real.copy())
    return np.asarray(np.einsum("ta,ta->t", images.view(float), phases.view(float)))


def occupied(factor: Array, faint: float) -> slice:
    """The rising levels, less those at each end whose amplitudes together are below `faint`."""
    weights = (np.abs(factor) ** 2).sum(axis=1)
    low, high = (np.count_nonzero(np.cumsum(x) < faint**2) for x in (weights, weights[::-1]))
    return slice(low, len(weights) - high)


class Beats:
    """For ρ = A A† with the `factor` A, on the given `levels` of the eigenbasis."""

    def __init__(
        self, energies: Array, factor: Array, operators: Sequence[Array], levels: slice
    ) -> None:
        self.energies, factor = energies[levels], factor[levels]
        self.bandwidth = float(np.ptp(self.energies))
        self.terms = np.array([b[levels, levels].T for b in operators]) * (factor @ dagger(factor))

    def at(self, ages: Array) -> Array:
        """A row for each age."""
        rows = np.empty((len(ages), len(self.terms)))
        for block in blocks(len(ages), len(self.energies)):
            phases = np.exp(np.outer(ages[block], -1j * self.energies))
            rows[block] = np.transpose([quadratic(phases, matrix) for matrix in self.terms])
        return rows

    @cached_property
    def _series(self) -> Array:
        """Of the change, in powers of bandwidth × age."""
        step = (self.energies - self.energies[:, None]) * 1j / max(self.bandwidth, LEAST_BANDWIDTH)
        terms, rows = self.terms, [np.zeros(len(self.terms))]
        for n in range(1, _TERMS):
            terms = terms * step / n
            rows.append(terms.sum(axis=(1, 2)).real)
        return np.array(rows)

    def changes(self, ages: Array, error: Array) -> Estimate:
        """`at` less its value at the age 0, given the `error` of the state at each age.

        Within the first radian that difference would cancel, and Taylor's series stands for it.
        """
        radians = np.minimum(self.bandwidth * ages, 1)
        needed = np.count_nonzero(radians.max(initial=0) ** np.arange(_TERMS) > EPSILON) + 2
        values = polyval(radians, self._series[:needed]).T
        if (late := radians == 1).any():
            values[late] = self.at(ages[late]) - self.at(np.zeros(1))
        return Estimate(values, np.broadcast_to((4 * error * radians)[:, None], values.shape))
