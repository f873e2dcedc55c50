"""First detection on infinite systems under every law, against routes that share none of it."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special

import qrenewal as qr
from qrenewal._core.balls import precision, to_float
from qrenewal._solvers.probed.statistics import tails
from qrenewal._solvers.probed.statistics.summed import summed
from qrenewal._solvers.probed.waves.arcs import Arcs
from qrenewal._solvers.probed.waves.cubic import Cubic

CHAIN = qr.Chain()
KINDS = ("detection-probability", "detection-attempts", "detection-time")
mp = mpmath.MPContext()
mp.dps = 25


def probed(law, site=2, system=CHAIN):
    return qr.Model(system, qr.Detection(site), law)


def on_arcs(law, orders, kind, nats=32, onset=1, discount=0):
    power = float(tails.late_power(law, len(orders), kind, 1))
    with precision(250):
        arcs = Arcs(Cubic(Fraction(1), orders), nats, onset, power)
        return summed(law, arcs, kind, discount).mid()


def test_first_attempt_under_weibull_is_one_integral():
    model = probed(qr.Weibull(1.5))
    exact = mp.quad(lambda u: mp.exp(-u) * mp.besselj(2, mp.cbrt(u * u)) ** 2, [0, 1, 10, 70])
    assert abs(model.detection_probability(1, digits=18) / exact - 1) < 1e-17
    assert model.explain("detection_probability", attempt=1, digits=18).accuracy == "proven"


@pytest.mark.parametrize("law", [qr.Lomax(9, 8), qr.Pareto(9.5), qr.Weibull(0.9, 0.5)])
def test_two_attempts_under_a_long_tail_are_a_double_integral(law):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    edges = np.append(0, np.geomspace(1e-13, 400, 70))
    halves = np.diff(edges)[:, None] / 2
    ages = (edges[:-1, None] + halves * (1 + nodes)).ravel() + isinstance(law, qr.Pareto)
    masses = (halves * weights).ravel() * law.density(ages)
    first = special.j1(ages)
    second = special.j1(ages[:, None] + ages) - first[:, None] * special.j0(ages)
    expected = [masses @ first**2, masses @ second**2 @ masses]
    found = probed(law, 1).detection_probability([1, 2], digits=9)
    assert np.allclose(found.astype(float), expected, rtol=1e-9, atol=0)


def test_first_attempt_under_a_heavy_tail_is_what_a_projection_passes():
    law = qr.Lomax(1.5, 8)
    lost = qr.Model(CHAIN, qr.Projection(2), law).detection_probability(1, digits=20)
    value, error = probed(law).estimate("detection-probability", attempt=1)
    assert abs(value - (1 - lost)) <= error + 1e-16 < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_modes_give_the_spectral_integrals(seed):
    generator = np.random.default_rng(seed)
    interval, site = round(10 ** generator.uniform(-1.5, 1), 2), int(generator.integers(6))
    law = qr.Periodic(interval) if seed % 2 else qr.Exponential(1 / Fraction(str(interval)))
    for kind in KINDS:
        found = on_arcs(law, (site,), kind, onset=tails.onset(law, Cubic(Fraction(1), (site,))))
        assert to_float(found) == pytest.approx(probed(law, site).estimate(kind).value, rel=1e-10)


def test_total_and_means_are_the_sums_over_the_attempts():
    """With F_n ≈ c/n³ from the last one that is summed."""
    model, last = probed(qr.Discrete({1: 0.5, 2: 0.5})), 100
    found = model.detection_probability(range(1, last + 1))
    tail = found[-10:] @ np.arange(last - 9, last + 1) ** 3 / 10
    total = found.sum() + tail * special.zeta(3, last + 1)
    attempts = (found @ np.arange(1, last + 1) + tail * special.zeta(2, last + 1)) / total
    assert model.detection_probability() == pytest.approx(total, rel=2e-6)
    assert model.detection_attempts() == pytest.approx(attempts, rel=3e-4)


def test_mean_time_is_the_response_to_a_discount():

    law, z = qr.Gamma(2, 1), 1e-9
    whole, less = (on_arcs(law, (2,), KINDS[0], 48, discount=x) for x in (0, z))
    with precision(100):
        slope = to_float((1 - less / whole) / z)
    assert probed(law).detection_time() == pytest.approx(slope, rel=1e-6)


def test_digits_of_a_total_say_that_they_are_estimated():
    model = probed(qr.Uniform(1, 2))
    value, error = model.estimate("detection-probability")
    assert abs(model.detection_probability(digits=16) - value) <= error
    assert model.explain("detection_probability", digits=16).accuracy == "estimated"


def test_moments_that_diverge_are_infinite():
    assert probed(qr.Gamma(2, 1)).detection_attempts(order=2) == math.inf
    assert probed(qr.Lomax(0.6)).detection_time() == math.inf
    assert probed(qr.Lomax(0.4)).detection_attempts(order=2, digits=5) == math.inf
    with pytest.raises(qr.UnsupportedError, match="late detections"):
        probed(qr.Lomax(0.2)).detection_attempts(order=2, digits=5)


def test_late_detections_fall_as_the_predicted_power():
    """Second differences in the discount z leave out the part that is linear in it."""
    law, discounts = qr.Lomax(0.66), (0, 1e-14, 2e-14, 4e-14)
    whole, *less = (on_arcs(law, (1,), KINDS[0], 40, discount=z) for z in discounts)
    with precision(100):
        ratio = to_float((whole - 2 * less[1] + less[2]) / (whole - 2 * less[0] + less[1]))
    # The next correction is of the relative order z^{1 − α}.
    assert math.log2(ratio) == pytest.approx(tails.late_power(law, 1, KINDS[0], 1), abs=1e-3)


def test_three_routes_to_the_total_of_the_square_lattice():
    law = qr.Exponential(1)
    model = probed(law, (1, 0), qr.Lattice.cubic(2))
    expected = model.detection_probability()
    assert to_float(on_arcs(law, (1, 0), KINDS[0], 24)) == pytest.approx(expected, rel=1e-8)
    assert float(model.detection_probability(digits=4)) == pytest.approx(expected, rel=1e-10)


def test_digits_of_a_mean_in_a_plane_follow_its_logarithms():
    model = probed(qr.Geometric(0.6), (0, 1), qr.Lattice.cubic(2))
    found = model.detection_attempts(digits=4)
    assert float(found) == pytest.approx(model.detection_attempts(), rel=1e-9)
    with pytest.raises(qr.UnsupportedError, match="late detections"):
        probed(qr.Periodic(math.pi), (0, 1), qr.Lattice.cubic(2)).detection_time(digits=4)


@pytest.mark.parametrize(
    ("hoppings", "site"), [({1: 1, 2: 0.3j}, 2), ({(1, 0): 1, (0, 1): 0.5}, (1, 1))]
)
def test_attempts_on_a_lattice_are_those_of_a_torus(hoppings, site):
    model = probed(qr.Uniform(0.5, 1), site, qr.Lattice(hoppings))
    found = model.detection_probability([1, 3], digits=16).astype(float)
    assert np.allclose(found, model.detection_probability([1, 3]), rtol=1e-12, atol=0)


def test_survival_and_density_at_poisson_times():
    model = probed(qr.Exponential(2), 1)
    assert abs(model.survival(12, digits=16) - model.survival(12)) < 1e-13
    assert abs(model.occupation(-2, 3, digits=16) - model.occupation(-2, 3)) < 1e-14
    density = model.detection_density([0, 3], digits=16)
    assert density[0] == 0
    assert abs(density[1] / model.occupation(1, 3, digits=16) - 2) < 1e-15


def test_a_ring_gives_the_digits_of_a_sum_over_two_histories():
    model = probed(qr.Discrete({1: 0.5, 2: 0.5}), 1)
    hole = mp.besselj(1, 1) * mp.besselj(1, 0.5)
    exact = (mp.besselj(2, 1.5) ** 2 + (mp.besselj(2, 1.5) - hole) ** 2) / 2
    assert abs(model.occupation(2, 1.5, digits=18) / exact - 1) < 1e-17


@pytest.mark.parametrize("law", [qr.Lomax(1.5), qr.Pareto(1.5, 0.4)])
def test_survival_under_a_long_tail(law):
    model = probed(law, 1)
    assert abs(model.survival(1, digits=4) - model.survival(1)) < 1e-9


def test_density_under_projections_before_a_second_event():
    model = qr.Model(CHAIN, qr.Projection(), qr.Uniform(1, 3))
    early, later = model.detection_density([0.5, 1.5], digits=18)
    assert early == 0
    assert abs(later - (1 - mp.besselj(0, 1.5) ** 2) / 2) < 1e-18
