"""Laws p(τ) of the interval between interactions."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

from .._core.balls import Ball, ball
from .._core.errors import InputError
from .._core.exact import Number, nonnegative, positive, quoted, show
from .._core.lazy import Array, np, special
from .base import Frozen


class Delayed(NamedTuple):
    """A part e^{−s·delay} × value of a Laplace transform."""

    delay: Fraction
    value: Ball


class WaitingLaw(Frozen):
    """Base class of waiting laws.

    A new law defines `density`, `survival`, `inverse_survival` and `mean_interval`; the first
    three take and return float arrays. It lists `breakpoints` if its density has any.
    """

    def density(self, interval: Array) -> Array:
        """p(τ)."""
        raise NotImplementedError

    def survival(self, interval: Array) -> Array:
        """F(τ), the probability that an interval is longer than τ."""
        raise NotImplementedError

    def inverse_survival(self, probability: Array) -> Array:
        """The τ with F(τ) = probability."""
        raise NotImplementedError

    @property
    def mean_interval(self) -> float:
        """The mean of τ, or infinity."""
        raise NotImplementedError

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The τ > 0 where the density jumps, has a kink or diverges."""
        return ()

    # What follows lets the choice of solver use a law's structure.

    @property
    def _stages(self) -> tuple[int, Fraction] | None:
        """(k, r) if τ is the sum of k exponential stages of rate r."""
        return None

    @property
    def _poisson_rate(self) -> Fraction | None:
        return self._stages[1] if self._stages and self._stages[0] == 1 else None

    @property
    def _period(self) -> Fraction | None:
        return None

    @property
    def _tail_rate(self) -> float | None:
        """The limit of −ln F(τ)/τ, or None if it is not known."""
        return None

    def _moment(self, order: int) -> Ball | None:
        """The mean of τ^order, infinity included, or None if no closed form is known."""
        return None

    def _stretched(self, factor: Fraction) -> WaitingLaw | None:
        """The law of factor × τ, if it is in the same class."""
        times = {"mean", "period", "low", "high", "scale"} & self._arguments().keys()
        if type(self).__module__ != __name__ or not times:
            return None
        return self._replace(**{name: getattr(self, name) * factor for name in times})

    def _survival_transform(self, s: Array) -> Array | None:
        """The Laplace transform of F in closed form, if there is one."""
        return None

    def _ball_transform(self, s: Ball) -> list[Delayed] | None:
        """The Laplace transform of p at any precision, split by delays, if it is known."""
        return None

    def _sample(self, generator: np.random.Generator, count: int) -> Array:
        return self.inverse_survival(1 - generator.random(count))


def _mean_decay(x: Array) -> Array:
    """(1 − e^{−x})/x without cancellation."""
    safe = np.where(x == 0, 1, x)
    return np.where(x == 0, 1, -special.expm1(-safe) / safe)


