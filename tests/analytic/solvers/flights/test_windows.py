"""Integrals against a long tail, of a curve that is known only up to some age."""

import numpy as np
from scipy import integrate

import qrenewal as qr
from qrenewal._solvers.flights.windows import windowed
from qrenewal._solvers.query import Estimate

LAW = qr.Lomax(2.5, 1)


def curve(age):
    """Modes that together fall as a power, and a slow one that has hardly begun."""
    rates = 4.0 ** -np.arange(12)
    return np.exp(-np.multiply.outer(age, rates)) @ rates + 1 - 1e-3 * np.expm1(-age / 3e5)


def test_a_mean_that_still_drifts_counts_as_an_error():
    def integrals(rules):
        sums = np.array([[(weights * curve(ages)).sum()] for ages, weights in rules])
        return Estimate(sums, np.zeros(len(rules)))

    edges = np.append(0, np.geomspace(0.1, 1e4, 200))
    (coarse, fine), errors = windowed(LAW, edges, integrals, complete=False, exponential=True)
    exact = integrate.quad(
        lambda x: 1.5 * np.exp(-1.5 * x) * curve(np.expm1(x)), 0, 40, epsabs=1e-14, limit=200
    )[0]
    error, estimate = abs(fine.item() - exact), abs(fine - coarse).item() + errors[-1]
    assert error < estimate < 100 * error
