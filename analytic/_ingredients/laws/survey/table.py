"""F and ⟨τ⟩ of a law, from the integral of its density.

A survival function is often the weak part of a law: 1 − cdf dies in rounding, and a numerical
integral is loose and slow. So F is rebuilt from p, and the given one serves only where p cannot be
integrated in float64, as next to a singularity.
"""

from __future__ import annotations

import math
from functools import cached_property

from ...._core.errors import AccuracyError
from ...._core.gauss import gauss
from ...._core.lazy import Array, np
from ..structure import Mean, Steps
from .cells import NODES, breakpoints, smooth_cells
from .given import EPSILON, Given, is_rounded, scan, where_defined
from .tail import rate_from_scan, tail_of

# The given F is better than the integral of p on a cell whose mass is less certain than this.
_CERTAIN_MASS = 2e-15
# A density whose integral misses 1 by less than this is right to its rounding.
_NORMALISED = 1e-13
# A density and a survival function that differ by more than this are not the same law.
_MISMATCH = 1e-5
# An F above this keeps half its digits even as 1 − cdf.
_HALF_DIGITS = 1e-8
# The measured rounding of the mean, with a margin, and the coarsest mean that is given at all.
_MEAN_ROUNDING, _COARSEST_MEAN = 5e-14, 1e-6
# A law has a last interval if F is still above this at that share of it; else p merely underflows.
_BOUNDED, _NEAR_END = 1e-30, 0.99
# A density is constant if it varies by this share, and in all by what this share of τ holds.
_FLAT, _LEVEL = 1e-12, 2 * EPSILON
# In a cell narrower than this share of τ, a node may be rounded across a jump.
_SLIVER = 1e-12


