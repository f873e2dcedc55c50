"""Corners where an error estimate is all that there is."""

import mpmath
import numpy as np
import pytest

import qrenewal as qr
from support import DAMPING, QUBIT, agree


def test_the_error_of_frequent_resets_counts_the_quadrature():
    h = [[0, 0.71, 0, 0], [0.71, 0, 2.6e-11, 0], [0, 2.6e-11, 0, 0.57], [0, 0, 0.57, 0]]
    model, times = qr.Model(qr.System(h), qr.Reset(3), qr.Exponential(12)), [1.19, 2.38, 5.95]
    values, errors = model.estimate("occupation", time=times, site=range(4))
    assert (abs(values - model.occupation(range(4), times, digits=20)) <= errors).all()


def test_a_term_of_far_too_few_events_is_zero():
    model = qr.Model(qr.Ring(3), qr.Detection(2), qr.Gamma(0.3, 3.7e-6))
    assert model.term(1, range(3), 3.22).tolist() == [0, 0, 0]
    assert model.term(1, 0, 3.22e-6) > 0.1


def test_a_superoperator_of_several_kraus_operators_at_high_precision():
    operators = [np.asarray(k) for k in DAMPING.operators]
    stacked = qr.Superoperator(sum(np.kron(k, k.conj()) for k in operators).round(12), "row")
    ours, plain = (qr.Model(QUBIT, x, qr.Exponential(1)) for x in (stacked, DAMPING))
    assert agree(ours.stationary(0, digits=30), plain.stationary(0, digits=30), 30)


def test_a_symmetry_that_a_near_resonance_blurs():
    """The levels that are mixed are both empty at the start, and one of them fills up."""
    watched = qr.Kraus([np.diag([0, 0, 1]), np.diag([1, 1, 0])])
    exact = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 2]]) / 4
    for period in (4.189, *4 * np.pi / 3 + np.random.default_rng(0).normal(0, 1e-3, 10).round(5)):
        model = qr.Model(qr.Ring(3, 1, 2), watched, qr.Periodic(round(period, 5)))
        value, error = model.estimate("stationary_state", average=True)
        assert (np.abs(value - exact) <= error).all()


def test_early_panels_that_are_narrow_beside_their_age():
    """The reference is that of the differential test, which inverts the transform."""
    model = qr.Model(qr.Chain(1, 1), qr.Projection(-2), qr.Pareto(1.5, 1.1e-07))
    value, error = model.estimate("occupation", time=4.75, site=-2)
    assert abs(value - 1.4437961644395838e-12) <= error < 1e-11 * value


@pytest.mark.parametrize("period", [2.1e-6, 3e-6, 5e-6])
def test_the_promise_is_measured_against_the_norm_of_an_operator(period):
    hamiltonian = 1.33 * np.array([[0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]])
    hamiltonian += np.diag([-1, 1, 1, -1])
    operator = np.array(
        [[520, 351, 890, 600], [351, 280, 551, 310], [890, 551, -300, 491], [600, 310, 491, 280]]
    )
    measured = qr.Kraus([np.diag(row) for row in np.eye(4)])
    model = qr.Model(qr.System(hamiltonian, 0), measured, qr.Periodic(period))
    value, error = model.estimate("expectation", time=2.25, operator=operator)
    with mpmath.workdps(40):
        count, age = divmod(qr.exact(2.25), qr.exact(period))
        exponent = -1j * mpmath.matrix(hamiltonian.astype(str).tolist())
        step, last = (mpmath.expm(exponent * mpmath.mpf(str(x))) for x in (period, age))
        populations = (step.apply(lambda x: abs(x) ** 2) ** count)[:, 0]
        read = last.H * mpmath.matrix(operator.tolist()) * last
        exact = sum(populations[i] * read[i, i].real for i in range(4))
        assert abs(value - exact) <= error <= 1e-9 * np.linalg.norm(operator, 2)
