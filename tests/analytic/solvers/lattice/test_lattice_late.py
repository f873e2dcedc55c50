"""Stationary states and decay rates on lattices, against plain quadrature."""

import numpy as np
import pytest
from patches import Patch
from scipy import optimize, special

import qrenewal as qr

SQUARE = qr.Lattice.cubic(2)
RULE = qr.ConditionalReset([(qr.Sites(low=1), 2)], otherwise=0)


def _nodes(end):
    x, w = np.polynomial.legendre.leggauss(20)
    edges = np.append(np.arange(0, 8, 0.25), np.arange(8, end + 1, 4))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def test_a_heavy_tail_on_the_square_lattice():
    t, w = _nodes(4e4)
    expected = 0.5 * w @ ((1 + t) ** -1.5 * (special.j0(t) * special.j1(t)) ** 2)
    model = qr.Model(SQUARE, qr.Reset(), qr.Lomax(1.5))
    assert model.stationary((0, 1)) == pytest.approx(expected, abs=2e-13)
    assert model.stationary_moment([1, 2]).tolist() == [0, np.inf]


def test_a_conditional_reset_under_a_heavy_tail():
    t, w = _nodes(4e4)
    p, j0, j1 = 2.5 * w * (1 + t) ** -3.5, special.j0(t) ** 2, special.j1(t) ** 2
    up, down = (1 - p @ j0) / 2, (1 - p @ j0) / 2 - p @ j1
    high = up / (up + down)
    ages = 1.5 * w * (1 + t) ** -2.5
    expected = high * ages @ (2 / t * special.j1(t) - special.j0(t)) ** 2 + (1 - high) * ages @ j0
    model = qr.Model(qr.Chain(), RULE, qr.Lomax(2.5))
    assert model.stationary(0) == pytest.approx(expected, abs=1e-12)
    assert model.stationary_moment(1) == pytest.approx(2 * high, abs=1e-12)
    assert model.stationary_moment(2) == np.inf


def test_a_band_that_is_flat_to_fourth_order():
    """Its return probability falls as the root of the age."""
    lattice = qr.Lattice({1: 1, 2: 0.25})
    value = qr.Model(lattice, qr.Reset(), qr.Lomax(3.5)).stationary(0)
    t, w = _nodes(1000)
    k = np.pi * (np.arange(750) + 0.5) / 750
    back = abs(np.exp(1j * np.outer(t, np.cos(k) + np.cos(2 * k) / 4)).mean(axis=1)) ** 2
    # What lies beyond falls as the third power of the end.
    early, whole = (2.5 * (w * (t < x)) @ ((1 + t) ** -3.5 * back) for x in (500, 1000))
    assert value == pytest.approx(whole + (whole - early) / 7, abs=1e-11)


def test_stationary_moments_of_complex_hoppings():
    k = 2 * np.pi * np.arange(32) / 32
    speed = np.sin(k) - 0.8 * np.cos(2 * k)
    model = qr.Model(qr.Lattice({1: 1, 2: 0.4j}), qr.Reset(), qr.Exponential(2))
    expected = [special.factorial(n) / 2**n * np.mean(speed**n) for n in (2, 3)]
    assert model.stationary_moment([2, 3]) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("law", [qr.Gamma(2, 0.5), qr.Uniform(0, 1)])
def test_dephasing_with_resets_settles(law):
    model = qr.Model(qr.Lattice({1: 1, 2: 0.4j}), 0.5 * qr.Dephasing() + 0.5 * qr.Reset(1), law)
    assert model.stationary([0, 3]) == pytest.approx(model.occupation([0, 3], 30), abs=1e-12)
    assert model.stationary_moment([1, 3, 4]) == pytest.approx(
        model.moment([1, 3, 4], 35), rel=1e-11
    )
    with pytest.raises(qr.UndefinedError, match="spreads for ever"):
        qr.Model(SQUARE, qr.Dephasing(), law).stationary((0, 0))


@pytest.mark.parametrize("rate", [1.109, 2, 30])
def test_the_decay_rate_above_the_threshold(rate):
    t, w = _nodes(5e4)
    back = w * special.j0(t) ** 4
    pole = optimize.brentq(lambda z: rate * back @ np.exp(-z * t) - 1, 5e-4, rate, xtol=1e-15)
    model = qr.Model(SQUARE, qr.Projection(), qr.Exponential(rate))
    assert model.decay_rate() == pytest.approx(rate - pole, rel=1e-11)


def test_below_the_threshold_the_survival_decays_with_the_law():
    for lattice, law, tail in (
        (SQUARE, qr.Exponential(1.107), 1.107),
        (qr.Lattice.cubic(3), qr.Gamma(0.5, 1), 0.5),
        (SQUARE, qr.Geometric(0.3, 0.5), -2 * np.log(0.7)),
        (qr.Lattice({(1, 0): 1, (0, 1): 1, (1, 1): 1}), qr.Exponential(0.4), 0.4),
    ):
        assert qr.Model(lattice, qr.Projection(), law).decay_rate() == pytest.approx(
            tail, rel=1e-12
        )


def test_a_geometric_law_near_its_tail_on_the_chain():
    n = np.arange(1, 3 * 10**5)
    back = special.j0(n / 2) ** 2 * 0.25
    gap = optimize.brentq(lambda z: back @ np.exp(-z * n / 2) - 1, 1e-4, 1, xtol=1e-16)
    model = qr.Model(qr.Chain(), qr.Projection(), qr.Geometric(0.2, 0.5))
    assert model.decay_rate() == pytest.approx(-2 * np.log(0.8) - gap, rel=1e-12)


@pytest.mark.parametrize("sites", [{-1, 1}, {0, 1, 3}, qr.Sites(-3, 3)])
def test_only_the_modes_that_the_start_reaches_decay(sites):
    patch = Patch({1: 1}, 25)
    energies, vectors = np.linalg.eigh(patch.h)
    step = (vectors * np.exp(-2.5j * energies) @ vectors.conj().T)[patch.mask(sites)]
    factors, modes = np.linalg.eig(step[:, patch.mask(sites)])
    reached = abs(np.linalg.solve(modes, step[:, patch.level(0)])) > 1e-9
    model = qr.Model(qr.Chain(), qr.Projection(sites), qr.Periodic(2.5))
    assert model.decay_rate() == pytest.approx(
        -np.log(abs(factors[reached]).max()) / 1.25, rel=1e-11
    )


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("law", [qr.Exponential(2), qr.Lomax(3.5)])
def test_a_projection_counts_as_a_detection(dimensions, law):
    t, w = _nodes(4000)
    back = w @ (law.density(t) * special.j0(t) ** (2 * dimensions))
    model = qr.Model(qr.Lattice.cubic(dimensions), qr.Projection(), law)
    assert model.detection_attempts() == pytest.approx(1 / (1 - back), rel=1e-11)
    assert model.detection_time() == pytest.approx(law.mean_interval / (1 - back), rel=1e-11)
    assert model.detection_probability(3) == pytest.approx(back**2 * (1 - back), abs=1e-12)


def test_a_discrete_law_is_not_smoothed_on_the_chain():
    t, w = _nodes(12000)
    expected = w @ (0.5 ** (t // 200) * special.j1(t) ** 2) / 400
    model = qr.Model(qr.Chain(), qr.Reset(), qr.Geometric(0.5, 200))
    assert model.stationary(1, average=True) == pytest.approx(expected, abs=1e-14)
