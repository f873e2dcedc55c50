"""e^{−iHτ}ψ in Lanczos spaces, one after another, with a bound on the error.

The recurrence gives H V = V T + β v e_mᵀ up to rounding, whether or not the columns of V stay
orthogonal. So V e^{−iTτ} e_1 misses the true state by at most ∫₀^τ β |e_mᵀ e^{−iTs} e_1| ds, and
observables that are projected as V† A V need no reorthogonalisation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._core.lazy import Array, Sparse
from ..._core.limits import machine_memory
from ..._core.progress import report
from ..query import EPSILON

# A space ends where its last component passes this, which is just above the rounding of that.
_LAST_COMPONENT = 3e-14
# The bytes of a basis for each level: past 400 real vectors, projecting costs more than a restart.
_BYTES_PER_LEVEL = 3200
# The bytes of a whole basis, and its share of the machine's memory.
_MOST_BYTES, _MOST_SHARE = 1.5e9, 0.25
# A smaller space would be nearly all margin.
_FEWEST_VECTORS = 40
# The wave front in a space of m vectors fades to rounding over about this × m^(1/3) of them.
_FRONT = 10.0
# A space that falls short grows by this many vectors more than seem to be missing.
_SPARE = 4
# The last component is sampled this many radians apart, over at most so many radians a vector.
_SAMPLE_RADIANS, _RADIANS_PER_VECTOR = 3.0, 8.0
_FEWEST_SAMPLES = 8
# Projected spaces are kept for later use up to this many bytes.
_MOST_KEPT = 2.5e8


class Space(NamedTuple):
    """From `begin` to `end`, the state is Σ_a e^{−iE_a (τ − begin)} × mode a.

    `seen` holds what an observer needs of the modes, and `weights` are their shares of the state.
    """

    begin: float
    end: float
    energies: Array
    weights: Array
    seen: tuple[Array, ...]


# Takes the basis, a row for each vector, and the modes' coefficients, a column for each mode.
Observer = Callable[[Array, Array], tuple[Array, ...]]


def most_vectors(size: int, itemsize: int) -> int:
    room = min(_BYTES_PER_LEVEL * size, _MOST_BYTES, _MOST_SHARE * machine_memory())
    return max(_FEWEST_VECTORS, int(room / (size * itemsize)))


def vectors_for(radians: float) -> float:
    """The size of a space that lasts for that bandwidth × time."""
    return radians / 2 + _FRONT * math.cbrt(radians / 2 + 1)


def times_real(left: Array, right: Array) -> Array:
    """left @ right for a complex `left`, without making a complex copy of a real `right`."""
    if np.iscomplexobj(right):
        return np.asarray(left @ right)
    parts = np.concatenate([left.real, left.imag]) @ right
    return np.asarray(parts[: len(left)] + 1j * parts[len(left) :])


def _applied(hamiltonian: Sparse, vector: Array) -> Array:
    """H ψ. SciPy would copy a real H into complex numbers for each product."""
    if np.iscomplexobj(vector) and not np.iscomplexobj(hamiltonian):
        return np.asarray(hamiltonian @ vector.view(float).reshape(-1, 2)).view(complex).ravel()
    return np.asarray(hamiltonian @ vector)


def _lasting(energies: Array, modes: Array, last: float, span: float) -> tuple[float, float]:
    """For how much of the `span` a space holds, and the bound on its error per unit of time."""
    bandwidth = float(np.ptp(energies)) + last
    if last <= EPSILON * bandwidth:
        return math.inf, last
    span = min(span, _RADIANS_PER_VECTOR * len(energies) / bandwidth)
    ages = np.linspace(0, span, int(span * bandwidth / _SAMPLE_RADIANS) + _FEWEST_SAMPLES + 1)[1:]
    components = np.abs(np.exp(np.outer(ages, -1j * energies)) @ modes[-1])
    good = int(np.argmax(np.append(components, 1) > _LAST_COMPONENT))
    return (float(ages[good - 1]), last * float(components[:good].mean())) if good else (0.0, 0.0)


class Walk:
    """The flight of one `vector`. Spaces aim to last until the age `aim`, unless asked for more."""

    def __init__(self, hamiltonian: Sparse, vector: Array, observer: Observer, aim: float) -> None:
        self.hamiltonian, self.observer, self.aim = hamiltonian, observer, aim
        real = not (np.iscomplexobj(hamiltonian) or vector.imag.any())
        self.vector = self.latest = vector.real if real else vector.astype(complex)
        self.kept: list[Space] = []
        # The largest error per unit of time in any space so far.
        self.drift = 0.0

    def over(self, ages: Array) -> Iterator[tuple[Array, Space]]:
        """Each space that holds some of the `ages`, and the indices of those."""
        order = np.argsort(ages)
        rising, done, place = ages[order], 0, 0
        if len(ages) and self.kept and rising[0] < self.kept[0].begin:
            self.kept, self.latest = [], self.vector
        while done < len(ages):
            if place == len(self.kept):
                self._extend(max(self.aim, float(rising[-1])))
                place = len(self.kept) - 1
            space, place = self.kept[place], place + 1
            upto = int(np.searchsorted(rising, space.end, side="right"))
            if upto > done:
                yield order[done:upto], space
                done = upto

    def _extend(self, until: float) -> None:
        begin = self.kept[-1].end if self.kept else 0.0
        basis, energies, modes, length = self._space(until - begin)
        end = until if length == until - begin else begin + length
        modes = modes * np.linalg.norm(self.latest)
        space = Space(begin, end, energies, modes[0], self.observer(basis, modes))
        if end < math.inf:
            coefficients = modes @ np.exp(-1j * energies * (end - begin))
            self.latest = times_real(coefficients[None], basis)[0]
        size = sum(part.nbytes for part in space.seen) + 2 * energies.nbytes
        self.kept = [*self.kept, space][-max(1, int(_MOST_KEPT / size)) :]
        report("time of flight", min(end, until), until)

    def _space(self, span: float) -> tuple[Array, Array, Array, float]:
        """The basis, the energies, the modes of a unit vector, and how long they hold."""
        most = most_vectors(len(self.latest), self.latest.itemsize)
        basis = np.empty((most, len(self.latest)), dtype=self.latest.dtype)
        basis[0] = self.latest / np.linalg.norm(self.latest)
        alphas, betas = np.zeros(most), np.zeros(most)
        # The front passes a vector in the time 1/2β. The bound is looked at only when it may hold.
        travelled, due, fastest = 0.0, span, 0.0
        for j in range(most):
            image = _applied(self.hamiltonian, basis[j])
            if j:
                image -= betas[j - 1] * basis[j - 1]
            alphas[j] = np.vdot(basis[j], image).real
            image -= alphas[j] * basis[j]
            betas[j] = last = float(np.linalg.norm(image))
            fastest = max(fastest, last)
            if last <= EPSILON * fastest or j + 1 == most or (travelled >= due and j >= _FRONT):
                energies, modes = linalg.eigh_tridiagonal(alphas[: j + 1], betas[:j])
                modes = modes * modes[0]
                length, drift = _lasting(energies, modes, last, span)
                if length >= span or j + 1 == most:
                    break
                due = travelled + span - length + _SPARE / (2 * fastest)
            travelled += 1 / (2 * fastest)
            np.divide(image, last, out=basis[j + 1])
        self.drift = max(self.drift, drift)
        return basis[: j + 1], energies, modes, length
