"""Resets of many spins, whose histories all read one flight."""

import pickle

import numpy as np
from routes import by_route

import qrenewal as qr
from qrenewal._model.request import Request
from qrenewal._sampler.flights import FlightHistories
from qrenewal._sampler.representations import Workload, cheapest
from spins import Z, ising, placed


def test_resets_of_many_spins_against_the_dense_eigenbasis():
    model, z = qr.Model(qr.System(ising(8)), qr.Reset(5), qr.Lomax(1.5)), placed(Z, 5, 8)
    arguments = {"operator": z, "time": [0.5, 4]}
    request = Request(model, "expectation", **arguments)
    histories = cheapest(request.problem, request.queries[0], Workload(20000, 3, 4)).build()
    assert isinstance(histories, FlightHistories)
    assert len(pickle.dumps(histories)) < 10**5
    run = model.simulate(quantity="expectation", realizations=20000, seed=2, **arguments)
    exact = by_route("flights.eigenbasis", model, "expectation", **arguments).value[:, 0]
    assert (np.abs(run.mean - exact) < 4 * run.stderr).all() and run.stderr.max() < 0.01
