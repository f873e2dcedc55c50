"""The sum over histories of a closed system under a detector of one state d, in the eigenbasis.

An attempt takes away some d aᵀ + b d†, so y = x + TΦy is y = U ∘ (x − d aᵀ − b d†) with
U = 1/(1 − Φ). The two vectors follow from (y − x) d = 0 and d†(y − x) = 0. The first condition
gives b element by element, which leaves one unknown for each eigenvector that d overlaps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from flint import acb, acb_mat

from ..._core.lazy import Array
from .low_rank import as_column, flat
from .space import solution


class Detector:
    """The state d is exactly 0 outside the places that are `watched`."""

    def __init__(self, state: Array, watched: Array) -> None:
        self.watched, self.size = watched, len(state)
        self.ket = np.full(len(state), acb(0), dtype=object)
        self.ket[watched] = state[watched]
        self.bra = np.array([x.conjugate() for x in self.ket], dtype=object)
        self.weights = self.ket * self.bra

    def summed(self, gain: Array) -> Callable[[Array], Array]:
        """(1 − TΦ)⁻¹ on flattened matrices, where U is the `gain`."""
        size, seen, ket, bra, weights = self.size, self.watched, self.ket, self.bra, self.weights
        whole, block = (
            acb_mat(size, size, gain.tolist()),
            gain.reshape(size, -1)[np.ix_(seen, seen)],
        )
        across = whole.transpose()
        rows, columns = (flat(x * as_column(weights)) for x in (whole, across))
        # The 1 fixes Σ a d, since a + c d* and b − c d take away the same for every c.
        scaled = acb_mat((block * (weights / rows)[seen, None]).tolist())
        matrix = acb_mat(len(seen), len(seen), [1] * len(seen) ** 2)
        matrix -= acb_mat(block.T.tolist()) * scaled
        for k, value in enumerate(columns[seen] / weights[seen]):
            matrix[k, k] += value

        def solve(x: Array) -> Array:
            given = acb_mat(size, size, x.tolist())
            later = acb_mat(size, size, (gain * x).tolist()) - given
            right, left = flat(later * as_column(ket)), flat(later.transpose() * as_column(bra))
            source = left[seen] / bra[seen] - flat(across * as_column(bra * right / rows))[seen]
            products = ket * 0
            products[seen] = flat(solution(matrix, as_column(source)))
            b = (right - ket * flat(whole * as_column(products))) / rows
            a = (left - bra * flat(across * as_column(bra * b))) / columns
            taken = acb_mat([list(ket), list(b)]).transpose() * acb_mat([list(a), list(bra)])
            return np.asarray(gain * flat(given - taken))

        return solve
