"""Sparse systems and wave functions, against dense matrices and plain loops."""

import math

import numpy as np
import pytest
from scipy import linalg, sparse, special
from scipy.sparse.linalg import expm_multiply

import qrenewal as qr
from qrenewal._solvers import table
from qrenewal._solvers.finite import chebyshev, periodic, rounding, waves
from qrenewal._solvers.finite.products import Hamiltonian
from spins import DOWN, RAISE, UP, X, Y, Z, ising, measured, placed
from support import gaussian, hermitian, isometry

SPINS, TIMES = 6, [1.3, 0, 0.5, 0.25]
CHANNELS = {
    "mask": measured(0, SPINS),
    "complex mask": [placed(np.diag([0.6, 0.6j]), 1, SPINS), placed(0.8 * Z, 2, SPINS)],
    "damping": [placed(UP + 0.6 * DOWN, 0, SPINS), placed(0.8j * RAISE, 0, SPINS)],
    "lossy and tilted": [
        placed((np.eye(2) + Y) / 2, 2, SPINS),
        placed(0.3 * (np.eye(2) - Y), 2, SPINS),
    ],
}


def superoperators(h, operators):
    one = sparse.eye_array(h.shape[0])
    free = -1j * (sparse.kron(h, one) - sparse.kron(one, h.T))
    return free.tocsr(), sum(sparse.kron(k, k.conj()) for k in operators).tocsr()


def only(route, position, monkeypatch):
    """Make a route take the algorithm at that position of its plans, and no other route."""
    mine = ("finite.wave_functions", "finite.periodic")
    monkeypatch.setattr(table, "ROUTES", [row for row in table.ROUTES if row.module in mine])
    monkeypatch.setattr(
        route, "usable", lambda plans, work: rounding.usable([plans[position]], work)
    )


def test_bessel_weights_keep_their_tail():
    arguments = np.array([0, 1e-9, special.jn_zeros(0, 1)[0], 40])
    weights = chebyshev.bessel_weights(arguments, chebyshev.term_count(40, math.log(1e-60)))
    expected = special.jv(np.arange(90), arguments[:, None]) * np.where(np.arange(90), 2, 1)
    np.testing.assert_allclose(weights[:, :90], expected, rtol=0, atol=2e-14)
    np.testing.assert_allclose(weights[2:, 50:90], expected[2:, 50:90], rtol=1e-11)


def test_the_edges_hold_the_spectrum_closely():
    for h in (ising(8), sparse.csr_array(hermitian(np.random.default_rng(0), 150))):
        (low, high), energies = Hamiltonian(h).edges, np.linalg.eigvalsh(h.toarray())
        assert low <= energies[0] and energies[-1] <= high < low + 1.06 * np.ptp(energies)


@pytest.mark.parametrize("name", CHANNELS)
def test_the_master_equation_of_many_spins(name):
    h = ising(SPINS) + (name != "mask") * 0.4 * placed(Y, 3, SPINS)
    free, channel = superoperators(h, CHANNELS[name])
    stay, start = free - 2 * sparse.eye_array(4**SPINS), np.eye(1, 4**SPINS)[0]
    poisson = qr.Model(qr.System(h), qr.Kraus(CHANNELS[name]), qr.Exponential(2))
    expected = expm_multiply(1.3 * (stay + 2 * channel), start).reshape(h.shape)
    values, error = poisson.estimate("density-matrix", time=TIMES)
    assert (abs(values[0] - expected) <= error[0]).all() and error.max() < 1e-11
    operator = placed(RAISE, 1, SPINS)
    assert abs(poisson.expectation(operator, 1.3) - (operator @ expected).trace()) < 1e-13

    two = sparse.block_array([[stay, 2 * channel], [2 * sparse.eye_array(4**SPINS), stay]])
    expected = expm_multiply(1.3 * two.tocsr(), np.append(start, 0 * start)).reshape(2, *h.shape)
    erlang = qr.Model(poisson.system, poisson.interaction, qr.Gamma(2, 1))
    np.testing.assert_allclose(erlang.density_matrix(1.3), expected.sum(axis=0), atol=1e-13)


def test_a_step_is_repeated_for_more_readings_than_it_holds(monkeypatch):
    model = qr.Model(qr.System(ising(5)), qr.Kraus(measured(0, 5)), qr.Exponential(1))
    whole = model.purity(TIMES)
    monkeypatch.setattr(chebyshev, "_READINGS", 1)
    np.testing.assert_allclose(model.purity(TIMES), whole, rtol=1e-13)


@pytest.mark.parametrize("position", [0, 1], ids=["sparse", "dense"])
@pytest.mark.parametrize("name", ["mask", "lossy and tilted"])
def test_periodic_channels_on_many_spins(name, position, monkeypatch):
    only(periodic, position, monkeypatch)
    h, operators = ising(SPINS).toarray(), [k.toarray() for k in CHANNELS[name]]
    rho, unitary = np.diag(np.eye(len(h))[0]), linalg.expm(-0.25j * h)
    for _ in range(5):
        rho = sum(k @ unitary @ rho @ (k @ unitary).conj().T for k in operators)
    rho = linalg.expm(-0.05j * h) @ rho @ linalg.expm(0.05j * h)
    model = qr.Model(qr.System(ising(SPINS)), qr.Kraus(CHANNELS[name]), qr.Periodic(0.25))
    np.testing.assert_allclose(model.density_matrix(TIMES)[0], rho, atol=1e-13)


