"""The built-in laws at the working precision: as analytic functions, or as exact atoms."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from flint import acb, arb, fmpq

from ..._core.balls import DOUBLE_BITS, Ball, ball, certify, within, working_bits
from ..._core.errors import UnsupportedError
from .base import WaitingLaw
from .discrete import FinitelyMany, Geometric
from .gamma import Exponential, Gamma
from .gamma_tail import gamma_survival
from .power import Lomax, Pareto
from .queries import stages_of
from .uniform import Uniform
from .weibull import Weibull


def undefined() -> Ball:
    """What a function returns where it is not analytic. Arb's quadrature goes by the radius."""
    return acb(within(ball(math.inf)), within(ball(math.inf)))


def _operand(value: Fraction) -> Ball:
    """A number that enters balls of any precision without a conversion in Python."""
    return fmpq(value.numerator, value.denominator)


def _power(base: Ball, exponent: Ball) -> Ball:
    """For a rational exponent. Not finite on a ball that touches the branch cut."""
    if exponent.q == 1:
        return base**exponent.p
    return (base.log(analytic=True) * exponent).exp()


def _on_the_axis(function: Callable[[Ball], Ball], phase: Ball, slope: Ball) -> Ball:
    """At i × `phase`. Arb's series cancel there, so they get an exact point and more bits."""
    point, slack = acb(0, phase.mid()), within(phase.rad() * slope)
    return certify(lambda: [function(point)], working_bits())[0] + acb(slack, slack)


def _exponential_integral(order: Fraction, phase: Ball) -> Ball:
    """∫ e^{iφx} x^{−order} from 1 on, for an order above 1. Its slope is at most 2/φ, by parts."""
    if phase.is_zero():
        return acb(ball(1 / (order - 1)))
    return _on_the_axis(lambda z: (-z).expint(ball(order)), phase, 2 / phase)


class BallLaw:
    """A law with a density between `low` and `high`; None is no upper end.

    `density` and `survival` continue its formulas there to a complex ball, and are not finite where
    they are not analytic. With a `growth` g, both obey |f(τ)| ≤ f(Re τ) (|τ|/Re τ)^g past `low`.
    """

    low = Fraction(0)
    high: Fraction | None = None
    growth: Fraction | None = None

    def density(self, age: Ball) -> Ball:
        raise NotImplementedError

    def survival(self, age: Ball) -> Ball:
        raise NotImplementedError

    def excess(self, age: Ball) -> Ball:
        """∫ F from a real `age` on."""
        raise NotImplementedError

    def is_smooth(self, length: Fraction) -> bool:
        """Whether the formulas have no singularity within this distance of `low`."""
        return False

    def longer(self, age: Fraction) -> Ball:
        """F at any age."""
        if self.high is not None and age >= self.high:
            return ball(0)
        return ball(1) if age <= self.low else self.survival(acb(ball(age))).real


class GammaBalls(BallLaw):
    def __init__(self, shape: Fraction, rate: Fraction) -> None:
        self.shape, self.rate, self.growth = shape, rate, max(shape - 1, Fraction(0))
        self._shape, self._rate = _operand(shape), _operand(rate)

    def is_smooth(self, length: Fraction) -> bool:
        return self.shape.denominator == 1

    def undamped(self, age: Ball) -> Ball:
        """The density times e^{rate × age}."""
        return _power(age * self._rate, self._shape - 1) * self._rate * arb(self._shape).rgamma()

    def density(self, age: Ball) -> Ball:
        return self.undamped(age) * (-age * self._rate).exp()

    def survival(self, age: Ball) -> Ball:
        x = age * self._rate
        if self._shape == 1:
            return (-x).exp()
        if x.imag.is_zero() and x.rel_accuracy_bits() > DOUBLE_BITS:
            return acb(gamma_survival(self.shape, x.real))
        # Arb's own bounds are far too wide on a wide ball.
        middle = x.real.mid() if x.imag.mid().is_zero() else x.mid()
        slack = within(abs(x - middle) * abs(self.density(age)) / ball(self.rate))
        if not slack.is_finite():
            return undefined()
        return middle.gamma_upper(ball(self.shape), regularized=1) + acb(slack, slack)

    def density_near(self, size: Ball) -> Ball:
        """A bound on |τ p|, damped or not, for |τ| up to this size on any branch."""
        x = size * self._rate
        return x ** ball(self.shape) * x.exp() * ball(self.shape).rgamma()

    def survival_near(self, size: Ball) -> Ball:
        """The same on |τ F|."""
        return size * (1 + self.density_near(size) / self._shape)

    def excess(self, age: Ball) -> Ball:
        k, rate = ball(self.shape), ball(self.rate)
        upper = (rate * age).gamma_upper
        return k / rate * upper(k + 1, regularized=1) - age * upper(k, regularized=1)


class WeibullBalls(BallLaw):
    def __init__(self, shape: Fraction, scale: Fraction) -> None:
        self.shape, self.scale = shape, scale
        self._shape, self._scale = _operand(shape), _operand(scale)
        self.growth = Fraction(0) if shape <= 1 else None

    def is_smooth(self, length: Fraction) -> bool:
        return self.shape.denominator == 1

    def hazard(self, age: Ball) -> Ball:
        return _power(age / self._scale, self._shape - 1) * self._shape / self._scale

    def density(self, age: Ball) -> Ball:
        return self.hazard(age) * self.survival(age)

    def survival(self, age: Ball) -> Ball:
        power = _power(age / self._scale, self._shape)
        return (-power).exp() if power.is_finite() else undefined()

    def density_near(self, size: Ball) -> Ball:
        """A bound on |τ p|, for |τ| up to this size on any branch."""
        power = (size / self._scale) ** ball(self.shape)
        return power * power.exp() * self._shape

    def survival_near(self, size: Ball) -> Ball:
        """The same on |τ F|."""
        return size * ((size / self._scale) ** ball(self.shape)).exp()

    def excess(self, age: Ball) -> Ball:
        power = (age / ball(self.scale)) ** ball(self.shape)
        return ball(self.scale / self.shape) * power.gamma_upper(ball(1 / self.shape))


