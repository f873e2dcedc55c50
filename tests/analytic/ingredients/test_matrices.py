"""Hamiltonians, states and channels as users give them."""

import math

import networkx
import numpy as np
import pytest
import qutip

import qrenewal as qr
from support import (
    DAMPING,
    QUBIT,
    agree,
    isometry,
)


def test_superoperator_in_both_orders():
    operators = [np.asarray(k) for k in DAMPING.operators]
    rows = qr.Superoperator(sum(np.kron(k, k.conj()) for k in operators), "row")
    columns = qr.Superoperator(sum(np.kron(k.conj(), k) for k in operators), "column")
    rng = np.random.default_rng(0)
    u = isometry(rng, 2, 2)
    for interaction, same in (
        (rows, DAMPING),
        (columns, DAMPING),
        (qr.Superoperator(np.kron(u.conj(), u), "column"), qr.Kraus([u])),
    ):
        model, expected = (qr.Model(QUBIT, x, qr.Exponential(1)) for x in (interaction, same))
        np.testing.assert_allclose(model.density_matrix(3), expected.density_matrix(3), atol=1e-13)
        np.testing.assert_allclose(
            model.density_matrix(3, digits=17).astype(complex),
            expected.density_matrix(3),
            atol=1e-13,
        )


def test_ways_to_name_a_subspace():
    targets = [{0, 2}, np.diag([1, 0, 1, 0]), [[1, 0, 1, 0], [1, 0, -1, 0]], np.eye(4)[:, [0, 2]]]
    first, *others = (
        qr.Model(qr.Ring(4), qr.Projection(x), qr.Exponential(1)).survival(3, digits=20)
        for x in targets
    )
    assert agree(others, [first] * 3, 20)


def test_qutip_and_networkx():
    h = qutip.tensor(qutip.sigmax(), qutip.sigmaz()) + qutip.tensor(qutip.qeye(2), qutip.sigmay())
    start, flip = qutip.basis([2, 2], [0, 1]), qutip.tensor(qutip.sigmaz(), qutip.sigmax())
    expected = qutip.mesolve(
        h, start, [0, 2], [flip], options={"atol": 1e-13, "rtol": 1e-12}
    ).states[-1]
    for interaction in (
        qr.Kraus([flip]),
        qr.Superoperator(qutip.to_super(flip)),
        qr.Superoperator(qutip.to_choi(flip)),
    ):
        model = qr.Model(qr.System(h, start), interaction, qr.Exponential(1))
        assert (model.to_qutip(model.density_matrix([2]))[0] - expected).norm() < 1e-9
        assert math.isclose(model.expectation(h, 2), qutip.expect(h, expected), abs_tol=1e-9)
    graph = networkx.cycle_graph(5)
    ring = qr.Model(qr.Ring(5, 2), qr.Reset(2), qr.Exponential(1)).occupation(1, 3)
    for given_as in (graph, networkx.adjacency_matrix(graph), networkx.to_numpy_array(graph)):
        assert math.isclose(
            qr.Model(qr.System(given_as), qr.Reset(2), qr.Exponential(1)).occupation(1, 3), ring
        )


def test_a_constant_in_the_hamiltonian_changes_nothing():
    def model(offset):
        h = [
            [offset + 60 * i if i == j else int(abs(i - j) == 1) for j in range(9)]
            for i in range(9)
        ]
        return qr.Model(qr.System(h), qr.Reset(0), qr.Exponential(1))

    for offset in (10**17, 10**20):
        assert model(offset).occupation(0, 0.2) == model(0).occupation(0, 0.2)
        assert agree(
            model(offset).occupation(0, 0.2, digits=15), model(0).occupation(0, 0.2, digits=15), 15
        )


@pytest.mark.parametrize("kind", ["kraus", "row", "column"])
def test_a_channel_that_keeps_the_trace_up_to_rounding_keeps_it(kind):
    k = isometry(np.random.default_rng(0), 4, 2).reshape(2, 2, 2).round(12)
    stacked = sum(np.kron(x, x.conj()) if kind == "row" else np.kron(x.conj(), x) for x in k)
    model = qr.Model(
        QUBIT,
        qr.Kraus(k) if kind == "kraus" else qr.Superoperator(stacked, kind),
        qr.Exponential(1),
    )
    assert agree(model.survival(10**18, digits=30), 1, 30) and abs(model.survival(1000) - 1) < 1e-12
    assert agree(model.stationary(0, digits=15), model.occupation(0, 10**18, digits=15), 14)
