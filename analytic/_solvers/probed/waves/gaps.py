"""1 − p̃(s) at very many points with Re s > 0, each to a relative error of about e^{−nats}.

Weibull and power laws have no quick closed form. For them the half-plane is cut into square tiles,
on each of which F̃ is one Taylor polynomial. Next to 0 a power law has a series of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import NamedTuple, Protocol

from flint import acb, acb_mat, acb_poly, arb, arb_poly, fmpq

from ...._core.balls import Ball, ball, working_bits
from ...._ingredients.laws import WaitingLaw
from ...._ingredients.laws.in_balls import PowerBalls, WeibullBalls, in_balls
from ...infinite.bessel import taylor_terms
from .intervals import entry_seconds, transform_of

# Tiles work with so many bits beyond the nats.
_GUARD_BITS = 32
# A tile reaches this share of the way to where its series may diverge.
_REACH = 1 / 4
# A power law's own series serves while |s| × scale is below this.
_NEAR = 4.0
# Float64 places a point in its tile to this share of the side.
_UNSEEN = 2.0**-44
# The rule on a ray counts on this share of its strip, and thins out below this share of the scales.
_USED_STRIP, _THIN = 0.9, 0.05
# On a tile, e^{−sτ} times any of its terms has faded once Re sτ is this many times the nats.
_FADED = 1.5
# Measured costs at 50 digits: of a value on a tile, and of one node of a ray in all the tiles.
_VALUE_SECONDS, _NODE_SECONDS = 2e-5, 1e-3


class Reach(NamedTuple):
    """The points have |s| up to the `widest`, and Re s from the `shift` on."""

    widest: float
    shift: float = 0.0


class Gaps(Protocol):
    """Its values need the precision `bits`, and must all be asked for at one precision."""

    bits: int

    def at(self, s: Ball) -> Ball: ...

    def with_slope(self, s: Ball) -> tuple[Ball, Ball]: ...


class _Closed:
    """The working precision must make up for what 1 − p̃ cancels, and a difference over `step`."""

    def __init__(self, law: WaitingLaw, step: Ball) -> None:
        self.transform, self.step, self.bits = transform_of(law), step, working_bits()

    def at(self, s: Ball) -> Ball:
        return 1 - self.transform(s)

    def with_slope(self, s: Ball) -> tuple[Ball, Ball]:
        return (gap := self.at(s)), (self.at(s + self.step) - gap) / self.step


class _Ray:
    """The trapezoidal rule in u for an s within `reach`, with τ = `unit` × e^{u − e^{−u}}.

    τ is turned down by an `angle`, so that F and e^{−sτ} both fall for s in the first quadrant.
    """

    def __init__(self, law: WeibullBalls | PowerBalls, reach: Reach, nats: float) -> None:
        if isinstance(law, WeibullBalls):
            k, scale = float(law.shape), float(law.scale)
            self.angle = math.pi / 4 / max(k, 1)
            # The mean comes from where (τ/scale)^k is about 1/k.
            end = math.log((nats + 8 / k) / math.cos(k * self.angle)) / k
        else:
            alpha = max(float(law.alpha), 1)
            self.angle, scale = math.pi / 4, float(law.scale) / alpha
            # Either F has fallen, or e^{−sτ} has for an s that is left to the tiles.
            fallen = math.expm1(min(nats / max(alpha - 2, 1), 700))
            end = math.log(2 * alpha * min(fallen, nats / _NEAR))
        self.law, self.count = law, math.ceil(nats / -math.log(_REACH)) + 2
        if reach.shift:
            # Or e^{−sτ} has for every s, even times the powers of τ.
            end = min(end, math.log(_FADED * nats / math.cos(self.angle) / reach.shift / scale))
        self.unit = _THIN * min(scale, 1 / reach.widest)
        self.step = 2 * math.pi * _USED_STRIP * self.angle / nats
        first, last = -math.log(nats), math.log(scale / self.unit) + end
        self.places = range(math.floor(first / self.step), math.ceil(last / self.step))
        # The terms (sτ)ⁿ/n! of the oldest age fall as fast as if there were a pole this far away.
        self.least = self.count / scale * math.exp(-1 - end - self.step)
        self._rule: tuple[list[Ball], Ball] | None = None

    def radius(self, s: complex) -> float:
        return max(s.real * math.cos(self.angle) + s.imag * math.sin(self.angle), self.least)

    def _made(self) -> tuple[list[Ball], Ball]:
        """−τ at each node, and the matrix of their weights times (−τ)ⁿ/n!."""
        places, low = [ball(self.step) * j for j in self.places], ball(self.law.low)
        ages = [(acb(u - (-u).exp(), -self.angle).exp() * self.unit).mid() for u in places]
        lengths = (age * self.step * (1 + (-u).exp()) for age, u in zip(ages, places, strict=True))
        weights = list(map(mul, (self.law.survival(low + age) for age in ages), lengths))
        rows = accumulate(
            range(1, self.count),
            lambda row, n: [(x * age).mid() / -n for x, age in zip(row, ages, strict=True)],
            initial=weights,
        )
        return [-age for age in ages], acb_mat(list(rows)).mid()

    def about(self, centre: Ball) -> list[Ball]:
        ages, powers = self._rule = self._rule or self._made()
        return list((powers * acb_mat([[(centre * x).exp().mid()] for x in ages])).entries())


class _Tiles:
    """Their sides are the widest |s| times powers of 2. Their centres are multiples of the side.

    They hold f(s) = ∫ F(low + τ) e^{−sτ} dτ, so that p̃ = e^{−s × low} (1 − s f).
    """

    def __init__(self, law: WeibullBalls | PowerBalls, reach: Reach, nats: float) -> None:
        self.ray, self.unit, self.nats = _Ray(law, reach, nats), reach.widest, nats
        self.bits = math.ceil(nats / math.log(2)) + _GUARD_BITS
        self.low = fmpq(*law.low.as_integer_ratio())
        self._tiles: dict[tuple[int, int, int], tuple[Ball, list[Ball], list[float]]] = {}
        self._short: dict[tuple[int, ...], tuple[Ball, Ball, Ball]] = {}

    def _tile(self, level: int, x: int, y: int) -> tuple[Ball, list[Ball], list[float]]:
        """Its centre, its terms, and the logarithms of their sizes."""
        if (level, x, y) not in self._tiles:
            centre = (acb(x, y) * self.unit * ball(2) ** level).mid()
            terms = [term.mid() for term in self.ray.about(centre)]
            sizes = [float(abs(term).log()) if term else -math.inf for term in terms]
            self._tiles[level, x, y] = centre, terms, sizes
        return self._tiles[level, x, y]

    def _polynomial(self, s: Ball, order: int) -> Ball:
        """f or f′. Near a centre fewer terms serve."""
        if (rough := complex(s)).imag < 0:
            return self._polynomial(s.conjugate(), order).conjugate()
        widest = math.sqrt(2) * _REACH / (1 + _REACH) * self.ray.radius(rough) / self.unit
        z = rough / self.unit / math.ldexp(1, level := math.frexp(widest)[1] - 1)
        x, y = round(z.real), round(z.imag)
        nearness = math.frexp(abs(z - complex(x, y)) + _UNSEEN)[1]
        if (key := (level, x, y, nearness)) not in self._short:
            centre, terms, sizes = self._tile(level, x, y)
            distance = math.log(self.unit) + (level + nearness) * math.log(2)
            large = (n for n, x in enumerate(sizes) if x + n * distance > sizes[0] - self.nats)
            series = acb_poly(terms[: max(large) + 3])
            self._short[key] = centre, series, series.derivative()
        centre, *both = self._short[key]
        return both[order]((s - centre).mid()).mid()

    def _survival(self, s: Ball) -> Ball:
        return self._polynomial(s, 0)

    def _change(self, s: Ball, survival: Ball) -> Ball:
        """The derivative of s f."""
        return survival + s * self._polynomial(s, 1)

    def at(self, s: Ball) -> Ball:
        gap = s * self._survival(s)
        return (gap + (gap - 1) * (-s * self.low).expm1() if self.low else gap).mid()

    def with_slope(self, s: Ball) -> tuple[Ball, Ball]:
        gap, change = s * (survival := self._survival(s)), self._change(s, survival)
        if not self.low:
            return gap, change
        missed = (-s * self.low).expm1()
        return gap + (gap - 1) * missed, (change + self.low * (1 - gap)) * (1 + missed)


class _Powers(_Tiles):
    """f = scale × e^x E_α(x) with x = s × scale. The series of E is good to the working precision.

    Its terms are −(−x)ⁿ/n!(n + 1 − α) and Γ(1 − α) x^{α−1}. For a whole α two make a logarithm.
    """

    def __init__(self, law: PowerBalls, reach: Reach, nats: float) -> None:
        super().__init__(law, reach, nats)
        self.law, self._series = law, dict[int, Ball]()
        # Next to a whole α those two cancel.
        self.bits += law.alpha.denominator.bit_length()

    @cached_property
    def _singular(self) -> Callable[[Ball], Ball]:
        alpha = ball(self.law.alpha)
        if self.law.alpha.denominator > 1:
            front, power = (1 - alpha).gamma(), alpha - 1
            return lambda x: front * (power * x.log()).exp()
        front, digamma, whole = alpha.rgamma(), alpha.digamma(), int(self.law.alpha) - 1
        return lambda x: front * (-x) ** whole * (digamma - x.log())

    def _regular(self, exponent: int) -> Ball:
        """For |x| up to 2^exponent."""
        if exponent not in self._series:
            poles = (self.law.alpha - 1 - n for n in range(taylor_terms(2.0**exponent)))
            terms = [(-1) ** n / arb.fac_ui(n) / ball(x) if x else 0 for n, x in enumerate(poles)]
            self._series[exponent] = arb_poly(terms)
        return self._series[exponent]

    @cached_property
    def _scale(self) -> Ball:
        return ball(self.law.scale)

    def _survival(self, s: Ball) -> Ball:
        if (size := abs(complex(x := (s * self._scale).mid()))) >= _NEAR:
            return super()._survival(s)
        series = self._regular(math.frexp(size)[1])
        return ((series(x) + self._singular(x)) * x.exp() * self._scale).mid()

    def _change(self, s: Ball, survival: Ball) -> Ball:
        if abs(complex(x := s * self._scale)) >= _NEAR:
            return super()._change(s, survival)
        return (x + ball(self.law.alpha)) * survival - self._scale


def gaps_of(law: WaitingLaw, reach: Reach, nats: float, step: Ball = 0) -> Gaps:
    """A closed form takes its slope from a difference over `step`."""
    own = in_balls(law)
    if isinstance(own, PowerBalls):
        return _Powers(own, reach, nats)
    return _Tiles(own, reach, nats) if isinstance(own, WeibullBalls) else _Closed(law, step)


def gap_seconds(law: WaitingLaw, reach: Reach, nats: float, values: float) -> float:
    """The rough cost of so many `values`, at 50 digits."""
    if not isinstance(own := in_balls(law), PowerBalls | WeibullBalls):
        return 2 * entry_seconds(law) * values
    places = _Ray(own, reach, nats).places
    return _VALUE_SECONDS * values + _NODE_SECONDS * (places.stop - places.start)
