"""Corners where an error estimate is all that there is."""

import numpy as np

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
