"""The limit of a sequence whose error is a sum of geometric terms."""

from __future__ import annotations

import sys

from .lazy import Array, np

# Terms of size 1 that differ by less than this leave only rounding to extrapolate.
_SETTLED = 64 * sys.float_info.epsilon


def limit_of(sums: Array) -> Array:
    """Wynn's ε algorithm on an odd number of rows, which removes geometric terms one by one."""
    before, column, best = np.zeros((len(sums) + 1, sums.shape[1])), sums, sums[-1]
    settled = np.zeros(sums.shape[1], dtype=bool)
    with np.errstate(all="ignore"):
        while len(column) > 1:
            steps = np.diff(column, axis=0)
            if len(column) % 2:
                settled |= ~(np.abs(steps).min(axis=0) > _SETTLED)
            before, column = column, before[1:-1] + 1 / steps
            if len(column) % 2:
                best = np.where(settled | ~np.isfinite(column[-1]), best, column[-1])
    return np.asarray(best)
