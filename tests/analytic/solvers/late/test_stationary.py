"""Stationary states of finite systems."""

import math

import mpmath
import numpy as np
import pytest
from scipy import linalg

import qrenewal as qr
from support import (
    DAMPING,
    FLIP,
    QUBIT,
    agree,
    random_parts,
)


def test_a_stationary_state_that_depends_on_the_start():
    h = linalg.block_diag([[0, 1], [1, 0]], [[0, 2], [2, 0]])
    dephasing = qr.Kraus([np.diag(row) for row in np.eye(4)])
    model = qr.Model(qr.System(h, [0.6, 0, 0.8, 0]), dephasing, qr.Lomax(1.5))
    np.testing.assert_allclose(model.stationary(range(4)), [0.18, 0.18, 0.32, 0.32], atol=1e-11)


def test_averages_where_no_limit_exists():
    periodic = qr.Model(QUBIT, DAMPING, qr.Periodic(0.5))
    x, weights = np.polynomial.legendre.leggauss(10)
    assert math.isclose(
        periodic.stationary(0, average=True),
        weights @ periodic.occupation(0, 200.25 + x / 4) / 2,
        rel_tol=1e-10,
    )
    idle = qr.Model(qr.System([[0, 1], [1, 0]]), qr.Kraus([np.eye(2)]), qr.Exponential(1))
    assert math.isclose(idle.stationary(0, average=True), 0.5)
    for model, reason in ((periodic, "periodic"), (idle, "oscillates for ever")):
        with pytest.raises(qr.UndefinedError, match=reason):
            model.stationary(0)


@pytest.mark.parametrize(
    ("model", "quantity", "reason"),
    [
        (qr.Model(QUBIT), "stationary_state", "unitary"),
        (qr.Model(QUBIT, DAMPING, qr.Lomax(0.8)), "stationary_state", "infinite mean"),
        (
            qr.Model(QUBIT, qr.Projection(0), qr.Exponential(1)),
            "stationary_state",
            "keep the trace",
        ),
        (qr.Model(QUBIT, DAMPING, qr.Exponential(1)), "decay_rate", "keeps the total"),
        (
            qr.Model(QUBIT, qr.Projection(0), qr.Lomax(5)),
            "decay_rate",
            "slower than any exponential",
        ),
        (qr.Model(qr.Ring(5, 1, 1), qr.Detection(0), qr.Exponential(1)), "decay_rate", "dark"),
        (qr.Model(QUBIT, DAMPING, qr.Exponential(1)), "detection_time", "needs a Detection"),
    ],
)
def test_what_does_not_exist_says_why(model, quantity, reason):
    with pytest.raises(qr.UndefinedError, match=reason):
        getattr(model, quantity)()


def test_stationary_state_of_many_levels():
    h, rho, interaction, _ = random_parts(0, 45, "kraus")
    model = qr.Model(qr.System(h, rho), interaction, qr.Exponential(1))
    np.testing.assert_allclose(model.stationary_state(), model.density_matrix(80), atol=1e-12)
    idle = qr.Model(
        qr.System(np.diag(np.arange(45.0) ** 2), rho), qr.Kraus([np.eye(45)]), qr.Exponential(1)
    )
    with pytest.raises(qr.UndefinedError, match="oscillates for ever"):
        idle.stationary(0)


def test_stationary_states_that_are_truly_several():
    decay = qr.Kraus(
        [
            np.diag([1, 1, 0]),
            [[0, 0, 0.6], [0, 0, 0], [0, 0, 0]],
            [[0, 0, 0], [0, 0, 0.8], [0, 0, 0]],
        ]
    )
    model = qr.Model(qr.System(np.diag([0, 1, 3]), 2), decay, qr.Uniform(1, 2))
    np.testing.assert_allclose(model.stationary(range(3)), [0.36, 0.64, 0], atol=1e-12)
    assert agree(mpmath.fmul(model.stationary(0, digits=30), 25, exact=True), 9, 30)
    kicked = qr.Model(QUBIT, qr.Kraus([FLIP]), qr.Periodic(1))
    assert math.isclose(
        kicked.stationary(0, average=True),
        kicked.occupation(0, np.arange(0.05, 2000, 0.1).round(2)).mean(),
        abs_tol=1e-3,
    )
