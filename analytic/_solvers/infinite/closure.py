"""A closed system of differential equations for a few amplitudes of a lattice, found exactly.

In s = iτ × `unit`, the wave is exp(s Σ w_d z^d), where z^n stands for the site n. Its derivatives
in s and in z give

    dψ_n/ds = Σ w_d ψ_{n−d}    and    n ψ_n = s Σ d w_d ψ_{n−d}.

The second relation expresses outer amplitudes by inner ones, with polynomials in u = 1/s. Those
that are left form a basis Y, and the first relation becomes dY/ds = B(u) Y. To keep all numbers
rational, the unknowns are C and S in ψ_{±n} = C_n ± iS_n, and sites that a symmetry joins are one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations, product

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from ..._core.lazy import Array
from ..._ingredients.entries import Parts
from ..lattice.band import Point
from .hops import independent

# With more bonds, or a larger basis, the equations cost more than they save.
_MOST_BONDS, _LARGEST_BASIS = 13, 26
# The most unknowns that are eliminated in search of a basis, and on the way to a far site.
_MOST_NEAR, _MOST_FAR = 700, 2500
# The measured cost of one of those; the level at which its polynomials double that, and the last.
_SITE_SECONDS, _LONG, _HIGHEST = 1e-3, 40, 250
# Where stationary points form lines, a relation shows only so many levels farther out.
_LAG = 2
# The elimination divides by the hoppings. With one below this share, the equations are too stiff.
_WEAKEST = 1e-5
# Far above the rounding of a site's gauge, and far below the spacing of its values.
_ROUNDING = 1e-9

# A site, and 0 for its C or 1 for its S.
Unknown = tuple[Point, int]
# A sum of unknowns, with polynomials in u.
Row = dict[Unknown, fmpq_poly]

_ONE, _U = fmpq_poly([1]), fmpq_poly([0, 1])


def _summed(terms: Iterable[tuple[Unknown, fmpq_poly]]) -> Row:
    row: Row = defaultdict(fmpq_poly)
    for unknown, factor in terms:
        row[unknown] += factor
    return {unknown: factor for unknown, factor in row.items() if factor}


class _Geometry:
    """The symmetries of the `moves`, and the faces of their convex hull."""

    def __init__(self, moves: dict[Point, tuple[fmpq, fmpq]]) -> None:
        basis, steps = independent(moves), np.array(list(moves))
        rows = fmpq_mat([list(step) for step in basis])
        dual, bottom = ((rows * rows.transpose()).inv() * rows).numer_denom()
        shares, self._bottom = np.array(dual.tolist(), dtype=np.int64).T, int(bottom)
        scaled = {tuple(self._bottom * x for x in step): w for step, w in moves.items()}
        alike = ([step for step in moves if moves[step] == moves[own]] for own in basis)
        maps = (shares @ np.array(images) for images in product(*alike))
        self._maps = np.array([x for x in maps if self._moved(steps @ x, moves) == scaled])
        corners = (np.array(face) for face in combinations(moves, len(basis)))
        normals = np.array([np.linalg.pinv(face).sum(axis=1) for face in corners])
        self._faces = normals[(normals @ steps.T).max(axis=1) < 1 + _ROUNDING]
        self.rank = len(basis)
        self._folded: dict[Point, tuple[Point, int]] = {}

    @staticmethod
    def _moved(images: Array, moves: dict[Point, tuple[fmpq, fmpq]]) -> dict[Point, object]:
        return dict(zip(map(tuple, images.tolist()), moves.values(), strict=True))

    def folded(self, site: Point) -> tuple[Point, int]:
        """The site that stands for this one, and the factor of its S."""
        if site not in self._folded:
            images = np.array(site) @ self._maps // self._bottom
            same, opposite = (tuple(max(x.tolist())) for x in (images, -images))
            self._folded[site] = max(same, opposite), (same > opposite) - (same < opposite)
        return self._folded[site]

    def gauge(self, site: Point) -> float:
        """The factor by which the hull must grow to reach the site."""
        return float((self._faces @ site).max())


class Closure:
    """The `basis` and its `slopes`, the rows of B. The basis is empty if none was found.

    A site's level is its gauge, rounded up. An unknown is replaced only by terms whose level and
    power of u add up to no more than its own level, so B has no worse than a simple pole at s = 0
    once each unknown is multiplied by s^level.
    """

    def __init__(self, bonds: dict[Point, Parts]) -> None:
        sizes = [max(map(abs, parts)) for parts in bonds.values()]
        self.unit, self.basis = max(sizes), list[Unknown]()
        self.slopes: list[list[fmpq_poly]] = []
        if len(bonds) > _MOST_BONDS or min(sizes) < _WEAKEST * self.unit:
            return
        self._moves: dict[Point, tuple[fmpq, fmpq]] = {}
        for step, parts in bonds.items():
            x, y = (fmpq(*Fraction(z, 2 * self.unit).as_integer_ratio()) for z in parts)
            self._moves[step], self._moves[tuple(-n for n in step)] = (x, y), (x, -y)
        self._geometry, self._origin = _Geometry(self._moves), (0,) * len(step)
        self._levels, self._depth = {self._origin: 0}, 0
        self._pending, self._waiting = [self._origin], list[Row]()
        self._known: dict[Unknown, Row] = {}
        self._series: list[fmpq_mat] = []
        self.basis = self._find_basis()
        self.slopes = [self._listed(self._reduced(self._slope(x))) for x in self.basis]

    def level(self, site: Point) -> int:
        return math.ceil(self._geometry.gauge(site) - _ROUNDING)

    def _parts(self, terms: Iterable[tuple[Point, fmpq_poly, fmpq_poly]]) -> tuple[Row, Row]:
        """The C and the S of Σ (x + iy) ψ_site."""
        real, imaginary = [], []
        for site, x, y in terms:
            own, sign = self._geometry.folded(site)
            real += [((own, 0), x), ((own, 1), -sign * y)]
            imaginary += [((own, 0), y), ((own, 1), sign * x)]
        return _summed(real), _summed(imaginary)

    def _sources(self, site: Point) -> Iterator[tuple[Point, Point, fmpq, fmpq]]:
        for step, (x, y) in self._moves.items():
            yield tuple(map(int.__sub__, site, step)), step, x, y

    def _slope(self, unknown: Unknown) -> Row:
        terms = ((source, x * _ONE, y * _ONE) for source, _, x, y in self._sources(unknown[0]))
        return self._parts(terms)[unknown[1]]

    def _relations(self, site: Point) -> Iterator[Row]:
        for axis, n in enumerate(site):
            terms = [
                (m, d[axis] * x * _ONE, d[axis] * y * _ONE) for m, d, x, y in self._sources(site)
            ]
            yield from self._parts([*terms, (site, -n * _U, 0 * _U)])

    def _reduced(self, row: Row) -> Row:
        return _summed(
            (inner, factor * own)
            for unknown, factor in row.items()
            for inner, own in self._known.get(unknown, {unknown: _ONE}).items()
        )

    def _listed(self, row: Row) -> list[fmpq_poly]:
        return [row.get(unknown, 0 * _U) for unknown in self.basis]

    def _eliminate(self, relation: Row) -> None:
        """The outermost unknown of a relation; or it waits, if none of those has a constant."""
        if not (row := self._reduced(relation)):
            return
        while not any(factor[0] for factor in row.values()):
            row = {unknown: factor.right_shift(1) for unknown, factor in row.items()}
        top = max(self._levels[site] + factor.degree() for (site, _), factor in row.items())
        outer = [x for x in row if self._levels[x[0]] == top and x not in self.basis]
        if not outer:
            self._waiting.append(row)
            return
        pivot = max(outer, key=lambda x: (self._geometry.gauge(x[0]), x))
        scale = -1 / row.pop(pivot)[0]
        self._known[pivot] = {unknown: factor * scale for unknown, factor in row.items()}
        for unknown, older in self._known.items():
            if pivot in older:
                self._known[unknown] = self._reduced(older)

    def _deepen(self) -> None:
        """Use the relations at all sites of one more level."""
        while due := [site for site in self._pending if self._levels[site] <= self._depth]:
            self._pending = [site for site in self._pending if self._levels[site] > self._depth]
            for site in sorted(due, key=self._geometry.gauge):
                near = {self._geometry.folded(source)[0] for source, *_ in self._sources(site)}
                for new in sorted(near - self._levels.keys()):
                    self._levels[new] = self.level(new)
                    self._pending.append(new)
                for relation in self._relations(site):
                    self._eliminate(relation)
        waiting, self._waiting, self._depth = self._waiting, [], self._depth + 1
        for relation in waiting:
            self._eliminate(relation)

    def _find_basis(self) -> list[Unknown]:
        """The unknowns that are left inside a level at which none is left."""
        while len(self._levels) < _MOST_NEAR and self._depth <= len(self._origin) + 2 * _LAG:
            self._deepen()
            unknowns = (
                (site, part)
                for site in self._levels
                for part in range(1 + abs(self._geometry.folded(site)[1]))
            )
            left = [x for x in unknowns if x not in self._known]
            if closed := set(range(self._depth + 1)) - {self._levels[site] for site, _ in left}:
                basis = [x for x in left if self._levels[x[0]] < min(closed)]
                return basis if len(basis) <= _LARGEST_BASIS else []
            if sum(self._levels[site] <= 1 for site, _ in left) > _LARGEST_BASIS:
                break
        return []

    def seconds(self, site: Point) -> float:
        """The rough cost of expressing a site."""
        if not self.basis:
            return math.inf
        if (level := self.level(site)) > _HIGHEST:
            return math.inf
        count = len(self._levels) * (level / self._depth) ** self._geometry.rank
        each = _SITE_SECONDS * (1 + (level / _LONG) ** 2)
        return each * count if count < _MOST_FAR else math.inf

    def expressed(self, site: Point) -> list[list[fmpq_poly]] | None:
        """The C and the S of a site that can be reached, in the basis."""
        while True:
            rows = list(map(self._reduced, self._parts([(site, _ONE, 0 * _U)])))
            if all(unknown in self.basis for row in rows for unknown in row):
                return list(map(self._listed, rows))
            if self._depth > self.level(site) + _LAG:
                return None
            self._deepen()

    def _walked(self, unknown: Unknown, power: int) -> fmpq:
        """Its coefficient of s^power, from all walks of that length."""
        row = {unknown: _ONE} if power >= 0 else {}
        for j in range(1, power + 1):
            row = _summed((y, w * c / j) for x, c in row.items() for y, w in self._slope(x).items())
        return row.get((self._origin, 0), _U)[0]

    def taylor(self, count: int) -> list[fmpq_poly]:
        """The first terms in s of each unknown of the basis.

        Z = s^level Y obeys s dZ/ds = Σ C_e s^e Z, which fixes its term k unless k − C₀ is singular.
        """
        levels, size = [self._levels[site] for site, _ in self.basis], len(self.basis)
        pairs = [list(zip(row, levels, strict=True)) for row in self.slopes]
        first, *others = (
            fmpq_mat(
                [[b[1 + a - own - e] for b, own in x] for x, a in zip(pairs, levels, strict=True)]
            )
            for e in range(max(levels) + 2)
        )
        for k in range(len(self._series), count + max(levels)):
            left = -first
            for j, level in enumerate(levels):
                left[j, j] += k - level
            earlier = zip(others, reversed(self._series), strict=False)
            try:
                term = left.solve(sum((c * z for c, z in earlier), fmpq_mat(size, 1)))
            except ZeroDivisionError:
                own = zip(self.basis, levels, strict=True)
                term = fmpq_mat([[self._walked(x, k - level)] for x, level in own])
            self._series.append(term)
        return [
            fmpq_poly([z[j, 0] for z in self._series[level : level + count]])
            for j, level in enumerate(levels)
        ]