class _GammaFamily(WaitingLaw):
    """p(τ) = r^k τ^{k−1} e^{−rτ}/Γ(k)."""

    @property
    def _shape_and_rate(self) -> tuple[Fraction, Fraction]:
        raise NotImplementedError

    def density(self, interval: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        if k < 30:
            x = r * interval
            return np.asarray(r * np.exp(special.xlogy(k - 1, x) - x - math.lgamma(k)))
        # Stirling's series about the peak; the terms of the plain form cancel to k·ε.
        y = np.maximum(r * interval / k, 1e-300)
        rest = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * k**2)) / k**2) / k**2) / k
        return np.asarray(
            r / y * np.exp(k * (np.log(y) - (y - 1)) - rest) / (2 * math.pi * k) ** 0.5
        )

    def survival(self, interval: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        return np.asarray(np.exp(-r * interval) if k == 1 else special.gammaincc(k, r * interval))

    def inverse_survival(self, probability: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        scaled = -np.log(probability) if k == 1 else special.gammainccinv(k, probability)
        return np.asarray(scaled / r) if r else np.full(np.shape(probability), np.inf)

    @property
    def mean_interval(self) -> float:
        k, r = self._shape_and_rate
        return float(k / r) if r else math.inf

    @property
    def _stages(self) -> tuple[int, Fraction] | None:
        k, r = self._shape_and_rate
        return (k.numerator, r) if k.denominator == 1 else None

    @property
    def _tail_rate(self) -> float:
        return float(self._shape_and_rate[1])

    def _moment(self, order: int) -> Ball:
        k, r = map(ball, self._shape_and_rate)
        return k.rising(order) / r**order

    def _survival_transform(self, s: Array) -> Array:
        k, r = map(float, self._shape_and_rate)
        if k == 1:
            return np.asarray(1 / (s + r))
        safe = np.where(s == 0, 1, s)
        return np.where(s == 0, k / r, -special.expm1(-k * special.log1p(safe / r)) / safe)

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        k, r = map(ball, self._shape_and_rate)
        return [Delayed(Fraction(0), (r / (r + s)) ** k)]


class Exponential(_GammaFamily):
    """p(τ) = λ e^{−λτ}: events at Poisson times of `rate` λ. A rate of 0 means no events."""

    def __init__(self, rate: Number) -> None:
        self.rate = nonnegative(rate, "rate")

    @property
    def _shape_and_rate(self) -> tuple[Fraction, Fraction]:
        return Fraction(1), self.rate

    def _stretched(self, factor: Fraction) -> WaitingLaw:
        return Exponential(self.rate / factor)


class Gamma(_GammaFamily):
    """The gamma law with the given `shape` and `mean`. Shape 1 is the exponential law."""

    def __init__(self, shape: Number, mean: Number) -> None:
        self.shape = positive(shape, "shape")
        self.mean = positive(mean, "mean")
        positive(self.shape / self.mean, "shape/mean")

    @property
    def _shape_and_rate(self) -> tuple[Fraction, Fraction]:
        return self.shape, self.shape / self.mean


class Periodic(WaitingLaw):
    """Events at every multiple of `period`. At such a time, the event has already happened."""

    def __init__(self, period: Number) -> None:
        self.period = positive(period, "period")

    def survival(self, interval: Array) -> Array:
        return np.where(interval < float(self.period), 1.0, 0.0)

    def inverse_survival(self, probability: Array) -> Array:
        return np.full(np.shape(probability), float(self.period))

    @property
    def mean_interval(self) -> float:
        return float(self.period)

    @property
    def _period(self) -> Fraction:
        return self.period

    @property
    def _tail_rate(self) -> float:
        return math.inf

    def _moment(self, order: int) -> Ball:
        return ball(self.period) ** order

    def _survival_transform(self, s: Array) -> Array:
        return float(self.period) * _mean_decay(s * float(self.period))

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        return [Delayed(self.period, ball(1))]


class Uniform(WaitingLaw):
    """Intervals spread evenly between `low` and `high`."""

    def __init__(self, low: Number, high: Number) -> None:
        self.low = nonnegative(low, "low")
        self.high = positive(high, "high")
        if float(self.high) <= float(self.low):
            raise InputError(
                f"high must be above low, got low={show(self.low)} and high={show(self.high)}; "
                "equal intervals are Periodic"
            )

    def density(self, interval: Array) -> Array:
        low, high = float(self.low), float(self.high)
        return np.where((interval >= low) & (interval < high), 1 / (high - low), 0.0)

    def survival(self, interval: Array) -> Array:
        low, high = float(self.low), float(self.high)
        return np.asarray(np.clip((high - interval) / (high - low), 0, 1))

    def inverse_survival(self, probability: Array) -> Array:
        return float(self.high) - float(self.high - self.low) * probability

    @property
    def mean_interval(self) -> float:
        return float(self.low + self.high) / 2

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(float(end) for end in (self.low, self.high) if end)

    @property
    def _tail_rate(self) -> float:
        return math.inf

    def _moment(self, order: int) -> Ball:
        rise = self.high ** (order + 1) - self.low ** (order + 1)
        return ball(rise / ((order + 1) * (self.high - self.low)))

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        height = 1 / (s * ball(self.high - self.low))
        return [Delayed(self.low, height), Delayed(self.high, -height)]


class Weibull(WaitingLaw):
    """F(τ) = exp(−(τ/scale)^shape)."""

    def __init__(self, shape: Number, scale: Number = 1) -> None:
        self.shape = positive(shape, "shape")
        self.scale = positive(scale, "scale")

    def _power(self, interval: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.minimum((interval / float(self.scale)) ** float(self.shape), 1e4))

    def density(self, interval: Array) -> Array:
        power = self._power(interval)
        return np.asarray(float(self.shape) * power / interval * np.exp(-power))

    def survival(self, interval: Array) -> Array:
        return np.asarray(np.exp(-self._power(interval)))

    def inverse_survival(self, probability: Array) -> Array:
        return np.asarray(float(self.scale) * (-np.log(probability)) ** float(1 / self.shape))

    @property
    def mean_interval(self) -> float:
        return float(self.scale) * float(special.gamma(1 + float(1 / self.shape)))

    @property
    def _stages(self) -> tuple[int, Fraction] | None:
        return (1, 1 / self.scale) if self.shape == 1 else None

    @property
    def _tail_rate(self) -> float:
        return float(1 / self.scale) if self.shape == 1 else math.inf if self.shape > 1 else 0.0

    def _moment(self, order: int) -> Ball:
        return ball(self.scale) ** order * ball(1 + order / self.shape).gamma()


class _PowerLaw(WaitingLaw):
    """F(τ) = (1 + (τ − delay)/scale)^−alpha after a delay."""

    def __init__(self, alpha: Number, scale: Number = 1) -> None:
        self.alpha = positive(alpha, "alpha")
        self.scale = positive(scale, "scale")

    @property
    def _delay(self) -> Fraction:
        raise NotImplementedError

    def _logarithm(self, interval: Array) -> Array:
        return np.asarray(
            np.log1p(np.maximum(interval - float(self._delay), 0) / float(self.scale))
        )

    def density(self, interval: Array) -> Array:
        tail = np.exp(-float(self.alpha + 1) * self._logarithm(interval))
        return np.where(interval >= float(self._delay), float(self.alpha / self.scale) * tail, 0.0)

    def survival(self, interval: Array) -> Array:
        return np.asarray(np.exp(-float(self.alpha) * self._logarithm(interval)))

    def inverse_survival(self, probability: Array) -> Array:
        with np.errstate(over="ignore"):
            excess = float(self.scale) * np.expm1(-np.log(probability) / float(self.alpha))
        return np.asarray(float(self._delay) + excess)

    @property
    def mean_interval(self) -> float:
        return float(self._delay + self.scale / (self.alpha - 1)) if self.alpha > 1 else math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return (float(self._delay),) if self._delay else ()

    @property
    def _tail_rate(self) -> float:
        return 0.0

    def _moment(self, order: int) -> Ball:
        if self.alpha <= order:
            return ball(math.inf)
        # By parts: ⟨τ^k⟩ (alpha − k) = alpha delay^k + k (scale − delay) ⟨τ^{k−1}⟩.
        value = ball(1)
        for k in range(1, order + 1):
            edge = ball(self.alpha) * ball(self._delay) ** k
            value = (edge + k * ball(self.scale - self._delay) * value) / ball(self.alpha - k)
        return value

    def _ball_transform(self, s: Ball) -> list[Delayed]:
        x, alpha = s * ball(self.scale), ball(self.alpha)
        return [Delayed(self._delay, alpha * x.hypgeom_u(1, 1 - alpha))]


class Lomax(_PowerLaw):
    """F(τ) = (1 + τ/scale)^−alpha. The mean interval is infinite for alpha ≤ 1."""

    _delay = Fraction(0)


class Pareto(_PowerLaw):
    """F(τ) = (τ/scale)^−alpha for τ ≥ scale. The mean interval is infinite for alpha ≤ 1."""

    @property
    def _delay(self) -> Fraction:
        return self.scale


class ScipyLaw(WaitingLaw):
    """A continuous scipy.stats distribution on τ ≥ 0, frozen or of the newer kind."""

    def __init__(self, distribution: Any) -> None:
        if not all(hasattr(distribution, name) for name in ("pdf", "support", "mean")) or hasattr(
            getattr(distribution, "dist", None), "pmf"
        ):
            raise InputError(
                "waiting must be a waiting law, such as Exponential(rate=0.5), or a continuous "
                f"scipy.stats distribution, got {quoted(distribution)}"
            )
        self.distribution = distribution
        try:
            low, high = map(float, distribution.support())
        except TypeError:
            raise InputError(
                "waiting must be one scipy.stats distribution with all its parameters given, "
                "such as lognorm(0.5)"
            ) from None
        if not low >= 0:
            found = "invalid parameters" if math.isnan(low) else f"the support [{low:g}, {high:g}]"
            raise InputError(f"waiting must be a law on τ ≥ 0, but {self!r} has {found}")
        self._ends = low, high

    def _call(self, old: str, new: str, argument: Array) -> Array:
        method = getattr(self.distribution, old, None) or getattr(self.distribution, new)
        with np.errstate(all="ignore"):
            return np.asarray(method(argument), dtype=float)

    def density(self, interval: Array) -> Array:
        return self._call("pdf", "pdf", interval)

    def survival(self, interval: Array) -> Array:
        values = self._call("sf", "ccdf", interval)
        # Some of SciPy's survival functions go through 1 − τ, which loses a singular start.
        early = values > 0.999
        if early.any():
            values[early] = 1 - self._call("cdf", "cdf", np.asarray(interval)[early])
        return values

    def inverse_survival(self, probability: Array) -> Array:
        return self._call("isf", "iccdf", probability)

    @property
    def mean_interval(self) -> float:
        # On τ ≥ 0 a mean that SciPy reports as undefined is infinite.
        mean = float(self.distribution.mean())
        return mean if mean > 0 else math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(end for end in self._ends if 0 < end < math.inf)

    @property
    def _tail_rate(self) -> float | None:
        return math.inf if self._ends[1] < math.inf else None

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return str(frozen)
        arguments = [*map(str, frozen.args), *(f"{k}={v}" for k, v in frozen.kwds.items())]
        return f"scipy.stats.{frozen.dist.name}({', '.join(arguments)})"


def period_of(law: WaitingLaw | None) -> Fraction | None:
    """The interval between regular events."""
    return None if law is None else law._period


def stages_of(law: WaitingLaw | None) -> tuple[int, Fraction] | None:
    """(k, r) if τ is the sum of k exponential stages of rate r."""
    return None if law is None else law._stages


def poisson_rate_of(law: WaitingLaw | None) -> Fraction | None:
    """The rate of events at Poisson times."""
    return None if law is None else law._poisson_rate


def tail_rate_of(law: WaitingLaw) -> float | None:
    """The limit of −ln F(τ)/τ, or None if it is not known."""
    return law._tail_rate
