"""A small probability of reaching a probe, to full relative accuracy.

In an eigenbasis, a far probe's amplitude is a sum of large terms that cancel. The Taylor series
in the given basis starts only at the order of the distance, so it has nothing to cancel.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._core.lazy import Array, Sparse
from ..._ingredients.channels import dagger
from ..query import EPSILON
from .curves import LEAST_BANDWIDTH
from .neighbourhood import within

_TERMS = 180
# Up to this value of ‖H‖τ, the terms past the last are below that.
_REACH, _REST = 30.0, 1e-60
# The rounding of a sum of terms, as a share of the sum of their sizes.
_ROUNDING = 4 * EPSILON


class EarlyArrival:
    """⟨probe|e^{−iHτ}|start⟩ for the columns of `probes` and of `start`."""

    def __init__(self, hamiltonian: Sparse, start: Array, probes: Array) -> None:
        self.norm = float(abs(hamiltonian).sum(axis=1).max()) or LEAST_BANDWIDTH
        step = hamiltonian * (_REACH / self.norm)
        sizes, bras = abs(step), dagger(probes)
        vector, bound = start if start.imag.any() else start.real, np.abs(start)
        terms, bounds = [], []
        for k in range(_TERMS):
            terms.append(bras @ vector * (-1j) ** (k % 4))
            bounds.append(np.linalg.norm(np.abs(bras) @ bound, axis=1))
            vector, bound = step @ vector / (k + 1), sizes @ bound / (k + 1)
        self.terms, self.bounds = np.array(terms), np.array(bounds)
        # A probe beyond a part that H never leaves has the amplitude 0 at every age.
        near = within(hamiltonian, start, _TERMS)
        closed = not (sizes @ near)[~near].any()
        self.unreached = closed & ~probes[near].any(axis=0)

    def at(self, ages: Array) -> tuple[Array, Array]:
        """The probabilities and the errors of their amplitudes, a row for each age."""
        x = ages * self.norm / _REACH
        shape = (len(ages), self.bounds.shape[1])
        passing, errors = np.zeros(shape), np.full(shape, np.inf)
        if len(near := x[x < 1]):
            # At smaller ages the late terms count for still less.
            sizes = self.bounds * (near.max() ** np.arange(_TERMS))[:, None]
            count = 1 + np.flatnonzero((sizes > EPSILON**2 * sizes.sum(axis=0)).any(axis=1)).max(
                initial=0
            )
            passing[x < 1] = (np.abs(polyval(near, self.terms[:count])) ** 2).sum(axis=1).T
            errors[x < 1] = _ROUNDING * polyval(near, self.bounds[:count]).T
            errors[x < 1] += _REST * near[:, None] ** _TERMS
        errors[:, self.unreached] = 0
        return passing, errors
