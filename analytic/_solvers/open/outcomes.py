"""Any interaction on a few levels as a sum Σ_k tr(E_k ρ) σ_k."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._ingredients.channels import Channel
from .evolution import Evolution, Outcome
from .spaces import Densities, unpacked, written_out

# The interaction's matrix is written out for at most so many levels.
MOST_LEVELS = 64
# The factor of a state with 1/2 on two levels, whose packed form has 1/2 above the diagonal.
_COHERENT = np.linalg.cholesky(unpacked(np.array([[0.5, 0.5], [0, 0.5]])))


def outcomes_of(evolution: Evolution, channel: Channel, most: int) -> list[Outcome] | None:
    """One term for each element of ρ that an event can fill; None if those are more than `most`.

    Only zeros decide which, so that no weak process is dropped.
    """
    if (given := evolution.outcomes(channel)) is not None:
        return given if len(given) <= most else None
    n = evolution.size
    if n > MOST_LEVELS:
        return None
    operators = evolution.kraus(channel, shaken=False)
    filled = np.array([np.diff(k.indptr) > 0 for k in operators], dtype=int)
    pairs = np.argwhere(filled.T @ filled).tolist() or [[0, 0]]
    if len(pairs) > most:
        return None
    rows = written_out(Densities(n).sandwich(operators)).reshape(n, n, n, n)
    outcomes = []
    for a, b in pairs:
        if a == b:
            others = np.arange(n) != a
            row = rows[a, a] - rows[a, others].sum(axis=0) - rows[others, a].sum(axis=0)
            factor = np.eye(n, 1, -a, dtype=complex)
        else:
            row, factor = 2 * rows[a, b], np.zeros((n, 2), dtype=complex)
            factor[[a, b]] = _COHERENT
        outcomes.append(Outcome(sparse.csr_array(unpacked(row)), factor))
    return outcomes
