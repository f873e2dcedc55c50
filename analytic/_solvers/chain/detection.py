"""Route: first detection on the infinite chain, for periodic and for exponential probing.

The totals are integrals over the spectrum (Parseval), so the slow tail F_n ~ n⁻³ is summed
exactly. Times are in units of 1/Δ, and b is the distance from the start to the target.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from flint import arb
from scipy import special

from ..._core.balls import ball, precision
from ..._core.errors import LimitError
from ..._core.floats import rounding_of
from ..._core.lazy import Array
from ..._ingredients.laws import period_of, poisson_rate_of, step_of
from ..finite.attempts import Probing, never_detected
from ..query import EPSILON, TINY, Estimate, Query, require_accuracy
from ..renewal.quadrature import Rule, gauss
from ..route import Floats, Offer
from .bessel import reach
from .problem import ChainProblem

# A period that is within this many of its own roundings from a resonance means it.
RESONANT = 64
MAX_DISTANCE = 200
MAX_PERIOD = 200
MAX_ATTEMPT = 30_000
MIN_SCALE, MAX_RATE = 1e-9, 1e9
# Enough to tell a constant such as π from every number that can be typed.
_RESONANCE_BITS = 1100
# Cells halve this often towards an end, which is as far as float64 can follow.
_HALVINGS = 48
# The integrands outside the band fall as e^{−u}, and have ended here even at the highest rate.
_FARTHEST = 60.0
# Nodes in k beyond those that the distance takes, for the smooth part of A_b.
_SMOOTH_NODES = 48
# The difference of these two Gauss rules is the error.
_RULE_SIZES = (20, 28)
# −ln of the probability of a later attempt, and of the amplitude that gets round the ring.
_UNLIKELY, _FADING = 40, 25
# A ring for a longer time is refused anyway.
_WIDEST = 1e9
_MOMENTS = ("detection-attempts", "detection-time")


def _graded(end: float, pieces: int, rule: Rule, both: bool = False) -> tuple[Array, Array]:
    """A rule on [0, end] that resolves every scale near 0, or near `both` ends."""
    near = end * 2.0 ** -np.arange(_HALVINGS)
    edges = np.concatenate([near, end - near[: _HALVINGS * both], np.linspace(0, end, pieces + 1)])
    return rule.over(np.unique(edges))


def _exponential(rate: float, b: int, rule: Rule) -> Array:
    """The total probability, and the mean attempts and mean time given detection.

    (1 − P)ρ(1 − P) − ρ = −{P, ρ} + PρP, so the amplitude under H − iλP renews at the target. Its
    transform is x^b/(√(s² + 1) + λ); I and M are the integrals of |ψ|² and t|ψ|² over time.
    """
    angle, inside = _graded(math.pi / 2, 8, rule)
    u, outside = _graded(_FARTHEST, round(_FARTHEST), rule)
    sine, sinh = np.sin(angle), np.sinh(u)
    band, gap = sine + rate, sinh**2 + rate**2

    def integrals(n: int) -> tuple[float, float, float]:
        far = outside * np.exp(-2 * n * u)
        area = inside @ (sine / band**2) + far @ (sinh / gap)
        slope = -2 * (inside @ (sine / band**3) + rate * far @ (sinh / gap**2))
        moment = n * inside @ band**-2 + rate * far @ (np.cosh(u) / gap**2)
        return area / math.pi, slope / math.pi, moment / math.pi

    (area, slope, moment), (area0, slope0, moment0) = integrals(b), integrals(0)
    escape = 1 - rate * area0
    time = moment / area + rate * moment0 / escape
    # The total depends on the rate here, so ⟨n⟩ = λ⟨t⟩ + d ln(total)/d ln λ has a second term.
    response = 1 + rate * slope / area + rate * (area0 + rate * slope0) / escape
    return np.array([rate * area / escape, rate * time + response, time])


def _periodic(period: float, gap: float, b: int, rule: Rule) -> Array:
    """As `_exponential`. `gap` is 2 × period modulo 2π, in [−π, π].

    The amplitudes of first detection have the generating function φ = (A_b − δ_b0)/A_0, where
    A_b(θ) = ∫dk/2π e^{ikb}/(1 − e^{i(θ + τ cos k)}). |φ| is even in θ and has square-root
    branch points at θ = ±τ, so we integrate outwards from θ = τ, in u = √|θ − τ|. Just below a
    resonance, A_0 nearly vanishes halfway between two of them, which makes a narrow peak.
    """
    turns = round((2 * period - gap) / (2 * math.pi))
    count = turns + 3
    copies = np.arange(-count, count + 1)
    cosines = np.cos(k := math.pi * (np.arange(b + _SMOOTH_NODES) + 0.5) / (b + _SMOOTH_NODES))
    sums = np.zeros(2)
    towards = -1 if gap >= 0 else 1
    for side, length in ((-towards, math.pi - abs(gap) / 2), (towards, abs(gap) / 2)):
        if not length:
            continue
        u, weights = _graded(math.sqrt(length), 8 + b // 4, rule, both=side == towards == 1)
        delta = side * u[:, None] ** 2
        # 1/(1 − e^{iy}) = 1/2 + i Σ_m 1/(y − 2πm): near poles give the chain's Green function
        # at E = θ − 2πm, and the far ones sum to digamma functions that are smooth in k.
        below, above = delta - 2 * math.pi * copies, delta + (gap + 2 * math.pi * (turns - copies))
        energy, root = (below + above) / 2, np.sqrt(below + 0j) * np.sqrt(above + 0j)
        y = (period + delta + period * cosines) / (2 * math.pi)
        far = (special.psi(count + 1 - y) - special.psi(count + 1 + y)) / (2 * math.pi)
        far_slope = -(special.zeta(2, count + 1 - y) + special.zeta(2, count + 1 + y))
        series = []
        for n in (b, 0):
            green = (-period / (energy + root)) ** n / root
            waves = np.cos(n * k) / len(k)
            value = (n == 0) / 2 + 1j * (green.sum(axis=1) + far @ waves)
            slope = -(green * (n + energy / root) / root).sum(axis=1)
            series.append((value, 1j * (slope + far_slope @ waves / (2 * math.pi) ** 2)))
        (arrival, arrival_slope), (back, back_slope) = series
        phi = (arrival - (b == 0)) / back
        phi_slope = (arrival_slope - phi * back_slope) / back
        weights = weights * 2 * u / math.pi
        sums += weights @ np.abs(phi) ** 2, weights @ (phi.conj() * phi_slope).imag
    return np.array([sums[0], sums[1] / sums[0], period * sums[1] / sums[0]])


def detuning(period: Fraction, hopping: Fraction, multiple: Fraction | int = 1) -> float:
    """That `multiple` of 2Δτ modulo 2π. A period such as math.pi means the resonance: 0."""
    with precision(_RESONANCE_BITS):
        turns = ball(scaled := multiple * period * hopping) / arb.pi()
        gap = float((turns - (turns.mid() + 0.5).floor()) * 2 * arb.pi())
    rounding = float(max(rounding_of(period), rounding_of(hopping)))
    return gap if abs(gap) > max(RESONANT * rounding, TINY) * scaled else 0.0


class DetectedChain:
    def __init__(self, problem: ChainProblem) -> None:
        assert problem.law is not None
        self.problem, self.law = problem, problem.law
        self.hopping, self.distance = problem.system.hopping, abs(problem.target - problem.start)

    def floats(self, query: Query) -> Estimate:
        if poisson_rate_of(self.law) == 0:
            return never_detected(query)
        if query.kind == "detection-at":
            return self._attempts(query.points)
        coarse, fine = (self._totals(gauss(size)) for size in _RULE_SIZES)
        i = ("detection-probability", "detection-attempts", "detection-time").index(query.kind)
        error = abs(fine[i] - coarse[i]) + 100 * EPSILON * abs(fine[i])
        if i and self._gap < 0:
            # At the narrow peak, two Green functions of size 1/√gap cancel.
            error += 8 * EPSILON * abs(fine[i]) / (-self._gap) ** 0.5
        require_accuracy(error, abs(fine[i]), "the probing is too close to a resonance for float64")
        return Estimate(np.array([[fine[i]]]), np.array([[error]]))

    @cached_property
    def _gap(self) -> float:
        """2Δτ modulo 2π under periodic probing: how far apart the band's two edges then lie."""
        return detuning(step, self.hopping) if (step := step_of(self.law)) else 0.0

    @property
    def resonant(self) -> bool:
        """Whether periodic probing is taken to be at a multiple of π/Δ."""
        return not self._gap

    def _totals(self, rule: Rule) -> Array:
        if (period := period_of(self.law)) is not None:
            totals = _periodic(float(period * self.hopping), self._gap, self.distance, rule)
        else:
            rate = (poisson_rate_of(self.law) or 0) / self.hopping
            totals = _exponential(float(rate), self.distance, rule)
        return np.asarray(totals / [1, 1, float(self.hopping)])

    def require_within_limits(self, query: Query) -> None:
        period, rate = step_of(self.law), poisson_rate_of(self.law)
        if self.distance > MAX_DISTANCE:
            raise LimitError(
                f"the distance to the detector is past the limit of {MAX_DISTANCE}, "
                f"got {self.distance}"
            )
        if query.kind == "detection-at":
            if (last := max(query.points)) > MAX_ATTEMPT:
                raise LimitError(f"attempt is past the limit of {MAX_ATTEMPT}, got {last}")
        elif period and not MIN_SCALE <= float(period * self.hopping) <= MAX_PERIOD:
            raise LimitError(
                f"hopping × period must be between the limits {MIN_SCALE:g} and {MAX_PERIOD}"
            )
        elif rate and not MIN_SCALE <= float(rate / self.hopping) <= MAX_RATE:
            raise LimitError(
                f"rate/hopping must be between the limits {MIN_SCALE:g} and {MAX_RATE:g}"
            )

    def _attempts(self, attempts: Sequence[int]) -> Estimate:
        last, b = max(attempts), self.distance
        step = float(self.hopping) * self.law.mean_interval
        if period_of(self.law) is None:
            # The last attempt comes later than this only with a negligible probability, and the
            # way round a ring that is wider than the light cone is then never taken.
            intervals = last + (2 * _UNLIKELY * last) ** 0.5 + _UNLIKELY
            size = reach(min(step * intervals, _WIDEST), _FADING) + b + 1
            Probing.require_feasible(size // 2 + 1, last)
            k = 2 * math.pi * np.arange(size // 2 + 1) / size
            target = np.sqrt(np.where((k == 0) | (2 * np.arange(len(k)) == size), 1, 2) / size)
            start = target * np.cos(k * b)
            energies = -float(self.hopping) * np.cos(k)
            probing = Probing(self.law, energies, target[:, None], start[:, None])
            return probing.at(attempts)
        x = step * np.arange(last + 1)
        arrival = special.jv(b, x)
        arrival[0] = 0
        from scipy import signal  # Its import takes a second.

        amplitudes = signal.lfilter([1.0], special.j0(x), arrival)[list(attempts), None]
        noise = 8 * EPSILON * (1 + x[-1]) ** 0.5 * np.abs(arrival).max()
        return Estimate(amplitudes**2, noise * (2 * np.abs(amplitudes) + noise))


def offer(problem: ChainProblem, query: Query) -> Offer | None:
    if not (problem.detects and problem.system.hopping) or problem.system.field_amplitude:
        return None
    chain = DetectedChain(problem)
    if period_of(chain.law) is None and poisson_rate_of(chain.law) is None:
        return None
    if query.kind in _MOMENTS and (query.order or 1) > 1 and poisson_rate_of(chain.law) != 0:
        # F_n falls as n⁻³.
        return Floats(lambda: Estimate(np.full((1, 1), math.inf), np.zeros((1, 1))), 0.0)
    chain.require_within_limits(query)
    return Floats(partial(chain.floats, query), 0.01)
