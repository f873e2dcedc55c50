"""The band E(k) = −Σ_d Re(Δ_d e^{−ik·d}) of a lattice, and the light cone that follows from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

from ..._core.lazy import Array, np
from ..._ingredients.entries import Parts
from ..._ingredients.lattice import Lattice
from ..._ingredients.systems import Chain

Point: TypeAlias = tuple[int, ...]
# The first and the last site along each axis; an open end is infinite.
Box: TypeAlias = tuple[tuple[float, float], ...]

# −ln of an amplitude that no longer shows in float64.
FADING = 38.0
# The light cone is the best of the bounds with decay rates κ × (longest step) from this range.
_GENTLEST, _STEEPEST, _TRIALS = 1e-4, 40.0, 60


def bonds_of(system: Chain | Lattice) -> dict[Point, Parts]:
    """The exact Δ_d that are not 0, with each step −d folded onto d."""
    if isinstance(system, Chain):
        return {(1,): (system.hopping, Fraction(0))} if system.hopping else {}
    bonds: dict[Point, Parts] = {}
    for step, (x, y) in system.hoppings.parts.items():
        if step < (back := tuple(-n for n in step)):
            step, y = back, -y
        real, imaginary = bonds.get(step, (Fraction(0), Fraction(0)))
        bonds[step] = (real + x, imaginary + y)
    return {step: parts for step, parts in bonds.items() if any(parts)}


def band_of(system: Chain | Lattice) -> Band:
    bonds = bonds_of(system)
    steps = np.array(list(bonds), dtype=int).reshape(-1, system._dimensions)
    return Band(steps, np.array([complex(*parts) for parts in bonds.values()], dtype=complex))


class Band:
    """`steps` has a row for each of the `hoppings`."""

    def __init__(self, steps: Array, hoppings: Array) -> None:
        self.steps, self.hoppings, self.dimensions = steps, hoppings, steps.shape[1]
        self.sizes = np.abs(hoppings)
        # Every energy lies within ± half of this.
        self.width = 2 * float(self.sizes.sum())

    @cached_property
    def rank(self) -> int:
        """The number of dimensions that a wave spreads in."""
        return int(np.linalg.matrix_rank(self.steps)) if len(self.steps) else 0

    @cached_property
    def speeds(self) -> Array:
        """The root of the mean square velocity along each axis."""
        return np.asarray(np.array([math.hypot(*(self.sizes * x)) for x in self.steps.T]) / 2**0.5)

    @cached_property
    def parts(self) -> list[tuple[list[int], Band]]:
        """Groups of axes that no step joins, with their bands. An amplitude is their product."""
        groups = [{axis} for axis in range(self.dimensions)]
        for step in self.steps:
            joined = [group for group in groups if step[list(group)].any()]
            groups = [group for group in groups if group not in joined] + [set().union(*joined)]
        parts = []
        for axes in sorted(map(sorted, groups)):
            own = self.steps[:, axes].any(axis=1)
            parts.append((axes, Band(self.steps[own][:, axes], self.hoppings[own])))
        return parts

    def decay_rates(self, axis: int) -> Array:
        """Trial values of κ for bounds of the form e^{−κn} ⟨e^{κx}⟩."""
        longest = max(int(np.abs(self.steps[:, axis]).max(initial=0)), 1)
        return np.geomspace(_GENTLEST, _STEEPEST, _TRIALS) / longest

    def growths(self, axis: int, rates: Array) -> Array:
        """|Δ_d| sinh(κ|d|), a row for each κ. Their sum bounds Im E at k + iκ."""
        return np.asarray(self.sizes * np.sinh(np.outer(rates, np.abs(self.steps[:, axis]))))

    @cached_property
    def _cones(self) -> list[tuple[Array, Array]]:
        rates = map(self.decay_rates, range(self.dimensions))
        return [(x, self.growths(axis, x).sum(axis=1)) for axis, x in enumerate(rates)]

    def reach(self, age: float, fading: float = FADING) -> list[int]:
        """The distance along each axis beyond which amplitudes are below e^{−fading}."""
        with np.errstate(over="ignore"):
            bounds = [((fading + age * growth) / rates).min() for rates, growth in self._cones]
        return [int(min(bound, 1e100)) for bound in bounds]

    def energies(self, numbers: Sequence[Array], sizes: Sequence[int]) -> Array:
        """E at the wave numbers k = 2π × `numbers`/`sizes`, each given along its axis."""
        total = np.zeros([len(n) for n in numbers])
        for step, hopping in zip(self.steps, self.hoppings, strict=True):
            wave = np.array(hopping)
            for n, size, length in zip(numbers, sizes, step, strict=True):
                wave = np.multiply.outer(wave, turns(-length * n, size) if length else np.ones(1))
            total -= wave.real
        return total

    def same_after(self, matrix: Array) -> bool:
        """Whether that map of the steps leaves H as it is."""

        def hops(steps: Array) -> set[tuple[Point, complex]]:
            both = np.vstack([steps, -steps]).tolist(), [*self.hoppings, *self.hoppings.conj()]
            return {(tuple(step), hopping) for step, hopping in zip(*both, strict=True)}

        return hops(self.steps @ matrix) == hops(self.steps)


def turns(numbers: Array, size: int) -> Array:
    """e^{2πi n/size}, as accurate for a large n as for a small one."""
    return np.asarray(np.exp(2j * math.pi / size * ((numbers + size // 2) % size - size // 2)))
