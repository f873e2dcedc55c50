"""A sum over all the later periods of a drive, from a few of its terms.

Far from its start a flight is Hankel's series, so under a gamma or a power law the term of the
period q is e^{−rq} q^β × power series in 1/q, one steady and one that turns by θ in each period.
That holds for any real q. The rule is exact for the first powers, whose sums are polylogarithms.
"""

from __future__ import annotations

import math
from fractions import Fraction

from flint import acb, arb_mat

from ...._core.balls import Ball, ball, precision, working_bits

# The nats that each power gains, from the period on that `first_remote` gives.
_GAIN = 3.5


def count_terms(nats: float) -> int:
    return 3 * (math.ceil(nats / _GAIN) + 1)


def first_remote(nats: float, way: float, swing: float) -> float:
    """For flights that drift by the `way` in a period and `swing` about that, both in radians."""
    return max(nats / 10, (nats / 3 + 6 * swing + swing**2) / way) if way else math.inf


class Remote:
    """For the periods from `first` on, with the `power` β, the `turn` θ and the `rate` r."""

    def __init__(self, first: int, nats: float, power: Ball, turn: Ball, rate: Ball) -> None:
        self.first, self.count, self.rate = first, count_terms(nats) // 3, rate
        self.power, self.turn = power.mid(), turn.mid()
        # Three phases of the wave at each of Chebyshev's nodes in 1/q, or a whole wave apart.
        third, node = Fraction(2 * math.pi / 3 / abs(float(turn))), Fraction(0)
        self.periods: list[Fraction] = []
        for j in range(self.count):
            node = max(node, Fraction(first / math.cos(math.pi * j / (2 * self.count + 1)) ** 2))
            self.periods += [node, node + third, node + 2 * third]
            node += 3 * third
        # The first terms of a polylogarithm cancel, and so do the powers of 1/q.
        self._bits, size = working_bits() + self.count * (first.bit_length() + 6), 3 * self.count
        with precision(self._bits):
            basis = arb_mat([self._basis(ball(q)) for q in self.periods]).transpose()
            self._inverse = basis.solve(arb_mat(size, size, 1), algorithm="approx")

    def _basis(self, period: Ball) -> list[Ball]:
        sine, cosine = (self.turn * period).sin_cos()
        return [x / period**n for n in range(self.count) for x in (1, cosine, sine)]

    def _sums(self, exponent: Ball) -> list[Ball]:
        """Σ e^{exponent × q} q^{β − n} from the first period on, for each n."""
        terms, sums = [(exponent * q).exp() * q**self.power for q in range(1, self.first)], []
        for n in range(self.count):
            sums.append(exponent.exp().polylog(n - self.power) - sum(terms))
            terms = [x / q for q, x in enumerate(terms, 1)]
        return sums

    def weights(self, fading: Ball) -> dict[Fraction, Ball]:
        """Of the terms in their sum with the factor e^{(r − `fading`) q}."""
        close = 0 if fading.is_zero() else max(-int(float(fading.log_base(2))), 0)
        with precision(self._bits + close):
            pairs = zip(*(self._sums(acb(-fading.mid(), x)) for x in (0, self.turn)), strict=True)
            sums = [[x] for steady, wave in pairs for x in (steady.real, wave.real, wave.imag)]
            shares = (self._inverse * arb_mat(sums).mid()).entries()
        return {
            q: share * (self.rate * ball(q)).exp() / ball(q) ** self.power
            for q, share in zip(self.periods, shares, strict=True)
        }
