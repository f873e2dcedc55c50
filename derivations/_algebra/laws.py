"""Waiting laws in symbols: their averages, in closed form where there is one."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ... import UnsupportedError
from .formula import Step
from .inversion import Ring, no_closed_form
from .latex import latex
from .rational import factored
from .symbols import Expr, Kept, tau

# Above this, a whole shape is treated like any other, because its poles fill pages.
MOST_STAGES = 24
# A formula of more operations gains nothing from being factored, unless by cos² + sin² = 1.
_LONG = 80
# The sine of a higher multiple of an angle stays whole.
_MULTIPLES = 8
DENSITY, SURVIVAL = sp.Function("p"), sp.Function("F")
_decay, _frequency = sp.symbols("decay frequency", cls=sp.Dummy)
_count = sp.Symbol("j")


def no_stages() -> UnsupportedError:
    return no_closed_form(
        f"the law is not exponential, gamma with a whole shape up to {MOST_STAGES}, regular "
        "or geometric"
    )


class Average(sp.Function):  # type: ignore[misc]
    """Average(j, w, b, i) = ⟨τ^j e^{−wτ} cos bτ⟩, or with i = 1 the sine, under any law."""

    nargs = 4

    @classmethod
    def eval(cls, power: Expr, decay: Expr, frequency: Expr, sine: Expr) -> Expr:
        if frequency == 0 and sine:
            return sp.S.Zero
        return sp.S.One if power == decay == frequency == 0 else None


class Law:
    """An unspecified p(τ), with the probability F(τ) that an interval is longer than τ."""

    name = "an unspecified law"
    density: Expr = DENSITY(tau)
    survival: Expr = SURVIVAL(tau)
    # The shortest interval, and one of the usual length.
    delay: Expr = sp.S.Zero
    typical: Expr = sp.S.One
    # Curves in time are smooth, except at the sums of these.
    kinks: tuple[Expr, ...] = ()
    # The rate and the number of the exponential stages of an interval, if it consists of such.
    stages: Ring | None = None
    # If events fall only on multiples of a step: that step, and their chance at each.
    beat: tuple[Expr, Expr] | None = None

    @property
    def rate(self) -> Expr:
        """The rate, if the events come at Poisson times; otherwise None."""
        return self.stages[0] if self.stages and self.stages[1] == 1 else None

    def step(self) -> Step:
        if self.density == DENSITY(tau):
            return Step(
                r"An interval has the density $p(\tau)$ and is longer than $\tau$ with the "
                r"probability $F(\tau)$; $\langle \cdot \rangle$ is the average over $p$"
            )
        return Step(f"The intervals follow {self.name}, with the density", r"p(\tau)", self.density)

    def has_moment(self, order: int) -> Expr:
        """The condition under which ⟨τ^order⟩ is finite."""
        return sp.true

    def moment(self, order: int) -> Expr:
        return self.average(tau**order)

    def average(self, function: Expr) -> Expr:
        """∫ p f dτ."""
        kind = sp.Integral if self.density == DENSITY(tau) else Kept
        return kind(self.density * function, (tau, self.delay, sp.oo))

    def held(self, function: Expr) -> Expr:
        """∫ F f dτ."""
        kind = sp.Integral if self.density == DENSITY(tau) else Kept
        early = Kept(function, (tau, 0, self.delay)) if self.delay != 0 else 0
        return early + kind(self.survival * function, (tau, self.delay, sp.oo))

    def waves(self, w: Expr, b: Expr) -> tuple[Expr, Expr] | None:
        """⟨e^{−wτ} cos bτ⟩ and ⟨e^{−wτ} sin bτ⟩, if they have a closed form."""
        return None

    def resolved(self, expression: Expr) -> Expr:
        """With each `Average` taken under this law."""
        return expression.xreplace({x: self._wave(*x.args) for x in expression.atoms(Average)})

    def for_algebra(self, expression: Expr) -> Expr:
        """With one interval, the averages are polynomials in a few sines, which is less work."""
        if not self.beat or self.beat[1] != 1:
            return expression
        plain = self.resolved(expression)
        waves = (
            x for x in plain.atoms(sp.sin, sp.cos) if abs(x.args[0].as_coeff_Mul()[0]) <= _MULTIPLES
        )
        return plain.xreplace(
            {x: sp.expand_trig(x, deep=False) for x in waves if not x.args[0].is_Add}
        )

    def tidied(self, expression: Expr) -> Expr:
        """Resolved, and factored if that makes it shorter."""
        plain = self.resolved(expression)
        if sp.count_ops(plain) > _LONG and not plain.has(sp.sin):
            return plain
        return min(factored(plain), plain, key=sp.count_ops)

    def _wave(self, power: Expr, w: Expr, b: Expr, sine: Expr) -> Expr:
        if w == b == 0:
            return self.moment(int(power))
        if closed := self.waves(_decay, _frequency if b != 0 else b):
            result = closed[sine]
            for _ in range(power):
                result = sp.factor_terms(-sp.diff(result, _decay))
            return result.xreplace({_decay: w, _frequency: b})
        return self.average(tau**power * sp.exp(-w * tau) * (sp.sin if sine else sp.cos)(b * tau))


class GammaLaw(Law):
    """The exponential law has the shape 1."""

    def __init__(self, shape: Expr, rate: Expr) -> None:
        self.shape, self.speed, self.typical = shape, rate, shape / rate
        self.name = "the exponential law" if shape == 1 else "a gamma law"
        self.density = rate**shape * tau ** (shape - 1) * sp.exp(-rate * tau) / sp.gamma(shape)
        self.survival = sp.uppergamma(shape, rate * tau, evaluate=False) / sp.gamma(shape)
        if shape.is_Integer and shape <= MOST_STAGES:
            self.stages = rate, int(shape)

    def moment(self, order: int) -> Expr:
        return sp.Mul(*(self.shape + i for i in range(order))) / self.speed**order

    def waves(self, w: Expr, b: Expr) -> tuple[Expr, Expr]:
        x = 1 + w / self.speed
        size = (x**2 + (b / self.speed) ** 2) ** (-self.shape / 2) if b != 0 else x**-self.shape
        angle = self.shape * sp.atan(b / (self.speed + w))
        return size * sp.cos(angle), size * sp.sin(angle)


class UniformLaw(Law):
    name = "a uniform law"

    def __init__(self, low: Expr, high: Expr) -> None:
        self.delay, self.high, self.typical, self.kinks = low, high, (low + high) / 2, (low, high)
        self.density, self.survival = 1 / (high - low), (high - tau) / (high - low)

    def step(self) -> Step:
        return Step(f"The intervals are uniform from ${latex(self.delay)}$ to ${latex(self.high)}$")

    def moment(self, order: int) -> Expr:
        terms = (self.delay**i * self.high ** (order - i) for i in range(order + 1))
        return sp.Add(*terms) / (order + 1)

    def average(self, function: Expr) -> Expr:
        return Kept(function, (tau, self.delay, self.high)) * self.density

    def held(self, function: Expr) -> Expr:
        early = Kept(function, (tau, 0, self.delay)) if self.delay != 0 else 0
        return early + Kept(self.survival * function, (tau, self.delay, self.high))

    def waves(self, w: Expr, b: Expr) -> tuple[Expr, Expr]:
        def beyond(x: Expr) -> Any:
            cos, sin = sp.cos(b * x), sp.sin(b * x)
            return (
                sp.Matrix([w * cos - b * sin, b * cos + w * sin]) * sp.exp(-w * x) / (w**2 + b**2)
            )

        cosine, sine = (beyond(self.delay) - beyond(self.high)) * self.density
        return cosine, sine


class PowerLaw(Law):
    """Lomax's law, or with the delay `scale` Pareto's."""

    name = "a power law"

    def __init__(self, alpha: Expr, scale: Expr, delay: Expr) -> None:
        self.alpha, self.scale, self.delay = alpha, scale, delay
        self.typical, self.kinks = delay + scale / alpha, (delay,)
        self.survival = (1 - delay / scale + tau / scale) ** -alpha
        self.density = alpha / scale * (1 - delay / scale + tau / scale) ** (-alpha - 1)

    def has_moment(self, order: int) -> Expr:
        return self.alpha > order

    def moment(self, order: int) -> Expr:
        if self.delay != 0:
            return self.alpha * self.scale**order / (self.alpha - order)
        return sp.Mul(*(i * self.scale / (self.alpha - i) for i in range(1, order + 1)))


class WeibullLaw(Law):
    name = "a Weibull law"

    def __init__(self, shape: Expr, scale: Expr) -> None:
        self.shape, self.typical = shape, scale
        self.survival = sp.exp(-((tau / scale) ** shape))
        self.density = shape / scale * (tau / scale) ** (shape - 1) * self.survival

    def moment(self, order: int) -> Expr:
        return self.typical**order * sp.gamma(1 + order / self.shape)


class AtomicLaw(Law):
    """Finitely many intervals, each with its probability."""

    def __init__(self, atoms: dict[Expr, Expr]) -> None:
        self.atoms, self.kinks, self.density = atoms, tuple(atoms), None
        self.typical = self.moment(1)
        self.beat = (self.typical, sp.S.One) if len(atoms) == 1 else None

    def step(self) -> Step:
        if self.beat:
            return Step(f"Every interval is ${latex(self.typical)}$")
        pairs = (f"${latex(x)}$ with the probability ${latex(w)}$" for x, w in self.atoms.items())
        return Step(f"An interval is {', or '.join(pairs)}")

    def average(self, function: Expr) -> Expr:
        return sp.Add(*(w * function.xreplace({tau: x}) for x, w in self.atoms.items()))

    def held(self, function: Expr) -> Expr:
        return sp.Add(*(w * Kept(function, (tau, 0, x)) for x, w in self.atoms.items()))


class GeometricLaw(Law):
    def __init__(self, chance: Expr, length: Expr) -> None:
        self.chance, self.length, self.density = chance, length, None
        self.beat, self.kinks, self.typical = (length, chance), (length,), length / chance

    def step(self) -> Step:
        length, chance = latex(self.length), latex(self.chance)
        return Step(f"At each multiple of ${length}$ an event has the probability ${chance}$")

    def moment(self, order: int) -> Expr:
        """By the Eulerian numbers."""
        terms = (
            (-1) ** i * sp.binomial(order + 1, i) * (j + 1 - i) ** order * (1 - self.chance) ** j
            for j in range(order)
            for i in range(j + 1)
        )
        return sp.expand(sp.Add(*terms)) * self.typical**order

    def average(self, function: Expr) -> Expr:
        term = (1 - self.chance) ** _count * function.xreplace({tau: (_count + 1) * self.length})
        return self.chance * sp.Sum(term, (_count, 0, sp.oo))

    def held(self, function: Expr) -> Expr:
        part = Kept(function, (tau, _count * self.length, (_count + 1) * self.length))
        return sp.Sum((1 - self.chance) ** _count * part, (_count, 0, sp.oo))

    def waves(self, w: Expr, b: Expr) -> tuple[Expr, Expr]:
        x, miss, angle = sp.exp(-w * self.length), 1 - self.chance, b * self.length
        if b == 0:
            return self.chance * x / (1 - miss * x), b
        size = self.chance * x / (1 - 2 * miss * x * sp.cos(angle) + miss**2 * x**2)
        return size * (sp.cos(angle) - miss * x), size * sp.sin(angle)


def poisson(rate: Expr) -> Law:
    return GammaLaw(sp.S.One, rate)


UNSPECIFIED = Law()
