"""Waiting laws with intervals of about τ, as (source, the oracle's law).

A new kind is a function and a row of KINDS.
"""

import math
from fractions import Fraction
from itertools import pairwise

from ..oracle import laws
from .source import decades, decimal, number, short, text

ONE = Fraction(1)
# The limits converge as s^(α − 1), so the oracle needs α − 1 not too small.
ALPHAS = [Fraction(x) for x in ("0.5", "0.8", "1", "1.2", "1.5", "2", "2.5", "3.5", "4.5")]

OWN_LAW = """\
class TwoRates(qr.WaitingLaw):
    def __init__(self, a, b): self.a, self.b = a, b
    def survival(self, x): return (np.exp(-self.a * x) + np.exp(-self.b * x)) / 2
    def density(self, x): return (self.a * np.exp(-self.a * x) + self.b * np.exp(-self.b * x)) / 2
    def inverse_survival(self, p):
        low, high = -np.log(p) / max(self.a, self.b), -np.log(p) / min(self.a, self.b)
        for _ in range(60):
            x = (low + high) / 2
            low, high = np.where(self.survival(x) > p, (x, high), (low, x))
        return x
    mean_interval = property(lambda self: (1 / self.a + 1 / self.b) / 2)
"""


def exponential(rng, tau):
    rate = short(1 / tau)
    return f"qr.Exponential({number(rate)})", laws.gamma(ONE, rate)


def periodic(rng, tau):
    return f"qr.Periodic({number(tau)})", laws.periodic(tau)


def erlang(rng, tau):
    shape = Fraction(rng.randint(2, 4))
    return f"qr.Gamma({shape}, {number(tau)})", laws.gamma(shape, shape / tau)


def gamma(rng, tau):
    shape = Fraction(rng.choice(["0.3", "0.5", "0.7", "1.5", "2.5", "7.5", "40.5"]))
    return f"qr.Gamma({number(shape)}, {number(tau)})", laws.gamma(shape, shape / tau)


def uniform(rng, tau, half_width=None):
    half_width = half_width or tau * rng.choice([ONE, ONE / 2, ONE / 2, ONE / 10, ONE / 1000])
    edges = [tau - half_width, tau + half_width]
    return f"qr.Uniform({text(edges)[1:-1]})", laws.histogram([1], edges)


def weibull(rng, tau):
    shape, law = rng.choice([(2, laws.rayleigh), (0.5, laws.stretched_exponential)])
    return f"qr.Weibull({shape}, {number(tau)})", law(tau)


def lomax(rng, tau):
    alpha = rng.choice(ALPHAS)
    return f"qr.Lomax({number(alpha)}, {number(tau)})", laws.power_law(alpha, tau)


def pareto(rng, tau):
    alpha = rng.choice(ALPHAS)
    return f"qr.Pareto({number(alpha)}, {number(tau)})", laws.power_law(alpha, tau, tau)


def histogram(rng, tau):
    bins, first = rng.choice([2, 3, 5, 8, 20]), rng.choice([0, 0, 1, 3])
    counts = [rng.randint(0 if 0 < k < bins - 1 else 1, 6) for k in range(bins)]
    edges = [(first + k) * short(2 * tau / (bins + 2 * first)) for k in range(bins + 1)]
    source = f"stats.rv_histogram(({counts}, {text(edges)}), density=False)"
    return source, laws.histogram(counts, edges)


def scipy_classic(rng, tau):
    alpha, shape, t = rng.choice(ALPHAS), Fraction(rng.choice(["0.5", "2", "2.5"])), number(tau)
    a, k, half = number(alpha), number(shape), number(tau / 2)
    return rng.choice(
        [
            (f"stats.expon(scale={t})", laws.gamma(ONE, 1 / tau)),
            (f"stats.expon({half}, {t})", laws.gamma(ONE, 1 / tau, tau / 2)),
            (f"stats.gamma({k}, scale={t})", laws.gamma(shape, 1 / tau)),
            (f"stats.uniform({half}, {t})", laws.histogram([1], [tau / 2, 3 * tau / 2])),
            (
                f"stats.triang(0.25, scale={number(2 * tau)})",
                laws.triangular(0 * tau, tau / 2, 2 * tau),
            ),
            (f"stats.halfnorm(scale={t})", laws.half_normal(tau)),
            (f"stats.weibull_min(2, scale={t})", laws.rayleigh(tau)),
            (f"stats.invgauss(0.5, scale={t})", laws.inverse_gaussian(tau / 2, tau)),
            (f"stats.invgamma({a}, scale={t})", laws.inverse_gamma(alpha, tau)),
            (f"stats.lomax({a}, scale={t})", laws.power_law(alpha, tau)),
            (f"stats.levy(scale={t})", laws.levy(tau)),
        ]
    )


