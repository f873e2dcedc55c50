"""What the attempts have taken by a time, under any law with a density: a sum on a Bromwich line.

The attempts take v_j + v_k out of ρ_jk, which then flies on. The transform of v is the solution of
summed.py, with every interval discounted at the rate s. The modes are those of even.py, each with
its mirror image, so that the state is a symmetric matrix at a complex s too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ..._core.balls import Ball, ball, within, working_bits
from ..._core.errors import AccuracyError
from ..._core.lazy import Array
from ..._ingredients.laws import Lomax, Pareto, WaitingLaw
from ..infinite.curves import effort
from ..infinite.line import Line
from .even import EvenRing
from .fixed import CACHED, Fixed, joined, product_effort, rounding
from .gaps import gap_seconds, gaps_of
from .shifts import MARGIN, Shifts, count_samples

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


class _Taken(NamedTuple):
    """What attempts take out, at each point: the column v, and from each mode of the mean wave."""

    column: Fixed
    wave: Array


def _solved(matrix: Fixed, right: Fixed) -> tuple[Fixed, Ball]:
    """Σ_k matrix_jk (v_j + v_k) = right_j, for a stack. Also the largest residual."""
    rough, diagonal = matrix.leading(), matrix.sum(-1)
    inverse = np.linalg.inv(rough + rough.sum(axis=-1, keepdims=True) * np.eye(rough.shape[-1]))
    solution, size, before = right - right, right.size(), ball(math.inf)
    while 0 < size < _GAIN * before:
        step = Fixed.near(inverse @ right.leading(), right.top - matrix.top)
        solution, right = solution + step, right - matrix @ step - diagonal * step
        size, before = right.size(), size
    return solution.carried(), size


class Transforms:
    """Of what each reading of the `ring` has lost, at the points of the `line`.

    Where no interval is shorter than some `low`, the n-th attempt is n times that late, and smooth
    from then on. So the attempts of a Pareto law may be wanted `singly`, each without its delay.
    """

    def __init__(self, ring: EvenRing, law: WaitingLaw, line: Line, singly: range) -> None:
        self.ring, self.law, self.line, self.singly = ring, law, line, singly
        self.width = 2 * math.sqrt(ring.square)
        self.widest = line.shift + line.highest + 2 * self.width

    def seconds(self) -> float:
        (terms, samples), sites = count_samples(self.line, self.width), len(self.ring.distances)
        each = _TERM_SECONDS * terms * (1 + bool(sites)) + _SITE_SECONDS * sites
        each += _ATTEMPT_SECONDS * self.singly.stop if self.singly else _SOLVE_SECONDS
        work = gap_seconds(self.law, self.widest, self.line.nats, samples)
        work += _SAMPLE_SECONDS * samples * (1 + bool(sites))
        return work * effort() + each * self.line.points * self.ring.size**2 * product_effort()

    def points(self) -> list[Ball]:
        spacing = arb.pi() / ball(self.line.half)
        return [acb(self.line.shift, spacing * j) for j in range(self.line.points)]

    def _interval(self, shifts: Shifts) -> tuple[Fixed, Ball, Ball]:
        """The series of U, or `singly` of p̃ without its delay; its error; and a bound on both."""
        law = self.law
        if self.singly:
            assert isinstance(law, Pareto)
            law = Lomax(law.alpha, law.scale)
        gap = gaps_of(law, self.widest, self.line.nats).at
        bound = 1 / gap(acb(self.line.shift)).real
        function = (lambda s: 1 - gap(s)) if self.singly else (lambda s: 1 / gap(s))
        return *shifts.series(function, bound / MARGIN), bound

    def _together(self, matrix: Fixed, single: Fixed, arrivals: Fixed) -> tuple[_Taken, Ball]:
        """All attempts, from U. As Re U ≥ ½, no error grows by more than 2/N in the solution."""
        right = arrivals * (matrix @ arrivals - arrivals.sum(-2))
        column, residual = _solved(matrix, right)
        arriving = (single @ arrivals) - arrivals.sum(-2)
        return _Taken(column, arriving.balls() / single.sum(-1).balls()), residual

    def _each(self, fading: Fixed, arrivals: Fixed) -> Iterator[_Taken]:
        """An interval multiplies the packed state by the `fading`."""
        share, half = (Fixed.of(ball(x) / self.ring.size) for x in (1, 0.5))
        rows, columns = np.tril_indices(self.ring.size)
        state = joined([arrivals[rows, 0] * arrivals[columns, 0], arrivals[:, 0]], -1)
        while True:
            matrix, wave = self._unpacked(state := state * fading)
            sums, hole = matrix.sum(-1), wave.sum(-1) * share
            lost = (sums - sums.sum(-2) * half) * share
            yield _Taken(lost, hole.balls())
            holes = hole[:, [0] * self.ring.size]
            state -= joined([lost[:, rows, 0] + lost[:, columns, 0], holes], -1)

    @cached_property
    def _places(self) -> Array:
        rows, columns = np.tril_indices(self.ring.size)
        places = np.zeros((self.ring.size,) * 2, int)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return places

    def _unpacked(self, values: Fixed) -> tuple[Fixed, Fixed]:
        """A packed row holds the lower half of ρ, and then the mean wave."""
        return values.moved(lambda x: x.take(self._places, axis=2)), values[:, -self.ring.size :]

    def spectra(self) -> Array:
        """For each wanted attempt or for all together, each point, and each reading of the ring."""
        ring, size, shift = self.ring, self.ring.size, self.line.shift
        modes = ring.modes(ring.start)
        energies = [s.imag for s in modes.bra(modes.rates)]
        frequencies = [x + y for j, x in enumerate(energies) for y in energies[: j + 1]] + energies
        shifts = Shifts(self.line, frequencies, self.width)
        batch = max((_SINGLE_BATCH if self.singly else _BATCH) // size**2, 1)
        series, error, bound = self._interval(shifts)
        arrivals, tables = Fixed.of(modes.bra(modes.arrivals))[:, None], []
        if ring.distances:
            flying, slip = shifts.series(lambda s: shift / s, ball(1 / MARGIN))
            flights, error = shifts.values(flying, batch), error + slip
            waves = Fixed.of([modes.bra(x) for x in ring.waves()]).moved(lambda x: x.swapaxes(1, 2))
        if isinstance(self.law, Pareto) and self.singly:
            delays = Fixed.of([acb(0, -x * ball(self.law.scale)).exp() for x in frequencies])
        for values in shifts.values(series, batch):
            if self.singly:
                each = self._each(values * delays, arrivals)
                taken = list(islice(each, self.singly.start, self.singly.stop))
            else:
                together, residual = self._together(*self._unpacked(values), arrivals)
                if not residual < bound * size * rounding():
                    raise AccuracyError("the transform of this detection is too ill-conditioned")
                taken = [together]
            if ring.distances:
                tables.append(_at_sites(taken, *self._unpacked(next(flights)), waves) / shift)
            else:
                tables.append(np.array([x.column.sum(-2).balls()[:, 0] for x in taken]))
        spectra = np.concatenate(tables, axis=1)
        if not ring.distances:
            spectra = spectra * (2 * size / np.array(self.points())[:, None])
        error += working_bits() * size * bound * rounding()
        error = within(_SLIPS * size**2 * bound * error / shift)
        slack: Ball = acb(error, error)
        return np.asarray(spectra + slack)


def _at_sites(taken: list[_Taken], flights: Fixed, single: Fixed, waves: Fixed) -> Array:
    """The mean square of the even wave at each site, and then its mean."""
    onward, means = waves * (flights @ waves), (single @ waves).balls()
    squares = (x.column.moved(lambda v: v.swapaxes(2, 3)) @ onward for x in taken)
    pairs = zip(squares, taken, strict=True)
    return np.array([np.hstack([2 * y.balls()[:, 0], x.wave * means]) for y, x in pairs])
