"""Which energies count as equal."""

from __future__ import annotations

import math

import numpy as np

from ..._core.lazy import Array
from ..._ingredients.laws import WaitingLaw, period_of

# Energies closer than this share of the spectrum's size are equal, and smaller amplitudes are 0.
RESOLUTION = 1e-12


def merged(values: Array, scale: float | None = None) -> tuple[Array, Array]:
    """The values with each cluster set to one of its members, and the cluster of each."""
    order = np.argsort(values)
    size = float(np.abs(values).max()) if scale is None else scale
    starts = np.append(True, np.diff(values[order]) > RESOLUTION * size)
    groups = np.empty(len(values), dtype=int)
    groups[order] = np.cumsum(starts) - 1
    members = values[order][starts]
    members[np.abs(members) <= RESOLUTION * size] = 0
    return members[groups], groups


def levels(energies: Array, law: WaitingLaw) -> tuple[Array, Array]:
    """As `merged`, where under periodic events energies 2π/period apart are one level."""
    if (period := period_of(law)) is None:
        return merged(energies)
    turn = 2 * math.pi / float(period)
    # The circle of quasi-energies is cut in its widest gap.
    angles = np.sort(energies % turn)
    gaps = np.diff(angles, append=angles[0] + turn)
    cut = angles[gaps.argmax()] + gaps.max() / 2
    return merged(
        energies - turn * np.floor((energies - cut) / turn + 1), float(np.abs(energies).max())
    )
