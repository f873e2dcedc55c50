"""Sparse spin chains for the tests and the benchmarks. Level 0 has all spins up."""

from functools import reduce

import numpy as np
from scipy import sparse

X, Y, Z = np.array([[0.0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
UP, DOWN, RAISE = np.diag([1.0, 0]), np.diag([0.0, 1]), np.diag([1.0], 1)


def placed(operator, first, spins):
    """`operator` on one or more neighbouring spins from `first` on."""
    before = 2**first
    after = 2**spins // (before * len(operator))
    factors = sparse.eye_array(before), sparse.csr_array(operator), sparse.eye_array(after)
    return reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)


def spin_chain(spins, bond, field):
    """Σ bond + Σ field on an open chain."""
    terms = [(bond, i) for i in range(spins - 1)] + [(field, i) for i in range(spins)]
    return sum(placed(operator, first, spins) for operator, first in terms)


def ising(spins, transverse=0.7, tilt=0.3):
    return -spin_chain(spins, np.kron(Z, Z), transverse * X + tilt * Z)


def xxz(spins, anisotropy=0.5):
    bond = np.kron(X, X) + np.kron(Y, Y).real + anisotropy * np.kron(Z, Z)
    return spin_chain(spins, bond / 4, 0 * Z)


def measured(spin, spins):
    """The Kraus operators of a measurement of one spin."""
    return [placed(UP, spin, spins), placed(DOWN, spin, spins)]
