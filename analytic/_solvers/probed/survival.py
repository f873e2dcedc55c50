"""The survival on the chain under gamma, Weibull and power laws: a sum along a Bromwich line.

The transform of the density of detection is the total of summed.py, with every interval discounted
at the rate s. The modes are the waves of a ring that is wider than the light cone, each with its
mirror image, so that the state is a symmetric matrix at a complex s too.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from operator import mul

from flint import acb, acb_mat, arb

from ..._core.balls import Ball, ball, precision
from ..._ingredients.laws.in_balls import BallLaw
from ..chain.bessel import reach
from ..infinite.bessel import bessel_row
from ..infinite.bromwich import _ringing
from ..infinite.curves import SLACK_BITS, Curve, effort
from ..infinite.line import inverter, line_for
from ..infinite.scene import Scene
from ..infinite.transforms import Transforms
from .attempts import ELEMENT_SECONDS
from .cubic import Cubic
from .rings import chain_modes

# Measured costs: of the transforms of one Bessel function for each nat, and of a term of a product.
_CURVE_SECONDS, _TERM_SECONDS = 5e-4, 2e-7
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


class _Sum:
    """For the `ages` from T/2 to T, on a ring that serves up to the time `end`.

    Where no interval is shorter than `law.low`, the n-th attempt is n times that late, and smooth
    from then on. So each is summed by itself, up to the `last`.
    """

    def __init__(
        self,
        scene: Scene,
        law: BallLaw,
        cubic: Cubic,
        ages: list[Fraction],
        end: Fraction,
        nats: float,
    ) -> None:
        self.law, self.cubic, speed = law, cubic, float(cubic.hopping)
        self.last = (end - min(ages)) // law.low if law.low else 0
        # Nearly everything passes an attempt, as it does a reset.
        passing = copy.copy(scene)
        passing.transfer = scene.moment(scene.origin, 0, 0)
        ringing = 0.0 if law.low else _ringing(passing, law, nats, min(ages))
        self.line = line_for(ages, nats, 2 * speed + ringing, 0.0)
        radians = min(speed * float(end), 1e9)
        self.count = 2 * math.ceil((reach(radians, nats / 2) + cubic.orders[0]) / 2)
        self.orders = reach(2 * radians, nats)
        self.bits = math.ceil(self.line.nats / math.log(2)) + SLACK_BITS

    def seconds(self) -> float:
        each = ELEMENT_SECONDS * (2 + self.last) + _TERM_SECONDS * (self.orders + self.count)
        work = (
            self.line.points * self.count**2 * each + _CURVE_SECONDS * self.orders * self.line.nats
        )
        return work * effort()

    def _fadings(self, rates: list[Ball]) -> Iterator[list[Ball]]:
        """p̃(s + iω) at each point, by e^{−iωτ} = Σ ε_m (−i)^m T_m(ω/2Δ) J_m(2Δτ)."""
        law, width, rows = self.law, 2 * self.cubic.hopping, dict[Ball, list[Ball]]()
        span = law.low, law.low + 2 * self.line.half
        rule = Transforms(self.line, law, lambda height: float(width) * height, span, law.low)
        curves = (_Bessel(m, rows, self.orders, width) for m in range(self.orders))
        spectra = acb_mat([rule.of(law.density, curve) for curve in curves]).mid().transpose()

        def harmonics(rate: Ball) -> list[Ball]:
            terms, step = [acb(2), -2 * rate / width], -2 * rate / width
            while len(terms) < self.orders:
                terms.append((step * terms[-1] + terms[-2]).mid())
            return [acb(1), *terms[1:]]

        pairs = [(j, k) for j in range(len(rates)) for k in range(j + 1)]
        lower = spectra * acb_mat([harmonics(rates[j] + rates[k]) for j, k in pairs]).transpose()
        places = [
            math.comb(max(j, k) + 1, 2) + min(j, k)
            for j in range(len(rates))
            for k in range(len(rates))
        ]
        return ([row[i] for i in places] for row in lower.mid().tolist())

    def transforms(self) -> list[list[Ball]]:
        """Of the probability to be detected by now: for each attempt, or for all together."""
        modes = chain_modes(self.cubic.hopping, self.cubic.orders[0], self.count)
        rates, arrivals = modes.bra(modes.rates), modes.bra(modes.arrivals)
        rows = []
        for j, fading in enumerate(self._fadings(rates)):
            s = acb(self.line.shift, arb.pi() * j / ball(self.line.half))
            each = _attempts(fading, arrivals) if self.last else [_total(fading, arrivals)]
            rows.append([x / s for x in islice(each, self.last or 1)])
        return [list(column) for column in zip(*rows, strict=True)]


def _attempts(fading: list[Ball], arrivals: list[Ball]) -> Iterator[Ball]:
    """Each mode of a ring has the same weight, 1/size."""
    size, ones = len(arrivals), [1] * len(arrivals)
    state = acb_mat(size, 1, arrivals) * acb_mat([arrivals])
    while True:
        state = acb_mat(size, size, list(map(mul, state.entries(), fading))).mid()
        sums = (acb_mat([ones]) * state).entries()
        yield (found := sum(sums))
        lost = [(x - found / (2 * size)) / size for x in sums]
        state -= acb_mat([lost, ones]).transpose() * acb_mat([ones, lost])


def _total(fading: list[Ball], arrivals: list[Ball]) -> Ball:
    size = len(arrivals)
    matrix = acb_mat(size, size, [1 / (1 - x) for x in fading])
    sums, start = (matrix * acb_mat([[1, a] for a in arrivals])).tolist(), sum(arrivals)
    for j, (diagonal, _) in enumerate(sums):
        matrix[j, j] += diagonal
    right = acb_mat([[a * (x - start)] for a, (_, x) in zip(arrivals, sums, strict=True)])
    return 2 * size * sum(matrix.solve(right, algorithm="approx").entries())


class Survival:
    """At these `times`, to about e^{−nats}."""

    def __init__(
        self, scene: Scene, law: BallLaw, cubic: Cubic, times: tuple[Fraction, ...]
    ) -> None:
        self.scene, self.law, self.cubic, self.times = scene, law, cubic, times

    def _lines(self, nats: float) -> Iterator[tuple[_Sum, list[tuple[Fraction, int, int]]]]:
        """Each with its ages, and for each age the places of its time and its attempt."""
        low, end = self.law.low, max(self.times)
        wanted = sorted(
            (time - (n + 1) * low, i, n)
            for i, time in enumerate(self.times)
            for n in range(math.ceil(time / low) - 1 if low else time > 0)
        )
        while wanted:
            group = [x for x in wanted if 2 * x[0] >= wanted[-1][0]]
            del wanted[-len(group) :]
            yield _Sum(self.scene, self.law, self.cubic, [x[0] for x in group], end, nats), group

    def seconds(self, nats: float) -> float:
        if self.law.low and max(self.times) > _MOST_DELAYS * self.law.low:
            return math.inf
        return sum(part.seconds() for part, _ in self._lines(nats))

    def values(self, nats: float) -> list[Ball]:
        values = [ball(1)] * len(self.times)
        for part, group in self._lines(nats):
            with precision(part.bits):
                spectra = part.transforms()
                for age, i, n in group:
                    values[i] -= sum(map(mul, inverter(part.line, age), spectra[n])).real
        return values
