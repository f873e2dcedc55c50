"""Wave functions on a lattice, each on a torus around the site where it was last found.

The torus is too wide to get round. A wave is a product over groups of axes that neither a hop nor
an event joins, so that a cubic lattice costs about as much as three chains.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..._core.lazy import Array
from ..._solvers.flights.field import Field
from ..._solvers.lattice.band import Band, Box, Point
from ..._solvers.lattice.factors import places_on
from .base import pick
from .branches import Branch, chosen
from .on_sites import Layout, OnSites

# −ln of the amplitude at the edge of the torus.
FADING = 22.0


def _bounded_axes(box: Box) -> Sequence[int]:
    return [axis for axis, ends in enumerate(box) if any(map(math.isfinite, ends))]


def groups_of(band: Band, layers: Sequence[Sequence[Branch]]) -> list[list[int]]:
    groups = [set(axes) for axes, _ in band.parts]
    for cut in (x for layer in layers for x in layer if not (x.localises or x.is_everywhere)):
        bounded = _bounded_axes(cut.boxes[0]) if cut.boxes else range(band.dimensions)
        if joined := [group for group in groups if group.intersection(bounded)]:
            groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    return sorted(map(sorted, groups))


def _squares(waves: Array) -> Array:
    return np.asarray(waves.real**2 + waves.imag**2)


def _sums(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1).sum(axis=1))


class Torus(OnSites):
    """Each group's `waves` are unit vectors by (history, *axes), of length 1 on other axes."""

    def __init__(self, layout: Layout, groups: list[list[int]], sizes: list[int]) -> None:
        super().__init__(layout)
        band = layout.lattice.band
        self.groups, self.dimensions = groups, band.dimensions
        self.floor = max(self.floor, math.exp(-2 * FADING))

        def shape(axes: list[int]) -> tuple[int, ...]:
            return tuple(size if axis in axes else 1 for axis, size in enumerate(sizes))

        self.shapes = list(map(shape, groups))
        self.size = sum(map(math.prod, self.shapes))
        self.places = [places_on(n).reshape(shape([axis])) for axis, n in enumerate(sizes)]
        self.energies: list[list[Array]] = [[] for _ in groups]
        for axes, part in band.parts:
            own = [sizes[axis] for axis in axes]
            energies = part.energies(list(map(np.arange, own)), own).reshape(shape(axes))
            self.energies[self._group_of(axes[0])].append(energies)
        self.field, self.hopping = layout.field, band.width / 2
        if self.order:
            far = np.abs(layout.marks).max(axis=0) + np.array(sizes) / 2
            self.gains = np.array([np.linalg.norm(far) ** self.order])

    def _group_of(self, axis: int) -> int:
        return next(i for i, axes in enumerate(self.groups) if axis in axes)

    def _column(self, values: Array) -> Array:
        return values.reshape(-1, *[1] * self.dimensions)

    def _coordinates(self, axis: int, which: Array) -> Array:
        return np.asarray(self._column(self.centres[which, axis]) + self.places[axis])

    def start(self, count: int, at_target: bool) -> None:
        self.weights, self.centres = np.ones(count), np.zeros((count, self.dimensions), dtype=int)
        self.waves = [np.zeros((count, *shape), dtype=complex) for shape in self.shapes]
        self._put(np.arange(count), self.origins[at_target])

    def _put(self, which: Array, sites: Point | Array) -> None:
        self.centres[which] = sites
        for waves in self.waves:
            waves[which] = 0
            waves.reshape(len(waves), -1)[which, 0] = 1

    def fly(self, which: Array, begins: Array, durations: Array) -> None:
        if self.field is not None:
            self._fly_in_field(self.field, which, begins, begins + durations)
            return
        for axes, energies, waves in zip(self.groups, self.energies, self.waves, strict=True):
            along = [1 + axis for axis in axes]
            modes = fft.fftn(waves[which], axes=along, overwrite_x=True)
            for part in energies:
                modes *= np.exp(np.multiply.outer(-1j * durations, part))
            waves[which] = fft.ifftn(modes, axes=along, overwrite_x=True)

    def _fly_in_field(self, field: Field, which: Array, begins: Array, ends: Array) -> None:
        """U = e^{−inΦ(end)} e^{iΔ Re(w e^{−ik})} e^{inΦ(begin)}, with Φ = ∫f and w = ∫e^{iΦ}."""
        first, last = (field.path(t, t) * np.exp(1j * field.turn(t)) for t in (begins, ends))
        sites, (waves,) = self.places[0], self.waves
        turns = np.exp(-2j * math.pi * sites / len(sites))
        modes = fft.fft(waves[which] * np.exp(1j * np.outer(field.phase(begins), sites)))
        modes *= np.exp(1j * self.hopping * np.outer(last - first, turns).real)
        waves[which] = fft.ifft(modes) * np.exp(-1j * np.outer(field.phase(ends), sites))

    def _indices(self, group: int, which: Array, points: Sequence[Point]) -> tuple[Array, Array]:
        """By (history, point): the place in the group's flat wave, and whether that is on it."""
        shape, axes = np.array(self.shapes[group]), self.groups[group]
        offsets = np.array(points) - self.centres[which, None]
        inside = (2 * np.abs(offsets[..., axes]) < shape[axes]).all(axis=-1)
        places = np.ravel_multi_index(tuple(np.moveaxis(offsets % shape, -1, 0)), tuple(shape))
        return np.asarray(places), inside

    def _occupations(self, which: Array, points: Sequence[Point]) -> Array:
        result = np.ones((len(which), len(points)))
        for group, waves in enumerate(self.waves):
            places, inside = self._indices(group, which, points)
            result *= _squares(waves.reshape(len(waves), -1)[which[:, None], places]) * inside
        return result

    def _in_box(self, group: int, which: Array, box: Box) -> Array:
        mask = np.array(True)
        for axis in self.groups[group]:
            x = self._coordinates(axis, which)
            mask = mask & (box[axis][0] <= x) & (x <= box[axis][1])
        return mask

    def _inside(self, branch: Branch, which: Array) -> Array:
        total = np.zeros(len(which))
        if branch.points:
            total += self._occupations(which, branch.points).sum(axis=1)
        for box in branch.boxes:
            masked = (x[which] * self._in_box(i, which, box) for i, x in enumerate(self.waves))
            total += math.prod(_sums(_squares(x)) for x in masked)
        return total

    def _cut(self, branch: Branch, which: Array) -> None:
        """A projection or a detection, whose region has bounds in only one group."""
        if branch.boxes:
            group = self._group_of(min(_bounded_axes(branch.boxes[0]), default=0))
            mask = self._in_box(group, which, branch.boxes[0])
        else:
            group, mask = 0, np.zeros((len(which), *self.shapes[0]), dtype=bool)
            places, inside = self._indices(group, which, branch.points)
            mask.reshape(len(which), -1)[inside.nonzero()[0], places[inside]] = True
        waves = self.waves[group][which] * (mask != branch.outside)
        squares = _sums(_squares(waves))
        self.waves[group][which] = waves / self._column(np.sqrt(np.where(squares, squares, 1)))

    def _measure(self, which: Array) -> None:
        sites = self.centres[which]
        for shape, waves in zip(self.shapes, self.waves, strict=True):
            places, _ = pick(_squares(waves[which]).reshape(len(which), -1).T, self.generator)
            for axis, indices in enumerate(np.unravel_index(places, shape)):
                sites[:, axis] += places_on(shape[axis])[indices]
        self._put(which, sites)

    def interact(self, layer: int, which: Array) -> None:
        inside = [self._inside(branch, which) for branch in self.layers[layer]]
        outcomes, kept = chosen(self.layers[layer], inside, self.generator)
        self.weights[which] *= kept
        for branch, some in outcomes:
            if branch.target is not None:
                self._put(which[some], branch.target)
            elif branch.measured:
                self._measure(which[some])
            elif not branch.is_everywhere:
                self._cut(branch, which[some])

    def _even_moment(self, everyone: Array) -> Array:
        """⟨(Σ r²)^m⟩ over the groups' squared distances r², by the binomial theorem."""
        powers = range(self.order // 2 + 1)
        total = [np.full(len(everyone), float(m == 0)) for m in powers]
        for axes, waves in zip(self.groups, self.waves, strict=True):
            distances = sum(self._coordinates(axis, everyone) ** 2.0 for axis in axes)
            terms, own = _squares(waves), []
            for _ in powers:
                own.append(_sums(terms))
                terms *= distances
            total = [
                np.sum([float(math.comb(m, j)) * own[j] * total[m - j] for j in range(m + 1)], 0)
                for m in powers
            ]
        return total[-1]

    def values(self, everyone: Array) -> Array:
        if self.sites:
            return self._occupations(everyone, self.sites)
        if self.order % 2 == 0:
            return self._even_moment(everyone)[:, None]
        powers = self._coordinates(self.axis, everyone) ** float(self.order)
        return _sums(_squares(self.waves[self._group_of(self.axis)]) * powers)[:, None]
