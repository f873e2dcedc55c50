"""Large sparse systems."""

import math
import tracemalloc

import numpy as np
import pytest
from routes import by_route, chosen
from scipy.integrate import romb
from scipy.sparse.linalg import expm_multiply

import qrenewal as qr
from qrenewal._solvers.flights import curves, lanczos
from spins import X, Y, Z, ising, placed


def test_resets_of_ten_spins_against_a_quadrature():
    h, z, rate, time = ising(10), placed(Z, 3, 10), 0.5, 2.0
    states = expm_multiply(-1j * h, np.eye(2**10)[0], 0, time, 257)
    damped = np.exp(-rate * np.linspace(0, time, 257)) * (np.abs(states) ** 2 @ z.diagonal())
    expected = damped[-1] + rate * romb(damped, time / 256)
    model = qr.Model(qr.System(h), qr.Reset(), qr.Exponential(rate))
    assert "Krylov" in chosen(model, "expectation", operator=z, time=time)
    value, error = model.estimate("expectation", operator=z, time=time)
    assert abs(value - expected) < error < 1e-12


@pytest.mark.parametrize("twist", [0, 0.4])
def test_restarts_keep_the_error_within_its_estimate(monkeypatch, twist):
    monkeypatch.setattr(lanczos, "_BYTES_PER_LEVEL", 0)
    monkeypatch.setattr(lanczos, "_MOST_KEPT", 0)
    h, operator = ising(7) + twist * placed(Y, 2, 7), placed(X + 1j * Z, 3, 7)
    energies, vectors = np.linalg.eigh(h.toarray())
    times = [40, 0.5, 7]
    states = (np.exp(-1j * np.outer(times, energies)) * vectors[0].conj()) @ vectors.T
    expected = np.einsum("ta,at->t", states.conj(), operator @ states.T)
    model = qr.Model(qr.System(h))
    values, errors = by_route("flights.krylov", model, "expectation", operator=operator, time=times)
    assert (np.abs(values[:, 0] - expected) < errors[:, 0]).all() and errors.max() < 1e-11


@pytest.mark.parametrize("interaction", [qr.Reset(2), qr.Projection(2)], ids=repr)
@pytest.mark.parametrize("law", [qr.Exponential(0.5), qr.Lomax(1.5), qr.Periodic(0.7)], ids=repr)
def test_a_huge_ring_is_the_chain(interaction, law):
    ring, chain = (qr.Model(x, interaction, law) for x in (qr.Ring(30000), qr.Chain()))
    times = [0, 3, 20]
    for quantity, arguments in (("occupation", ([3, -2, 900], times)), ("msd", (times,))):
        ours, theirs = (getattr(x, quantity)(*arguments).T for x in (ring, chain))
        assert (np.abs(ours - theirs) < 1e-10 * chain.survival(times)).all()


def test_all_sites_need_no_square_array_and_no_whole_table(monkeypatch):
    monkeypatch.setattr(curves, "_MOST_KEPT", 0)
    law, size = qr.Gamma(0.5, 2), 20000
    tracemalloc.start()
    values = qr.Model(qr.Ring(size), qr.Reset(3), law).occupation(range(size), [1, 12])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size**2 / 4
    expected = qr.Model(qr.Chain(), qr.Reset(3), law).occupation(range(9), [1, 12])
    np.testing.assert_allclose(values[:, :9], expected, atol=1e-13)
    np.testing.assert_allclose(values.sum(axis=1), 1, atol=1e-12)


def test_a_tiny_arrival_keeps_its_relative_accuracy():
    ring, chain = (
        qr.Model(x, qr.Projection(12), qr.Uniform(0.1, 0.5)) for x in (qr.Ring(30000), qr.Chain())
    )
    assert math.isclose(ring.survival(3), chain.survival(3), rel_tol=1e-10)
    assert 0 < chain.survival(3) < 1e-30


def test_the_poles_of_a_huge_ring_are_those_of_the_chain():
    law, ring = qr.Exponential(2), qr.Ring(30000)
    for event, call in (
        (qr.Reset(1), lambda model: model.stationary([0, 4])),
        (qr.Projection(1), lambda model: model.decay_rate()),
    ):
        ours, proven = (call(qr.Model(x, event, law)) for x in (ring, qr.Chain()))
        np.testing.assert_allclose(ours, proven, rtol=1e-11)


def test_the_reason_of_the_nearest_route_is_given():
    model = qr.Model(qr.Ring(10**5), qr.Reset(), qr.Lomax(2.5))
    with pytest.raises(qr.LimitError, match=r"flights last until.*a late time"):
        model.stationary(0)
