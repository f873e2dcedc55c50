"""Free evolution averaged over one interval, which multiplies ρ_ab by Φ_ab = p̃(s + iω_ab)."""

from __future__ import annotations

import numpy as np
from flint import acb

from ..._core.balls import Ball
from ..._core.lazy import Array
from ..precise.arrays import is_precise
from ..precise.transform import DEGREES, Deficit
from ..renewal.transform import transform_error, transforms
from .sector import Sector


class Intervals:
    """The waiting law in the sector's units. A `variant` has other errors of the same size."""

    def __init__(self, sector: Sector, variant: int = 0) -> None:
        self.sector, self.variant = sector, variant
        self._precise = Deficit(sector.law, DEGREES[bool(variant)])

    @property
    def fitted(self) -> bool:
        """Whether the law keeps the errors of float64 at a higher precision."""
        return self._precise.fitted

    def deficit(self, energies: Array, shift: Ball | complex = 0) -> Array:
        """1 − Φ, which is computed as such, as it is all that matters where events are frequent."""
        law, unit = self.sector.law, self.sector.unit
        if is_precise(energies):
            return self._precise.between(energies * unit, acb(shift) * unit)
        s = shift + 1j * (energies[:, None] - energies).real
        deficit = transforms(law, s * unit)[1]
        if not self.variant:
            return deficit
        # Near a resonance the deficit is small, but its error is not.
        reach = np.minimum(np.abs(s) * self.sector.pace, 1)
        real, imaginary = np.random.default_rng(self.variant).normal(size=(2, *s.shape))
        errors = (real + real.T) * np.maximum(np.abs(deficit.real), reach**2)
        errors = errors + 1j * (imaginary - imaginary.T) * np.maximum(np.abs(deficit), reach)
        return np.asarray(deficit + transform_error(law) * errors)
