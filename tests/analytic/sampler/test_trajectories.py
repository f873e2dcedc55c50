"""Histories as wave functions, dense and sparse, against the solvers."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qrenewal as qr
from qrenewal._sampler import representations
from qrenewal._sampler.propagators import DenseFlights
from spins import DOWN, RAISE, UP, X, Y, Z, ising, measured, placed
from support import mixed

SPINS, TIMES = 3, [2.1, 0, 0.6]
RHO = mixed(np.random.default_rng(0), 2**SPINS)
INTERACTIONS = {
    "measurement": qr.Kraus(measured(0, SPINS)),
    "damping": qr.Kraus([placed(UP + 0.6 * DOWN, 0, SPINS), placed(0.8 * RAISE, 0, SPINS)]),
    "loss": qr.Kraus([placed(k, 1, SPINS) for k in (0.6 * np.eye(2), 0.7 * X, 0.3 * DOWN)]),
    "dephasing": qr.Kraus([np.diag(row) for row in np.eye(8)] + [np.zeros((8, 8))]),
    "reset": qr.Reset(RHO.conj()),
    "projection": qr.Projection(1),
    "detection": qr.Detection({1, 2}),
}


@pytest.fixture(params=[0.0, np.inf], ids=["dense", "sparse"])
def wave_functions(request, monkeypatch):
    """Small systems take the way of large ones."""
    monkeypatch.setattr(representations, "_SMALL_SYSTEM", 0)
    monkeypatch.setattr(representations, "_WORTH_SECONDS", -np.inf)
    monkeypatch.setattr(DenseFlights, "seconds", lambda *_: request.param)


def assert_consistent(run, exact):
    assert (abs(run.mean - exact) <= 4.5 * run.stderr + 1e-13).all()
    assert np.max(run.stderr) < 0.02


@pytest.mark.parametrize("name", INTERACTIONS)
def test_every_kind_of_interaction(name, wave_functions):
    h = ising(SPINS) + (name in ("damping", "reset")) * placed(Y, 1, SPINS)
    model = qr.Model(qr.System(h, RHO), INTERACTIONS[name], qr.Gamma(2, 0.8))
    sampled = {"time": TIMES, "quantity": "density-matrix", "realizations": 1000, "seed": 1}
    assert_consistent(model.simulate(**sampled), model.density_matrix(TIMES))
    if name == "measurement":
        assert_consistent(model.simulate(order=1, **sampled), model.density_matrix(TIMES, order=1))


def test_attempts_and_long_flights(wave_functions):
    model = qr.Model(qr.Ring(6), qr.Detection(2), qr.Exponential(1))
    run = model.simulate(attempt=[3, 1], realizations=400, seed=1)
    assert_consistent(run, model.detection_probability([3, 1]))
    regular = qr.Model(model.system, model.interaction, qr.Periodic(200))
    run = regular.simulate([0, 1], [150, 470], realizations=2, seed=1)
    np.testing.assert_allclose(run.mean, regular.occupation([0, 1], [150, 470]), atol=1e-12)


def test_an_arrival_below_rounding_shows_in_the_standard_error(wave_functions):
    model = qr.Model(qr.Ring(60), qr.Projection(30), qr.Periodic(0.1))
    run = model.simulate(time=1, quantity="survival", realizations=2, seed=1)
    assert abs(run.mean - model.survival(1)) < 2 * run.stderr < 1e-24


def test_many_spins_stay_sparse_and_seeded():
    """The far spins of a long chain do not yet matter, so a short chain gives the same."""
    short, long = (
        qr.Model(qr.System(ising(n)), qr.Kraus(measured(0, n)), qr.Exponential(2)) for n in (6, 12)
    )
    sampled = {"time": [1.0], "quantity": "expectation", "realizations": 50, "seed": 3}
    run = long.simulate(operator=placed(Z, 1, 12), **sampled)
    assert_consistent(run, short.expectation(placed(Z, 1, 6), [1.0]))
    with ThreadPoolExecutor(2) as threads:
        copy = pickle.loads(pickle.dumps(long))
        assert (
            copy.simulate(operator=placed(Z, 1, 12), executor=threads, **sampled).mean == run.mean
        )


def test_small_systems_keep_their_seeded_results():
    watch = qr.Kraus(measured(0, 2))
    runs = [
        qr.Model(qr.System(ising(2)), interaction, qr.Exponential(1))
        .simulate(1, 3, realizations=2500, seed=7)
        .mean
        for interaction in (watch, qr.Projection(2), qr.Reset())
    ]
    np.testing.assert_allclose(
        runs, [0.17494724010632964, 0.011249857654150316, 0.07547814803007735], rtol=1e-11
    )


def test_without_attempts_nothing_is_detected():
    model = qr.Model(qr.Ring(4), qr.Detection(1), qr.Exponential(0))
    assert not model.simulate(attempt=[1, 2], seed=1).mean.any()