@pytest.mark.parametrize("position", [0, 1, 2], ids=["sparse", "eigenbasis", "squaring"])
@pytest.mark.parametrize("kind", ["detection", "subspace", "kraus"])
def test_one_operator_keeps_a_state_of_low_rank(kind, position, monkeypatch):
    only(waves, position, monkeypatch)
    rng, size = np.random.default_rng(position), 7
    h, factor, basis = hermitian(rng, size), gaussian(rng, size, 2), isometry(rng, size, 3)
    rho, inside = factor @ factor.conj().T / np.linalg.norm(factor) ** 2, basis @ basis.conj().T
    interaction, k = {
        "detection": (qr.Detection(list(basis.T)), np.eye(size) - inside),
        "subspace": (qr.Projection({0, 2}), np.diag([1.0, 0, 1, 0, 0, 0, 0])),
        "kraus": (
            qr.Kraus([0.9 * inside @ linalg.expm(1j * h)]),
            0.9 * inside @ linalg.expm(1j * h),
        ),
    }[kind]
    model = qr.Model(qr.System(h, rho), interaction, qr.Periodic(0.25))
    step, expected = k @ linalg.expm(-0.25j * h), []
    for count, age in ((5, 0.05), (0, 0), (2, 0), (1, 0)):
        whole = linalg.expm(-1j * age * h) @ np.linalg.matrix_power(step, count)
        expected.append(whole @ rho @ whole.conj().T)
    expected, operator = np.array(expected), np.triu(h)
    for values, right in (
        (model.density_matrix(TIMES), expected),
        (model.occupation([3, 0], TIMES), expected[:, [3, 0], [3, 0]]),
        (model.survival(TIMES), np.einsum("taa->t", expected)),
        (model.purity(TIMES), np.einsum("tab,tba->t", expected, expected)),
        (model.expectation(operator, TIMES), np.einsum("ab,tba->t", operator, expected)),
        (model.term(2, 0, TIMES), expected[:, 0, 0] * [0, 0, 1, 0]),
    ):
        np.testing.assert_allclose(values, right, atol=1e-13)


def test_a_sparse_projector_needs_no_basis():
    """Turning the first spin makes the projector diagonal."""
    turn, h = placed((X + Z) / 2**0.5, 0, 11), ising(11)
    start, law = turn[:, [0]].toarray().ravel(), qr.Periodic(0.5)
    tilted = qr.Model(qr.System(h), qr.Detection(placed((np.eye(2) + X) / 2, 0, 11)), law)
    turned = qr.Model(qr.System(turn @ h @ turn, start), qr.Detection(range(2**10)), law)
    np.testing.assert_allclose(
        tilted.detection_probability([1, 3]), turned.detection_probability([1, 3]), rtol=1e-12
    )


def test_detection_on_a_wide_ring_is_that_on_the_chain():
    ring, chain = (
        qr.Model(system, qr.Detection(3), qr.Periodic(0.7))
        for system in (qr.Ring(10**5), qr.Chain())
    )
    expected = chain.detection_probability(range(1, 4))
    np.testing.assert_allclose(ring.detection_probability(range(1, 4)), expected, atol=1e-14)
    assert math.isclose(ring.survival(2.2), 1 - expected.sum(), rel_tol=1e-13)


@pytest.mark.parametrize("law", [qr.Exponential(5), qr.Gamma(2, 0.1), qr.Periodic(0.1)], ids=repr)
def test_a_tiny_arrival_keeps_its_relative_accuracy(law, monkeypatch):
    mine = ("finite.generator", "finite.wave_functions")
    monkeypatch.setattr(table, "ROUTES", [row for row in table.ROUTES if row.module in mine])
    model = qr.Model(qr.Ring(26), qr.Projection({12, 13}), law)
    times = [1, 20]
    values, error = model.estimate("survival", time=times)
    exact = exact_survival(model, times)
    assert (
        exact[1] < 1e-12 and (abs(values - exact) <= error).all() and (error < 1e-9 * exact).all()
    )


def exact_survival(model, times):
    """Under a projection on sites of a ring, by many short Taylor steps of a sparse matrix."""
    size, law = model.system.sites, model.waiting
    h = sparse.diags_array([-0.5] * 4, offsets=[1, -1, size - 1, 1 - size], shape=(size, size))
    free, channel = superoperators(h, [sparse.diags_array(1.0 * np.isin(range(size), [12, 13]))])
    one = sparse.eye_array(size**2)
    if isinstance(law, qr.Periodic):
        generator, event, rate = free, channel, 0
    elif isinstance(law, qr.Gamma):
        generator, event, rate = (
            sparse.block_array([[free, 20 * channel], [20 * one, free]]),
            None,
            20,
        )
    else:
        generator, event, rate = free + 5 * channel, None, 5
    x, generator, traces = np.eye(1, generator.shape[0], dtype=complex)[0], generator.tocsr(), []
    for _ in range(10 * max(times)):
        term = x
        for k in range(1, 45):
            term = generator @ term * (0.1 / k)
            x = x + term
        x = math.exp(-0.1 * rate) * (x if event is None else event @ x)
        traces.append(x.reshape(-1, size, size).trace(axis1=1, axis2=2).sum().real)
    return np.array([traces[10 * time - 1] for time in times])


def test_limits_are_refused_before_the_work():
    watched = qr.System(ising(8)), qr.Kraus(measured(0, 8))
    for law in (qr.Exponential(1), qr.Periodic(1)):
        for time in (1e8, 1e250):
            with pytest.raises(qr.LimitError, match="limit"):
                qr.Model(*watched, law).expectation(placed(X, 0, 8), time)
    with pytest.raises(qr.LimitError, match="digits for 256 levels"):
        qr.Model(*watched, qr.Exponential(1)).occupation(0, 100, digits=20)
