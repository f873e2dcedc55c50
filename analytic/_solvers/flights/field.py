"""The chain in a uniform field, where P_m = J_m²(Δ|w|) with w = ∫ exp(i∫f) dt."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre

from ..._core.lazy import Array
from ..._ingredients.drive import clock_runs, drive_of
from ..._ingredients.systems import Chain
from ..renewal.quadrature import even_edges, gauss

# exp(i∫f) has sidebands at multiples of ω, which fade beyond F₀ and this many ω.
_SIDEBANDS = 8
# Gauss rules for a cell of the drive's integral, and for a flight shorter than a cell.
_CELL_NODES, _SHORT_NODES = 24, 16


def _field_bandwidth(chain: Chain) -> float:
    sidebands = _SIDEBANDS * chain.field_frequency if chain.field_amplitude else 0
    return float(2 * abs(chain.field_amplitude) + sidebands)


def bandwidth_of(chain: Chain) -> float:
    """The highest angular frequency in an occupation."""
    return 2 * float(chain.hopping) + _field_bandwidth(chain)


class Field:
    """f(t) = F₀ cos(ωt), for times up to `horizon`."""

    def __init__(self, chain: Chain, horizon: float) -> None:
        self.amplitude, self.frequency = float(chain.field_amplitude), float(chain.field_frequency)
        self.driven, self.runs = drive_of(chain) is not None, clock_runs(chain)
        self.bandwidth = _field_bandwidth(chain)
        if self.driven:
            self.period = 2 * math.pi / self.frequency
            self.edges = even_edges(min(self.period, horizon) or 1.0, 4 * self.bandwidth)
            rule = gauss(_CELL_NODES)
            nodes, weights = rule.on(self.edges[:-1], self.edges[1:])
            values = self._integrand(nodes)
            self.sums = np.append(0, np.cumsum((values * weights).sum(axis=1)))
            half = np.diff(self.edges)[:, None] / 2
            self.pieces = legendre.legint((values @ rule.analysis * half).T, lbnd=-1)

    def phase(self, time: Array) -> Array:
        """∫₀^t f."""
        return np.asarray(self.amplitude * time * np.sinc(self.frequency * time / math.pi))

    def _integrand(self, time: Array) -> Array:
        return np.asarray(np.exp(1j * self.phase(time)))

    def _integral(self, time: Array) -> Array:
        cycles, rest = np.divmod(time, self.period)
        cell = np.clip(np.searchsorted(self.edges, rest) - 1, 0, len(self.edges) - 2)
        x = 2 * (rest - self.edges[cell]) / self.edges[1] - 1
        partial = legendre.legval(x, self.pieces[:, cell], tensor=False)
        return np.asarray(cycles * self.sums[-1] + self.sums[cell] + partial)

    def path(self, ages: Array, time: Array | float) -> Array:
        """|w| for flights of the given ages that end at `time`."""
        if not self.amplitude:
            return ages
        return np.asarray(np.abs(self._driven(ages, time) if self.driven else self._static(ages)))

    def turn(self, ages: Array) -> Array:
        """The angle of w, for flights that begin at the time 0."""
        if self.driven:
            return np.asarray(np.angle(self._driven(ages, ages)))
        return np.asarray(self.amplitude * ages / 2 + math.pi * (self._static(ages) < 0))

    def _static(self, ages: Array) -> Array:
        """w e^{−iF₀τ/2}, which is real."""
        return np.asarray(ages * np.sinc(self.amplitude * ages / (2 * math.pi)))

    def _driven(self, ages: Array, time: Array | float) -> Array:
        begin = time - ages if self.runs else np.zeros_like(ages)
        w = self._integral(begin + ages) - self._integral(begin)
        # A short flight is integrated by itself, as the difference would cancel.
        short = ages < self.edges[1]
        rule = gauss(_SHORT_NODES)
        nodes = begin[short][:, None] + ages[short][:, None] * rule.nodes
        w[short] = self._integrand(nodes) @ rule.weights * ages[short]
        return np.asarray(w)
