"""Detection on the chain in a static field, against a long tilted chain in the basis of sites."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb
from scipy import integrate, linalg, special

import qrenewal as qr
from qrenewal._core.balls import precision
from qrenewal._solvers.chain.problem import ChainProblem
from qrenewal._solvers.infinite.scene import scenes_of
from qrenewal._solvers.probed.in_time.inverted import Inverted
from qrenewal._solvers.probed.in_time.ladder import ladder_for
from qrenewal._solvers.probed.in_time.offers import steppers

SITES = np.arange(-14, 15)


def tilted(field):
    return np.diag(field * SITES) - 0.5 * (abs(SITES[:, None] - SITES) == 1)


def scene_of(field, detector, law):
    problem = ChainProblem(qr.Chain(field_amplitude=field), qr.Detection(detector), law)
    return scenes_of(problem)[0][1]


def test_attempts_in_a_field_are_those_of_a_long_tilted_chain():
    sites, weights = np.arange(-30, 31), {1: 0.25, 2.5: 0.75}
    hamiltonian = np.diag(-0.7 * sites) - 0.75 * (abs(sites[:, None] - sites) == 1)
    flights = {x: linalg.expm(-1j * x * hamiltonian) for x in weights}
    state, expected = np.diag(sites == 2).astype(complex), []
    for _ in range(6):
        state = sum(weights[x] * u @ state @ u.conj().T for x, u in flights.items())
        expected.append(state[29, 29].real)
        state[29] = state[:, 29] = 0
    chain = qr.Chain(1.5, 2, field_amplitude=-0.7)
    model = qr.Model(chain, qr.Detection(-1), qr.Discrete(weights))
    found = model.detection_probability(range(1, 7), digits=20).astype(float)
    assert np.allclose(found, expected, rtol=1e-12, atol=0)
    assert float(model.survival(1.5, digits=8)) == pytest.approx(model.survival(1.5), rel=1e-12)


def test_the_first_attempt_in_a_field_is_what_a_projection_passes():
    chain, law = qr.Chain(field_amplitude=2), qr.Pareto(1.5)
    lost = qr.Model(chain, qr.Projection(1), law).detection_probability(1, digits=18)
    found = qr.Model(chain, qr.Detection(1), law).detection_probability(1)
    assert found == pytest.approx(float(1 - lost), rel=1e-14)


def test_in_a_field_detection_is_certain_but_slow():
    chain = qr.Chain(field_amplitude=1)
    model = qr.Model(chain, qr.Detection(3), qr.Weibull(2))
    assert model.detection_probability() == model.detection_probability(digits=9) == 1
    assert model.detection_attempts() == model.detection_time(digits=9) == math.inf


def test_a_far_first_attempt_is_one_integral():
    model = qr.Model(qr.Chain(field_amplitude=1), qr.Detection(30), qr.Uniform(0, 2))
    exact = integrate.fixed_quad(lambda t: special.jv(30, 2 * np.sin(t / 2)) ** 2 / 2, 0, 2, n=60)
    assert float(model.detection_probability(1, digits=12)) == pytest.approx(exact[0], 1e-11, 0)


def test_a_node_at_the_detector_leaves_a_level_dark():
    node = float(mpmath.besseljzero(0, 1))
    model = qr.Model(qr.Chain(node, field_amplitude=1), qr.Detection(1), qr.Exponential(1))
    assert model.detection_probability() == pytest.approx(1 - special.j1(node) ** 2, rel=1e-14)
    assert model.detection_time() == math.inf
    assert model.replace(hopping=2.4048).detection_probability() == 1
    with pytest.raises(qr.UnsupportedError, match="node"):
        model.detection_probability(digits=20)


@pytest.mark.parametrize(
    ("field", "law"),
    [
        (2 * math.pi / 3, qr.Periodic(1)),
        (1, qr.Periodic(2 * math.pi)),
        (1, qr.Discrete({2 * math.pi / 3: 0.5, 2 * math.pi: 0.5})),
    ],
)
def test_attempts_in_step_with_the_oscillation_miss_a_share(field, law):
    model = qr.Model(qr.Chain(field_amplitude=field), qr.Detection(1), law)
    attempts = model.detection_probability(range(1, 200))
    assert model.detection_probability() == pytest.approx(attempts.sum(), abs=1e-12)
    with pytest.raises(qr.UnsupportedError, match="keep step"):
        model.detection_attempts()


@pytest.mark.parametrize("seed", range(2))
def test_values_in_time_obey_the_master_equation_of_the_sites(seed):
    generator = np.random.default_rng(seed)
    field, detector = float(generator.choice([-1.5, 2])), int(generator.integers(-2, 3))
    hamiltonian, kept = tilted(field), np.outer(detector != SITES, detector != SITES)

    def change(_, flat):
        first, second = states = flat.reshape(2, *kept.shape)
        flight = -1j * (hamiltonian @ states - states @ hamiltonian)
        return (flight + 2 * (np.array([kept * second, first]) - states)).ravel()

    start = np.array([np.diag(SITES == 0), 0 * kept], complex).ravel()
    end = integrate.solve_ivp(change, (0, 4), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    first, second = end.reshape(2, *kept.shape).diagonal(0, 1, 2).real
    model = qr.Model(qr.Chain(field_amplitude=field), qr.Detection(detector), qr.Gamma(2, 1))
    found = model.occupation([1, -1], 4, digits=8).astype(float)
    assert np.allclose(found, (first + second)[[15, 13]], rtol=1e-8, atol=0)
    assert float(model.survival(4, digits=8)) == pytest.approx((first + second).sum(), rel=1e-8)
    density = float(model.detection_density(4, digits=8))
    assert density == pytest.approx(2 * second[14 + detector], rel=1e-8)


@pytest.mark.parametrize("sites", [(), (-1, 2)])
def test_the_line_and_the_steps_enclose_the_same_values(sites):
    law, times = qr.Gamma(2, 0.7), (Fraction(2),)
    with precision(110):
        ladder = ladder_for(scene := scene_of(1, 2, law), sites, 1, 8)[0]
        methods = Inverted(scene, law, times, late=False), *steppers(law, times)
        squares = (method.readings(ladder)[0][: len(sites) or 1] for method in methods)
        for x, y in zip(*squares, strict=True):
            assert x.overlaps(y)
            assert x.rad() + y.rad() < 1e-18


def test_a_short_ladder_keeps_its_bound():
    law, times = qr.Discrete({0.5: 0.5, 1: 0.5}), (Fraction(8),)
    with precision(110):
        (short, error), (long, _) = (
            ladder_for(scene_of(0.5, 3, law), (2,), 16, x) for x in (9, 40)
        )
        x, y = (steppers(law, times)[0].readings(ladder)[0][0] for ladder in (short, long))
        assert 0 < abs(x - y) < error < arb(-8).exp()


def test_occupations_under_a_pareto_law_agree_with_float64():
    model = qr.Model(qr.Chain(field_amplitude=2), qr.Detection(1), qr.Pareto(1.5))
    found = model.occupation([1, -1], 2.5, digits=3).astype(float)
    assert np.allclose(found, model.occupation([1, -1], 2.5), rtol=1e-8, atol=0)


def test_an_enormous_field_is_refused():
    model = qr.Model(qr.Chain(field_amplitude=1e200), qr.Detection(1), qr.Gamma(2, 1))
    with pytest.raises(qr.LimitError):
        model.survival(3, digits=12)