class PowerBalls(BallLaw):
    growth = Fraction(0)

    def __init__(self, alpha: Fraction, scale: Fraction, low: Fraction) -> None:
        self.alpha, self.scale, self.low = alpha, scale, low
        self._alpha, self._scale, self._offset = map(_operand, (alpha, scale, scale - low))

    def is_smooth(self, length: Fraction) -> bool:
        return length * max(self.alpha / 8, Fraction(1)) <= self.scale

    def _base(self, age: Ball) -> Ball:
        return (age + self._offset) / self._scale

    def density(self, age: Ball) -> Ball:
        return _power(self._base(age), -self._alpha - 1) * self._alpha / self._scale

    def survival(self, age: Ball) -> Ball:
        return _power(self._base(age), -self._alpha)

    def excess(self, age: Ball) -> Ball:
        return ball(self.scale / (self.alpha - 1)) * self._base(age) ** ball(1 - self.alpha)

    def _transform(self, power: Fraction, n: int, frequency: Ball) -> Ball:
        """∫ τⁿ e^{iωτ} base^{−power} from `low` on."""
        phase, lag = frequency * self._scale, self._offset / self._scale
        total = sum(
            math.comb(n, j) * (-lag) ** (n - j) * _exponential_integral(power - j, phase)
            for j in range(n + 1)
        )
        return total * self._scale ** (n + 1) * acb(0, -frequency * self._offset).exp()

    def density_transform(self, n: int, frequency: Ball) -> Ball:
        """∫ τⁿ e^{iωτ} p(τ) dτ, for ω ≥ 0 and n < α."""
        return self._transform(self.alpha + 1, n, frequency) * self._alpha / self._scale

    def survival_transform(self, n: int, frequency: Ball) -> Ball:
        """∫ τⁿ e^{iωτ} F(τ) dτ, for ω ≥ 0 and n < α − 1."""
        low = ball(self.low)
        waiting = _on_the_axis(lambda z: z.hypgeom_1f1(n + 1, n + 2), frequency * low, ball(1))
        return waiting * low ** (n + 1) / (n + 1) + self._transform(self.alpha, n, frequency)


class UniformBalls(BallLaw):
    high: Fraction

    def __init__(self, low: Fraction, high: Fraction) -> None:
        self.low, self.high = low, high

    def is_smooth(self, length: Fraction) -> bool:
        return True

    def density(self, age: Ball) -> Ball:
        return acb(ball(1 / (self.high - self.low)))

    def survival(self, age: Ball) -> Ball:
        return (ball(self.high) - age) / ball(self.high - self.low)


class BallAtoms:
    """A discrete law. All its intervals are multiples of `step`; `high` is the longest, if any.

    If they are finitely many, `weights` has their exact probabilities.
    """

    def __init__(self, law: FinitelyMany | Geometric) -> None:
        self.law, self.step = law, law._step()
        self.weights = law._weights if isinstance(law, FinitelyMany) else None
        self.high = max(self.weights) if self.weights else law._period()

    def count(self, end: Fraction) -> int:
        """The number of intervals up to `end`."""
        if isinstance(self.law, FinitelyMany):
            return sum(x <= end for x in self.law._weights)
        return min(end, self.high or end) // self.step

    def atoms(self, end: Fraction) -> list[tuple[Fraction, Ball]]:
        """The intervals up to `end`, rising, and their probabilities."""
        if isinstance(self.law, FinitelyMany):
            return [(x, ball(p)) for x, p in self.law._weights.items() if x <= end]
        q, miss = ball(self.law.probability), ball(1 - self.law.probability)
        return [((n + 1) * self.step, q * miss**n) for n in range(self.count(end))]

    def longer(self, age: Fraction) -> Ball:
        """F at any age."""
        if isinstance(self.law, FinitelyMany):
            return ball(sum((p for x, p in self.law._weights.items() if x > age), Fraction(0)))
        return ball(1 - self.law.probability) ** (age // self.step)


def in_balls(law: WaitingLaw) -> BallLaw | BallAtoms:
    """A vetted law at any precision; or the error that says that it is known only in float64."""
    if stages := stages_of(law):
        return GammaBalls(Fraction(stages[0]), stages[1])
    if isinstance(law, Exponential | Gamma):
        return GammaBalls(*law._shape_and_rate)
    if isinstance(law, Weibull):
        return WeibullBalls(law.shape, law.scale)
    if isinstance(law, Lomax | Pareto):
        return PowerBalls(law.alpha, law.scale, law._delay)
    if isinstance(law, Uniform):
        return UniformBalls(law.low, law.high)
    if isinstance(law, FinitelyMany | Geometric):
        return BallAtoms(law)
    raise UnsupportedError(
        f"digits are not available: {law!r} is known only in float64; use a built-in law, or ask "
        "without digits for a float64 value with an error estimate"
    )