def scipy_new(rng, tau):
    t, low, high = number(tau), number(tau / 2), number(3 * tau / 2)
    flat, wide = f"stats.Uniform(a={low}, b={high})", f"stats.Uniform(a=0, b={high})"
    edges = [0 * tau, tau / 2, 3 * tau / 2]
    return rng.choice(
        [
            (flat, laws.histogram([1], edges[1:])),
            (f"stats.Mixture([{flat}, {wide}])", laws.histogram([1, 5], edges)),
            (f"{t} * abs(stats.Normal())", laws.half_normal(tau)),
            (
                f"{t} * stats.make_distribution(stats.gamma)(a=1.5)",
                laws.gamma(3 * ONE / 2, 1 / tau),
            ),
            (f"{t} / stats.Uniform(a=0, b=1)", laws.power_law(ONE, tau, tau)),
        ]
    )


def own(rng, tau):
    rates = [short(1 / tau), short(decimal(rng, 2, 20) / tau)]
    return f"TwoRates({text(rates)[1:-1]})", laws.exponential_mixture([ONE / 2] * 2, rates)


def geometric(rng, step):
    chance = rng.choice([decimal(rng, 0.05, 0.95), decimal(rng, 0.05, 0.95), decades(rng, -6, -1)])
    source = f"qr.Geometric({number(chance)}, {number(step)})"
    if step == 1 and rng.random() < 0.5:
        source = f"stats.geom({number(chance)})"
    return source, laws.geometric(chance, step)


def discrete(rng, ages):
    cuts = [0, *sorted(rng.sample(range(1, 20), len(ages) - 1)), 20]
    chances = {age: Fraction(b - a, 20) for age, (a, b) in zip(ages, pairwise(cuts), strict=True)}
    written = ", ".join(f"{number(age)}: {number(p)}" for age, p in chances.items())
    return f"qr.Discrete({{{written}}})", laws.discrete(chances)


def few_steps(rng, step):
    return discrete(rng, [step * k for k in rng.sample([1, 2, 3], 2)])


def many_steps(rng, step):
    if step == 1 and rng.random() < 0.5:
        return "stats.randint(2, 7)", laws.discrete({k * ONE: ONE / 5 for k in range(2, 7)})
    return discrete(rng, [step * k for k in rng.sample(range(1, 12), rng.randint(2, 4))])


def unrelated(rng, tau):
    """Two intervals with no common step to speak of."""
    return discrete(rng, [tau, short(tau * rng.uniform(1.1, 4), 9)])


# Each kind, and how often it is drawn.
KINDS = {
    exponential: 28,
    periodic: 14,
    erlang: 6,
    gamma: 7,
    uniform: 8,
    weibull: 4,
    lomax: 6,
    pareto: 4,
    histogram: 5,
    scipy_classic: 9,
    scipy_new: 3,
    own: 1,
}
# These keep to the multiples of their argument.
STEPWISE = {periodic: 14, geometric: 14, few_steps: 5, many_steps: 7}
DISCRETE = STEPWISE | {unrelated: 4}
# The laws with proven digits, and those with digits at all.
PROVEN = (exponential, periodic, erlang)
WITH_DIGITS = (*PROVEN, gamma, uniform, lomax, pareto)


def near_resonance(rng, frequency):
    """A periodic or narrow law that turns `frequency` by whole half turns, to 2–8 digits."""
    tau = short(rng.choice([1, 2, 2, 4]) * math.pi / frequency, rng.randint(2, 8))
    if rng.random() < 0.6:
        return periodic(rng, tau)
    return uniform(rng, tau, half_width=short(tau * decades(rng, -7, -2), 1))


def resonance(rng, unit):
    """A period that is a multiple of π in float64, and so means that multiple exactly."""
    factor = Fraction(rng.choice([1, 2, 4, 8]), 2) / unit
    return f"qr.Periodic({float(factor)!r} * np.pi)", laws.periodic(factor, times_pi=True)
