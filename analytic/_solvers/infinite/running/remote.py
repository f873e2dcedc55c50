"""A sum over all the later periods of a drive, from a few of its terms.

Far from its start a flight is Hankel's series. So under a gamma or a power law the term of the
period q is e^{−μq} q^β Re[Q₀(v) + e^{iθq} Q₁(v)], with v = first/q, for any real q. The rule is
exact for the first powers of v, whose sums are polylogarithms. What polynomials miss of each Q
follows from its size on a Bernstein ellipse about 0 ≤ v ≤ 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, acb_poly, arb, arb_mat, arb_poly

from ...._core.balls import Ball, ball, precision, working_bits
from ...._ingredients.laws.in_balls import GammaBalls, PowerBalls
from ..curves import Late
from ..drive import Driven

# The ellipses that are tried. Above 12, the powers' coefficients add up to 4 × the size on it.
_ELLIPSES = (12, 20, 32, 50, 80)
# A rule that begins later than this would not be afforded.
_LATEST = 10**6
# The ages of the period q are within this many periods of q periods.
_OFF_CENTRE = 0.51
# Arb's polylogarithm loses up to this many bits for each power of v.
_BITS_PER_POWER = 7


class _Plan(NamedTuple):
    """Each Q is within `missed` of so many `powers`, and below `size` on the ellipse."""

    terms: int
    first: int
    powers: int
    missed: Ball
    size: Ball


def _majorant(series: Ball, radius: Ball) -> Ball:
    return arb_poly(list(map(abs, series.coeffs())))(radius)


class Remote:
    """For the periods from `first` on, past `earliest`. With those before, it takes `terms`.

    The law is C (τ + offset)^{β + 1} e^{−rτ}.
    """

    def __init__(
        self, law: GammaBalls | PowerBalls, flights: Sequence[Driven], earliest: int, nats: float
    ) -> None:
        self.law, self.flights, self.nats = law, flights, nats
        if isinstance(law, GammaBalls):
            self.power, self.offset, self.rate = law.shape - 2, Fraction(0), law.rate
        else:
            self.power, self.offset, self.rate = -law.alpha - 2, law.scale - law.low, Fraction(0)
        self.period, self.way, _ = self.motion()
        self.swing = flights[0].sway() + self.way * _OFF_CENTRE
        onset = (max(x.free.onset() for x in flights) + self.swing) / self.way
        first = max(math.ceil(float(onset)), earliest + 1) if onset < _LATEST else _LATEST
        self.plan = _Plan(10 * _LATEST, _LATEST, 0, ball(math.inf), ball(math.inf))
        while first < min(self.plan.terms - 3 * self.plan.powers // 2, _LATEST):
            self.plan = min([self.plan, *self._plans(first)], key=lambda plan: plan.terms)
            first += 1 + first // 3
        self.terms, self.first, self.count = self.plan[:3]

    def motion(self) -> tuple[Ball, Ball, Ball]:
        """The period, the drift in it, and θ."""
        flight = self.flights[0]
        period = 2 * arb.pi() / ball(flight.frequency)
        way = abs(flight.drift()) * period
        ((frequency, _),) = flight.free.late(ball(flight.free.onset())).waves
        return period, way, frequency * way

    def _size(self, form: Late, first: int, radius: Ball) -> Ball:
        """Of |Q₀| + |Q₁| where |v| is at most the `radius`.

        The flight's length is way × q × √((1 + av)(1 + āv)), and the law has (1 + εv)^{β + 1}.
        """
        ((frequency, wave),), a = form.waves, self.swing / (self.way * first)
        epsilon = (_OFF_CENTRE + ball(self.offset) / self.period) / first
        if not ((least := 1 - a * radius) > 0 and epsilon * radius < 1):
            return ball(math.inf)
        v, turning = (1 - a) * radius / least, (frequency * self.swing / least).exp()
        flight = (_majorant(form.steady, v) + _majorant(wave, v) * turning) / least
        return flight / (1 - epsilon * radius) ** ball(abs(self.power + 1))

    def _plans(self, first: int) -> Iterator[_Plan]:
        forms = [x.free.late((self.way * first - self.swing).lower()) for x in self.flights]
        # The error of Hankel's series is not analytic, so it is kept apart.
        slip = sum(form.steady[0].rad() for form in forms)
        slip *= 2 * self._size(Late(1, acb_poly([1]), [(ball(0), acb_poly([]))]), first, ball(1))
        for rho in _ELLIPSES:
            size: Ball = sum(self._size(x, first, (2 + rho + 1 / ball(rho)) / 4) for x in forms)
            if size.is_finite():
                count = max(math.ceil((self.nats + float(size.log())) / math.log(rho)), 1)
                missed = 2 * size / (ball(rho) ** (count - 1) * (rho - 1)) + slip
                yield _Plan(first + 3 * count, first, count, missed, size)


class RemoteRule:
    """The `periods` at which the terms are taken."""

    def __init__(self, remote: Remote) -> None:
        self.remote, first, count = remote, remote.first, remote.count
        # The first terms of a polylogarithm cancel, and so do the powers of v.
        cancelled = (count + math.ceil(abs(remote.power))) * first.bit_length()
        # In a faint drive θ may miss whole turns, where Arb has a branch cut, by (F/ω)² only.
        faint = 2 * math.ceil(1 / remote.flights[0].depth).bit_length()
        self._bits = working_bits() + cancelled + _BITS_PER_POWER * count + faint
        with precision(self._bits):
            self.period, _, self.turn = remote.motion()
        # Three phases of the wave at each of Chebyshev's nodes in v, or a whole wave apart.
        third, node = Fraction(2 * math.pi / 3 / float(self.turn)), Fraction(0)
        self.periods: list[Fraction] = []
        for j in range(count):
            node = max(node, Fraction(first / math.cos(math.pi * j / (2 * count + 1)) ** 2))
            self.periods += [node, node + third, node + 2 * third]
            node += 3 * third
        with precision(self._bits):
            self._basis = arb_mat([self._powers(ball(q)) for q in self.periods]).transpose()
            self._inverse = self._basis.solve(arb_mat(3 * count, 3 * count, 1), algorithm="approx")

    def _powers(self, period: Ball) -> list[Ball]:
        (sine, cosine), v = (self.turn * period).sin_cos(), self.remote.first / period
        return [x * v**n for n in range(self.remote.count) for x in (1, cosine, sine)]

    def _sums(self, exponent: Ball) -> Iterator[Ball]:
        """Σ e^{exponent × q} q^β vⁿ from the first period on, for each n."""
        first, power = self.remote.first, ball(self.remote.power)
        terms = [(exponent * q).exp() * q**power for q in range(1, first)]
        for n in range(self.remote.count):
            yield (exponent.exp().polylog(n - power) - sum(terms)) * first**n
            terms = [x / q for q, x in enumerate(terms, 1)]

    def weights(self, gap: Fraction) -> tuple[list[Ball], Ball]:
        """In place of e^{κ × q periods}, where κ is the `gap` below r; and the error of K."""
        remote, period, power = self.remote, self.period, ball(self.remote.power)
        close = 0 if not gap else max(-int(float((ball(gap) * period).log_base(2))), 0)
        with precision(self._bits + close):
            fading = 2 * arb.pi() * ball(gap / remote.flights[0].frequency)
            pairs = zip(*(self._sums(acb(-fading, x)) for x in (0, self.turn)), strict=True)
            sums = arb_mat([[x] for flat, wave in pairs for x in (flat.real, wave.real, wave.imag)])
            shares = (self._inverse * sums.mid()).mid()
            inexact = sum(map(abs, (self._basis * shares - sums).entries()))
        total = sum(map(abs, shares.entries()), sums[0, 0])
        error = total * remote.plan.missed + 8 * inexact * remote.plan.size
        age, rate = remote.first * period, ball(remote.rate)
        front = remote.law.density(acb(age)).real * (rate * age + fading * _OFF_CENTRE).exp()
        front *= age * (period / (age + ball(remote.offset))) ** (power + 1)
        weights = [
            share * (rate * period * q).exp() / q**power
            for q, share in zip(map(ball, self.periods), shares.entries(), strict=True)
        ]
        return weights, front * error
