"""Digits in time under Detection on the chain, against histories and against rings."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import qrenewal as qr

mp = mpmath.MPContext()
mp.dps = 40


def probed(law, site=2):
    return qr.Model(qr.Chain(), qr.Detection(site), law)


def free(distance, age):
    return 1j ** abs(distance) * mp.besselj(abs(distance), mp.mpf(age.numerator) / age.denominator)


def over_histories(weights, detector, site, time, now=0, holes=()):
    """The occupation, from the amplitudes that each history takes out at the detector."""

    def wave(x, t):
        return free(x, t) - sum(size * free(x - detector, t - date) for date, size in holes)

    total = sum(p for x, p in weights.items() if now + x > time) * abs(wave(site, time)) ** 2
    for age, chance in weights.items():
        if (date := now + age) <= time:
            more = (*holes, (date, wave(detector, date)))
            total += chance * over_histories(weights, detector, site, time, date, more)
    return total


@pytest.mark.parametrize("seed", range(4))
def test_a_discrete_law_is_a_sum_over_histories(seed):
    detector, site = map(int, np.random.default_rng(seed).integers(-3, 4, 2))
    weights, time = {Fraction(3, 4): 0.25, Fraction(5, 4): 0.75}, Fraction(13, 4)
    found = probed(qr.Discrete(weights), detector).occupation(site, time, digits=30)
    assert abs(over_histories(weights, detector, site, time) / found - 1) < 1e-29


def test_a_geometric_law_is_a_sum_over_histories():
    weights = {Fraction(1): 0.25, Fraction(2): 0.1875, Fraction(3): 0.5625}
    found = probed(qr.Geometric(0.25)).occupation(3, 2.5, digits=30)
    assert abs(over_histories(weights, 2, 3, Fraction(5, 2)) / found - 1) < 1e-29


def test_a_uniform_law_before_its_second_attempt_is_one_integral():
    lost = mp.quad(lambda t: mp.besselj(2, t) ** 2 / 2, [1, 1.75], method="gauss-legendre")
    assert abs((1 - lost) / probed(qr.Uniform(1, 3)).survival(1.75, digits=30) - 1) < 1e-29


@pytest.mark.parametrize(
    ("law", "survival"),
    [
        (qr.Gamma(2, 1), "0.821850568147469193700522"),
        (qr.Uniform(0.5, 1.5), "0.800750358909610032143466"),
    ],
)
def test_survival_is_that_of_a_whole_ring(law, survival):
    """The values are from the solver of finite systems, in the basis of the sites."""
    found = qr.Model(qr.Chain(1.5, 1), qr.Detection(3), law).survival(3.5, digits=20)
    assert abs(mp.mpf(survival) / found - 1) < 1e-19


@pytest.mark.parametrize("law", [qr.Gamma(3, 1), qr.Uniform(0, 2), qr.Periodic(0.5)])
def test_occupations_and_moments_agree_with_float64(law):
    model = probed(law, -1)
    for quantity, first in ((model.occupation, [-3, -1, 0]), (model.moment, [0, 1, 2])):
        found = quantity(first, [0, 1], digits=5).astype(float)
        assert np.allclose(found, quantity(first, [0, 1]), rtol=0, atol=1e-13)


def test_exact_zeros():
    assert probed(qr.Discrete({1: 0.5, 2: 0.5})).occupation(2, 2, digits=10) > 0
    assert probed(qr.Discrete({1: 0.5, 2: 0.5}), 0).mean(2, digits=10) == 0


def test_the_mean_in_a_plane_is_within_its_estimate():
    """The value is from digits, which take other integrals."""
    model = qr.Model(qr.Lattice.cubic(2), qr.Detection((1, 0)), qr.Periodic(3))
    value, error = model.estimate("detection-time")
    assert abs(value - 26.638585272824604) < error < 1e-11


def test_the_total_in_a_plane_at_a_resonance():
    model = qr.Model(qr.Lattice.cubic(2), qr.Detection((1, 0)), qr.Periodic(math.pi / 2))
    value, error = model.estimate("detection-probability")
    assert abs(value - 0.119094404707676) < error < 1e-12


@pytest.mark.parametrize("law", [qr.Gamma(0.5, 1), qr.Lomax(1.5), qr.Pareto(1.5, 0.4)])
def test_occupations_under_laws_without_stages(law):
    model, sites = probed(law, -1), [2, -2, -1]
    found = model.occupation(sites, [0, 1], digits=4).astype(float)
    assert np.allclose(found, model.occupation(sites, [0, 1]), rtol=0, atol=1e-9)


def test_a_moment_under_a_law_without_stages():
    model = probed(qr.Gamma(1.5, 1), 1)
    assert abs(model.mean(0.5, digits=2) - model.mean(0.5)) < 1e-9


def test_a_uniform_law_on_no_common_grid():
    model = probed(qr.Uniform(1, math.pi), 1)
    assert float(model.survival(4.5, digits=16)) == pytest.approx(model.survival(4.5), abs=1e-12)


def test_float64_takes_the_transforms_where_a_ring_would_take_minutes():
    """The value is from digits."""
    value, error = probed(qr.Gamma(0.5, 1)).estimate("survival", time=100)
    assert abs(value - 0.7958665706930639557) < error < 1e-10


def test_float64_needs_no_relative_accuracy_outside_the_light_cone():
    value, error = probed(qr.Gamma(1.5, 1), 0).estimate("occupation", site=55, time=25)
    assert value < error < 1e-10
