"""What the attempts have taken by a time, under any law with a density: a sum on a Bromwich line.

The attempts take v_j + v′_k out of ρ_jk, which then flies on. The transform of v is the solution of
summed.py, with every interval discounted at the rate s. Here k counts the mirror images of the
modes, so that U_jk is symmetric at a complex s too. Then the symmetric part of the state, which
holds the trace, and the antisymmetric one evolve apart, with v′ = ±v. A ring has only the first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ...._core.balls import Ball, ball, within, working_bits
from ...._core.errors import AccuracyError
from ...._core.lazy import Array
from ...._ingredients.laws import Lomax, Pareto, WaitingLaw
from ...infinite.curves import effort
from ...precise.fixed import CACHED, Fixed, joined, lowest_place, product_effort, rounding
from .basis import Basis
from .even import EvenRing, packed_places
from .shifts import MARGIN, Shifts, count_samples
from .stretches import Stretch

# The matrices of a batch of points have about so many elements in all, to be solved or stepped.
_BATCH, _SINGLE_BATCH = 16 * CACHED, 3 * CACHED
# A step of the refinement gains at least this factor, until the rounding stops it.
_GAIN = 2.0**-8
# The error of a transform is below so many times that of U, for each element and each bit.
_SLIPS = 16
# Measured costs at 50 digits: of a sample of a function; and for an element at one point, of its
# series for each term, of the solution, of one attempt, and of one site.
_SAMPLE_SECONDS, _TERM_SECONDS = 8e-6, 6e-9
_SOLVE_SECONDS, _ATTEMPT_SECONDS, _SITE_SECONDS = 5e-7, 2e-7, 2e-8


def undelayed(law: WaitingLaw) -> Lomax:
    assert isinstance(law, Pareto)
    return Lomax(law.alpha, law.scale)


class _Taken(NamedTuple):
    """What attempts take at each point: v for each part, and from each mode of the mean wave."""

    columns: list[Fixed]
    wave: Array


def _signed(sign: int, x: Fixed) -> Fixed:
    return x if sign > 0 else -x


def _solved(matrix: Fixed, diagonal: Fixed, right: Fixed) -> tuple[Fixed, Ball]:
    """diagonal_j v_j + Σ_k matrix_jk v_k = right_j, for a stack. Also the largest residual."""
    (rough, place), (main, own) = matrix.floats(), diagonal.floats()
    main = main * 2.0 ** (Fixed.BITS * (own - place))
    inverse = np.linalg.inv(rough + main * np.eye(rough.shape[-1]))
    solution, size, before = right - right, right.largest(), ball(math.inf)
    while 0 < size < _GAIN * before:
        floats, own = right.floats()
        step = Fixed.of_floats(inverse @ floats, own - place).cut(lowest_place())
        solution, right = solution + step, right - matrix @ step - diagonal * step
        size, before = right.largest(), size
    return solution.carried(), size


def _unpacked(values: Fixed, places: Array) -> tuple[Fixed, Fixed]:
    """The matrix at each point, and the row of the mean wave."""
    return values.moved(lambda x: x.take(places[:, :-1], axis=2)), values[:, places[:, -1]]


class _System:
    """The start and the sites as columns over all modes, and over their mirror images."""

    def __init__(self, basis: Basis) -> None:
        modes, self.size, self.share = basis.modes(basis.start), basis.size, ball(basis.share)
        self.signs = (1,) if modes.mirrored or not basis.sites else (1, -1)
        self.weighted = basis.weighting()
        # On a ring the two sides are the same, and one serves.
        sides = slice(2 - modes.mirrored)
        self.starts = [Fixed.of(x)[:, None] for x in modes.sides(basis.initial())[sides]]
        waves = list(zip(*map(modes.sides, basis.waves()), strict=True))
        self.waves = [Fixed.of(x).transposed() for x in waves[sides]]

    def summed(self, column: Fixed) -> Fixed:
        return self.weighted(column.transposed()).sum(-1)

    def _part(self, sign: int, terms: list[Fixed]) -> Fixed:
        """From a term and its transpose, if that is another."""
        if len(terms) == 1:
            return terms[0]
        return (terms[0] + _signed(sign, terms[1])) * Fixed.of(ball(0.5))

    def _pairs(self, columns: list[Fixed]) -> Iterator[tuple[Fixed, Fixed]]:
        return zip(columns, reversed(columns), strict=True)

    def together(self, matrix: Fixed, single: Fixed) -> tuple[_Taken, Ball]:
        """All attempts, from U. As Re U ≥ ½, no error grows by more than 2/Σw in the solution.

        The antisymmetric part would leave a constant in v open, which Σ w v = 0 settles.
        """
        matrix, single = self.weighted(matrix), self.weighted(single)
        rights = [x * (matrix @ y - self.summed(y)) for x, y in self._pairs(self.starts)]
        columns, residual, diagonal = list[Fixed](), ball(0), matrix.sum(-1)
        for sign in self.signs:
            if sign < 0:
                matrix = (self.weighted(Fixed.of([ball(1)] * self.size)) - matrix).carried()
            column, rest = _solved(matrix, diagonal, self._part(sign, rights))
            columns, residual = [*columns, column], residual + rest
        arriving = single @ self.starts[0] - self.summed(self.starts[0])
        return _Taken(columns, arriving.balls() / single.sum(-1).balls()), residual

    def each(self, fading: Fixed) -> Iterator[_Taken]:
        for parts in zip(*(self._each(fading, sign) for sign in self.signs), strict=True):
            yield _Taken([lost for lost, _ in parts], parts[0][1].balls())

    def _each(self, fading: Fixed, sign: int) -> Iterator[tuple[Fixed, Fixed]]:
        """An interval multiplies the lower half of ρ, and the mean wave, by the `fading`."""
        share, half = Fixed.of(self.share), Fixed.of(self.share / 2)
        (rows, columns), places = np.tril_indices(self.size), packed_places(self.size)
        start = self._part(sign, [x[rows, 0] * y[columns, 0] for x, y in self._pairs(self.starts)])
        state, signs = joined([start, self.starts[0][:, 0]], -1), 2 * np.tri(self.size) - 1
        while True:
            matrix, wave = _unpacked(state := state * fading, places)
            matrix = matrix if sign > 0 else matrix.moved(lambda x: x * signs)
            sums, hole = self.weighted(matrix).sum(-1), self.weighted(wave).sum(-1) * share
            yield (lost := (sums - self.summed(sums) * half) * share), hole
            taken = lost[:, rows, 0] + _signed(sign, lost[:, columns, 0])
            state -= joined([taken, hole[:, [0] * self.size]], -1)

    def at_sites(self, taken: list[_Taken], flights: Fixed, single: Fixed) -> Array:
        """The mean square of the wave at each site, and then its mean."""
        onward = [x * (flights @ y) for x, y in self._pairs(self.waves)]
        parts, means = [self._part(x, onward) for x in self.signs], (single @ self.waves[0]).balls()

        def readings(x: _Taken) -> Array:
            squares = Fixed.total(v.transposed() @ y for v, y in zip(x.columns, parts, strict=True))
            return np.hstack([2 * squares.balls()[:, 0], x.wave * means])

        return np.array(list(map(readings, taken)))


class Transforms:
    """Of what each reading has lost, on a `stretch` of the line.

    Where no interval is shorter than some `low`, the n-th attempt is n times that late, and smooth
    from then on. So the attempts of a Pareto law may be wanted `singly`, each without its delay.
    """

    def __init__(self, stretch: Stretch, law: WaitingLaw, singly: range) -> None:
        self.stretch, self.law, self.singly = stretch, law, singly
        self.basis, self.line = stretch.basis, stretch.line
        self.count = stretch.points.stop - stretch.points.start

    def samples(self) -> float:
        """The values of the law's transform that it takes."""
        return count_samples(self.line, self.count, self.basis.width)[1]

    def seconds(self) -> float:
        points, sites = self.count, len(self.basis.sites)
        terms, samples = count_samples(self.line, points, self.basis.width)
        each = _SITE_SECONDS * sites
        each += _ATTEMPT_SECONDS * self.singly.stop if self.singly else _SOLVE_SECONDS
        if isinstance(self.basis, EvenRing):
            each += _TERM_SECONDS * terms * (1 + bool(sites))
        else:
            each *= 2 + bool(sites)
        work = _SAMPLE_SECONDS * samples * (1 + bool(sites))
        return work * effort() + each * points * self.basis.size**2 * product_effort()

    def _interval(self, shifts: Shifts, gap: Callable[[Ball], Ball]) -> tuple[Fixed, Ball, Ball]:
        """The series of U, or `singly` of p̃ without its delay; its error; and a bound on both."""
        bound = 1 / gap(acb(self.line.shift)).real
        function = (lambda s: 1 - gap(s)) if self.singly else (lambda s: 1 / gap(s))
        return *shifts.series(function, bound / MARGIN), bound

    def spectra(self, gap: Callable[[Ball], Ball]) -> Array:
        """For each wanted attempt or for all, each point, and each reading. `gap` is 1 − p̃."""
        basis, size, shift = self.basis, self.basis.size, self.line.shift
        system, (frequencies, places), tables = _System(basis), basis.sums(), []
        shifts = Shifts(self.line, self.stretch.points, frequencies, basis.width)
        batch = max((_SINGLE_BATCH if self.singly else _BATCH) // size**2, 1)
        series, error, bound = self._interval(shifts, gap)
        slip = size * bound * rounding() * ball(2) ** basis.excess_bits()
        if basis.sites:
            flying, more = shifts.series(lambda s: shift / s, ball(1 / MARGIN))
            flights, error = shifts.values(flying, batch), error + more
        if self.singly:
            delay = ball(undelayed(self.law).scale)
            delays = Fixed.of([acb(0, -x * delay).exp() for x in frequencies])
            lower = np.append(places[np.tril_indices(size)], places[:, -1])
        for values in shifts.values(series, batch):
            if self.singly:
                each = system.each((values * delays).moved(lambda x: x.take(lower, axis=2)))
                taken = list(islice(each, self.singly.start, self.singly.stop))
            else:
                together, residual = system.together(*_unpacked(values, places))
                if not residual < slip:
                    raise AccuracyError("the transform of this detection is too ill-conditioned")
                taken = [together]
            if basis.sites:
                tables.append(system.at_sites(taken, *_unpacked(next(flights), places)) / shift)
            else:
                tables.append(np.array([system.summed(x.columns[0]).balls()[:, 0] for x in taken]))
        spectra = np.concatenate(tables, axis=1)
        if not basis.sites:
            spacing = arb.pi() / ball(self.line.half)
            points = np.array([acb(shift, spacing * j) for j in self.stretch.points])
            spectra = spectra * (2 / system.share / points[:, None])
        error = _SLIPS * size**2 * bound * (error + working_bits() * slip) / shift
        slack: Ball = within(error + self.stretch.error) * acb(1, 1)
        return np.asarray(spectra + slack)
