"""The levels that a state can reach in a number of hops. A large lattice need hold no others."""

from __future__ import annotations

import numpy as np

from ..._core.lazy import Array, Sparse


def within(hamiltonian: Sparse, states: Array, hops: int, most: float = np.inf) -> Array:
    """Whether each level is that near to the columns `states`. Past `most` levels, all are."""
    reached: Array = np.count_nonzero(states, axis=1) > 0
    frontier = np.flatnonzero(reached)
    count, starts = len(frontier), hamiltonian.indptr
    for _ in range(hops):
        if count > most or not len(frontier):
            break
        lengths = starts[frontier + 1] - starts[frontier]
        offsets = np.repeat(starts[frontier] - np.cumsum(lengths) + lengths, lengths)
        found = hamiltonian.indices[offsets + np.arange(len(offsets))]
        frontier = np.unique(found[~reached[found]])
        reached[frontier] = True
        count += len(frontier)
    return reached | (count > most)
