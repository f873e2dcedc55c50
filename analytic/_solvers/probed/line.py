"""Values in time on the chain under gamma, Weibull and power laws: a sum along a Bromwich line.

The attempts take v_j + v_k out of ρ_jk, which then flies on. The transform of v is the solution of
summed.py, with every interval discounted at the rate s. The modes are those of even.py, each with
its mirror image, so that the state is a symmetric matrix at a complex s too.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, product
from operator import mul
from typing import NamedTuple

from flint import acb, acb_mat, arb

from ..._core.balls import Ball, ball, precision
from ..._ingredients.laws import Gamma
from ..._ingredients.laws.in_balls import BallLaw
from ..chain.bessel import reach
from ..infinite.bessel import bessel_row
from ..infinite.bromwich import _ringing
from ..infinite.curves import SLACK_BITS, Curve, effort
from ..infinite.line import inverter, line_for
from ..infinite.scene import Scene
from ..infinite.transforms import Transforms
from ..query import TRACE, Query
from .cubic import Cubic
from .even import bessel_j, from_detector, modes_for, moment_of, odd_wave
from .intervals import transform_of
from .rings import chain_modes

# Measured costs: of the transforms of one Bessel function for each nat, of an entry of ρ at one
# point, and of a term of a product.
_CURVE_SECONDS, _ENTRY_SECONDS, _TERM_SECONDS = 2.5e-4, 1e-6, 1e-7
# More attempts than this, each by itself, would take far too long.
_MOST_DELAYS = 1000


class _Bessel(Curve):
    """J_m(2Δτ), from rows that all orders share."""

    def __init__(self, order: int, rows: dict[Ball, list[Ball]], top: int, width: Ball) -> None:
        self.order, self.rows, self.top, self.size = order, rows, top, width

    def at(self, age: Ball) -> Ball:
        if (key := age.mid().man_exp()) not in self.rows:
            self.rows[key] = bessel_row(self.size * age, self.top)
        return self.rows[key][self.order]


class _Taken(NamedTuple):
    """What attempts take out: the v_j of ρ, and from each mode of the mean wave."""

    rows: list[Ball]
    wave: Ball


class _Sum:
    """For the `ages` from T/2 to T, on a ring that serves up to the last time that is `asked`.

    Where no interval is shorter than `law.low`, the n-th attempt is n times that late, and smooth
    from then on. So each is summed by itself, up to the `last`.
    """

    def __init__(self, asked: OnALine, ages: list[Fraction], nats: float) -> None:
        scene, law, cubic, end = asked.scene, asked.law, asked.cubic, max(asked.times)
        self.law, self.cubic, speed = law, cubic, float(cubic.hopping)
        self.waiting, self.sites = scene.law, asked.sites(nats)
        self.last = (end - min(ages)) // law.low if law.low else 0
        # Nearly everything passes an attempt, as it does a reset.
        passing = copy.copy(scene)
        passing.transfer = scene.moment(scene.origin, 0, 0)
        ringing = 0.0 if law.low else _ringing(passing, law, nats, min(ages))
        self.line = line_for(ages, nats, 2 * speed + ringing, 0.0)
        radians = min(speed * float(end), 1e9)
        ends = abs(asked.start), max(map(abs, [0, *self.sites[:1], *self.sites[-1:]]))
        # An occupation outside the light cone is tiny, and the ring's error must be smaller still.
        direct = sum(ends) if asked.readout.kind == "sites" else 0
        self.count = modes_for(reach(radians, nats, direct), *ends)
        self.orders = reach(2 * radians, nats)
        self.bits = math.ceil(self.line.nats / math.log(2)) + SLACK_BITS

    def seconds(self) -> float:
        each = (_ENTRY_SECONDS + _TERM_SECONDS * len(self.sites)) * (1 + self.last)
        each += _ENTRY_SECONDS + _TERM_SECONDS * (self.orders + self.count)
        work = (
            self.line.points * self.count**2 * each + _CURVE_SECONDS * self.orders * self.line.nats
        )
        return work * effort()

    def _fadings(self, rates: list[Ball], points: list[Ball]) -> Iterable[list[Ball]]:
        """p̃(s + iω) at each point; by e^{−iωτ} = Σ ε_m (−i)^m T_m(ω/2Δ) J_m(2Δτ), if not closed."""
        law, width, rows = self.law, 2 * self.cubic.hopping, dict[Ball, list[Ball]]()
        if isinstance(self.waiting, Gamma):
            transform = transform_of(self.waiting)
            return ([transform(s + rate) for rate in rates] for s in points)
        span = law.low, law.low + 2 * self.line.half
        rule = Transforms(self.line, law, lambda height: float(width) * height, span, law.low)
        curves = (_Bessel(m, rows, self.orders, width) for m in range(self.orders))
        spectra = acb_mat([rule.of(law.density, curve) for curve in curves]).mid().transpose()

        def harmonics(rate: Ball) -> list[Ball]:
            terms, step = [acb(2), -2 * rate / width], -2 * rate / width
            while len(terms) < self.orders:
                terms.append((step * terms[-1] + terms[-2]).mid())
            return [acb(1), *terms[1:]]

        return list((spectra * acb_mat(list(map(harmonics, rates))).transpose()).mid().tolist())

    def transforms(self) -> list[list[tuple[Ball, ...]]]:
        """For each attempt, or for all together: the transforms of what each reading has lost.

        Those are the survival, or at each site the even wave's mean square and its mean.
        """
        hopping, size = self.cubic.hopping, self.count
        modes = chain_modes(hopping, self.cubic.orders[0], size)
        rates, arrivals = modes.bra(modes.rates), modes.bra(modes.arrivals)
        waves = [modes.bra(chain_modes(hopping, abs(x), size).arrivals) for x in self.sites]
        readers = size * acb_mat(waves)
        # The rates of the mean wave follow those of the lower half of ρ.
        sums = [rates[j] + rates[k] for j in range(size) for k in range(j + 1)] + rates
        places = [math.comb(max(x) + 1, 2) + min(x) for x in product(range(size), repeat=2)]
        spacing = arb.pi() / ball(self.line.half)
        points = [acb(self.line.shift, spacing * j) for j in range(self.line.points)]

        def readings(s: Ball, each: Iterable[_Taken]) -> list[list[Ball]]:
            if not waves:
                return [[2 * size * sum(taken.rows) / s] for taken in each]
            flights = [1 / (s + rate) for rate in sums]
            onward = (readers * acb_mat(size, size, [flights[i] for i in places])).entries()
            squares = 2 * acb_mat(len(waves), size, list(map(mul, onward, readers.entries())))
            means = (readers * acb_mat(size, 1, flights[-size:])).entries()
            return [
                (squares * acb_mat(size, 1, rows)).entries() + [wave * x for x in means]
                for rows, wave in each
            ]

        table = []
        for s, fading in zip(points, self._fadings(sums, points), strict=True):
            method = _attempts if self.last else _all_attempts
            each = method([fading[i] for i in places], fading[-size:], arrivals)
            table.append(readings(s, islice(each, self.last or 1)))
        return [list(zip(*attempt, strict=True)) for attempt in zip(*table, strict=True)]


def _attempts(fading: list[Ball], single: list[Ball], arrivals: list[Ball]) -> Iterator[_Taken]:
    """An interval multiplies ρ by `fading` and the mean wave by `single`. Each μ_j is 1/size."""
    size, ones = len(arrivals), [1] * len(arrivals)
    state, wave = acb_mat(size, 1, arrivals) * acb_mat([arrivals]), arrivals
    while True:
        state = acb_mat(size, size, list(map(mul, state.entries(), fading))).mid()
        sums, wave = (acb_mat([ones]) * state).entries(), list(map(mul, wave, single))
        found, hole = sum(sums), sum(wave) / size
        yield _Taken(lost := [(x - found / (2 * size)) / size for x in sums], hole)
        state -= acb_mat([lost, ones]).transpose() * acb_mat([ones, lost])
        wave = [(x - hole).mid() for x in wave]


def _all_attempts(fading: list[Ball], single: list[Ball], arrivals: list[Ball]) -> Iterator[_Taken]:
    """Their sum, as the only item."""
    size, renewals = len(arrivals), [x / (1 - x) for x in single]
    matrix = acb_mat(size, size, [1 / (1 - x) for x in fading])
    sums, start = (matrix * acb_mat([[1, a] for a in arrivals])).tolist(), sum(arrivals)
    for j, (diagonal, _) in enumerate(sums):
        matrix[j, j] += diagonal
    right = acb_mat([[a * (x - start)] for a, (_, x) in zip(arrivals, sums, strict=True)])
    hole = sum(map(mul, renewals, arrivals)) / (size + sum(renewals))
    yield _Taken(matrix.solve(right, algorithm="approx").entries(), hole)


class OnALine:
    """The survival, occupations or moments that the `query` asks for, to about e^{−nats}."""

    def __init__(self, scene: Scene, law: BallLaw, cubic: Cubic, query: Query) -> None:
        self.scene, self.law, self.cubic, self.times = scene, law, cubic, query.points
        self.readout = query.readout
        self.start, self._sites = from_detector(scene, cubic, query.readout)

    def sites(self, nats: float) -> Sequence[int]:
        """Those that are read, rising."""
        if self.readout.kind == "sites" or self.readout == TRACE:
            return sorted(set(self._sites))
        radians = min(float(self.cubic.hopping * ball(max(self.times))), 1e9)
        radius = reach(radians, nats / 2) + max(self.readout.indices)
        return range(self.start - radius, self.start + radius + 1)

    def _lines(self, nats: float) -> Iterator[tuple[_Sum, list[tuple[Fraction, int, int]]]]:
        """Each with its ages, and for each age the places of its time and its attempt."""
        low = self.law.low
        wanted = sorted(
            (time - (n + 1) * low, i, n)
            for i, time in enumerate(self.times)
            for n in range(math.ceil(time / low) - 1 if low else time > 0)
        )
        while wanted:
            group = [x for x in wanted if 2 * x[0] >= wanted[-1][0]]
            del wanted[-len(group) :]
            yield _Sum(self, [x[0] for x in group], nats), group

    def seconds(self, nats: float) -> float:
        if self.law.low and max(self.times) > _MOST_DELAYS * self.law.low:
            return math.inf
        return sum(part.seconds() for part, _ in self._lines(nats))

    def _losses(self, nats: float) -> list[list[Ball]]:
        """Of each reading, at each time."""
        losses = [[ball(0)] * (2 * len(self.sites(nats)) or 1) for _ in self.times]
        for part, group in self._lines(nats):
            with precision(part.bits):
                spectra = part.transforms()
                for age, i, n in group:
                    weights = inverter(part.line, age)
                    for j, spectrum in enumerate(spectra[n]):
                        losses[i][j] += sum(map(mul, weights, spectrum)).real
        return losses

    def values(self, nats: float) -> list[Ball]:
        if not (sites := self.sites(nats)):
            return [1 - lost for (lost,) in self._losses(nats)]
        start, values = self.start, []
        for time, lost in zip(self.times, self._losses(nats), strict=True):
            radians = self.cubic.hopping * ball(time)
            found = {x: bessel_j(x - start, radians) ** 2 for x in sites}
            for x, square, mean in zip(sites, lost, lost[len(sites) :], strict=False):
                found[x] -= square + 2 * odd_wave(start, x, radians) * mean
            if self.readout.kind == "sites":
                values += [found[x] for x in self._sites]
            else:
                values += [moment_of(found, start, order) for order in self.readout.indices]
        return values
