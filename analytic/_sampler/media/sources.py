"""Wave functions on a lattice as sums of free waves from a few sites, ψ = Σ_j c_j U(τ_j)|x_j⟩.

A detection adds the wave that cancels ψ on its sites. The cost thus follows the number of events,
and not the volume of the light cone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.lazy import Array
from ..._solvers.flights.curves import blocks
from ..._solvers.lattice.band import Point
from .branches import Branch, chosen
from .on_sites import Layout, OnSites


class Paths(NamedTuple):
    """`amplitudes(ages)[:, columns[i, k]]` is that of going from the mark k to the site i."""

    amplitudes: Callable[[Array], Array]
    columns: Array


def offsets_between(marks: Sequence[Point], sites: Sequence[Point]) -> tuple[Array, Array]:
    """The distinct displacements, and the `columns` of their `Paths`."""
    every = np.array(sites)[:, None] - np.array(marks)
    offsets, columns = np.unique(every.reshape(-1, every.shape[-1]), axis=0, return_inverse=True)
    return offsets, columns.reshape(every.shape[:2])


class Sources(OnSites):
    """A history has `used` slots, each with an age and with a coefficient for every mark.

    No age is above `oldest`.
    """

    def __init__(self, layout: Layout, probed: Paths, read: Paths, oldest: float) -> None:
        super().__init__(layout)
        self.marks = {point: i for i, point in enumerate(layout.marks)}
        self.probed, self.wanted, self.oldest = probed, read, oldest
        self.size = probed.columns.size

    def start(self, count: int, at_target: bool) -> None:
        self.weights, self.used = np.ones(count), np.zeros(count, dtype=int)
        self.ages = np.zeros((count, 1))
        self.coefficients = np.zeros((count, 1, len(self.marks)), dtype=complex)
        self._put(np.arange(count), self.origins[at_target])

    def _add(self, which: Array, coefficients: Array) -> None:
        slots, room = self.used[which], self.ages.shape[1]
        if slots.max() == room:
            self.ages = np.pad(self.ages, ((0, 0), (0, room)))
            self.coefficients = np.pad(self.coefficients, ((0, 0), (0, room), (0, 0)))
        self.ages[which, slots], self.coefficients[which, slots] = 0, coefficients
        self.used[which] += 1

    def _put(self, which: Array, site: Point) -> None:
        self.used[which] = 0
        self._add(which, np.eye(1, len(self.marks), self.marks[site]))

    def fly(self, which: Array, begins: Array, durations: Array) -> None:
        self.ages[which] += durations[:, None]

    def _amplitudes(self, paths: Paths, which: Array) -> Array:
        """By (history, site)."""
        parts = []
        for block in blocks(len(which), int(self.used[which].max()) * paths.columns.size):
            some, used = which[block], self.used[which[block]]
            owners, slots = np.nonzero(np.arange(used.max()) < used[:, None])
            free = paths.amplitudes(np.minimum(self.ages[some[owners], slots], self.oldest))
            each = np.einsum(
                "jik,jk->ji", free[:, paths.columns], self.coefficients[some[owners], slots]
            )
            parts.append(np.add.reduceat(each, np.cumsum(used) - used))
        return np.concatenate(parts)

    def _mask(self, branch: Branch) -> Array:
        return np.isin(np.arange(len(self.marks)), [self.marks[x] for x in branch.points])

    def _cut(self, branch: Branch, which: Array, inside: Array) -> None:
        """A projection or a detection; `inside` is the part of ψ on its sites."""
        found = (np.abs(inside) ** 2).sum(axis=1)
        kept = 1 - found if branch.outside else found
        self.used[which] *= branch.outside
        self._add(which, -inside if branch.outside else inside)
        # What rounding hides of the norm must not be blown up to a state.
        norms = np.sqrt(np.where(kept > self.floor * branch.outside, kept, np.inf))
        self.coefficients[which] /= norms[:, None, None]

    def interact(self, layer: int, which: Array) -> None:
        branches, amplitudes = self.layers[layer], np.zeros((len(which), len(self.marks)))
        if not all(branch.is_everywhere for branch in branches):
            amplitudes = self._amplitudes(self.probed, which)
        inside = [np.abs(amplitudes) ** 2 @ self._mask(branch) for branch in branches]
        outcomes, kept = chosen(branches, inside, self.generator)
        self.weights[which] *= kept
        for branch, some in outcomes:
            if branch.target is not None:
                self._put(which[some], branch.target)
            elif not branch.is_everywhere:
                self._cut(branch, which[some], amplitudes[some] * self._mask(branch))

    def values(self, everyone: Array) -> Array:
        return np.asarray(np.abs(self._amplitudes(self.wanted, everyone)) ** 2)
