"""Quadrature against p(τ) e^{κτ}, in logarithms: far out, p underflows and e^{κτ} overflows."""

from __future__ import annotations

import math

import numpy as np

from ..._core.errors import LimitError
from ..._core.lazy import Array
from ..._ingredients.laws import Gamma, ScipyLaw, WaitingLaw, atoms_of
from ..._ingredients.laws.survey.given import guarded
from ..existence import require_short_tail
from ..query import EPSILON, TINY
from ..renewal.atoms import MAX_DATES
from ..renewal.quadrature import Rule, density_weights, even_edges
from .ages import longest_age, smooth_edges
from .flight import LATEST

# Exponents stay below this, so that sums of e^{κτ} fit in a double.
LARGEST_EXPONENT = 600.0
# A rate within this share of the tail's own is not told from it. SciPy's is known to about 1e-14.
_NEAREST = 2e-13
# The tail is followed until, at that nearest rate, it has fallen by this many e-folds.
_FADED = 200.0
# An exponential tail is read from the density down to this F, which is safely above underflow.
_LEAST_READ = 1e-200
# Cells for each doubling of the age, on which the tilted tail is close to a polynomial.
_CELLS_PER_OCTAVE = 3


def widening_edges(begin: float, end: float) -> Array:
    if begin >= end:
        return np.zeros(0)
    return np.geomspace(begin, end, int(_CELLS_PER_OCTAVE * math.log2(end / begin)) + 2)


class TiltedLaw:
    """A law whose tail falls at the rate `limit`, for rates κ up to `highest`.

    Its density is read up to the age `read`, and no interval beyond the age `last` counts.
    """

    def __init__(self, law: WaitingLaw) -> None:
        self.law, self.limit = law, require_short_tail(law)
        exponential = self.limit < math.inf
        self.read = longest_age(law, LATEST, _LEAST_READ if exponential else TINY)
        self.last = max(self.read, _FADED / _NEAREST / self.limit)
        self.highest = self.limit * (1 - _NEAREST)

    def edges(self, bandwidth: float, rule: Rule) -> Array:
        """Edges on [0, last] between which p(τ) e^{κτ} is smooth."""
        near = smooth_edges(self.law, self.read, bandwidth, rule)
        growing = even_edges(self.read, LARGEST_EXPONENT / self.read)
        return np.unique([*near, *growing, *widening_edges(self.read, self.last)])

    def weights(self, edges: Array, rule: Rule) -> tuple[Array, Array]:
        """Nodes τ and ln of the weights p(τ) dτ, a row for each cell."""
        ages, lengths = rule.on(edges[:-1], edges[1:])
        near = edges[:-1] < self.read
        masses = density_weights(self.law, edges[:-1][near], edges[1:][near], rule)[1]
        with np.errstate(divide="ignore"):
            logarithms = np.log(lengths)
            logarithms[near] = np.log(np.maximum(masses, 0))
            if not near.all():
                logarithms[~near] += self._far_logarithm(ages[~near])
        return ages, logarithms

    def atoms(self, end: float, rule: Rule) -> tuple[Array, Array]:
        """The same of a discrete law, in one column. Its atoms are told apart up to `end`."""
        atoms = atoms_of(self.law, self.read * (1 + 4 * EPSILON))
        used, step = atoms.masses > 0, float(atoms.step)
        ages, logarithms = atoms.intervals[used], np.log(atoms.masses[used])
        if self.limit < math.inf:
            # Only a geometric law has such a tail. Past the end it is spread out, as a bound.
            if end > MAX_DATES * step:
                raise LimitError(
                    f"the decay rate is so near the rate of the tail of {self.law!r} that more "
                    f"than {MAX_DATES:.0e} intervals count; use survival at late times"
                )
            more = step * np.arange(round(ages[-1] / step) + 1, round(end / step) + 1)
            far, lengths = rule.over(widening_edges(max(end, ages[-1]) + step / 2, self.last))
            later = np.append(more, far)
            steps = np.append(np.zeros(len(more)), np.log(lengths / step))
            logarithms = np.append(
                logarithms, logarithms[-1] + steps - self.limit * (later - ages[-1])
            )
            ages = np.append(ages, later)
        return ages[:, None], logarithms[:, None]

    def _far_logarithm(self, ages: Array) -> Array:
        """ln p beyond `read`. A tail that is known only from p itself is a pure exponential."""
        law = self.law
        if isinstance(law, ScipyLaw):
            given = guarded(law.distribution.logpdf, ages, law.__repr__)
            if np.isfinite(given).all():
                return given
        power = float(law.shape - 1) if isinstance(law, Gamma) else 0.0
        start = np.log(law.density(np.array([self.read])))
        return np.asarray(
            start + power * np.log(ages / self.read) - self.limit * (ages - self.read)
        )
