"""Whether a state oscillates for ever, so that only its average over time has a limit."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..._core.errors import UndefinedError
from ..._ingredients.laws import WaitingLaw, atoms_of
from ..flights.cycle import range_of
from ..flights.flight import Flight
from ..flights.kernel import Kernel
from . import stages
from .conserved import conserved
from .evolution import Evolution, Layer

# An eigenvalue this near the unit circle is on it, and a share of the state this small is none.
_NOTHING = 1e-10


def require_steady(evolution: Evolution, flight: Flight[int], law: WaitingLaw) -> None:
    if evolution.step is not None:
        _require_aperiodic(flight, law)
    elif evolution.driven is None and (conserved(evolution) or 0) > 1:
        # A coherence that neither the flights nor the events damp survives under any law.
        assert evolution.outer.channel is not None
        layers = [
            *evolution.layers,
            Layer(evolution.outer.channel, 1, 1 / Fraction(law.mean_interval)),
        ]
        stages.require_settling(stages.equation_of(evolution, layers, evolution.start, False))


def _require_aperiodic(flight: Flight[int], law: WaitingLaw) -> None:
    """An oscillation e^{iθn} has M(n) x = e^{iθn} x for every interval n, the shortest included."""
    atoms = atoms_of(law, range_of(flight, law, 0, flight.negligible).end)
    arrival, transfer, _ = Kernel(flight).at(atoms.intervals)
    first = int(np.flatnonzero(atoms.masses)[0])
    factors, shortest = np.linalg.eigvals(transfer[..., first]), round(atoms.intervals[first])
    angles = np.angle(factors[np.abs(factors) > 1 - _NOTHING])
    for angle in np.unique(np.add.outer(angles, 2 * np.pi * np.arange(shortest)) / shortest):
        if abs(np.exp(1j * angle) - 1) < _NOTHING**0.5:
            continue
        weights = atoms.masses * np.exp(-1j * angle * atoms.intervals)
        left, sizes, _ = np.linalg.svd(np.eye(len(arrival)) - transfer @ weights)
        if (np.abs((arrival @ weights) @ left[:, sizes < _NOTHING].conj()) > _NOTHING).any():
            raise UndefinedError(
                "no stationary state: the state of this circuit keeps oscillating; use "
                "average=True (--average) for the average over time"
            )
