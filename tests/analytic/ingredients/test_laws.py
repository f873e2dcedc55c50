"""Means, tails, kinks and transforms of laws that are known only by their functions."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import qrenewal as qr
from qrenewal._ingredients.laws import ScipyLaw, mean_of, tail_rate_of, vetted
from qrenewal._solvers.renewal.transform import transform_error, transforms
from support import FLIP

GAMMA, UNIFORM = stats.make_distribution(stats.gamma), stats.Uniform


class Careless(qr.WaitingLaw):
    """A power law whose F dies in rounding, and whose stated mean is wrong."""

    mean_interval = 7.0

    def __init__(self, alpha):
        self.alpha = alpha

    def density(self, interval):
        return self.alpha / (1 + interval) ** (self.alpha + 1)

    def survival(self, interval):
        return 1 - (1 - (1 + interval) ** -self.alpha)

    def inverse_survival(self, probability):
        return probability ** (-1 / self.alpha) - 1


class Logarithmic(qr.WaitingLaw):
    """F = e/(x ln^k x) with x = τ + e. The mean is e/(k − 1), and infinite for k ≤ 1."""

    def __init__(self, k):
        self.k = k

    def density(self, interval):
        x = interval + math.e
        return self.survival(interval) * (1 + self.k / np.log(x)) / x

    def survival(self, interval):
        return math.e / (interval + math.e) / np.log(interval + math.e) ** self.k

    def inverse_survival(self, probability):
        ages = np.geomspace(1e-9, 1e9, 2000)
        return np.interp(-probability, -self.survival(ages), ages)


def as_law(law):
    return law if isinstance(law, qr.WaitingLaw) else ScipyLaw(law)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.powerlognorm(1, 2), math.exp(2)),
        (stats.lognorm(12), math.exp(72)),
        (stats.weibull_min(0.05), math.factorial(20)),
        (stats.gompertz(1), math.e * special.exp1(1)),
        (stats.invgamma(1.01), 1 / (1.01 - 1)),
        (stats.fisk(3), math.pi / 3 / math.sin(math.pi / 3)),
        (stats.beta(0.1, 0.3), 0.25),
        (stats.geninvgauss(2.3, 1.5), special.kv(3.3, 1.5) / special.kv(2.3, 1.5)),
        (stats.gamma(1e6, scale=1e-6), 1),
        (stats.truncpareto(0.5, 1e40), 1e20),
        (stats.truncate(stats.Normal(), lb=0), (2 / math.pi) ** 0.5),
        (2 * GAMMA(a=0.5) ** 2 + 1, 2.5),
        (stats.Mixture([GAMMA(a=2.0), UNIFORM(a=1e9, b=1.001e9)], weights=[0.5, 0.5]), 500250001),
        (Careless(1.001), 1 / (1.001 - 1)),
        (Careless(2.5), 2 / 3),
        (Logarithmic(10), math.e / 9),
    ],
)
def test_the_mean_comes_from_the_law_itself(law, mean):
    value, error = mean_of(as_law(law))
    assert abs(value - mean) <= error < 1e-10 * mean


@pytest.mark.parametrize(
    "law",
    [
        stats.invweibull(0.4),
        stats.invweibull(1),
        stats.mielke(5, 0.999),
        1 / UNIFORM(a=0, b=1),
        stats.Mixture([GAMMA(a=2.0), 1 / UNIFORM(a=0, b=1)], weights=[0.999, 0.001]),
        Careless(1),
    ],
)
def test_an_infinite_mean(law):
    assert qr.Model(qr.System(FLIP), qr.Detection(1), law).detection_time() == math.inf
    with pytest.raises(qr.UndefinedError, match="infinite mean"):
        qr.Model(qr.Chain(), qr.Reset(), law).stationary(0)


@pytest.mark.parametrize(
    "law", [Logarithmic(1), Logarithmic(2), stats.lognorm(30), Careless(1 + 1e-12)]
)
def test_a_tail_that_float64_cannot_follow_is_not_guessed(law):
    with pytest.raises(qr.AccuracyError, match="finite or infinite"):
        mean_of(as_law(law))


def test_a_users_law_is_as_good_as_the_built_in_one():
    ages = np.geomspace(1e-20, 1e60, 50)
    np.testing.assert_allclose(vetted(Careless(1.5)).survival(ages), (1 + ages) ** -1.5, rtol=1e-12)
    ours, theirs = (
        qr.Model(qr.System(FLIP), qr.Reset(), law) for law in (qr.Lomax(1.5), Careless(1.5))
    )
    assert math.isclose(theirs.stationary(0), ours.stationary(0), rel_tol=1e-12)


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        (stats.expon(1, 4), 0.25),
        (stats.gamma(0.01, scale=2), 0.5),
        (stats.wald(), 0.5),
        (stats.weibull_min(0.999), 0),
        (stats.weibull_min(1.001), math.inf),
        (stats.weibull_min(30), math.inf),
        (stats.lognorm(0.01), 0),
        (Careless(3), 0),
    ],
)
def test_tail_rates(law, rate):
    assert tail_rate_of(as_law(law)) == pytest.approx(rate, rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_the_edges_of_a_histogram_are_found(seed):
    edges = np.cumsum(np.random.default_rng(seed).uniform(0.001, 1, 31))
    law = ScipyLaw(stats.rv_histogram((1 + np.arange(30) % 4, edges), density=True))
    np.testing.assert_allclose(law.breakpoints, edges, rtol=1e-15)


def test_kinks_and_singularities_are_found():
    assert ScipyLaw(stats.trapezoid(0.25, 0.5, 0, 2)).breakpoints == pytest.approx(
        (0.5, 1, 2), 1e-13
    )
    assert ScipyLaw(stats.Mixture([GAMMA(a=2.0), GAMMA(a=0.5) + 1])).breakpoints == (1,)


def test_a_density_that_is_a_numerical_derivative():
    class Rayleigh(stats.rv_continuous):
        def _cdf(self, x):
            return 1 - np.exp(-(x**2))

    law = ScipyLaw(Rayleigh(a=0))
    value, error = mean_of(law)
    assert abs(value - math.pi**0.5 / 2) <= error < 1e-9 and tail_rate_of(law) != 0


def test_faults_in_a_law_are_named():
    class Scalar(Careless):
        def density(self, interval):
            return math.exp(-interval)

    class Doubled(Careless):
        def density(self, interval):
            return 2 * super().density(interval)

    for law, kind, text in [
        (Scalar(2), qr.InputError, "density of Scalar.* TypeError"),
        (qr.WaitingLaw(), qr.InputError, "is missing"),
        (Doubled(2), qr.AccuracyError, "does not match"),
    ]:
        with pytest.raises(kind, match=text):
            qr.Model(qr.System(FLIP), qr.Reset(), law).occupation(0, 1)
    with pytest.raises(qr.InputError, match="positive integers"):
        qr.Model(qr.System(FLIP), qr.Reset(), stats.poisson(2))


def test_a_law_may_borrow_its_functions():
    class Borrowed(qr.Exponential):
        density, survival = stats.gamma(2).pdf, staticmethod(np.vectorize(stats.gamma(2).sf))

    assert mean_of(Borrowed(1)).value == pytest.approx(2, rel=1e-13)


def test_scipys_newer_distributions_travel_between_processes():
    model = qr.Model(qr.System(FLIP), qr.Reset(), 1 / (GAMMA(a=3.0) + 1))
    here = model.occupation(0, 1)
    assert pickle.loads(pickle.dumps(model)).occupation(0, 1) == here
    with ProcessPoolExecutor(1) as pool:
        assert pool.submit(model.occupation, 0, 1).result() == here


def test_the_survival_of_a_narrow_gamma_law():
    shape = 2**26
    ages = 1 + np.array([-7, -4.6, 0.5, 6]) / shape**0.5
    with mpmath.workdps(30):
        front, end = mpmath.loggamma(shape), shape + 14 * shape**0.5
        exact = [
            mpmath.quad(
                lambda x: mpmath.exp((shape - 1) * mpmath.log(x) - x - front),
                np.linspace(shape * age, end, 8),
                method="gauss-legendre",
            )
            for age in ages
        ]
    np.testing.assert_allclose(
        qr.Gamma(shape, 1).survival(ages), np.array(exact, float), rtol=1e-13
    )


def uniform_transform(s):
    return (mpmath.exp(-s / 2) - mpmath.exp(-3 * s / 2)) / s


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (qr.Uniform(0.5, 1.5), uniform_transform),
        (qr.Gamma(0.5, 1), lambda s: (1 + 2 * s) ** -0.5),
        (ScipyLaw(stats.gamma(0.5, scale=2)), lambda s: (1 + 2 * s) ** -0.5),
        (ScipyLaw(stats.levy()), lambda s: mpmath.exp(-mpmath.sqrt(2 * s))),
        (Careless(2.5), lambda s: 2.5 * mpmath.exp(s) * mpmath.expint(3.5, s)),
    ],
)
def test_transforms_keep_each_part_accurate(law, transform):
    sizes = 10.0 ** np.array([-25, -12, -6, -2, 0.3, 1.5, 4, 8])
    s = np.concatenate([1j * sizes, (1e-5 + 1j) * sizes])
    with mpmath.workdps(120):
        exact = np.array([1 - transform(mpmath.mpc(x)) for x in s], dtype=complex)
    found, share, small = transforms(law, s)[1], transform_error(law), abs(s) < 0.1
    np.testing.assert_allclose(found, exact, rtol=share)
    for part in (np.real, np.imag):
        np.testing.assert_allclose(part(found[small]), part(exact[small]), rtol=share)


def test_a_tail_that_ends_by_underflow_is_not_taken_for_short():
    law = ScipyLaw(stats.expon())
    assert transforms(law, np.array([-0.9]))[0] == pytest.approx(10, rel=1e-12)
    with pytest.raises(qr.AccuracyError, match="too long"):
        transforms(law, np.array([-0.999]))
