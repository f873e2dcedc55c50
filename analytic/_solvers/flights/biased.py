"""The moments ⟨τ^j⟩ of a law, and Ψ_j(ω) = ⟨τ^j e^{−iωτ}⟩/⟨τ^j⟩, in float64.

An interval's length is correlated with what its event finds, and the Ψ_j carry that.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..._core.balls import Ball, ball
from ..._core.errors import AccuracyError
from ..._core.lazy import Array, special
from ..._ingredients.laws import (
    Geometric,
    WaitingLaw,
    atoms_of,
    mean_of,
    moment_of,
    noise_of,
    stages_of,
    step_of,
)
from ..._ingredients.laws.counts import _tail
from ..._ingredients.laws.structure import Atoms
from ..query import COARSE, TINY
from ..renewal import counts
from ..renewal.quadrature import cutoff, density_weights, fourier_weights, gauss
from .ages import median_of, smooth_edges
from .curves import blocks

# Cells that suit the first rule have a fit of the second's degree that is right to rounding.
_CELL_NODES, _FIT_NODES = 20, 40
# The error of a Ψ_j, and that of a moment which has no closed form, beyond the law's own noise.
ERROR = 1e-14
_MOMENT_ERROR = 1e-13
# A cell that holds, or whose oscillation leaves, less than this of every moment is left out.
_NEGLIGIBLE = 1e-17
# The powers of an age, in units of the median, stay below 10 to this.
_DECADES = 280
# The power of a tail is measured over this factor in the age, and over its square.
_BASELINE = 2.0**10
# Two such powers that differ by less than the first are steady; the second is their rounding.
_STEADY, _POWER_ROUNDING = 1e-6, 1e-13
# A density is followed down to this, in steps of so many octaves. Its tail is then told by itself:
# a surveyed F ends where the density underflows.
_FAINTEST, _STRIDE = 1e-280, 1 / 16
# A tail whose integrand in ln τ has fallen to this share of the moment adds nothing.
_ENDED = 1e-25
# Terms of the exponential series that reach rounding within one radian.
_TERMS = 19
_LATEST = 1e300


class Biased:
    """For the orders j = 1 … `highest`."""

    def __init__(self, law: WaitingLaw, highest: int) -> None:
        self.law, self.orders, self.unit = law, np.arange(1, highest + 1), median_of(law)

    @cached_property
    def _measured(self) -> tuple[Array, Array]:
        """The moments in units of the median, and their relative errors."""
        with np.errstate(all="ignore"):
            values, errors = self._of_atoms() if step_of(self.law) else self._of_density()
            errors = np.where(values == math.inf, 0, errors / values)
        if not (errors < COARSE).all():
            raise AccuracyError(f"the tail of {self.law!r} does not decide this moment")
        return values, errors + _MOMENT_ERROR + self.orders * noise_of(self.law)

    def moment(self, order: int) -> tuple[Ball, float]:
        """⟨τ^order⟩, which may be infinite, and its relative error."""
        if (closed := moment_of(self.law, order)) is not None:
            return closed, 0.0
        if order == 1:
            mean, doubt = mean_of(self.law)
            return ball(mean), doubt / mean if mean < math.inf else 0.0
        values, errors = self._measured
        return ball(float(values[order - 1])) * ball(self.unit) ** order, float(errors[order - 1])

    def _terms(self, atoms: Atoms) -> Array:
        return np.asarray(atoms.masses * (atoms.intervals / self.unit) ** self.orders[:, None])

    def _of_atoms(self) -> tuple[Array, Array]:
        heavy = counts.is_heavy(self.law)
        terms = self._terms(atoms_of(self.law, counts.LONGEST if heavy else _LATEST))
        tails = np.array([_tail(row) if heavy else (0, 0, 0) for row in terms])
        return terms.sum(axis=1) + tails[:, 0], tails[:, 2]

    def _is_bounded(self, end: float) -> bool:
        """Whether the law stops at a breakpoint up to `end`, and does not merely fade."""
        last = max(self.law.breakpoints, default=0.0)
        return 0 < last <= end * 2**_STRIDE and not self.law.survival(np.array([last]))[0]

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The edges, and p(τ) (τ/median)^j dτ by (order, cell, node)."""
        last = min(self.unit * 10.0 ** (_DECADES / len(self.orders)), _LATEST)
        end = cutoff(self.law, last, TINY)
        trials = end * 2.0 ** -np.arange(0, math.log2(end / self.unit), _STRIDE)
        with np.errstate(all="ignore"):
            seen = self.law.density(trials) > _FAINTEST
        if seen.any() and not self._is_bounded(end):
            # The density of a narrow law falls from its body to nothing within one stride.
            faint = self.law.survival(trials[seen][:1])[0] < _FAINTEST**0.25
            end = float(trials[seen.argmax()]) if faint else end
        edges = smooth_edges(self.law, end, 0.0, gauss(_CELL_NODES))
        ages, masses = density_weights(self.law, edges[:-1], edges[1:], gauss(_FIT_NODES))
        return edges, masses * (ages / self.unit) ** self.orders[:, None, None]

    def _of_density(self) -> tuple[Array, Array]:
        """Beyond the last cell, p τ^{j+1} goes as a power of τ, which two baselines measure."""
        edges, masses = self._cells
        end, totals = edges[-1], masses.sum(axis=(1, 2))
        if self._is_bounded(end):
            return totals, np.zeros(len(totals))
        density = self.law.density(end / _BASELINE ** np.arange(3))
        height = density[0] * end * (end / self.unit) ** self.orders
        powers = np.log(density[1:] / density[0]) / np.log(_BASELINE ** np.arange(1, 3))
        fall, doubt = powers[0] - 1 - self.orders, np.ptp(powers) + _POWER_ROUNDING
        rest = np.where(fall > doubt, height / fall, math.inf if doubt < _STEADY else math.nan)
        ended = height < _ENDED * totals
        errors = rest * np.minimum(doubt / fall, 1)
        return np.where(ended, totals, totals + rest), np.where(ended, 0, errors)

    def means(self, frequencies: Array, highest: int) -> Array:
        """Ψ_j for j = 1 … `highest` along a new first axis."""
        gaps, index = np.unique(np.abs(frequencies), return_inverse=True)
        values = np.ones((highest, len(gaps)), dtype=complex)
        if highest and gaps.any():
            values[:, gaps > 0] = self._at(gaps[gaps > 0])[:highest]
        values = values[:, index.reshape(frequencies.shape)]
        return np.where(frequencies < 0, values.conj(), values)

    def _at(self, gaps: Array) -> Array:
        law = self.law
        if (stages := stages_of(law)) is not None:
            logarithm = special.log1p(1j * gaps / float(stages[1]))
            return np.asarray(np.exp(-np.outer(stages[0] + self.orders, logarithm)))
        if isinstance(law, Geometric):
            return self._geometric(law, gaps) / self._geometric(law, np.zeros(1))
        moments = (self.moment(j)[0] / ball(self.unit) ** j for j in self.orders.tolist())
        sizes = np.array(list(map(float, moments)))[:, None]
        if not np.isfinite(sizes).all():
            raise AccuracyError(f"the moments of {law!r} span more than the range of float64")
        if step_of(law) is None:
            return self._fourier(gaps, sizes)
        if moment_of(law, 1) is not None:
            atoms = atoms_of(law, _LATEST)
            terms, parts = self._terms(atoms) / sizes, blocks(len(gaps), len(atoms.masses))
            return np.hstack(
                [terms @ np.exp(-1j * np.outer(atoms.intervals, gaps[b])) for b in parts]
            )
        if counts.is_cut_short(law, 1j * gaps).any():
            raise counts.too_slow(law)
        return np.asarray(counts.sums(law, self._terms, 1j * gaps).T / sizes)

    def _geometric(self, law: Geometric, gaps: Array) -> Array:
        """⟨(qn)^j zⁿ⟩, where n is 1, or with the probability 1 − q is 1 more than another n."""
        q, change = float(law.probability), special.expm1(-1j * gaps * float(law.step))
        rest = float(1 - law.probability)
        factor = (1 + change) / (q - rest * change)
        sums = [q * factor]
        for j in self.orders.tolist():
            lower = sum(math.comb(j, i) * q ** (j - i) * x for i, x in enumerate(sums))
            sums.append(factor * (q ** (j + 1) + rest * lower))
        return np.array(sums[1:])

    def _fourier(self, gaps: Array, sizes: Array) -> Array:
        """Filon's rule, for rising `gaps`. The cells within one radian are summed as a series."""
        (edges, masses), rule = self._cells, gauss(_FIT_NODES)
        masses, widths = masses / sizes[:, :, None], np.diff(edges)
        missed = 1 - masses.sum(axis=(1, 2)).min()
        if missed > max(ERROR * gaps[0] * edges[-1], COARSE):
            raise AccuracyError(f"the tail of {self.law!r} is too long for a moment of this order")
        early = int(np.searchsorted(edges[1:], 1 / gaps[-1]))
        ages = rule.on(edges[:early], edges[1 : early + 1])[0].ravel() * gaps[-1]
        series = masses[:, :early].reshape(len(masses), -1) @ np.vander(ages, _TERMS, True)
        series = series / special.factorial(np.arange(_TERMS))
        total = series @ np.vander(-1j * gaps / gaps[-1], _TERMS, True).T
        shares = masses.sum(axis=2).max(axis=0)
        for cell in early + np.flatnonzero(shares[early:] > _NEGLIGIBLE):
            width, left = float(widths[cell]), float(edges[cell])
            felt = gaps[gaps < shares[cell] / _NEGLIGIBLE / width]
            for block in blocks(len(felt), _FIT_NODES):
                waves = fourier_weights(rule, -width * felt[block]) / rule.weights
                turn = np.exp(-1j * felt[block] * (left + width / 2))
                total[:, block] += masses[:, cell] @ waves.T * turn
        return np.asarray(total)
