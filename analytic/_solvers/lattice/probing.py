"""Periodic attempts at a few sites, from the free amplitudes between those sites alone.

The amplitudes of first detection obey φ_n = a(nτ) − Σ_{m<n} G((n − m)τ) φ_m, where a leads from the
start to the detector and G from the detector to itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..._core.lazy import Array
from ..._core.progress import tracked
from ..flights.curves import blocks
from ..flights.late_mean import LateMean, handover
from ..flights.tilted import widening_edges
from ..query import EPSILON, Estimate, require_accuracy
from ..renewal.quadrature import gauss
from .factors import Bessel
from .waves import Waves

# The rounding of the recursion, as a share of the largest term times its radians.
_ROUNDING = 8 * EPSILON
# On a line F_n falls as this power of n, so that the mean has ended so many times further out.
_LATE_POWER, _ENDED = 3, 1e17
# The difference between two fits of the late attempts counts this many times.
_SAFETY = 4.0
_NODES = 22


class Probing:
    """The attempts up to the `last`. `noise` is the error of their amplitudes."""

    def __init__(self, waves: Waves, detector: Array, period: Fraction, last: int) -> None:
        self.waves, self.detector, self.period, rank = waves, detector, period, len(detector)
        self.origin = np.zeros_like(detector[0])
        ages = float(period) * np.arange(last + 1)
        both = self._amplitudes(detector, ages)
        arrival, back = both[:, :, 0], both[:, :, 1:]
        # Row i holds G_ij at falling ages, so that one product gives a whole sum.
        history = np.ascontiguousarray(back[::-1].swapaxes(0, 1)).reshape(rank, -1)
        self.phi = np.zeros((last + 1, rank), dtype=complex)
        for n in tracked("attempts", range(1, last + 1)):
            earlier = history[:, (last - n) * rank : last * rank] @ self.phi[:n].ravel()
            self.phi[n] = arrival[n] - earlier
        self.found = (np.abs(self.phi) ** 2).sum(axis=1)

        radians, so_far = 1 + waves.bandwidth * ages, np.sqrt(np.cumsum(self.found))
        terms = np.linalg.norm(arrival, axis=1) + so_far * np.linalg.norm(back, axis=2).max(axis=1)
        floor = waves.sharpness(detector, ages).max(axis=1) * 2 + so_far
        if not all(isinstance(factor, Bessel) for _, factor in waves.factors):
            floor = floor + np.sqrt(radians)
        self.noise = _ROUNDING * np.maximum.accumulate(radians * terms + floor)
        self.errors = self.noise * (2 * np.sqrt(self.found) + self.noise)

    def _amplitudes(self, sites: Array, ages: Array) -> Array:
        """By (age, site, source), where the sources are the start and then the detector's sites."""
        sources, waves = np.vstack([self.origin, self.detector]), self.waves
        offsets = (sites[:, None] - sources).reshape(-1, len(self.origin))
        free = waves.free(offsets, ages).reshape(len(ages), len(sites), -1)
        after, before = waves.phases(sites, ages, True), waves.phases(sources, ages, False)
        return np.asarray(free * after[:, :, None] * before[:, None])

    def at(self, attempts: Sequence[int]) -> Estimate:
        errors = self.errors[list(attempts), None]
        require_accuracy(errors, 1.0, "ask for an earlier attempt")
        return Estimate(self.found[list(attempts), None], errors)

    def in_time(
        self, times: Sequence[Fraction], sites: Array | None, order: int | None
    ) -> Estimate:
        """The occupations of the `sites`, or else the survival."""
        counts, rests = map(
            np.array, zip(*(divmod(time, self.period) for time in times), strict=True)
        )
        left = 1 - np.cumsum(self.found)[counts, None]
        # The errors of the attempts have no common sign, and their squares add up to at most 1.
        values, errors = left, (2 * self.noise + EPSILON * np.sqrt(counts.max() + 4))[counts, None]
        if sites is not None:
            waves = np.zeros((len(times), len(sites)), dtype=complex)
            for rest in set(rests):
                rows = np.flatnonzero(rests == rest)
                waves[rows] = self._waves(sites, float(rest), counts[rows])
            doubt = (2 * self.noise[counts] + self.waves.error(rests.astype(float)))[:, None]
            values, errors = np.abs(waves) ** 2, doubt * (2 * np.abs(waves) + doubt)
        require_accuracy(errors, left, "too little of the state is left, or the time is too late")
        wanted = np.array([order in (None, count) for count in counts.tolist()])[:, None]
        return Estimate(values * wanted, errors)

    def _waves(self, sites: Array, rest: float, counts: Array) -> Array:
        """ψ(t) = U(t) ψ(0) − Σ_m U(t − mτ) φ_m, at that `rest` after so many attempts."""
        ages, parts = rest + float(self.period) * np.arange(counts.max() + 1), []
        for block in blocks(len(sites), len(ages) * (1 + len(self.detector))):
            both = self._amplitudes(sites[block], ages)
            taken = [np.einsum("msj,mj->s", both[:n, :, 1:], self.phi[n:0:-1]) for n in counts]
            parts.append(both[counts, :, 0] - taken)
        return np.hstack(parts)

    def totals_on_a_line(self) -> Estimate:
        """The total and both means. The late F_n count by their mean, which is a series in 1/n."""
        last, found = len(self.found) - 1, []
        counts = np.arange(1.0, last + 1)
        edges = np.union1d(np.linspace(last / 4, last, _NODES), widening_edges(last, _ENDED * last))
        later, lengths = gauss(_NODES).over(edges)
        for rough in (True, False):
            mean = LateMean(
                self._of, np.array([_LATE_POWER]), (counts, np.ones(1)), last, rough, True
            )
            early = handover(counts, last, rough) * self.found[1:]
            late = lengths * (1 - handover(later, last, rough)) * mean.at(later)[:, 0]
            total = early.sum() + late.sum()
            attempts = (early @ counts + late @ later) / total
            found.append(np.array([total, attempts, float(self.period) * attempts]))
        share = np.linalg.norm(self.errors * np.arange(last + 1)) / (total * attempts)
        share += np.linalg.norm(self.errors) / total
        return Estimate(found[1], _SAFETY * np.abs(found[1] - found[0]) + share * found[1])

    def _of(self, counts: Array) -> Array:
        return np.asarray(self.found[counts.astype(int), None])
