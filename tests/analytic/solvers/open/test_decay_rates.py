"""Decay rates of open and driven systems in float64, against transforms of dense matrices."""

import numpy as np
import pytest
from routes import by_route, chosen
from scipy import linalg, optimize, stats

import qrenewal as qr

X = np.array([[0, 1], [1, 0]])


def lindbladian(hamiltonian, jump):
    drift, one = -1j * hamiltonian - jump.T @ jump / 2, np.eye(len(jump))
    return np.kron(drift, one) + np.kron(one, drift.conj()) + np.kron(jump, jump)


@pytest.mark.parametrize("seed", range(4))
def test_a_detector_under_a_gamma_law(seed):
    generator, size = np.random.default_rng(seed), 3 + seed
    half, jump = generator.integers(-9, 10, (2, size, size)) / 16
    shape, kept = generator.choice([0.5, 1.5, 2.5]), np.diag(np.arange(size) > 0)
    free = lindbladian(half + half.T, jump)

    def excess(rate):
        interval = linalg.fractional_matrix_power((1 - rate) * np.eye(size**2) - free, -shape)
        return np.abs(linalg.eigvals(np.kron(kept, kept) @ interval)).max() - 1

    exact = optimize.brentq(excess, 0, 0.999, xtol=1e-15)
    system = qr.System(half + half.T, 1, jumps=[jump])
    for law in (qr.Gamma(shape, shape), stats.gamma(shape))[: 1 + (seed == 0)]:
        model = qr.Model(system, qr.Detection(0), law)
        value, error = by_route("open.modes", model, "decay_rate")
        assert abs(value - exact) <= error + 1e-14


def test_many_terms_go_to_the_modes_and_an_exceptional_point_does_not():
    system = qr.System(np.eye(20, k=1) + np.eye(20, k=-1), jumps=[np.eye(20, k=1)])
    assert "modes" in chosen(qr.Model(system, qr.Detection(5), qr.Gamma(2.5, 1)), "decay_rate")
    critical = qr.Model(qr.System(X / 4, loss=np.diag([0, 1])), qr.Projection(0), qr.Gamma(2.5, 1))
    assert critical.decay_rate() == pytest.approx(float(critical.decay_rate(digits=15)), rel=1e-11)


def test_a_weak_loss_is_spread_over_the_levels():
    system = qr.System(X, loss=np.diag([0, 1e-13]))
    rate = qr.Model(system, qr.Dephasing(), stats.triang(0.5)).decay_rate()
    assert rate == pytest.approx(5e-14, rel=1e-11, abs=0)


def test_under_a_long_tail_the_longest_flights_may_set_the_rate():
    system = qr.System(X / 2, loss=np.diag([0, 1]))
    model = qr.Model(system, qr.Projection(0), stats.lognorm(1, scale=0.3))
    assert 0 < model.decay_rate() <= 0.5 * (1 + 1e-10)
    idle = qr.Model(qr.System(0 * X, loss=np.diag([1, 1])), qr.Reset(1), stats.lognorm(1))
    assert idle.decay_rate() == pytest.approx(1, rel=1e-10)


def test_loss_alone_on_a_long_chain():
    hamiltonian, loss = np.eye(90, k=1) + np.eye(90, k=-1), np.diag(np.arange(90) == 89) / 2
    exact = -2 * linalg.eigvals(-1j * hamiltonian - loss / 2).real.max()
    assert qr.Model(qr.System(hamiltonian, loss=loss)).decay_rate() == pytest.approx(exact, 1e-9)


def test_frequent_projections_of_a_driven_qubit():
    """A constant drive returns with cos²(τ/2), so the rate is the root of a cubic."""
    rate, driven = 1e4, qr.System([0 * X, [X / 2, lambda t: 1.0]], drive_phase="restarts")
    exact = optimize.brentq(lambda k: k * (rate - k) ** 2 + k - rate / 2, 0, 1, xtol=1e-20)
    model = qr.Model(driven, qr.Projection(0), qr.Exponential(rate))
    assert model.decay_rate() == pytest.approx(exact, rel=1e-10, abs=0)
