"""What passes the first interaction, where that is too little to survive the state's rounding.

The amplitudes K e^{−iHτ} ψ are found at high precision and then rounded, each relative to itself.
Everything later is proportional to them, so float64 is enough from there on.
"""

from __future__ import annotations

import numpy as np
from flint import acb

from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.channels import dagger
from ..._ingredients.laws import WaitingLaw
from ..precise.arrays import exp, precise, rounded
from ..query import EPSILON, TINY
from ..renewal.collocation import cut
from ..renewal.panels import Spread
from ..renewal.quadrature import cutoff, density_weights, even_edges, gauss, law_edges
from ..renewal.transform import transforms
from .precise_model import PreciseModel
from .problem import FiniteProblem

# Enough for an amplitude of 1e-60, or a probability of 1e-120.
BITS = 256
# Below this share, what passes is worth the high precision.
_FAINT = 1e-4
_NODES = 24
# A fit needs cells this many times narrower than a Gauss rule does.
_FIT = 2
# The narrowest cell, as a share of the median interval.
_FINEST = 1e-15
# Intervals rarer than this share of what passes are left out.
_NEGLIGIBLE = 1e-14
# Products of precise numbers that take about half a minute.
_MOST_PRODUCTS = 2e8
# e^{−cτ} is resolved on cells of this many decay times, and is negligible after three of them.
_DECAYS = np.array([16.0, 32.0, 48.0])


def is_faint(problem: FiniteProblem, horizon: float) -> bool:
    """Whether little of the state passes a first interaction that comes before the `horizon`."""
    assert problem.law is not None
    if problem.keeps_trace:
        return False
    mean = 1 - transforms(problem.law, 1 / horizon + 1j * problem.frequencies)[1]
    passed = np.trace(problem.eigen_channel.apply(mean * problem.eigen_initial.density))
    return bool(passed.real < _FAINT * mean[0, 0].real)


class Passage:
    """B(τ) = T(e^{−iHτ} ρ(0) e^{iHτ}) for τ up to `horizon`, in the basis of the columns `basis`.

    `total` is ∫ p tr B dτ, and `noise` its relative error. Build it inside `precision(BITS)`.
    """

    def __init__(self, model: PreciseModel, law: WaitingLaw, horizon: float, basis: Array) -> None:
        self.law, self.rule = law, gauss(_NODES)
        columns = [dagger(model.vectors) @ precise(a) for a in model.problem.initial.ball_columns()]
        turn = dagger(precise(basis)) @ model.vectors
        self._energies = model.energies
        self._paths = precise(
            np.vstack([turn @ k * column.T for k in model.operators for column in columns])
        )
        self._width, self.total = model.problem.bandwidth, 1.0
        self._tabulate(cutoff(law, horizon, _NEGLIGIBLE))
        if (end := cutoff(law, horizon, max(_NEGLIGIBLE * self.total, TINY))) > self.cells[-1]:
            self._tabulate(end)

    def _tabulate(self, end: float) -> None:
        finest = _FINEST * min(end, max(Spread.of(self.law).median, TINY))
        cells = law_edges(self.law, end, finest, self.rule)
        cells = np.union1d(cells, even_edges(end, _FIT * self._width))
        self.cells = cells = np.union1d(cells, (cells[:-1] + cells[1:]) / 2)
        ages, self.masses = density_weights(self.law, cells[:-1], cells[1:], self.rule)
        if ages.size * self._paths.size > _MOST_PRODUCTS:
            raise AccuracyError(
                "too little of the state passes the first interaction for float64, and the model "
                "is too large for more precision; ask for an earlier time"
            )
        phases = exp(precise(ages.ravel())[:, None] * (self._energies * acb(0, -1)))
        self.amplitudes = rounded(phases @ self._paths.T).reshape(*ages.shape, -1, phases.shape[1])
        passing = (np.abs(self.amplitudes) ** 2).sum(axis=(2, 3))
        self.total = float((self.masses * passing).sum())
        # The ages are rounded, and next to a resonance a small amplitude is steep.
        shifts = EPSILON * cells[1:] * np.ptp(passing, axis=1) / np.diff(cells)
        self.noise = 2 * _NEGLIGIBLE + 2 * float(shifts @ self.masses.sum(axis=1)) / (
            self.total + TINY
        )

    def weighted_states(self) -> Array:
        """p(τ) dτ B(τ), stacked by rows, at each node of each cell."""
        states = self.amplitudes.swapaxes(-1, -2) @ self.amplitudes.conj()
        return np.asarray(states.reshape(*self.masses.shape, -1) * self.masses[..., None])

    def averaged(self, times: Array, damping: float) -> Array:
        """∫₀^t p(τ) B(τ) e^{−damping (t − τ)} dτ at each of the rising `times`."""
        size = self.amplitudes.shape[-1]
        back = np.subtract.outer(times, _DECAYS / damping).clip(0)
        cells = np.union1d(self.cells, back[back < self.cells[-1]])
        starts = np.append(0, times[:-1])
        left, right, span, _, _ = cut(np.maximum(starts, back[:, -1]), times, cells)
        ages, masses = density_weights(self.law, left, right, self.rule)
        masses = masses * np.exp(-damping * (times[span, None] - ages))
        cell = np.searchsorted(self.cells[1:-1], left, side="right")
        places = (ages - self.cells[cell, None]) / np.diff(self.cells)[cell, None]
        table = self.amplitudes.reshape(len(self.amplitudes), _NODES, -1)
        amplitudes = self.rule.interpolating(places) @ table[cell]
        result = np.zeros((len(times), size, size), dtype=complex)
        for i, decay in enumerate(np.exp(-damping * (times - starts))):
            rows = amplitudes[span == i]
            weighted = (rows * masses[span == i, :, None]).reshape(-1, size)
            result[i] = decay * result[i - 1] + weighted.T @ rows.reshape(-1, size).conj()
        return result
