"""The equation of first detection on the chain, split into an exact part and a short remainder.

Let g and a be the free amplitudes to return and to arrive, and ν the density of attempts after one
at the time 0, that one included. The amplitude of first detection at the attempt n is

    φ_n = a(t_n) − Σ_{m<n} φ_m g(t_n − t_m).

Put k = νg, and let A be νa without the attempt at 0. The mean of Σ φ_n δ(t − t_n) is then φ = A/k,
as a quotient of transforms. Let C(t) be the mean of Σ φ_m φ_n over all pairs a time t apart, so
that its weight at t = 0 is the total probability. Multiply φ_n by an earlier φ_m. The attempts
after t_m have forgotten those before it, so

    k ∗ C = νη  for t ≥ 0,        η(t) = ∫₀₊ [φ(τ) a(t + τ) − C(τ) g(t + τ)] dτ,

where ∗ takes C at t ≥ 0 only. Now ν = c + d, with d falling exponentially. The term cη completes
that to the convolution of C − |φ|² at all times, which leaves [k ∗ (C − |φ|²)](t) = S(t) for t ≥ 0,

    S = dη − X,        X(t) = ∫₀₊ d(t + τ) [φ(τ) a(t + τ) − C(τ) g(t + τ)] dτ.

This is a Wiener–Hopf equation. Since Re k ≥ 1/2, 1/k is causal too, and the spectrum of C is

    |φ|² + V/|k|²,        V(±t) = ∫ k(τ) S(t + τ) dτ.

The slow tail of the detections is thus in two explicit integrals, and the unknown S falls as fast
as d. All functions of time are held as power series in a variable ζ, whose unit circle is the
spectrum. A damping e^{−σt/2} of g and a discounts late detections, so the slope in σ gives the
mean time; with the law tilted by e^{στ} as well, it gives the mean attempts.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from flint import arb_poly

from ...._core.balls import Ball, ball
from ...infinite.curves import padded
from .circle import Arc, Plan, Rule, power_sums
from .varied import ZERO, Envelope, Varied, correlation

# The places of 1/k and of φ among the factors of a node.
FILTER, MEAN = 0, 1
# A singularity in ζ that is farther away than this gains nothing more.
FARTHEST = 1e6

# From η and v, where V = v + v*, to dη. The last argument says whether φ takes part.
Feedback: TypeAlias = Callable[[Varied, Varied, bool], Varied]


class Gain(NamedTuple):
    """Coefficient n of dη is below `rows` × (1 + n)²/radiusⁿ, and its norm below `whole`."""

    rows: Ball
    whole: Ball


class Clock(Protocol):
    """The law, on a chain with Δ = 1.

    `rate` is c, and the `envelope` is that of dg and da. The n-th coefficient of g has a size below
    `free_size` × (1 + n). In continuous time the weight at t = 0 is the value at ζ = −1, and in
    discrete time the first coefficient.
    """

    continuous: bool
    envelope: Envelope
    free_size: Ball

    @property
    def unit(self) -> Ball:
        """Of its time, as a multiple of 1/Δ."""

    @property
    def rate(self) -> Varied: ...

    def arcs(self) -> Sequence[Arc]: ...

    def free(self, length: int) -> Varied:
        """g."""

    def near(self, length: int) -> tuple[Varied, Varied]:
        """k − cg and A − ca."""

    def powers(self, length: int) -> int:
        """How many powers of the nodes' base the feedback takes."""

    def feedback(self, rule: Rule, length: int, often: bool) -> Feedback:
        """If it is to be used `often`, it may take longer to prepare."""

    def gain(self, eta: Ball, noise: Ball, integral: Ball) -> Gain:
        """For coefficients of η below `eta` × (1 + n)², of V below `noise` in all, and integrals
        below `integral`. The feedback omits less than rows/radius^length of each coefficient."""


def _cosines(rule: Rule, products: Sequence[tuple[int, int | None]], count: int) -> list[Varied]:
    """For each pair of factors, so many integrals of Re f h* × cos nθ, with the rule's error."""
    weights = []
    for factors in products:
        shares = [share for share, _ in rule.products(*factors)]
        weights += [[x.value.real for x in shares], [x.slope.real for x in shares]]
    errors = arb_poly([rule.error(n) for n in range(count)])
    turns = [node.turn for node in rule.nodes]
    sums = [x + errors for x in power_sums(turns, weights, len(rule.errors))]
    return list(map(Varied, sums[::2], sums[1::2]))


class Equation:
    """S ↦ dη − X, on so many coefficients. The balls hold the error of the integrals.

    That is about the `tolerance`: for a `short` copy on each power ζⁿ, which it is to act on one by
    one; and else on an S whose coefficients fall as the solution's do.
    """

    def __init__(self, clock: Clock, plan: Plan, length: int, tolerance: Ball, short: bool) -> None:
        self.clock, self.length = clock, length
        radius = ball(1) if short else clock.envelope.radius
        rule = Rule(plan, 2 * length, clock.powers(length), radius, tolerance)
        # The Fourier coefficients of 1/|k|², of |φ|², and of Re φ.
        products = (FILTER, FILTER), (MEAN, MEAN), (MEAN, None)
        self.filter, of_mean, real_part = _cosines(rule, products, 2 * length)
        early = self.filter.map(lambda x: padded(x, length))
        self.mirrored = early.map(lambda x: arb_poly(x[:0:-1] + x))
        self.correlation_of_mean = self._cut(of_mean)
        mean = real_part.map(lambda x: 2 * x - x[0])
        self.near, near_arrival = clock.near(length)
        self.k = clock.free(length) * clock.rate + self.near
        self.source = correlation(near_arrival, mean, length)
        self.feedback = clock.feedback(rule, length, often=short)

    def _at_once(self, series: Varied) -> Varied:
        """The weight at t = 0."""
        return series.map(lambda x: x(-1)) if self.clock.continuous else series[0]

    def _causal(self, series: Varied, at_once: Varied) -> Varied:
        """In continuous time, the part at t ≥ 0 is that with ζⁿ, n ≥ 0, plus a constant."""
        return series + (at_once - self._at_once(series)) if self.clock.continuous else series

    def _cut(self, series: Varied) -> Varied:
        return series.map(lambda x: x.truncate(self.length))

    def _noise(self, s: Varied) -> Varied:
        """v: the part of V at t ≥ 0, with half of its weight at t = 0."""
        causal = self._causal(correlation(s, self.k, self.length), self._at_once(s))
        return causal - self._at_once(causal).map(lambda x: x / 2)

    def _filtered(self, noise: Varied) -> Varied:
        """The Fourier coefficients of (v + v*)/|k|², from that of ζ⁰ on."""
        of_noise = (self.mirrored * noise).map(lambda x: x.right_shift(self.length - 1))
        return self._cut(of_noise) + correlation(self.filter, noise, self.length)

    def step(self, s: Varied, driven: bool) -> tuple[Varied, Varied]:
        """The next S, and the total probability. Unless `driven`, φ is left out."""
        noise = self._noise(s)
        c = self._filtered(noise)
        if driven:
            c += self.correlation_of_mean
        total = self._at_once(s) if self.clock.continuous else c[0]
        # The whole C is its part at t ≥ 0, plus the mirror image, less the weight counted twice.
        c += (total - c[0]).map(lambda x: x / 2)
        x = -correlation(self.near, c - total, self.length)
        x = self._causal(x + self.source if driven else x, ZERO)
        # The law's c times η is k ∗ C − dη, and dη = S + X.
        eta = (self._cut(self.k * c) - s - x) * self.clock.rate.inverse()
        return self.feedback(eta, noise, driven) - x, total