class Survey:
    """The density times `scale` integrates to 1, and to F within the probability `noise`."""

    def __init__(self, law: Given) -> None:
        self.grid = grid = scan(law)
        self.tail = tail = tail_of(law, grid)
        # F is reliable up to the first point at which it has vanished.
        last = int(np.flatnonzero(grid.survival > 0).max(initial=0))
        last += bool((grid.survival[last + 1 : last + 2] == 0).any())
        reliable = float(grid.points[last])

        def edges(law: Given) -> Array:
            points = np.union1d(grid.points, law.breakpoints)
            return np.append(points[points < tail.end], tail.end)

        self.law = law = law._replace(breakpoints=breakpoints(law, edges(law), reliable))
        self.cells = smooth_cells(law, edges(law), reliable)
        self._integrate(reliable)

    def _integrate(self, reliable: float) -> None:
        law, (left, right, density, noise) = self.law, self.cells
        self.edges = np.append(left, right[-1])
        masses = (right - left) * (density @ gauss(NODES).weights)
        at_point = np.isin(left, law.breakpoints) | np.isin(right, law.breakpoints)
        rounding = EPSILON * right * (np.ptp(density, axis=1) + at_point * density.max(axis=1))
        rounding += noise * (right - left < _HALF_DIGITS * right)
        self.given = (rounding > _CERTAIN_MASS) & (right <= reliable)
        above, below = law.survival(left[self.given]), law.survival(right[self.given])
        masses[self.given] = above - below

        first, last = float(law.survival(left[:1])[0]), self._last_height()
        excess, own = first - last - masses.sum(), masses[~self.given].sum()
        if not abs(excess) < _MISMATCH:
            raise self._mismatch(abs(excess))
        self.scale = float(1 + excess / own) if own > _MISMATCH**0.5 else 1.0
        masses[~self.given] *= self.scale
        # Summed from the nearer end, F is exactly 1 before the support and exactly 0 after it.
        self.heights = np.append(np.cumsum(masses[::-1])[::-1], 0) + last
        early = self.heights > 0.5
        self.heights[early] = (first - np.append(0, np.cumsum(masses)))[early]
        self.shifts = np.zeros(len(left))
        self.shifts[self.given] = self.heights[1:][self.given] - below
        self._fit(self.scale * density)

        noise = noise * ~self.given
        self.noise, self._mean_noise = 0.0, float(noise @ right)
        if noise.sum() + abs(excess) > _NORMALISED:
            self._measure_noise(reliable)

    def _measure_noise(self, reliable: float) -> None:
        """Where p is noisy or does not integrate to 1, the given F is the judge."""
        edges = self.edges[self.edges <= reliable]
        misses = 2 * np.abs(self.law.survival(edges) - self.heights[: len(edges)])
        self.noise = float(misses.max())
        if not self.noise < _MISMATCH:
            raise self._mismatch(self.noise / 2)
        self._mean_noise = float(np.maximum(misses[1:], misses[:-1]) @ np.diff(edges))
        beyond = self.cells.right > reliable
        self._mean_noise += float(self.cells.noise[beyond] @ self.cells.right[beyond])

    def _mismatch(self, size: float) -> AccuracyError:
        return AccuracyError(
            f"the density of {self.law.name} does not match its survival function: they differ by "
            f"a probability of {size:.2g}"
        )

    def _fit(self, density: Array) -> None:
        """p's average from each node to the end of its cell, which keeps a small F accurate."""
        rule, legendre = gauss(NODES), np.polynomial.legendre
        inner = 2 * (rule.nodes[:, None] + (1 - rule.nodes[:, None]) * rule.nodes) - 1
        averages = rule.weights @ legendre.legvander(inner, NODES - 1)
        base = density[:, :1]
        self.averages = base + (density - base) @ rule.analysis @ averages.T

    def _last_height(self) -> float:
        end, power, _ = self.tail
        self._given_beyond = False
        if power == math.inf:
            return 0.0
        given = float(where_defined(self.law.survival, np.array([end]))[0])
        estimate = end * float(self.law.density(np.array([end]))[0]) / power if power else given
        exact = not is_rounded(np.array(given)) and 0.5 * estimate < given < 1e3 * estimate
        self._given_beyond = (
            exact or _HALF_DIGITS < given <= self.grid.survival[self.grid.points == end].max()
        )
        return given if self._given_beyond else estimate

    def survival(self, interval: Array) -> Array:
        flat = np.asarray(interval, dtype=float).ravel()
        start, end = self.edges[0], self.edges[-1]
        inside = flat.clip(start, end)
        cell = np.searchsorted(self.edges[1:-1], inside, side="right")
        left, right = self.edges[cell], self.edges[cell + 1]
        shares = gauss(NODES).interpolating((inside - left) / (right - left))
        average = np.einsum("in,in->i", shares, self.averages[cell])
        values = self.heights[cell + 1] + (right - inside) * average
        if (beyond := flat > end).any():
            values[beyond] = self.heights[-1] * (end / flat[beyond]) ** self.tail.power
        given = np.where(beyond, self._given_beyond, self.given[cell] | (flat < start))
        if given.any():
            shifts = (self.shifts[cell] * (flat == inside))[given]
            exact = self.law.survival(flat[given]) + shifts
            values[given] = np.where(np.isfinite(exact), exact, values[given])
        return np.asarray(np.where(flat > 0, values.clip(0, 1), 1).reshape(np.shape(interval)))

    @cached_property
    def steps(self) -> Steps | None:
        """The bins, if the density is constant between its breakpoints and ends at the last."""
        edges, (left, right, density, _) = np.array([0, *self.law.breakpoints]), self.cells
        if len(edges) == 1 or self.noise or self.tail.power < math.inf:
            return None
        heights = self.law.density((edges[:-1] + edges[1:]) / 2)
        expected = np.append(heights, 0)[np.searchsorted(edges, left, side="right") - 1, None]
        misses = np.abs(density - expected).max(axis=1) * (right - left > _SLIVER * right)
        # Bins of equal counts differ in height by the rounding of their widths.
        level = misses @ (right - left) <= _LEVEL * (1 + edges[-1] * heights.max())
        level &= (misses <= _FLAT * expected[:, 0]).all()
        mass = math.fsum(heights * np.diff(edges))
        if not (level and abs(mass - 1) < _NORMALISED):
            return None
        return Steps(edges, heights / mass)

    def mean(self) -> Mean:
        """⟨τ⟩ = ∫ F dτ."""
        rest = self.tail.rest
        if rest.value == math.inf:
            return rest
        ages, weights = gauss(NODES).over(self.edges)
        value = math.fsum([self.edges[0], rest.value, *(weights * self.survival(ages))])
        error = _MEAN_ROUNDING * value + self._mean_noise + rest.error
        if not error < _COARSEST_MEAN * value:
            raise AccuracyError(
                f"the mean interval of {self.law.name} depends on a tail that float64 cannot "
                "follow, and may be finite or infinite; use a built-in law, or ask at a given time"
            )
        return Mean(value, error)

    def tail_rate(self) -> float | None:
        last = self.law.breakpoints[-1:]
        if last and self.tail.rest.error < math.inf:
            near, after = self.survival(
                np.array([_NEAR_END * last[0], last[0] * (1 + _HALF_DIGITS)])
            )
            if near > _BOUNDED and not after:
                return math.inf
        return 0.0 if self.tail.rest.value == math.inf else rate_from_scan(self.grid)
